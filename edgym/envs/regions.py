"""Which farms share their weather."""

import numpy as np

from edgym.arrays import Floats, Ints


def weather_regions(speed: Floats, correlation: float) -> Ints:
    """(farms,): a number from 0, shared by farms whose speeds correlate above `correlation`."""
    from scipy.sparse.csgraph import connected_components  # slow to load

    with np.errstate(invalid="ignore", divide="ignore"):  # a farm may never have had wind
        linked = np.atleast_2d(np.corrcoef(speed.T)) > correlation
    return connected_components(linked, directed=False)[1]
