"""The plants and time series that another tool's network brings into a new case."""

from dataclasses import replace

import numpy as np
import pandas as pd

from edgym.arrays import Floats
from edgym.errors import InputError
from edgym.io.grids.network import Network, Plants
from edgym.io.grids.snapshots import Snapshots, seconds
from edgym.io.new_case.options import Report
from edgym.io.new_case.period import Period
from edgym.io.new_case.plants import shown
from edgym.io.new_case.readings import Reading, warn_if_coarse
from edgym.io.series.hints import listing
from edgym.io.series.resample import LONGEST_STEP, STEP_SECONDS
from edgym.io.series.spellings import DAY, MINUTE, show

_LEAST_DAYS = 29


def in_utc(network: Network, zone: str | None) -> Network:
    """PyPSA's times are UTC. Times that repeat show a local clock, which `zone` then converts."""
    snapshots = network.extras.snapshots
    if not (zone and snapshots) or snapshots.start is None or pd.Index(snapshots.start).is_unique:
        return network
    start = seconds(pd.Series(pd.to_datetime(snapshots.start, unit="s")), zone)
    if start is None or not pd.Index(start).is_unique:
        return network
    extras = replace(network.extras, snapshots=replace(snapshots, start=start))
    note = f"the snapshots repeat an hour, and are read as the time of {zone} (--zone)"
    return replace(network, extras=extras, notes=(*network.notes, note))


def with_outages(network: Network, report: Report) -> tuple[Network, Period | None]:
    """The snapshots out of service as outages, and their period if it is enough for a case."""
    out, snapshots = network.extras.out_of_service, network.extras.snapshots
    if out is None or snapshots is None:
        return network, None
    if snapshots.start is None:
        names = listing(list(out.columns), 4)
        report.warnings.append(f"outages are left out, as the snapshots are not dates: {names}")
        return network, None
    out, (times, lengths) = out.groupby(snapshots.start).any(), _spans(snapshots.start, snapshots)
    row, unit = np.nonzero(out.to_numpy())
    spans = {"start": times[row], "end": (times + lengths)[row]}
    network = replace(network, outages=pd.DataFrame({"unit": out.columns[unit], **spans}))
    first = np.ceil(times[0] / DAY) * DAY
    steps = int((times[-1] + lengths[-1] - first) // STEP_SECONDS)
    long_enough = min(lengths.sum(), steps * STEP_SECONDS) >= _LEAST_DAYS * DAY
    start = np.datetime64(int(first), "s").astype("datetime64[m]")
    return network, Period(start, steps) if long_enough else None


def with_own_series(
    readings: dict[str, list[Reading]], network: Network, report: Report
) -> dict[str, list[Reading]]:
    """The readings by role, with the network's own series where the user has given none."""
    extras, readings = network.extras, dict(readings)
    tables = {
        "wind": extras.wind.available if extras.wind else None,
        "solar": extras.solar.available if extras.solar else None,
        "load": None if extras.load is None else extras.load.rename(columns="bus {}".format),
    }
    for role, table in tables.items():
        if table is not None and readings[role]:
            report.warnings.append(f"--{role} takes the place of the network's own series")
        elif table is not None and extras.snapshots:
            readings[role] = _readings(table, extras.snapshots, role, report)
    if extras.solar and not readings["solar"]:
        report.warnings.append(
            f"the network's {len(extras.solar)} solar plants are left out, since they have no time "
            "series: give one with --solar"
        )
    return readings


def for_each_plant(sites: list[Reading], plants: Plants | None) -> list[Reading]:
    """The sites in the plants' order, if they have the plants' names."""
    by_name = {site.name: site for site in sites}
    if plants and len(sites) == len(plants) and set(by_name) == set(plants.table.index):
        return [by_name[name] for name in plants.table.index]
    return sites


def plant_table(
    plants: Plants, columns: dict[str, object], kind: str, report: Report
) -> pd.DataFrame:
    """The network's plants, each with a site's `columns`. Too few sites are used in turn."""
    sites, table = pd.DataFrame(columns), plants.table.rename_axis("name").reset_index()
    report.assumed.append(
        f"{len(table)} {kind} at bus {shown(table.bus.to_numpy())}, of "
        f"{shown(table.capacity_mw.to_numpy())} MW: the network's own"
    )
    if len(sites) < len(table):
        report.warnings.append(f"the {len(table)} {kind} share {len(sites)} time series, in turn")
    return table.join(sites.iloc[np.arange(len(table)) % len(sites)].reset_index(drop=True))


def _readings(
    table: pd.DataFrame, snapshots: Snapshots, role: str, report: Report
) -> list[Reading]:
    """Empty if the snapshots are too few for a case."""
    needs = f"the network's {role} series is left out: a case needs {_LEAST_DAYS} days"
    if snapshots.start is None:
        report.warnings.append(f"{needs}, and its snapshots are not dates (--{role})")
        return []
    start = snapshots.start
    if (repeats := pd.Index(start).duplicated()).any():
        report.warnings.append(
            f"{repeats.sum()} of the network's snapshots repeat a time, first "
            f"{show(start[repeats][0])[:16]}, and were averaged. If its clock changes there, name "
            "its time zone with --zone"
        )
    table = table.where(np.isfinite(table)).groupby(start).mean()
    times, lengths = _spans(start, snapshots)
    if (days := lengths.sum() / DAY) < _LEAST_DAYS:
        report.warnings.append(f"{needs}, and its snapshots cover {days:.3g} (--{role})")
        return []
    every = " to ".join(
        f"{minutes:g}" for minutes in np.unique(np.quantile(lengths, [0, 1]) / MINUTE)
    )
    report.read.append(
        f"{role}: the network's {table.shape[1]} series, {show(times[0])[:16]} to "
        f"{show(times[-1])[:16]} UTC, every {every} minutes"
    )
    readings, measure = [], "power" if role == "load" else "share"
    for name, values in table.items():
        known = values.notna().to_numpy()
        if known.sum() < 2:
            raise InputError(f"the network's {role} series of {name!r} has no values")
        parts = times[known], values.to_numpy()[known]
        readings.append(Reading(str(name), "the network", measure, *parts))
    if role == "wind":
        warn_if_coarse(readings, report)
    if np.ptp(lengths) == 0 and lengths[0] <= LONGEST_STEP:
        return readings
    return [_evenly(r, lengths[np.searchsorted(times, r.times)]) for r in readings]


def _spans(start: Floats, snapshots: Snapshots) -> tuple[Floats, Floats]:
    """The distinct times in order, and their lengths: until the next, unless a gap follows."""
    times, firsts = np.unique(start, return_index=True)
    weight, step = snapshots.weight[firsts], snapshots.step
    apart = np.diff(times, append=times[-1] + step)
    if np.isclose(apart, weight).mean() > 0.5:  # the weightings are the lengths
        return times, np.minimum(apart, np.where(weight > 0, weight, step))
    uneven = (apart != step).mean() > 0.2  # segments of many lengths
    return times, np.where((apart <= step) | (uneven & (apart <= DAY)), apart, step)


def _evenly(reading: Reading, lengths: Floats) -> Reading:
    """Long or uneven snapshots are joined by straight lines; gaps between them stay."""
    step = max(int(np.gcd.reduce(lengths.round().astype(int), initial=LONGEST_STEP)), STEP_SECONDS)
    ends = reading.times + lengths
    times = np.arange(reading.times[0], ends[-1], step)
    times = times[times < ends[np.searchsorted(reading.times, times, side="right") - 1]]
    return replace(reading, times=times, values=np.interp(times, reading.times, reading.values))
