"""Hypothesis files: a value by year, sex and age, and maybe by zone."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.model.arrays import TOP_AGE
from omphale_dag.model.rules.rule import Hypothesis
from omphale_dag.study.files import SourceFile
from omphale_dag.study.layouts import HYPOTHESIS, Field
from omphale_dag.study.reader import Sheet, read_sheet
from omphale_dag.study.scenarios import WrittenRule

BY_ZONE = replace(
    HYPOTHESIS,
    fields=(*HYPOTHESIS.fields, Field("zone", ("ZONE",), "text", optional=True)),
    key=(*HYPOTHESIS.key, "zone"),
)
EVERYWHERE = ""
MOST_ZONE_YEARS = 100_000
Hypotheses = dict[str, Hypothesis]  # by zone, or under EVERYWHERE alone


@lru_cache(maxsize=32)  # a source holds its checksum, and each what-if looks at the study anew
def read_hypotheses(source: SourceFile) -> Hypotheses:
    return as_hypotheses(read_sheet(source, BY_ZONE))


def as_hypotheses(sheet: Sheet) -> Hypotheses:
    frame = sheet.frame
    if frame.empty:
        problem = Message("the hypothesis has no rows")
        raise InputError(Fault(problem, Message("Fill it in under ANNEE,SEXE,AGE,VALEUR."), sheet.file))
    unnamed = (frame["zone"] == EVERYWHERE).to_numpy()
    if unnamed.any() and not unnamed.all():
        advice = Message("Name the zone, or move the rows for all zones to a hypothesis of their own.")
        row = sheet.row(int(unnamed.argmax()))
        raise InputError(Fault(Message("ZONE is empty, and other rows have one"), advice, sheet.file, row))
    if frame["zone"].nunique() * (int(np.ptp(frame["year"].to_numpy())) + 1) > MOST_ZONE_YEARS:
        problem = Message("the hypothesis is beyond the limit of {most:,} for zones × years", most=MOST_ZONE_YEARS)
        raise InputError(Fault(problem, Message("Check its years, or split it."), sheet.file))
    return {str(zone): _dense(rows, sheet.file) for zone, rows in frame.groupby("zone", observed=True)}


def _dense(frame: pd.DataFrame, file: str) -> Hypothesis:
    year, sex, age = (frame[name].to_numpy() for name in ("year", "sex", "age"))
    values = np.full((year.max() - year.min() + 1, 2, max(age.max(), TOP_AGE) + 2), np.nan)
    values[year - year.min(), sex - 1, age + 1] = frame["value"].to_numpy()
    values.flags.writeable = False
    return Hypothesis(int(year.min()), values, file)


def for_each_zone(rule: WrittenRule, hypotheses: Hypotheses) -> list[WrittenRule]:
    """A rule whose hypothesis has zones stands for a rule on each of them, or on each of those that it names."""
    if not hypotheses or EVERYWHERE in hypotheses:
        return [rule]
    file = next(iter(hypotheses.values())).name
    if rule.how.area:
        problem = Message("{file} has a column ZONE, and this method takes the total of a whole area", file=file)
        advice = Message("Sum the zones and remove the column, or use `override` on immigrants and emigrants.")
        raise InputError(rule.fault("hypothesis", problem, advice))
    zones = dict.fromkeys(rule.keys.zone or hypotheses)
    if missing := [zone for zone in zones if zone not in hypotheses]:
        problem = Message("{file} has no row for the zone {zones}", file=file, zones=listed(map(repr, missing)))
        advice = Message("Add the rows, or name only its zones: {zones}.", zones=listed(hypotheses))
        raise InputError(rule.fault("zone", problem, advice, missing[0]))
    return [replace(rule.with_keys(zone=[zone]), place=replace(rule.place, zone=zone)) for zone in zones]
