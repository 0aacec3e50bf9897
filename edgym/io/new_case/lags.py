"""Forecasts that lag behind the readings: by a mistake in their clock, or on purpose."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from edgym.arrays import Floats
from edgym.case import SPLITS, STEPS_PER_HOUR, LoadSeries, Weeks
from edgym.errors import InputError
from edgym.io.case.schema import NOT_SERIES
from edgym.io.case.settings import FORECAST_LAGS
from edgym.io.case.time_series import lagged
from edgym.io.case.writer import dated
from edgym.io.new_case.load import Load
from edgym.io.new_case.options import Options, Report
from edgym.io.new_case.period import Period, on_steps
from edgym.io.new_case.readings import Reading
from edgym.io.series.resample import STEP_SECONDS, fill_gaps
from edgym.io.series.spellings import HOUR

_FARTHEST = 26 * STEPS_PER_HOUR  # between two time zones
_BETTER = 0.9  # a shift must bring the misfit below this share of what it is


def warn_if_shifted(
    measured: Sequence[Reading],
    forecast: Sequence[Reading],
    role: str,
    period: Period,
    report: Report,
) -> None:
    """Warn if a forecast correlates clearly better with the readings of another time."""
    if not forecast:
        return
    actual, expected = (
        on_steps(readings, period).sum(axis=1, skipna=False).to_numpy()
        for readings in (measured, forecast)
    )
    steps = np.arange(_FARTHEST, period.steps - _FARTHEST, period.steps // 10_000 | 1)
    lags = np.arange(-_FARTHEST, _FARTHEST + 1)
    misfit = np.array([_misfit(actual[steps], expected[steps + lag]) for lag in lags])
    # Sun and load repeat every day, so of shifts that fit alike the shortest is meant.
    best = np.argmin((misfit + 1e-4) * np.where(np.abs(lags) > 12 * STEPS_PER_HOUR, 2, 1))
    # A mean over an hour stands at its start, so it leads finer readings.
    late = (lags[best] * STEP_SECONDS + (forecast[0].step - measured[0].step) / 2) / HOUR
    if (
        abs(late) < 0.5
        or abs(lags[best]) < 2
        or misfit[best] > min(_BETTER * misfit[_FARTHEST], 0.5)
    ):
        return
    flag, hours = f"--{role.replace(' ', '-')}", round(2 * abs(late)) / 2
    zones = f"{flag}-zone and {flag.removesuffix('forecast').rstrip('-') or '--load'}-zone"
    cause = f"Do the files differ in their time zone or stamp? See {zones}"
    report.warnings.append(
        f"the {role} in {Path(forecast[0].source).name} fits best what was measured about "
        f"{hours:g} hours {'earlier' if late > 0 else 'later'}. "
        + ("Are its dates right?" if abs(hours - 24) < 1 else cause)
    )


def _misfit(one: Floats, other: Floats) -> float:
    """1 minus the correlation, which does not depend on units."""
    known = np.isfinite(one + other)
    if known.sum() < 2 or not np.ptp(one[known]) * np.ptp(other[known]):
        return 1.0
    return float(1 - np.corrcoef(one[known], other[known])[0, 1])


def forecast_within_splits(
    load: Load,
    splits: Mapping[str, range | Weeks],
    period: Period,
    options: Options,
    report: Report,
) -> pd.DataFrame:
    """forecast.csv, which repeats an earlier load, but never that of a later split than its own."""
    method, hours = load.settings["forecast"], options.hours_ahead(False)
    if FORECAST_LAGS[method] < STEPS_PER_HOUR * hours:
        fix = "use previous_week, or fewer --forecast-hours"
        raise InputError(
            f"--forecast-method {method} would show the future {hours} hours ahead: {fix}"
        )
    table = load.tables["load.csv"].drop(columns=list(NOT_SERIES), errors="ignore")
    demand = LoadSeries.by_load(
        np.column_stack([fill_gaps(table[n].to_numpy(), 0)[0] for n in table])
    )
    measured, rank = table.notna().all(axis=1).to_numpy(), np.zeros(period.steps, dtype=int)
    forecast = np.empty(table.shape)
    for place, name in enumerate(SPLITS):
        rank[list(splits[name])] = place
    for place in range(len(SPLITS)):
        allowed = lagged(demand, measured & (rank <= place), FORECAST_LAGS[method])
        forecast[rank == place] = allowed.profiles[rank == place]
    report.assumed.append(
        "that forecast passes over test weeks outside test, and over validation weeks in train "
        "(forecast.csv)"
    )
    return dated(period.start, pd.DataFrame(forecast, columns=table.columns))
