"""The optimisers in closed loop, on cases with commitment or outages."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from edgym import InputError
from edgym.assets.commitment import UnitsWithStatus
from edgym.case import LoadSeries
from edgym.outages import Outages
from policies import LookAhead, make_forecaster, make_policy
from policies.commitment.demand_curves import EXCEEDED, DemandCurves
from policies.commitment.horizon import LongForecast
from policies.cost_to_go import save_value
from policies.value.fitting import fit_value
from policies.value.state import residual_demand
from tests.policies.reference import column, steps_of
from tests.tiny import commitment_case, day_ahead_case, floats, tiny_case, triangle

FIRST, CASE = 3024, commitment_case(tiny_case(triangle(75)), seed=4)
STORAGE = commitment_case(day_ahead_case(), seed=4)
OPTIMISERS = ["la_ed", "res_la_ed", "ramp_product", "rob_dus", "rob_sus1", "rob_vol", "stochastic"]
SHORT = {"commit_hours": 8}


def played(policy, case, steps):
    """The infos, after a check that the environment took every set-point and order as it came."""
    infos = [info for _, info in steps_of(policy, case, steps)]
    for info in infos:
        assert info["thermal"] == approx(info["thermal_asked"], abs=1e-5)
        if "commit" in info:
            assert (info["commit"] == info["commit_asked"])[1:].all()
    return infos


def steady(load, outages=None):
    """No wind, and this load from the episode's first step on."""
    demand = np.full((len(CASE), 1), float(load[0]))
    demand[FIRST:] = np.r_[load, np.full(len(CASE), load[-1])][: len(CASE) - FIRST, None]
    series, calm = LoadSeries.by_load(demand), 0 * CASE.speed
    case = commitment_case(replace(tiny_case(), speed=calm, demand=series, forecast=series))
    return replace(case, outages=outages or Outages())


@pytest.mark.parametrize("case", [CASE, STORAGE], ids=["wind", "storage"])
def test_every_optimiser_commits_and_none_beats_the_bound(case):
    bound = make_policy("clairvoyant", **SHORT)
    costs = {"clairvoyant": sum(info["cost"] for info in played(bound, case, 48))}
    for name in OPTIMISERS:
        infos = played(make_policy(name, horizon=5, max_hours=6, **SHORT), case, 48)
        costs[name] = sum(info["cost"] for info in infos)
    assert 0.7 * costs["clairvoyant"] < bound.diagnostics()["lower_bound"] <= min(costs.values())


@pytest.mark.parametrize("name", ["la_ed", "stochastic", "rob_dus"])
@pytest.mark.parametrize(
    "forecaster", ["speeds", make_forecaster("errors")], ids=["speeds", "members"]
)
def test_any_forecaster_commits(name, forecaster):
    policy = make_policy(name, forecaster=forecaster, **SHORT)
    played(policy, STORAGE, 8)
    assert policy.diagnostics()["plans"] == 2


@pytest.mark.parametrize("every", [6, 144])
def test_a_unit_is_started_for_a_peak_and_stopped_after_it(every):
    peak = np.interp(np.arange(90), [20, 30, 50, 65], [60, 110, 110, 60])
    infos = played(make_policy("la_ed", commit_every=every, salvage=0), steady(peak), 90)
    slow = np.array([info["online"][1] for info in infos])
    assert not slow[:12].any() and slow[26:54].all() and not slow[75:].any()
    assert sum(info["shortfall"] for info in infos) == approx(0, abs=1e-3)
    assert sum(info["start_cost"] for info in infos) < 900 + 300


def test_quick_units_start_at_once_after_an_outage_between_two_plans():
    case = steady([100], Outages(*np.array([[1], [FIRST + 8], [FIRST + 60]])))
    infos = played(make_policy("la_ed", commit_every=144), case, 14)
    assert [info["commit"][2:].sum() for info in infos[7:9]] == [0, 2]
    assert infos[8]["shortfall"] == approx(30) and infos[9]["shortfall"] < 1e-6


@pytest.mark.parametrize("name", ["la_ed", "rob_dus", "stochastic"])
def test_reserve_against_the_loss_of_a_unit_avoids_its_shortfall(name):
    case = steady([100], Outages(*np.array([[1], [FIRST + 20], [FIRST + 60]])))
    bare, held = (
        column(make_policy(name, contingency=rate, **SHORT), case, 22, "shortfall").sum()
        for rate in (0, 10)
    )
    assert bare >= 30 - 1e-6 and held == approx(0, abs=1e-6)


def test_the_clairvoyant_prepares_for_an_outage():
    case = steady([100], Outages(*np.array([[1], [FIRST + 20], [FIRST + 60]])))
    assert column(make_policy("clairvoyant", **SHORT), case, 30, "penalty_cost").sum() < 1e-3


def test_robust_commitment_reports_its_iterations_and_bounds():
    played(policy := make_policy("rob_dus", gamma=0.3, **SHORT), CASE, 13)
    report = policy.diagnostics()
    assert report["plans"] == 3 <= report["commit_iterations"]
    assert 0 < report["commit_lower_bound"] <= report["commit_upper_bound"]
    assert report["commit_upper_bound"] < 1.01 * report["commit_lower_bound"]


