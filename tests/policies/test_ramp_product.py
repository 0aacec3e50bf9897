"""By hand, on the triangle: a unit at 12 $/MWh that ramps 5 MW, and one at 48 that ramps 10."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.cli import run_command
from edgym.envs.single import DispatchEnv
from policies import make_policy
from policies.base import Optimiser
from policies.solvers.problem import FirstStage, RampProduct, Scenario
from policies.uncertainty.net_load import EXCEEDED, NetLoadTracker, error_quantiles
from tests.tiny import batteries, day_ahead_case, day_ahead_grid, floats, tiny_case, triangle


@pytest.fixture(params=["highs", "pyomo"])
def solve(request):
    if request.param == "pyomo":
        pytest.importorskip("pyomo")

    def solve(grid, thermal, wind, demand, up=(0, 0), down=(0, 0), stored=None):
        """Two equal periods. Steps of the curve cost 1000 and 5. Gives the first, and the $/h."""
        seen = {"thermal": floats(*thermal), "wind": floats(wind), "available": floats(wind)}
        seen |= {"demand": floats(demand), "stored": floats(stored)}
        product = RampProduct(1, floats([1000, 5], [1000, 5]), lambda _: floats(up, down))
        model = Optimiser(solver=request.param).make_backend().model(grid, 2, reserve=product)
        later = Scenario(floats([wind]), floats([demand]))
        plan = model.solve(FirstStage.seen_in(grid, seen), [later])
        return approx(grid.joined(plan.dispatch), abs=1e-6), approx(6 * plan.cost, abs=0.02)

    return solve


def test_room_that_the_ramps_give_is_free(solve):
    assert solve(triangle(), (50, 0), 60, 110, up=(10, 5)) == (floats(50, 0, 60), 2 * 50 * 12)


def test_only_the_step_that_is_worth_its_fuel_is_bought(solve):
    # The ramps give 15 MW. Curtailing gives 3 more at 12 $/MWh, which the second step does not pay.
    now, cost = solve(triangle(), (50, 0), 60, 110, up=(18, 4))
    assert now == floats(53, 0, 57) and cost == (53 + 50) * 12 + 4 * 5


def test_a_full_unit_has_no_room(solve):
    # Only the dear unit can rise, so it runs now to reach 12 MW next.
    now, cost = solve(triangle(), (120, 0), 0, 120, up=(12, 0))
    assert now == floats(118, 2, 0) and cost == (118 + 120) * 12 + 2 * 48


def test_downward_room_is_the_units_ramp_and_all_wind(solve):
    # The cheap unit gives 5 MW and the wind 20. Each MW moved to the dear unit gives one more.
    now, cost = solve(triangle(), (50, 0), 20, 70, down=(27, 0))
    assert now == floats(48, 2, 20) and cost == (48 + 50) * 12 + 2 * 48


@pytest.mark.parametrize(("stored", "unmet"), [(40, 5), (10, 25 - 9)])
def test_a_battery_offers_its_power_as_far_as_its_energy_lasts(solve, stored, unmet):
    grid = replace(triangle(), batteries=batteries(energy_value=floats(0), wear_price=floats(30)))
    now, cost = solve(grid, (50, 0), 0, 50, up=(0, 15 + 25), stored=stored)
    assert now == floats(50, 0, 0, 0) and cost == 2 * 50 * 12 + unmet * 5


def test_quantiles_are_taken_by_level_and_never_across_a_gap():
    # Wind alternates between 10 and 40 MW, so low wind only rises, and high wind only falls.
    steps, power = np.r_[0:400, 500:900], np.tile([10.0, 40.0], 400)
    rows = np.column_stack([power, power + 1000 * (steps > 450), np.full(800, 2.0)])
    edges, table = error_quantiles(steps, rows)
    assert table[np.searchsorted(edges, 10)] == approx(np.outer([0, 28], np.ones(5)))
    assert table[np.searchsorted(edges, 40)] == approx(np.outer([32, 0], np.ones(5)))


@pytest.mark.parametrize("case", [tiny_case(noise=0.02), day_ahead_case()], ids=["wind", "sun"])
def test_errors_to_come_exceed_the_quantiles_as_often_as_they_should(case):
    env = DispatchEnv(case, "validation", "direct")
    seen, _ = env.reset(options={"episode": 0})
    tracker = NetLoadTracker(case.grid, case.history(int(seen["step"][0])), 60)
    forecast = np.zeros(len(case))
    if case.wind_forecast is not None:
        forecast = case.wind_forecast.sum(axis=1) + case.solar_forecast.sum(axis=1)
    power = np.hstack(list(case.available_at(np.arange(len(case))).values())).sum(axis=1)
    beyond = []
    for _ in range(1008):
        now = int(seen["step"][0])
        expected = case.forecast.total[now + 1] - (forecast[now + 1] + power[now] - forecast[now])
        error = case.demand.total[now + 1] - power[now + 1] - expected
        beyond.append(floats(error, -error) > tracker.quantiles(seen)[:, 0] + 1e-9)
        seen, *_ = env.step({"thermal": seen["thermal"], "wind": seen["available"]})
    assert np.mean(beyond, axis=0) == approx([EXCEEDED[0]] * 2, abs=0.035)


def test_highs_and_pyomo_agree_with_lines_sun_and_batteries():
    pytest.importorskip("pyomo")
    grid = day_ahead_grid(limit=55)
    case = day_ahead_case(replace(grid, farms=replace(grid.farms, ramp_up=floats(2, np.inf))))
    env = DispatchEnv(case, "validation", "direct")
    seen, _ = env.reset(options={"episode": 0})
    options = {"horizon": 3, "max_hours": 2}
    both = [make_policy("ramp_product", solver=s, scale=4, **options) for s in ("highs", "pyomo")]
    plain = make_policy("la_ed", **options)
    for policy in (*both, plain):
        policy.reset(env.grid, case.history(int(seen["step"][0])))
    costlier = 0
    for _ in range(12):
        action, *_ = (policy.act(seen) for policy in (*both, plain))
        assert both[0].plan.cost == approx(both[1].plan.cost, abs=1e-3)
        costlier += both[0].plan.cost > plain.plan.cost + 1
        seen, *_ = env.step(action)
    assert costlier


def test_through_the_command_both_baselines_pay_less_penalty_than_la_ed(monkeypatch, capsys):
    monkeypatch.setenv("EDGYM_MAX_STEPS", "300")
    policies = [f"--policy={name}" for name in ("la_ed", "ramp_product", "rule")]
    flags = ["--split", "validation", "--ramp-scale", "0.3", "--workers", "0", "--json"]
    assert run_command("evaluate", [*policies, *flags]) == 0
    plain, *others = (json.loads(x)["penalty_mean"] for x in capsys.readouterr().out.splitlines())
    assert len(others) == 2 and max(others) < plain / 2
