"""A user's object as it is in memory: that is what every episode runs, and what is hashed."""

import sys
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from benchmarks.execution.fingerprint import Fingerprint
from benchmarks.execution.pickling import Packer, unpack
from benchmarks.execution.user_code import is_importable, is_users_module
from edgym.errors import InputError


@dataclass(frozen=True, eq=False)
class Snapshot:
    """An object with the user's classes, functions and modules that it leads to, and its hash."""

    content: Any  # a pickle of them all if it `travels`, or else the caller's object itself
    travels: bool
    digest: str
    modules: tuple[str, ...]  # those that it holds
    imports: tuple[str, ...]  # those whose files are needed, held or not
    strings: tuple[str, ...]  # any of them may be the path of a file
    classes: tuple[type, ...]  # the caller's own, unless it travels
    warnings: tuple[str, ...]
    moved: Mapping[str, str] = field(default_factory=dict)  # paths on a cluster's worker

    @classmethod
    def of(cls, value: Any, name: str, travels: bool) -> "Snapshot":
        """Take it. Unless it `travels` to other processes, any object will do."""
        obstacles: dict[str, str] = {}

        @cache
        def holds(module: str) -> bool:
            if travels and is_users_module(module):
                try:
                    unpack(Packer(module.__eq__).pack(None, [module]), {}, {})
                except Exception as error:
                    obstacles[module] = " ".join(str(error).split())
            return is_users_module(module) and module not in obstacles

        try:
            found = Fingerprint(value, holds, travels)
            # Python lists a module after those that it imports, so each is filled before its use.
            modules = tuple(each for each in list(sys.modules) if each in found.modules)
            content = Packer(holds).pack(value, modules) if travels else value
        except Exception as error:  # a user's `__getstate__` can raise anything
            raise InputError(
                f"{name} can't be sent to worker processes ({error}): pass workers=0, or pass "
                "a class or function that makes it"
            ) from error
        absent = found.imports - sys.modules.keys()
        return cls(
            content,
            travels,
            found.digest if found.is_complete else f"unknown-{uuid.uuid4()}",  # never resumed
            modules,
            tuple(sorted({*absent, *obstacles, *filter(is_importable, modules)})),
            tuple(sorted(found.strings)),
            () if travels else tuple(found.classes),
            tuple(
                f"the module {module} can't be copied ({why}), so it is imported from disk: "
                "changes made to it in memory don't count"
                for module, why in obstacles.items()
            ),
        )
