"""The farms of a new case, and the time series that drive them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from edgym.arrays import Bools, Floats, Ints
from edgym.assets.renewable import Farms, PowerCurve
from edgym.case import STEPS_PER_DAY
from edgym.errors import InputError
from edgym.io.case.folder import DATA
from edgym.io.grids.network import Network, Plants
from edgym.io.new_case.carried import plant_table
from edgym.io.new_case.network import farm_buses
from edgym.io.new_case.options import DEFAULT_WIND_SHARE, Options, Report, tidy
from edgym.io.new_case.period import Period, filled, on_steps
from edgym.io.new_case.plants import asked_buses, each, read_sites, shown
from edgym.io.new_case.readings import Reading, warn_if_coarse

SHIPPED_WIND = "edgym:wind/la-haute-borne.csv.gz"
SHIPPED_START, SHIPPED_DAYS = np.datetime64("2014-01-01T00:00"), 730
_SHIPPED_SCALE = 1.2  # gives the shipped curve about a third of its capacity on average


@dataclass(frozen=True)
class Wind:
    """The wind's part of a new case."""

    settings: dict[str, Any]  # [wind] in case.toml
    columns: dict[str, Any]  # of farms.csv, about the sites
    table: pd.DataFrame | None  # wind.csv
    usable: Bools
    rated: Floats | None = None  # MW, of sites that are measured in MW

    def mean_output(self, curve: PowerCurve) -> Floats:
        """(farms,): as a share of capacity."""
        if self.table is None:
            return np.full(len(self.columns["site"]), 1 / 3)
        values = self.table[self.columns["site"]].to_numpy()
        if self.settings["measure"] == "speed":
            return np.nanmean(curve(values * self.columns["speed_scale"]), axis=0)
        return np.nanmean(np.minimum(values / self.columns["site_mw"], 1.0), axis=0)


def read_wind(sources: Sequence[Any], options: Options, report: Report) -> list[Reading]:
    """One reading for each site in the user's files or frames."""
    readings = read_sites("wind", sources, options.hints["wind"], report)
    if readings:
        warn_if_coarse(readings, report)
    return readings


def shipped_count(network: Network, farms: Farms | None, options: Options) -> int:
    """The number of farms in a case that uses the shipped wind."""
    usual = len(farms) if farms else 8 if len(network.buses) >= 100 else 4
    usual = len(network.extras.wind or ()) or usual
    several = len(options.farm_mw) if len(options.farm_mw) > 1 else 0
    return options.farms or len(options.farm_bus) or several or usual


