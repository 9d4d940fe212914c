"""Deaths and births, from the civil registration files: one row per event."""

from math import comb

import numpy as np
import pandas as pd

from omphale_dag.errors import listed
from omphale_dag.importer.batches import Batch
from omphale_dag.importer.estimation import shares
from omphale_dag.importer.holdings import Part, Population
from omphale_dag.importer.intake import Intake, by_commune
from omphale_dag.importer.places import NO_COMMUNE, POOLED_DEPARTEMENTS, Places
from omphale_dag.importer.registers import BIRTHS, DEATHS, NOWHERE, Register
from omphale_dag.importer.schedules import fertility_ends
from omphale_dag.importer.sources import Source
from omphale_dag.importer.spreading import commune_shares, set_aside, uncounted
from omphale_dag.messages import Message, joined
from omphale_dag.model.arrays import MOTHER_AGES, Floats, Ints
from omphale_dag.model.quotients.aggregation import sum_by_zone
from omphale_dag.study.departements import NAMES
from omphale_dag.study.layouts import OLDEST
from omphale_dag.study.reader.codes import CITY_OF, commune_code, departement_code

YEARS = (1800, 2500)
STRAY = 0.5  # a year with under this share of the main year's events is not a whole year
THIN, BUSY = 0.6, 200  # nor is one with a month under this share of the usual, where that is over this many events
MANY = 100  # events, which come in both sexes and take place wherever people live
UNLIKELY = 1e-6
POOLED = (17, 46)  # AGEMERE stands for "17 or under" and "46 or over"


def _months(batch: Batch, name: str) -> Ints | int:
    """0 where the file does not say."""
    if name not in batch.table.column_names:
        return 0
    return batch.decode(name, lambda text: int(text) if text.isdecimal() and int(text) <= 12 else 0, "")


def _lacking_months(months: pd.Series) -> list[int]:
    """The months that have fewer events than chance could leave them."""
    counts = np.bincount(months, minlength=13)[1:]
    filled = np.count_nonzero(counts)
    if filled < 12 and comb(12, filled) * (filled / 12) ** counts.sum() < UNLIKELY:
        return (np.flatnonzero(counts == 0) + 1).tolist()
    usual = np.median(counts)
    return (np.flatnonzero(counts < THIN * usual) + 1).tolist() if usual > BUSY else []


def _whole_years(intake: Intake, source: Source, events: pd.DataFrame, what: str) -> list[tuple[int, pd.DataFrame]]:
    years, left_out, by_year = [], [], events.groupby("year")
    lacking = {year: _lacking_months(rows["month"]) for year, rows in by_year}
    most = max((len(rows) for year, rows in by_year if not lacking[year]), default=0)
    for year, rows in by_year:
        if months := lacking[year]:
            left_out.append(
                Message(
                    "{count:,} {what} dated {year}: the month(s) {months} are absent or thin",
                    count=len(rows),
                    what=what,
                    year=year,
                    months=listed(months, 12),
                )
            )
        elif len(rows) < STRAY * most:
            left_out.append(
                Message(
                    "{count:,} {what} dated {year}: they are too few to be that whole year's",
                    count=len(rows),
                    what=what,
                    year=year,
                )
            )
        else:
            years.append((int(year), rows))
    if not years:
        problem = Message("the file has no whole year, only {found}", found=joined("; ", left_out))
        raise source.error(problem, Message("Take a whole year's file."))
    for text in left_out:
        intake.warn(source, Message("left out {text}.", text=text))
    return years


def _by_code(rows: pd.DataFrame, column: str, ages: Ints) -> tuple[list[str], Floats]:
    """The codes, and their events by (code, sex, age)."""
    code, codes = pd.factorize(rows[column])
    sex, age = rows["sex"].to_numpy() + 1, rows["age"].to_numpy()
    return codes.tolist(), sum_by_zone(code, sex, age, np.ones(len(rows)), len(codes), ages)


def _by_departement(places: Places, rows: pd.DataFrame, register: Register) -> dict[str, Floats]:
    """Each département's events by (sex, age)."""
    events = dict(zip(*_by_code(rows, "departement", register.ages), strict=True))
    nowhere = {NOWHERE: events.pop(NOWHERE)} if NOWHERE in events else {}
    kept = places.keep_departements({code: counts.sum() for code, counts in events.items()}, register.what)
    return {code: events[code] for code in kept} | nowhere


def _census(intake: Intake, source: Source, year: int, what: str) -> Population:
    if census := intake.study.sharing_population(year):
        return census
    problem = Message(
        "{what} are known by département, and the study has no population to share them among communes by", what=what
    )
    raise source.error(problem, Message("First import the population (POP1B), or give it in the same command."))


