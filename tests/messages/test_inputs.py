"""What is said of a study's files reads in French, with French marks, but for what must be typed."""

import json

import pytest

from omphale_dag.errors import InputError
from omphale_dag.messages.catalogue import render
from omphale_dag.study.provenance import provenance
from omphale_dag.study.study import Study


def french(text):
    return " ".join(render(text, "fr").split())


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("shrink = 1,5", "n’est pas du TOML valide : la valeur est suivie d’autre chose, comme une virgule décimale"),
        ("model = flows", "n’est pas du TOML valide : une valeur manque, ou est mal écrite."),
        ("horizon = 2040", "n’est pas du TOML valide : une clé ou une table figure deux fois."),
        ('model = "flows', "n’est pas du TOML valide : un guillemet n’est pas refermé."),
        ('shrink = "oui"', "`shrink` ne peut pas valoir 'oui'. Il faut true ou false."),
        ('model = "flux"', "`model` ne peut pas valoir 'flux'. Il faut 'flows' ou 'net_migration'."),
        ("cycles = []", "`cycles` ne peut pas valoir []. Donnez au moins une valeur."),
        ("[dwellings]\nvacancy = 7.5", "ne peut pas valoir 7.5. Une part est positive ou nulle, et inférieure à 1"),
        ("[intervals]\ntrajectories = 30000", "Il faut une valeur inférieure ou égale à 20000."),
        ('[[rule]]\ncomponent = "fertility"', "ligne 2 : règle 1 : il manque la clé `method`. Ajoutez-la."),
    ],
)
def test_a_miswritten_scenario_is_refused_in_french(study, line, said):
    (study / "scenarios/mine.toml").write_text(f"horizon = 2030\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError) as caught:
        Study(study).scenario("mine")
    assert said in french(str(caught.value))


def test_a_wrong_cell_is_refused_in_french(study):
    (study / "hypotheses/mine.csv").write_text("ANNEE;SEXE;AGE;VALEUR\n2020;3;20;0,1\n", encoding="utf-8")
    with pytest.raises(InputError) as caught:
        Study(study).hypothesis("mine", "")
    assert "ligne 2 : SEXE vaut « 3 », qui n’est pas un sexe. Écrivez 1 ou 2" in french(str(caught.value))


def test_the_notes_of_a_released_study_read_in_french(study):
    notes = [
        "Scaled by 0.99612, to leave out Mayotte, where the study has nobody.",
        "Each commune's total is observed. Sex and age are estimated from the nation's deaths of 2019, "
        "and from the commune's population in 2018.",
        "By hand.",
    ]
    content = {"sha256": "", "sources": {}, "estimated": notes}
    (study / "data/deces.csv.source.json").write_text(json.dumps(content), encoding="utf-8")
    found = provenance(Study(study).folder.source("data/deces.csv")).estimated
    assert found == notes
    scaled, spread, own = map(french, found)
    assert "0,99612" in scaled and own == "By hand."
    assert "décès" in spread and "2019" in spread and "nation's" not in spread
