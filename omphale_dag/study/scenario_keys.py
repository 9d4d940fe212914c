"""The keys of a scenario file, and their types. The manual quotes the text under each."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from omphale_dag.messages import Message
from omphale_dag.model.arrays import TOP_AGE
from omphale_dag.model.rules.rule import Values
from omphale_dag.study.reader.codes import clean_text


def _first_and_last(pair: list[int]) -> list[int]:
    if len(pair) != 2 or pair[0] > pair[1]:
        raise ValueError(Message("Give the first and the last, in that order, as in [2012, 2032]."))
    return pair


def _year_or_delay(value: Any) -> int | str:
    if type(value) is int or (isinstance(value, str) and re.fullmatch(r"\+[0-9]{1,3}", value)):
        return value
    raise ValueError(Message('Give a year, as in 2030, or a number of years after the cycle, as in "+7".'))


def _flag_or_year(value: Any) -> bool | int:
    if isinstance(value, int):
        return value
    raise ValueError(Message("Give true, false, or a year, as in 2019."))


def _as_names(value: Any) -> Any:
    return [str(item) if type(item) is int else item for item in (value if isinstance(value, list) else [value])]


def _by_year(check: Callable[[float], None], example: str, *, or_file: bool = False) -> PlainValidator:
    """A number, or a table of numbers by year."""

    def number(value: Any) -> float:
        if type(value) not in (int, float):
            raise ValueError(
                Message("Give a number, or one for each of some years, as in {{{example}}}.", example=example)
            )
        check(value)
        return float(value)

    def validate(value: Any) -> float | dict[int, float] | str:
        if or_file and isinstance(value, str):
            return value
        if isinstance(value, dict) and value and all(re.fullmatch(r"[12][0-9]{3}", str(year)) for year in value):
            return {int(year): number(item) for year, item in value.items()}
        return number(value)

    return PlainValidator(validate)


def _share(value: float) -> None:
    if not 0 <= value < 1:
        raise ValueError(Message("A share is 0 or more, and less than 1: 0.07 stands for 7 %."))


def _renewal(value: float) -> None:
    if not abs(value) <= 0.05:
        raise ValueError(Message("Give a yearly share of the stock, from -0.05 to 0.05: 0.002 stands for 0.2 %."))


def _built(value: float) -> None:
    if not 0 <= value < 1e7:
        raise ValueError(Message("Give the dwellings built in a year: 0 or more."))


def _infill(value: float) -> None:
    if not 0 <= value <= 1:
        raise ValueError(Message("Give a share of the dwellings built, from 0 to 1: 0.4 stands for 40 %."))


def _density(value: float) -> None:
    if not 1 <= value <= 1000:
        raise ValueError(Message("Give the dwellings per hectare, from 1 to 1000."))


def _hectares(value: float) -> None:
    if not 0 <= value < 1e5:
        raise ValueError(Message("Give the hectares taken in a year: 0 or more."))


def _change(value: float) -> None:
    if not abs(value) < 1e7:
        raise ValueError(Message("Give the change in a year: -40 for 40 fewer dwellings, or 0 to freeze their number."))


def _rate(value: float) -> None:
    if not 0 <= value < 1e6:
        raise ValueError(Message("Give a rate per person, 0 or more: 0.12 stands for 12 %."))


def age_span(ages: str) -> tuple[int, int]:
    """The first and the last of "6-10", "85+" or "3"."""
    found = re.fullmatch(r"([0-9]{1,2})(?:-([0-9]{1,2})|(\+))?", ages)
    if not found or int(found[1]) > (last := TOP_AGE if found[3] else int(found[2] or found[1])):
        raise ValueError(Message('Write ages as in "3", "6-10" or "85+", up to {most}.', most=TOP_AGE))
    return int(found[1]), last


def _ages(ages: str) -> str:
    age_span(ages)
    return ages


def _need_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,59}", name):
        raise ValueError(
            Message("Name a need with up to 60 letters, digits, - and _, and put other text in its `label`.")
        )
    return name


SHARES_BY_YEAR = "2022 = 0.09, 2040 = 0.07"
CHANGES_BY_YEAR = "2026 = -40, 2032 = 0"
Span = Annotated[list[int], AfterValidator(_first_and_last)]
Years = Annotated[list[Annotated[int, Field(ge=1800, le=2500)]], AfterValidator(_first_and_last)]
AgeSpan = Annotated[list[Annotated[int, Field(ge=0, le=TOP_AGE)]], AfterValidator(_first_and_last)]
Name = Annotated[str, AfterValidator(clean_text)]  # as zonings' names are read
Names = Annotated[list[Name], BeforeValidator(_as_names), Field(min_length=1)]


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)

    def given(self) -> dict[str, Any]:
        """The keys that the file has, in the order of this class."""
        return self.model_dump(exclude_unset=True)

    def overlaid(self, own: Self) -> Self:
        """These keys as defaults for `own`'s, table by table."""
        update = {}
        for key in own.model_fields_set:
            default, value = getattr(self, key), getattr(own, key)
            update[key] = default.overlaid(value) if isinstance(default, Keys) and value else value
        return self.model_copy(update=update)


