"""The loads of a new case: their series, their forecast and their size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from edgym.arrays import Bools, Floats
from edgym.errors import InputError
from edgym.io.case.folder import DATA
from edgym.io.case.writer import daily
from edgym.io.grids.network import Network
from edgym.io.new_case.columns import forecast_columns, load_columns
from edgym.io.new_case.names import bus_number, is_forecast, other_kinds
from edgym.io.new_case.network import Limits, servable_load
from edgym.io.new_case.options import Options, Report, tidy
from edgym.io.new_case.period import Period, filled, on_steps
from edgym.io.new_case.readings import Reading, join, take
from edgym.io.new_case.sites import sites_of
from edgym.io.series.hints import listing
from edgym.io.series.read import read_series
from edgym.io.series.series import Series
from edgym.io.series.spellings import DAY

_MARGIN = 1.03  # kept between the load and what the units can just serve


@dataclass(frozen=True)
class Load:
    """The load's part of a new case: its settings, tables by file name, and peak and mean in MW."""

    settings: dict[str, Any]  # [load] in case.toml
    tables: dict[str, pd.DataFrame]
    usable: Bools
    peak: float
    mean: float


def read_load(
    sources: Sequence[Any], forecasts: Sequence[Any], options: Options, report: Report
) -> tuple[list[Reading], list[Reading]]:
    """The load, and its forecast from other files or from the same."""
    load_hints, hints = options.hints["load"], options.hints["forecast"]
    load, forecast = [], []
    if not sources and (forecasts or hints.column):
        raise InputError("a forecast needs the load that it forecasts: give --load too")
    if options.forecast_method and (forecasts or hints.column or not sources):
        raise InputError("--forecast-method is for a --load that has no forecast of its own")
    for number, source in enumerate(sources, 1):
        label = f"frame {number} of the load"
        series = read_series(source, load_hints, label)
        columns, sites = series.chosen_columns or load_columns(series), sites_of(series, "load")
        load += take(series, columns, sites, "load", report)
        if not forecasts and not options.forecast_method:
            if hints.column or hints.unit:
                own = replace(load_hints, column=hints.column, unit=hints.unit or load_hints.unit)
                series = read_series(source, own, label)
            forecast += _forecast_beside(series, columns, sites, bool(hints.column), report)
    for number, source in enumerate(forecasts, 1):
        series = read_series(source, hints, f"frame {number} of the forecast")
        columns = series.chosen_columns or load_columns(series, forecast=True)
        sites = sites_of(series, "load", forecast=True)
        forecast += take(series, columns, sites, "forecast", report)

    def prepared(readings: list[Reading], files: int) -> list[Reading]:
        if len(readings) == files > 1 and all(bus_number(r.name) is None for r in readings):
            # One column a file is one series, even if it was renamed over the years.
            readings = [replace(r, name=readings[0].name) for r in readings]
        joined = join(readings, side_by_side=False)
        return [replace(r, times=r.times + options.load_shift * DAY) for r in joined]

    return prepared(load, len(sources)), prepared(forecast, len(forecasts or sources))


def shipped_load(network: Network, period: Period, options: Options, report: Report) -> Load:
    """The shipped day, every day, between the least and the most that the units can serve."""
    shares = _shares(network)
    limits = servable_load(network, shares, report)
    shape = pd.read_csv(DATA / "ieee14" / "load.csv")["total"].to_numpy()
    nominal = network.load.sum()
    fitting = min(max(nominal, 1.1 * _MARGIN * limits.least), limits.most / _MARGIN)
    peak = options.load_peak or nominal * (options.load_scale or 0)
    why = "as asked" if peak else "the grid's load"
    if not peak:
        peak = nominal if fitting == nominal or fitting <= 0 else tidy(fitting, 4)
        why += (
            ""
            if peak == nominal
            else f" of {nominal:.6g} MW, brought within what units and lines can serve"
        )
    usual = peak * shape.min() / shape.max()
    trough = options.load_trough or min(max(usual, _MARGIN * limits.least), peak)
    if trough > peak:
        raise InputError(f"--load-trough is above the peak of {peak:.6g} MW")
    total = np.interp(shape, [shape.min(), shape.max()], [trough, peak])
    raised = ", the least that the units give" if trough > usual and not options.load_trough else ""
    report.assumed += [
        "the load has the shipped shape, the same every day, and its forecast is exact (--load)",
        f"it peaks at {peak:.6g} MW, {why} (--load-peak), and falls to {trough:.6g} MW{raised} "
        "(--load-trough)",
    ]
    _warn_if_unserved(total, limits, report)
    tables = {
        "load.csv": daily(pd.DataFrame({"total": [tidy(mw, 9) for mw in total]})),
        "loads.csv": _loads_table(network, np.full(len(shares), "total"), shares),
    }
    return Load({"file": "load.csv"}, tables, np.ones(period.steps, dtype=bool), peak, total.mean())


