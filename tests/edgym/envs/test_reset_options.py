import copy
import pickle
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from itertools import product

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.vector import AutoresetMode

from benchmarks import evaluate_policy, tune_policy
from benchmarks.cli import main
from edgym import InputError
from edgym.case import LoadSeries
from edgym.conditions import LARGEST_SCALE, SCALES, SMALLEST_SCALE, Conditions
from edgym.envs.single import DispatchEnv
from edgym.envs.vector import DispatchVectorEnv
from tests.edgym.envs.test_vector import assert_same
from tests.tiny import day_ahead_case, day_ahead_grid, floats, tiny_case, triangle

# At twice its ramp the second unit is limited by its range, so ramps do not scale in proportion.
RAMPS = {"ramp_up": floats(5, 70), "ramp_down": floats(4, 10)}
CASE = tiny_case(triangle(60, farms=2, **RAMPS), noise=0.03)
CASES = {"plain": CASE, "day-ahead": day_ahead_case(day_ahead_grid(60, **RAMPS))}
START = "2020-01-09 10:20"  # step 1214


def run(env, actions, **reset):
    return [env.reset(**reset), *(env.step(action) for action in actions)]


def actions_for(env, count):
    env.action_space.seed(0)
    return [env.action_space.sample() for _ in range(count)]


def scaled_by_hand(case, ramp, wind, load):
    farms, forecast = case.grid.farms, case.wind_forecast
    if forecast is not None:  # through the power curve of tests/tiny.py and back
        speed = wind * np.interp(forecast / farms.capacity, [0, 0.25, 1], [2, 6, 10])
        forecast = farms.capacity * np.interp(speed, [2, 6, 10], [0, 0.25, 1])
    return replace(
        case.with_ramp_scale(ramp),
        speed=wind * case.speed,
        wind_forecast=forecast,
        demand=LoadSeries.by_load(load * case.demand[:]),
        forecast=LoadSeries.by_load(load * case.forecast[:]),
    )


@pytest.mark.parametrize("control", ["balanced", "direct"])
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("scales", [(2, 1.1, 0.9), (0.5, 0, 1.2)])
def test_scales_give_the_episode_of_a_scaled_case(scales, name, control):
    given = {"control": control, "episode_steps": 30, "render_mode": "ansi"}
    ours = DispatchEnv(CASES[name], ramp_scale=0.7, **given)
    theirs = DispatchEnv(scaled_by_hand(CASES[name], *scales), **given)
    options = dict(zip(["ramp_scale", "wind_scale", "load_scale"], scales, strict=True))
    first, second = ours.reset(seed=1, options=options), theirs.reset(seed=1)
    np.testing.assert_allclose(ours.grid.units.ramp_up, scales[0] * RAMPS["ramp_up"])
    assert_same(first, second)
    for action in actions_for(ours, 30):
        (seen, reward, *_, info), (same, other, *_, also) = ours.step(action), theirs.step(action)
        assert_same((seen, info), (same, also))
        assert reward * ours.reward_scale == pytest.approx(other * theirs.reward_scale)
    assert ours.render() == theirs.render()
    assert_same(ours.direct_observation(), theirs.direct_observation())


@pytest.mark.parametrize("name", CASES)
def test_conditions_scale_a_whole_case_alike(name):
    ours, theirs = (
        Conditions(2, 1.1, 0.9).case(CASES[name]),
        scaled_by_hand(CASES[name], 2, 1.1, 0.9),
    )
    assert_same(*(DispatchEnv(case, control="direct").reset(seed=0) for case in (ours, theirs)))
    np.testing.assert_array_equal(ours.grid.units.ramp_down, [8, 20])
    assert Conditions().case(CASES[name]) is CASES[name]


@pytest.mark.parametrize("control", ["balanced", "direct"])
@pytest.mark.parametrize("argument", [SMALLEST_SCALE, LARGEST_SCALE])
def test_everything_is_finite_at_the_limits_of_the_scales(argument, control):
    corners = np.array(list(product([SMALLEST_SCALE, LARGEST_SCALE], repeat=3)))
    envs = DispatchVectorEnv(8, CASES["day-ahead"], control=control, ramp_scale=argument)
    options = dict(zip(SCALES, corners.T, strict=True))
    for seen, reward, *_ in run(envs, actions_for(envs, 3), seed=0, options=options)[1:]:
        assert np.isfinite(gymnasium.spaces.flatten(envs.observation_space, seen)).all()
        assert np.isfinite(reward).all()


