"""The policies' models in Pyomo: slower than the fast path, but open to constraints and solvers."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from edgym import Grid
from edgym.arrays import Floats
from edgym.case import STEPS_PER_HOUR
from edgym.physics import Dispatch, line_flows
from policies.solvers.backend import Backend
from policies.solvers.clusters import Clusters
from policies.solvers.line_limits import VIOLATED_MW
from policies.solvers.periods import Periods
from policies.solvers.polyhedron import Polyhedron, SetOptimiser
from policies.solvers.problem import (
    Constraint,
    Constraints,
    FirstStage,
    Limits,
    Marginals,
    Model,
    Objective,
    Plan,
    Scenario,
    listed,
)
from policies.solvers.pyomo_assets import give
from policies.solvers.pyomo_commitment import STATE
from policies.solvers.pyomo_model import dispatch_model, limit_line
from policies.solvers.pyomo_solving import HIGHS, find_solver, session

Extension = Callable[[Any, Grid], None]


class PyomoBackend(Backend):
    """`extend(model, grid)` may add linear constraints to each model that a policy makes.

    `policies.solvers.pyomo_model` lists the components. What is added must leave the model
    feasible in every scenario.
    """

    merges_units = False  # so that an added constraint can name a unit by its row

    def __init__(self, solver_name: str = "highs", extend: Extension | None = None) -> None:
        self.solver_name = "highs" if solver_name == "pyomo" else solver_name
        self.extend = extend
        if self.solver_name not in HIGHS:
            find_solver(solver_name)

    def model(
        self,
        grid: Grid,
        horizon: int | Periods,
        objective: Objective | None = None,
        reserve: Constraints = (),
    ) -> Model:
        """A dispatch model of `horizon` periods, with the added constraints."""
        problem = grid, Periods.of(horizon), objective or Objective(), listed(reserve)
        return PyomoDispatchModel(self, *problem)

    def commitment_model(
        self,
        grid: Grid,
        periods: Periods,
        objective: Objective,
        constraints: list[Constraint],
        limits: Limits | None = None,
    ) -> Model:
        """The relaxation of the commitment; with `limits`, the mixed-integer program."""
        return PyomoDispatchModel(self, grid, periods, objective, constraints, limits)

    def set_optimiser(self) -> SetOptimiser:
        """What finds the worst path of an uncertainty set, with the same solver."""
        return PyomoSetOptimiser(self.solver_name)


class PyomoDispatchModel:
    """A `Model`. A line's limit joins it at a node once a solution has violated it there."""

    def __init__(
        self,
        backend: PyomoBackend,
        grid: Grid,
        periods: Periods,
        objective: Objective,
        constraints: list[Constraint],
        limits: Limits | None = None,
    ) -> None:
        self.grid, self._periods, self._objective = grid, periods, objective
        self.model = model = dispatch_model(grid, periods, objective, constraints)
        if limits:
            model.online.domain = pyo.Binary
        if backend.extend:
            backend.extend(model, grid)
        self._session = session(backend.solver_name, model, limits)
        self._nodes = list(model.NODES)
        self._limited = np.zeros((len(self._nodes), len(grid.lines)), dtype=bool)

    def solve(self, first_stage: FirstStage, scenarios: Sequence[Scenario]) -> Plan:
        """The best first stage for these scenarios, and its cost with them."""
        m, grid = self.model, self.grid
        available = np.concatenate([scenario.available for scenario in scenarios])
        demand = np.concatenate(
            [first_stage.demand[None], *(scenario.demand for scenario in scenarios)]
        )
        if grid.units.has_status:
            self._give_status(first_stage.with_status(grid.units, self._periods))
        for key in (assets.key for assets in grid.assets):
            give(m.component(f"{key}_low"), first_stage.low[key])
            give(m.component(f"{key}_high"), first_stage.high[key])
        if len(grid.batteries):
            give(m.stored_now, first_stage.state["stored"])
        give(m.given_demand, demand)
        capacity = np.concatenate([assets.capacity for assets in grid.renewables])
        for update in m.updates:
            update(first_stage, demand.sum(axis=1), np.minimum(available, capacity))
        for assets in grid.renewables:
            own, available = np.hsplit(available, [len(assets)])
            give(m.component(f"given_{assets.available_key}"), own)
        while True:
            self._session.solve()
            schedule = self.schedule()
            over = np.abs(line_flows(grid, schedule, demand)) > grid.lines.limit + VIOLATED_MW
            if not (over & ~self._limited).any():
                now = Dispatch({key: output[0] for key, output in schedule.items()})
                if isinstance(grid.units, Clusters):
                    online = _values(m.online).reshape(len(self._nodes), -1)
                    now["online"] = self._objective.by_period(online)
                return Plan(now, pyo.value(m.objective) / STEPS_PER_HOUR)
            for node, line in np.argwhere(over & ~self._limited).tolist():
                limit_line(m, grid, self._nodes[node], line)
            self._limited |= over

    @property
    def stopped(self) -> bool:
        """Whether the last solve ended at its node limit."""
        return self._session.stopped

    def _give_status(self, first_stage: FirstStage) -> None:
        m, (low, high, _, state) = self.model, first_stage
        if isinstance(self.grid.units, Clusters):
            give(m.online_low, low["online"])
            give(m.online_high, high["online"])
            for name in STATE:
                give(m.component(name), state[name])
        else:
            period = [t for _, t in self._nodes]
            give(m.online, low["online"][period])
            give(m.failed, 1.0 * low.get("failed", 0 * low["online"])[period])

    def schedule(self) -> Dispatch:
        """Of the last solve: a row for the first stage, then one for each later node."""
        outputs = {a.key: _values(self.model.component(a.key)) for a in self.grid.assets}
        return Dispatch({key: flat.reshape(len(self._nodes), -1) for key, flat in outputs.items()})

    def marginals(self) -> Marginals:
        """The dual solution of the last solve, which had a single scenario."""

        def slopes(name: str, entries: int) -> Floats:
            duals = self._session.duals(list(self.model.component(f"{name}_pin").values()))
            return np.reshape(duals, (-1, entries)) / STEPS_PER_HOUR

        available = np.hstack([slopes(a.available_key, len(a)) for a in self.grid.renewables])
        return Marginals(
            np.minimum(available, 0.0), lambda: slopes("demand", len(self.grid.loads))[1:]
        )


