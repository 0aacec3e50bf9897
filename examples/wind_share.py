"""Add a constraint to the robust dispatch: wind may serve only a share of demand.

Score it with: edgym evaluate --weeks 1 --policy examples/wind_share.py:LimitedWind:share=0.5
"""

from dataclasses import dataclass
from typing import Any

from edgym import Grid
from policies import PyomoBackend, RobustDynamic, option


@dataclass(kw_only=True)
class LimitedWind(RobustDynamic):
    """`rob_dus` on a grid that needs its thermal units' inertia."""

    share: float = option(0.5, "the most of demand that wind may serve", 0, 1)

    def make_backend(self) -> PyomoBackend:
        """Pyomo, with the constraint below."""
        return PyomoBackend(self.solver, extend=self.limit_wind)

    def limit_wind(self, m: Any, grid: Grid) -> None:
        """Add the constraint to every node of the Pyomo model `m`."""

        @m.Constraint(m.NODES)
        def wind_share(m: Any, k: int, t: int) -> Any:
            wind = sum(m.wind[k, t, w] for w in m.FARMS)
            return wind <= self.share * sum(m.demand[k, t, j] for j in m.LOADS)
