"""Draw a scenario from a seed."""

from dataclasses import dataclass, replace
from random import Random

from tests.combinations.study import DEPARTEMENTS, LAST_CENSUS, LAST_ESTIMATE, STEPS, ZONINGS, File, zones_of

OPEN = 2050  # the last year of a window that outlasts every horizon
TREND = [
    {"component": "mortality", "method": "parallel", "hypothesis": "mortality"},
    {"component": "fertility", "method": "parallel", "hypothesis": "fertility"},
    {"component": "foreign_balance", "method": "split_metropolitan", "hypothesis": "balance"},
    {"component": "headship", "method": "logistic", "hypothesis": "headship"},
    {"component": "activity", "method": "logistic", "hypothesis": "activity"},
]
CALIBRATIONS = [
    {"component": "population", "method": "calibrate_metropolitan", "hypothesis": "population"},
    {"component": "population", "method": "calibrate_national", "hypothesis": "nation"},
    {"component": "population", "method": "calibrate_published", "edition": "totals"},
    {"component": "population", "method": "calibrate_published", "edition": "with_ages"},
]
# Places that are steered together. Each choice leaves some zone of their départements free.
APART = {
    "departements": [["34"], ["971"], ["01", "75"], [["13", "34"]], [["01", "13"], "75"]],
    "valley": [["city"], ["urban"], ["city", "coast"], ["urban", "hills"], [["hills", "coast"]], ["34"]],
    "astride": [["city"], ["border"], ["border", "city"], ["urban", "plain"], [["border", "coast"]]],
    "whole": [["coast"], ["border", "urban"], ["capital"], ["port", "city"], [["plain", "hills"]]],
}
NESTED = {
    "departements": [[["13", "34"], "34"], ["01", ["01", "75", "971"]]],
    "valley": [["urban", "city"], ["suburbs", "urban"], ["urban", "seaside"], ["34", "coast"]],
    "astride": [["urban", "suburbs"], [["border", "coast"], "border"], ["city", "seaside", "urban"]],
    "whole": [["urban", "city"], ["hills", ["plain", "hills"]]],
}


@dataclass(frozen=True)
class Case:
    """`variant` has the rules that follow `rules`: in a file with `variant_of` if `declared`, or else in the same."""

    seed: int
    zoning: str
    cycle: int
    keys: dict
    rules: list
    variant: list
    declared: bool

    @property
    def files(self):
        if self.variant and self.declared:
            return [File(self.keys, self.rules), File({}, self.variant, variant=True)]
        return [File(self.keys, self.all_rules)]

    @property
    def all_rules(self):
        return self.rules + self.variant

    @property
    def constraints(self):
        return [rule for rule in self.all_rules if is_constraint(rule)]

    @property
    def calibration(self):
        return next((rule for rule in self.rules if rule["component"] == "population"), None)

    @property
    def step(self):
        return STEPS[self.cycle]

    @property
    def horizon(self):
        return self.keys["horizon"]

    @property
    def last_observed(self):
        rebase = self.keys.get("rebase", self.cycle)
        return LAST_ESTIMATE if rebase is True else rebase

    @property
    def first_free(self):
        return self.step_from(self.last_observed)

    def step_from(self, year):
        """The start of the first step that starts in this year or later."""
        return year + (self.cycle - year) % self.step

    def until(self, horizon):
        return replace(self, keys=self.keys | {"horizon": horizon})

    def keeping(self, wanted):
        return replace(self, rules=list(filter(wanted, self.rules)), variant=list(filter(wanted, self.variant)))

    def followed_by(self, *rules):
        if self.variant:
            return replace(self, variant=[*self.variant, *rules])
        return replace(self, rules=[*self.rules, *rules])

    def project(self, study):
        return study.project(self.files, self.zoning, self.cycle)

    def random(self, purpose):
        return Random(f"{self.seed} {purpose}")


def is_constraint(rule):
    return rule["method"] in ("target", "programme")


def yearly(tables, table, column, zones):
    frame = tables[table]
    return frame[frame.zone.isin(zones)].groupby("year")[column].sum()


