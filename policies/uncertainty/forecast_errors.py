"""A model of the errors of a case's wind or solar forecast, over the periods of a day ahead.

An error is divided by its usual size at that time of day, which for the sun is zero at night. The
standardised errors z follow a vector autoregression, like the wind model's residuals.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgym import Grid, History, Observation
from edgym.arrays import Floats, Ints
from edgym.assets.renewable import Renewable
from edgym.case import STEPS_PER_DAY, STEPS_PER_HOUR
from edgym.forecasts import PresentForecast
from policies.solvers.periods import Periods
from policies.uncertainty.trackers import TrailingSeries
from policies.uncertainty.wind_model import autoregression, cholesky

LEAST_SIZE = 0.02  # of capacity: at dawn, the usual error is no measure of the present one
_PATH_STRIDE = 3  # steps between the starts of past error paths; neighbours say much the same


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """Paths are (later periods, sites), and flattened where a matrix acts on them."""

    periods: Periods
    offset: Floats  # (steps of a day, sites), MW: the daily profile if there is no forecast
    size: Floats  # (steps of a day, sites), MW: the root mean square error
    divisor: Floats  # the same, but never near zero
    past: Floats  # (samples, sites): the z that it was fitted to
    ahead: Floats  # (later steps, sites, lags * sites): the expected z from the last, oldest first
    innovation: Floats  # (sites, sites): the covariance of what the autoregression leaves

    @cached_property
    def _strength(self) -> Floats:
        """(sites,): the root mean square of z. Nights make it less than 1 for the sun."""
        return np.maximum(np.sqrt(np.mean(self.past**2, axis=0)), 0.1)

    def dynamic_response(self) -> Floats:
        """(path, path): how errors u move the path of z, when each lasts as the model says.

        It is the Cholesky factor of the covariance of the periods' means. On periods of ten
        minutes that is the paper's dynamic set.
        """
        steps, sites, _ = self.ahead.shape
        impulse = np.zeros((steps + 1, sites, sites))
        impulse[1] = np.eye(sites)
        if self.ahead.size:
            impulse[2:] = self.ahead[:-1, :, -sites:]
        summed = np.cumsum(impulse @ cholesky(self.innovation), axis=0) / self._strength[:, None]
        since = np.maximum(self.periods.leads.astype(int)[:, None] - np.arange(steps), 0)
        lengths = np.array(self.periods.steps[1:])[:, None, None, None]
        by_step = (np.diff(summed[since], axis=0) / lengths).swapaxes(1, 2)
        effect = by_step.reshape(-1, steps * sites)
        return cholesky(effect @ effect.T)

    @property
    def covariance(self) -> Floats:
        """(sites, sites): of z itself, whatever came before."""
        standard = self.past / self._strength
        return standard.T @ standard / len(standard)

    @cached_property
    def past_paths(self) -> Floats:
        """(samples, path): how z has turned out, minus what the model expected."""
        steps, sites, known = self.ahead.shape
        lags = known // sites
        spans = sliding_window_view(self.past, lags + steps, axis=0)[::_PATH_STRIDE].swapaxes(1, 2)
        expected = np.tensordot(self.periods.averaging, self.ahead, 1).reshape(-1, known or 1)
        paths = (self.periods.averaging @ spans[:, lags:]).reshape(len(spans), -1)
        if lags:
            paths -= spans[:, :lags].reshape(len(spans), known) @ expected.T
        return paths / np.tile(self._strength, len(self.periods) - 1)


def fit_error_model(
    steps: Ints, errors: Floats, capacity: Floats, lags: int, periods: Periods, centre: bool
) -> ErrorModel:
    """Fit to `errors` (samples, sites) in MW at `steps`. `centre` takes their daily profile out."""
    from scipy.ndimage import uniform_filter1d  # slow to load

    clock, sites = steps % STEPS_PER_DAY, errors.shape[1]
    counts = np.maximum(np.bincount(clock, minlength=STEPS_PER_DAY), 1)[:, None]

    def by_time_of_day(values: Floats) -> Floats:
        sums = [np.bincount(clock, column, STEPS_PER_DAY) for column in values.T]
        return np.column_stack(sums) / counts

    offset = by_time_of_day(errors) if centre else np.zeros((STEPS_PER_DAY, sites))
    errors = errors - offset[clock]
    square = uniform_filter1d(by_time_of_day(errors**2), STEPS_PER_HOUR + 1, axis=0, mode="wrap")
    size = np.sqrt(np.maximum(square, 0.0))
    divisor = np.maximum(size, LEAST_SIZE * capacity)
    past, later = errors / divisor[clock], int(periods.leads[-1])
    matrices, innovation = autoregression(past, lags, least_samples=2 * later)

    # Run the recursion on symbols: each block says what a step's z is made of.
    known = lags * sites
    blocks = np.eye((lags + later) * sites, known)
    weights = matrices[::-1].swapaxes(0, 1).reshape(sites, known)
    for first in range(known, len(blocks), sites):
        blocks[first : first + sites] = weights @ blocks[first - known : first]
    ahead = blocks[known:].reshape(later, sites, known)
    return ErrorModel(periods, offset, size, divisor, past, ahead, innovation)


class ErrorTracker:
    """Follows one kind of renewable through an episode. Call `update` once at every step."""

    model: ErrorModel
    nominal: Floats  # (later periods, sites), MW: the forecast, corrected by its recent errors
    size: Floats  # (later periods, sites): MW for each unit of z

    def __init__(
        self,
        grid: Grid,
        assets: Renewable,
        history: History,
        lags: int,
        periods: Periods,
        days: int,
    ) -> None:
        self._assets, self._lags, self._periods = assets, lags, periods
        errors = assets.available_in(history)
        if (forecast := getattr(history, assets.forecast_key)) is not None:
            errors = errors - forecast
        self._series = TrailingSeries(history, days, lambda steps: errors[steps])
        self._recent = errors[len(errors) - lags :]
        self._present = PresentForecast(grid, history)

    def update(self, observation: Observation) -> bool:
        """Take in the present step. Returns whether `model` is a new fit."""
        assets, periods, step = self._assets, self._periods, int(observation["step"][0])
        error, later = observation[assets.available_key], int(periods.leads[-1])
        forecast = observation.get(assets.forecast_key)
        if forecast is not None:
            error = error - self._present.update(observation)[assets.forecast_key]
        self._recent = np.vstack([self._recent, error])[1:]
        if due := self._series.add(step, error):
            past = self._series.steps, self._series.rows
            self.model = fit_error_model(
                *past, assets.capacity, self._lags, periods, centre=forecast is None
            )
        clock = np.arange(step + 1 - self._lags, step + 1 + later) % STEPS_PER_DAY
        model, before, after = self.model, clock[: self._lags], clock[self._lags :]
        recent = (self._recent - model.offset[before]) / model.divisor[before]
        size = model.size[after]
        power = model.offset[after] if forecast is None else forecast[:later]
        power = power + size * (model.ahead @ recent.ravel())
        self.nominal = periods.means(np.minimum(np.maximum(power, 0.0), assets.capacity))
        self.size = periods.means(size)
        return due
