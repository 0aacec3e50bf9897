"""Warnings on their way from a policy's process to the user, who gets each of them once."""

import re
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from benchmarks.execution.user_code import is_library

_SEEN: ContextVar[set[str] | None] = ContextVar("warnings seen", default=None)


class Notice(NamedTuple):
    """A warning on its way."""

    text: str
    category: type[Warning] = UserWarning
    file: str = ""  # by default, the line of the user's that began the run
    line: int = 0

    def portable(self) -> "Notice":
        """The same in the nearest built-in category, which every process has."""
        kinds = [kind for kind in self.category.__mro__ if kind.__module__ == "builtins"]
        return self._replace(category=kinds[0])

    @property
    def gist(self) -> str:
        """The same for a warning that comes again with another time or other amounts."""
        return re.sub(r"(?<!\w)-?\d[\d.e+T-]*", "", self.text)


class Relay:
    """Raises warnings in this process, from any thread."""

    def __init__(self) -> None:
        self._seen = set() if (seen := _SEEN.get()) is None else seen

    def __call__(self, notice: Notice, place: str = "") -> None:
        """Warn, unless the user has had this warning."""
        if notice.gist not in self._seen:
            self._seen.add(notice.gist)
            text = f"{notice.text} ({place})" if place else notice.text
            where = (notice.file, notice.line) if notice.file else _users_line()
            warnings.warn_explicit(text, notice.category, *where)


def _users_line() -> tuple[str, int]:
    stack = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_stack(None)]
    return next((place for place in stack if not is_library(place[0])), stack[-1])


@contextmanager
def warning_once() -> Iterator[None]:
    """The relays that are made in this block repeat none of each other's warnings."""
    token = _SEEN.set(Relay()._seen)
    try:
        yield
    finally:
        _SEEN.reset(token)


@contextmanager
def diverted(send: Callable[[Notice], None]) -> Iterator[None]:
    """Hand each new warning in this block to `send`, in place of showing it."""
    seen = set()

    def show(message: Any, category: Any, file: str, line: int, *_: Any) -> None:
        if (notice := Notice(str(message), category, file, line)).gist not in seen:
            seen.add(notice.gist)
            send(notice)

    with warnings.catch_warnings():
        warnings.showwarning = show  # type: ignore[assignment]
        yield
