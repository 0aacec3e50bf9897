import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from edgym import InputError
from edgym.envs.vector import DispatchVectorEnv
from tests.odd_grids import odd_case
from tests.tiny import tiny_case

CASE = odd_case("congested")


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        assert_same(tuple(ours[key] for key in theirs), tuple(theirs.values()))
    elif theirs is None:
        assert ours is None
    elif isinstance(theirs, tuple) or theirs.dtype == object:
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    else:
        assert (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape)
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-6)


def pair(name, count, other="sync", mode=AutoresetMode.NEXT_STEP, **arguments):
    ours = gymnasium.make_vec(name, count, autoreset_mode=mode, **arguments)
    assert isinstance(ours, DispatchVectorEnv)
    how = {"autoreset_mode": mode} | ({"context": "spawn"} if other == "async" else {})
    theirs = gymnasium.make_vec(name, count, other, vector_kwargs=how, **arguments)
    assert ours.metadata["autoreset_mode"] == mode
    assert ours.observation_space == theirs.observation_space
    assert ours.action_space == theirs.action_space
    ours.action_space.seed(0)
    assert_same(ours.reset(seed=7), theirs.reset(seed=7))
    return ours, theirs


@pytest.mark.parametrize("control", ["balanced", "direct"])
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("reset_info", [False, True])
def test_equal_to_single_environments_through_resets(control, mode, reset_info):
    given = {"case": CASE, "split": "test", "control": control, "episode_steps": 5}
    ours, theirs = pair("edgym/Dispatch-v0", 3, mode=mode, reset_info=reset_info, **given)
    ends = []
    for step in range(30):
        action = ours.action_space.sample()
        result = ours.step(action)
        assert_same(result, theirs.step(action))
        ends.append(result[3].sum())
        mask = result[3] if mode == AutoresetMode.DISABLED else np.zeros(3, dtype=bool)
        if step == 13:  # from here on the copies end at different steps
            mask = np.array([False, True, False])
        if mask.any():
            assert_same(*(env.reset(options={"reset_mask": mask}) for env in (ours, theirs)))
    assert set(ends) == {0, 1, 2, 3}


def test_equal_on_118_buses_with_repairs():
    ours, theirs = pair("edgym/IEEE118-v0", 4, ramp_scale=2.0, episode_steps=60)
    for _ in range(70):
        action = ours.action_space.sample() / 2 + np.where(np.arange(10) < 2, 0.5, -0.5)
        assert_same(ours.step(action), theirs.step(action))
    assert "_repair" in vars(ours._control._balancer)


def test_equal_to_copies_in_other_processes():
    ours, theirs = pair("edgym/Dispatch-v0", 2, "async", case=CASE, episode_steps=3)
    for _ in range(6):
        action = ours.action_space.sample()
        assert_same(ours.step(action), theirs.step(action))
    theirs.close()


def test_the_splits_last_step_can_be_followed_by_an_autoreset():
    envs = DispatchVectorEnv(2, CASE, "test", "direct", episode_steps=4)
    observation, _ = envs.reset(options={"episode": [0, envs.episode_count - 1]})
    assert observation["step"].ravel().tolist() == [3 * 1008, 5 * 1008 - 4]
    ends = [envs.step(envs.action_space.sample())[3].all() for _ in range(5)]
    assert ends == [False, False, False, True, False]


def test_pickles_and_snapshots_go_on_alike():
    envs = DispatchVectorEnv(3, CASE, episode_steps=4)
    envs.reset(seed=0)
    action = envs.action_space.sample()
    envs.step(action)
    twin, snapshot = pickle.loads(pickle.dumps(envs)), envs.snapshot()
    first = tuple(envs.step(action) for _ in range(8))
    envs.restore(snapshot)
    for other in (twin, envs):
        assert_same(tuple(other.step(action) for _ in range(8)), first)


def test_mistakes():
    for arguments in ({"num_envs": 0}, {"autoreset_mode": "next"}, {"render_mode": "ansi"}):
        with pytest.raises(InputError):
            DispatchVectorEnv(case=CASE, **arguments)
    envs = DispatchVectorEnv(2, CASE, episode_steps=1, autoreset_mode="Disabled")
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((2, 2)))
    with pytest.raises(InputError, match="one for each of 2"):
        envs.reset(seed=[1, 2, 3])
    envs.reset()
    with pytest.raises(InputError, match=r"action\[1, 0\] is nan"):
        envs.step([[0, 0], [np.nan, 0]])
    envs.step(np.zeros((2, 2)))
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((2, 2)))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"num_envs": 2}, "num_envs is 2 and this environment's 3"),
        ({"case": tiny_case()}, "case's digest"),
        ({"control": "direct"}, "control is direct"),
        ({"actions": "units"}, "actions is units"),
        ({"split": "test"}, "split is test"),
        ({"augment": True}, "augment is True"),
        ({"ramp_scale": 2}, "ramp_scale is 2"),
    ],
)
def test_a_snapshot_of_another_environment_is_refused_and_changes_nothing(other, message):
    given = {"num_envs": 3, "case": CASE}
    envs, twin, foreign = (
        gymnasium.make_vec("edgym/Dispatch-v0", **each) for each in (given, given, given | other)
    )
    for each in (envs, twin, foreign):
        each.reset(seed=0)
    with pytest.raises(InputError, match=message):
        envs.restore(foreign.snapshot())
    action = envs.action_space.sample()
    assert_same(envs.step(action), twin.step(action))


def test_stored_snapshots_that_name_no_arguments_are_checked_by_their_shapes():
    envs = DispatchVectorEnv(3, CASE)
    envs.reset(seed=0)
    envs.restore(envs.snapshot()[:5])
    for snapshot, message in (
        (DispatchVectorEnv(2, CASE).snapshot()[:5], "num_envs is 2"),
        (DispatchVectorEnv(3, "ieee14").snapshot()[:4], "another case"),
        (None, "what snapshot.. returned"),
    ):
        with pytest.raises(InputError, match=message):
            envs.restore(snapshot)
