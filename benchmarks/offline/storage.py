"""Writes a Minari dataset whole or not at all. It needs the extra `offline`."""

import hashlib
import os
import re
import shutil
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import gymnasium
import minari
from minari.data_collector import EpisodeBuffer
from minari.namespace import create_namespace, list_local_namespaces
from minari.storage import get_dataset_path

from benchmarks.execution.lock import locked
from edgym import Case, InputError, __version__
from edgym.io.case.folder import IN_DATASET
from edgym.io.case.writer import write_case

FORMAT = 1  # of the entry `edgym` in a dataset's metadata
DATA = "data"  # Minari takes any folder that holds this name for a dataset
_ID = re.compile(r"([-\w]+/)*[-\w]+-v\d+")
_ROOT = "MINARI_DATASETS_PATH"


def check_free(name: str, overwrite: bool) -> None:
    """Raise an `InputError` unless a dataset may be written under this id."""
    namespace, folder = name.rpartition("/")[0], get_dataset_path(name)
    if not _ID.fullmatch(name):
        raise InputError(f"--name must be a Minari id such as edgym/ieee14/mine-v0, not {name!r}")
    if len(namespace) == 1 or DATA in namespace.lower().split("/"):
        raise InputError(f"Minari can't list datasets in {namespace}/: give another --name")
    for outer in folder.parents[: name.count("/")]:
        if outer.is_file() or (outer / DATA).exists():
            raise InputError(f"{outer} is a dataset or a file, and holds none: give another --name")
    if folder.exists() and not (folder / DATA / "metadata.json").is_file():
        raise InputError(f"{folder} exists and is no dataset: give another --name")
    if folder.exists() and not overwrite:
        raise InputError(
            f"the dataset {name} exists in {folder}: give another --name, or --overwrite"
        )


def case_name(case: str | Case) -> str:
    """What a dataset calls its case. Datasets of one case agree, so Minari can combine them."""
    return case if isinstance(case, str) else f"{IN_DATASET}case-{case.digest[:16]}"


def write_dataset(
    name: str,
    episodes: Iterable[Mapping[str, Any]],
    case: str | Case,
    arguments: Mapping[str, Any],
    summary: Callable[[], Mapping[str, Any]],
) -> Path:
    """Store the episodes of the environment with these `arguments`, and return their folder.

    `case` is a shipped case's name, or a case that is then stored too. `summary` is called after
    the last episode, and its value is kept in the metadata.
    """
    envs = [_environment(case, split, arguments) for split in ("train", "validation")]
    folder, namespace = get_dataset_path(name).absolute(), name.rpartition("/")[0]
    with _hidden_folder(name) as hidden:
        new = hidden / "new"
        with _datasets_in(new), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "`.*` is set to None")  # the author, and the like
            dataset = minari.create_dataset_from_buffers(
                name, [], *envs, data_format="hdf5", requirements=[f"edgym>={__version__}"]
            )
        dataset.storage.update_episodes(EpisodeBuffer(**episode) for episode in episodes)
        about = {"format": FORMAT, **summary()}
        names = {"algorithm_name": about["policy"], "description": f"Made by: {about['command']}"}
        dataset.storage.update_metadata({"edgym": about, **names})
        if isinstance(case, Case):
            write_case(case, new / name / DATA / case_name(case).removeprefix(IN_DATASET))
        if namespace and namespace not in list_local_namespaces():
            create_namespace(namespace)
        if folder.exists():
            shutil.move(folder, hidden / "old")
        shutil.move(new / name, folder)
    return folder


@contextmanager
def _hidden_folder(name: str) -> Iterator[Path]:
    """Minari does not list what a killed run leaves here, and the next run of this id clears it."""
    place = get_dataset_path(f".edgym-{hashlib.sha256(name.encode()).hexdigest()[:16]}").absolute()
    try:
        with locked(place, fix="wait for it, or give another --name"):
            shutil.rmtree(work := place / "work", ignore_errors=True)
            try:
                yield work
            finally:
                shutil.rmtree(work, ignore_errors=True)
    finally:
        with suppress(OSError):
            place.rmdir()


def _environment(case: str | Case, split: str, arguments: Mapping[str, Any]) -> Any:
    env = gymnasium.make("edgym/Dispatch-v0", case=case, split=split, **arguments)
    for spec in (env.unwrapped.spec, env.spec):
        assert spec
        spec.kwargs["case"] = case_name(case)
    return env


@contextmanager
def _datasets_in(folder: Path) -> Iterator[None]:
    """Only an environment variable tells Minari where to make a dataset."""
    before = os.environ.get(_ROOT)
    os.environ[_ROOT] = str(folder)
    try:
        yield
    finally:
        del os.environ[_ROOT]
        os.environ.update({} if before is None else {_ROOT: before})
