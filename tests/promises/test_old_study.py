"""A study and a store that a release wrote open whole, with their history, and give the same figures."""

import io
import json

import dagster as dg
import pandas as pd
import pytest

import omphale_dag
from tests.support import cli, compute

ROUNDING = 1e-7  # the search for a target stops there
UNANCHORED = ("/projected_mortality.csv", "/immigrants.csv")
OWN_RIVAL = ["straight_line", "straight_line_error"]


def stored(study):
    """The one partition that the release ran, with its scenarios."""
    jobs = [path.stem.split("__") for path in sorted(study.glob(".omphale/current/*__*__*.json"))]
    return {"zoning": jobs[0][0], "cycle": int(jobs[0][1]), "scenario": [scenario for _, _, scenario in jobs]}


def runs(study):
    return [row["run"] for row in cli("diff", study, "--list", "--zoning=valley", "--json").json]


def dagsters_runs(study):
    with dg.DagsterInstance.from_config(str(study / ".omphale/dagster")) as instance:
        return {run.run_id: (run.status, len(instance.all_logs(run.run_id))) for run in instance.get_runs()}


def moved(diff):
    """What a diff says has changed, beyond rounding, as it would be read from a file."""
    rows = pd.read_csv(io.StringIO(diff.to_csv(index=False)))
    rows = rows.query("change != 'same' and not abs(largest_change) < 1e-6")
    said = ["kind", "name", "table", "column", "change", "total_before", "total_after", "cells_changed", "where"]
    return rows[said].sort_values(said[:4], ignore_index=True)


def assert_same(now, before):
    assert len(before)
    pd.testing.assert_frame_equal(now, before, check_dtype=False, rtol=ROUNDING)


def with_one_vital_term(balance):
    """The changelog's step: the old `children_added − deaths` is today's `births − all_deaths + child_remainder`."""
    if "children_added" in balance:
        return balance.eval("vital = children_added - deaths").drop(columns=["children_added", "deaths"])
    return balance.eval("vital = births - all_deaths + child_remainder")


def with_former_break_even(needs):
    """The changelog's step: the old `break_even` is `total − population_growth`."""
    needs = needs.eval("break_even = total - population_growth")
    return (
        needs.eval("break_even_per_year = break_even / (last_year - first_year + 1)") if "last_year" in needs else needs
    )


@pytest.mark.slow
def test_the_history_opens_and_goes_on(kept):
    study = kept / "study"
    chosen = stored(study)
    released = pd.read_csv(kept / "diff.csv")
    first, second = released.loc[0, ["first_run", "second_run"]]
    history = dagsters_runs(study)
    assert set(runs(study)) == set(history) == {first, second}
    assert all(status == dg.DagsterRunStatus.SUCCESS and events > 100 for status, events in history.values())
    assert_same(moved(omphale_dag.diff(study)), moved(released))
    assert set(omphale_dag.status(study, **chosen)["state"]) <= {"up to date", "stale"}

    omphale_dag.run(study, **chosen)

    assert set(omphale_dag.status(study, **chosen)["state"]) == {"up to date"}
    (third,) = set(runs(study)) - {first, second}
    longer = dagsters_runs(study)
    assert longer.pop(third)[0] == dg.DagsterRunStatus.SUCCESS
    assert longer == history
    assert_same(moved(omphale_dag.diff(study, first=first, second=second)), moved(released))
    # Stored tables are internal and may change their layout, so old and new are compared on inputs and results.
    public = "kind == 'input' or name in ('calibration:central', 'households:central', 'labour_force:central')"
    across = moved(omphale_dag.diff(study, first=first, second=third).query(public))
    # The count takes in cells that differ in their last bit, which depends on the processor. The next line bounds them.
    assert_same(across.drop(columns="cells_changed"), moved(released.query(public)).drop(columns="cells_changed"))
    assert moved(omphale_dag.diff(study, first=second, second=third).query(public)).empty


def test_the_figures_are_those_that_the_release_exported(kept, tmp_path):
    compute(kept / "study", zoning="valley")
    omphale_dag.export(kept / "study", tmp_path / "now", table="all", zoning="valley")
    for name, whole in json.loads((kept / "figures/totals.json").read_text(encoding="utf-8")).items():
        now, sample = pd.read_csv(tmp_path / "now" / name), pd.read_csv(kept / "figures" / name, index_col="row")
        if "__observed/" in name and not name.endswith(UNANCHORED):
            # Corrected: `anchor` now acts at all ages, and the last registered births set the level of fertility.
            assert set(sample) - set(now) <= {"children_added", "deaths"}, name
            assert len(now) >= whole["rows"] or name.endswith("/anomalies.csv"), name
            continue
        if "break_even" in now:
            now = with_former_break_even(now)
        if name.endswith("/balance.csv"):
            now = with_one_vital_term(now)
            sample = with_one_vital_term(sample)
            whole["sums"] = {column: total for column, total in whole["sums"].items() if column in sample}
        else:
            assert [column for column in now if column in sample] == list(sample), name
        assert len(now) == whole["rows"], name
        if name.endswith("/backtest.csv") and "__2008__" in name:
            # Corrected: with no earlier census, the release drew this rival from the projection itself.
            assert now[OWN_RIVAL].isna().all(axis=None), name
            sample, whole["sums"] = sample.drop(columns=OWN_RIVAL), pd.Series(whole["sums"]).drop(OWN_RIVAL).to_dict()
        assert now[list(whole["sums"])].abs().sum().to_dict() == pytest.approx(whole["sums"], rel=ROUNDING), name
        same = now.rename_axis("row").loc[sample.index, sample.columns]
        pd.testing.assert_frame_equal(
            same, sample, check_dtype=False, check_index_type=False, rtol=ROUNDING, atol=1e-9, obj=name
        )
