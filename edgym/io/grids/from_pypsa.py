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
from edgym.io.grids.pypsa_units import read_ramp, read_units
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


def read_pypsa(grid: Any, commit: bool = False) -> Imported:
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
        return _imported(source, Tables(contents, pypsa.Network(), Remarks()), commit)


def _imported(source: str, tables: Tables, commit: bool) -> Imported:
    gens = tables.at_buses("generators")
    gens = gens.join(tables.read("generators", "p_nom sign carrier", gens.index))
    kind = _kinds(tables, gens)
    buses, demand, infeed = _loads(tables, source)
    lines = _lines(tables)
    units, commitment, out = read_units(tables, gens[kind == "unit"], commit)
    batteries = read_batteries(tables)
    names = {bus: name for name, bus in tables.number.items() if name != str(bus)}
    wind, solar = (_plants(tables, gens[kind == one], one) for one in _KINDS)
    extras = Extras(wind, solar, demand, names, out, tables.snapshots, infeed)
    tables.name_the_rest()
    parts = buses, lines, units, batteries, commitment, extras
    return Imported(source, _BASE_MVA, *parts, tables.remarks)


def _kinds(tables: Tables, gens: pd.DataFrame) -> pd.Series:
    """Unit, wind or solar, by the carrier. Without one the name decides, if the data agree."""
    by_name = gens.carrier.isin(["", "AC"])
    words = gens.carrier.mask(by_name, gens.index.to_series()).astype(object)
    words = words.map(lambda text: re.sub(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])", " ", text).lower())

    def has(pattern: str) -> pd.Series:
        return words.map(lambda text: bool(re.search(pattern, text))).astype(bool)

    levels = tables.varying("generators", "p_max_pu", gens.index).nunique()
    # Outages and deratings give few levels, and the weather many.
    weather = levels.reindex(gens.index, fill_value=0) > np.clip(len(tables.snapshots) // 2, 2, 10)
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


def _plants(tables: Tables, gens: pd.DataFrame, kind: str) -> Plants:
    price = tables.read("generators", "marginal_cost", gens.index).marginal_cost
    table = pd.DataFrame({"bus": gens.bus, "capacity_mw": gens.p_nom, "price": price})
    if kind == "wind":
        table["ramp_up_mw"] = read_ramp(tables, gens, "up")
    return Plants(table, tables.series("generators", "p_max_pu", gens.index))
