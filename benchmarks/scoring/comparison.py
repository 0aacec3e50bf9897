"""One policy against another in the same weeks: by how much, how surely, and in how many weeks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.scoring.intervals import BOOTSTRAP_WEEKS, Interval, paired_difference
from edgym.arrays import Floats

_TIE = 1e-6  # dollars a step; leaderboard entries are rounded to this


class DecidingWeek(NamedTuple):
    """A week that a comparison rests on."""

    week: int  # from 1
    mean_without: float  # the mean difference in the other weeks


class Comparison(NamedTuple):
    """A policy's cost minus another's, in dollars a step. It wins the weeks that it costs less."""

    mean: float
    interval: Interval | None
    weeks: int
    weeks_won: int
    weeks_lost: int
    deciding_week: DecidingWeek | None

    @property
    def is_clear(self) -> bool:
        """Whether the interval tells the two policies apart."""
        return bool(self.interval and self.interval.excludes_zero)

    def in_episodes(self, numbers: Sequence[int]) -> "Comparison":
        """With a deciding week counted in the split, if the weeks were these episodes of it."""
        if not (week := self.deciding_week):
            return self
        return self._replace(deciding_week=week._replace(week=numbers[week.week - 1] + 1))

    def as_json(self) -> dict[str, Any]:
        """The keys of `difference` in `evaluate --json`, other than `from`."""
        return {
            "mean": self.mean,
            "interval": self.interval and [self.interval.low, self.interval.high],
            "weeks_won": self.weeks_won,
            "weeks_lost": self.weeks_lost,
            "deciding_week": self.deciding_week and self.deciding_week._asdict(),
        }

    @classmethod
    def from_json(cls, content: dict[str, Any], weeks: int) -> "Comparison":
        """The inverse of `as_json`. A stored result may lack the counts, which are then 0."""
        mean, ends, deciding = content["mean"], content["interval"], content.get("deciding_week")
        counts = weeks, content.get("weeks_won", 0), content.get("weeks_lost", 0)
        interval = ends and Interval(mean, *ends)
        return cls(mean, interval, *counts, deciding and DecidingWeek(**deciding))


def compare(first: ArrayLike, second: ArrayLike, with_bound: bool = False) -> Comparison:
    """`first` minus `second`: weekly costs, each (weeks,) or (seeds, weeks).

    `with_bound` says that one of the two is the bound, so the difference can't change its sign.
    """
    a, b = (np.atleast_2d(np.asarray(weekly, dtype=float)) for weekly in (first, second))
    interval = paired_difference(a, b)
    weekly = a.mean(axis=0) - b.mean(axis=0)
    return Comparison(
        mean=float(a.mean() - b.mean()),
        interval=interval.cut_at_zero() if interval and with_bound else interval,
        weeks=len(weekly),
        weeks_won=int((weekly < -_TIE).sum()),
        weeks_lost=int((weekly > _TIE).sum()),
        deciding_week=interval and _deciding_week(a, b, interval),
    )


def _deciding_week(a: Floats, b: Floats, interval: Interval) -> DecidingWeek | None:
    """The week that holds most of the variance, if the comparison is another without it.

    That is so if the mean difference moves by more than half, or if the verdict changes.
    """
    weekly = a.mean(axis=0) - b.mean(axis=0)
    squares = (weekly - weekly.mean()) ** 2
    week = int(np.argmax(squares))
    if len(weekly) < 3 or squares[week] <= max(squares.sum() / 2, _TIE**2):
        return None
    without = float(np.delete(weekly, week).mean())
    decides = abs(without - interval.mean) > abs(interval.mean) / 2
    if not decides and len(weekly) > BOOTSTRAP_WEEKS:
        others = paired_difference(np.delete(a, week, axis=1), np.delete(b, week, axis=1))
        decides = others is not None and others.excludes_zero != interval.excludes_zero
    return DecidingWeek(week + 1, without) if decides else None
