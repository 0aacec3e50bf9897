"""What `edgym inspect` shows of a series, a grid or a case. Each summary lists its `faults`."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from edgym.arrays import Bools, Floats
from edgym.case import (
    SPLITS,
    STEPS_PER_DAY,
    Case,
    Weeks,
    has_storage_or_forecasts,
    renewable_forecasts,
)
from edgym.errors import InputError
from edgym.io.case.folder import case_folder, load_case, unread_parts
from edgym.io.case.settings import read_settings
from edgym.io.case.tables import CaseFaults
from edgym.io.grids.imported import Imported
from edgym.io.grids.read import as_network, read_grid
from edgym.io.series.hints import Hints
from edgym.io.series.read import read_series
from edgym.io.series.series import Series
from edgym.io.series.spellings import MINUTE, show
from edgym.outages import Outages


def series_summary(path: Path, hints: Hints) -> dict[str, Any]:
    """How a time series is read. Times are as written, and `first` and `last` in file order."""
    series = read_series(path, hints)
    times, chosen = series.times, series.chosen_columns
    sites = series.chosen_sites or times.site_names
    rows = np.isin(times.sites, [times.site_names.index(site) for site in sites])
    written = times.written[rows]
    summary: dict[str, Any] = {
        "kind": "series",
        "rows": len(written),
        "first": show(written[0]),
        "last": show(written[-1]),
        "step_minutes": None if np.isnan(times.step) else _plain(times.step / MINUTE),
        "time": " + ".join(times.columns),
        "stamp": "end" if times.marks_end else "start",
        "zone": times.zone_name,
    }
    names = chosen or series.value_columns
    notes = series.notes_on(names)
    if len(names) == 1:
        values = series.values(names[0])
        summary |= {"column": names[0], "unit": series.unit(names[0]), **_statistics(values, rows)}
        if times.site_columns and len(series.chosen_sites) != 1:
            summary["sites"] = {site: _statistics(values, series.rows_of(site)) for site in sites}
    else:
        summary["columns"] = {name: _column(series, name, rows, bool(chosen)) for name in names}
        summary["sites"] = list(filter(None, sites))
        notes.append(f"choose a column with {hints.flag('column')}")
    if times.site_columns:
        notes.append(f"a long table: {' + '.join(times.site_columns)} tells its series apart")
    faults: list[str] = []
    if isinstance(times.utc, InputError):  # a fault if it contradicts the zone, else a question
        (faults if times.zone_name else notes).append(str(times.utc))
    else:
        distinct = np.unique(times.utc[rows] + 1j * times.sites[rows], equal_nan=False)
        if repeated := len(written) - len(distinct):
            notes.append(f"{repeated} rows repeat an earlier time")
    return summary | {"notes": notes, "faults": faults}


def grid_summary(path: Path) -> dict[str, Any]:
    """The counts follow the file's status columns, even if edgym can't model the grid."""
    grid = read_grid(path)
    file = grid.tables() if isinstance(grid, Imported) else grid
    summary = {
        "kind": "grid",
        "buses": len(file.bus),
        "units": int(file.units_on.sum()),
        "lines": int(file.lines_on.sum()),
        "load_mw": round(float(file.load.sum()), 9),
    }
    try:
        network = as_network(grid, pieces=3)
    except InputError as error:
        return summary | {"notes": [], "faults": [str(error)]}
    capacity = round(float(network.units.pmax.sum()), 9)
    return summary | {
        "capacity_mw": capacity,
        "notes": [*network.warnings, *network.notes],
        "faults": [],
    }


def case_summary(name: str | Path) -> dict[str, Any]:
    """The sizes, totals (MW), splits and digest of a case, or all its faults."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", category=UserWarning)
            case = load_case(name)
    except InputError as error:
        return {
            "kind": "case",
            "faults": list(error.faults) if isinstance(error, CaseFaults) else [str(error)],
        }
    grid, total = case.grid, case.demand.total[case.usable]
    splits, notes = {}, [str(w.message) for w in caught if w.category is UserWarning]
    for split in SPLITS:
        try:
            episodes = len(case.episodes(split))
        except InputError as error:
            episodes = 0
            notes.append(str(error))
        steps = case.splits[split]
        start = str(case.time(min(steps))).replace("T", " ")
        splits[split] = {
            "start": start,
            "days": _plain(len(steps) / STEPS_PER_DAY),
            "episodes": episodes,
            **({"weeks": list(steps.numbers)} if isinstance(steps, Weeks) else {}),
        }
    if short := int((total > grid.units.pmax.sum()).sum()):
        notes.append(f"in {short} steps the load is above the units' capacity")
    if surplus := int((total < grid.units.pmin[~grid.units.committable].sum()).sum()):
        notes.append(f"in {surplus} steps the load is below the units' least output")
    lagged = read_settings(case_folder(name)).forecast != "exact"
    if lagged and min(case.splits["test"]) < max(case.splits["train"]):
        notes.append(
            "the load forecast repeats test weeks in train, so learned policies see test's load: "
            "build the case again with 'edgym new-case --splits interleaved'"
        )
    for part, since in unread_parts(case_folder(name)).items():
        notes.append(f"{part} is not read: that needs format = {since} in case.toml")
    return {
        "kind": "case",
        "name": case.name,
        "buses": len(grid.buses),
        "units": len(grid.units),
        "groups": int(grid.units.group.max()) + 1,
        "farms": len(grid.farms),
        "loads": len(grid.loads),
        "lines": len(grid.lines),
        "capacity_mw": float(grid.units.pmax.sum()),
        "load_mw": float(case.demand.total.mean()),
        "peak_load_mw": float(case.demand.total.max()),
        "wind_mw": float(case.available.sum(axis=1).mean()),
        **(_storage_and_forecasts(case) if has_storage_or_forecasts(grid, case) else {}),
        **(_commitment(case) if grid.units.has_status else {}),
        "steps": len(case),
        "gap_steps": int((~case.usable).sum()),
        "splits": splits,
        "digest": case.digest,
        "notes": notes,
        "faults": [],
    }


