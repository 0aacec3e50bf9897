"""`rob_vol`: the time-varying dynamic set that the paper proposes and leaves open."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from edgym import Grid, History, Observation
from edgym.arrays import Floats
from policies.options import Sweep, option
from policies.rob_dus import RobustDynamic
from policies.uncertainty.trackers import TrailingSeries
from policies.uncertainty.volatility import fit_volatility


@dataclass(kw_only=True)
class RobustVolatile(RobustDynamic):
    """Robust dispatch over a dynamic set whose size follows the wind's volatility and level."""

    gamma: float = option(1.0, "size of the wind set at the next step, in usual weather", 0, 10)
    decay: float = option(0.7, "factor on that size from each period to the next", 0, 1)

    EACH_STEP = (*RobustDynamic.EACH_STEP, "decay")
    SWEEP: ClassVar[Sweep] = {"gamma": (0.8, 1.0, 1.2, 1.6, 2.0), "horizon": (9, 17)}

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode."""
        super().reset(grid, history)
        self._speeds = TrailingSeries(history, self.window, lambda steps: history.speed[steps])

    def set_sizes(self, observation: Observation) -> Floats:
        """Γ follows the present volatility, and decays over the periods."""
        if self._speeds.add(int(observation["step"][0]), observation["speed"][-1]):
            self._volatility = fit_volatility(self._speeds.rows)
        # A farm's volatility counts as far as it has power to lose.
        at_risk = observation["available"] + 0.01 * self.grid.farms.capacity
        volatility = self._volatility(observation["speed"]) @ at_risk / at_risk.sum()
        # Real drops come at once: their quantiles grow far slower than a sum of equal errors.
        return volatility * (
            super().set_sizes(observation) * self.decay ** np.arange(len(self.periods) - 1)
        )
