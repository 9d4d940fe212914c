"""A fault names its file, its row as the user sees it, its value and what to do."""

import gzip
import tracemalloc
from dataclasses import replace

import pytest

from omphale_dag.errors import InputChangedError
from omphale_dag.study import layouts
from omphale_dag.study.files import SourceFile
from omphale_dag.study.reader import read_sheet, unpacking
from tests.reader.support import HEADER, faults, workbook
from tests.reader.test_accepted import CLEAN, parquet, zipped
from tests.support import cli


def places(found):
    return sorted((fault.row, fault.value) for fault in found)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_every_kind_of_fault_comes_at_once_with_its_true_line(tmp_path, end):
    lines = [
        '"A title',
        'on two lines"',
        "",
        "ANNEE,COMMUNE,SEXE,AGE,DECES,NOTE",
        '2013,01065,1,0,1,"two',
        'lines"',
        "",
        "2013,99999,1,0,1,",
        "2013,01065,3,0,1,",
        "2013,01065,1,1.5,1,",
        "2013,01065,1,2,-1.50,",
        "2013,01065,1,3,n/a,",
        "2013,01065,1,4,,",
        "2013,1065,H,0,2,",
        "2013,01065,1,5,1,5,x",
        "2013,01065,1,99999,inf,",
        "2013,01065",
    ]
    found = faults(tmp_path, end.join(lines))
    assert places(found) == [
        (8, "99999"),
        (9, "3"),
        (10, "1.5"),
        (11, "-1.50"),
        (12, "n/a"),
        (13, ""),
        (14, "ANNEE 2013, COMMUNE 01065, SEXE 1, AGE 0"),
        (15, "2013,01065,1,5,1,5,x"),
        (16, "99999"),
        (16, "inf"),
        (17, "2013,01065"),
    ]
    assert all(fault.file == "table.csv" and fault.advice and fault.value in fault.problem for fault in found)
    assert "already in table.csv, row 5" in found[-1].problem
    assert any("cut short" in fault.problem for fault in found)


def test_rows_of_workbooks_and_parquet(tmp_path):
    content = workbook(a=[[], [], ["", *HEADER.split(",")], [], ["", 2013, 1065, 1, 0, -2]])
    assert places(faults(tmp_path, content)) == [(5, "-2")]
    found = faults(tmp_path, parquet(COMMUNE=[None, 7.5], DECES=[1, None], AGE=[2**40, 3]))
    assert places(found) == [(1, ""), (1, str(2**40)), (2, ""), (2, "7.5")]


def test_a_missing_column_does_not_hide_other_faults(tmp_path):
    found = faults(tmp_path, "title\nANNEE,COMMUNE,SEXE,sexe,DECES\n2013,01065,1,1,-3\n")
    assert places(found) == [(2, "AGE"), (2, "SEXE"), (3, "-3")]


def test_only_the_first_rows_of_a_kind_are_named(tmp_path):
    found = faults(tmp_path, HEADER + "".join(f"2013,01065,1,{age},-1\n" for age in range(12)))
    assert [fault.row for fault in found] == [2, 3, 4, 5, 6, None]
    assert found[-1].problem.startswith("7 more rows")


@pytest.mark.parametrize("rest", ["34172,b\n", '34172,"b\n', '34172,"b"\n', ""])
def test_a_stray_quotation_mark_swallows_no_row(tmp_path, rest):
    (fault,) = faults(tmp_path, 'COMMUNE,ZONE\n01065,"a\n' + rest, layouts.ZONING)
    assert fault.row == 2 and "quotation mark" in fault.problem


@pytest.mark.parametrize("header", [HEADER, HEADER.replace("\n", ",\n")])
def test_a_bare_decimal_comma_is_not_cut_off(tmp_path, header):
    (fault,) = faults(tmp_path, header + "2013,01065,1,0,12,5\n")
    assert fault.row == 2 and "semicolons" in fault.advice


@pytest.mark.parametrize("cell", ["1 2", "12,34,56", "1.2.3", "12 %", "NaN", "1e999", "(3)", "10²", "{}"])
def test_text_that_is_nearly_a_number(tmp_path, cell):
    assert places(faults(tmp_path, f'{HEADER}2013,01065,1,0,"{cell}"\n')) == [(2, cell)]


