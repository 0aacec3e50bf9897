"""The state that the value depends on: the last six hours of wind, the demand ahead, the clock."""

import numpy as np

from edgym import Grid
from edgym.arrays import Floats, Ints
from edgym.case import STEPS_PER_DAY
from policies.uncertainty.volatility import memory, recent_volatility

_DEMAND_LEADS = np.array([1, 2, 4, 8, 16, 24])
WIND_FEATURES, DEMAND_FEATURES = 11, len(_DEMAND_LEADS) + 4
_LEVEL_MEMORY = memory(0.01, 0.6, 0.92)


def wind_features(grid: Grid, windows: Floats) -> Floats:
    """(..., WIND_FEATURES) from speeds (..., WINDOW, farms). The first is the capacity factor."""
    farms = grid.farms
    share, now = farms.capacity / farms.capacity.sum(), windows[..., -1:, :]
    volatility = recent_volatility(windows)
    # What would be left after a fall of two volatilities, or back at recent levels.
    speeds = np.concatenate([now, now - 2 * volatility, _LEVEL_MEMORY @ windows[..., :-1, :]], -2)
    power = farms.curve(speeds) @ share
    level, rated = power[..., :1], farms.curve.speed[-1]
    loss = np.arcsinh(20 * (level - power[..., 1:]))
    return np.concatenate(
        [level, now @ share / rated, loss, np.log(volatility @ share / rated + 0.005) + 3], axis=-1
    )


def residual_demand(grid: Grid, demand: Floats, sun: Floats) -> Floats:
    """What units and wind must serve, in MW. The sun gives way to the units that can't stop.

    Batteries are taken to serve what lies above the units' capacity.
    """
    least = grid.units.pmin[~grid.units.committable].sum()
    residual = np.maximum(demand - sun, np.minimum(demand, least))
    return np.minimum(residual, grid.units.pmax.sum()) if len(grid.batteries) else residual


def demand_features(ramp: float, size: float, step: Ints, demand: Floats, ahead: Floats) -> Floats:
    """(..., DEMAND_FEATURES) from total demand (...) and its forecast (..., WINDOW)."""
    changes = (ahead[..., _DEMAND_LEADS - 1] - demand[..., None]) / (ramp * _DEMAND_LEADS**0.5)
    angle = 2 * np.pi * step / STEPS_PER_DAY
    levels = np.stack([demand / size, ahead[..., 0] / size, np.sin(angle), np.cos(angle)], axis=-1)
    return np.concatenate([levels, changes], axis=-1)
