"""Thermal units: slow to ramp, with convex piecewise-linear costs. These are always online."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated

import numpy as np

from edgym.arrays import Bools, Floats, Ints, ReadOnly
from edgym.assets.asset import Asset, Column, Fault, Range, State
from edgym.assets.block import Block


@dataclass(frozen=True, eq=False)
class CostBreakpoints(ReadOnly):
    """Outputs above which a unit's price rises. Every array is (breakpoints,)."""

    unit: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # index into Units
    above: Floats = field(default_factory=lambda: np.zeros(0))  # MW
    rise: Floats = field(default_factory=lambda: np.zeros(0))  # $/MWh on top of the price below

    def __len__(self) -> int:
        return len(self.unit)


class UnitBlock(Block):
    """A column for the output above each cost breakpoint, and the rows `ramps`."""

    def add_rows(self) -> None:
        """Price the breakpoints, and limit the ramps."""
        units, points, tree = self.assets, self.assets.kinks, self.tree
        beyond = tree.columns(points.rise, 0.0, np.inf)
        above = np.broadcast_to(points.above, beyond.shape)
        tree.lp.add_rows(-np.inf, above, (1.0, self.columns[:, points.unit]), (-1.0, beyond))
        span = units.pmax - units.pmin
        self.ramps = tree.limit_ramps(self.columns, units.ramp_down, units.ramp_up, span)


@dataclass(frozen=True, eq=False)
class Units(Asset):
    """Thermal units; every array is (units,).

    An hour at output p costs `fixed_cost + price * p + sum(rise * max(p - above, 0))`, summed over
    the unit's cost breakpoints, which are in `kinks`.
    """

    key, table, prefix, block = "thermal", "units.csv", "G", UnitBlock

    pmin: Annotated[Floats, Column("pmin_mw")]  # minimum output, MW
    pmax: Annotated[Floats, Column("pmax_mw")]  # maximum output, MW
    ramp_up: Annotated[Floats, Column("ramp_up_mw", least=0)]  # MW per ten-minute step
    ramp_down: Annotated[Floats, Column("ramp_down_mw", least=0)]  # MW per ten-minute step
    price: Annotated[Floats, Column("price")]  # $/MWh, below the first cost breakpoint
    fixed_cost: Annotated[Floats, Column("fixed_cost", empty=0)]  # $/h
    group: Ints  # 0, 1, ...: the units of a group share one action under balanced control
    kinks: CostBreakpoints = field(default_factory=CostBreakpoints)  # where the prices rise
    # Tonnes of CO₂ for each MWh, and for each hour online; None if the case does not give them.
    # They change no cost, so the digest leaves them out.
    co2_t_per_mwh: Annotated[Floats | None, Column("co2_t_per_mwh", np.nan)] = field(
        default=None, compare=False
    )
    co2_t_per_hour: Annotated[Floats | None, Column("co2_t_per_hour", np.nan)] = field(
        default=None, compare=False
    )

    def faults(self) -> Iterator[Fault]:
        """A unit's range must not be empty."""
        yield self.pmin > self.pmax, "pmin_mw", "is above pmax_mw"

    @property
    def bounds(self) -> Range:
        """Pmin and Pmax."""
        return self.pmin, self.pmax

    @property
    def marginal_price(self) -> Floats:
        """The price below the first breakpoint."""
        return self.price

    @property
    def committable(self) -> Bools:
        """Which units start and stop by order: none, unless they are `UnitsWithStatus`."""
        return np.zeros(len(self), dtype=bool)

    @property
    def usable_ramps(self) -> tuple[Floats, Floats]:
        """Up and down. No unit moves by more than its range, however large its ramp limit."""
        span = self.pmax - self.pmin
        return np.minimum(self.ramp_up, span), np.minimum(self.ramp_down, span)

    def start(self, demand: Floats, available: State) -> dict[str, Floats]:
        """All units start at the same fraction of their range, so that they alone serve demand."""
        span = self.pmax - self.pmin
        fraction = (demand - self.pmin.sum()) / (span.sum() or 1.0)
        return {"thermal": self.pmin + np.clip(fraction, 0.0, 1.0) * span}

    def takes_orders(self, state: State) -> Bools:
        """Which units can be started or stopped in this step."""
        return self.committable

    def ramps_from(self, state: State) -> Floats:
        """The output from which each ramps in this step."""
        return state["thermal"]

    def limits(self, state: State) -> Range:
        """Within one step's ramp of the previous output."""
        previous = state["thermal"]
        return (
            np.maximum(self.pmin, previous - self.ramp_down),
            np.minimum(self.pmax, previous + self.ramp_up),
        )

    def hourly_cost(self, output: Floats, state: State | None = None) -> Floats:
        """Fuel and fixed costs."""
        return self.variable_cost(output) + self._all_fixed_costs

    def variable_cost(self, output: Floats, online: Floats | None = None) -> Floats:
        """Dollars for an hour without the fixed costs, summed over the units that are `online`."""
        hourly, points = output @ self.price, self.kinks
        if len(points.unit):
            beyond = np.maximum(output[..., points.unit] - points.above, 0.0)
            hourly += (
                beyond if online is None else beyond * online[..., points.unit]
            ) @ points.rise
        return hourly

    @cached_property
    def _all_fixed_costs(self) -> Floats:
        return self.fixed_cost.sum()
