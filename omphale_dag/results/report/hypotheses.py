"""Each scenario's hypotheses, in words."""

from collections.abc import Sequence
from string import Formatter
from typing import Any

import numpy as np

from omphale_dag.messages.catalogue import catalogue
from omphale_dag.model.rules.methods import method_of
from omphale_dag.model.rules.rule import Method
from omphale_dag.plan.variants import amendments
from omphale_dag.results.report.document import Block, Bullets, Heading, Paragraph, Table
from omphale_dag.results.report.labels import edition_name, series_label
from omphale_dag.results.report.land import land_rates
from omphale_dag.results.report.language import Language
from omphale_dag.results.report.net_migration import estimation_in_words
from omphale_dag.results.report.planning import dwelling_rates, first_period, imposed, needs, targets
from omphale_dag.results.report.projection import Projection
from omphale_dag.results.report.subject import Subject
from omphale_dag.results.report.summary import NONE, indicator
from omphale_dag.results.report.tables import ages_in_words
from omphale_dag.study.needs import Band, bands
from omphale_dag.study.scenario_keys import NeedRates, RuleKeys
from omphale_dag.study.scenarios import ZONE_KEYS, WrittenRule

WINDOW = ("zone", "destination", "sexes", "ages", "years")
ABROAD = ("immigrants", "emigrants", "foreign_balance")
VITAL = ("total_fertility", "life_expectancy_men", "life_expectancy_women")
MOST_SHOWN, MOST_ADDED = 5, 2  # scenarios on the first page, and the rules of each that it spells out
SETTINGS = ("model", "net_migration", "shrink", "fit_to_benchmark", "after")
MOST_RULES = 40  # of a scenario, so that a generated one does not fill the report


def rule_in_words(say: Language, rule: RuleKeys) -> str:
    """A key that the method's wording does not use is quoted as the file has it."""
    given = {
        key: value for key, value in rule.given().items() if key not in ("component", "method") and value is not False
    }
    given = {key: value for key, value in given.items() if value is not None}
    values = {key: _value(say, key, value) for key, value in given.items() if key not in WINDOW}
    what, method = say(f"component.{rule.component}"), method_of(rule.component, rule.method)
    age_by_age = "proportional" in method.extras and not rule.proportional
    wording = catalogue(say.code)["rule.age_by_age"][0] if age_by_age else _wording(say, method, set(values))
    flags = {key: "" for key, value in given.items() if value is True}  # these only pick the wording
    how = wording.format(**values | flags)
    unused = [
        _choice(say, method, key, given[key], value) for key, value in values.items() if key not in _fields(wording)
    ]
    details = [*unused, *(_limit(say, method, key, given[key]) for key in WINDOW if key in given)]
    if method.reads_population and method.pools and "zone" not in given:  # a zone's own pace may be another
        details.insert(0, say("rule.nationwide"))
    return say("rule.limited" if details else "rule.plain", what=what, how=how, details=say("rule.and").join(details))


def _choice(say: Language, method: Method, key: str, given: object, value: str) -> str:
    if key == "after" and not method.steers:
        return say(f"rule.then_{given}")
    if key in ("at_most", "at_least", "uptake", "delay", "half_life"):
        return say(f"rule.{key}", value=value)
    return say(f"rule.{key}_{given}") if key in ("after", "newcomers_from") else f"{key} = {value}"


def _fields(wording: str) -> set[str]:
    return {field for _, field, _, _ in Formatter().parse(wording) if field}


def _wording(say: Language, method: Method, keys: set[str]) -> str:
    """Of the method's wordings, the one that says the most and needs no key that is absent."""
    texts = (forms[0] for key, forms in catalogue(say.code).items() if key.startswith(f"method.{method.name}."))
    options = {text: _fields(text) for text in texts}
    return max((text for text in options if options[text] <= keys), key=lambda text: len(options[text]))


def _value(say: Language, key: str, value: Any) -> str:
    if key == "edition":
        return edition_name(say, value)
    if isinstance(value, str):
        return say.quoted(series_label(say, value) if key in ("hypothesis", "dwellings_per_year") else value)
    if key == "uptake":
        return say.percent(value, 0)
    if isinstance(value, list):
        return ("–" if key.endswith(("period", "years")) else ", ").join(_value(say, key, item) for item in value)
    if isinstance(value, dict):
        return say.listing(f"{_value(say, key, item)} ({year})" for year, item in sorted(value.items()))
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float)
        or key.endswith(("target_year", "period", "years"))
    ):
        return str(value)
    return say.exact(value, signed=key in ("gain", "shift", "total"))


