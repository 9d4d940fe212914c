"""A territory's own row, wherever zones are summed or ranked."""

import pandas as pd
import pytest

import omphale_dag
from tests.beyond.test_housing import SHARES
from tests.exports.support import read
from tests.support import cli, result, write_scenario

URBAN = ["city", "suburbs"]
JOB = ["--zoning", "valley", "--cycle", 2008, "--scenario", "plan"]


@pytest.fixture
def planned(computed_study):
    (computed_study / "territories").mkdir()
    (computed_study / "territories/valley.toml").write_text('[territories]\nurban = ["city", "suburbs"]\n')
    write_scenario(computed_study, "plan", horizon=2018, dwellings=SHARES, land={"density": 20})
    return computed_study


def test_a_territory_has_the_sums_of_its_zones_and_its_own_error(planned, tmp_path):
    def table(name):
        return result(planned, name, "valley", 2008, "plan")

    for name, keys in (("land", ["year"]), ("housing_needs_by_period", ["first_year", "last_year"])):
        sums = table(name).query("zone in @URBAN").drop(columns="zone").groupby(keys, as_index=False).sum()
        pd.testing.assert_frame_equal(table(f"territory_{name}").drop(columns="territory"), sums)

    zones = table("backtest").query("zone in @URBAN")
    error = 100 * (zones["projection"].sum() / zones["observed"].sum() - 1)
    assert table("territory_backtest")["projection_error"].tolist() == pytest.approx([error])
    said = cli("backtest", planned, *JOB, "--against", 2013, "--json").json
    assert [(row["territory"], row["projection_error"]) for row in said["territories"]] == [
        ("urban", pytest.approx(error))
    ]
    assert len(said["zones"]) == 4
    assert "urban" in cli("backtest", planned, *JOB, "--against", 2013).out

    omphale_dag.export(planned, tmp_path / "out", zoning="valley", cycle=2008, scenario="plan", format="otelo")
    files = {
        name: read(next(tmp_path.glob(f"out/*/MENAGES_{name}.csv"))).set_index("ZONE") for name in (*URBAN, "urban")
    }
    assert files["urban"].sum().tolist() == pytest.approx((files["city"].sum() + files["suburbs"].sum()).tolist())
