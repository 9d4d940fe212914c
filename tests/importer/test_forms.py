"""The same figures in another form, and files that hold several kinds."""

import datetime
import io
import zipfile

import pandas as pd
import pytest

import omphale_dag
from omphale_dag import InputError, StudyWarning
from tests.importer.files import flat_pyramids, sums, text_file, workbook
from tests.importer.test_no_commune import registered, with_communes
from tests.importer.test_totals import MELODI, totals

pytestmark = pytest.mark.filterwarnings("error::omphale_dag.StudyWarning")
ESTIMATES = "GEO;GEO_OBJECT;SEX;AGE;EP_MEASURE;TIME_PERIOD;OBS_VALUE\n"
SERIES = "ANNEE;MOIS;CODE_INSEE;TYPE_LGT;LOG_AUT;LOG_COM\n"
TYPES = ("Individuel pur", "Individuel groupé", "Collectif", "Résidence")


@pytest.fixture
def study(empty):
    return with_communes(empty, "75056", "01065")


@pytest.fixture
def load(study, tmp_path):
    def load(content, **options):
        path = content if hasattr(content, "parent") else text_file(tmp_path / "file", content)
        return " ".join(omphale_dag.import_files(study, path, **options)["detail"])

    return load


@pytest.mark.parametrize(
    "day", [datetime.date(2023, 1, 1), pd.Timestamp("2023"), pd.Timestamp("2023", tz="UTC"), "01/01/2023", 2023.0]
)
def test_a_year_may_be_its_first_day(study, load, day):
    rows = pd.DataFrame({"GEO": ["01065", "75056"], "GEO_OBJECT": "COM", "TIME_PERIOD": day, "OBS_VALUE": [4, 9]})
    load(rows.assign(EC_MEASURE="DTH").to_parquet())
    load(rows.assign(POPREF_MEASURE="PMUN").to_parquet())
    load(rows.assign(SEX="F", AGE="Y30").to_parquet())
    expected = {"01065": 4, "75056": 9}
    assert registered(study) == expected
    for table in ("historique_imported", "pop_legale_2023"):
        assert sums(study, table, "ANNEE", "COMMUNE") == {(2023, code): count for code, count in expected.items()}


@pytest.mark.parametrize("measure", ["DTH.", "<b>DTH</b>", ""])
def test_a_damaged_measure_is_not_passed_over_as_another(load, measure):
    with pytest.raises(InputError, match="row 3: EC_MEASURE"):
        load(totals("DTH", [2023], c01065=4) + f"{measure};A;75056;COM;A;2023;9\n")


def test_another_day_is_not_taken_for_a_year(load):
    with pytest.raises(InputError, match="TIME_PERIOD is '2023-12-31'"):
        load(totals("DTH", ["2023-12-31"], c01065=4))


@pytest.mark.parametrize(
    "mark", ["N/A - résultat non disponible", "N/A - secret statistique", "nd", "n.d.", "s", "NA", "///"]
)
def test_a_missing_cell_is_a_gap_and_never_0(study, load, mark):
    said = load(f"CODGEO;P22_POP;P16_POP\n01065;50;{mark}\n75056;70;60\n")
    assert "lacks some years for 1 communes: 01065" in said
    expected = {(2022, "01065"): 50, (2022, "75056"): 70, (2016, "75056"): 60}
    assert sums(study, "historique_imported", "ANNEE", "COMMUNE") == expected
    with (
        pytest.warns(StudyWarning, match="no figure in"),
        pytest.warns(StudyWarning, match="2019 are incomplete.*01065"),
    ):
        load(f"CODGEO;DECESD19\n01065;{mark}\n75056;7\n")
    with pytest.warns(StudyWarning, match="no figure in"), pytest.warns(StudyWarning, match="missing values.*01065"):
        load(MELODI + f"LVB;A;01065;COM;O;2020;{mark}\nLVB;A;75056;COM;A;2020;3\n")


