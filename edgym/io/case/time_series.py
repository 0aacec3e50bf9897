"""Reads the time series of a case folder: wind, sun, load and their forecasts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from edgym.arrays import Bools, Floats, Ints
from edgym.assets.renewable import Farms, Renewable
from edgym.case import STEPS_PER_DAY, STEPS_PER_HOUR, LoadSeries
from edgym.errors import InputError
from edgym.io.case.schema import NOT_SERIES
from edgym.io.case.settings import Settings
from edgym.io.case.tables import Folder, Sheet
from edgym.io.series.resample import STEP_SECONDS, fill_gaps
from edgym.io.series.spellings import DAY, show

MAX_SPEED = 120.0  # m/s; above any wind ever measured
_MAX_OUTPUT = 1.5  # of a plant's capacity; more is a wrong unit or a wrong site


class SeriesReader:
    """Brings series to the case's steps. `usable` marks the steps at which none had a long gap."""

    def __init__(self, folder: Folder, settings: Settings) -> None:
        self.folder, self.settings = folder, settings
        self.usable = np.ones(settings.steps, dtype=bool)

    def renewable(self, assets: Renewable, sheet: Sheet, *, forecast: bool) -> Floats | None:
        """(steps, assets): MW, but m/s for the measured wind. None if there is no such forecast."""
        source, farms = self.settings.weather[assets.key], isinstance(assets, Farms)
        file = source.forecast_file if forecast else source.file
        if not file:
            return None
        as_speed = (source.forecast_measure if forecast else source.measure) == "speed"
        series, sites = self._open(file)
        site = sheet.choices("site", sites, f"a column of {file}")
        scale = sheet.numbers("speed_scale", 1, least=0) if farms else np.ones(len(assets))
        offset = sheet.whole("offset_days", 0)
        sheet.check(offset > 36600, "offset_days", "is more than a century")
        full = sheet.numbers("site_mw", np.nan, least=0)
        sheet.check(full == 0, "site_mw", "must be above 0")
        self.folder.stop_at_faults()
        full = np.where(np.isnan(full), assets.capacity, full)
        readings = {i: series.numbers(sites[i], np.nan, least=0) for i in set(site.tolist())}
        for i, values in readings.items():
            if as_speed:
                series.check(values > MAX_SPEED, sites[i], "is no wind speed: leave a gap empty")
            elif forecast or not farms:  # measured wind is only cut off at capacity
                problem = f"MW is far above the capacity: give site_mw in {assets.table}"
                series.check(values > _MAX_OUTPUT * full[site == i].min(), sites[i], problem)
        self.folder.stop_at_faults()
        times, result = _times(series), np.empty((self.settings.steps, len(assets)))
        for row, (name, i) in enumerate(zip(assets.name, site, strict=True)):
            start = source.start + np.timedelta64(offset[row], "D")
            user = f"{'farm' if farms else 'plant'} {name}"
            result[:, row] = self._on_steps(
                series, times, sites[i], readings[i], start, user, forecast
            )
        if isinstance(assets, Farms) and (as_speed or not forecast or (scale != 1).any()):
            speed = scale * (result if as_speed else assets.curve.speed_for(result / full))
            return assets.available(speed) if forecast else speed
        return np.minimum(result * (assets.capacity / full), assets.capacity)

    def load(self, sheet: Sheet, file: str, *, forecast: bool) -> LoadSeries:
        """The loads of `sheet`, or their forecast, from the profiles in `file`."""
        profile, share, fixed = (
            f"forecast_{column}" if forecast and f"forecast_{column}" in sheet else column
            for column in ("profile", "share", "fixed_mw")
        )
        series, names = self._open(file)
        chosen = sheet.choices(profile, names, f"a column of {file}")
        shares, fixed_mw = sheet.numbers(share), sheet.numbers(fixed, 0)
        self.folder.stop_at_faults()
        written = [place for place, name in enumerate(names) if name == f"profile{place + 1}"]
        used = np.unique([*chosen, *written])  # write_case's own columns count even if unused
        readings = {names[place]: series.numbers(names[place], np.nan) for place in used}
        self.folder.stop_at_faults()
        times, start = _times(series), self.settings.start
        profiles = [
            self._on_steps(series, times, name, values, start, "the case", forecast)
            for name, values in readings.items()
        ]
        return LoadSeries(
            np.column_stack(profiles), np.searchsorted(used, chosen), shares, fixed_mw
        )

    def _open(self, file: str) -> tuple[Sheet, list[str]]:
        series = self.folder.open(file, ("time",), None)
        return series, [name for name in series.table.columns if name not in NOT_SERIES]

    def _on_steps(
        self,
        series: Sheet,
        times: tuple[Ints, bool],
        name: str,
        values: Floats,
        start: np.datetime64,
        user: str,
        forecast: bool,
    ) -> Floats:
        """A column at the case's steps from `start`, with its gaps filled."""
        (rows, repeats), steps = times, self.settings.steps
        first = int(start.astype("datetime64[s]").astype(np.int64)) // STEP_SECONDS
        hourly = forecast and self.settings.hourly_forecasts and not (rows % STEPS_PER_HOUR).any()
        length = STEPS_PER_HOUR if hourly else 1  # of a row, in steps
        if not repeats and (rows.min() > first or rows.max() + length < first + steps):
            have, need = (
                " to ".join(show(step * STEP_SECONDS)[:16] for step in ends)
                for ends in ((rows.min(), rows.max()), (first, first + steps - 1))
            )
            edge = series.table.rows[rows.argmin() if rows.min() > first else rows.argmax()]
            place = f" (row {edge}, column 'time')" * forecast
            raise InputError(
                f"{series.table.source} runs from {have}{place}, but {user} needs {need}"
            )
        wanted = np.arange(steps) % STEPS_PER_DAY if repeats else first + np.arange(steps)
        row = pd.Index(rows).get_indexer(wanted - wanted % length)  # -1 where there is none
        held = np.append(values, np.nan)[row]
        if np.isnan(held).all():
            raise InputError(
                f"{series.table.source}, column {name!r}: no value in the case's period"
            )
        filled, long_gap = fill_gaps(held, self.settings.max_gap_minutes)
        self.usable &= ~long_gap & (np.append(series.numbers("usable", 1), 1)[row] != 0)
        self.folder.stop_at_faults()
        if not hourly:
            return filled
        known = np.argsort(rows)[~np.isnan(values[np.argsort(rows)])]
        return np.interp(wanted + 0.5, rows[known] + length / 2, values[known])


