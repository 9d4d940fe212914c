import io

import pandas as pd
import pytest
import xlsxwriter

from omphale_dag.errors import InputError
from omphale_dag.study.files import SourceFile
from omphale_dag.study.layouts import DEATHS
from omphale_dag.study.reader import read_sheet

COMMUNES = pd.Index(["01065", "13055", "2A004", "2B033", "34172", "69123", "75056", "97611"])
HEADER = "ANNEE,COMMUNE,SEXE,AGE,DECES\n"


def sheet(folder, content, layout=DEATHS, name="table.csv", communes=COMMUNES):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_sheet(SourceFile.open(folder / name, name), layout, communes)


def rows(*arguments, **options):
    return list(sheet(*arguments, **options).frame.itertuples(index=False, name=None))


def faults(*arguments, **options):
    with pytest.raises(InputError) as caught:
        sheet(*arguments, **options)
    return caught.value.faults


def workbook(**sheets):
    """Each sheet is a list of rows, or cells by (row, column)."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "strings_to_formulas": False}) as book:
        for name, table in sheets.items():
            page = book.add_worksheet(name)
            if isinstance(table, list):
                table = {(r, c): cell for r, row in enumerate(table) for c, cell in enumerate(row)}
            for place, cell in table.items():
                page.write(*place, cell)
    return content.getvalue()