@pytest.mark.parametrize("scale", ["1e-320", "1e308"])
def test_a_scale_beyond_the_limits_is_refused_everywhere(scale, capsys):
    given = {"case": CASE, "ramp_scale": float(scale)}
    for call in (
        lambda: gymnasium.make("edgym/Dispatch-v0", **given),
        lambda: gymnasium.make_vec("edgym/Dispatch-v0", 2, **given),
        lambda: evaluate_policy("myopic", workers=0, **given),
        lambda: tune_policy("la_ed", workers=0, **given),
    ):
        with pytest.raises(InputError, match="ramp_scale must be a number above 0, from"):
            call()
    for command in ("evaluate", "tune"):
        assert main([command, "--policy", "la_ed", "--ramp-scale", scale]) == 2
        assert "from 1e-09 to 1e+09" in capsys.readouterr().err


def test_options_hold_for_one_episode():
    used, fresh = (gymnasium.make("edgym/Dispatch-v0", case=CASE, episode_steps=6) for _ in "ab")
    actions = actions_for(used, 9)
    options = {"start": START, "episode_steps": 9, "ramp_scale": 2, "load_scale": 1.1}
    _, *steps = run(used, actions, options=options)
    assert [step[3] for step in steps] == [False] * 8 + [True]
    np.testing.assert_equal(*(run(env, actions[:6], seed=3) for env in (used, fresh)))
    assert used.unwrapped.grid is CASE.grid


@pytest.mark.parametrize(
    "start",
    [
        START,
        "2020-01-09T11:20+01:00",
        np.datetime64("2020-01-09T10:20", "ns"),
        pd.Timestamp(START, tz="UTC"),
        datetime(2020, 1, 9, 5, 20, tzinfo=timezone(timedelta(hours=-5))),
    ],
)
def test_a_start_is_a_time_in_utc(start):
    given = {"case": CASE, "control": "direct", "episode_steps": 5}
    assert DispatchEnv(**given).reset(options={"start": start})[0]["step"] == 8 * 144 + 62
    for starts in (start, [start, start], np.array([start, start])):
        observation, _ = DispatchVectorEnv(2, **given).reset(options={"start": starts})
        assert observation["step"].tolist() == [[1214], [1214]]


