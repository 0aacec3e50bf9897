from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from edgym import InputError
from policies import make_forecaster, make_policy
from policies.solvers.polyhedron import SetOptimiser
from policies.uncertainty.scenarios import PROBABILITY
from tests.policies.reference import column, steps_of
from tests.tiny import day_ahead_case, tiny_case, triangle

WINDY, SUNNY = tiny_case(triangle(farms=2)), day_ahead_case()
NOMINAL = ["la_ed", "res_la_ed", "ramp_product"]
HEDGING = ["stochastic", "rob_dus", "rob_sus1", "rob_sus2", "rob_vol"]


class Given:
    """`paths(steps)` at every step."""

    def __init__(self, paths):
        self.paths = paths

    def reset(self, grid, history):
        self.calls = []

    def forecast(self, observation, steps):
        self.calls.append((int(observation["step"][0]), steps))
        return self.paths(steps)


class Oracle:
    def __init__(self, case, members=1):
        self.power = np.hstack(list(case.available_at(np.arange(len(case))).values()))
        self.members = members

    def reset(self, grid, history):
        pass

    def forecast(self, observation, steps):
        future = self.power[int(observation["step"][0]) + 1 :][:steps]
        observation["demand"][:] = np.nan  # which must not reach the policy
        return [future] * self.members


def forecast_of(name, paths, case=WINDY, **options):
    policy = make_policy(name, forecaster=Given(paths), **options)
    next(steps_of(policy, case, 1))
    return policy.power_forecast


def test_with_the_true_future_look_ahead_reaches_the_bound():
    calm = replace(WINDY, speed=WINDY.speed * (np.arange(len(WINDY)) < 3024 + 12)[:, None])
    bound = column(make_policy("clairvoyant"), calm, 30).sum()
    assert column(make_policy("la_ed", horizon=30, forecaster=Oracle(calm)), calm, 30).sum() == (
        approx(bound, rel=0.01)
    )
    assert column(make_policy("la_ed", horizon=30), calm, 30).sum() > 1.5 * bound


@pytest.mark.parametrize("case", [WINDY, SUNNY], ids=["wind", "sun"])
@pytest.mark.parametrize("name", HEDGING)
def test_members_that_agree_leave_nothing_to_hedge(name, case):
    hedging, plain = (
        make_policy(each, horizon=5, forecaster=Oracle(case, 3)) for each in (name, "la_ed")
    )
    assert column(hedging, case, 6) == approx(column(plain, case, 6), rel=1e-4)


@pytest.mark.parametrize(("case", "steps"), [(WINDY, 4), (SUNNY, 4 + 11 * 6)], ids=["wind", "sun"])
@pytest.mark.parametrize("name", NOMINAL + HEDGING)
def test_a_forecaster_is_asked_once_a_step_for_the_periods_of_the_case(name, case, steps):
    sites = sum(map(len, case.grid.renewables))
    mine = Given(lambda n: np.full((n, sites), 10.0) * [[[1]], [[2]]])
    seen = [
        o["step"][0] for o, _ in steps_of(make_policy(name, horizon=5, forecaster=mine), case, 3)
    ]
    assert mine.calls == [(step, steps) for step in seen]


def test_speeds_alone_keeps_ten_minute_periods():
    def periods(case, forecaster):
        policy = make_policy("la_ed", forecaster=forecaster)
        next(steps_of(policy, case, 1))
        return policy.periods.steps

    assert periods(SUNNY, "speeds") == periods(WINDY, "errors") == (1,) * 9
    assert periods(SUNNY, "persistence") == periods(SUNNY, "") == (1,) * 9 + (6,) * 10


@pytest.mark.parametrize(("case", "default"), [(WINDY, "speeds"), (SUNNY, "errors")])
def test_the_default_is_a_named_forecaster(case, default):
    costs = {
        name: column(make_policy("rob_dus", forecaster=name), case, 12).tolist()
        for name in ("", "speeds", "errors")
    }
    assert costs[""] == costs[default] and costs["speeds"] != costs["errors"]


def test_members_are_clipped_and_then_averaged_over_members_and_periods():
    def paths(steps):
        rising = np.arange(steps, dtype=float)[:, None] * [1, 0, 0]
        return rising + np.array([[[0, -5, np.inf]], [[2, 10, 0]]])

    nominal = forecast_of("la_ed", paths, SUNNY, horizon=3).nominal()
    assert_allclose(nominal[:4], [[1, 5, 25], [2, 5, 25], [5.5, 5, 25], [11.5, 5, 25]])
    assert nominal[-1, 0] == approx(30)  # the farm's capacity


