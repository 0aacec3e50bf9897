"""Follow the measurements through an episode, and refit at its start and each midnight."""

from collections.abc import Callable

import numpy as np

from edgym import Grid, History, Observation
from edgym.arrays import Floats, Ints
from edgym.case import STEPS_PER_DAY
from edgym.forecasts import PresentForecast
from policies.uncertainty.wind_model import WindModel, fit_wind_model


class TrailingSeries:
    """The usable rows of the last `days` days (0 for all) of one series, with their steps."""

    def __init__(self, history: History, days: int, past: Callable[[Ints], Floats]) -> None:
        self._length = days * STEPS_PER_DAY
        self.steps = np.flatnonzero(history.usable)[-self._length :]
        self.rows = past(self.steps)
        self._fresh: dict[int, Floats] = {}
        self._fitted_at = -1

    def add(self, step: int, row: Floats | None) -> bool:
        """Take in a step. Returns whether a refit is due; `rows` is then up to date."""
        if row is not None and step != self._fitted_at:
            self._fresh[step] = row.copy()
        if self._fitted_at // STEPS_PER_DAY == step // STEPS_PER_DAY:
            return False
        self._fitted_at = step
        self.steps = np.r_[self.steps, list(self._fresh)].astype(np.int64)[-self._length :]
        self.rows = np.vstack([self.rows, *self._fresh.values()])[-self._length :]
        self._fresh = {}
        return True


class WindTracker:
    """The wind model as it stands now. Call `update` once at every step."""

    model: WindModel

    def __init__(self, history: History, lags: int, periods: int, days: int) -> None:
        self.record = TrailingSeries(history, days, lambda steps: history.speed[steps])
        self._lags, self._periods = lags, periods

    def update(self, observation: Observation) -> bool:
        """Take in the present speeds. Returns whether `model` is a new fit."""
        self._step, self._recent = int(observation["step"][0]), observation["speed"]
        due = self.record.add(self._step, self._recent[-1])
        if due:
            self.model = fit_wind_model(
                self.record.steps, self.record.rows, self._lags, self._periods
            )
        return due

    def nominal(self) -> Floats:
        """(periods, farms): the forecast speeds, from the next step on."""
        return self.model.nominal(self._step, self._recent)


class DemandTracker:
    """Each load's trailing standard deviation of relative forecast error, as `spread` (loads,)."""

    spread: Floats

    def __init__(self, grid: Grid, history: History, days: int) -> None:
        demand, forecast = history.demand_series, history.forecast_series
        self._record = TrailingSeries(history, days, lambda at: _error(demand[at], forecast[at]))
        self._present = PresentForecast(grid, history)

    def update(self, observation: Observation) -> None:
        """Take in the present step."""
        error = _error(observation["demand"], self._present.update(observation)["forecast"])
        if self._record.add(int(observation["step"][0]), error if self._present.is_exact else None):
            self.spread = self._record.rows.std(axis=0)


def _error(demand: Floats, forecast: Floats) -> Floats:
    return np.divide(demand - forecast, forecast, out=np.zeros(demand.shape), where=forecast != 0)