def test_episodes_of_any_length_stay_in_their_weeks_and_out_of_gaps():
    case = CASES["day-ahead"]
    usable = case.usable.copy()
    usable[1008 + 5] = False
    envs = DispatchVectorEnv(200, replace(case, usable=usable), control="direct")
    observation, _ = envs.reset(seed=0, options={"episode_steps": 1001})
    assert set(observation["step"].ravel()) == {1014, 1015, *range(3024, 3032)}
    with pytest.raises(InputError, match="episode_steps of at most 5"):
        envs.reset(options={"start": "2020-01-08", "episode_steps": 6})
    with pytest.raises(InputError, match="would leave the train split"):
        envs.reset(options={"start": "2020-01-16", "episode_steps": 6})  # a week of validation


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2020-01-14 23:10"}, "start: 6 steps .* would leave .* at most 5"),
        ({"start": "2020-01-07 23:50"}, "start: .* first step is 2020-01-08T00:00"),
        ({"start": "1999-01-01"}, "start: .* would leave"),
        ({"start": "2999-01-01"}, "start: .* would leave"),
        ({"start": "2020-01-09 10:25"}, "start must be a time on a ten-minute mark"),
        ({"start": "9 January"}, "start must be a time"),
        ({"start": 20200109}, "start must be a time"),
        ({"start": pd.NaT}, "start must be a time"),
        ({"start": START, "episode": 0}, "episode and start"),
        ({"episode": 167, "episode_steps": 7}, "episode: 7 steps"),
        ({"episode": 168}, "episode must be"),
        ({"episode_steps": 1009}, "episode_steps must be at most 1008"),
        ({"episode_steps": 2.5}, "episode_steps must be a whole number"),
        ({"ramp_scale": 0}, "ramp_scale must be a number above 0, from 1e-09 to 1e.09, not 0"),
        ({"ramp_scale": 1e-320}, "ramp_scale must be a number above 0, from"),
        ({"ramp_scale": 10**400}, "ramp_scale must be a number above 0, from"),
        ({"wind_scale": 1e308}, "wind_scale must be a number of at least 0, from 0 to 1e.09"),
        ({"load_scale": 1e308}, "load_scale must be a number above 0, from"),
        ({"load_scale": 1e-320}, "load_scale must be a number above 0, from"),
        ({"wind_scale": -1}, "wind_scale must be a number of at least 0, from 0"),
        ({"wind_scale": np.inf}, "wind_scale must be"),
        ({"load_scale": np.nan}, "load_scale must be"),
        ({"load_scale": "1.1"}, "load_scale must be"),
        ({"load_scale": True}, "load_scale must be"),
        ({"windscale": 1}, "Did you mean wind_scale"),
    ],
)
def test_a_bad_option_is_named_and_changes_nothing(options, message):
    in_the_last = {name: [None, value] for name, value in options.items()}
    single, vector = DispatchEnv(CASE, episode_steps=6), DispatchVectorEnv(2, CASE, episode_steps=6)
    for env, bad in ((single, options), (vector, in_the_last)):
        env.reset(seed=0, options={"wind_scale": 1.2})
        twin, (action,) = copy.deepcopy(env), actions_for(env, 1)
        with pytest.raises(InputError, match=message):
            env.reset(seed=5, options={"ramp_scale": 3} | bad)
        np.testing.assert_equal(*((each.step(action), each.reset()) for each in (env, twin)))


@pytest.mark.parametrize("control", ["balanced", "direct"])
@pytest.mark.parametrize(("name", "augment"), [("plain", False), ("day-ahead", True)])
def test_each_sub_environment_takes_its_own_values(name, augment, control):
    given = {"case": CASES[name], "control": control, "episode_steps": 4, "augment": augment}
    options = {
        "start": [START, None, None],
        "episode": [None, 3, None],
        "episode_steps": np.array([9, 3, 6]),
        "ramp_scale": [2, None, 0.6],
        "wind_scale": [0.8, None, 1.2],
        "load_scale": [1.1, None, None],
    }
    envs = DispatchVectorEnv(3, autoreset_mode=AutoresetMode.NEXT_STEP, **given)
    actions, single = actions_for(envs, 14), DispatchEnv(**given)
    first, *steps = run(envs, actions, seed=4, options=options)

    def own(values, index):
        return {key: values[key][index] for key in values} if control == "direct" else values[index]

    for index in range(3):
        mine = {key: values[index] for key, values in options.items()}
        assert_same(own(first[0], index), single.reset(seed=4 + index, options=mine)[0])
        ended = False
        for action, (observation, reward, _, truncated, _) in zip(actions, steps, strict=True):
            if ended:  # the next episode has no options
                (seen, _), gained, ended = single.reset(), 0, False
            else:
                seen, gained, _, ended, _ = single.step(own(action, index))
            assert_same(own(observation, index), seen)
            assert (reward[index], truncated[index]) == (pytest.approx(gained), ended)


def test_scales_outlast_a_partial_reset_a_pickle_and_a_snapshot():
    envs = DispatchVectorEnv(2, CASE, episode_steps=9)
    envs.reset(seed=0, options={"ramp_scale": [0.5, 2], "wind_scale": 0.9})
    twin, snapshot, (action,) = pickle.dumps(envs), envs.snapshot(), actions_for(envs, 1)
    expected = envs.step(action)
    assert_same(pickle.loads(twin).step(action), expected)
    envs.reset()
    envs.restore(snapshot)
    envs.reset(options={"reset_mask": [False, False]})
    envs.reset(options={"reset_mask": [False, True], "load_scale": 1.3})
    assert_same(envs.step(action)[0][0], expected[0][0])
    with pytest.raises(InputError, match="load_scale must be one value, or one for each of 2"):
        envs.reset(options={"load_scale": [1, 1, 1]})
