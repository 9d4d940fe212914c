"""An extract, or a copy, is found by setting it against the rest of the study."""

import pytest

import omphale_dag
from omphale_dag import StudyWarning
from tests.importer.files import BIRTHS, DEATHS, MIGCOM, flat_pyramids, text_file
from tests.importer.test_no_commune import with_communes
from tests.importer.test_totals import totals

pytestmark = pytest.mark.filterwarnings("error::omphale_dag.StudyWarning")
CENSUS = flat_pyramids(c01065=10, c75056=20)


@pytest.fixture
def load(empty, tmp_path):
    """Into a study of 2,000 and 4,000 people in 2021."""

    def load(name, text):
        return omphale_dag.import_files(empty, text_file(tmp_path / name, text))

    with_communes(empty, "01065", "75056")
    load("POP1B_2021.csv", CENSUS)
    return load


def flows(moved, stayed=1):
    cells = [("01065", "01065", 2000 * stayed, 1), ("75056", "75056", 4000 * stayed, 1)]
    cells += [("01065", "75056", moved, 4), ("75056", "01065", 7, 4)]
    return MIGCOM + "".join(f"{to};Z;{origin};030;{count};{iran};1;2;11\n" for to, origin, count, iran in cells)


def test_a_census_saved_again_is_still_a_copy(load):
    load("POP1B_2019.csv", flat_pyramids(c01065=10, c75056=21))
    with pytest.warns(StudyWarning, match="pop_legale: 2015 and 2021 are the same"):
        load("POP1B_2015.csv", CENSUS.replace(";", ",").replace("\n", "\r\n"))


def test_flows_are_a_copy_even_where_the_censuses_differ(load):
    load("POP1B_2019.csv", flat_pyramids(c01065=10, c75056=21))
    load("POP1B_2020.csv", flat_pyramids(c01065=11, c75056=20))
    load("migcom_2021.csv", flows(5))
    load("migcom_2020.csv", flows(6))
    with pytest.warns(StudyWarning, match="flux: 2019 and 2021 are the same"):
        load("migcom_2019.csv", flows(5))


def test_legal_populations_under_two_years(load):
    text = "COM;PMUN\n01065;2010\n75056;3990\n"
    load("communes_2021.csv", text)
    with pytest.warns(StudyWarning, match="historique: 2021 and 2022 are the same"):
        load("communes_2022.csv", text)


def test_deaths_under_two_years(load):
    def deaths(year):
        rows = ((age, code) for age in range(60, 80) for code in ("01065", "75056"))
        return DEATHS + "".join(
            f"{year};{code[:2]};{age % 2 + 1};{year - age};{code[:2]};{code}\n" for age, code in rows
        )

    load("a.csv", deaths(2020))
    with pytest.warns(StudyWarning, match="deces: 2020 and 2021 are the same"):
        load("b.csv", deaths(2021))


def test_totals_under_two_years(empty, tmp_path):
    counts = {f"c01{number:03}": number for number in range(1, 25)}
    with_communes(empty, *(code[1:] for code in counts))
    with pytest.warns(StudyWarning, match="naissances: 2020 and 2021 are the same"):
        omphale_dag.import_files(empty, text_file(tmp_path / "a.csv", totals("LVB", [2020, 2021], **counts)))


@pytest.mark.parametrize(
    ("name", "text", "warning"),
    [
        ("POP1B_2020.csv", flat_pyramids(c01065=10, c75056=10), r"pop_legale 2020 and .* 75 \(2000 / 4000\)"),
        ("history.csv", "CODGEO;P21_POP\n01065;2000\n75056;9000\n", r"historique 2021 .* 75 \(4000 / 9000\)"),
        ("migcom_2021.csv", flows(5, stayed=0.1), r"flux 2021 and pop_legale 2021 .* 01 \(205 / 2000\)"),
        ("totals.csv", totals("DTH", [2021], c01065=20), r"no figure in the département\(s\) 75"),
        ("births.csv", BIRTHS + "2021;30;01;01;2\n2021;30;75;75;2\n" * 50, "all are of one sex"),
        ("births.csv", BIRTHS + "2021;30;01;01;1\n2021;30;75;01;2\n" * 50, r"took place in the département\(s\) 01"),
        (
            "deaths.csv",
            DEATHS + "2021;75;1;1940;01;01065\n2021;75;2;1940;75;75056\n" * 50,
            "deaths of 2021 are an extract",
        ),
        ("deaths.csv", "ADEC;DEPDEC;SEXE;ANAIS\n" + "2021;75;1;1940\n2021;75;2;1940\n" * 50, "are an extract"),
    ],
    ids=["census", "history", "flows", "totals", "one sex", "births", "deaths", "deaths with no residence"],
)
def test_an_extract_is_named(load, name, text, warning):
    with pytest.warns(StudyWarning, match=warning):
        load(name, text)


def test_a_census_of_one_sex(empty, tmp_path):
    men = "".join(line for line in CENSUS.splitlines(keepends=True) if ";x;2;" not in line)
    with pytest.warns(StudyWarning, match="incomplete.*women aged 0"):
        omphale_dag.import_files(with_communes(empty, "01065", "75056"), text_file(tmp_path / "POP1B_2021.csv", men))


def test_whole_files_give_no_warning(load):
    load("POP1B_2015.csv", flat_pyramids(c01065=8, c75056=21))
    load("history.csv", "CODGEO;P21_POP;P15_POP\n01065;2000;1600\n75056;4000;4200\n")
    said = load("births.csv", BIRTHS + "2021;30;01;01;1\n2021;30;01;75;2\n2021;30;75;75;2\n" * 50)
    assert "150 births in 2021" in said["detail"].str.cat()
