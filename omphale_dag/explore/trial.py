"""The form of hypotheses: the scenario that it stands for, tried in memory or saved as a file."""

import os
import re
from functools import cached_property
from itertools import pairwise
from typing import Any

import tomlkit

from omphale_dag.api.what_if import LABEL, WhatIf, open_what_if
from omphale_dag.errors import Fault, InputError, RunError
from omphale_dag.explore.figures import Reading, warnings_of
from omphale_dag.explore.sheets import DECIMALS, Source
from omphale_dag.explore.view import View
from omphale_dag.messages import without_subject
from omphale_dag.results.writing import replacing
from omphale_dag.study.scenarios import THOUSANDS, WrittenRule
from omphale_dag.study.variants import exchange_area

EVERYWHERE = ("fertility", "life_expectancy", "abroad")
LOCAL = ("arrivals", "household_size", "dwellings", "target")
COUNTED = ("abroad", "dwellings", "target")
YEARS = ("from", "by")
# What cannot be meant, whatever the study. The model refuses the rest.
LIMITS = {
    "fertility": (-3, 3),
    "life_expectancy": (-30, 30),
    "abroad": (-5_000_000, 5_000_000),
    "arrivals": (-100, 1_000),
    "household_size": (1.01, 10),
    "dwellings": (0, 1_000_000),
    "target": (1, 100_000_000),
}
# The model's commonest refusals speak of rules and keys, in English. The form has its own words for them.
USUAL_REFUSALS = {
    "at_best": r"\(dwellings\).* gives (-?[\d,]+)(?:\.\d+)? at best",
    "reachable": r"reachable range is ([\d,]+) to ([\d,]+)",
    "negative": r"fertility quotient of -",
}
USUAL_SPAN = 20  # years, about
NAME = re.compile(r"[^\W_]+([_-][^\W_]+)*")
LONGEST_NAME = 50


def typed(view: View) -> dict[str, str]:
    """What the address holds of the form. Years alone change nothing."""
    form = {name: text for name in (*LIMITS, *YEARS) if (text := view.given.get(name, "").strip())}
    return form if form.keys() & LIMITS.keys() else {}


def carried(view: View) -> dict[str, str]:
    """What must outlast an update of the results: the trial, and the name under which it could not be saved."""
    form = typed(view)
    return form and form | {name: view.given[name] for name in ("name", "unsaved") if name in view.given}


