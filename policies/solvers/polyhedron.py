"""All that the robust solver knows of an uncertainty set: that it is a polyhedron."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from edgym.arrays import Floats
from edgym.lp import LinearProgram


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """The paths `offset + readout @ z` with `lower <= z <= upper` and the rows within their bounds.

    A path is (later periods, sites or loads) in MW, flattened. The polyhedron must be
    bounded. Pass the same `matrix` object from step to step, and its LP is solved warm.
    """

    matrix: Any  # (rows, variables), dense or sparse
    row_lower: Floats
    row_upper: Floats
    lower: Floats  # (variables,)
    upper: Floats
    readout: Any  # (path entries, variables), dense or sparse
    offset: Floats | float = 0.0


class UncertaintySet(ABC):
    """The paths of available power, or of demand, that a robust policy guards against."""

    has_time_budget = False  # whether its periods share one budget of errors

    @abstractmethod
    def polyhedron(self) -> Polyhedron:
        """The set, written out."""

    def shortcut(self, weights: Floats) -> Floats | None:
        """The path that minimises `(weights * path).sum()`, if it can be had without an LP."""
        return None

    def floor(self, weights: Floats, near: Floats) -> float:
        """A quick lower bound on that minimum, at its tightest if the path `near` attains it."""
        return -np.inf


class SetOptimiser:
    """Minimises a weighted sum over a set: the adversary's half of an alternating step."""

    def __init__(self) -> None:
        self._matrix: Any = None
        self._bounds = b""
        self._set: UncertaintySet | None = None

    def least(self, uncertain: UncertaintySet, weights: Floats) -> Floats:
        """The path of the set that minimises `(weights * path).sum()`."""
        path = uncertain.shortcut(weights)
        if path is None:
            if uncertain is not self._set:
                self._set, self._polyhedron = uncertain, uncertain.polyhedron()
                self._load(self._polyhedron)
            readout, offset = self._polyhedron.readout, self._polyhedron.offset
            point = self._minimise(weights.ravel() @ readout)
            path = (readout @ point + offset).reshape(weights.shape)
        return path

    def _load(self, shape: Polyhedron) -> None:
        # From step to step mostly the rows' bounds change, and each call into HiGHS takes time.
        bounds = np.array([shape.lower, shape.upper], dtype=np.float64)
        if shape.matrix is not self._matrix:
            self._matrix, self._lp = shape.matrix, LinearProgram("the uncertainty set's LP")
            self._cost = np.zeros(len(shape.lower))
            self._columns = self._lp.add_columns(self._cost, *bounds)
            self._rows = self._lp.add_matrix(shape.row_lower, shape.row_upper, shape.matrix)
        else:
            self._lp.set_row_bounds(self._rows, shape.row_lower, shape.row_upper)
            if bounds.tobytes() != self._bounds:
                self._lp.set_column_bounds(self._columns, *bounds)
        self._bounds = bounds.tobytes()

    def _minimise(self, cost: Floats) -> Floats:
        if cost.tobytes() != self._cost.tobytes():
            self._cost = cost
            self._lp.set_costs(self._columns, cost)
        return self._lp.solve()
