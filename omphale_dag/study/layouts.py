"""The columns of each kind of input file. The manual quotes the text under each table of `data/`."""

from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal["commune", "departement", "region", "text", "sex", "integer", "number"]


@dataclass(frozen=True)
class Field:
    """A column: `name` inside the project, `headers` in files (the first is the usual one)."""

    name: str
    headers: tuple[str, ...]
    kind: Kind
    minimum: float | None = None
    maximum: float | None = None
    optional: bool = False  # the column may be absent, and its cells empty

    @property
    def header(self) -> str:
        return self.headers[0]

    @property
    def is_text(self) -> bool:
        return self.kind not in ("sex", "integer", "number")


@dataclass(frozen=True)
class Layout:
    """A kind of file. No two rows may have the same `key`."""

    name: str
    fields: tuple[Field, ...]
    key: tuple[str, ...]
    most_rows: int = 2_000_000  # above the rows of a spreadsheet, which may save its empty ones too
    most_bytes: int = 200_000_000  # unpacked

    @property
    def headers(self) -> list[str]:
        return [header for field in self.fields for header in field.headers]

    def field(self, name: str) -> Field:
        return next(field for field in self.fields if field.name == name)


OLDEST = 150
YEAR = Field("year", ("ANNEE",), "integer", 1800, 2500)
SEX = Field("sex", ("SEXE",), "sex", 1, 2)
AGE = Field("age", ("AGE",), "integer", 0, OLDEST)
AGE_FROM_BIRTH = Field("age", ("AGE",), "integer", -1, OLDEST)
COMMUNE = Field("commune", ("COMMUNE",), "commune")


def _counts(name: str, header: str, *keys: Field) -> Layout:
    fields = (*keys, Field("count", (header,), "number", 0, 1e10))
    return Layout(name, fields, tuple(key.name for key in keys), most_rows=60_000_000, most_bytes=2_000_000_000)


CENSUS = _counts("pop_legale", "POPULATION", YEAR, Field("type", ("TYPE_POP",), "integer", 0, 99), COMMUNE, SEX, AGE)
"""The census. TYPE_POP is 1 for the population and 5 for arrivals from abroad.
2, the labour force, and 3, household heads, are optional. Other types are ignored."""
FLOWS = _counts(
    "flux", "FLUX", YEAR, Field("origin", ("ORIGINE",), "commune"), Field("destination", ("DESTINATION",), "commune"),
    SEX, AGE,
)  # fmt: skip
"""People by commune one step before the census and at the census, stayers included. Only the flow model needs it."""
DEATHS = _counts("deces", "DECES", YEAR, COMMUNE, SEX, AGE_FROM_BIRTH)
"""Deaths, by age on 1 January. Age -1 is a child born that year."""
BIRTHS = _counts("naissances", "NAISSANCES", YEAR, COMMUNE, SEX, AGE)
"""Births, by the child's sex and the mother's age on 1 January."""
COUNTS = {layout.name: layout for layout in (CENSUS, FLOWS, DEATHS, BIRTHS)}
CENSUS_TYPES = {1: "population", 2: "labour", 3: "heads", 5: "arrivals"}

COMMUNES = Layout(
    "commune",
    (
        Field("commune", ("ID_COMMUNE",), "commune"),
        Field("departement", ("ID_DEPT",), "departement"),
        Field("region", ("ID_REGION",), "region", optional=True),
        Field("name", ("LIBELLE",), "text", optional=True),
    ),
    ("commune",),
)
"""The communes, with their names in LIBELLE: one geography for all cycles."""
CYCLES = Layout(
    "cycles",
    (
        YEAR,
        Field("step", ("PAS",), "integer", 1, 5, optional=True),
        Field("last_events", ("FIN_ETAT_CIVIL",), "integer", 1800, 2500, optional=True),
    ),
    ("year",),
)
"""The census years to start from. Without this table, those of `pop_legale`."""
LINKED = Layout(
    "couple_com_liee",
    (Field("commune", ("COMMUNE", "COMECH"), "commune"), Field("linked", ("COMMUNE_LIEE", "DEPCOM"), "commune")),
    ("commune", "linked"),
)
"""Pairs of communes that a zoning may not part."""
GENERAL_CENSUS = Layout(
    "recensement_general",
    (
        YEAR,
        SEX,
        AGE,
        Field("count", ("POPULATION",), "number", 0, 1e10),
        Field("early_deaths", ("PART_DECES",), "number", 0, 1, optional=True),
    ),
    ("year", "sex", "age"),
)
"""Metropolitan France on 1 January of a general census, at every age from 0 to 99."""


