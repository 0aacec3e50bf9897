"""What the readers of pandapower and PyPSA hand on, and how it becomes a `Network`."""

import logging
import re
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from edgym.assets.battery import Batteries
from edgym.errors import InputError, import_extra
from edgym.io.grids import matpower
from edgym.io.grids.matlab import Matrix
from edgym.io.grids.network import Extras, Network, Plants
from edgym.io.series.hints import listing


@dataclass
class Remarks:
    """What a reader has to say, and what it found that edgym can't model."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unmodelled: dict[str, str] = field(default_factory=dict)  # by its name under --leave-out
    no_effect: list[str] = field(default_factory=list)  # for each table, such unread attributes

    def warn(self, names: Collection[Any], what: str, most: int | None = 4) -> None:
        """Say this of the named parts, if there are any. `most` of them are listed."""
        if len(names) and what:
            self.warnings.append(f"{what}: {listing(list(map(str, names)), most or len(names))}")

    def name_unread(self, kind: str, unread: Mapping[str, Collection[Any]], harmless: str) -> None:
        """Warn of each attribute, with the parts that set it. A `harmless` one gets a note."""
        noted = []
        for name, parts in unread.items():
            if not re.fullmatch(harmless, name):
                self.warn(parts, f"{name} is set but not read, for")
            elif len(parts):
                noted.append(name)
        if noted:
            self.no_effect.append(f"{kind}: {', '.join(noted)}")


@dataclass(frozen=True)
class Imported:
    """Another tool's network, as far as it is in service. Tables are indexed by name."""

    source: str
    base_mva: float
    buses: pd.DataFrame  # by number: load, shunt (MW)
    lines: pd.DataFrame  # from_bus, to_bus, reactance, limit (inf for none), tap, phase_shift
    units: pd.DataFrame  # bus, pmin, pmax, ramp_up, ramp_down (NaN for none), cost (as in gencost)
    batteries: (
        pd.DataFrame
    )  # bus, charge, discharge (MW), energy, and any other fields of `Batteries`
    commitment: pd.DataFrame  # as in `Network`
    extras: Extras
    remarks: Remarks

    def tables(self) -> matpower.GridFile:
        """In MATPOWER's form, whose checks and costs then serve all tools."""
        buses, lines, units = self.buses, self.lines, self.units
        rating = lines.limit.replace(np.inf, 0.0)
        branch = {0: lines.from_bus, 1: lines.to_bus, 3: lines.reactance, 5: rating, 8: lines.tap}
        tables = {
            "bus": (buses, {0: buses.index, 1: 1, 2: buses.load, 4: buses.shunt}),
            "gen": (units, {0: units.bus, 7: 1, 8: units.pmax, 9: units.pmin}),
            "branch": (lines, branch | {9: lines.phase_shift, 10: 1}),
        }
        found = {"baseMVA": Matrix.of(self.source, "", [[self.base_mva]])}
        found["gencost"] = Matrix.of(self.source, "", units.cost, list(units.index))
        for name, (table, columns) in tables.items():
            rows = np.zeros((len(table), max(columns) + 1))
            for place, values in columns.items():
                rows[:, place] = values
            labels = [f"bus {n}" if name == "bus" else n for n in table.index]
            found[name] = Matrix.of(self.source, name, rows.tolist(), labels)
        return matpower.grid_file(self.source, found)

    def network(self, pieces: int, leave_out: Collection[str] = ()) -> Network:
        """Refuses what edgym can't model, unless it is in `leave_out`."""
        network = matpower.to_network(self.tables(), pieces, leave_out, self.remarks.unmodelled)
        remarks = Remarks(list(self.remarks.notes), list(self.remarks.warnings))
        if unused := "; ".join(self.remarks.no_effect):
            remarks.notes.append(f"not used, and of no effect on a DC dispatch, are in {unused}")
        given = self.units.loc[list(network.units.name)]
        span = network.units.pmax - network.units.pmin
        up, down = (given[name].to_numpy(float) for name in ("ramp_up", "ramp_down"))
        # A limit in one direction says that there is none in the other.
        up, down = (
            np.where(np.isnan(a) & ~np.isnan(b), span, a) for a, b in ((up, down), (down, up))
        )

        def connected(table: pd.DataFrame, size: str, what: str) -> pd.DataFrame:
            kept = table.bus.isin(network.buses) & (table[size] > 0) & (table[size] < 1e12)
            remarks.warn(
                table.index[~kept], f"{what} that are isolated or have no size are left out"
            )
            return table[kept]

        def plants(old: Plants | None, what: str) -> Plants | None:
            if not old or not len(table := connected(old.table, "capacity_mw", what)):
                return None
            remarks.notes.append(f"{len(table)} {what} of {table.capacity_mw.sum():.6g} MW")
            return Plants(table, None if old.available is None else old.available[table.index])

        storage = _with_one_power(self.batteries, remarks)
        storage = connected(connected(storage, "power", "batteries"), "energy", "batteries")
        if "storage" in leave_out:
            remarks.warn(storage.index, "left out, as asked, are the batteries")
            storage = storage[:0]
        elif len(storage):
            power = f"{storage.power.sum():.6g} MW"
            remarks.notes.append(f"{len(storage)} batteries of {power} (--leave-out storage)")
        extras = self.extras
        load = (
            None
            if extras.load is None
            else extras.load.loc[:, extras.load.columns.isin(network.buses)]
        )
        wind, solar = plants(extras.wind, "wind farms"), plants(extras.solar, "solar plants")
        return replace(
            network,
            units=replace(network.units, ramp_up=up, ramp_down=down),
            batteries=_batteries(storage),
            commitment=self.commitment,
            extras=replace(extras, wind=wind, solar=solar, load=load),
            notes=(*network.notes, *remarks.notes),
            warnings=(*network.warnings, *remarks.warnings),
        )


