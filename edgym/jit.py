"""Loops that run as Python at first, and compiled by Numba once there is enough work for that.

Importing Numba and reading its cache takes about half a second, and compiling a few seconds, once
for an installation. Short runs pay for neither. Nothing here starts a thread or a process.
"""

import contextlib
import functools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from edgym.arrays import Floats

# No `fastmath`: it would let results differ from Python's.
# The loops make no arrays, so `_nrt` spares each call the counting of references to its arguments.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def add_scaled(target: Floats, factor: float, values: Floats) -> None:
    """`target += factor * values`, which Numba does without a temporary array."""
    target += factor * values


def argmin(values: Floats) -> int:
    """The place of the first least value. There must be no NaN."""
    return int(values.argmin())


class Kernel:
    """A function, and the `helpers` in its file that it calls. Its arguments keep their types."""

    def __init__(self, function: Callable[..., None], *helpers: Any, threshold: int) -> None:
        """`threshold` is the work up to which Python is quick enough."""
        self._function, self._helpers, self._threshold = function, helpers, threshold
        self._work = 0
        self._final: Callable[..., None] | None = None

    def __call__(self, *arguments: Any, work: int) -> None:
        """Run the function. `work` is the size of this call, in the unit of `threshold`."""
        if self._final is None:
            done, self._work = self._work, self._work + work
            # However large the first call is, it does not wait for the compiler.
            if done > self._threshold or (self._work > self._threshold and self._cache_files()):
                self._final = self._compile(arguments)
        (self._final or self._function)(*arguments)

    @functools.cached_property
    def _dispatcher(self) -> Any:
        """Numba's wrapper, which has compiled nothing yet; None where Numba does not run."""
        try:
            import numba
        except ImportError as error:
            advice = "steps with overloaded lines will be slow: `pip install -U numba` fixes that"
            warnings.warn(f"Numba cannot be imported ({error}), so {advice}", stacklevel=1)
            return None
        if numba.config.DISABLE_JIT:
            return None
        _register_loops()
        for helper in self._helpers:
            numba.extending.register_jitable(**_OPTIONS)(helper)
        try:
            return numba.njit(cache=True, **_OPTIONS)(self._function)
        except RuntimeError:  # neither the package's folder nor the user's cache can be written
            return numba.njit(**_OPTIONS)(self._function)

    def _cache_files(self) -> list[Path]:
        folder = self._dispatcher and self._dispatcher.stats.cache_path
        return list(Path(folder).glob(f"*.{self._function.__name__}-*.nb[ic]")) if folder else []

    def _compile(self, arguments: tuple[Any, ...]) -> Callable[..., None]:
        if (dispatcher := self._dispatcher) is None:
            return self._function
        import numba

        types = tuple(map(numba.typeof, arguments))
        with contextlib.suppress(Exception):
            dispatcher.compile(types)
            return dispatcher
        with contextlib.suppress(Exception):  # a damaged cache is written anew
            for file in self._cache_files():
                file.unlink(missing_ok=True)
            dispatcher.compile(types)  # after a failed save, this has nothing left to do
            return dispatcher
        dispatcher = numba.njit(**_OPTIONS)(self._function)  # the cache can't be changed
        dispatcher.compile(types)  # any other error comes again
        return dispatcher


@functools.cache
def _register_loops() -> None:
    from numba.extending import overload

    def add_scaled_loop(target: Any, factor: Any, values: Any) -> None:
        for i in range(len(target)):
            target[i] += factor * values[i]

    def argmin_loop(values: Any) -> int:
        place, least = 0, values[0]
        for i in range(len(values)):
            if values[i] < least:
                place, least = i, values[i]
        return place

    overload(add_scaled, _OPTIONS, strict=False)(lambda *_: add_scaled_loop)
    overload(argmin, _OPTIONS, strict=False)(lambda *_: argmin_loop)
