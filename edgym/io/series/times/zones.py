"""Finds a file's time zone, and turns its clock into UTC across both clock changes."""

import datetime
import re
from contextlib import suppress
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from edgym.arrays import Bools, Floats, Ints
from edgym.io.series.cells import Table
from edgym.io.series.spellings import DAY, HOUR, is_missing, kind_of, plain_name
from edgym.io.series.times.stamps import ZONE_HOURS, Clock, offset_of

Zone = datetime.tzinfo
UTC = datetime.UTC
# Clocks that change with the seasons, by their names in winter and in summer.
_SEASONAL = {
    "CET/CEST": "Europe/Brussels",
    "MEZ/MESZ": "Europe/Berlin",
    "EET/EEST": "Europe/Athens",
    "WET/WEST": "Europe/Lisbon",
    "GMT/BST": "Europe/London",
    "AST/ADT": "America/Halifax",
    "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago",
    "MST/MDT": "America/Denver",
    "PST/PDT": "America/Los_Angeles",
    "AKST/AKDT": "America/Anchorage",
    "ACST/ACDT": "Australia/Adelaide",
    "AEST/AEDT": "Australia/Sydney",
    "NZST/NZDT": "Pacific/Auckland",
}
# Single names that stand for such a pair.
_PREVAILING = {
    **{f"{part}ET": f"{part}ET/{part}EST" for part in "CEW"},
    **{f"{part}PT": f"{part}ST/{part}DT" for part in "ECMP"},
    "BST": "GMT/BST",
}
_COMMON = {
    "Europe/Berlin": "central Europe",
    "Europe/London": "western Europe",
    "Europe/Athens": "eastern Europe",
    "America/New_York": "North America",
    "Australia/Sydney": "Australia",
}
_A_ZONE = (
    r"(?:UTC|GMT)(?: ?[-+−] ?\d\d?(?::?\d\d)?)?|[A-Z][a-z]+/[A-Z]\w+|[A-Z]{3,4}(?:/[A-Z]{3,4})?"
)
_TIMES = r"(?i:time ?stamps?|stamps?|times?|dates?|hours?|clock|zone|zeit(?:en|stempel|angaben)?)"
_LINK = r"(?i:[\s:=(\[-]|\b(?:are|is|in|as|all|given|reported|recorded|local|sind|refers? to)\b)"
_SAID = re.compile(rf"\b{_TIMES}\b{_LINK}{{1,12}}({_A_ZONE})\b|\b({_A_ZONE})[ -]{_TIMES}\b")
_SPELLED_OUT = {
    r"\b(coordinated )?universal time\b|\butc\b|\bzulu\b": "UTC",
    r"\bgreenwich mean time\b|\bgmt\b": "GMT",
    r"\bcentral european time\b": "CET",
    **{
        rf"(?<!australian )\b{part} {season} ?time\b": f"{part[0].upper()}{letter}T"
        for part in ("eastern", "central", "mountain", "pacific")
        for season, letter in (("standard", "S"), ("(prevailing)?", "P"))
    },
}
_BLANK = re.compile(r"-9{3,}(\.0*)?")
_ZONE_COLUMN = re.compile(r"time ?zone|zeitzone|tz|utc offset|aikavyöhyke")
_ZONE_KEYS = (
    "utc offset seconds",
    "data time ?zone",
    "time ?zone|zeitzone|utc offset",
    "site time ?zone",
)


def zone_named(text: str) -> Zone | None:
    """The zone of a name such as UTC+1, CET, EST/EDT or Europe/Berlin; None if it is unknown."""
    text = text.strip()
    names = set(re.split(" ?/ ?", _PREVAILING.get(text.upper(), text.upper())))
    for pair, place in _SEASONAL.items():
        if names == set(pair.split("/")):
            return ZoneInfo(place)
    if not np.isnan(offset := offset_of(text)):
        return datetime.timezone(datetime.timedelta(seconds=offset))
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(text)
    return None


def stated_zone(table: Table, clock: Clock) -> Zone | None:
    """The zone in the times, in a column of its own, in the time column's name or the preamble."""
    if clock.stamps.zone:
        return zone_named(clock.stamps.zone)
    for name, zones in table.columns.items():
        if _ZONE_COLUMN.fullmatch(plain_name(name)) and len(zones.texts) == 1 and "/" in zones[0]:
            return zone_named(zones[0])
    beside = [
        *clock.columns,
        *(row.get(name, "") for row in table.remarks for name in clock.columns),
    ]
    if zone := _zone_in(" ".join(beside)):
        return zone
    pairs = []
    for row, below in zip(table.preamble, [*table.preamble[1:], []], strict=False):
        cells = [part for cell in row for part in re.split(r"(?<=\D): |=", cell, maxsplit=1)]
        pairs += [*pairwise(cells), *zip(row, below, strict=False)]
    for pattern in _ZONE_KEYS:
        for key, value in pairs:
            if re.fullmatch(pattern, plain_name(key)):
                if "seconds" in pattern and re.fullmatch(r"-?\d{1,5}", value):
                    value = f"{int(value) / HOUR:g}"
                if zone := zone_named(value) or _zone_in(value):
                    return zone
    return _zone_in_prose(table)


