"""One run at a time in a folder. The operating system frees the lock of a run that is killed."""

import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from edgym.errors import InputError

LOCK_FILE = ".edgym-lock"
WINDOWS = sys.platform == "win32"


@contextmanager
def locked(folder: Path, fix: str = "choose another --out") -> Iterator[None]:
    """Make the folder and hold it for this block, or raise at once if another run holds it."""
    path = folder.absolute() / LOCK_FILE
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(f"can't write in {folder} ({error.strerror}): {fix}") from error
    try:
        _lock(file)
        # A run that ended just now has removed the file that we opened.
        is_ours = os.path.samestat(os.fstat(file), path.stat())
    except (BlockingIOError, PermissionError, FileNotFoundError):
        is_ours = False
    except OSError:  # some network file systems have no locks
        is_ours = True
    if not is_ours:
        os.close(file)
        raise InputError(f"another run is writing in {folder}: wait until it ends, or {fix}")
    try:
        yield
    finally:
        # Elsewhere the file must go while it is locked. Windows removes no file that is open.
        if WINDOWS:
            os.close(file)
        with suppress(OSError):
            path.unlink()
        if not WINDOWS:
            os.close(file)


def _lock(file: int) -> None:
    system = importlib.import_module("msvcrt" if WINDOWS else "fcntl")
    if WINDOWS:
        system.locking(file, system.LK_NBLCK, 1)
    else:
        system.flock(file, system.LOCK_EX | system.LOCK_NB)
