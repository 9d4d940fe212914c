"""A study with one more scenario, which a program gives as a dict and no file holds."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from omphale_dag.errors import Faults
from omphale_dag.messages import Message
from omphale_dag.study.files import SourceFile
from omphale_dag.study.hypotheses import BY_ZONE, Hypotheses, as_hypotheses
from omphale_dag.study.reader import read_frame
from omphale_dag.study.scenarios import GivenKeys
from omphale_dag.study.study import Study


class StudyWithScenario(Study):
    """`name` is the scenario's: its label, with a star if one of the study's scenarios is so named."""

    def __init__(self, root: Path, label: str, keys: Mapping[Any, Any]) -> None:
        super().__init__(root)
        self.name = label
        while self.name in self.scenarios():
            self.name += "*"
        self._hypotheses: dict[str, Hypotheses] = {}
        content, where, faults = _as_toml(keys), Message("scenario {label!r}", label=label), Faults()
        rules = content.get("rule")
        for number, rule in enumerate(rules if isinstance(rules, list) else (), start=1):
            if isinstance(rule, dict) and isinstance(rule.get("hypothesis"), pd.DataFrame):
                name = Message("the hypothesis of rule {number} of {scenario}", number=number, scenario=where)
                faults.attempt(self._add_hypothesis, name, rule["hypothesis"])
                rule["hypothesis"] = str(name)
        source = GivenKeys(self._no_file, where, hashlib.sha256(repr(content).encode()).hexdigest(), content)
        self.folder.add("scenarios", self.name, source)
        faults.attempt(self.scenario, self.name)
        faults.raise_any()

    @property
    def _no_file(self) -> Path:
        return self.folder.root / ".given"

    def _add_hypothesis(self, name: str, frame: pd.DataFrame) -> None:
        self._hypotheses[name] = as_hypotheses(read_frame(frame, BY_ZONE, name))
        parts = (
            f"{zone}{own.first_year}".encode() + own.values.tobytes() for zone, own in self._hypotheses[name].items()
        )
        sha256 = hashlib.sha256(b"".join(parts)).hexdigest()
        self.folder.add("hypotheses", name, SourceFile(self._no_file, name, sha256))

    def hypotheses(self, name: str) -> Hypotheses:
        return self._hypotheses[name] if name in self._hypotheses else super().hypotheses(name)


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
