"""The files that a policy is made of, so that they can be hashed and sent to workers."""

import hashlib
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

from benchmarks.execution.snapshot import Snapshot
from benchmarks.execution.specs import Spec
from benchmarks.execution.user_code import OUR_PACKAGES, CodeFile, read_code
from edgym.errors import InputError
from policies.agents import agent_files
from policies.registry import BOUND

# A file with one of these endings that a policy names is taken to be part of it. Any other file
# that it names may as well be its log, so it travels with the policy but is not hashed.
WEIGHT_SUFFIXES = (".npz", ".npy", ".pt", ".pth", ".pkl", ".zip", ".onnx", ".safetensors")
MAX_EXTRA_BYTES = 50_000_000


@dataclass(frozen=True, eq=False)
class Source:
    """A policy as it stood when the run began. Paths are absolute."""

    spec: Spec
    home: Path  # the working folder
    roots: tuple[Path, ...]  # where the user's own modules are imported from
    files: Mapping[Path, bytes]  # the user's code and weights
    extras: tuple[Path, ...] = ()  # other files that it names
    wrap: Spec | None = None

    @property
    def is_bound(self) -> bool:
        """Whether this is the shipped clairvoyant, which alone is told the future."""
        return (self.spec.kind, self.spec.target) == ("shipped", BOUND)

    @property
    def snapshots(self) -> list[Snapshot]:
        """What it takes from the caller's memory."""
        return [part.snapshot for part in _parts(self.spec, self.wrap) if part.snapshot]

    @cached_property
    def digest(self) -> str:
        """SHA-256 over the user's files and objects, and the shipped code that runs with them."""
        files = [*self.files.values(), *(held.digest.encode() for held in self.snapshots)]
        if self.spec.kind == "shipped":
            trained = sorted(OUR_PACKAGES[1].glob("trained/**/*"))
            names = [path for path in trained if self.spec.target in str(path.parts[-2:])]
            files += [path.read_bytes() for path in names if path.is_file()]
        return _hash([shipped_digest().encode(), *files])


def gather(spec: Spec, include: Iterable[str | Path] = (), wrap: Spec | None = None) -> Source:
    """Read the files of a policy and its wrapper. Nothing is executed."""
    home = Path.cwd()
    data = [file for path in include for file in _files_in(Path(path).expanduser().absolute())]
    if spec.kind == "agent":
        data = [file.absolute() for file in agent_files(spec.target)] + data
        spec = replace(spec, target=str(data[0]))
    spec, wrap = spec.resolved(), wrap and wrap.resolved()
    code, named = dict[Path, CodeFile](), list[Path]()
    for each in _parts(spec, wrap):
        named += _paths(each.options.values(), {home})
        if held := each.snapshot:
            code |= read_code([], held.imports)
            own = [vars(sys.modules[name]).get("__file__") for name in held.modules]
            folders = {home, *(Path(file).parent for file in own if file)}
            named += _paths([*held.strings, *own], folders)
        elif each.kind == "file":
            code |= read_code([Path(each.target)], [])
        elif each.kind == "module":
            code |= read_code([], [each.target])
    for path, file in code.items():
        named += _paths(file.constants, {path.parent, home})
    files = {path: file.content for path, file in code.items()}
    named = [path for path in sorted(set(named)) if _is_file(path) and path not in files]
    data += [path for path in named if path.suffix.lower() in WEIGHT_SUFFIXES]
    files |= {path: path.read_bytes() for path in data}
    extras = [p for p in named if p not in files and p.stat().st_size <= MAX_EXTRA_BYTES]
    roots = dict.fromkeys([*(file.root for file in code.values()), home])
    return Source(spec, home, tuple(roots), files, tuple(extras), wrap)


def _parts(*specs: Spec | None) -> list[Spec]:
    return [part for spec in specs if spec for part in (spec, *spec.objects.values())]


@cache
def shipped_digest() -> str:
    """SHA-256 of the environment and the shipped policies. The case's digest covers `edgym.io`."""
    readers = OUR_PACKAGES[0] / "io"
    files = [path for package in OUR_PACKAGES[:2] for path in sorted(package.rglob("*.py"))]
    files = [path for path in files if not path.is_relative_to(readers)]
    return _hash(path.read_bytes().replace(b"\r\n", b"\n") for path in files)


def _hash(contents: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(c).digest() for c in contents)).hexdigest()


def _paths(values: Iterable[object], folders: set[Path]) -> list[Path]:
    """Where each text among the values would lead from each of the folders."""
    paths = []
    for value in values:
        if isinstance(value, tuple | frozenset):
            paths += _paths(value, folders)
        elif isinstance(value, str):
            paths += [folder / value for folder in folders]
    return paths


def _files_in(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"there is no file or folder {path} to include: check its path")
    found = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [file for file in found if file.is_file() and "__pycache__" not in file.parts]


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):  # any text at all may be tried as a path
        return False
