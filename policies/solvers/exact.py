"""The inner problem solved exactly: a mixed-integer program of the recourse LP's KKT conditions."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from edgym import Grid, InputError
from edgym.arrays import Floats
from edgym.case import STEPS_PER_HOUR
from edgym.lp import MIXED_INTEGER, Index, LinearProgram, single_threaded
from edgym.physics import settle
from policies.solvers.alternating import Uncertainty, WorstCase
from policies.solvers.backend import Backend
from policies.solvers.periods import Periods
from policies.solvers.polyhedron import Polyhedron, UncertaintySet
from policies.solvers.problem import FirstStage, Scenario, model_prices
from policies.solvers.recourse import Box, Recourse, recourse
from policies.solvers.wind_bound import least_wind_bound

INF = np.inf
UNKNOWN_CONSTRAINTS = (
    "the exact program does not know the constraints that you add, so its bound would be wrong: "
    "use inner=alternating"
)
# $/h. Where a set has no width, as in a calm, the duality cut has no room for rounding otherwise.
_ROUNDING = 0.01
_TOLERANCE = 1e-6  # relative; a bound further below a scenario's cost is wrong
_STATUS = highspy.HighsModelStatus
_AT_A_LIMIT = (_STATUS.kSolutionLimit, _STATUS.kInterrupt)


class Search(NamedTuple):
    """What an exact search found. Costs are dollars for the present step and a scenario."""

    scenario: Scenario | None  # the worst that was found, if any was
    cost: float  # of that scenario, priced again by the dispatch model
    bound: float  # proven: no scenario of the sets costs more
    solved: bool  # the bound is within the gap of a scenario's cost
    nodes: int
    failed: bool = False  # HiGHS ended with "infeasible" or the like, which proves nothing


class ExactSearch:
    """A `Refiner`. The program always goes to HiGHS; `backend` prices the scenario that it finds.

    A search ends once its bounds are within the relative `gap`, or at `node_limit` nodes, or after
    `time_limit` seconds of CPU time. Only the first two give results that repeat.
    """

    def __init__(
        self,
        grid: Grid,
        horizon: int | Periods,
        backend: Backend,
        node_limit: int | None = None,
        time_limit: float = math.inf,
        gap: float = 1e-4,
    ) -> None:
        if getattr(backend, "extend", None):
            raise InputError(UNKNOWN_CONSTRAINTS)
        if others := [assets.table for assets in (grid.solar, grid.batteries) if len(assets)]:
            raise InputError(
                f"the exact search can't take batteries or solar plants, and {grid.name} has "
                f"{' and '.join(others)}: use inner=alternating"
            )
        if grid.units.has_status:
            raise InputError(
                f"the exact search can't take commitment or outages, and {grid.name} has them: "
                "use inner=alternating"
            )
        periods = Periods.of(horizon)
        if (periods.weights != 1).any():
            raise InputError(
                "the exact search can't take periods of unequal length or weight, which "
                f"{grid.name} has here: use inner=alternating"
            )
        self.grid, self.periods = grid, len(periods) - 1
        self.node_limit, self.time_limit, self.gap = node_limit, time_limit, gap
        self._pricing = backend.model(grid, horizon)

    def __call__(
        self, first_stage: FirstStage, uncertainty: Uncertainty, known: WorstCase
    ) -> WorstCase:
        """The worse of `known` and the program's best, with the proven bound."""
        found = self.search(first_stage, uncertainty, beyond=known.cost)
        if found.scenario and found.cost > known.cost:
            known = known._replace(scenario=found.scenario, cost=found.cost)
        return known._replace(bound=found.bound, stopped=not found.solved)

    def search(
        self, first_stage: FirstStage, uncertainty: Uncertainty, beyond: float = -INF
    ) -> Search:
        """By the LP bound, and then the program. `beyond` is the cost of a known scenario.

        `first_stage` is fixed. A bound of the program that a scenario refutes is not used.
        """
        ceiling = self.lp_bound(first_stage, uncertainty)
        if self._closes(ceiling, beyond):
            return Search(None, -INF, max(ceiling, beyond), True, 0)
        found = self.solve_program(first_stage, uncertainty, beyond, ceiling)
        worst = max(found.cost, beyond)
        refuted = found.bound < worst - _TOLERANCE * abs(worst)
        bound = ceiling if refuted else min(found.bound, ceiling)
        solved = (found.solved and not refuted) or self._closes(bound, worst)
        return found._replace(bound=max(bound, worst), solved=solved)

    def lp_bound(self, first_stage: FirstStage, uncertainty: Uncertainty) -> float:
        """$ that no scenario exceeds, by `least_wind_bound`. Infinite with a demand set."""
        _check_fixed(self.grid, first_stage)
        if isinstance(uncertainty.demand, UncertaintySet):
            return INF
        wind, farms = uncertainty.wind.polyhedron(), len(self.grid.farms)
        totals = np.kron(np.eye(self.periods), np.ones(farms))
        each, total = np.split(
            _least(wind, np.vstack([np.eye(totals.shape[1]), totals])), [-len(totals)]
        )
        least = Scenario(each.reshape(self.periods, farms), uncertainty.demand)
        return least_wind_bound(self.grid, self._pricing, first_stage, least, total)

    def solve_program(
        self,
        first_stage: FirstStage,
        uncertainty: Uncertainty,
        floor: float = -INF,
        ceiling: float = INF,
    ) -> Search:
        """The mixed-integer program alone. Its bound is HiGHS's own, and is not corrected.

        `floor` and `ceiling` are known bounds on the worst case, in $. They only end the search
        early: as a cutoff, `floor` would make "infeasible" the proof, and rounding gives that too.
        """
        deadline, settled = time.process_time() + self.time_limit, self._settled_cost(first_stage)
        sets = [_polyhedron(part) for part in uncertainty[:2]]
        wind, demand = map(_extent, sets)
        ends = zip(np.maximum(wind, 0.0), demand, strict=True)
        inner = recourse(self.grid, first_stage.low, *(self._scenario(np.r_[end]) for end in ends))
        nodes = min(self.node_limit or highspy.kHighsIInf, highspy.kHighsIInf)
        program = LinearProgram(
            "the exact worst case", mip_rel_gap=self.gap, mip_max_nodes=nodes, **MIXED_INTEGER
        )
        path = _add_conditions(program, inner)
        _add_set(program, sets[0], path[: len(wind.low)], above=INF)
        _add_set(program, sets[1], path[len(wind.low) :], above=0.0)

        # The program's prices are `distinct_prices`, so its bound allows for the difference.
        prices = np.tile(np.concatenate(model_prices(self.grid)), self.periods)
        outputs = Box(*(end[: len(prices)] for end in inner.y))
        tie_break = outputs.image((prices - inner.price[: len(prices)]) / STEPS_PER_HOUR)
        # HiGHS minimises, so the program's objective is minus the cost, in $/h.
        highs, offset = program.highs, settled + float(tie_break.high)
        highs.changeObjectiveOffset(-offset * STEPS_PER_HOUR)

        def is_over(dual: float, primal: float) -> bool:
            bound, cost = -dual / STEPS_PER_HOUR, -primal / STEPS_PER_HOUR
            cost -= float(tie_break.high - tie_break.low)
            closed = self._closes(bound, floor) or self._closes(ceiling, cost)
            # HiGHS's own time limit goes by the clock, which a busy machine spoils.
            return closed or time.process_time() > deadline

        status = _run(highs, is_over)
        info, scenario, cost = highs.getInfo(), None, -INF
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            scenario = self._scenario(np.array(highs.getSolution().col_value)[path])
            cost = self._pricing.solve(first_stage, [scenario]).cost
        bound = offset + float(inner.y.image(inner.price).high) / STEPS_PER_HOUR
        # Every scenario has a feasible point, so any other ending is a numerical failure.
        if status == _STATUS.kOptimal or status in _AT_A_LIMIT:
            bound = min(bound, -info.mip_dual_bound / STEPS_PER_HOUR)
        failed = status != _STATUS.kOptimal and status not in _AT_A_LIMIT
        return Search(
            scenario, cost, bound, status == _STATUS.kOptimal, info.mip_node_count, failed
        )

    def _closes(self, bound: float, cost: float) -> bool:
        return cost > -INF and bound <= cost + self.gap * abs(cost)

    def _scenario(self, path: Floats) -> Scenario:
        wind, demand = np.split(path, [self.periods * len(self.grid.farms)])
        shape = (self.periods, -1)
        return Scenario(np.maximum(wind, 0.0).reshape(shape), demand.reshape(shape))

    def _settled_cost(self, first_stage: FirstStage) -> float:
        """$ that no scenario changes: the first stage at the model's prices, and fixed costs."""
        grid, now = self.grid, first_stage.low
        _check_fixed(self.grid, first_stage)
        plain = np.concatenate([assets.marginal_price for assets in grid.assets])
        tie_break = np.concatenate(model_prices(grid)) - plain
        hourly = tie_break @ grid.joined(now) + self.periods * grid.units.fixed_cost.sum()
        return float(settle(grid, now, first_stage.demand).cost + hourly / STEPS_PER_HOUR)


