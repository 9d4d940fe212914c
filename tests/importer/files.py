"""Small files in INSEE's layouts, and what a study holds after them."""

import pandas as pd
import xlsxwriter

COMMUNES = """TYPECOM,COM,REG,DEP,LIBELLE,COMPARENT
COM,01065,84,01,Buellas,
COM,01093,84,01,Châtillon,
COMD,01093,84,01,Châtillon,01093
COMD,01100,,,Gone,01093
COM,14581,28,14,Aurseulles,
COM,15031,84,15,Celles,
COM,15141,84,15,Neussargues,
COM,2A004,94,2A,Ajaccio,
COM,2B033,94,2B,Bastia,
COM,49382,52,49,Le Fresne,
COM,75056,11,75,Paris,
ARM,75101,11,75,Paris 1er,75056
COM,97611,06,976,Mamoudzou,
"""
CHANGES = """MOD,DATE_EFF,TYPECOM_AV,COM_AV,TYPECOM_AP,COM_AP
50,2024-04-24,COM,14011,COM,14581
32,2017-01-01,COM,14581,COM,14011
32,2017-01-01,COM,14581,COMD,14581
32,2017-01-01,COM,14376,COM,14011
21,2025-01-01,COM,15141,COM,15031
21,2025-01-01,COM,15141,COM,15141
32,2016-12-01,COM,15031,COM,15141
41,2015-12-31,COM,44060,COM,49382
30,1990-01-01,COM,01500,COM,01065
30,1990-01-01,COM,01500,COM,01093
"""
POP1B = "NIVGEO;CODGEO;LIBGEO;SEXE;AGED100;NB\n"
MIGCOM = "COMMUNE;ARM;DCRAN;AGEREVQ;IPONDI;IRAN;LPRM;SEXE;TACT\n"
FLOW_BASE = "CODGEO;LIBGEO;DCRAN;L_DCRAN;NBFLUX_C18_POP01P\n"
DEATHS = "ADEC;DEPDEC;SEXE;ANAIS;DEPDOM;COMDOM\n"
BIRTHS = "ANAIS;AGEMERE;DEPDOM;DEPNAIS;SEXE\n"


def text_file(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


def people_in(**people):
    """A POP1B of women aged 30. Codes are given as c01065."""
    return POP1B + "".join(f"COM;{code[1:]};x;2;030;{count}\n" for code, count in people.items())


def flat_pyramids(**people):
    """A POP1B with this many of each sex and age."""
    cells = [(sex, age) for sex in (1, 2) for age in range(100)]
    return POP1B + "".join(f"COM;{c[1:]};x;{s};{a:03};{count}\n" for c, count in people.items() for s, a in cells)


def sums(study, file, *keys):
    frame = pd.read_parquet(study / "data" / f"{file}.parquet")
    return frame.groupby(list(keys))[frame.columns[-1]].sum().to_dict()


def snapshot(study):
    return {path: path.is_file() and path.read_bytes() for path in study.rglob("*")}
