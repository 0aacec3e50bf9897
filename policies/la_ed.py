"""`la_ed`: the paper's deterministic look-ahead economic dispatch."""

from dataclasses import dataclass

import numpy as np

from edgym import Action, Grid, History, Observation
from edgym.arrays import Floats
from policies.commitment.horizon import SamePeriods
from policies.forecasting import Forecasting, Solve, lags_option
from policies.options import option
from policies.solvers.backend import Backend
from policies.solvers.periods import Periods
from policies.solvers.problem import Constraints, FirstStage, Model, Objective, Plan, Scenario


@dataclass(kw_only=True)
class LookAhead(Forecasting):
    """Deterministic look-ahead on the nominal forecast.

    A subclass may plan for other paths, weigh them differently, and add constraints.
    """

    lags: int = lags_option()
    commit_scenarios: int = option(3, "commitment: neighbouring scenarios are merged to so many", 1)

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode."""
        super().reset(grid, history)
        objective = self.make_objective()
        merged, self._merging = objective.merged(self.commit_scenarios)

        def make(backend: Backend, grid: Grid, periods: Periods, added: Constraints) -> Model:
            return backend.model(grid, periods, objective if grid is self.grid else merged, added)

        self._model = self._make_models(make, self.reserve_rule())

    def act(self, observation: Observation) -> Action:
        """The first step of the cheapest plan. That plan is then in `plan`."""
        return self._decide(observation, self._hedge(observation), self._model)

    def make_paths(self, observation: Observation) -> list[Floats]:
        """Each scenario's available MW, (later periods, farms + solar plants), at every step."""
        return [self.power_forecast.nominal()]

    def make_objective(self) -> Objective:
        """The probabilities of those scenarios, and the weight of their worst ones."""
        return Objective()

    def _hedge(self, observation: Observation) -> Solve:
        self.power_forecast.update(observation)
        paths, demand = self.make_paths(observation), self.demand_forecast(observation)

        def solve(model: Model, first_stage: FirstStage, periods: SamePeriods) -> Plan:
            load = periods.demand(demand)
            own = paths if model is self._model else np.tensordot(self._merging, paths, 1)
            return model.solve(first_stage, [Scenario(periods.path(each), load) for each in own])

        return solve
