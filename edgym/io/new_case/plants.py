"""What wind farms and solar plants have in common: their readings, and options for each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from edgym.arrays import Floats, Ints
from edgym.errors import InputError
from edgym.io.grids.network import Network
from edgym.io.new_case.columns import solar_columns, wind_columns
from edgym.io.new_case.options import Report
from edgym.io.new_case.readings import Reading, join, take
from edgym.io.new_case.sites import sites_of, without_totals
from edgym.io.series.hints import Hints, listing
from edgym.io.series.read import read_series


def read_sites(role: str, sources: Sequence[Any], hints: Hints, report: Report) -> list[Reading]:
    """One reading for each site. The `role` is "wind" or "solar", with " forecast" or without."""
    kind, forecast, readings = role.split()[0], role.endswith("forecast"), []
    choose = wind_columns if kind == "wind" else solar_columns
    for number, source in enumerate(sources, 1):
        series = read_series(source, hints, f"frame {number} of the {role}")
        columns = series.chosen_columns or choose(series, forecast=forecast)
        sites = sites_of(series, kind, forecast=forecast)
        readings += without_totals(take(series, columns, sites, role, report), series)
    if len(measures := sorted({reading.measure for reading in readings})) > 1:
        raise InputError(
            f"the {role} mixes {' and '.join(measures)} ({listing([r.name for r in readings])}): "
            f"choose columns of one kind with {hints.flag('column')}"
        )
    return join(readings, side_by_side=True)


def each(values: Sequence[float], count: int, flag: str) -> Floats:
    """(count,): an option that is given once for all, or once for each."""
    if len(values) not in (1, count):
        plants = "plants" if "solar" in flag else "farms"
        raise InputError(
            f"{flag} is given {len(values)} times for {count} {plants}: give it once, or for each"
        )
    return np.resize(np.array(values, dtype=float), count)


def asked_buses(values: Sequence[int], count: int, network: Network, flag: str) -> Ints:
    """(count,): the buses of an option, which must be in the network."""
    buses = each(values, count, flag)
    if len(absent := np.setdiff1d(buses, network.buses)):
        raise InputError(f"{flag}: the grid has no bus {absent[0]:.0f} in service")
    return buses.astype(np.int64)


def shown(values: Floats | Ints) -> str:
    """The first twenty, for the report."""
    return ", ".join(f"{value:.9g}" for value in values[:20]) + ", ..." * (len(values) > 20)