def own_load(
    load: Sequence[Reading],
    forecast: Sequence[Reading],
    network: Network,
    period: Period,
    options: Options,
    report: Report,
) -> Load:
    """The user's load and forecast on the case's steps, shared among the buses and scaled."""
    if options.load_trough:
        raise InputError("--load-trough shapes the shipped load: with --load, see --load-peak")
    table = _by_bus_or_total(on_steps(load, period), network, options, report)
    total = table.sum(axis=1, skipna=False).dropna().to_numpy()
    if not len(total) or total.mean() <= 0:
        raise InputError(f"{load[0].source}: the load is not above zero. Is --load-column right?")
    if list(table) == ["total"]:
        profile, share = np.full(len(network.buses), "total"), _shares(network)
        weights = share
        report.assumed.append("the buses share the load as in the grid (loads.csv)")
    else:
        names = [f"bus {bus}" for bus in network.buses]
        share = np.isin(names, table.columns).astype(float)
        profile = np.where(share > 0, names, table.columns[0])
        weights = table.mean().reindex(names, fill_value=0.0).to_numpy() / table.mean().sum()
        if lost := network.load[share == 0].sum():
            report.warnings.append(
                f"buses that the load file lacks have no load; the grid gave them {lost:.6g} MW"
            )
    limits = servable_load(network, weights, report)
    scale = _scale(total, network, limits, load[0].measure == "share", options, report)
    _warn_if_unserved(total * scale, limits, report)
    tables = {"loads.csv": _loads_table(network, profile, share)}
    tables["load.csv"], usable = filled(table * scale, period, "load", options, report)
    settings = {"file": "load.csv"}
    if forecast:
        expected = _like(
            _by_bus_or_total(on_steps(forecast, period), network, options, report), table
        )
        tables["forecast.csv"], known = filled(
            expected * scale, period, "forecast", options, report
        )
        usable &= known
        settings["forecast_file"] = "forecast.csv"
        hours = options.forecast_hours or "six"
        report.assumed.append(f"the forecast was known at least {hours} hours ahead")
    else:
        settings["forecast"] = options.forecast_method or "previous_week"
        report.assumed.append(
            f"no forecast was given, so it is the load at the same time of the "
            f"{settings['forecast'].replace('_', ' ')} (--forecast, --forecast-column, "
            "--forecast-method)"
        )
    return Load(settings, tables, usable, total.max() * scale, total.mean() * scale)


def _forecast_beside(
    series: Series, load: list[str], actual: list[str], chosen: bool, report: Report
) -> list[Reading]:
    columns, sites = series.chosen_columns, series.chosen_sites
    if not chosen:
        columns = forecast_columns(series, load)
        sites = list(filter(is_forecast, series.times.site_names))
        sites = [site for site in sites if site not in other_kinds([site], "load")]
        if not columns and not sites:
            return []
        if len(columns) + len(sites) > 1 or len(load) > 1:
            report.warnings.append(
                f"{listing([*columns, *sites])} may be a forecast: to use one, give "
                "--forecast-column"
            )
            return []
    return take(series, columns or load, sites or actual, "forecast", report)


