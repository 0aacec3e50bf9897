"""The folder that `edgym analyze` writes: CSV files, and a list of them with their hashes."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from edgym.errors import InputError
from edgym.files import read_json, replacing, sha256, write_json
from edgym.io.case.writer import as_text

FOLDER = "analysis"  # in the folder of the results
LISTING, FORMAT = "analysis.json", 1
DECIMALS = 6


class AnalysisFolder:
    """It replaces only files that it wrote and that nobody has changed, unless told to."""

    def __init__(self, path: Path, names: Iterable[str], overwrite: bool) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file: move it, or choose another --out")
        self._path, self._hashes = path, _unchanged(path)
        for name in [] if overwrite else [*names, *[LISTING] * (not _is_ours(path))]:
            if (path / name).exists() and name not in self._hashes:
                raise InputError(
                    f"{path / name} was changed, or edgym did not write it: move it, choose "
                    "another --out, or add --overwrite"
                )

    def write(self, name: str, table: pd.DataFrame) -> None:
        """Write the table and its index, with users' names as text that no spreadsheet runs."""
        table = table.round(DECIMALS).reset_index()
        texts = [name for name in table if pd.api.types.is_string_dtype(table[name])]
        for column in texts:
            table[column] = table[column].map(as_text)
        # Without a byte-order mark, Excel takes UTF-8 for the local code page.
        is_ascii = all(text.isascii() for text in table[texts].to_numpy().flat)
        style = {"date_format": "%Y-%m-%dT%H:%M:%SZ", "lineterminator": "\r\n", "index": False}
        with replacing(self._path / name) as file:
            table.to_csv(file, encoding="ascii" if is_ascii else "utf-8-sig", **style)
        self._hashes[name] = sha256(self._path / name)
        write_json(self._path / LISTING, {"format": FORMAT, "sha256": self._hashes})


def discard(path: Path) -> None:
    """Delete what `edgym analyze` wrote in this folder, but nothing that a user has changed."""
    if _is_ours(path):
        for name in [*_unchanged(path), LISTING]:
            (path / name).unlink()
        with suppress(OSError):
            path.rmdir()


def _listed(path: Path) -> dict[str, str] | None:
    with suppress(InputError, OSError):
        hashes = read_json(path / LISTING, FORMAT).get("sha256")
        return hashes if isinstance(hashes, dict) else None
    return None


def _is_ours(path: Path) -> bool:
    return _listed(path) is not None


def _unchanged(path: Path) -> dict[str, str]:
    hashes = _listed(path) or {}
    files = [file for file in path.glob("*.csv") if file.name in hashes and file.is_file()]
    return {f.name: hashes[f.name] for f in sorted(files) if sha256(f) == hashes[f.name]}
