"""Two ways to whole numbers of units: a dive on the relaxation, and the mixed-integer program."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from edgym import Grid
from edgym.arrays import Bools, Floats
from edgym.physics import Dispatch
from policies.solvers.backend import Backend
from policies.solvers.periods import Periods
from policies.solvers.polyhedron import SetOptimiser
from policies.solvers.problem import (
    Constraints,
    FirstStage,
    Limits,
    Marginals,
    Model,
    Objective,
    Plan,
    Scenario,
    listed,
)

WHOLE = 1e-5  # of a unit
# A unit too few costs more than a unit too many, so a fraction above this is rounded up.
ROUND_UP_FROM = 0.4
HARMLESS = 1e-4  # of the cost: where rounding one way adds more, the other way is tried too


class Dive:
    """A `Model`. It solves the relaxation, and then makes the orders that are `due` whole.

    Each turn rounds the variable that is clearest about its direction, and solves again from the
    last basis. Later periods stay fractional: the next plan decides them.
    """

    def __init__(self, relaxation: Model, due: Bools) -> None:
        self._relaxation, self._due = relaxation, due

    def solve(self, first_stage: FirstStage, scenarios: Sequence[Scenario]) -> Plan:
        """The plan's dispatch has `online`, (periods, clusters)."""
        plan = self._solve(first_stage, scenarios)
        while True:
            low, high = first_stage.low["online"], first_stage.high["online"]
            online = plan.dispatch["online"]
            part = online - np.floor(online)
            fractional = self._due & (part > WHOLE) & (part < 1 - WHOLE) & (low < high)
            if not fractional.any():
                self._unsolved = None if plan is self._last else (first_stage, scenarios)
                return plan
            place = np.where(fractional, np.abs(part - ROUND_UP_FROM), -1).argmax()
            raised, lowered = low.copy(), high.copy()
            raised.flat[place], lowered.flat[place] = (
                np.ceil(online.flat[place]),
                np.floor(online.flat[place]),
            )
            ways = [first_stage.within(raised, high), first_stage.within(low, lowered)]
            tried = []
            for way in ways if part.flat[place] >= ROUND_UP_FROM else ways[::-1]:
                tried.append((self._solve(way, scenarios), way))
                if tried[-1][0].cost - plan.cost <= HARMLESS * abs(plan.cost):
                    break
            plan, first_stage = min(tried, key=lambda each: each[0].cost)

    def schedule(self) -> Dispatch:
        """Of the last plan."""
        return self._solved().schedule()

    def marginals(self) -> Marginals:
        """Of the last plan."""
        return self._solved().marginals()

    def _solve(self, first_stage: FirstStage, scenarios: Sequence[Scenario]) -> Plan:
        self._last = self._relaxation.solve(first_stage, scenarios)
        return self._last

    def _solved(self) -> Model:
        if self._unsolved:
            self.solve(*self._unsolved)
        return self._relaxation


class MixedInteger:
    """A `Model` in which every number of units is whole. `program` ends at its nodes or its gap."""

    def __init__(self, program: Any, relaxation: Model, owner: "CommitmentBackend") -> None:
        self._program, self._relaxation, self._owner = program, relaxation, owner

    def solve(self, first_stage: FirstStage, scenarios: Sequence[Scenario]) -> Plan:
        """The plan's dispatch has `online`, (periods, clusters)."""
        fixed = np.array_equal(first_stage.low["online"], first_stage.high["online"])
        self._last = self._relaxation if fixed else self._program
        plan = self._last.solve(first_stage, scenarios)
        self._owner.stopped += not fixed and self._program.stopped
        self._decided = first_stage.within(*[plan.dispatch["online"].round()] * 2), scenarios
        return plan

    def schedule(self) -> Dispatch:
        """Of the last solve."""
        return self._last.schedule()

    def marginals(self) -> Marginals:
        """Of the dispatch under the last solve's commitment."""
        if self._last is self._program:
            self._relaxation.solve(*self._decided)
        return self._relaxation.marginals()


@dataclass
class CommitmentBackend(Backend):
    """Makes the models of `backend` give whole orders. Their grid's units are `Clusters`."""

    backend: Backend
    due: Bools  # (periods, clusters): where the dive needs whole numbers
    limits: Limits | None = None  # of the mixed-integer program, if any
    stopped: int = 0  # its solves that ended at their node limit

    def model(
        self,
        grid: Grid,
        horizon: int | Periods,
        objective: Objective | None = None,
        reserve: Constraints = (),
    ) -> Model:
        """A commitment model."""
        problem = grid, Periods.of(horizon), objective or Objective(), listed(reserve)
        relaxation = self.backend.commitment_model(*problem)
        if self.limits is None:
            return Dive(relaxation, self.due)
        return MixedInteger(self.backend.commitment_model(*problem, self.limits), relaxation, self)

    def set_optimiser(self) -> SetOptimiser:
        """That of `backend`."""
        return self.backend.set_optimiser()


def rounded(online: Floats) -> Floats:
    """Whole numbers, also for the periods that a dive leaves fractional."""
    return np.floor(online + 1 - ROUND_UP_FROM)
