"""The learned value: its shape, its gradients, and the two solvers of a step against each other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from edgym import load_case
from edgym.physics import Dispatch
from policies.solvers.problem import FirstStage
from policies.value import fitting, valued_step
from policies.value.backpropagation import loss_gradients, random_network, value_network
from policies.value.basis import UP_LEADS, Basis
from policies.value.copper_plate import CopperPlate
from policies.value.valued_step import ValuedStep
from policies.value.wind_samples import sample_wind
from tests.policies.reference import awkward_grid
from tests.tiny import floats, tiny_case, triangle


def value_of(basis, value, gap, position):
    """V by its definition, in $/h."""
    x = basis.fill(position)
    argument = (x @ basis.matrix + gap + value.margin) / value.width
    softplus = value.weight * value.width * np.logaddexp(0, argument)
    return (x * value.slope).sum(axis=-1) + softplus.sum(axis=-1)


def random_value(basis, random, *batch):
    return basis.coefficients(random.normal(-0.3, 0.7, (*batch, basis.outputs)))


@pytest.mark.parametrize("grid", [awkward_grid(), load_case("ieee118").grid])
def test_the_value_is_convex_whatever_the_network_says(grid):
    random, basis = np.random.default_rng(0), Basis(grid)
    value = random_value(basis, random, 500)
    gap = basis.gap(random.uniform(basis.floor, basis.size, (500, 36)))
    a, b = random.random((2, 500, basis.groups)) * basis.span
    ends = (value_of(basis, value, gap, a) + value_of(basis, value, gap, b)) / 2
    assert (value_of(basis, value, gap, (a + b) / 2) <= ends + 1e-6).all()


def test_a_term_is_net_load_minus_what_the_units_can_reach():
    # Two steps on from 115 and 30 MW, the units reach 120 (Pmax) and 50 MW.
    basis, term = Basis(triangle()), UP_LEADS.index(2)
    argument = basis.fill(floats(115 - 20, 30)) @ basis.matrix + basis.gap(np.full(36, 200.0))
    assert argument[term] == pytest.approx(200 - 170)


def test_the_terms_follow_the_fleet():
    # The first unit runs alone at 60 MW. The second is online from step 2, and ramps 10 MW a step.
    grid, leads = triangle(), [UP_LEADS.index(lead) for lead in (1, 4)]
    basis, online = Basis(grid).of_fleet(floats(1, 0)), np.tile(floats(1, 0), (37, 1))
    argument = basis.fill(floats(60 - 20, 0)) @ basis.matrix + basis.gap(np.full(36, 200.0))
    assert argument[leads] == pytest.approx([200 - 65, 200 - 80])
    online[2:, 1] = 1
    changed = argument + basis.fleet_change(online, floats(60, 0))
    assert changed[leads] == pytest.approx([200 - 65, 200 - 80 - 30])
    online[3:, 0] = 0
    changed = argument + basis.fleet_change(online, floats(60, 0))
    assert changed[leads] == pytest.approx([200 - 65, 200 - 30])


def best_by_search(grid, basis, value, gap, previous, demand, wind):
    """The least cost plus value, in $/h, over a fine mesh of the two units' set-points."""
    mesh = np.linspace(*grid.units.limits({"thermal": previous}), 161)
    thermal = np.stack(np.meshgrid(*mesh.T), axis=-1).reshape(-1, 2)
    return objective(grid, basis, value, gap, thermal, demand, wind).min()


def objective(grid, basis, value, gap, thermal, demand, wind):
    missing = demand - thermal.sum(axis=-1)
    penalty = 6000 * np.maximum(missing - wind, 0) + 600 * np.maximum(-missing, 0)
    fuel = grid.units.hourly_cost(thermal)
    return fuel + penalty + value_of(basis, value, gap, thermal - grid.units.pmin)


