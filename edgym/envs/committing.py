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
            self.action_size += len(grid.units if self._by_unit else self.priority_list.classes)

    def asked(
        self, state: State, action: Floats, demand: Floats, forecast: Callable[[], Any]
    ) -> Dispatch:
        """The set-points and orders that an action stands for."""
        units, action = self.grid.units, np.clip(action, -1.0, 1.0)
        asked = self._with_others(state, action, Dispatch())
        commit = self._orders(state, action[..., self._first_order :], demand, forecast())
        low, high = units.limits(state)
        top = ceiling(self.grid, state, commit, low, high)
        share, span = action.take(self._group, axis=-1), top - low
        floor, cap = low + np.maximum(share, 0.0) * span, top + np.minimum(share, 0.0) * span
        first = np.minimum(np.maximum(units.pmax - HEADROOM * self._ramp_up, floor), cap)
        wanted = demand.sum(axis=-1, keepdims=True)
        for assets in self.grid.assets[1:]:
            least, most = assets.limits(state)
            given = np.minimum(np.maximum(asked[assets.key], least), most)
            wanted = wanted - given @ self._sum[assets.key]
        # With a little too much, rounding sends no row through the merit order again.
        thermal = self._merit.load(wanted + _ROUNDING_MW, floor, first, cap, top)
        return Dispatch(thermal=thermal, **asked, commit=commit.astype(float))

    def _orders(
        self, state: State, entries: Floats, demand: Floats, forecast: CorrectedForecast
    ) -> Bools:
        if not entries.size:
            return self.priority_list.orders(state, demand, forecast)
        if not self._by_unit:
            return self.priority_list.orders(state, demand, forecast, entries)
        commit, left_to_list = entries > 0, entries == 0
        if left_to_list.any():
            commit |= left_to_list & self.priority_list.orders(state, demand, forecast)
        return commit


def ceiling(grid: Grid, state: State, commit: Bools, low: Floats, high: Floats) -> Floats:
    """The units' `high` limits, but the `low` ones of those that are ramping down for a stop."""
    return np.where(grid.units.takes_orders(state) & ~commit, low, high)


def make_balancer(grid: Grid, actions: str = "groups", units_only: bool = False) -> Balancer:
    """The balancer that this grid needs."""
    kind = CommittingBalancer if grid.units.committable.any() else Balancer
    return kind(grid, actions, units_only)