def draw_free(seed):
    """The seed's case without its targets and programmes."""
    random = Random(seed)
    zoning = random.choice(["departements", "valley", "valley", "astride", "astride", "whole"])
    case = Case(seed, zoning, random.choice([2008, 2013, 2013]), _keys(random), [], [], random.random() < 0.5)
    case = case.until(case.first_free + random.randint(*((5, 9) if case.step == 1 else (10, 16))))
    case = replace(case, keys=case.keys | _housing_keys(case) | _land_keys(case))
    rules = [rule for rule in TREND if random.random() < 0.7]
    rules += [local_rule(case, random) for _ in range(random.choice([0, 1, 1, 2]))]
    if random.random() < 0.3:
        rules.append(_household_rule(case, random))
    calibration = random.choice(CALIBRATIONS[:2] * 2 + CALIBRATIONS[2:] + [None] * 3)
    if calibration and random.random() < 0.25:
        rules.insert(0, calibration)
    else:
        rules += _other_exchanges(case)
        if random.random() < 0.3:
            rules.append(national_rule(random, start(case, random)))
        if calibration:
            rules.append(calibration)
    if random.random() < 0.3:
        rules.append(local_rule(case, random))
    variant = [national_rule(random, start(case, random)) for _ in range(random.choice([0, 0, 0, 1, 1, 2]))]
    return replace(case, rules=rules, variant=variant)


def draw(seed, study):
    """Sizes are drawn near those of the projection without constraints, so that most can be reached."""
    case = draw_free(seed)
    random = case.random("constraints")
    if random.random() < 0.3:
        return case
    nested = case.random("nested").random() < 0.4
    places = random.choice((NESTED if nested else APART)[case.zoning])
    source = random.choice([None, None, "anywhere", "neighbours", "rest_of_france"])
    if case.zoning == "departements" or "34" in places:
        source = None
    elif "capital" in places:
        source = "anywhere"
    rules = []
    for place in places:
        rule = constraint(case, study, random, place, start(case, random))
        if source:
            rule["newcomers_from"] = source
        bound = case.random(f"bound on {place}").choice([None, None, "at_most", "at_least"])
        if bound:
            rule[bound] = True
        slow = "dwellings_per_year" in rule and not (bound or nested or "34" in places)
        if slow and case.random(f"uptake on {place}").random() < 0.6:
            rule |= {"uptake": 0.5, "delay": case.random(f"delay on {place}").choice([0, 1, 2])}
        rules.append(rule)
    if random.random() < 0.5:
        return case.followed_by(*rules)
    return replace(case, rules=case.rules + rules)


def _keys(random):
    choices = {
        "rebase": (0.4, random.choice([True, True, LAST_CENSUS, 2020])),
        "anchor": (0.4, True),
        "shrink": (0.25, True),
        "communes": (0.3, True),
        "intervals": (0.25, {"trajectories": 20, "seed": random.randrange(9)}),
        "dwellings": (0.4, {"vacancy": {2020: 0.08, 2040: 0.07}, "second_homes": 0.06, "renewal": 0.001}),
    }
    return {key: value for key, (chance, value) in choices.items() if random.random() < chance}


def _housing_keys(case):
    """Maybe counts and a backlog on some place, and a need of households that differs there."""
    random, keys = case.random("housing"), {}
    place = random.choice(zones(case) if case.zoning == "departements" else [*zones(case), "urban", "urban"])
    if "dwellings" in case.keys and random.random() < 0.7:
        first = case.first_free
        own = {"backlog": 60, "backlog_years": [first, first + 2], "vacant_per_year": {first: -5, first + 4: 0}}
        frozen = random.choice([{}, {"second_homes_per_year": 0}])
        keys["dwellings"] = case.keys["dwellings"] | frozen | {"zones": {place: own}}
    if "dwellings" in case.keys and "communes" in case.keys and case.random("key").random() < 0.7:
        keys["dwellings"] = keys.get("dwellings", case.keys["dwellings"]) | {"share_by": "weights"}
    if random.random() < 0.3:
        own = {"rates": {"20-39": 0.5}}
        keys["needs"] = {"small": {"of": "households", "rates": {"20-29": 0.4}, "zones": {place: own}}}
    return keys


def _land_keys(case):
    """Maybe land, with more density and some business in one place, and maybe a base year."""
    random, keys = case.random("land"), {}
    place = random.choice(zones(case) if case.zoning == "departements" else [*zones(case), "urban", "urban"])
    if random.random() < 0.5:
        keys["land"] = {"infill": 0.4, "density": 20, "zones": {place: {"density": 30, "business": 2}}}
    if random.random() < 0.2:
        keys["base_year"] = case.first_free + 1
    return keys


def zones(case):
    return DEPARTEMENTS if case.zoning == "departements" else list(ZONINGS[case.zoning])


def start(case, random):
    """The start of one of the first steps that are not observed."""
    return case.first_free + random.choice([0, 1, 2] if case.step == 1 else [0, 0, 5])


