"""What a multi-period dispatch model is asked and what it answers, whichever library solves it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np

from edgym import Grid, Observation, physics
from edgym.arrays import Floats
from edgym.assets.asset import State
from edgym.physics import Dispatch
from policies.solvers.periods import Periods

TIE_BREAK = 1e-5  # $/MWh; a hundred times the solver's tolerance, and far below any real price
UNMET_RESERVE_PRICE = 500.0  # $/MWh


class FirstStage(NamedTuple):
    """The step that is being decided: the range of its set-points, and its demand (loads,)."""

    low: Dispatch
    high: Dispatch
    demand: Floats
    state: State = MappingProxyType({})  # for assets that carry more than their output

    @classmethod
    def seen_in(cls, grid: Grid, observation: Observation) -> "FirstStage":
        """The step of a direct observation."""
        return cls(*physics.limits(grid, observation), observation["demand"], observation)

    def fixed_at(self, dispatch: Dispatch) -> "FirstStage":
        """With the first stage decided, what is left of a model is the recourse problem."""
        fixed = Dispatch(self.low, **dispatch)
        return FirstStage(fixed, fixed, self.demand, self.state)

    def within(self, low: Floats, high: Floats) -> "FirstStage":
        """With bounds on who is `online`, (periods, units). A dispatch model follows `low`."""
        sides = Dispatch(self.low, online=low), Dispatch(self.high, online=high)
        return FirstStage(*sides, self.demand, self.state)

    def with_status(self, units: Any, periods: Periods) -> "FirstStage":
        """If it does not say who is online later, that is as if no order came."""
        if "online" in self.low:
            return self
        return self.within(*[units.online_ahead(self.state, periods.first_steps)] * 2)


class Scenario(NamedTuple):
    """One way that the periods after the first stage may go."""

    available: Floats  # (periods, renewables), MW; may exceed capacity, which limits it anyway
    demand: Floats  # (periods, loads), MW

    @classmethod
    def zeros(cls, grid: Grid, periods: int = 0) -> "Scenario":
        """With no periods, it serves a model of the first stage alone."""
        renewables = sum(map(len, grid.renewables))
        return cls(np.zeros((periods, renewables)), np.zeros((periods, len(grid.loads))))


@dataclass(frozen=True)
class Objective:
    """How the scenarios' costs make one: (1 - risk) * their expectation + risk * their CVaR.

    The CVaR is the mean over the costliest `tail` of the probability; at 0, the worst case.
    """

    probability: tuple[float, ...] = (1.0,)
    risk: float = 0.0
    tail: float = 0.0

    @classmethod
    def worst_of(cls, scenarios: int) -> "Objective":
        """The worst case among this many scenarios."""
        return cls((1 / scenarios,) * scenarios, risk=1.0) if scenarios > 1 else cls()

    def merged(self, most: int) -> tuple["Objective", Floats]:
        """With neighbouring scenarios merged, and the matrix that gives each group's mean."""
        count = len(self.probability)
        group = np.arange(count) * min(most, count) // count
        shares = (group == np.unique(group)[:, None]) * np.array(self.probability)
        total = shares.sum(axis=1)
        return replace(self, probability=tuple(total.tolist())), shares / np.maximum(total, 1e-300)[
            :, None
        ]

    def by_period(self, values: Floats) -> Floats:
        """(periods, n): the mean over the scenarios of `values`, which is (nodes, n)."""
        later = values[1:].reshape(len(self.probability), -1, values.shape[1])
        return np.vstack([values[:1], np.tensordot(self.probability, later, 1)])


@dataclass(frozen=True)
class Reserve:
    """Hold `fraction` of forecast net load as upward reserve in every period."""

    fraction: float
    deliverable: bool = False  # a unit's reserve and its scheduled move share one ramp limit


@dataclass(frozen=True, eq=False)
class RampProduct:
    """Hold upward and downward ramping room in the first `periods` later periods.

    Room is what the assets could add to their schedule, or take off it, within their ramps from
    the period before. It is bought along a stepped demand curve.
    """

    periods: int  # each of ten minutes, in a model with a single scenario
    prices: Floats  # (up and down, steps), $/MWh
    widths: Callable[[Observation], Floats]  # of those steps in MW, for each solve's observation


# Called before each solve, with each node's total demand and each later node's usable power.
Update = Callable[[FirstStage, Floats, Floats], None]
# A function adds rows to the `DispatchModel` that it gets. If their bounds change from step to
# step, it returns what sets them.
Constraint = Reserve | RampProduct | Callable[[Any], Update | None]
Constraints = Sequence[Constraint] | Constraint | None


def listed(constraints: Constraints) -> list[Constraint]:
    """Released callers give one constraint, or None."""
    return (
        list(constraints) if isinstance(constraints, Sequence) else [*filter(None, [constraints])]
    )


class Limits(NamedTuple):
    """Where a mixed-integer program ends. Unlike a time limit, these give results that repeat."""

    nodes: int
    gap: float  # relative


class Plan(NamedTuple):
    """A model's answer."""

    dispatch: Dispatch  # of the first stage
    cost: float  # $, of the whole horizon, at the prices of `model_prices`


class Marginals(NamedTuple):
    """$ by which a plan's cost changes for each MW more in its scenario: the dual solution."""

    available: Floats  # (periods, renewables), never positive
    nodal_prices: Callable[[], Floats]  # only a demand set needs them; ask before the next solve

    @property
    def demand(self) -> Floats:
        """(periods, loads): the nodal prices, over each period."""
        return self.nodal_prices()


class Model(Protocol):
    """The dispatch of a first stage and of the scenarios that follow it."""

    def solve(self, first_stage: FirstStage, scenarios: Sequence[Scenario]) -> Plan:
        """The best first stage for these scenarios, and its cost with them."""

    def schedule(self) -> Dispatch:
        """Of the last solve: a row for the first stage, then each period of each scenario."""

    def marginals(self) -> Marginals:
        """Of the last solve of a model with a single scenario."""


def model_prices(grid: Grid) -> list[Floats]:
    """The marginal prices of each kind of asset, nudged so that a tie goes to the earlier one.

    How a tie is split decides how much ramp is left for the next step, so it must not be left to
    the solver.
    """
    return [assets.marginal_price + TIE_BREAK * np.arange(len(assets)) for assets in grid.assets]