class Trial:
    """`errors` holds why each field is refused. Those of no field are under the empty name."""

    def __init__(self, view: View) -> None:
        self.view, self.form, self.base = view, typed(view), view.reading.context.scenario
        self.errors: dict[str, str] = {}
        self.warnings: list[str] = []
        self.calendar = view.reading.context.calendar
        self.horizon = view.reading.years[-1]
        first = self.calendar.first_free
        self.years = {"from": first, "by": min(round(first + USUAL_SPAN, -1), self.horizon)}
        self.values = {name: value for name in self.form if (value := self._number(name)) is not None}
        self.years |= {name: int(self.values.pop(name)) for name in YEARS if name in self.values}
        if self.years["by"] <= self.years["from"]:
            self.errors.setdefault("by", view.say("wrong.order", year=self.years["from"]))
        if "arrivals" in self.values and (past := (self.years["from"] - first) % self.calendar.step):
            start = self.years["from"] - past
            self.errors["from"] = view.say("wrong.step", first=start, last=start + self.calendar.step)
        if {"dwellings", "target"} <= self.values.keys():
            self.errors["target"] = view.say("wrong.both")

    @property
    def _base_moves(self) -> list[WrittenRule]:
        return [rule for rule in self.base.rules if rule.keys.component == "internal_migration"]

    @property
    def is_steered(self) -> bool:
        return any(rule.how.steers for rule in self._base_moves)

    @cached_property
    def fields(self) -> list[str]:
        """Those that make sense for this scenario and place."""
        reading, place = self.view.reading, self.view.place
        moves = reading.context.uses_flows and not reading.is_nation(place)
        needs = {
            "abroad": reading.context.uses_flows,
            "arrivals": moves and all(rule.how.steady or rule.how.steers for rule in self._base_moves),
            "household_size": bool(reading.by_year("households", place)),
            "dwellings": moves and reading.context.step == 1 and bool(reading.by_year("total", place)),
            "target": moves,
        }
        return [name for name in (*LIMITS, *YEARS) if needs.get(name, True)]

    @cached_property
    def starting(self) -> dict[str, object]:
        """The scenario's own figures, to show beside the fields."""
        view, first, by = self.view, self.years["from"], self.years["by"]
        found: dict[str, object] = {"first": first, "year": by}
        for name, year in (("population", by), ("household_size", by), ("total", first)):
            found[name] = view.say.number(view.reading.by_year(name, view.place).get(year, 0), DECIMALS.get(name, 0))
        return found

    def _number(self, name: str) -> float | None:
        say, text = self.view.say, re.sub(r"\s", "", self.form[name]).replace("−", "-")
        if say.code == "fr":
            text = text.replace(",", ".")
        elif re.fullmatch(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+", text):
            text = text.replace(",", "")
        low, high = LIMITS.get(name, (self.calendar.first_free, self.horizon))
        if name not in self.fields:
            self.errors[""] = say("wrong.field", name=say(f"field.{name}"))
        elif name in YEARS and not (re.fullmatch("[0-9]{4}", text) and low <= int(text) <= high):
            self.errors[name] = say(
                "wrong.observed" if self.calendar.is_rebased else "wrong.year", first=low, last=high
            )
        elif not re.fullmatch(r"[+-]?[0-9]*\.?[0-9]+", text):
            self.errors[name] = say("wrong.number")
        elif name in COUNTED and THOUSANDS.fullmatch(text):
            self.errors[name] = say("wrong.thousands", whole=text.replace(".", ""))
        elif not low <= float(text) <= high:
            self.errors[name] = say("wrong.range", low=say.exact(low), high=say.exact(high))
        else:
            return float(text) if "." in text else int(float(text))
        return None

    @property
    def _zones(self) -> str | list[str] | None:
        """Calibration undoes a rule on whole départements, unless the rule names them."""
        reading, place = self.view.reading, self.view.place
        if reading.is_nation(place):
            return None
        if self.base.calibrated and (codes := reading.departements(place)):
            return codes[0] if len(codes) == 1 else codes
        return place or reading.territories.whole_name or list(reading.territories.members(None))

    def _rule(self, name: str, value: float) -> dict[str, Any]:
        first, by, moves, zones = self.years["from"], self.years["by"], "internal_migration", self._zones
        component, method, keys = {
            "fertility": ("fertility", "tfr_gain", {"gain": value, "on_trend": True, "target_year": by}),
            "life_expectancy": ("mortality", "life_expectancy_gain", {"gain": value, "target_year": by}),
            "abroad": ("foreign_balance", f"gain_{exchange_area(self.base)}", {"gain": value, "target_year": by}),
            "arrivals": (moves, "affine", {"destination": zones, "scale": round(1 + value / 100, 10)}),
            "household_size": ("headship", "household_size", {"zone": zones, "size": value, "target_year": by}),
            "dwellings": (moves, "programme", {"zone": zones, "dwellings_per_year": value}),
            "target": (moves, "target", {"zone": zones, "population": value, "target_year": by}),
        }[name]
        last = by - 1 if name in ("dwellings", "target") else self.horizon
        years = [first, last] if first > self.view.job.cycle or name == "dwellings" else None
        rule = {"component": component, "method": method, **keys, "years": years}  # type: ignore[dict-item]
        return {key: given for key, given in rule.items() if given is not None}

    def _by_period(self, rule: dict[str, Any]) -> list[dict[str, Any]]:
        """`affine` holds the rates of its first year, so it starts again wherever the scenario's own rates change."""
        spans = [own.keys.years for own in self._base_moves if own.keys.years and not own.how.steers]
        first, step = self.years["from"], self.view.reading.context.step
        changes = {year for start, end in spans for year in (start, end + 1)}
        starts = [
            year
            for year in range(self.view.job.cycle, self.horizon, step)
            if first <= year - step and any(year - step < change <= year for change in changes)
        ]
        periods = pairwise([first, *starts, self.horizon + 1])
        return [rule | {"years": [start, end - 1]} for start, end in periods] if starts else [rule]

    @cached_property
    def _rules(self) -> list[tuple[str, dict[str, Any]]]:
        """Each with its field."""
        whole = {name: self._rule(name, value) for name, value in self.values.items()}
        return [(n, own) for n, rule in whole.items() for own in (self._by_period(rule) if n == "arrivals" else [rule])]

    @property
    def keys(self) -> dict[str, Any]:
        """Those of a scenario file."""
        job, base = self.view.job, self.base
        moves_nation = base.calibrated and self.values.keys() & set(EVERYWHERE)
        return {
            "extends": base.name,
            **({"variant_of": base.relative_to or base.name} if moves_nation else {}),
            "zonings": [job.zoning],
            "cycles": [job.cycle],
            "rule": [rule for _, rule in self._rules],
        }

    def _project(self) -> tuple[Reading, list[str]]:
        site, job = self.view.site, self.view.job
        keys = self.keys | ({"intervals": False} if self.has_intervals else {})
        session, own = open_what_if(site.root, keys, job.zoning, job.cycle, site.home)
        warnings = warnings_of(lambda: WhatIf(session, own).table("indicators"))
        return Reading(session, own, self.view.say), [without_subject(text, own) for text in warnings]

    @property
    def has_intervals(self) -> bool:
        return bool(self.base.keys.intervals)

    @cached_property
    def result(self) -> Source | None:
        """None if the form is empty or refused."""
        if self.errors or not self.values:
            return None
        view = self.view
        try:
            reading, self.warnings = view.look.kept((view.job, view.say.code, repr(self.keys)), self._project)
            return Source(view, reading, self.form)
        except InputError as error:
            self.errors |= dict(map(self._placed, error.faults))
        except RunError as error:
            self.errors[""] = str(error)
        return None

    def _placed(self, fault: Fault) -> tuple[str, str]:
        """The field that a fault is about, and its words."""
        say, names = self.view.say, list(self.values)
        rule = re.match(r"rule (\d+)[^:]*: (.)(.*)", fault.problem) if LABEL in (fault.file or "") else None
        if rule is None:
            return names[0] if len(names) == 1 else "", str(fault)
        name, text = self._rules[int(rule[1]) - 1][0], f"{rule[2].upper()}{rule[3]}. {fault.advice}"
        for key, pattern in USUAL_REFUSALS.items():
            if found := re.search(pattern, text):
                figures = [say.number(float(figure.replace(",", ""))) for figure in found.groups()]
                return name, say(f"wrong.{key}", figures=figures)
        return name, text

    @property
    def description(self) -> str:
        say, place = self.view.say, self.view.reading.label(self.view.place)
        years = {"first": self.years["from"], "year": self.years["by"]}
        changes = [
            say(
                f"change.{name}", value=say.exact(value, signed=name in (*EVERYWHERE, "arrivals")), place=place, **years
            )
            for name, value in self.values.items()
        ]
        return say("change.all", name=self.base.name, changes=say.listing(changes))

    @property
    def text(self) -> str:
        return tomlkit.dumps({"description": self.description, **self.keys})

    def save(self, name: str, *, replace: bool) -> str | None:
        """The key of the reason, if nothing was written."""
        study, folder = self.view.look.study, self.view.site.root / "scenarios"
        if len(name) > LONGEST_NAME or not NAME.fullmatch(name):
            return "name"
        if folder.resolve() != folder:
            return "folder"
        path, central = folder / f"{name}.toml", self.base.relative_to
        needed = (*self.base.files, *(study.scenario(central).files if central else ()))
        if f"scenarios/{path.name}".casefold() in map(str.casefold, needed):
            return "needed"
        if not replace and (name in study.scenarios() or os.path.lexists(path)):
            return "taken"
        with replacing(path) as temporary:
            temporary.write_text(self.text, encoding="utf-8")
        return None
