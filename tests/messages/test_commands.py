"""Commands speak the language of --lang, or of OMPHALE_LANG."""

import pickle

import pytest
import typer

from omphale_dag.cli.app import GROUPS, app
from omphale_dag.errors import Fault, InputError, RunError, StudyWarning
from omphale_dag.messages import Message, joined
from omphale_dag.messages.catalogue import catalogue, render
from tests.support import cli

NONE = Message("There is none yet.")


def spaced(text):
    return " ".join(text.split())


def test_a_fault_and_each_error_keep_their_message():
    fault = Fault("x", NONE, "a.csv", 1200)
    assert str(fault) == "a.csv, row 1200: x. There is none yet."
    assert spaced(render(str(InputError(fault)), "fr")) == "a.csv, ligne 1200 : x. Il n’y en a pas encore."
    for error in (RunError(NONE), StudyWarning(NONE)):
        assert render(str(pickle.loads(pickle.dumps(error))), "fr") == "Il n’y en a pas encore."
    assert render(joined("; ", ["a", "b"]), "fr") == "a\u00a0; b"


def test_every_command_takes_the_language():
    cli("--version")
    for name, command in typer.main.get_command(app).commands.items():
        assert [option.opts for option in command.params].count(["--lang"]) == 1, name


@pytest.mark.parametrize(
    ("variable", "options", "start"),
    [
        ("", [], "error: "),
        ("", ["--lang", "fr"], "erreur"),
        ("fr", [], "erreur"),
        ("fr", ["--lang=en"], "error: "),
        ("de", [], "error: the language 'de'"),
    ],
)
def test_the_option_wins_over_the_variable(tmp_path, monkeypatch, variable, options, start):
    monkeypatch.setenv("OMPHALE_LANG", variable)
    outcome = cli("scenarios", tmp_path, *options)
    assert outcome.code == 2
    assert outcome.err.startswith(start)


@pytest.mark.slow
def test_a_fault_of_another_process_is_told_in_french_and_so_is_its_record(computed_study):
    (computed_study / "data/deces.csv").write_text("COMMUNE\n")
    ran = cli("run", computed_study, "--jobs", 2, "--scenario", "central", "--lang", "fr")
    checked = cli("check", computed_study, "--scenario", "central", "--lang", "fr")
    fault = checked.err.splitlines()[0].removeprefix("erreur\u00a0: ")
    assert "data/deces.csv" in fault
    assert fault not in cli("check", computed_study, "--scenario", "central").err
    assert fault in ran.err
    assert fault in cli("status", computed_study, "--lang", "fr").out


def test_all_help_has_its_french():
    cli("--version")
    group = typer.main.get_command(app)
    texts = set(GROUPS)
    for command in (group, *group.commands.values()):
        texts.update(command.help.split("\n\n"), (option.help for option in command.params if option.help))
    used, known = set(map(spaced, texts)), set(catalogue("fr/commands"))
    assert sorted(used - known) == []
    assert [text for text in known - used if text.endswith(".")] == ["Show this message and exit."]  # Typer's own


def test_help_is_in_french():
    text = spaced(cli("run", "--help", "--lang", "fr").out)
    assert text.startswith("Utilisation : omphale run [OPTIONS] ")
    for part in ("Le dossier de l’étude. [obligatoire]", "--cycle ANNÉE Peut se répéter.", "[par défaut : 1]"):
        assert part in text
    assert "Projeter : run Calcule ce qui n’est pas à jour" in spaced(cli("--lang", "fr", "--help").out)


@pytest.mark.parametrize(
    ("arguments", "french"),
    [
        ("run", "il manque ÉTUDE dans la commande. Voyez `omphale run --help`."),
        ("export s", "il manque --out"),
        ("run s --zonin a", "l’option --zonin est inconnue. Vouliez-vous dire « --zoning » ?"),
        ("scenarios s --fertility 0,1", "--fertility n’accepte pas cette valeur. Un nombre s’écrit sans espace"),
        ("run s --cycle", "--cycle attend une valeur"),
        ("run my study", "la commande a un mot en trop"),
        ("rapport s", "la commande « rapport » est inconnue."),
    ],
)
def test_a_faulty_command_line_is_told_in_french_with_the_same_status(arguments, french):
    outcome = cli("--lang", "fr", *arguments.split())
    assert french in spaced(outcome.err)
    assert outcome.code == cli(*arguments.split()).code == 2


def test_tables_are_in_french_and_json_is_not(computed_template):
    asked = ("compare", computed_template, "--zoning", "departements", "--cycle", 2013, "--scenario", "central")
    (row,) = cli(*asked, "--json").json
    assert cli(*asked, "--json", "--lang", "fr").json == [row]
    text = spaced(cli(*asked, "--lang", "fr").out)
    assert "âge moyen" in text
    assert f"{row['population']:,.0f}".replace(",", " ") in text
    assert f"{row['mean_age']:.1f}".replace(".", ",") in text
