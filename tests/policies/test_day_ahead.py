"""The optimisers on cases with batteries, solar plants and forecasts."""

import importlib.util
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from edgym import InputError
from edgym.case import LoadSeries
from policies import make_policy
from policies.base import Optimiser
from policies.solvers.periods import Periods
from policies.solvers.problem import FirstStage, Objective, Reserve, Scenario
from tests.policies.reference import column, steps_of
from tests.tiny import batteries, day_ahead_case, day_ahead_grid, floats, tiny_case, triangle

CASE = day_ahead_case(day_ahead_grid(55))
OPTIMISERS = {
    "myopic": {},
    "la_ed": {},
    "res_la_ed": {"reserve": 0.3, "deliverable": True},
    "rob_sus1": {"time_budget": 1.0},
    "rob_sus2": {},
    "rob_dus": {"gamma_demand": 1.0},
    "rob_vol": {},
    "stochastic": {"cvar": 0.2},
    "clairvoyant": {},
}


@pytest.fixture(params=["highs", "pyomo"])
def backend(request):
    if request.param == "pyomo":
        pytest.importorskip("pyomo")
    return Optimiser(solver=request.param).make_backend()


def test_periods_by_hand():
    periods = Periods.with_hours(3, 2)
    assert periods.steps == (1, 1, 1, 6)
    assert periods.means(np.arange(12.0)[:, None]).ravel() == approx([0, 1, 4.5])
    assert len(Periods.with_hours(6, 24)) == 29 and Periods.with_hours(9, 0).steps == (1,) * 9


def test_a_battery_is_filled_for_the_evening_by_hand(backend):
    """The units give 220 MW at most, and the last hour needs 238: 18 MWh, or 20 MWh in store."""
    free = {"ramp_up": floats(999, 999), "ramp_down": floats(999, 999)}
    grid = replace(triangle(**free), batteries=batteries())
    seen = {"thermal": floats(50, 0), "stored": floats(0), "demand": floats(100)}
    seen |= dict.fromkeys(["wind", "available"], floats(0))
    model = backend.model(grid, Periods((1, 6, 6)))
    later = Scenario(np.zeros((2, 1)), floats([130], [238]))
    plan = model.solve(FirstStage.seen_in(grid, seen), [later])

    # Now the cheap unit has 20 MW spare, which stores 3 MWh. The expensive one gives the rest.
    assert model.schedule()["battery"].ravel() == approx([-20, -17 / 0.9, 18])
    fuel = 120 * 12 * (1 / 6 + 2) + 48 * (10 + 17 / 0.9 + 100)
    assert plan.cost == approx(fuel + 6 * 18, abs=0.01)  # it ends as empty as it began


def test_energy_left_at_the_end_keeps_its_value(backend):
    """Storing the cheap unit's output at $12 is worth 0.9 * $18, though nothing needs it yet."""
    grid = replace(triangle(ramp_up=floats(99, 99)), batteries=batteries())
    seen = {"thermal": floats(50, 0), "stored": floats(0), "demand": floats(60)}
    seen |= dict.fromkeys(["wind", "available"], floats(0))
    plan = backend.model(grid, 1).solve(FirstStage.seen_in(grid, seen), [Scenario.zeros(grid)])
    assert plan.dispatch["battery"] == approx([-20])
    assert plan.cost == approx((80 * 12 - 20 * 0.9 * 18) / 6, abs=0.01)


def test_a_ramp_counts_the_time_between_the_middles_of_periods(backend):
    grid = triangle(ramp_up=floats(5, 0))
    seen = {"thermal": floats(20, 0), "demand": floats(200)}
    seen |= dict.fromkeys(["wind", "available"], floats(0))
    model = backend.model(grid, Periods((1, 6, 6)))
    model.solve(FirstStage.seen_in(grid, seen), [Scenario(np.zeros((2, 1)), floats([200], [200]))])
    assert model.schedule()["thermal"][:, 0] == approx([25, 25 + 3.5 * 5, 25 + 9.5 * 5])


@pytest.mark.parametrize(
    ("objective", "reserve"),
    [
        (Objective(), None),
        (Objective(), Reserve(0.4, deliverable=True)),
        (Objective.worst_of(2), None),
        (Objective((0.3, 0.7), risk=0.5, tail=0.4), None),
    ],
)
def test_highs_and_pyomo_agree_on_random_problems(objective, reserve):
    pytest.importorskip("pyomo")
    grid, random, periods = day_ahead_grid(45), np.random.default_rng(0), Periods.with_hours(3, 4)
    backends = (Optimiser(solver=name).make_backend() for name in ("highs", "pyomo"))
    models = [backend.model(grid, periods, objective, reserve) for backend in backends]
    for _ in range(6):
        seen = {"thermal": random.uniform(20, 90, 2), "stored": random.uniform(0, [40, 5])}
        seen |= dict.fromkeys(["wind", "available"], random.uniform(0, 30, 2))
        seen |= {"solar_available": random.uniform(0, 50, 1), "demand": random.uniform(90, 150, 1)}
        scenarios = [
            Scenario(random.uniform(0, 40, (5, 3)), random.uniform(60, 240, (5, 1)))
            for _ in objective.probability
        ]
        fast, slow = (model.solve(FirstStage.seen_in(grid, seen), scenarios) for model in models)
        assert fast.cost == approx(slow.cost, rel=1e-8)


