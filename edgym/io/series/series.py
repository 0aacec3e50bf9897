"""Stage 4: the numbers and the unit of each column, as they are written."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from edgym.arrays import Bools, Floats, Ints
from edgym.errors import InputError
from edgym.io.series.cells import Cells, Table, cell_fault, match_name
from edgym.io.series.hints import Hints, listing
from edgym.io.series.numbers import decimal_mark, open_to_doubt, proven_marks, sentinels, to_numbers
from edgym.io.series.spellings import (
    SITE_NAME,
    SPEED_NAME,
    SPEED_UNITS,
    UNSAVED,
    kind_of,
    plain_name,
    unit_in,
)
from edgym.io.series.times.build import Times
from edgym.io.series.units import Unit, find_units, names_other_quantity

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Series:
    """A file that has been read. It holds no text, and nothing is left to parse.

    An error is kept in the place of what could not be read, and raised when that is asked for.
    So a fault in a column that nobody uses does no harm.
    """

    source: str
    hints: Hints
    rows: Ints  # each row's number in the file
    times: Times
    value_columns: list[str]  # all that hold numbers
    measured_columns: list[str]  # without empty ones, row counters and sites' numbers
    chosen_columns: list[str]  # named by `hints.column`
    chosen_sites: list[str]  # likewise, in a long table
    units: dict[str, Unit]  # as the file states them
    numbers: dict[str, Floats | InputError]
    notes: dict[str, list[str]]  # what was inferred or skipped, by column; "" for the whole file
    foreign_units: dict[str, str]  # by column: a unit that is stated, but is none of ours
    other_quantities: list[str]  # the columns that are named as neither speed nor power
    remarks: Sequence[dict[str, str]]  # the further rows of the header, by column

    @property
    def utc(self) -> Floats:
        """(rows,): the start of each interval, seconds; NaN where the zone's clock skips it."""
        return _or_raise(self.times.utc)

    def unit(self, name: str) -> str | None:
        """A column's unit; None if neither the user nor the file states it."""
        return unit_in(self.hints.unit or "") or _or_raise(self.units[name])

    def values(self, name: str) -> Floats:
        """(rows,): a column in the file's unit, with NaN for what is missing."""
        return _or_raise(self.numbers[name])

    def rows_of(self, site: str) -> Bools:
        """(rows,): which rows belong to a site."""
        return self.times.sites == self.times.site_names.index(site)

    def total_row(self) -> int | None:
        """The file's row, among the first or last few, that adds up all the others."""
        for name in self.measured_columns[:20]:
            values = self.numbers[name]
            if isinstance(values, InputError) or np.isnan(values).all():
                continue
            top = int(np.nanargmax(values))
            rest = np.nan_to_num(values[top + 1 :] if top < 4 else values[:top])
            stands_out = values[top] > 5 * rest.max(initial=0) and not 4 <= top < len(values) - 4
            if stands_out and abs(rest.sum() - values[top]) < 0.01 * values[top]:
                return int(self.rows[top])
        return None

    def notes_on(self, columns: Sequence[str]) -> list[str]:
        """The notes on the file and on these columns."""
        return list(dict.fromkeys(note for name in ("", *columns) for note in self.notes[name]))

    def fault(self, row: int, column: str, problem: str) -> InputError:
        """The error for a cell; `row` counts the readings from 0."""
        return cell_fault(self.source, self.rows[row], column, problem)


