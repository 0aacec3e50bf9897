"""The forecast that commitment works with: totals a day ahead, corrected by the present errors."""

from typing import NamedTuple, Self

import numpy as np

from edgym.arrays import Floats, Ints, read_only
from edgym.assets.asset import STEPS_PER_HOUR, State
from edgym.assets.renewable import Renewable
from edgym.case import Case, renewable_forecasts
from edgym.conditions import Conditions
from edgym.forecasts import extrapolated_to_present
from edgym.grid import Grid
from edgym.interface import Observation

LEADS: Ints = read_only(np.r_[0:4, 4:12:2, 12:18:3, 18:145:6])  # steps; 0 is the present
_FADE_HOURS = {"load": 12.0, "wind": 12.0, "solar": 2.0}  # of the present error of each forecast
_KEPT = {key: np.exp(-LEADS / (STEPS_PER_HOUR * hours)) for key, hours in _FADE_HOURS.items()}
_DAWN = 0.05  # share of capacity, below which the sun says little about its forecast's error


class CorrectedForecast(NamedTuple):
    """MW in all at each of `LEADS`, (..., leads). Past the forecast's end, its last value holds."""

    load: Floats
    available: dict[str, Floats]  # by the key of each kind of renewable

    @property
    def net_load(self) -> Floats:
        """Load minus available wind and sun."""
        return self.load - sum(self.available.values())

    @classmethod
    def seen_in(cls, grid: Grid, observation: Observation) -> Self:
        """From a direct observation."""
        keys = {"forecast", *(assets.forecast_key for assets in grid.renewables)}
        rows = forecast_leads(grid) - 1
        ahead = {key: observation[key].take(rows, axis=-2) for key in keys & observation.keys()}
        return cls.of(grid, observation, observation["demand"], ahead)

    @classmethod
    def at(
        cls,
        case: Case,
        step: int | Ints,
        state: State,
        demand: Floats,
        conditions: Conditions | None = None,
    ) -> Self:
        """As from the direct observation at this step, which is far slower to make."""
        grid, rows = case.grid, np.asarray(step)[..., None] + forecast_leads(case.grid)
        ahead = {key: f.take(rows, axis=0) for key, f in renewable_forecasts(grid, case).items()}
        ahead["forecast"] = case.forecast.total[rows, None]
        if conditions:
            ahead["forecast"] = conditions.load(ahead["forecast"])
            if "wind_forecast" in ahead:
                ahead["wind_forecast"] = conditions.wind_forecast(
                    grid.farms, ahead["wind_forecast"]
                )
        return cls.of(grid, state, demand, ahead)

    @classmethod
    def of(cls, grid: Grid, state: State, demand: Floats, ahead: State) -> Self:
        """`ahead` has the rows of an observation's forecasts at `forecast_leads`.

        What has no forecast there stays as it is now.
        """
        load = _total(demand)[..., None] + np.zeros(len(LEADS))
        if "forecast" in ahead:
            forecast = _with_present(ahead["forecast"])
            load = forecast + (load - forecast[..., :1]) * _KEPT["load"]
        return cls(load, {each.key: _available(each, state, ahead) for each in grid.renewables})


def forecast_leads(grid: Grid) -> Ints:
    """The steps ahead at which a corrected forecast reads those of the case."""
    return np.minimum(LEADS[1:], grid.forecast_steps)


def _available(assets: Renewable, state: State, ahead: State) -> Floats:
    now, capacity = _total(state[assets.available_key])[..., None], assets.capacity.sum()
    if assets.forecast_key not in ahead:
        return now + np.zeros(len(LEADS))
    forecast = _with_present(ahead[assets.forecast_key])
    error = (now - forecast[..., :1]) * _KEPT[assets.key]
    if assets.key == "solar":  # its error sets with the sun
        error *= (forecast + _DAWN * capacity) / (forecast[..., :1] + _DAWN * capacity)
    return np.minimum(np.maximum(forecast + error, 0.0), capacity)


def _with_present(rows: Floats) -> Floats:
    later = _total(rows)
    return np.concatenate([extrapolated_to_present(later)[..., None], later], axis=-1)


def _total(each: Floats) -> Floats:
    """Over the last axis, and far quicker than `sum` where that is short."""
    size = each.shape[-1]
    return (each.reshape(-1, size) @ np.ones(size)).reshape(each.shape[:-1])