def _storage_and_forecasts(case: Case) -> dict[str, Any]:
    grid, sun = case.grid, case.solar_available
    forecasts = renewable_forecasts(grid, case)
    return {
        "solar_plants": len(grid.solar),
        "solar_mw": 0.0 if sun is None else float(sun.sum(axis=1).mean()),
        "batteries": len(grid.batteries),
        "battery_mw": float(grid.batteries.power.sum()),
        "battery_mwh": float(grid.batteries.energy.sum()),
        "forecast_hours": grid.forecast_hours,
        "forecasts": ["load", *(a.key for a in grid.renewables if a.forecast_key in forecasts)],
    }


def _commitment(case: Case) -> dict[str, Any]:
    units: Any = case.grid.units
    outages = case.outages or Outages()
    return {
        "committable": int(units.committable.sum()),
        "committable_mw": float(units.pmax[units.committable].sum()),
        "outages": len(outages),
        "outage_mw": float(units.pmax[outages.unit] @ (outages.end - outages.start) / len(case)),
        "outage_rates": int(np.isfinite(units.mttf_hours).sum()),
    }


def _column(series: Series, name: str, rows: Bools, asked_for: bool) -> dict[str, Any]:
    try:
        return {"unit": series.unit(name), **_statistics(series.values(name), rows)}
    except InputError as error:
        if asked_for:
            raise
        return {"unreadable": str(error)}


def _statistics(values: Floats, rows: Bools) -> dict[str, Any]:
    known = values[rows & np.isfinite(values)]
    statistics = (
        round(float(f(known)), 10) if len(known) else None for f in (np.mean, np.min, np.max)
    )
    return {
        "missing": int(rows.sum()) - len(known),
        **dict(zip(("mean", "min", "max"), statistics, strict=True)),
    }


def _plain(number: float) -> float:
    return int(number) if number % 1 == 0 else number
