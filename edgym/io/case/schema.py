"""The files and columns of a case folder. Those of the assets follow their own declarations."""

from dataclasses import fields
from typing import Any

from edgym.assets.asset import Asset
from edgym.assets.renewable import Farms, Renewable
from edgym.grid import Grid

FORMULA_STARTS = ("=", "+", "-", "@", "'")  # a spreadsheet runs the first four; we add the last
NOT_SERIES = ("time", "filled", "usable")  # the other columns of a time series

# The kinds of asset, by their field in `Grid`.
KINDS: dict[str, Any] = {
    item.name: item.type
    for item in fields(Grid)
    if isinstance(item.type, type) and issubclass(item.type, Asset)
}
OPTIONAL_KINDS = {name: kind for name, kind in KINDS.items() if name not in ("units", "farms")}
RENEWABLES = [kind for kind in KINDS.values() if issubclass(kind, Renewable)]

Columns = tuple[tuple[str, ...], tuple[str, ...]]  # the required ones, and the optional ones
_FORECAST_COLUMNS = ("forecast_profile", "forecast_share", "forecast_fixed_mw")
TABLES: dict[str, Columns] = {
    "loads.csv": (("bus", "profile", "share"), ("fixed_mw", "imbalance_share", *_FORECAST_COLUMNS)),
    "lines.csv": (("from_bus", "to_bus", "reactance"), ("tap", "phase_shift", "limit_mw")),
    "power_curve.csv": (("speed", "fraction"), ()),
}
OUTAGES, OUTAGE_COLUMNS = "outages.csv", ("unit", "start", "end")


def asset_columns(kind: type[Asset]) -> Columns:
    """The columns of a kind's table: its own, and those that link it to a bus, group or site."""
    required = ["bus", *(c.name for c in kind.columns().values() if c.empty is None)]
    optional = ["name", *(c.name for c in kind.columns().values() if c.empty is not None)]
    if issubclass(kind, Renewable):
        required += ["site"]
        optional += ["site_mw", "offset_days"] + ["speed_scale"] * (kind is Farms)
    return tuple(required), (*optional, *["group"] * has_groups(kind))


def has_groups(kind: type[Asset]) -> bool:
    """Whether assets of this kind form groups, each of which is one action of an agent."""
    return any(item.name == "group" for item in fields(kind))


def series_file(kind: type[Renewable]) -> str:
    """The usual name of the time series that a kind follows."""
    return "wind.csv" if kind is Farms else f"{kind.available_key}.csv"
