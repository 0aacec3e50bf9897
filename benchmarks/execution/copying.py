"""An episode's own objects and class attributes in the calling process, where code is shared."""

import copy
import copyreg
import io
import pickle
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from types import FunctionType
from typing import Any

from benchmarks.execution.pickling import CACHED_FUNCTION, SINGLETONS, cached

Memo = dict[int, Any]  # of `copy.deepcopy`


def copied(value: Any, memo: Memo) -> Any:
    """A deep copy. Parts that can't be copied, such as open files, are shared."""
    try:
        result = copy.deepcopy(value, trial := dict(memo))  # a failure leaves halves in the memo
    except Exception:
        result = copy.deepcopy(value, trial := memo | _Uncopyable(value).found)
    memo.update(trial)
    return result


@contextmanager
def own_attributes(classes: Iterable[type]) -> Iterator[Memo]:
    """Within this block the classes hold copies of their attributes. Afterwards all is as it was.

    Objects that are copied with its memo hold the same copies.
    """
    memo = {id(value): value for value in SINGLETONS.values()}
    with ExitStack() as stack:
        for kind in classes:
            stack.callback(_set_attributes, kind, before := dict(vars(kind)))
            own = {k: _copied_attribute(v, memo) for k, v in before.items() if k[:2] != "__"}
            _set_attributes(kind, before | own)
            # A dataclass's attributes are its defaults too.
            if isinstance(init := before.get("__init__"), FunctionType):
                plain, named = init.__defaults__, init.__kwdefaults__
                stack.callback(setattr, init, "__defaults__", plain)
                stack.callback(setattr, init, "__kwdefaults__", named)
                init.__defaults__ = plain and tuple(memo.get(id(it), it) for it in plain)
                init.__kwdefaults__ = named and {k: memo.get(id(v), v) for k, v in named.items()}
        yield memo


def _copied_attribute(value: Any, memo: Memo) -> Any:
    if type(value) in (staticmethod, classmethod):
        return type(value)(_copied_attribute(value.__func__, memo))
    if isinstance(value, CACHED_FUNCTION):
        return cached(value.__wrapped__, value.cache_parameters())
    if type(value) is not object and not hasattr(type(value), "__get__"):  # no sentinel or method
        with suppress(Exception):
            return copied(value, memo)
    return value


def _set_attributes(kind: type, attributes: Mapping[str, Any]) -> None:
    for name in vars(kind).keys() - attributes.keys():
        type.__delattr__(kind, name)
    for name, value in attributes.items():
        if name not in vars(kind) or vars(kind)[name] is not value:
            type.__setattr__(kind, name, value)


class _Uncopyable(pickle.Pickler):
    """Walks through an object, and notes what `deepcopy` fails on in a memo for it."""

    def __init__(self, value: Any) -> None:
        super().__init__(io.BytesIO())
        self.found: Memo = {}
        self.dump(value)

    def persistent_id(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType):
            return 0  # `deepcopy` shares them anyway
        try:
            if hasattr(value, "__deepcopy__"):
                copy.deepcopy(value)
                return 0
            if type(value) not in copyreg.dispatch_table:
                value.__reduce_ex__(4)
        except Exception:
            self.found[id(value)] = value
            return 0
        return None
