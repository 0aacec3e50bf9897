"""The assets' cost curves, as the stepped offers of a market."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from edgym import Grid
from edgym.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Offers:
    """A *segment* is a range of one source's output that has one price. Arrays are (segments,)."""

    source: Ints  # ascending, in the order of `Grid.joined`
    low: Floats  # MW; -inf for a source's first segment
    high: Floats  # MW; inf for its last
    price: Floats  # $/MWh

    @classmethod
    def of(cls, grid: Grid) -> Self:
        """A battery has two segments: what it gives up by charging less, and discharging."""
        kinks, batteries = grid.units.kinks, grid.batteries
        first = {assets.key: assets.marginal_price for assets in grid.assets}
        first["battery"] = batteries.energy_value * batteries.eta
        sources = np.arange(sum(map(len, grid.assets)))
        source = np.r_[sources, kinks.unit, sources[is_battery(grid)]]
        low = np.r_[np.full(len(sources), -np.inf), kinks.above, np.zeros(len(batteries))]
        rise = np.r_[grid.joined(first), kinks.rise, batteries.marginal_price - first["battery"]]
        order = np.lexsort((low, source))
        source, low, rise = source[order], low[order], rise[order]
        edges = np.flatnonzero(np.diff(source)) + 1
        price = np.concatenate([part.cumsum() for part in np.split(rise, edges)])
        return cls(
            source, low, np.where(np.diff(source, append=-1), np.inf, np.roll(low, -1)), price
        )

    def between(self, low: Floats, high: Floats) -> Floats:
        """(..., segments): the MW of each that lie between two outputs, (..., sources)."""
        top, bottom = (end[..., self.source].clip(self.low, self.high) for end in (high, low))
        return np.maximum(top - bottom, 0.0)

    def by_source(self, values: Floats) -> Floats:
        """(..., sources): the sums of values of the segments."""
        return np.add.reduceat(values, np.flatnonzero(np.isinf(self.low)), axis=-1)

    def hourly_cost(self, output: Floats) -> Floats:
        """(..., sources): dollars for an hour at this output, without fixed costs."""
        first = np.isinf(self.low)
        rise = np.where(first, self.price, np.diff(self.price, prepend=0.0))
        output = output[..., self.source]
        return self.by_source(rise * np.where(first, output, np.maximum(output - self.low, 0.0)))


def is_battery(grid: Grid) -> np.ndarray:
    """(sources,)."""
    return np.concatenate([np.full(len(a), a is grid.batteries) for a in grid.assets])