def _zone_in_prose(table: Table) -> Zone | None:
    """From a phrase such as "time in UTC". One with a time of day in it is about the file."""
    zones = set()
    for row in [*table.preamble, *(remark.values() for remark in table.remarks)]:
        for phrase in re.split(r"[,;]|\. ", ",".join(row)[:1000]):
            if re.search(r"(?i)(?<![-+−\d])\d\d?:\d\d|\bnot\b|\bfrom\b", phrase):
                continue
            for words, name in _SPELLED_OUT.items():
                phrase = re.sub(words, name, phrase, flags=re.IGNORECASE)
            zones |= {_zone_in("".join(said)) for said in _SAID.findall(phrase)} - {None}
    return zones.pop() if len(zones) == 1 else None


def row_offsets(table: Table, clock: Clock) -> Floats:
    """Seconds ahead of UTC, from the stamps themselves or from a column of EST and EDT."""
    if not np.isnan(clock.stamps.offset).all():
        return clock.stamps.offset
    for name, cells in table.columns.items():
        if _ZONE_COLUMN.fullmatch(plain_name(name)):
            return np.array([offset_of(text) for text in cells.texts])[cells.codes]
    return clock.stamps.offset


def blank_at_night(table: Table, clock: Clock) -> Bools:
    """(rows,): which hold no reading, of those early on a Sunday, when clocks change."""
    blank = (clock.written - 3 * DAY) % (7 * DAY) <= 5 * HOUR  # day 3 was a Sunday
    night = np.flatnonzero(blank)
    for name, cells in table.columns.items():
        if name not in (*clock.columns, *clock.others) and len(cells.texts) > 1:
            night = night[blank[night]]
            codes, places = np.unique(cells.codes[night], return_inverse=True)
            empty = [
                is_missing(text) or kind_of(text) == "text" or bool(_BLANK.fullmatch(text))
                for text in cells.texts[codes]
            ]
            blank[night] = np.array(empty, dtype=bool)[places]
    return blank


def changing_zones(clock: Clock, rows: Bools, step: float) -> tuple[str, float] | None:
    """The zones whose clock change shows in these rows, as a skipped or repeated hour; and when."""
    starts = clock.written - step * clock.marks_end
    if clock.numbered and (late := clock.stamps.clock - step * clock.marks_end >= DAY).any():
        return "western Europe (Europe/London)", clock.stamps.day[late][0]
    times, counts = np.unique(starts[rows], return_counts=True)
    skipped = times[:-1][np.diff(times) == HOUR + step] + step
    repeated = times[counts > 1] if 2 * (counts > 1).sum() < len(counts) else times[:0]
    if clock.numbered:  # the short day's hour is missing at its end
        skipped = np.concatenate(
            [skipped, *(skipped[skipped % DAY == DAY - HOUR] - h * HOUR for h in (20, 21, 22))]
        )
    suspects = np.concatenate([skipped, repeated])
    is_skipped = np.arange(len(suspects)) < len(skipped)
    hits: dict[str, list[float]] = {name: [] for name in _COMMON}
    for name, found in hits.items():
        for shift in (0, step if clock.marks_end else -step):  # a time may be either end
            early, late_ = (_localise(suspects + shift, ZoneInfo(name), f) for f in (True, False))
            # In autumn, some files leave the repeated hour out.
            found += suspects[(early < late_) | (np.isnan(early) & is_skipped)].tolist()
    if not any(hits.values()):
        return None
    when = min(max(hits.values(), key=lambda found: len(set(found))))
    names = [name for name in hits if when in hits[name]]
    return ", ".join(f"{_COMMON[name]} ({name})" for name in names), when


def ends_its_interval(clock: Clock, rows: Bools, step: float, zone: Zone) -> float | None:
    """The time at which a clock change shows that these rows' times are ends and not starts."""
    if clock.marks_end or clock.numbered or isinstance(zone, datetime.timezone) or not rows.any():
        return None
    written = clock.written[rows]

    def misfits(seconds: Floats) -> Bools:
        utc = _by_occurrence(seconds, np.zeros(len(seconds), dtype=np.int64), zone)
        return np.isnan(utc) | pd.Index(utc).duplicated()

    as_starts = misfits(written)
    fixed = as_starts & ~(as_ends := misfits(written - step)) if as_starts.any() else as_starts
    return written[fixed][0] if fixed.any() and as_ends.sum() < as_starts.sum() else None


