"""Turns columns of one or several files into named series in UTC, and in m/s or MW."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from edgym.arrays import Bools, Floats
from edgym.errors import InputError
from edgym.io.case.time_series import MAX_SPEED
from edgym.io.new_case.names import POWER
from edgym.io.new_case.options import Report
from edgym.io.series.hints import listing
from edgym.io.series.resample import LONGEST_STEP, STEP_SECONDS, local_steps
from edgym.io.series.series import Series
from edgym.io.series.spellings import (
    ENERGY_UNITS,
    HOUR,
    MINUTE,
    SHARE_UNITS,
    SPEED_NAME,
    SPEED_UNITS,
    UNITS,
    plain_name,
    show,
)

_USUAL_MEAN_SPEED, _USUAL_TOP_SPEED = (1.0, 12.0), 45.0  # m/s


@dataclass(frozen=True)
class Reading:
    """One site's or bus's values. Times ascend, and missing values are left out."""

    name: str
    source: str
    measure: str  # "speed" in m/s, "power" in MW or "share" of capacity
    times: Floats
    values: Floats

    @property
    def step(self) -> float:
        """The median distance between two values, seconds."""
        return float(np.median(np.diff(self.times)))

    @property
    def end(self) -> float:
        """The end of the last value's interval, seconds since 1970."""
        return self.times[-1] + min(local_steps(self.times[-8:])[-1], LONGEST_STEP)


def take(
    series: Series, columns: Sequence[str], sites: Sequence[str], role: str, report: Report
) -> list[Reading]:
    """The columns, at each of these sites of a long table."""
    if not (step := series.times.step) <= LONGEST_STEP:
        found = "one time only" if np.isnan(step) else f"a reading every {step / MINUTE:g} minutes"
        raise InputError(
            f"{series.source} has {found}, and a case needs one an hour or more. If the time of "
            f"day has a column of its own, name both with {series.hints.flag('time-column')}"
        )
    readings, source = [], Path(series.source).name
    for column in columns:
        raw = series.values(column)
        unit = series.unit(column) or _assumed_unit(series, column, raw, role, report)
        tenths, _, base = unit.rpartition(" ")
        measure = "speed" if base in SPEED_UNITS else "share" if base in SHARE_UNITS else "power"
        if not role.startswith("wind") and measure == "speed":
            what = "solar power" if role.startswith("solar") else "load"
            raise InputError(f"{series.source}, column {column!r} is in {unit}, which is no {what}")
        values = raw * UNITS[base] * float(tenths or 1)
        if measure == "speed" and (wrong := (values < -1) | (values > MAX_SPEED)).any():
            row, flags = int(wrong.argmax()), (series.hints.flag(f) for f in ("missing", "unit"))
            raise series.fault(
                row, column, f"{raw[row]:g} {unit} is no wind speed: see {' and '.join(flags)}"
            )
        _check_skipped_hour(series, values)
        for site in sites:
            rows = series.rows_of(site) & np.isfinite(series.utc)
            name = site if len(columns) == 1 and site else f"{site} {column}".strip()
            times, mine = _one_value_a_time(series.utc[rows], values[rows], series, name, report)
            if base in ENERGY_UNITS:
                mine = mine * HOUR / _interval(times, step)
            known = np.isfinite(mine)
            if known.sum() < 2:
                raise InputError(
                    f"{series.source}: {name!r} has no values. Choose others with "
                    f"{series.hints.flag('column')}"
                )
            readings.append(Reading(name, series.source, measure, times[known], mine[known]))
        if column in columns[:10]:
            at = f" of {listing(sites, 6)}" if series.times.site_columns else ""
            taken = raw[np.logical_or.reduce([series.rows_of(site) for site in sites])]
            report.read.append(
                f"{role}, {source}: {column!r}{at} in {unit}, mean {np.nanmean(taken):.5g}, "
                f"{np.isnan(taken).sum()} missing"
            )
    unused = [name for name in series.value_columns if name not in columns]
    unused += sorted(set(series.times.site_names) - set(sites))
    if "forecast" not in role and unused:
        report.read.append(
            f"{role}, {source}: not {listing(unused, 6)} ({series.hints.flag('column')})"
        )
    _report_clock(series, columns, role, report)
    return readings


def join(readings: Sequence[Reading], *, side_by_side: bool) -> list[Reading]:
    """Series of one name from several files: one after the other or, if they overlap, apart."""
    joined: dict[str, list[list[Reading]]] = {}
    for reading in sorted(readings, key=lambda reading: reading.times[0]):
        chains = joined.setdefault(reading.name, [])
        chain = next((chain for chain in chains if _continues(chain[-1], reading)), None)
        if chain is not None:
            chain.append(reading)
        elif chains and not side_by_side:
            raise InputError(
                f"{chains[0][-1].source} and {reading.source} give different values of "
                f"{reading.name!r} for the same times: keep one, or add them up in one file"
            )
        else:
            chains.append([reading])
    order = {(reading.name, reading.source): place for place, reading in enumerate(readings)}
    result = []
    for chain in sorted(
        itertools.chain(*joined.values()), key=lambda c: min(order[r.name, r.source] for r in c)
    ):
        times, firsts = np.unique(np.concatenate([part.times for part in chain]), return_index=True)
        values = np.concatenate([part.values for part in chain])[firsts]
        name = (
            chain[0].name
            if len(joined[chain[0].name]) == 1
            else f"{Path(chain[0].source).stem} {chain[0].name}"
        )
        result.append(replace(chain[0], name=name, times=times, values=values))
    return result


