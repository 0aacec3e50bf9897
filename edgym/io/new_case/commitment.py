"""The committable units of a new case, and its outages."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd

from edgym.assets.commitment import UnitsWithStatus
from edgym.assets.thermal import Units
from edgym.errors import InputError
from edgym.io.case.outages import outage_table
from edgym.io.grids.network import Network
from edgym.io.new_case.options import Options, Report
from edgym.io.new_case.period import Period
from edgym.io.series.hints import listing
from edgym.io.series.resample import STEP_SECONDS
from edgym.io.series.spellings import show
from edgym.outages import Outages

# Round figures for a gas turbine, a middling steam or combined-cycle unit, and a large one.
_SIZES_MW = (100, 300)
_SIZE_NAMES = ("below 100 MW", "from 100 to 300 MW", "from 300 MW")
_ASSUMED_HOURS = {
    "min_up_hours": ("minimum up time", (1, 4, 8)),
    "min_down_hours": ("minimum down time", (1, 4, 8)),
    "start_hours": ("time from a start order to running", (1 / 6, 1, 2)),
}


def with_commitment(network: Network, options: Options, report: Report) -> Network:
    """Under `--commit`, the units that the grid allows are committable, with what is assumed."""
    units, given = network.units, network.commitment
    if given is None:  # a case that has its own
        if options.commit:
            report.warnings.append("--commit changes nothing: the case's own commitment is kept")
        return network
    if not options.commit:
        unused = "the file's start-up costs are not used, and " * bool(given.start_cost.any())
        report.assumed.append(f"{unused}all units are always on (--commit)")
        return network
    # A consumer or a synchronous condenser has nothing to start.
    can_stop = (units.pmin >= 0) & ((units.pmax > 0) | (units.fixed_cost > 0))
    chosen = pd.Index(units.name).isin(given.index) & can_stop
    given = given.reindex(list(units.name), columns=[*_ASSUMED_HOURS, "start_cost", "stop_cost"])
    if not chosen.any():
        report.warnings.append(
            "--commit finds no unit to commit, so all are always on. It takes PyPSA's committable "
            "generators, pandapower's controllable gen and sgen, and MATPOWER's units"
        )
        return network
    others = f"; always on: {listing(list(given.index[~chosen]), 4)}" * (not chosen.all())
    if (negative := chosen & (given.start_cost < 0)).any():
        raise InputError(f"--commit: the start-up cost of {negative.idxmax()!r} is negative")
    report.read.append(f"{chosen.sum()} of {len(units)} units are committable (--commit){others}")
    columns, size = {}, np.searchsorted(_SIZES_MW, units.pmax, side="right")
    for name, (what, by_size) in _ASSUMED_HOURS.items():
        asked, flag = getattr(options, name), f"--{name.replace('_', '-')}"
        absent = chosen & (given[name].isna().to_numpy() | (asked is not None))
        hours = np.array(by_size if asked is None else [asked] * len(by_size), dtype=float)
        columns[name] = np.where(absent, hours[size], given[name])
        if absent.any():
            each = [f"{hours[at]:.3g} h {_SIZE_NAMES[at]}" for at in np.unique(size[absent])]
            how_long = ", ".join(each) if asked is None else f"{asked:g} h, as asked"
            report.assumed.append(f"{absent.sum()} units have a {what} of {how_long} ({flag})")
    free = chosen & ~(given.start_cost > 0).to_numpy()
    columns["start_cost"] = np.where(free, options.start_price * units.pmax, given.start_cost)
    if free.any():
        report.assumed.append(
            f"{free.sum()} units have no start-up cost in the file, and pay "
            f"{options.start_price:g} $ for each MW of Pmax (--start-price)"
        )
    if (stops := chosen & (given.stop_cost.fillna(0) != 0)).any():
        names = listing(list(given.index[stops]), 4)
        report.warnings.append(
            f"a stop costs nothing here: shut-down costs are left out for {names}"
        )
    if (idle := chosen & (units.pmin == 0) & (units.fixed_cost <= 0)).any():
        report.warnings.append(
            f"{idle.sum()} committable units can idle at 0 MW for free, so a stop gains nothing: "
            f"see pmin_mw and fixed_cost of {listing(list(given.index[idle]), 4)} in units.csv"
        )
    columns = {name: np.where(chosen, values, np.nan) for name, values in columns.items()}
    return replace(network, units=UnitsWithStatus.of(units, **columns))


def outages_in(network: Network, period: Period, report: Report) -> pd.DataFrame | None:
    """outages.csv; None if the network has none in `period`."""
    if (outages := network.outages) is None:
        return None
    names, first = network.units.name, period.start.astype("datetime64[s]").astype(np.int64)
    outages = outages[outages.unit.isin(names)]
    start, end = ((outages[name].to_numpy() - first) / STEP_SECONDS for name in ("start", "end"))
    steps = np.floor(start).astype(np.int64), np.ceil(end).astype(np.int64)
    found = Outages(pd.Index(names).get_indexer(outages.unit), *steps)
    kept = found.within(0, period.steps)
    if lost := len(found) - len(kept):
        report.warnings.append(
            f"{lost} outages are left out: the grid has them from {show(outages.start.min())[:16]} "
            f"to {show(outages.end.max())[:16]} UTC, and the case's series have other dates"
        )
    if not len(kept):
        return None
    report.read.append(f"{len(kept)} outages of {len(np.unique(kept.unit))} units (outages.csv)")
    return outage_table(kept, names, period.start)


def relaxed(units: Units) -> Units:
    """Always on, but committable units may fall to 0 MW, and their price holds the fixed cost."""
    own = {item.name: getattr(units, item.name) for item in fields(Units)}
    free = units.committable & (units.pmax > 0)
    own["pmin"] = np.where(free, np.minimum(units.pmin, 0.0), units.pmin)
    own["price"] = units.price + free * units.fixed_cost / np.where(free, units.pmax, 1.0)
    own["fixed_cost"] = ~free * units.fixed_cost
    return Units(**own)
