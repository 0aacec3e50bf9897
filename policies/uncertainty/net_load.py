"""Quantiles of the net load's past errors one step ahead, which size a ramp product."""

from functools import partial

import numpy as np

from edgym import Grid, History, Observation
from edgym.arrays import Floats, Ints
from edgym.case import renewable_forecasts
from edgym.forecasts import PresentForecast
from policies.uncertainty.trackers import TrailingSeries

# The steps of the demand curve end where these shares of the past errors were larger.
EXCEEDED = np.array([0.1, 0.025, 0.01, 0.004, 0.001])
# That a MW in each step is needed: the mean over its two ends. Half of all errors are above zero.
PROBABILITY = (np.r_[0.5, EXCEEDED[:-1]] + EXCEEDED) / 2
LEVELS = 8  # classes of available renewable power, with as many past steps in each


def past_net_load(grid: Grid, history: History, steps: Ints) -> Floats:
    """(steps, 3), MW: available renewable power, that minus its forecast, and demand minus its."""
    power = sum(each.available_in(history)[steps].sum(axis=1) for each in grid.renewables)
    expected = sum(each[steps].sum(axis=1) for each in renewable_forecasts(grid, history).values())
    demand = history.demand_series.total[steps] - history.forecast_series.total[steps]
    return np.column_stack([power, power - expected, demand])


def error_quantiles(steps: Ints, rows: Floats) -> tuple[Floats, Floats]:
    """The edges between the levels, and the quantiles (levels, up and down, EXCEEDED), in MW.

    `rows` are as `past_net_load` gives them. The renewables' error is expected to last, and the
    demand's is not.
    """
    power, renewable, demand = rows.T
    unbroken = np.diff(steps) == 1
    errors = (demand[1:] - np.diff(renewable))[unbroken]
    edges = np.quantile(power, np.arange(1, LEVELS) / LEVELS)
    level = np.searchsorted(edges, power[:-1][unbroken])
    classes = (errors[level == each] if each in level else errors for each in range(LEVELS))
    ends = np.array([np.quantile(own, [1 - EXCEEDED, EXCEEDED]) for own in classes])
    return edges, np.maximum(ends * [[1], [-1]], 0.0)


class NetLoadTracker:
    """Follows the errors through an episode, and takes their quantiles anew each midnight."""

    def __init__(self, grid: Grid, history: History, days: int) -> None:
        self._renewables = grid.renewables
        self._series = TrailingSeries(history, days, partial(past_net_load, grid, history))
        self._present = PresentForecast(grid, history)

    def quantiles(self, observation: Observation) -> Floats:
        """Take in the present step. Returns (up and down, EXCEEDED), MW, for its level."""
        power = sum(observation[assets.available_key].sum() for assets in self._renewables)
        expected, series = self._present.update(observation), self._series
        demand = observation["demand"].sum() - expected.pop("forecast").sum()
        row = np.array([power, power - sum(each.sum() for each in expected.values()), demand])
        if series.add(int(observation["step"][0]), row if self._present.is_exact else None):
            self._edges, self._table = error_quantiles(series.steps, series.rows)
        return self._table[np.searchsorted(self._edges, power)]
