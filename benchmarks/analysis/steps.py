"""An episode's trace, with what its case adds: the demand at each load, and each step's limits."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from benchmarks.scoring.trace import Trace
from edgym import Case, Grid, physics
from edgym.arrays import Floats
from edgym.case import STEP


@dataclass(frozen=True, eq=False)
class Steps:
    """The steps of one episode. Every array has a row for each."""

    grid: Grid
    trace: Trace
    demand: Floats  # (steps, loads), MW
    state: dict[str, Floats]  # in which each step began, as far as `physics.limits` needs it

    @classmethod
    def of(cls, case: Case, trace: Trace) -> Self:
        """`case` is the one that the episode ran on, under its conditions."""
        grid, rows, arrays = case.grid, (trace.time - case.start) // STEP, trace.arrays()
        demand = case.demand[rows]
        start = physics.starting_state(grid, demand[0], case.exogenous_at(rows[0]))
        # Before the first step, the units that are committed are those that are online.
        start |= {"commit": start["online"]} if "commit" in arrays else {}
        state = {key: np.vstack([start[key], arrays[key][:-1]]) for key in grid.recorded}
        state["online"] = arrays.get("online", np.ones(trace.thermal.shape))
        return cls(grid, trace, demand, state | case.available_at(rows))

    @property
    def output(self) -> Floats:
        """(steps, sources), MW."""
        return self.grid.joined(self.trace.arrays())

    @property
    def flows(self) -> Floats:
        """(steps, lines), MW."""
        return self.grid.power_flow.flows(self.trace.arrays(), self.demand)

    @property
    def start_costs(self) -> Floats:
        """(steps, units): dollars, in the step of the order."""
        arrays = self.trace.arrays()
        if "commit" not in arrays:
            return np.zeros(self.trace.thermal.shape)
        cost = np.nan_to_num(getattr(self.grid.units, "start_cost"))  # noqa: B009
        return (arrays["commit"] > self.state["commit"]) * cost