class RuleKeys(Keys, Values):  # type: ignore[misc]  # mypy does not see that `Keys` is frozen
    """Beside the model's `Values`: the keys that are looked up, converted or narrowed on the way to a `Rule`."""

    component: str
    method: str
    hypothesis: str | None = None
    """A file of `hypotheses/`, without its extension."""
    zone: Names | None = None
    """A zone, a territory, a département's code in quotes, or a list. For moves, the origin."""
    destination: Names | None = None
    """The same, for where moves lead."""
    years: Span | None = None
    """As `[first, last]`. They start no sooner than the projection and the hypothesis."""
    ages: Span | None = None
    """As `[first, last]`: at the step's start for moves, and at its end for exchanges with abroad."""
    sexes: list[Annotated[int, Field(ge=1, le=2)]] | None = None
    """`[1]` for men, `[2]` for women."""
    target_year: Annotated[int | str, PlainValidator(_year_or_delay)] | None = None
    """When the change is whole. `"+7"` is seven years after the cycle."""
    from_zone: Names | None = None
    from_period: Span | None = None
    population: Annotated[float, Field(gt=0)] | None = None
    households: Annotated[float, Field(gt=0)] | None = None
    growth_rate: Annotated[float, Field(ge=-20, le=20)] | None = None
    dwellings_per_year: Annotated[Any, _by_year(_built, "2026 = 900, 2032 = 600", or_file=True)] = None
    hectares: Annotated[float, Field(ge=0, lt=1e7)] | None = None
    share: Annotated[float, Field(ge=0, le=2)] | None = None
    uptake: Annotated[float, Field(ge=0, le=1)] = Values.uptake
    delay: Annotated[int, Field(ge=0, le=10)] = Values.delay
    reference_years: Years | None = None
    size: Annotated[float, Field(gt=1, le=10)] | None = None
    yearly_change: Annotated[float, Field(ge=-5, le=5)] = 0.0
    half_life: Annotated[float, Field(gt=0)] = Values.half_life

    def given(self) -> dict[str, Any]:
        """What the rule is and where it acts, then its values."""
        return dict(sorted(super().given().items(), key=lambda item: item[0] in Values.__annotations__))


class NetMigrationKeys(Keys):
    start: int | None = None
    """The earlier census. The cycle is the later one."""
    method: Literal["raw", "smoothed", "median_mean", "composite"] = "composite"
    bounds: dict[str, int] | None = None
    """The ages A, B, C and D of `composite`."""
    first_age: int | None = None
    """Where `raw` starts."""

    def overlaid(self, own: Self) -> Self:
        """Another method does not inherit the ages of this one."""
        other_method = "method" in own.model_fields_set and own.method != self.method
        return Keys.overlaid(self.model_copy(update={"bounds": None, "first_age": None}) if other_method else self, own)


class DwellingRates(Keys):
    vacancy: Annotated[Any, _by_year(_share, SHARES_BY_YEAR)] = None
    """A share of all dwellings. Left out, the zone's in `logements`, in the year nearest the cycle."""
    second_homes: Annotated[Any, _by_year(_share, SHARES_BY_YEAR)] = None
    """Likewise."""
    vacant_per_year: Annotated[Any, _by_year(_change, CHANGES_BY_YEAR)] = None
    """In place of a share, the yearly change in their number: 0 freezes it."""
    second_homes_per_year: Annotated[Any, _by_year(_change, CHANGES_BY_YEAR)] = None
    """Likewise."""
    renewal: Annotated[Any, _by_year(_renewal, "2022 = 0.001, 2040 = 0.002")] = None
    """The net share of the stock lost each year: negative if conversions outweigh demolitions. Left out, 0."""
    backlog: Annotated[float, Field(ge=0)] | None = None
    """The households that lack a home of their own."""
    backlog_years: Span | None = None
    """When they get one, in equal parts."""


class DwellingKeys(DwellingRates):
    periods: Annotated[list[Span], Field(min_length=1)] | None = None
    """The `[first, last]` years of each period to sum. Left out, six years at a time from `base_year`."""
    share_by: str = "stock"
    """How communes share a zone's needs. Giving it implies `communes = true`."""
    zones: dict[Name, DwellingRates] = {}
    """A zone's or a territory's own figures, as `[dwellings.zones.NAME]`."""


class LandRates(Keys):
    infill: Annotated[Any, _by_year(_infill, "2022 = 0.3, 2040 = 0.6")] = None
    """The share of dwellings built on land that is already urban. Left out, 0."""
    density: Annotated[Any, _by_year(_density, "2022 = 15, 2040 = 25")] = None
    """Dwellings per hectare on the rest, with their streets. Required."""
    business: Annotated[Any, _by_year(_hectares, "2021 = 4, 2031 = 2")] = None
    """Hectares a year, only under `zones`."""
    facilities: Annotated[Any, _by_year(_hectares, "2021 = 4, 2031 = 2")] = None
    """Likewise."""


