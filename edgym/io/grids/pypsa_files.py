"""Opens a PyPSA network. PyPSA reads the components, and edgym their series and curves.

So a file gives the same case whichever PyPSA is installed, and no part of it goes unseen.
"""

import re
import shutil
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from edgym.errors import InputError, import_extra
from edgym.io.series.text import MAX_BYTES, check_size, first_bytes

SERIES, CURVE = "dynamic", "piecewise"  # PyPSA's names for these forms of an attribute
_PERIODS = "investment_periods"


@dataclass
class Contents:
    """All that a network holds."""

    network: Any  # of which only the components' static tables count
    snapshots: pd.DataFrame  # as written: any of period, snapshot and the weightings
    # By component, attribute and form. A series has a row for each snapshot.
    tables: dict[tuple[str, str, str], pd.DataFrame] = field(default_factory=dict)
    unknown: list[str] = field(default_factory=list)  # files or variables


def open_network(pypsa: Any, grid: Any) -> Contents:
    """From a NetCDF file, a folder of CSV files or a `Network`, which is left as it is."""
    if not isinstance(grid, Path):
        return _from_memory(grid)
    files = sorted(grid.glob("*.csv")) if grid.is_dir() else [grid]
    check_size(grid, sum(file.stat().st_size for file in files), MAX_BYTES)
    contents = Contents(pypsa.Network(), pd.DataFrame())
    return _from_folder(contents, files) if grid.is_dir() else _from_netcdf(contents, grid)


def _from_memory(network: Any) -> Contents:
    tables = {
        (kind, name, form): table
        for kind, component in network.components.items()
        for form, held in vars(component).items()
        if isinstance(held, dict)
        for name, table in held.items()
        if isinstance(table, pd.DataFrame) and table.shape[1]
    }
    index = network.snapshots
    snapshots = network.snapshot_weightings.reset_index(drop=True)
    snapshots["snapshot"] = index.get_level_values(-1)
    if index.nlevels > 1:
        snapshots["period"] = index.get_level_values(0)
    return Contents(network, snapshots, tables)


def _from_netcdf(contents: Contents, path: Path) -> Contents:
    kinds = sorted(contents.network.components.keys(), key=len, reverse=True)
    with import_extra("xarray", "pypsa").open_dataset(path) as data:
        static, times = [], {}
        for name, values in data.data_vars.items():
            kind = next((kind for kind in kinds if name.startswith(f"{kind}_")), "")
            rest = name.removeprefix(f"{kind}_")
            if "scenario" in values.dims or (kind and values.dims == (f"{kind}_i",)):
                static += [name] * ("snapshots" not in values.dims and values.ndim < 3)
            elif kind and rest.startswith("t_"):
                contents.tables[kind, rest[2:], SERIES] = values.to_pandas().rename(columns=str)
            elif kind and rest.startswith("pw_"):
                curves = values.stack(columns=(f"{name}_i", f"{name}_attr_i")).to_pandas()
                contents.tables[kind, rest[3:], CURVE] = curves.rename(columns=str)
            elif name.startswith("snapshots_"):
                times[name.removeprefix("snapshots_")] = values.to_numpy()
            elif not name.startswith(_PERIODS):
                contents.unknown.append(name)
        if "snapshots" in data.coords:
            contents.snapshots = _labelled(pd.DataFrame(times, data.indexes["snapshots"]))
        components = data.drop_vars([name for name in data.data_vars if name not in static])
        times_apart = components.drop_vars(["snapshots", _PERIODS], errors="ignore")
        contents.network.import_from_netcdf(times_apart)
    return contents


