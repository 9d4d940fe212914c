"""Codes that stand for no commune, and parts of the country that one table has and another lacks."""

import warnings

import pandas as pd
import pytest

import omphale_dag
from omphale_dag import StudyWarning
from omphale_dag.study.study import Study
from tests.importer.files import BIRTHS, DEATHS, MIGCOM, flat_pyramids, people_in, sums, text_file
from tests.importer.test_totals import MELODI, deaths_of, totals

pytestmark = pytest.mark.filterwarnings("error::omphale_dag.StudyWarning")


def registered(study, name="deces"):
    frame = pd.read_csv(study / f"registers/{name}_totals.csv", dtype={"CODGEO": str}, index_col=0)
    return {code: count for code, count in frame.iloc[:, -1].items() if count}


def with_communes(study, *codes):
    rows = "".join(f"{code},{code[:3] if code.startswith('97') else code[:2]}\n" for code in codes)
    text_file(study / "data/commune.csv", "ID_COMMUNE,ID_DEPT\n" + rows)
    return study


@pytest.mark.parametrize("unknown", ["132XX", "132xx", "132ZZ"])
@pytest.mark.parametrize("city", [{}, {"c13055": 45}])
@pytest.mark.parametrize(
    ("communes", "expected"), [(["13055"], {"13055": 45}), (["13201", "13202"], {"13201": 33.75, "13202": 11.25})]
)
def test_an_unknown_arrondissement_counts_once(empty, tmp_path, unknown, city, communes, expected):
    text = totals("DTH", [2023], c13201=30, c13202=10, **{f"c{unknown}": 5}, **city)
    omphale_dag.import_files(with_communes(empty, *communes), text_file(tmp_path / "totals.csv", text))
    assert registered(empty) == expected


def test_an_unknown_arrondissement_is_its_city_in_every_table(empty, tmp_path):
    lyon = "".join(f"6938{number};10\n" for number in range(1, 10))
    texts = {
        "POP1B_2019.csv": people_in(c69381=90, c693XX=4, c69001=6),
        "deaths.csv": DEATHS + "2019;69;2;1950;69;693XX\n2019;69;2;1950;69;69381\n",
        "history.csv": f"CODGEO;PMUN2019\n{lyon}693XX;4\n69001;6\n",
        "migcom_2019.csv": MIGCOM + "69001;Z;693XX;030;6;3;1;2;11\n69123;Z;693XX;030;94;3;1;2;11\n",
    }
    study = with_communes(empty, "69001", "69123")
    omphale_dag.import_files(study, [text_file(tmp_path / name, text) for name, text in texts.items()])
    assert sums(study, "pop_legale_2019", "COMMUNE") == {"69001": 6, "69123": 94}
    assert sums(study, "historique_imported", "COMMUNE") == {"69001": 6, "69123": 94}
    assert sums(study, "deces_2019", "COMMUNE") == {"69123": 2}
    flows = sums(study, "flux_2019", "ORIGINE", "DESTINATION")
    assert flows == pytest.approx({("69123", "69001"): 6, ("69123", "69123"): 94})


@pytest.mark.parametrize("code", ["01XXX", "ZZZZZ", "01ZZZ"])
def test_events_of_an_unknown_commune_are_named_and_left_out(empty, tmp_path, code):
    path = text_file(tmp_path / "totals.csv", totals("DTH", [2023], c01065=40, **{f"c{code}": 3}))
    with pytest.warns(StudyWarning, match=f"left out 3 whose commune is unknown.*{code}"):
        omphale_dag.import_files(with_communes(empty, "01065"), path)
    assert registered(empty) == {"01065": 40}


def test_a_death_in_an_unknown_commune_stays_in_its_departement(empty, tmp_path):
    deaths = DEATHS + "2019;01;2;1950;01;01XXX\n2019;01;2;1950;01;01065\n"
    files = text_file(tmp_path / "POP1B_2019.csv", flat_pyramids(c01065=1, c01093=3)), text_file(tmp_path / "d", deaths)
    omphale_dag.import_files(with_communes(empty, "01065", "01093"), files)
    assert sums(empty, "deces_2019", "COMMUNE") == {"01065": 1.25, "01093": 0.75}


