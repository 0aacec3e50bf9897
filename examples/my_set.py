"""A new uncertainty set: the dynamic one, in which the wind falls no faster than a given rate.

Score it with: edgym evaluate --weeks 5 --policy examples/my_set.py:LimitedFall:gamma=1,fall=0.5
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from edgym import Observation
from policies import LinearDynamicSet, Robust, Rules, SetShape, option


@dataclass(kw_only=True)
class LimitedFall(Robust):
    """By lead t, the farms' mean speed is at most `fall` × √t below its forecast."""

    fall: float = option(0.5, "m/s, at the next step", 0)
    forecaster = "speeds"

    def make_shape(self, model: Any) -> SetShape:
        """The rows `on_speed @ r + on_error @ u <= limits`; r and u run period by period."""
        farms = len(self.grid.farms)
        mean_speed = np.kron(np.eye(model.periods), np.full(farms, 1 / farms))
        rules = Rules(on_speed=-mean_speed, on_error=np.zeros_like(mean_speed))
        return SetShape(self.grid.farms, model.response(), rules=rules)

    def wind_set(self, observation: Observation) -> LinearDynamicSet:
        """The set at this step, with the right-hand sides of those rows."""
        nominal = self.wind.nominal()
        lowest = nominal.mean(axis=1) - self.fall * np.sqrt(np.arange(1, self.horizon))
        return LinearDynamicSet(self.shape, nominal, self.gamma, limits=-lowest)
