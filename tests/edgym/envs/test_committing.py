"""Balanced control under commitment and outages."""

import pickle
from dataclasses import replace
from itertools import product

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

from edgym import InputError, power_flow
from edgym.outages import Outages
from policies import make_policy
from policies.agents import Agent
from tests.edgym.envs.test_commitment import TWO, runs_of, steady
from tests.edgym.envs.test_vector import assert_same
from tests.odd_grids import ODD_GRIDS, odd_case
from tests.tiny import (
    commitment_case,
    commitment_grid,
    day_ahead_case,
    day_ahead_grid,
    floats,
    tiny_case,
    triangle,
)


def failing(case):
    """Each unit is out for about half an hour in three."""
    rates = np.full((2, len(case.grid.units)), [[3.0], [0.5]])
    return replace(case, outages=Outages.drawn(*rates, len(case), np.random.default_rng(0)))


CASES = {
    "plain": failing(commitment_case(tiny_case(triangle(55)))),
    "storage": failing(commitment_case(day_ahead_case(day_ahead_grid(50)))),
    "outages alone": failing(day_ahead_case(day_ahead_grid(50))),
}
KINDS = [*product(CASES, ["groups", "units"]), ("plain", "classes"), ("storage", "classes")]
EXAMPLES = {"seed": st.integers(0, 2**31), "kind": st.sampled_from(KINDS)}


def make(case, **arguments):
    return gymnasium.make("edgym/Dispatch-v0", case=case, **arguments).unwrapped


def after(case, *actions, **arguments):
    """The last observation by name, and every info."""
    env = make(case, **arguments)
    seen, infos = env.reset(options={"episode": 0})[0], []
    for action in actions:
        seen, *_, info = env.step(action)
        infos.append(info)
    return dict(zip(env.observation_names, seen, strict=True)), infos


@pytest.mark.parametrize(
    ("action", "thermal"),
    [
        # The units start at 77.9 and 62.1 MW. Their ranges are 47.9 to 107.9, and 42.1 to 82.1.
        ((0, 0), (97.9, 42.1)),  # merit order
        ((0, 0.5), (77.9, 62.1)),  # a floor for the dear unit
        ((-0.5, 0), (77.9, 62.1)),  # a cap for the cheap one
        ((0.5, -1), (97.9, 42.1)),  # neither binds
        ((-1, -1), (97.9, 42.1)),  # caps yield to the load
        ((1, 1), (97.9, 42.1)),  # and so do floors, with no wind to curtail
    ],
)
def test_an_action_corrects_the_merit_order(action, thermal):
    _, (info,) = after(steady(TWO, 140), (*action, 0))
    assert info["thermal"] == approx(thermal, abs=0.01) and info["cost"] == info["fuel_cost"]


def test_the_top_of_a_range_is_loaded_last():
    # The cheap unit keeps 0.4 of its ramp of 30 MW.
    assert after(steady(TWO, 140), *[(0, 0, 0)] * 4)[1][-1]["thermal"] == approx([108, 32])
    assert after(steady(TWO, 215), *[(0, 0, 0)] * 4)[1][-1]["thermal"] == approx([120, 95])


@pytest.mark.parametrize(("action", "cheap"), [(-1, 120), (-0.25, 114), (0, 108), (1, 84)])
def test_with_classes_the_first_entry_sets_the_headroom(action, cheap):
    _, infos = after(steady(TWO, 140), *[(action, 0, 0, 0)] * 4, actions="classes")
    assert infos[-1]["thermal"] == approx([cheap, 140 - cheap])


@pytest.mark.parametrize("entry", [1, 3, 8], ids=["risk", "margin", "hysteresis"])
def test_with_classes_a_higher_entry_keeps_more_units_online(entry):
    envs, actions, online = gymnasium.make_vec("edgym/RTS73UCClasses-v0", 2), np.zeros((2, 12)), 0
    envs.reset(options={"episode": 1})
    actions[:, entry] = -1, 1
    for _ in range(144):
        online += envs.step(actions)[-1]["online"] @ envs.grid.units.pmax
    assert online[1] > 1.01 * online[0]


def test_classes_need_committable_units():
    with pytest.raises(InputError, match="needs committable units, and ieee14 has none"):
        make("ieee14", actions="classes")


def test_a_unit_ramps_down_for_its_stop():
    _, infos = after(steady(TWO, 115), *[(0, 0, 1, -1)] * 3, actions="units")
    assert [info["thermal"][1] for info in infos] == approx([30.263, 10.263, 0], abs=1e-3)
    assert [info["commit"][1] for info in infos] == [1, 0, 0]
    assert [info["online"][1] for info in infos] == [1, 1, 0]
    assert not any(info["penalty_cost"] > 1e-6 for info in infos)


