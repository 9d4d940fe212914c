"""What scenarios, series and anomalies are called, in a report or a workbook."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from omphale_dag.results.report.language import Language
from omphale_dag.study.departements import NAMES, rest_of
from omphale_dag.study.scenarios import Scenario
from omphale_dag.study.variants import LOCAL_VARIANTS, VARIANTS

FAMILY_KINDS = ("above_one", "level_lost", "without_population")  # each follows the name of a family


def anomaly_in_words(say: Language, kind: str, message: str) -> str:
    """A kind that has no wording keeps the model's own message."""
    if say.knows(f"anomaly.{kind}"):
        return say(f"anomaly.{kind}")
    for rest in FAMILY_KINDS:
        family = kind.removesuffix(f"_{rest}")
        if say.knows(f"component.{family}"):
            return say("rule.plain", what=say(f"component.{family}"), how=say(f"anomaly.{rest}"))
    return message


def filler_label(say: Language, zone: str) -> str:
    """What a zoning leaves of a département, if it is named by that département's code."""
    rest = re.fullmatch(r"(?:Rest of département|Reste) (\w+)", zone)
    if not rest or rest[1] not in NAMES:
        return zone
    return rest_of(rest[1]) if say.code == "fr" else f"Rest of {NAMES[rest[1]]}"


def series_label(say: Language, name: str) -> str:
    """The names that `import` gives, such as fertility_2026_low_fertility, are put in words."""
    kind, *words = re.sub("|".join(VARIANTS), lambda found: say(f"scenario.{found[0]}"), name).split("_")
    return " ".join([say(f"series.{kind}") if say.knows(f"series.{kind}") else kind, *words])


def edition_name(say: Language, edition: str) -> str:
    found = re.fullmatch(r"omphale(\d{4})", edition)
    return say("label.omphale", year=found[1]) if found else say.quoted(edition)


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


def standard_label(say: Language, name: str, main: str = "") -> tuple[str, str]:
    """The names that `import` and `variants` give are put in words. Also what tells two such apart.

    A variant says what it varies, unless that is a central scenario or the `main` one.
    """
    if found := re.fullmatch(rf"(?:(.+)_)?({'|'.join([*VARIANTS, *LOCAL_VARIANTS])})(?:_(\d\d\d\d))?", name):
        base, variant, year = found.groups("")
        label, of = say(f"scenario.{variant}"), " ".join(standard_label(say, base)).strip()
        is_usual = base in ("", main) or re.fullmatch(r"central(_\d{4})?|observed_\d{4}", base)
        return (label, of or year) if is_usual else (f"{of}, {label}", year)
    if dated := re.fullmatch(r"(central|observed)_(\d{4})", name):
        return say("scenario.central_adjusted" if is_observed(name) else "scenario.central"), dated[2]
    return name.replace("_", " "), ""


def scenario_labels(
    say: Language, scenarios: Sequence[Scenario], places: Callable[[Sequence[str]], list[str]] = list
) -> dict[str, str]:
    """By name. `places` names the zones whose attractiveness varies."""
    labels, marks = {}, {}
    for one in scenarios:
        label, mark = standard_label(say, one.name, scenarios[0].name)
        if one.name.endswith(tuple(LOCAL_VARIANTS)) and one.rules and (zones := one.rules[-1].keys.destination):
            label = say("scenario.of", label=label, place=say.listing(places(zones), 2))
        own = _own_words(say, one, "label")
        labels[one.name] = own or label
        marks[one.name] = one.name.replace("_", " ") if own else mark
    uses = Counter(labels.values())
    return {
        name: f"{text} ({marks[name]})" if uses[text] > 1 and marks[name] else text for name, text in labels.items()
    }
