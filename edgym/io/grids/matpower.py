"""Reads a MATPOWER version 2 file, PGLib's and PowerModels' included, as a DC network."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from edgym.arrays import Bools, Floats, Ints
from edgym.assets.battery import Batteries
from edgym.assets.thermal import CostBreakpoints, Units
from edgym.errors import InputError
from edgym.grid import Lines
from edgym.io.grids.costs import unit_cost
from edgym.io.grids.matlab import Field, Matrix, number, read_fields, version_error
from edgym.io.grids.network import Network
from edgym.io.grids.storage import STATUS, read_storage
from edgym.io.grids.topology import MAX_BUSES, islands, some, too_many_buses
from edgym.io.series.text import decode, read_bytes

MAX_BYTES = 100_000_000
LEAVE_OUT = ("dclines", "storage", "switches", "islands", "zero-limits")
# field: (its name under --leave-out, what it holds, the column of its status if we know it)
_UNMODELLED = {
    "dcline": ("dclines", "DC lines", 2),
    "branchdc": ("dclines", "DC lines", None),
    "dcbranch": ("dclines", "DC lines", None),
    "switch": ("switches", "switches", 6),
}
_READ = ("version", "baseMVA", "bus", "gen", "branch", "gencost", "storage")
USED_FIELDS = (*_READ, *_UNMODELLED)
_RAMPS = ("ramp_agc", "ramp_10", "ramp_30")
_ISOLATED = 4  # a bus type
_TINY_REACTANCE = 1e-6  # per unit


@dataclass(frozen=True)
class GridFile:
    """The tables of a MATPOWER file, as they are written."""

    source: str
    fields: Mapping[str, Field | Matrix]
    bus: Matrix
    gen: Matrix
    branch: Matrix

    @property
    def units_on(self) -> Bools:
        """Which rows of `gen` are in service."""
        return self.gen.column(7, "status") > 0

    @property
    def lines_on(self) -> Bools:
        """Which rows of `branch` are in service."""
        return self.branch.column(10, "status") > 0

    @property
    def load(self) -> Floats:
        """Each row of `bus`'s active demand, MW."""
        return self.bus.column(2, "Pd")


def read_matpower(path: Path) -> GridFile:
    """The file's tables, as they are written."""
    source = str(path)
    text, _ = decode(read_bytes(path, MAX_BYTES), source)
    if not re.search(r"\bbus\s*=", text):
        raise InputError(f"{source} is not a MATPOWER case: it has no table mpc.bus")
    return grid_file(source, read_fields(text, source, USED_FIELDS))


def grid_file(source: str, fields: Mapping[str, Field | Matrix]) -> GridFile:
    """The fields of a MATPOWER struct, checked for their version and their width."""
    version = fields["version"].text.strip("'") if "version" in fields else "2" * ("bus" in fields)
    if number(version) != 2:
        raise version_error(source)
    tables = []
    for name, width in (("bus", 5), ("gen", 10), ("branch", 11)):
        if name not in fields:
            raise InputError(f"{source} has no table mpc.{name}. Is the file cut short?")
        tables.append(fields[name].matrix())
        tables[-1].require_width(width)
    if not len(tables[0]):
        raise InputError(f"{source} has no buses")
    return GridFile(source, fields, *tables)


