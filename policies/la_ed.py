"""`la_ed`: the paper's deterministic look-ahead economic dispatch."""

from dataclasses import dataclass

from edgym import Action, Grid, History, Observation
from edgym.arrays import Floats
from policies.forecasting import Forecasting, lags_option
from policies.solvers.problem import FirstStage, Objective, Scenario


@dataclass(kw_only=True)
class LookAhead(Forecasting):
    """Deterministic look-ahead on the nominal forecast.

    A subclass may plan for other paths, weigh them differently, and add constraints.
    """

    lags: int = lags_option()

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode."""
        super().reset(grid, history)
        self._model = self.make_backend().model(
            grid, self.periods, self.make_objective(), self.reserve_rule()
        )

    def act(self, observation: Observation) -> Action:
        """The first step of the cheapest plan. That plan is then in `plan`."""
        self.power_forecast.update(observation)
        demand = self.demand_forecast(observation)
        scenarios = [Scenario(available, demand) for available in self.make_paths(observation)]
        self.plan = self._model.solve(FirstStage.seen_in(self.grid, observation), scenarios)
        return self.plan.dispatch

    def make_paths(self, observation: Observation) -> list[Floats]:
        """Each scenario's available MW, (later periods, farms + solar plants), at every step."""
        return [self.power_forecast.nominal()]

    def make_objective(self) -> Objective:
        """The probabilities of those scenarios, and the weight of their worst ones."""
        return Objective()
