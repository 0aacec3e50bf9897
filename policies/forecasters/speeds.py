"""The forecaster `speeds`: the paper's model of wind speeds. The sun follows its forecast."""

from functools import cached_property

import numpy as np

from edgym import Grid, History, Observation
from edgym.arrays import Floats
from policies.forecasters.interface import PowerForecast, Request, Sets
from policies.solvers.polyhedron import UncertaintySet
from policies.uncertainty.linear_set import LinearDynamicSet, SetShape
from policies.uncertainty.scenarios import band_means, speed_errors, stratified
from policies.uncertainty.trackers import WindTracker
from policies.uncertainty.volatility import VolatilityModel, fit_volatility
from policies.uncertainty.wind_model import WindModel


class SpeedForecast(PowerForecast):
    """Its periods are all of ten minutes. Past errors are scaled to the present volatility."""

    def __init__(self, grid: Grid, history: History, request: Request) -> None:
        super().__init__(grid, history, request)
        self._steps = len(self.periods) - 1
        self.wind = WindTracker(history, request.lags, self._steps, request.window)

    def update(self, observation: Observation) -> None:
        """Take in the present speeds."""
        self.observation = observation
        if self.wind.update(observation):
            for made_from_the_fit in ("shape", "_past"):
                vars(self).pop(made_from_the_fit, None)

    def nominal(self) -> Floats:
        """The power at the expected speeds."""
        return self.available_at(self.wind.nominal(), self.observation)

    def members(self) -> Floats:
        """The expected speeds, plus past errors."""
        return self._with_errors(self._past[2])

    def scenarios(self, scale: float) -> Floats:
        """The expected speeds, plus the mean of each band of past errors."""
        return self._with_errors(scale * self._past[1])

    def sets(self, gammas: Floats) -> Sets:
        """A set for the wind, and the sun's one path."""
        wind, sun = self.wind_set(self.observation, self.shape, gammas), self.sun(self.observation)
        return [wind] if sun is None else [wind, sun]

    @cached_property
    def shape(self) -> SetShape:
        """The part of the set that changes only with a refit."""
        return self.make_shape(self.wind.model)

    def make_shape(self, model: WindModel) -> SetShape:
        """A model without lags gives a static set."""
        response = model.response(self.set_kind.between_sites(model.covariance))
        return SetShape(self.grid.farms, response, self.set_kind.binding_budget(model.periods))

    def wind_set(self, observation: Observation, shape: SetShape, gammas: Floats) -> UncertaintySet:
        """A dynamic set lies around the expected speeds, and a static one around the present."""
        if self.set_kind.dynamic:
            return LinearDynamicSet(shape, self.wind.nominal(), gammas)
        return LinearDynamicSet(shape, observation["speed"][-1:].repeat(self._steps, 0), gammas)

    def sun(self, observation: Observation) -> Floats | None:
        """(later periods, plants), MW. With no forecast the sun stays as it is."""
        if "solar_forecast" in observation:
            return observation["solar_forecast"][: self._steps]
        sun = observation.get("solar_available")
        return None if sun is None else np.tile(sun, (self._steps, 1))

    def available_at(self, speeds: Floats, observation: Observation) -> Floats:
        """The paths at `speeds`, which is (..., later periods, farms)."""
        wind, sun = self.grid.farms.available(speeds), self.sun(observation)
        if sun is None:
            return wind
        return np.concatenate([wind, np.broadcast_to(sun, wind.shape[:-2] + sun.shape)], axis=-1)

    @cached_property
    def _past(self) -> tuple[VolatilityModel, Floats, Floats]:
        """The volatility's model; and at the usual volatility, the bands' and members' errors."""
        record, capacity = self.wind.record, self.grid.farms.capacity
        volatility = fit_volatility(record.rows)
        errors, gain = speed_errors(record, self.wind.model, volatility, capacity)
        return volatility, band_means(errors, gain), stratified(errors, gain)

    def _with_errors(self, errors: Floats) -> Floats:
        speeds = self.wind.nominal() + errors * self._past[0](self.observation["speed"])
        return self.available_at(speeds, self.observation)
