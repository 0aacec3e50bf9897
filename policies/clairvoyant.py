"""`clairvoyant`: not a policy but a bound, which is told the episode's future."""

from dataclasses import dataclass
from typing import Any

from edgym import Action, Grid, History, Observation, physics
from edgym.arrays import Floats
from policies.base import Optimiser
from policies.solvers.dispatch_model import DispatchModel
from policies.solvers.problem import FirstStage, Scenario

NODE_LIMIT = 1000
WORK_LIMIT = 200_000  # nodes times binary variables, as a node of a larger program takes longer


@dataclass(kw_only=True)
class Clairvoyant(Optimiser):
    """The bound that nothing can beat: one LP over the whole episode, replayed step by step."""

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode."""
        self._grid, self._first_step, self._capped = grid, len(history), False

    def foresee(self, available: Floats, demand: Floats) -> None:
        """The episode's `available` MW (steps, farms + solar plants) and `demand` (steps, loads).

        Call it after `reset`.
        """
        self._scenario = Scenario(available[1:], demand[1:])

    def act(self, observation: Observation) -> Action:
        """This step of the plan, which is made at the first."""
        period = int(observation["step"][0]) - self._first_step
        if period == 0:
            self._plan(observation)
        return {key: output[period] for key, output in self._schedule.items()}

    def diagnostics(self) -> dict[str, float]:
        """Says if the search for the batteries' modes stopped at its limit."""
        return {"capped": 1.0} if self._capped else {}

    def _plan(self, observation: Observation) -> None:
        grid, horizon = self._grid, 1 + len(self._scenario.demand)
        problem = FirstStage.seen_in(grid, observation), [self._scenario]
        model = self.make_backend().model(grid, horizon)
        model.solve(*problem)
        self._schedule = model.schedule()
        if len(grid.batteries) and self._overfills(observation):
            # The LP has got rid of a surplus by charging and discharging at once.
            exact = DispatchModel(grid, horizon)
            block: Any = exact.blocks["battery"]
            modes = block.add_modes()
            exact.lp.make_integer(modes, min(NODE_LIMIT, 1 + WORK_LIMIT // modes.size))
            exact.solve(*problem)
            self._schedule, self._capped = exact.schedule(), exact.lp.stopped

    def _overfills(self, state: Observation) -> bool:
        batteries = self._grid.batteries
        for output in self._schedule["battery"]:
            if (output < batteries.limits(state)[0] - physics.TOLERANCE_MW).any():
                return True
            state = batteries.next_state(state, output)
        return False