BOOK = [HEADER.split(","), [2013, 1065, 1, 0, 1]]
UNUSABLE = {
    "no bytes": (b"", "empty"),
    "blank lines": (b"\xef\xbb\xbf\r\n \n;;;\n", "empty"),
    "empty zip": (zipped({}), "empty"),
    "empty workbook": (workbook(a=[]), "empty"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-9], "cut short"),
    "cut zip": (zipped({"a.csv": CLEAN})[:-30], "cut short"),
    "cut Parquet": (parquet()[:-30], "cut short"),
    "cut workbook": (workbook(a=BOOK)[:-300], "cut short"),
    "cut UTF-16": (CLEAN.encode("utf-16")[:-1], "cut short"),
    "unfinished download": (CLEAN.encode() * 9 + bytes(99), "damaged"),
    "two files": (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "a.csv, b.csv"),
    "two sheets": (workbook(a=BOOK, b=BOOK), "several sheets"),
    "a far cell": (workbook(a={(0, 0): "ANNEE", (1_000_000, 16_000): 1}), "limit"),
    "lists": (parquet(AGE=[[1], [2]]), "type list"),
    "H and M": (HEADER + "2013,01065,H,0,1\n2013,01065,M,1,1\n", "ambiguous"),
}


@pytest.mark.parametrize(("content", "cause"), UNUSABLE.values(), ids=UNUSABLE)
def test_an_unusable_file_is_refused_with_its_cause(tmp_path, content, cause):
    (fault,) = faults(tmp_path, content)
    assert cause in fault.problem and fault.advice


@pytest.mark.parametrize(
    "pack",
    [
        bytes,
        gzip.compress,
        lambda data: gzip.compress(data) + gzip.compress(b"0"),
        lambda data: zipped({"a.csv": data}),
    ],
)
def test_a_file_past_the_size_limit_is_never_held(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(unpacking, "KEPT_UNMEASURED", 10**6)
    monkeypatch.setattr(unpacking, "BLOCK", 10**5)
    content = pack(b"0" * 21_000_000)
    tracemalloc.start()
    try:
        (fault,) = faults(tmp_path, content, replace(layouts.DEATHS, most_bytes=20_000_000))
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()
    assert "limit of 20 MB" in fault.problem


@pytest.mark.parametrize("content", [CLEAN, parquet()], ids=["csv", "parquet"])
def test_the_limit_on_rows(tmp_path, content):
    (fault,) = faults(tmp_path, content, replace(layouts.DEATHS, most_rows=1))
    assert "the limit is 1" in fault.problem


def test_a_file_that_changes_is_not_blamed_for_its_content(tmp_path):
    (path := tmp_path / "deces.csv").write_text(CLEAN)
    source = SourceFile.open(path, path.name)
    path.write_text(CLEAN[:-9])
    with pytest.raises(InputChangedError):
        read_sheet(source, layouts.DEATHS)


def test_check_prints_the_place_and_exits_with_2(study):
    (study / "hypotheses" / "mine.csv").write_text("Mine\n\nAnnée;Sexe;Âge;Valeur\n2020;H;3;1,234\n", encoding="cp1252")
    outcome = cli("check", study)
    assert outcome.code == 2
    assert "hypotheses/mine.csv, row 4: VALEUR is '1,234'" in " ".join((outcome.out + outcome.err).split())


@pytest.mark.parametrize("name", ["Pas (ans)", "PASS"])
def test_a_misspelt_optional_column_is_not_left_out(tmp_path, name):
    assert places(faults(tmp_path, f"ANNEE,{name}\n2013,5\n", layouts.CYCLES)) == [(1, name)]


def test_a_percentage_is_not_taken_for_the_value(tmp_path):
    assert places(faults(tmp_path, "ANNEE,SEXE,AGE,Valeur (%)\n2013,1,0,5\n", layouts.HYPOTHESIS)) == [(1, "VALEUR")]


def test_a_file_put_back_during_its_reading_has_changed(tmp_path):
    (path := tmp_path / "deces.csv").write_text(CLEAN)
    with pytest.raises(InputChangedError), SourceFile.open(path, path.name).unchanged():
        path.rename(tmp_path / "aside")
        path.write_text(CLEAN)
