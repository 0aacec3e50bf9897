"""Writes a case folder: `case.toml` and plain CSV tables."""

import csv
import json
import tempfile
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from edgym.arrays import Floats
from edgym.assets.asset import Asset
from edgym.assets.renewable import Farms, Renewable
from edgym.assets.thermal import Units
from edgym.case import (
    STEP,
    STEPS_PER_DAY,
    STEPS_PER_WEEK,
    Case,
    LoadSeries,
    Weeks,
)
from edgym.errors import InputError
from edgym.grid import FORECAST_HOURS, Lines, Penalties
from edgym.io.case.formats import OPTIONAL_TABLES, lowest_format, migration_for_text
from edgym.io.case.outages import outage_table
from edgym.io.case.schema import (
    FORMULA_STARTS,
    KINDS,
    OUTAGES,
    RENEWABLES,
    has_groups,
    series_file,
)
from edgym.io.case.settings import read_settings
from edgym.io.series.resample import MAX_GAP_MINUTES

Files = Mapping[str, pd.DataFrame | str]
_OPTIONAL_FILES = ("costs.csv", "wind.csv", "forecast.csv", "assumptions.txt")
_TABLES = ("units", "farms", "loads", "lines", "load", "power_curve")
CASE_FILES = ("case.toml", *(f"{name}.csv" for name in _TABLES), *_OPTIONAL_FILES)
SERIES_FILES = (
    "load.csv",
    "forecast.csv",
    *(name for kind in RENEWABLES for name in (series_file(kind), f"{kind.forecast_key}.csv")),
)


def write_case(case: Case, folder: str | Path, *, overwrite: bool = False) -> Path:
    """Write a self-contained folder that `load_case` reads back with the same digest.

    It has the lowest format that holds the case. Returns the folder's path.
    """
    grid = case.grid
    files: dict[str, Any] = network_tables(grid.assets, grid.lines)
    sections: dict[str, dict[str, Any]] = {"wind": {}, "load": {"file": "load.csv"}}
    for assets in grid.renewables:
        sites, wind = _sites(assets), isinstance(assets, Farms)
        names = {"file": series_file(type(assets))}
        series = {"file": case.speed if wind else getattr(case, assets.available_key)}
        if (forecast := getattr(case, assets.forecast_key)) is not None:
            names["forecast_file"], series["forecast_file"] = f"{assets.forecast_key}.csv", forecast
        for key, name in names.items():
            files[name] = dated(case.start, pd.DataFrame(series[key], columns=sites))
        sections[assets.key] = names
    sections["wind"]["measure"] = "speed"
    if case.wind_forecast is not None:
        sections["wind"]["forecast_measure"] = "power"
    if not case.usable.all():
        files["wind.csv"]["usable"] = case.usable.astype(int)
    loads = {"bus": grid.loads.bus, **_load_columns(case.demand, "")}
    files["load.csv"] = _profiles(case.start, case.demand)
    if case.forecast is not case.demand:
        sections["load"]["forecast_file"] = "forecast.csv"
        files["forecast.csv"] = _profiles(case.start, case.forecast)
        loads |= _load_columns(case.forecast, "forecast_")
    files["loads.csv"] = pd.DataFrame(loads | {"imbalance_share": grid.loads.imbalance_share})
    if case.outages is not None:
        files[OUTAGES] = outage_table(case.outages, grid.units.name, case.start)
    files["power_curve.csv"] = pd.DataFrame(asdict(grid.farms.curve))
    for name, kind in KINDS.items():
        if has_groups(kind) and len(group := getattr(grid, name).group):
            sections[name] = {"groups": [str(number + 1) for number in range(group.max() + 1)]}
    files["case.toml"] = settings_text(
        name=case.name,
        start=case.start,
        steps=len(case),
        base_mva=grid.base_mva,
        penalties=grid.penalties,
        splits=case.splits,
        sections=sections,
        files=files,
        forecast_hours=grid.forecast_hours,
    )
    return write_folder(Path(folder), files, overwrite=overwrite)


