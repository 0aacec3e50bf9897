"""Reads a case folder: `case.toml` and plain CSV tables. docs/case-format.md describes it."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from edgym.arrays import Floats
from edgym.assets.commitment import UnitsWithStatus
from edgym.case import Case, LoadSeries
from edgym.errors import InputError, import_extra, unknown
from edgym.grid import Grid, Loads
from edgym.io.case.grid import (
    connected_buses,
    kind_of_units,
    read_assets,
    read_breakpoints,
    read_curve,
    read_lines,
)
from edgym.io.case.outages import read_outages
from edgym.io.case.schema import KINDS, OPTIONAL_KINDS, OUTAGES, RENEWABLES, TABLES, asset_columns
from edgym.io.case.settings import FORECAST_LAGS, Settings, read_settings
from edgym.io.case.tables import Folder, Sheet
from edgym.io.case.time_series import SeriesReader, lagged
from edgym.io.series.cells import match_name

_PACKAGE = Path(__file__).resolve().parents[2]
_PACKAGED = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent / "data"
DATA = Path(os.environ.get("EDGYM_DATA") or _PACKAGED)
PAPER_CASES = ("ieee14", "ieee14-noisy", "ieee118")  # the test systems of Lorca and Sun
SHIPPED_CASES = (*PAPER_CASES, "rts73", "ieee118-sites", "rts73-uc")
IN_DATASET = "minari:"  # begins the name of a case that `edgym dataset` stored in a dataset


def case_folder(case: str | Path) -> Path:
    """The folder of a shipped case's name, or of a path."""
    if isinstance(case, str) and case in SHIPPED_CASES:
        return DATA / case
    if isinstance(case, str) and case.startswith(IN_DATASET):
        return _folder_in_dataset(case.removeprefix(IN_DATASET))
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"a case is a shipped case's name or a folder, not {case!r:.60}")
    path = Path(case).expanduser()
    if str(case) and path.is_dir():
        return path
    if path.is_file() and path.name == "case.toml":
        return path.parent
    if path.is_file():
        raise InputError(f"{path} is a file, and a case is a folder: 'edgym new-case' builds one")
    raise InputError(f"{unknown('case', str(case), SHIPPED_CASES)}, or give a case's folder")


def _folder_in_dataset(name: str) -> Path:
    root = import_extra("minari.storage", "offline").get_dataset_path()
    for parent, folders, _ in os.walk(root, followlinks=True):
        if Path(parent).name == "data" and name in folders:
            return Path(parent, name)
        folders[:] = sorted(folder for folder in folders if not folder.startswith("."))
    raise InputError(
        f"no dataset in {root} holds {name}: put its dataset there, or set MINARI_DATASETS_PATH"
    )


def load_case(case: str | Path) -> Case:
    """Read a shipped case by name, such as `"ieee14"`, or a case folder by path.

    A fault in the folder is an `InputError` that names the file and the place.
    """
    shipped = isinstance(case, str) and case in SHIPPED_CASES
    return (_read_shipped if shipped else _read)(case_folder(case))


