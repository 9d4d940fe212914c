"""The optional tables, from each kind of public file."""

import pandas as pd
import pytest

import omphale_dag
from omphale_dag import InputError, StudyWarning
from omphale_dag.study.reader.codes import ARRONDISSEMENTS
from tests.importer.files import text_file, workbook

pytestmark = pytest.mark.filterwarnings("ignore::omphale_dag.StudyWarning")
MELODI = "GEO;GEO_OBJECT;RP_MEASURE;OCS;OBS_STATUS;TIME_PERIOD;OBS_VALUE\n"
PERMITS = "COMM;Etat_DAU;DATE_REELLE_AUTORISATION;DATE_REELLE_DOC;NB_LGT_TOT_CREES\n"


def held(study, name):
    rows = pd.read_parquet(study / f"data/{name}_imported.parquet")
    keys = [key for key in rows if key in ("EDITION", "ANNEE", "COMMUNE", "DEPARTEMENT", "SEXE", "AGE")]
    return {
        row[: len(keys)]: row[-1] if len(row) == len(keys) + 1 else row[len(keys) :] for row in map(tuple, rows.values)
    }


def test_merged_communes_are_summed_only_in_the_years_that_all_have(placed, tmp_path):
    rows = [["Populations"], [], ["CODGEO", "REG", "DEP", "LIBGEO", "PMUN2023", "PSDC1999", "PTOT1876"]]
    rows += [["01093", 84, "01", "x", 10, 8, 5], ["01100", 84, "01", "x", 3, 2, ""], [1065, 84, 1, "x", 7, 6, 4]]
    with pytest.warns(StudyWarning, match="covers 1 of the study's 8 départements"):
        omphale_dag.import_files(placed, workbook(tmp_path / "history.xlsx", pop=rows))
    assert held(placed, "historique") == {
        (1876, "01065"): 4, (1999, "01065"): 6, (1999, "01093"): 10, (2023, "01065"): 7, (2023, "01093"): 13,
    }  # fmt: skip
    assert not list((placed / "zonings").iterdir())


def test_a_city_counts_once_and_never_in_part(placed, load):
    parts = "".join(f"{code};1;2;{'' if code == '75120' else 3}\n" for code in ARRONDISSEMENTS["75056"])
    load("cities.csv", f"CODGEO;P22_POP;P16_POP;D99_POP\n75056;21;;\n{parts}")
    assert held(placed, "historique") == {(2022, "75056"): 21, (2016, "75056"): 40}


def test_the_series_gives_people_and_dwellings_in_both_forms(placed, load):
    load("wide.csv", "CODGEO;P22_POP;P22_LOG;P22_RP;P22_RSECOCC;P22_LOGVAC;NAIS1420\n01065;20;13,5;9,5;3;1;2\n")
    cells = ["POP;_T;A;1968;11", "BRTH;_T;A;1968-1975;5", "DWELLINGS;_T;A;1968;7", "DWELLINGS;DW_MAIN;A;1968;4"]
    cells += ["DWELLINGS;DW_SEC_DW_OCC;A;1968;2", "DWELLINGS;DW_VAC;A;1968;1"]
    others = "01;DEP;POP;_T;A;1968;99\n15031;COM;POP;_T;K;1968;\n15141;COM;POP;_T;M;1968;\n"
    load("melodi.csv", MELODI + "".join(f"01065;COM;{cell}\n" for cell in cells) + others)
    assert held(placed, "historique") == {(2022, "01065"): 20, (1968, "01065"): 11, (1968, "15031"): 0}
    assert held(placed, "logements") == {(2022, "01065"): (9.5, 3, 1), (1968, "01065"): (4, 2, 1)}


def test_legal_populations_are_the_municipal_ones(placed, load):
    load("donnees_communes.csv", "DEP;CODCOM;PMUN;PCAP;PTOT\n1;65;7;1;8\n976;611;30;2;32\n", cycle=2019)
    cells = "".join(f"01065;COM;{measure};2023;{n}\n" for measure, n in (("PMUN", 9), ("PCAP", 1), ("PTOT", 10)))
    load("reference.csv", "GEO;GEO_OBJECT;POPREF_MEASURE;TIME_PERIOD;OBS_VALUE\n" + cells)
    assert held(placed, "historique") == {(2019, "01065"): 7, (2019, "97611"): 30, (2023, "01065"): 9}


def test_figures_are_replaced_on_request_and_a_users_own_never(placed, load):
    text_file(placed / "data/historique.csv", "ANNEE,COMMUNE,POPULATION\n2016,01065,1\n")
    load("a.csv", "CODGEO;P22_POP\n01065;5\n2A004;6\n")
    with pytest.warns(StudyWarning, match="keeps its own figures: 1 differ. To replace them, add --overwrite"):
        load("b.csv", "CODGEO;P22_POP\n01065;50\n")
    assert held(placed, "historique")[2022, "01065"] == 5
    load("b.csv", "CODGEO;P22_POP;P16_POP\n01065;50;40\n", overwrite=True)
    assert held(placed, "historique") == {(2022, "01065"): 50, (2022, "2A004"): 6}