def _warn_of_extract(intake: Intake, source: Source, register: Register, year: int, empty: list[str]) -> None:
    if empty := [code for code in empty if code != "976"]:  # Mayotte's events are published apart until 2013
        text = Message(
            "it has no {what} in {year} in {count} of the study's départements: {codes}. If it is an extract, "
            "take the whole file.",
            what=register.noun,
            year=year,
            count=len(empty),
            codes=listed(empty),
        )
        intake.warn(source, text)


def _extract_marks(intake: Intake, source: Source, register: Register, year: int, rows: pd.DataFrame) -> list[str]:
    """Warn of a year that was cut down to one sex, or to the events that took place in some départements."""
    if len(rows) < MANY:
        return []
    marks: list[str] = []
    if rows["sex"].nunique() == 1:
        text = Message("The {what} of {year} are an extract: all are of one sex.", what=register.noun, year=year)
        marks.append(text)
    held = set(intake.study.communes()["departement"]) - {"976"}
    places = set(rows["place"].unique()) - {""}
    covered = {member for code in places for member in (code, *POOLED_DEPARTEMENTS.get(code, ()))}
    homes = {code for code in rows["departement"].unique() if code in NAMES}
    if places and (held - covered or (len(places) == 1 and homes - covered)):
        text = Message(
            "The {what} of {year} are an extract: they all took place in the département(s) {codes}, "
            "and any that took place elsewhere are missing.",
            what=register.noun,
            year=year,
            codes=listed(sorted(places)),
        )
        marks.append(text)
    for mark in marks:
        intake.warn(source, Message("{text} Take the whole file.", text=mark))
    return marks


def _register(
    intake: Intake, source: Source, register: Register, year: int, events: dict[str, Floats], estimated: list[str]
) -> None:
    """Keep a year that has no commune of residence. Its table is made at the end of the import."""
    if not events:
        problem = Message("none of the {what} of {year} is in the study", what=register.noun, year=year)
        raise source.error(problem, Message("Take the whole file."))
    if NOWHERE in events:
        text = Message(
            "it has no residence, so it gives only the sexes and ages of the {what} of {year}.",
            what=register.noun,
            year=year,
        )
        intake.note(source, text)
    else:
        _census(intake, source, year, register.noun)
        covered = {member for code in events for member in (code, *POOLED_DEPARTEMENTS.get(code, ()))}
        _warn_of_extract(intake, source, register, year, sorted(set(intake.study.communes()["departement"]) - covered))
    if not register.is_derived(intake.draft, year):
        part = Part(register.layout, year)
        if NOWHERE not in events or part not in intake.study.parts(register.layout):
            intake.claim(part, source)
            intake.replaced.add(part)
    register.write_ages(intake, source, year, events, estimated)


def _read_deaths(source: Source) -> pd.DataFrame:
    parts = []
    for batch in source.batches(["ADEC", "ANAIS", "SEXE", *filter(source.has, ("DEPDOM", "COMDOM", "MDEC", "DEPDEC"))]):
        year = batch.integers("ADEC", *YEARS)
        age = year - batch.integers("ANAIS", *YEARS) - 1
        why = Message("is not a possible year of birth")
        batch.refuse((age < -1) | (age > OLDEST), "ANAIS", why, Message("Correct it."))
        departement = batch.text("DEPDOM", departement_code) if source.has("DEPDOM") else ""
        commune = batch.text("COMDOM", commune_code) if source.has("COMDOM") else ""
        columns = {"year": year, "sex": batch.sexes(), "age": age, "departement": departement, "commune": commune}
        place = batch.text("DEPDEC", departement_code) if source.has("DEPDEC") else ""
        parts.append(pd.DataFrame({**columns, "place": place, "month": _months(batch, "MDEC")}))
    deaths = pd.concat(parts, ignore_index=True)
    # Some years give the commune's number without its département, and some a commune only for those in France.
    short = deaths["commune"].str.fullmatch(r"\d{1,3}") & (deaths["departement"] != "")
    deaths.loc[short, "commune"] = deaths["departement"].str[:2] + deaths["commune"].str.zfill(3)
    # Those whose commune is unknown are shared over their département, like those that have none.
    unknown = {code for code in deaths["commune"].unique() if NO_COMMUNE.fullmatch(code) and code not in CITY_OF}
    deaths.loc[deaths["commune"].isin(unknown) & (deaths["departement"] != ""), "commune"] = ""
    deaths.loc[deaths["departement"] == "99", "commune"] = "99999"
    return deaths


