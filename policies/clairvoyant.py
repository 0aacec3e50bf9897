"""`clairvoyant`: not a policy but a bound, which is told the episode's future."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from edgym import Action, Case, Grid, History, InputError, Observation, physics
from edgym.arrays import Bools, Floats, Ints
from edgym.case import STEPS_PER_DAY, STEPS_PER_HOUR
from policies.commitment.bound import lower_bound
from policies.commitment.options import Committing, error_reserve_option
from policies.la_ed import LookAhead
from policies.options import options_of
from policies.solvers.dispatch_model import DispatchModel
from policies.solvers.problem import FirstStage, Scenario

NODE_LIMIT = 1000
WORK_LIMIT = 200_000  # nodes times binary variables, as a node of a larger program takes longer
_BEYOND = 200 * STEPS_PER_HOUR  # further than any plan reaches


def future(case: Case, steps: Ints) -> tuple[Floats, Floats, Bools | None]:
    """The arguments of `Clairvoyant.foresee`, for the episode of these steps."""
    outage = case.exogenous_at(steps).get("outage")
    available = np.hstack(list(case.available_at(steps).values()))
    return available, case.demand[steps], None if outage is None else outage > 0


@dataclass(kw_only=True)
class Clairvoyant(Committing):
    """The bound that nothing can beat: one LP over the whole episode, replayed step by step.

    Where units are committed, it looks ahead on the true future. That is not proven to be the
    best, so it also reports a proven `lower_bound`.
    """

    error_reserve: float = error_reserve_option(0.1)

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode."""
        self._grid, self._history, self._diagnostics = grid, history, dict[str, float]()

    def foresee(self, available: Floats, demand: Floats, out: Bools | None = None) -> None:
        """The episode's `available` MW (steps, farms + solar plants) and `demand` (steps, loads).

        `out` (steps, units) marks the outages, if the case can have any. Call it after `reset`.
        """
        if out is None and self._grid.units.has_status:
            raise InputError("on a case with commitment or outages, foresee needs the outages too")
        self._future: Any = available, demand, out

    def act(self, observation: Observation) -> Action:
        """This step of the plan, which is made at the first."""
        period = int(observation["step"][0]) - len(self._history)
        if self._grid.units.committable.any():
            return self._look_ahead(observation, period)
        if period == 0:
            self._plan(observation)
        return {key: output[period] for key, output in self._schedule.items()}

    def diagnostics(self) -> dict[str, float]:
        """The `lower_bound` in dollars, or whether the search for battery modes was capped."""
        return dict(self._diagnostics)

    def _look_ahead(self, observation: Observation, period: int) -> Action:
        grid = self._grid
        if period == 0:
            self._diagnostics["lower_bound"] = lower_bound(grid, observation, *self._future)
            options = {name: getattr(self, name) for name in options_of(Committing)}
            self._policy = LookAhead(**options, forecaster=_Shown())
            self._policy.reset(grid, self._history)
            # After the episode, its last day comes again.
            last = len(self._future[0]) - 1
            steps = np.arange(last + 1 + _BEYOND)
            steps[last:] = last - (last - steps[last:]) % min(last + 1, STEPS_PER_DAY)
            self._future = [series[steps] for series in self._future]
            self._policy.planner.outages = self._future[2]
        available, demand, _ = (series[period + 1 :][:_BEYOND] for series in self._future)
        shown = zip(grid.renewables, np.hsplit(available, [len(grid.farms)]), strict=False)
        forecasts = {assets.forecast_key: power for assets, power in shown}
        return self._policy.act({**observation, **forecasts, "forecast": demand})

    def _plan(self, observation: Observation) -> None:
        grid, (available, demand, out) = self._grid, self._future
        first_stage, horizon = FirstStage.seen_in(grid, observation), len(demand)
        if out is not None:
            first_stage = first_stage.within(1.0 * ~out, 1.0 * ~out)
            first_stage.low["failed"] = out
        problem = first_stage, [Scenario(available[1:], demand[1:])]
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
            self._schedule = exact.schedule()
            self._diagnostics = {"capped": 1.0} if exact.lp.stopped else {}

    def _overfills(self, state: Observation) -> bool:
        batteries = self._grid.batteries
        for output in self._schedule["battery"]:
            if (output < batteries.limits(state)[0] - physics.TOLERANCE_MW).any():
                return True
            state = batteries.next_state(state, output)
        return False


class _Shown:
    """The forecaster that takes the observation's forecasts as they are."""

    def reset(self, grid: Grid, history: History) -> None:
        self._keys = [assets.forecast_key for assets in grid.renewables]

    def forecast(self, observation: Observation, steps: int) -> Floats:
        return np.hstack([observation[key][:steps] for key in self._keys])[None]
