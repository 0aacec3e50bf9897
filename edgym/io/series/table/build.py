"""A table of text cells, from CSV, aligned text, a workbook or a pandas frame."""

import io
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from edgym.arrays import Ints
from edgym.errors import InputError
from edgym.io.series.cells import SURPLUS, Cells, Row, Table
from edgym.io.series.hints import listing
from edgym.io.series.spellings import is_unit, unit_in
from edgym.io.series.table.layout import (
    Layout,
    find_layout,
    find_named,
    find_separator,
    split,
    tab_separated,
)
from edgym.io.series.text import Text

_SAMPLE_LINES, _SAMPLE_BYTES = 3000, 4_000_000  # a preamble must end well inside these
MAX_COLUMNS = 20_000
MAX_CELLS = 200_000_000
_FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], dtype="<u8")  # as masks


def to_table(file: Text, expect: Collection[str] = (), *, counted: bool = False) -> Table:
    """The table in a text. `expect` names columns by which to find the header, if we know some."""
    source, text, typed = file.source, file.content, file.encoding is None
    if re.match(r'\s*(<[!?a-zA-Z]|\{\s*"|\[\s*[{\[])', text[:200]):
        raise InputError(f"{source} is HTML, XML or JSON, not a table: export it as CSV")
    lines = text[:_SAMPLE_BYTES].split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    if expect:
        found = find_named(lines, expect)
        if not found:
            raise InputError(f"{source} has no row of column names: it needs {listing(expect)}")
        separator, layout = found
        head = [split(line, separator) for line in lines[: layout.data]]
    else:
        if not any(character.isdigit() for line in lines for character in line):
            raise InputError(f"{source} holds no numbers: is it a table of readings?")
        separator = "\t" if typed else find_separator(lines, source)
        head = [split(line, separator) for line in lines]
        layout = find_layout(head, source, counted=counted)
    text = "".join(text.split("\n", layout.data)[layout.data :])
    aligned = not isinstance(separator, str)
    if not isinstance(separator, str):
        text = "\n".join(tab_separated(text.split("\n"), separator))
        separator = "\t"
    body = text.encode(errors="replace")
    del text
    columns = _split_cells(body, separator, source, layout.data + 1)
    table = _assemble(source, columns, head, layout)
    notes = [f"not UTF-8, so read as {file.encoding}"] * (file.encoding in ("cp1252", "latin-1"))
    separator = " " if aligned else separator
    return replace(table, separator=None if typed else separator, notes=[*table.notes, *notes])


def frame_table(frame: Any, source: str) -> Table:
    """A pandas frame or series as a table; an index that is not a row count becomes columns."""
    frame = frame.to_frame(frame.name or "value") if isinstance(frame, pd.Series) else frame
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    named = [
        (str(level.name or "time"), level)
        for level in levels
        if level.name or not pd.api.types.is_numeric_dtype(level)
    ]
    for name, values in frame.items():
        named.append((" ".join(map(str, name)) if isinstance(name, tuple) else str(name), values))
    if not len(frame) or not named:
        raise InputError(f"{source} is empty")
    columns = []
    for _, values in named:
        codes, distinct = pd.factorize(values)
        texts = np.array([*pd.Index(distinct).astype(str), ""], dtype=object)
        columns.append(Cells.of(texts[codes]))
    names = _distinct([name for name, _ in named], [])
    return Table(source, dict(zip(names, columns, strict=True)), np.arange(len(frame)) + 1)


def _assemble(source: str, columns: list[Cells], head: list[Row], layout: Layout) -> Table:
    count = len(columns[0].codes)
    given = [] if layout.names is None else [name.lstrip("# ") for name in head[layout.names]]
    between = [] if layout.names is None else head[layout.names + 1 : layout.data]
    remarks = [row for row in between if any(row)]
    above = head[: layout.names or 0][-1:]
    given, remarks = _with_headings(given, remarks, above)
    columns += [Cells.of(np.full(count, "", dtype=object))] * (len(given) - len(columns))
    empty = [cells.equals("") for cells in columns]
    keep = ~np.logical_and.reduce(empty)
    first = columns[0]
    if "#" in "".join(first.texts.tolist()):
        comments = [
            text[:1] == "#" and not re.match(r"#(\d+|[A-Z/0]+[!?]?)$", text) for text in first.texts
        ]
        keep &= ~np.array(comments)[first.codes]
    padded = given + [""] * (len(columns) - len(given))
    used = [i for i, name in enumerate(padded) if name or (keep & ~empty[i]).any()]
    above = [row for row in above if len(row) == len(given)]
    beside = [[*row, *[""] * len(padded)] for row in remarks or above]
    names = _distinct([padded[i] for i in used], beside, used)
    if given:  # cells beyond the names are marked, for the reader of rows to judge
        names = [
            f"{SURPLUS}{i + 1}" if i >= len(given) else n for i, n in zip(used, names, strict=True)
        ]
    table = Table(
        source,
        {name: columns[i] for name, i in zip(names, used, strict=True)},
        np.arange(count) + layout.data + 1,
        remarks=[
            {n: row[i] for n, i in zip(names, used, strict=True) if i < len(row)} for row in remarks
        ],
        preamble=[
            row for row in head[: layout.data if layout.names is None else layout.names] if any(row)
        ],
        notes=[] if given else ["no row of names was found, so the columns are numbered"],
        header=[] if layout.names is None else head[layout.names],
    )
    return table.keep(keep)