def to_network(
    file: GridFile,
    pieces: int,
    leave_out: Collection[str] = (),
    more: Mapping[str, str] | None = None,
) -> Network:
    """What is in service. Refuses what edgym can't model, unless it is in `leave_out`.

    `more` adds to what it can't model: the words for each name under `--leave-out`.
    """
    source, bus, gen, branch = file.source, file.bus, file.gen, file.branch
    numbers = _bus_numbers(bus)
    order = np.argsort(numbers)
    buses, load, shunt = numbers[order], file.load[order], bus.column(4, "Gs")[order]
    live = bus.column(1, "type")[order] != _ISOLATED
    at = _places(gen, 0, "bus", buses)
    one, other = _places(branch, 0, "fbus", buses), _places(branch, 1, "tbus", buses)
    lines_on = file.lines_on & live[one] & live[other] & (one != other)
    island = islands(buses, buses[one[lines_on]], buses[other[lines_on]])
    producing = file.units_on & (np.abs(gen.column(8, "Pmax", infinite=True)) > 0)
    active = live & ((load != 0) | np.isin(np.arange(len(buses)), at[producing]))
    inhabited = np.unique(island[active])
    kept = live & (island == (inhabited[0] if len(inhabited) else 0))

    found = _unmodelled(file) | dict(more or {})
    if len(inhabited) > 1:
        cut_off = some(buses[active & ~kept])
        found["islands"] = (
            f"{len(inhabited)} islands (no AC line joins bus {cut_off} to the largest)"
        )
    if refused := {key: what for key, what in found.items() if key not in leave_out}:
        flags = " ".join(f"--leave-out {key}" for key in refused)
        raise InputError(
            f"{source} has {' and '.join(refused.values())}, which edgym can't model. "
            f"Edit the file, or build the case without them: {flags}"
        )
    if kept.sum() > MAX_BUSES:
        raise InputError(f"{source}: {too_many_buses(int(kept.sum()))}")
    warnings = [f"left out, as asked: {what}" for what in found.values()]
    notes = []
    units_on, lines_on = file.units_on & kept[at], lines_on & kept[one]
    if not kept.all():
        warnings.append(
            f"isolated bus {some(buses[~kept])} left out, with {load[~kept].sum():g} MW of load "
            f"and {(file.units_on & ~units_on).sum()} units"
        )
    if not units_on.all() or not lines_on.all():
        notes.append(f"{(~units_on).sum()} units and {(~lines_on).sum()} lines are out of service")
    if unused := [name for name in file.fields if name not in USED_FIELDS]:
        notes.append(f"fields that are not used: {', '.join(unused)}")
    units = _units(file, units_on, buses[at], pieces, notes)
    lines = _lines(branch, lines_on, buses[one], buses[other], warnings)
    batteries = _batteries(file, buses, kept, "storage" in leave_out, notes, warnings)
    rest = tuple(notes), tuple(warnings), batteries
    costs = file.fields["gencost"].matrix().rows
    switching = [[number(cell) for cell in costs[row][1:3]] for row in np.flatnonzero(units_on)]
    commitment = pd.DataFrame(switching, list(units.name), ["start_cost", "stop_cost"])
    parts = buses[kept], load[kept], shunt[kept], units, lines, _base(file)
    return Network(*parts, *rest, commitment=commitment)


def _batteries(
    file: GridFile, buses: Ints, kept: Bools, leave_out: bool, notes: list[str], warnings: list[str]
) -> Batteries:
    if "storage" not in file.fields:
        return Batteries.none()
    table = file.fields["storage"].matrix()
    if leave_out:
        if count := _in_service(table, STATUS):
            warnings.append(
                f"left out, as asked: storage units ({count} in service in mpc.storage)"
            )
        return Batteries.none()
    if not _in_service(table, STATUS):
        return Batteries.none()
    return read_storage(table, kept[_places(table, 0, "bus", buses)], notes, warnings)


def _in_service(table: Matrix, status: int | None) -> int:
    return sum(
        status is None or len(row) <= status or number(row[status]) != 0 for row in table.rows
    )


def _base(file: GridFile) -> float:
    given = file.fields.get("baseMVA")
    base = number(given.text.strip("[] ").replace(" ", "")) if given else np.nan
    if not 0 < base < np.inf:
        raise InputError(f"{file.source}: mpc.baseMVA must be given, as a plain number above 0")
    return base


def _bus_numbers(bus: Matrix) -> Ints:
    numbers = bus.column(0, "the bus number")
    if (bad := (numbers % 1 != 0) | (numbers < 0) | (numbers > 1e15)).any():
        raise bus.fault(int(bad.argmax()), "a bus number must be a whole number, 0 or above")
    firsts = np.unique(numbers, return_index=True)[1]
    if len(firsts) < len(numbers):
        row = int(np.setdiff1d(np.arange(len(numbers)), firsts)[0])
        raise bus.fault(row, f"bus {numbers[row]:.0f} is listed twice")
    return numbers.astype(np.int64)


def _places(table: Matrix, column: int, label: str, buses: Ints) -> Ints:
    numbers = table.column(column, label)
    if (unknown := ~np.isin(numbers, buses)).any():
        row = int(unknown.argmax())
        raise table.fault(row, f"{label} {numbers[row]:.15g} is not in the bus table")
    return np.searchsorted(buses, numbers)


def _unmodelled(file: GridFile) -> dict[str, str]:
    found = {}
    for name, (key, what, status) in _UNMODELLED.items():
        if name in file.fields and (count := _in_service(file.fields[name].matrix(), status)):
            found[key] = f"{what} ({count} in service in mpc.{name})"
    return found


