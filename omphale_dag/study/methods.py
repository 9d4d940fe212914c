"""The methods that each component takes, and the keys that each method reads."""

from dataclasses import dataclass

WINDOW = ("years", "ages", "sexes", "zone")


@dataclass(frozen=True)
class Method:
    """A rule must give every key of `required`, and one of `optional` if there are any. Other keys are refused."""

    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    window: tuple[str, ...] = WINDOW

    @property
    def keys(self) -> tuple[str, ...]:
        return ("component", "method", *self.required, *self.optional, *self.window)


PLAIN = Method()
FOLLOWS = Method(("hypothesis",))
CONVERGES = Method(("hypothesis", "target_year"))
GAINS = Method(("gain", "target_year"))
CALIBRATES = Method(("hypothesis",), window=("years",))
FLOW_WINDOW = (*WINDOW, "destination")

_ANY = {"hold": PLAIN, "override": FOLLOWS}
_RATES = {**_ANY, "parallel": FOLLOWS, "logistic": FOLLOWS}
_ABROAD = {**_ANY, "cancel": PLAIN, "share_metropolitan": FOLLOWS, "share_national": FOLLOWS}

METHODS: dict[str, dict[str, Method]] = {
    "mortality": {**_ANY, "parallel": FOLLOWS, "converge": CONVERGES},
    "fertility": {**_ANY, "parallel": FOLLOWS, "converge": CONVERGES, "tfr_gain": GAINS},
    "internal_migration": {
        "hold": Method(window=FLOW_WINDOW),
        "override": Method(("hypothesis",), window=FLOW_WINDOW),
        "affine": Method(optional=("scale", "shift"), window=FLOW_WINDOW),
        "cancel": Method(window=FLOW_WINDOW),
    },
    "immigrants": _ABROAD,
    "emigrants": _ABROAD,
    "foreign_balance": {"split_metropolitan": FOLLOWS, "split_national": FOLLOWS},
    "headship": _RATES,
    "activity": _RATES,
    "population": {"calibrate_metropolitan": CALIBRATES, "calibrate_national": CALIBRATES},
}