def _check_fixed(grid: Grid, first_stage: FirstStage) -> None:
    if not np.array_equal(grid.joined(first_stage.low), grid.joined(first_stage.high)):
        raise ValueError("the first stage must be fixed: pass first_stage.fixed_at(dispatch)")


def _add_conditions(program: LinearProgram, inner: Recourse) -> Index:
    """Make y optimal for the path, and maximise its cost. Returns the path's columns."""
    rows, eye, diagonal = len(inner.constant), sparse.eye_array, sparse.diags_array
    y = program.add_columns(-inner.price, *inner.y)
    path = program.add_columns(0.0, *inner.path)
    dual = program.add_columns(0.0, 0.0, inner.most_dual)
    tight = program.add_columns(np.zeros(rows), 0.0, 1.0)
    integer = np.full(rows, highspy.HighsVarType.kInteger, dtype=np.uint8)
    program.highs.changeColsIntegrality(rows, tight, integer)

    slack = (inner.on_y, y), (inner.on_path, path)
    _add(program, -inner.constant, INF, *slack)  # primal feasibility
    _add(program, inner.price, inner.price, (inner.on_y.T, dual))  # dual feasibility
    # Complementarity: a tight row has no slack, and any other has no dual.
    room = inner.most_slack - inner.constant
    _add(program, -INF, room, *slack, (diagonal(inner.most_slack), tight))
    _add(program, -INF, 0.0, (eye(rows), dual), (diagonal(-inner.most_dual), tight))

    # So far the relaxation bounds nothing. But y costs what the dual objective does, in which the
    # products slope * path lie below their McCormick envelopes.
    slope = -inner.on_path.T
    slopes = Box(np.zeros(rows), inner.most_dual).image(slope)
    product = program.add_columns(np.zeros(len(path)), -INF, INF)
    for at_slope, at_path in ((slopes.high, inner.path.low), (slopes.low, inner.path.high)):
        plane = (diagonal(-at_slope), path), (diagonal(-at_path) @ slope, dual)
        _add(program, -INF, -at_slope * at_path, (eye(len(path)), product), *plane)
    objectives = (inner.price[None], y), (inner.constant[None], dual)
    _add(program, -INF, _ROUNDING, *objectives, (-np.ones((1, len(path))), product))
    return path


