"""Balanced control's observation: one normalised vector, from the direct one and the grid."""

import copy
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from edgym.arrays import Floats, Ints
from edgym.assets.asset import State
from edgym.case import (
    STEPS_PER_DAY,
    WINDOW,
    Case,
    History,
    has_storage_or_forecasts,
    renewable_forecasts,
)
from edgym.envs.balancing import grouped
from edgym.envs.forecast_features import ForecastFeatures, forecast_total
from edgym.envs.status_features import StatusFeatures
from edgym.grid import Grid
from edgym.interface import Observation

Vector = NDArray[np.float32]

# A change to any entry needs a new number here, and new environment ids.
LAYOUT, FORECAST_LAYOUT, STATUS_LAYOUT = 1, 2, 3
BOUND = 5.0
_LOWEST, _HIGHEST = np.float32(-BOUND), np.float32(BOUND)
_LAGS = np.array([1, 2, 3, 6])  # steps
_LEADS = np.array([1, 2, 4, 8, 18, 36])
_LEAD_SCALE = np.maximum(_LEADS / 4, 1)
_MEANS = (6, 36)
_DROPS = (2, 5)  # volatilities
_MEMORIES = {"short": 0.7, "medium": 0.9, "long": 0.98}  # an exponential mean's weight on the past
_CHUNK = 1024


def layout_of(grid: Grid, series: Case | History) -> int:
    """The layout of the observation and the action in this case's environment."""
    if grid.units.has_status:
        return STATUS_LAYOUT
    return FORECAST_LAYOUT if has_storage_or_forecasts(grid, series) else LAYOUT