def test_mayotte_has_no_events_before_2014_and_that_is_no_warning(empty, tmp_path):
    text = totals("DTH", [2013, 2014], c01065=4) + "DTH;A;97611;COM;M;2013;\nDTH;A;97611;COM;A;2014;7\n"
    omphale_dag.import_files(with_communes(empty, "01065", "97611"), text_file(tmp_path / "totals.csv", text))
    assert registered(empty) == {"01065": 4, "97611": 7}
    with pytest.warns(StudyWarning, match="missing values.*97611"):
        later = MELODI + "DTH;A;01065;COM;A;2015;4\nDTH;A;97611;COM;M;2015;\n"
        omphale_dag.import_files(empty, text_file(tmp_path / "later.csv", later))


@pytest.mark.parametrize(
    "text",
    [
        "CODGEO;DECESD20;DECESD21\n01065;4;nd\n01093;10;15\n",
        totals("DTH", [2020], c01065=4, c01093=10) + "DTH;A;01065;COM;M;2021;\nDTH;A;01093;COM;A;2021;15\n",
    ],
)
def test_a_missing_total_is_estimated_and_its_year_marked(empty, tmp_path, text):
    texts = {"totals": text, "POP1B_2021": flat_pyramids(c01065=1, c01093=2), "deaths": deaths_of(2021, *range(70, 91))}
    files = [text_file(tmp_path / f"{name}.csv", content) for name, content in texts.items()]
    with pytest.warns(StudyWarning, match="2021 have missing values, estimated .* 01065"):
        omphale_dag.import_files(with_communes(empty, "01065", "01093"), files)
    assert sums(empty, "deces_2021", "COMMUNE") == pytest.approx({"01065": 4 * 15 / 10, "01093": 15})
    marked = [path.name for path in empty.glob("data/deces*.json") if "01065" in path.read_text(encoding="utf-8")]
    assert marked == ["deces_2021.parquet.source.json"]


@pytest.mark.parametrize("cells", ["13055;40;nd\n13201;30;33\n13202;10;12", "13055;40;45\n13201;30;nd\n132XX;nd;1"])
def test_a_city_and_its_arrondissements_make_up_for_each_other(empty, tmp_path, cells):
    file = text_file(tmp_path / "totals.csv", f"CODGEO;DECESD20;DECESD21\n{cells}\n")
    omphale_dag.import_files(with_communes(empty, "13055"), file)
    assert registered(empty) == {"13055": 45}


@pytest.mark.parametrize(("code", "name"), [("97611", "Mayotte"), ("97411", "La Réunion")])
def test_events_wait_for_the_census_of_their_departement(empty, tmp_path, code, name):
    def load(**texts):
        files = [text_file(tmp_path / f"{file}.csv", text) for file, text in texts.items()]
        return omphale_dag.import_files(empty, files, overwrite=True)["detail"]

    warnings.filterwarnings("ignore", ".*it has nobody in.*97411")
    with_communes(empty, "75056", code)
    said = load(
        POP1B_2021=flat_pyramids(c75056=1),
        totals=totals("DTH", [2021, 2022], c75056=2, **{f"c{code}": 1}),
        deaths=deaths_of(2021, 70, 80, 90),
        births=BIRTHS + f"2021;30;75;75;1\n2021;30;{code[:3]};{code[:3]};2\n",
        residents=DEATHS + f"2019;75;2;1950;75;75056\n2019;75;2;1950;{code[:3]};{code}\n",
    )
    (note,) = said[said.str.contains("set aside")]
    assert name in note
    assert "3 deaths and 1 births" in note
    for table in ("deces_2019", "deces_2022", "naissances_2021"):
        assert list(sums(empty, table, "COMMUNE")) == ["75056"]
    assert Study(empty).territories("departements").members(None) == ("75",)
    with pytest.warns(StudyWarning, match="Import residents.csv again"):
        load(POP1B_2021=flat_pyramids(c75056=1, **{f"c{code}": 1}))
    assert sums(empty, "deces_2022", "COMMUNE") == pytest.approx({"75056": 2, code: 1})
    assert Study(empty).territories("departements").members(None) == ("75", code[:3])
