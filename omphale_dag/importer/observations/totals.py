"""Census totals and the housing stock, by commune."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from omphale_dag.importer import melodi
from omphale_dag.importer.batches import Batch
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.observations.tables import Figures
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message
from omphale_dag.study.layouts import HISTORY, HOUSING
from omphale_dag.study.reader.codes import commune_code, departement_code

WIDE_MEASURES = {"POP": "population", "RP": "main", "RSECOCC": "second_homes", "LOGVAC": "vacant"}
OCCUPANCY = {"DW_MAIN": "main", "DW_SEC_DW_OCC": "second_homes", "DW_VAC": "vacant"}
OTHER_LISTS = re.compile("delegue|associe|fraction|collectivite", re.IGNORECASE)  # beside the communes, in one archive


def checked_codes(batch: Batch, name: str, codes: np.ndarray) -> np.ndarray:
    why = Message("is not a commune's code")
    batch.refuse(pd.Series(codes).str.len().to_numpy() != 5, name, why, Message("Correct or remove the row."))
    batch.refuse_repeats(name, codes)
    return codes


def _tables(source: Source, cells: pd.DataFrame) -> list[Figures]:
    """From rows of commune, year, measure and value."""
    found = []
    for layout in (HISTORY, HOUSING):
        names = [field.name for field in layout.fields if field.name not in layout.key]
        own = cells[cells["measure"].isin(names)]
        if len(own):
            rows = own.pivot(index=["year", "commune"], columns="measure", values="value")
            if len(rows.columns) < len(names):
                problem = Message("it lacks the main homes, the second homes or the vacant dwellings")
                advice = Message("Take base-cc-logement or the historical series, with all their columns.")
                raise source.error(problem, advice)
            found.append(Figures(layout, rows.reset_index()))
    if not found:
        raise source.error(Message("it has no population or housing by commune"), Message("Take the file by commune."))
    return found


def _wide_columns(source: Source) -> dict[str, tuple[int, str]]:
    """Each column's year and measure. PTOT stands for the population only before there was any other."""
    found = {}
    for name in source.columns:
        if (long := re.fullmatch(r"(PMUN|PSDC|PTOT)(\d{4})", name)) and (long[1] != "PTOT" or int(long[2]) < 1962):
            found[name] = int(long[2]), "population"
        elif (short := re.fullmatch(r"([PD])(\d\d)_([A-Z]+)", name)) and short[3] in WIDE_MEASURES:
            found[name] = (2000 if short[1] == "P" else 1900) + int(short[2]), WIDE_MEASURES[short[3]]
    return found


def is_wide(source: Source) -> bool:
    return source.has("CODGEO") and bool(_wide_columns(source))


def read_wide(intake: Intake, source: Source) -> list[Figures]:
    columns = _wide_columns(source)
    rows = source.whole(["CODGEO", *columns])
    codes = checked_codes(rows, "CODGEO", rows.text("CODGEO", commune_code))
    cells = (
        pd.DataFrame({"commune": codes, "year": year, "measure": measure, "value": rows.people_or_gaps(name)})
        for name, (year, measure) in columns.items()
    )
    return _tables(source, pd.concat(cells).drop_duplicates(["commune", "year", "measure"]))


def is_legal(source: Source) -> bool:
    by_commune = source.has("COM") or source.has("DEP", "CODCOM")
    return source.has("PMUN") and by_commune and not OTHER_LISTS.search(source.member.name.rpartition("/")[2])


def read_legal(intake: Intake, source: Source) -> list[Figures]:
    year, names = intake.census_year(source), ["COM"] if source.has("COM") else ["DEP", "CODCOM"]
    rows = source.whole([*names, "PMUN"])
    if source.has("COM"):
        codes = rows.text("COM", commune_code)
    else:  # overseas, the département's third digit is also the commune's first
        codes = rows.text("DEP", lambda code: departement_code(code)[:2]) + rows.text("CODCOM", lambda n: n.zfill(3))
    cells = {"commune": checked_codes(rows, names[-1], codes), "year": year, "population": rows.people_or_gaps("PMUN")}
    return [Figures(HISTORY, pd.DataFrame(cells))]


def is_melodi(source: Source) -> bool:
    return melodi.is_melodi(source, "POPREF_MEASURE") or (melodi.is_melodi(source, "RP_MEASURE") and source.has("OCS"))


def _measured(rows: melodi.Rows) -> Iterator[tuple[Batch, np.ndarray | str]]:
    """The rows that a table takes, each with the field that it fills."""
    if rows.source.has("POPREF_MEASURE"):
        for block in rows.at(melodi.LEVELS, ["POPREF_MEASURE"], rows.breakdowns([])):
            yield rows.only(block, "POPREF_MEASURE", ["PMUN", "PSDC"]), "population"
        return
    for block in rows.at(melodi.LEVELS, ["RP_MEASURE", "OCS"], rows.breakdowns(["OCS"])):
        batch = rows.only(block, "RP_MEASURE", ["POP", "DWELLINGS"])
        people = batch.text("RP_MEASURE", str.upper) == "POP"
        homes = batch.text("OCS", lambda code: OCCUPANCY.get(code.upper(), ""))
        yield batch.where(people & (homes == "")), "population"
        dwellings = rows.only(batch.where(~people), "OCS", [*OCCUPANCY, melodi.TOTAL])
        homes = dwellings.text("OCS", lambda code: OCCUPANCY.get(code.upper(), ""))
        yield dwellings.where(homes != ""), homes[homes != ""]


def read_melodi(intake: Intake, source: Source) -> list[Figures]:
    taken = melodi.Rows(source)
    parts = []
    elsewhere: set[str] = set()
    for batch, measure in _measured(taken):
        if not len(batch):
            continue
        codes, values = batch.text("GEO", commune_code), batch.people_or_gaps("OBS_VALUE")
        if source.has(melodi.STATUS):
            counted = np.isnan(values) & (batch.text(melodi.STATUS) == melodi.COUNTED_ELSEWHERE)
            values[counted] = 0
            elsewhere |= set(codes[counted])
        cells = {"commune": codes, "year": batch.years("TIME_PERIOD", 1800, 2500), "value": values}
        parts.append(pd.DataFrame({**cells, "measure": measure}, batch.rows))
    taken.report(intake)
    if not parts:
        raise source.error(Message("it has no population or housing by commune"), Message("Take the file by commune."))
    rows = pd.concat(parts)
    if len(twice := rows[rows.duplicated(["commune", "year", "measure"])]):
        code, year = twice["commune"].iloc[0], twice["year"].iloc[0]
        advice = Message("Keep one of the two rows, or take the historical series, which has no other breakdown.")
        problem = Message("{code} comes twice in {year}", code=code, year=year)
        raise source.error(problem, advice, int(twice.index[0]), code)
    if elsewhere:
        text = Message(
            "{count:,} communes are counted in another in some years, and have 0 there.", count=len(elsewhere)
        )
        intake.note(source, text)
    return _tables(source, rows)
