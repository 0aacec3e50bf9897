"""Gives each row of a table its time, as written and in UTC, and its site."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from edgym.arrays import Floats, Ints
from edgym.errors import InputError
from edgym.io.series.cells import Cells, Table
from edgym.io.series.hints import Hints
from edgym.io.series.spellings import (
    CALENDAR_WORD,
    DAY,
    MINUTE,
    SITE_NAME,
    SUMMARY_NAME,
    TIME_WORD,
    kind_of,
    plain_name,
    show,
)
from edgym.io.series.times import zones
from edgym.io.series.times.clock import counted_clock, find_clock
from edgym.io.series.times.stamps import Clock

_NO_SITE = re.compile(r"dst|time ?zone|repeated|flag|qual|^qn|status")


@dataclass(frozen=True)
class Times:
    """When and where each row was measured. Arrays are (rows,), and times seconds since 1970."""

    columns: tuple[str, ...]  # that the times were read from
    other_columns: tuple[str, ...]  # about time too, and so no readings
    written: Floats  # as on the file's clock
    marks_end: bool  # a written time is the end of its interval
    step: float  # the most common distance between a site's readings; NaN for a single reading
    zone_name: str | None
    # The start of each interval; NaN where the zone's clock skips that time. If the zone is in
    # doubt this is the error, and `written` is still right.
    utc: Floats | InputError
    site_columns: list[str]  # of a long table
    site_names: list[str]  # [""] for a wide table
    sites: Ints  # into site_names


def to_times(table: Table, hints: Hints) -> tuple[Table, Times]:
    """The rows that are readings, and their times."""
    table, clock = _dated_rows(table, find_clock(table, hints), hints)
    site_columns, site_names, sites = _find_sites(table, clock, hints)
    if hints.start and site_columns:
        clock = counted_clock(table, hints, pd.Series(sites).groupby(sites).cumcount().to_numpy())
    clock = _midnight_last(clock, sites)
    step, offsets = _usual_step(clock.written, sites), zones.row_offsets(table, clock)
    zone, zone_name = None, "given with each time"
    if not np.isfinite(offsets).all():
        zone = zones.zone_named(hints.zone) if hints.zone else zones.stated_zone(table, clock)
        zone_name = str(zone or "")
        if not zone and (named := hints.zone or clock.stamps.zone):
            fix = f"Give UTC, UTC-6 or a name like Europe/Berlin with {hints.flag('zone')}"
            raise InputError(f"{table.source}: unknown zone {named!r}. {fix}")
    utc = _utc(table, clock, sites, np.nan_to_num(step), offsets, zone, hints)
    read = clock.columns, clock.others, clock.written, clock.marks_end
    times = Times(*read, step, zone_name or None, utc, site_columns, site_names, sites)
    return replace(table, notes=[*table.notes, *filter(None, [clock.stamps.note])]), times


def _usual_step(written: Floats, sites: Ints) -> float:
    gaps = np.diff(written[np.lexsort((written, sites))])
    gaps = np.where(gaps > 50, np.round(gaps / MINUTE) * MINUTE, gaps)
    distinct, counts = np.unique(gaps[gaps > 0], return_counts=True)
    return float(distinct[counts.argmax()]) if len(distinct) else np.nan


def _utc(
    table: Table,
    clock: Clock,
    sites: Ints,
    step: float,
    offsets: Floats,
    zone: zones.Zone | None,
    hints: Hints,
) -> Floats | InputError:
    starts, flag = clock.written - step * clock.marks_end, hints.flag("zone")
    known = np.isfinite(offsets)
    if known.all():
        return starts - offsets
    if zone is None and known.any():
        problem = f"this time has no offset from UTC, as others do. Name its zone with {flag}"
        return table.fault(int(known.argmin()), clock.columns[0], problem)
    rows = (sites == sites[0]) & ~zones.blank_at_night(table, clock)
    if zone and not hints.stamp and (end := zones.ends_its_interval(clock, rows, step, zone)):
        stamp = hints.flag("stamp")
        return InputError(
            f"{table.source}: the clock change near {show(end)[:16]} fits {zone} only if each time "
            f"is the end of its interval. Say {stamp} end (or {stamp} start, if it is not)"
        )
    if zone is None and (change := zones.changing_zones(clock, rows, step)):
        return InputError(
            f"{table.source} states no time zone, and its clock changes near "
            f"{show(change[1])[:16]}, as it does in {change[0]}. Name the zone with "
            f"{flag} ({flag} UTC if the clock never changes)"
        )
    local = zones.to_utc(clock, sites, step, zone or zones.UTC)
    return np.where(known, starts - offsets, zones.by_flag(table, starts, local, zone or zones.UTC))


def _midnight_last(clock: Clock, sites: Ints) -> Clock:
    """Some files write 24:00 as 00:00 under the date of the day that it ends."""
    order = np.argsort(sites, kind="stable")  # one site's 00:00 may follow another's 23:00
    day, time = clock.stamps.day[order], clock.stamps.clock[order]
    late = np.zeros(len(order), dtype=bool)
    late[order[1:]] = (time[1:] == 0) & (time[:-1] >= DAY - 3600) & (np.diff(day) == 0)
    late[order[1:]] &= np.diff(sites[order]) == 0
    if not late.any() or 2 * late.sum() <= (time == 0).sum() or np.median(np.diff(day + time)) <= 0:
        return clock
    stamps = replace(clock.stamps, clock=clock.stamps.clock + DAY * late)
    return replace(clock, stamps=stamps, marks_end=True)


def _dated_rows(table: Table, clock: Clock, hints: Hints) -> tuple[Table, Clock]:
    """Skip footers and repeated headers, but never a reading whose time is unreadable."""
    dated = np.isfinite(clock.written)
    last = len(dated) - 1 - int(dated[::-1].argmax())
    undated = np.flatnonzero(~dated)
    seen = set()
    for row in undated.tolist():
        cells = {name: column[row] for name, column in table.columns.items()}
        if (key := (row > last, *cells.values())) in seen:
            continue
        seen.add(key)
        time = " ".join(cells[name] for name in clock.columns).strip()
        numbers = sum(
            kind_of(cells[name]) == "number" for name in cells if name not in clock.columns
        )
        named = [name for name, cell in cells.items() if cell.lstrip("# ") in cells]
        if any(cells[name].lstrip("# ") != name for name in named) and len(named) > 1:
            raise table.fault(row, named[0], "the columns change their order here: split the file")
        remark = row > last or SUMMARY_NAME.match(time) or named
        if not dated.any() or (numbers and (time[:1].isdigit() or not remark)):
            fix = f"Correct it, or see {hints.flag('date-order')} and {hints.flag('zone')}"
            raise table.fault(row, clock.columns[0], f"{time[:60]!r} is not a date and time. {fix}")
    if len(undated):
        first = table.rows[undated[0]]
        note = f"rows without a time were passed over: {len(undated)}, from row {first}"
        table = table.keep(dated, note)
        old = clock.stamps
        stamps = replace(old, day=old.day[dated], clock=old.clock[dated], offset=old.offset[dated])
        clock = replace(clock, stamps=stamps)
    table = table.without_surplus()
    if table.separator == " " and (short := list(table.columns.values())[-1].equals("")).any():
        raise InputError(
            f"{table.source}, row {table.rows[short.argmax()]}: fewer values than columns, and "
            "with only spaces between them there is no telling which is missing. Mark it, as NaN "
            "or -999"
        )
    return table, clock


def _find_sites(table: Table, clock: Clock, hints: Hints) -> tuple[list[str], list[str], Ints]:
    """The columns that tell a long table's series apart, the series' names, and each row's."""
    chosen = [table.find(name) for name in hints.site_column] or (
        _sites_without_dates(table, hints) if hints.start else _site_columns(table, clock)
    )
    sites = np.zeros(len(table), dtype=np.int64)
    for name in chosen:
        cells = table.columns[name]
        spelling = pd.factorize(np.array([" ".join(text.split()) for text in cells.texts]))[0]
        sites = _pair(sites, spelling[cells.codes])
    firsts = np.unique(sites, return_index=True)[1]
    return chosen, [" ".join(table.columns[n][row] for n in chosen) for row in firsts], sites


