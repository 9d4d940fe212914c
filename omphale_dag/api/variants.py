"""Write the standard variants of a scenario."""

import pandas as pd

from omphale_dag.api.common import PathLike, open_session
from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.messages import Message
from omphale_dag.pipeline.selection import Names, as_tuple
from omphale_dag.pipeline.session import Session
from omphale_dag.results.writing import replacing
from omphale_dag.store.records import Job
from omphale_dag.study.editions import edition_of
from omphale_dag.study.geography import DEPARTEMENTS
from omphale_dag.study.study import Study
from omphale_dag.study.territories import check_places
from omphale_dag.study.variants import LOCAL_VARIANTS, VARIANTS, Past, Spreads, attractiveness_text, variant_text


def _places(study: Study, central: str, typed: list[str]) -> list[str]:
    """As a scenario must spell them."""
    zonings = [study.territories(zoning) for zoning in study.scenario_zonings(central)]
    check_places(zonings, typed)
    for territories in zonings:
        if all(territories.chosen([name]) for name in typed):
            return territories.chosen(typed)
    problem = Message("no one zoning has {names}", names=listed(typed))
    raise InputError(Fault(problem, Message("Name the zones of one zoning.")))


def _past(session: Session, central: str, cycles: list[int]) -> Past:
    if not session.study.scenario(central).keys.rebase:  # then the study needs no census yet
        return Past(cycles, None)
    contexts = [session.context(Job(DEPARTEMENTS, cycle, central)) for cycle in cycles]
    rebased = {context: context.calendar.last_counted for context in contexts if context.calendar.is_rebased}
    for context in (context for context in rebased if context.calendar.first_free >= context.timeline.horizon):
        problem = Message(
            "`rebase` settles the population up to {year}, so no step is left to vary", year=context.calendar.first_free
        )
        raise InputError(
            context.scenario.fault("horizon", problem, Message("Give a later horizon."), context.timeline.horizon)
        )
    return Past(cycles, max(rebased.values(), default=None))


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
    zone: Names = None,
    attractiveness: float | None = None,
) -> pd.DataFrame:
    """Write INSEE's ten variants of `central` as scenarios named CENTRAL_VARIANT. Returns their names and paths.

    A spread that is left out is that of the national edition that `central` was imported from, or else that of 2013.
    With `zone`, two more variants raise and lower the arrivals of those zones or territories, by `attractiveness`.
    """
    session = open_session(study, None)
    found = session.study
    scenario = found.scenario(central)
    spreads = Spreads(fertility, life_expectancy, migration, within, life_expectancy_year, attractiveness)
    if scenario.keys.model != "flows":
        problem = Message("the variants move the balance with abroad, which the net migration model does not have")
        raise InputError(scenario.fault("model", problem, Message("Start from a scenario of the flow model.")))
    cycles, edition = list(scenario.keys.cycles or found.cycles()), edition_of(scenario, found.folder)
    past = _past(session, central, cycles)
    folder = found.folder.root / "scenarios"
    texts = {
        folder / f"{central}_{name}.toml": variant_text(scenario, past, name, spreads, edition).encode()
        for name in VARIANTS
    }
    if typed := [str(name) for name in as_tuple(zone)]:
        zones = _places(found, central, typed)
        for name in LOCAL_VARIANTS:
            text = attractiveness_text(scenario, past, zones, name, spreads)
            texts[folder / f"{central}_{name}.toml"] = text.encode()
    elif attractiveness is not None:
        raise InputError(Fault(Message("`attractiveness` is for named zones"), Message("Give --zone too.")))
    taken = [path for path, content in texts.items() if path.exists() and path.read_bytes() != content]
    if taken and not overwrite:
        advice = Message("Nothing was written. Use --overwrite to replace it.")
        problem = Message("the file exists, with other content")
        raise InputError(*(Fault(problem, advice, f"scenarios/{p.name}") for p in taken))
    for path, content in texts.items():
        with replacing(path) as temporary:
            temporary.write_bytes(content)
    return pd.DataFrame({"scenario": [path.stem for path in texts], "path": list(map(str, texts))})
