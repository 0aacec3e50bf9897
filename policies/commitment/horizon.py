"""Carries a forecaster's paths and sets over to the periods of a model that may reach further.

Past the forecaster's last period, wind and sun follow the case's forecasts. Where those end, or
there are none, each step repeats the day before. So does the demand.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from edgym import Grid, History, Observation
from edgym.arrays import Floats, Ints
from edgym.case import STEPS_PER_DAY
from policies.forecasters.interface import Sets
from policies.solvers.periods import Periods
from policies.solvers.polyhedron import Polyhedron, UncertaintySet


class LongForecast:
    """Available power and demand, step by step and as far ahead as is asked."""

    def __init__(self, grid: Grid, history: History) -> None:
        day = np.arange(len(history) - STEPS_PER_DAY, len(history)).clip(0)
        self._keys = [(each.available_key, each.forecast_key) for each in grid.renewables]
        self._keys.append(("demand", "forecast"))
        self.farms = len(grid.farms)
        past = [each.available_in(history)[day] for each in grid.renewables]
        # A row for each time of day.
        self._last_day = [
            np.roll(values, len(history), axis=0) for values in (*past, history.demand_series[day])
        ]

    def update(self, observation: Observation) -> None:
        """Take in the present step."""
        self._observation, self._step = observation, int(observation["step"][0])
        self._ahead: dict[int, tuple[Floats, Floats]] = {}
        for (key, _), values in zip(self._keys, self._last_day, strict=True):
            values[self._step % STEPS_PER_DAY] = observation[key]

    def ahead(self, steps: int) -> tuple[Floats, Floats]:
        """(steps, farms + solar plants) and (steps, loads), MW, from the next step on."""
        if steps not in self._ahead:
            self._ahead[steps] = self._series(steps)
        return self._ahead[steps]

    def _series(self, steps: int) -> tuple[Floats, Floats]:
        series = []
        for (_, key), past in zip(self._keys, self._last_day, strict=True):
            known = self._observation.get(key, past[:0])
            if len(known) < steps:
                day = np.roll(past, -1 - self._step, axis=0)
                known = np.vstack([day, known])[STEPS_PER_DAY + _repeating(steps, len(known))]
            series.append(known[:steps])
        return np.hstack(series[:-1]), series[-1]


def _repeating(steps: int, known: int) -> Ints:
    """For each row: itself if it is known, or else the last known row at its time of day."""
    rows = np.arange(steps)
    return np.where(rows < known, rows, known - 1 - (known - 1 - rows) % STEPS_PER_DAY)


class SamePeriods:
    """For a model that has the forecaster's periods."""

    def demand(self, demand: Floats) -> Floats:
        """(later periods, loads), MW."""
        return demand

    def path(self, path: Floats) -> Floats:
        """Available power of the farms and the solar plants."""
        return path

    def sets(self, sets: Sets) -> Sets:
        """Sets of such paths."""
        return sets


class Resampling(SamePeriods):
    """From means over the periods `source` to means over the periods `target`."""

    def __init__(self, source: Periods, target: Periods, forecast: LongForecast) -> None:
        self._target, self._forecast = target, forecast
        inside = (source.averaging > 0).T[: target.reach]  # (steps, source's periods)
        self._known = len(inside)
        self._weights = target.averaging[:, : self._known] @ inside

    def demand(self, demand: Floats) -> Floats:
        """(later periods, loads), MW."""
        return self._weights @ demand + self._beyond(1)

    def path(self, path: Floats) -> Floats:
        """Available power of the farms and the solar plants."""
        return self._weights @ path + self._beyond(0)

    def sets(self, sets: Sets) -> Sets:
        """The same for sets of paths. The steps past `source` are certain."""
        beyond = np.hsplit(self._beyond(0), [self._forecast.farms] * (len(sets) - 1))
        return [
            _Resampled(each, self._weights, offset)
            if isinstance(each, UncertaintySet)
            else self._weights @ each + offset
            for each, offset in zip(sets, beyond, strict=True)
        ]

    def _beyond(self, which: int) -> Floats:
        series = self._forecast.ahead(self._target.reach)[which]
        return self._target.averaging[:, self._known :] @ series[self._known :]


class _Resampled(UncertaintySet):
    """The paths `weights @ path + offset`."""

    def __init__(self, inner: UncertaintySet, weights: Floats, offset: Floats) -> None:
        self._inner, self._weights, self._offset = inner, weights, offset
        self.has_time_budget = inner.has_time_budget

    def shortcut(self, weights: Floats) -> Floats | None:
        path = self._inner.shortcut(self._weights.T @ weights)
        return None if path is None else self._weights @ path + self._offset

    def polyhedron(self) -> Polyhedron:
        inner = self._inner.polyhedron()
        matrix: Any = sparse.kron(self._weights, sparse.eye_array(self._offset.shape[1]), "csr")
        offset = matrix @ np.broadcast_to(inner.offset, matrix.shape[1]) + self._offset.ravel()
        return replace(inner, readout=matrix @ inner.readout, offset=offset)
