"""Commands speak the language of --lang, or of OMPHALE_LANG."""

import pickle

import pytest
import typer

from omphale_dag.cli.app import app
from omphale_dag.errors import Fault, InputError, RunError, StudyWarning
from omphale_dag.messages import Message, joined
from omphale_dag.messages.catalogue import render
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
