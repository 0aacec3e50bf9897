"""The solar plants of a new case, and the time series that drive them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from edgym.arrays import Bools, Floats
from edgym.case import STEPS_PER_HOUR
from edgym.errors import InputError
from edgym.io.grids.network import Network, Plants
from edgym.io.new_case.carried import plant_table
from edgym.io.new_case.network import farm_buses
from edgym.io.new_case.options import Options, Report, tidy
from edgym.io.new_case.period import Period, filled, on_steps
from edgym.io.new_case.plants import asked_buses, each, shown
from edgym.io.new_case.readings import Reading

_SOLAR_SHARE = 0.25  # of peak load: the plants' capacity
_LONGEST_NIGHT = 18 * STEPS_PER_HOUR


@dataclass(frozen=True)
class Solar:
    """The sun's part of a new case."""

    table: pd.DataFrame  # solar_available.csv
    sites: list[str]
    usable: Bools
    rated: Floats  # (sites,): the reading at which a plant gives its capacity
    is_share: bool


def own_solar(
    readings: Sequence[Reading], period: Period, options: Options, report: Report
) -> Solar:
    """The user's solar power on the case's steps, with one plant for each reading."""
    table = on_steps(readings, period)
    if negative := int((table < 0).to_numpy().sum()):
        report.assumed.append(f"{negative} solar values below zero were set to zero")
    table, is_share = (
        dark_nights(table.clip(lower=0.0), "solar", report),
        readings[0].measure == "share",
    )
    highest = table.max().to_numpy()
    if is_share and highest.max() > 1.2:
        raise InputError(
            "the sun is given as a share of capacity, but exceeds it: see --solar-unit"
        )
    if is_share:
        rated = np.ones(len(highest))
    elif options.solar_site_mw:
        rated = each(options.solar_site_mw, len(highest), "--solar-site-mw")
        if (highest > 1.2 * rated).any():
            raise InputError(f"solar readings reach {shown(highest)} MW, above --solar-site-mw")
    else:
        rated = np.array([tidy(mw, 7) or 1.0 for mw in highest])
        report.assumed.append(
            f"each solar site's rated power is its highest reading: {shown(rated)} MW "
            "(--solar-site-mw)"
        )
    if ((table > 0.1 * highest).mean() > 0.8).any():
        report.warnings.append("the sun shines day and night: is --solar-column right?")
    written, usable = filled(table, period, "solar", options, report)
    return Solar(written, list(table), usable, rated, is_share)


def dark_nights(table: pd.DataFrame, role: str, report: Report) -> pd.DataFrame:
    """Many files have no values at night. A gap between two readings near zero becomes zero."""
    missing, dim = table.isna(), 0.1 * table.max()
    length = missing.apply(lambda gap: gap.groupby((~gap).cumsum()).transform("sum"))
    edges = (table.ffill().fillna(0.0) <= dim) & (table.bfill().fillna(0.0) <= dim)
    night = missing & edges & (length <= _LONGEST_NIGHT)
    if count := int(night.to_numpy().sum()):
        report.assumed.append(f"{role}: {count} missing values at night are zero")
    return table.mask(night, 0.0)


def solar_table(
    solar: Solar, network: Network, farms: int, peak: float, options: Options, report: Report
) -> pd.DataFrame:
    """solar.csv. The plants keep away from where that many `farms` would stand."""
    count, rated, plants = len(solar.sites), solar.rated, network.extras.solar
    if plants and not options.solar_bus and count <= len(plants):
        own = plants.table.drop(columns="ramp_up_mw", errors="ignore")
        if options.solar_mw:
            own["capacity_mw"] = each(options.solar_mw, len(own), "--solar-mw")
        return plant_table(
            Plants(own), {"site": solar.sites, "site_mw": rated}, "solar plants", report
        )
    if plants:
        report.warnings.append(
            f"{count} solar plants take the place of the network's {len(plants)}"
        )
    if options.solar_bus:
        buses, where = asked_buses(options.solar_bus, count, network, "--solar-bus"), "as asked"
    else:
        buses, where = farm_buses(network, farms + count)[farms:], "which have strong lines"
    if options.solar_mw:
        capacity, why = each(options.solar_mw, count, "--solar-mw"), "as asked"
    elif not solar.is_share and (options.solar_site_mw or 0.02 * peak <= rated.sum() <= 2 * peak):
        capacity, why = rated, "the sites' rated power"
    else:
        capacity = np.array([tidy(mw) for mw in _SOLAR_SHARE * peak * rated / rated.sum()])
        why = f"{_SOLAR_SHARE:.0%} of peak load"
        if not solar.is_share:
            report.warnings.append(
                f"solar power of {rated.sum():.4g} MW does not suit a peak load of {peak:.4g} MW, "
                f"and was scaled to {capacity.sum():.4g} MW (--solar-mw)"
            )
    report.assumed += [
        f"{count} solar plant{'s' * (count > 1)} at bus {shown(buses)}, {where} (--solar-bus)",
        f"solar plants of {shown(capacity)} MW, in all {capacity.sum():.6g}: {why} (--solar-mw)",
    ]
    names = [f"S{number + 1}" for number in range(count)]
    table = {"name": names, "bus": buses, "capacity_mw": capacity, "site": solar.sites}
    return pd.DataFrame(table | {"site_mw": rated, "price": 0.0})
