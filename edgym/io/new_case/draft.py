"""Reads a new case's sources, and makes the content of its files."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from edgym.assets.renewable import Farms, PowerCurve
from edgym.errors import InputError
from edgym.grid import Penalties
from edgym.io.case.folder import DATA, PAPER_CASES
from edgym.io.case.schema import OUTAGES
from edgym.io.case.writer import network_tables, settings_text
from edgym.io.grids.network import Network
from edgym.io.new_case import batteries
from edgym.io.new_case.carried import for_each_plant, with_outages, with_own_series
from edgym.io.new_case.commitment import outages_in
from edgym.io.new_case.curve import read_curve
from edgym.io.new_case.forecasts import read_forecast, solar_forecast, with_forecast
from edgym.io.new_case.lags import forecast_within_splits, warn_if_shifted
from edgym.io.new_case.load import own_load, read_load, shipped_load
from edgym.io.new_case.network import read_network
from edgym.io.new_case.options import Options, Report, tidy
from edgym.io.new_case.period import choose_splits, common_period
from edgym.io.new_case.plants import read_sites
from edgym.io.new_case.readings import Reading
from edgym.io.new_case.solar import own_solar, solar_table
from edgym.io.new_case.wind import farm_table, own_wind, read_wind, shipped_count, shipped_wind

_DIGITS = 9  # a spreadsheet saves about ten as they are
_FORECASTS = {"wind": "wind forecast", "solar": "solar forecast", "load": "forecast"}


@dataclass(frozen=True)
class Sources:
    """What the user has given."""

    grid: Any
    power_curve: Any
    series: dict[str, list[Any]]  # paths or frames, by role


def draft(name: str, sources: Sources, options: Options, report: Report) -> dict[str, Any]:
    """By file name: the tables and case.toml. All that is read and assumed goes into `report`."""
    grid = sources.grid
    if isinstance(grid, str) and grid in PAPER_CASES and not sources.series["wind"]:
        own_scale = pd.read_csv(DATA / grid / "farms.csv")["speed_scale"][0]
        options = replace(options, speed_scale=options.speed_scale or own_scale)
    network, farms = read_network(grid, options, report)
    network = batteries.with_added(network, options, report)
    network, period = with_outages(network, report)
    readings, extras = _read(sources.series, network, options, report), network.extras
    if readings["load"] and not sources.series["load"]:  # it was made for this network
        scale = options.load_scale or (None if options.load_peak else 1.0)
        options = replace(options, load_scale=scale)
    plans_ahead = len(network.batteries) or network.units.committable.any()
    if plans_ahead or readings["solar"] or readings["wind forecast"]:
        options = replace(options, forecast_hours=options.hours_ahead(True))
    if options.forecast_hours:
        hours = options.forecast_hours
        report.assumed.append(f"policies see all forecasts {hours} hours ahead (--forecast-hours)")

    period = common_period(readings) if any(readings.values()) else period
    if readings["wind"] and period:
        wind = own_wind(readings["wind"], period, options, report)
    else:
        wind, period = shipped_wind(shipped_count(network, farms, options), period, options, report)
    if readings["load"]:
        load = own_load(readings["load"], readings["forecast"], network, period, options, report)
    else:
        load = shipped_load(network, period, options, report)
    files: dict[str, Any] = dict(load.tables)
    if readings["wind forecast"]:
        forecast = readings["wind forecast"]
        wind, files["wind_forecast.csv"] = with_forecast(wind, forecast, period, options, report)
    if wind.table is not None:
        files["wind.csv"] = wind.table
    sections, usable = {"wind": wind.settings, "load": load.settings}, wind.usable & load.usable
    tables = {"farms.csv": farm_table(wind, network, farms, load.peak, options, report)}
    curve = _curve(sources.power_curve, farms, report)
    shares = wind.mean_output(PowerCurve(*curve.to_numpy().T))
    net_load = load.mean - _mean_power(shares, tables["farms.csv"])

    if readings["solar"]:
        solar = own_solar(readings["solar"], period, options, report)
        plants = solar_table(solar, network, len(tables["farms.csv"]), load.peak, options, report)
        tables["solar.csv"], files["solar_available.csv"] = plants, solar.table
        sections["solar"], usable = {"file": "solar_available.csv"}, usable & solar.usable
        net_load -= _mean_power(solar.table[solar.sites].mean() / solar.rated, plants)
        if forecast := readings["solar forecast"]:
            sections["solar"]["forecast_file"] = file = "solar_forecast.csv"
            files[file], known = solar_forecast(solar, forecast, period, options, report)
            usable &= known
    storage = batteries.completed(network, net_load, options, report)
    tables |= network_tables([*filter(len, (network.units, storage))], network.lines)
    for end in ("from", "to") if extras.bus_names else ():  # for people to read
        lines = tables["lines.csv"]
        lines[f"{end}_name"] = lines[f"{end}_bus"].map(extras.bus_names)
    if (outages := outages_in(network, period, report)) is not None:
        tables[OUTAGES] = outages
    tables["loads.csv"] = load.tables["loads.csv"]
    files |= {file: _rounded(table) for file, table in tables.items()} | {"power_curve.csv": curve}

    for role, forecast_role in _FORECASTS.items():
        warn_if_shifted(readings[role], readings[forecast_role], forecast_role, period, report)
    splits = choose_splits(period, usable, options, report)
    if options.splits == "interleaved" and "forecast" in load.settings:
        files["forecast.csv"] = forecast_within_splits(load, splits, period, options, report)
        sections["load"] = {"file": "load.csv", "forecast_file": "forecast.csv"}

    penalties = Penalties(options.shortfall_price, options.surplus_price, options.overload_price)
    report.assumed.append(
        f"shortfall costs {penalties.shortfall:g} $/MWh, surplus {penalties.surplus:g} and "
        f"overload {penalties.overload:g} (--shortfall-price, --surplus-price, --overload-price)"
    )
    files["case.toml"] = settings_text(
        name=name,
        start=period.start,
        steps=period.steps,
        base_mva=network.base_mva,
        penalties=penalties,
        splits=splits,
        sections=sections,
        files=files,
        forecast_hours=options.hours_ahead(False),
        max_gap_minutes=options.max_gap,
    )
    return files


def _read(
    series: dict[str, list[Any]], network: Network, options: Options, report: Report
) -> dict[str, list[Reading]]:
    readings = {"wind": read_wind(series["wind"], options, report)}
    load = read_load(series["load"], series["forecast"], options, report)
    readings["load"], readings["forecast"] = load
    readings["solar"] = read_sites("solar", series["solar"], options.hints["solar"], report)
    readings = with_own_series(readings, network, report)
    for kind in ("wind", "solar"):
        readings[kind] = for_each_plant(readings[kind], getattr(network.extras, kind))
        given = series[f"{kind}_forecast"], series[kind]
        readings[f"{kind} forecast"] = read_forecast(kind, *given, options, report)
        if readings[f"{kind} forecast"] and not readings[kind]:
            raise InputError(f"--{kind}-forecast needs the series that it forecasts: give --{kind}")
    if not readings["solar"] and (options.solar_bus or options.solar_mw or options.solar_site_mw):
        raise InputError("solar plants need their time series: give --solar")
    return readings


def _mean_power(shares: Any, plants: pd.DataFrame) -> float:
    """MW, from each site's mean share of capacity. Plants take the sites in turn."""
    return float(np.resize(np.asarray(shares), len(plants)) @ plants["capacity_mw"].to_numpy())


def _curve(source: Any, farms: Farms | None, report: Report) -> pd.DataFrame:
    if source is not None:
        return pd.DataFrame(asdict(read_curve(source, report)))
    shipped = DATA / "ieee14" / "power_curve.csv"
    curve = pd.DataFrame(asdict(farms.curve)) if farms else pd.read_csv(shipped)
    low, high = curve["speed"].min(), curve["speed"].max()
    report.assumed.append(f"the power curve rises from {low:g} to {high:g} m/s (--power-curve)")
    return curve


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    floats = table.select_dtypes(float)
    return table.assign(**{name: floats[name].map(lambda x: tidy(x, _DIGITS)) for name in floats})