def test_deaths_by_sex_and_age_are_no_census_and_count_once(study, load):
    cells = [("_T", "_T", "A", 10), ("M", "_T", "A", 4), ("_T", "Y80", "A", 3), ("_T", "_T", "M", 1)]
    rows = "".join(f"{code};COM;DTH;{s};{a};{f};2023;{n}\n" for code in ("01065", "75056") for s, a, f, n in cells)
    said = load("GEO;GEO_OBJECT;EC_MEASURE;SEX;AGE;FREQ;TIME_PERIOD;OBS_VALUE\n" + rows)
    assert registered(study) == {"01065": 10, "75056": 10}
    for unread in ("SEX is M", "AGE is Y80", "FREQ is M"):
        assert f"the rows where {unread} were not read" in said


def test_the_housing_table_gives_its_totals_and_names_the_rest(study, load):
    cells = [("DWELLINGS", "DW_MAIN", "_T", 9), ("DWELLINGS", "DW_MAIN", "1", 4), ("DWELLINGS", "DW_VAC", "_T", 2)]
    cells += [
        ("DWELLINGS", "DW_SEC_DW_OCC", "_T", 1),
        ("DWELLINGS", "_T", "_T", 12),
        ("DWELLINGS_ROOMS", "DW_MAIN", "_T", 30),
    ]
    rows = "".join(f"{code};COM;{m};{o};{t};2022;{n}\n" for code in ("01065", "75056") for m, o, t, n in cells)
    said = load("GEO;GEO_OBJECT;RP_MEASURE;OCS;TDW;TIME_PERIOD;OBS_VALUE\n" + rows)
    assert pd.read_parquet(study / "data/logements_imported.parquet").iloc[0, 2:].tolist() == [9, 1, 2]
    assert "RP_MEASURE is DWELLINGS_ROOMS" in said


def estimates(code, last):
    """Ten people in each five-year group up to the open one at `last`, among wider groups and other measures."""
    groups = {"Y_LT5": 10, **{f"Y{age}T{age + 4}": 10 for age in range(5, last, 5)}, f"Y_GE{last}": 10}
    groups |= {"_T": 10 * len(groups), "Y_LT20": 40, "Y20T59": 80, "Y_GE60": 10 * len(groups) - 120}
    rows = "".join(
        f"{code};DEP;{sex};{age};POP_JAN_1ST;2023;{n}\n" for sex in ("M", "F", "_T") for age, n in groups.items()
    )
    return rows + f"{code};DEP;M;_T;AVERAGE;2023;41.2\n{code};REG;M;Y5T9;POP_JAN_1ST;2023;999\n"


def test_melodis_estimates_take_each_age_once(study, load):
    text = ESTIMATES + estimates("01", 95) + estimates("75", 90)
    assert "EP_MEASURE is AVERAGE" in load(text)
    assert sums(study, "estimations_imported", "DEPARTEMENT") == {"01": 400, "75": 380}
    load(text, cycle=2023)
    assert sums(study, "pop_legale_2023", "COMMUNE") == pytest.approx({"01065": 400, "75056": 380})


def test_estimates_with_a_hole_or_a_wrong_total(study, load):
    text = ESTIMATES + estimates("01", 95) + estimates("75", 95)
    cell = "01;DEP;F;Y30T34;POP_JAN_1ST;2023;"
    with pytest.raises(InputError, match="add up to 290, not to 200"):
        load(text.replace(cell + "10", cell + "100"))
    with pytest.warns(StudyWarning) as warned:
        load(text.replace(cell + "10", cell))
    assert "left out 01 (2023)" in str(warned[0].message)
    assert sums(study, "estimations_imported", "DEPARTEMENT") == {"75": 400}


def series(code, count, types=("Tous Logements",), year=2022, months=range(1, 13)):
    return "".join(f"{year};{month:02};{code};{kind};9;{count}\n" for month in months for kind in types)


