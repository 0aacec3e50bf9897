"""`myopic`: no look-ahead at all."""

from dataclasses import dataclass

from edgym import Action, Grid, History, Observation, physics
from edgym.envs.committing import ceiling
from edgym.envs.corrected_forecast import CorrectedForecast
from edgym.envs.priority_list import PriorityList
from edgym.physics import Dispatch
from policies.base import Optimiser
from policies.solvers.problem import FirstStage, Scenario


@dataclass(kw_only=True)
class Myopic(Optimiser):
    """The cheapest dispatch of the present step. It commits as if that step would last."""

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode."""
        self._grid = grid
        self._model = self.make_backend().model(grid, horizon=1)
        self._list = PriorityList(grid) if grid.units.committable.any() else None

    def act(self, observation: Observation) -> Action:
        """The cheapest set-points for this step."""
        grid, demand = self._grid, observation["demand"]
        stage = FirstStage.seen_in(grid, observation)
        if not self._list:
            return self._cheapest(stage)
        as_now = CorrectedForecast.of(grid, observation, demand, ahead={})
        commit = self._list.orders(observation, demand, as_now)
        top = ceiling(grid, observation, commit, stage.low.thermal, stage.high.thermal)
        dispatch = self._cheapest(stage._replace(high=Dispatch(stage.high, thermal=top)))
        if physics.settle(grid, dispatch, demand, state=observation).penalised:
            dispatch = self._cheapest(stage)  # ramping down for a stop yields to balancing
        return Dispatch(dispatch, commit=commit.astype(float))

    def _cheapest(self, stage: FirstStage) -> Dispatch:
        return self._model.solve(stage, [Scenario.zeros(self._grid)]).dispatch
