"""The inner problem by alternating directions: which scenario is worst for a given first stage?"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edgym.arrays import Floats
from policies.solvers.polyhedron import SetOptimiser, UncertaintySet
from policies.solvers.problem import FirstStage, Model, Scenario

# $/MW. Where wind is worth nothing the adversary is indifferent; this has it prefer less.
NUDGE = 1e-4
MAX_ITERATIONS = 20
LATER = 0.99  # weight of a period against the one before, where sooner is taken to be worse
_NO_PRICE = np.zeros(1)


class Uncertainty(NamedTuple):
    """Each part is a set, or the one path that it will take: (later periods, sites or loads)."""

    wind: UncertaintySet  # and of the sun too, if `solar` is None
    demand: UncertaintySet | Floats
    solar: UncertaintySet | Floats | None = None


class WorstCase(NamedTuple):
    """What a search for the worst scenario has found."""

    scenario: Scenario
    cost: float  # $, of the first stage and that scenario
    iterations: int
    capped: bool = False  # the search stopped at a limit
    bound: float = np.inf  # $: an exact search has proven that no scenario costs more
    stopped: bool = False  # that search ended at its node or time limit


@dataclass
class AlternatingDirections:
    """Takes turns between the recourse LP's duals and the sets' worst paths for those duals.

    Neither turn can lower the cost, and it ends at a local maximum, not always the global one.
    """

    recourse: Model  # with a single scenario
    wind_optimiser: SetOptimiser
    demand_optimiser: SetOptimiser
    solar_optimiser: SetOptimiser | None = None
    farms: int = 0  # the columns of a scenario's available power that come before the sun's
    prices: Scenario | None = None  # $/MW: the worth of each entry, as the last search ended

    def start(self, uncertainty: Uncertainty, like: Scenario) -> Scenario:
        """Least wind and most demand: from a scenario where wind is curtailed the search stalls."""
        demand = uncertainty.demand
        if isinstance(demand, UncertaintySet):
            demand = self.demand_optimiser.least(demand, -np.ones(like.demand.shape))
        return Scenario(self._least_available(uncertainty, _plain_worth(uncertainty, like)), demand)

    def start_from_duals(self, uncertainty: Uncertainty, like: Scenario) -> Scenario:
        """The worst at the last search's duals, which change little from step to step."""
        if self.prices is None:
            return self.start(uncertainty, like)
        (worth, price), demand = self.prices, uncertainty.demand
        if isinstance(demand, UncertaintySet):
            demand = self.demand_optimiser.least(demand, -NUDGE - price + like.demand)
        nudged = worth + NUDGE * _plain_worth(uncertainty, like)
        return Scenario(self._least_available(uncertainty, nudged), demand)

    def search(
        self,
        first_stage: FirstStage,
        uncertainty: Uncertainty,
        scenario: Scenario,
        tolerance: float,
        cost: float | None = None,
    ) -> WorstCase:
        """From `scenario`, until a turn gains no more than `tolerance` dollars.

        `first_stage` is fixed. Give `cost` if the recourse model has just been solved for
        `scenario`.
        """
        if cost is None:
            cost = self.recourse.solve(first_stage, [scenario]).cost
        for iteration in range(1, MAX_ITERATIONS + 1):
            duals, demand = self.recourse.marginals(), uncertainty.demand
            worth, price = -duals.available, _NO_PRICE
            # The turn gains this much, minus the worth of the power in the adversary's answer.
            gain = np.vdot(worth, scenario.available)
            if isinstance(demand, UncertaintySet):
                demand = self.demand_optimiser.least(demand, -(price := duals.demand))
                gain += np.vdot(price, demand - scenario.demand)
            self.prices = Scenario(worth, price)
            alone = uncertainty.solar is None
            if alone and gain - uncertainty.wind.floor(worth, scenario.available) <= tolerance:
                return WorstCase(scenario, cost, iteration)
            nudged = worth + NUDGE * _plain_worth(uncertainty, scenario)
            available = self._least_available(uncertainty, nudged)
            if gain - np.vdot(worth, available) <= tolerance:
                return WorstCase(scenario, cost, iteration)
            scenario = Scenario(available, demand)
            cost = self.recourse.solve(first_stage, [scenario]).cost
        return WorstCase(scenario, cost, MAX_ITERATIONS, capped=True)

    def _least_available(self, uncertainty: Uncertainty, worth: Floats) -> Floats:
        if (sun := uncertainty.solar) is None:
            return np.maximum(self.wind_optimiser.least(uncertainty.wind, worth), 0.0)
        wind = self.wind_optimiser.least(uncertainty.wind, worth[:, : self.farms])
        if isinstance(sun, UncertaintySet):
            assert self.solar_optimiser
            sun = self.solar_optimiser.least(sun, worth[:, self.farms :])
        return np.maximum(np.hstack([wind, sun]), 0.0)


def _plain_worth(uncertainty: Uncertainty, like: Scenario) -> Floats:
    worth = np.ones(like.available.shape)
    if not uncertainty.wind.has_time_budget:
        return worth
    # Periods that share a budget tie. Left to the solver, the drop lands in any of them, and the
    # search misses the one at the next step, which no unit can prepare for.
    return worth * LATER ** np.arange(len(worth))[:, None]
