"""Pickles that hold a user's classes, functions and modules as they are in memory.

cloudpickle's own way falls short in three points: a class that is loaded twice is the same class,
a function does not share its module's variables, and code loses the name of its file.
"""

import enum
import io
import marshal
import os
import pickle
import pkgutil
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, lru_cache, partial
from pathlib import Path
from types import CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any, TypeVar

import cloudpickle
from cloudpickle.cloudpickle import _dynamic_class_reduce, _get_or_create_tracker_id

from benchmarks.execution.user_code import is_users_module

# Every process has its own. So `from random import random` draws from the seeded generator.
SINGLETONS = {
    name: pkgutil.resolve_name(name)
    for name in ("random:_inst", "numpy.random.mtrand:_rand", "os:environ", "dataclasses:MISSING")
}
_SINGLETON_NAMES = {id(value): name for name, value in SINGLETONS.items()}
CACHED_FUNCTION = type(lru_cache(len))
# What Python itself notes in a module or a class, some of it only once that has been used.
_BOOKKEEPING = {"__builtins__", "__cached__", "__loader__", "__spec__", "__warningregistry__"}
_BOOKKEEPING |= {"__firstlineno__", "__slotnames__"}
_CLASS_PARTS = {"__dict__", "__weakref__", "__doc__", "__module__", "_abc_impl"}


class Packer(cloudpickle.Pickler):
    """Pickles by value the script's code, and that of the modules for which `sends` is true."""

    def __init__(self, sends: Callable[[str], bool]) -> None:
        self.file, self.sends = io.BytesIO(), sends
        super().__init__(self.file)

    def pack(self, value: Any, modules: Iterable[str]) -> bytes:
        """What `unpack` reads: these modules' variables, and the value."""
        for name in modules:
            self.dump((name, variables(sys.modules[name])))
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
        return None

    def reducer_override(self, value: Any) -> Any:
        """How a value is rebuilt."""
        if id(value) in _SINGLETON_NAMES:
            return pkgutil.resolve_name, (_SINGLETON_NAMES[id(value)],)
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, TypeVar):
            return partial(TypeVar, bound=value.__bound__), (value.__name__, *value.__constraints__)
        if isinstance(value, cached_property):
            return cached_property, (value.func,), {"attrname": value.attrname}
        if isinstance(value, CACHED_FUNCTION) and self._is_users(value):
            return cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, type):
            return self._class(value)
        return self._function(value) if isinstance(value, FunctionType) else NotImplemented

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
        home = sys.modules.get(kind.__module__)
        if home and self._has_copy(vars(home)) and vars(home).get(kind.__name__) is kind:
            make, arguments = _class_in, (home, state.get("__slots__"), make, *arguments)
        return make, arguments, (dict(sorted(state.items())), slots), *rest

    def _function(self, function: FunctionType) -> Any:
        if not self._is_users(function) and super().reducer_override(function) is NotImplemented:
            return NotImplemented
        make, (code, scope, *others), *rest = self._dynamic_function_reduce(function)
        home = sys.modules.get(name := function.__globals__.get("__name__", "__main__"))
        if self._has_copy(function.__globals__):
            scope = home
        elif getattr(home, "__dict__", None) is function.__globals__ and not (
            is_users_module(name) or "<" in code.co_qualname
        ):  # a library's function that a monkeypatch replaced still needs the library's variables
            scope, rest[0][1]["__globals__"] = home, {}
        package = function.__globals__.get("__package__")
        return _function_in, (scope, package, make, code, *others), *rest


def variables(module: ModuleType) -> dict[str, Any]:
    """A module's variables, but for its submodules, which are sent only if they are used."""
    prefix = module.__name__
    return {
        name: list(value) if name == "__path__" else value
        for name, value in vars(module).items()
        if name not in _BOOKKEEPING and value is not sys.modules.get(f"{prefix}.{name}", prefix)
    }


def unpack(content: bytes, modules: dict[str, ModuleType], moved: Mapping[str, str]) -> Any:
    """A new copy of the value. Its modules are laid over `modules`, and `moved` replaces paths."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, key: str) -> Any:
            kind, _, text = key.partition(":")
            if kind == "module":
                return modules.setdefault(text, ModuleType(text))
            return (Path if kind == "path" else str)(moved.get(text, text))

    unpacker = Unpacker(io.BytesIO(content))
    while (part := unpacker.load())[0]:
        module = modules.setdefault(part[0], ModuleType(part[0]))
        for name in variables(module).keys() - part[1].keys():
            delattr(module, name)
        vars(module).update(part[1])
    return part[1]


def _class_in(module: ModuleType, slots: Any, make: Any, *arguments: Any) -> Any:
    """An empty class: if it fits, the one that the module's file made, which libraries may know."""
    kind = vars(module).get(arguments[1])
    if not isinstance(kind, type) or isinstance(kind, enum.EnumType):
        return make(*arguments)
    bases = vars(kind).get("__orig_bases__", kind.__bases__)
    found = type(kind), kind.__name__, bases, kind.__module__, vars(kind).get("__slots__")
    if found != (*arguments[:3], module.__name__, slots):
        return make(*arguments)
    for name, value in list(vars(kind).items()):
        if name not in _CLASS_PARTS and not isinstance(value, MemberDescriptorType):
            type.__delattr__(kind, name)
    return kind


def _function_in(scope: Any, package: str | None, make: Any, code: CodeType, *others: Any) -> Any:
    namespace = vars(scope) if isinstance(scope, ModuleType) else scope
    namespace["__package__"] = package  # a script's too, for its relative imports
    return make(code, namespace, *others)


def cached(function: Callable[..., Any], parameters: Mapping[str, Any]) -> Any:
    """The function with an empty cache."""
    return lru_cache(**parameters)(function)
