"""Reads a pandapower network. pandapower itself opens the file and works out the branches."""

import copy
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from edgym.errors import InputError, import_extra
from edgym.io.grids.imported import Imported, Remarks, distinct_names, import_tool, library_at_work
from edgym.io.grids.matpower import MAX_BYTES
from edgym.io.grids.network import Extras, Plants, large_infeed
from edgym.io.grids.pandapower_unread import remove_unread
from edgym.io.series.text import decode, read_bytes

_NO_LIMIT = 1e8  # MW; pandapower writes 1e9 for none
_WIND, _SOLAR = r"wind|^w[pt]\b|^wea\b", r"solar|^pv|photovolt"
_SOURCES = ("ext_grid", "gen", "sgen", "storage")
_RATED = ("line", "trafo", "trafo3w")


def read_pandapower(grid: Any) -> Imported:
    """From a JSON file or a `net`, which is left as it is."""
    library = import_tool("pandapower", (3, 5))
    source = str(grid) if isinstance(grid, Path) else "the pandapower net"
    with library_at_work(source, "pandapower"):
        if isinstance(grid, Path):
            text, _ = decode(read_bytes(grid, MAX_BYTES), source)
            if "pandapowerNet" not in text and '"ext_grid"' not in text:
                raise InputError(f"{source} is JSON, but no network that pandapower has written")
            net = library.from_json_string(text, convert=True)
        else:
            net = copy.deepcopy(grid)
        remarks = Remarks()
        remove_unread(library, net, remarks)
        return _imported(source, net, remarks)


def _imported(source: str, net: Any, remarks: Remarks) -> Imported:
    live = net.bus.index[net.bus.in_service.astype(bool)]
    _warn_of_differences(net, remarks)
    gens = pd.concat([_sources(net, kind, live) for kind in _SOURCES])
    gens.index = pd.Index(distinct_names(gens.name, gens.label.tolist()))
    is_sgen, storage = gens.kind == "sgen", gens.kind == "storage"
    kinds = gens["type"].fillna("").astype(str)
    wind, solar = (~storage & kinds.str.contains(k, case=False) for k in (_WIND, _SOLAR))
    solar &= ~wind
    fixed = is_sgen & ~gens.controllable & ~wind & ~solar
    negative = net.load.in_service.astype(bool) & net.load.bus.isin(live) & (net.load.p_mw < 0)
    feeding = pd.concat([gens[fixed], net.load[negative].assign(p_mw=-net.load.p_mw[negative])])
    net.sgen["in_service"] = net.storage["in_service"] = False
    net.load.loc[negative, "in_service"] = False
    remarks.warn(
        gens.index[fixed], "static generators that can't be controlled count as negative load"
    )
    buses, lines, number = _branches(net, remarks)
    gens["bus"] = gens.bus.map(number)
    fed = (feeding.p_mw * feeding.scaling).astype(float).groupby(feeding.bus.map(number)).sum()
    infeed = fed[large_infeed(np.append(-fed, buses.load))[: len(fed)]]
    buses["load"] -= fed.drop(infeed.index).reindex(buses.index, fill_value=0.0)
    costs = _costs(net, source)
    gens["cost"] = pd.Series([costs.pop(label, None) for label in gens.label], gens.index, object)
    remarks.warn(list(costs), "costs are left out for what is out of service or not dispatched")
    remarks.warn(gens.index[(storage | fixed) & gens.cost.notna()], "costs are left out for")
    load = buses.load.clip(lower=0).sum()
    units = _units(gens[~(wind | solar | fixed | storage)], load, infeed.sum(), remarks)
    names = net.bus.name[net.bus.index.isin(buses.index)].dropna().astype(str).to_dict()
    plants = _plants(gens[wind], remarks), _plants(gens[solar], remarks)
    extras = Extras(*plants, bus_names=names, infeed=infeed.to_dict())
    batteries = _batteries(gens[storage], remarks)
    may_stop = gens.index[gens.controllable & gens.kind.isin(["gen", "sgen"])]
    commitment = pd.DataFrame({"start_cost": np.nan}, may_stop)  # pandapower has no such data
    parts = buses, lines, units, batteries, commitment, extras
    return Imported(source, float(net.sn_mva), *parts, remarks)


