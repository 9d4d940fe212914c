"""A study with one more scenario, which a program gives as a dict and no file holds."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from omphale_dag.errors import Fault, Faults, InputError
from omphale_dag.model.rules.rule import Hypothesis
from omphale_dag.study.files import SourceFile
from omphale_dag.study.hypotheses import as_hypothesis
from omphale_dag.study.layouts import HYPOTHESIS
from omphale_dag.study.reader import read_frame
from omphale_dag.study.reader.headers import name_key
from omphale_dag.study.scenarios import GivenKeys
from omphale_dag.study.study import Study


class StudyWithScenario(Study):
    """`name` is the scenario's: its label, with a star if one of the study's scenarios is so named."""

    def __init__(self, root: Path, label: str, keys: Mapping[Any, Any]) -> None:
        super().__init__(root)
        self.name = label
        while self.name in self.scenarios():
            self.name += "*"
        self._hypotheses: dict[str, Hypothesis] = {}
        content, where, faults = _as_toml(keys), f"scenario {label!r}", Faults()
        rules = content.get("rule")
        for number, rule in enumerate(rules if isinstance(rules, list) else (), start=1):
            if isinstance(rule, dict) and isinstance(rule.get("hypothesis"), pd.DataFrame):
                name = f"the hypothesis of rule {number} of {where}"
                faults.attempt(self._add_hypothesis, name, rule["hypothesis"], "zone" in rule)
                rule["hypothesis"] = name
        source = GivenKeys(self._no_file, where, hashlib.sha256(repr(content).encode()).hexdigest(), content)
        self.folder.add("scenarios", self.name, source)
        faults.attempt(self.scenario, self.name)
        faults.raise_any()

    @property
    def _no_file(self) -> Path:
        return self.folder.root / ".given"

    def _add_hypothesis(self, name: str, frame: pd.DataFrame, local: bool) -> None:
        _refuse_zones(name, frame, local)
        hypothesis = self._hypotheses[name] = as_hypothesis(read_frame(frame, HYPOTHESIS, name))
        sha256 = hashlib.sha256(str(hypothesis.first_year).encode() + hypothesis.values.tobytes()).hexdigest()
        self.folder.add("hypotheses", name, SourceFile(self._no_file, name, sha256))

    def hypothesis(self, name: str) -> Hypothesis:
        return self._hypotheses[name] if name in self._hypotheses else super().hypothesis(name)


def _refuse_zones(name: str, frame: pd.DataFrame, local: bool) -> None:
    """A column of zones is not read, so one zone's values would pass for everybody's. A `local` rule names zones."""
    levels = [(key, frame.index.get_level_values(level)) for level, key in enumerate(frame.index.names)]
    for key, values in [*frame.items(), *levels]:
        if name_key(key) == name_key("zone") and (not local or values.nunique() > 1):
            problem = f"the column {key!r} cannot say where the values apply: all the rule's zones take the same ones"
            advice = "Write a rule for each zone, with the key `zone`. If the values are for all, drop the column."
            raise InputError(Fault(problem, advice, name))


def _as_toml(value: Any) -> Any:
    """A copy, in the types that a file would give. A key whose value is None is left out."""
    if isinstance(value, Mapping):
        return {str(key): _as_toml(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.floating):
        return float(str(value))  # 1.1 in 32 bits is 1.1
    if isinstance(value, np.ndarray | np.generic) and not value.ndim:
        return value.item()
    if isinstance(value, list | tuple | np.ndarray | pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return [_as_toml(item) for item in value]
    return value
