"""A user's object as it is in memory: that is what every episode runs, and what is hashed."""

import importlib
import sys
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from types import ModuleType
from typing import Any

from benchmarks.execution.fingerprint import Fingerprint
from benchmarks.execution.pickling import Packer, copied_or_itself, unpack
from benchmarks.execution.user_code import is_users_module, read_code
from edgym.errors import InputError


@dataclass(frozen=True, eq=False)
class Snapshot:
    """An object with the user's classes, functions and modules that it leads to, and its hash."""

    content: bytes
    digest: str
    modules: tuple[str, ...] = ()  # those that it holds
    imports: tuple[str, ...] = ()  # all others that it needs, which are found on disk
    strings: tuple[str, ...] = ()  # any of them may be the path of a file
    warnings: tuple[str, ...] = ()
    shared: list[Any] | None = None  # what only the calling process can use, such as open files
    moved: Mapping[str, str] = field(default_factory=dict)  # paths on a cluster's worker

    @classmethod
    def of(cls, value: Any, name: str, travels: bool) -> "Snapshot":
        """Take it. Unless it `travels` to other processes, any object will do."""
        try:
            snapshot = _take(value, travels)
            if not travels:
                snapshot.copy()
            return snapshot
        except Exception as error:  # a user's `__getstate__` can raise anything
            if travels:
                raise InputError(
                    f"{name} can't be sent to worker processes ({error}): pass workers=0, or pass "
                    "a class or function that makes it"
                ) from error
            warning = (
                f"the code of {name} can't be copied ({error}), so its episodes share its class "
                "attributes and global variables"
            )
            return replace(_take(_Opaque(value), False), warnings=(warning,))

    def copy(self, modules: dict[str, ModuleType] | None = None) -> Any:
        """A new object, of new classes. The new modules that its code lives in join `modules`."""
        return unpack(self.content, {} if modules is None else modules, self.shared, self.moved)


def _take(value: Any, travels: bool) -> Snapshot:
    obstacles: dict[str, str] = {}

    @cache
    def sends(module: str) -> bool:
        if not is_users_module(module):
            return False
        try:
            trial = Packer(module.__eq__, None if travels else [])
            unpack(trial.pack(None, [module]), {}, trial.shared, {})
        except Exception as error:
            obstacles[module] = " ".join(str(error).split())
        return module not in obstacles

    found = Fingerprint(value, sends, None if travels else [])
    packer = Packer(sends, None if travels else found.callers)
    # Python lists a module after those that it imports, and so each is filled before it is used.
    modules = tuple(name for name in list(sys.modules) if name in found.modules)
    content = packer.pack(value, modules, _library_setup(modules) if travels else [])
    effect = (
        "workers import it, and what it imports, from disk: changes made in memory don't count"
        if travels
        else "episodes share its variables and class attributes"
    )
    warnings = [
        f"the module {m} can't be copied ({why}), so {effect}" for m, why in obstacles.items()
    ]
    # Nothing tells whether a shared object is the same as before, so its run is never resumed.
    known = travels or (found.is_complete and not obstacles)
    imports = (found.imports - sys.modules.keys()).union(obstacles if travels else ())
    return Snapshot(
        content,
        found.digest if known else f"unknown-{uuid.uuid4()}",
        modules,
        tuple(sorted(imports)),
        tuple(sorted(found.strings)),
        tuple(warnings),
        packer.shared,
    )


def _library_setup(modules: tuple[str, ...]) -> list[Callable[[], object]]:
    """What running these modules did to libraries, as far as a worker can do it again."""
    names = [name for file in read_code([], modules).values() for name in file.imports]
    # After `import pyomo.environ`, which registers the solvers, a module holds only `pyomo`.
    held = {id(value) for name in modules for value in vars(sys.modules[name]).values()}
    setup: list[Callable[[], object]] = [
        partial(importlib.import_module, name)
        for name in dict.fromkeys(names)
        if name in sys.modules
        and id(sys.modules.get(package := name.partition(".")[0])) in held
        and not is_users_module(package)
    ]
    if (torch := sys.modules.get("torch")) and torch.get_default_dtype() != torch.float32:
        setup.append(partial(torch.set_default_dtype, torch.get_default_dtype()))
    return setup


class _Opaque:
    """Can't be pickled, so that its value is copied by `copy.deepcopy`."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __reduce__(self) -> Any:
        raise TypeError

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return copied_or_itself(self.value)