def test_ceremas_square_metres_become_hectares_in_the_year_that_took_them(placed, load):
    header = "idcom;idcomtxt;iddep;naf11art12;art11hab12;naf12art13;naf11art13;pop14\n"
    load(
        "conso.csv",
        header + '1065;"L""A";01;8324;8000;0;8324;7\n01093;B;01;25000;0;-50;24950;8\n01100;C;01;5000;0;;;9\n',
    )
    assert held(placed, "consommation_espaces") == {(2011, "01065"): 0.8324, (2012, "01065"): 0, (2011, "01093"): 3}
    with pytest.raises(InputError, match="look like hectares"):
        load("other.csv", header + "01065;A;01;0,83;0,8;0;0,83;7\n")
    load("back.csv", header + "2A004;A;2A;0;0;-50;-50;7\n")
    assert held(placed, "consommation_espaces")[2012, "2A004"] == -0.005


def test_permits_give_the_starts_of_whole_years(placed, load):
    permits = ["01065;6;2017-01-05;2017-06-01;1", "01065;5;2017-03-01;2018-02-01;4", "01065;4;2018-01-01;2018-05-01;9"]
    permits += ["01065;2;2019-04-01;;8", "01100;6;2019-01-01;2019-12-31;2", "01065;5;2020-03-01;2020-04-01;6"]
    with pytest.warns(StudyWarning, match="left out 7 dwellings started before 2018 or after 2019"):
        load("permits.csv", PERMITS + "\n".join(permits))
    assert held(placed, "mises_en_chantier") == {
        (2018, "01065"): 4, (2019, "01065"): 0, (2018, "01093"): 0, (2019, "01093"): 2,
    }  # fmt: skip


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("CODGEO;P22_POP\n01065;5\n01065;6\n", "there twice"),
        ("CODGEO;P22_POP\n01065;5\nTotal France;5\n", "not a commune's code"),
        ("CODGEO;P22_POP\n01065;many\n", "many"),
        ("CODGEO;P22_POP\n01999;5\n", "cannot be placed"),
        ("CODGEO;P22_RP\n01065;5\n", "it lacks the main homes"),
        ("COM;PMUN\n01065;5\n", "which census"),
        (MELODI + "01065;COM;POP;_T;A;2022;1\n" * 2, "comes twice"),
        (PERMITS + "01065;6;2017-01-05;2017-06-01;1\n", "no whole year"),
    ],
)
def test_what_is_not_understood_is_refused(load, text, problem):
    with pytest.raises(InputError, match=problem):
        load("file.csv", text)


def test_a_backtest_takes_the_same_files(computed_study, tmp_path):
    census = pd.read_csv(computed_study / "data/pop_legale_2013.csv", dtype={"COMMUNE": str}).query("TYPE_POP == 1")
    totals = census.groupby("COMMUNE")["POPULATION"].sum().rename_axis("COM").rename("PMUN")
    totals.to_csv(file := tmp_path / "donnees_communes.csv", sep=";")
    chosen = {"zoning": "valley", "cycle": 2008, "scenario": "central"}
    found = omphale_dag.backtest(computed_study, 2013, observed=file, **chosen)
    assert found["observed"].tolist() == pytest.approx(omphale_dag.backtest(computed_study, 2013, **chosen)["observed"])


@pytest.mark.slow
def test_real_files_give_their_published_figures(shared, empty):
    names = ["v_commune_2026.csv.gz", "v_mvt_commune_2026.csv.gz", "logements_commences_PACA_2010-2019.xls"]
    sources = shared / "real/sources"
    omphale_dag.import_files(empty, [*(sources / name for name in names), *sources.glob("omphale20*/*")])
    totals, ages = held(empty, "projection_publiee"), held(empty, "ages_publies")
    assert (totals["omphale2017", 2013, "01"], totals["omphale2022", 2019, "01"]) == (620_000, 653_000)
    in_2070 = sum(ages["omphale2022", 2070, "01", age] for age in range(0, 100, 5))
    assert in_2070 == pytest.approx(totals["omphale2022", 2070, "01"]) == pytest.approx(1.155 * 653_000, rel=0.01)
    assert {key[:2] for key in ages} == {
        ("omphale2017", 2013), ("omphale2017", 2050), ("omphale2022", 2018), ("omphale2022", 2070),
    }  # fmt: skip
    assert ages["omphale2022", 2018, "01", 0] == pytest.approx(0.062 * 648_000, rel=0.005)
    starts = held(empty, "mises_en_chantier")
    assert (starts[2010, "04033"], starts[2010, "13055"]) == (2 + 3, 4511)  # two former communes; 17 rows
