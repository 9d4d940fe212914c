"""INSEE's ten standard variants of a central scenario, and two of local attractiveness, as scenario files."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import tomlkit

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message, joined
from omphale_dag.messages.catalogue import in_every_language
from omphale_dag.study.editions import MOVED, Edition
from omphale_dag.study.scenarios import Scenario

# The direction in which each variant moves fertility, life expectancy and migration.
VARIANTS = {
    "high_fertility": (1, 0, 0),
    "low_fertility": (-1, 0, 0),
    "high_life_expectancy": (0, 1, 0),
    "low_life_expectancy": (0, -1, 0),
    "high_migration": (0, 0, 1),
    "low_migration": (0, 0, -1),
    "high_population": (1, 1, 1),
    "low_population": (-1, -1, -1),
    "young_population": (1, -1, 1),
    "old_population": (-1, 1, -1),
}
LOCAL_VARIANTS = {"high_attractiveness": 1, "low_attractiveness": -1}
ATTRACTIVENESS = 0.1


DEFAULTS = {"fertility": 0.15, "life_expectancy": 3.0, "migration": 50_000.0}  # those of INSEE's 2013 exercise
WITHIN, LIFE_EXPECTANCY_YEAR = 7, 2070


@dataclass(frozen=True)
class Spreads:
    """How far the user wants the variants from the central scenario. None leaves it to the edition, or the defaults."""

    fertility: float | None = None  # children per woman
    life_expectancy: float | None = None  # years
    migration: float | None = None  # people a year
    within: int | None = None  # years, for fertility and migration
    life_expectancy_year: int | None = None
    attractiveness: float | None = None  # a share of the arrivals

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 0 < value < float("inf"):
                problem = Message("the spread `{name}` is {value}", name=name, value=str(value))
                raise InputError(Fault(problem, Message("It must be above 0."), value=str(value)))
        if (share := self.attractiveness or 0) >= 1:
            advice = Message("Give a share under 1: 0.1 stands for 10 %.")
            problem = Message("the spread `{name}` is {value}", name="attractiveness", value=str(share))
            raise InputError(Fault(problem, advice, value=str(share)))


@dataclass(frozen=True)
class Past:
    """No variant moves the years that are past: those before the edition's, and those that `rebase` observes."""

    cycles: list[int]
    observed: int | None


def description_lines(description: Message) -> str:
    """The head of a scenario's file."""
    texts = in_every_language(description)
    return "".join(f"description.{code} = {tomlkit.string(text).as_string()}\n" for code, text in texts.items())


def exchange_area(central: Scenario) -> str:
    """The central scenario's area for exchanges with abroad, or else for calibration."""
    rules = sorted(central.rules, key=lambda rule: rule.keys.component != "population")
    return next((rule.how.area for rule in reversed(rules) if rule.how.area), "national")


def _from(first: int | None, central: Scenario) -> dict[str, list[int]]:
    return {"years": [first, central.horizon]} if first and first < central.horizon else {}


def _move(
    central: Scenario, past: Past, spread: str, direction: int, asked: Spreads, edition: Edition | None
) -> tuple[dict[str, Any], str]:
    """The rule that moves one component, and what it does in words."""
    size, timing = getattr(asked, spread), asked.life_expectancy_year if spread == "life_expectancy" else asked.within
    if edition and size is None and timing is None and (own := edition.own.get((spread, direction))):
        if past.observed and past.observed > edition.year:
            own = own | _from(max(past.observed, own.get("years", [0])[0]), central)
        return own, Message("INSEE's {series}", series=own["hypothesis"])
    stated = edition.stated.get(spread) if edition else None
    gain = direction * (size or (stated[0] if stated else DEFAULTS[spread]))
    first = max(edition.year if edition and edition.year > min(past.cycles) else 0, past.observed or 0)
    start = max(*past.cycles, first)
    reached: int | str
    if spread == "life_expectancy":
        reached = timing or (stated and stated[1]) or LIFE_EXPECTANCY_YEAR
        if int(reached) <= start:
            problem = Message("life expectancy cannot be reached in {year}", year=reached)
            raise InputError(Fault(problem, Message("Give a year after {start}.", start=start), value=str(reached)))
        when = Message("by {year}", year=reached)
    elif stated and timing is None:
        reached = max(stated[1] or 0, start + 1)
        when = Message("by {year}", year=reached)
    else:
        years = timing or WITHIN
        reached = start + years if first or len(central.keys.cycles or ()) == 1 else f"+{years}"
        when = Message("within {count} year", "within {count} years", count=years)
    method, words = {
        "fertility": ("tfr_gain", Message("{count:+g} child per woman", "{count:+g} children per woman", count=gain)),
        "life_expectancy": (
            "life_expectancy_gain",
            Message("{count:+g} year of life expectancy", "{count:+g} years of life expectancy", count=gain),
        ),
        "migration": (f"gain_{exchange_area(central)}", Message("{count:+,.0f} people a year from abroad", count=gain)),
    }[spread]
    rule = {"component": MOVED[spread][0], "method": method, "gain": gain, "target_year": reached}
    rule |= {"on_trend": True} if spread == "fertility" else {}
    return rule | _from(first, central), joined(" ", [words, when])


def variant_text(central: Scenario, past: Past, name: str, asked: Spreads, edition: Edition | None) -> str:
    directions = zip(MOVED, VARIANTS[name], strict=True)
    moves = [_move(central, past, spread, direction, asked, edition) for spread, direction in directions if direction]
    rules, words = zip(*moves, strict=True)
    return _text(central, rules, Message("Against {name}: {changes}.", name=central.name, changes=joined(", ", words)))


def attractiveness_text(central: Scenario, past: Past, zones: Sequence[str], name: str, asked: Spreads) -> str:
    """The zones' arrivals from the rest of the country go up or down."""
    change = LOCAL_VARIANTS[name] * (asked.attractiveness or ATTRACTIVENESS)
    rule = {"component": "internal_migration", "method": "affine", "destination": zones, "scale": round(1 + change, 9)}
    rules = [rule | _from(past.observed, central) | {"after": "stay"}]
    description = Message(
        "Against {name}: {gain:+g} % arrivals from other zones in {zones}.",
        name=central.name,
        gain=100 * change,
        zones=", ".join(zones),
    )
    return _text(central, rules, description)


def _text(central: Scenario, rules: Sequence[dict[str, Any]], description: Message) -> str:
    head: dict[str, Any] = {"extends": central.name, "variant_of": central.relative_to or central.name}
    head |= {"intervals": False} if central.keys.intervals else {}
    return description_lines(description) + tomlkit.dumps({**head, "rule": rules})
