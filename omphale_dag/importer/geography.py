"""The official geographic code: communes, their changes, and départements."""

import pandas as pd

from omphale_dag.errors import listed
from omphale_dag.importer.batches import Batch
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.places import CHANGES, FORMER, stand_in
from omphale_dag.importer.sources import Source
from omphale_dag.messages import Message
from omphale_dag.study.layouts import COMMUNES
from omphale_dag.study.reader.codes import commune_code, departement_code

COMMUNE_FILE, STAND_IN_FILE = "data/commune.csv", "data/commune_stand_ins.csv"
TYPES = {"COM": 0, "COMD": 1, "COMA": 1, "ARM": 2}


def commune_table(rows: Batch, code: str, name: str | None) -> pd.DataFrame:
    codes = rows.text(code, commune_code)
    rows.refuse_repeats(code, codes)
    why = Message("is not a commune's code")
    rows.refuse(pd.Series(codes).str.len().to_numpy() != 5, code, why, Message("Correct it."))
    departements = rows.text("DEP", departement_code)
    rows.refuse(departements == "", "DEP", Message("is empty"), Message("Fill it in."))
    regions = rows.text("REG", departement_code)
    names = rows.text(name) if name else ""
    return pd.DataFrame({"ID_COMMUNE": codes, "ID_DEPT": departements, "ID_REGION": regions, "LIBELLE": names})


def write_communes(intake: Intake, source: Source, table: pd.DataFrame) -> None:
    others = [file for file in intake.study.files(COMMUNES) if file not in (COMMUNE_FILE, STAND_IN_FILE)]
    if others:
        problem = Message("the study already has its communes, in {files}", files=listed(others))
        raise source.error(problem, Message("Remove that file first."))
    intake.draft.write_csv(COMMUNE_FILE, table.sort_values("ID_COMMUNE"), source)


def import_communes(intake: Intake, source: Source) -> None:
    name = source.first_of("LIBELLE", "NCCENR", "NCC")
    rows = source.whole([n for n in ("TYPECOM", "COM", "REG", "DEP", name, source.first_of("COMPARENT")) if n])
    kinds = rows.coded("TYPECOM", TYPES)
    write_communes(intake, source, commune_table(rows.where(kinds == TYPES["COM"]), "COM", name))
    former = rows.where(kinds == TYPES["COMD"])
    if source.has("COMPARENT") and len(former):
        parents = pd.DataFrame({column: former.text(column, commune_code) for column in ("COM", "COMPARENT")})
        intake.draft.write_csv(FORMER, parents, source)


def import_changes(intake: Intake, source: Source) -> None:
    """Keep the events that take people from one commune's code to another's."""
    rows = source.whole(["MOD", "DATE_EFF", "TYPECOM_AV", "COM_AV", "TYPECOM_AP", "COM_AP"])
    dates = rows.dates("DATE_EFF")
    before, after = (rows.text(name, commune_code) for name in ("COM_AV", "COM_AP"))
    was, became = (rows.coded(name, {**TYPES, "": -1}) == TYPES["COM"] for name in ("TYPECOM_AV", "TYPECOM_AP"))
    kept = was & became & (before != after)
    changes = {
        "DATE": dates.dt.strftime("%Y-%m-%d"),
        "MOD": rows.integers("MOD", 0, 99),
        "BEFORE": before,
        "AFTER": after,
    }
    intake.draft.write_csv(CHANGES, pd.DataFrame(changes)[kept].drop_duplicates(), source)


def stand_in_table(names: dict[str, str], regions: object = "") -> pd.DataFrame:
    codes = [stand_in(code) for code in names]
    return pd.DataFrame({"ID_COMMUNE": codes, "ID_DEPT": list(names), "ID_REGION": regions, "LIBELLE": names.values()})


def import_departements(intake: Intake, source: Source) -> None:
    """In a study without communes, enter each département as one."""
    if not intake.study.communes().empty:
        intake.note(source, Message("the study already has its communes, so the list of départements adds nothing."))
        return
    name = source.first_of("LIBELLE", "NCCENR", "NCC") or "LIBELLE"
    rows = source.whole(["DEP", "REG", name])
    codes = rows.text("DEP", departement_code)
    rows.refuse_repeats("DEP", codes)
    names = dict(zip(codes, rows.text(name), strict=True))
    write_communes(intake, source, stand_in_table(names, rows.text("REG", departement_code)))
    intake.note(source, Message("each département is entered as one commune, so no zoning can cut one up."))