def test_ramping_down_yields_to_balancing():
    _, infos = after(steady(TWO, 160), *[(0, 0, 1, -1)] * 5, actions="units")
    assert infos[-1]["thermal"] == approx([120, 40]) and infos[-1]["commit"].tolist() == [1, 1]
    assert not any(info["penalty_cost"] > 1e-6 for info in infos)


def test_the_observation_by_hand():
    # The dear unit is ordered at step 0, and is online from step 2. The cheap one fails at step 3.
    case, start, wait = steady(TWO, 90, (0, 3, 12)), (0, 0, 1), (0, 0, 0)
    names = ["online", "starting", "locked_on", "locked_off"]
    for steps, expected in enumerate([(0, 0, 0, 0), (0, 1, 0, 0), (1, 0, 1, 0)]):
        seen, _ = after(case, *[start, wait][:steps])
        assert [seen[f"{name}_quick_short"] for name in names] == approx(expected)
    seen, _ = after(case, start, wait, wait)
    assert (seen["out_always_on"], seen["out_quick_short"]) == approx((1, 0))
    spare = [seen[f"spare_{hours}h"] for hours in (0, 1, 2)]
    assert spare == approx(np.arcsinh(floats(10, 10, 130) / 11), abs=1e-5)
    assert (seen["group_loading_1"], seen["group_room_1"]) == approx((-1, 0))
    seen, _ = after(steady(TWO, 115), *[(0, 0, 1, -1)] * 2, actions="units")
    assert [seen[f"{name}_2"] for name in names] == approx([0, 0, 0, 1])


def test_the_floor_takes_a_committable_unit_at_its_mean_price():
    env = make(steady(TWO, 140))
    env.reset(options={"episode": 0})
    _, reward, *_, info = env.step((0, 1, 0))
    assert reward * env.reward_scale + info["cost"] == approx((120 * 12 + 30 + 20 * 48.6) / 6)


def least_penalty(grid, seen):
    """Of one step on the triangle, with its limits and its flow written out by hand."""
    units, batteries, on = grid.units, grid.batteries, seen["online"]
    before = np.maximum(seen["thermal"], units.pmin)
    stored, renewable = seen.get("stored", floats()), [*seen["available"]]
    renewable += [*seen.get("solar_available", ())]
    low = [*on * np.maximum(before - units.ramp_down, units.pmin), *np.zeros(len(renewable))]
    low += [*-np.minimum(batteries.power, 6 * (batteries.energy - stored) / batteries.eta)]
    high = [*on * np.minimum(before + units.ramp_up, units.pmax), *renewable]
    high += [*np.minimum(batteries.power, 6 * stored * batteries.eta)]
    flow = (3 - np.concatenate([assets.bus for assets in grid.assets])) / 3
    rows, limit = [[*flow, 0, 0, -1], [*-flow, 0, 0, -1]], grid.lines.limit[1]
    ranges, prices = [*zip(low, high, strict=True), *[(0, None)] * 3], [*0 * flow, 6000, 600, 6000]
    balance = [[1] * len(flow) + [1, -1, 0]]
    return linprog(prices, rows, [limit] * 2, balance, seen["demand"], ranges).fun / 6


@settings(max_examples=14, deadline=None, derandomize=True)
@given(**EXAMPLES)
def test_no_minimum_time_is_broken_and_no_penalty_is_avoidable(seed, kind):
    name, actions = kind
    case, random, count = CASES[name], np.random.default_rng(seed), 45
    env, direct = make(case, actions=actions), make(case, control="direct")
    observation, (seen, _) = env.reset(seed=seed)[0], direct.reset(seed=seed)
    bias, online, out = random.uniform(-0.7, 0.7, env.action_space.shape), [], []
    for _ in range(count):
        assert observation in env.observation_space
        observation, *_, info = env.step(bias + random.uniform(-1, 1, bias.shape))
        assert info["penalty_cost"] == approx(least_penalty(case.grid, seen), abs=1e-3)
        online.append(info["online"])
        out.append(seen["outage"] > 0)
        seen, *_, replayed = direct.step({key: info[key] for key in direct.action_space})
        for key in ("cost", "start_cost", *case.grid.recorded):
            assert replayed[key] == approx(info[key])
    online, out, units = np.array(online), np.array(out), case.grid.units
    assert not online[out].any()
    for unit in np.flatnonzero(units.committable):
        for is_on, first, stop in runs_of(online[:, unit]):
            if first and stop < count and not out[stop if is_on else first : stop + 1, unit].any():
                assert stop - first >= (units.min_up_steps if is_on else units.min_down_steps)[unit]