def _site_columns(table: Table, clock: Clock) -> list[str]:
    keys = pd.factorize(clock.written - np.nan_to_num(clock.stamps.offset))[0]
    most = 3 * np.bincount(keys).max()
    labels = {
        name: cells
        for name, cells in table.columns.items()
        if name not in (*clock.columns, *clock.others)
        and 1 < len(cells.texts) <= min(max(most, 50), len(table) // 2)
        and not _NO_SITE.search(plain_name(name))
        and _is_label(name, cells)
    }
    chosen = [name for name in labels if SITE_NAME.fullmatch(plain_name(name))][:1]
    for name in chosen:
        keys = _pair(keys, labels[name].codes)
    while keys.max() + 1 < 0.8 * len(table) and len(chosen) < 4:
        finer = {
            n: _pair(keys, cells.codes) for n, cells in labels.items() if len(cells.texts) <= most
        }
        best = max(finer, key=lambda name: finer[name].max(), default=None)
        if best is None or finer[best].max() + 1 < 1.2 * (keys.max() + 1):
            break
        chosen, keys = [*chosen, best], finer[best]
    return chosen


def _sites_without_dates(table: Table, hints: Hints) -> list[str]:
    """Rows that are only counted could be one long series, or several. Asks unless a name says."""
    timely = [table.find(name) for name in hints.time_column] + [
        name
        for name, cells in table.columns.items()
        if TIME_WORD.search(name)
        or CALENDAR_WORD.search(plain_name(name))
        or kind_of(cells[0]) == "time"
    ]
    keys = np.zeros(len(table), dtype=np.int64)
    for name in timely[:8]:
        keys = _pair(keys, table.columns[name].codes)
    for name, cells in table.columns.items():
        count, codes = len(cells.texts), cells.codes
        if name in timely or not 1 < count <= len(table) // 4:
            continue
        if SITE_NAME.fullmatch(plain_name(name)) and _is_label(name, cells):
            return [name]
        in_turn = (codes[count:] == codes[:-count]).all()
        if not in_turn and np.count_nonzero(np.diff(codes)) >= count:  # nor one after the other
            continue
        restarts = timely and 2 * keys.max() < len(table) == _pair(keys, codes).max() + 1
        if (restarts or _is_label(name, cells)) and not _NO_SITE.search(plain_name(name)):
            raise InputError(
                f"{table.source}: does {name!r} tell {count} series apart? Then say "
                f"{hints.flag('site-column')} {name!r}. If all rows follow one another in time, "
                f"say {hints.flag('time-column')} {name!r}"
            )
    return []


def _is_label(name: str, cells: Cells) -> bool:
    kinds = [kind_of(text) for text in cells.sample()]
    whole = all(text.isdigit() for text in cells.sample())
    words = plain_name(name)
    identifies = SITE_NAME.fullmatch(words) or re.search(
        r"id$|\b(no|nr|code|zone|unit|height)\b|^column", words
    )
    return kinds.count("text") > kinds.count("number") or (whole and bool(identifies))


def _pair(first: Ints, second: Ints) -> Ints:
    return pd.factorize(first.astype(np.int64) * (int(second.max()) + 1) + second)[0]
