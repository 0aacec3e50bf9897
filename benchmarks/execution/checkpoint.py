"""Finished episodes on disk, so that an interrupted run goes on where it stopped."""

import hashlib
import json
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from edgym.errors import InputError
from edgym.files import read_json, replacing, write_json

# Of kept episodes and of results. 2 adds solar plants and batteries, and 3 commitment and outages.
NEWEST_FORMAT = 3
IDENTITY_FILE = "run.json"
_KEY, _EPISODES = "[0-9a-f]" * 20, "episode-[0-9][0-9][0-9][0-9]*.npz"  # the names that are ours


class Checkpoint:
    """One run's episodes, in a folder named by the hash of all that they depend on."""

    def __init__(self, store: Path, identity: Mapping[str, Any]) -> None:
        self._identity = dict(identity)
        key = hashlib.sha256(json.dumps(self._identity, sort_keys=True).encode()).hexdigest()
        self.folder = store / key[:20]

    def get(self, number: int) -> tuple[dict[str, Any], dict[str, Any]] | None:
        """What `put` was given for this episode; None if that is absent or damaged."""
        try:
            with self._path(number).open("rb") as file, np.load(file) as content:
                arrays = dict(content)
            return arrays, json.loads(arrays.pop("notes").item())
        except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile):
            return None

    def put(self, number: int, arrays: Mapping[str, Any], notes: Mapping[str, Any]) -> None:
        """Keep an episode, as named arrays and notes that JSON can hold."""
        if not (self.folder / IDENTITY_FILE).exists():
            write_json(self.folder / IDENTITY_FILE, self._identity)
        with replacing(self._path(number)) as file:
            np.savez(file, notes=np.array(json.dumps(notes)), **arrays)

    def _path(self, number: int) -> Path:
        return self.folder / f"episode-{number:04}.npz"


def discard(store: Path) -> None:
    """Delete the checkpoints in this folder, and nothing else that lies there."""
    for folder in store.glob(_KEY):
        for name in (_EPISODES, IDENTITY_FILE):
            for path in [*folder.glob(name), *folder.glob(f".{name}.*.partial")]:
                path.unlink()
        with suppress(OSError):
            folder.rmdir()


def identities(store: Path) -> dict[Path, dict[str, Any]]:
    """The identity of each checkpoint in this folder, by the checkpoint's own folder."""
    return {path.parent: read_any_format(path) for path in store.glob(f"{_KEY}/{IDENTITY_FILE}")}


def read_any_format(path: Path, newest: int = NEWEST_FORMAT) -> dict[str, Any]:
    """A JSON file of any format up to `newest`. They differ only in what they may hold besides."""
    for older in range(1, newest):
        with suppress(InputError):
            return read_json(path, older)
    return read_json(path, newest)
