"""Finds a table in a file's first lines: its separator, its names and its first row."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from edgym.errors import InputError
from edgym.io.series.cells import Row
from edgym.io.series.spellings import PLAIN_TIME, TIME_WORD, is_unit, kind_of, plain_name

DELIMITERS = ("\t", ";", "|", ",")
# Text aligned by spaces is turned into tab-separated text, by the first of these that fits.
SPACINGS = (
    re.compile(r"[ \t]+"),
    re.compile(r"(?<![ \t])(?! \d\d?:\d\d| [AP]M\b| [(\[])[ \t]+"),
    re.compile(r"[ \t]{2,}|\t"),
)
Separator = str | re.Pattern[str]
_HEADER_REACH = 8  # rows above the data in which the names may stand
_LONG_TABLE = 20  # rows of numbers; no preamble has more in a row
_ROW_LABEL = re.compile(
    r"height|höhe|hauteur|altura|altitude|elevation|level|depth|latitude|longitude|capacity|rated"
    r"|channel|sensor|serial|station|\b(id|lat|lon|z|bus|units?|site|hub|turbine|mast|node)\b"
)
_AGGREGATES = {"avg", "smp", "max", "min", "std", "tot", "wvc", "ts", "rn", "deg", "degt"}


@dataclass(frozen=True)
class Layout:
    """Where the names and the data stand among a file's lines."""

    names: int | None  # the index of the row of names
    data: int  # of the first row of data; rows between the two hold units and such


def split(line: str, separator: Separator) -> Row:
    """The trimmed cells of one line."""
    if not isinstance(separator, str):
        line, separator = separator.sub("\t", line.lstrip("#").strip()), "\t"
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=separator != "\t"))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def tab_separated(lines: list[str], spacing: re.Pattern[str]) -> list[str]:
    """Aligned text with tabs. Blanks are found where a row's values stand under a full row's."""
    rows = [spacing.sub("\t", line.strip()) for line in lines]
    counts = [row.count("\t") for row in rows]
    usual = [count for count, rows in Counter(counts).items() if 50 * rows > len(lines)]
    full = max(usual, default=0)

    def edges(index: int) -> list[tuple[int, int]]:
        found, end = [], 0
        for cell in rows[index].split("\t"):
            start = lines[index].find(cell, end)
            found.append((start, end := start + len(cell)))
        return found

    model = edges(counts.index(full)) if full else []
    for index in [i for i, count in enumerate(counts) if 1 < count < full]:
        for side in (1, 0):
            marks = [edge[side] for edge in model]
            cells = dict(
                zip((edge[side] for edge in edges(index)), rows[index].split("\t"), strict=True)
            )
            if set(cells) <= set(marks) and "  " in lines[index]:
                rows[index] = "\t".join(cells.get(mark, "NaN") for mark in marks)
                break
    return rows


def find_named(lines: Sequence[str], columns: Collection[str]) -> tuple[Separator, Layout] | None:
    """For a table whose columns we know: the first row that has most of their names."""
    wanted, best, found = {plain_name(name) for name in columns}, 0, None
    for index, line in enumerate(lines[:50]):
        for separator in DELIMITERS:
            cells = split(line, separator)
            count = len(wanted & {plain_name(cell) for cell in cells[:50]})
            if count > best and sum(map(bool, cells)) > 1:
                best, found = count, (separator, Layout(index, index + 1))
        if best == len(wanted):
            break
    return found


def find_separator(lines: Sequence[str], source: str) -> Separator:
    """The separator that leaves most digits inside well-formed numbers and times."""
    body = _body([line for line in lines if re.search(r"\d", line)])

    def digits(separator: Separator) -> int:
        rows = [row for line in body if len(row := split(line, separator)) > 1]
        typed = (cell for row in rows for cell in row[:200] if kind_of(cell) in ("number", "time"))
        return sum(character.isdigit() for cell in typed for character in cell)

    best = max(DELIMITERS, key=digits)
    if digits(SPACINGS[0]) <= 1.1 * digits(best):  # a footer's few digits decide nothing
        return best
    for spacing in SPACINGS:
        rows = [split(line, spacing) for line in lines]
        if max(map(len, rows)) < 2:
            continue
        layout = find_layout(rows, source)
        widths = [len(row) for row in rows[layout.data : layout.data + 50]]
        if layout.names is not None and len(rows[layout.names]) == max(widths):
            return spacing
    return SPACINGS[0]