def _warn_of_differences(net: Any, remarks: Remarks) -> None:
    """From pandapower's own optimal power flow, in loads and branches."""

    def named(kind: str, column: str, test: Callable[[pd.Series], pd.Series]) -> list[str]:
        table = net[kind][net[kind].in_service.astype(bool)]
        chosen = test(table.reindex(columns=[column])[column]).fillna(False).astype(bool)
        return [f"{kind} {index}" for index in table.index[chosen]]

    flexible = named("load", "controllable", lambda flag: flag.eq(True))
    remarks.warn(flexible, "controllable loads are served in full")
    for kind in _RATED:
        remarks.warn(
            named(kind, "max_loading_percent", pd.isna),
            "without max_loading_percent, the rating is the limit (pandapower's OPF has none) for",
        )
        remarks.warn(
            named(kind, "max_loading_percent", lambda percent: percent.eq(0))
            + named(kind, "max_i_ka", lambda current: current.eq(0)),
            "as in pandapower's OPF, a limit of 0 means none, for",
        )
    for kind in ("asymmetric_load", "asymmetric_sgen"):
        remarks.warn(named(kind, "bus", pd.notna), "unlike in pandapower's OPF, the load includes")
    slack = named("ext_grid", "bus", pd.notna) + named("gen", "slack", lambda flag: flag.eq(True))
    remarks.warn(
        slack * (len(slack) > 1), "unlike in pandapower's OPF, the voltage angles are free at"
    )


def _sources(net: Any, kind: str, live: pd.Index) -> pd.DataFrame:
    table = net[kind][net[kind].in_service.astype(bool) & net[kind].bus.isin(live)]
    numbers = ["p_mw", "scaling", "sn_mva", "min_p_mw", "max_p_mw", "min_e_mwh", "max_e_mwh"]
    found = table.reindex(columns=[*numbers, "soc_percent", "efficiency_percent"]).astype(float)
    found = found.where(found.abs() < _NO_LIMIT)
    words = table.reindex(columns=["name", "type", "controllable"]).astype(object)
    usual = kind in ("ext_grid", "gen")
    return found.assign(
        name=words.name,
        type=words["type"],
        kind=kind,
        label=[f"{kind} {index}" for index in table.index],
        bus=table.bus.astype(np.int64),
        scaling=found.scaling.fillna(1.0),
        peak=np.fmax(found.p_mw, found.p_mw * found.scaling),  # scaling is for one moment
        # An external grid always takes up the balance: its flag is about the voltage.
        controllable=words.controllable.fillna(usual).astype(bool) | (kind == "ext_grid"),
    )


def _branches(net: Any, remarks: Remarks) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """The buses and lines of pandapower's own DC model, and each bus's number in it."""
    convert = import_extra("pandapower.converter.pypower", "pandapower").to_ppc
    for kind in _RATED:
        net[kind]["max_loading_percent"] = net[kind].get("max_loading_percent", np.nan)
        net[kind]["max_loading_percent"] = net[kind].max_loading_percent.astype(float).fillna(100)
    if not net.ext_grid.in_service.any() and not (net.gen.slack & net.gen.in_service).any():
        net.gen["slack"] = True  # edgym needs no reference bus, but the converter does
    ppc = convert(net, init="flat", mode="pf", check_connectivity=False)
    bus, branch, lookups = ppc["bus"].real, ppc["branch"].real, net["_pd2ppc_lookups"]
    live = np.sort(net.bus.index[net.bus.in_service.astype(bool)].to_numpy(np.int64))
    place = lookups["bus"][live]
    numbers = np.full(len(bus), -1)
    places, firsts = np.unique(place, return_index=True)
    numbers[places] = live[firsts]
    added = numbers < 0
    numbers[added] = net.bus.index.max() + 1 + np.arange(added.sum())
    remarks.warn(live[numbers[place] != live], "closed switches merge these buses into a lower one")
    if added.any():
        where = "inside transformers and wards, and at open switches"
        remarks.notes.append(f"{added.sum()} buses from {numbers[added][0]} on were added {where}")
    kinds = np.full(len(ppc["internal"]["branch_is"]), "", dtype=object)
    for kind, (first, last) in lookups["branch"].items():
        index = net[kind].index if kind != "switch" else range(last - first)
        kinds[first:last] = [f"{kind} {number}" for number in np.resize(index, last - first)]
    labels = kinds[ppc["internal"]["branch_is"]]
    rated = pd.Index(labels, dtype=object).str.match("line|trafo|impedance") & (branch[:, 5] > 0)
    ends = numbers[branch[:, :2].astype(int)]
    lines = {"from_bus": ends[:, 0], "to_bus": ends[:, 1], "reactance": branch[:, 3]}
    lines["limit"] = np.where(rated & (branch[:, 5] < 1e6), branch[:, 5], np.inf)
    lines |= {"tap": branch[:, 8], "phase_shift": branch[:, 9]}
    buses = pd.DataFrame({"load": bus[:, 2], "shunt": bus[:, 4]}, numbers)
    return buses, pd.DataFrame(lines, labels), pd.Series(numbers[place], live)


