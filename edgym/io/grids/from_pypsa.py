"""Reads a PyPSA network. PyPSA itself works out the reactances."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from edgym.errors import InputError
from edgym.io.grids.imported import Imported, Remarks, import_tool, library_at_work
from edgym.io.grids.network import Extras, Plants, large_infeed
from edgym.io.grids.pypsa_files import open_network
from edgym.io.grids.pypsa_storage import read_batteries
from edgym.io.grids.pypsa_tables import Tables
from edgym.io.series.hints import listing

_BASE_MVA = 100.0  # PyPSA's own is 1
_NO_FLOW = 1e-6  # MW; a solver leaves such a size for a line that it has not built
_KINDS = {"wind": r"wind|onshore|offshore", "solar": r"solar|\bpv\b|photovolt"}
_WHOLE_WORD = (
    r"\b((on|off)?(shore)?wind|onshore|offshore|solar|pv|photovolt\w+)"
    r"(farm|park|plant|power|turbine|mill|gen|onshore|offshore|pv)?s?\b"
)
_FUEL = r"\b(gas|[co]cgt|chp|coal|lignite|oil|diesel|nuclear|hydro|biomass|biogas|peaker|backup)\b"
_WEATHER_PRICE = 10.0  # $/MWh; a dearer generator burns fuel


def read_pypsa(grid: Any) -> Imported:
    """From a NetCDF file, a folder of CSV files or a `Network`, which is left as it is."""
    pypsa = import_tool("pypsa", (1, 2))
    source = str(grid) if isinstance(grid, Path) else "the PyPSA network"
    # Otherwise it asks GitHub for its newest version when it opens an older file.
    with (
        library_at_work(source, "PyPSA"),
        pypsa.option_context("general.allow_network_requests", False),
    ):
        contents = open_network(pypsa, grid)
        if contents.network.has_scenarios:
            raise InputError(f"{source} has several scenarios: choose one with get_scenario")
        if contents.network.buses.empty:
            fix = "If it is a time series, save it as CSV or Parquet"
            raise InputError(f"{source} is no PyPSA network: it has no buses. {fix}")
        return _imported(source, Tables(contents, pypsa.Network(), Remarks()))


def _imported(source: str, tables: Tables) -> Imported:
    gens = tables.at_buses("generators")
    gens = gens.join(tables.read("generators", "p_nom sign carrier", gens.index))
    kind = _kinds(tables, gens)
    buses, demand, infeed = _loads(tables, source)
    lines, units = _lines(tables), _units(tables, gens[kind == "unit"])
    batteries = read_batteries(tables)
    names = {bus: name for name, bus in tables.number.items() if name != str(bus)}
    wind, solar = (_plants(tables, gens[kind == one], one) for one in _KINDS)
    extras = Extras(wind, solar, demand, names, tables.snapshots, infeed)
    tables.name_the_rest()
    return Imported(source, _BASE_MVA, buses, lines, units, batteries, extras, tables.remarks)


def _kinds(tables: Tables, gens: pd.DataFrame) -> pd.Series:
    """Unit, wind or solar, by the carrier. Without one the name decides, if the data agree."""
    by_name = gens.carrier.isin(["", "AC"])
    words = gens.carrier.mask(by_name, gens.index.to_series()).astype(object)
    words = words.map(lambda text: re.sub(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])", " ", text).lower())

    def has(pattern: str) -> pd.Series:
        return words.map(lambda text: bool(re.search(pattern, text))).astype(bool)

    levels = tables.varying("generators", "p_max_pu", gens.index).nunique()
    weather = levels.reindex(gens.index, fill_value=0) > min(len(tables.snapshots) // 2, 10)
    static = tables.network.generators.loc[gens.index]
    fuelless = (static.marginal_cost <= _WEATHER_PRICE) & ~static.committable
    fits = (~by_name | weather | (has(_WHOLE_WORD) & fuelless)) & ~has(_FUEL) & (gens.sign == 1)
    kind = pd.Series("unit", gens.index)
    for name, pattern in reversed(_KINDS.items()):
        kind[has(pattern) & fits] = name
    for name in _KINDS:
        guessed = gens.index[by_name & (kind == name)]
        tables.remarks.warn(guessed, f"taken for {name} by their names, as they have no carrier")
    doubtful = (kind == "unit") & (weather | has(_WHOLE_WORD)) & ~has(_FUEL)
    tables.remarks.warn(gens.index[doubtful], "taken for units, as no carrier says wind or solar")
    return kind


def _loads(tables: Tables, source: str) -> tuple[pd.DataFrame, pd.DataFrame | None, dict]:
    """The buses with their load at the peak, the load by snapshot if it varies, and the infeed."""
    bus, shunts = tables.at_buses("loads").bus, tables.at_buses("shunt_impedances")
    shunts = shunts.join(tables.read("shunt_impedances", "g_pu sign", shunts.index))
    series = tables.series("loads", "p_set", bus.index)
    mw = tables.read("loads", "p_set", bus.index).T if series is None else series
    mw = mw.where(np.isfinite(mw)) * -tables.read("loads", "sign", bus.index).sign
    mean = mw.mean()
    if mean.isna().any():
        raise InputError(f"{source}: the load {mean.isna().idxmax()!r} has no value of p_set")
    infeed = large_infeed(mean.to_numpy()) & (mw.nunique() == 1).to_numpy()
    fed = (-mean[infeed]).groupby(bus[infeed]).sum().to_dict()
    mw, bus = mw.loc[:, ~infeed], bus[~infeed]
    whole = mw.fillna(mean)
    peak = whole.loc[whole.sum(axis=1).idxmax()].groupby(bus).sum()
    buses = pd.DataFrame(
        {"load": peak, "shunt": (shunts.g_pu * -shunts.sign).groupby(shunts.bus).sum()}
    )
    buses = buses.reindex(tables.number.to_numpy()).astype(float).fillna(0.0)
    if series is None:
        return buses, None, fed
    return buses, mw.T.groupby(bus).sum().T.mask(mw.isna().T.groupby(bus).any().T), fed


def _lines(tables: Tables) -> pd.DataFrame:
    parts = []
    for kind, shift in (("lines", ""), ("transformers", "phase_shift")):
        ends = tables.at_buses(kind, "bus0 bus1")
        table = tables.read(kind, f"s_nom s_max_pu x_pu_eff {shift}", ends.index)
        limit = (table.s_nom * table.s_max_pu).mask(table.s_max_pu == 0, 0.0)
        columns = {"from_bus": ends.bus0, "to_bus": ends.bus1, "limit": limit}
        columns |= {"reactance": table.x_pu_eff * _BASE_MVA, "tap": 1.0}
        parts.append(pd.DataFrame(columns | {"phase_shift": table.get("phase_shift", 0.0)}))
    lines = pd.concat(parts)
    blocked = lines.limit.abs() < _NO_FLOW
    if blocked.any():
        names = listing(list(lines.index[blocked]), 4)
        why = "s_nom times s_max_pu is 0; an s_nom of inf means no limit"
        tables.remarks.unmodelled["zero-limits"] = f"lines that allow no flow ({names}: {why})"
    return lines[~blocked]


def _ramp(tables: Tables, gens: pd.DataFrame, direction: str) -> pd.Series:
    """MW in ten minutes. PyPSA's limits are shares of p_nom from one snapshot to the next."""
    share = tables.read("generators", f"ramp_limit_{direction}", gens.index).iloc[:, 0]
    minutes = tables.snapshot_minutes() if share.notna().any() else np.nan
    return share * gens.p_nom * gens.sign.abs() * 10 / minutes


