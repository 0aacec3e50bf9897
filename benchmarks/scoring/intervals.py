"""95% intervals from weekly metrics.

Steps depend strongly on each other, so whole weeks are resampled, and an agent's seeds with them.
Weekly costs are skewed, so the bootstrap is studentised: plain percentiles cover too seldom.
Resamples that miss one outlying week have almost no spread, which would put the studentised ends
far beyond anything that was observed. So the ends are kept within the weekly values.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from edgym.arrays import Floats

RESAMPLES = 4000
FEW_WEEKS = 13  # below this, a user is told that intervals are rough
BOOTSTRAP_WEEKS = 5  # fewer have too few different resamples, so Student's t stands in
_STUDENT = {2: 12.706, 3: 4.303, 4: 3.182}


class Interval(NamedTuple):
    """A mean, and the ends of its 95% interval."""

    mean: float
    low: float
    high: float

    @property
    def excludes_zero(self) -> bool:
        """Whether the whole interval lies on one side of zero."""
        return self.low > 0 or self.high < 0

    def cut_at_zero(self) -> "Interval":
        """Without the part beyond zero, for a quantity that can't change its sign."""
        if self.mean < 0:
            return self._replace(high=min(self.high, 0.0))
        return self._replace(low=max(self.low, 0.0))


def mean_interval(weekly: ArrayLike, resamples: int = RESAMPLES) -> Interval | None:
    """The interval of the mean of (weeks,) or (seeds, weeks) values. One week gives none."""
    return _interval([np.atleast_2d(np.asarray(weekly, dtype=float))], resamples)


def cost_interval(weekly: ArrayLike) -> Interval | None:
    """`mean_interval` of weekly costs. It stops at zero, unless a week's cost is negative."""
    interval = mean_interval(weekly)
    return interval.cut_at_zero() if interval and np.min(weekly) >= 0 else interval


def caveat(weeks: int) -> str:
    """What a reader must know about intervals from this many weeks; nothing if they are enough."""
    if weeks == 1:
        return "One week is too few for an interval: whole weeks are resampled."
    if weeks in _STUDENT:
        return f"{weeks} weeks are too few for a useful interval: score at least {BOOTSTRAP_WEEKS}."
    if weeks < FEW_WEEKS:
        return f"Intervals from {weeks} weeks are rough, and tend to be too narrow."
    return ""


def paired_difference(
    first: ArrayLike, second: ArrayLike, resamples: int = RESAMPLES
) -> Interval | None:
    """The interval of `first` minus `second` in the same weeks, in which the weather cancels."""
    a, b = (np.atleast_2d(np.asarray(weekly, dtype=float)) for weekly in (first, second))
    if a.shape[1] != b.shape[1]:
        raise ValueError(f"{a.shape[1]} weeks cannot be paired with {b.shape[1]}")
    return _interval([a, -b], resamples)


def paired_p_value(first: Floats, second: Floats) -> float:
    """Of the two-sided t test of (seeds, weeks) costs. The seeds add to the standard error."""
    from scipy.special import stdtr

    if (weeks := first.shape[1]) < 2:
        return 1.0
    (mean,), (error,) = _estimate([first[None], -second[None]])
    return float(2 * stdtr(weeks - 1, -abs(mean) / error) if error else mean == 0)


def _interval(terms: list[Floats], resamples: int) -> Interval | None:
    """For the sum of the terms' means. They share their weeks, and each has its own seeds."""
    weeks = terms[0].shape[1]
    if weeks < 2:
        return None
    mean, error = (float(value[0]) for value in _estimate([term[None] for term in terms]))
    if error <= 1e-12 * max(np.abs(term).max() for term in terms):
        return Interval(mean, mean, mean)
    if weeks in _STUDENT:
        return Interval(mean, mean - _STUDENT[weeks] * error, mean + _STUDENT[weeks] * error)
    # NumPy keeps this generator's stream fixed, so that a page comes out the same for ever.
    random = np.random.RandomState(0)
    columns = random.randint(weeks, size=(resamples, 1, weeks))
    drawn = [t[random.randint(len(t), size=(resamples, len(t), 1)), columns] for t in terms]
    means, errors = _estimate(drawn)
    varied = errors > 1e-6 * error
    ends = mean - error * np.quantile((means[varied] - mean) / errors[varied], [0.975, 0.025])
    if weeks >= FEW_WEEKS:  # the range of fewer weeks misses the true mean too often
        ends = np.clip(ends, *_observed_range(terms))
    return Interval(mean, *ends.tolist())


def _observed_range(terms: list[Floats]) -> tuple[float, float]:
    """From the lowest week to the highest, or over the seeds' means if those reach further."""
    by_week = np.sum([term.mean(axis=0) for term in terms], axis=0)
    by_seed = [term.mean(axis=1) for term in terms]
    return (
        min(by_week.min(), sum(means.min() for means in by_seed)),
        max(by_week.max(), sum(means.max() for means in by_seed)),
    )


def _estimate(terms: list[Floats]) -> tuple[Floats, Floats]:
    """The mean and its standard error in each sample; terms are (samples, seeds, weeks)."""
    by_week = np.sum([term.mean(axis=1) for term in terms], axis=0)
    variance = by_week.var(axis=1, ddof=1) / by_week.shape[1]
    for term in terms:
        if term.shape[1] > 1:
            variance += term.mean(axis=2).var(axis=1, ddof=1) / term.shape[1]
    return by_week.mean(axis=1), np.sqrt(variance)
