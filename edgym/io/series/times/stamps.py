"""Reads a column of dates and times, as its clock is written. Times are seconds since 1970."""

import datetime
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from edgym.arrays import Floats
from edgym.errors import InputError
from edgym.io.series.cells import Cells, Table
from edgym.io.series.hints import Hints
from edgym.io.series.numbers import decimal_mark, to_numbers
from edgym.io.series.spellings import (
    DAY,
    HOUR,
    MINUTE,
    MONTHS,
    RANGE_END,
    STAMP,
    TIME_OF_DAY,
    date_first,
)

ZONE_HOURS = {
    **dict.fromkeys(["Z", "UT", "UTC", "GMT", "WET"], 0.0),
    **dict.fromkeys(["BST", "CET", "MEZ", "WEST"], 1.0),
    **dict.fromkeys(["CEST", "MESZ", "EET"], 2.0),
    **{"EEST": 3, "JST": 9, "KST": 9, "AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11},
    **{"NZST": 12, "NZDT": 13, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5},
    **{"MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10},
}
_NO_ZONE = {"", "DST", "H", "HRS", "UHR", "LST", "LT"}
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EPOCH = datetime.date(1970, 1, 1)
_EXCEL_EPOCH = 25569  # days before ours


@dataclass(frozen=True)
class Stamps:
    """Every array is (rows,), NaN where the cell does not say."""

    day: Floats  # its midnight
    clock: Floats  # seconds after that; 24:00 is a whole day
    offset: Floats  # seconds ahead of UTC
    ranged: bool = False  # the cells are ranges, and these are their starts
    note: str | None = None
    zone: str | None = None  # in the cells, if its offset changes: CET/CEST, Europe/Berlin


@dataclass(frozen=True)
class Clock:
    """The rows' times as written; NaN in a row that has none."""

    columns: tuple[str, ...]
    stamps: Stamps
    marks_end: bool = False  # of the interval
    numbered: bool = False  # hours or periods of the day, which may run on through a clock change
    others: tuple[str, ...] = ()  # further columns about time, which are no readings

    @property
    def written(self) -> Floats:
        """(rows,): seconds since 1970 on the file's own clock."""
        return self.stamps.day + self.stamps.clock


def offset_of(text: str) -> float:
    """Seconds ahead of UTC, for +01:00, UTC-6, 5.5 or CEST; NaN for anything else."""
    text = text.upper().strip("()[] ").replace("−", "-")
    if text in ZONE_HOURS:
        return float(ZONE_HOURS[text] * HOUR)
    match = re.fullmatch(r"(?:UTC|GMT)? ?([-+]?) ?(\d\d?(?:\.\d+)?)(?::?([0-5]\d))?", text)
    if not match or float(match[2]) > 14:
        return np.nan
    return (float(match[2]) * HOUR + int(match[3] or 0) * MINUTE) * (-1 if match[1] == "-" else 1)


def read_stamps(table: Table, name: str, hints: Hints, *, local: bool = False) -> Stamps:
    """A column of dates, times of day, or both. Only a `local` one may have a `Stamps.zone`."""
    cells = table.columns[name]
    with suppress(ValueError):  # the usual spelling, in bulk
        if re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d(:\d\d)?", cells[0]):
            spelling = "%Y-%m-%d %H:%M:%S" if len(cells[0]) > 16 else "%Y-%m-%d %H:%M"
            times = pd.to_datetime(cells.texts, format=spelling, cache=False)
            if not times.hasnans and times.min().year > 1900:
                return _from_seconds(times.as_unit("s").asi8.astype(float)[cells.codes])
    parts = np.array([_parts(text) for text in cells.texts], dtype=object).reshape(-1, 5)
    dates, clocks, zones, ends = (Cells.of(parts[:, index]) for index in range(4))
    days, note = _days(dates.texts.tolist(), table, name, hints)
    clock = np.array([_clock(text) for text in clocks.texts])[clocks.codes]
    offsets = np.array([offset_of(text) for text in zones.texts])
    unreadable = np.isnan(offsets) & [text.upper() not in _NO_ZONE for text in zones.texts]
    zone = zones.texts[unreadable][0] if local and unreadable.sum() == 1 else ""
    day, offsets = days[dates.codes], offsets[zones.codes]
    if not ends.equals("").all():
        # An end's offset is not its start's if the clock changes between them.
        length = (np.array([_clock(text) for text in ends.texts])[ends.codes] - clock) % DAY
        jump = (length - pd.Series(length).median() + HOUR) % DAY - HOUR
        offsets -= np.where((np.abs(jump) == HOUR) & ((jump == 0).mean() > 0.5), jump, 0.0)
    clock[clocks.equals("") & ~dates.equals("")] = 0.0
    clock[np.isnan(day) & ~dates.equals("")] = np.nan
    if not hints.zone and "/" not in zone:
        clock[unreadable[zones.codes]], zone = np.nan, ""
    rows = cells.codes
    return Stamps(day[rows], clock[rows], offsets[rows], any(parts[:, 4]), note, zone or None)


def counted_stamps(cells: Cells) -> Stamps | None:
    """Unix time in seconds or finer, or a spreadsheet's day numbers, if that is what they are."""
    values, _ = to_numbers(cells, decimal_mark(cells, small=True) or ".")
    if np.isnan(values).all():
        return None
    middle = np.nanmedian(values)
    if 20_000 < middle < 80_000:
        values[~((values > 20_000) & (values < 80_000))] = np.nan
        seconds = (values - _EXCEL_EPOCH) * DAY
        minutes = np.round(seconds / MINUTE) * MINUTE
        return _from_seconds(np.where(np.abs(seconds - minutes) < 5, minutes, np.round(seconds)))
    for scale in (1, 1e3, 1e6, 1e9):
        if 3e8 < middle / scale < 4e9:
            values[~((values > 0) & (values < 5e9 * scale))] = np.nan
            return _from_seconds(np.round(values / scale), offset=0.0)
    return None


def midnight(year: int, month: int, day: int) -> float:
    """Seconds since 1970; NaN for an impossible date."""
    if year < 100:
        year += 2000 if year < 69 else 1900
    try:
        date = datetime.date(year, month, day)
    except (ValueError, OverflowError):
        return np.nan
    return float((date - _EPOCH).days * DAY) if 1900 <= year <= 2200 else np.nan


def _from_seconds(seconds: Floats, offset: float = np.nan) -> Stamps:
    return Stamps(seconds - seconds % DAY, seconds % DAY, np.full(len(seconds), offset))


def _parts(text: str) -> tuple[str, str, str, str, bool]:
    """The date, time of day and zone; the end that has that zone; whether it is a range."""
    date = clock = zone = end = until = ""
    text = date_first(text) if len(text) <= 100 else ""
    if match := STAMP.fullmatch(text):
        date, clock, zone, end = match.groups("")
        if zone.startswith("-") and _is_next_hour(clock, zone[1:]):
            zone, end = "", zone
    elif match := TIME_OF_DAY.fullmatch(text):
        clock, end, zone = match.groups("")
    if not zone and (match := RANGE_END.fullmatch(end)) and match[2]:
        until, zone = match.groups("")
    return date, clock, zone.strip("()[] "), until, bool(end)


def _is_next_hour(clock: str, other: str) -> bool:
    """10:00-10:15 is a range, but 10:00:00-05:00 has an offset."""
    return len(clock) == len(other) == 5 and 0 < (_clock(other) - _clock(clock)) % DAY <= HOUR


@lru_cache(maxsize=4096)
def _clock(text: str) -> float:
    digits = re.findall(r"\d+", text)
    if len(digits) == 1 and len(digits[0]) > 2:
        digits = re.findall(r"\d\d", digits[0])
    if not digits:
        return np.nan
    hour, minute, second = (int(part) for part in [*digits, "0", "0"][:3])
    second += len(digits) > 3 and digits[3] >= "5"
    if half := re.search("[ap]", text.lower()):
        if hour > 12:
            return np.nan
        hour = hour % 12 + 12 * (half[0] == "p")
    seconds = hour * HOUR + minute * MINUTE + second
    return float(seconds) if minute < 60 and second <= 60 and seconds <= DAY + HOUR else np.nan


def _date(text: str, order: str) -> float:
    parts = re.findall(r"\d+", text)
    word = re.search(r"[^\W\d_]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th)", " ", text.lower()))
    if word and len(parts) == 2:
        day, year = reversed(parts) if len(parts[0]) == 4 else parts
        return midnight(int(year), MONTHS.get(word[0][:4]) or MONTHS.get(word[0][:3], 0), int(day))
    if len(parts) == 1:
        parts = [text[:4], text[4:6], text[6:]]
    if len(parts) != 3:
        return np.nan
    named = dict(zip("ymd" if len(parts[0]) == 4 else order, map(int, parts), strict=True))
    return midnight(named["y"], named["m"], named["d"])


def _days(dates: list[str], table: Table, name: str, hints: Hints) -> tuple[Floats, str | None]:
    """The dates' midnights, in the one order of day and month that fits the file."""
    orders = [hints.date_order] if hints.date_order else list(_ORDER_WORDS)
    readings = {order: np.array([_date(date, order) for date in dates]) for order in orders}
    valid = {order: np.isfinite(days).sum() for order, days in readings.items()}
    orders = [order for order in orders if valid[order] == max(valid.values())]
    if all(np.array_equal(readings[o], readings[orders[0]], equal_nan=True) for o in orders):
        return readings[orders[0]], None

    def consecutive(order: str) -> int:
        return int((np.diff(np.unique(readings[order])) == DAY).sum())

    best = max(map(consecutive, orders))
    if 2 * best >= len(dates) - 1:
        orders = [order for order in orders if consecutive(order) == best]
    why = "which makes the days follow one another"
    example = next(date for date in dates if date)
    if len(orders) > 1:
        orders = [order for order in orders if order != "ymd"]
        stated = _stated_orders(table, name) or (["dmy"] if "." in example else [])
        orders, why = [o for o in orders if o in stated] or orders, "as the file's spelling shows"
    if len(orders) > 1:
        flag = hints.flag("date-order")
        raise InputError(
            f"{table.source}, column {name!r}: is {example} day first or month first? "
            f"Say dmy or mdy with {flag}"
        )
    note = f"dates such as {example} are read {_ORDER_WORDS[orders[0]]}, {why}"
    return readings[orders[0]], f"{note} ({hints.flag('date-order')})"


def _stated_orders(table: Table, name: str) -> list[str]:
    """From a pattern such as dd/mm/yyyy by the column's name, or a telling date above it."""
    beside = " ".join([name, *(row.get(name, "") for row in table.remarks)]).lower()
    above = " ".join(cell for row in table.preamble for cell in row)
    pairs = [(int(a), int(b)) for a, b in re.findall(r"\b(\d\d?)[-/](\d\d?)[-/]\d\d", above)]
    day_first = re.search(r"dd\W?mm", beside) or any(a > 12 >= b for a, b in pairs)
    month_first = re.search(r"mm\W?dd", beside) or any(b > 12 >= a for a, b in pairs)
    return ["dmy"] * bool(day_first) + ["mdy"] * bool(month_first)
