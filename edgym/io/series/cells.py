"""A table of text cells, which the stages of the reader hand on."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from edgym.arrays import Bools, Ints
from edgym.errors import InputError
from edgym.io.series.hints import listing
from edgym.io.series.spellings import kind_of, narrow, plain_name

Row = list[str]
SURPLUS = "unnamed cell "  # starts the name of a column beyond the header's last


@dataclass(frozen=True)
class Cells:
    """A column. Each distinct text is kept, and parsed, once."""

    texts: NDArray[np.object_]  # trimmed
    codes: NDArray[Any]  # (rows,), into texts

    @classmethod
    def of(cls, values: Any) -> "Cells":
        """A column from an array of strings."""
        codes, texts = pd.factorize(values)
        trimmed = list(map(str.strip, texts))
        if not all(map(str.isascii, trimmed)):
            trimmed = [text if kind_of(text) == "text" else narrow(text) for text in trimmed]
        if trimmed != texts.tolist():
            merged, texts = pd.factorize(np.array(trimmed, dtype=object))
            codes = merged[codes]
        return cls(texts, codes.astype(np.int32))

    def __getitem__(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def keep(self, rows: Bools) -> "Cells":
        """The column with only these rows."""
        codes, used = pd.factorize(self.codes[rows])
        return Cells(self.texts[used], codes.astype(np.int32))

    def equals(self, text: str) -> Bools:
        """(rows,): which cells hold exactly this text."""
        return (self.texts == text)[self.codes]

    def sample(self, count: int = 50) -> list[str]:
        """About `count` of the distinct texts, evenly spread."""
        return list(self.texts[:: max(1, len(self.texts) // count)])


@dataclass(frozen=True)
class Table:
    """Named columns of text cells, and what stood above them in the file."""

    source: str
    columns: dict[str, Cells]
    rows: Ints  # each row's number in the file, from 1
    separator: str | None = None  # None where the cells came typed, with "." as decimal mark
    remarks: Sequence[dict[str, str]] = ()  # the rows between the names and the data, by column
    preamble: Sequence[Row] = ()
    notes: Sequence[str] = ()
    header: Sequence[str] = ()  # the row of names, as it is written

    def __len__(self) -> int:
        return len(self.rows)

    def keep(self, rows: Bools, note: str = "") -> "Table":
        """The table with only these rows. The `note` is added if any is left out."""
        if rows.all():
            return self
        columns = {name: cells.keep(rows) for name, cells in self.columns.items()}
        notes = [*self.notes, *filter(None, [note])]
        return replace(self, columns=columns, rows=self.rows[rows], notes=notes)

    def fault(self, row: int, column: str, problem: str) -> InputError:
        """The error for a cell; `row` counts the table's rows from 0."""
        return cell_fault(self.source, self.rows[row], column, problem)

    def find(self, name: str) -> str:
        """The column that a user means by `name`; see `match_name`."""
        found = match_name(name, self.columns)
        if found is None:
            raise InputError(
                f"{self.source} has no column {name!r}: it has {listing(self.columns)}"
            )
        return found

    def without_surplus(self) -> "Table":
        """Refuse a row with more cells than there are names: its values would be out of place."""
        for name, cells in self.columns.items():
            if name.startswith(SURPLUS) and not (empty := cells.equals("")).all():
                row = int(np.argmin(empty))
                fix = "Is the separator also used inside a value?"
                if self.separator is None:
                    fix = "Name every column, in the row just above the values"
                raise InputError(
                    f"{self.source}, row {self.rows[row]}: more cells than there are column names "
                    f"({cells[row][:40]!r} has none). {fix}"
                )
        named = {
            name: cells for name, cells in self.columns.items() if not name.startswith(SURPLUS)
        }
        return replace(self, columns=named)


def match_name(name: str, names: Collection[str]) -> str | None:
    """The name as given or, if only one fits, in another case or spacing, or with a unit or a
    heading.
    """
    if name in names:
        return name
    wanted = plain_name(name)
    for cut in ("$^", r"[(\[].*", r"^.*[)\]]"):
        found = [other for other in names if plain_name(re.sub(cut, "", other)) == wanted]
        if wanted and len(found) == 1:
            return found[0]
    return None


def cell_fault(source: str, row: int, column: str, problem: str) -> InputError:
    """The error for a cell; `row` is its number in the file."""
    return InputError(f"{source}, row {row}, column {column!r}: {problem}")
