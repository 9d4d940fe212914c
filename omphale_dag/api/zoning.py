"""A zoning for one territory, from its EPCI or from a sheet of its communes."""

from pathlib import Path

import pandas as pd

from omphale_dag.api.common import PathLike
from omphale_dag.api.import_files import outcome_table
from omphale_dag.errors import Fault, InputError
from omphale_dag.importer.commune_sheet import sheet_zones
from omphale_dag.importer.draft import drafting
from omphale_dag.importer.holdings import Holdings
from omphale_dag.importer.intake import Intake, Options
from omphale_dag.importer.own_zoning import epci_zones, write_zoning
from omphale_dag.importer.running import Outcome
from omphale_dag.messages import Message
from omphale_dag.pipeline.selection import Names, as_tuple


def zoning(
    study: PathLike,
    name: str,
    *,
    epci: Names = None,
    from_file: PathLike | None = None,
    territory: str | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Write the zoning `name` and its territory, and complete the départements that they touch with filler zones.

    Give `epci`, each by its name, a part of it, its SIREN or one of its communes; or `from_file`, a sheet of communes
    with their zones. `territory` names the zones taken together. Returns the columns of `import_files`.
    """
    typed = [str(one) for one in as_tuple(epci)]
    if bool(typed) == bool(from_file):
        problem = Message("a zoning is made from EPCI or from a sheet of communes")
        raise InputError(Fault(problem, Message("Give either --epci or --from.")))
    with drafting(Path(study).expanduser(), overwrite=overwrite) as draft:
        intake = Intake(draft, Options(), Holdings(draft))
        zones = sheet_zones(intake, Path(from_file).expanduser()) if from_file else epci_zones(intake, typed)
        write_zoning(intake, name, zones, territory)
    return outcome_table(Outcome(draft.marks, intake.notes, intake.warnings + draft.warnings))