def _units(tables: Tables, gens: pd.DataFrame) -> pd.DataFrame:
    gens = gens.join(tables.read("generators", "p_min_pu p_max_pu committable", gens.index))
    tables.remarks.warn(gens.index[gens.committable], "committable generators always stay on")
    unbounded = np.isinf(gens.p_nom)
    tables.remarks.warn(gens.index[unbounded], "p_nom is infinite, and was set to 1e6 MW, for")
    # A sign of 0.001 counts a generator in kW, and one of -1 makes it a consumer.
    sign, size = gens.sign, gens.p_nom.mask(unbounded, 1e6) * gens.sign
    low, high = gens.p_min_pu * size, gens.p_max_pu * size
    up, down = (_ramp(tables, gens, direction) for direction in ("up", "down"))
    return pd.DataFrame(
        {
            "bus": gens.bus,
            "pmin": np.minimum(low, high),
            "pmax": np.maximum(low, high),
            "ramp_up": up.where(sign > 0, down),
            "ramp_down": down.where(sign > 0, up),
            "cost": _costs(tables, gens),
        }
    )


def _costs(tables: Tables, gens: pd.DataFrame) -> list[list[float]]:
    """As rows of MATPOWER's gencost."""
    curves, costs = tables.curves("generators", "marginal_cost", gens.index), []
    plain = gens.index.difference(list(curves), sort=False)
    prices = tables.read("generators", "marginal_cost marginal_cost_quadratic", plain)
    idle = tables.read("generators", "stand_by_cost", gens.index[gens.committable]).stand_by_cost
    for name, size, sign in zip(gens.index, gens.p_nom, gens.sign, strict=True):
        if name in curves:  # a price holds from the breakpoint before it
            shares, price = curves[name]
            cost = np.cumsum(np.diff(shares, prepend=shares[0]) * size * price) + idle.get(name, 0)
            points = np.column_stack([shares * size * sign, cost])[:: 1 if sign > 0 else -1]
            costs.append([1, 0, 0, len(points), *points.ravel()])
        else:
            price, square = prices.loc[name]
            costs.append([2, 0, 0, 3, square / sign**2, price / sign, idle.get(name, 0)])
    return costs


def _plants(tables: Tables, gens: pd.DataFrame, kind: str) -> Plants:
    price = tables.read("generators", "marginal_cost", gens.index).marginal_cost
    table = pd.DataFrame({"bus": gens.bus, "capacity_mw": gens.p_nom, "price": price})
    if kind == "wind":
        table["ramp_up_mw"] = _ramp(tables, gens, "up")
    return Plants(table, tables.series("generators", "p_max_pu", gens.index))
