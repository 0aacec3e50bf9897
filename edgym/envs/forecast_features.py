"""What the balanced observation gains in a case with batteries, solar plants or forecasts."""

import numpy as np

from edgym.arrays import Floats
from edgym.assets.asset import State
from edgym.case import STEPS_PER_HOUR
from edgym.envs.balancing import battery_groups
from edgym.forecasts import extrapolated_to_present
from edgym.grid import Grid
from edgym.interface import Observation

_WINDOW_ENDS = (1, 3, 6, 9, 12, 16, 20, 24)  # hours


def forecast_total(observation: Observation, forecast_key: str, available_key: str) -> Floats:
    """(..., forecast steps), MW of one kind of renewable. Without a forecast, it stays as it is."""
    if forecast_key in observation:
        return observation[forecast_key].sum(axis=-1)
    return observation[available_key].sum(axis=-1, keepdims=True)


class ForecastFeatures:
    """Power is a share of the units' capacity, and energy of the batteries' size.

    Without batteries, energy is in four hours of the units' capacity.
    """

    def __init__(self, grid: Grid, actions: str) -> None:
        self.grid, batteries = grid, grid.batteries
        self._power = float(grid.units.pmax.sum() or 1.0)
        self._energy = float(batteries.energy.sum() or 4 * self._power)
        ends = [hours for hours in _WINDOW_ENDS if hours <= grid.forecast_hours]
        window = np.searchsorted(
            STEPS_PER_HOUR * np.array(ends), np.arange(grid.forecast_steps) + 1
        )
        inside = window[:, None] == np.arange(len(ends))
        self._means = inside / inside.sum(axis=0) / self._power  # (forecast steps, windows)

        group = battery_groups(grid, actions)
        member = group[:, None] == np.unique(group)  # (batteries, groups)
        self._level = 2 * member / (batteries.energy @ member)
        self._share = member / (batteries.power @ member)
        groups = range(1, member.shape[1] + 1)
        self.names = (
            "net_load",
            *(f"net_load_{hours}h" for hours in ends),
            *("energy_need", "energy_peak", "energy_need_calm", "energy_peak_calm"),
            *(f"{assets.key}_error" for assets in grid.renewables),
            *(["solar"] if len(grid.solar) else []),
            *(f"{kind}_{i}" for kind in ("stored", "battery") for i in groups),
            *(["stored"] if len(batteries) else []),
        )

    def exogenous(self, observation: Observation) -> Floats:
        """The entries that no action changes."""
        net_load, ahead = observation["demand"].sum(axis=-1), observation["forecast"].sum(axis=-1)
        errors, forecasts = [], {}
        for assets in self.grid.renewables:
            now = observation[assets.available_key].sum(axis=-1)
            forecast = forecast_total(observation, assets.forecast_key, assets.available_key)
            net_load, ahead, forecasts[assets.key] = net_load - now, ahead - forecast, forecast
            errors.append(5 * (now - extrapolated_to_present(forecast)) / assets.capacity.sum())
        others = [*self._deficits(ahead), *self._deficits(ahead + forecasts["wind"]), *errors]
        if len(solar := self.grid.solar):
            others.append(
                2 * observation["solar_available"].sum(axis=-1) / solar.capacity.sum() - 1
            )
        parts = [net_load[..., None] / self._power, ahead @ self._means, np.stack(others, axis=-1)]
        return np.concatenate(parts, axis=-1)

    def of_state(self, state: State) -> list[Floats]:
        """The entries for the batteries."""
        if not len(self.grid.batteries):
            return []
        total = 2 * state["stored"].sum(axis=-1, keepdims=True) / self._energy - 1
        return [state["stored"] @ self._level - 1, state["battery"] @ self._share, total]

    def _deficits(self, net_load: Floats) -> tuple[Floats, Floats]:
        """The energy that the units can't give: at most from now on, and in the worst stretch."""
        deficit = np.cumsum(net_load - self._power, axis=-1) / (STEPS_PER_HOUR * self._energy)
        lowest = np.minimum(np.minimum.accumulate(deficit, axis=-1), 0.0)
        return 2 * np.maximum(deficit.max(axis=-1), 0.0), 2 * (deficit - lowest).max(axis=-1)