def _costs(net: Any, source: str) -> dict[str, list[float]]:
    """By element, as rows of MATPOWER's gencost."""
    pieces, costs = net.pwl_cost[net.pwl_cost.power_type == "p"], {}
    labels = pd.Index(
        [f"{r.et} {r.element}" for t in (net.poly_cost, pieces) for r in t.itertuples()]
    )
    if labels.has_duplicates:
        raise InputError(f"{source}: {labels[labels.duplicated()][0]} has two costs. Remove one")
    for row in net.poly_cost.itertuples():
        terms = np.nan_to_num([row.cp2_eur_per_mw2, row.cp1_eur_per_mw, row.cp0_eur])
        costs[f"{row.et} {row.element}"] = [2, 0, 0, 3, *terms]
    for row in pieces.itertuples():
        low, high, price = np.array(row.points, dtype=float).T
        if not np.allclose(low[1:], high[:-1]):
            problem = "each piece must start where the one before it ends"
            raise InputError(f"{source}, pwl_cost of {row.et} {row.element}: {problem}")
        cost = low[0] * price[0] + np.append(0.0, np.cumsum((high - low) * price))
        points = np.column_stack([np.append(low[0], high), cost])
        costs[f"{row.et} {row.element}"] = [1, 0, 0, len(points), *points.ravel()]
    return costs


def _units(gens: pd.DataFrame, load: float, infeed: float, remarks: Remarks) -> pd.DataFrame:
    free = gens.controllable
    remarks.warn(gens.index[~free], "generators that can't be controlled stay at p_mw")
    scaled = gens.index[~free & (gens.scaling != 1)]
    remarks.warn(
        scaled, "as in pandapower's OPF and unlike in its power flow, scaling is ignored for"
    )
    assumed = gens.sn_mva.fillna(gens.peak.where(gens.peak > 0)).fillna(load)
    absent = gens.index[free & gens.max_p_mw.isna()]
    remarks.warn(absent, "without max_p_mw, Pmax is sn_mva, else p_mw, else the whole load, for")
    least = gens.kind.map({"ext_grid": 0.0 - infeed}).fillna(0.0)  # it takes what is not used
    for mw, names in least[free & gens.min_p_mw.isna()].groupby(least).groups.items():
        remarks.warn(names, f"without min_p_mw, Pmin is {mw:g} for")
    remarks.warn(gens.index[free & gens.cost.isna()], "without a cost, the price is 0 for")
    return pd.DataFrame(
        {
            "bus": gens.bus,
            "pmin": gens.min_p_mw.fillna(least).where(free, gens.p_mw),
            "pmax": gens.max_p_mw.fillna(assumed).where(free, gens.p_mw),
            "ramp_up": np.nan,  # pandapower has no ramps
            "ramp_down": np.nan,
            "cost": [cost or [2, 0, 0, 1, 0] for cost in gens.cost],
        }
    )


def _plants(gens: pd.DataFrame, remarks: Remarks) -> Plants:
    costs = [cost or [2, 0, 0, 3, 0, 0, 0] for cost in gens.cost]
    prices = [c[5] if c[0] == 2 else (c[7] - c[5]) / (c[6] - c[4]) for c in costs]
    curved = [c[4] != 0 or c[6] != 0 if c[0] == 2 else c[3] > 2 for c in costs]
    remarks.warn(gens.index[np.array(curved, dtype=bool)], "only the first price is kept for")
    remarks.warn(gens.index[gens.min_p_mw.abs() > 0], "min_p_mw is left out for")
    remarks.warn(gens.index[~gens.controllable], "unlike in pandapower's OPF, a policy may curtail")
    capacity = gens.max_p_mw.fillna(np.fmax(gens.sn_mva, gens.peak))
    return Plants(pd.DataFrame({"bus": gens.bus, "capacity_mw": capacity, "price": prices}))


def _batteries(storage: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    charge, discharge = storage.max_p_mw, -storage.min_p_mw  # pandapower counts storage as load
    rated = np.fmax(charge, discharge).where(lambda mw: mw > 0, storage.sn_mva)
    rated = rated.fillna(storage.p_mw.abs())
    remarks.warn(
        storage.index[charge.isna() | discharge.isna()],
        "without max_p_mw or min_p_mw, the power is the other, else sn_mva, else p_mw, for",
    )
    remarks.warn(
        storage.index[~storage.controllable],
        "unlike in pandapower's OPF, which holds it at p_mw, a policy controls",
    )
    least = storage.min_e_mwh.fillna(0.0)
    energy, percent = storage.max_e_mwh - least, storage.efficiency_percent
    return pd.DataFrame(
        {
            "bus": storage.bus,
            "charge": charge.fillna(rated),
            "discharge": discharge.fillna(rated),
            "energy": energy,
            "efficiency": percent.where(percent <= 1, percent / 100),  # SimBench gives a share
            "start_level": (storage.soc_percent / 100 * storage.max_e_mwh - least) / energy,
        }
    )
