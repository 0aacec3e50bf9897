"""The periods of a dispatch model, which may be of unequal length."""

from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgym.arrays import Bools, Floats, read_only
from edgym.case import STEPS_PER_HOUR

# A step. With batteries, the same cost can be paid now or later, and this breaks the tie: free
# energy is stored at once, and load is shed only when it must be. It is 0.014% over a day.
DISCOUNT = 1e-6


@dataclass(frozen=True)
class Periods:
    """The first is the present step, and the others are *later*."""

    steps: tuple[int, ...]  # the length of each
    discount: float = 0.0

    @classmethod
    def of(cls, horizon: "int | Periods") -> "Periods":
        """A number stands for that many periods of ten minutes."""
        return horizon if isinstance(horizon, Periods) else cls((1,) * horizon)

    @classmethod
    def with_hours(cls, short: int, hours: int) -> "Periods":
        """`short` periods of ten minutes, and then whole hours that end within `hours`."""
        hourly = max(hours * STEPS_PER_HOUR - (short - 1), 0) // STEPS_PER_HOUR
        return cls((1,) * short + (STEPS_PER_HOUR,) * hourly, DISCOUNT)

    def __len__(self) -> int:
        return len(self.steps)

    @cached_property
    def leads(self) -> Floats:
        """(periods,): steps from the present one to the last of each period."""
        return read_only(np.cumsum(self.steps) - 1.0)

    @cached_property
    def first_steps(self) -> Floats:
        """(periods,): steps from the present one to the first of each period."""
        return read_only(self.leads - self.steps + 1)

    @cached_property
    def reach(self) -> int:
        """The steps of all later periods."""
        return sum(self.steps[1:])

    @cached_property
    def are_long(self) -> Bools:
        """(later periods,): which are longer than a step."""
        return read_only(np.array(self.steps[1:]) > 1)

    def ten_minute_part(self) -> "Periods":
        """Up to the first longer period."""
        return Periods(tuple(takewhile(lambda steps: steps == 1, self.steps)), self.discount)

    def by_step(self, values: NDArray[Any]) -> NDArray[Any]:
        """(steps, n): each of the rows `values`, (periods, n), for every step of its period."""
        return values.repeat(self.steps, axis=0)

    @cached_property
    def weights(self) -> Floats:
        """(periods,): of each one's hourly cost. A step counts as 1, before the discount."""
        return read_only(self.steps * (1 - self.discount * self.leads))

    @cached_property
    def averaging(self) -> Floats:
        """(later periods, later steps): it takes each period's mean."""
        period = np.repeat(np.arange(len(self) - 1), self.steps[1:])
        inside = period == np.arange(len(self) - 1)[:, None]
        return read_only(inside / inside.sum(axis=1, keepdims=True))

    def means(self, series: Floats) -> Floats:
        """(..., later periods, n), from `series` (..., steps, n) from the next step on."""
        periods, steps = self.averaging.shape
        series = series[..., :steps, :]
        return series if periods == steps else self.averaging @ series
