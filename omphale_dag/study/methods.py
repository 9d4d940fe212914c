"""The methods that each component takes, and the keys that each method reads."""

from dataclasses import dataclass

WINDOW = ("years", "ages", "sexes", "zone")


@dataclass(frozen=True)
class Method:
    """A rule must give every key of `required`, and one of `optional` if there are any.

    It may give those of `window` and `extras`. Other keys are refused.
    """

    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    window: tuple[str, ...] = WINDOW
    extras: tuple[str, ...] = ()

    @property
    def keys(self) -> tuple[str, ...]:
        return ("component", "method", *self.required, *self.optional, *self.extras, *self.window)


PLAIN = Method()
FOLLOWS = Method(("hypothesis",))
CONVERGES = Method(("hypothesis", "target_year"))
GAINS = Method(("gain", "target_year"))
CALIBRATES = Method(("hypothesis",), window=("years",), extras=("relative_to",))
TOTALS = Method(("total", "target_year"))
FLOW_WINDOW = (*WINDOW, "destination")

_ANY = {"hold": PLAIN, "override": FOLLOWS}
_RATES = {**_ANY, "parallel": FOLLOWS, "logistic": FOLLOWS}
_ABROAD = {**_ANY, "cancel": PLAIN, "share_metropolitan": FOLLOWS, "share_national": FOLLOWS}

# The components that only one model has.
MODEL_OF = {
    **dict.fromkeys(("internal_migration", "immigrants", "emigrants", "foreign_balance"), "flows"),
    "net_migration": "net_migration",
}
METHODS: dict[str, dict[str, Method]] = {
    "mortality": {**_ANY, "parallel": FOLLOWS, "converge": CONVERGES, "life_expectancy_gain": GAINS},
    "fertility": {
        **_ANY,
        "parallel": FOLLOWS,
        "converge": CONVERGES,
        "tfr_gain": Method(GAINS.required, extras=("on_trend",)),
    },
    "internal_migration": {
        "hold": Method(window=FLOW_WINDOW),
        "override": Method(("hypothesis",), window=FLOW_WINDOW),
        "affine": Method(optional=("scale", "shift"), window=FLOW_WINDOW),
        "cancel": Method(window=FLOW_WINDOW),
        "target": Method(("zone", "target_year"), ("population", "households"), window=WINDOW[:-1]),
    },
    "immigrants": _ABROAD,
    "emigrants": _ABROAD,
    "foreign_balance": {
        "split_metropolitan": FOLLOWS,
        "split_national": FOLLOWS,
        "total_metropolitan": TOTALS,
        "total_national": TOTALS,
        "gain_metropolitan": GAINS,
        "gain_national": GAINS,
    },
    "net_migration": {**_ANY, "borrow": Method(optional=("from_zone", "from_period"))},
    "headship": _RATES,
    "activity": _RATES,
    "population": {"calibrate_metropolitan": CALIBRATES, "calibrate_national": CALIBRATES},
}
