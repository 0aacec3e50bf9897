"""What a user's forecaster supplies, and what every look-ahead policy gets from any forecaster.

A *path* is the available power of the farms and then the solar plants, in MW.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from edgym import Grid, History, Observation
from edgym.arrays import Floats
from policies.solvers.periods import Periods

# The farms' `UncertaintySet`; then, any solar plants' set, or the one path that they will take.
Sets = list[Any]


class Forecaster(Protocol):
    """Anything with these two methods can forecast for a look-ahead policy."""

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode, forgetting every earlier one."""

    def forecast(self, observation: Observation, steps: int) -> Floats:
        """Available MW from the next step on: (members, steps, farms + solar plants).

        It is called once at every step. Members are equally likely, and one member is a point
        forecast. Values are clipped to the range from 0 to each site's capacity.
        """


@dataclass(frozen=True)
class SetKind:
    """Which of the paper's uncertainty sets a robust policy guards against."""

    dynamic: bool = True  # an error lasts into later periods; in a static set it does not
    diagonal: bool = False  # the sites' errors are taken as independent
    time_budget: float = 0.0  # of the errors over the horizon; 0 for none

    def between_sites(self, covariance: Floats) -> Floats:
        """The part of this covariance that the set uses."""
        return np.diag(np.diag(covariance)) if self.diagonal else covariance

    def binding_budget(self, periods: int) -> float:
        """The time budget, or infinity: from √periods on, the periods' own budgets imply it."""
        return self.time_budget if 0 < self.time_budget < math.sqrt(periods) else math.inf


@dataclass(frozen=True)
class Request:
    """What a policy asks of its forecaster."""

    periods: Periods
    lags: int  # of a shipped forecaster's autoregression
    window: int  # trailing days that it is fitted on; 0 for all history
    set_kind: SetKind = SetKind()


class PowerForecast(ABC):
    """A forecaster as a policy sees it: through one episode, as means over the policy's periods.

    The paths of its methods are (later periods, farms + solar plants).
    """

    def __init__(self, grid: Grid, history: History, request: Request) -> None:
        self.grid, self.periods, self.set_kind = grid, request.periods, request.set_kind
        self.capacity = np.concatenate([assets.capacity for assets in grid.renewables])

    @abstractmethod
    def update(self, observation: Observation) -> None:
        """Take in the present step. The policy calls it once at every step, before the others."""

    @abstractmethod
    def nominal(self) -> Floats:
        """The expected path."""

    @abstractmethod
    def members(self) -> Floats:
        """Equally likely paths, on a first axis. A point forecast is refused."""

    @abstractmethod
    def scenarios(self, scale: float) -> Floats:
        """Six paths, from the worst on, with errors `scale` times their size.

        Their weights are `policies.uncertainty.scenarios.PROBABILITY`.
        """

    @abstractmethod
    def sets(self, gammas: Floats) -> Sets:
        """Budgeted sets for wind and for sun, with the size `gammas` (later periods,)."""
