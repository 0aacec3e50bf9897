"""A case with another future, and a process in which the case's files show that future too."""

import builtins
import importlib
import io
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.execution.sources import Source
from benchmarks.scoring.episode import Task, run_steps
from benchmarks.scoring.trace import read_exactly
from edgym import Case
from edgym.arrays import Floats
from edgym.case import STEP, STEPS_PER_HOUR, LoadSeries
from edgym.io.case.folder import DATA
from edgym.io.case.outages import outage_table, read_outages
from edgym.io.case.schema import NOT_SERIES, OUTAGES
from edgym.io.case.settings import read_settings
from edgym.io.case.tables import Folder
from edgym.io.case.writer import CASE_FILES, write_case
from edgym.outages import Outages


@dataclass(frozen=True)
class Cut:
    """From this step of the case on, the weather is calm or windy, and other units fail."""

    episode: int
    decisions: int  # of the episode that come before it
    step: int
    calm: bool

    def weather(self, rows: int, full: Floats) -> Floats:
        """(rows, sites): random values in the lowest fifth of `full`, or in the highest."""
        shares = np.random.default_rng(self.step).uniform(0.01, 0.2, (rows, len(full)))
        return np.round(full * (shares if self.calm else 1 - shares), 2)

    def outages(self, real: Outages, pmax: Floats, steps: int) -> Outages:
        """Those that began before the cut, whole. Then every second unit by size fails for good.

        A calm and a gale choose different units, so two cuts try them all.
        """
        known = real.where(real.start < self.step)
        earliest = np.full(len(pmax), self.step)
        # An outage that touched a known one would join it, and change the time of its repair.
        np.maximum.at(earliest, known.unit, known.end + 1)
        failing = np.argsort(-pmax, kind="stable")[int(not self.calm) :: 2]
        invented = Outages(failing, earliest[failing], np.full(len(failing), steps))
        return Outages.joined(known, invented)


def perturbed(case: Case, cut: Cut) -> Case:
    """The case with other weather, demand and outages. All that is shown before the cut stays."""
    grid, unseen = case.grid, cut.step + case.grid.forecast_steps

    def weather(series: Floats, first: int, full: Floats) -> Floats:
        return np.vstack([series[:first], cut.weather(len(series) - first, full)])

    def load(series: LoadSeries, first: int) -> LoadSeries:
        profiles = series.profiles.copy()
        profiles[first:] = np.round(profiles[first:] * (1.15 if cut.calm else 0.85), 2)
        return replace(series, profiles=profiles)

    gale = np.full(len(grid.farms), 1.25 * grid.farms.curve.speed[-1])
    changes: dict[str, Any] = {"speed": weather(case.speed, cut.step, gale)}
    for assets in grid.renewables:
        for key, first in ((assets.available_key, cut.step), (assets.forecast_key, unseen)):
            # The wind's available power is no field: it follows from the speed.
            if key in {field.name for field in fields(case)} and getattr(case, key) is not None:
                changes[key] = weather(getattr(case, key), first, assets.capacity)
    if case.outages is not None:
        changes["outages"] = cut.outages(case.outages, grid.units.pmax, len(case))
    forecast = load(case.forecast, unseen)
    exact = np.array_equal(case.demand.total, case.forecast.total)
    demand = forecast if exact else load(case.demand, cut.step)
    return replace(case, demand=demand, forecast=forecast, **changes)


def write_copies(
    real: Case, case: Case, cut: Cut, original: Path, scratch: Path
) -> dict[Path, Path]:
    """Write the perturbed `case`, and the shipped data to match. Returns each original's copy."""
    original, shipped = original.resolve(), DATA.resolve()
    data = Path(shutil.copytree(shipped, scratch / "data", copy_function=shutil.copyfile))
    for folder in (data, *filter(Path.is_dir, data.rglob("*"))):
        folder.chmod(0o700)  # the installed ones may be read-only
    copy = data / original.name if original.parent == shipped else scratch / "case"
    for path in data.glob(f"*/{OUTAGES}"):
        _perturb_shared_outages(path, real, cut)
    write_case(case, copy, overwrite=True)
    # Other cases are read from the shared files too, and `write_case` gives its files other names.
    for name, (starts, first) in _series_files(case, cut, original).items():
        if name.startswith("edgym:"):
            _perturb_file(data / name.removeprefix("edgym:"), starts, first, cut)
        elif original.parent == shipped and name not in CASE_FILES:
            _perturb_file(shutil.copyfile(original / name, copy / name), starts, first, cut)
    return {original: copy, shipped: data}


