"""Solves one Pyomo model again and again, with HiGHS kept alive or with any solver by name."""

import os
import tempfile
from collections.abc import Sequence
from typing import Any, Protocol

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.contrib import appsi
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from edgym.errors import InputError, SolveError
from edgym.lp import MIXED_INTEGER, single_threaded
from policies.solvers.problem import Limits

HIGHS = ("highs", "appsi_highs")


class Session(Protocol):
    """A solver that is tied to one model."""

    stopped: bool  # whether the last solve ended at its node limit

    def solve(self) -> None:
        """Leave the optimum in the model's variables, or raise `SolveError`."""

    def duals(self, constraints: Sequence[Any]) -> list[float]:
        """Of the last solve: the objective's slope in each right-hand side."""


def session(solver_name: str, model: Any, limits: Limits | None = None) -> Session:
    """The session that suits this solver. Only HiGHS is told a mixed-integer program's `limits`."""
    return _Highs(model, limits) if solver_name in HIGHS else _ByName(solver_name, model, limits)


def find_solver(name: str) -> Any:
    """Pyomo's solver of this name, or an error that says how to get it."""
    with LoggingIntercept(module="pyomo"):  # it logs a traceback for a name that it doesn't know
        try:
            solver = pyo.SolverFactory(name)
            if solver.available(exception_flag=False):
                return solver
        except (ApplicationError, RuntimeError, ValueError):
            pass
    raise InputError(
        f"Pyomo finds no solver {name!r}: install it and put it on the PATH, or use solver=pyomo "
        "for HiGHS ('pyomo help --solvers' lists the names)"
    )


class _Highs:
    """Persistent: only changed parameters and new rows are sent, and the basis is kept."""

    def __init__(self, model: Any, limits: Limits | None) -> None:
        self._model, self._limits, self.stopped = model, limits, False
        self._start()

    def _start(self) -> None:
        self._solver = solver = appsi.solvers.Highs()
        solver.config.load_solution = False
        solver.highs_options = {"threads": 1, "solver": "simplex", "output_flag": False}
        # A warm start can cycle for ever, and is then tried again cold.
        solver.highs_options["simplex_iteration_limit"] = 10_000 + 20 * self._model.nvariables()
        if self._limits:
            ends = {"mip_max_nodes": self._limits.nodes, "mip_rel_gap": self._limits.gap}
            solver.highs_options |= MIXED_INTEGER | ends
        for unchanging in ("constraints", "vars", "named_expressions", "objective"):
            setattr(solver.update_config, f"update_{unchanging}", False)

    def solve(self) -> None:
        for _ in ("warm", "cold"):
            results = single_threaded(lambda: self._solver.solve(self._model))
            ending = results.termination_condition
            optimal = ending == appsi.base.TerminationCondition.optimal
            self.stopped = not optimal and bool(self._limits and results.best_feasible_objective)
            if optimal or self.stopped:
                self._solver.load_vars()
                return
            self._start()
        raise _failure(self._model, ending.name)

    def duals(self, constraints: Sequence[Any]) -> list[float]:
        duals = self._solver.get_duals(constraints)
        return [duals[constraint] for constraint in constraints]


class _ByName:
    stopped = False

    def __init__(self, name: str, model: Any, limits: Limits | None) -> None:
        self._name, self._solver, self._model = name, find_solver(name), model
        if not limits:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def solve(self) -> None:
        if isinstance(self._solver, PersistentSolver):  # these do not notice changed parameters
            self._solver.set_instance(self._model)
        try:
            results = self._solver.solve(self._model, load_solutions=False)
        except ApplicationError as error:
            raise _failure(self._model, f"{self._name} ended with an error") from error
        if not pyo.check_optimal_termination(results):
            raise _failure(self._model, str(results.solver.termination_condition))
        self._model.solutions.load_from(results)

    def duals(self, constraints: Sequence[Any]) -> list[float]:
        if constraints and not len(self._model.dual):
            raise _failure(self._model, f"{self._name} gave no duals")
        return [self._model.dual.get(constraint, 0.0) for constraint in constraints]


def _failure(model: Any, reason: str) -> SolveError:
    handle, path = tempfile.mkstemp(prefix="edgym-failed-", suffix=".mps")
    os.close(handle)
    model.write(path, io_options={"symbolic_solver_labels": True})
    return SolveError(
        f"the Pyomo model {model.name} could not be solved ({reason}); the model is in {path}"
    )
