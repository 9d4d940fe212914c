"""What scenarios and anomalies are called, in a report or a workbook."""

import re
from collections import Counter
from collections.abc import Sequence

from omphale_dag.results.report.language import Language
from omphale_dag.study.scenarios import Scenario

FAMILY_KINDS = ("above_one", "level_lost", "without_population")  # each follows the name of a family


def anomaly_in_words(say: Language, kind: str, message: str) -> str:
    """A kind that has no wording keeps the model's own message."""
    if say.knows(f"anomaly.{kind}"):
        return say(f"anomaly.{kind}")
    family, _, rest = kind.partition("_")
    if rest in FAMILY_KINDS and say.knows(f"component.{family}"):
        return say("rule.plain", what=say(f"component.{family}"), how=say(f"anomaly.{rest}"))
    return message


def filler_label(say: Language, zone: str) -> str:
    """The name that `import` gives to what a zoning leaves of a département is put in words."""
    rest = re.fullmatch(r"Rest of département (\w+)", zone)
    return say("label.rest", code=rest[1]) if rest else zone


def in_language(words: str | dict[str, str], code: str) -> str:
    """Or else in the one language that is given."""
    return words if isinstance(words, str) else words.get(code) or next(iter(words.values()))


def _own_words(say: Language, scenario: Scenario, key: str) -> str:
    """Those of a scenario that it extends would describe something else."""
    is_own = scenario.places.get(key, scenario.files[-1:])[0] == scenario.files[-1]
    return in_language(getattr(scenario.keys, key), say.code) if is_own else ""


def description(say: Language, scenario: Scenario) -> str:
    return _own_words(say, scenario, "description")


def is_observed(name: str) -> bool:
    """Whether it is the name that `import` gives to a central scenario with `rebase` and `anchor`."""
    return bool(re.fullmatch(r"observed_\d{4}", name))


def _standard_label(say: Language, name: str) -> str:
    """The names that `import` and `variants` give, such as central_2018_low_fertility, are put in words."""
    if is_observed(name):
        return say("scenario.central_adjusted")
    bare = re.sub(r"_\d{4}(?=_|$)", "", re.sub(r"^observed_\d{4}_", "", name)).removeprefix("central_")
    return say(f"scenario.{bare}") if say.knows(f"scenario.{bare}") else name


def scenario_labels(say: Language, scenarios: Sequence[Scenario]) -> dict[str, str]:
    """By name. Scenarios that would share a label keep their names beside it."""
    labels = {one.name: _own_words(say, one, "label") or _standard_label(say, one.name) for one in scenarios}
    uses = Counter(labels.values())
    return {name: label if uses[label] == 1 or label == name else f"{label} ({name})" for name, label in labels.items()}
