"""Put a seed's scenario to every property, and make a failing one smaller."""

import traceback
from dataclasses import replace

from omphale_dag import InputError
from tests.combinations import truths, twins
from tests.combinations.cases import draw, draw_free
from tests.combinations.refusals import is_allowed

STORE_EVERY = 5  # a run through Dagster takes seconds, so only these seeds have one unless it is asked for


def projects(case, study):
    """The scenario is projected, or refused for a reason that is allowed."""
    case.project(study)


PROPERTIES = {
    check.__name__: check
    for check in (
        projects,
        truths.sound,
        truths.accounts,
        truths.constraints,
        truths.intervals,
        truths.observed,
        truths.pyramid,
        truths.frame,
        twins.split,
        twins.variant,
        twins.renamed,
        twins.longer,
        twins.neutral,
        twins.later,
        twins.store,
    )
}


def case_of(seed, study):
    """The seed's case, or the same without constraints if that alone cannot be projected."""
    free = draw_free(seed)
    return free if failure(free, study, "projects") else draw(seed, study)


def refusal(case, study):
    """The message of an allowed refusal, if there is one."""
    try:
        case.project(study)
    except Exception as error:
        if isinstance(error, InputError) and is_allowed(error):
            return _one_line(error)
    return None


def failure(case, study, name):
    """How the case fails this property, in one line, or None."""
    study.last_twin = None
    try:
        PROPERTIES[name](case, study)
    except AssertionError as error:
        return str(error).splitlines()[0] if str(error) else _crash(error)
    except InputError as error:
        return None if name == "projects" and is_allowed(error) else f"refused: {_one_line(error)}"
    except Exception as error:
        return _crash(error)
    return None


def failures(case, study, names=None):
    """Each property that fails, with how. A scenario that is not projected has no other."""
    problem = failure(case, study, "projects")
    if problem:
        return {"projects": problem}
    if refusal(case, study):
        return {}
    names = names or [name for name in PROPERTIES if name != "store" or case.seed % STORE_EVERY == 0]
    found = {name: failure(case, study, name) for name in names}
    return {name: problem for name, problem in found.items() if problem}


def reduced(case, study, name):
    """The case without each rule and key that the failure does not need."""
    refused = failure(case, study, name).startswith("refused")

    def fails(smaller):
        problem = failures(smaller, study, [name]).get(name)
        return problem and problem.startswith("refused") == refused

    while True:
        before = case
        for key in [key for key in case.keys if key != "horizon"]:
            smaller = replace(case, keys={other: value for other, value in case.keys.items() if other != key})
            case = smaller if fails(smaller) else case
        for rule in case.all_rules:
            smaller = case.keeping(lambda other, rule=rule: other is not rule)
            if smaller.variant and "gain" not in smaller.variant[0]:
                continue  # a variant starts with a national rule
            case = smaller if fails(smaller) else case
        if case == before:
            return case


def _one_line(error):
    return " ".join(str(error).split())


def _crash(error):
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__} in {place.filename}:{place.lineno}: {_one_line(error)}"