def network_tables(kinds: Sequence[Asset], lines: Lines) -> dict[str, pd.DataFrame]:
    """By file name: the table of each kind of asset, lines.csv and, if needed, costs.csv."""
    tables: dict[str, Any] = {}
    for assets in kinds:
        tables[assets.table] = {"name": assets.name, "bus": assets.bus}
        for field, column in assets.columns().items():
            values = getattr(assets, field)
            if values is not None and not np.isnan(values).all():
                tables[assets.table][column.name] = _empty_if_infinite(values)
            if isinstance(assets, Renewable) and field == "capacity":
                unchanged = (
                    {"speed_scale": 1, "offset_days": 0} if isinstance(assets, Farms) else {}
                )
                tables[assets.table] |= {"site": _sites(assets), **unchanged}
        if has_groups(type(assets)):
            tables[assets.table]["group"] = vars(assets)["group"] + 1
        if isinstance(assets, Units) and len(points := assets.kinks):
            unit = [assets.name[index] for index in points.unit]
            tables["costs.csv"] = {
                "unit": unit,
                "above_mw": points.above,
                "extra_price": points.rise,
            }
    tables["lines.csv"] = asdict(lines) | {"limit_mw": _empty_if_infinite(lines.limit)}
    del tables["lines.csv"]["limit"]
    return {name: pd.DataFrame(columns) for name, columns in tables.items()}


def dated(start: np.datetime64, table: pd.DataFrame) -> pd.DataFrame:
    """The table with a first column of ten-minute stamps."""
    times = (start + STEP * np.arange(len(table))).astype("datetime64[m]")
    table = table.reset_index(drop=True)
    table.insert(0, "time", np.char.replace(times.astype("U16"), "T", " "))
    return table


def daily(table: pd.DataFrame) -> pd.DataFrame:
    """A table of one day with a first column of times of day, which makes it repeat."""
    table = dated(np.datetime64("2000-01-01"), table)
    return table.assign(time=table["time"].str[-5:])


def settings_text(
    *,
    name: str,
    start: np.datetime64,
    steps: int,
    base_mva: float,
    penalties: Penalties,
    splits: Mapping[str, range | Weeks],
    sections: Mapping[str, Mapping[str, Any]],
    files: Files,
    forecast_hours: int = FORECAST_HOURS,
    max_gap_minutes: float = MAX_GAP_MINUTES,
) -> str:
    """The text of `case.toml`, in the lowest format that holds these settings and `files`.

    `splits` are in steps, and `sections` are further tables of the file.
    """

    def length(count: int, **sizes: int) -> str:
        word, size = next(item for item in sizes.items() if count % item[1] == 0)
        return f"{word} = {count // size}"

    def split(span: range | Weeks) -> str:
        if isinstance(span, Weeks):
            return f"{{ weeks = {[int(week) for week in span.numbers]} }}"
        first = (start + STEP * span.start).astype("datetime64[s]")
        count = length(len(span), weeks=STEPS_PER_WEEK, days=STEPS_PER_DAY, steps=1)
        return f"{{ start = {str(first).removesuffix('T00:00:00')}, {count} }}"

    by_date = all(isinstance(span, range) for span in splits.values())
    usual_train = by_date and splits["train"] == range(STEPS_PER_WEEK, min(splits["validation"]))
    longer = forecast_hours != FORECAST_HOURS
    text = [
        f"name = {_toml(name)}",
        f"start = {start.astype('datetime64[D]')}  # step 0 is this midnight, UTC",
        length(steps, days=STEPS_PER_DAY, steps=1),
        f"base_mva = {float(base_mva)!r}",
        f"max_gap_minutes = {max_gap_minutes:g}  # episodes avoid longer runs of empty cells",
        *[f"forecast_hours = {forecast_hours}"] * longer,
        "\n[penalties]  # $/MWh",
        *(f"{key} = {float(price)!r}" for key, price in asdict(penalties).items()),
        "\n[splits]  # unless given, train is all before validation, less a first week of history",
        *([] if usual_train else [f"train = {split(splits['train'])}"]),
        *(f"{key} = {split(splits[key])}" for key in ("validation", "test")),
    ]
    for section, entries in sections.items():
        text += [f"\n[{section}]", *(f"{key} = {_toml(value)}" for key, value in entries.items())]
    content = "\n".join(text) + "\n"
    version = lowest_format(tomllib.loads(content), {*files, *files["units.csv"]})
    return f"format = {version}\n{content}"