def _units(file: GridFile, on: Bools, bus: Ints, pieces: int, notes: list[str]) -> Units:
    gen, rows = file.gen, np.flatnonzero(on)
    if not len(rows):
        raise InputError(f"{file.source} has no unit in service")
    pmax, pmin = gen.column(8, "Pmax", infinite=True), gen.column(9, "Pmin", infinite=True)
    if (bad := on & ((pmin > pmax) | (np.maximum(-pmin, pmax) > 1e12))).any():
        row = int(bad.argmax())
        problem = "is above" if pmin[row] > pmax[row] else "must be finite, and so must"
        raise gen.fault(row, f"Pmin ({pmin[row]:g}) {problem} Pmax ({pmax[row]:g})")
    table = file.fields["gencost"].matrix() if "gencost" in file.fields else None
    if table is None or len(table) not in (len(gen), 2 * len(gen)):  # the second half is for Q
        raise InputError(
            f"{file.source}: mpc.gencost needs a row for each of the {len(gen)} units, and has "
            f"{len(table or ())}. A row of 2 0 0 2 25 0 is a price of 25 $/MWh"
        )
    with np.errstate(all="ignore"):
        costs = [unit_cost(table, row, pmin[row], pmax[row], pieces) for row in rows.tolist()]
    if errors := [cost.error for cost in costs if cost.error > 1e-6]:
        notes.append(
            f"{len(errors)} curved costs became straight pieces, {pieces} to a polynomial; "
            f"together they are off by at most {sum(errors):.4g} $/h (--cost-pieces)"
        )
    ramp = _ramps(gen, on, notes)
    ramp = np.where(np.isinf(ramp), pmax - pmin, ramp)
    return Units(
        name=tuple(gen.labels[row] if gen.labels else f"G{row + 1}" for row in rows.tolist()),
        bus=bus[on],
        pmin=pmin[on],
        pmax=pmax[on],
        ramp_up=ramp[on],
        ramp_down=ramp[on],
        price=np.array([cost.price for cost in costs]),
        fixed_cost=np.array([cost.fixed for cost in costs]),
        group=np.zeros(len(rows), dtype=np.int64),
        kinks=CostBreakpoints(
            np.repeat(np.arange(len(rows)), [len(cost.above) for cost in costs]),
            np.concatenate([cost.above for cost in costs]),
            np.concatenate([cost.rise for cost in costs]),
        ),
    )


def _ramps(gen: Matrix, on: Bools, notes: list[str]) -> Floats:
    """MW in ten minutes; NaN where the file has none."""
    agc, ten, thirty = (
        gen.column(column, label, infinite=True)
        if len(gen.rows[0]) > column
        else np.zeros(len(gen))
        for column, label in enumerate(_RAMPS, 16)
    )
    for label, given in zip(_RAMPS, (agc, ten, thirty), strict=True):
        if (bad := on & (given < 0)).any():
            raise gen.fault(int(bad.argmax()), f"{label} is negative")
    same = [np.isclose(given, agc, rtol=1e-4, atol=0) for given in (ten, thirty)]
    per_minute = (agc > 0) & (agc < np.inf) & same[1] & (same[0] | (ten == 0))
    per_minute |= (agc > 0) & (agc < np.inf) & same[0] & (thirty == 0)
    if count := (on & per_minute).sum():
        notes.append(
            f"{count} units have equal ramp_agc, ramp_10 and ramp_30. That is read as a rate per "
            "minute, so they move by ten times it in a step"
        )
    choices = [10 * agc, ten, thirty * (1 / 3), 10 * agc]
    return np.select([per_minute, ten > 0, thirty > 0, agc > 0], choices, np.nan)


def _lines(branch: Matrix, on: Bools, from_bus: Ints, to_bus: Ints, warnings: list[str]) -> Lines:
    reactance, tap = branch.column(3, "x"), branch.column(8, "ratio")
    rating = branch.column(5, "rateA", infinite=True)
    for label, values in (("rateA", rating), ("ratio", tap)):
        if (bad := on & (values < 0)).any():
            raise branch.fault(int(bad.argmax()), f"{label} is negative")
    if (zero := on & (reactance == 0)).any():
        rows = some(np.array(branch.labels)[zero] if branch.labels else np.flatnonzero(zero) + 1)
        warnings.append(f"branch {rows} has no reactance, and was given {_TINY_REACTANCE:g} p.u.")
    return Lines(
        from_bus[on],
        to_bus[on],
        np.where(zero, _TINY_REACTANCE, reactance)[on],
        np.where(tap == 0, 1.0, tap)[on],
        branch.column(9, "angle")[on],
        np.where(rating == 0, np.inf, rating)[on],
    )
