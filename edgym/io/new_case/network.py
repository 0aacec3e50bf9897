"""The grid of a new case, and the assumptions that fit farms and load to it."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from edgym.arrays import Floats, Ints
from edgym.assets.renewable import Farms
from edgym.assets.thermal import Units
from edgym.case import STEPS_PER_DAY, Weeks, renewable_forecasts
from edgym.errors import InputError
from edgym.io.case.folder import SHIPPED_CASES, case_folder, load_case
from edgym.io.grids.network import Network
from edgym.io.grids.read import as_network, read_grid
from edgym.io.grids.topology import adjacency
from edgym.io.new_case.carried import in_utc
from edgym.io.new_case.commitment import relaxed, with_commitment
from edgym.io.new_case.options import Options, Report
from edgym.io.series.resample import STEP_SECONDS


@dataclass(frozen=True)
class Limits:
    """The range of total load that the units alone can serve, MW."""

    least: float
    most: float


def read_network(grid: Any, options: Options, report: Report) -> tuple[Network, Farms | None]:
    """From another tool's file or object, or from a case, which has farms too."""
    farms, is_path = None, isinstance(grid, str | os.PathLike)
    if is_path and (grid in SHIPPED_CASES or Path(grid, "case.toml").expanduser().is_file()):
        network, farms = _from_case(grid, options)
    elif is_path and not Path(grid).expanduser().exists():
        raise InputError(
            f"{grid} does not exist: give a grid's file, or one of {', '.join(SHIPPED_CASES)}"
        )
    else:
        network = as_network(
            read_grid(grid, options.commit), options.cost_pieces, options.leave_out
        )
        network = in_utc(network, options.hints["load"].zone)
    name = Path(grid).name if is_path else type(grid).__name__
    units = network.units
    report.read.append(
        f"grid {name}: {len(network.buses)} buses, {len(units)} units with "
        f"{units.pmax.sum():.6g} MW in all, {len(network.lines)} lines "
        f"({np.isinf(network.lines.limit).sum()} without a limit), {network.load.sum():.6g} MW of "
        f"load and {network.shunt.sum():.4g} MW of shunts"
    )
    report.read += network.notes
    report.warnings += network.warnings
    units = _with_ramps(units, options, report)
    if farms is None or units.group.max() >= options.groups:
        units = _with_groups(units, options, report)
    return with_commitment(replace(network, units=units), options, report), farms


def servable_load(network: Network, shares: Floats, report: Report) -> Limits:
    """By two DC power flows with limits, for load that is spread over the buses by `shares`."""
    from scipy import sparse
    from scipy.optimize import linprog

    units, lines, count = relaxed(network.units), network.lines, len(network.buses)
    shunt = network.shunt.sum()
    unlimited = Limits(units.pmin.sum() - shunt, units.pmax.sum() - shunt)
    if np.isinf(lines.limit).all():
        return unlimited

    def at(numbers: Ints) -> sparse.csr_array:
        places = np.searchsorted(network.buses, numbers), np.arange(len(numbers))
        return sparse.csr_array((np.ones(len(numbers)), places), shape=(count, len(numbers)))

    # Columns: output, flow, angle (times base MVA), total load.
    leaving = at(lines.from_bus) - at(lines.to_bus)
    rows = sparse.block_array(
        [
            [at(units.bus), -leaving, None, sparse.csr_array(-shares[:, None])],
            [None, -sparse.diags_array(lines.reactance * lines.tap), leaving.T, None],
        ]
    )
    sides = np.concatenate([network.shunt, np.radians(lines.phase_shift) * network.base_mva])
    angles = np.append(0.0, np.full(count - 1, np.inf))
    lower = np.concatenate([units.pmin, -lines.limit, -angles, [0.0]])
    upper = np.concatenate([units.pmax, lines.limit, angles, [np.inf]])
    found = []
    for sign in (1.0, -1.0):
        cost = np.append(np.zeros(len(lower) - 1), sign)
        result = linprog(
            cost,
            A_eq=rows,
            b_eq=sides,
            bounds=np.column_stack([lower, upper]),
            options={"time_limit": 60},
        )
        if not result.success:
            report.warnings.append(
                "no level of load was found at which the units keep every line within its limit, "
                "so expect overloads: check limit_mw in lines.csv"
            )
            return unlimited
        found.append(result.x[-1])
    return Limits(*found)


