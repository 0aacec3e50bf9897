"""The merit order: the units' ranges cut into blocks of one price each, cheapest first."""

from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np

from edgym.arrays import Floats, Ints, ReadOnly
from edgym.assets.commitment import UnitsWithStatus
from edgym.assets.thermal import Units
from edgym.case import STEPS_PER_HOUR
from edgym.grid import Grid
from edgym.physics import ZERO


@dataclass(frozen=True, eq=False)
class MeritOrder(ReadOnly):
    """Every array is (blocks,). Of two blocks at one price, the earlier unit's comes first."""

    unit: Ints
    bottom: Floats  # MW of that unit
    top: Floats
    price: Floats
    by_unit: Ints  # the blocks, sorted by their unit
    first: Ints  # (units,): where each unit's blocks begin in `by_unit`

    @classmethod
    def of(cls, units: Units) -> "MeritOrder":
        """The blocks of these units."""
        kinks, blocks = units.kinks, []
        for unit, (pmin, pmax) in enumerate(zip(units.pmin, units.pmax, strict=True)):
            above, rise = kinks.above[kinks.unit == unit], kinks.rise[kinks.unit == unit]
            edges = [pmin, *np.unique(above[(above > pmin) & (above < pmax)]), pmax]
            blocks += [
                (units.price[unit] + rise[above <= bottom].sum(), unit, bottom, top)
                for bottom, top in pairwise(edges)
            ]
        price, owners, bottoms, tops = map(np.array, zip(*sorted(blocks), strict=True))
        by_unit = np.argsort(owners, kind="stable")
        first = np.searchsorted(owners[by_unit], np.arange(len(units)))
        return cls(owners, bottoms, tops, price, by_unit, first)

    def shift(self, thermal: Floats, low: Floats, high: Floats, change: Floats) -> Floats:
        """Change the total by up to `change`, (..., 1): in merit order, up or down."""
        rises = change > ZERO
        room = np.abs(self._within(np.where(rises, high, low)) - self._within(thermal))
        through = room.cumsum(axis=-1)
        before = np.where(rises, through - room, through[..., -1:] - through)
        moved = np.copysign(fill(np.abs(change), before, room), change).take(self.by_unit, -1)
        if len(self.first) < len(self.by_unit):
            moved = np.add.reduceat(moved, self.first, axis=-1)
        return np.minimum(np.maximum(thermal + moved, low), high)

    def load(self, wanted: Floats, low: Floats, *tops: Floats) -> Floats:
        """Raise the total from `low` towards `wanted`, (..., 1): to each of `tops` in turn."""
        ones, high = np.ones((low.shape[-1], 1)), tops[0]
        for top in tops[1:]:
            if (full := high @ ones < wanted).any():
                low, high = np.where(full, high, low), np.where(full, top, high)
        return self.shift(low, low, high, np.maximum(wanted - low @ ones, ZERO))

    def _within(self, thermal: Floats) -> Floats:
        return np.minimum(np.maximum(thermal.take(self.unit, axis=-1), self.bottom), self.top)


def fill(amount: Floats, before: Floats, room: Floats) -> Floats:
    """Each block's part of `amount`, when the blocks ahead of it hold `before`."""
    return np.minimum(np.maximum(amount - before, ZERO), room)


def floor_cost(grid: Grid, demand: Floats, available: Floats) -> Floats:
    """Dollars to meet total `demand`, (...), in merit order, with no ramp or line in the way.

    `available` is (..., renewables), in MW. With batteries, which may well avoid a shortfall or a
    surplus, it holds no penalty. A committable unit gives any output at its `priority`, and no
    unit is out of service.
    """
    units = relaxed_units(grid.units)
    order = MeritOrder.of(units)
    price = np.concatenate([assets.price for assets in grid.renewables])
    width = order.top - order.bottom
    wanted = demand - units.pmin.sum()

    rank = np.argsort(np.argsort(price, kind="stable"))
    cheaper = available @ (rank[:, None] < rank) + width @ (order.price[:, None] < price)
    used = fill(wanted[..., None], cheaper, available)
    wanted = wanted - used.sum(axis=-1)

    supply, bill = np.cumsum([0.0, *width]), np.cumsum([0.0, *(width * order.price)])
    hourly = np.interp(wanted, supply, bill) + used @ price
    if not len(grid.batteries):
        hourly += grid.penalties.shortfall * np.maximum(wanted - supply[-1], 0.0)
        hourly += grid.penalties.surplus * np.maximum(-wanted, 0.0)
    return units.hourly_cost(units.pmin) / STEPS_PER_HOUR + hourly / STEPS_PER_HOUR


def relaxed_units(units: Units) -> Units:
    """All always on: one that is committable gives any output from 0, at its `priority`."""
    if not isinstance(units, UnitsWithStatus):
        return units
    relaxed: dict[str, Any] = {"pmin": units.bounds[0], "price": units.priority, "fixed_cost": 0.0}
    own = {item.name: getattr(units, item.name) for item in fields(Units)}
    return Units(**own | {k: np.where(units.committable, v, own[k]) for k, v in relaxed.items()})