class PyomoSetOptimiser(SetOptimiser):
    """The adversary's LP: the least `cost @ z` over a polyhedron."""

    def __init__(self, solver_name: str) -> None:
        super().__init__()
        self._solver_name, self._finite = solver_name, np.zeros(0, dtype=bool)

    def _load(self, shape: Polyhedron) -> None:
        limits = np.r_[shape.row_upper, shape.upper, -shape.row_lower, -shape.lower]
        finite = np.isfinite(limits)
        if shape.matrix is not self._matrix or not np.array_equal(finite, self._finite):
            self._matrix, self._finite = shape.matrix, finite
            sides = [sparse.csr_array(shape.matrix), sparse.eye_array(len(shape.lower))]
            rows = sparse.vstack([*sides, *(-side for side in sides)], format="csr")
            self._model = _inequalities(rows[np.flatnonzero(finite)])
            self._session = session(self._solver_name, self._model)
        give(self._model.limit, limits[finite])

    def _minimise(self, cost: Floats) -> Floats:
        give(self._model.cost, cost)
        self._session.solve()
        return _values(self._model.z)


def _inequalities(matrix: Any) -> Any:
    """min `cost @ z` subject to `matrix @ z <= limit`."""
    rows, columns = map(range, matrix.shape)
    m = pyo.ConcreteModel("adversary")
    m.z = pyo.Var(columns, initialize=0.0)
    m.cost = pyo.Param(columns, mutable=True, initialize=0.0)
    m.limit = pyo.Param(rows, mutable=True, initialize=0.0)

    @m.Constraint(rows)
    def within(m: Any, row: int) -> Any:
        span = slice(*matrix.indptr[row : row + 2])
        terms = zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True)
        # The zero keeps a row without entries an expression.
        return sum((a * m.z[column] for a, column in terms), 0.0 * m.z[0]) <= m.limit[row]

    m.objective = pyo.Objective(expr=sum(m.cost[column] * m.z[column] for column in columns))
    return m


def _values(variable: Any) -> Floats:
    return np.array([entry.value for entry in variable.values()], dtype=np.float64)