def _add_set(program: LinearProgram, shape: Polyhedron, path: Index, above: float) -> None:
    """The path may lie up to `above` over the set's: more wind never raises the cost."""
    point = program.add_columns(0.0, shape.lower, shape.upper)
    _add(program, shape.row_lower, shape.row_upper, (shape.matrix, point))
    difference = (sparse.eye_array(len(path)), path), (-shape.readout, point)
    _add(program, shape.offset, shape.offset + above, *difference)


def _add(program: LinearProgram, low: Any, high: Any, *terms: tuple[Any, Index]) -> None:
    """Rows `low <= sum of matrix @ columns <= high`."""
    every = sparse.eye_array(program.highs.getNumCol(), format="csr")
    program.add_matrix(low, high, sum(sparse.csr_array(m) @ every[at] for m, at in terms))


def _polyhedron(part: UncertaintySet | Floats) -> Polyhedron:
    if isinstance(part, UncertaintySet):
        return part.polyhedron()
    none = np.zeros(0)
    readout = np.zeros((part.size, 0))
    return Polyhedron(np.zeros((0, 0)), none, none, none, none, readout, part.ravel())


def _extent(shape: Polyhedron) -> Box:
    """The least and the most of each entry of the set's paths."""
    entries = np.eye(shape.readout.shape[0])
    low = _least(shape, entries)
    return Box(low, np.maximum(-_least(shape, -entries), low))


def _least(shape: Polyhedron, weights: Floats) -> Floats:
    """For each row of `weights`, the minimum of `row @ path` over the set."""
    lp = LinearProgram("the extent of an uncertainty set")
    point = lp.add_columns(0.0, shape.lower, shape.upper)
    lp.add_matrix(shape.row_lower, shape.row_upper, shape.matrix)
    least = weights @ np.broadcast_to(shape.offset, weights.shape[1])
    for row, costs in enumerate(weights @ sparse.csr_array(shape.readout)):
        if costs.any():
            lp.set_costs(point, costs)
            least[row] += costs @ lp.solve()
    return least


def _run(highs: Any, is_over: Callable[[float, float], bool]) -> Any:
    """Solve until `is_over(dual bound, primal bound)`, and return the model's status."""

    def watch(event: Any) -> None:
        if is_over(event.data_out.mip_dual_bound, event.data_out.mip_primal_bound):
            event.interrupt()

    highs.cbMipInterrupt.subscribe(watch)
    highs.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf)
    single_threaded(highs.run)
    return highs.getModelStatus()
