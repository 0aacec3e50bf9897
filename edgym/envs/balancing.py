"""Balanced control's action: from a move of each group of units to set-points that meet demand."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from edgym import physics
from edgym.arrays import Bools, Floats, Ints
from edgym.assets.asset import State
from edgym.assets.thermal import Units
from edgym.envs.dual_simplex import NEGLIGIBLE_MW
from edgym.envs.merit import MeritOrder
from edgym.envs.repair import LineRepair
from edgym.errors import InputError, unknown
from edgym.grid import Grid
from edgym.physics import ZERO, Dispatch, StepCost

ACTIONS = ("groups", "units", "classes")
_MINUS_ONE, _ONE, _TINY = map(np.array, (-1.0, 1.0, 1e-300))  # as arrays, like `ZERO`


def grouped(grid: Grid, actions: str) -> Units:
    """The units, with `group` saying which of them an agent sees and moves together."""
    if actions not in ACTIONS:
        raise unknown("value of actions", str(actions), ACTIONS)
    units = grid.units
    if actions == "classes" and not units.committable.any():
        raise InputError(f"actions='classes' needs committable units, and {grid.name} has none")
    return replace(units, group=np.arange(len(units))) if actions == "units" else units


def battery_groups(grid: Grid, actions: str) -> Ints:
    """Which of the action's entries for batteries, counted from 0, sets each battery."""
    return np.arange(len(grid.batteries)) if actions == "units" else grid.batteries.group