def _series_files(case: Case, cut: Cut, folder: Path) -> dict[str, tuple[Any, int]]:
    """For each series' file: its times that stand for step 0, and its first unseen step."""
    settings, unseen = read_settings(folder), cut.step + case.grid.forecast_steps
    siblings = [read_settings(file.parent) for file in DATA.glob("*/case.toml")]
    files: dict[Any, tuple[Any, int]] = {settings.forecast_file: (settings.start, unseen)}
    files[settings.load_file] = settings.start, cut.step
    for assets in case.grid.renewables:
        source = settings.weather[assets.key]
        table = Folder(folder, DATA, settings.hints).open(assets.table, ("site",), None)
        starts = source.start + np.unique(table.whole("offset_days", 0)).astype("m8[D]")
        for other in filter(None, (sibling.weather.get(assets.key) for sibling in siblings)):
            if other.file == source.file and source.file.startswith("edgym:"):
                files[other.forecast_file] = starts, cut.step  # a forecast that this case lacks
        files |= {source.forecast_file: (starts, unseen), source.file: (starts, cut.step)}
    return {name: place for name, place in files.items() if name}


def _perturb_file(path: Path, starts: Any, first: int, cut: Cut) -> None:
    table = read_exactly(path)
    times = pd.to_datetime(table["time"], utc=True).dt.tz_localize(None).to_numpy()[:, None]
    # An hourly row is joined to the one before it, and so shows half an hour before its time.
    early = STEP * (STEPS_PER_HOUR // 2) * bool(np.diff(times, axis=0).min() > STEP)
    past = ((times >= starts) & (times - early < starts + first * STEP)).any(axis=1)
    sites = [name for name in table.columns if name not in NOT_SERIES]
    values = table[sites].to_numpy(float, copy=True)
    values[~past] = cut.weather(int((~past).sum()), np.nanmax(values, axis=0))
    table[sites] = values
    quickly = {"method": "gzip", "compresslevel": 1} if path.suffix == ".gz" else None
    table.to_csv(path, index=False, compression=quickly)


def _perturb_shared_outages(path: Path, case: Case, cut: Cut) -> None:
    """A shipped case tells the outages of a case that was copied from it, under any names."""
    if not case.outages:
        return
    settings = read_settings(path.parent)
    units = read_exactly(path.with_name(case.grid.units.table))
    names = units["name"].astype(str).tolist()
    theirs = read_outages(Folder(path.parent, DATA, settings.hints), names, settings)
    shift = int((case.start - settings.start) // STEP)
    ours = case.outages.shifted(shift)
    if set(zip(ours.start, ours.end, strict=True)) & set(
        zip(theirs.start, theirs.end, strict=True)
    ):
        moved = replace(cut, step=cut.step + shift)
        theirs = moved.outages(theirs, units["pmax_mw"].to_numpy(), settings.steps)
        outage_table(theirs, names, settings.start).to_csv(path, index=False)


def decisions(
    case: Case, source: Source, task: Task, count: int, copies: Mapping[Path, Path]
) -> Floats:
    """The first set-points and orders that the policy gives, before a limit hides a difference."""
    with _redirected(copies):
        return run_steps(case, source, task, count)[1]


@contextmanager
def _redirected(copies: Mapping[Path, Path]) -> Iterator[None]:
    """Make the case loader and Python's `open` lead to the copies."""
    loader: Any = importlib.import_module("edgym.io.case.folder")
    real_open, real_folder = builtins.open, loader.case_folder

    def moved(path: Any) -> Any:
        if isinstance(path, str | os.PathLike):
            real = Path(os.fsdecode(path)).resolve()
            for original, copy in copies.items():
                if real.is_relative_to(original) and (copy / real.relative_to(original)).exists():
                    return copy / real.relative_to(original)
        return path

    def redirected_open(file: Any, *arguments: Any, **options: Any) -> Any:
        return real_open(moved(file), *arguments, **options)

    builtins.open = io.open = redirected_open
    loader.case_folder = lambda case: moved(real_folder(case))
    try:
        yield
    finally:
        builtins.open = io.open = real_open
        loader.case_folder = real_folder
