"""Makes a policy's models. The algorithms above this file are the same for HiGHS and Pyomo."""

from edgym import Grid
from policies.solvers.commitment_model import CommitmentModel
from policies.solvers.dispatch_model import DispatchModel
from policies.solvers.periods import Periods
from policies.solvers.polyhedron import SetOptimiser
from policies.solvers.problem import Constraint, Constraints, Limits, Model, Objective, listed


class Backend:
    """Makes the models of a policy: straight in HiGHS."""

    merges_units = True  # whether its commitment models may give identical units one variable

    def model(
        self,
        grid: Grid,
        horizon: int | Periods,
        objective: Objective | None = None,
        reserve: Constraints = (),
    ) -> Model:
        """A dispatch model of `horizon` periods. `reserve` holds its added constraints."""
        return DispatchModel(grid, horizon, objective, listed(reserve))

    def commitment_model(
        self,
        grid: Grid,
        periods: Periods,
        objective: Objective,
        constraints: list[Constraint],
        limits: Limits | None = None,
    ) -> Model:
        """The relaxation of the commitment; with `limits`, the mixed-integer program."""
        return CommitmentModel(grid, periods, objective, constraints, limits)

    def set_optimiser(self) -> SetOptimiser:
        """What finds the worst path of an uncertainty set at given prices."""
        return SetOptimiser()