@pytest.mark.parametrize("seed", range(12))
def test_both_solvers_of_a_step_reach_the_brute_force_optimum(seed, monkeypatch):
    monkeypatch.setattr(valued_step, "PIECES", 24)
    random, grid = np.random.default_rng(seed), triangle()
    basis = Basis(grid)
    raw = random.normal(-0.3, 0.7, basis.outputs)
    value, previous = basis.coefficients(raw), random.uniform(grid.units.pmin, grid.units.pmax)
    wind = random.uniform(0, 60)
    demand = previous.sum() + wind + random.uniform(-40, 10)
    gap = basis.gap(np.full(36, demand - wind))
    best = best_by_search(grid, basis, value, gap, previous, demand, wind)

    low, high = grid.units.limits({"thermal": previous})
    first_stage = FirstStage(
        Dispatch(thermal=low, wind=floats(0)),
        Dispatch(thermal=high, wind=floats(wind)),
        floats(demand),
    )
    by_lp = ValuedStep(grid, basis).solve(first_stage, value, gap).thermal
    batch = (previous - grid.units.pmin)[None], floats(demand), floats(wind), gap[None]
    by_plate = CopperPlate(grid, basis).step(*batch, basis.coefficients(raw[None])).position[0]
    assert objective(grid, basis, value, gap, by_lp, demand, wind) <= best + 0.5
    by_plate += grid.units.pmin
    assert objective(grid, basis, value, gap, by_plate, demand, wind) <= best + 5


def test_the_slopes_that_a_step_reveals_by_hand():
    grid = triangle()
    basis = Basis(grid)
    raw = np.full((3, basis.outputs), -30.0)
    raw[:, : basis.fuel.size : basis.fuel.size // 2] = 0  # no value: the future is free
    raw[:, -basis.terms :] = 0
    previous = np.tile(floats(40, 30), (3, 1))  # 60 and 30 MW
    step = CopperPlate(grid, basis).step(
        previous, floats(200, 100, 100), floats(0, 0, 60), np.zeros((3, basis.terms)),
        basis.coefficients(raw),
    )  # fmt: skip
    assert_allclose(step.position, [[45, 40], [45, 35], [35, 20]], atol=1e-6)
    # Short: a MW more saves the penalty. Expensive unit marginal: the other saves the difference.
    # Wind curtailed: each MW that cannot be shed in time burns its fuel.
    assert_allclose(step.slope, [[12 - 6000, 48 - 6000], [12 - 48, 0], [12, 48]], atol=1e-6)


def test_the_fit_follows_the_gradient_of_its_loss(monkeypatch):
    monkeypatch.setattr(fitting, "POWER", 0)
    random, basis = np.random.default_rng(1), Basis(awkward_grid())
    network = value_network(
        [a.astype(float) for a in random_network([3, 5, basis.outputs], random).parameters]
    )
    state, target = random.normal(size=(8, 3)), random.normal(0, 30, (8, 2))
    position = random.uniform(0.05, 0.95, (8, 2)) * basis.span
    gap = basis.gap(random.uniform(80, 160, (8, 36)))

    def loss():
        value, nudges = basis.coefficients(network.layers(state)[-1]), 1e-4 * np.eye(2)[:, None]
        rise = value_of(basis, value, gap, position + nudges)
        rise -= value_of(basis, value, gap, position - nudges)
        return np.square((rise.T / 2e-4 - target) / basis.price_scale).sum() / 16

    layers = network.layers(state)
    seen = fitting._Seen(layers, basis.coefficients(layers[-1]), gap)
    gradients = loss_gradients(network, layers, fitting._loss_slope(basis, seen, position, target))
    for array, gradient in zip(network.parameters, gradients, strict=True):
        direction = 1e-4 * random.normal(size=array.shape)
        array += direction
        above = loss()
        array -= 2 * direction
        below = loss()
        array += direction
        assert np.vdot(gradient, direction) == pytest.approx((above - below) / 2, rel=1e-3)


def test_no_step_into_or_across_a_long_gap_is_learned_from():
    case = tiny_case()
    history = case.history(2000)
    speed, usable = np.full_like(history.speed, 9.0), history.usable.copy()
    speed[500:700], usable[500:700] = 0.0, False
    gappy = type(history)(speed, usable, history.demand_series, history.forecast_series)
    samples = sample_wind(case.grid, gappy, np.random.default_rng(0), 4000)
    level = samples.features[:, 0]
    assert 0.8 < samples.follows.mean() < 0.9
    assert (np.diff(level)[samples.follows[1:]] == 0).all()
    assert level[samples.follows].min() > 0