def refuse_existing(folder: Path, overwrite: bool) -> None:
    """Raise if writing a case to `folder` would replace something without `overwrite`."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file: choose another name for the case's folder")
    if folder.is_dir() and not overwrite and any(folder.iterdir()):
        raise InputError(
            f"{folder} exists already: choose another name, or replace its case with --overwrite"
        )


def write_folder(
    folder: Path,
    files: Files,
    *,
    overwrite: bool,
    check: Callable[[Path], object] | None = None,
) -> Path:
    """Write aside and `check` first, so that a failure leaves `folder` as it was."""
    refuse_existing(folder, overwrite)
    settings = folder / "case.toml"
    old_text = settings.read_text("utf-8-sig", "replace") if settings.is_file() else ""
    old_tables, new_tables = (
        OPTIONAL_TABLES.difference(migration_for_text(text).unread)
        for text in (old_text, str(files["case.toml"]))
    )
    old_files = own_files(folder)
    if new_tables - old_tables:
        for name in {*new_tables, *files} - {*CASE_FILES, *old_tables, *old_files}:
            if (folder / name).exists():
                fix = "move it, or choose another folder"
                raise InputError(f"{folder / name} is yours, and the case needs that name: {fix}")
    home = folder if folder.is_dir() else folder.absolute().parent
    home.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=home, prefix=".new-case-") as aside:
        for name, content in files.items():
            if isinstance(content, str):
                Path(aside, name).write_text(content, encoding="utf-8")
            else:
                _write_table(Path(aside, name), content)
        try:
            if check:
                check(Path(aside))
        except InputError as error:
            fault = str(error).replace(aside, folder.name)
            raise InputError(
                f"nothing was written, since the case would not load: {fault}"
            ) from None
        if settings.exists():
            for name in [*_OPTIONAL_FILES, *old_tables, *old_files]:
                (folder / name).unlink(missing_ok=True)
        folder.mkdir(exist_ok=True)
        for name in files:
            Path(aside, name).replace(folder / name)
    return folder


def own_files(folder: Path) -> list[str]:
    """The optional tables and the time series, gzipped or not, of the case in `folder`.

    A file that has none of edgym's own names is the user's, even if `case.toml` names it.
    """
    try:
        settings = read_settings(folder)
    except InputError:
        return []
    named = [settings.load_file, settings.forecast_file]
    for kind in RENEWABLES:
        if (folder / kind.table).exists() and kind.table not in settings.unread:
            named += [settings.weather[kind.key].file, settings.weather[kind.key].forecast_file]
    series = [name for name in named if name and name.removesuffix(".gz") in SERIES_FILES]
    return [*series, *OPTIONAL_TABLES.difference(settings.unread)]


def _write_table(path: Path, table: pd.DataFrame) -> None:
    names, columns = [as_text(name) for name in table.columns], []
    ascii_only = "".join(names).isascii()
    for name in table.columns:
        # Readings repeat, so spelling each distinct one once is several times quicker.
        codes, distinct = pd.factorize(table[name])
        texts = [
            as_text(cell) if isinstance(cell, str) else str(cell) for cell in distinct.tolist()
        ]
        ascii_only &= "".join(texts).isascii()
        columns.append(np.array([*texts, ""], dtype=object)[codes])
    # Without a byte-order mark, Excel takes UTF-8 for the local code page.
    with path.open("w", encoding="utf-8" if ascii_only else "utf-8-sig", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(chain([names], zip(*columns, strict=True)))


def as_text(cell: str) -> str:
    """With an apostrophe before what a spreadsheet would run as a formula."""
    return "'" + cell if cell.lstrip().startswith(FORMULA_STARTS) else cell


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _empty_if_infinite(values: Floats) -> Floats:
    return np.where(np.isinf(values), np.nan, values) if np.isinf(values).any() else values


def _sites(assets: Renewable) -> list[str]:
    return [f"site{number + 1}" for number in range(len(assets))]


def _load_columns(series: LoadSeries, prefix: str) -> dict[str, Any]:
    return {
        f"{prefix}profile": [f"profile{index + 1}" for index in series.profile],
        f"{prefix}share": series.share,
        f"{prefix}fixed_mw": series.fixed,
    }


def _profiles(start: np.datetime64, series: LoadSeries) -> pd.DataFrame:
    values = series.profiles
    table = pd.DataFrame(values, columns=[f"profile{i + 1}" for i in range(values.shape[1])])
    repeats = np.array_equal(values[STEPS_PER_DAY:], values[:-STEPS_PER_DAY])
    if repeats and len(values) > STEPS_PER_DAY:
        return daily(table[:STEPS_PER_DAY])
    return dated(start, table)
