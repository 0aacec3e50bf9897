"""When units are out of service."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from edgym.arrays import Bools, Floats, Ints, ReadOnly
from edgym.assets.asset import STEPS_PER_HOUR


def _none() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Outages(ReadOnly):
    """Every array is (outages,), sorted by unit and time.

    Outages of one unit that overlap or touch become one, and those of no length are dropped.
    """

    unit: Ints = field(default_factory=_none)  # index into the units
    start: Ints = field(default_factory=_none)  # its first step
    end: Ints = field(default_factory=_none)  # the first step after it

    def __post_init__(self) -> None:
        rows = np.array([self.unit, self.start, self.end], dtype=np.int64)
        rows = rows[:, rows[1] < rows[2]]
        unit, start, end = rows[:, np.lexsort(rows[::-1])]
        apart = unit * (end.max(initial=0) - start.min(initial=0) + 1)  # one unit after another
        first = start + apart > np.r_[-np.inf, np.maximum.accumulate(end + apart)[:-1]][: len(end)]
        end = np.maximum.reduceat(end, np.flatnonzero(first))
        vars(self).update(unit=unit[first], start=start[first], end=end)
        super().__post_init__()

    def __len__(self) -> int:
        return len(self.unit)

    @classmethod
    def joined(cls, *parts: "Outages") -> Self:
        """All of them together."""
        return cls(*np.hstack([[part.unit, part.start, part.end] for part in parts]))

    @classmethod
    def drawn(
        cls, mttf_hours: Floats, mttr_hours: Floats, steps: int, random: np.random.Generator
    ) -> Self:
        """Over `steps` steps, with exponential times. A unit whose means are NaN gets none."""
        parts = [Outages()]
        for unit in np.flatnonzero(~np.isnan(mttf_hours)):
            means, edges = STEPS_PER_HOUR * np.array([mttf_hours[unit], mttr_hours[unit]]), _none()
            while (reached := edges[-1] if len(edges) else 0) < steps:
                count = int((steps - reached) / max(means.sum(), 2)) + 1
                lengths = np.ceil(random.exponential(means, (count, 2))).clip(1, steps)
                edges = np.r_[edges, reached + lengths.cumsum().astype(np.int64)]
            parts.append(Outages(np.full(len(edges) // 2, unit), edges[::2], edges[1::2]))
        return cls.joined(*parts).within(0, steps)

    def within(self, first: int, stop: int) -> Self:
        """Cut to these steps. It holds nothing of any other."""
        return type(self)(self.unit, self.start.clip(first, stop), self.end.clip(first, stop))

    def where(self, chosen: Bools) -> Self:
        """Only the `chosen` ones."""
        return type(self)(self.unit[chosen], self.start[chosen], self.end[chosen])

    def shifted(self, steps: int) -> Self:
        """So many steps later."""
        return type(self)(self.unit, self.start + steps, self.end + steps)


class RepairTimes:
    """Looks up the outages under way. It has a row for each step at which one starts."""

    def __init__(self, outages: Outages, units: int) -> None:
        self._starts, row = np.unique(outages.start, return_inverse=True)
        ends = np.zeros((len(self._starts) + 1, units), dtype=np.int32)
        ends[row + 1, outages.unit] = outages.end
        self._ends = np.maximum.accumulate(ends)

    def at(self, step: int | Ints) -> Floats:
        """(..., units): steps until each is repaired, this one included; 0 if it is in service."""
        ends = self._ends[self._starts.searchsorted(step, "right")]
        return np.maximum(ends - np.asarray(step, dtype=float)[..., None], 0.0)
