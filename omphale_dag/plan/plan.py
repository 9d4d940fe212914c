"""The plan: all that a scenario asks of one zoning and cycle. Every refusal that needs no projection is made here."""

from collections.abc import Sequence
from dataclasses import dataclass

from omphale_dag.errors import Faults, InputError
from omphale_dag.messages import Message
from omphale_dag.model.housing.land import Land
from omphale_dag.model.rules.rule import Rule, RuleError
from omphale_dag.plan.calendar import Calendar
from omphale_dag.plan.constraints import Steering, steering_of
from omphale_dag.plan.frame import Frame, frame_of, refuse_undone
from omphale_dag.plan.housing import Households, households_of
from omphale_dag.plan.intervals import Intervals, intervals_of
from omphale_dag.plan.land import land_of
from omphale_dag.plan.observed import Anchoring, Observed, anchoring_of, observed_of
from omphale_dag.plan.reference import Reference, reference_of
from omphale_dag.plan.request import Request
from omphale_dag.plan.rules import resolved_rules, rule_fault, written_rules
from omphale_dag.store.records import Job
from omphale_dag.study import layouts
from omphale_dag.study.net_migration import periods
from omphale_dag.study.scenarios import WrittenRule
from omphale_dag.study.study import remembered

MOST_ZONE_YEARS = 500_000  # about 8 GB of memory


@dataclass(frozen=True)
class Plan:
    """Stages each take the parts that they need, so that an edit recomputes no more than it must."""

    calendar: Calendar
    written: Sequence[WrittenRule]  # the rules in force, in order
    rules: Sequence[Rule]  # the same, on the zoning's zones
    frame: Frame
    steering: Steering
    benchmark: Job | None  # the same scenario on `departements`, if anything is read from it
    reference: Reference | None
    observed: Observed
    anchoring: Anchoring | None
    households: Households
    land: Land | None
    intervals: Intervals | None
    unconstrained: Job | None  # the same scenario without its constraints, which gives the chance of meeting them

    @property
    def past(self) -> Job | None:
        """The job whose observed years this one inherits."""
        return self.reference.job if self.reference and self.reference.past else None

    def rules_on(self, *components: str) -> tuple[Rule, ...]:
        """Without those that steer, which are constraints."""
        return tuple(rule for rule in self.rules if rule.component in components and not rule.how.steers)


@remembered
def resolve(request: Request) -> Plan:
    """The plans that this one reads from are resolved too, so their faults are its own."""
    _refuse_missing_inputs(request)
    try:
        plan = _plan(request)
    except RuleError as error:
        raise InputError(rule_fault(error, request.geography)) from None
    if plan.benchmark:
        resolve(request.other(plan.benchmark))
    if plan.reference and (plan.reference.past or plan.reference.sizings or plan.frame.is_own):
        resolve(request.reference)
    if plan.unconstrained:
        resolve(request.other(plan.unconstrained))
    return plan


def _plan(request: Request) -> Plan:
    faults = Faults()
    written = written_rules(request)
    rules = faults.attempt(resolved_rules, request, written)
    frame = faults.attempt(frame_of, request)
    reference = faults.attempt(reference_of, request)
    anchoring = faults.attempt(anchoring_of, request)
    land = faults.attempt(land_of, request)
    faults.raise_any()
    assert rules is not None and frame is not None
    steering = steering_of(request, written, rules, frame.fitted)
    households = faults.attempt(households_of, request, rules, reference, steering.builds or land is not None)
    intervals = faults.attempt(intervals_of, request, steering.constraints)
    faults.attempt(refuse_undone, request, frame, written, steering.constraints)
    faults.raise_any()
    assert households is not None
    needs_benchmark = request.reads_reservoirs or frame.fitted or bool(households.from_benchmark)
    return Plan(
        calendar=request.calendar,
        written=written,
        rules=rules,
        frame=frame,
        steering=steering,
        benchmark=request.benchmark if needs_benchmark else None,
        reference=reference,
        observed=observed_of(request),
        anchoring=anchoring,
        households=households,
        land=land,
        intervals=intervals,
        unconstrained=request.unconstrained if intervals and intervals.simulation.constraints else None,
    )


def _refuse_missing_inputs(request: Request) -> None:
    scenario, cycle = request.scenario, request.job.cycle
    if not request.uses_flows:
        periods(scenario, cycle)
    elif not request.has_flows:
        if request.catalogue.has(layouts.FLOWS, [cycle]):
            raise InputError(*request.flow_model_faults())
        advice = Message('Add data/flux_{cycle}.csv, limit `cycles`, or use model = "net_migration".', cycle=cycle)
        problem = Message("the flow model needs the table flux, which has no rows for {cycle}", cycle=cycle)
        raise InputError(scenario.fault("model", problem, advice, cycle))
    zones, timeline = request.geography.study_zones, request.timeline
    if zones * len(timeline.years) > MOST_ZONE_YEARS:
        problem = Message(
            "{zones:,} zones over {count} years is beyond the limit of {most:,} for zones × years",
            zones=zones,
            count=len(timeline.years),
            most=MOST_ZONE_YEARS,
        )
        advice = Message("Stop by {year}, or limit `zonings`.", year=cycle + MOST_ZONE_YEARS // zones - timeline.step)
        raise InputError(scenario.fault("horizon", problem, advice, timeline.horizon))
