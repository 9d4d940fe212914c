"""The form of hypotheses: the scenario that it stands for, tried in memory or saved as a file."""

import os
import re
from functools import cached_property
from itertools import pairwise
from typing import Any

import tomlkit

from omphale_dag.api.what_if import WhatIf, open_what_if
from omphale_dag.errors import Fault, InputError, RunError
from omphale_dag.explore.figures import Reading, warnings_of
from omphale_dag.explore.sheets import DECIMALS, Source
from omphale_dag.explore.view import View
from omphale_dag.messages import Message, without_subject
from omphale_dag.progress import progress
from omphale_dag.results.writing import replacing
from omphale_dag.study.scenarios import THOUSANDS, WrittenRule
from omphale_dag.study.variants import exchange_area

EVERYWHERE = ("fertility", "life_expectancy", "abroad")
LOCAL = ("arrivals", "household_size", "dwellings", "hectares", "target")
COUNTED = ("abroad", "dwellings", "hectares", "target")
PROGRAMMES = ("dwellings", "hectares")
YEARS = ("from", "by")
# What cannot be meant, whatever the study. The model refuses the rest.
LIMITS = {
    "fertility": (-3, 3),
    "life_expectancy": (-30, 30),
    "abroad": (-5_000_000, 5_000_000),
    "arrivals": (-100, 1_000),
    "household_size": (1.01, 10),
    "dwellings": (0, 1_000_000),
    "hectares": (0, 1_000_000),
    "target": (1, 100_000_000),
}
USUAL_SPAN = 20  # years, about
NAME = re.compile(r"[^\W_]+([_-][^\W_]+)*")
LONGEST_NAME = 50


def filled(view: View) -> dict[str, str]:
    """What the address holds of the form."""
    return {name: text for name in (*LIMITS, *YEARS) if (text := view.given.get(name, "").strip())}


def typed(view: View) -> dict[str, str]:
    """The same, if it makes a trial. Years alone change nothing."""
    form = filled(view)
    return form if form.keys() & LIMITS.keys() else {}


def _plain_number(text: str, language: str) -> str:
    """With the marks that Python reads."""
    text = re.sub(r"\s", "", text).replace("−", "-")
    if language == "fr":
        return text.replace(",", ".")
    return text.replace(",", "") if re.fullmatch(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?%?", text) else text


def translated(view: View) -> dict[str, str]:
    """The other language, with the form as it writes numbers."""
    mark = "," if view.other_language == "fr" else "."
    form = {name: _plain_number(text, view.say.code).replace(".", mark) for name, text in filled(view).items()}
    return form | {"lang": view.other_language}


def _values(text: str) -> dict[str, Any]:
    """Those of a message, and of all the messages in it. The outermost win."""
    own = text.values if isinstance(text, Message) else {}
    return {name: value for inner in own.values() for name, value in _values(inner).items()} | own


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
        start = max(range(first, self.calendar.base_year + 1, self.calendar.step), default=first)
        self.years = {"from": start, "by": min(round(start + USUAL_SPAN, -1), self.horizon)}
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
    def unserved(self) -> dict[str, str]:
        """Why this scenario or this place cannot take some fields."""
        reading, place = self.view.reading, self.view.place
        moving = ("arrivals", *PROGRAMMES, "target")
        obstacles = [
            ("net_migration", ("abroad", *moving), not reading.context.uses_flows),
            ("nation", moving, reading.is_nation(place)),
            ("unsteady", ("arrivals",), not all(rule.how.steady or rule.how.steers for rule in self._base_moves)),
            ("households", ("household_size", *PROGRAMMES), not reading.by_year("households", place)),
            ("step", PROGRAMMES, reading.context.step != 1),
            ("dwellings", PROGRAMMES, not reading.by_year("total", place)),
            ("land", ("hectares",), not reading.by_year("land", place)),
        ]
        found: dict[str, str] = {}
        for reason, names, applies in obstacles:
            for name in names if applies else ():
                found.setdefault(name, self.view.say(f"unserved.{reason}"))
        return found

    @cached_property
    def starting(self) -> dict[str, object]:
        """The scenario's own figures, to show beside the fields."""
        view, first, by = self.view, self.years["from"], self.years["by"]
        found: dict[str, object] = {"first": first, "year": by, "last": by - 1}
        for name, year in (("population", by), ("household_size", by), ("total", first)):
            found[name] = view.say.number(view.reading.by_year(name, view.place).get(year, 0), DECIMALS.get(name, 0))
        land = view.reading.by_year("land", view.place)
        return found | {"hectares": view.say.number(sum(land.get(year, 0) for year in range(first, by)))}

    def _number(self, name: str) -> float | None:
        say = self.view.say
        text = _plain_number(self.form[name], say.code).removesuffix("%" if name == "arrivals" else "")
        low, high = LIMITS.get(name, (self.calendar.first_free, self.horizon))
        if name in self.unserved:
            self.errors[name] = say("wrong.field", reason=self.unserved[name])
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
            "hectares": (moves, "programme", {"zone": zones, "hectares": value, "at_most": True}),
            "target": (moves, "target", {"zone": zones, "population": value, "target_year": by}),
        }[name]
        last = by - 1 if name in (*PROGRAMMES, "target") else self.horizon
        years = [first, last] if first > self.view.job.cycle or name in PROGRAMMES else None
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
        progress(self.view.say("waiting.trial"))
        session, own = open_what_if(site.root, keys, job.zoning, job.cycle, site.home, self.view.say("line.trial"))
        warnings = warnings_of(lambda: WhatIf(session, own).table("indicators"))
        return Reading(session, own, self.view.say), [self._plainly(without_subject(t, own)) for t in warnings]

    def _plainly(self, warning: str) -> str:
        """The form's user wrote no rule, and has no key to set."""
        ignored = isinstance(warning, Message) and "which the benchmark ignores" in warning.key
        return self.view.say("line.from_neighbours") if ignored else warning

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
        """The field that a fault is about, and its words. The model's commonest refusals speak of rules and keys."""
        say, names = self.view.say, list(self.values)
        problem, advice = _values(fault.problem), _values(fault.advice)
        if _values(fault.file or "").get("label") != say("line.trial") or "number" not in problem:
            return names[0] if len(names) == 1 else "", str(fault)
        name = self._rules[problem["number"] - 1][0]
        if name == "dwellings" and "reached" in advice:
            return name, say("wrong.at_best", reached=say.number(advice["reached"]))
        if name == "target" and {"low", "high"} <= advice.keys():
            return name, say("wrong.reachable", low=say.number(advice["low"]), high=say.number(advice["high"]))
        if name == "fertility" and problem.get("value", 0) < 0:
            return name, say("wrong.negative")
        return name, str(Fault(say("wrong.refused", problem=say.render(problem["problem"])), fault.advice))

    @property
    def description(self) -> str:
        say, place = self.view.say, self.view.reading.label(self.view.place)
        years = {"first": self.years["from"], "year": self.years["by"], "last": self.years["by"] - 1}
        changes = [
            say(
                f"change.{name}", value=say.exact(value, signed=name in (*EVERYWHERE, "arrivals")), place=place, **years
            )
            for name, value in self.values.items()
        ]
        return say("change.all", name=say.quoted(self.view.reading.name), changes=say.listing(changes))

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