class Features:
    """The vector has two parts: the exogenous one, which no action changes, and then the state.

    Differences of power are in ramps (the MW by which all units together can rise in one step)
    and go through asinh, which is linear near zero and logarithmic far from it. Everything works
    over an optional leading batch axis. Available solar power counts as negative demand. In
    layout 2, `ForecastFeatures` follow, and in layout 3 `StatusFeatures` after those.
    """

    def __init__(self, grid: Grid, actions: str = "groups", layout: int = LAYOUT) -> None:
        self.grid = grid
        self._forecasts = ForecastFeatures(grid, actions) if layout >= FORECAST_LAYOUT else None
        self._statuses = StatusFeatures(grid, actions) if layout == STATUS_LAYOUT else None
        units, farms = grouped(grid, actions), grid.farms
        span, (ramp_up, _) = units.pmax - units.pmin, units.usable_ramps
        self._ramp = float(ramp_up.sum() or span.sum() or 1.0)
        self._ramps: float | Floats = self._ramp  # `with_ramps` changes these two
        self._to_own_ramps: tuple[Floats, Floats] | None = None
        self._farm_share = farms.capacity / (farms.capacity.sum() or 1.0)
        weights = np.power.outer(list(_MEMORIES.values()), np.arange(WINDOW - 1)[::-1])
        self._memory = weights / weights.sum(axis=1, keepdims=True)  # (memories, changes)

        member = np.eye(units.group.max() + 1)[units.group]  # (units, groups)
        self._loading = 2 * member / _or_one(span @ member)
        self._unloaded = 1 + units.pmin @ self._loading
        self._room = member / _or_one(ramp_up @ member)
        self._three_ramps = 3 * ramp_up
        self._all_units = np.full(len(units), 1 / self._ramp)
        self._all_farms = np.full(len(farms), 1 / self._ramp)

        by_farm = ("available", "change", "volatility")
        groups = range(1, member.shape[1] + 1)
        self.names = (
            *("time_sin", "time_cos", "demand"),
            *(f"demand_change_{lead}" for lead in _LEADS),
            *("wind", "speed", "speed_spread"),
            *(f"volatility_{memory}" for memory in _MEMORIES),
            *(f"wind_change_{lag}" for lag in _LAGS),
            *(f"wind_above_mean_{steps}" for steps in _MEANS),
            *(f"wind_at_risk_{drop}" for drop in _DROPS),
            *(f"farm_{kind}_{i + 1}" for kind in by_farm for i in range(len(farms))),
            *(f"group_{kind}_{i}" for kind in ("loading", "room") for i in groups),
            *("margin", "margin_up", "margin_down", "reach_1", "reach_3"),
            *(self._forecasts.names if self._forecasts else ()),
            *(self._statuses.names if self._statuses else ()),
        )
        self._first_of_state = self.names.index("group_loading_1")

    def with_ramps(self, grid: Grid) -> Self:
        """For the same grid with other ramps, which may be (sub-environments, units)."""
        other, (ramp_up, _) = copy.copy(self), grid.units.usable_ramps
        ratio = _or_one(ramp_up @ self._all_units)
        other.grid, other._three_ramps = grid, 3 * ramp_up
        other._ramps = self._ramp * ratio[..., None]
        other._to_own_ramps = 1 / ratio, 1 / _or_one(ramp_up @ self._room)
        return other

    def __call__(self, observation: Observation) -> Vector:
        """The vector for a direct observation."""
        demand = observation["demand"].sum(axis=-1)
        return self.vector(self.exogenous(observation), observation, demand)

    def exogenous(self, observation: Observation) -> Vector:
        """The entries that no action changes."""
        step, speed = observation["step"][..., 0], observation["speed"]
        demand, forecast = observation["demand"].sum(axis=-1), observation["forecast"].sum(axis=-1)
        if len(self.grid.solar):
            demand = demand - observation["solar_available"].sum(axis=-1)
            forecast = forecast - forecast_total(observation, "solar_forecast", "solar_available")
        farms, share = self.grid.farms, self._farm_share
        rated, now = farms.curve.speed[-1], speed[..., -1, :]
        fraction = farms.curve(now)
        wind = (fraction @ farms.capacity)[..., None]
        mean_speed = (now @ share)[..., None]
        change = np.diff(speed, axis=-2)
        volatility = np.sqrt((change @ share) ** 2 @ self._memory.T)
        farm_volatility = np.sqrt(self._memory[1] @ change**2)
        other_speeds = [
            *(speed[..., -1 - lag, :] for lag in _LAGS),
            *(np.full(steps, 1 / steps) @ speed[..., -steps:, :] for steps in _MEANS),
            *(now - drop * farm_volatility for drop in _DROPS),
        ]
        other_wind = farms.curve(np.stack(other_speeds, axis=-2)) @ farms.capacity
        angle = (2 * np.pi / STEPS_PER_DAY * (step % STEPS_PER_DAY))[..., None]
        demand = demand[..., None]
        parts = [
            np.sin(angle),
            np.cos(angle),
            4 * demand / (self.grid.units.pmax.sum() or 1.0) - 2,
            np.arcsinh((forecast[..., _LEADS - 1] - demand) / (self._ramps * _LEAD_SCALE)),
            2 * (fraction @ share)[..., None] - 1,
            2 * mean_speed / rated - 1,
            5 * np.sqrt((now - mean_speed) ** 2 @ share)[..., None] / rated,
            np.log(0.2 + 20 * volatility / rated),
            np.arcsinh((wind - other_wind) / self._ramps),
            fraction - 0.5,
            2 * change[..., -1, :] / rated,
            5 * farm_volatility / rated,
        ]
        if self._forecasts:
            parts.append(self._forecasts.exogenous(observation))
        if self._statuses:
            parts.append(self._statuses.exogenous(observation))
        return np.concatenate(parts, axis=-1, dtype=np.float32)

    def exogenous_table(self, case: Case, steps: range) -> Vector:
        """The exogenous part at each of these steps, for an environment to look up."""
        speed = sliding_window_view(case.speed, WINDOW, axis=0).swapaxes(1, 2)
        # Only totals are needed, and a forecast by load would take gigabytes on a large grid.
        totals = {key: f.sum(axis=1) for key, f in renewable_forecasts(case.grid, case).items()}
        totals["forecast"], leads = case.forecast.total, 1 + np.arange(case.grid.forecast_steps)

        def observed(at: Ints) -> Observation:
            return {
                "step": 1.0 * at[:, None],
                "speed": speed[at - WINDOW + 1],
                "demand": case.demand.total[at, None],
                **case.available_at(at),
                **{key: total[at[:, None] + leads, None] for key, total in totals.items()},
            }

        chunks = (np.array(steps[i : i + _CHUNK]) for i in range(0, len(steps), _CHUNK))
        return np.concatenate([self.exogenous(observed(at)) for at in chunks])

    def vector(self, exogenous: Vector, state: State, demand: Floats) -> Vector:
        """The exogenous part, followed by where the units stand against total `demand`."""
        grid, units = self.grid, self.grid.units
        (low, high), three_ramps = units.limits(state), self._three_ramps
        thermal = standing = units.ramps_from(state)
        if units.has_status:
            thermal, three_ramps = thermal * state["online"], three_ramps * state["online"]
        wind = grid.farms.limits(state)[1] @ self._all_farms
        room = high - thermal
        reach_1 = room @ self._all_units
        reach_3 = np.minimum(units.pmax - standing, three_ramps) @ self._all_units
        if "solar_available" in state:
            demand = demand - state["solar_available"].sum(axis=-1)
        demand = demand / self._ramp
        margin = thermal @ self._all_units + wind - demand
        totals = [margin, margin + reach_1, demand - low @ self._all_units, reach_1, reach_3]
        group_room = room @ self._room
        if self._to_own_ramps:
            totals = [total * self._to_own_ramps[0] for total in totals]
            group_room *= self._to_own_ramps[1]
        parts: list[ArrayLike] = [
            exogenous,
            standing @ self._loading - self._unloaded,
            group_room,
            np.arcsinh(totals).T,
        ]
        if self._forecasts:
            parts[0], later = np.split(exogenous, [self._first_of_state], axis=-1)
            last: list[Floats] = []
            if self._statuses:
                later, net_load = np.split(later, [-self._statuses.exogenous_size], axis=-1)
                last = self._statuses.of_state(net_load.astype(float), state)
            parts += [later, *self._forecasts.of_state(state), *last]
        vector = np.concatenate(parts, axis=-1, dtype=np.float32)
        return vector.clip(_LOWEST, _HIGHEST, out=vector)


def _or_one(divisor: Floats) -> Floats:
    return np.where(divisor > 0, divisor, 1.0)
