"""The forecaster `errors`: the case's forecasts, corrected by a model of their errors."""

from functools import cached_property

import numpy as np

from edgym import Grid, History, Observation
from edgym.arrays import Floats
from policies.forecasters.interface import PowerForecast, Request, Sets
from policies.uncertainty.error_set import ErrorSet, ErrorShape
from policies.uncertainty.forecast_errors import ErrorModel, ErrorTracker
from policies.uncertainty.scenarios import band_means, fading_weights, stratified
from policies.uncertainty.wind_model import cholesky, each_period


class ErrorForecast(PowerForecast):
    """Wind and sun each have a model of their own."""

    def __init__(self, grid: Grid, history: History, request: Request) -> None:
        super().__init__(grid, history, request)
        # Wind a day ahead is unrelated to the present wind, so a static set is centred on the
        # forecast and its fading error.
        lags = request.lags if self.set_kind.dynamic else 1
        self.trackers = [
            ErrorTracker(grid, assets, history, lags, self.periods, request.window)
            for assets in grid.renewables
        ]

    def update(self, observation: Observation) -> None:
        """Take in the present errors."""
        self.observation = observation
        for tracker in self.trackers:
            if tracker.update(observation):
                for made_from_the_fit in ("_shapes", "_member_errors"):
                    vars(self).pop(made_from_the_fit, None)

    def nominal(self) -> Floats:
        """The forecast, plus the error that the model expects."""
        return np.hstack([tracker.nominal for tracker in self.trackers])

    def members(self) -> Floats:
        """The nominal path, plus past errors."""
        return np.minimum(self._with_errors(self._member_errors, 1.0), self.capacity)

    def scenarios(self, scale: float) -> Floats:
        """The nominal path, plus the mean of each band of past errors."""
        gain = self._energy_gained()
        return self._with_errors(
            [band_means(t.model.past_paths, gain) for t in self.trackers], scale
        )

    def sets(self, gammas: Floats) -> Sets:
        """Around the nominal paths."""
        pairs = zip(self._shapes, self.trackers, strict=True)
        return [ErrorSet(shape, each.nominal, each.size, gammas) for shape, each in pairs]

    def make_shape(self, model: ErrorModel) -> ErrorShape:
        """In a static set, each period's errors move that period alone."""
        kind, periods = self.set_kind, len(self.periods) - 1
        if kind.dynamic:
            response = model.dynamic_response()
        else:
            response = each_period(cholesky(kind.between_sites(model.covariance)), periods)
        return ErrorShape(response, model.size.shape[1], kind.binding_budget(periods))

    @cached_property
    def _shapes(self) -> list[ErrorShape]:
        return [self.make_shape(tracker.model) for tracker in self.trackers]

    @cached_property
    def _member_errors(self) -> list[Floats]:
        gain = self._energy_gained()
        return [stratified(tracker.model.past_paths, gain) for tracker in self.trackers]

    def _energy_gained(self) -> Floats:
        """(samples,): what each past path of errors would add to wind and sun together now."""
        weights = fading_weights(self.periods)[:, None]
        return np.asarray(
            sum(t.model.past_paths @ (weights * t.size).ravel() for t in self.trackers)
        )

    def _with_errors(self, errors: list[Floats], scale: float) -> Floats:
        paths = [
            each.nominal + scale * each.size * z.reshape(-1, *each.size.shape)
            for each, z in zip(self.trackers, errors, strict=True)
        ]
        return np.maximum(np.concatenate(paths, axis=2), 0.0)
