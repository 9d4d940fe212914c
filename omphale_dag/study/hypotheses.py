"""Hypothesis files: a value by year, sex and age."""

from functools import lru_cache

import numpy as np

from omphale_dag.errors import Fault, InputError
from omphale_dag.model.arrays import TOP_AGE
from omphale_dag.model.rules.rule import Hypothesis
from omphale_dag.study.files import SourceFile
from omphale_dag.study.layouts import HYPOTHESIS
from omphale_dag.study.reader import Sheet, read_sheet


@lru_cache(maxsize=32)  # a source holds its checksum, and each what-if looks at the study anew
def read_hypothesis(source: SourceFile) -> Hypothesis:
    return as_hypothesis(read_sheet(source, HYPOTHESIS))


def as_hypothesis(sheet: Sheet) -> Hypothesis:
    frame = sheet.frame
    if frame.empty:
        raise InputError(Fault("the hypothesis has no rows", "Fill it in under ANNEE,SEXE,AGE,VALEUR.", sheet.file))
    year, sex, age = (frame[name].to_numpy() for name in ("year", "sex", "age"))
    values = np.full((year.max() - year.min() + 1, 2, max(age.max(), TOP_AGE) + 2), np.nan)
    values[year - year.min(), sex - 1, age + 1] = frame["value"].to_numpy()
    values.flags.writeable = False
    return Hypothesis(int(year.min()), values, sheet.file)
