"""Each commune's people, and its dwellings to build."""

import pandas as pd

from omphale_dag.results.report.document import Table
from omphale_dag.results.report.projection import Place
from omphale_dag.results.report.subject import Subject
from omphale_dag.results.report.summary import NONE
from omphale_dag.results.tables import read_result

MOST_COMMUNES = 200  # a longer list is for the exports
FIGURES = ("households", "break_even", "total")


def communes_table(subject: Subject, place: Place) -> list[Table]:
    """For the place that the report is about, over the first period that is not past."""
    say, main = subject.say, subject.main
    if place != subject.lead or not main.has("commune_shares"):
        return []

    def read(name: str) -> pd.DataFrame:
        rows = read_result(subject.session, main.job, name)
        if rows is None:
            return pd.DataFrame(columns=["first_year", "last_year"])
        return rows[rows["zone"].isin(main.territories.members(place))].astype({"commune": str}).set_index("commune")

    def cell(value: float) -> str:
        return NONE if pd.isna(value) else say.number(value)

    people = read("commune_population").pivot(columns="year", values="population")
    if not 1 < len(people) <= MOST_COMMUNES:
        return []
    counted, housing = main.context.plan.calendar.base_year, read("commune_housing")
    first, end = min(counted, subject.year), subject.year
    title, note = say("communes.people_title"), say("communes.note")
    columns = {}
    for period in housing[housing["first_year"] >= counted].head(1).itertuples():
        first, end = period.first_year, period.last_year + 1
        rows = housing[(housing["first_year"] == first) & (housing["last_year"] == end - 1)]
        columns = {say(f"communes.{name}"): rows[name] for name in FIGURES}
        title = say("communes.title", first=first, last=end - 1)
        note += " " + say("communes.housing_note")
    margins = read("commune_margins").query(f"year == {end}")["margin"]
    figures = {say("communes.people", year=year): people[year] for year in (first, end)}
    if len(margins):
        figures[say("communes.margin")] = margins.where(margins > 0)  # a zone's only commune has none
        note += " " + say("communes.margin_note")
    table = pd.DataFrame(figures | columns).sort_values(say("communes.people", year=first), ascending=False)
    names = subject.session.study.communes().set_index("commune")["name"].dropna()
    lines = [[names.get(code) or code, *map(cell, values)] for code, *values in table.itertuples()]
    return [Table(title, "t" + "n" * table.shape[1], [say("communes.commune"), *table], lines, note)]
