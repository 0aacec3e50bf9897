"""Reads a time series: text, table, times, series."""

from pathlib import Path
from typing import Any

import pandas as pd

from edgym.errors import InputError
from edgym.io.series.cells import Table
from edgym.io.series.hints import Hints
from edgym.io.series.parquet import PARQUET, read_parquet
from edgym.io.series.series import Series, to_series, unsaved_formulas
from edgym.io.series.table.build import frame_table, to_table
from edgym.io.series.table.reshape import reshape, select
from edgym.io.series.table.rows import counted_rows, first_table
from edgym.io.series.text import as_text, read_bytes
from edgym.io.series.times.build import to_times


def read_series(source: Any, hints: Hints, label: str = "the frame") -> Series:
    """Read a file, a pandas frame or a pandas series. `label` names the latter in messages."""
    table, hints = reshape(first_table(read_table(source, hints, label), hints), hints)
    table = counted_rows(table, hints) if hints.start else table
    series = _timed_series(table, hints)
    if row := series.total_row():
        note = f"row {row} is the sum of the other rows, and was left out"
        return _timed_series(table.keep(table.rows != row, note), hints)
    return series


def _timed_series(table: Table, hints: Hints) -> Series:
    try:
        dated, times = to_times(select(table, hints), hints)
    except InputError as error:  # the times may be formulas
        unsaved = (unsaved_formulas(table, name) for name in list(table.columns)[:2])
        raise next(filter(None, unsaved), error) from None
    return to_series(dated, times, hints)


def read_table(source: Any, hints: Hints, label: str) -> Table:
    """The first two stages alone, for a table that has no times."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return frame_table(source, label)
    if isinstance(source, str) or hasattr(source, "__fspath__"):
        data, name = read_bytes(path := Path(source).expanduser()), str(path)
        if data.startswith(PARQUET) and b"\0" in data[-8:]:
            return frame_table(read_parquet(data, name), name)
        text = as_text(data, name, hints)
        del data
        return to_table(text, counted=bool(hints.start))
    raise InputError(f"{label} must be a path or a pandas frame, not {type(source).__name__}")
