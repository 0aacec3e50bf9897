"""A hash of an object and its code that is the same in every session, which a pickle's is not.

A pickle holds the order of sets, the names of files and notebook cells, and line numbers.
"""

import dis
import hashlib
import io
import itertools
import os
import sys
import threading
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

from benchmarks.execution.pickling import Packer, variables
from benchmarks.execution.user_code import blocks, imports, read_code
from edgym.arrays import ReadOnly

_LONGEST_PATH = 1000
_PLACES = ("__file__", "__path__")  # of a module; they count only if a function uses them
_STATELESS = (type(threading.Lock()), type(threading.RLock()))


class Fingerprint(Packer):
    """Walks through all that the value leads to. It also notes what the code imports and names."""

    def __init__(self, value: Any, sends: Callable[[str], bool], shared: list[Any] | None) -> None:
        super().__init__(sends, shared)
        self.modules, self.imports, self.strings = set[str](), set[str](), set[str]()
        self._names = set[str]()  # of attributes and variables
        self._lists: dict[int, list[Any] | None] = {}  # variables; None for one that is read
        self._errors: list[type] = []
        self.dump(value)
        while new := sorted(set(filter(sends, self._wanted())) - self.modules):
            self.modules.update(new)
            for name in new:
                items = sorted(variables(name).items())
                self.dump((name, [item for item in items if item[0] not in _PLACES]))
        self.digest = hashlib.sha256(self.file.getbuffer()).hexdigest()
        self.is_complete = not shared
        # In the caller's process these need no copy: the exceptions that it may catch, and its
        # logs. A list that the code only appends to can't change a decision.
        self.callers = [*self._errors, *(it for it in self._lists.values() if it is not None)]

    def _wanted(self) -> set[str]:
        """Modules that are named, their packages, and the submodules that may be attributes."""
        later = read_code([], self.imports - sys.modules.keys(), skip=sys.modules).values()
        names = self.imports.union(*(file.imports for file in later))
        named = [name.split(".") for name in names]
        wanted = {".".join(parts[: end + 1]) for parts in named for end in range(len(parts))}
        return wanted | {f"{package}.{name}" for package in self.modules for name in self._names}

    def _function(self, function: FunctionType) -> Any:
        if (reduced := super()._function(function)) is not NotImplemented:
            state = reduced[2][1]
            del state["_cloudpickle_submodules"]  # whichever happen to be imported
            code = function.__code__
            self.imports.update(imports(code, function.__globals__.get("__package__")))
            cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
            scope = state["__globals__"] | {name: _content(cell) for name, cell in cells}
            for block in blocks(code):
                self._scan(block, scope)
        return reduced

    def _scan(self, code: CodeType, scope: dict[str, Any]) -> None:
        self._names.update(code.co_names)
        if {"import_module", "__import__", "modules"} & set(code.co_names):
            self.imports.update(text for text in code.co_consts if isinstance(text, str))
        for step, after in itertools.pairwise(dis.get_instructions(code)):
            is_variable = step.opname in ("LOAD_GLOBAL", "LOAD_DEREF")
            if is_variable and type(value := scope.get(step.argval)) is list:
                appends = after.argval in ("append", "extend")
                self._lists[id(value)] = self._lists.get(id(value), value) if appends else None

    def _is_users(self, value: Any) -> bool:
        if is_users := super()._is_users(value):
            self.imports.add(value.__module__)
            if isinstance(value, type) and issubclass(value, BaseException):
                self._errors.append(value)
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
        if self.shared is not None and isinstance(value, (*_STATELESS, io.TextIOWrapper)):
            return [type(value).__name__, getattr(value, "name", None)]
        if type(value).__name__ == "CPUDispatcher":  # Numba's, which draws an id
            return [value.py_func]
        if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
            flat = value.detach().cpu().to_dense().reshape(-1).contiguous()
            return [str(value.dtype), list(value.shape), flat.view(torch.uint8).numpy()]
        return super().persistent_id(value) if id(value) in self._places else None


def _content(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None
