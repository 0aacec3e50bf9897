"""The batteries of a new case: those of its grid, and those that the user adds."""

import re
from dataclasses import fields, replace
from typing import Any

import numpy as np

from edgym.assets.battery import Batteries
from edgym.assets.thermal import Units
from edgym.errors import InputError
from edgym.io.grids.matlab import number
from edgym.io.grids.network import Network
from edgym.io.new_case.commitment import relaxed
from edgym.io.new_case.options import Options, Report, tidy


def with_added(network: Network, options: Options, report: Report) -> Network:
    """The network with the batteries of `--battery` too. What is not given is NaN."""
    old = network.batteries
    if not options.battery:
        return network
    bus, power, energy = np.array([_parsed(text, network) for text in options.battery]).T
    free = (name for i in range(len(old) + len(bus)) if (name := f"B{i + 1}") not in old.name)
    names = (*old.name, *(next(free) for _ in bus))
    given = {"bus": bus.astype(np.int64), "power": power, "energy": energy}
    given["group"] = np.zeros(len(bus), dtype=np.int64)
    columns: dict[str, Any] = {
        item.name: np.append(getattr(old, item.name), given.get(item.name, power * np.nan))
        for item in fields(old)
        if item.name != "name"
    }
    report.read.append(
        f"{len(bus)} batteries of {power.sum():g} MW and {energy.sum():g} MWh (--battery)"
    )
    return replace(network, batteries=Batteries(name=names, **columns))


def completed(network: Network, net_load: float, options: Options, report: Report) -> Batteries:
    """The batteries with all that is assumed. `net_load` is the mean, MW."""
    batteries = network.batteries
    if not np.isnan(batteries.energy_value).any():  # none, or those of a case
        return batteries
    value = options.battery_energy_price
    why = "as asked" if value is not None else "the units' marginal price at mean net load"
    value = (
        max(tidy(marginal_price(relaxed(network.units), net_load)), 0.0) if value is None else value
    )
    defaults = {
        "efficiency": (
            options.battery_efficiency,
            "return {:.0%} of a charge (--battery-efficiency)",
        ),
        "wear_price": (options.battery_wear_price, "wear by {:g} $/MWh (--battery-wear-price)"),
        "energy_value": (
            value,
            f"book their energy at {{:g}} $/MWh, {why} (--battery-energy-price)",
        ),
        "start_level": (0.5, "start an episode {:.0%} full (batteries.csv)"),
    }
    columns: dict[str, Any] = {}
    for name, (default, words) in defaults.items():
        absent = np.isnan(given := getattr(batteries, name))
        columns[name] = np.where(absent, default, given)
        if absent.any():
            report.assumed.append(f"{absent.sum()} batteries {words.format(default)}")
    count = min(len(batteries), options.groups)
    rank = np.argsort(np.argsort(batteries.bus, kind="stable"))
    report.assumed.append(f"the batteries form {count} groups, by bus number (--groups)")
    order = np.arange(len(batteries)) if count == len(batteries) else rank * count // len(batteries)
    return replace(batteries, **columns, group=order)


def marginal_price(units: Units, load: float) -> float:
    """$/MWh of the last piece of the merit order that serves `load` MW, on a copper plate."""
    points = units.kinks
    unit = np.concatenate([np.arange(len(units)), points.unit])
    low = np.clip(np.concatenate([units.pmin, points.above]), units.pmin[unit], units.pmax[unit])
    price = units.price[unit].copy()
    high = units.pmax[unit].copy()
    order = np.lexsort((low, unit))
    rises = np.concatenate([np.zeros(len(units)), points.rise])[order]
    firsts = np.searchsorted(unit[order], unit[order])
    price[order] += np.cumsum(rises) - np.cumsum(rises)[firsts]
    followed = unit[order][1:] == unit[order][:-1]
    high[order[:-1][followed]] = low[order[1:][followed]]
    merit = np.argsort(np.where(high > low, price, np.inf), kind="stable")
    served = units.pmin.sum() + np.cumsum((high - low)[merit])
    return float(price[merit[np.searchsorted(served, min(load, served[-1]))]])


def _parsed(text: str, network: Network) -> list[float]:
    values = [number(part) for part in re.split(r":|, ", text.strip("()[] "))]
    if len(values) != 3 or not all(0 < value < 1e12 for value in values[1:]):
        raise InputError(
            f"--battery takes BUS:MW:MWH with MW and MWh above 0, as in 4:30:120, not {text!r}"
        )
    if values[0] not in network.buses:
        raise InputError(f"--battery {text}: the grid has no such bus in service")
    return values
