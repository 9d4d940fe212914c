"""Whether two projections give the same figures."""

import numpy as np

TOLERANCE = 1e-6  # targets are solved to one part in ten million
KEYS = ["commune", "territory", "zone", "origin", "destination", "sex", "age", "year", "first_year", "last_year"]
KEYS += ["measure", "quantile", "need"]
# The tables of constraints, whose rows go by the rule's number: their places are texts.
OF_CONSTRAINTS = {"targets", "yearly_targets"}
OF_INTERVALS = {"intervals", "territory_intervals"}
# These hold small differences between large numbers, so a gap is measured against a zone's population.
OF_DIFFERENCES = {"balance", "newcomers", "dwellings", "housing_needs", "housing_needs_by_period", "land"}
OF_DIFFERENCES |= OF_CONSTRAINTS
# A factor on moves is known less well than the size that it gives, since few people move in a year.
FACTOR_SCALE = 100


def assert_close(found, wanted, what, scale=None):
    """Two series with the same labels. A missing figure equals only a missing one."""
    assert len(wanted), f"{what}: there is nothing to compare"
    unmatched = found.index.symmetric_difference(wanted.index) if not found.index.equals(wanted.index) else []
    assert not len(unmatched), f"{what}: {len(unmatched)} rows are on one side only, such as {unmatched[0]}"
    found = found.reindex(wanted.index)
    ours = found.to_numpy(float)
    theirs = wanted.to_numpy(float)
    gaps = np.where(np.isnan(ours) & np.isnan(theirs), 0, np.nan_to_num(np.abs(ours - theirs), nan=np.inf))
    if scale is None:
        scale = np.abs(np.nan_to_num(theirs)).max()
    worst = gaps.argmax()
    place = wanted.index[[worst]].tolist()[0]
    assert gaps[worst] <= TOLERANCE * scale, f"{what} at {place}: {ours[worst]:.9g} instead of {theirs[worst]:.9g}"


def assert_same(found, wanted, but=(), before=None):
    """Every table, `but` some. With `before`, only the rows of earlier years."""
    unmatched = (set(found) ^ set(wanted)) - set(but)
    assert not unmatched, f"only one side has {sorted(unmatched)}"
    people = wanted["indicators"].population.max()
    for name in sorted(set(wanted) - set(but), key=lambda name: (name != "indicators", name)):
        if before and "year" not in wanted[name]:
            continue
        if _rows(found[name], before).equals(_rows(wanted[name], before)):
            continue
        ours = _figures(name, found[name], before)
        theirs = _figures(name, wanted[name], before)
        if name == "flows":  # a pair with no move may have no row
            ours, theirs = ours.align(theirs, fill_value=0)
        if ours.empty and theirs.empty:
            continue
        assert len(theirs), f"{name} has rows on one side only"
        for column in theirs:
            assert_close(ours[column], theirs[column], f"{name}.{column}", _scale(name, column, people))


def _scale(name, column, people):
    if column == "factor":
        return FACTOR_SCALE
    if name == "flows":
        return people / FACTOR_SCALE
    if name == "anchor":
        return 1
    return people if name in OF_DIFFERENCES else None


def _rows(frame, before):
    return frame[frame.year < before].reset_index(drop=True) if before else frame


def _figures(name, frame, before):
    frame = _rows(frame, before)
    frame = frame.astype(dict.fromkeys(frame.select_dtypes("category"), str))
    keys = ["target", "year"] if name in OF_CONSTRAINTS else [key for key in KEYS if key in frame]
    return (frame.set_index(keys) if keys else frame).select_dtypes(["number", "bool"])
