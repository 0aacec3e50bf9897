"""The tables of a case folder, read with checks that name the file, row and column."""

import difflib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from edgym.arrays import Bools, Floats, Ints
from edgym.errors import InputError
from edgym.io.case.schema import FORMULA_STARTS
from edgym.io.series.cells import Table, match_name
from edgym.io.series.hints import Hints, listing
from edgym.io.series.numbers import decimal_mark, open_to_doubt, proven_marks, to_numbers
from edgym.io.series.spellings import plain_name
from edgym.io.series.table.build import to_table
from edgym.io.series.text import as_text, read_bytes
from edgym.io.series.times.stamps import Stamps, counted_stamps, read_stamps

_LARGEST = 1e15


class CaseFaults(InputError):
    """All that was found wrong in a folder. The message is the first fault."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        more = len(self.faults) - 1
        return self.faults[0] + (f" ({more} more: 'edgym inspect' lists them)" if more else "")


@dataclass
class Folder:
    """Opens a case's tables, and gathers their faults so that one run reports them all."""

    path: Path
    data: Path  # what "edgym:" stands for
    hints: Hints
    unread: Collection[str] = ()  # files and columns that are the user's own, despite their names
    faults: list[str] = field(default_factory=list)
    own: list["Sheet"] = field(default_factory=list)

    def has(self, name: str) -> bool:
        """Whether the case has this optional table."""
        return name not in self.unread and (self.path / name).exists()

    def open(self, name: str, required: Sequence[str], optional: Sequence[str] | None) -> "Sheet":
        """`optional` is None for a series, whose other columns have names of the user's choice."""
        shipped = name.startswith("edgym:")
        path = self.data / name.removeprefix("edgym:") if shipped else self.path / name
        # The hints are about the case's own files.
        parse, hints = (_parse_shipped, Hints()) if shipped else (_parse, self.hints)
        table = parse(read_bytes(path), str(path), hints, *required)
        hidden = {column: f"own {column}" for column in optional or () if column in self.unread}
        optional = optional and [column for column in optional if column not in hidden]
        known = {plain_name(name): name for name in [*required, *(optional or ("usable",))]}
        columns = {}
        for given, cells in table.columns.items():
            column = known.get(plain_name(given), _unguarded(given))
            near = difflib.get_close_matches(given.lower(), [*required, *(optional or ())], 1, 0.8)
            absent = near and not match_name(near[0], table.columns)
            if column in columns or (" #" in given and plain_name(given.split(" #")[0]) in known):
                raise InputError(f"{path} has the column {column!r} twice: remove one")
            if given.endswith(" #2") and given[:-3] in columns:
                raise InputError(f"{path} has the column {given[:-3]!r} twice: rename one")
            if column not in known.values() and absent and optional is not None:
                raise InputError(f"{path} has a column {given!r}: did you mean {near[0]!r}?")
            columns[column] = cells
        if lacking := [name for name in required if name not in columns]:
            raise InputError(f"{path} lacks the column {lacking[0]!r}: it has {listing(columns)}")
        columns = {hidden.get(column, column): cells for column, cells in columns.items()}
        sheet = Sheet(replace(table, columns=columns), self)
        if not shipped:
            self.own.append(sheet)
        return sheet

    def stop_at_faults(self) -> None:
        """Raise `CaseFaults` if any fault has been noted."""
        if self.faults:
            raise CaseFaults(*self.faults)


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table of a case folder. Its methods return one value a row, and note faults in `folder`."""

    table: Table
    folder: Folder

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, column: str) -> bool:
        return column in self.table.columns

    def check(self, wrong: Bools, column: str, problem: str) -> None:
        """Note a fault in each row that is `wrong`, up to a few."""
        for row in np.flatnonzero(wrong)[:5].tolist():
            cell = self.table.columns[column][row] if column in self else ""
            what = f"{cell[:40]!r} {problem}" if cell else f"the empty cell {problem}"
            self.folder.faults.append(str(self.table.fault(row, column, what)))

    def texts(self, column: str) -> list[str]:
        """A column as text; all empty if it is absent."""
        if column not in self:
            return [""] * len(self)
        cells = self.table.columns[column]
        return [_unguarded(text) for text in cells.texts[cells.codes]]

    def names(self, prefix: str) -> tuple[str, ...]:
        """The unique names in the column `name`; an empty one is `prefix` and its row's number."""
        names = [name or f"{prefix}{row + 1}" for row, name in enumerate(self.texts("name"))]
        self.check(pd.Index(names).duplicated(), "name", "is used twice")
        return tuple(names)

    def numbers(
        self, column: str, empty: float | None = None, least: float = -np.inf, strict: bool = False
    ) -> Floats:
        """`empty` is the value of an empty cell or an absent column; None makes that a fault.

        If it is NaN, a spreadsheet's error is a gap too, unless the column is `strict`.
        """
        if column not in self:
            return np.full(len(self), empty, dtype=float)
        cells = self.table.columns[column]
        values, bad = to_numbers(cells, self._decimal(column))
        absent = np.isnan(values) & ~bad
        if strict or empty is None or not np.isnan(empty):  # #REF! is no way to say "none"
            blank = [
                text.lower() in ("", "inf", "none", "nan", "na", "n/a", "-") for text in cells.texts
            ]
            absent &= np.array(blank, dtype=bool)[cells.codes] & (empty is not None)
            absent &= ~cells.equals("inf") | (empty == np.inf)
        self.check(np.isnan(values) & ~absent, column, "is not a number")
        self.check(np.abs(values) > _LARGEST, column, "is too large")
        self.check(values < least, column, f"is below {least:g}" if least else "is negative")
        return np.where(absent, np.nan if empty is None else empty, values)

    def whole(self, column: str, empty: float | None = None) -> Ints:
        """A column of whole numbers, 0 or above. `empty` is as for `numbers`."""
        values = self.numbers(column, empty, least=0)
        self.check(values % 1 > 0, column, "is not a whole number")
        return np.clip(np.nan_to_num(values), 0, _LARGEST).astype(np.int64)

    def stamps(self, column: str, hints: Hints | None = None) -> Stamps:
        """A column of times, written out or counted as spreadsheets do."""
        stamps = read_stamps(self.table, column, hints or self.folder.hints)
        if np.isnan(stamps.clock).all():
            return counted_stamps(self.table.columns[column]) or stamps
        return stamps

    def choices(self, column: str, known: Collection[str], what: str) -> Ints:
        """Each row's place in `known`."""
        places = {name: place for place, name in enumerate(known)}
        found = [match_name(text, places) for text in self.texts(column)]
        self.check(
            np.array([name is None for name in found]), column, f"is not {what}: {listing(known)}"
        )
        return np.array([places.get(name or "", 0) for name in found], dtype=np.int64)

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that the table's numbers prove."""
        labels: tuple[str, ...] = ("name", "site", "unit", "profile", "group", "time", "filled")
        labels += ("from_name", "to_name")
        return proven_marks(
            cells for name, cells in self.table.columns.items() if name not in labels
        )

    def _decimal(self, column: str) -> str:
        cells, separator, hints = (
            self.table.columns[column],
            self.table.separator,
            self.folder.hints,
        )
        if mark := decimal_mark(cells, separator, self.marks, stated=hints.decimal):
            return mark
        # Tables with the same separator were saved in the same way.
        alike = {m for s in self.folder.own if s.table.separator == separator for m in s.marks}
        if len(alike) == 1:
            return alike.pop()
        doubtful = open_to_doubt(cells) or ""
        row = int(cells.equals(doubtful).argmax())
        fix = f"Name the decimal mark with {hints.flag('decimal')}"
        raise self.table.fault(row, column, f"has {doubtful} a decimal or a thousands mark? {fix}")


def _parse(content: bytes, source: str, hints: Hints, *required: str) -> Table:
    return to_table(as_text(content, source, hints), expect=required).without_surplus()


_parse_shipped = lru_cache(maxsize=3)(_parse)  # many cases share these files, and they are long


def _unguarded(text: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running a name as a formula."""
    return text[1:] if text[:1] == "'" and text[1:].lstrip().startswith(FORMULA_STARTS) else text