@pytest.mark.parametrize("solver", ["highs", "pyomo"])
def test_with_outages_alone_the_bound_is_one_lp(solver):
    pytest.importorskip(solver.replace("highs", "highspy"))
    case = tiny_case(replace(triangle(), units=UnitsWithStatus.of(triangle().units)))
    case = replace(case, outages=Outages(*np.array([[0], [FIRST + 9], [FIRST + 15]])))
    best = sum(info["cost"] for info in played(make_policy("clairvoyant", solver=solver), case, 24))
    for name, options in (
        ("res_la_ed", {"deliverable": True}),
        ("ramp_product", {}),
        ("rob_dus", {}),
    ):
        policy = make_policy(name, horizon=4, solver=solver, **options)
        assert best < sum(info["cost"] for info in played(policy, case, 24))


@pytest.mark.parametrize("kind", ["wind", "storage", "outages"])
def test_cost_to_go_is_fitted_on_a_changing_fleet_and_commits(kind, tmp_path):
    alone = replace(tiny_case(), outages=Outages([0], [FIRST + 9], [FIRST + 15]))
    case, file = {"wind": CASE, "storage": STORAGE, "outages": alone}[kind], tmp_path / "value.npz"
    save_value(file, case.grid, fit_value(case.grid, case.history(FIRST), 60), {})
    policy = make_policy("cost_to_go", file=str(file), weight=0, **SHORT)
    infos, myopic = played(policy, case, 48), list(steps_of(make_policy("myopic"), case, 48))
    assert sum(info["cost"] for info in infos) < 1.1 * sum(info["cost"] for _, info in myopic)
    policy = make_policy("cost_to_go", file=str(file), forecaster="persistence")
    if kind == "outages":
        with pytest.raises(InputError, match="only to commit units"):
            played(policy, case, 1)
    else:
        reserve = played(make_policy("res_la_ed", reserve=0, **SHORT), case, 1)
        assert (infos[0]["commit"] == reserve[0]["commit"]).all()
        assert np.diff([info["online"] for info in infos], axis=0).any()
        assert len(played(policy, case, 2)) == 2 and policy.diagnostics() == {"plans": 1}


def test_in_the_value_the_sun_does_not_give_way_to_units_that_can_stop():
    always_on = CASE.grid.units.pmin[0]
    assert always_on + 5 < CASE.grid.units.pmin.sum() < 100
    left = residual_demand(CASE.grid, floats(100, 100), floats(95 - always_on, 100))
    assert left == approx([always_on + 5, always_on])


@pytest.mark.parametrize("name", ["res_la_ed", "ramp_product"])
def test_pyomo_dispatches_and_commits_alike(name):
    pytest.importorskip("pyomo")
    options = {"horizon": 4, "commit_hours": 3, "commit_solver": "milp", "commit_gap": 0}
    plans = []
    for solver in ("highs", "pyomo"):
        policy = make_policy(name, solver=solver, **options)
        plans.append([policy.plan.cost for _ in steps_of(policy, CASE, 7)])
    assert plans[0] == approx(plans[1], rel=1e-4)


def test_a_constraint_in_pyomo_binds_the_commitment():
    pytest.importorskip("pyomo")

    from policies import PyomoBackend

    def must_run(m, grid):
        if hasattr(m, "start"):

            @m.Constraint(m.LATER)
            def peaker_runs(m, k, t):
                return m.online[k, t, 3] >= m.can_run[t, 3]

    kind = type("Mine", (LookAhead,), {"make_backend": lambda _: PyomoBackend(extend=must_run)})
    assert column(kind(commit_hours=3), steady([60]), 5, "online")[:, 3].tolist() == [0, 1, 1, 1, 1]


def test_beyond_the_forecast_the_day_before_repeats():
    forecast, step = LongForecast(STORAGE.grid, STORAGE.history(FIRST + 1008)), FIRST + 1008 + 4
    for seen, _ in steps_of(make_policy("la_ed", **SHORT), STORAGE, 5):
        forecast.update(seen)
    available, demand = forecast.ahead(300)
    known, before = step + np.arange(1, 73), step - 144 + np.arange(73, 145)
    wind = np.vstack([STORAGE.wind_forecast[known], STORAGE.available[before]])
    assert available[:, :2] == approx(np.resize(wind, (300, 2)))
    assert demand[:144] == approx(np.vstack([STORAGE.forecast[known], STORAGE.demand[before]]))


def test_a_curve_covers_the_errors_and_the_loss_of_a_unit():
    history, seen = CASE.history(FIRST), {"speed": CASE.speed[FIRST - 36 : FIRST]}

    def ends(errors, failures):
        curves = DemandCurves(CASE.grid, history, 0, errors, failures)
        curves.refresh(floats(1, 1, 0, 0))
        return curves

    # In a step, the unit of 70 MW fails with a chance of 1/240, and that of 60 MW with 1/120.
    losses = ends(0, 1).widths(seen, floats([30]), floats(1))[0, 0].cumsum()
    assert losses == approx(np.select([EXCEEDED < 1 / 240, EXCEEDED < 1 / 80], [70, 60]), abs=1)

    curves, steps = ends(1, 0), np.arange(FIRST, FIRST + 1000)
    windows = ({"speed": CASE.speed[s - 35 : s + 1]} for s in steps)
    needs = [
        curves.widths(w, CASE.available[[s]], floats(1))[0, 0]
        for w, s in zip(windows, steps, strict=True)
    ]
    exceeded = (CASE.available[steps] - CASE.available[steps + 1] > np.cumsum(needs, axis=1)).mean(
        axis=0
    )
    assert exceeded[:3] == approx(EXCEEDED[:3], rel=0.4)
