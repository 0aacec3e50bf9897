"""What reserve is worth: the price of a shortfall, times the chance that a MW of it is needed.

The need is the error of the net-load forecast, plus the capacity of a unit that fails meanwhile.
"""

from typing import Any

import numpy as np

from edgym import Grid, History, Observation
from edgym.arrays import Floats
from edgym.case import STEPS_PER_DAY, STEPS_PER_HOUR
from policies.uncertainty.net_load import past_net_load
from policies.uncertainty.volatility import memory, windows_of

LEADS = (1, STEPS_PER_HOUR)  # of ten-minute reserve and of one-hour reserve
# The steps of a curve end where the need is larger with these chances.
EXCEEDED = np.array([0.25, 0.08, 0.025, 0.008, 0.003, 0.0012, 0.0005, 0.0002])
PROBABILITY = np.sqrt(np.r_[0.5, EXCEEDED[:-1]] * EXCEEDED)
ASSUMED_MTTF_HOURS = 1000.0  # where the case gives none
SPELL = 12  # steps in which the present volatility fades to the usual one
_MEMORY = memory(0.8)[0]
_SIZES, _POINTS = 16, 100  # of the tables: sizes of the error, and MW of need


def failure_rates(units: Any) -> Floats:
    """(units,): the chance of a failure in one step."""
    return 1 / (STEPS_PER_HOUR * np.nan_to_num(units.mttf_hours, nan=ASSUMED_MTTF_HOURS))


class DemandCurves:
    """Fitted to the `days` before an episode.

    The size of an error is a regression on the wind's level and on its recent changes. `errors`
    multiplies the errors, and `failures` the units' rates of failure.
    """

    def __init__(
        self, grid: Grid, history: History, days: int, errors: float, failures: float
    ) -> None:
        self._farms, self._units = grid.farms, grid.units
        self._rate = failures * failure_rates(grid.units)
        self._capacities, self._class = np.unique(grid.units.pmax, return_inverse=True)
        steps = np.flatnonzero(history.usable)[-days * STEPS_PER_DAY :]
        _, renewable, demand = past_net_load(grid, history, steps).T
        wind = grid.farms.available(history.speed[steps])
        windows = windows_of(wind)
        first = len(wind) - len(windows)
        volatility = self._volatility(windows)
        self._usual, predictors = volatility.mean(), self._predictors(wind[first:], volatility)
        self._models, self._covered = [], np.zeros(0)
        for lead in LEADS:
            now = np.flatnonzero(steps[first + lead :] - steps[first:-lead] == lead)
            error = demand[first + now + lead] - (renewable[lead:] - renewable[:-lead])[first + now]
            weights = np.linalg.lstsq(predictors[now], np.abs(error))[0]
            least = 0.2 * np.abs(error).mean() + 1e-9
            size = np.maximum(predictors[now] @ weights, least)
            sizes = np.geomspace(least, max(3 * size.max(), 2 * least), _SIZES)
            self._models.append((weights, sizes, errors * np.sort(error / size)))

    def refresh(self, online: Floats) -> None:
        """Make the curves for these units, whose loss they cover."""
        rate: Any = np.bincount(self._class, self._rate * online)
        if np.array_equal(rate, self._covered):
            return
        self._covered, self._tables = rate, []
        losses = np.r_[0.0, self._capacities]
        for lead, (_, sizes, standard) in zip(LEADS, self._models, strict=True):
            chance = np.r_[max(1 - lead * rate.sum(), 0.0), lead * rate]
            most = sizes * max(standard[-1], 0.0) + losses[chance > 0].max()
            need = np.linspace(0.0, most, _POINTS, axis=1)
            left = (need[..., None] - losses) / sizes[:, None, None]
            exceeded = (1 - standard.searchsorted(left, "right") / len(standard)) @ chance
            ends = [np.interp(-EXCEEDED, -row, mw) for row, mw in zip(exceeded, need, strict=True)]
            self._tables.append(np.diff(ends, prepend=0.0).T)

    def widths(self, observation: Observation, wind: Floats, leads: Floats) -> Floats:
        """(`LEADS`, periods, steps of the curve), MW, for `wind` (periods, farms) at `leads`."""
        volatility = self._volatility(self._farms.available(observation["speed"]))
        volatility = self._usual + (volatility - self._usual) * np.exp((1 - leads) / SPELL)
        predictors, widths = self._predictors(wind, volatility), []
        for (weights, sizes, _), table in zip(self._models, self._tables, strict=True):
            widths.append([np.interp(predictors @ weights, sizes, row) for row in table])
        return np.swapaxes(widths, 1, 2)

    @staticmethod
    def _volatility(windows: Floats) -> Floats:
        """(...), MW: the root mean square of the farms' recent changes, taken as independent."""
        return np.sqrt(np.square(np.diff(windows, axis=-2)).sum(axis=-1) @ _MEMORY)

    def _predictors(self, wind: Floats, volatility: Floats) -> Floats:
        """The power curve is steepest at half the capacity, so changes are largest there."""
        steep = np.sqrt(np.maximum(wind * (self._farms.capacity - wind), 0.0))
        return np.column_stack(
            [np.ones(len(wind)), wind.sum(axis=1), steep.sum(axis=1), volatility]
        )
