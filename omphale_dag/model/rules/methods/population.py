"""Methods that calibrate the population. Each gives the pyramids that the départements must add up to."""

import numpy as np

from omphale_dag.model.arrays import Bools, Ints, Timeline
from omphale_dag.model.projection.calibration import Pyramid
from omphale_dag.model.projection.published import fit_published
from omphale_dag.model.rules.methods.declaration import declare
from omphale_dag.model.rules.rule import Rule, RuleError, Window, own_years, select_years


def _check_pyramids(rule: Rule, window: Window, timeline: Timeline, overseas: Bools) -> None:
    calibrate(rule, overseas, timeline.years)


CALIBRATES = {"required": ("hypothesis",), "extras": ("relative_to",), "window": ("years",), "check": _check_pyramids}


@declare("population", "calibrate_national", area="national", **CALIBRATES)
@declare("population", "calibrate_metropolitan", area="metropolitan", **CALIBRATES)
def calibrate(rule: Rule, overseas: Bools, years: Ints) -> Pyramid:
    zones = np.flatnonzero(rule.how.covers(overseas))
    if not len(zones):
        raise RuleError(rule, "its window selects no metropolitan zone", "Use `calibrate_national`.")
    selected = select_years(rule, years)
    selected = selected[selected <= own_years(rule, years)[1]]
    pyramid = rule.given.people(selected)[..., 1:]
    for wrong, what in (((pyramid < 0).any(axis=-1), "a negative count"), (~pyramid.any(axis=-1), "nobody")):
        if wrong.any():
            year, sex = np.argwhere(wrong)[0]
            problem = f"{rule.given.name} has {what} in {selected[year]} for sex {sex + 1}"
            raise RuleError(rule, problem, "Give a whole pyramid for every year of the rule.")
    return Pyramid(zones, selected, pyramid, f"{rule.given.name}, by {rule.place}", stays=rule.stays)


declare("population", "calibrate_published", required=("edition",), extras=("relative_to",), window=())(fit_published)
