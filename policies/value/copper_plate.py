"""One step of dispatch against a value, for a whole batch: by groups and without lines.

This is the model that the value is fitted on. An LP for each sample would take hours.
"""

from typing import NamedTuple

import numpy as np

from edgym import Grid
from edgym.arrays import Floats
from policies.value.basis import Basis, Coefficients, logistic

_ROUNDS, _BISECTIONS = 2, 4


class Step(NamedTuple):
    """Where a step leaves the units, in MW above Pmin, and what it shows of the value's slope."""

    position: Floats  # (batch, groups)
    slope: Floats  # (batch, groups): of the step's cost plus the value, in the previous position


class CopperPlate:
    """Dispatches a batch of steps. Arguments have the batch on their first axis, and are in MW."""

    def __init__(self, grid: Grid, basis: Basis) -> None:
        """`basis` may be replaced between two steps, by that of another fleet."""
        self.basis, self.penalties = basis, grid.penalties
        self.wind_price = float(np.average(grid.farms.marginal_price, weights=grid.farms.capacity))

    def step(
        self, previous: Floats, demand: Floats, wind: Floats, gap: Floats, value: Coefficients
    ) -> Step:
        """Frank-Wolfe: each round moves towards the merit order at the present marginal values."""
        basis = self.basis
        low = np.maximum(previous - basis.down, 0)
        high = np.minimum(previous + basis.up, basis.span)
        base = basis.fill(low)
        room = basis.fill(high) - base
        most = demand - basis.floor - low.sum(axis=1)
        linear = basis.fuel + value.slope - self.wind_price
        at_base = base @ basis.matrix + gap + value.margin

        def prices(moved: Floats) -> Floats:
            steep = value.weight * logistic((at_base + moved @ basis.matrix) / value.width)
            return linear + steep @ basis.matrix.T

        moved, _ = self._merit_order(prices(basis.fill(previous) - base), room, most - wind, most)
        for _ in range(_ROUNDS):
            towards = self._merit_order(prices(moved), room, most - wind, most)[0] - moved
            moved += towards * _best_share(
                (linear * towards).sum(axis=1, keepdims=True),
                at_base + moved @ basis.matrix,
                towards @ basis.matrix,
                value,
            )
        final = prices(moved)
        profit = self._merit_order(final, room, most - wind, most)[1][:, None] - final

        # A ramp limit that binds passes the next step's profit back to the previous position.
        def at(position: Floats) -> Floats:
            return np.take_along_axis(profit, basis.segment_at(position), axis=1)

        slope = -np.maximum(at(high), 0) * (high < basis.span) - np.minimum(at(low), 0) * (low > 0)
        return Step(low + moved.reshape(*low.shape, -1).sum(axis=2), slope)

    def _merit_order(
        self, price: Floats, room: Floats, least: Floats, most: Floats
    ) -> tuple[Floats, Floats]:
        """Fill segments, cheapest first. Returns the MW in each and the price of the last MW."""
        rows = np.arange(len(price))
        order = price.argsort(axis=1) + (rows * price.shape[1])[:, None]
        sizes = room.take(order)
        reached = sizes.cumsum(axis=1)
        wanted = (room * (price < 0)).sum(axis=1)
        total = np.minimum(np.maximum(wanted, least), most)
        moved = np.empty_like(room)
        moved.put(order, np.minimum(np.maximum(total[:, None] - reached + sizes, 0), sizes))
        last = (reached >= np.maximum(total, 1e-6)[:, None]).argmax(axis=1)
        marginal = np.where(total == wanted, 0, price.take(order[rows, last]))
        marginal[least > reached[:, -1]] = self.penalties.shortfall - self.wind_price
        marginal[most < 0] = -self.penalties.surplus - self.wind_price
        return moved, marginal


def _best_share(linear: Floats, start: Floats, change: Floats, value: Coefficients) -> Floats:
    """(batch, 1): how far to go along a direction, by bisection on the objective's slope."""
    start, along, weight = start / value.width, change / value.width, value.weight * change
    share = np.ones_like(linear)
    for halving in range(_BISECTIONS + 1):
        slope = linear + (weight * logistic(start + share * along)).sum(axis=1, keepdims=True)
        share = np.minimum(share - np.sign(slope) * 0.5 ** (halving + 1), 1)
    return share
