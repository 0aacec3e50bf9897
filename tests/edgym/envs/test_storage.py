"""Solar plants, batteries, forecasts and lists of weeks, in the environments."""

from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

from edgym import InputError
from edgym.case import Weeks
from policies.agents import Agent
from tests.edgym.envs.test_vector import assert_same, pair
from tests.tiny import batteries, day_ahead_case, day_ahead_grid, floats, tiny_case, triangle

CASE = day_ahead_case(day_ahead_grid(55))


def make(case=CASE, **arguments):
    return gymnasium.make("edgym/Dispatch-v0", case=case, split="test", **arguments).unwrapped


def steady(demand, speed, **changes):
    """The triangle with one battery, under constant demand and wind."""
    case = tiny_case(replace(triangle(), batteries=batteries(**changes)))
    load = replace(case.demand, profiles=np.full_like(case.demand.profiles, demand))
    return replace(case, demand=load, forecast=load, speed=np.full_like(case.speed, speed))


def test_a_battery_by_hand():
    env = make(steady(110, 0, energy=floats(10)), control="direct")
    seen, _ = env.reset(options={"episode": 0})
    assert (seen["stored"], seen["battery"]) == ([5], [0])
    expected = [  # asked, applied, stored afterwards, dollars
        (99, 20, 5 - 20 / 0.9 / 6, 6 * 20 / 6 + 18 * 20 / 0.9 / 6),
        (99, 7, 0, 6 * 7 / 6 + 18 * 7 / 0.9 / 6),  # what is left: 6 * 0.9 * 1.296 MWh
        (5, 0, 0, 0),
        (-99, -20, 3, -18 * 3),
        (-20, -20, 6, -18 * 3),
        (-20, -20, 9, -18 * 3),
        (-20, -6 / 0.9, 10, -18 * 1),
    ]
    for asked, applied, stored, dollars in expected:
        action = {"thermal": seen["thermal"], "wind": [0], "battery": [asked]}
        seen, reward, _, _, info = env.step(action)
        assert (*info["battery"], *info["stored"]) == approx((applied, stored), abs=1e-9)
        assert (seen["stored"], info["battery_asked"]) == (info["stored"], [asked])
        assert info["storage_cost"] == approx(dollars, abs=1e-9)
        assert info["surplus"] - info["shortfall"] == approx(applied, abs=1e-9)
        parts = info["fuel_cost"] + info["storage_cost"] + info["penalty_cost"]
        assert -reward == info["cost"] == approx(parts)


def test_what_a_direct_action_leaves_out():
    env = make(control="direct")
    seen, _ = env.reset(options={"episode": 0})
    for _ in range(72):
        sun = seen["solar_available"]
        seen, *_, info = env.step({"thermal": seen["thermal"], "wind": seen["available"]})
    assert info["solar"] == sun and sun > 10
    assert info["battery"].tolist() == [0, 0] and info["stored"].tolist() == [20, 1]
    with pytest.raises(InputError, match=r"action\['battery'\] has the shape \(1,\)"):
        env.step({"thermal": seen["thermal"], "wind": seen["available"], "battery": [1]})


def test_forecasts_begin_with_the_next_step_and_history_ends_before_the_first():
    env = make(control="direct")
    seen, _ = env.reset(options={"episode": 0})
    first, history = 4 * 1008, CASE.history(4 * 1008)
    assert seen in env.observation_space and seen["step"] == [first]
    for key in ("wind_forecast", "solar_forecast", "forecast"):
        assert (seen[key] == getattr(CASE, key)[first + 1 : first + 73]).all()
        assert len(getattr(history, key)) == first and not np.shares_memory(
            getattr(history, key), CASE.wind_forecast
        )
    assert (history.solar_available == CASE.solar_available[:first]).all()


def test_an_episode_lies_within_the_weeks_of_one_split():
    assert CASE.episodes("train") == [1008, 3024]
    assert CASE.possible_starts("train", 1000).tolist() == [*range(1008, 1017), *range(3024, 3033)]
    with pytest.raises(InputError, match="no 1009 steps in a row"):
        CASE.episodes("train", 1009)
    joined = replace(CASE, splits=CASE.splits | {"train": Weeks((0, 1, 3))})
    assert joined.episodes("train", 2016) == [0] and joined.digest != CASE.digest
    assert 3024 in CASE.splits["train"] and 2016 not in CASE.splits["train"]


@pytest.mark.parametrize(
    ("demand", "speed", "action", "thermal", "wind", "battery"),
    [
        # The units start at 65 and 45 MW, and can move by 5 and 10. At 10 m/s there are 60 MW.
        (110, 0, (-1, -1, 0.5), (65, 35), 0, 10),  # as asked; the cheap unit makes up the rest
        (110, 0, (0, 0, -0.5), (70, 50), 0, -10),  # the units rise to charge it
        (110, 0, (0, 0, -1), (70, 55), 0, -15),  # but no further than they can
        (110, 10, (-1, -1, 0), (60, 35), 35, -20),  # wind that would be curtailed charges it
        (110, 10, (-1, -1, 0.5), (60, 35), 35, -20),  # even if it was asked to discharge
        (110, 0, (0, 0, 1), (60, 35), 0, 15),  # it gives no more than is needed
    ],
)
def test_balanced_control_by_hand(demand, speed, action, thermal, wind, battery):
    env = make(steady(demand, speed))
    env.reset(options={"episode": 0})
    info = env.step(action)[-1]
    assert (*info["thermal"], *info["wind"], *info["battery"]) == approx((*thermal, wind, battery))
    assert info["penalty_cost"] == approx(0, abs=1e-9)


