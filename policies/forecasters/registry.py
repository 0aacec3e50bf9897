"""The forecasters by name, and what a value of the option `forecaster` stands for."""

import inspect
import pkgutil
import runpy
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from edgym import Grid, History, InputError, Observation
from edgym.arrays import Floats
from edgym.errors import unknown
from policies.forecasters.errors import ErrorForecast
from policies.forecasters.interface import Forecaster, PowerForecast, Request
from policies.forecasters.members import MemberForecast
from policies.forecasters.speeds import SpeedForecast
from policies.solvers.periods import Periods

MakeForecast = Callable[[Grid, History, Request], PowerForecast]

# These keep their own sets and scenarios. Any other forecaster's come from its members.
MODELS: dict[str, MakeForecast] = {"speeds": SpeedForecast, "errors": ErrorForecast}
NAMES = (*MODELS, "persistence")
LAGS, WINDOW_DAYS = 6, 60


class Persistence:
    """A point forecast: the available power stays as it is."""

    name = "persistence"

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode."""
        self._keys = [assets.available_key for assets in grid.renewables]

    def forecast(self, observation: Observation, steps: int) -> Floats:
        """One member."""
        return np.tile(np.concatenate([observation[key] for key in self._keys]), (1, steps, 1))


class ModelMembers:
    """The members of a shipped model, as far ahead as the case's forecasts reach."""

    def __init__(self, name: str, lags: int, window: int) -> None:
        self.name, self.lags, self.window = name, lags, window

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode."""
        self._reach = grid.forecast_steps
        request = Request(Periods.of(1 + self._reach), self.lags, self.window)
        self._forecast = MODELS[self.name](grid, history, request)

    def forecast(self, observation: Observation, steps: int) -> Floats:
        """The model's nominal path, plus past paths of its errors."""
        if not 1 <= steps <= self._reach:
            raise InputError(f"{self.name} forecasts from 1 to {self._reach} steps, not {steps}")
        self._forecast.update(observation)
        return self._forecast.members()[:, :steps]


def make_forecaster(name: str, *, lags: int = LAGS, window: int = WINDOW_DAYS) -> Forecaster:
    """A shipped forecaster, to call or to build on: `speeds`, `errors` or `persistence`.

    The first two give 100 members. They have an autoregression on `lags` steps, which is fitted
    each midnight to the last `window` days.
    """
    if name not in NAMES:
        raise unknown("forecaster", name, NAMES)
    return ModelMembers(name, lags, window) if name in MODELS else Persistence()


def imported(given: Any) -> Any:
    """The class that the text `FILE.py:CLASS` or `MODULE:CLASS` names; any other value as it is."""
    if not isinstance(given, str) or given in ("", *NAMES):
        return given
    place, _, name = given.rpartition(":")
    if not place or not name.isidentifier():
        raise InputError(f"{unknown('forecaster', given, NAMES)}; or give FILE.py:CLASS")
    if not place.endswith(".py"):
        try:
            names = vars(pkgutil.resolve_name(place))
        except (ImportError, AttributeError, ValueError) as error:
            raise InputError(f"the forecaster {given} can't be imported: {error}") from error
    elif (path := Path(place).expanduser()).is_file():
        names = runpy.run_path(str(path))
    else:
        raise InputError(f"there is no file {place}: check the forecaster's path")
    if name not in names:
        raise unknown("class", name, (key for key in names if hasattr(names[key], "forecast")))
    return names[name]


def as_forecaster(given: Any) -> Forecaster:
    """From a shipped one's name, an object, or a class or function that makes one."""
    if isinstance(given, str):
        return make_forecaster(given)
    makes_one = isinstance(given, type | partial) or inspect.isroutine(given)
    if makes_one and not _needs_arguments(given):
        given = given()
    for method, arguments in (("reset", "grid, history"), ("forecast", "observation, steps")):
        if isinstance(given, type) or not callable(getattr(given, method, None)):
            raise InputError(
                f"a forecaster needs the method {method}(self, {arguments}), and must be an object "
                f"or be made without arguments; got {given!r:.80}"
            )
    return given


def forecast_maker(given: Any) -> MakeForecast:
    """What starts an episode's forecast, for a value of the option `forecaster`."""
    if isinstance(given, str) and given in MODELS:
        return MODELS[given]
    return partial(MemberForecast, forecaster=as_forecaster(given))


def _needs_arguments(make: Callable[..., Any]) -> bool:
    try:
        inspect.signature(make).bind()
    except TypeError:
        return True
    return False