def _people(name: str, header: str) -> Field:
    return Field(name, (header,), "number", 0, 1e10)


DEPARTEMENT = Field("departement", ("DEPARTEMENT",), "departement")
EDITION = Field("edition", ("EDITION",), "text")
POPULATION = _people("population", "POPULATION")
HISTORY = Layout("historique", (YEAR, COMMUNE, POPULATION), ("year", "commune"), most_rows=5_000_000)
"""Census totals, before or after the cycles."""
COMMUNE_AGES = Layout(
    "ages_communes",
    (YEAR, COMMUNE, replace(SEX, optional=True), AGE, POPULATION),
    ("year", "commune", "sex", "age"),
    most_rows=20_000_000,
)
"""A census's ages in bands, which start at 0 and are the same for all communes in a year."""
ESTIMATES = Layout("estimations", (YEAR, DEPARTEMENT, SEX, AGE, POPULATION), ("year", "departement", "sex", "age"))
"""INSEE's yearly estimates, in age bands."""
HOUSING = Layout(
    "logements",
    (
        YEAR,
        COMMUNE,
        _people("main", "PRINCIPALES"),
        _people("second_homes", "SECONDAIRES"),
        _people("vacant", "VACANTS"),
    ),
    ("year", "commune"),
)
"""Main homes, second and occasional homes, and vacant dwellings."""
STARTS = Layout("mises_en_chantier", (YEAR, COMMUNE, _people("started", "COMMENCES")), ("year", "commune"))
"""Dwellings whose building started during the year."""
HECTARES = Field("hectares", ("HECTARES",), "number", -1e5, 1e5)  # negative where land was given back
LAND_TAKE = Layout("consommation_espaces", (YEAR, COMMUNE, HECTARES), ("year", "commune"))
"""Natural, farm and forest land taken during the year."""
PUBLISHED = Layout("projection_publiee", (EDITION, YEAR, DEPARTEMENT, POPULATION), ("edition", "year", "departement"))
"""A published projection's totals, in people. EDITION is its name, such as `omphale2022`."""
PUBLISHED_AGES = Layout(
    "ages_publies", (EDITION, YEAR, DEPARTEMENT, AGE, POPULATION), ("edition", "year", "departement", "age")
)
"""The same in age bands, for the years that have them."""
# Optional tables of what was counted or published apart from the cycles. No cycle's quotients depend on them.
OBSERVATIONS = (HISTORY, COMMUNE_AGES, ESTIMATES, HOUSING, STARTS, LAND_TAKE, PUBLISHED, PUBLISHED_AGES)
BY_YEAR = (*COUNTS.values(), *OBSERVATIONS)  # parsed once, and stored by year
DATA_TABLES = {layout.name: layout for layout in (COMMUNES, CYCLES, LINKED, GENERAL_CENSUS, *BY_YEAR)}

ZONING = Layout("zoning", (COMMUNE, Field("zone", ("ZONE",), "text")), ("commune",))
HYPOTHESIS = Layout(
    "hypothesis", (YEAR, SEX, AGE_FROM_BIRTH, Field("value", ("VALEUR",), "number")), ("year", "sex", "age")
)
BUILT = _people("dwellings", "LOGEMENTS")
PERIOD = (
    Field("year", ("ANNEE", "DEBUT"), "integer", 1800, 2500),
    Field("last_year", ("FIN",), "integer", 1800, 2500, optional=True),
)
COMMUNE_PROGRAMME = Layout("programme", (*PERIOD, COMMUNE, BUILT), ("year", "commune"))
ZONE_PROGRAMME = Layout("programme", (*PERIOD, ZONING.field("zone"), BUILT), ("year", "zone"))
WEIGHTS = Layout("weights", (COMMUNE, Field("weight", ("POIDS", "LOGEMENTS"), "number", 0, 1e10)), ("commune",))
