"""The value of stored energy, by stochastic dynamic programming over the forecast.

The batteries count as one, the units have no ramp limits, and there are no lines. The errors of
the wind and solar forecasts follow a Markov chain over bands of their past errors.
"""

from typing import NamedTuple

import numpy as np

from edgym import Grid, History, Observation
from edgym.arrays import Floats
from edgym.case import STEPS_PER_HOUR
from edgym.envs.merit import MeritOrder, relaxed_units
from policies.solvers.periods import Periods
from policies.uncertainty.forecast_errors import ErrorTracker
from policies.uncertainty.scenarios import band_shares

LEVELS = 96  # equal parts of the batteries' energy
BANDS = (0.0, 0.01, 0.04, 0.12, 0.3, 0.6, 0.85, 1.0)  # shares of the past, worst first
LEAST_PRICE = 1.0  # $/MWh. Lines may keep later surplus from the batteries, so it is stored now.
LEVELLING = 2.0  # $/MWh more in an empty battery than in a full one, so that all keep their power
LAGS, WINDOW_DAYS = 6, 60
_FIRST_HOUR = (1, 2, 3)  # steps of the periods before the hourly ones


class StoredValue(NamedTuple):
    """What stored energy is worth after a step, above its `energy_value`."""

    by_level: Floats  # (LEVELS,), $/MWh: of all batteries together, from empty to full
    by_battery: Floats  # (batteries,), $/MWh on top of that


class StorageValue:
    """Follows the forecasts through an episode. Call it once at every step."""

    def __init__(self, grid: Grid, history: History, scale: float, delivered: float) -> None:
        """`scale` multiplies the errors. The share `delivered` of a surplus can be stored."""
        self._delivered = delivered
        self._grid, self._scale, batteries = grid, scale, grid.batteries
        self._periods = Periods((1, *_FIRST_HOUR, *[STEPS_PER_HOUR] * (grid.forecast_hours - 1)))
        self._trackers = [
            ErrorTracker(grid, assets, history, LAGS, self._periods, WINDOW_DAYS)
            for assets in grid.renewables
        ]
        self.levels = np.linspace(0.0, batteries.energy.sum(), LEVELS + 1)  # MWh
        self._eta, self._wear, self._final = (
            float(np.average(each, weights=batteries.energy))
            for each in (batteries.eta, batteries.wear_price, batteries.energy_value)
        )
        # The supply curve of the net load: curtailment, the units in merit order, and shortfall.
        merit = MeritOrder.of(units := relaxed_units(grid.units))
        supply = units.pmin.sum() + np.cumsum([0.0, *(merit.top - merit.bottom)])
        self._edges = np.r_[-np.inf, supply, np.inf]
        self._prices = np.maximum(np.r_[0.0, merit.price, grid.penalties.shortfall], LEAST_PRICE)

    def __call__(self, observation: Observation) -> StoredValue:
        """Take in the present step, and value what it leaves."""
        if any([tracker.update(observation) for tracker in self._trackers]):  # noqa: C419
            self._errors, self._transitions = markov_chain(self._trackers)
        net_load = self._periods.means(observation["forecast"]).sum(axis=1)[:, None]
        for assets, tracker, errors in zip(
            self._grid.renewables, self._trackers, self._errors, strict=True
        ):
            power = tracker.nominal[:, None] + self._scale * tracker.size[:, None] * errors
            net_load = net_load - np.clip(power, 0.0, assets.capacity).sum(axis=2)
        net_load += (1 - self._delivered) * np.maximum(self._edges[1] - net_load, 0.0)
        value = self.expected_value(net_load, self._transitions) - self._final * self.levels
        level = observation["stored"] / self._grid.batteries.energy
        return StoredValue(np.diff(value) / self.levels[1], LEVELLING * (level.mean() - level))

    def expected_value(self, net_load: Floats, transitions: Floats) -> Floats:
        """(levels,), $, up to a constant. `net_load` is (later periods, bands), in MW.

        `transitions` (later periods, bands, bands) leads into each period from the one before.
        """
        hours = np.array(self._periods.steps[1:])[:, None, None] / STEPS_PER_HOUR
        power, eta, cell = self._grid.batteries.power.sum(), self._eta, self.levels[1]
        # Each block of the supply curve is an offer to store more: discharge less, or charge.
        above = self._edges - net_load[..., None]
        sizes = [np.diff(above.clip(-power, 0.0)) / eta, np.diff(above.clip(0.0, power)) * eta]
        offers = hours * np.concatenate(sizes, axis=2)
        cells = np.full((*net_load.shape, LEVELS), cell)
        widths = np.concatenate([cells, offers], axis=2)
        slopes = np.empty(widths.shape[1:])
        slopes[:, :LEVELS] = self._final
        slopes[:, LEVELS:] = np.r_[(self._prices - self._wear) * eta, self._prices / eta]
        rows, zero = np.arange(len(slopes))[:, None], np.zeros((len(slopes), 1))
        for width, charge, transition in zip(
            widths[::-1], (hours * power * eta).ravel()[::-1], transitions[::-1], strict=True
        ):
            # Each further MWh goes to its best use: it is kept, or it takes the place of an offer.
            order = np.argsort(-slopes, axis=1, kind="stable")
            width = width[rows, order]
            energy = np.hstack([zero, width.cumsum(axis=1)]) - charge
            worth = np.hstack([zero, (width * slopes[rows, order]).cumsum(axis=1)])
            value = transition @ [
                np.interp(self.levels, *f) for f in zip(energy, worth, strict=True)
            ]
            slopes[:, :LEVELS] = np.diff(value) / cell
        return value[0] - value[0, 0]


def markov_chain(trackers: list[ErrorTracker]) -> tuple[list[Floats], Floats]:
    """Each tracker's mean errors (later periods, bands, sites), and the bands' transitions.

    In each period, the past paths are sorted by the power that wind and sun lost together.
    """
    paths = [each.model.past_paths.reshape(-1, *each.size.shape) for each in trackers]
    power = np.sum([z @ t.model.size.mean(axis=0) for z, t in zip(paths, trackers, strict=True)], 0)
    member = band_shares(power.T, BANDS)
    share = member / member.sum(axis=2, keepdims=True)
    before = np.concatenate([np.full_like(share[:1], 1 / len(power)), share[:-1]])
    return [share @ z.swapaxes(0, 1) for z in paths], before @ member.swapaxes(1, 2)
