"""Edit a study's files as its owner would."""

import pandas as pd


def edit_table(study, file, change):
    """Rewrite a CSV file as `change(frame)`. Every cell is text."""
    change(pd.read_csv(study / file, dtype=str, keep_default_na=False)).to_csv(study / file, index=False)


def set_cell(study, file, row, column, value):
    """`row` is the line of the file, whose header is line 1."""
    edit_table(study, file, lambda frame: frame.assign(**{column: frame[column].mask(frame.index == row - 2, value)}))


def double_year(study, file, column, year):
    def change(frame):
        return frame.assign(**{column: frame[column].astype(float) * (1 + (frame["ANNEE"] == str(year)))})

    edit_table(study, file, change)


def replace_text(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def write_hypothesis(study, name, value, ages=range(100), years=range(2008, 2031)):
    """`value` is a function of year, sex and age."""
    rows = [(year, sex, age, value(year, sex, age)) for year in years for sex in (1, 2) for age in ages]
    pd.DataFrame(rows, columns=["ANNEE", "SEXE", "AGE", "VALEUR"]).to_csv(study / f"hypotheses/{name}.csv", index=False)
