"""The demographic part of a plan's assessment, its bilan, as tables and as a short report."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from omphale_dag.messages import Message, joined
from omphale_dag.results.adopted.lacks import NAMES, NEEDS, lacks
from omphale_dag.results.adopted.monitoring import BUDGET, HECTARES, PEOPLE, STARTED, STOCKS, TABLES, Monitoring
from omphale_dag.results.adopted.observations import COMMUNE, PLACE, ZONE
from omphale_dag.results.csv_text import GUARDED
from omphale_dag.results.exports.about import note_in_words
from omphale_dag.results.manifest import MANIFEST
from omphale_dag.results.outputs import origin_of, with_tables, writing_results
from omphale_dag.results.report import plots
from omphale_dag.results.report.document import Block, Bullets, Chart, Charts, Document, Notice, Section, Table
from omphale_dag.results.report.labels import scenario_labels
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.projection import Projection
from omphale_dag.results.report.style import INK, ORANGE, SKY
from omphale_dag.results.report.writers import write_document
from omphale_dag.results.writing import write_table
from omphale_dag.study.files import checksum

MOST_COMMUNES = 200  # more are left to the CSV tables
NONE = "–"
DECIMALS = {"household_size": 2, HECTARES: 1, BUDGET: 1}
NEEDED = Message(
    "The plan's dwellings are a programme where it has one, and elsewhere the need that it worked out. "
    "Years between its periods count too. A need below 0 is a surplus of dwellings, and totals are net of it."
)
RESCALED = Message(
    "Where a rule imposed the population, the interval is not that of the adopted tables, which take the rule as met: "
    "it has the spread of the scenario without that rule."
)
BY_SHARE = Message(
    "A commune has no adopted interval. Its range is its planned share of the people counted in its zone, give or take "
    "the error that 9 communes in 10 of its size stayed under in the past."
)
NO_BAND = Message("Where no interval is shown, the plan has none, so nothing says whether the gap is unusual.")
ADOPTED, USUAL = Message("Adopted interval"), Message("Usual range")
Row = dict[Any, Any]


def _during(first: int, year: int) -> str:
    return (
        Message("In {year}", year=year) if first == year else Message("From {first} to {year}", first=first, year=year)
    )


class Bilan:
    def __init__(self, found: Monitoring) -> None:
        self.found, self.say, self.record = found, Language(found.lang), found.adoption.record
        self.latest = pd.concat(found.latest(measure) for measure in NEEDS)
        gaps = self.gaps = found.gaps.round().assign(measure=PEOPLE)
        gaps["moves"] = gaps["gap"] - gaps["at_start"] - gaps["births"] - gaps["deaths"]  # so that it adds up as shown

    def label(self, today: Projection) -> str:
        return scenario_labels(self.say, [today.context.scenario])[today.name]

    def figure(self, row: Row, column: str, *, signed: bool = False) -> str:
        measure, value = row["measure"], row[column]
        if pd.isna(value):
            return NONE
        if measure == "vacancy":
            return self.say.percent(value, signed=signed)
        return self.say.number(value, DECIMALS.get(measure, 0), signed=signed)

    def _table(
        self, title: str, headers: Sequence[str], rows: pd.DataFrame, cells: Callable[[Row], list[str]], note: str
    ) -> list[Block]:
        """A table of the whole territory names its rows by their measure, and others by their place."""
        say, lines = self.say, []
        by_measure = len(self.found.of_whole(rows)) == len(rows)
        for row in rows.to_dict("records"):
            name = NAMES[row["measure"]] if by_measure else row["name"]
            lines.append([say.render(name) + " *" * row["estimated"], *map(say.render, cells(row))])
        notes = [note, Message("* An estimate, not a count: see the sources.") if rows["estimated"].any() else ""]
        note = " ".join(map(say.render, notes)).strip()
        headers = ["", *map(say.render, headers)]
        return [Table(say.render(title), "t" + "n" * (len(headers) - 1), headers, lines, note)] if lines else []

    def compared(self, title: str, rows: pd.DataFrame) -> list[Block]:
        def cells(row: Row) -> list[str]:
            measure, years = row["measure"], str(row["year"])
            if (
                measure in (STARTED, HECTARES)
                and (first := self.found.observed[measure].values.columns[0]) < row["year"]
            ):
                years = f"{first}–{years}"
            share = row["gap"] / row["adopted"] if row["adopted"] >= 0.05 and measure != "vacancy" else None
            gap = self.figure(row, "gap", signed=True)
            if measure == "vacancy" and gap != NONE:
                gap = Message("{gap:+.1f} pt", gap=100 * row["gap"])
            verdict = Message("inside it") if row["inside"] else Message("below it")
            verdict = Message("above it") if row["observed"] > row["high"] else verdict
            band = NONE if pd.isna(row["low"]) else f"{self.figure(row, 'low')} – {self.figure(row, 'high')}"
            figures = [self.figure(row, "adopted"), self.figure(row, "observed"), gap]
            share = NONE if share is None else self.say.percent(share, signed=True)
            return [years, *figures, share, *([band, NONE if row["inside"] is None else verdict] if banded else [])]

        banded = rows["low"].notna().any()
        headers = [Message("As of"), Message("In the plan"), Message("Found"), Message("Gap to plan"), "%"]
        by_share = banded and (rows["level"] == COMMUNE).all()
        people = rows[rows["measure"] == PEOPLE].itertuples()
        rescaled = any(self.found.is_imposed((row.level, row.place), row.year) for row in people)
        if banded:
            headers += [USUAL if by_share or rescaled else ADOPTED, Message("Position")]
        notes = {
            Message("Counts are on 1 January."): rows["measure"].isin(STOCKS).any(),
            NEEDED: (rows["measure"] == STARTED).any(),
            RESCALED: rescaled,
            BY_SHARE: by_share,
            NO_BAND: rows["low"].isna().any(),
        }
        return self._table(title, headers, rows, cells, joined(" ", (note for note, due in notes.items() if due)))

    def split(self, rows: pd.DataFrame) -> list[Block]:
        headers = {
            "gap": Message("Gap to plan"),
            "at_start": Message("Already there at the start"),
            "births": Message("From births"),
            "deaths": Message("From deaths"),
            "moves": Message("From moves"),
        }
        if not rows["at_start"].any():
            del headers["at_start"]
        note = Message(
            "In people, on 1 January, since {year}. More deaths than planned count as negative. "
            "Moves are the apparent net migration: all that births and deaths leave unexplained.",
            year=self.found.since,
        )
        return self._table(
            Message("Where the gap in population comes from"),
            [Message("As of"), *headers.values()],
            rows.drop_duplicates(PLACE, keep="last"),
            lambda row: [str(row["year"]), *(self.figure(row, column, signed=True) for column in headers)],
            note,
        )

    def outlook(self, title: str, rows: pd.DataFrame) -> list[Block]:
        def cells(row: Row) -> list[str]:
            period = str(row["end"]) if row["measure"] == PEOPLE else f"{row['since']}–{row['end'] - 1}"
            figures = [self.figure(row, column) for column in ("adopted", "today", "observed")]
            paces = [self.figure(row, f"pace_{kind}", signed=row["measure"] == PEOPLE) for kind in ("so_far", "needed")]
            if row["excess"] >= (0.5 if row["measure"] == STARTED else 0.05):
                paces[-1] = Message("passed by {excess}", excess=self.figure(row, "excess"))
            return [period, *figures, *paces]

        headers = [Message("Term"), Message("In the plan"), Message("Today's projection"), Message("Found to date")]
        headers += [Message("A year, so far"), Message("A year, to end on the plan")]
        note = Message("Today's projection of a total is what was found to date, plus its figure for the years left.")
        return self._table(title, headers, rows, cells, note if (rows["measure"] != PEOPLE).any() else "")

    def findings(self) -> Iterator[str]:
        """Of the whole territory, and from counts alone."""
        found = self.found

        def last(rows: pd.DataFrame, measure: str = PEOPLE) -> Row:
            rows = found.of_whole(rows[~rows["estimated"] & (rows["measure"] == measure)])
            return rows.iloc[-1].dropna().to_dict() if len(rows) else {}

        people, started, outlook = last(self.latest), last(self.latest, STARTED), last(found.outlook)
        if people:
            yield Message(
                "On 1 January {year}, the census counts {observed:,.0f} people, where the plan had {adopted:,.0f}: "
                "a gap of {gap:+,.0f}.",
                **people,
            )
        if people.get("inside"):
            yield Message("That is inside {interval}.", interval=found.interval_in_words(people))
        elif "inside" in people:
            yield Message("That is outside {interval}.", interval=found.interval_in_words(people))
        zones = self.latest[(self.latest["level"] == ZONE) & (self.latest["measure"] == PEOPLE)].dropna(subset="inside")
        if len(zones) > 1 and not zones["inside"].all():
            names = self.say.listing(zones["name"][~zones["inside"]], 5)
            yield Message(
                "Of {total:,} zones, these are outside their interval: {names}.", total=len(zones), names=names
            )
        if gaps := last(self.gaps):
            yield Message(
                "In {year}, the last year that can be split, the gap of {gap:+,.0f} comes from births for "
                "{births:+,.0f}, from deaths for {deaths:+,.0f} and from moves for {moves:+,.0f}{rest}.",
                rest=Message(", and {at_start:+,.0f} from the plan's own figure for {since}", **gaps)
                if gaps["at_start"]
                else "",
                **gaps,
            )
        if started.get("adopted", 1) <= 0:
            yield Message(
                "{during}, {observed:,.0f} dwellings were started, where the plan needed none.",
                during=_during(found.building[0], started["year"]),
                **started,
            )
        elif "adopted" in started:
            yield Message(
                "{during}, {observed:,.0f} dwellings were started: {share:.0%} of the objective to "
                "date, which is {adopted:,.0f}.",
                during=_during(found.building[0], started["year"]),
                share=started["observed"] / started["adopted"],
                **started,
            )
        if "adopted" in (land := last(self.latest, HECTARES)):
            yield Message(
                "{during}, {observed:,.1f} hectares were taken, where the plan had {adopted:,.1f}.",
                during=_during(found.plan.base_year, land["year"]),
                **land,
            )
        budgets = found.outlook.query("measure == @BUDGET and observed.notna() and not estimated")
        for budget in budgets.to_dict("records"):
            if budget["excess"] >= 0.05:
                yield Message("The budget of {name}, of {adopted:,.1f} hectares, is passed by {excess:,.1f}.", **budget)
            else:
                yield Message(
                    "The budget of {name}, of {adopted:,.1f} hectares, had {left:,.1f} left on 1 January {until}.",
                    left=max(budget["adopted"] - budget["observed"], 0),
                    **budget,
                )
        if outlook.keys() >= {"pace_so_far", "pace_needed"} and outlook["observed"]:
            yield Message(
                "To have {adopted:,.0f} people in {end}, the change must now be {pace_needed:+,.0f} a year, or "
                "{rate:+.2%}. The plan expected {planned:+,.0f} for those years, and it has been {pace_so_far:+,.0f} "
                "since {since}.",
                planned=(outlook["adopted"] - found.planned[PEOPLE].at[found.whole, outlook["until"]])
                / (outlook["end"] - outlook["until"]),
                rate=(outlook["adopted"] / outlook["observed"]) ** (1 / (outlook["end"] - outlook["until"])) - 1,
                **outlook,
            )
        if found.today and "today" in outlook:
            yield Message(
                "Today's projection, of the scenario {scenario!r} from the population of {counted}, gives "
                "{today:,.0f} people in {end}.",
                scenario=self.label(found.today),
                counted=found.today.context.calendar.last_counted,
                **outlook,
            )

    def chart(self, title: str, measure: str, until: int) -> Chart:
        found, say, whole = self.found, self.say, self.found.whole
        counts, band = found.observed[measure], found.band(measure, whole).loc[:until].dropna()
        lines: dict[str, tuple[pd.Series, Row]] = {
            Message("Adopted plan"): (found.planned[measure].loc[whole], {"width": 2})
        }
        if measure == PEOPLE and found.today and found.is_same_place(whole):
            people = pd.Series(found.today.indicators(found.named(whole))[PEOPLE], found.today.years)
            lines[Message("Today's projection")] = (people, {"colour": ORANGE, "dashes": "--"})
        counted = counts.values.loc[whole][~counts.estimated]
        lines = {Message("Found"): (counted, {"colour": INK, "width": 0.8, "marker": "o"}), **lines}
        shown = [(label, values.loc[:until].dropna(), style) for label, (values, style) in lines.items()]
        series = [plots.Series(say.render(label), own.index, own, **style) for label, own, style in shown if len(own)]
        name = USUAL if any(found.is_imposed(whole, year) for year in band.index) else ADOPTED
        bands = [plots.Band(say.render(name), band.index, band["low"], band["high"], SKY)]
        draw = partial(plots.lines, say=say, series=series, bands=bands if len(band) else [])
        return Chart(say.render(title), "", draw, 165, plots.ends(say, series, say.number))

    def summary(self) -> list[Block]:
        found, latest = self.found, self.found.of_whole(self.latest)
        last = dict(zip(latest["measure"], latest["year"], strict=True))
        charts = [self.chart(Message("Inhabitants on 1 January"), PEOPLE, last.get(PEOPLE, found.since) + 6)]
        if STARTED in last and found.plan.has("housing_needs"):
            title = Message("Dwellings started, from {year} to each year's end", year=found.building[0])
            charts.append(self.chart(title, STARTED, last[STARTED] + 2))
        sentences = [*self.findings()]
        return [
            *([Notice(self.say("text.made_up"))] if self.record["made_up"] else []),
            *([Bullets([*map(self.say.render, sentences)])] if sentences else []),
            Charts(charts, len(charts)),
            *self.compared(Message("The plan and the latest figures"), latest),
            *self.outlook(Message("What remains to be done"), found.of_whole(found.outlook)),
            *self.outlook(NAMES[BUDGET], found.outlook.query("measure == @BUDGET")),
        ]

    def details(self, *, communes: bool) -> list[Block]:
        alone = not communes and len(self.found.adoption.zones) == 1

        def chosen(rows: pd.DataFrame, measure: str = PEOPLE) -> pd.DataFrame:
            rows = rows[((rows["level"] == COMMUNE) == communes) & (rows["measure"] == measure)]
            rows = self.found.of_whole(rows) if alone else rows
            return rows if measure == PEOPLE else rows.dropna(subset="adopted")

        if alone:
            return self.split(chosen(self.gaps))  # the summary has all the rest
        blocks = self.compared(NAMES[PEOPLE], chosen(self.latest)) + self.split(chosen(self.gaps))
        for measure in (STARTED, HECTARES, "births", "households", "household_size", "vacancy"):
            blocks += self.compared(NAMES[measure], chosen(self.latest, measure))
        for measure in () if communes else (PEOPLE, STARTED):
            title = Message("{what}: what remains to be done", what=NAMES[measure])
            blocks += self.outlook(title, chosen(self.found.outlook, measure))
        return blocks

    def method(self) -> list[Block]:
        say, found = self.say, self.found
        notes = [
            Message(
                "The plan is the scenario {scenario!r}, from the census of {cycle}, frozen on {date}. "
                "Its manifest has the SHA-256 {seal}.",
                seal=checksum(found.adoption.folder / MANIFEST),
                date=found.adoption.date(say.code),
                scenario=found.adoption.scenario_label(say.code),
                cycle=self.record["cycle"],
            ),
            Message(
                "The interval had 8 chances in 10 of holding the outcome, so about 1 zone in 5 falls outside by "
                "chance. Where a rule imposed the population, households and births have none."
            ),
            Message(
                "The plan's figures by commune are shares of their zone's. Within a step of several years, "
                "a zone's births and deaths are shared equally among the years."
            ),
            Message("The tables indicators.csv, gaps.csv and outlook.csv have every year and every commune."),
            Message("Censuses less than five years apart share some of their surveys: read their gap with care."),
        ]
        if today := found.today:
            text = Message(
                "Today's projection is the scenario {scenario!r}, from the census of {cycle}.",
                scenario=self.label(today),
                cycle=today.start,
            )
            notes.insert(1, text)
        by_caution: dict[str, list[str]] = {}
        for file, own in found.seen.files.items():
            by_caution.setdefault(" ".join(dict.fromkeys(note_in_words(say, note) for note in own)), []).append(file)
        files = [[", ".join(names), text or NONE] for text, names in by_caution.items()]
        headers = [say.render(Message("Files read")), say.render(Message("Their cautions"))]
        return [
            Bullets([*map(say.render, notes)]),
            Table(say.render(Message("Sources of the figures found")), "tt", headers, files),
        ]

    def document(self) -> Document:
        say, found = self.say, self.found
        few = (found.places.get_level_values("level") == COMMUNE).sum() <= MOST_COMMUNES
        lacking = [*map(say.render, lacks(found))]
        parts: dict[str, tuple[str, list[Block]]] = {
            "summary": (Message("Where the plan stands"), self.summary()),
            "zones": (Message("By territory and zone"), self.details(communes=False)),
            "lacks": (Message("What this assessment lacks"), [Bullets(lacking)] if lacking else []),
            "method": (Message("Method and sources"), self.method()),
            "communes": (Message("Annex: by commune"), self.details(communes=True) if few else []),
        }
        sections = [
            Section(key, say.render(title), own, key in ("zones", "communes"))
            for key, (title, own) in parts.items()
            if own
        ]
        title = say.render(Message("Demographic assessment of the plan {name!r}", name=found.adoption.name))
        place = found.name(found.whole)
        subtitle = f"{place} · {found.plan.base_year}–{found.plan.horizon}"
        footer = say("title.made_up_footer" if self.record["made_up"] else "title.footer")
        return Document(say.code, title, subtitle, footer, say("title.contents"), sections, place=place)


def write_bilan(found: Monitoring, out: Path, warn: Callable[[str], None]) -> None:
    """In a folder of `out` that has the plan's name."""
    with writing_results(found.session, out / found.adoption.name, warn) as folder:
        drafts = write_document(Bilan(found).document(), folder.drafts / f"bilan.{found.lang}")
        for name in ("indicators", "gaps", "outlook"):
            drafts.append(folder.drafts / f"{name}.csv")
            write_table([getattr(found, name)], drafts[-1], GUARDED)
        origin = origin_of(found.session, [found.today.job] if found.today else [])
        folder.add(drafts, with_tables(found.session, origin, TABLES))
