"""Read a scenario file, and those that it extends."""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

from pydantic import ValidationError

from omphale_dag.errors import Fault, Faults, InputError, suggest
from omphale_dag.messages import Message
from omphale_dag.model.rules.components import MODEL_OF
from omphale_dag.model.rules.methods import METHODS, method_of
from omphale_dag.model.rules.rule import Method, Place
from omphale_dag.study.files import SourceFile
from omphale_dag.study.key_faults import either, of_rule, toml_problem, type_fault
from omphale_dag.study.reader.encoding import to_utf8
from omphale_dag.study.scenario_keys import RuleKeys, ScenarioKeys

MOST_RULES = 5_000
LONGEST_CHAIN = 100  # scenarios that extend one another
DEEPEST = 20  # lists and tables inside one another
MOST_DIGITS = 18  # of a whole number
LARGEST_FILE = 5_000_000
LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+)""" + f"{{{DEEPEST + 1}}}")
THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")
# The keys that are in whole units.
COUNTS = (
    "dwellings_per_year",
    "vacant_per_year",
    "second_homes_per_year",
    "backlog",
    "population",
    "households",
    "total",
    "hectares",
)
ZONE_KEYS = ("zone", "destination", "from_zone")


@dataclass(frozen=True)
class WrittenRule:
    """A rule as its file has it. `lines` gives the line of each key."""

    keys: RuleKeys
    place: Place
    lines: dict[str, int]
    subject: str = ""  # its `zone` as written, if that names a territory

    @property
    def how(self) -> Method:
        return method_of(self.keys.component, self.keys.method)

    @property
    def zone_names(self) -> list[str]:
        return [name for key in ZONE_KEYS for name in getattr(self.keys, key) or ()]

    def with_keys(self, **keys: object) -> "WrittenRule":
        return replace(self, keys=self.keys.model_copy(update=keys))

    def spelt_out(self, territories: Mapping[str, Sequence[str]]) -> "WrittenRule":
        """The rule with each territory replaced by its zones."""
        given = {key: names for key in ZONE_KEYS if (names := getattr(self.keys, key))}
        zones = {key: [z for name in names for z in territories.get(name, [name])] for key, names in given.items()}
        changed = {key: list(dict.fromkeys(names)) for key, names in zones.items() if names != given[key]}
        return replace(self.with_keys(**changed), subject=" + ".join(given["zone"]) if "zone" in changed else "")

    def dated(self, cycle: int) -> "WrittenRule":
        """The rule with a target_year such as "+7" turned into a year."""
        year = self.keys.target_year
        return self.with_keys(target_year=cycle + int(year)) if isinstance(year, str) else self

    def within(self, names: Sequence[str]) -> "WrittenRule | None":
        """The rule without the zones that are not in `names`, or None if that leaves it no zone."""
        given = {key: value for key in ZONE_KEYS if (value := getattr(self.keys, key))}
        kept = {key: [name for name in value if name in names] for key, value in given.items()}
        return self.with_keys(**kept) if all(kept.values()) else None

    def fault(self, key: str, problem: str, advice: str, value: object = None) -> Fault:
        row, text = self.lines.get(key, self.place.line), None if value is None else str(value)
        return Fault(of_rule(self.place.number, problem), advice, self.place.file, row, text)


@dataclass(frozen=True)
class Scenario:
    """A scenario with what it extends merged in. `files` ends with its own."""

    name: str
    keys: ScenarioKeys
    rules: tuple[WrittenRule, ...]
    files: tuple[str, ...]
    places: dict[str, tuple[str, int | None]]  # the file and line of each key
    territory_files: tuple[str, ...] = ()  # if its rules name a territory

    @property
    def horizon(self) -> int:
        if self.keys.horizon is None:
            raise InputError(
                self.fault(
                    "horizon", Message("the scenario has no horizon"), Message("Add a line like `horizon = 2050`.")
                )
            )
        return self.keys.horizon

    @property
    def population_rule(self) -> WrittenRule | None:
        """The last one wins."""
        return next((rule for rule in reversed(self.rules) if rule.keys.component == "population"), None)

    @property
    def calibrated(self) -> bool:
        return self.population_rule is not None

    @property
    def edition(self) -> str | None:
        return self.population_rule.keys.edition if self.population_rule else None

    @property
    def relative_to(self) -> str | None:
        """The scenario that this one says it is a variant of."""
        return (self.population_rule and self.population_rule.keys.relative_to) or self.keys.variant_of

    def reference_fault(self, problem: str, advice: str) -> Fault:
        rule = self.population_rule
        if rule and rule.keys.relative_to:
            return rule.fault("relative_to", problem, advice, self.relative_to)
        return self.fault("variant_of", problem, advice, self.relative_to)

    def model_takes(self, rule: WrittenRule) -> bool:
        return MODEL_OF.get(rule.keys.component, self.keys.model) == self.keys.model

    def fault(self, key: str, problem: str, advice: str, value: object = None) -> Fault:
        file, row = self.places.get(key, (self.files[-1], None))
        return Fault(problem, advice, file, row, None if value is None else str(value))


@dataclass(frozen=True)
class GivenKeys(SourceFile):
    """Stands for the file of a scenario that a program gave as a dict."""

    content: dict[str, Any] = field(compare=False)


def read_toml(source: SourceFile) -> tuple[dict[str, Any], str]:
    if source.path.is_file() and source.path.stat().st_size > LARGEST_FILE:
        problem = Message("the file is above the limit of {most:,} bytes", most=LARGEST_FILE)
        raise InputError(Fault(problem, Message("Is it a scenario?"), source.name))
    content = source.read_bytes()
    try:
        text = to_utf8(content).decode().replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeError:
        raise InputError(Fault(Message("the file is not text"), Message("Save it in UTF-8."), source.name)) from None
    text = re.sub(r'(?m)^[^"\'\n]+', lambda bare: re.sub("[\u00a0\u202f]", " ", bare[0]), text)  # French keyboards
    if LONG_KEY.search(text):  # the memory that it takes to parse one is the square of its length
        raise _too_deep(source.name)
    try:
        return tomllib.loads(text), text
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        row = int(line[1]) if line else None
        value = text.split("\n")[row - 1].strip() if row else None
        detail = toml_problem(error)
        problem = Message("the file is not valid TOML: {detail}", detail=detail)
        if value:
            problem = Message("{value!r} is not valid TOML: {detail}", value=value, detail=detail)
        raise InputError(Fault(problem, Message("Correct it. Text goes in quotes."), source.name, row, value)) from None
    except RecursionError:
        raise _too_deep(source.name) from None
    except ValueError:  # Python's own limit on digits
        raise _too_long(source.name) from None


def _too_deep(file: str) -> InputError:
    problem = Message("lists or tables are nested beyond the limit of {most}", most=DEEPEST)
    return InputError(Fault(problem, Message("Check the brackets, and the dots in keys."), file))


def _too_long(file: str) -> InputError:
    problem = Message("a whole number is beyond the limit of {most} digits", most=MOST_DIGITS)
    return InputError(Fault(problem, Message("Correct it."), file))


def _check_limits(content: dict[str, Any], file: str) -> None:
    level: list[Any] = [content]
    for _ in range(DEEPEST + 1):
        if any(isinstance(item, int) and abs(item) >= 10**MOST_DIGITS for item in level):
            raise _too_long(file)
        nested = [item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list)]
        if not nested:
            return
        level = [item for items in nested for item in items]
    raise _too_deep(file)


def _counts(value: Any, counted: bool = False) -> Iterator[Any]:
    """The values that stand for people, dwellings or a budget of land."""
    if isinstance(value, dict):
        abroad = value.get("component") == "foreign_balance"
        for key, item in value.items():
            if key != "needs":
                yield from _counts(item, counted or key in COUNTS or (abroad and key == "gain"))
    elif isinstance(value, list):
        for item in value:
            yield from _counts(item, counted)
    elif counted:
        yield value


def _refuse_thousands(text: str, file: str) -> None:
    """To TOML, 1.400 is 1.4. Its author may mean 1400."""
    for written in _counts(tomllib.loads(text, parse_float=str)) if THOUSANDS.search(text) else ():
        if isinstance(written, str) and THOUSANDS.fullmatch(written):
            problem = Message("{number} is ambiguous: its point may separate decimals or thousands", number=written)
            whole = written.replace(".", "")
            advice = Message("Write {whole} for thousands, or {number}0 for decimals.", whole=whole, number=written)
            raise InputError(Fault(problem, advice, file, text[: text.find(written)].count("\n") + 1, written))


def read_scenario(
    name: str, names: Sequence[str], source_of: Callable[[str], SourceFile], extended_by: Sequence[str] = ()
) -> Scenario:
    scenario = _extended(_read_one(name, source_of(name)), names, source_of, extended_by)
    model, own_file = scenario.keys.model, scenario.files[-1]
    faults = Faults()
    for rule in scenario.rules:
        if rule.place.file == own_file and not scenario.model_takes(rule):
            component = rule.keys.component
            advice = Message('Remove the rule, or set model = "{model}".', model=MODEL_OF[component])
            problem = Message("the model {model} has no component {component}", model=model, component=component)
            faults.add(rule.fault("component", problem, advice, component))
    if model == "flows" and scenario.places.get("net_migration", ("",))[0] == own_file:
        advice = Message('Remove the table, or set model = "net_migration".')
        faults.add(scenario.fault("net_migration", Message("the flow model does not use [net_migration]"), advice))
    if model != "flows" and scenario.keys.shrink:
        advice = Message(
            "Set shrink = false: that model already takes its age profiles of deaths and births from the nation."
        )
        problem = Message("the net migration model does not use `{key}`", key="shrink")
        faults.add(scenario.fault("shrink", problem, advice))
    for key in (key for key in ("rebase", "anchor", "intervals") if model != "flows" and getattr(scenario.keys, key)):
        problem = Message("the net migration model does not use `{key}`", key=key)
        faults.add(scenario.fault(key, problem, Message("Set {key} = false.", key=key)))
    central = scenario.keys.variant_of if scenario.places.get("variant_of", ("",))[0] == own_file else None
    if central is not None and (central not in names or central == name):
        advice = suggest(central, [other for other in names if other != name])
        problem = Message("it cannot be a variant of {central!r}", central=central)
        faults.add(scenario.fault("variant_of", problem, advice, central))
    faults.raise_any()
    return scenario


def _extended(
    own: Scenario, names: Sequence[str], source_of: Callable[[str], SourceFile], extended_by: Sequence[str]
) -> Scenario:
    name, parent = own.name, own.keys.extends
    if parent is None:
        return own
    if parent not in names:
        problem = Message("the scenario {name!r} is unknown", name=parent)
        raise InputError(own.fault("extends", problem, suggest(parent, names), parent))
    if parent in (*extended_by, name):
        problem = Message(
            "scenarios extend each other in a circle: {names}", names=" → ".join([*extended_by, name, parent])
        )
        raise InputError(own.fault("extends", problem, Message("Remove one `extends`."), parent))
    if len(extended_by) + 1 >= LONGEST_CHAIN:
        problem = Message("the chain of `extends` is beyond the limit of {most} scenarios", most=LONGEST_CHAIN)
        raise InputError(Fault(problem, Message("Extend one nearer to its start."), source_of(extended_by[0]).name))
    base = read_scenario(parent, names, source_of, [*extended_by, name])
    refuse_many_rules(len(base.rules) + len(own.rules), own.files[-1])
    keys = base.keys.overlaid(own.keys)
    return Scenario(name, keys, base.rules + own.rules, base.files + own.files, base.places | own.places)


def refuse_many_rules(count: int, file: str) -> None:
    if count > MOST_RULES:
        problem = Message(
            "the scenario has {count:,} rules, and the limit is {most:,}, with those that it inherits",
            count=count,
            most=MOST_RULES,
        )
        raise InputError(Fault(problem, Message("Give one rule a list of zones."), file))


def _read_one(name: str, source: SourceFile) -> Scenario:
    content, text = (source.content, "") if isinstance(source, GivenKeys) else read_toml(source)
    _check_limits(content, source.name)
    if isinstance(content.get("rule"), list):
        refuse_many_rules(len(content["rule"]), source.name)
    _refuse_thousands(text, source.name)
    top, rule_lines = _key_lines(text)
    try:
        keys = ScenarioKeys.model_validate(content)
    except ValidationError as error:
        raise InputError(*(type_fault(source.name, dict(e), top, rule_lines) for e in error.errors())) from None
    rules, faults = [], Faults()
    for index, rule in enumerate(keys.rule):
        lines = rule_lines[index] if index < len(rule_lines) else {}
        rules.append(WrittenRule(rule, Place(source.name, index + 1, lines.get("")), lines))
        faults.add(*_method_faults(rules[-1]))
    faults.raise_any()
    return Scenario(name, keys, tuple(rules), (source.name,), {key: (source.name, top.get(key)) for key in content})


def _key_lines(text: str) -> tuple[dict[str, int], list[dict[str, int]]]:
    """The line of each top-level key, and of each rule's keys. A rule's own line is under the empty key."""
    top: dict[str, int] = {}
    rules: list[dict[str, int]] = []
    current = top
    for number, line in enumerate(text.split("\n"), start=1):
        if re.match(r"\s*\[\[\s*rule\s*\]\]", line):
            rules.append(current := {"": number})
        elif match := re.match(r"\s*\[+\s*([A-Za-z_]\w*)", line):
            current = top
            top.setdefault(match[1], number)
        elif match := re.match(r"\s*([\w-]+)\s*=", line):
            current.setdefault(match[1], number)
    return top, rules


def _method_faults(rule: WrittenRule) -> list[Fault]:
    component, name, given = rule.keys.component, rule.keys.method, rule.keys.given()
    if component not in METHODS:
        problem = Message("the component {component!r} is unknown", component=component)
        return [rule.fault("component", problem, suggest(component, METHODS), component)]
    if name not in METHODS[component]:
        problem = Message("{component} has no method {name!r}", component=component, name=name)
        return [rule.fault("method", problem, suggest(name, METHODS[component]), name)]
    method = METHODS[component][name]
    faults = [
        rule.fault("", Message("{method} needs `{key}`", method=name, key=key), Message("Add it."), key)
        for key in method.required
        if key not in given
    ]
    if method.one_of and not given.keys() & set(method.one_of):
        keys = reduce(either, (f"`{key}`" for key in method.one_of))
        problem = Message("{method} needs {keys}", method=name, keys=keys)
        faults.append(rule.fault("", problem, Message("Add one."), name))
    if method.only_one and len(chosen := [key for key in method.one_of if key in given]) > 1:
        faults.append(rule.fault(chosen[-1], method.only_one, Message("Remove one.")))
    advice = Message("Remove it. This method takes: {names}.", names=", ".join(method.keys[2:]))
    unused = [key for key in given if key not in method.keys]
    return faults + [
        rule.fault(
            key,
            Message("{method} on {component} does not use `{key}`", method=name, component=component, key=key),
            advice,
            key,
        )
        for key in unused
    ]
