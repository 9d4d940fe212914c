"""Births and deaths as they would be registered, in the table `balance`."""

import shutil

import numpy as np
import pandas as pd
import pytest

from omphale_dag.model.results.balance import births_and_child_deaths
from tests.report.support import subject
from tests.support import result


def test_a_five_year_step_by_hand():
    people, mortality, fertility = np.zeros((6, 3, 2, 100)), np.zeros((6, 3, 2, 101)), np.zeros((6, 3, 36))
    people[:, 1, 1, 30], fertility[:, 1, 30 - 14] = 1000, [0.1, 0, 0, 0, 0.2, 0.9]
    mortality[:, 1, 0, 0], mortality[4, 1, :, 4] = 0.01, 0.5  # newborn boys; both sexes at 3, in the last year
    births, deaths = births_and_child_deaths(people, mortality, fertility, 5)
    assert births.tolist() == [[0, 300, 0]]
    assert deaths[0] == pytest.approx([0, 100 - (51.2 * 0.99 + 48.8) / 2 + 200 * 0.512 * 0.01, 0])


@pytest.mark.parametrize(("cycle", "scenario"), [(2008, "central"), (2013, "central"), (2013, "residual")])
def test_births_and_deaths_agree_with_their_tables_and_reach_the_report(computed_study, cycle, scenario):
    (computed_study / "scenarios/residual.toml").write_text(
        'horizon = 2020\nmodel = "net_migration"\ncycles = [2013]\n[net_migration]\nstart = 2008\n'
    )
    terms = result(computed_study, "balance", "valley", cycle, scenario).set_index(["zone", "year"])
    if cycle == 2013:
        births = result(computed_study, "births", "valley", cycle, scenario).groupby(["zone", "year"])["births"].sum()
        both = terms.index.intersection(births.index)
        assert len(both) > len(terms) / 2
        np.testing.assert_allclose(terms["births"][both], births[both])
    by_age = result(computed_study, "deaths", "valley", cycle, scenario).groupby(["zone", "year"])["deaths"].sum()
    infants = terms["all_deaths"] - by_age
    if scenario == "residual":  # its table has the infants already
        np.testing.assert_allclose(infants, 0, atol=1e-6)
    else:
        assert (infants > 0).all()
    causes = subject(computed_study, scenario, cycle=cycle).main.growth("hills").causes
    first = terms.loc[("hills", cycle)]
    assert [causes["births"][0], -causes["deaths"][0]] == pytest.approx([first["births"], first["all_deaths"]])


@pytest.mark.slow
def test_frances_natural_change_is_near_that_of_insees_workbook(shared, tmp_path):
    study = shutil.copytree(shared / "real/france", tmp_path / "france", copy_function=shutil.copyfile)
    study.chmod(0o755)
    ours = result(study, "balance", "departements", 2018, "central_2018").groupby("year").sum(numeric_only=True)
    book = shared / "real/sources/national_2021-2070/00_central.xlsx"
    sheets = pd.read_excel(book, ["naissance", "deces"], header=1, index_col=0, engine="calamine")
    births, deaths = (
        sheet[sheet.index.astype(str).str.startswith("Total")]
        .iloc[0]
        .rename(lambda year: str(year)[:4])[ours.index.astype(str)]
        .astype(float)
        .mean()
        for sheet in sheets.values()
    )
    found = [ours["births"].mean(), ours["all_deaths"].mean()]
    assert found == pytest.approx([births, deaths], rel=0.02)
    assert [round(figure, -2) for figure in (*found, births, deaths)] == [
        688_700,
        741_900,
        698_100,
        742_900,
    ]  # as in the manual
