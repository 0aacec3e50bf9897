"""Who is online in the simulations of a fit, on a case with commitment or outages."""

from typing import Any

import numpy as np

from edgym import Grid
from edgym.arrays import Bools, Floats
from edgym.case import STEPS_PER_HOUR
from policies.commitment.demand_curves import failure_rates

COVERED_STEPS = 12  # a fleet is chosen for the highest net load of so many steps
MARGINS = (0.3, 2.0)  # above that, in sizes of the largest unit


class SimulatedFleets:
    """Each simulation commits by priority about once an hour, with a margin drawn at random.

    The value so sees tight fleets and ample ones. A unit that fails becomes a load of its Pmax.
    """

    def __init__(self, grid: Grid, batch: int, random: np.random.Generator) -> None:
        units: Any = grid.units
        self._units, self._random, self._rates = units, random, failure_rates(units)
        order = np.lexsort((units.priority, units.committable))
        before = (units.pmax[order].cumsum() - units.pmax[order])[order.argsort()]
        self._needed_from = np.where(units.committable, before, -np.inf)
        self.online = np.ones((batch, len(units)))
        self.lost = np.zeros(batch, np.float32)  # MW

    def step(self, net_load_ahead: Floats) -> Bools:
        """Go on by one step. Returns which simulations have committed anew."""
        random, pmax = self._random, self._units.pmax
        anew = random.random(len(self.lost)) < 1 / STEPS_PER_HOUR
        margin = pmax.max() * random.uniform(*MARGINS, anew.sum())
        needed = net_load_ahead[anew, :COVERED_STEPS].max(axis=1) + margin
        self.online[anew], self.lost[anew] = self._needed_from < needed[:, None], 0.0
        self.lost += (random.random(self.online.shape) < self._rates * self.online) @ pmax
        return anew
