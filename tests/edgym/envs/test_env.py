import copy
import pickle
import subprocess
import sys
import warnings
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given
from hypothesis import strategies as st

from edgym import InputError
from edgym.envs.merit import floor_cost
from edgym.envs.single import DispatchEnv
from tests.odd_grids import ODD_GRIDS, odd_case
from tests.tiny import tiny_case, triangle

IDS = [name for name in gymnasium.registry if name.startswith("edgym/")]
CONTROLS = ["balanced", "direct"]
CASE = odd_case("congested")
DIRECT = {"control": "direct", "actions": "groups"}


def actions(env, count):
    env.action_space.seed(0)
    return [env.action_space.sample() for _ in range(count)]


def test_the_ids():
    names = ["IEEE14", "IEEE14Noisy", "IEEE118", "IEEE118Sites", "RTS73", "RTS73UC"]
    names += ["RTS73UCClasses", "Dispatch"]
    assert [f"edgym/{name}-v0" for name in names] == IDS


@pytest.mark.parametrize("name", IDS)
def test_gymnasium_accepts_every_id_without_a_warning(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = gymnasium.make(name)
        check_env(env.unwrapped, skip_render_check=True)
        env.reset(seed=0)
        env.step(env.action_space.sample())
        # Set-points in MW are what direct control is for.
        warnings.filterwarnings("ignore", ".*symmetric and normalized")
        check_env(gymnasium.make(name, **DIRECT).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("control", CONTROLS)
def test_observations_stay_in_finite_spaces(name, control):
    given = DIRECT if control == "direct" else {}
    env = gymnasium.make(name, **given, split="test", episode_steps=150)
    for space in (env.action_space, env.observation_space):
        flat = gymnasium.spaces.flatten_space(space)
        assert max(-flat.low.min(), flat.high.max()) < 2e5  # the largest is the step count
    env.reset(options={"episode": env.unwrapped.episode_count - 1})
    for action in actions(env, 150):
        assert env.step(action)[0] in env.observation_space


finite = st.floats(allow_nan=False, allow_infinity=False) | st.floats(-2, 150)


@pytest.mark.parametrize("control", CONTROLS)
@given(
    name=st.sampled_from(list(ODD_GRIDS)),
    steps=st.lists(st.lists(finite, min_size=4, max_size=4), min_size=1, max_size=8),
)
def test_any_finite_action_respects_the_limits(control, name, steps):
    case = odd_case(name)
    env, units, farms = DispatchEnv(case, control=control), case.grid.units, case.grid.farms
    before = DispatchEnv(case, control="direct").reset(seed=0)[0]
    env.reset(seed=0)
    for step, numbers in enumerate(steps, int(before["step"][0])):
        direct = {"thermal": numbers[:2], "wind": numbers[2 : 2 + len(farms)]}
        action = direct if control == "direct" else numbers[: env.action_space.shape[0]]
        _, reward, _, _, info = env.step(action)
        thermal, wind = info["thermal"], info["wind"]
        assert np.all((units.pmin <= thermal) & (thermal <= units.pmax))
        assert np.all(thermal <= before["thermal"] + units.ramp_up)
        assert np.all(thermal >= before["thermal"] - units.ramp_down)
        assert np.all((wind >= 0) & (wind <= case.available[step]))
        assert np.all(wind <= before["wind"] + farms.ramp_up)
        assert np.isfinite(reward)
        before = info


def test_info_shows_what_was_asked_and_applied_and_prices_ten_minutes():
    env = DispatchEnv(tiny_case(), control="direct")
    first, _ = env.reset(seed=0)
    _, reward, _, _, info = env.step({"thermal": [1000, -1000], "wind": [-1]})
    thermal = first["thermal"] + [5, -10]
    assert info["thermal"] == pytest.approx(thermal)
    assert (*info["thermal_asked"], *info["wind_asked"], *info["wind"]) == (1000, -1000, -1, 0)
    assert info["shortfall"] == pytest.approx(5)
    assert -reward == info["cost"] == pytest.approx((thermal @ [12, 48] + 5 * 6000) / 6)


def test_the_reward_is_the_gap_to_the_floor_in_ten_mean_train_floors():
    floors = floor_cost(CASE.grid, CASE.demand.total, CASE.available)
    env = DispatchEnv(CASE, split="test")
    env.reset(options={"episode": 0})
    for step, action in enumerate(actions(env, 50), 3 * 1008):
        _, reward, _, _, info = env.step(action)
        assert reward == pytest.approx(
            (floors[step] - info["cost"]) / floors[1008:2016].mean() / 10
        )
        assert reward <= 1e-12


def test_float32_actions_leave_no_violation_behind():
    env = gymnasium.make("edgym/IEEE118-v0")
    env.reset(seed=0)
    infos = [env.step(action)[4] for action in actions(env, 100)]
    faults = np.array([info["shortfall"] + info["surplus"] + info["overload"] for info in infos])
    assert np.all((faults < 1e-9) | (faults > 0.1))
    assert np.mean(faults < 1e-9) > 0.8


def test_one_action_for_each_unit():
    case = odd_case("one group")
    assert DispatchEnv(case).action_space.shape == (1,)
    env = DispatchEnv(case, actions="units")
    env.reset(seed=0)
    before = env.step([0, 0])[4]["thermal"]
    assert env.step([1, -0.5])[4]["thermal_asked"] - before == pytest.approx([5, -5])
    assert "group_room_2" in env.observation_names


def starts(env, count):
    return [int(env.reset()[0]["step"][0]) for _ in range(count)]


def test_reset_without_a_seed_goes_on_with_the_seeded_sequence():
    one, other = (DispatchEnv(CASE, "test", "direct") for _ in range(2))
    one.reset(seed=1)
    other.reset(seed=1)
    sequence = starts(one, 8)
    assert sequence == starts(other, 8)
    assert len(set(sequence)) == 8
    assert all(3 * 1008 <= start <= 4 * 1008 for start in sequence)


def test_episodes_avoid_long_gaps():
    usable = np.ones(len(CASE), dtype=bool)
    usable[1100:1900] = False
    env = DispatchEnv(replace(CASE, usable=usable), control="direct", episode_steps=50)
    env.reset(seed=0)
    assert all(usable[start : start + 50].all() for start in starts(env, 50))


@pytest.mark.parametrize("control", CONTROLS)
def test_the_end_is_a_truncation_and_no_step_lies_outside_an_episode(control):
    env = DispatchEnv(CASE, control=control, episode_steps=3)
    with pytest.raises(ResetNeeded):
        env.step(env.action_space.sample())
    env.reset(seed=0)
    ends = [env.step(action)[2:4] for action in actions(env, 3)]
    assert ends == [(False, False), (False, False), (False, True)]
    with pytest.raises(ResetNeeded):
        env.step(env.action_space.sample())


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alike_and_apart(control, clone):
    env = gymnasium.make("edgym/Dispatch-v0", case=tiny_case(triangle(45)), control=control)
    env.reset(seed=0)
    assert any([env.step(action)[4]["penalty_cost"] > 1 for action in actions(env, 20)])  # noqa: C419
    twin = clone(env)
    runs = [[*map(each.step, actions(env, 10)), each.reset()] for each in (twin, env)]
    assert data_equivalence(*map(tuple, runs), exact=True)


def arrays_in(result):
    values = result.values() if isinstance(result, dict) else result
    for value in values:
        if isinstance(value, np.ndarray):
            yield value
        elif isinstance(value, dict):
            yield from arrays_in(value)


@pytest.mark.parametrize("control", CONTROLS)
@pytest.mark.parametrize("copies", [None, 2])
def test_returned_arrays_are_the_callers_own(control, copies):
    def make():
        given = {"id": "edgym/Dispatch-v0", "case": CASE, "control": control, "episode_steps": 5}
        return gymnasium.make_vec(num_envs=copies, **given) if copies else gymnasium.make(**given)

    calm, vandalised = make(), make()
    kept, seen = [calm.reset(seed=0)], []
    result = vandalised.reset(seed=0)
    for action in actions(calm, 8 if copies else 5):
        seen.append(copy.deepcopy(result))
        for array in arrays_in(result):
            array[...] = 0
        kept.append(calm.step(action))
        result = vandalised.step(action)
    assert data_equivalence(tuple(kept), (*seen, result), exact=True)


@pytest.mark.parametrize(
    ("control", "action", "message"),
    [
        ("balanced", [0, np.nan], r"action\[1\] is nan"),
        ("balanced", [0], r"shape \(1,\); it must be \(2,\)"),
        ("balanced", {"thermal": [0, 0]}, "must hold numbers"),
        ("direct", {"thermal": [0, 0], "wind": [np.inf]}, r"'wind'\]\[0\] is inf"),
        ("direct", [0, 0], "'thermal' and 'wind'"),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(control, action, message):
    env = DispatchEnv(CASE, control=control)
    env.reset(seed=0)
    untouched, (good,) = copy.deepcopy(env), actions(env, 1)
    with pytest.raises(InputError, match=message):
        env.step(action)
    assert data_equivalence(env.step(good), untouched.step(good), exact=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"case": "ieee15"}, "ieee14"),
        ({"case": None}, "case must be"),
        ({"split": "valid"}, "validation"),
        ({"control": "balance"}, "Did you mean balanced"),
        ({"actions": "unit"}, "Did you mean units"),
        ({"actions": "units", "control": "direct"}, "belongs to balanced control"),
        ({"render_mode": "rgb"}, "rgb_array"),
        ({"ramp_scale": 0}, "above 0"),
        ({"episode_steps": 0}, "at least 1"),
        ({"episode_steps": 2.5}, "whole number"),
        ({"episode_steps": 10**6}, "shorter episodes"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        DispatchEnv(**{"case": CASE} | arguments)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"episode": 2}, "from 0 to 1 in the test split"),
        ({"episode": -1}, "from 0 to 1"),
        ({"episode": "0"}, "whole number"),
        ({"epsiode": 0}, "Did you mean episode"),
        (3, "must be a mapping"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        DispatchEnv(CASE, split="test").reset(options=options)


def test_the_usual_wrappers():
    env = gymnasium.make("edgym/Dispatch-v0", case=CASE, max_episode_steps=6)
    env = wrappers.RecordEpisodeStatistics(env)
    for wrapper in (wrappers.ClipAction, wrappers.NormalizeObservation, wrappers.NormalizeReward):
        env = wrapper(env)
    env = wrappers.FrameStackObservation(env, 3)
    env.reset(seed=0)
    observation, _, _, truncated, info = [env.step(action) for action in actions(env, 6)][-1]
    assert observation.shape == (3, len(env.unwrapped.observation_names))
    assert truncated
    assert info["episode"]["l"] == 6


def test_no_heavy_library_is_loaded():
    script = """
import sys, gymnasium, edgym
for env in gymnasium.make("edgym/IEEE118-v0"), gymnasium.make_vec("edgym/IEEE14-v0", 2):
    env.reset()
    env.step(env.action_space.sample())
import policies.agents.shipped
print({"torch", "pyomo", "matplotlib"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
