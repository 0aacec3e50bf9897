"""The value of stored energy against an LP, and cost_to_go with batteries and lines."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from benchmarks.cli import run_command
from edgym import InputError
from edgym.interface import observe
from edgym.io.case.writer import write_case
from edgym.physics import starting_state
from policies import make_policy, stored
from policies.value.storage import LEVELS, StorageValue, markov_chain
from tests.policies.reference import column, steps_of
from tests.policies.test_examples import example
from tests.tiny import batteries, commitment_case, day_ahead_case, day_ahead_grid, floats

# The units alone can't meet the daily peak.
CASE = day_ahead_case(replace(day_ahead_grid(pmax=floats(80, 30)), batteries=batteries()))
FIRST = CASE.episodes("test")[0]
HOURS = np.r_[1 / 6, 2 / 6, 3 / 6, np.ones(11)]


def storage_value(scale=1.0):
    return StorageValue(CASE.grid, CASE.history(FIRST), scale, delivered=1.0)


def least_cost(net_load, energy):
    """By period: curtailment, the two units, shortfall, discharge and charge."""
    units, each = CASE.grid.units, np.eye(len(HOURS))
    gain = np.kron([0, 0, 0, 0, -1 / 0.9, 0.9], np.tri(len(HOURS)) * HOURS)
    cost = np.kron([-1, *units.price, CASE.grid.penalties.shortfall, 6, 0], HOURS) - 18 * gain[-1]
    ranges = [(0, None), *zip(units.pmin, units.pmax, strict=True), (0, None), (0, 20), (0, 20)]
    room = np.repeat([40 - energy, energy], len(HOURS))
    balance = np.kron([-1, 1, 1, 1, 1, -1], each), net_load
    bounds = [each for each in ranges for _ in HOURS]
    return linprog(cost, np.vstack([gain, -gain]), room, *balance, bounds).fun - 18 * energy


@pytest.mark.parametrize("seed", range(3))
def test_with_a_certain_future_it_is_what_an_lp_saves(seed):
    most = CASE.grid.units.pmax.sum()
    net_load = np.random.default_rng(seed).uniform(-0.1 * most, most, len(HOURS))
    value = storage_value().expected_value(net_load[:, None], np.ones((len(HOURS), 1, 1)))
    saved = [least_cost(net_load, 0) - least_cost(net_load, energy) for energy in (10, 20, 40)]
    assert value[[LEVELS // 4, LEVELS // 2, LEVELS]] == approx(saved, rel=0.02)


def test_a_unit_that_can_stop_leaves_no_surplus_at_its_minimum():
    case = commitment_case(CASE)
    storage = StorageValue(case.grid, case.history(FIRST), 1.0, delivered=1.0)
    # All Pmin make 47 MW, and that of the unit that is always on 20. It costs 12 $/MWh.
    value = storage.expected_value(np.full((len(HOURS), 1), 30.0), np.ones((len(HOURS), 1, 1)))
    assert value[-1] / 40 == approx(12 / 0.9)


def test_two_futures_are_weighed_by_their_probabilities():
    calm = np.full(len(HOURS), CASE.grid.units.pmax.sum() + 5)
    windy, storage = 0.5 * calm, storage_value()
    transitions = np.tile(np.eye(2), (len(HOURS), 1, 1))
    transitions[0] = [0.1, 0.9]
    each = [storage.expected_value(x[:, None], np.ones((len(HOURS), 1, 1))) for x in (calm, windy)]
    both = storage.expected_value(np.column_stack([calm, windy]), transitions)
    assert both == approx(0.1 * each[0] + 0.9 * each[1])


def test_energy_is_worth_more_before_a_forecast_peak_and_less_in_fuller_batteries():
    state = starting_state(CASE.grid, CASE.demand[FIRST], CASE.available_at(FIRST))
    seen, storage = observe(CASE, FIRST, state), storage_value()
    usual = storage(seen).by_level
    peak = storage_value()(seen | {"forecast": 2.5 * seen["forecast"]}).by_level
    assert peak[-1] > usual[-1] + 1000
    assert np.diff(usual).max() < 1e-6 and np.diff(peak).max() < 1e-6
    errors, transitions = markov_chain(storage._trackers)
    assert transitions.sum(axis=2) == approx(1) and transitions.min() >= 0
    assert (np.diff(errors[0].sum(axis=2))[:3] > 0).all()  # the worst band comes first


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    case, file = write_case(CASE, folder / "case"), str(folder / "value.npz")
    assert run_command("fit", ["--case", str(case), "--out", file, "--updates", "100"]) == 0
    return file


def test_a_fit_with_batteries_and_sun_keeps_every_limit_and_beats_myopic(fitted):
    infos = [info for _, info in steps_of(make_policy("cost_to_go", file=fitted), CASE, 288)]
    for key in ("thermal", "wind", "solar", "battery"):
        assert np.array([info[f"{key}_asked"] - info[key] for info in infos]) == approx(0, abs=1e-6)
    assert np.ptp([info["stored"] for info in infos]) > 10
    assert sum(info["cost"] for info in infos) < column(make_policy("myopic"), CASE, 288).sum()


def test_the_file_must_hold_a_value():
    policy = make_policy("cost_to_go", file=str(stored.TRAINED / "ppo-ieee14-0.npz"))
    with pytest.raises(InputError, match="is not a value of cost_to_go"):
        policy.reset(CASE.grid, CASE.history(FIRST))


def test_the_look_ahead_lowers_the_cost_on_a_congested_grid():
    results = example("congested.py", "compare")(weeks=1, episode_steps=144, workers=0)
    _, tuned, plain = results.summary["cost_mean"]
    assert tuned < 0.99 * plain