class Balancer:
    """Holds constants of the grid alone, and works over an optional leading batch axis.

    With `units_only` the action has no entries for batteries, and asks them to be idle.
    """

    def __init__(self, grid: Grid, actions: str = "groups", units_only: bool = False) -> None:
        self.grid = grid
        self._group = grouped(grid, actions).group
        self.action_size = self.unit_entries
        self._battery_entry = None
        if len(grid.batteries) and not units_only:
            self._battery_entry = self.action_size + battery_groups(grid, actions)
            self.action_size = int(self._battery_entry.max()) + 1
        self._ramp_up, self._ramp_down = grid.units.usable_ramps
        self._merit, self._most_flow = MeritOrder.of(grid.units), grid.lines.limit + NEGLIGIBLE_MW
        # Products with these sum over a short last axis several times faster than `sum` does.
        self._sum = {assets.key: np.ones((len(assets), 1)) for assets in grid.assets}
        self._sum_of_loads = np.ones((len(grid.loads), 1))

    @property
    def unit_entries(self) -> int:
        """How many entries at the action's start concern the units' output."""
        return int(self._group.max()) + 1

    @cached_property
    def _repair(self) -> LineRepair:
        return LineRepair(self.grid)

    def asked(
        self, state: State, action: Floats, demand: Floats, forecast: Callable[[], Any]
    ) -> Dispatch:
        """The set-points that an action stands for, before any limit.

        `forecast` makes the step's `CorrectedForecast`. Only commitment needs it and `demand`.
        """
        action = np.minimum(np.maximum(action, _MINUS_ONE), _ONE)
        share = action.take(self._group, axis=-1)
        move = share * np.where(share > ZERO, self._ramp_up, self._ramp_down)
        thermal = self.grid.units.ramps_from(state) + move
        return self._with_others(state, action, Dispatch(thermal=thermal))

    def _with_others(self, state: State, action: Floats, asked: Dispatch) -> Dispatch:
        """Adds the set-points of all assets but the units."""
        for assets in self.grid.renewables:
            asked[assets.key] = state[assets.available_key]
        if self._battery_entry is not None:
            asked["battery"] = self.grid.batteries.power * action.take(self._battery_entry, axis=-1)
        elif "stored" in state:
            asked["battery"] = self.grid.batteries.default_output(state)
        return asked

    def balance(self, state: State, demand: Floats, asked: Dispatch) -> tuple[Dispatch, StepCost]:
        """Set-points within every limit, as near to `asked` as the least penalty allows."""
        grid = self.grid
        low, high = physics.limits(grid, state)
        dispatch = self._meet_demand(low, high, demand, asked)
        flow = grid.power_flow.flows(dispatch, demand)
        if np.count_nonzero(too_high := np.abs(flow) > self._most_flow):
            overloaded = np.asarray(too_high.any(axis=-1))
            self._relieve_lines(low, high, demand, dispatch, flow, overloaded)
        if grid.assets_with_status:  # whether a unit can stop depends on its final output
            dispatch = physics.accept_orders(grid, state, dispatch, asked)
        return dispatch, physics.settle(grid, dispatch, demand, flow, state)

    def _meet_demand(
        self, low: Dispatch, high: Dispatch, demand: Floats, asked: Dispatch
    ) -> Dispatch:
        total, renewables = self._sum, self.grid.renewables
        thermal = np.minimum(np.maximum(asked["thermal"], low["thermal"]), high["thermal"])
        rest = demand.dot(self._sum_of_loads) - thermal.dot(total["thermal"])
        if has_batteries := "battery" in asked:
            battery = np.minimum(np.maximum(asked["battery"], low["battery"]), high["battery"])
            rest -= battery @ total["battery"]
        most = high[renewables[0].key].dot(total[renewables[0].key])
        for assets in renewables[1:]:
            most += high[assets.key].dot(total[assets.key])
        used = np.minimum(np.maximum(rest, ZERO), most)
        missing, dispatch = rest - used, Dispatch(thermal=thermal)
        if count := np.count_nonzero(missing):
            if 4 * count < missing.size:  # a few rows of a batch
                rows, dispatch["thermal"] = missing[..., 0] != 0, thermal.copy()
                given = (each[rows] for each in (thermal, low["thermal"], high["thermal"], missing))
                dispatch["thermal"][rows] = self._merit.shift(*given)
            else:
                dispatch["thermal"] = self._merit.shift(
                    thermal, low["thermal"], high["thermal"], missing
                )
        if has_batteries:
            # They cover what the units can't, and then take up what would be curtailed.
            missing -= (dispatch["thermal"] - thermal) @ total["thermal"]
            battery += self._pro_rata(missing, battery, low["battery"], high["battery"])
            charge = self._pro_rata(used - most, battery, low["battery"], high["battery"])
            used = np.minimum(used - charge @ total["battery"], most)
            battery = np.minimum(np.maximum(battery + charge, low["battery"]), high["battery"])
        share = used / np.maximum(most, _TINY)
        for assets in renewables:
            dispatch[assets.key] = high[assets.key] * share
        if has_batteries:
            dispatch["battery"] = battery
        return dispatch

    def _pro_rata(self, change: Floats, output: Floats, low: Floats, high: Floats) -> Floats:
        """The batteries' moves for up to this total `change`, in proportion to their room."""
        room = np.where(change > 0, high, low) - output
        whole = np.abs(room @ self._sum["battery"])
        return room * (np.minimum(np.abs(change), whole) / np.maximum(whole, 1e-300))

    def _relieve_lines(
        self,
        low: Dispatch,
        high: Dispatch,
        demand: Floats,
        dispatch: Dispatch,
        flow: Floats,
        overloaded: Bools,
    ) -> None:
        """Repair the overloaded dispatches, and their flows, in place."""
        grid = self.grid
        # Indexing by a single environment's 0-d mask adds the batch axis that the repair expects.
        before, least, most = (grid.joined(each)[overloaded] for each in (dispatch, low, high))
        missing = demand[overloaded].sum(axis=-1)
        for assets in grid.assets:
            missing -= dispatch[assets.key][overloaded].sum(axis=-1)
        moves = self._repair.moves(flow[overloaded], missing, most - before, before - least)
        output = np.minimum(np.maximum(before + moves, least), most)
        flow[overloaded] += grid.power_flow.flows_of_sources(output - before)
        for key, values in grid.split(output).items():
            dispatch[key][overloaded] = values
