"""Methods that calibrate the population. Each gives the pyramids that the départements must add up to."""

import numpy as np

from omphale_dag.messages import Message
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
        raise RuleError(rule, Message("its window selects no metropolitan zone"), Message("Use `calibrate_national`."))
    selected = select_years(rule, years)
    selected = selected[selected <= own_years(rule, years)[1]]
    pyramid = rule.given.people(selected)[..., 1:]
    negative, empty = (pyramid < 0).any(axis=-1), ~pyramid.any(axis=-1)
    for wrong, what in ((negative, Message("has a negative count")), (empty, Message("has nobody"))):
        if wrong.any():
            year, sex = np.argwhere(wrong)[0]
            problem = Message(
                "{file} {what} in {year} for sex {sex}",
                file=rule.given.name,
                what=what,
                year=selected[year],
                sex=sex + 1,
            )
            raise RuleError(rule, problem, Message("Give a whole pyramid for every year of the rule."))
    return Pyramid(
        zones,
        selected,
        pyramid,
        Message("{file}, by {rule}", file=rule.given.name, rule=str(rule.place)),
        stays=rule.stays,
    )


declare("population", "calibrate_published", required=("edition",), extras=("relative_to",), window=())(fit_published)
