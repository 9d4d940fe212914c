"""Which of an imported study's scenarios leads a report, and what it is called."""

import shutil
from dataclasses import replace

from omphale_dag.results.report.labels import scenario_labels
from omphale_dag.results.report.language import language
from omphale_dag.results.report.subject import main_first
from omphale_dag.store.records import Job
from omphale_dag.study.study import Study
from tests.support import cli, write_scenario

NAMES = ["observed_2026", "central_2026", "observed", "observed_2026_low_fertility"]


def test_the_scenario_that_starts_from_observations_leads_and_is_put_in_words(template, tmp_path):
    folder = shutil.copytree(template, tmp_path / "study")
    for name in NAMES:
        write_scenario(folder, name, horizon=2030)
    study, jobs = Study(folder), [Job("valley", 2013, name) for name in sorted(NAMES)]
    assert [job.scenario for job in main_first(study, jobs, ())] == NAMES
    labels = scenario_labels(language("fr"), [study.scenario(name) for name in NAMES])
    assert list(labels.values()) == ["central recalé", "central", "observed", "fécondité basse"]
    names = ("low_fertility_2021", NAMES[-1], "high_fertility_low_migration_2021")
    twins = [replace(study.scenario("observed"), name=name) for name in names]
    assert list(scenario_labels(language("en"), twins).values()) == [
        "low fertility (2021)",
        "low fertility (adjusted central 2026)",
        "high fertility, low migration",
    ]
    assert "central_2026" in cli("scenarios", folder).err


def test_the_fullest_scenario_with_the_central_rules_is_recommended(study):
    full = {"extends": "central", "rebase": True, "intervals": True, "dwellings": {"vacancy": 0.07}}
    wish = {"component": "internal_migration", "method": "affine", "destination": "city", "scale": 1.2}
    write_scenario(study, "adjusted", extends="central", rebase=True)
    write_scenario(study, "plan", **full)
    write_scenario(study, "hope", wish, anchor=True, **full)
    jobs = [Job("valley", 2013, name) for name in ("adjusted", "central", "hope", "plan", "trend")]
    assert [job.scenario for job in main_first(Study(study), jobs, ())][:2] == ["plan", "central"]
    assert main_first(Study(study), jobs[:2], ("central", "adjusted"))[0].scenario == "central"
