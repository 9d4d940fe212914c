"""The groups that the UI draws. They follow the method, and no arrow between two of them goes backwards."""

from functools import cache
from urllib.parse import quote

from omphale_dag.pipeline.graph import Graph, Node
from omphale_dag.resources.scope import Scope

INPUTS, RESULTS, OTHERS = "inputs", "results", "other_projections"
QUOTIENTS = "3_quotients"
# In order, each with the stages, or else their own groups, that it starts from. The UI shows 18 letters of a name.
GROUPS = {
    INPUTS: ("inputs", "zones", "scenario_rules"),
    "1_aggregation": ("aggregation",),
    "2_averaging": ("mean_deaths", "mean_births"),
    "net_rates": ("net_migration",),
    QUOTIENTS: ("quotients", "small_zones", "scenario"),
    "4_emigrant_split": ("foreign_exchanges",),
    "5_five_year_steps": ("observed", "constraints", "projection"),
    "net_model": ("yearly_projection",),
    "6_annualisation": ("annualisation",),
    RESULTS: ("results", "calibration"),
}
# Search reads only names, so each of the method's stages is also a job, under its full name.
STAGE_JOBS = {
    "1_aggregation": "stage_1_census_aggregation",
    "2_averaging": "stage_2_death_birth_averaging",
    QUOTIENTS: "stage_3_quotient_families",
    "4_emigrant_split": "stage_4_metropolitan_emigrant_split",
    "5_five_year_steps": "stage_5_quinquennial_steps",
    "6_annualisation": "stage_6_annualisation",
}
METHOD = """\
Brings one zoning and cycle up to date. [See the method's six stages, full size](/asset-groups~{stages}/).

1. **Census aggregation**: communes are summed into zones.
2. **Death and birth averaging**, over the years around the census.
3. **The quotient families**: mortality, fertility, emigration and the others, measured, then carried forward by each \
scenario's rules.
4. **The metropolitan emigrant split**: the national balance with abroad gives each zone its departures.
5. **The five-year steps**, or one-year steps if the census asks about one year.
6. **Annualisation** fills in the years between them.

`results` calibrates, derives households and indicators, and publishes.

`other_projections` runs these same stages on `departements`, and for the central scenario of a variant.
"""


def method(scope: Scope) -> str:
    """The description of the job `project`."""
    numbered = (f'group:"{scope.group(group[:2])}*"' for group in STAGE_JOBS)
    return METHOD.format(stages=quote(" or ".join(numbered), safe=""))


@cache
def group_of(graph: Graph, node: Node) -> str:
    """A stage goes no earlier than those that it reads, so one that is not named above still finds its place."""
    if node.stage is None:
        return OTHERS
    if node.stage.on_demand:
        return RESULTS
    named = (group for key in (node.stage.name, node.stage.group) for group, keys in GROUPS.items() if key in keys)
    read = (group_of(graph, upstream) for upstream in graph.upstream(node) if upstream.stage)
    return max([next(named, INPUTS), *read], key=list(GROUPS).index)
