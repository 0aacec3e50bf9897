"""Finds the column or columns that hold a table's time, and puts them together."""

import re
from dataclasses import replace

import numpy as np

from edgym.arrays import Ints
from edgym.errors import InputError
from edgym.io.series.cells import Cells, Table
from edgym.io.series.hints import Hints, listing
from edgym.io.series.spellings import (
    CALENDAR_WORD,
    DAY,
    MINUTE,
    STAMP,
    TIME_OF_DAY,
    TIME_WORD,
    date_first,
    kind_of,
    plain_name,
)
from edgym.io.series.times.parts import add_numbers, date_from_parts, part_columns
from edgym.io.series.times.stamps import (
    Clock,
    Stamps,
    counted_stamps,
    read_stamps,
)

_ABOUT_THE_FILE = re.compile(r"publi|creat|updat|modif|issue|insert|stmp|receiv|\brun|gust|evaluat")
_END = re.compile(r"\b(end|ending|bis|to|fin|until|he)\b|end ?(time|date)|hour ?ending|timeend")
_START = re.compile(r"start|begin|\b(von|from)\b")


def find_clock(table: Table, hints: Hints) -> Clock:
    """The rows' times as written, from the columns that hold them or from `hints.start`."""
    if hints.start:
        return counted_clock(table, hints, np.arange(len(table)))
    names = [table.find(name) for name in hints.time_column] or list(table.columns)
    dated = [name for name in names if _mostly(table.columns[name], STAMP)]
    clocks = [name for name in names if _mostly(table.columns[name], TIME_OF_DAY)]
    parts = part_columns(table, [name for name in names if name not in dated + clocks], dated)
    clock = _combine(table, hints, names, dated, clocks, parts)
    words = plain_name(" ".join(clock.columns))
    above = " ".join(cell for row in table.preamble for cell in row).lower()
    day_parts = clock.stamps.clock[np.isfinite(clock.stamps.clock)]
    marks_end = (
        not clock.stamps.ranged
        and not _START.search(words)
        and bool(
            _END.search(words)
            or ((day_parts == DAY).any() and not (day_parts == 0).any())
            or re.search(r"stamps?\b[^.]{0,30}\bend of", above)
            or words == "settlementdate"  # the Australian market's, which ends its interval
        )
    )
    marks_end = hints.stamp == "end" if hints.stamp else marks_end or clock.marks_end
    return replace(clock, marks_end=marks_end, others=(*dated, *clocks, *_surely_parts(parts)))


def _surely_parts(parts: dict[str, str]) -> list[str]:
    """An unused MI or MN may as well be a state's load."""
    return [name for name in parts.values() if len(name) > 2 or name.lower() in ("he", "hr", "hh")]


def _combine(
    table: Table,
    hints: Hints,
    names: list[str],
    dated: list[str],
    clocks: list[str],
    parts: dict[str, str],
) -> Clock:
    read: dict[str, Stamps] = {}
    for name in _best_first(table, dated):
        read[name] = stamps = read_stamps(table, name, hints, local=True)
        timed = len(np.unique(stamps.clock[np.isfinite(stamps.clock)])) > 1
        if timed and (len(read) == 1 or not _ABOUT_THE_FILE.search(plain_name(name))):
            return Clock((name,), stamps)
        if len(read) > 3:
            break
    columns: tuple[str, ...]
    if read:
        columns, stamps = tuple(read)[:1], next(iter(read.values()))
    elif "year" in parts and ("day of year" in parts or {"month", "day"} <= set(parts)):
        columns, stamps = date_from_parts(table, parts)
    else:
        columns, stamps = _counted(table, names, hints)
        if np.nanmax(stamps.clock) > 0:
            return Clock(columns, stamps)
    if not clocks:
        return add_numbers(table, hints, Clock(columns, stamps), parts)
    name = _best_first(table, clocks)[0]
    times = read_stamps(table, name, hints, local=True)
    # A date may be written only in the first row of its day.
    last_dated = np.maximum.accumulate(
        np.arange(len(table)) * ~table.columns[columns[0]].equals("")
    )
    day, zone = stamps.day[last_dated], times.zone or stamps.zone
    return Clock((*columns, name), replace(times, day=day, note=stamps.note, zone=zone))


def _mostly(cells: Cells, spelling: re.Pattern[str]) -> bool:
    rows = cells.codes[:: max(1, len(cells.codes) // 60)]
    texts = [text for text in cells.texts[rows] if text] or [t for t in cells.sample() if t]
    fitting = sum(
        kind_of(text) == "time" and bool(spelling.fullmatch(date_first(text))) for text in texts
    )
    return 2 * fitting >= len(texts) > 0


def _best_first(table: Table, names: list[str]) -> list[str]:
    """When it was measured before when it was saved, a start before an end, UTC before local."""
    most = max((len(table.columns[name].texts) for name in names), default=0)

    def demerit(name: str) -> tuple[bool, ...]:
        words, cells = plain_name(name), table.columns[name]
        zoned = re.search("utc|gmt", words) or re.search(r":\d\d(Z|[-+]\d\d:?\d\d)$", cells[0])
        few = 2 * len(cells.texts) < most
        digits = cells[0].isdigit() and not TIME_WORD.search(name)  # may be a serial number
        return (
            bool(_ABOUT_THE_FILE.search(words)),
            digits,
            few,
            bool(_END.search(words)),
            not zoned,
        )

    return sorted(names, key=demerit)


def _counted(table: Table, names: list[str], hints: Hints) -> tuple[tuple[str, ...], Stamps]:
    for name in names:
        timely = (
            hints.time_column or TIME_WORD.search(name) or re.search("(?i)epoch|unix|^dt$", name)
        )
        if timely and (stamps := counted_stamps(table.columns[name])):
            return (name,), stamps
    raise InputError(
        f"{table.source}: no dates found in {listing(names)}. Name their column with "
        f"{hints.flag('time-column')}, or give {hints.flag('start')} and {hints.flag('step')}"
    )


def counted_clock(table: Table, hints: Hints, steps: Ints) -> Clock:
    """The times that lie this many of `hints.step` after `hints.start`."""
    given = {"value": Cells.of(np.array([hints.start], dtype=object))}
    start = read_stamps(Table(hints.flag("start"), given, np.array([1])), "value", hints)
    first = start.day[0] + start.clock[0]
    if np.isnan(first) or not hints.step:
        raise InputError(
            f"{hints.flag('start')} takes a time such as '2024-01-01 00:00', "
            f"and needs {hints.flag('step')} MINUTES"
        )
    seconds = first + np.round(steps * hints.step * MINUTE)
    offset = np.full(len(table), start.offset[0])
    stamps = Stamps(seconds - seconds % DAY, seconds % DAY, offset)
    calendar = _surely_parts(part_columns(table, list(table.columns), []))
    calendar += [name for name in table.columns if CALENDAR_WORD.fullmatch(plain_name(name))]
    return Clock((), stamps, hints.stamp == "end", others=tuple(dict.fromkeys(calendar)))
