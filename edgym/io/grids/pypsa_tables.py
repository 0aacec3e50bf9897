"""Hands out the attributes of a PyPSA network, and names all that nobody has asked for."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from edgym.arrays import Floats
from edgym.io.grids.imported import Remarks
from edgym.io.grids.pypsa_files import CURVE, SERIES, Contents
from edgym.io.grids.snapshots import WEIGHTINGS, read_snapshots
from edgym.io.series.spellings import MINUTE

_STATIC = "static"
# What PyPSA itself reads when it works out the per-unit values.
_BRANCH = "type x length num_parallel"
_DERIVED = {
    "buses": "v_nom",
    "lines": _BRANCH,
    "transformers": f"{_BRANCH} model tap_ratio tap_side tap_position",
    "shunt_impedances": "g",
    "line_types": "",
    "transformer_types": "",
}
_EQUIPMENT = ("generators", "loads", "shunt_impedances", "lines", "transformers")
_READ = ("buses", "carriers", *_EQUIPMENT, "storage_units", "stores", "links")
_NOT_EQUIPMENT = ("line_types", "transformer_types", "shapes", "sub_networks")
# About maps, investment or an AC power flow. These get a note, and any other a warning.
_NO_EFFECT = (
    r"type|carrier|control|q_set|[rgbxy]|v_nom|v_mag_pu_(set|min|max)|unit|location|length|weight"
    r"|terrain_factor|[pse]_nom_(min|max)|(capital|overnight|fom)_cost|discount_rate|color"
    r"|nice_name|co2_emissions|max(_relative)?_growth"
)


class Tables:
    """The active components. Whatever is set, and was not handed out, goes into `remarks`."""

    def __init__(self, contents: Contents, empty: Any, remarks: Remarks) -> None:
        """`empty` is a new network, in which PyPSA works out the per-unit values."""
        self.network, self.remarks, self._contents = contents.network, remarks, contents
        self.snapshots, self._rows = read_snapshots(contents.snapshots)
        self._asked: dict[tuple[str, str], set[str]] = defaultdict(set)  # names, by kind, attribute
        self._static = {kind: part.static for kind, part in self.network.components.items()}
        for kind in _DERIVED:
            empty.components[kind].static = self._static[kind].copy()
        empty.calculate_dependent_values()
        for kind, names in _DERIVED.items():
            self._static[kind] = empty.components[kind].static
            self._mark(kind, self._static[kind].index, names.split())
        buses = self.read("buses", "carrier")
        # Buses are AC unless they say otherwise, but a model of one bus may name it "electricity".
        is_ac = buses.carrier.str.fullmatch("(?i)ac|electricity|") | (buses.carrier.nunique() == 1)
        on_a_line = buses.index.isin(self._buses_of("lines", "transformers"))
        in_use = buses.index.isin(self._buses_of(*_EQUIPMENT, "storage_units"))
        behind_links = buses.index.isin(self._buses_of("stores") & self._buses_of("links"))
        self.store_buses = buses.index[behind_links & ~in_use]
        is_ac = (is_ac | (on_a_line & (buses.carrier != "DC"))) & ~(behind_links & ~in_use)
        self.dc_buses = buses.index[buses.carrier == "DC"].difference(self.store_buses)
        names = buses.index[is_ac]
        numbered = names.str.fullmatch(r"0|[1-9][0-9]{0,14}").all()
        self.number = pd.Series(
            names.astype(np.int64) if numbered else np.arange(len(names)) + 1, names
        )
        if not numbered:
            remarks.notes.append(
                "the buses are numbered from 1 in their order; lines.csv has their names"
            )

    def active(self, kind: str) -> pd.Index:
        """The names of the active components."""
        table = self._static[kind]
        return table.index[table.active] if "active" in table else table.index

    def read(
        self, kind: str, names: str, index: pd.Index | None = None, skip: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Attributes that a case holds constant. A series or a curve gives its mean.

        `skip` marks, by snapshot and component, values that do not count.
        """
        index = self.active(kind) if index is None else index
        whole = self._static[kind].loc[index]
        table = whole[names.split()].copy()
        self._mark(kind, index, names.split())
        for name in table:
            if f"{name}_extendable" in whole:
                grows, solved = whole[f"{name}_extendable"], self.network.is_solved
                table[name] = table[name].mask(grows & solved, whole[f"{name}_opt"])
                size = "optimised" if solved else "present"
                self.remarks.warn(index[grows], f"extendable {kind} keep their {size} size")
                self._mark(kind, index, [f"{name}_extendable"])
            if (series := self.varying(kind, name, index)).shape[1]:
                if skip is not None:
                    series = series.mask(skip.reindex_like(series).eq(True))
                table[name] = table[name].mask(index.isin(series.columns), series.mean())
                changing = series.columns[series.nunique() > 1]
                self.remarks.warn(changing, f"{name} is the mean of its series for")
            for one, (x, y) in self.curves(kind, name, index).items():
                table.loc[one, name] = np.average(y[1:], weights=np.diff(x))
                self.remarks.warn([one], f"{name} is the mean of its curve for")
        return table

    def at_buses(self, kind: str, ends: str = "bus") -> pd.DataFrame:
        """The numbers of the buses of those components that are at AC buses."""
        table = self.read(kind, ends)
        inside = table.isin(list(self.number.index)).all(axis=1)
        self.leave_out(kind, table.index[~inside], f"{kind} that are at no AC bus are left out")
        return table[inside].map(self.number.get).astype(np.int64)

    def series(self, kind: str, name: str, index: pd.Index) -> pd.DataFrame | None:
        """An attribute by snapshot; None if it varies for none of these components."""
        if not (varying := self.varying(kind, name, index)).shape[1]:
            return None
        self._mark(kind, index, [name])
        constant = self._static[kind][name]
        return pd.DataFrame({one: varying.get(one, constant[one]) for one in index}, dtype=float)

    def varying(self, kind: str, name: str, index: pd.Index) -> pd.DataFrame:
        """The series of those components that have one. Only to look at: they stay unread."""
        table = self._contents.tables.get((kind, name, SERIES))
        if table is None:
            return pd.DataFrame()
        return table.loc[self._rows, table.columns.isin(index)].reset_index(drop=True).astype(float)

    def curves(self, kind: str, name: str, index: pd.Index) -> dict[str, tuple[Floats, Floats]]:
        """A piecewise attribute: the breakpoints as shares of the size, and the values there."""
        table, found = self._contents.tables.get((kind, name, CURVE), pd.DataFrame()), {}
        for one in index.intersection(table.columns.unique(0)):
            if len(points := table[one].dropna()):
                x = points.drop(columns=name).iloc[:, 0].to_numpy(float)
                found[one] = np.sort(x), points[name].to_numpy(float)[np.argsort(x, kind="stable")]
        self._mark(kind, pd.Index(found), [name])
        return found

    def leave_out(self, kind: str, index: pd.Index, why: str) -> None:
        """Name whole components, so that their attributes need not be."""
        self.remarks.warn(index, why)
        self._mark(kind, index, ["*"])

    def snapshot_minutes(self) -> float:
        """The length of a snapshot, for limits that are counted in snapshots."""
        minutes, doubt = self.snapshots.step / MINUTE, self.snapshots.doubt
        said = self.remarks.warnings if doubt else self.remarks.notes
        text = (
            f"limits per snapshot are taken as per {minutes:g} minutes{', ' * bool(doubt)}{doubt}"
        )
        said += [text] * (text not in said)
        return minutes

    def name_the_rest(self) -> None:
        """Name all that is set and was not read, so that no part of a newer PyPSA is lost."""
        remarks, snapshots = self.remarks, self._contents.snapshots
        harmless = _NO_EFFECT + "|build_year|lifetime" * ("period" not in snapshots)
        if "period" in snapshots:
            first = ", and the first gives the series" * (not self._rows.all())
            remarks.warnings.append(
                f"investment periods are not kept: all that is active is in service{first}"
            )
        for kind, static in self._static.items():
            if kind in _READ:
                unread = dict(self._unread(kind))
                also = "|efficiency" * (kind == "generators")  # it is about fuel and emissions
                derived = _DERIVED.get(kind, "").replace(" ", "|")
                remarks.name_unread(kind, unread, f"(?!({derived})$)({harmless}{also})")
            elif kind not in _NOT_EQUIPMENT:
                remarks.warn(static.index, f"{kind} are left out")
        weights = snapshots.drop(columns=["period", "snapshot"], errors="ignore")
        unread = {name: ["all"] for name in weights if (weights[name] != 1).any()}
        remarks.name_unread("snapshots", unread, "|".join([*WEIGHTINGS, "weightings"]))
        remarks.warn(self._contents.unknown, "left out, since PyPSA has no such table", most=None)

    def _unread(self, kind: str) -> Iterator[tuple[str, pd.Index]]:
        """By attribute, the active components that set it and were not asked for it."""
        component, given = self.network.components[kind], defaultdict(set)
        known, active = component.defaults, self.active(kind)
        results = known.index[~known.status.str.startswith("Input")]
        for name, values in component.static.loc[active].items():
            default = known.default.get(name, "")
            given[name, _STATIC] = set(active[values.notna() & (values != default)])
        for (of, name, form), table in self._contents.tables.items():
            if of == kind and name not in results:
                default = known.default.get(name, np.nan) if form == SERIES else np.nan
                owners = table.columns.get_level_values(0).astype(str)
                differs = (table.notna() & (table != default)).any().to_numpy()
                given[name, form] = set(owners[differs]) & set(active)
                strangers = owners.difference(component.static.index)
                self.remarks.warn(strangers, f"{name} is given for {kind} that do not exist")
        for name in dict.fromkeys(name for name, _ in given):
            owners = set()
            for form in (form for attribute, form in given if attribute == name):
                derived = form != _STATIC and name in _DERIVED.get(kind, "").split()
                was_read = form in (_STATIC, SERIES, CURVE) and not derived
                owners |= given[name, form] - (self._asked[kind, name] if was_read else set())
            if name != "active" and name not in results:
                yield name, active[active.isin(owners - self._asked[kind, "*"])]

    def _mark(self, kind: str, index: pd.Index, names: list[str]) -> None:
        for name in names:
            self._asked[kind, name].update(index)

    def _buses_of(self, *kinds: str) -> set[str]:
        tables = (self._static[kind].loc[self.active(kind)] for kind in kinds)
        return {bus for table in tables for bus in table.filter(regex=r"^bus\d*$").to_numpy().flat}
