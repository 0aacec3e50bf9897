"""A linear program that stays alive inside HiGHS, so that each solve starts from the last basis."""

import functools
import os
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from edgym.arrays import Floats
from edgym.errors import SolveError

Index = NDArray[np.int32]  # of columns or rows, in any shape
_T = TypeVar("_T")

_OPTIMAL = highspy.HighsModelStatus.kOptimal
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,  # see `single_threaded`
    "presolve": "off",  # it would throw the basis away
    "solver": "simplex",
    "simplex_scale_strategy": 0,  # our rows are well scaled, and scaling costs a pass per solve
}
_COLD: dict[str, Any] = {"presolve": "on", "simplex_scale_strategy": 2}
# Sub-programs, strong branching and restarts take seconds that no node limit counts.
MIXED_INTEGER: dict[str, Any] = {
    **_COLD,
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")},
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "solver": "choose",
}


def single_threaded(solve: Callable[[], _T]) -> _T:
    """The value of `solve()`, which runs HiGHS with `threads=1`, whatever else uses HiGHS here.

    HiGHS keeps a thread pool for each calling thread. The first solve sets its size, and a solve
    that asks for another size is refused. So we leave no pool behind, and where the user has a
    larger one we solve on another thread. Results then never depend on the user's pool, and a
    forked child never waits for that pool's threads, which it does not have.
    """
    if _PROBE.highs.run() == highspy.HighsStatus.kError:
        return _spare_thread(os.getpid()).submit(solve).result()
    try:
        return solve()
    finally:
        highspy.Highs.resetGlobalScheduler(False)


class _Probe(threading.local):
    """An empty program, which fails only if this thread's pool has more than one thread."""

    def __init__(self) -> None:
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("threads", 1)


_PROBE = _Probe()


@functools.cache
def _spare_thread(process_id: int) -> ThreadPoolExecutor:
    """One for each process, because a fork does not copy threads."""
    return ThreadPoolExecutor(1, "edgym-highs")


