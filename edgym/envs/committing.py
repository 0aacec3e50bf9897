"""Balanced control's action where units are committable: corrections to a sensible operator."""

from collections.abc import Callable
from typing import Any

import numpy as np

from edgym.arrays import Bools, Floats
from edgym.assets.asset import State
from edgym.envs.balancing import Balancer
from edgym.envs.corrected_forecast import CorrectedForecast
from edgym.envs.priority_list import PriorityList
from edgym.grid import Grid
from edgym.physics import Dispatch

HEADROOM = 0.4  # ramps below Pmax: this top of each unit's range is loaded last
_HEADROOM_RANGE = 0.8  # ramps, by which an action of 1 raises that
_ROUNDING_MW = 1e-10


class CommittingBalancer(Balancer):
    """The action 0 commits by the priority list, and dispatches in merit order with headroom.

    After the entries of `Balancer`, the action has one for each class's margin. With
    `actions="units"` it has an order for each unit instead.
    """

    def __init__(self, grid: Grid, actions: str = "groups", units_only: bool = False) -> None:
        super().__init__(grid, actions, units_only)
        self.priority_list, self._by_unit = PriorityList(grid), actions == "units"
        self._first_order = self.action_size
        if not units_only:
            self.action_size += self._order_entries()

    def asked(
        self, state: State, action: Floats, demand: Floats, forecast: Callable[[], Any]
    ) -> Dispatch:
        """The set-points and orders that an action stands for."""
        action = np.clip(action, -1.0, 1.0)
        asked = self._with_others(state, action, Dispatch())
        commit = self._orders(state, action, demand, forecast())
        low, high = self.grid.units.limits(state)
        tiers = self._tiers(action, low, ceiling(self.grid, state, commit, low, high))
        wanted = demand.sum(axis=-1, keepdims=True)
        for assets in self.grid.assets[1:]:
            least, most = assets.limits(state)
            given = np.minimum(np.maximum(asked[assets.key], least), most)
            wanted = wanted - given @ self._sum[assets.key]
        # With a little too much, rounding sends no row through the merit order again.
        thermal = self._merit.load(wanted + _ROUNDING_MW, *tiers)
        return Dispatch(thermal=thermal, **asked, commit=commit.astype(float))

    def _order_entries(self) -> int:
        return len(self.grid.units if self._by_unit else self.priority_list.classes)

    def _orders(
        self, state: State, action: Floats, demand: Floats, forecast: CorrectedForecast
    ) -> Bools:
        entries = action[..., self._first_order :]
        if not entries.size:
            return self.priority_list.orders(state, demand, forecast)
        if not self._by_unit:
            return self.priority_list.orders(state, demand, forecast, entries)
        commit, left_to_list = entries > 0, entries == 0
        if left_to_list.any():
            commit |= left_to_list & self.priority_list.orders(state, demand, forecast)
        return commit

    def _tiers(self, action: Floats, low: Floats, top: Floats) -> tuple[Floats, ...]:
        """Each unit's least output, and the levels to which all are loaded in turn."""
        share, span = action.take(self._group, axis=-1), top - low
        floor, cap = low + np.maximum(share, 0.0) * span, top + np.minimum(share, 0.0) * span
        return floor, self._below(HEADROOM, floor, cap), cap, top

    def _below(self, headroom: Floats | float, low: Floats, high: Floats) -> Floats:
        return np.minimum(np.maximum(self.grid.units.pmax - headroom * self._ramp_up, low), high)


class ClassBalancer(CommittingBalancer):
    """`actions="classes"`: every entry changes a number of that operator, and none names a group.

    They are the headroom, the wind at risk, the batteries, each class's margin, and each class's
    hysteresis.
    """

    unit_entries = 2

    def _order_entries(self) -> int:
        return 2 * len(self.priority_list.classes)

    def _orders(
        self, state: State, action: Floats, demand: Floats, forecast: CorrectedForecast
    ) -> Bools:
        entries = action[..., self._first_order :]
        margins, hysteresis = np.split(entries, 2, axis=-1) if entries.size else (0.0, 0.0)
        risk = action[..., 1:2]
        return self.priority_list.orders(state, demand, forecast, margins, hysteresis, risk)

    def _tiers(self, action: Floats, low: Floats, top: Floats) -> tuple[Floats, ...]:
        return low, self._below(HEADROOM + _HEADROOM_RANGE * action[..., :1], low, top), top


def ceiling(grid: Grid, state: State, commit: Bools, low: Floats, high: Floats) -> Floats:
    """The units' `high` limits, but the `low` ones of those that are ramping down for a stop."""
    return np.where(grid.units.takes_orders(state) & ~commit, low, high)


def make_balancer(grid: Grid, actions: str = "groups", units_only: bool = False) -> Balancer:
    """The balancer that this grid needs."""
    if not grid.units.committable.any():
        return Balancer(grid, actions, units_only)
    kind = ClassBalancer if actions == "classes" else CommittingBalancer
    return kind(grid, actions, units_only)