@pytest.mark.parametrize(
    "paris",
    [
        series("75056", 8),
        series("75056", 8) + series("75056", 2, TYPES),
        series("75101", 5) + series("75102", 3),
        series("75101", 5) + series("75102", 3) + series("75056", 8),
    ],
    ids=["city", "with types", "arrondissements", "both"],
)
def test_monthly_starts_count_once(study, load, paris):
    assert "LOG_AUT were not read" in load(SERIES + series("01065", 1) + paris)
    assert sums(study, "mises_en_chantier_imported", "COMMUNE") == {"01065": 12, "75056": 96}


def test_starts_by_type_alone_are_summed_only_if_all_are_there(study, load):
    with pytest.raises(InputError, match="no whole year"):
        load(SERIES + series("01065", 1, TYPES[:2]))
    with pytest.raises(InputError, match=r"row 14: .*there twice"):
        load(SERIES + series("01065", 1) + series("01065", 1, months=[3]))
    partial = series("01065", 1, TYPES, 2021, [11, 12])
    assert "left out 2021" in load(SERIES + series("01065", 1, TYPES) + series("75056", 2, TYPES) + partial)
    assert sums(study, "mises_en_chantier_imported", "ANNEE", "COMMUNE") == {(2022, "01065"): 48, (2022, "75056"): 96}


def test_a_file_of_several_kinds_gives_them_all_and_names_the_rest(study, load):
    text = "CODGEO;DEP;REG;EPCI;P22_POP;NAISD23;DECESD23;MED21\n01065;01;84;1;50;2;3;9\n75056;75;11;2;70;4;5;9\n"
    assert "the columns EPCI, MED21 were not read" in load(text)
    assert sums(study, "historique_imported", "COMMUNE") == {"01065": 50, "75056": 70}
    assert registered(study) == {"01065": 3, "75056": 5}
    assert registered(study, "naissances") == {"01065": 2, "75056": 4}
    assert not (study / "zonings/epci.csv").exists()
    load(text, level="EPCI")
    assert (study / "zonings/epci.csv").exists()


def test_figures_with_their_departement_are_no_membership_table(study, load):
    load("CODGEO;DEP;REG;DECESD19\n01065;01;84;3\n75056;75;11;5\n")
    assert registered(study) == {"01065": 3, "75056": 5}
    with pytest.raises(InputError, match="not a file of a known kind"):
        load("CODGEO;DEP;REG;P21_CHOM1564\n01065;01;84;3\n")


def test_every_sheet_is_read_or_named(study, load, tmp_path):
    def sheet(column, first, second):
        return [["A title"], ["CODGEO", column], ["01065", first], ["75056", second]]

    notes = {f"Notes{number}": [["Words"]] for number in range(3)}
    tables = {"COM_2016": sheet("P16_POP", 5, 7), "COM_2011": sheet("P11_POP", 4, 6), "Deces": sheet("DECESD19", 1, 2)}
    others = {"ARM_2016": [["CODGEO", "P16_POP"], ["75101", 1]], "Suite": sheet("P16_POP", 8, 9)}
    with pytest.warns(StudyWarning, match=r"\[Suite\]: this sheet was not read"):
        said = load(workbook(tmp_path / "book.xlsx", **notes, **tables, **others))
    assert sums(study, "historique_imported", "ANNEE") == {2011: 10, 2016: 12}
    assert registered(study) == {"01065": 1, "75056": 2}
    assert "the sheets Notes0, Notes1, Notes2, ARM_2016 were not read" in said


def test_all_that_an_archive_holds_is_read_or_named(load):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("POP1B_2021.csv", flat_pyramids(c01065=1, c75056=1))
        archive.writestr("varmod.csv", "COD_VAR;LIB_VAR\nNB;Nombre\n")
        archive.writestr("MOD_2008.txt", "VAR_CODE;VAR_LIB;MOD_CODE;MOD_LIB\nSEXE;Sexe;1;Hommes\n")
        archive.writestr("contenu.pdf", b"%PDF-1.4\n%\xe2\xe3\xcf\xd3\n" + bytes(range(256)))
    said = load(packed.getvalue())
    assert "(varmod.csv): this is a dictionary" in said
    assert "(contenu.pdf): this is no table" in said