@settings(max_examples=8, deadline=None, derandomize=True)
@given(**EXAMPLES)
def test_vector_equals_single(seed, kind):
    name, actions = kind
    given = {"case": CASES[name], "actions": actions, "episode_steps": 14, "reset_info": True}
    ours, theirs = (
        gymnasium.make_vec("edgym/Dispatch-v0", 3, mode, **given)
        for mode in ("vector_entry_point", "sync")
    )
    options = {"ramp_scale": 0.5, "load_scale": 1.4, "wind_scale": 0.8} if seed % 2 else None
    assert_same(*(envs.reset(seed=seed, options=options) for envs in (ours, theirs)))
    for step, action in enumerate(np.random.default_rng(seed).normal(size=(20, 3, 99)).round()):
        action = action[:, : ours.action_space.shape[1]] * 0.6
        assert_same(ours.step(action), theirs.step(action))
        if step == 6:
            ours = pickle.loads(pickle.dumps(ours))


def costs_of(policy, case, steps=60):
    env, costs = make(case, control="direct"), []
    seen, _ = env.reset(options={"episode": 0})
    policy.reset(env.grid, case.history(int(seen["step"][0])))
    for _ in range(steps):
        least = least_penalty(case.grid, seen)
        seen, *_, info = env.step(policy.act(seen))
        assert info["penalty_cost"] == approx(least, abs=1e-2)
        costs.append(info["cost"])
    return costs


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "actions"), KINDS)
def test_an_agent_is_scored_as_it_acts_in_the_environment(name, actions):
    env = make(CASES[name], actions=actions)
    shape = *env.observation_space.shape, *env.action_space.shape
    weights = np.random.default_rng(0).normal(0, 0.2, shape)
    seen, costs = env.reset(options={"episode": 0})[0], []
    for _ in range(30):
        seen, *_, info = env.step(np.tanh(seen @ weights))
        costs.append(info["cost"])
    agent = Agent(lambda seen: np.tanh(seen @ weights), actions)
    assert costs_of(agent, CASES[name], 30) == approx(costs, rel=1e-4)


def test_an_agent_of_layout_1_leaves_commitment_to_the_list():
    _, infos = after(CASES["storage"], *[np.zeros(8)] * 30)
    agent = Agent(lambda seen: np.zeros(42) @ np.zeros((len(seen), 4)), layout=1)
    assert costs_of(agent, CASES["storage"], 30) == approx([info["cost"] for info in infos])


def test_an_order_of_0_is_left_to_the_list():
    _, by_class = after(CASES["plain"], *[np.zeros(6)] * 40)
    _, by_unit = after(CASES["plain"], *[np.zeros(8)] * 40, actions="units")
    _, by_list = after(CASES["plain"], *[np.zeros(6)] * 40, actions="classes")
    for infos in (by_unit, by_list):
        assert [info["cost"] for info in infos] == [info["cost"] for info in by_class]
    assert sum(info["start_cost"] for info in by_unit) > 0


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("policy", ["rule", "myopic"])
def test_rule_and_myopic_pay_no_avoidable_penalty(policy, name):
    costs_of(make_policy(policy), CASES[name], 30)


def test_myopic_reads_no_forecast():
    case = CASES["storage"]
    blind = replace(case, wind_forecast=0 * case.wind_forecast, forecast=steady(TWO, 1).forecast)
    assert costs_of(make_policy("myopic"), blind, 30) == costs_of(make_policy("myopic"), case, 30)


def test_an_agent_that_is_not_shipped_for_the_case_refuses_it_by_name():
    case = make("rts73-uc").case
    with pytest.raises(InputError, match=r"sac is shipped for .*not for rts73-uc"):
        make_policy("sac", case.name).reset(case.grid, case.history(2000))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "actions"), [("storage", "units"), ("outages alone", "groups")])
def test_gymnasium_accepts_it(name, actions):
    check_env(make(CASES[name], actions=actions), skip_render_check=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ODD_GRIDS)
def test_it_runs_on_odd_grids_whose_units_are_all_committable(name):
    case = odd_case(name)
    times = dict.fromkeys(["min_up_hours", "min_down_hours", "start_hours", "start_cost"])
    size = len(case.grid.units)
    units = type(TWO).of(case.grid.units, **{key: np.arange(size) * 0.4 for key in times})
    env = make(failing(replace(case, grid=replace(case.grid, units=units))))
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(12):
        seen, reward, *_ = env.step(env.action_space.sample())
        assert seen in env.observation_space and np.isfinite(reward)


def test_a_large_grid_gives_the_same_orders(monkeypatch):
    case, actions = CASES["storage"], [np.zeros(8)] * 40
    _, dense = after(case, *actions)
    monkeypatch.setattr(power_flow, "MOST_DENSE", 0)
    _, sparse = after(replace(case, grid=commitment_grid(day_ahead_grid(50))), *actions)
    assert [info["cost"] for info in sparse] == approx([info["cost"] for info in dense])
