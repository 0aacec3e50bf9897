"""`res_la_ed`: the paper's look-ahead dispatch with a reserve rule."""

from dataclasses import dataclass
from typing import ClassVar

from policies.commitment.options import contingency_option, error_reserve_option
from policies.la_ed import LookAhead
from policies.options import Sweep, option
from policies.solvers.problem import Constraint, Reserve


@dataclass(kw_only=True)
class ReserveLookAhead(LookAhead):
    """Look-ahead that holds a fraction of forecast net load as upward reserve."""

    reserve: float = option(0.1, "fraction of forecast net load", 0, 1)
    deliverable: bool = option(False, "a unit's reserve and its move share one ramp limit")
    error_reserve: float = error_reserve_option(1.0)
    contingency: float = contingency_option(1.0)

    SWEEP: ClassVar[Sweep] = {"reserve": (0.025, 0.05, 0.1, 0.2, 0.3), "deliverable": (False, True)}

    def make_constraints(self) -> list[Constraint]:
        """The reserve that the options ask for."""
        return [Reserve(self.reserve, self.deliverable)]