def _continues(earlier: Reading, later: Reading) -> bool:
    shared, first, second = np.intersect1d(earlier.times, later.times, return_indices=True)
    overlap = min(earlier.times[-1], later.times[-1]) - later.times[0]
    same = len(shared) > 0 and np.allclose(earlier.values[first], later.values[second])
    return earlier.measure == later.measure and (overlap <= HOUR or same)


def _interval(times: Floats, usual: float) -> Floats:
    """Seconds over which each energy was summed: never less than the file's step next to a gap."""
    gaps = np.diff(times, append=times[-1] + usual)
    steps = local_steps(times)
    before = np.concatenate([steps[:1], steps[:-1]])
    lone_gap = (gaps > before) & (gaps != np.append(gaps[1:], np.nan))
    return np.minimum(np.where(lone_gap, np.minimum(before, steps), steps), LONGEST_STEP)


def _assumed_unit(series: Series, column: str, values: Floats, role: str, report: Report) -> str:
    unit, flag = "MW", series.hints.flag("unit")
    if stated := series.foreign_units.get(column):
        raise InputError(
            f"{series.source} gives {column!r} in {stated!r}, which is no unit that edgym knows. "
            f"Name the unit with {flag}: {', '.join(UNITS)}; or convert the values to one of these"
        )
    if role.startswith("wind") and np.isfinite(values).any():
        unit, mean, top = "m/s", np.nanmean(values), np.nanmax(values)
        usual = _USUAL_MEAN_SPEED[0] <= mean <= _USUAL_MEAN_SPEED[1] and top <= _USUAL_TOP_SPEED
        is_power = POWER.search(plain_name(column)) and not SPEED_NAME.search(plain_name(column))
        if is_power or not (usual or top == np.nanmin(values) <= _USUAL_TOP_SPEED):
            raise InputError(
                f"{series.source} states no unit for {column!r}, which averages {mean:.4g} and "
                f"reaches {top:.4g}. Name it with {flag}: m/s, km/h, mph, knots, kW, MW, MWh or pu"
            )
    report.warnings.append(
        f"{Path(series.source).name} states no unit for the {role}: read as {unit} ({flag})"
    )
    return unit


def _check_skipped_hour(series: Series, values: Floats) -> None:
    """Some files pad the hour that the clock skips, with nothing or with copies."""
    written = series.times.written
    for row in np.flatnonzero(np.isnan(series.utc) & (np.nan_to_num(values) != 0))[:50].tolist():
        near: Bools = (np.abs(written - written[row]) <= HOUR) & np.isfinite(series.utc)
        if values[row] not in values[near]:
            flag = series.hints.flag("zone")
            raise series.fault(
                row,
                (series.times.columns or series.value_columns)[0],
                f"the clock of {series.times.zone_name} skips {show(written[row])[:16]}. If the "
                f"file's clock never changes, give its offset, as in {flag} UTC+1",
            )


def _one_value_a_time(
    times: Floats, values: Floats, series: Series, name: str, report: Report
) -> tuple[Floats, Floats]:
    order = np.argsort(times, kind="stable")
    times, values = times[order], values[order]
    if (np.diff(times) > 0).all():
        return times, values
    groups = pd.Series(values).groupby(times).agg(["min", "max", "mean"])
    clashes = groups.index[groups["min"] < groups["max"]]
    if len(clashes) > max(0.02 * len(groups), 2):
        flags = [series.hints.flag(flag) for flag in ("site-column", "where", "time-column")]
        raise InputError(
            f"{series.source} has several values of {name!r} for {len(clashes)} times, the first "
            f"{show(clashes[0])[:16]} UTC. Tell the rows apart with {' or '.join(flags)}"
        )
    if len(clashes):
        report.warnings.append(
            f"{Path(series.source).name} has differing values for {len(clashes)} times, from "
            f"{show(clashes[0])[:16]} UTC, which were averaged. If its clock changes there, see "
            f"{series.hints.flag('zone')}"
        )
    return groups.index.to_numpy(), groups["mean"].to_numpy()


def _report_clock(series: Series, columns: Sequence[str], role: str, report: Report) -> None:
    source, flag, times = Path(series.source).name, series.hints.flag, series.times
    report.read.append(
        f"{role}, {source}: {len(series.rows):,} rows, {show(times.written.min())[:16]} to "
        f"{show(times.written.max())[:16]}, every {times.step / MINUTE:g} minutes; a time "
        f"{'ends' if times.marks_end else 'starts'} its interval ({flag('stamp')})"
        + (f"; zone {times.zone_name} ({flag('zone')})" if times.zone_name else "")
    )
    report.read += [f"{source}: {note}" for note in series.notes_on(columns)]
    if not times.zone_name:
        report.assumed.append(f"{source} states no time zone, and is read as UTC ({flag('zone')})")


def warn_if_coarse(readings: Sequence[Reading], report: Report) -> None:
    """Add a warning if the wind has less than one reading in ten minutes."""
    if (step := max(reading.step for reading in readings)) > STEP_SECONDS + MINUTE / 2:
        report.warnings.append(
            f"the wind is interpolated from a reading every {step / MINUTE:g} minutes. That hides "
            "the ramps that this benchmark is about, and gives away the next reading, so every "
            "policy will look better than it is"
        )
