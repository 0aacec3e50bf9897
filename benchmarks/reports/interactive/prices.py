"""A policy's prices and payments, reduced to what the report shows."""

from typing import NamedTuple, Self

import numpy as np

from benchmarks.analysis.run import Analysis
from benchmarks.analysis.settlement import totals
from edgym.arrays import Floats


class Market(NamedTuple):
    """Prices are in $/MWh."""

    totals: dict[str, float]  # of the settlement
    by_step: dict[str, Floats]  # the `mean` by demand, and the `low` and `high` over the buses
    by_bus: Floats  # the mean over the steps

    @classmethod
    def of(cls, analysis: Analysis) -> Self:
        """It prices every step."""
        grid, by_step, by_bus = analysis.case.grid, [], []
        for steps, prices in zip(analysis.episodes(), analysis.episode_prices(), strict=True):
            weights = np.abs(steps.demand) + 1e-9  # a step may have no demand
            mean = np.average(prices[:, grid.bus_index(grid.loads.bus)], 1, weights)
            by_step.append([mean, prices.min(axis=1), prices.max(axis=1)])
            by_bus.append(prices.mean(axis=0))
        series = dict(zip(("mean", "low", "high"), np.hstack(by_step), strict=True))
        return cls(totals(analysis.settlement()), series, np.mean(by_bus, axis=0))
