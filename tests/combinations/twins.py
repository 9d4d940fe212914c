"""Changes to a scenario that must leave its figures as they are."""

from dataclasses import replace

from omphale_dag import InputError
from tests.combinations import cases
from tests.combinations.comparing import OF_CONSTRAINTS, OF_INTERVALS, assert_close, assert_same
from tests.combinations.refusals import is_allowed
from tests.combinations.study import NEW_NAMES, PUBLISHED_AGES, File

OF_STEERING = {*OF_CONSTRAINTS, "newcomers"}


def _twin(case, study, files, zoning=None):
    study.last_twin = files
    return study.project(files, zoning or case.zoning, case.cycle)


def split(case, study):
    """Cut over `extends` at one rule, with each key on either side, and then at every rule."""
    random = case.random("split")
    share = random.random()
    late = [key for key in case.keys if case.random(key).random() < 0.5 and key != "horizon"]
    in_two = []
    by_rule = []
    for file in case.files:
        cut = int(share * (len(file.rules) + 1))
        first = {key: value for key, value in file.keys.items() if key not in late}
        second = {key: value for key, value in file.keys.items() if key in late}
        in_two += [File(first, file.rules[:cut], file.variant), File(second, file.rules[cut:])]
        by_rule += [replace(file, rules=[]), *(File({}, [rule]) for rule in file.rules)]
    for files in (in_two, by_rule):
        assert_same(_twin(case, study, files), case.project(study))


def variant(case, study):
    """A national rule after the `population` rule is a variant, whether or not `variant_of` says so.

    With other rules beside it, the two references differ: the one that is not named holds those too.
    """
    national = all(rule["component"] in ("mortality", "fertility", "foreign_balance") for rule in case.variant)
    if case.calibration and case.variant and national and not any("zone" in rule for rule in case.variant):
        assert_same(_twin(case, study, replace(case, declared=not case.declared).files), case.project(study))


def renamed(case, study):
    """Other names for the zones, in the opposite order. Random draws may differ."""

    def rename(place):
        return [rename(name) for name in place[::-1]] if isinstance(place, list) else NEW_NAMES.get(place, place)

    def rewritten(rule):
        return rule | {key: rename(rule[key]) for key in ("zone", "destination") if key in rule}

    def with_new_places(keys):
        found = {key: with_new_places(value) if isinstance(value, dict) else value for key, value in keys.items()}
        if "zones" in keys:
            found["zones"] = {f'"{rename(place)}"': own for place, own in keys["zones"].items()}
        return found

    files = [File(with_new_places(file.keys), list(map(rewritten, file.rules)), file.variant) for file in case.files]
    twin = _twin(case, study, files, case.zoning if case.zoning == "departements" else f"{case.zoning}_renamed")
    old_names = {new: old for old, new in NEW_NAMES.items()}
    back = {}
    for name, frame in twin.items():
        places = [column for column in ("zone", "origin", "destination") if column in frame]
        back[name] = frame.assign(**{column: frame[column].replace(old_names) for column in places})
    assert_same(back, case.project(study), but=OF_INTERVALS)


def longer(case, study):
    """A later horizon. Periods of housing needs are cut at the horizon, and a backtest needs its year."""
    twin = _twin(case, study, case.until(case.horizon + case.random("longer").randint(1, 8)).files)
    tables = case.project(study)
    cut = {
        name: frame[frame.year <= tables[name].year.max()] if name in tables and "year" in frame else frame
        for name, frame in twin.items()
    }
    # `after` has rows, and so a table, only if years are left after the rule.
    but = {"housing_needs_by_period", "commune_housing", "backtest"} | ({"yearly_targets"} - set(tables))
    assert_same(cut, tables, but)


def neutral(case, study):
    """A rule that changes nothing: a gain of 0 anywhere, a constant held or scaled by 1, or a bound far away."""
    random = case.random("neutral")
    kind = random.choice(["gain", "gain", "local gain", "constant", "bound"])
    share = random.random()
    place = random.choice(cases.zones(case))
    published = case.zoning == "departements" and "edition" in (case.calibration or {})  # it takes no constraint
    if kind == "bound" and not published:
        rule = {"component": "internal_migration", "method": "target", "zone": place, "target_year": case.horizon}
        rule |= random.choice([{"population": 5_000_000, "at_most": True}, {"population": 1000, "at_least": True}])
        assert_same(_twin(case, study, case.followed_by(rule).files), case.project(study), but=OF_STEERING)
        return
    rule = cases.national_rule(random, cases.start(case, random), size=0)
    if kind == "local gain":
        rule |= {"zone": place, "method": rule["method"].replace("metropolitan", "national")}
    if kind == "constant":
        share = 0
        scaled = {"component": "internal_migration", "method": "affine", "scale": 1, "destination": place}
        rule = random.choice([scaled, {"component": "mortality", "method": "hold"}])
    at = int(share * (len(case.all_rules) + 1))
    if at <= len(case.rules):
        twin = replace(case, rules=[*case.rules[:at], rule, *case.rules[at:]])
    else:
        at -= len(case.rules)
        twin = replace(case, variant=[*case.variant[:at], rule, *case.variant[at:]])
    assert_same(_twin(case, study, twin.files), case.project(study))


def later(case, study):
    """A rule that starts in some year leaves the earlier ones alone.

    It starts once nothing looks ahead any more. Sizes, budgets and an edition's ages are aimed at from afar.
    """
    random = case.random("later")
    settled = [case.first_free + 1, *(rule.get("target_year", 0) for rule in case.constraints)]
    settled += [rule["years"][1] + 1 for rule in case.constraints if "hectares" in rule]
    if case.calibration and case.calibration.get("edition") == "with_ages":
        settled.append(PUBLISHED_AGES)
    first = case.step_from(max(settled) + random.randint(0, 2))
    case = case.until(max(case.horizon, first + max(3, case.step)))
    kind = random.choice(["national", "local", "constraint"])
    if kind == "national":
        rule = cases.national_rule(random, first)
    elif kind == "local":
        rule = cases.local_rule(case, random, first)
    else:
        rule = _later_constraint(case, study, random, first)
    tables = case.project(study)
    try:
        twin = _twin(case, study, case.followed_by(rule).files)
    except InputError as error:
        if kind == "constraint" and is_allowed(error):
            return
        raise
    assert_same(twin, tables, but=OF_STEERING - set(tables), before=first)
    opening = [found["indicators"].set_index(["year", "zone"]).population[first] for found in (twin, tables)]
    assert_close(*opening, f"the population of {first}")


def _later_constraint(case, study, random, first):
    """On a zone that no other rule steers, and with the others' choice of newcomers."""
    steered = {zone for rule in case.constraints for zone in cases.zones_of(rule["zone"], case.zoning)}
    free = [zone for zone in cases.zones(case) if zone not in steered and zone != "capital"]
    if not free:
        return cases.local_rule(case, random, first)
    rule = cases.constraint(case, study, random, random.choice(free), first)
    for other in case.constraints:
        if "newcomers_from" in other:
            rule["newcomers_from"] = other["newcomers_from"]
    return rule


def store(case, study):
    """A run through Dagster and the store, against the what-if."""
    assert_same(study.stored(case.files, case.zoning, case.cycle), case.project(study))
