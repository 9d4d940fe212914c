import shutil

import pytest

import omphale_dag
from tests.importer import public
from tests.importer.round_trip import errors, imported

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def full(template, tmp_path_factory):
    return shutil.copytree(template, tmp_path_factory.mktemp("full") / "study")


@pytest.mark.parametrize(("flows", "cycle"), [(public.migcom, 2008), (public.migcom, 2013), (public.flow_base, 2013)])
def test_zone_totals_after_20_years_are_within_one_per_cent(full, tmp_path, flows, cycle):
    study = imported(full, tmp_path, cycle, flows)
    for table in ("population", "households", "labour_force") if flows is public.migcom else ("population",):
        gaps = errors(full, study, cycle, table)["all"]
        assert len(gaps) == 8
        assert (gaps.abs() < 1).all(), (table, gaps)
    assert "error" not in set(omphale_dag.check(study)["level"])
