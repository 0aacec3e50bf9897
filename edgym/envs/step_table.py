"""Values that no action changes, computed ahead so that a step only looks them up."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgym.arrays import Ints

_BLOCK = 52 * 1024  # steps: a year, so that an episode does not wait for every augmented variant


class StepTable:
    """A row for each of `steps`. A block of them is made when first read, and never pickled."""

    def __init__(self, steps: range, rows_at: Callable[[range], NDArray[Any]]) -> None:
        self._steps, self._rows_at = steps, rows_at
        self._rows: Any = None
        self._missing = set(range(0, len(steps), _BLOCK))

    def __reduce__(self) -> tuple[Any, ...]:
        return StepTable, (self._steps, self._rows_at)

    def at(self, step: int | Ints) -> Any:
        """The row of a step, or the rows of a batch of steps."""
        row = step - self._steps.start
        if isinstance(row, int):
            if self._missing:
                self._fill([row - row % _BLOCK])
            return self._rows[row]
        if self._missing:
            self._fill(np.ravel(row - row % _BLOCK).tolist())
        return self._rows.take(row, axis=0)

    def _fill(self, blocks: list[int]) -> None:
        for first in self._missing.intersection(blocks):
            rows = self._rows_at(self._steps[first : first + _BLOCK])
            if self._rows is None:
                self._rows = np.empty((len(self._steps), *rows.shape[1:]), rows.dtype)
            self._rows[first : first + _BLOCK] = rows
            self._missing.discard(first)
