"""Any mix of the accepted habits gives the same rows, and any damage gives an InputError or a sheet."""

import csv
import gzip
import io
from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from omphale_dag.errors import InputError
from omphale_dag.study.layouts import ZONING
from omphale_dag.study.reader.codes import CITY_OF, clean_text
from tests.reader.support import COMMUNES, HEADER, faults, rows, sheet
from tests.reader.test_accepted import FORMS

KEYS = st.tuples(st.integers(1990, 2030), st.sampled_from(list(COMMUNES)), st.integers(1, 2), st.integers(-1, 120))
TABLES = st.dictionaries(KEYS, st.integers(0, 10**9).map(lambda cents: cents / 100), min_size=1, max_size=12)


@st.composite
def written(draw, table):
    """The file's bytes, and the line of each row. A count that is text is written as it is."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    separator, end, mark, space = pick(*",;\t"), pick("\n", "\r\n", "\r"), pick(*".,"), pick("", " ", "\xa0")
    sexes, zeros, order = pick("12", "HF", "MF", "hf"), pick("0", ""), draw(st.permutations(range(6)))
    text, padding = io.StringIO(), [""] * pick(0, 2)
    writer = csv.writer(text, delimiter=separator, quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL))
    writer.writerows(pick([], [["Décès par âge, sexe; commune"], []], [["Année", "2013"]]))
    names = pick([*HEADER.strip().split(","), "X"], [" Année", "Commune ", "sexe", "Âge", "décès", "Remarque"])
    writer.writerow([names[i] for i in order] + padding)
    lines, remarks = [], pick([""], ["", "é", 'a "b"; c,', "two\r\nlines"])
    for (year, commune, sex, age), count in table.items():
        writer.writerows(pick([], [], [[]], [[""] * (6 + len(padding))]))
        number = count if isinstance(count, str) else f"{count:_.2f}".replace(".", mark).replace("_", space)
        cells = [year, commune.removeprefix(zeros), sexes[sex - 1], age, number, pick(*remarks)]
        lines.append(text.getvalue().count("\n") + 1)
        writer.writerow([cells[i] for i in order] + padding)
    content = text.getvalue().replace("\r\n", end).removesuffix(pick("", end))
    return pick(bytes, gzip.compress)(content.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))), lines


@settings(max_examples=120)
@given(TABLES, st.data())
def test_habits_change_no_value_and_no_line_number(tmp_path_factory, table, data):
    content, lines = data.draw(written(table))
    found = sheet(tmp_path_factory.getbasetemp(), content)
    assert list(found.frame.itertuples(index=False, name=None)) == [(*key, count) for key, count in table.items()]
    assert list(map(found.row, range(len(table)))) == lines


@given(TABLES, st.sampled_from(["-7", "n/a", "", "1 2"]), st.data())
def test_one_bad_cell_gives_one_fault_on_its_line(tmp_path_factory, table, bad, data):
    position = data.draw(st.integers(0, len(table) - 1))
    content, lines = data.draw(written(table | {list(table)[position]: bad}))
    (fault,) = faults(tmp_path_factory.getbasetemp(), content)
    assert (fault.row, fault.value) == (lines[position], bad)


@given(st.dictionaries(st.tuples(st.sampled_from([*CITY_OF, "01065"]), st.integers(0, 2)), st.integers(0, 999)))
def test_summing_arrondissements_keeps_everyone(tmp_path_factory, table):
    expected = Counter()
    for (code, age), count in table.items():
        expected[2013, CITY_OF.get(code, code), 1, age] += count
    content = HEADER + "".join(f"2013,{code},1,{age},{count}\n" for (code, age), count in table.items())
    assert rows(tmp_path_factory.getbasetemp(), content) == [(*key, count) for key, count in expected.items()]


@given(st.lists(st.text("aé01 ,;\t\n\"'=#", min_size=1).map(clean_text).filter(bool), min_size=1, max_size=8))
def test_any_zone_name_comes_back(tmp_path_factory, names):
    text, pairs = io.StringIO(), list(zip(COMMUNES, names, strict=False))
    csv.writer(text).writerows([("COMMUNE", "ZONE"), *pairs])
    assert rows(tmp_path_factory.getbasetemp(), text.getvalue(), ZONING) == pairs


@settings(max_examples=200)
@given(st.sampled_from(list(FORMS)), st.floats(0, 1), st.integers(0, 9), st.binary(max_size=3))
def test_damage_never_gives_a_traceback(tmp_path_factory, form, where, lost, added):
    content = FORMS[form].encode() if isinstance(FORMS[form], str) else FORMS[form]
    at = int(where * len(content))
    try:
        frame = sheet(tmp_path_factory.getbasetemp(), content[:at] + added + content[at + lost :]).frame
    except InputError as error:
        assert error.faults and all(fault.file == "table.csv" for fault in error.faults)
    else:
        assert frame.notna().all(axis=None) and (frame["count"] >= 0).all()
