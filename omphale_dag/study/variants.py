"""INSEE's ten standard variants of a central scenario, as scenario files."""

import json
from dataclasses import dataclass
from typing import Any

from omphale_dag.errors import Fault, InputError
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


@dataclass(frozen=True)
class Spreads:
    """How far the variants are from the central scenario. The defaults are those of INSEE's 2013 exercise."""

    fertility: float = 0.15  # children per woman
    life_expectancy: float = 3.0  # years
    migration: float = 50_000  # people a year
    within: int = 7  # years from the cycle, for fertility and migration
    life_expectancy_year: int = 2070

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 < value < float("inf"):
                raise InputError(Fault(f"the spread `{name}` is {value}", "It must be above 0.", value=str(value)))


def _toml(keys: dict[str, Any]) -> str:
    return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())


def _area(central: Scenario) -> str:
    """The central scenario's area for exchanges with abroad, or else for calibration."""
    rules = sorted(central.rules, key=lambda rule: rule.keys.component != "population")
    return next((rule.how.area for rule in reversed(rules) if rule.how.area), "national")


def variant_text(central: Scenario, name: str, spreads: Spreads) -> str:
    fertility, life, migration = VARIANTS[name]
    cycles, rules, words = central.keys.cycles or [], [], []
    reached = cycles[0] + spreads.within if len(cycles) == 1 else f"+{spreads.within}"
    when = f"within {spreads.within} years"
    if fertility:
        gain = fertility * spreads.fertility
        rules.append(
            {"component": "fertility", "method": "tfr_gain", "gain": gain, "target_year": reached, "on_trend": True}
        )
        words.append(f"{gain:+g} children per woman {when}")
    if life:
        gain, year = life * spreads.life_expectancy, spreads.life_expectancy_year
        rules.append({"component": "mortality", "method": "life_expectancy_gain", "gain": gain, "target_year": year})
        words.append(f"{gain:+g} years of life expectancy by {year}")
    if migration:
        gain, method = migration * spreads.migration, f"gain_{_area(central)}"
        rules.append({"component": "foreign_balance", "method": method, "gain": gain, "target_year": reached})
        words.append(f"{gain:+,.0f} people a year from abroad {when}")
    head = {
        "description": f"Against {central.name}: {', '.join(words)}.",
        "extends": central.name,
        "variant_of": central.relative_to or central.name,
    }
    return _toml(head) + "".join(f"\n[[rule]]\n{_toml(rule)}" for rule in rules)
