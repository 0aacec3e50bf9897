from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from edgym import load_case, physics
from edgym.assets.thermal import CostBreakpoints
from edgym.envs import dual_simplex
from edgym.envs.balancing import Balancer
from edgym.envs.merit import floor_cost
from edgym.physics import Dispatch
from tests.odd_grids import ODD_GRIDS, odd_case
from tests.tiny import floats, triangle


def balanced(grid, previous, available, demand, action):
    balancer = Balancer(grid)
    state = {"thermal": floats(*previous)} | dict.fromkeys(
        ["wind", "available"], floats(*available)
    )
    return balancer.balance(
        state, floats(demand), balancer.asked(state, floats(*action), None, None)
    )


@pytest.mark.parametrize(
    ("available", "demand", "action", "thermal", "wind", "shortfall", "surplus"),
    [
        ((40, 20), 120, (0.4, -0.2), (62, 28), (20, 10), 0, 0),  # curtailed pro rata
        ((40, 20), 120, (7, -7), (65, 20), (70 / 3, 35 / 3), 0, 0),  # as (1, -1)
        ((10, 10), 113, (-1, 0), (63, 30), (10, 10), 0, 0),  # the cheap unit rises first
        ((10, 10), 120, (-1, 0), (65, 35), (10, 10), 0, 0),
        ((10, 10), 130, (0, 0), (65, 40), (10, 10), 5, 0),
        ((10, 10), 84, (0, 0), (60, 24), (0, 0), 0, 0),  # the expensive unit falls first
        ((10, 10), 78, (0, 0), (58, 20), (0, 0), 0, 0),
        ((0, 0), 70, (1, 1), (55, 20), (0, 0), 0, 5),
    ],
)
def test_by_hand(available, demand, action, thermal, wind, shortfall, surplus):
    dispatch, cost = balanced(triangle(farms=2), (60, 30), available, demand, action)
    assert dispatch.thermal == pytest.approx(thermal)
    assert dispatch.wind == pytest.approx(wind)
    assert (cost.shortfall, cost.surplus) == pytest.approx((shortfall, surplus))


def test_a_kink_passes_the_turn_to_the_next_unit():
    grid = triangle(kinks=CostBreakpoints(np.array([0]), floats(62), floats(50)))
    assert balanced(grid, (60, 30), (0,), 97, (0, 0))[0].thermal == pytest.approx((62, 35))
    assert balanced(grid, (64, 30), (0,), 89, (0, 0))[0].thermal == pytest.approx((62, 27))


def test_a_tie_goes_to_the_earlier_unit():
    grid = triangle(price=floats(12, 12))
    assert balanced(grid, (60, 30), (0,), 93, (0, 0))[0].thermal == pytest.approx((63, 30))
    assert balanced(grid, (60, 30), (0,), 87, (0, 0))[0].thermal == pytest.approx((60, 27))


def test_an_action_is_a_share_of_the_ramp_in_its_direction():
    grid = ODD_GRIDS["uneven ramps"]
    assert Balancer(grid).asked(
        {"thermal": floats(60, 30), "available": floats(0)}, floats(-0.5, 0.5), None, None
    ).thermal == pytest.approx((55.5, 45))


def test_repair_by_hand():
    # Line 1-3 would carry 2/3 · 60 + 1/3 · 60 = 60. Each MW from bus 1 to bus 2 takes off a third,
    # and at bus 2 curtailed wind is cheaper than the dear unit.
    dispatch, cost = balanced(triangle(59), (60, 30), (32,), 120, (0, 0))
    assert [*dispatch.thermal, *dispatch.wind] == pytest.approx([57, 31, 32])
    assert not cost.penalised


def one_step_lp(grid, previous, available, demand, near=None, penalty=None):
    """The least penalty in $, or the least move from `near` at that penalty.

    It is written with bus angles, so it shares no shift factor with the code under test.
    """
    units, farms, lines, prices = grid.units, grid.farms, grid.lines, grid.penalties
    at = np.eye(len(grid.buses))
    sources = at[grid.bus_index(np.concatenate([units.bus, farms.bus]))].T
    loads = at[grid.bus_index(grid.loads.bus)].T
    incidence = at[grid.bus_index(lines.from_bus)] - at[grid.bus_index(lines.to_bus)]
    flow = incidence / (lines.reactance * lines.tap)[:, None]
    sizes = [sources.shape[1], sources.shape[1], 1, 1, len(lines), len(at)]
    output, move, shortfall, surplus, over, angle = np.split(
        np.eye(sum(sizes)), np.cumsum(sizes)[:-1]
    )
    shares = (loads @ grid.loads.imbalance_share)[:, None]
    nodal = sources @ output + shares @ (shortfall - surplus) - incidence.T @ flow @ angle
    cost = prices.shortfall * shortfall + prices.surplus * surplus + prices.overload * over.sum(0)
    cost = cost[0] / 6
    limit = np.minimum(lines.limit, 1e7)
    rows, caps = [flow @ angle - over, -flow @ angle - over], [limit, limit]
    if near is not None:
        rows += [output - move, -output - move, cost[None]]
        caps += [near, -near, [penalty + 1e-7]]
        cost = move.sum(axis=0)
    low = [*np.maximum(units.pmin, previous.thermal - units.ramp_down), *0 * available]
    high = [
        *np.minimum(units.pmax, previous.thermal + units.ramp_up),
        *np.minimum(available, previous.wind + farms.ramp_up),
    ]
    bounds = [*zip(low, high, strict=True), *[(0, None)] * sum(sizes[1:-1])]
    bounds += [(0, 0), *[(None, None)] * (len(at) - 1)]
    result = linprog(cost, np.vstack(rows), np.concatenate(caps), nodal, loads @ demand, bounds)
    assert result.success
    return result.fun


