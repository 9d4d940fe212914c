"""What a bilan measures, what each measure needs, and what a study leaves it unable to say."""

from collections.abc import Iterator

from omphale_dag.errors import listed
from omphale_dag.messages import Message
from omphale_dag.results.adopted.monitoring import BUDGET, HECTARES, PEOPLE, STARTED, Monitoring
from omphale_dag.results.adopted.observations import COMMUNE

NAMES = {
    PEOPLE: Message("Inhabitants"),
    "births": Message("Births in the year"),
    "deaths": Message("Deaths in the year"),
    "households": Message("Number of households"),
    "household_size": Message("People per household"),
    "vacancy": Message("Share of vacant dwellings"),
    STARTED: Message("Dwellings started"),
    HECTARES: Message("Land taken, in hectares"),
    BUDGET: Message("Budget of land, in hectares"),
}
NEEDS = {
    PEOPLE: "historique",
    "births": "naissances",
    "deaths": "deces",
    **dict.fromkeys(("households", "household_size", "vacancy"), "logements"),
    STARTED: "mises_en_chantier",
    HECTARES: "consommation_espaces",
}


def lacks(found: Monitoring) -> Iterator[str]:
    """What could not be said of the whole territory, and why."""
    plan, today = found.plan, found.today
    for measure, table in NEEDS.items():
        rows = found.of_whole(found.latest(measure))
        if rows.empty and len(found.latest(measure)):
            yield Message("{what}: some places lack a figure, so the whole territory has none.", what=NAMES[measure])
        elif rows.empty and measure == "household_size":
            yield Message("{what}: it needs the people and the households of one same year.", what=NAMES[measure])
        elif rows.empty:
            yield Message(
                "{what}: nothing to compare yet. It needs the table {table}, for the years of the plan.",
                what=NAMES[measure],
                table=table,
            )
        elif rows["adopted"].isna().all():
            yield Message("{what}: the adopted scenario gives no figure for that date.", what=NAMES[measure])
    counted, split = (found.of_whole(rows)["year"] for rows in (found.latest(PEOPLE), found.gaps))
    if len(counted) and counted.item() not in split.tolist():
        yield Message(
            "The gap of {year} cannot be split: that needs the births and deaths of every year from {first} to {last}.",
            year=counted.item(),
            first=found.since,
            last=counted.item() - 1,
        )
    if plan.fan(None) is None:
        yield Message("The adopted scenario has no intervals, so nothing says whether a gap is unusual.")
    if not plan.has("commune_population"):
        yield Message("The adopted scenario has no figures by commune.")
    if today is None:
        yield Message("Today's projection is left out: the study, as it now stands, cannot give it.")
        yield from found.failures
    elif moved := [found.name(key) for key in found.places if key[0] != COMMUNE and not found.is_same_place(key)]:
        yield Message("Today's projection is left out where the perimeter differs: {places}.", places=listed(moved))
    if today and today.horizon < plan.horizon:
        yield Message("Today's projection ends in {year}, before the plan does.", year=today.horizon)
    if today and len(counted) and today.last_counted < counted.item():
        yield Message(
            "Today's projection ignores the count of {year}: its scenario needs `rebase`.", year=counted.item()
        )
    if merged := [found.name(key) for key in found.places[~found.seen.comparable]]:
        yield Message(
            "The communes have changed since the adoption, so these places cannot be compared: {places}.",
            places=listed(merged),
        )
    yield from found.seen.lacks.values()