class LinearProgram:
    """Minimise `cost @ x` with bounds on the columns `x` and on the rows `A @ x`.

    `add_columns` and `add_rows` return indices in the shape of their bounds, and the other methods
    take such indices, so that callers do no index arithmetic.
    """

    def __init__(self, name: str, **options: Any) -> None:
        self.name = name
        self.highs = highspy.Highs()
        self._options = _OPTIONS | options
        self._set_options(self._options)

    def add_columns(self, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Index:
        """Columns with these costs and bounds, which broadcast to one shape."""
        costs, lows, highs = np.broadcast_arrays(cost, lower, upper)
        first, none = self.highs.getNumCol(), np.zeros(0, dtype=np.int32)
        flat = [np.ravel(array).astype(np.float64) for array in (costs, lows, highs)]
        self._check(self.highs.addCols(costs.size, *flat, 0, none, none, np.zeros(0)))
        self._cap_iterations()
        return np.arange(first, first + costs.size, dtype=np.int32).reshape(costs.shape)

    def add_rows(
        self, lower: ArrayLike, upper: ArrayLike, *terms: tuple[ArrayLike, Index]
    ) -> Index:
        """Rows `lower <= sum of coefficient * column <= upper`, in the shape of the bounds.

        Each term is (coefficients, columns). They broadcast to the rows' shape, or to that shape
        and further axes, which are summed over.
        """
        lows, highs = np.broadcast_arrays(lower, upper)
        rows = np.arange(lows.size).reshape(lows.shape)
        entries = []
        for coefficients, columns in terms:
            extra = max(np.ndim(coefficients), np.ndim(columns), rows.ndim) - rows.ndim
            spread = np.broadcast_arrays(coefficients, rows[(..., *[None] * extra)], columns)
            entries.append([array.ravel() for array in spread])
        value, row, column = (np.concatenate(parts) for parts in zip(*entries, strict=True))
        shape = (lows.size, self.highs.getNumCol())
        matrix = sparse.csr_array((value.astype(np.float64), (row, column)), shape=shape)
        return self.add_matrix(lows.ravel(), highs.ravel(), matrix).reshape(lows.shape)

    def add_matrix(self, lower: ArrayLike, upper: ArrayLike, matrix: Any) -> Index:
        """Rows `lower <= matrix @ x <= upper` over the first columns."""
        rows, first = sparse.csr_array(matrix), self.highs.getNumRow()
        count = rows.shape[0]
        bounds = [np.array(np.broadcast_to(side, count), np.float64) for side in (lower, upper)]
        self._check(
            self.highs.addRows(count, *bounds, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        )
        self._cap_iterations()
        return np.arange(first, first + count, dtype=np.int32)

    def set_costs(self, columns: Index, cost: Floats) -> None:
        """Change the costs of these columns."""
        self._check(self.highs.changeColsCost(columns.size, columns.ravel(), cost.ravel()))

    def set_column_bounds(self, columns: Index, lower: Floats, upper: Floats) -> None:
        """Change the bounds of these columns."""
        self._check(
            self.highs.changeColsBounds(columns.size, columns.ravel(), lower.ravel(), upper.ravel())
        )

    def set_row_bounds(self, rows: Index, lower: Floats, upper: Floats) -> None:
        """Change the bounds of these rows."""
        self._check(
            self.highs.changeRowsBounds(rows.size, rows.ravel(), lower.ravel(), upper.ravel())
        )

    def make_integer(self, columns: Index, node_limit: int, gap: float = 1e-6) -> None:
        """Make it a mixed-integer program. At the limit, `solve` gives the best that it found."""
        kinds = np.full(columns.size, highspy.HighsVarType.kInteger, dtype=np.uint8)
        self._check(self.highs.changeColsIntegrality(columns.size, columns.ravel(), kinds))
        self._options |= MIXED_INTEGER | {"mip_max_nodes": node_limit}
        self._set_options(self._options | {"mip_rel_gap": gap})

    @property
    def stopped(self) -> bool:
        """Whether the last solve ended at its node limit, with a solution in hand."""
        at_limit = self.highs.getModelStatus() == highspy.HighsModelStatus.kSolutionLimit
        return bool(at_limit and self.highs.getSolution().value_valid)

    def solve(self) -> Floats:
        """The optimal columns. A failed solve is retried cold; if that fails too, `SolveError`."""
        single_threaded(self.highs.run)
        if self.highs.getModelStatus() != _OPTIMAL and not self.stopped:
            self._solve_cold()
        self._solution = self.highs.getSolution()
        return _floats(self._solution.col_value)

    @property
    def objective(self) -> float:
        """Of the last solve."""
        return float(self.highs.getObjectiveValue())

    def column_duals(self) -> Floats:
        """Of the last solve: the objective's slope in each column's active bound."""
        return _floats(self._solution.col_dual)

    def row_duals(self) -> Floats:
        """Of the last solve: the objective's slope in each row's active bound."""
        return _floats(self._solution.row_dual)

    def failure(self, reason: str) -> SolveError:
        """Save the model for inspection, and word the error that says where."""
        handle, path = tempfile.mkstemp(prefix="edgym-failed-", suffix=".mps")
        os.close(handle)
        self.highs.writeModel(path)
        return SolveError(f"{self.name} could not be solved ({reason}); the model is in {path}")

    def _solve_cold(self) -> None:
        self.highs.clearSolver()
        self._set_options(_COLD | {"simplex_iteration_limit": 10 * self._iteration_cap()})
        single_threaded(self.highs.run)
        status = self.highs.getModelStatus()
        self._set_options(self._options)
        self._cap_iterations()
        if status != _OPTIMAL:
            raise self.failure(self.highs.modelStatusToString(status))

    def _iteration_cap(self) -> int:
        return int(1000 + 10 * (self.highs.getNumRow() + self.highs.getNumCol()))

    def _cap_iterations(self) -> None:
        # A warm start can cycle for ever. A cap on iterations, unlike one on time, repeats.
        self.highs.setOptionValue("simplex_iteration_limit", self._iteration_cap())

    def _set_options(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self._check(self.highs.setOptionValue(name, value))

    def _check(self, status: Any) -> None:
        if status == highspy.HighsStatus.kError:
            raise self.failure("HiGHS refused a bound, cost or option")


def _floats(values: list[float]) -> Floats:
    # Twice as quick as np.array, which first scans the list for its type.
    return np.fromiter(values, np.float64, len(values))
