"""Summary figures of a pyramid."""

from omphale_dag.model.arrays import AGES, Floats, ratio


def age_structure(population: Floats) -> dict[str, Floats]:
    """Total, mean age and broad shares of (..., sex, age). Somebody aged a on 1 January counts as a + 0.5."""
    by_age = population.sum(axis=-2)
    total = by_age.sum(axis=-1)
    return {
        "population": total,
        "mean_age": ratio(by_age @ (AGES + 0.5), total),
        "share_under_20": ratio(by_age[..., :20].sum(axis=-1), total),
        "share_65_and_over": ratio(by_age[..., 65:].sum(axis=-1), total),
    }