def least_penalty(seen, limit):
    """Of one step of `day_ahead_grid`, with its flow written out by hand."""
    thermal, stored, eta = seen["thermal"], seen["stored"], floats(0.9, 1)
    ranges = [
        *zip(np.maximum(thermal - [5, 10], [20, 0]), np.minimum(thermal + [5, 10], [120, 100])),  # noqa: B905, RUF005
        *((0, most) for most in (*seen["available"], *seen["solar_available"])),
        *zip(
            -np.minimum([20, 10], 6 * ([40, 5] - stored) / eta),
            np.minimum([20, 10], 6 * stored * eta),
            strict=True,
        ),
        *[(0, None)] * 3,  # shortfall, surplus, overload
    ]
    flow = np.array([2, 1, 1, 1, 2, 0, 2, 0, 0, 0]) / 3
    rows = [flow - np.eye(10)[9], -flow - np.eye(10)[9]]
    balance = [[1] * 8 + [-1, 0]]
    prices = [0] * 7 + [6000, 600, 6000]
    return linprog(prices, rows, [limit] * 2, balance, seen["demand"], ranges).fun / 6


@settings(max_examples=12)
@given(seed=st.integers(0, 2**31), limit=st.sampled_from([35.0, 50.0, 500.0]))
def test_energy_is_conserved_and_no_penalty_is_avoidable(seed, limit):
    case, random = day_ahead_case(day_ahead_grid(limit)), np.random.default_rng(seed)
    balanced, direct = (make(case, control=c, episode_steps=40) for c in ("balanced", "direct"))
    observation, (seen, _) = balanced.reset(seed=seed)[0], direct.reset(seed=seed)
    bias, eta = random.uniform(-1, 1, 4), floats(0.9, 1)
    for _ in range(40):
        assert observation in balanced.observation_space
        observation, *_, info = balanced.step(bias + random.uniform(-0.7, 0.7, 4))
        assert info["penalty_cost"] == approx(least_penalty(seen, limit), abs=1e-3)
        output = sum(info[key].sum() for key in ("thermal", "wind", "solar", "battery"))
        assert output + info["shortfall"] - info["surplus"] == approx(seen["demand"].sum())
        charge, discharge = np.maximum(-info["battery"], 0), np.maximum(info["battery"], 0)
        gain = (eta * charge - discharge / eta) / 6
        assert info["stored"] == approx(seen["stored"] + gain, abs=1e-9)
        assert (info["stored"] >= 0).all() and (info["stored"] <= [40, 5]).all()
        seen, *_, replayed = direct.step(info)
        assert replayed["cost"] == approx(info["cost"])


def test_the_floor_ignores_the_action_and_holds_no_penalty():
    env, floors = make(steady(300, 0)), []
    for action in (-1, 1):
        env.reset(options={"episode": 0})
        _, reward, _, _, info = env.step(np.full(3, action))
        all_fuel = (120 * 12 + 100 * 48) / 6
        floors.append(reward * 10 * all_fuel + info["cost"])
    assert floors == approx([all_fuel] * 2)


@pytest.mark.parametrize("control", ["balanced", "direct"])
def test_the_vector_environment_equals_single_ones(control):
    given = {"case": CASE, "control": control, "episode_steps": 30, "reset_info": True}
    ours, theirs = pair("edgym/Dispatch-v0", 4, **given)
    for _ in range(70):
        action = ours.action_space.sample()
        assert_same(ours.step(action), theirs.step(action))


def test_the_observation_by_hand():
    env, first = make(), 4 * 1008
    check_env(env, skip_render_check=True)
    named = dict(zip(env.observation_names, env.reset(options={"episode": 0})[0], strict=True))
    hours_1_to_3 = slice(first + 7, first + 19)
    supply = CASE.wind_forecast[hours_1_to_3].sum() + CASE.solar_forecast[hours_1_to_3].sum()
    net_load = (CASE.forecast[hours_1_to_3].sum() - supply) / 12
    assert named["net_load_3h"] == approx(net_load / 220) and "net_load_16h" not in named
    assert (named["stored_1"], named["stored_2"]) == approx((0, -0.6))
    assert named["stored"] == approx(2 * 21 / 45 - 1) and named["energy_need"] == 0

    env = make(steady(230, 0))  # 10 MW more than the units have, for six hours
    named = dict(zip(env.observation_names, env.reset()[0], strict=True))
    assert named["energy_need"] == approx(2 * 60 / 40)


@pytest.mark.parametrize(("layout", "entries", "actions"), [(1, 38, 2), (2, 56, 4)])
def test_an_agent_gets_the_layout_that_it_asks_for(layout, entries, actions):
    balanced, direct, given = make(), make(control="direct"), []
    observation, seen = (env.reset(options={"episode": 0})[0] for env in (balanced, direct))
    agent = Agent(lambda vector: given.append(vector) or np.full(actions, -0.4), layout=layout)
    agent.reset(direct.grid, CASE.history(4 * 1008))
    for _ in range(80):
        seen, *_, scored = direct.step(agent.act(seen))
        assert given[-1] == approx(observation[:entries], abs=1e-5)
        observation, *_, info = balanced.step([-0.4] * actions + [0] * (4 - actions))
        assert scored["cost"] == approx(info["cost"])
    assert len(observation) == 56


def test_rendering_shows_the_stored_energy():
    text, picture = make(render_mode="ansi"), make(render_mode="rgb_array")
    frames = []
    for env in (text, picture):
        env.reset(options={"episode": 0})
        for _ in range(3):
            info = env.step([1, 1, -1, -1])[-1]
        frames.append(env.render())
    assert f"stored{info['stored'].sum():18.1f} MWh" in frames[0] and "solar used" in frames[0]
    assert (frames[1][255:320, 420:] == (0x4C, 0x9F, 0x70)).all(axis=-1).any()
