"""Moves by period, against the table `flows`."""

import io

import pandas as pd
import pytest

from omphale_dag.api.common import open_session
from omphale_dag.explore.figures import Reading
from omphale_dag.explore.sheets import Line, Sheet
from omphale_dag.results.report import charts
from omphale_dag.results.report.language import language
from omphale_dag.results.report.partners import partners_by_period
from omphale_dag.results.report.subject import Subject
from omphale_dag.store.records import Job
from tests.audit.support import read
from tests.support import result, write_scenario


@pytest.mark.parametrize(
    ("cycle", "keys", "periods"),
    [(2008, {}, ["2008–2013", "2013–2023", "2023–2033"]), (2013, {"rebase": True}, ["2018–2020", "2020–2030"])],
)
def test_partners_are_those_of_the_flows_after_the_observed_years(computed_study, cycle, keys, periods):
    study, say = computed_study, language("en")
    people = read(study, "data/pop_legale_2013.csv").query("TYPE_POP == 1").groupby("COMMUNE")["POPULATION"].sum()
    (1.02 * people).reset_index().assign(ANNEE=2018).to_csv(study / "data/historique.csv", index=False)
    (study / "data/estimations.csv").unlink(missing_ok=True)
    write_scenario(study, "own", extends="trend", horizon=2030, **keys)
    flows = result(study, "flows", "valley", cycle, "own").query(f"year >= {periods[0][:4]}")
    arrivals = flows.query("destination == 'city'").pivot_table("flow", "year", "origin", "sum")
    departures = flows.query("origin == 'city'").pivot_table("flow", "year", "destination", "sum")
    first = arrivals.add(departures, fill_value=0).sum().idxmax()

    session, job = open_session(study, None), Job("valley", cycle, "own")
    drawn = Reading(session, job, say).partners("city", "departures")
    assert next(iter(drawn)) == first
    assert drawn[first] == pytest.approx(departures[first].to_dict())
    subject = Subject(session, [job], say)
    (table,) = partners_by_period(subject, "city")
    assert table.headers[1:] == periods
    assert table.rows[0][0] == f"{subject.label(first)}: arrivals"
    assert table.rows[0][-1] == say.number(arrivals[first].loc[2020:].mean())
    assert table.rows[-1][-1] == say.number(departures.loc[2020:].sum(axis=1).mean())
    assert periods[0][:4] in charts.migration(subject, "city")[0].note
    assert subject.main.exchanges("city").partners["arrivals"][first] == pytest.approx(arrivals[first].iloc[0])


@pytest.mark.parametrize(("code", "separator"), [("en", ","), ("fr", ";")])
def test_a_partner_is_one_column_whatever_its_name(code, separator):
    names = ['arrivals_Sète, "Thau";=1+1', "arrivals_34"]
    lines = [Line(name, name, {2020: people}) for people, name in enumerate(names, 7)]
    saved = pd.read_csv(io.BytesIO(Sheet("arrivals", "", "year", lines).csv(code)), sep=separator)
    assert saved.to_dict("records") == [{"year": 2020, names[0]: 7, names[1]: 8}]
