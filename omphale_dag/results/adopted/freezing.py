"""Freeze a result in the study's folder `adopted`. It appears whole or not at all, and is never written again."""

import json
import os
import re
import shutil
import unicodedata
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message
from omphale_dag.messages.catalogue import LOCALES
from omphale_dag.model.constraints.constraint import Bound
from omphale_dag.results import intervals
from omphale_dag.results.adopted.adoption import (
    COMMUNE_NEEDS,
    COMMUNES,
    DRAFT,
    FORMAT,
    INPUTS,
    census_people,
    geography_digest,
)
from omphale_dag.results.commune_shares import Shares
from omphale_dag.results.csv_text import GUARDED
from omphale_dag.results.manifest import LOCK, Entry, write_manifest
from omphale_dag.results.outputs import origin_of
from omphale_dag.results.report.content import describe
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.subject import Subject
from omphale_dag.results.report.writers import write_document
from omphale_dag.results.tables import choose_tables
from omphale_dag.results.writing import explaining_failure, write_table
from omphale_dag.store.records import now
from omphale_dag.study.adopted import FOLDER, RECORD, adopted_names
from omphale_dag.study.files import checksum
from omphale_dag.study.layouts import HISTORY

LONGEST_NAME = 100  # bytes
# What some system would take for a path or a device, hide, or drop.
NO_NAME = re.compile(r'^$|^[.\s]|[.\s]$|[/\\:*?"<>|]|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE)


def free_name(study: Path, name: str) -> str:
    """The name as it is stored. Some systems cannot tell apart two that differ only by case."""
    name = unicodedata.normalize("NFC", name)
    if NO_NAME.search(name) or not name.isprintable() or len(name.encode()) > LONGEST_NAME:
        problem = Message("an adopted result cannot be named {name!r}", name=name)
        advice = Message("Give a short name, such as scot-2026, in letters, digits, spaces and hyphens.")
        raise InputError(Fault(problem, advice, value=name))
    for other in adopted_names(study):
        if unicodedata.normalize("NFC", other).casefold() == name.casefold():
            problem = Message("{name!r} is already adopted, and is never replaced", name=other)
            raise InputError(Fault(problem, Message("Give the new result another name."), value=name))
    return name


def _names(subject: Subject) -> dict[str, Any]:
    labels = {place: subject.label(place) for place in subject.territories.places}
    return {"label": subject.place_name, "labels": labels, "scenario_label": subject.scenario(subject.main)}


def _record(subject: Subject, name: str) -> dict[str, Any]:
    main, territories = subject.main, subject.territories
    budgets = [
        {"place": one.place, "zones": [main.zones[zone] for zone in one.zones], "hectares": one.budget.hectares}
        | {"first_year": one.budget.years[0], "last_year": one.budget.years[-1]}
        for one in main.context.plan.steering.constraints
        if one.budget and one.bound is not Bound.AT_LEAST and max(one.zones) < len(main.zones)
    ]
    counts = main.context.catalogue.years(HISTORY)  # `rebase` may go on with estimates, which later counts will test
    names = {code: _names(Subject(subject.session, [main.job], Language(code))) for code in LOCALES}
    return {
        "format": FORMAT,
        "name": name,
        "time": now(),
        "language": subject.say.code,
        "made_up": subject.made_up,
        "zoning": main.job.zoning,
        "cycle": main.start,
        "scenario": main.name,
        "step": main.step,
        "last_counted": max([main.start, *(year for year in counts if year <= main.context.calendar.last_counted)]),
        "base_year": main.base_year,
        "horizon": main.horizon,
        "geography": geography_digest(subject.session),
        "zones": territories.zones,
        "filler": sorted(territories.filler),
        "territories": territories.groups,
        "places": subject.named,
        **names.pop(subject.say.code),
        "translations": names,
        "budgets": budgets,
    }


def _communes(subject: Subject) -> pd.DataFrame:
    study, job = subject.session.study, subject.main.job
    geography = study.geography(job.zoning)
    rows = (
        study.communes()[["commune", "name"]]
        .fillna("")
        .assign(zone=[geography.zones[zone] for zone in geography.zone_of])
    )
    rows["population"] = rows["commune"].map(census_people(subject.session, job.cycle)).fillna(0)
    return rows[geography.zone_of < geography.study_zones]


def _commune_needs(subject: Subject) -> pd.DataFrame:
    """Each year's dwellings to build. The results have them only by period."""
    main, needs = subject.main, subject.main.grid("housing_needs")
    shares = Shares.of(subject.session.table(main.job, "commune_shares"), main.grid("population"))
    communes, frames = pd.Categorical(shares.codes, shares.codes), []
    for at, year in enumerate(needs.axes["year"]):
        built = shares.to_build(needs, at).round(6) + 0  # a programme's 0 is met only to 1e-10, and may have a sign
        frames.append(pd.DataFrame({"commune": communes, "year": year, "total": built}))
    return pd.concat(frames, ignore_index=True)


def _write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_bytes(json.dumps(content, indent=1, ensure_ascii=False).encode() + b"\n")


def _write(subject: Subject, name: str, folder: Path) -> None:
    session, job, context = subject.session, subject.main.job, subject.main.context
    tables = {COMMUNES: _communes(subject)}
    if (percentiles := session.table(job, intervals.TABLE)) is not None:
        write_table([percentiles.to_frame()], folder / f"tables/{intervals.TABLE}.parquet")
    for table in choose_tables(session.graph, ()):
        if (pieces := table.read(session, job if table.per_scenario else job.partition)) is not None:
            tables[table.name] = pd.concat(pieces)
    if "commune_housing" in tables:
        tables[COMMUNE_NEEDS] = _commune_needs(subject)
    for table_name, rows in tables.items():
        for suffix in ("parquet",) if "age" in rows else ("parquet", "csv"):
            write_table([rows], folder / f"tables/{table_name}.{suffix}", GUARDED)
    write_document(describe(subject), folder / f"report.{subject.say.code}")
    keys = context.scenario.keys.model_dump(mode="json", exclude={"rule"}, exclude_none=True)
    rules = [rule.keys.model_dump(mode="json", exclude_none=True) for rule in context.plan.written]
    _write_json(folder / "scenario.json", keys | {"rule": rules})
    for file in (file for file in origin_of(session, [job]).inputs if not file.startswith("data/")):
        (folder / INPUTS / file).parent.mkdir(parents=True, exist_ok=True)
        (folder / INPUTS / file).write_bytes(session.study.folder.source(file).read_bytes())
    _write_json(folder / RECORD, _record(subject, name))
    files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    write_manifest(folder, {file: Entry(checksum(path), subject.origin) for file, path in files.items()})


def _sync(path: Path) -> None:
    """Wait for the disk, so that a power cut loses nothing. Windows cannot do so for a folder."""
    if path.is_file() or os.name == "posix":
        descriptor = os.open(path, os.O_RDWR if path.is_file() else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def freeze(subject: Subject, name: str) -> Path:
    study = subject.session.study.folder.root
    parent, draft = study / FOLDER, study / FOLDER / DRAFT
    with explaining_failure(parent):
        parent.mkdir(exist_ok=True)
        with FileLock(parent / LOCK):
            folder = parent / free_name(study, name)
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            try:
                _write(subject, folder.name, draft)
                for path in (*draft.rglob("*"), draft):
                    _sync(path)
                draft.rename(folder)
            finally:
                shutil.rmtree(draft, ignore_errors=True)
        for path in filter(Path.is_file, folder.rglob("*")):
            path.chmod(path.stat().st_mode & 0o444)  # so that a spreadsheet does not save over it
        _sync(parent)
        _sync(study)
    return folder
