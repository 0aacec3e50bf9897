"""The multi-period dispatch in Pyomo, constraint by constraint as the paper writes it.

A node (k, t) is period t of scenario k. The present is the node `NOW`, which all share.
`pyomo_assets` has the rules of each kind of asset. Power is in MW, and costs are in $/h.

| component | indexed by | holds |
|---|---|---|
| `NODES`, `LATER` | | every node; all but the present |
| `thermal`, `wind` | node and unit; node and farm | the outputs |
| `demand`, `available` | node and load; later node and farm | what the uncertainty comes to |
| `shortfall`, `surplus`, `overload` | node; for overload also line | what is penalised |
| `solar`, `battery`, `stored` | node and plant or battery | if the case has them |
| `online` | node and unit | who runs: a variable in a commitment model, and else a parameter |
| `steps` | period | its length, in steps of ten minutes |
| `cost` | node | fuel, storage and penalties |
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from edgym import Grid, InputError
from policies.solvers.clusters import Clusters
from policies.solvers.periods import Periods
from policies.solvers.priced_reserve import CommittedReserve, NextStepReserve
from policies.solvers.problem import Constraint, Objective, RampProduct, Reserve, model_prices
from policies.solvers.pyomo_assets import FORMULATIONS, NOW, Cost, Node, pinned
from policies.solvers.pyomo_commitment import committed_units
from policies.solvers.pyomo_priced_reserve import add_committed_reserve, add_next_step_reserve
from policies.solvers.pyomo_reserves import add_ramp_product, add_reserve

_CONSTRAINTS: dict[type, Any] = {
    Reserve: add_reserve,
    RampProduct: add_ramp_product,
    CommittedReserve: add_committed_reserve,
    NextStepReserve: add_next_step_reserve,
}


def dispatch_model(
    grid: Grid, periods: Periods, objective: Objective, constraints: list[Constraint]
) -> Any:
    """All that changes from step to step is a mutable parameter. `limit_line` adds the lines."""
    m = pyo.ConcreteModel("dispatch")
    m.LOADS = pyo.Set(initialize=range(len(grid.loads)))
    m.LINES = pyo.Set(initialize=[n for n, most in enumerate(grid.lines.limit) if most < math.inf])
    m.SCENARIOS = pyo.Set(initialize=range(len(objective.probability)))
    m.FUTURES = pyo.SetOf(m.SCENARIOS)  # its released name
    m.PERIODS = pyo.Set(initialize=range(len(periods)))
    m.steps = pyo.Param(m.PERIODS, initialize=dict(enumerate(periods.steps)))
    m.first_step = pyo.Param(m.PERIODS, initialize=dict(enumerate(periods.first_steps.tolist())))
    later = [(k, t) for k in m.SCENARIOS for t in range(1, len(periods))]
    m.LATER = pyo.Set(initialize=later, dimen=2)
    m.NODES = pyo.Set(initialize=[NOW, *m.LATER], dimen=2)

    m.shortfall = pyo.Var(m.NODES, within=pyo.NonNegativeReals)
    m.surplus = pyo.Var(m.NODES, within=pyo.NonNegativeReals)
    m.overload = pyo.Var(m.NODES, m.LINES, within=pyo.NonNegativeReals)

    pinned(m, "demand", m.NODES, m.LOADS)
    costs = []
    for assets, price in zip(grid.assets, model_prices(grid), strict=True):
        add = committed_units if isinstance(assets, Clusters) else FORMULATIONS[assets.key]
        costs.append(add(m, assets, price))
        _first_stage(m, assets.key, len(assets))
    _network(m, grid)
    m.updates = []
    for constraint in constraints:
        if type(constraint) not in _CONSTRAINTS:
            raise InputError(
                "a constraint function adds rows to HiGHS, which Pyomo can't take: use "
                "solver=highs, or write it for PyomoBackend(extend=...)"
            )
        cost, update = _CONSTRAINTS[type(constraint)](m, grid, constraint)
        costs.append(cost)
        m.updates.append(update)
    _costs(m, grid, costs)
    _objective(m, periods, objective)
    return m


def limit_line(m: Any, grid: Grid, node: Node, line: int) -> None:
    """|α (E p + E w − E d)| <= limit, softened by the overload."""
    network, lines, limit = grid.power_flow, np.array([line]), grid.lines.limit[line]
    by_source, by_load = network.source_factors(lines)[:, 0], network.load_factors(lines)[:, 0]
    flow = (
        sum(a * p for a, p in zip(by_source, _outputs(m, grid, node), strict=True))
        - sum(by_load[j] * m.demand[*node, j] for j in m.LOADS)
        + network.flows_of_loads(np.zeros(len(by_load)))[line]
    )
    m.flow_forward[*node, line] = flow - m.overload[*node, line] <= limit
    m.flow_backward[*node, line] = flow + m.overload[*node, line] >= -limit


def _outputs(m: Any, grid: Grid, node: Node) -> list[Any]:
    return [m.component(a.key)[*node, n] for a in grid.assets for n in range(len(a))]


def _first_stage(m: Any, key: str, count: int) -> None:
    """The present's limits, ramps and available power are known, and come as one range each."""
    low, high = (pyo.Param(range(count), mutable=True, initialize=0.0) for _ in range(2))
    m.add_component(f"{key}_low", low)
    m.add_component(f"{key}_high", high)

    def within(m: Any, n: int) -> Any:
        return low[n], m.component(key)[*NOW, n], high[n]

    m.add_component(f"{key}_now", pyo.Constraint(range(count), rule=within))


def _network(m: Any, grid: Grid) -> None:
    @m.Constraint(m.NODES)
    def balance(m: Any, k: int, t: int) -> Any:
        output = sum(_outputs(m, grid, (k, t)))
        demand = sum(m.demand[k, t, j] for j in m.LOADS)
        return output + m.shortfall[k, t] - m.surplus[k, t] == demand

    m.flow_forward = pyo.Constraint(m.NODES, m.LINES)
    m.flow_backward = pyo.Constraint(m.NODES, m.LINES)


def _costs(m: Any, grid: Grid, costs: list[Cost]) -> None:
    penalties = grid.penalties

    @m.Expression(m.NODES)
    def cost(m: Any, k: int, t: int) -> Any:
        return (
            sum(of_assets(k, t) for of_assets in costs)
            + penalties.shortfall * m.shortfall[k, t]
            + penalties.surplus * m.surplus[k, t]
            + penalties.overload * sum(m.overload[k, t, line] for line in m.LINES)
        )


def _objective(m: Any, periods: Periods, objective: Objective) -> None:
    """With risk 1 and tail 0 this is the paper's master problem: c x + η, with η >= b y."""
    probability, risk, tail = objective.probability, objective.risk, objective.tail
    weights = list(enumerate(periods.weights.tolist()))[1:]
    later = [sum(weight * m.cost[k, t] for t, weight in weights) for k in m.SCENARIOS]
    total = m.cost[NOW] + (1 - risk) * sum(probability[k] * later[k] for k in m.SCENARIOS)
    if risk:
        m.eta = pyo.Var()
        m.excess = pyo.Var(m.SCENARIOS, bounds=(0.0, None if tail else 0.0))

        @m.Constraint(m.SCENARIOS)
        def worst(m: Any, k: int) -> Any:
            return m.eta + m.excess[k] >= later[k]

        beyond = sum(probability[k] / tail * m.excess[k] for k in m.SCENARIOS) if tail else 0.0
        total += risk * (m.eta + beyond)
    m.objective = pyo.Objective(expr=total)
