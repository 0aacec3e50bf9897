"""`stochastic`: two-stage dispatch over weighted scenarios, in place of a worst case."""

from dataclasses import dataclass
from typing import ClassVar

from edgym import Observation
from edgym.arrays import Floats
from edgym.case import WINDOW
from policies.la_ed import LookAhead
from policies.options import Sweep, option
from policies.solvers.problem import Objective
from policies.uncertainty.scenarios import PROBABILITY


@dataclass(kw_only=True)
class Stochastic(LookAhead):
    """Two-stage stochastic dispatch over six weighted scenarios of the forecast's errors."""

    horizon: int = option(13, "periods of ten minutes, the present one included", 2, WINDOW + 1)
    scale: float = option(1.0, "factor on the scenarios' errors", 0, 10)
    cvar: float = option(0.0, "weight of the CVaR; the mean has the rest", 0, 1)
    tail: float = option(0.05, "probability that the CVaR averages over; 0 for the worst", 0, 1)

    EACH_STEP = ("scale",)
    SWEEP: ClassVar[Sweep] = {"scale": (0.7, 0.85, 1.0, 1.2)}

    def make_paths(self, observation: Observation) -> list[Floats]:
        """The forecaster's scenarios."""
        return list(self.power_forecast.scenarios(self.scale))

    def make_objective(self) -> Objective:
        """Their expected cost, mixed with their CVaR."""
        return Objective(PROBABILITY, self.cvar, self.tail)
