"""The Dagster component, which `dg` finds through the package's entry point."""

from pathlib import Path

import dagster as dg
from pydantic import Field

from omphale_dag.definitions import build_definitions
from omphale_dag.resources.scope import OWNERS


class Study(dg.Component, dg.Model, dg.Resolvable):
    """An Omphale study: its population projections, with their checks, and the sensors that keep them up to date."""

    study: str = Field(description="The study's folder. A relative path starts from the project's root.")
    name: str | None = Field(default=None, description="What its definitions go under. By default, the folder's name.")
    home: str | None = Field(default=None, description="Where results are stored. By default, .omphale in the study.")
    owners: list[str] = Field(default=list(OWNERS), description="Email addresses, or teams as in team:planning.")

    def build_defs(self, context: dg.ComponentLoadContext) -> dg.Definitions:
        home = self.home and context.project_root / Path(self.home).expanduser()
        study = context.project_root / Path(self.study).expanduser()
        return build_definitions(study, name=self.name, home=home, owners=self.owners)
