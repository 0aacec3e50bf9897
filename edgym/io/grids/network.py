"""The part of a case that a grid holds, whichever tool it came from."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from edgym.arrays import Bools, Floats, Ints
from edgym.assets.battery import Batteries
from edgym.assets.thermal import Units
from edgym.grid import Lines
from edgym.io.grids.snapshots import Snapshots
from edgym.io.grids.topology import some


@dataclass(frozen=True)
class Plants:
    """The wind farms or the solar plants of another tool's network."""

    table: pd.DataFrame  # by name: bus, capacity_mw, price and, of farms, ramp_up_mw
    available: pd.DataFrame | None = None  # a column for each, by snapshot: shares of capacity

    def __len__(self) -> int:
        return len(self.table)


@dataclass(frozen=True)
class Extras:
    """What pandapower and PyPSA hold, and MATPOWER's tables have no place for."""

    wind: Plants | None = None
    solar: Plants | None = None
    load: pd.DataFrame | None = None  # a column for each bus number, by snapshot: MW
    bus_names: dict[int, str] = field(default_factory=dict)
    out_of_service: pd.DataFrame | None = None  # a column for each unit with outages, by snapshot
    snapshots: Snapshots | None = None
    infeed: dict[int, float] = field(default_factory=dict)  # MW by bus, that `large_infeed` found


@dataclass(frozen=True)
class Network:
    """The part of a case that a grid file holds."""

    buses: Ints  # ascending
    load: Floats  # (buses,), MW
    shunt: Floats  # (buses,), MW
    units: Units  # ramps are NaN where the file has none, and all are in group 0
    lines: Lines
    base_mva: float
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    # A price or an efficiency is NaN where the file has none.
    batteries: Batteries = field(default_factory=Batteries.none)
    extras: Extras = Extras()
    # By name, the units that may be committed: start_cost, and any of stop_cost and the hours of
    # `UnitsWithStatus`. NaN where the file has none. None if `units` have their commitment already.
    commitment: pd.DataFrame | None = None
    outages: pd.DataFrame | None = None  # unit; start and end, in seconds since 1970


def large_infeed(load: Floats) -> Bools:
    """The negative loads, if they are too large to rise and fall as shares of the total."""
    return (load < 0) & (-np.minimum(load, 0).sum() > np.maximum(load, 0).sum() / 2)


def with_infeed_as_units(network: Network) -> Network:
    """Large negative loads become one unit of constant output at each of their buses."""
    extras, old = network.extras, network.units
    moved = -network.load * (large_infeed(network.load) & (extras.load is None))
    mw = moved + [extras.infeed.get(bus, 0.0) for bus in network.buses.tolist()]
    if not mw.any():
        return network
    bus, mw = network.buses[mw > 0], mw[mw > 0]
    given = {"bus": bus, "pmin": mw, "pmax": mw, "group": 0 * bus}
    given |= dict.fromkeys(("ramp_up", "ramp_down", "price", "fixed_cost"), 0 * mw)
    columns: dict[str, Any] = {
        item.name: np.append(values, given.get(item.name, mw * np.nan))
        for item in fields(old)
        if isinstance(values := getattr(old, item.name), np.ndarray)
    }
    units = replace(old, name=(*old.name, *(f"infeed at bus {at}" for at in bus)), **columns)
    warning = (
        f"negative loads feed in {mw.sum():.6g} MW, over half of the load. So they became units of "
        f"constant output, at bus {some(bus)}"
    )
    warnings = (*network.warnings, warning)
    return replace(network, load=network.load + moved, units=units, warnings=warnings)
