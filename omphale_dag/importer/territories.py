"""The territories and filler zones of an imported zoning."""

import json
from collections.abc import Iterable, Sequence

import pandas as pd

from omphale_dag.importer.intake import Intake
from omphale_dag.importer.sources import Source
from omphale_dag.study.departements import NAMES


def _array(key: str, zones: Iterable[str]) -> str:
    return "\n".join([f"{key} = [", *(f"    {json.dumps(zone, ensure_ascii=False)}," for zone in sorted(zones)), "]"])


def write_territories(
    intake: Intake, source: Source, zoning: str, level: str, zones: pd.Series, around: Sequence[str]
) -> None:
    """`zones` gives each commune's zone, indexed by its département.

    The zones that touch a chosen département make a territory, and the rest of any other département is filler.
    """
    touching = {str(code): set(own) for code, own in zones.groupby(level=0)}
    chosen = {code: own for code, own in touching.items() if code in around or not around}
    filler = set(zones).difference(*chosen.values())
    groups = {f"{NAMES.get(code, code)} ({level})": own for code, own in chosen.items() if len(own) > 1}
    file = f"territories/{zoning}.toml"
    if (intake.draft.root / file).exists():
        intake.warn(source, f"{file} was kept, since it may hold your own territories. To write it afresh, remove it.")
        return
    if not (filler or groups):
        return
    lines = [_array("filler", filler), "", "[territories]"]
    lines += [_array(json.dumps(name, ensure_ascii=False), own) for name, own in groups.items()]
    with intake.draft.writing(file, source) as path:
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    if filler:
        intake.note(source, f"{file} marks {len(filler):,} of them as filler, which totals leave out.")
