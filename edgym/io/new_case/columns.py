"""Picks the wind, load or forecast among a file's columns, by their names and units."""

import re

from edgym.errors import InputError
from edgym.io.new_case.names import (
    KINDS,
    NOT_THE_LOAD,
    NOT_THE_MEAN,
    POWER,
    bare,
    bus_number,
    is_forecast,
    is_only,
    matching,
    other_kinds,
)
from edgym.io.series.hints import listing
from edgym.io.series.series import Series
from edgym.io.series.spellings import ENERGY_UNITS, POWER_UNITS, SPEED_NAME, SPEED_UNITS, plain_name

_VARIANT = re.compile(r"\b(dc|gross|clear ?sky|limit|set ?point|available|possible)\b")
_HEIGHT = re.compile(r"\d+(\.\d+)? ?(m|ft|meters?)\b(?! s\b)")


def solar_columns(series: Series, *, forecast: bool = False) -> list[str]:
    """The columns of solar power. Several are sites only if they are alike."""
    names = [
        name
        for name in _candidates(series, forecast)
        if _stated(series, name) not in SPEED_UNITS and not SPEED_NAME.search(plain_name(name))
    ]
    others = other_kinds(names, "solar")
    names = [name for name in names if name not in others]
    names = [name for name in names if name not in series.foreign_units] or names
    # "Sun" in a name does not make it power: it may be the sun's height.
    powers = [
        name
        for name in names
        if _stated(series, name) not in ("", "%")
        or re.search(rf"{POWER.pattern}|\bpv\b", plain_name(name))
        or is_only(re.sub(r"(?i)\d+|sun", " ", name), "solar")
    ]
    named = matching(names, KINDS["solar"])
    if named or others:
        found = matching(powers, KINDS["solar"]) or named * (named == names)
    else:
        found = matching(names, POWER) or names * (len(powers) in (0, len(names)))
    if not found or _overlap(list(map(bare, found))):
        raise _which(series, names or series.value_columns, "solar power", "once for each site")
    return found


def _stated(series: Series, name: str) -> str:
    """The unit that the file gives a column, whatever the user says; "" if it gives none."""
    unit = series.units[name]
    return unit.split()[-1] if isinstance(unit, str) else ""


def _candidates(series: Series, forecast: bool) -> list[str]:
    """The means that were measured. Of a forecast, those named so if there are any."""
    names = [
        name
        for name in series.measured_columns
        if not NOT_THE_MEAN.search(plain_name(name))
        and (name not in series.other_quantities or _stated(series, name) not in ("", "%"))
    ]
    return [name for name in names if is_forecast(name) == forecast] or names * forecast


def _overlap(words: list[str]) -> bool:
    """Whether names are the same, or one is a variant of another."""
    variants = any(other.startswith(f"{name} ") for name in words for other in words)
    variants |= 0 < len(matching(words, _VARIANT)) < len(words)
    return variants or len(set(words)) < len(words)


def wind_columns(series: Series, *, forecast: bool = False) -> list[str]:
    """Speeds if there are any, else power. Several columns are sites only if they are alike."""
    every = _candidates(series, forecast)
    units = {name: (series.unit(name) or "").split(" ")[-1] for name in every}
    power = [name for name in every if units[name] in POWER_UNITS | ENERGY_UNITS]
    speeds = [
        n
        for n in every
        if units[n] in SPEED_UNITS or (n not in power and SPEED_NAME.search(plain_name(n)))
    ]
    others = other_kinds(every, "wind")
    names = [name for name in every if name not in others]
    found = speeds or matching(names, KINDS["wind"]) or matching(names, POWER) * (not others)
    # Forecasts beside their sites' readings do not make the columns unlike.
    peers = [name for name in series.measured_columns if is_forecast(name) == forecast]
    peers = peers or series.measured_columns
    found = found or names * (len(names) == len(peers))
    words = [plain_name(re.sub(r"[(\[][^)\]]*[\W\d]*", " ", name)) for name in found]
    if len(found) > 1:
        heights = len({_HEIGHT.sub("", name) for name in words}) < len(found)
        heights |= len({match[0] for name in words if (match := _HEIGHT.search(name))}) > 1
        heights |= any(
            re.search(r"height|höhe|level|altitude|^z\b", plain_name(next(iter(row.values()), "")))
            and len({row.get(name) for name in found}) > 1
            for row in series.remarks
        )
        alike = len(found) == len(peers) or len({re.sub(r"\d+", "", name) for name in words}) == 1
        alike |= bool(set.intersection(*(set(name.split()) for name in words)))
        if heights or _overlap(words) or not alike:
            raise _which(series, found, "wind", "once for each site")
    if not found:
        raise _which(series, series.value_columns, "wind", "once for each site")
    return found


def load_columns(series: Series, *, forecast: bool = False) -> list[str]:
    """One total, or one column for each bus."""
    names = series.measured_columns
    by_bus = [name for name in names if bus_number(name) is not None]
    if len(names) == 1 or (
        by_bus and all(name in by_bus or plain_name(name) == "total" for name in names)
    ):
        return by_bus or names
    names = [name for name in names if is_forecast(name) == forecast] or names
    names = [name for name in names if not KINDS["wind"].search(plain_name(name))]
    loads = [n for n in matching(names, KINDS["load"]) if not NOT_THE_LOAD.search(plain_name(n))]
    totals = matching(loads or names, re.compile(r"total|^mwh?$|^value$"))
    for found in (loads, totals, names):
        if len(found) == 1:
            return found
    raise _which(
        series,
        loads or series.value_columns,
        "forecast" if forecast else "load",
        "several are added up",
    )


def forecast_columns(series: Series, load: list[str]) -> list[str]:
    """Columns of a load file that look like a forecast of its load."""
    others = [name for name in series.measured_columns if is_forecast(name) and name not in load]
    return [
        name
        for name in others
        if not re.search(rf"{KINDS['wind'].pattern}|solar|pv|price|gener", plain_name(name))
    ]


def _which(series: Series, names: list[str], what: str, how: str) -> InputError:
    if not series.measured_columns:
        return InputError(f"{series.source} has no values in {listing(names)}")
    return InputError(
        f"{series.source}: which column holds the {what}? It could be {listing(names)}. "
        f"Name it with {series.hints.flag('column')} ({how})"
    )