def _with_headings(names: Row, below: list[Row], above: list[Row]) -> tuple[Row, list[Row]]:
    """The names and further rows of a header in which a merged cell spans several columns."""

    def spread(upper: Row, lower: Row) -> Row:
        cells = [*upper, *[""] * (len(lower) - len(upper))]
        for place in range(2, len(lower)):
            if not cells[place] and lower[place] and lower[place - 1]:
                cells[place] = cells[place - 1]
        return cells

    if names and above and any(above[0][1:]) and not (above[0][0] and names[0]):
        return names, [*below, spread(above[0], names)]
    if not names or not below or not any(spanned := spread(names, below[0])) or spanned == names:
        return names, below
    own = below[0][1 : len(spanned)]
    if len(set(spanned[1:])) == 1 and unit_in(spanned[1]) and len(set(own)) == len(spanned) - 1:
        return [names[0] or below[0][0], *own], [spanned, *below[1:]]  # the heading is their unit
    return spanned, below


def _distinct(names: list[str], remarks: list[Row], places: Sequence[int] = ()) -> list[str]:
    """Repeated names take in what stands below or above them, or else a number."""
    repeated = {name for name, count in Counter(names).items() if count > 1}
    seen: Counter[str] = Counter()
    result = []
    for name, place in zip(names, places or range(len(names)), strict=True):
        if name in repeated or not name:
            name = " ".join([name, *(row[place] for row in remarks if not is_unit(row[place]))])
        name = name.strip() or f"column {place + 1}"
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return result


def _split_cells(body: bytes, separator: str, source: str, first_row: int) -> list[Cells]:
    """The columns of UTF-8 text. `first_row` is its first line's number, for messages."""
    mark = separator.encode()
    if body.count(mark) + body.count(b"\n") > MAX_CELLS:
        raise InputError(f"{source} has more than the limit of {MAX_CELLS:,} cells: cut it down")
    counts = _count_by_line(body.removesuffix(b"\n"), mark)
    width = int(counts.max()) + 1
    if width > MAX_COLUMNS or width * len(counts) > MAX_CELLS:
        raise InputError(
            f"{source} has {len(counts):,} rows of up to {width:,} cells; the limits are "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells: cut it down to what the case needs"
        )
    if counts.min() == counts.max() and b'"' not in body:
        return _split_regular(body, mark, width)
    try:
        frame = pd.read_csv(
            io.BytesIO(mark * (width - 1) + b" \n" + body),  # a full first row fixes the width
            sep=separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t" and b' "' in body[:100_000],
        )
    except ValueError as error:
        place = re.search(r"(?:row|line) (\d+)", str(error))
        where = f", near row {first_row + int(place[1]) - 1}" if place else ""
        raise InputError(f'{source}{where}: a quotation mark (") is never closed') from None
    columns = [Cells.of(frame.pop(column).to_numpy()[1:]) for column in list(frame)]
    for cells in columns if len(columns[0].codes) < len(counts) else []:
        for text in cells.texts:
            if "\n" in text and text.count(separator) >= max(1, np.median(counts)):
                row = first_row + int(np.argmax(cells.equals(text)))
                raise InputError(f'{source}, row {row}: a quotation mark (") is not closed')
    return columns


def _count_by_line(body: bytes, mark: bytes) -> Ints:
    characters = np.frombuffer(body, dtype=np.uint8)
    ends = np.append(np.flatnonzero(characters == ord("\n")), len(body))
    return np.diff(np.searchsorted(np.flatnonzero(characters == ord(mark)), ends), prepend=0)


def _split_regular(body: bytes, mark: bytes, width: int) -> list[Cells]:
    """Rows of one length, without quotes. Short cells are told apart as 64-bit integers, which
    is several times quicker than making a string of each.
    """
    body = body.removesuffix(b"\n") + b"\n" + bytes(8)
    characters = np.frombuffer(body, dtype=np.uint8)
    ends = np.flatnonzero((characters == ord(mark)) | (characters == ord("\n"))).reshape(-1, width)
    words: NDArray[Any] = np.ndarray(len(body) - 8, dtype="<u8", buffer=body, strides=(1,))
    starts, columns = np.append(0, ends[:-1, -1] + 1), []
    for stops in ends.T:
        if (lengths := stops - starts).max() <= 8:
            codes, distinct = pd.factorize(words[starts] & _FIRST_BYTES[lengths])
            texts = [word.decode() for word in distinct.astype("<u8").view("S8").tolist()]
            short = Cells.of(np.array(texts, dtype=object))
            columns.append(Cells(short.texts, short.codes[codes]))
        else:
            columns.append(Cells.of(_strings(body, starts, stops)))
        starts = stops + 1
    return columns


def _strings(body: bytes, starts: Ints, stops: Ints) -> NDArray[np.object_]:
    texts, lengths = np.full(len(starts), "", dtype=object), stops - starts
    rows = np.flatnonzero(lengths)
    if lengths.min() == lengths.max():  # as times usually are: cut out in bulk, with the separator
        size = int(lengths[0])
        windows = np.lib.stride_tricks.sliding_window_view(np.frombuffer(body, np.uint8), size + 1)
        cells = windows[starts]
        cells[:, -1] = ord("\n")
        texts[:] = cells.tobytes().decode().split("\n")[:-1]
    else:
        spans = zip(starts[rows].tolist(), stops[rows].tolist(), strict=True)
        texts[rows] = [body[start:stop].decode() for start, stop in spans]
    return texts
