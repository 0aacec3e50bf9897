"""The base of the robust policies: the paper's two-stage dispatch, over any set of paths."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from edgym import Action, Grid, History, InputError, Observation
from edgym.arrays import Floats
from policies.commitment.horizon import SamePeriods
from policies.forecasters.interface import Sets
from policies.forecasting import Forecasting
from policies.hooks import SetHooks
from policies.options import option
from policies.solvers.alternating import Uncertainty
from policies.solvers.backend import Backend
from policies.solvers.exact import UNKNOWN_CONSTRAINTS, ExactSearch
from policies.solvers.periods import Periods
from policies.solvers.polyhedron import UncertaintySet
from policies.solvers.problem import FirstStage
from policies.solvers.robust import Refiner, RobustPlan, RobustSolver
from policies.uncertainty.budget import DemandSet
from policies.uncertainty.trackers import DemandTracker


@dataclass(kw_only=True)
class Robust(SetHooks, Forecasting):
    """A subclass says what wind and sun may do. The last decision's details are in `plan`."""

    gamma: float = option(0.6, "size of the wind set", 0, 10)
    gamma_demand: float = option(0.0, "size of the demand set", 0, 10)
    inner: str = option(
        "alternating", "search for the worst case", choices=("alternating", "exact")
    )
    node_limit: int = option(200, "branch-and-bound nodes of each exact search", 1)
    gap: float = option(1e-3, "relative gap between the bounds that ends a decision", 0, 1)
    max_iterations: int = option(10, "cap on the worst cases generated for a decision", 1)
    hourly_gamma: float = option(1.0, "factor on gamma in hourly periods", 0, 10)
    commit_iterations: int = option(4, "commitment: cap on the worst cases of a plan", 1)

    EACH_STEP: ClassVar[tuple[str, ...]] = ("gamma", "hourly_gamma")
    RECOURSE = False  # the whole commitment is the first stage

    def make_sets(self, observation: Observation) -> UncertaintySet | Sets:
        """At every step: one set of paths over all farms and solar plants, or a list of two."""
        return self.power_forecast.sets(self.set_sizes(observation))

    def set_sizes(self, observation: Observation) -> Floats:
        """(later periods,): Γ of the forecaster's own sets, at this step."""
        return np.where(self.periods.are_long, self.hourly_gamma * self.gamma, float(self.gamma))

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode."""
        super().reset(grid, history)
        self._demand = DemandTracker(grid, history, self.window) if self.gamma_demand else None
        constraints = self.make_constraints()

        def make(backend: Backend, grid: Grid, periods: Periods, added: Any) -> RobustSolver:
            commits = grid is not self.grid
            limits = (
                (self.commit_gap, self.commit_iterations)
                if commits
                else (self.gap, self.max_iterations)
            )
            return RobustSolver(
                grid, periods, backend, *limits, self._refiner(bool(constraints)), added
            )

        self.robust_solver = self._make_models(make, constraints)
        self._totals: dict[str, float] = {}

    def act(self, observation: Observation) -> Action:
        """The set-points whose worst case is cheapest."""
        self.power_forecast.update(observation)
        forecast, given = self.demand_forecast(observation), self.make_sets(observation)
        sets = [given] if isinstance(given, UncertaintySet) else given
        if self._demand:
            self._demand.update(observation)

        def solve(
            solver: RobustSolver, first_stage: FirstStage, periods: SamePeriods
        ) -> RobustPlan:
            demand: Any = periods.demand(forecast)
            if self._demand and self._demand.spread.any():
                demand = DemandSet(demand, self._demand.spread, self.gamma_demand)
            wind, *sun = periods.sets(sets)
            return solver.solve(first_stage, Uncertainty(wind, demand, *sun))

        action = self._decide(observation, solve, self.robust_solver)
        self._count(self.plan)
        return action

    def diagnostics(self) -> dict[str, float]:
        """Sums over the episode's decisions, and the widest relative gap between their bounds."""
        return self._totals | super().diagnostics()

    def _count(self, plan: RobustPlan) -> None:
        totals = self._totals
        names = ["iterations", "inner_iterations", "lower_bound", "upper_bound", "capped"]
        if self.inner == "exact":
            names += ["proven_bound", "exact_stopped"]
        for name in names:
            totals[name] = totals.get(name, 0) + getattr(plan, name)
        gap = (plan.upper_bound - plan.lower_bound) / max(abs(plan.lower_bound), 1.0)
        totals["max_gap"] = max(totals.get("max_gap", 0.0), gap)

    def _refiner(self, constrained: bool) -> Refiner | None:
        if self.inner == "alternating":
            return None
        if constrained:
            raise InputError(UNKNOWN_CONSTRAINTS)
        return ExactSearch(self.grid, self.periods, self.make_backend(), node_limit=self.node_limit)