def test_scenarios_keep_the_members_mean_and_begin_with_the_worst():
    members = np.random.default_rng(0).uniform(0, 30, (7, 12, 2))
    forecast = forecast_of("stochastic", lambda _: members)
    scenarios = forecast.scenarios(1.0)
    assert_allclose(np.tensordot(PROBABILITY, scenarios, 1), members.mean(axis=0))
    assert_allclose(scenarios[0], members[members.sum(axis=(1, 2)).argmin()])
    assert_allclose(forecast.scenarios(0.5), (scenarios + members.mean(axis=0)) / 2)


@pytest.mark.parametrize("name", ["rob_dus", "rob_sus1", "rob_sus2"])
def test_a_set_has_the_members_covariance(name):
    """Against the definition: mean + L u, with L from NumPy's covariance, solved as an LP."""
    random = np.random.default_rng(1)
    steps = random.normal(0, 1, (200, 3, 2)) + random.normal(0, 1, (200, 3, 1))
    members = 15 + 0.8 * steps.cumsum(axis=1)
    covariance = np.cov(members.reshape(200, -1).T, bias=True)
    kept = {"rob_dus": 1, "rob_sus1": np.kron(np.eye(3), np.ones((2, 2))), "rob_sus2": np.eye(6)}
    weights = random.uniform(0, 1, (3, 2))
    slope = np.sort(
        np.abs(weights.ravel() @ np.linalg.cholesky(covariance * kept[name])).reshape(3, 2)
    )
    least = np.vdot(weights, members.mean(axis=0)) - 0.7 * (slope @ [np.sqrt(2) - 1, 1]).sum()

    (wind,) = forecast_of(name, lambda _: members, horizon=4).sets(np.full(3, 0.7))
    assert np.vdot(weights, wind.shortcut(weights)) == approx(least)
    wind.shortcut = lambda _: None
    assert np.vdot(weights, SetOptimiser().least(wind, weights)) == approx(least)


def test_the_exact_search_takes_a_set_of_members():
    members = np.random.default_rng(0).uniform(5, 25, (9, 2, 2))
    policy = make_policy("rob_dus", horizon=3, inner="exact", forecaster=Given(lambda _: members))
    next(steps_of(policy, WINDY, 1))
    assert policy.plan.proven_bound == approx(policy.plan.lower_bound, rel=2e-3)


@pytest.mark.parametrize("name", HEDGING)
def test_a_policy_that_needs_a_spread_refuses_a_point_forecast(name):
    for forecaster, called in (("persistence", "persistence"), (Oracle(WINDY), "Oracle")):
        with pytest.raises(InputError, match=f"forecaster {called} gives a point forecast"):
            column(make_policy(name, forecaster=forecaster), WINDY, 1)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (np.ones((8, 2)), r"shape \(8, 2\).*return path\[None\]"),
        (np.ones((1, 9, 2)), r"shape \(1, 9, 2\); it must be \(members, 8 steps, 2 farms"),
        (np.ones((0, 8, 2)), r"shape \(0, 8, 2\)"),
        (None, "a NoneType"),
        ({"wind": 1}, "a dict"),
        (np.where(np.arange(16).reshape(1, 8, 2) == 5, np.nan, 1), "NaN for farm2 at lead 3"),
    ],
)
def test_a_faulty_forecast_names_the_forecaster_and_the_time(answer, message):
    with pytest.raises(InputError, match=rf"step 3024 \(00:00 UTC\).* Given gave.*{message}"):
        forecast_of("la_ed", lambda _: answer)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("speed", "Did you mean speeds"),
        (3, r"method reset\(self, grid, history\)"),
        (Given, "without arguments"),
        (lambda observation, steps: None, "needs the method reset"),
    ],
)
def test_what_is_no_forecaster_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        column(make_policy("la_ed", forecaster=given), WINDY, 1)


def test_persistence_holds_the_present_wind_and_sun():
    policy = make_policy("la_ed", forecaster="persistence")
    *_, (seen, _) = steps_of(policy, SUNNY, 45)
    present = np.r_[seen["available"], seen["solar_available"]]
    assert present[2] > 0 and policy.power_forecast.nominal() == approx(np.tile(present, (18, 1)))


@pytest.mark.parametrize("name", ["speeds", "errors"])
def test_a_shipped_model_gives_members_that_any_policy_can_take(name):
    model = make_forecaster(name)
    policy = make_policy("stochastic", forecaster=model)
    *_, (seen, _) = steps_of(policy, SUNNY, 2)
    members = model.forecast(seen, 30)
    assert members.shape == (100, 30, 3) and members.min() >= 0 and members[..., :2].max() <= 30
    spread = members[..., :2].std(axis=0).sum(axis=1)
    assert 0 < spread[0] < 0.7 * spread[-1]
    with pytest.raises(InputError, match="from 1 to 72 steps"):
        model.forecast(seen, 73)
