"""How births divide between the sexes."""

import numpy as np

from omphale_dag.model.arrays import Floats

BOY_SHARE = 0.512


def by_sex(births: Floats) -> Floats:
    """Share (..., zone) between boys and girls, as (..., zone, sex)."""
    return births[..., None] * np.array([BOY_SHARE, 1 - BOY_SHARE])
