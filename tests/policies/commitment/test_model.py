"""The commitment model against brute force through the environment's own rules, and Pyomo."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from benchmarks.timing.commitment import solved_window
from edgym import physics
from edgym.assets.thermal import CostBreakpoints
from edgym.interface import observe
from policies import Objective, Polyhedron, Scenario, UncertaintySet, make_policy
from policies.commitment.planner import Stage
from policies.solvers.alternating import Uncertainty, WorstCase
from policies.solvers.robust import RobustSolver
from tests.tiny import commitment_case, day_ahead_case, floats, tiny_case, triangle

CASE, FIRST, LIMIT = commitment_case(tiny_case(triangle(70))), 3024, 70
UNITS = CASE.grid.units
STATES = {
    "slow is on": {"online": (1, 1, 0, 0), "thermal": (60, 50, 0, 0)},
    "locked": {"online": (1, 0, 1, 0), "thermal": (60, 0, 20, 0), "locked": (0, 1, 2, 0)},
    "starting": {"online": (1, 0, 0, 1), "thermal": (65, 0, 0, 25), "starting": (0, 2, 0, 0)},
    "outages": {"online": (0, 1, 0, 1), "thermal": (0, 55, 0, 9), "outage": (3, 0, 1, 0)},
}


def planner_at(state, case=CASE, **options):
    """A planner that has seen this state at 110 MW of demand."""
    policy = make_policy("la_ed", **{"salvage": 0, "commit_gap": 0, "commit_hours": 3} | options)
    policy.reset(case.grid, case.history(FIRST))
    seen = physics.starting_state(case.grid, case.demand[FIRST], case.exogenous_at(FIRST))
    seen |= {key: np.zeros(len(case.grid.units)) for key in ("starting", "locked", "outage")}
    seen = observe(case, FIRST, seen | {key: floats(*values) for key, values in state.items()})
    policy.power_forecast.update(seen)
    policy.planner.observe(seen, policy.power_forecast.nominal())
    return policy.planner, seen


def commitments(state, periods):
    """Each way to be online in the present and later periods, and what its starts cost."""
    found = {}
    for orders in product(product([1], *[(0, 1)] * 3), repeat=periods):
        now, online, paid = state, [state["online"]], 0.0
        for commit in orders:
            action = UNITS.accepted(now, UNITS.pmin, {"commit": floats(*commit)})
            paid += UNITS.order_costs(now, action)["start_cost"]
            online.append((now := UNITS.next_state(now, UNITS.pmin, action))["online"])
        key = np.array(online).tobytes()
        found[key] = np.array(online), min(paid, found.get(key, (0, np.inf))[1])
    return found.values()


def worst_cost(state, online, winds, demand):
    """One present dispatch, and a later one for each of `winds`. None if a stop is too far."""
    periods, width = len(demand), 4 + 1 + 3  # units, wind, shortfall, surplus and overload
    count = 1 + len(winds) * (periods - 1)
    price = np.r_[UNITS.price, 0, 6000, 600, 6000]
    rows, limits, balance, bounds, loads = [], [], [], [], []
    worst = np.zeros((len(winds), count * width + 1))

    def at(node, values):
        row = np.zeros(count * width + 1)
        row[node * width : node * width + len(values)] = values
        return row

    for node in range(count):
        k, t = divmod(node - 1, periods - 1) if node else (0, -1)
        t, wind = t + 1, winds[k][t] if node else state["available"][0]
        ends = (online[t] * UNITS.pmin, online[t] * UNITS.pmax) if node else UNITS.limits(state)
        bounds += [*zip(*ends, strict=True), (0, wind), *[(0, None)] * 3]
        balance.append(at(node, [1, 1, 1, 1, 1, 1, -1]))
        loads.append(demand[t])
        rows.append(at(node, [2 / 3, 2 / 3, 1 / 3, 0, 1 / 3, 0, 0, -1]))
        limits.append(LIMIT)
        for i, unit in enumerate(np.eye(4) if node else []):
            move = at(node, unit) - at(node - 1 if t > 1 else 0, unit)
            jump = (online[t, i] - online[t - 1, i]) * UNITS.pmin[i]
            rows += [move, -move]
            limits += [UNITS.ramp_up[i] + jump, UNITS.ramp_down[i] - jump]
        worst[k] += at(node, price) * (node > 0)
    worst[:, -1], cost = -1, at(0, price)
    cost[-1] = 1
    problem = [*rows, *worst], [*limits, *[0] * len(winds)], balance, loads
    best = linprog(cost, *problem, bounds=[*bounds, (None, None)])
    return (best.fun + (online @ UNITS.fixed_cost).sum()) / 6 if best.success else None


def brute_force(state, winds, demand):
    sunk = np.nansum(UNITS.start_cost * (state["starting"] > 0))  # the model counts these too
    ways = commitments(state, len(demand) - 1)
    costs = [(worst_cost(state, online, winds, demand), paid) for online, paid in ways]
    return sunk + min(cost + paid for cost, paid in costs if cost is not None)


@pytest.mark.parametrize("name", STATES)
@pytest.mark.parametrize("demand", [(110, 135, 150, 185), (110, 95, 70, 60)], ids=["up", "down"])
def test_the_exact_model_finds_the_best_of_all_commitments(name, demand):
    planner, seen = planner_at(STATES[name], commit_solver="milp")
    stage, wind = Stage(planner, (1, 1, 1), 6), floats(20, 5, 0)
    scenario = Scenario(wind[:, None], floats(*demand[1:])[:, None])
    first_stage = planner.first_stage(stage)
    exact = stage.backend.model(stage.grid, stage.periods).solve(first_stage, [scenario])
    assert exact.cost == approx(brute_force(seen, [wind], demand), abs=0.01)

    dive = replace(stage.backend, limits=None).model(stage.grid, stage.periods)
    plan = dive.solve(first_stage, [scenario])
    assert plan.dispatch["online"] == approx(plan.dispatch["online"].round(), abs=1e-5)
    assert plan.cost >= exact.cost - 1e-6


class OneCalm(UncertaintySet):
    """40 MW of wind, which is lost in at most one of three periods."""

    def polyhedron(self):
        ones = np.ones(3)
        return Polyhedron(ones[None], floats(0), floats(1), 0 * ones, ones, -40 * np.eye(3), 40.0)


@pytest.mark.parametrize("name", ["slow is on", "starting"])
def test_robust_commitment_is_the_best_over_all_vertices(name):
    planner, seen = planner_at(STATES[name], commit_solver="milp")
    stage, demand = Stage(planner, (1, 1, 1), 6), floats(110, 120, 130, 140)
    vertices = [floats(40, 40, 40), *40 * (1 - np.eye(3))]
    recourse = stage.backend.model(stage.grid, stage.periods)

    def worst_vertex(fixed, uncertainty, known):
        scenarios = [Scenario(wind[:, None], demand[1:, None]) for wind in vertices]
        return max(
            (WorstCase(s, recourse.solve(fixed, [s]).cost, 1) for s in scenarios),
            key=lambda w: w.cost,
        )

    problem = planner.first_stage(stage), Uncertainty(OneCalm(), demand[1:, None])
    exact, local = (
        RobustSolver(stage.grid, stage.periods, stage.backend, 1e-9, refine=inner).solve(*problem)
        for inner in (worst_vertex, None)
    )
    best = brute_force(seen, vertices, demand)
    assert (exact.lower_bound, exact.upper_bound) == approx([best] * 2, abs=0.01)
    # Alternating directions may end at a local worst case, so its bounds can only be too low.
    assert brute_force(seen, vertices[:1], demand) < local.lower_bound <= best + 0.01


def twins(case):
    """Each unit of the case twice, and a cost breakpoint for the slow ones."""
    units = case.grid.units
    doubled = {k: v.repeat(2) for k, v in vars(replace(units)).items() if isinstance(v, np.ndarray)}
    kinks = CostBreakpoints(np.array([2, 3]), floats(40, 40), floats(30, 30))
    units = replace(units, **doubled, name=tuple("aAbBcCdD"), kinks=kinks)
    return replace(case, grid=replace(case.grid, units=units), outages=None)


@pytest.mark.parametrize("solver", ["dive", "milp"])
@pytest.mark.parametrize(
    "objective", [Objective(), Objective((0.3, 0.7), 0.5, 0.4)], ids=["one", "cvar"]
)
def test_pyomo_agrees_with_clusters_batteries_and_reserve(solver, objective):
    pytest.importorskip("pyomo")
    case, costs = twins(commitment_case(day_ahead_case())), []
    state = {"online": (1, 0, 1, 0, 0, 0, 1, 0), "thermal": (60, 0, 20, 0, 0, 0, 9, 0)}
    state |= {"outage": (0, 30, 0, 0, 0, 0, 0, 0), "starting": (0, 0, 0, 0, 1, 0, 0, 0)}
    options = {"error_reserve": 1, "contingency": 1, "salvage": 0.4, "commit_solver": solver}
    for library in ("highs", "pyomo"):
        planner, seen = planner_at(state, case, solver=library, **options)
        planner.curves.refresh(seen["online"])
        stage = Stage(planner, (6, 6, 6, 6), 1)
        stage.backend.due[:] = False  # the relaxations must agree; dives may part at a tie
        model = stage.backend.model(stage.grid, stage.periods, objective, stage.reserves)
        power, demand = np.full((4, 3), 9.0), floats(120, 260, 300, 150)[:, None]
        scenarios = [
            Scenario(power * k, demand * (1 - k / 3)) for k in range(len(objective.probability))
        ]
        costs.append(model.solve(planner.first_stage(stage), scenarios).cost)
        assert len(stage.grid.units) == {"highs": 5, "pyomo": 8}[library]
    assert costs[0] == approx(costs[1], rel=1e-5)


def test_only_units_that_start_in_time_differ_between_scenarios():
    slow = replace(UNITS, start_hours=floats(np.nan, 1.5, 0.25, 0))
    planner, _ = planner_at(STATES["locked"], replace(CASE, grid=replace(CASE.grid, units=slow)))
    stage = Stage(planner, (6,) * 5, 6)
    model = planner.backend.commitment_model(stage.grid, stage.periods, Objective((0.5, 0.5)), [])
    scenarios = [Scenario(np.zeros((5, 1)), np.full((5, 1), load)) for load in (50.0, 200.0)]
    model.solve(planner.first_stage(stage), scenarios)
    calm, peak = model.solution[model.blocks["thermal"].online[1:]].reshape(2, 5, 4)
    assert (calm[0] == peak[0]).all() and (calm[:, 1] == peak[:, 1]).all()
    assert (peak[2:, 2:] > calm[2:, 2:] + 0.5).all()


@pytest.mark.filterwarnings("ignore")
def test_a_window_of_rts73_uc_costs_what_pypsa_finds():
    pytest.importorskip("pypsa")
    window = solved_window(0, 2, gap=1e-6)
    assert window.exact == approx(window.pypsa, rel=3e-5)  # our prices have a tie-break
    assert window.exact - 1 <= window.with_dives_orders < 1.01 * window.exact