def national_rule(random, first, size=1):
    """A rule that amends what earlier ones give, from the year `first`. With a `size` of 0, it changes nothing."""
    rule, gain = random.choice(
        [
            ({"component": "fertility", "method": "tfr_gain", "on_trend": True}, 0.3),
            ({"component": "mortality", "method": "life_expectancy_gain"}, 2),
            ({"component": "foreign_balance", "method": "gain_metropolitan"}, 4000),
            ({"component": "foreign_balance", "method": "gain_national"}, 4000),
        ]
    )
    gain *= size * random.choice([-0.5, 1])
    return rule | {"gain": gain, "years": [first, OPEN], "target_year": first + random.randint(1, 6)}


def local_rule(case, random, first=None):
    """A rule on some place, in a window of years and maybe of ages and sexes."""
    places = [*zones(case), random.sample(zones(case), 2), "75"]
    if case.zoning != "departements":
        places.append("urban")
    place = random.choice(places)
    first = first or random.choice([case.cycle, start(case, random)])
    kind = random.choice(["arrivals", "arrivals", "departures", "national", "abroad"])
    if kind == "national":
        rule = national_rule(random, first, size=0.5) | {"zone": place}
        if rule["component"] == "foreign_balance":
            rule |= {"method": "gain_national", "gain": rule["gain"] / 10}
        return rule
    if kind == "abroad":
        rule = {"component": random.choice(["immigrants", "emigrants"]), "method": "cancel", "zone": place}
    else:
        rule = {"component": "internal_migration", "method": "affine", "scale": random.choice([0.8, 1.15, 1.3])}
        rule["destination" if kind == "arrivals" else "zone"] = place
    rule["years"] = [first, random.choice([OPEN, first + 4])]
    return rule | _ages_and_sexes(random)


def _other_exchanges(case):
    """Maybe a rule that replaces the nation's exchanges with abroad, in all years or in the later ones."""
    random = case.random("exchanges")
    if random.random() < 0.6:
        return []
    higher = {"component": "foreign_balance", "method": "split_metropolitan", "hypothesis": "higher_balance"}
    rule = random.choice([higher, higher, {"component": "emigrants", "method": "cancel"}])
    return [random.choice([rule, rule | {"years": [start(case, random), OPEN]}])]


def _ages_and_sexes(random):
    window = {}
    if random.random() < 0.35:
        window["ages"] = random.choice([[15, 45], [20, 70]])
    if random.random() < 0.15:
        window["sexes"] = [random.choice([1, 2])]
    return window


def _household_rule(case, random):
    size = {"component": "headship", "method": "household_size", "yearly_change": -0.3}
    trend = {"component": "headship", "method": "household_trend"}
    return random.choice([size, size | {"zone": random.choice(zones(case))}, trend])


def constraint(case, study, random, place, first):
    """A target or a programme that acts from the year `first`, and asks for a little more or less than the trend."""
    free = case.keeping(lambda rule: not is_constraint(rule)).project(study)
    inside = zones_of(place, case.zoning)
    end = random.randint(min(first + max(3, case.step), case.horizon), case.horizon)
    gap = random.choice([-0.001, 0.001, 0.003])  # of the place's size, each year
    rule = {"component": "internal_migration", "method": "target", "zone": place}
    measures = ["population", "population", "households"]
    afters = [None, None, "revert", "continue"]
    if case.step == 1:
        measures += ["growth_rate", "programme", "programme"]
        afters.append("stay")
    measure = random.choice(measures)
    if measure == "programme":
        needs = yearly(free, "housing_needs", "total", inside).loc[first : end - 1].mean()
        built = needs + gap * yearly(free, "households", "households", inside)[first]
        rule |= {"method": "programme", "dwellings_per_year": max(0, int(round(built, -1))), "years": [first, end - 1]}
        if "land" in case.keys and case.random(f"budget of {place}").random() < 0.7:
            hectares = yearly(free, "land", "hectares", inside).loc[first : end - 1].sum()
            wanted = hectares + (built - needs) * (end - first) * 0.6 / 30
            del rule["dwellings_per_year"]
            rule["hectares"] = max(2 * (end - first), int(wanted))
    elif measure == "growth_rate":
        people = yearly(free, "population", "population", inside)
        growth = (people[end] / people[first]) ** (1 / (end - first)) - 1
        rule |= {"growth_rate": round(100 * float(growth + gap), 2), "years": [first, end - 1]}
    else:
        size = yearly(free, measure, measure, inside)[end] * (1 + gap * (end - first))
        rule |= {measure: int(round(size, -2)), "target_year": end} | _ages_and_sexes(random)
        if first > case.first_free or random.random() < 0.3:
            rule["years"] = [first, case.step_from(end) - 1]
    after = random.choice(afters)
    return rule | {"after": after} if after else rule
