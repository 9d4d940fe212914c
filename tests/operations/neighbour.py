"""Another team's code location, whose names are those that Omphale once took for itself."""

import os
import time
from pathlib import Path

import dagster as dg

CYCLES = dg.DynamicPartitionsDefinition(name="cycle")
PRIVATE = "the payroll of March is wrong"


@dg.asset(partitions_def=CYCLES)
def payroll():
    raise ValueError(PRIVATE)


@dg.op
def wait_quietly(context: dg.OpExecutionContext):
    """Its last word dates from an hour ago."""
    context.instance.store_event(dg.EventLogEntry(None, 20, "Thinking", context.run_id, time.time() - 3600))
    while not Path(os.environ["DAGSTER_HOME"], "enough").exists():
        time.sleep(0.5)


@dg.job
def quiet():
    wait_quietly()


defs = dg.Definitions(
    [payroll], jobs=[dg.define_asset_job("project", [payroll]), quiet], executor=dg.in_process_executor
)
