"""The paper's sets with one thing changed in each, to find out which things matter.

Lead 1 is the next step.
"""

from dataclasses import dataclass

import numpy as np

from edgym import Observation
from edgym.arrays import Floats
from policies.options import option
from policies.rob_dus import RobustDynamic
from policies.rob_sus import RobustStatic
from policies.uncertainty.linear_set import LinearDynamicSet

MEMORY = 0.9  # weight on the past in the mean of squared changes


def dynamic_sizes(growth: float, periods: int) -> Floats:
    """Errors build up in the dynamic set, so it is their running sum that is lead^growth."""
    return np.diff(static_sizes(growth, periods), prepend=0.0)


def static_sizes(growth: float, periods: int) -> Floats:
    """(periods,): the set's size at each lead, as a multiple of Γ: lead^growth."""
    return np.arange(1.0, periods + 1) ** growth


@dataclass(kw_only=True)
class Dynamic(RobustDynamic):
    """The dynamic set, growing more slowly over the horizon."""

    growth: float = option(1.0, "1 is the paper's dynamic set", 0, 1)

    def set_sizes(self, observation: Observation) -> Floats:
        """Γ in each later period."""
        return self.gamma * dynamic_sizes(self.growth, len(self.periods) - 1)


@dataclass(kw_only=True)
class Static(RobustStatic):
    """The static set, growing over the horizon."""

    growth: float = option(0.0, "0 is the paper's static set", 0, 1)

    def set_sizes(self, observation: Observation) -> Floats:
        """Γ in each later period."""
        return self.gamma * static_sizes(self.growth, len(self.periods) - 1)


@dataclass(kw_only=True)
class Gusty(RobustDynamic):
    """The dynamic set in its own shape, but as large as the wind has lately been volatile."""

    def wind_set(self, observation: Observation) -> LinearDynamicSet:
        """The set of wind speeds over the look-ahead, with its size changed."""
        change = np.diff(observation["speed"].mean(axis=1))
        lately = np.average(change**2, weights=MEMORY ** np.arange(len(change))[::-1])
        usual = self.wind.model.covariance.mean()  # the variance of the farms' mean error
        scale = np.sqrt(lately / usual) if usual > 0 else 1.0
        return LinearDynamicSet(self.shape, self.wind.nominal(), self.gamma * scale)
