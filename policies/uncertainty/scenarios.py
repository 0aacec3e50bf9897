"""A few weighted scenarios, or many equally likely members, from a sample of error paths."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgym.arrays import Floats
from edgym.case import WINDOW
from policies.solvers.periods import Periods
from policies.uncertainty.trackers import TrailingSeries
from policies.uncertainty.volatility import VolatilityModel, windows_of
from policies.uncertainty.wind_model import WindModel

# Shares of the past, from the worst drop on. A shortfall costs a hundred times the fuel that would
# have avoided it, so decisions turn on the first percent.
BANDS = (0.0, 0.004, 0.015, 0.05, 0.15, 0.5, 1.0)
PROBABILITY = tuple(high - low for low, high in pairwise(BANDS))
MEMBERS = 100
EARLY = 3  # periods by whose drop the errors of speeds are sorted
FADE = 72  # steps; paths of power are sorted by their energy, in which later hours count less


def speed_errors(
    record: TrailingSeries, model: WindModel, volatility: VolatilityModel, capacity: Floats
) -> tuple[Floats, Floats]:
    """Past error paths at the usual volatility, (samples, periods, farms), and their early gain."""
    rest = record.rows - model.seasonal.take(record.steps, axis=0, mode="wrap")
    spans = sliding_window_view(rest, WINDOW + model.periods, axis=0).swapaxes(1, 2)
    known = spans[:, WINDOW - model.lags : WINDOW].reshape(len(spans), model.recursion.shape[1])
    actual = spans[:, WINDOW:]
    errors = actual - (known @ model.recursion.T).reshape(actual.shape)
    errors /= volatility(windows_of(record.rows)[: len(spans)])[:, None]
    return errors, errors[:, :EARLY].sum(axis=1) @ capacity


def fading_weights(periods: Periods) -> Floats:
    """(later periods,): how much each one's power counts in a path's energy."""
    return (periods.weights * np.exp(-periods.leads / FADE))[1:]


def band_means(errors: Floats, gain: Floats) -> Floats:
    """The mean of each of the `BANDS` of a large sample, which is sorted by `gain`."""
    order = gain.argsort(kind="stable")
    cuts = np.array(BANDS) * len(order)
    return np.array(
        [errors[order[int(low) : int(np.ceil(high))]].mean(axis=0) for low, high in pairwise(cuts)]
    )


def band_shares(gain: Floats, bands: Sequence[float]) -> Floats:
    """(..., bands, samples): how much of each sample lies in each band of `gain` (..., samples).

    A sample on the edge between two bands counts in part for each, so no band is empty.
    """
    rank = gain.argsort(kind="stable").argsort()[..., None, :]
    below = (np.array(bands)[:, None] * gain.shape[-1] - rank).clip(0, 1)
    return np.diff(below, axis=-2)


def stratified(errors: Floats, gain: Floats) -> Floats:
    """`MEMBERS` of the samples, at evenly spaced quantiles of `gain`."""
    places = (np.arange(MEMBERS) + 0.5) / MEMBERS * len(gain)
    return errors[gain.argsort(kind="stable")[places.astype(int)]]
