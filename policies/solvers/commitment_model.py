"""The commitment model: the dispatch model, on a grid whose units are `Clusters`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from edgym import Grid
from policies.solvers.dispatch_model import DispatchModel
from policies.solvers.periods import Periods
from policies.solvers.problem import Constraint, FirstStage, Limits, Objective, Plan, Scenario


class CommitmentModel(DispatchModel):
    """The linear relaxation; or with `limits`, the mixed-integer program."""

    def __init__(
        self,
        grid: Grid,
        periods: Periods,
        objective: Objective,
        constraints: Sequence[Constraint] = (),
        limits: Limits | None = None,
    ) -> None:
        super().__init__(grid, periods, objective, constraints)
        block: Any = self.blocks["thermal"]
        self._online, self._objective = block.online, objective
        if limits:
            self.lp.make_integer(np.unique(self._online), *limits)

    @property
    def stopped(self) -> bool:
        """Whether the last solve ended at its node limit."""
        return self.lp.stopped

    def solve(self, first_stage: FirstStage, scenarios: Sequence[Scenario]) -> Plan:
        """The plan's dispatch also has `online`, (periods, clusters): the scenarios' mean."""
        plan = super().solve(first_stage, scenarios)
        plan.dispatch["online"] = self._objective.by_period(self.solution[self._online])
        return plan