def check_against_lp(case, random):
    """Balance a random action in a random state; says whether a line needed repair."""
    grid, step = case.grid, int(random.integers(1008, 2016))
    available, demand = case.available[step], case.demand[step]
    start = physics.starting_state(grid, demand * random.uniform(0.4, 1.2), case.available_at(step))
    jitter = (grid.units.pmax - grid.units.pmin) * random.normal(0, 0.1, len(grid.units))
    previous = Dispatch(
        thermal=np.clip(start["thermal"] + jitter, grid.units.pmin, grid.units.pmax),
        wind=available * random.random(),
        available=available,
    )
    balancer = Balancer(grid)
    asked = balancer.asked(previous, random.uniform(-1.2, 1.2, balancer.action_size), None, None)
    dispatch, cost = balancer.balance(previous, demand, asked)

    within_limits = physics.apply_limits(grid, previous, dispatch)
    np.testing.assert_array_equal(grid.joined(within_limits), grid.joined(dispatch))
    assert cost.cost == pytest.approx(physics.settle(grid, dispatch, demand).cost)
    least = one_step_lp(grid, previous, available, demand)
    assert cost.penalty_cost == pytest.approx(least, abs=0.01)

    copper = replace(grid, lines=replace(grid.lines, limit=np.full(len(grid.lines), np.inf)))
    unrepaired = grid.joined(Balancer(copper).balance(previous, demand, asked)[0])
    moved = np.abs(grid.joined(dispatch) - unrepaired).sum()
    if moved:
        shortest = one_step_lp(grid, previous, available, demand, unrepaired, cost.penalty_cost)
        assert moved == pytest.approx(shortest, rel=1e-3, abs=1e-3)
    return moved > 0


@pytest.mark.parametrize("name", ODD_GRIDS)
@settings(max_examples=20)
@given(seed=st.integers(0, 2**32))
def test_least_penalty_then_least_move(name, seed):
    check_against_lp(odd_case(name), np.random.default_rng(seed))


def tight_118(share):
    case = load_case("ieee118")
    lines = replace(case.grid.lines, limit=share * case.grid.lines.limit)
    return replace(case, grid=replace(case.grid, lines=lines))


def test_both_ways_of_repair_are_optimal_on_118_buses(monkeypatch):
    solves, solve = [], dual_simplex.solve
    monkeypatch.setattr(dual_simplex, "solve", lambda *given: solves.append(1) or solve(*given))
    case, random = tight_118(0.42), np.random.default_rng(0)
    repairs = sum(check_against_lp(case, random) for _ in range(30))
    assert 3 <= len(solves) <= repairs - 3


def test_a_repair_depends_on_its_own_input_alone():
    case, random = tight_118(0.5), np.random.default_rng(1)
    steps = random.integers(1008, 9000, 24)
    demand = case.demand[steps]
    previous = physics.starting_state(case.grid, 0.7 * demand, case.available_at(steps))
    balancer = Balancer(case.grid)
    asked = balancer.asked(previous, random.uniform(-1, 1, (24, 10)), None, None)
    together, cost = balancer.balance(previous, demand, asked)
    assert cost.overload.max() > 1
    for i in reversed(range(24)):
        own, wanted = ({key: each[key][i] for key in each} for each in (previous, asked))
        alone, _ = balancer.balance(own, demand[i], wanted)
        np.testing.assert_allclose(alone.thermal, together.thermal[i], atol=1e-6)
        np.testing.assert_allclose(alone.wind, together.wind[i], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "demand", "available", "hourly"),
    [
        ("no line limits", 110, (40,), 70 * 12),
        ("no line limits", 50, (40,), 20 * 12),
        ("no line limits", 15, (40,), 20 * 12 + 5 * 600),
        ("no line limits", 263, (40,), 120 * 12 + 100 * 48 + 3 * 6000),
        ("kinks", 110, (10,), 60 * 12 + 30 * 32 + 10 * 49),
        ("priced slow wind", 135, (20, 10), -10 * 5 + 120 * 12 + 5 * 30),
        ("negative pmin", 60, (0,), 100 * 12 - 40 * 48),
    ],
)
def test_floor_by_hand(name, demand, available, hourly):
    floor = floor_cost(ODD_GRIDS[name], floats(demand), floats(*available)[None])
    assert floor == pytest.approx([hourly / 6])