def _limit(say: Language, method: Method, key: str, value: Sequence[Any]) -> str:
    if key == "sexes":
        return say.listing(say(f"rule.sex_{sex}") for sex in sorted(set(value)))
    if key in ("ages", "years"):
        return say(f"rule.{key}", first=value[0], last=value[1])
    origin = key == "zone" and "destination" in method.window
    return say("rule.origin" if origin else f"rule.{key}", names=say.listing(map(say.quoted, value)))


def in_words(subject: Subject, rule: WrittenRule) -> str:
    """With the labels of the places and of the scenario that it names."""
    names: dict[str, object] = {key: subject.names(zones) for key in ZONE_KEYS if (zones := getattr(rule.keys, key))}
    if rule.keys.relative_to:
        names["relative_to"] = subject.scenario_named(rule.keys.relative_to)
    return rule_in_words(subject.say, rule.with_keys(**names).keys)


def _rules(subject: Subject, one: Projection) -> list[str]:
    return [in_words(subject, rule) for rule in one.context.plan.written]


def _calibration(subject: Subject, one: Projection) -> list[str]:
    return [in_words(subject, rule) for rule in one.context.plan.written if rule.keys.component == "population"]


def _need_rates(subject: Subject, one: Projection) -> list[str]:
    say = subject.say

    def rate(band: Band) -> tuple[str, str]:
        who = ages_in_words(say, (band.first, band.last))
        if len(band.sexes) == 1:
            who += f" ({say('label.men' if band.sexes == (1,) else 'label.women').lower()})"
        if not isinstance(band.rate, dict):
            return who, say.exact(band.rate)
        points = sorted(band.rate.items())
        return who, say.listing(say("ages.rate_in", rate=say.exact(value), year=year) for year, value in points)

    found = []
    for name, keys in one.context.scenario.keys.needs.items():
        label = say.quoted(keys.label or name)
        if keys.of == "households":
            label = say("ages.of_households", name=label)
        tables: dict[str, NeedRates] = {label: keys}
        tables |= {say("ages.in_place", name=label, place=subject.label(z)): own for z, own in keys.zones.items()}
        found += [
            say("ages.rates", name=title, rates=say.pairs(map(rate, bands(own)))) for title, own in tables.items()
        ]
    return found


def _setting(subject: Subject, one: Projection) -> list[str]:
    """The model, and what is done beside the rules."""
    say, context = subject.say, one.context
    about = [say(f"model.{context.scenario.keys.model}", start=one.start, horizon=one.horizon)]
    if not context.uses_flows:
        about.append(estimation_in_words(say, one))
    elif not any(rule.keys.component in ABROAD for rule in context.plan.written):
        about.append(say("rule.closed"))
    if context.scenario.keys.after == "revert":
        about.append(say("model.reverts"))
    if one.is_shrunk:
        about.append(say("model.shrunk"))
    if one.last_counted > one.start:
        about.append(say("summary.rebased", year=one.last_counted))
    if context.scenario.keys.anchor:
        about.append(say("summary.anchored"))
    if context.plan.frame.calibrated and amendments(context.scenario) and not context.scenario.relative_to:
        about.append(say("model.variant"))
    if context.plan.frame.fitted:
        about.append(say("model.fitted"))
    elif context.scenario.calibrated and not context.plan.frame.calibrated:
        about.append(say("model.not_fitted"))
    return [" ".join(about), *dwelling_rates(subject, one), *land_rates(subject, one), *_need_rates(subject, one)]


def _scenario(subject: Subject, one: Projection) -> list[Block]:
    """A scenario that extends another of the report gives only what differs."""
    say, keys = subject.say, one.context.scenario.keys
    items, rules = _setting(subject, one), _rules(subject, one)
    if parent := next((other for other in subject.projections if other.name == keys.extends), None):
        replaced = _calibration(subject, one) != _calibration(subject, parent)
        inherited = [
            rule for rule in _rules(subject, parent) if not (replaced and rule in _calibration(subject, parent))
        ]
        if inherited and rules[: len(inherited)] == inherited:
            key = (
                "rule.inherited" if len(inherited) == len(_rules(subject, parent)) else "rule.inherited_but_calibration"
            )
            items = [*(items if items != _setting(subject, parent) else []), say(key, name=subject.quoted(parent))]
            rules = rules[len(inherited) :]
    if len(rules) > MOST_RULES:
        rules = [*rules[:MOST_RULES], say("rule.more", count=say.number(len(rules) - MOST_RULES))]
    described = [Paragraph(text, leads=True)] if (text := subject.description(one)) else []
    return [Heading(say("rule.scenario", name=subject.quoted(one))), *described, Bullets([*items, *rules])]


