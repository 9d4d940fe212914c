"""Runs launched from the UI write only in its study."""

import pytest

from omphale_dag.api.common import open_session
from omphale_dag.assets.extras.report import _folder
from omphale_dag.errors import InputError
from omphale_dag.resources.study import SERVED_VARIABLE, StudyResource


def test_a_run_cannot_name_another_study_or_home(study, tmp_path, monkeypatch):
    monkeypatch.setenv("OMPHALE_STUDY", str(study))
    monkeypatch.setenv("OMPHALE_HOME", str(study / ".omphale"))
    others = [StudyResource(folder=str(tmp_path)), StudyResource(folder=str(study), home=str(tmp_path))]
    assert [other.places()[0] for other in others] == [tmp_path, study]
    monkeypatch.setenv(SERVED_VARIABLE, "1")
    assert StudyResource(folder=str(study)).places() == (study, study / ".omphale")
    for other in others:
        with pytest.raises(InputError, match="another study or home"):
            other.places()


def test_the_report_s_folder_is_in_the_study(study):
    session = open_session(study, None, parse=False)
    (study / "link").symlink_to(study.parent)
    assert _folder(session, "report") == _folder(session, str(study / "report")) == study / "report"
    for out in ("../up", str(study.parent), "link/up"):
        with pytest.raises(InputError, match="only in the study"):
            _folder(session, out)