def shipped_wind(
    count: int, period: Period | None, options: Options, report: Report
) -> tuple[Wind, Period]:
    """Four sites of two years or, for more farms, eight of one year; at the load's season."""
    sites = list(pd.read_csv(DATA / SHIPPED_WIND.removeprefix("edgym:"), nrows=0).columns[1:5])
    days, first = (365 if count > len(sites) else SHIPPED_DAYS), 0
    if period:
        season = (period.start - period.start.astype("datetime64[Y]")) // np.timedelta64(1, "D")
        first = int(season) if season + period.steps / STEPS_PER_DAY <= days else 0
        if period.steps > days * STEPS_PER_DAY:
            report.warnings.append(
                f"only {days} days of the load are used: the shipped wind has no more"
            )
        period = Period(period.start, min(period.steps, days * STEPS_PER_DAY))
    period = period or Period(SHIPPED_START, days * STEPS_PER_DAY)
    start = (SHIPPED_START + np.timedelta64(first, "D")).astype("datetime64[D]")
    scale, farm = options.speed_scale or _SHIPPED_SCALE, np.arange(count)
    report.assumed.append(
        f"the wind is La Haute Borne's shipped series from {start}, with speeds × {scale:g}"
        + (", and its second year for farms 5 to 8" if count > len(sites) else "")
        + " (--wind, --farms, --speed-scale)"
    )
    if count > 2 * len(sites):
        report.warnings.append(
            "the shipped wind has eight series, so some farms have the same wind"
        )
    columns = {
        "site": np.array(sites)[farm % len(sites)],
        "speed_scale": scale,
        "offset_days": 365 * (farm // len(sites) % 2),
    }
    settings = {"file": SHIPPED_WIND, "start": str(start), "measure": "speed"}
    return Wind(settings, columns, None, np.ones(period.steps, dtype=bool)), period


def own_wind(readings: Sequence[Reading], period: Period, options: Options, report: Report) -> Wind:
    """The user's wind on the case's steps, with one farm for each reading."""
    if options.farms not in (None, len(readings)):
        raise InputError(
            f"--farms is {options.farms}, but each of the {len(readings)} wind series is one farm: "
            "see --wind-column"
        )
    table, measure = on_steps(readings, period), readings[0].measure
    if negative := int((table < 0).to_numpy().sum()):
        report.assumed.append(f"{negative} wind values below zero were set to zero")
    table = table.clip(lower=0.0)
    _warn_of_degenerate(table, report)
    written, usable = filled(table, period, "wind", options, report)
    columns: dict[str, Any] = {"site": list(table.columns)}
    rated = None
    if measure == "speed":
        columns["speed_scale"] = options.speed_scale or 1
        report.assumed.append(
            f"speeds × {columns['speed_scale']:g} are those at hub height (--speed-scale)"
        )
    elif options.speed_scale:
        raise InputError("--speed-scale is for speeds, and this wind is power: see --farm-mw")
    elif measure == "share":
        if table.max().max() > 1.2:
            raise InputError(
                "the wind is given as a share of capacity, but exceeds it: see --wind-unit"
            )
        columns["site_mw"] = 1
    else:
        highest = written[list(table.columns)].max().to_numpy()
        rated = (
            each(options.site_mw, len(readings), "--site-mw")
            if options.site_mw
            else np.where(highest > 0, highest, 1.0)
        )
        columns["site_mw"] = rated
        if not options.site_mw:
            report.assumed.append(
                f"each site's rated power is its highest reading: {shown(rated)} MW (--site-mw)"
            )
        elif (highest > 1.05 * rated).any():
            report.warnings.append(
                f"readings reach {shown(highest)} MW, and are cut off at --site-mw"
            )
    settings = {"file": "wind.csv", "measure": "speed" if measure == "speed" else "power"}
    return Wind(settings, columns, written, usable, rated)


def farm_table(
    wind: Wind, network: Network, farms: Farms | None, peak: float, options: Options, report: Report
) -> pd.DataFrame:
    """`farms` are those of the case that gave the grid, if one did."""
    count, plants = len(wind.columns["site"]), network.extras.wind
    if plants and not (options.farm_bus or options.farms) and count <= len(plants):
        return _network_farms(plants, wind, peak, options, report)
    if plants:
        report.warnings.append(f"{count} farms take the place of the network's {len(plants)}")
    buses: Ints
    if options.farm_bus:
        buses, where = asked_buses(options.farm_bus, count, network, "--farm-bus"), "as asked"
    elif farms and count <= len(farms):
        buses, where = farms.bus[:count], "as in the grid's case"
    else:
        buses, where = farm_buses(network, count), "which have strong lines and lie far apart"
    share = options.wind_share or DEFAULT_WIND_SHARE
    total, why = share * peak, f"{100 * share:g}% of peak load"
    if farms and not options.wind_share:
        total, why = farms.capacity.sum(), "as in the grid's case"
    rated = None if options.wind_share else wind.rated
    if options.farm_mw:
        capacity, why = each(options.farm_mw, count, "--farm-mw"), "as asked"
    elif rated is not None and (options.site_mw or 0.02 * peak <= rated.sum() <= 2 * peak):
        capacity, why = rated, "the sites' rated power"
    else:
        shares = np.ones(count) if wind.rated is None else wind.rated
        capacity = np.array([tidy(mw) for mw in total * shares / shares.sum()])
        if rated is not None:
            report.warnings.append(
                f"wind of {rated.sum():.4g} MW does not suit a peak load of {peak:.4g} MW, "
                f"and was scaled to {capacity.sum():.4g} MW (--farm-mw)"
            )
    rise = f"by {options.farm_ramp:g} MW a step" if options.farm_ramp else "at any rate"
    report.assumed += [
        f"{count} farm{'s' * (count > 1)} at bus {shown(buses)}, {where} (--farm-bus)",
        f"farms of {shown(capacity)} MW, in all {capacity.sum():.6g}: {why} "
        "(--farm-mw, --wind-share)",
        f"wind costs {options.farm_price:g} $/MWh (--farm-price) and may rise {rise} (--farm-ramp)",
    ]
    names = [f"W{number + 1}" for number in range(count)]
    table = {"name": names, "bus": buses, "capacity_mw": capacity, **wind.columns}
    return pd.DataFrame(
        table | {"price": options.farm_price, "ramp_up_mw": options.farm_ramp or np.nan}
    )


def _network_farms(
    plants: Plants, wind: Wind, peak: float, options: Options, report: Report
) -> pd.DataFrame:
    """The farms of another tool's network, but for what the options change."""
    table = plants.table.copy()
    if options.farm_mw:
        table["capacity_mw"] = each(options.farm_mw, len(table), "--farm-mw")
    elif options.wind_share:
        scale = options.wind_share * peak / table["capacity_mw"].sum()
        table["capacity_mw"] *= scale
        report.warnings.append(f"the network's farms were scaled by {scale:.3g} (--wind-share)")
    for column, value in (("price", options.farm_price), ("ramp_up_mw", options.farm_ramp)):
        if value:
            table[column] = value
    return plant_table(Plants(table), wind.columns, "farms", report)


def _warn_of_degenerate(table: pd.DataFrame, report: Report) -> None:
    seen: dict[int, str] = {}
    for name, values in table.items():
        twin = seen.setdefault(hash(values.to_numpy().tobytes()), str(name))
        if values.min() == values.max():
            report.warnings.append(
                f"the wind at {name!r} is constant, so that farm has no uncertainty"
            )
        elif twin != name:
            report.warnings.append(f"the wind at {name!r} duplicates {twin!r}")
