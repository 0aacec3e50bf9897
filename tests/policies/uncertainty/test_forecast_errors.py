from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog
from scipy.signal import lfilter

from policies import make_policy
from policies.solvers.periods import Periods
from policies.uncertainty.error_set import ErrorSet, ErrorShape
from policies.uncertainty.forecast_errors import fit_error_model
from policies.uncertainty.scenarios import PROBABILITY
from tests.policies.reference import steps_of
from tests.tiny import day_ahead_case, floats

PERIODS = Periods.with_hours(3, 4)


@pytest.fixture(scope="module")
def errors():
    """Two sites whose errors keep 90% and 60% a step, and share a part of what is new."""
    new = np.random.default_rng(0).standard_normal((40_000, 2)) @ floats([3, 2], [0, 4])
    return np.column_stack([lfilter([1], [1, -a], new[:, i]) for i, a in enumerate((0.9, 0.6))])


def fitted(errors, lags=2, periods=PERIODS):
    return fit_error_model(np.arange(len(errors)), errors, floats(50, 50), lags, periods, False)


def test_the_model_finds_how_errors_fade(errors):
    expected = fitted(errors).ahead @ [1, 1, 0.9, 0.6]
    assert expected[:5] == approx(floats(0.9, 0.6) ** np.arange(2, 7)[:, None], abs=0.02)


@pytest.mark.parametrize("lags", [0, 2])
def test_the_dynamic_response_has_the_covariance_of_past_paths(errors, lags):
    if not lags:
        errors = np.random.default_rng(1).permutation(errors)
    model = fitted(errors, lags)
    response = model.dynamic_response()
    assert response @ response.T == approx(np.cov(model.past_paths.T), abs=0.04)
    assert (np.triu(response, 1) == 0).all()


def test_on_periods_of_ten_minutes_it_is_the_papers_response(errors):
    model = fitted(errors, 1, Periods.of(3))
    factor, matrix = np.linalg.cholesky(model.innovation), model.ahead[0]
    paper = np.block([[factor, np.zeros((2, 2))], [matrix @ factor, factor]])
    assert model.dynamic_response() == approx(paper, abs=0.01)


@pytest.mark.parametrize("time_budget", [np.inf, 0.8])
@pytest.mark.parametrize("seed", range(3))
def test_the_greedy_choice_equals_the_lp_and_stays_above_zero(errors, seed, time_budget):
    random = np.random.default_rng(seed)
    shape = ErrorShape(fitted(errors).dynamic_response(), 2, time_budget)
    nominal, size, weights = random.uniform(0, [[[20]], [[9]], [[1]]], (3, 5, 2))
    uncertain = ErrorSet(shape, nominal, size, random.uniform(0.5, 2, 5))
    p = uncertain.polyhedron()

    def least(weights):
        rows = np.isfinite(p.row_upper)
        bounds = np.column_stack([p.lower, p.upper])
        lp = linprog(weights.ravel() @ p.readout, p.matrix[rows], p.row_upper[rows], bounds=bounds)
        return lp.fun + weights.ravel() @ p.offset

    assert np.vdot(weights, uncertain.shortcut(weights)) == approx(least(weights))
    assert min(least(entry) for entry in np.eye(10)) > -1e-9 and (uncertain.size < size).any()


def test_sets_and_scenarios_cover_wind_and_sun_but_no_sun_at_night():
    case, robust, stochastic = day_ahead_case(), make_policy("rob_dus"), make_policy("stochastic")
    case = replace(case, solar_available=(0.8 * case.solar_available).round(1))
    for policy in (robust, stochastic):
        next(steps_of(policy, case, 1))
    nominal = robust.power_forecast.nominal()
    drop = nominal - robust.plan.scenarios[-1].available
    assert min(drop[-1, :2].sum(), drop[-1, 2]) > 1 and drop[:8, 2] == approx(0, abs=1e-4)

    paths = stochastic.power_forecast.scenarios(1.0)
    assert (np.diff(paths.sum(axis=(1, 2))) > 0).all() and paths[:, :8, 2] == approx(0, abs=1e-4)
    assert np.ptp(paths[:, -1], axis=0).min() > 0.5
    wind = stochastic.power_forecast.nominal()[:, :2]
    assert np.average(paths[..., :2].sum(axis=(1, 2)), weights=PROBABILITY) == approx(
        wind.sum(), 0.1
    )
