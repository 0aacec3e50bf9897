"""What a policy learned, as a file: plain arrays and a JSON header in an `.npz`, with no pickle."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgym.errors import InputError
from edgym.files import write_bytes

FORMATS = (1, 2)  # 2 marks an agent with an action repeat, which a reader of 1 would ignore
TRAINED = Path(__file__).with_name("trained")  # the weights that ship with edgym
_SAME_GRID = {"ieee118-sites": "ieee118"}
_HEADER = "header"


@dataclass(frozen=True, eq=False)
class Stored:
    """The content of a stored file."""

    kind: str  # says which policy reads the rest
    header: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


def training_case(case: str) -> str:
    """The case whose shipped weights run on this one. `ieee118-sites` has none of its own."""
    return _SAME_GRID.get(case, case)


def save(
    path: str | Path,
    kind: str,
    header: Mapping[str, Any],
    arrays: Mapping[str, NDArray[Any]],
    version: int = 1,
) -> None:
    """Write the whole file or nothing. Equal contents give equal bytes."""
    if _HEADER in arrays:
        raise ValueError(f"no array may be called {_HEADER!r}")
    text = json.dumps({"format": version, "kind": kind, "header": dict(header)}, sort_keys=True)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, array in sorted({**arrays, _HEADER: np.array(text.encode())}.items()):
            entry = zipfile.ZipInfo(f"{name}.npy")  # dated 1980, not now
            entry.create_system = 3
            with archive.open(entry, "w") as member:
                np.lib.format.write_array(member, np.asarray(array, order="C"), allow_pickle=False)
    write_bytes(Path(path), content.getvalue())


def load(path: str | Path) -> Stored:
    """What `save` wrote. A damaged or newer file is an `InputError`."""
    content = Path(path).read_bytes()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            arrays = {
                name.removesuffix(".npy"): np.lib.format.read_array(
                    archive.open(name), allow_pickle=False
                )
                for name in archive.namelist()
            }
        envelope = json.loads(arrays.pop(_HEADER).item())
        if envelope["format"] in FORMATS:
            return Stored(str(envelope["kind"]), dict(envelope["header"]), arrays)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is damaged, or is not a file that 'edgym train' or 'edgym fit' wrote"
        ) from error
    raise InputError(
        f"{path} has format {envelope['format']!r} and this edgym reads up to {FORMATS[-1]}: "
        "upgrade edgym"
    )
