"""The outer problem by column-and-constraint generation: the dispatch whose worst case is least."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from edgym import Grid
from edgym.physics import Dispatch
from policies.solvers.alternating import AlternatingDirections, Uncertainty, WorstCase
from policies.solvers.backend import Backend
from policies.solvers.periods import Periods
from policies.solvers.problem import Constraint, FirstStage, Model, Objective, Scenario

# Given a fixed first stage and the worst case found so far, returns one at least as bad.
Refiner = Callable[[FirstStage, Uncertainty, WorstCase], WorstCase]


class RobustPlan(NamedTuple):
    """A robust decision, with its bounds and the effort that it took."""

    dispatch: Dispatch
    lower_bound: float  # $: no dispatch has a cheaper worst case
    upper_bound: float  # $: the worst case found for this one
    scenarios: list[Scenario]  # the worst cases that were generated
    iterations: int
    inner_iterations: int
    capped: bool  # the outer or an inner loop stopped at its limit
    proven_bound: float = np.inf  # $: no scenario costs more, by an exact search
    exact_stopped: int = 0  # exact searches that ended at their limit; there is one an iteration

    @property
    def futures(self) -> list[Scenario]:
        """The released name of `scenarios`."""
        return self.scenarios


class RobustSolver:
    """min over the present dispatch, max over the sets, min over the later dispatches."""

    def __init__(
        self,
        grid: Grid,
        horizon: int | Periods,
        backend: Backend,
        gap: float = 1e-3,
        max_iterations: int = 10,
        refine: Refiner | None = None,
        constraints: Sequence[Constraint] = (),
    ) -> None:
        self.grid, self.horizon, self.backend = grid, horizon, backend
        self.gap, self.max_iterations, self.refine = gap, max_iterations, refine
        self.constraints = constraints
        self._masters: dict[int, Model] = {}  # by their number of scenarios, each with its basis
        wind, demand, sun = (backend.set_optimiser() for _ in range(3))
        self.inner = AlternatingDirections(
            self._master(1), wind, demand, solar_optimiser=sun, farms=len(grid.farms)
        )
        self._shape = Scenario.zeros(grid, len(Periods.of(horizon)) - 1)
        # Over a day, the worst case lies where power is scarce, which is far from "least in all".
        long = max(Periods.of(horizon).steps) > 1
        self._start = self.inner.start_from_duals if long else self.inner.start

    def solve(self, first_stage: FirstStage, uncertainty: Uncertainty) -> RobustPlan:
        """The first stage whose worst case is cheapest, to within the gap."""
        start = self._start(uncertainty, self._shape)
        scenarios, inner_iterations, capped, stopped = [start], 0, False, 0
        while True:
            dispatch, lower = self._master(len(scenarios)).solve(first_stage, scenarios)
            fixed, tolerance = first_stage.fixed_at(dispatch), self.gap * abs(lower) + 1e-6
            # The first master is the recourse model too, so its duals open the search for free.
            known = lower if len(scenarios) == 1 else None
            worst = self.inner.search(fixed, uncertainty, start, tolerance, known)
            if self.refine:
                worst = self.refine(fixed, uncertainty, worst)
            inner_iterations += worst.iterations
            closed = worst.cost - lower <= tolerance
            capped |= worst.capped
            stopped += worst.stopped
            if closed or len(scenarios) == self.max_iterations:
                upper, capped = max(worst.cost, lower), capped or not closed
                effort, proven = (len(scenarios), inner_iterations, capped), max(worst.bound, upper)
                return RobustPlan(dispatch, lower, upper, scenarios, *effort, proven, stopped)
            scenarios.append(worst.scenario)

    def _master(self, scenarios: int) -> Model:
        if scenarios not in self._masters:
            objective = Objective.worst_of(scenarios)
            model = self.backend.model(self.grid, self.horizon, objective, self.constraints)
            self._masters[scenarios] = model
        return self._masters[scenarios]
