"""Where Dagster's UI and the explorer find each other. `omphale ui` sets both variables for what it starts."""

import os
from urllib.parse import urlencode

from omphale_dag.store.records import Job

UI_VARIABLE, EXPLORER_VARIABLE = "OMPHALE_UI_URL", "OMPHALE_EXPLORER_URL"


def dagster_url() -> str:
    return os.environ.get(UI_VARIABLE, "http://127.0.0.1:3000")


def explorer_url(partition: Job) -> str:
    chosen = {"zoning": partition.zoning, "cycle": partition.cycle}
    return f"{os.environ.get(EXPLORER_VARIABLE, 'http://127.0.0.1:3001')}/?{urlencode(chosen)}"
