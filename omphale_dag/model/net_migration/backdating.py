"""Bring a general census from census day back to 1 January."""

import numpy as np

from omphale_dag.model.arrays import Floats, ratio

# The share of the year's deaths that fell before census day.
EARLY_DEATHS = {1975: 0.18077, 1982: 0.18077, 1990: 0.18455, 1999: 0.20570}


def backdate(counted: Floats, nation_counted: Floats, pyramid: Floats, deaths: Floats, early_deaths: float) -> Floats:
    """The (zone, sex, age) population on 1 January.

    `counted` is by age reached in the census year, `pyramid` the nation's on 1 January, and `deaths`
    the year's, by (zone, sex).
    """
    shares = ratio(counted, nation_counted)
    first_guess = pyramid * np.concatenate([shares[..., 1:], shares[..., -1:]], axis=-1)
    total = counted[..., 1:].sum(axis=-1) + early_deaths * deaths
    return first_guess * ratio(total, first_guess.sum(axis=-1))[..., None]