def distinct_names(given: Sequence[Any], fallback: Sequence[str]) -> list[str]:
    """The given names on one line each, and the fallback for one that is empty or repeated."""
    names = pd.Index(["" if pd.isna(name) else " ".join(str(name).split()) for name in given])
    bad = names.duplicated(keep=False) | (names == "") | names.isin(fallback)
    return np.where(bad, fallback, names).tolist()


def import_tool(name: str, oldest: tuple[int, int]) -> Any:
    """The library of the extra `name`. Beside the other tool, pip may have taken an old one."""
    library = import_extra(name, name)
    if tuple(map(int, re.findall(r"\d+", library.__version__)[:2])) < oldest:
        fix = f'In your edgym checkout, run: pip install ".[{name}]"'
        raise InputError(f"{name} {library.__version__} is too old. {fix}")
    return library


@contextmanager
def library_at_work(source: str, library: str) -> Iterator[None]:
    """Keeps the library's log quiet, and turns whatever it raises into an `InputError`."""
    logger = logging.getLogger(library.lower())
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged table can give any error
        problem = " ".join(f"{error!r:.200}".split())
        raise InputError(f"{source} can't be read as a {library} network ({problem})") from error
    finally:
        logger.setLevel(level)


def _with_one_power(storage: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    power = np.minimum(storage.charge, storage.discharge)
    uneven = (power > 0) & ~np.isclose(storage.charge, storage.discharge, rtol=1e-3)
    remarks.warn(storage.index[uneven], "the lower power holds both ways for")
    remarks.warn(storage.index[power <= 0], "storage that can't charge or discharge is left out")
    return storage.assign(power=power, start_level=storage.start_level.clip(0, 1))[~(power <= 0)]


def _batteries(table: pd.DataFrame) -> Batteries:
    names = [item.name for item in fields(Batteries) if item.name not in ("name", "bus", "group")]
    columns: dict[str, Any] = {
        name: v.to_numpy(float) for name, v in table.reindex(columns=names).items()
    }
    bus = table.bus.to_numpy(np.int64)
    return Batteries(name=tuple(table.index), bus=bus, group=0 * bus, **columns)
