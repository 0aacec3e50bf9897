import copy
import pickle
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, VectorEnv

from edgym import InputError
from edgym.envs.single import DispatchEnv
from edgym.grid import Penalties
from edgym.wrappers import SafetyCost
from tests.edgym.wrappers.test_graph import steady_case
from tests.tiny import commitment_case, floats, tiny_case, triangle

ID, CASE = "edgym/Dispatch-v0", tiny_case(triangle(62))


def test_a_step_by_hand():
    env = SafetyCost(DispatchEnv(steady_case(), control="direct", reset_info=True))
    assert env.reset(seed=0)[1]["cost_dollars"] == 0  # the units stand at 70 and 50 MW
    _, reward, *_, info = env.step({"thermal": floats(66, 42), "wind": floats(0)})
    assert reward == pytest.approx(-(66 * 12 + 42 * 48) / 6)
    assert info["cost"] == pytest.approx(12 / 6)  # 12 MW short
    assert info["cost_dollars"] == pytest.approx(-reward + 2 * Penalties().shortfall)
    *_, info = env.step({"thermal": floats(71, 52), "wind": floats(37)})
    *_, info = env.step({"thermal": floats(76, 62), "wind": floats(37)})
    assert info["cost"] == pytest.approx((55 + (2 * 76 + 99) / 3 - 80) / 6)  # surplus and overload


def test_the_balanced_reward_does_not_depend_on_the_penalties_prices():
    higher = replace(CASE, grid=replace(CASE.grid, penalties=Penalties(60000, 6000, 60000)))
    envs = [SafetyCost(gymnasium.make(ID, case=case)) for case in (CASE, higher)]
    for env in envs:
        env.reset(seed=0)
    steps = [[env.step(-np.ones(2)) for _ in range(80)] for env in envs]
    (reward, cost, dollars), other = (
        np.array([[step[1], step[4]["cost"], step[4]["cost_dollars"]] for step in own]).T
        for own in steps
    )
    assert cost.sum() > 1 and other[2].sum() > dollars.sum() + 1000
    np.testing.assert_allclose([reward, cost], other[:2], atol=1e-9)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("kind", ["vector_entry_point", "sync"])
def test_vector_environments_give_each_steps_cost_through_resets(kind, mode):
    given = {"case": CASE, "control": "direct", "episode_steps": 3}
    how = {"autoreset_mode": mode}
    envs = gymnasium.make_vec(
        ID, 2, kind, **given, **{"vector_kwargs": how} if kind == "sync" else how
    )
    envs, single = SafetyCost(envs), SafetyCost(DispatchEnv(**given))
    assert isinstance(envs, VectorEnv)
    envs.action_space.seed(0)
    envs.reset(seed=0)
    single.reset(seed=1)
    for _ in range(2):
        for _ in range(3):
            action = envs.action_space.sample()
            _, rewards, _, ended, infos = envs.step(action)
            _, reward, *_, info = single.step({key: action[key][1] for key in action})
            dollars = infos.get("final_info", infos)["cost_dollars"]
            assert info["cost"] > 0
            assert (rewards[1], infos["cost"][1], dollars[1]) == pytest.approx(
                (reward, info["cost"], info["cost_dollars"])
            )
        assert ended.all()
        single.reset()
        if mode == AutoresetMode.NEXT_STEP:
            _, rewards, *_, infos = envs.step(action)
            assert rewards.tolist() == infos["cost"].tolist() == [0, 0]


def test_it_is_copied_and_made_again_like_any_wrapper():
    env = SafetyCost(gymnasium.make(ID, case=CASE, episode_steps=5))
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), gymnasium.make(env.spec)]
    steps = [(each.reset(seed=0), each.step(np.ones(2))) for each in (env, *twins)]
    np.testing.assert_equal(steps[1:], steps[:-1])


def test_mistakes():
    with pytest.raises(InputError, match="takes an edgym environment"):
        SafetyCost(gymnasium.make("Pendulum-v1"))
    with pytest.raises(InputError, match="takes an edgym environment"):
        SafetyCost(gymnasium.make_vec("Pendulum-v1", 2))
    with pytest.raises(InputError, match="twice"):
        SafetyCost(SafetyCost(DispatchEnv(CASE, reset_info=True))).reset()


def test_start_costs_stay_in_the_reward():
    given = {"case": commitment_case(), "control": "direct"}
    action = {"thermal": np.zeros(4), "wind": np.zeros(1), "commit": np.ones(4)}
    batch = {key: values[None] for key, values in action.items()}
    for env, orders in (
        (gymnasium.make("edgym/Dispatch-v0", **given), action),
        (gymnasium.make_vec("edgym/Dispatch-v0", 1, **given), batch),
    ):
        env = SafetyCost(env)
        env.reset(options={"episode": 0})
        _, reward, *_, info = env.step(orders)
        assert info["start_cost"] == 300 + 20
        assert info["cost"] == pytest.approx(15 / 6)  # both units fell by their ramps
        assert reward == pytest.approx(-info["fuel_cost"] - 320)