def _read(path: Path) -> Case:
    settings = read_settings(path)
    folder = Folder(path, DATA, settings.hints, settings.unread)
    kinds = KINDS | {"units": UnitsWithStatus}  # which has all the columns that units may have
    sheets = {
        name: folder.open(kind.table, *asset_columns(kind))
        for name, kind in kinds.items()
        if name not in OPTIONAL_KINDS or folder.has(kind.table)
    }
    load_sheet, line_sheet, curve = (folder.open(name, *TABLES[name]) for name in TABLES)
    for sheet in (sheets["units"], sheets["farms"], load_sheet):
        if not len(sheet):
            raise InputError(f"{sheet.table.source} has no rows, and needs at least one")
    parts = {"farms": {"curve": read_curve(curve)}}
    kinds["units"] = kind_of_units(sheets["units"])
    assets = {
        name: read_assets(kinds[name], sheet, settings.groups.get(name, ()), **parts.get(name, {}))
        for name, sheet in sheets.items()
        if len(sheet)
    }
    if folder.has("costs.csv"):
        costs = folder.open("costs.csv", ("unit", "above_mw", "extra_price"), ())
        units = assets["units"]
        assets["units"] = replace(units, kinks=read_breakpoints(costs, units.name))
    lines, load_bus = read_lines(line_sheet), load_sheet.whole("bus")
    attached = [*((sheets[name], assets[name].bus) for name in assets), (load_sheet, load_bus)]
    buses = connected_buses(lines, line_sheet, attached)
    outages = read_outages(folder, assets["units"].name, settings) if folder.has(OUTAGES) else None
    folder.stop_at_faults()

    reader = SeriesReader(folder, settings)
    series: dict[str, Any] = {}
    for name, plants in assets.items():
        if type(plants) in RENEWABLES:
            measured = "speed" if name == "farms" else plants.available_key
            series[measured] = reader.renewable(plants, sheets[name], forecast=False)
            series[plants.forecast_key] = reader.renewable(plants, sheets[name], forecast=True)
    load_reader = SeriesReader(folder, settings)  # a lagged forecast skips the load's gaps alone
    demand = load_reader.load(load_sheet, settings.load_file, forecast=False)
    if settings.forecast_file:
        forecast = reader.load(load_sheet, settings.forecast_file, forecast=True)
    else:
        forecast = lagged(demand, load_reader.usable, FORECAST_LAGS[settings.forecast])
    if settings.noise:
        shape = settings.steps, len(load_bus)
        z = np.random.RandomState(settings.noise_seed).standard_normal(shape)
        demand = LoadSeries.by_load(np.maximum(0.0, demand[:] * (1 + settings.noise * z)))
    grid = Grid(
        settings.name,
        buses,
        loads=Loads(load_bus, _imbalance_shares(load_sheet, forecast, settings)),
        lines=lines,
        penalties=settings.penalties,
        base_mva=settings.base_mva,
        forecast_hours=settings.forecast_hours,
        **assets,
    )
    if (lines.reactance < 0).any():
        _check_flows_exist(grid, line_sheet)
    series |= {"demand": demand, "forecast": forecast, "usable": reader.usable & load_reader.usable}
    return Case(grid, settings.start, splits=settings.splits, outages=outages, **series)


_read_shipped = cache(_read)


def unread_parts(path: Path) -> dict[str, int]:
    """The files and columns that a newer format would read, each with that format."""
    settings = read_settings(path)
    columns = Folder(path, DATA, settings.hints).open("units.csv", ("bus",), None).table.columns
    return {
        name: since
        for name, since in settings.unread.items()
        if (path / name).exists() or match_name(name, columns)
    }


def _imbalance_shares(sheet: Sheet, forecast: LoadSeries, settings: Settings) -> Floats:
    """As given, or by each load's mean positive forecast in train's weeks or before validation."""
    if "imbalance_share" in sheet:
        weights = sheet.numbers("imbalance_share", least=0)
        sheet.folder.stop_at_faults()
    else:
        train, validation = settings.splits["train"], settings.splits["validation"]
        by_date = isinstance(train, range) and isinstance(validation, range)
        steps = np.arange(next(iter(validation))) if by_date else np.fromiter(train, np.int64)
        blocks = np.split(steps, range(1024, len(steps), 1024))
        weights = np.sum([np.maximum(forecast[block], 0.0).sum(axis=0) for block in blocks], axis=0)
    if not weights.any():
        raise InputError(f"{sheet.table.source}: no load is ever above 0 MW, or has a share")
    return weights / weights.sum()


def _check_flows_exist(grid: Grid, sheet: Sheet) -> None:
    """Negative reactances can cancel positive ones."""
    from scipy.sparse import coo_array, linalg

    lines = grid.lines
    one, other = grid.bus_index(lines.from_bus), grid.bus_index(lines.to_bus)
    weights = np.outer([1, 1, -1, -1], 1 / (lines.reactance * lines.tap)).ravel()
    places = np.concatenate([one, other, one, other]), np.concatenate([one, other, other, one])
    try:
        linalg.splu(coo_array((weights, places)).tocsc()[1:, 1:])
    except RuntimeError:
        sheet.check(
            lines.reactance < 0, "reactance", "may cancel others: the flows have no solution"
        )
        sheet.folder.stop_at_faults()
