"""The multi-period dispatch LP: a first stage, and any number of scenarios that follow it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from edgym import Grid
from edgym.arrays import Floats, Ints
from edgym.assets.block import Block, ScenarioTree
from edgym.case import STEPS_PER_HOUR
from edgym.lp import Index, LinearProgram
from edgym.physics import Dispatch
from policies.solvers.line_limits import LineLimits
from policies.solvers.periods import Periods
from policies.solvers.problem import (
    Constraint,
    FirstStage,
    Marginals,
    Objective,
    Plan,
    RampProduct,
    Reserve,
    Scenario,
    Update,
    model_prices,
)
from policies.solvers.ramp_rows import add_ramp_product
from policies.solvers.reserve import add_reserve

INF = np.inf
LONG_HORIZON = 100  # periods; beyond them a model is solved once, not step after step
_ROWS: dict[type, Callable[..., Update]] = {Reserve: add_reserve, RampProduct: add_ramp_product}


class DispatchModel:
    """A `Model` that stays alive in HiGHS; from solve to solve only its bounds change.

    Each kind of asset adds its own block. The objective is in $/h, summed over ten-minute steps.
    Shortfall, surplus and overload carry the environment's prices, so it is never infeasible.

    A *node* is one period of one scenario. Node 0 is the present step, and each scenario's later
    periods follow in turn.
    """

    grid: Grid  # what is dispatched
    lp: LinearProgram  # an added constraint adds its rows and columns here
    blocks: dict[str, Block]  # by kind of asset. `blocks["thermal"].columns` is (nodes, units)
    renewable: Index  # (later nodes, farms + solar plants): the columns of their output
    period: Ints  # (nodes,): of each node, 0 for the present

    def __init__(
        self,
        grid: Grid,
        horizon: int | Periods,
        objective: Objective | None = None,
        constraints: Sequence[Constraint] = (),
    ) -> None:
        objective = objective or Objective()
        self.grid, self.lp = grid, LinearProgram("the dispatch model")
        periods, scenarios = Periods.of(horizon), len(objective.probability)
        later = np.arange(1, len(periods))
        self._nodes = len(later) * np.arange(scenarios)[:, None] + later
        parent = np.where(later == 1, 0, self._nodes - 1).ravel()
        self.period = period = np.r_[0, np.tile(later, scenarios)]
        steps, duration = np.array(periods.steps, dtype=float)[period], periods.weights[period]
        share = np.r_[1.0, np.repeat(objective.probability, len(later)) * (1 - objective.risk)]
        self.tree = tree = ScenarioTree(
            self.lp, parent, steps, duration, share * duration, period, periods.first_steps[period]
        )
        self._periods, self._has_status = periods, grid.units.has_status
        self._fixed_cost = float(grid.units.fixed_cost.sum()) * float(periods.weights.sum())

        prices = zip(grid.assets, model_prices(grid), strict=True)
        self.blocks = {assets.key: assets.block(assets, tree, price) for assets, price in prices}
        blocks = self.blocks.values()
        columns = np.hstack([block.columns for block in blocks])
        self._add_balance(columns)
        for block in blocks:
            block.add_rows()
        self.renewable = np.hstack([self.blocks[a.key].columns[1:] for a in grid.renewables])
        self._updates = [update for each in constraints if (update := self._add(each))]
        risk_row = self._add_risk(objective) if objective.risk else None
        by_node = len(periods) > LONG_HORIZON
        self._lines = LineLimits(grid, tree, self.blocks, risk_row, by_node)

        # The columns whose bounds change: the first stage's, and those that the weather limits.
        self._capacity = np.concatenate([assets.capacity for assets in grid.renewables])
        self._bounded = np.concatenate([*(b.first_stage for b in blocks), self.renewable.ravel()])
        self._zeros = np.zeros(self.renewable.size)

    def solve(self, first_stage: FirstStage, scenarios: Sequence[Scenario]) -> Plan:
        """The best first stage for these scenarios, and its cost with them."""
        if self._has_status:
            first_stage = first_stage.with_status(self.grid.units, self._periods)
            units: Any = self.blocks["thermal"]
            self._fixed_cost = units.follow(first_stage.low, first_stage.high, first_stage.state)
        low, high, demand, state = first_stage
        available, later = scenarios[0]
        if len(scenarios) > 1:
            available, later = map(np.concatenate, zip(*scenarios, strict=True))
        self._available, demand = available, np.concatenate([demand[None], later])
        usable, lows, highs = np.minimum(available, self._capacity), [], []
        for key, block in self.blocks.items():
            least, most = block.first_stage_bounds(low[key], high[key], state)
            lows.append(least)
            highs.append(most)
        bounds = np.concatenate([*lows, self._zeros]), np.concatenate([*highs, usable.ravel()])
        self.lp.set_column_bounds(self._bounded, *bounds)
        total = demand.sum(axis=1)
        self.lp.set_row_bounds(self._balance, total, total)
        for update in self._updates:
            update(first_stage, total, usable)
        self.solution = self._lines.solve_within_limits(demand)
        return Plan(self._output(0), (self.lp.objective + self._fixed_cost) / STEPS_PER_HOUR)

    def schedule(self) -> Dispatch:
        """Of the last solve: a row for the first stage, then one for each later node."""
        return self._output(slice(None))

    def marginals(self) -> Marginals:
        """The dual solution of the last solve, which had a single scenario."""
        available = np.minimum(self.lp.column_duals()[self.renewable], 0.0)
        available[self._available > self._capacity] = 0.0  # capacity binds, not the weather
        return Marginals(available / STEPS_PER_HOUR, self._nodal_prices)

    def _nodal_prices(self) -> Floats:
        duals = self.lp.row_duals()
        nodal = duals[self._balance][:, None] + self._lines.congestion_prices(duals)
        return nodal[1:] / STEPS_PER_HOUR

    def _output(self, nodes: int | slice) -> Dispatch:
        output = Dispatch()
        for key, block in self.blocks.items():
            output[key] = block.output(self.solution[block.columns[nodes]])
        return output

    def _add(self, constraint: Any) -> Update | None:
        add = _ROWS.get(type(constraint))
        return add(self, constraint) if add else constraint(self)

    def _add_balance(self, columns: Index) -> None:
        penalties, zeros = self.grid.penalties, np.zeros(len(columns))
        sign = np.concatenate([block.sign for block in self.blocks.values()])
        imbalance = self.tree.columns(np.array([penalties.shortfall, penalties.surplus]), 0.0, INF)
        self._balance = self.lp.add_rows(zeros, zeros, (sign, columns), ([[1, -1]], imbalance))

    def _add_risk(self, objective: Objective) -> Index:
        """CVaR as a threshold plus each scenario's excess over it. Gives each later node's row."""
        probability = np.array(objective.probability)
        threshold = self.lp.add_columns(objective.risk, -INF, INF)
        duration = self.tree.duration[self._nodes, None]
        terms = [
            (duration * np.broadcast_to(price, columns.shape)[self._nodes], columns[self._nodes])
            for price, columns in self.tree.priced
        ]
        terms.append((np.array(-1.0), threshold))
        if objective.tail:
            excess = self.lp.add_columns(objective.risk * probability / objective.tail, 0.0, INF)
            terms.append((np.array(-1.0), excess))
        rows = self.lp.add_rows(-INF, np.zeros(len(probability)), *terms)
        return np.repeat(rows, self._nodes.shape[1])
