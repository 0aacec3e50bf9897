"""Reads the parts of a case folder that do not vary in time."""

import math
import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from edgym.arrays import Ints
from edgym.assets.asset import Asset
from edgym.assets.commitment import STATUS_COLUMNS, UnitsWithStatus
from edgym.assets.renewable import PowerCurve
from edgym.assets.thermal import CostBreakpoints, Units
from edgym.errors import InputError
from edgym.grid import Lines
from edgym.io.case.schema import OUTAGES, has_groups
from edgym.io.case.tables import Sheet
from edgym.io.grids.topology import MAX_BUSES, islands, some, too_many_buses


def read_assets(kind: type[Asset], sheet: Sheet, groups: Sequence[str], **parts: Any) -> Any:
    """The assets in a table, by the columns that their kind declares.

    `groups` orders the groups' labels, and `parts` are the fields that come from other tables.
    """
    parts |= {"name": sheet.names(kind.prefix), "bus": sheet.whole("bus")}
    for field, column in kind.columns().items():
        values = sheet.numbers(*column, strict=True)
        if getattr(kind, field, 0) is not None or not np.isnan(values).all():
            parts[field] = values  # a column that may be None stays so while it is empty
    if has_groups(kind):
        parts["group"] = None  # its default depends on the prices
    assets: Any = kind(**parts)
    for fault in assets.faults():
        sheet.check(*fault)
    if len(assets) > 2 and assets.name[-1].lower() in ("total", "sum"):
        *others, last = assets.bounds[1].tolist()
        is_total = (np.arange(len(assets)) == len(others)) & math.isclose(last, sum(others))
        sheet.check(is_total, "name", "adds up the other rows: delete that row")
    if not has_groups(kind):
        return assets
    with np.errstate(all="ignore"):  # a wrong value has been noted as a fault
        prices = assets.marginal_price
    _warn_of_alike_groups(sheet)
    labels = [
        text or f"\n{price}" for text, price in zip(sheet.texts("group"), prices, strict=True)
    ]
    order = list(dict.fromkeys([*(group for group in groups if group in labels), *labels]))
    return replace(assets, group=pd.Index(order).get_indexer(labels).astype(np.int64))


def kind_of_units(sheet: Sheet) -> type[Units]:
    """They can be offline if the case has outages, or any cell of commitment or of their rates."""
    quiet = replace(sheet, folder=replace(sheet.folder, faults=[]))
    columns = [quiet.numbers(name, np.nan, strict=True) for name in STATUS_COLUMNS]
    given = quiet.folder.faults or not np.isnan(columns).all()
    return UnitsWithStatus if given or sheet.folder.has(OUTAGES) else Units


def _warn_of_alike_groups(sheet: Sheet) -> None:
    """Labels such as East and east stay two groups, so that a stored case keeps its actions."""
    seen: dict[str, str] = {}
    for row, label in enumerate(labels := sheet.texts("group")):
        letters = unicodedata.normalize("NFKD", label.casefold())
        # Accents, spacing and a number's spare zeros are left out.
        key = re.sub(r"[\u0300-\u036f]|(?<=\D)[\s_-]+(?=\w)|(?<![\d.])0+(?=\d)|\.0*$", "", letters)
        if (other := seen.setdefault(key, label)) != label and labels.index(label) == row:
            look_alike = unicodedata.normalize("NFC", label) == unicodedata.normalize("NFC", other)
            both = " and ".join(map(ascii if look_alike else repr, (label, other)))
            problem = f"{both} are two groups. If they are one, spell them alike"
            warnings.warn(str(sheet.table.fault(row, "group", problem)), stacklevel=1)


def read_breakpoints(sheet: Sheet, units: Sequence[str]) -> CostBreakpoints:
    """The rows of costs.csv, for the units of these names."""
    rise = sheet.numbers("extra_price")
    sheet.check(rise < 0, "extra_price", "is negative: the cost would not be convex")
    unit = sheet.choices("unit", units, "a name in units.csv")
    return CostBreakpoints(unit, sheet.numbers("above_mw"), rise)


def read_lines(sheet: Sheet) -> Lines:
    """The lines and transformers."""
    lines = Lines(
        from_bus=sheet.whole("from_bus"),
        to_bus=sheet.whole("to_bus"),
        reactance=sheet.numbers("reactance"),
        tap=sheet.numbers("tap", 1, least=0),
        phase_shift=sheet.numbers("phase_shift", 0),
        limit=sheet.numbers("limit_mw", np.inf, least=0),
    )
    sheet.check(lines.from_bus == lines.to_bus, "to_bus", "is the line's from_bus too")
    sheet.check(lines.reactance == 0, "reactance", "can't be zero: give a switch 0.000001")
    sheet.check(lines.tap == 0, "tap", "can't be zero: a plain line has 1")
    sheet.check(lines.limit == 0, "limit_mw", "would allow no flow: leave it empty for no limit")
    return lines


def connected_buses(lines: Lines, sheet: Sheet, attached: Sequence[tuple[Sheet, Ints]]) -> Ints:
    """The buses are the lines' ends; without lines, there is one."""
    ends = np.concatenate([lines.from_bus, lines.to_bus])
    buses = np.unique(ends if len(ends) else attached[0][1][:1])
    if len(buses) > MAX_BUSES:
        raise InputError(f"{sheet.table.source}: {too_many_buses(len(buses))}")
    for other, numbers in attached:
        other.check(
            ~np.isin(numbers, buses), "bus", "is an unknown bus: no row of lines.csv has it"
        )
    apart = buses[islands(buses, lines.from_bus, lines.to_bus) > 0]
    first = np.isin(lines.from_bus, apart)
    first &= np.cumsum(first) == 1
    sheet.check(first, "from_bus", f"is on an island (bus {some(apart)}): join it to the rest")
    return buses


def read_curve(sheet: Sheet) -> PowerCurve:
    """The farms' power curve, which must be convex."""
    speed, fraction = sheet.numbers("speed", least=0), sheet.numbers("fraction", least=0)
    if len(sheet) < 2:
        raise InputError(f"{sheet.table.source} needs two rows or more, from fraction 0 to 1")
    row = np.arange(len(sheet))
    sheet.check((row == 0) & (fraction > 0), "fraction", "must be 0, at the cut-in speed")
    sheet.check(
        (row == row[-1]) & (np.abs(fraction - 1) > 0), "fraction", "must be 1, at the rated speed"
    )
    for column, values in (("speed", speed), ("fraction", fraction)):
        sheet.check(np.diff(values, prepend=-np.inf) <= 0, column, "must be above the row before")
    if (np.diff(speed) > 0).all():
        slope = np.diff(fraction) / np.diff(speed)
        bends = np.concatenate([[False], slope[1:] < slope[:-1] * (1 - 1e-6), [False]])
        fix = "new-case --power-curve fits a convex one"
        sheet.check(bends, "fraction", f"is where the curve flattens, so it is not convex: {fix}")
    return PowerCurve(speed, fraction)
