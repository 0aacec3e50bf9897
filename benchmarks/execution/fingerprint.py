"""A hash of an object and its code that is the same in every session, which a pickle's is not.

A pickle holds the order of sets, the names of files and notebook cells, and line numbers.
"""

import hashlib
import io
import os
import sys
import threading
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

from benchmarks.execution.pickling import CACHED_FUNCTION, Packer, variables
from benchmarks.execution.user_code import blocks, imports, read_code
from edgym.arrays import ReadOnly

_LONGEST_PATH = 1000
_PLACES = ("__file__", "__path__")  # of a module; they count only if a function uses them
_STATELESS = (type(threading.Lock()), type(threading.RLock()))


class Fingerprint(Packer):
    """Walks through all that the value leads to. It also notes what the code imports and names.

    Unless the value `travels`, what can't be pickled only leaves the hash incomplete.
    """

    def __init__(self, value: Any, sends: Callable[[str], bool], travels: bool) -> None:
        super().__init__(sends)
        self.modules, self.imports, self.strings = set[str](), set[str](), set[str]()
        self.classes: list[type] = []
        self.travels, self.is_complete = travels, True
        self._names = set[str]()  # of attributes and variables
        self._add(value)
        while new := sorted(set(filter(sends, self._wanted())) - self.modules):
            self.modules.update(new)
            for name in new:
                for key, variable in sorted(variables(sys.modules[name]).items()):
                    if key not in _PLACES:
                        self._add((name, key, variable))
        self.digest = hashlib.sha256(self.file.getbuffer()).hexdigest()

    def _add(self, value: Any) -> None:
        try:
            self.dump(value)
        except Exception:
            if self.travels:
                raise
            self.is_complete = False

    def reducer_override(self, value: Any) -> Any:
        """How a value is hashed."""
        reduced = super().reducer_override(value)
        if self.travels or isinstance(value, type | FunctionType):
            return reduced
        if reduced is not NotImplemented:
            if isinstance(value, CACHED_FUNCTION) and value.cache_info().currsize:
                self.is_complete = False  # the episodes get its answers, which can't be read
            return reduced
        try:
            reduce = self.dispatch_table.get(type(value))
            return reduce(value) if reduce else value.__reduce_ex__(self.proto)
        except Exception:  # the walk goes on, to find the other classes
            self.is_complete = False
            return type, (type(value),)

    def _wanted(self) -> set[str]:
        """Modules that are named, their packages, and the submodules that may be attributes."""
        later = read_code([], self.imports - sys.modules.keys(), skip=sys.modules).values()
        names = self.imports.union(*(file.imports for file in later))
        named = [name.split(".") for name in names]
        wanted = {".".join(parts[: end + 1]) for parts in named for end in range(len(parts))}
        return wanted | {f"{package}.{name}" for package in self.modules for name in self._names}

    def _class(self, kind: type) -> Any:
        if (reduced := super()._class(kind)) is not NotImplemented and len(reduced) > 2:
            self.classes.append(kind)
        return reduced

    def _function(self, function: FunctionType) -> Any:
        if (reduced := super()._function(function)) is not NotImplemented:
            del reduced[2][1]["_cloudpickle_submodules"]  # whichever happen to be imported
            self.imports.update(imports(function.__code__, function.__globals__.get("__package__")))
            for code in blocks(function.__code__):
                self._names.update(code.co_names)
                if {"import_module", "__import__", "modules"} & set(code.co_names):
                    self.imports.update(text for text in code.co_consts if isinstance(text, str))
        return reduced

    def _is_users(self, value: Any) -> bool:
        if is_users := super()._is_users(value):
            self.imports.add(value.__module__)
        return is_users

    def persistent_id(self, value: Any) -> Any:
        """What is hashed in the place of a value whose pickle is not steady."""
        if isinstance(value, str | PurePath) and len(text := os.fspath(value)) < _LONGEST_PATH:
            self.strings.add(value.as_posix() if isinstance(value, Path) else str(text))
        if type(value) in (str, bytes):  # as a number, so that shared and equal ones are alike
            return int.from_bytes(hashlib.sha256(repr(value).encode()).digest())
        if type(value) in (tuple, set, frozenset):
            return [type(value), *(value if type(value) is tuple else sorted(value, key=repr))]
        if type(value) is ModuleType and self._has_copy(vars(value)):
            self.imports.add(value.__name__)
            return [value.__name__]
        if isinstance(value, CodeType):
            parts = "code consts names varnames freevars argcount kwonlyargcount exceptiontable"
            return [getattr(value, f"co_{part}") for part in parts.split()]
        if isinstance(value, ReadOnly):  # without what a case or a grid has worked out by now
            cached = partial(getattr, type(value))
            own = [k for k in vars(value) if not isinstance(cached(k, None), cached_property)]
            return [type(value), *(getattr(value, name) for name in own)]
        if not self.travels and isinstance(value, (*_STATELESS, io.TextIOWrapper)):
            return [type(value).__name__, getattr(value, "name", None)]
        if type(value).__name__ == "CPUDispatcher":  # Numba's, which draws an id
            return [value.py_func]
        if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
            flat = value.detach().cpu().to_dense().reshape(-1).contiguous()
            return [str(value.dtype), list(value.shape), flat.view(torch.uint8).numpy()]
        return None
