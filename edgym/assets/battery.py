"""Batteries: no ramp limit, but limits on power and on stored energy."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from edgym.arrays import Floats, Ints, read_only
from edgym.assets.asset import STEPS_PER_HOUR, Asset, Column, Fault, Range, State
from edgym.assets.block import Block, ScenarioTree
from edgym.lp import Index


class BatteryBlock(Block):
    """Columns for discharge, for charge, and for the energy that is `stored` after each node.

    A linear program can't forbid charging and discharging at once. That only wastes energy, so it
    happens only where there is a surplus to get rid of.
    """

    def __init__(self, assets: "Batteries", tree: ScenarioTree, price: Floats) -> None:
        self.assets, self.tree = assets, tree
        tie_break = price - assets.marginal_price
        self.discharge = tree.columns(price, 0.0, assets.power)
        self.charge = tree.columns(tie_break - assets.energy_value * assets.eta, 0.0, assets.power)
        self.stored = tree.columns(np.zeros(len(assets)), 0.0, assets.energy)
        self._stored_now = tree.lp.add_columns(0.0, 0.0, assets.energy)
        self.columns = np.hstack([self.discharge, self.charge])
        self.owner, self.sign = np.tile(np.arange(len(assets)), 2), np.repeat([1, -1], len(assets))
        self.first_stage = np.concatenate([self.columns[0], self._stored_now])

    def add_rows(self) -> None:
        """Carry the stored energy from each node to the next."""
        tree, eta, zeros = self.tree, self.assets.eta, np.zeros(self.stored.shape)
        hours = tree.steps[:, None] / STEPS_PER_HOUR
        before = np.vstack([self._stored_now, self.stored[tree.parent]])
        flows = (hours / eta, self.discharge), (-hours * eta, self.charge)
        tree.lp.add_rows(zeros, zeros, (1.0, self.stored), (-1.0, before), *flows)

    def add_modes(self) -> Index:
        """Add columns that, if they are whole numbers, forbid charging and discharging at once."""
        lp, power = self.tree.lp, np.broadcast_to(self.assets.power, self.charge.shape)
        charging = lp.add_columns(np.zeros(power.shape), 0.0, 1.0)
        lp.add_rows(-np.inf, 0 * power, (1.0, self.charge), (-power, charging))
        lp.add_rows(-np.inf, power, (1.0, self.discharge), (power, charging))
        return charging

    def first_stage_bounds(self, low: Floats, high: Floats, state: State) -> Range:
        """Of discharge, charge and the energy that is stored now."""
        return (
            np.maximum(np.concatenate([low, -high, state["stored"]]), 0.0),
            np.maximum(np.concatenate([high, -low, state["stored"]]), 0.0),
        )

    def set_limits(self, low: Floats, high: Floats) -> None:
        """Of the net output, which discharge and charge share."""
        both = np.hstack([low, -high]), np.hstack([high, -low])
        super().set_limits(*(np.maximum(bound, 0.0) for bound in both))

    def output(self, values: Floats) -> Floats:
        """Discharge minus charge."""
        return values[..., : len(self.assets)] - values[..., len(self.assets) :]


@dataclass(frozen=True, eq=False)
class Batteries(Asset):
    """Batteries; every array is (batteries,). Their output is positive when they discharge.

    Stored energy is valued at `energy_value`, so that emptying them as an episode ends gains
    nothing.
    """

    key, cost_key = "battery", "storage_cost"
    table, prefix, block = "batteries.csv", "B", BatteryBlock

    power: Annotated[Floats, Column("power_mw", least=0)]  # MW, charging or discharging
    energy: Annotated[Floats, Column("energy_mwh", least=0)]  # MWh when full
    efficiency: Annotated[Floats, Column("efficiency")]  # of a round trip: above 0, at most 1
    wear_price: Annotated[Floats, Column("wear_price", empty=0, least=0)]  # $/MWh discharged
    energy_value: Annotated[Floats, Column("energy_value", empty=0, least=0)]  # $/MWh stored
    start_level: Annotated[Floats, Column("start_level", empty=0.5, least=0)]  # share of `energy`
    group: Ints  # 0, 1, ...: the batteries of a group share one action under balanced control

    def faults(self) -> Iterator[Fault]:
        """Each needs power and energy, and can't make energy or hold too much."""
        yield self.power == 0, "power_mw", "must be above 0"
        yield self.energy == 0, "energy_mwh", "must be above 0"
        impossible = (self.efficiency <= 0) | (self.efficiency > 1)
        yield impossible, "efficiency", "must be above 0 and at most 1, as in 0.85"
        yield self.start_level > 1, "start_level", "is a share of energy_mwh: it must be at most 1"

    @cached_property
    def eta(self) -> Floats:
        """The efficiency of charging, and of discharging."""
        return read_only(np.sqrt(self.efficiency))

    @property
    def bounds(self) -> Range:
        """From charging to discharging at full power."""
        return -self.power, self.power

    @cached_property
    def marginal_price(self) -> Floats:
        """Of discharging: wear, and the value of the energy that it takes."""
        return read_only(self.wear_price + self.energy_value / self.eta)

    def state_bounds(self) -> dict[str, Range]:
        """The previous output in MW, and the energy that is `stored` in MWh."""
        return {"battery": self.bounds, "stored": (np.zeros(len(self)), self.energy)}

    def start(self, demand: Floats, available: State) -> dict[str, Floats]:
        """Idle, at the starting level."""
        idle = np.zeros((*demand.shape[:-1], len(self)))
        return {"battery": idle, "stored": idle + self.start_level * self.energy}

    def limits(self, state: State) -> Range:
        """Full power, or what would fill or empty the battery in this step."""
        stored = state["stored"]
        return (
            -np.minimum(self.power, STEPS_PER_HOUR * (self.energy - stored) / self.eta),
            np.minimum(self.power, STEPS_PER_HOUR * stored * self.eta),
        )

    def default_output(self, state: State) -> Floats:
        """Idle."""
        return np.zeros(state["stored"].shape)

    def hourly_cost(self, output: Floats, state: State | None = None) -> Floats:
        """Wear, plus the value of the energy that leaves; negative while they charge."""
        gained = np.minimum(output, 0.0) @ (self.energy_value * self.eta)
        return np.maximum(output, 0.0) @ self.marginal_price + gained

    def next_state(
        self, state: State, output: Floats, action: State | None = None
    ) -> dict[str, Floats]:
        """The losses are taken half on the way in and half on the way out."""
        drawn = np.maximum(output / self.eta, output * self.eta) / STEPS_PER_HOUR
        stored = np.minimum(np.maximum(state["stored"] - drawn, 0.0), self.energy)  # for rounding
        return {"battery": output, "stored": stored}