@pytest.mark.parametrize("name", OPTIMISERS)
def test_every_optimiser_uses_the_batteries_on_both_paths(name):
    pytest.importorskip("pyomo")
    few = {} if name in ("myopic", "clairvoyant") else {"horizon": 3, "max_hours": 6}
    fast, slow = (
        [
            info
            for _, info in steps_of(make_policy(name, **OPTIMISERS[name] | few, solver=s), CASE, 6)
        ]
        for s in ("highs", "pyomo")
    )
    assert max(abs(info["battery"]).max() for info in fast) > 1
    assert sum(info["cost"] for info in fast) == approx(sum(i["cost"] for i in slow), rel=1e-3)


@settings(max_examples=2)
@given(seed=st.integers(0, 1000), limit=st.sampled_from([45.0, 70.0]))
def test_no_policy_beats_the_bound(seed, limit):
    case = day_ahead_case(day_ahead_grid(limit), seed)
    costs = {n: column(make_policy(n, **o), case, 48).sum() for n, o in OPTIMISERS.items()}
    assert costs.pop("clairvoyant") <= min(costs.values()) + 0.01


def test_the_bound_never_charges_and_discharges_at_once():
    """10 MW too much for an hour, and a full battery. Only cycling it can take any of that."""
    grid = triangle(pmin=floats(110, 0), pmax=floats(110, 0))
    case = tiny_case(replace(grid, batteries=batteries(start_level=floats(1))))
    load = LoadSeries.by_load(np.full((len(case), 1), 100.0))
    case = replace(case, demand=load, forecast=load)
    infos = [info for _, info in steps_of(make_policy("clairvoyant"), case, 6)]
    assert [info["battery"][0] for info in infos] == approx([i["battery_asked"][0] for i in infos])
    # Of the 60 MW in all, it takes 10 in four steps after giving 32.4 in two; five are too many.
    assert sum(info["surplus"] for info in infos) == approx(60 - 40 + 0.81 * 40)


def test_the_bound_ends_on_a_week_of_surplus_and_says_that_it_was_capped():
    grid = triangle(pmin=floats(100, 40), pmax=floats(100, 40))
    case, policy = tiny_case(replace(grid, batteries=batteries())), make_policy("clairvoyant")
    surplus = column(policy, case, 1008, "surplus")
    idle = 140 - case.demand.total[3024:4032]
    assert policy.diagnostics() == {"capped": 1.0} and surplus.sum() < 0.95 * idle.sum()


def test_looking_a_day_ahead_saves_energy_for_the_evening():
    case = day_ahead_case(day_ahead_grid(pmax=floats(100, 25), ramp_up=floats(50, 50)))
    dark = {"speed": 0 * case.speed, "wind_forecast": 0 * case.wind_forecast}
    dark |= dict.fromkeys(["solar_available", "solar_forecast"], 0 * case.solar_forecast)
    case = replace(case, **dark)  # demand is above the units' 125 MW from 03:20 to 08:40
    short, long = (
        column(make_policy("la_ed", max_hours=hours), case, 60, "shortfall").sum()
        for hours in (0, 12)
    )
    assert short > 20 * long  # not zero: an hour's mean hides the steps that are above it


@pytest.mark.parametrize("missing", ["wind_forecast", "solar_forecast"])
@pytest.mark.parametrize("name", ["la_ed", "rob_dus", "stochastic"])
def test_without_a_forecast_the_daily_profile_stands_in(name, missing):
    policy, case = make_policy(name), replace(CASE, **{missing: None})
    next(steps_of(policy, case, 1))
    assert policy.power_forecast.nominal()[-1, 2] == approx(0.7 * 50, rel=0.2)  # at noon
    assert policy.power_forecast.nominal()[0, 2] == approx(0, abs=0.01)


def test_the_exact_search_says_that_it_cannot_take_the_case():
    with pytest.raises(InputError, match="exact search can't take batteries"):
        next(steps_of(make_policy("rob_dus", inner="exact"), CASE, 1))


@pytest.mark.parametrize(
    ("file", "name"), [("my_set", "LimitedFall"), ("wind_share", "LimitedWind")]
)
def test_speeds_has_ten_minute_periods_and_the_sun_at_its_forecast(file, name):
    pytest.importorskip("pyomo")
    path = Path(__file__).parents[2] / "examples" / f"{file}.py"
    spec = importlib.util.spec_from_file_location(file, path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    policy = getattr(module, name)(horizon=4, forecaster="speeds")
    *_, (seen, _) = steps_of(policy, CASE, 50)
    worst = policy.plan.scenarios[-1].available
    assert worst.shape == (3, 3) and seen["solar_forecast"][0] > 5
    assert worst[:, 2:] == approx(seen["solar_forecast"][:3])
