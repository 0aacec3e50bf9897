"""Tells the formats of grids apart, and hands each to its reader."""

import os
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from edgym.errors import InputError
from edgym.io.grids.from_pandapower import read_pandapower
from edgym.io.grids.from_pypsa import read_pypsa
from edgym.io.grids.imported import Imported
from edgym.io.grids.mat import read_mat
from edgym.io.grids.matpower import GridFile, read_matpower, to_network
from edgym.io.grids.network import Network, with_infeed_as_units
from edgym.io.series.text import first_bytes

_NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02")
_VIA_PSSE = "Export it there as MATPOWER, or as PSS/E RAW for MATPOWER's psse2mpc"
# name: (suffixes, what its first lines hold, how to convert it)
_OTHER_FORMATS = {
    "a PSS/E": (
        (".rawx",),
        rb"(?i)\A[^\n]*PSS(\(R\)|/|\(tm\))E|END OF (BUS|SYSTEM-WIDE) DATA|@!IC,",
        "In MATLAB or Octave, convert its RAW form with MATPOWER: psse2mpc('NAME.raw', 'NAME.m'). "
        "It holds no costs, so add mpc.gencost",
    ),
    "an IEEE Common Data Format": (
        (),
        rb"BUS DATA FOLLOWS",
        "In MATLAB or Octave, convert it with MATPOWER: cdf2mpc('NAME.txt', 'NAME.m')",
    ),
    "a PowerWorld": ((".pwb", ".aux"), rb"(?i)\nDATA \(Bus,", _VIA_PSSE),
    "a PSLF": ((".epc",), rb"\nbus data +\[", _VIA_PSSE),
    "a PowerFactory": ((".pfd", ".dgs"), rb"\$\$ElmTerm", _VIA_PSSE),
    "a CIM (CGMES)": ((), rb"xmlns:cim=", "Convert it with pandapower's from_cim"),
    "a pickle": (
        (".p", ".pkl", ".pickle"),
        rb"\A\x80[\x02-\x05]",
        "Opening it would run its code. If you trust it, "
        "load it in Python and save it as JSON or NetCDF",
    ),
    "a UCTE": ((".uct",), rb"\A##C \d{4}", "Convert it with pandapower's from_ucte"),
}
# A RAW file may have no comments: its first line is 0 or 1, the base MVA and perhaps a version.
_BARE_RAW = re.compile(rb"\s*[01][ ,]+\d+(\.\d*)?\s*(,\s*[23]\d\b.*|/.*)?\s*\n")


def is_grid(path: Path) -> bool:
    """Whether a file or folder looks like a grid, readable or not. A case does not."""
    if not path.is_file():
        return _is_pypsa_folder(path)
    head = first_bytes(path)
    return bool(_reader(path, head) or _other_format(path, head))


def read_grid(grid: Any, commit: bool = False) -> GridFile | Imported:
    """The tables of a file, a PyPSA folder, a pandapower `net` or a PyPSA `Network`.

    With `commit`, a PyPSA network gives its units' commitment and outages too.
    """
    if not isinstance(grid, str | os.PathLike):
        makers = {kind.__module__.partition(".")[0] for kind in type(grid).__mro__}
        if not makers & {"pandapower", "pypsa"}:
            raise InputError(
                "the grid must be a path, a shipped case's name, a pandapower net or a PyPSA "
                f"Network, not {type(grid).__name__}"
            )
        return read_pandapower(grid) if "pandapower" in makers else read_pypsa(grid, commit)
    path = Path(grid).expanduser()
    if _is_pypsa_folder(path):
        return read_pypsa(path, commit)
    if path.is_dir():
        raise InputError(f"{path} has neither a case's case.toml nor PyPSA's buses.csv")
    head = first_bytes(path)
    if head.startswith(_NETCDF) and ".mat" not in _suffixes(path):
        return read_pypsa(path, commit)
    reader = _reader(path, head)
    if not reader and (problem := _other_format(path, head)):
        raise InputError(problem)
    return (reader or read_matpower)(path)


def as_network(grid: GridFile | Imported, pieces: int, leave_out: Collection[str] = ()) -> Network:
    """What is in service, with polynomial costs in that many `pieces`."""
    if isinstance(grid, Imported):
        return with_infeed_as_units(grid.network(pieces, leave_out))
    return with_infeed_as_units(to_network(grid, pieces, leave_out))


def _is_pypsa_folder(path: Path) -> bool:
    return (path / "buses.csv").is_file() and not (path / "case.toml").exists()


def _reader(path: Path, head: bytes) -> Callable[[Path], GridFile | Imported] | None:
    suffixes = _suffixes(path)
    if re.match(rb"MATLAB \d\.\d MAT", head) or ".mat" in suffixes:
        return read_mat
    if head.startswith(_NETCDF):
        return read_pypsa
    signs = rb'pandapower|"ext_grid"|"bus": *\{|"_object"'
    if re.match(rb"\s*\{", head) and re.search(signs, head):
        return read_pandapower
    if ".m" in suffixes or re.search(rb"(?m)^[ \t]*mpc\.\w+\s*=", head):
        return read_matpower
    return None


def _suffixes(path: Path) -> set[str]:
    return {suffix.lower() for suffix in path.suffixes[-2:]}


def _other_format(path: Path, head: bytes) -> str | None:
    bare = ".raw" in _suffixes(path) and _BARE_RAW.match(head[:200])
    for name, (suffixes, mark, fix) in _OTHER_FORMATS.items():
        if bare or _suffixes(path) & set(suffixes) or re.search(mark, head):
            return f"{path} is {name} file, which edgym does not read. {fix}"
    return None
