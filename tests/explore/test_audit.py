"""The page of a zone's audit."""

import io

import pandas as pd
import pytest

import omphale_dag
from omphale_dag.results.explain.tree import figure


@pytest.mark.filterwarnings("ignore::omphale_dag.StudyWarning")
def test_a_cell_of_the_audit_leads_to_its_trace(served):
    page = served.get("/audit", zone="hills", scenario="central")
    cells = omphale_dag.audit(served.site.root, zoning="valley", zone="hills")
    assert page.status == 200
    assert page.text.count('<rect class="tiny"') == (cells["tiny"] & (cells["exposure"] > 0)).sum()
    for family, rows in cells.query("sex == 2 and age == 30").groupby("family"):
        link = next(url for url in page.links("<a") if f"quotient={family}&" in url and url.endswith("sex=2&age=30"))
        assert f"<b>{figure(rows['raw'].item())}</b>" in served.send(link).text
    weighed = served.send(next(url for url in page.links("<p><a") if "weigh" in url))
    assert cells.attrs["bands"] and "per 1,000, against" in weighed.text and "per 1,000, against" not in page.text
    saved = served.get("/table", zone="hills", scenario="central", sheet="audit_fertility_2").text
    expected = cells.query("family == 'fertility'")["high"]
    assert pd.read_csv(io.StringIO(saved))["high"].tolist() == pytest.approx(expected.tolist())


def test_the_audit_of_several_zones_lists_them(served):
    page = served.get("/audit", zone="<i>Côte</i> & co", lang="fr")
    assert [url.partition("zone=")[2][:5] for url in page.links("<li><a")] == ["coast", "hills"]
    assert "<i>" not in page.text
