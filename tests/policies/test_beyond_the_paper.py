"""rob_vol, stochastic and cost_to_go."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.cli import main
from edgym import InputError, load_case
from edgym.interface import observe
from edgym.io.case.writer import write_case
from edgym.physics import starting_state
from policies import make_policy, stored
from policies.agents import load_agent
from policies.cost_to_go import save_value
from policies.solvers.dispatch_model import DispatchModel
from policies.solvers.problem import FirstStage, Objective, Scenario
from policies.uncertainty.scenarios import PROBABILITY, band_means, speed_errors
from policies.uncertainty.trackers import WindTracker
from policies.uncertainty.volatility import fit_volatility, windows_of
from policies.value.fitting import fit_value
from tests.policies.reference import awkward_grid, column, steps_of
from tests.tiny import floats, tiny_case, triangle

CASE = tiny_case(awkward_grid())
FIRST = CASE.splits["test"].start


def observation_at(case, step):
    return observe(
        case, step, starting_state(case.grid, case.demand[step], case.available_at(step))
    )


@pytest.mark.parametrize(("name", "size"), [("rob_vol", "gamma"), ("stochastic", "scale")])
def test_without_uncertainty_they_are_la_ed(name, size):
    ours = column(make_policy(name, horizon=9, **{size: 0}), CASE, 60)
    assert_allclose(ours, column(make_policy("la_ed"), CASE, 60), rtol=1e-6)


def test_volatility_recovers_known_spells():
    random = np.random.default_rng(0)
    size = np.tile(np.repeat([0.1, 0.5], 300), 12)[:, None]
    speed = 10 + size * random.standard_normal((len(size), 2))
    predicted = fit_volatility(speed)(windows_of(speed))
    settled = np.arange(35, len(size)) % 300 > 60
    calm = size[35:, 0] == 0.1
    # The usual size is 0.3.
    assert predicted[settled & calm].mean() == pytest.approx(1 / 3, abs=0.1)
    assert predicted[settled & ~calm].mean() == pytest.approx(5 / 3, abs=0.1)


def test_the_set_of_rob_vol_grows_after_gusts():
    case = load_case("ieee14")
    step, policy = case.splits["validation"].start, make_policy("rob_vol", gamma=1, decay=0.5)
    policy.reset(case.grid, case.history(step))
    policy.act(seen := observation_at(case, step))
    steady = np.full((36, 4), 9.0)
    gusty = steady + np.tile([[2.0], [0.0]], (18, 1))
    small, large = (policy.wind_set(seen | {"speed": speed}).gamma for speed in (steady, gusty))
    assert large[0] > 3 * small[0]
    assert_allclose(large[1:] / large[:-1], 0.5)


def test_scenarios_are_the_means_of_past_errors_from_the_worst_drop_on():
    wind = WindTracker(CASE.history(FIRST), lags=2, periods=4, days=7)
    wind.update(observation_at(CASE, FIRST))
    record, capacity = wind.record, CASE.grid.farms.capacity
    volatility = fit_volatility(record.rows)
    errors = [
        (CASE.speed[step + 1 : step + 5] - wind.model.nominal(step, CASE.speed[: step + 1]))
        / volatility(CASE.speed[step - 35 : step + 1])
        for step in record.steps[35:-4]
    ]
    errors.sort(key=lambda error: error[:3].sum(axis=0) @ capacity)
    bands = band_means(*speed_errors(record, wind.model, volatility, capacity))
    assert_allclose(bands[0], np.mean(errors[:4], axis=0))  # 0.4% of 970
    assert_allclose(np.tensordot(PROBABILITY, bands, 1), np.mean(errors, axis=0), atol=0.03)


@pytest.mark.parametrize(("risk", "tail"), [(0, 0), (0.3, 0.25), (1, 0.05), (0.5, 0)])
def test_mean_and_cvar_against_a_search_over_the_first_stage(risk, tail):
    grid, probability = triangle(limit=70), floats(0.1, 0.3, 0.6)
    first_stage = FirstStage.seen_in(
        grid,
        {
            "thermal": floats(60, 10),
            "wind": floats(40),
            "available": floats(45),
            "demand": floats(105),
        },
    )
    scenarios = [Scenario(np.full((2, 1), mw), np.full((2, 1), 110.0)) for mw in (8.0, 25.0, 50.0)]
    plan = DispatchModel(grid, 3, Objective(tuple(probability), risk, tail)).solve(
        first_stage, scenarios
    )
    single = DispatchModel(grid, 3)

    def weighed(thermal):
        dispatch = type(plan.dispatch)(
            thermal=thermal, wind=np.minimum(105 - thermal.sum(keepdims=True), 45)
        )
        costs = floats(*(single.solve(first_stage.fixed_at(dispatch), [f]).cost for f in scenarios))
        worst_first = np.argsort(-costs)
        mass = np.diff(np.minimum(probability[worst_first].cumsum(), tail or 1e-9), prepend=0)
        return (1 - risk) * probability @ costs + risk * mass @ costs[worst_first] / mass.sum()

    mesh = [floats(cheap, dear) for cheap in range(55, 66, 2) for dear in range(0, 21, 2)]
    assert plan.cost == pytest.approx(weighed(plan.dispatch.thermal), rel=1e-6)
    assert plan.cost <= min(map(weighed, mesh)) + 1e-6


def test_a_cvar_weight_hedges_more():
    case = tiny_case()
    neutral, averse = (
        column(
            make_policy("stochastic", cvar=cvar, tail=0.01, horizon=5), case, 150, "thermal"
        ).sum()
        for cvar in (0, 0.8)
    )
    assert averse > 1.01 * neutral


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    write_case(CASE, folder / "case")
    arguments = ["fit", "--case", str(folder / "case"), "--out", str(folder / "value.npz")]
    assert main([*arguments, "--updates", "100"]) == 0
    return folder / "value.npz", arguments


def test_a_value_fitted_on_a_users_case_keeps_every_limit(fitted):
    for _, info in steps_of(load_agent(fitted[0]), CASE, 200):
        assert_allclose(info["thermal_asked"], info["thermal"], atol=1e-6)
        assert_allclose(info["wind_asked"], info["wind"], atol=1e-6)


def test_a_short_fit_beats_look_ahead_where_ramps_are_tight(tmp_path):
    case = tiny_case().with_ramp_scale(0.4)
    network = fit_value(case.grid, case.history(case.splits["train"].stop), 400)
    save_value(tmp_path / "value.npz", case.grid, network, {})
    ours = column(load_agent(tmp_path / "value.npz"), case, 600).sum()
    assert ours < 0.9 * column(make_policy("la_ed"), case, 600).sum()


def test_a_fit_repeats_and_reads_only_train(tmp_path):
    speed = CASE.speed.copy()
    speed[CASE.splits["train"].stop :] = 3.0
    for name, case in {"a": CASE, "b": replace(CASE, speed=speed)}.items():
        folder = write_case(case, tmp_path / name)
        assert (
            main(["fit", "--case", str(folder), "--updates", "20", "--out", f"{folder}.npz"]) == 0
        )
    a, b = (stored.load(tmp_path / name).arrays for name in ("a.npz", "b.npz"))
    assert all(np.array_equal(a[key], b[key]) for key in a)


def test_a_stored_value_is_not_overwritten_unasked(fitted, capsys):
    before = fitted[0].read_bytes()
    assert main(fitted[1]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert fitted[0].read_bytes() == before


def test_a_value_for_another_grid_is_refused(fitted):
    case = load_case("ieee14")
    with pytest.raises(InputError, match=r"fitted on triangle.*edgym fit"):
        load_agent(fitted[0]).reset(case.grid, case.history(100))
    with pytest.raises(InputError, match=r"fitted for triangle.*edgym fit"):
        make_policy("cost_to_go").reset(CASE.grid, CASE.history(100))
