"""The base of the policies that look ahead: how they forecast, apart from how they hedge."""

from dataclasses import dataclass

from edgym import Grid, History, Observation
from edgym.arrays import Floats
from edgym.case import WINDOW, has_storage_or_forecasts
from policies.base import Optimiser
from policies.forecasters.interface import PowerForecast, Request, SetKind
from policies.forecasters.registry import LAGS, WINDOW_DAYS, forecast_maker, imported
from policies.hooks import Hooks
from policies.options import option
from policies.solvers.periods import Periods
from policies.solvers.problem import Constraint


@dataclass(kw_only=True)
class Forecasting(Hooks, Optimiser):
    """After `reset`, it has the `grid`, its model's `periods`, and a `power_forecast` over them."""

    horizon: int = option(9, "periods of ten minutes, the present one included", 2, WINDOW + 1)
    window: int = option(WINDOW_DAYS, "trailing days that models are fitted on; 0 for all", 0)
    max_hours: int = option(
        24, "with forecasts, sun or batteries: hourly periods reach this far", 0
    )
    forecaster: object = option("", "speeds, errors, persistence or FILE.py:CLASS; else the case's")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.forecaster = imported(self.forecaster)

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode."""
        self.follow_wind(grid, history, self.wind_lags())

    def follow_wind(self, grid: Grid, history: History, lags: int) -> None:
        """Choose the periods, and start the forecaster."""
        default = "errors" if has_storage_or_forecasts(grid, history) else "speeds"
        forecaster = self._chosen_forecaster(default, grid)
        if default == "errors" and not (isinstance(forecaster, str) and forecaster == "speeds"):
            periods = Periods.with_hours(self.horizon, min(self.max_hours, grid.forecast_hours))
        elif len(grid.batteries):
            periods = Periods.with_hours(self.horizon, 0)
        else:
            periods = Periods.of(self.horizon)
        self.grid, self.periods = grid, periods
        request = Request(periods, lags, self.window, self.set_kind())
        make = self._with_hooks(forecast_maker(forecaster))
        self.power_forecast: PowerForecast = make(grid, history, request)

    def wind_lags(self) -> int:
        """Past steps in a shipped forecaster's autoregression."""
        return getattr(self, "lags", LAGS)

    def set_kind(self) -> SetKind:
        """What `power_forecast.sets` gives."""
        return SetKind()

    def make_constraints(self) -> list[Constraint]:
        """What is added to the policy's dispatch models. Called at an episode's start."""
        return []

    def demand_forecast(self, observation: Observation) -> Floats:
        """(later periods, loads), MW."""
        return self.periods.means(observation["forecast"])


def lags_option() -> int:
    """The option `lags`."""
    return option(LAGS, "past steps in the autoregression of speeds or errors", 0, WINDOW)
