"""Makes a policy's models. The algorithms above this file are the same for HiGHS and Pyomo."""

from edgym import Grid
from policies.solvers.dispatch_model import DispatchModel
from policies.solvers.periods import Periods
from policies.solvers.polyhedron import SetOptimiser
from policies.solvers.problem import Constraints, Model, Objective, listed


class Backend:
    """Makes the models of a policy: straight in HiGHS."""

    def model(
        self,
        grid: Grid,
        horizon: int | Periods,
        objective: Objective | None = None,
        reserve: Constraints = (),
    ) -> Model:
        """A dispatch model of `horizon` periods. `reserve` holds its added constraints."""
        return DispatchModel(grid, horizon, objective, listed(reserve))

    def set_optimiser(self) -> SetOptimiser:
        """What finds the worst path of an uncertainty set at given prices."""
        return SetOptimiser()