def _difference(subject: Subject, one: Projection) -> str:
    """What sets a scenario apart from the main one. What it imposes is always said."""
    say, main, described = subject.say, subject.main, subject.description(one)
    keys, theirs = one.context.scenario.keys, main.context.scenario.keys
    found = [described.rstrip(".") + "."] if described else []
    own, usual = (_free_rules(subject, projection) for projection in (one, main))
    if not found and one is not main:
        added = [text for text in own if text not in usual]
        found = added if len(added) <= MOST_ADDED else []
        changed = {
            part for text, part in (own | usual).items() if text not in found and (text in own) != (text in usual)
        }
        topics = [say(f"component.{part}").lower() for part in sorted(changed)]
        topics += [say(f"differs.{key}") for key in SETTINGS if getattr(keys, key) != getattr(theirs, key)]
        for key, rates in (("dwellings", dwelling_rates), ("land", land_rates)):
            topics += [say(f"differs.{key}")] if rates(subject, one) != rates(subject, main) else []
        found += [say("differs.by", topics=say.listing(topics))] if topics else []
    elif one.has("housing_needs") and dwelling_rates(subject, one) != dwelling_rates(subject, main):
        found.append(say("differs.by", topics=say("differs.dwellings")))
    if one.last_counted != main.last_counted:
        found.append(say("differs.counted", year=one.last_counted))
    if keys.anchor != theirs.anchor:
        found.append(say("differs.anchored" if keys.anchor else "differs.unanchored", cycle=one.start))
    free = [say("differs.free")] if imposed(subject, main) or (one is main and not found) else []
    if said := " ".join([*found, *(imposed(subject, one) or free)]):
        return said
    years = min(len(one.years), len(main.years))  # a rule that is repeated or moved reads the same
    is_same = np.allclose(one.by_zone["population"][:years], main.by_zone["population"][:years])
    return say("differs.same" if is_same else "differs.other")


def _free_rules(subject: Subject, one: Projection) -> dict[str, str]:
    """Those that impose no figure, in words, each with its component."""
    rules = (rule for rule in one.context.plan.written if not rule.how.steers)
    return {in_words(subject, rule.with_keys(relative_to=None)): rule.keys.component for rule in rules}


def differences(subject: Subject) -> list[Table]:
    """For the first page. Of many scenarios, it has the main one, the lowest, the highest and the next named."""
    say, lead, every = subject.say, subject.lead, subject.projections
    if len(every) < 2 or subject.is_past:
        return []
    year = min(subject.year, *(one.horizon for one in every))
    people = {one: one.indicators(lead)["population"][year - one.start] for one in every}
    ranked = sorted(every, key=people.__getitem__)
    shown = list(dict.fromkeys([subject.main, ranked[0], ranked[-1], *every]))[:MOST_SHOWN]
    first, end = first_period(subject)
    end = min([end, *(one.horizon for one in shown if one.horizon > first)])  # so that each has the period
    built = {one: own["total"] for one in shown if (own := needs(one, lead, first, end))}
    rows = []
    for one in sorted(shown, key=every.index):
        dwellings = [say.about(built[one], 4) if one in built else NONE] if built else []
        rows.append([subject.scenario(one), _difference(subject, one), say.about(people[one], 4), *dwellings])
    headers = [say("column.scenario"), say("differs.how"), say("communes.people", year=year)]
    headers += [say("differs.built", first=first, last=end - 1)] if built else []
    note = say("differs.note") + f" {say('differs.more', count=len(every))}" * (len(shown) < len(every))
    return [Table("", "ttnn"[: len(headers)], headers, rows, note)]


def _outcomes(subject: Subject) -> Table:
    say, rows = subject.say, []
    for one in subject.projections:
        values = one.indicators(subject.lead)
        ends = [" → ".join(indicator(say, name, value) for value in values[name][[0, -1]]) for name in VITAL]
        abroad = say.number(one.growth(subject.lead).yearly("foreign"), signed=True) if one.context.uses_flows else NONE
        rows.append([subject.scenario(one), str(one.horizon), *ends, abroad])
    headers = [say(f"column.{name}") for name in ("scenario", "horizon", *VITAL, "abroad")]
    note = say("note.outcomes", place=subject.label(subject.lead), start=subject.main.start)
    return Table(say("table.outcomes"), "tnnnnn", headers, rows, note)


def hypotheses(subject: Subject) -> list[Block]:
    intro = Paragraph(subject.say("text.hypotheses", start=subject.main.start))
    scenarios = [block for one in subject.projections for block in _scenario(subject, one)]
    return [intro, _outcomes(subject), *targets(subject), *scenarios]
