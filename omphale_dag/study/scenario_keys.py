"""The keys of a scenario file, and their types."""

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
    zone: Names | None = None
    destination: Names | None = None
    years: Span | None = None
    ages: Span | None = None
    sexes: list[Annotated[int, Field(ge=1, le=2)]] | None = None
    target_year: Annotated[int | str, PlainValidator(_year_or_delay)] | None = None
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
    method: Literal["raw", "smoothed", "median_mean", "composite"] = "composite"
    bounds: dict[str, int] | None = None
    first_age: int | None = None

    def overlaid(self, own: Self) -> Self:
        """Another method does not inherit the ages of this one."""
        other_method = "method" in own.model_fields_set and own.method != self.method
        return Keys.overlaid(self.model_copy(update={"bounds": None, "first_age": None}) if other_method else self, own)


class DwellingRates(Keys):
    vacancy: Annotated[Any, _by_year(_share, SHARES_BY_YEAR)] = None
    second_homes: Annotated[Any, _by_year(_share, SHARES_BY_YEAR)] = None
    vacant_per_year: Annotated[Any, _by_year(_change, CHANGES_BY_YEAR)] = None
    second_homes_per_year: Annotated[Any, _by_year(_change, CHANGES_BY_YEAR)] = None
    renewal: Annotated[Any, _by_year(_renewal, "2022 = 0.001, 2040 = 0.002")] = None
    backlog: Annotated[float, Field(ge=0)] | None = None
    backlog_years: Span | None = None


class DwellingKeys(DwellingRates):
    periods: Annotated[list[Span], Field(min_length=1)] | None = None
    share_by: str = "stock"
    zones: dict[Name, DwellingRates] = {}


class LandRates(Keys):
    infill: Annotated[Any, _by_year(_infill, "2022 = 0.3, 2040 = 0.6")] = None
    density: Annotated[Any, _by_year(_density, "2022 = 15, 2040 = 25")] = None
    business: Annotated[Any, _by_year(_hectares, "2021 = 4, 2031 = 2")] = None
    facilities: Annotated[Any, _by_year(_hectares, "2021 = 4, 2031 = 2")] = None


class LandKeys(LandRates):
    zones: dict[Name, LandRates] = {}


def _table_or_flag(value: Any) -> Any:
    if not isinstance(value, bool | dict):
        raise ValueError(Message("Give true, false, or a table [intervals]."))
    return ({} if value else None) if isinstance(value, bool) else value


class IntervalKeys(Keys):
    trajectories: Annotated[int, Field(ge=20, le=20_000)] | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    quantiles: Annotated[
        list[Annotated[float, Field(gt=0, lt=1)]],
        Field(min_length=1, max_length=25),
        AfterValidator(lambda levels: sorted(set(levels))),
    ] = [0.05, 0.1, 0.5, 0.9, 0.95]
    refit: bool = False
    ages: Annotated[list[AgeSpan], Field(max_length=25)] = []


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
    men: RatesByAge = {}
    women: RatesByAge = {}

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
    of: Literal["population", "households"] = "population"
    zones: dict[Name, NeedRates] = {}


class ScenarioKeys(Keys):
    horizon: int | None = None
    base_year: int | None = None
    label: Words = ""
    description: Words = ""
    extends: str | None = None
    variant_of: str | None = None
    cycles: Annotated[list[int], Field(min_length=1)] | None = None
    zonings: Annotated[list[str], Field(min_length=1)] | None = None
    after: Literal["stay", "revert"] | None = None  # the default of its rules
    model: Literal["flows", "net_migration"] = "flows"
    net_migration: NetMigrationKeys | None = None
    fit_to_benchmark: bool | None = None
    shrink: bool = False
    rebase: Annotated[bool | int, PlainValidator(_flag_or_year)] = False
    anchor: bool = False
    dwellings: DwellingKeys | None = None
    land: LandKeys | None = None
    intervals: Annotated[IntervalKeys | None, BeforeValidator(_table_or_flag)] = None
    communes: bool = False
    needs: dict[Annotated[str, AfterValidator(_need_name)], NeedKeys] = {}
    rule: list[RuleKeys] = []

    def overlaid(self, own: Self) -> Self:
        """A need replaces the one of the same name, and the others stay."""
        merged = super().overlaid(own)
        return merged.model_copy(update={"needs": self.needs | own.needs}) if own.needs else merged