def _by_bus_or_total(
    table: pd.DataFrame, network: Network, options: Options, report: Report
) -> pd.DataFrame:
    buses = [bus_number(name) for name in table]
    unknown = [
        name
        for name, bus in zip(table, buses, strict=True)
        if bus is None or bus not in network.buses
    ]
    if not unknown and len(set(buses)) == len(buses):
        return table.set_axis([f"bus {bus}" for bus in buses], axis=1)
    asked = len(options.hints["load"].column) == len(buses)
    if len(buses) > 1 and None not in buses and not asked:
        raise InputError(
            f"the load is given by bus, but {listing(unknown or list(table))} matches no one bus "
            "in service: correct the names, or name each with --load-column to add them up"
        )
    total = table.sum(axis=1, skipna=False)
    if len(buses) > 1 and not asked:
        # A table of zones may hold their total as one more.
        whole = [
            name for name in table if np.isclose(2 * table[name], total, rtol=0.02).mean() > 0.9
        ]
        found = len(whole) == 1 and len(buses) > 2
        total = table[whole[0]] if found else total
        what = (
            f"{whole[0]!r}, which is the sum of the others"
            if found
            else f"the sum of {listing(list(table))}"
        )
        report.warnings.append(f"the load is {what} (--load-column)")
    return total.to_frame("total")


def _like(forecast: pd.DataFrame, load: pd.DataFrame) -> pd.DataFrame:
    """The forecast with the load's columns."""
    ratio = forecast.mean().sum() / load.mean().sum()
    if not 0.67 < ratio < 1.5:
        raise InputError(
            f"the forecast is {ratio:.3g} times the load: see --forecast-column and "
            "--forecast-unit, or do without it by --forecast-method"
        )
    if set(forecast) == set(load):
        return forecast[list(load)]
    total = forecast.sum(axis=1, skipna=False)
    if list(load) == ["total"]:
        return total.to_frame("total")
    if list(forecast) != ["total"]:
        raise InputError(
            f"the load and its forecast differ in {listing(set(load) ^ set(forecast))}"
        )
    # The shares of the first week, which is history, so that the forecast stays causal.
    means = load.interpolate(limit_direction="both").head(1008).mean()
    return pd.DataFrame(np.outer(total, means / means.sum()), columns=load.columns)


def _scale(
    total: Floats,
    network: Network,
    limits: Limits,
    relative: bool,
    options: Options,
    report: Report,
) -> float:
    """1 unless the load is out of the grid's proportions."""
    peak, nominal = total.max(), network.load.sum()
    if options.load_scale or options.load_peak:
        scale = options.load_scale or (options.load_peak or peak) / peak
        how = "used as it is" if scale == 1 else f"multiplied by {scale:.6g}, as asked"
        report.assumed.append(f"the load is {how}")
        return scale
    low, high = np.quantile(total, [0.25, 0.95])
    if not relative and low >= limits.least and high <= limits.most and peak >= 0.1 * nominal:
        report.assumed.append(
            f"the load is used as it is, up to {peak:.6g} MW (--load-peak, --load-scale)"
        )
        return 1.0
    wanted = max(nominal, _MARGIN * limits.least * peak / max(np.quantile(total, 0.01), 0.1 * peak))
    target = min(wanted, limits.most / _MARGIN)
    scale = tidy(target / peak, 4) if target > 0 else 1.0
    report.warnings.append(
        f"a load of {total.min():.6g} to {peak:.6g} MW does not suit units that can serve "
        f"{max(limits.least, 0):.6g} to {limits.most:.6g} MW, and was scaled by {scale:g} "
        "(--load-peak; --load-scale 1 keeps it)"
    )
    return scale


def _warn_if_unserved(total: Floats, limits: Limits, report: Report) -> None:
    if short := (total > limits.most + 1e-6).mean():
        report.warnings.append(
            f"in {short:.1%} of steps the load is above the {limits.most:.6g} MW that units and "
            "lines can serve without wind"
        )
    if surplus := (total < limits.least - 1e-6).mean():
        report.warnings.append(
            f"in {surplus:.1%} of steps the load is below the {limits.least:.6g} MW that the units "
            "must give while they stay on: lower pmin_mw in units.csv, or see --commit"
        )


def _shares(network: Network) -> Floats:
    if network.load.sum() <= 0:
        raise InputError(
            "the grid has no load to share a total by: give --load with a column for each bus"
        )
    return network.load / network.load.sum()


def _loads_table(network: Network, profile: np.ndarray, share: Floats) -> pd.DataFrame:
    table = pd.DataFrame(
        {"bus": network.buses, "profile": profile, "share": share, "fixed_mw": network.shunt}
    )
    return table[(share != 0) | (network.shunt != 0)]
