"""Import the files that a projection runs without. A fault in one of them is only a warning."""

import gzip
import json
from pathlib import Path

import shapely

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.importer.comparison import compare_with_study
from omphale_dag.importer.download.addresses import EARLIER, OUTLINES, Address
from omphale_dag.importer.draft import drafting
from omphale_dag.importer.holdings import Holdings
from omphale_dag.importer.intake import Intake, Options
from omphale_dag.importer.places import Places
from omphale_dag.importer.recognition import OBSERVATIONS, UNREAD, recognise
from omphale_dag.importer.running import Outcome
from omphale_dag.importer.sources import Source, open_sources
from omphale_dag.importer.spreading import derive_tables
from omphale_dag.messages import Message
from omphale_dag.study.geography import OUTLINES_FILE
from omphale_dag.study.reader.codes import CITY_OF
from omphale_dag.study.reader.unpacking import refusing_damage


class _Beside(Intake):
    """A census to compare the cycle's with, which is no cycle itself."""

    def add_cycle(self, year: int, source: Source, step: int | None = None) -> None:
        pass


def import_optional(root: Path, address: Address, path: Path, outcome: Outcome, *, keep_own: bool) -> None:
    load = {EARLIER: _load_census, OUTLINES: _load_outlines}.get(address.what, _load_observations)
    try:
        with drafting(root, overwrite=True, keep_own=keep_own) as draft, refusing_damage(path.name):
            intake = _Beside(draft, Options(skip_unplaced=True), Holdings(draft))
            load(intake, path)
            compare_with_study(intake)
    except InputError as error:
        fault = error.faults[0]
        outcome.warnings.append(Message("{fault} It was left out: a projection runs without it.", fault=str(fault)))
    else:
        outcome.written |= draft.marks
        outcome.notes += intake.notes
        outcome.warnings += intake.warnings + draft.warnings


def _load_observations(intake: Intake, path: Path) -> None:
    """Into the optional tables alone: the yearly estimates could also pass for a census."""
    found = [(kind, source) for kind, source in recognise([path]) if kind in (*OBSERVATIONS, *UNREAD)]
    if all(kind in UNREAD for kind, _ in found):
        raise InputError(Fault(Message("its layout is not known"), file=str(path)))
    for kind, source in found:
        kind.load(intake, source)


def _load_census(intake: Intake, path: Path) -> None:
    for kind, source in recognise([path]):
        for cycle in intake.study.cycles():  # without a table of them, every census of a study would be a cycle
            Intake.add_cycle(intake, cycle, source)
        kind.load(intake, source)
    derive_tables(intake)  # the first years of deaths and births may be nearer to this census


def _load_outlines(intake: Intake, path: Path) -> None:
    """Each outline takes the code of the study's commune that it is in."""
    source = open_sources(path)[0]
    places = Places(intake, source)
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
            shapes = {str(one["properties"]["code"]): one["geometry"] for one in json.load(file)["features"]}
        shapes = {code: geometry for code, geometry in shapes.items() if geometry}
        for geometry in shapes.values():
            shapely.geometry.shape(geometry)  # or the report would be refused
    except (ValueError, KeyError, TypeError, AttributeError, shapely.errors.ShapelyError):
        problem = Message("it is not GeoJSON with a `code` for each commune")
        raise InputError(Fault(problem, file=str(path))) from None
    for part, city in CITY_OF.items():  # the file has both
        if part in shapes and city in shapes:
            del shapes[city if part in places.position else part]
    positions = places.locate(list(shapes))
    features = [
        {"type": "Feature", "properties": {"code": places.communes.index[position]}, "geometry": geometry}
        for position, geometry in zip(positions, shapes.values(), strict=True)
        if position >= 0
    ]
    if not features:
        raise InputError(Fault(Message("it has none of the study's communes"), file=str(path)))
    lacking = places.communes.index.delete(positions[positions >= 0])
    if len(lacking):
        text = Message("it has no outline for {codes}, which maps leave blank.", codes=listed(lacking))
        intake.note(source, text)
    with intake.draft.writing(OUTLINES_FILE, source) as new:
        content = {"type": "FeatureCollection", "features": features}
        new.write_text(json.dumps(content, separators=(",", ":")), encoding="utf-8")