def find_layout(rows: Sequence[Row], source: str, *, counted: bool = False) -> Layout:
    """Learn what a row of data looks like from the later rows, and find the first of its kind.

    `counted` says that rows without a time may be data.
    """
    filled = [index for index, row in enumerate(rows) if any(row)]
    typed = [i for i in filled if {"number", "time"} & set(map(kind_of, rows[i][:50]))]
    if not typed:
        raise InputError(f"{source} holds no rows of numbers: is it a table of readings?")
    layout = _layout_like(_body([rows[i] for i in typed]), rows, filled)
    # The later rows may be those of a second table, with other columns.
    above = [i for i in typed if i < layout.data and re.match(r"\d", "".join(rows[i]))]
    above = [i for i in above if counted or "time" in map(kind_of, rows[i])]
    if any(
        last - first == _LONG_TABLE for first, last in zip(above, above[_LONG_TABLE:], strict=False)
    ):
        return find_layout(rows[: above[-1] + 1], source, counted=counted)
    end = min((i for i in set(filled) - set(typed) if layout.data + 10 < i < typed[-1]), default=0)
    own = [rows[i] for i in typed if layout.data <= i < end]
    return _layout_like(_body(own), rows, filled) if own else layout


def _layout_like(body: list[Row], rows: Sequence[Row], filled: list[int]) -> Layout:
    width = Counter(map(len, body)).most_common(1)[0][0]
    kinds = [
        Counter(kind_of(_cell(row, column)) for row in reversed(body)).most_common(1)[0][0]
        for column in range(min(width, 200))
    ]
    times = [column for column, kind in enumerate(kinds) if kind == "time"][:1]
    numbers = [column for column, kind in enumerate(kinds) if kind == "number"][:3]

    def is_data(row: Row) -> bool:
        if times:
            return kind_of(_cell(row, times[0])) == "time"
        found = [kind_of(_cell(row, column)) for column in numbers]
        return "number" in found and "text" not in found

    marks = [is_data(rows[index]) for index in filled]
    run = min(3, sum(marks))
    first = next(
        (i for length in range(run, 0, -1) for i in range(len(marks))
         if marks[i : i + length] == [True] * length),
        0,
    )  # fmt: skip
    used = [column for column, kind in enumerate(kinds) if kind != "missing"]

    def names_columns(row: Row) -> bool:
        named = [_cell(row, column) for column in used if _cell(row, column)]
        worded = any(kind_of(cell) == "text" for cell in named) or not row[0]
        covers = len(named) >= max(0.7 * (len(used) - (not row[0])), min(2, len(used) - 1), 1)
        covers |= len(named) > 1 and any(plain_name(_cell(row, t)) in PLAIN_TIME for t in times)
        return covers and worded and not is_data(row)

    def merit(index: int) -> tuple[bool, bool, bool, int]:
        row = rows[index]
        dated = any(TIME_WORD.search(_cell(row, column)[:80]) for column in times or used[:6])
        numeric = any(kind_of(cell) in ("number", "time") for cell in row[:200])
        return dated and _fits(row, width), not _is_unit_row(row), not numeric, index

    above = filled[max(0, first - _HEADER_REACH) : first]
    candidates = [index for index in above if names_columns(rows[index])]
    if not candidates:
        return Layout(None, filled[first])
    names = max(candidates, key=merit)
    # A damaged first row stays a row, so that it is reported.
    column, named = (times or numbers or [0])[0], [_cell(rows[names], place) for place in used]

    def describes(row: Row) -> bool:
        """A row such as "height,10,80" has numbers, but belongs to the header."""
        label = _cell(row, column)
        needed = len(set(named)) < len(named) or _ROW_LABEL.search(plain_name(label))
        return bool(needed) and not re.search(r"\d", label)

    below = [i for i in above if i > names and not describes(rows[i])]
    early = (i for i in below if _starts_as_data(rows[i], column))
    return Layout(names, next(early, filled[first]))


def _body(rows: Sequence[Row] | Sequence[str]) -> list:
    """Some rows from the later part of a sample, which is past any preamble."""
    later = rows[len(rows) * 2 // 3 :] if len(rows) > 30 else rows[len(rows) // 4 :]
    return list(later[:: max(1, len(later) // 30)])


def _cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def _fits(row: Row, width: int) -> bool:
    return sum(map(bool, row)) <= 2 * width + 8


def _starts_as_data(row: Row, column: int) -> bool:
    others = [kind_of(cell) for cell in row[column + 1 :]]
    return _cell(row, column)[:1].isdigit() or ("number" in others and bool(_cell(row, column)))


def _is_unit_row(row: Row) -> bool:
    return any(map(is_unit, row)) or all(cell.lower() in _AGGREGATES for cell in row if cell)
