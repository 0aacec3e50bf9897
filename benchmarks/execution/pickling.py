"""Pickles that hold a user's classes, functions and modules as they are in memory.

cloudpickle's own way falls short in three points: a class that is loaded twice is the same class,
a function does not share its module's variables, and code loses the name of its file.
"""

import copy
import io
import marshal
import os
import pickle
import pkgutil
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import cloudpickle
from cloudpickle.cloudpickle import _dynamic_class_reduce, _get_or_create_tracker_id

# Every process has its own. So `from random import random` draws from the seeded generator.
_SINGLETONS = {
    id(pkgutil.resolve_name(name)): name
    for name in ("random:_inst", "numpy.random.mtrand:_rand", "os:environ", "dataclasses:MISSING")
}
_CACHED_FUNCTION = type(lru_cache(len))
# What Python itself notes in a module or a class, some of it only once that has been used.
_BOOKKEEPING = {"__builtins__", "__cached__", "__loader__", "__spec__", "__warningregistry__"}
_BOOKKEEPING |= {"__firstlineno__", "__slotnames__"}


class Packer(cloudpickle.Pickler):
    """Pickles by value the script's code, and that of the modules for which `sends` is true.

    With a list `shared`, whatever it holds or can't be pickled stays there, in this process.
    """

    def __init__(self, sends: Callable[[str], bool], shared: list[Any] | None = None) -> None:
        self.file, self.sends, self.shared = io.BytesIO(), sends, shared
        self._places = {id(value): place for place, value in enumerate(shared or ())}
        super().__init__(self.file)

    def pack(self, value: Any, modules: Iterable[str], setup: Sequence[Any] = ()) -> bytes:
        """What `unpack` reads: calls to make first, these modules' variables, and the value."""
        self.dump(setup)
        for name in modules:
            self.dump((name, variables(name)))
        self.dump((None, value))
        return self.file.getvalue()

    def persistent_id(self, value: Any) -> Any:
        """A name for what `unpack` supplies itself."""
        if isinstance(value, Path):  # as text, which another operating system can read
            return f"path:{value.as_posix()}"
        if type(value) is str and os.path.isabs(value):  # noqa: PTH117 (far quicker)
            return f"text:{value}"
        if type(value) is ModuleType and self._has_copy(vars(value)):
            return f"module:{value.__name__}"
        return f"shared:{self._places[id(value)]}" if id(value) in self._places else None

    def reducer_override(self, value: Any) -> Any:
        """How a value is rebuilt."""
        if id(value) in _SINGLETONS:
            return pkgutil.resolve_name, (_SINGLETONS[id(value)],)
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, TypeVar):
            return partial(TypeVar, bound=value.__bound__), (value.__name__, *value.__constraints__)
        if isinstance(value, cached_property):
            return cached_property, (value.func,), {"attrname": value.attrname}
        if isinstance(value, _CACHED_FUNCTION) and self._is_users(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        return NotImplemented if self.shared is None else self._pickled_or_shared(value)

    def _is_users(self, value: Any) -> bool:
        return value.__module__ == "__main__" or self.sends(str(value.__module__))

    def _has_copy(self, namespace: dict[str, Any]) -> bool:
        name = str(namespace.get("__name__"))
        is_current = getattr(sys.modules.get(name), "__dict__", None) is namespace
        return is_current and (name == "__main__" or self.sends(name))

    def _class(self, kind: type) -> Any:
        reduce = _dynamic_class_reduce if self._is_users(kind) else super().reducer_override
        if (reduced := reduce(kind)) is NotImplemented or len(reduced) == 2:
            return reduced
        make, arguments, (state, slots), *rest = reduced
        tracker = _get_or_create_tracker_id(kind)  # without it, each load makes a new class
        arguments = tuple(None if each is tracker else each for each in arguments)
        state = {"__annotations__": {}} | {k: v for k, v in state.items() if k not in _BOOKKEEPING}
        return make, arguments, (dict(sorted(state.items())), slots), *rest

    def _function(self, function: FunctionType) -> Any:
        if not self._is_users(function) and super().reducer_override(function) is NotImplemented:
            return NotImplemented
        make, (code, scope, *others), *rest = self._dynamic_function_reduce(function)
        if self._has_copy(function.__globals__):
            scope = sys.modules[function.__globals__["__name__"]]
        package = function.__globals__.get("__package__")
        return _function_in, (scope, package, make, code, *others), *rest

    def _pickled_or_shared(self, value: Any) -> Any:
        assert self.shared is not None
        if not isinstance(value, io.TextIOWrapper):  # cloudpickle would send a file's text
            try:
                reduce = self.dispatch_table.get(type(value))
                return reduce(value) if reduce else value.__reduce_ex__(self.proto)
            except Exception:  # a user's `__getstate__` can raise anything
                pass
        self._places[id(call := partial(copied_or_itself, value))] = len(self.shared)
        self.shared.append(call)
        return call, ()


def variables(module: str) -> dict[str, Any]:
    """A module's variables, but for its submodules, which are sent only if they are used."""
    return {
        name: list(value) if name == "__path__" else value
        for name, value in vars(sys.modules[module]).items()
        if name not in _BOOKKEEPING and value is not sys.modules.get(f"{module}.{name}", module)
    }


def unpack(
    content: bytes, modules: dict[str, ModuleType], shared: Any, moved: Mapping[str, str]
) -> Any:
    """A new copy of the value. Its modules go into `modules`, and `moved` replaces paths."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, key: str) -> Any:
            kind, _, text = key.partition(":")
            if kind == "module":
                return modules.setdefault(text, ModuleType(text))
            if kind == "shared":
                return shared[int(text)]
            return (Path if kind == "path" else str)(moved.get(text, text))

    unpacker = Unpacker(io.BytesIO(content))
    for call in unpacker.load():
        call()
    while (part := unpacker.load())[0]:
        vars(modules.setdefault(part[0], ModuleType(part[0]))).update(part[1])
    return part[1]


def _function_in(scope: Any, package: str | None, make: Any, code: CodeType, *others: Any) -> Any:
    namespace = vars(scope) if isinstance(scope, ModuleType) else scope
    namespace["__package__"] = package  # a script's too, for its relative imports
    return make(code, namespace, *others)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def copied_or_itself(value: Any) -> Any:
    """A deep copy if there can be one."""
    try:
        return copy.deepcopy(value)
    except Exception:
        return value
