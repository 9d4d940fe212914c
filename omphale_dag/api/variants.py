"""Write the standard variants of a scenario."""

import pandas as pd

from omphale_dag.api.common import PathLike, open_session
from omphale_dag.errors import Fault, InputError
from omphale_dag.results.writing import replacing
from omphale_dag.study.editions import edition_of
from omphale_dag.study.variants import VARIANTS, Spreads, variant_text


def standard_scenarios(
    study: PathLike,
    central: str,
    *,
    fertility: float | None = None,
    life_expectancy: float | None = None,
    migration: float | None = None,
    within: int | None = None,
    life_expectancy_year: int | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Write INSEE's ten variants of `central` as scenarios named CENTRAL_VARIANT. Returns their names and paths.

    A spread that is left out is that of the national edition that `central` was imported from, or else that of 2013.
    """
    found = open_session(study, None).study
    scenario = found.scenario(central)
    spreads = Spreads(fertility, life_expectancy, migration, within, life_expectancy_year)
    if scenario.keys.model != "flows":
        problem = "the variants move the balance with abroad, which the net migration model does not have"
        raise InputError(scenario.fault("model", problem, "Start from a scenario of the flow model."))
    cycles, edition = list(scenario.keys.cycles or found.cycles()), edition_of(scenario, found.folder)
    folder = found.folder.root / "scenarios"
    texts = {
        folder / f"{central}_{name}.toml": variant_text(scenario, cycles, name, spreads, edition).encode()
        for name in VARIANTS
    }
    taken = [path for path, text in texts.items() if path.exists() and path.read_bytes() != text]
    if taken and not overwrite:
        advice = "Nothing was written. Use --overwrite to replace it."
        raise InputError(*(Fault("the file exists, with other content", advice, f"scenarios/{p.name}") for p in taken))
    for path, text in texts.items():
        with replacing(path) as temporary:
            temporary.write_bytes(text)
    return pd.DataFrame({"scenario": [path.stem for path in texts], "path": list(map(str, texts))})
