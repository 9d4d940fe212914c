"""Hypothesis files: a value by year, sex and age."""

import numpy as np

from omphale_dag.errors import Fault, InputError
from omphale_dag.model.arrays import TOP_AGE
from omphale_dag.model.rules import Hypothesis
from omphale_dag.study.files import SourceFile
from omphale_dag.study.layouts import HYPOTHESIS
from omphale_dag.study.reader import read_sheet


def read_hypothesis(source: SourceFile) -> Hypothesis:
    frame = read_sheet(source, HYPOTHESIS).frame
    if frame.empty:
        raise InputError(Fault("the hypothesis has no rows", "Fill it in under ANNEE,SEXE,AGE,VALEUR.", source.name))
    year, sex, age = (frame[name].to_numpy() for name in ("year", "sex", "age"))
    values = np.full((year.max() - year.min() + 1, 2, max(age.max(), TOP_AGE) + 2), np.nan)
    values[year - year.min(), sex - 1, age + 1] = frame["value"].to_numpy()
    return Hypothesis(int(year.min()), values, source.name)