def to_series(table: Table, times: Times, hints: Hints) -> Series:
    """Parse every column of numbers, and any other that the user has named."""
    other = {*times.columns, *times.other_columns, *times.site_columns}
    numeric = [n for n, cells in table.columns.items() if n not in other and _is_numeric(cells)]
    if not numeric:
        raise InputError(f"{table.source} has no column of numbers beside its time")
    columns = {name: match_name(name, table.columns) for name in hints.column}
    sites = {name: match_name(name, times.site_names) for name in columns if not columns[name]}
    if unknown := [name for name in sites if not sites[name]]:
        known = listing([*numeric, *filter(None, times.site_names)])
        raise InputError(f"{table.source} has no column {unknown[0]!r}: it has {known}")
    chosen = [list(dict.fromkeys(filter(None, found.values()))) for found in (columns, sites)]
    units, foreign = find_units(table, [*numeric, *chosen[0]], hints)
    marks = proven_marks(table.columns[name] for name in numeric[:50])
    notes: dict[str, list[str]] = {"": list(table.notes), **{name: [] for name in units}}
    told = unit_in(hints.unit or "")
    numbers = {n: _numbers(table, n, told or units[n], marks, hints, notes[n]) for n in units}
    if texts := [name for name in table.columns if name not in other and name not in units]:
        notes[""].append(f"not read, since they hold text: {listing(texts)}")
    if spare := [name for name in times.other_columns if name not in times.columns]:
        notes[""].append(f"not read, since they hold times: {listing(spare)}")
    for name, text in () if told else foreign.items():
        notes[name].append(f"{text!r} of {name!r} is no unit that edgym knows")
    names = numeric, _measured(table, numeric), chosen[0], chosen[1]
    about = foreign, [name for name in units if names_other_quantity(table, name)], table.remarks
    return Series(table.source, hints, table.rows, times, *names, units, numbers, notes, *about)


def unsaved_formulas(table: Table, name: str) -> InputError | None:
    """The error for a column in which a workbook's formula has no saved value, if one has not."""
    if not (unsaved := table.columns[name].equals(UNSAVED)).any():
        return None
    fix = "Open it in Excel or LibreOffice, and save it again"
    problem = f"the workbook holds formulas without saved values. {fix}"
    return table.fault(int(unsaved.argmax()), name, problem)


def _numbers(
    table: Table, name: str, unit: Unit, marks: set[str], hints: Hints, notes: list[str]
) -> Floats | InputError:
    if isinstance(unit, InputError):
        return unit
    if table.separator is None and (unsaved := unsaved_formulas(table, name)):
        return unsaved
    cells, flag = table.columns[name], hints.flag("decimal")
    speed = unit in SPEED_UNITS or bool(SPEED_NAME.search(plain_name(name)))
    decimal = hints.decimal or decimal_mark(cells, table.separator, marks, small=speed)
    if not decimal and (doubtful := open_to_doubt(cells)):
        if table.separator != ",":
            return InputError(
                f"{table.source}, column {name!r}: is the {doubtful[-4]!r} in {doubtful} a decimal "
                f"or a thousands mark? Name the decimal mark with {flag} . or {flag} ,"
            )
        notes.append(f"the comma in {doubtful} is read as a thousands mark ({flag})")
    values, bad = to_numbers(cells, decimal or ".", hints.missing)
    if bad.any():
        row = int(bad.argmax())
        fix = f"Correct it or, if it marks a missing value, say {hints.flag('missing')}"
        return table.fault(row, name, f"{cells[row][:40]!r} is not a number. {fix}")
    if missing := sentinels(values, unit):
        values[np.isin(values, missing)] = np.nan
        notes.append(f"{', '.join(f'{mark:g}' for mark in missing)} in {name!r} means missing")
    return values


def _is_numeric(cells: Cells) -> bool:
    kinds = [kind_of(text) for text in cells.texts[cells.codes[:: len(cells.codes) // 200 + 1]]]
    return kinds.count("text") <= kinds.count("number")


def _measured(table: Table, numeric: list[str]) -> list[str]:
    samples = {name: "".join(table.columns[name].sample()) for name in numeric}
    names = [n for n, text in samples.items() if any(map(str.isdigit, text)) or UNSAVED in text]
    counters = [n for n in names if n == "column 1" and len(table.columns[n].texts) == len(table)]
    counters += [n for n in names if SITE_NAME.fullmatch(plain_name(n)) and samples[n].isalnum()]
    return [name for name in names if name not in counters] or names


def _or_raise(value: _Value | InputError) -> _Value:
    if isinstance(value, InputError):
        raise value
    return value
