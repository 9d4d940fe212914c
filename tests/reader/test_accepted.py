"""Files as people have them give the rows of a clean file."""

import gzip
import io
import zipfile
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from omphale_dag.study import layouts
from omphale_dag.study.counts import split_counts
from omphale_dag.study.reader import encoding
from tests.reader.support import COMMUNES, HEADER, faults, rows, sheet, workbook

CLEAN = HEADER + "2013,01065,1,-1,1234.5\n2014,34172,2,80,0.1\n"
ROWS = [(2013, "01065", 1, -1, 1234.5), (2014, "34172", 2, 80, 0.1)]
FRENCH = (
    "Décès, par âge\r\n\r\n Année ;Commune;sexe;Âge;Décès;;\r\n"
    "2013;1065;H;-1;1\xa0234,5;;\r\n;;;;;;\r\n2014;34172;f;80;0,1;;"
)


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def parquet(**changes):
    columns = dict(zip(HEADER.strip().split(","), map(list, zip(*ROWS, strict=True)), strict=True)) | changes
    sink = io.BytesIO()
    pq.write_table(pa.table(columns), sink, row_group_size=1)
    return sink.getvalue()


FORMS = {
    "clean": CLEAN,
    **{name: FRENCH.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "old Mac": CLEAN.replace("\n", "\r"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces and quotes": HEADER + '2013, "01065", M, -1, "1,234.5"\n  \n2014 , "34172" , 2 , 80 , 1e-1\n',
    "guarded codes": CLEAN.replace("01065", '="01065"').replace("34172", "'34172"),
    "floats": HEADER + "2013.0,1065.0,1.000,−1.00,1234.5\n2014.0,34172.0,2.000,80.000,.1\n",
    "points in thousands": HEADER.replace(",", ";") + "2.013;1.065;1;-1;1.234,5\n2.014;34.172;2;80;0,1\n",
    "row names": ",ANNEE,COMMUNE,SEXE,AGE,DECES,note\n0,2013,01065,1,-1,1234.5,\n1,2014,34172,2,80,0.1,x\n",
    "remarks": CLEAN + "\nSource : Insee\nChamp : France,,,,\n",
    "separator after rows only": HEADER + CLEAN.removeprefix(HEADER).replace("\n", ",\n"),
    "gzip": gzip.compress(FRENCH.encode("utf-16")),
    "zip from a Mac": zipped({"d/": "", "d/deces.csv": CLEAN, "__MACOSX/d/._deces.csv": "x", ".DS_Store": "x"}),
    "zipped Parquet": zipped({"deces.parquet": parquet()}),
    "workbook": workbook(
        notes=[["Read me"]],
        table=[[], ["", "Décès"], ["", *HEADER.split(",")], ["", 2013, 1065, "H", -1, "1 234,5"], [], ["", *ROWS[1]]],
    ),
}
TYPES = [
    {"COMMUNE": [1065, 34172]},
    {"COMMUNE": [1065.0, 34172.0], "ANNEE": [2013.0, 2014.0], "SEXE": pa.array([1, 2], pa.uint8())},
    {"COMMUNE": [Decimal("1065.000"), Decimal("34172.000")], "DECES": [Decimal("1234.5"), Decimal("0.1")]},
    {"COMMUNE": pa.array(["01065", "34172"], pa.large_string()), "DECES": pa.array([1234.5, 0.1], pa.float32())},
    {"COMMUNE": pa.array(["01065", "34172"], pa.string_view()), "AGE": ["-1", "080"], "DECES": ["1234,5", "0,1"]},
    {"COMMUNE": pa.array(["01065", "34172"], pa.large_string()).dictionary_encode(), "SEXE": ["M", "F"]},
    {"COMMUNE": [b"01065", b"34172"], "AGE": pa.array([-1, 80]).dictionary_encode(), "other": [[1], [2]]},
    {"COMMUNE": pa.array(["01065", "34172", "x"]).dictionary_encode().cast(pa.dictionary(pa.int8(), pa.string()))[:2]},
]


@pytest.mark.parametrize(
    "content", [*FORMS.values(), *(parquet(**t) for t in TYPES)], ids=[*FORMS, *map("+".join, TYPES)]
)
def test_every_form_gives_the_clean_rows_and_types(tmp_path, content):
    frame = sheet(tmp_path, content).frame
    assert list(frame.itertuples(index=False, name=None)) == ROWS
    assert list(map(str, frame.dtypes)) == ["int16", "category", "int16", "int16", "float64"]
    assert frame["commune"].cat.categories.equals(COMMUNES)


def counts(*cells, separator=";"):
    lines = [HEADER.strip().split(","), *(["2013", "01065", "1", str(age), f'"{c}"'] for age, c in enumerate(cells))]
    return "\n".join(map(separator.join, lines))


@pytest.mark.parametrize(
    ("cells", "separator", "value"),
    [
        (("1,234", "12,5"), ";", 1.234),
        (("1,234", "0,125"), ",", 1.234),
        (("1,234", "1234,567"), "\t", 1.234),
        (("1,234", "2 000"), ";", 1.234),
        (("1,234", "2,000.5"), ",", 1234),
        (("1,234", "2,000,000"), ";", 1234),
        (("1.234", "2.000,5"), ",", 1234),
        (("1.234", "2.5"), ";", 1.234),
        (("1.234", "2"), ",", 1.234),
    ],
)
def test_the_column_settles_a_doubtful_mark(tmp_path, cells, separator, value):
    assert rows(tmp_path, counts(*cells, separator=separator))[0][-1] == value


@pytest.mark.parametrize(
    ("cells", "separator"),
    [
        (("1,234", "12"), ";"),
        (("1,234", "12.5"), ","),
        (("1.234", "12"), ";"),
        (("1.234", "12,5"), ","),
        (("1,234", "12,5", "1,000,000"), ";"),
    ],
)
def test_a_mark_that_nothing_settles_is_refused(tmp_path, cells, separator):
    (fault,) = faults(tmp_path, counts(*cells, separator=separator))
    assert (fault.row, fault.value) == (2, cells[0])
    assert "decimals or thousands" in fault.problem


def test_a_workbooks_number_is_never_doubtful(tmp_path):
    content = workbook(a=[HEADER.split(","), [2013, 1065, 1, 0, 1.234], [2013, 1065, 1, 1, "1.000,5"]])
    assert [row[-1] for row in rows(tmp_path, content)] == [1.234, 1000.5]


def test_zone_names_keep_their_text(tmp_path):
    names = ["01", "1", "NA", "=1+1", "nan", "1,5", 'le "Sud"', "Source : x"]
    text = "COMMUNE;ZONE\n" + "".join(f"{code};{name}\n" for code, name in zip(COMMUNES, names, strict=True))
    for content in (text, workbook(a=[["COMMUNE", "ZONE"], *zip(COMMUNES, names, strict=True)])):
        assert [zone for _, zone in rows(tmp_path, content, layouts.ZONING)] == names


def test_the_table_of_communes_gets_its_zeros_and_accents_back(tmp_path):
    content = "Id commune,id_dept,IdRegion,Libellé\n1065,1,1, Se\u0300te \n2a004,2a,94,Cœur\n97611,976\n"
    expected = [("01065", "01", "01", "Sète"), ("2A004", "2A", "94", "Cœur"), ("97611", "976", "", "")]
    assert rows(tmp_path, content, layouts.COMMUNES, communes=None) == expected


@pytest.mark.parametrize("name", ["utf-8", "cp1252", "cp850", "mac-roman"])
@pytest.mark.parametrize("plain_lines", [0, 400_000])
def test_accents_are_read_however_late_they_come(name, plain_lines):
    text = "COMMUNE;ZONE\r\n" + "34145;Lunel\r\n" * plain_lines + "34003;Cévennes\r\n34172;Côte à Sète\r\n"
    assert encoding.to_utf8(text.encode(name)).decode()[-40:] == text[-40:]


@pytest.mark.parametrize("zone", ["Marchélepot-Misery", "Courcebœufs", "Pouilley-Français", "Moléans", "Hœdic"])
@pytest.mark.parametrize("name", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_one_accent_is_enough(name, zone):
    text = f"COMMUNE;ZONE\r\n34883;{zone}\r\n"
    assert encoding.to_utf8(text.encode(name)).decode() == text


@pytest.mark.parametrize("name", ["utf-8", "cp1252"])
def test_a_space_between_thousands_may_be_all_that_is_not_ascii(name):
    text = "COMMUNE;NB\n" + "34003;2\xa0049,78\n" * 12
    assert encoding.to_utf8(text.encode(name)).decode() == text


def test_old_codes_of_corsica_and_mayotte(tmp_path):
    found = rows(tmp_path, "COMMUNE,ZONE\n20004,a\n20033,b\n98511,c\n", layouts.ZONING)
    assert found == [("2A004", "a"), ("2B033", "b"), ("97611", "c")]


@pytest.mark.parametrize("name", ["utf-8-sig", "utf-16", "cp1252"])
def test_letters_survive_the_ends_of_blocks(monkeypatch, name):
    monkeypatch.setattr(encoding, "BLOCK", 13)
    text = "Sète;œé\r\n" * 30
    assert encoding.utf8_stream(io.BytesIO(text.encode(name))).read().decode() == text


def test_counts_are_split_by_year_and_type(tmp_path):
    lines = ["2013,1,1", "2018,1,2", "2013,1,3", "2013,5,4", "2013,5,5", "2013,4,6"]
    content = "COMMUNE,SEXE,AGE,ANNEE,TYPE_POP,POPULATION\n" + "".join(f"01065,1,{x[-1]},{x}\n" for x in lines)
    parts = split_counts(sheet(tmp_path, content, layouts.CENSUS).frame, layouts.CENSUS)
    expected = {"2013/population": {0: 1, 1: 3}, "2013/arrivals": {0: 4, 1: 5}, "2018/population": {0: 2}}
    assert {name: part["count"].to_dict() for name, part in parts} == expected


@pytest.mark.parametrize(
    "content", [HEADER, HEADER.strip(), HEADER + ",,,,\n", workbook(a=[HEADER.split(",")])], ids=len
)
def test_a_header_alone_is_a_table_without_rows(tmp_path, content):
    assert list(split_counts(sheet(tmp_path, content).frame, layouts.DEATHS)) == []


def test_a_workbooks_text_may_be_doubtful(tmp_path):
    (fault,) = faults(tmp_path, workbook(a=[HEADER.split(","), [2013, 1065, 1, 0, "1.250"], [2013, 1065, 1, 1, 3]]))
    assert "decimals or thousands" in fault.problem
