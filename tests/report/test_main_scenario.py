"""Which of an imported study's scenarios leads a report, and what it is called."""

import shutil
from types import SimpleNamespace

from omphale_dag.results.report.labels import scenario_labels
from omphale_dag.results.report.language import language
from omphale_dag.results.report.subject import main_first
from omphale_dag.study.study import Study
from tests.support import cli, write_scenario

NAMES = ["observed_2026", "central_2026", "observed", "observed_2026_low_fertility"]


def test_the_scenario_that_starts_from_observations_leads_and_is_put_in_words(template, tmp_path):
    folder = shutil.copytree(template, tmp_path / "study")
    for name in NAMES:
        write_scenario(folder, name, horizon=2030)
    study, jobs = Study(folder), [SimpleNamespace(scenario=name) for name in sorted(NAMES)]
    assert [job.scenario for job in main_first(study, jobs, ())] == NAMES
    labels = scenario_labels(language("fr"), [study.scenario(name) for name in NAMES])
    assert list(labels.values()) == ["central recalé", "central", "observed", "fécondité basse"]
    assert "central_2026" in cli("scenarios", folder).err
