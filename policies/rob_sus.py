"""`rob_sus1` and `rob_sus2`: robust dispatch over the static sets that the paper compares with."""

from dataclasses import dataclass
from typing import ClassVar

from policies.forecasters.interface import SetKind
from policies.options import Sweep, option
from policies.robust import Robust


@dataclass(kw_only=True)
class RobustStatic(Robust):
    """Robust dispatch over a static set around persistence, with the farms' full covariance."""

    gamma: float = option(0.3, "size of the wind set", 0, 10)
    time_budget: float = option(0.0, "budget of the errors over the horizon; 0 for none", 0)

    SWEEP: ClassVar[Sweep] = {"gamma": (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8)}

    def wind_lags(self) -> int:
        """None: the set knows no dynamics."""
        return 0

    def set_kind(self) -> SetKind:
        """Each period's errors move that period alone."""
        return SetKind(dynamic=False, time_budget=self.time_budget)


@dataclass(kw_only=True)
class RobustStaticDiagonal(RobustStatic):
    """Robust dispatch over a static set around persistence, with the farms taken as independent."""

    gamma: float = option(0.7, "size of the wind set", 0, 10)

    SWEEP: ClassVar[Sweep] = {"gamma": (0.4, 0.6, 0.8, 1.0, 1.2, 1.5, 1.8)}

    def set_kind(self) -> SetKind:
        """And each site's errors move that site alone."""
        return SetKind(dynamic=False, diagonal=True, time_budget=self.time_budget)
