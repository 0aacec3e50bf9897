"""`ramp_product`: look-ahead dispatch that buys ramping room, as CAISO and MISO do."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from edgym import Grid, History, Observation
from edgym.arrays import Floats
from policies.commitment.options import contingency_option, error_reserve_option
from policies.la_ed import LookAhead
from policies.options import Sweep, option
from policies.solvers.problem import Constraint, RampProduct
from policies.uncertainty.net_load import PROBABILITY, NetLoadTracker


@dataclass(kw_only=True)
class RampLookAhead(LookAhead):
    """Look-ahead that buys upward and downward ramping room along a stepped demand curve."""

    scale: float = option(1.0, "factor on the quantiles of past net-load errors", 0, 10)
    down: float = option(1.0, "factor on the prices of downward room", 0, 1)
    error_reserve: float = error_reserve_option(1.0)
    contingency: float = contingency_option(1.0)

    EACH_STEP = ("scale",)
    SWEEP: ClassVar[Sweep] = {"scale": (0.6, 0.8, 1.0, 1.2, 1.5)}

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode."""
        super().reset(grid, history)
        self._net_load = NetLoadTracker(grid, history, self.window)

    def make_constraints(self) -> list[Constraint]:
        """A MW of room is worth the penalty that it avoids, times the chance that it is needed."""
        penalties = self.grid.penalties
        prices = np.outer([penalties.shortfall, self.down * penalties.surplus], PROBABILITY)
        return [RampProduct(self.horizon - 1, prices, self._widths)]

    def _widths(self, observation: Observation) -> Floats:
        return np.diff(self.scale * self._net_load.quantiles(observation), prepend=0.0)
