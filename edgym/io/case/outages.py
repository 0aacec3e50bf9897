"""Reads and writes `outages.csv`."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from edgym.arrays import Floats
from edgym.case import STEP
from edgym.io.case.schema import OUTAGE_COLUMNS, OUTAGES
from edgym.io.case.settings import Settings
from edgym.io.case.tables import Folder, Sheet
from edgym.io.series.cells import Cells
from edgym.io.series.resample import STEP_SECONDS
from edgym.outages import Outages

_DRIFT = 2 / STEP_SECONDS  # steps: a spreadsheet's times can be off by a second


def read_outages(folder: Folder, units: Sequence[str], settings: Settings) -> Outages:
    """For the units of these names. A unit is out in every step that an outage overlaps."""
    sheet = folder.open(OUTAGES, OUTAGE_COLUMNS, ())
    if not len(sheet):
        return Outages()
    unit = sheet.choices("unit", units, "a name in units.csv")
    start, end = _steps(sheet, settings.start)
    sheet.check(end <= start, "end", "is not after start: it is the time of the unit's return")
    if ((end <= 0) | (start >= settings.steps)).all():
        period = " to ".join(_text(settings.start + STEP * np.array([0, settings.steps])))
        problem = f"is outside the case, {period}, like all other rows: check the dates"
        sheet.check(np.arange(len(sheet)) == 0, "start", problem)
    first, stop = np.nan_to_num([np.floor(start + _DRIFT), np.ceil(end - _DRIFT)]).astype(np.int64)
    return Outages(unit, first, stop).within(0, settings.steps)


def outage_table(outages: Outages, units: Sequence[str], first: np.datetime64) -> pd.DataFrame:
    """The table for units of these names, in a case whose step 0 is at `first`."""
    names = [units[index] for index in outages.unit]
    start, end = (_text(first + STEP * steps) for steps in (outages.start, outages.end))
    return pd.DataFrame({"unit": names, "start": start, "end": end})


def _steps(sheet: Sheet, first: np.datetime64) -> Floats:
    """(2, rows): `start` and `end`, which are read as one column, in one order of day and month."""
    texts, hints = [*sheet.texts("start"), *sheet.texts("end")], sheet.folder.hints
    column = {"start": Cells.of(np.array(texts, dtype=object))}
    both = replace(
        sheet, table=replace(sheet.table, columns=column, rows=np.tile(sheet.table.rows, 2))
    )
    # Outages do not follow one another day by day, so that can't tell the order as in a series.
    if (stamps := both.stamps("start")).note:
        if not re.match(r"\d\d?\.", texts[0]):
            fix = f"Say dmy or mdy with {hints.flag('date-order')}"
            raise sheet.table.fault(0, "start", f"is {texts[0]} day first or month first? {fix}")
        stamps = both.stamps("start", replace(hints, date_order="dmy"))
    seconds = (stamps.day + stamps.clock - np.nan_to_num(stamps.offset)).reshape(2, -1)
    for name, values in zip(("start", "end"), seconds, strict=True):
        sheet.check(np.isnan(values), name, "is not a date and time, such as 2024-01-31 06:00")
    return (seconds - first.astype("datetime64[s]").astype(np.int64)) / STEP_SECONDS


def _text(times: np.ndarray) -> list[str]:
    return [time.replace("T", " ") for time in np.datetime_as_string(times, unit="m").tolist()]