class LandKeys(LandRates):
    zones: dict[Name, LandRates] = {}
    """A zone's or a territory's own figures."""


def _table_or_flag(value: Any) -> Any:
    if not isinstance(value, bool | dict):
        raise ValueError(Message("Give true, false, or a table [intervals]."))
    return ({} if value else None) if isinstance(value, bool) else value


class IntervalKeys(Keys):
    trajectories: Annotated[int, Field(ge=20, le=20_000)] | None = None
    """From 20 to 20,000, with zones × trajectories at most 1.5 million. Left out, 1,000; 200 above 250 zones."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The same seed gives the same figures."""
    quantiles: Annotated[
        list[Annotated[float, Field(gt=0, lt=1)]],
        Field(min_length=1, max_length=25),
        AfterValidator(lambda levels: sorted(set(levels))),
    ] = [0.05, 0.1, 0.5, 0.9, 0.95]
    """Up to 25."""
    refit: bool = False
    """Takes the size of local errors from the study's own history."""
    ages: Annotated[list[AgeSpan], Field(max_length=25)] = []
    """Up to 25 more age groups: `[[6, 10], [90, 99]]` gives `aged_6_10` and `aged_90_and_over`."""


def _words(value: Any) -> str | dict[str, str]:
    by_language = (
        isinstance(value, dict) and value and all(k in ("en", "fr") and type(v) is str for k, v in value.items())
    )
    if not isinstance(value, str) and not by_language:
        raise ValueError(Message('Give a text, or one for each language, as in {{en = "Trend", fr = "Tendance"}}.'))
    return value


Words = Annotated[str | dict[str, str], PlainValidator(_words)]


RatesByAge = dict[Annotated[str, AfterValidator(_ages)], Annotated[Any, _by_year(_rate, "2022 = 0.2, 2040 = 0.17")]]


class NeedRates(Keys):
    rates: RatesByAge = {}
    """The quantity per person, by age on 1 January, written `"3"`, `"6-10"` or `"85+"`."""
    men: RatesByAge = {}
    """The same, for one sex."""
    women: RatesByAge = {}
    """Likewise."""

    @model_validator(mode="after")
    def _one_rate_each(self) -> Self:
        if not (self.rates or self.men or self.women):
            raise ValueError(Message('Give it `rates`, `men` or `women`, as in rates = {{"6-10" = 0.98}}.'))
        for own in (self.men, self.women):
            for earlier, later in pairwise(sorted([*self.rates, *own], key=age_span)):
                if age_span(later)[0] <= age_span(earlier)[1]:
                    raise ValueError(
                        Message(
                            "Give each sex and age one rate: {earlier} and {later} overlap.",
                            earlier=earlier,
                            later=later,
                        )
                    )
        return self


class NeedKeys(NeedRates):
    label: str = ""
    """What reports call it."""
    of: Literal["population", "households"] = "population"
    """Households count by their head's sex and age."""
    zones: dict[Name, NeedRates] = {}
    """A zone's or a territory's own rates, which replace all the others. The smallest place wins."""


class ScenarioKeys(Keys):
    horizon: int | None = None
    """The last year of results. It is the only required key."""
    base_year: int | None = None
    """The plan's own start, from which reports count growth. Left out, the last observed year."""
    label: Words = ""
    """What reports call it: a text, or `{en = "new campus", fr = "nouveau campus"}`. It is not inherited."""
    description: Words = ""
    """Free text, likewise."""
    extends: str | None = None
    """Another scenario. Its rules come first, and its keys are defaults."""
    variant_of: str | None = None
    """The scenario that this one is a variant of."""
    cycles: Annotated[list[int], Field(min_length=1)] | None = None
    """Where it applies. Left out, all."""
    zonings: Annotated[list[str], Field(min_length=1)] | None = None
    """Likewise. Left out, those that have every zone that it names."""
    after: Literal["stay", "revert"] | None = None
    """The default of its rules."""
    model: Literal["flows", "net_migration"] = "flows"
    net_migration: NetMigrationKeys | None = None
    fit_to_benchmark: bool | None = None
    """Whether a zoning is fitted to its départements. Left out, it is if there is a `population` rule."""
    shrink: bool = False
    """Steadies the quotients of small zones."""
    rebase: Annotated[bool | int, PlainValidator(_flag_or_year)] = False
    """`true`, or a year: starts from the population observed after the cycle."""
    anchor: bool = False
    """Corrects migration, so that each zone grows as its censuses say."""
    dwellings: DwellingKeys | None = None
    land: LandKeys | None = None
    intervals: Annotated[IntervalKeys | None, BeforeValidator(_table_or_flag)] = None
    """`true`, or a table: gives margins of error."""
    communes: bool = False
    """Shares each zone among its communes."""
    needs: dict[Annotated[str, AfterValidator(_need_name)], NeedKeys] = {}
    rule: list[RuleKeys] = []

    def overlaid(self, own: Self) -> Self:
        """A need replaces the one of the same name, and the others stay."""
        merged = super().overlaid(own)
        return merged.model_copy(update={"needs": self.needs | own.needs}) if own.needs else merged