def _times(series: Sheet) -> tuple[Ints, bool]:
    """Each row's time in steps, and whether they are only times of day."""
    if not len(series):
        raise InputError(f"{series.table.source} has no rows")
    stamps = series.stamps("time")
    repeats = bool(2 * np.isnan(stamps.day).sum() > len(series))
    dated = stamps.day + stamps.clock - np.nan_to_num(stamps.offset)
    seconds = stamps.clock % DAY if repeats else dated
    # A spreadsheet's sums of ten minutes drift by a second.
    steps = np.round(seconds / STEP_SECONDS)
    series.check(np.isnan(steps), "time", "is not a date and time")
    series.check(np.abs(seconds - steps * STEP_SECONDS) > 2, "time", "is not on a ten-minute step")
    steps = steps % STEPS_PER_DAY if repeats else steps
    series.check(pd.Index(steps).duplicated() & np.isfinite(steps), "time", "is there twice")
    if repeats and len(series) != STEPS_PER_DAY:
        problem = f"has times without dates, so it is one day and needs {STEPS_PER_DAY} rows"
        series.folder.faults.append(f"{series.table.source} {problem}, not {len(series)}")
    series.folder.stop_at_faults()
    return steps.astype(np.int64), repeats


def lagged(demand: LoadSeries, measured: Bools, lag: int) -> LoadSeries:
    """The forecast that repeats the last measured day or week, and so is known a day ahead.

    The first week, which is history only, repeats the day before; the first day is its own.
    """
    if not lag:
        return demand
    actual = demand.profiles
    forecast = actual.copy()
    for first in range(STEPS_PER_DAY, len(actual), STEPS_PER_DAY):
        steps = np.arange(first, min(first + STEPS_PER_DAY, len(actual)))
        earlier = steps - (lag if first >= lag else STEPS_PER_DAY)
        forecast[steps] = np.where(measured[earlier, None], actual[earlier], forecast[earlier])
    return replace(demand, profiles=forecast)