def import_deaths(intake: Intake, source: Source) -> None:
    places = Places(intake, source)
    for year, rows in _whole_years(intake, source, _read_deaths(source), DEATHS.noun):
        marks = _extract_marks(intake, source, DEATHS, year, rows)
        if not rows["commune"].isin(["", "99999"]).all():
            _write_residents(intake, source, places, year, rows, marks)
            continue
        if (rows["departement"] == "").all():
            # Only overseas does the place of death tell the ages of residents better than the nation's deaths do.
            overseas = rows["place"].isin([code for code in places.members if code.startswith("97")])
            rows = rows.assign(departement=rows["place"].where(overseas & (not overseas.all()), NOWHERE))
        _register(intake, source, DEATHS, year, _by_departement(places, rows, DEATHS), marks)


def _write_residents(
    intake: Intake, source: Source, places: Places, year: int, rows: pd.DataFrame, marks: list[str]
) -> None:
    """A year of deaths by commune of residence, which needs no totals."""
    vague = (rows["commune"] == "") & (rows["departement"] != "")
    codes, counts = _by_code(rows[~vague], "commune", DEATHS.ages)
    places.share_unknown(codes, counts)
    deaths = places.gather(places.place(codes, counts.sum(axis=(1, 2)), "deaths"), counts, "deaths")
    estimated = [*marks]
    basis: dict[str, str] = {}
    shared = 0.0
    for code, events in _by_departement(places, rows[vague], DEATHS).items():
        inside = places.in_departement(code)
        if len(inside) > 1:
            census, basis = _census(intake, source, year, Message("some deaths")), intake.study.basis(f"~{year}")
            shared += events.sum()
            estimated = [
                *marks,
                Message(
                    "{count:,.0f} deaths known by département are shared among communes "
                    "by their population of that sex and age in {year}.",
                    count=shared,
                    year=census.year,
                ),
            ]
            events = events * commune_shares(DEATHS, events, census.people[inside])
        deaths[inside] += events
    _warn_of_extract(intake, source, DEATHS, year, [c for c, at in places.members.items() if not deaths[at].any()])
    by_departement = {code: deaths[at].sum(axis=0) for code, at in places.members.items()}
    counted = deaths.any()
    basis |= set_aside(places, DEATHS, year, deaths)
    if nearest := intake.study.population(f"~{year}"):
        people = nearest.people.sum(axis=(1, 2))
        for mark in uncounted(DEATHS, year, deaths.sum(axis=(1, 2)), people, places):
            estimated.append(mark)
            intake.warn(source, mark)
    part = Part(DEATHS.layout, year)
    if not DEATHS.is_derived(intake.draft, year):
        intake.claim(part, source)
    intake.write_derived(part, by_commune(deaths, DEATHS.ages), {}, estimated, basis, source)
    if counted:  # for the years that have only totals to borrow
        DEATHS.write_ages(intake, source, year, by_departement, marks)
    intake.note(source, Message("{count:,.0f} {what} in {year}.", count=deaths.sum(), what=DEATHS.noun, year=year))


def _read_births(source: Source) -> pd.DataFrame:
    residence = source.first_of("DEPDOM", "DEPDOMM")
    optional = filter(source.has, (residence or "DEPDOM", "MNAIS", "DEPNAIS"))
    return pd.concat(
        pd.DataFrame(
            {
                "year": batch.integers("ANAIS", *YEARS),
                "month": _months(batch, "MNAIS"),
                "sex": batch.sexes(),
                "age": batch.integers("AGEMERE", 10, 70) - 1,
                "departement": batch.text(residence, departement_code) if residence else NOWHERE,
                "place": batch.text("DEPNAIS", departement_code) if source.has("DEPNAIS") else "",
            }
        )
        for batch in source.batches(["ANAIS", "SEXE", "AGEMERE", *optional])
    )


def unpool(births: Floats, ends: list[int]) -> Floats:
    """Spread the births of (..., mother's age) at each pooled age over the ages that it stands for."""
    births, schedule = births.copy(), fertility_ends()
    for end in ends:
        ages = end >= MOTHER_AGES if end < MOTHER_AGES.mean() else end <= MOTHER_AGES
        births[..., ages] = births[..., ages].sum(axis=-1, keepdims=True) * shares(schedule[ages])
    return births


def import_births(intake: Intake, source: Source) -> None:
    places = Places(intake, source)
    for year, rows in _whole_years(intake, source, _read_births(source), BIRTHS.noun):
        found = rows["age"].min() + 1, rows["age"].max() + 1
        ends = [pooled - 1 for pooled, extreme in zip(POOLED, found, strict=True) if pooled == extreme]
        events = {code: unpool(given, ends) for code, given in _by_departement(places, rows, BIRTHS).items()}
        estimated = _extract_marks(intake, source, BIRTHS, year, rows)
        if ends:
            estimated.append(
                Message("Mothers pooled at 17 and at 46 are spread over those ages by a standard schedule.")
            )
        _register(intake, source, BIRTHS, year, events, estimated)