def _from_folder(contents: Contents, files: list[Path]) -> Contents:
    kinds, series = contents.network.components.keys(), {}
    with tempfile.TemporaryDirectory() as static:
        for file in files:
            kind, *rest = file.stem.split("-")
            if file.stem == "snapshots":
                contents.snapshots = _labelled(_read(file))
            elif file.stem in kinds or file.stem == "network":
                _check_header(file, rb"[;\t]|, |,name(,|\s*$)" if kind in kinds else None)
                shutil.copyfile(file, Path(static, file.name))
            elif kind in kinds and len(rest) == 1:
                series[file] = kind, rest[0], SERIES
            elif kind in kinds and rest[1:] == ["pw"]:
                contents.tables[kind, rest[0], CURVE] = _numbers(_read(file, [0, 1]), file, 4)
            elif file.stem != _PERIODS:
                contents.unknown.append(file.name)
        contents.network.import_from_csv_folder(static)
    for file, key in series.items():
        table = _read(file)
        if not len(contents.snapshots):
            contents.snapshots = _labelled(table.filter(["timestep"]))
        _check_rows(table, contents.snapshots, file)
        contents.tables[key] = _numbers(table.drop(columns="timestep", errors="ignore"), file, 2)
    return contents


def _labelled(table: pd.DataFrame) -> pd.DataFrame:
    """The snapshots' names are in a column of their own or, in older files, in the first."""
    table = table.rename(columns={"timestep": "snapshot"})
    if "snapshot" not in table:
        table["snapshot"] = table.index
    elif table.index.name == "period":
        table["period"] = table.index
    return table.reset_index(drop=True)


def _read(file: Path, header: Any = 0) -> pd.DataFrame:
    _check_header(file, rb"^[^,]*[;\t][^,]*$|, ")
    try:
        table = pd.read_csv(file, index_col=0, header=header)
    except (pd.errors.EmptyDataError, pd.errors.ParserError) as error:
        raise InputError(f"{file} is no table: {str(error).strip()}") from error
    table = table[table.index.notna() | table.notna().any(axis=1)]  # rows of commas alone
    if not len(table):
        raise InputError(f"{file} has no rows: fill it, or remove it")
    return table


def _check_header(file: Path, wrong: bytes | None) -> None:
    """A table that a spreadsheet has saved in another form would be read, and lose values."""
    header, _, rest = first_bytes(file).partition(b"\n")
    has_title = b"," in rest and b"," not in header
    if wrong and (has_title or re.search(wrong, re.sub(rb'"[^"]*"', b"", header))):
        raise InputError(
            f"{file}, row 1: PyPSA needs the headings here, with the name first, and plain commas "
            "between them. Save the table so"
        )


def _check_rows(table: pd.DataFrame, snapshots: pd.DataFrame, file: Path) -> None:
    """PyPSA pairs the rows with the snapshots in their order, whatever times they state."""
    fix = "Give it one row for each snapshot, in their order"
    if len(table) != len(snapshots):
        raise InputError(f"{file} has {len(table)} rows for {len(snapshots)} snapshots. {fix}")
    if not pd.api.types.is_numeric_dtype(table.index):
        own, meant = (
            pd.to_datetime(pd.Index(times).astype(str), format="ISO8601", errors="coerce", utc=True)
            for times in (table.index, snapshots.snapshot)
        )
        if own.notna().any() and meant.notna().any() and (other := own != meant).any():
            row = int(other.argmax())
            what = "a time" if pd.isna(meant[row]) else f"the snapshot {snapshots.snapshot[row]}"
            problem = f"{table.index[row]} is not {what}"
            raise InputError(f"{file}, row {row + 2}: {problem}. {fix}")


def _numbers(table: pd.DataFrame, file: Path, first_row: int) -> pd.DataFrame:
    for name, cells in table.select_dtypes(exclude=["number", "bool"]).items():
        table[name] = pd.to_numeric(cells, errors="coerce")
        if (bad := (table[name].isna() & cells.fillna("").str.strip().ne("")).to_numpy()).any():
            place = f"{file}, row {bad.argmax() + first_row}, column {name!r}"
            problem = f"{cells.iloc[bad.argmax()][:40]!r} is not a number"
            raise InputError(f"{place}: {problem}. Correct it, or leave the cell empty")
    return table