def to_utc(clock: Clock, sites: Ints, step: float, zone: Zone) -> Floats:
    """The start of each row's interval; NaN where the zone's clock skips that time."""
    back = step * clock.marks_end
    starts = clock.written - back
    if isinstance(zone, datetime.timezone):
        return starts - zone.utcoffset(None).total_seconds()
    if clock.numbered:
        return _numbered_to_utc(clock, back, sites, zone)
    # Some files label the end of an interval by the clock of its start, and some by its own.
    readings = [_by_occurrence(starts, sites, zone)]
    if back:
        readings.append(_by_occurrence(clock.written, sites, zone) - back)
    return max(readings, key=lambda utc: len(np.unique(utc[np.isfinite(utc)])))


def by_flag(table: Table, starts: Floats, utc: Floats, zone: Zone) -> Floats:
    """A column such as DSTFlag marks the second of a repeated hour by changing its value."""
    named = [name for name in table.columns if re.search(r"dst|repeated", plain_name(name))]
    if not named or isinstance(zone, datetime.timezone):
        return utc
    flags, utc = table.columns[named[0]].codes, utc.copy()
    first, second = (_localise(starts, zone, summer) for summer in (True, False))
    for day in np.unique(starts[first < second] // DAY):
        night = (first < second) & (starts // DAY == day)
        before = (starts < starts[night].min()) & (starts > starts[night].min() - DAY)
        if before.any() and len(set(flags[night])) == 2:
            utc[night] = np.where(flags[night] == flags[before][0], first[night], second[night])
    return utc


def _zone_in(text: str) -> Zone | None:
    for name in re.findall(r"(?:UTC|GMT) ?[-+−] ?\d\d?(?::?\d\d)?|[A-Z][a-z]+/[A-Z]\w+", text):
        if zone := zone_named(name):
            return zone
    words = plain_name(text).upper().split()
    known = [
        word for word in words if word in _PREVAILING or (word in ZONE_HOURS and len(word) > 2)
    ]
    return (zone_named("/".join(known)) or zone_named(known[0])) if known else None


def _localise(seconds: Floats, zone: Zone, first: bool | Bools) -> Floats:
    """`first` says which of the two a repeated time is."""
    local = pd.DatetimeIndex(seconds.astype(np.int64).astype("datetime64[s]"))
    utc = local.tz_localize(
        zone, ambiguous=np.broadcast_to(first, len(local)).copy(), nonexistent="NaT"
    )
    return np.where(utc.isna(), np.nan, utc.as_unit("s").asi8)


def _by_occurrence(seconds: Floats, sites: Ints, zone: Zone) -> Floats:
    """Of a time that a site has twice, the earlier row is summer time."""
    distinct, rows = np.unique(seconds, return_inverse=True)
    both = [_localise(distinct, zone, first)[rows] for first in (True, False)]
    utc, later = np.minimum(*both), np.maximum(*both)
    twice = np.flatnonzero(utc < later)
    if np.median(np.sign(np.diff(seconds[sites == sites[0]], append=seconds[0]))) < 0:
        twice = twice[::-1]
    nights = pd.Series(twice).groupby([sites[twice], seconds[twice] // DAY])
    for _, night in nights:
        times = seconds[night]
        went_back = np.cumsum(np.diff(times, prepend=-np.inf) <= 0)
        second = went_back > 0 if went_back[-1] == 1 else pd.Index(times).duplicated()
        utc[night[second]] = later[night[second]]
    return utc


def _numbered_to_utc(clock: Clock, back: float, sites: Ints, zone: Zone) -> Floats:
    """A day of 23 or 25 hours is numbered either straight through, or by the wall clock."""
    day, since = clock.stamps.day, clock.stamps.clock - back
    # Where hour 25 follows hour 2, it is the repeated hour.
    for row in np.flatnonzero((since[1:] == DAY) & (since[:-1] <= 2 * HOUR) & (since[:-1] > 0)):
        since[row + 1] = since[row]
    utc = _by_occurrence(day + since, sites, zone)
    days = np.unique(day)
    begins, ends = (_localise(days + shift, zone, True) for shift in (0, DAY))
    for date, begin, length in zip(days, begins, ends - begins, strict=True):
        if length != DAY and np.isfinite(length):
            rows = day == date
            last = since[rows].max()
            if length - HOUR <= last < length:
                utc[rows] = begin + since[rows]
    return utc
