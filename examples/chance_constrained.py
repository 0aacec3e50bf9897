"""A new LP policy, with a chance constraint on the wind and sun that a plan counts on.

Score it with: edgym evaluate --weeks 5 --policy examples/chance_constrained.py:Chance:risk=0.05
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from policies import DispatchModel, LookAhead, option


@dataclass(kw_only=True)
class Chance(LookAhead):
    """In each later period, the planned total is available with probability 1 − `risk`."""

    risk: float = option(0.05, "chance that a period has less power than was planned", 0, 1)

    def make_constraints(self) -> list:
        """Added to the dispatch model, at an episode's start."""
        return [self.limit_total]

    def limit_total(self, model: DispatchModel) -> Callable:
        """Add a row for each later period. Returns what sets their bounds before each solve."""
        none = np.zeros(len(model.renewable))
        rows = model.lp.add_rows(none, none, (1.0, model.renewable))

        def update(*_: object) -> None:
            totals = self.power_forecast.members().sum(axis=2)
            model.lp.set_row_bounds(rows, none, np.quantile(totals, self.risk, axis=0))

        return update
