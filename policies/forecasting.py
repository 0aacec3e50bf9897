"""The base of the policies that look ahead: how they forecast, apart from how they hedge."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

from edgym import Action, Grid, History, Observation
from edgym.arrays import Floats
from edgym.case import WINDOW, has_storage_or_forecasts
from edgym.physics import Dispatch
from policies.commitment.horizon import SamePeriods
from policies.commitment.options import Committing
from policies.commitment.planner import Planner
from policies.forecasters.interface import PowerForecast, Request, SetKind
from policies.forecasters.registry import LAGS, WINDOW_DAYS, forecast_maker, imported
from policies.hooks import Hooks
from policies.options import option
from policies.solvers.backend import Backend
from policies.solvers.periods import Periods
from policies.solvers.problem import Constraint, Constraints, FirstStage, listed

# Makes a model, or a solver of models. It takes the arguments of `Backend.model` but the objective.
Make = Callable[[Backend, Grid, Periods, Constraints], Any]
# Has that solve for this step's hedge, which it carries over to the model's periods.
Solve = Callable[[Any, FirstStage, SamePeriods], Any]
_SAME_PERIODS = SamePeriods()


@dataclass(kw_only=True)
class Forecasting(Hooks, Committing):
    """After `reset`, it has the `grid`, its model's `periods`, and a `power_forecast` over them."""

    horizon: int = option(9, "periods of ten minutes, the present one included", 2, WINDOW + 1)
    window: int = option(WINDOW_DAYS, "trailing days that models are fitted on; 0 for all", 0)
    max_hours: int = option(
        24, "with forecasts, sun or batteries: hourly periods reach this far", 0
    )
    forecaster: object = option("", "speeds, errors, persistence or FILE.py:CLASS; else the case's")

    planner = cast(Any, None)  # a `Planner`, where the case has committable units

    def __post_init__(self) -> None:
        super().__post_init__()
        self.forecaster = imported(self.forecaster)

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode."""
        self.follow_wind(grid, history, self.wind_lags())

    def follow_wind(self, grid: Grid, history: History, lags: int) -> None:
        """Choose the periods, and start the forecaster."""
        looks_far = has_storage_or_forecasts(grid, history) or grid.units.committable.any()
        default = "errors" if looks_far else "speeds"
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
        commits = grid.units.committable.any()
        self.planner = Planner(self, grid, history, periods, self.window) if commits else None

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

    def diagnostics(self) -> dict[str, float]:
        """Where units are committed: the plans that were made, and what stopped at a limit."""
        return self.planner.diagnostics() if self.planner else {}

    def _make_models(self, make: Make, constraints: Constraints) -> Any:
        """Returns the dispatch's. That of the commitment is made in the same way."""
        if not (planner := self.planner):
            return make(self.make_backend(), self.grid, self.periods, constraints)
        stage = planner.hourly
        self._commitment = make(stage.backend, stage.grid, stage.periods, stage.reserves)
        added = listed(constraints) + planner.dispatch_reserves
        return make(self.make_backend(), self.grid, planner.periods, added)

    def _commit(self, observation: Observation, solve: Solve) -> tuple[FirstStage, Action]:
        """The dispatch model's first stage, and the orders."""
        if not (planner := self.planner):
            return FirstStage.seen_in(self.grid, observation), {}
        return planner.decide(
            observation,
            self.power_forecast.nominal(),
            lambda first_stage: solve(self._commitment, first_stage, planner.hourly.resampling),
        )

    def _decide(self, observation: Observation, solve: Solve, dispatch: Any) -> Action:
        first_stage, orders = self._commit(observation, solve)
        periods = self.planner.resampling if self.planner else _SAME_PERIODS
        self.plan = solve(dispatch, first_stage, periods)
        return Dispatch(self.plan.dispatch, **orders) if orders else self.plan.dispatch


def lags_option() -> int:
    """The option `lags`."""
    return option(LAGS, "past steps in the autoregression of speeds or errors", 0, WINDOW)
