"""Leaves out the rows that are no readings: a second table, totals and footers.

They are known by their shape, so their language does not matter.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edgym.arrays import Bools
from edgym.io.series.cells import Cells, Table
from edgym.io.series.hints import Hints
from edgym.io.series.numbers import to_numbers
from edgym.io.series.spellings import (
    CALENDAR_WORD,
    PLAIN_TIME,
    SUMMARY_NAME,
    TIME_WORD,
    kind_of,
    plain_name,
    unit_in,
)


def first_table(table: Table, hints: Hints) -> Table:
    """The rows above a second header. A legend below them is read like the preamble."""
    if not (typed := _typed(table)):
        return table
    first, *others = (table.columns[name] for name in typed)
    after_blank = np.diff(table.rows, prepend=table.rows[0]) > 1
    worded = _worded(first, hints)
    if others:  # a header may leave its first column without a name
        worded |= first.equals("") & after_blank & _worded(others[0], hints)
    blocks = np.flatnonzero(np.diff(worded, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in blocks.tolist():
        rows = range(start, min(stop, start + 100))
        if stop == len(table):
            lines = [list(filter(None, _row(table, row))) for row in rows]
            legend = [line for line in lines if re.split(" ?[:=]", line[0])[0] in table.columns]
            table = replace(table, preamble=[*table.preamble, *legend])
        if not start or any(_names(_row(table, row)) == _names(table.header) for row in rows):
            continue
        follows = stop < len(table)
        runs_on = follows and not hints.start and _is_new(table, stop, typed[-1])
        other_form = follows and not hints.start and _changes_form(first, start, stop)
        if other_form or any(_is_header(table, row, typed[0], runs_on) for row in rows):
            why = "is no part of the table above. To read it, save it as a file of its own"
            note = f"the second table or footer from row {table.rows[start]} on {why}"
            return table.keep(np.arange(len(table)) < start, note)
    return table


def counted_rows(table: Table, hints: Hints) -> Table:
    """The readings of a table whose rows are counted. Any other row would shift the later ones."""
    if not (typed := _typed(table)):
        return table
    odd, end = np.zeros(len(table), dtype=bool), len(table)
    counters = [name for name in typed[:-1][:8] if _counts(table, name, name == typed[0])]
    for name in counters:
        odd |= _worded(table.columns[name], hints, ("text", "missing"))
    footer = odd | _worded(table.columns[typed[0]], hints)
    while end > 1 and (footer[end - 1] or _is_summary(table, end - 1)):
        end -= 1
    # Where the count starts again, it may be the next day, or another series of the same day.
    restarts = np.logical_and.reduce(
        [table.columns[n].equals(table.columns[n][0]) for n in counters]
    )
    parted = np.flatnonzero(restarts & (np.diff(table.rows, prepend=table.rows[0]) > 1))
    doubtful = parted.tolist() if counters and len(parted) == 1 else []  # more would part days
    for row in np.flatnonzero(odd[:end]).tolist():
        cells, after = _row(table, row), row + int(odd[row:].argmin())
        reading = "number" in map(kind_of, cells)
        if (reading or restarts[after]) and not any(map(SUMMARY_NAME.match, cells)):
            doubtful.append(row)
    if doubtful:
        problem = (
            f"{hints.flag('start')} counts the rows, and this one may not be the next reading. "
            "Correct it, or delete it or the empty rows above it; if another series starts here, "
            "split the file"
        )
        raise table.fault(min(doubtful), counters[0], problem)
    odd[end:] = True
    count, first = odd.sum(), table.rows[odd.argmax()]
    return table.keep(~odd, f"rows of totals or remarks were left out: {count}, from row {first}")


def _typed(table: Table) -> list[str]:
    """The columns whose first rows hold times or numbers."""
    found = []
    for name, cells in list(table.columns.items())[:50]:
        kinds = [kind_of(text) for text in cells.texts[cells.codes[:20]]]
        if kinds.count("number") + kinds.count("time") > kinds.count("text"):
            found.append(name)
    return found


def _worded(cells: Cells, hints: Hints, kinds: Sequence[str] = ("text",)) -> Bools:
    """(rows,): which cells hold words. 2B, a repeated hour, is none."""
    words = [
        not text[:1].isdigit() and text not in hints.missing and kind_of(text) in kinds
        for text in cells.texts
    ]
    return np.array(words)[cells.codes]


def _row(table: Table, row: int) -> list[str]:
    return [cells[row] for cells in table.columns.values()]


def _is_new(table: Table, row: int, value: str) -> bool:
    """Whether no row above has the same cells, apart from its `value`."""
    others = [cells.codes for name, cells in table.columns.items() if name != value]
    return not np.logical_and.reduce([codes[:row] == codes[row] for codes in others[:20]]).any()


def _changes_form(times: Cells, start: int, stop: int) -> bool:
    """Whether the times around some rows are spelled unalike, as those of hours and of days are."""
    above, below = times.codes[:start][-3:], times.codes[stop:][:3]
    forms = [
        {len(re.findall(r"\d+", text)) for text in times.texts[rows]} for rows in (above, below)
    ]
    return not forms[0] & forms[1]


def _names(row: Sequence[str]) -> set[str]:
    return set(map(plain_name, row)) - {""}


def _is_header(table: Table, row: int, first: str, runs_on: bool) -> bool:
    """Where the times below a row run on, it may as well be a remark."""
    cells, label = set(_row(table, row)) - {""}, plain_name(table.columns[first][row])
    if len(cells) > 1 and label in (plain_name(first), *PLAIN_TIME):
        return True
    if {kind_of(cell) for cell in cells} != {"text"}:
        return False
    set_apart = table.rows[row] - table.rows[row - 1] > 1
    names = len(cells) > 1 or (set_apart and (not label or len(table.columns) == 1))
    return names and (not runs_on or any(map(unit_in, cells)))


def _counts(table: Table, name: str, is_first: bool) -> bool:
    """Whether a column numbers the rows, as hours and days do."""
    cells = table.columns[name]
    if cells.equals("").mean() > 0.2:  # a date may stand only in the first row of its day
        return False
    if kind_of(cells[min(3, len(table) - 1)]) == "time":
        return True
    if not (is_first or TIME_WORD.search(name) or CALENDAR_WORD.search(plain_name(name))):
        return False
    steps = np.diff(to_numbers(cells, ".")[0])
    steps = steps[np.isfinite(steps)]
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0
    return bool(np.isin(steps, (0, usual)).sum() >= 0.8 * len(steps))


def _is_summary(table: Table, row: int) -> bool:
    """A site may be named Total too, but it has more than one row."""
    named = (c for c in table.columns.values() if SUMMARY_NAME.fullmatch(plain_name(c[row])))
    return any(cells.equals(cells[row]).sum() == 1 for cells in named)