def farm_buses(network: Network, count: int) -> Ints:
    """Buses with strong lines, far from one another."""
    from scipy.sparse import csgraph

    lines, size = network.lines, len(network.buses)
    ends = np.searchsorted(network.buses, np.concatenate([lines.from_bus, lines.to_bus]))
    rating = np.minimum(lines.limit, max(np.abs(network.load).sum(), 1.0))
    strength = np.bincount(ends, np.tile(rating, 2), minlength=size)
    strong = np.argsort(-strength, kind="stable")[: max(2 * count, size // 10)]
    graph = adjacency(network.buses, lines.from_bus, lines.to_bus)
    chosen, distance = [], np.full(len(strong), np.inf)
    for _ in range(min(count, len(strong))):
        chosen.append(strong[distance.argmax()])
        hops = csgraph.dijkstra(graph, directed=False, indices=chosen[-1], unweighted=True)
        distance = np.minimum(distance, hops[strong])
    return np.resize(network.buses[chosen], count)


def _from_case(name: str | Path, options: Options) -> tuple[Network, Farms]:
    case = load_case(name)
    grid, series = case.grid, case.forecast
    places = grid.bus_index(grid.loads.bus)
    peak = series[int(series.total[: 366 * STEPS_PER_DAY].argmax())] - series.fixed
    load, fixed = (
        np.bincount(places, mw, len(grid.buses)).astype(float) for mw in (peak, series.fixed)
    )
    network = Network(grid.buses, load, fixed, grid.units, grid.lines, grid.base_mva)
    if not grid.units.committable.any():
        everyone = pd.DataFrame({"start_cost": np.nan}, list(grid.units.name))
        network = replace(network, commitment=everyone)
    if case.outages:
        first, out = case.start.astype("datetime64[s]").astype(np.int64), case.outages
        times = {"start": first + STEP_SECONDS * out.start, "end": first + STEP_SECONDS * out.end}
        outages = pd.DataFrame({"unit": np.array(grid.units.name)[out.unit], **times})
        network = replace(network, outages=outages)
    if len(grid.batteries) and "storage" not in options.leave_out:
        kept = f"{len(grid.batteries)} batteries of {grid.batteries.power.sum():g} MW are kept"
        network = replace(
            network, batteries=grid.batteries, notes=(f"{kept} (--leave-out storage)",)
        )
    lost = {
        f"{len(grid.batteries)} batteries": len(grid.batteries) > len(network.batteries),
        f"{len(grid.solar)} solar plants of {grid.solar.capacity.sum():g} MW": len(grid.solar),
        "forecasts of wind or sun": renewable_forecasts(grid, case),
        f"view of {grid.forecast_hours} hours ahead": grid.forecast_hours
        > options.hours_ahead(bool(len(network.batteries) or grid.units.committable.any())),
        "separate load profiles": len(set(series.profile)) > 1,
        "lists of weeks": any(isinstance(split, Weeks) for split in case.splits.values()),
    }
    if names := ", ".join(what for what, had in lost.items() if had):
        fix = f"To keep them, copy {case_folder(name)} and edit its tables"
        network = replace(network, warnings=(f"left out of {case.name}: its {names}. {fix}",))
    return network, grid.farms


def _with_ramps(units: Units, options: Options, report: Report) -> Units:
    absent = np.isnan(units.ramp_up)
    if not absent.any():
        return units
    report.assumed.append(
        f"{absent.sum()} of {len(units)} units have no ramp rate in the file, and may move by "
        f"{100 * options.ramp:g}% of Pmax in ten minutes (--ramp)"
    )
    ramp = options.ramp * np.maximum(units.pmax, -units.pmin)
    up, down = (np.where(absent, ramp, given) for given in (units.ramp_up, units.ramp_down))
    return replace(units, ramp_up=up, ramp_down=down)


def _with_groups(units: Units, options: Options, report: Report) -> Units:
    """Neighbours in the merit order, by mean price; equal prices stay together."""
    span, kinks = units.pmax - units.pmin, units.kinks
    extra = kinks.rise * np.maximum(units.pmax[kinks.unit] - kinks.above, 0.0)
    price = units.price + np.bincount(kinks.unit, extra, len(units)) / np.where(span > 0, span, 1.0)
    if (span > 0).any():  # a unit that can't move needs no action of its own
        price = np.where(span > 0, price, price[span > 0].min())
    group = np.unique(price.round(6), return_inverse=True)[1]
    if group.max() >= options.groups:
        size = np.bincount(group, span + 1e-9)
        middle = (np.cumsum(size) - size / 2) / size.sum()
        group = np.unique((middle * options.groups).astype(int), return_inverse=True)[1][group]
    report.assumed.append(
        f"the units form {group.max() + 1} groups by price, each one action of a learning agent "
        "(--groups)"
    )
    return replace(units, group=group)
