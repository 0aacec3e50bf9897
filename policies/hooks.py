"""What users' subclasses can override or read that belongs to one forecaster alone.

`wind_set` and `make_shape` make a set of wind speeds. `DAY_AHEAD`, `error_shape`, `error_gammas`
and `reserve_rule` are here only because released programs use them.
"""

import warnings
from functools import partial
from typing import Any

from edgym import Grid, Observation
from edgym.arrays import Floats
from policies.forecasters.errors import ErrorForecast
from policies.forecasters.interface import Sets
from policies.forecasters.registry import MakeForecast
from policies.forecasters.speeds import SpeedForecast
from policies.registry import POLICIES
from policies.solvers.polyhedron import UncertaintySet
from policies.uncertainty.error_set import ErrorShape
from policies.uncertainty.forecast_errors import ErrorModel
from policies.uncertainty.linear_set import SetShape
from policies.uncertainty.trackers import WindTracker
from policies.uncertainty.wind_model import WindModel

# A class that overrides one of these may count on `self.wind` and on periods of ten minutes.
_NEEDS_SPEEDS = ("reset", "act", "wind_lags", "wind_set", "make_shape")
_SHIPPED = {target.partition(":")[0] for target in POLICIES.values()}
_SHIPPED |= {__name__, "policies.forecasting", "policies.robust"}


class Hooks:
    """The part of `Forecasting` that connects a subclass's methods to its forecaster."""

    power_forecast: Any
    wind: WindTracker  # with `speeds`

    def available_at(self, speeds: Floats, observation: Observation) -> Floats:
        """With `speeds`: (later periods, farms + solar plants), MW at these wind speeds."""
        return self.power_forecast.available_at(speeds, observation)

    def solar_forecast(self, observation: Observation) -> Floats | None:
        """With `speeds`: (later periods, plants), MW."""
        return self.power_forecast.sun(observation)

    def reserve_rule(self: Any) -> Any:
        """The added constraints, as the dispatch model gets them."""
        constraints = self.make_constraints()
        return constraints[0] if len(constraints) == 1 else constraints

    def _chosen_forecaster(self: Any, default: str, grid: Grid) -> Any:
        # A subclass that is no dataclass can only name one as a class attribute.
        for named in (self.forecaster, getattr(type(self), "forecaster", "")):
            if named is not None and not (isinstance(named, str) and not named):
                return named
        order = type(self).__mro__
        for kind in (
            each for each in order[: order.index(Hooks)] if each.__module__ not in _SHIPPED
        ):
            if "DAY_AHEAD" in vars(kind):
                return default if vars(kind)["DAY_AHEAD"] else "speeds"
            if methods := [name for name in _NEEDS_SPEEDS if name in vars(kind)]:
                if default != "speeds":
                    warnings.warn(
                        f"{kind.__name__} overrides {methods[0]}, so it gets forecaster=speeds and "
                        f"periods of ten minutes. Its parent looks a day ahead on {grid.name}: for "
                        f"that, give it forecaster={default}. To keep this, give forecaster=speeds",
                        stacklevel=2,
                    )
                return "speeds"
        return default

    def _with_hooks(self, make: MakeForecast) -> MakeForecast:
        hooked, own = _HOOKED.get(make), set()
        for each in _HOOKED.values():
            for name in filter(self._overrides, each.HOOKS):
                if each is hooked and isinstance(self, SetHooks):
                    own.add(name)
                    continue
                warnings.warn(
                    f"{type(self).__name__}.{name} is never called here: it needs a robust "
                    f"policy with forecaster={each.NAME}. make_sets serves any forecaster",
                    stacklevel=2,
                )
        return partial(hooked, policy=self, own=own) if hooked else make

    def _overrides(self, name: str) -> bool:
        method = getattr(self, name, None)
        return callable(method) and getattr(method, "__func__", None) is not vars(SetHooks)[name]


class SetHooks(Hooks):
    """The same for `Robust`. Each default is what the forecaster does by itself."""

    shape: SetShape

    def make_shape(self, model: WindModel) -> SetShape:
        """With `speeds`: called after each refit, and kept as `self.shape`."""
        return SpeedForecast.make_shape(self.power_forecast, model)

    def wind_set(self: Any, observation: Observation) -> UncertaintySet:
        """With `speeds`: the paths of available wind from the next step on."""
        sizes = self.set_sizes(observation)
        return SpeedForecast.wind_set(self.power_forecast, observation, self.shape, sizes)

    def error_shape(self, model: ErrorModel) -> ErrorShape:
        """With `errors`: called after each refit, for the wind and for the sun."""
        return ErrorForecast.make_shape(self.power_forecast, model)

    def error_gammas(self: Any, observation: Observation) -> Floats:
        """With `errors`: the size of those sets in each later period."""
        return self.set_sizes(observation)


class _HookedSpeeds(SpeedForecast):
    NAME, HOOKS = "speeds", ("wind_set", "make_shape")

    def __init__(self, *arguments: Any, policy: Any, own: set[str]) -> None:
        super().__init__(*arguments)
        self._policy, self._own, policy.wind, policy.errors = policy, own, self.wind, []

    def make_shape(self, model: WindModel) -> SetShape:
        own = "make_shape" in self._own
        self._policy.shape = self._policy.make_shape(model) if own else super().make_shape(model)
        return self._policy.shape

    def wind_set(self, observation: Observation, shape: SetShape, gammas: Floats) -> UncertaintySet:
        if "wind_set" in self._own:
            return self._policy.wind_set(observation)
        return super().wind_set(observation, self._policy.shape, gammas)


class _HookedErrors(ErrorForecast):
    NAME, HOOKS = "errors", ("error_shape", "error_gammas")

    def __init__(self, *arguments: Any, policy: Any, own: set[str]) -> None:
        super().__init__(*arguments)
        self._policy, self._own, policy.errors = policy, own, self.trackers

    def make_shape(self, model: ErrorModel) -> ErrorShape:
        own = "error_shape" in self._own
        return self._policy.error_shape(model) if own else super().make_shape(model)

    def sets(self, gammas: Floats) -> Sets:
        own = "error_gammas" in self._own
        return super().sets(self._policy.error_gammas(self.observation) if own else gammas)


_HOOKED: dict[Any, Any] = {SpeedForecast: _HookedSpeeds, ErrorForecast: _HookedErrors}
