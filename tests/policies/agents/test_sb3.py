import shutil
import warnings
from functools import partial

import gymnasium
import numpy as np
import pytest

pytest.importorskip("stable_baselines3")

import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor, VecNormalize

from benchmarks.training.validation import Validation
from edgym import InputError, load_case
from edgym.envs.single import DispatchEnv
from policies.agents import agent_files, load_agent
from policies.agents.sb3 import export
from policies.agents.vec_env import DispatchVecEnv
from tests.odd_grids import odd_case
from tests.policies.agents.episodes import costs_as_policy, costs_as_trained
from tests.tiny import day_ahead_case

CASE = odd_case("congested")
torch.set_num_threads(1)


def brief(algorithm, env):
    small = {"n_steps": 16, "n_epochs": 1} if algorithm is PPO else {"buffer_size": 100}
    return algorithm("MlpPolicy", env, batch_size=16, seed=0, device="cpu", **small).learn(32)


def predictor(model, normalise=lambda observation: observation):
    return lambda observation: model.predict(normalise(observation), deterministic=True)[0]


@pytest.mark.parametrize("name", [name for name in gymnasium.registry if name.startswith("edgym/")])
def test_the_checker_accepts_every_id_without_a_warning(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(name))


@pytest.mark.parametrize("kind", [DummyVecEnv, partial(SubprocVecEnv, start_method="forkserver")])
def test_the_vec_env_equals_single_environments(kind):
    ours = DispatchVecEnv(2, CASE, episode_steps=4)
    theirs = kind([partial(DispatchEnv, CASE, episode_steps=4)] * 2)
    for env in (ours, theirs):
        env.seed(3)
        env.set_options([{"episode": 1}, {}])
    np.testing.assert_allclose(ours.reset(), theirs.reset(), atol=1e-6)
    for action in np.random.default_rng(0).uniform(-1, 1, (9, 2, 2)):
        (*arrays, infos), (*expected, expected_infos) = ours.step(action), theirs.step(action)
        for one, other in zip(arrays, expected, strict=True):
            np.testing.assert_allclose(one, other, atol=1e-6)
        for info, other, ended in zip(infos, expected_infos, arrays[2], strict=True):
            assert ("terminal_observation" in info) == info["TimeLimit.truncated"] == ended
            for key in info:
                np.testing.assert_allclose(info[key], other[key], atol=1e-6)
    assert theirs.observation_space.edgym == ours.observation_space.edgym
    theirs.close()


def test_the_vec_env_reports_the_cost_of_storage():
    ours, single = DispatchVecEnv(1, day_ahead_case()), DispatchEnv(day_ahead_case())
    ours.seed(0), ours.reset(), single.reset(seed=0)
    action = np.ones(single.action_space.shape)
    expected = single.step(action)[-1]["storage_cost"]
    assert ours.step(action[None])[-1][0]["storage_cost"] == pytest.approx(expected) != 0


def test_plain_ppo_learns():
    model = PPO("MlpPolicy", gymnasium.make("edgym/IEEE14-v0"), n_steps=512, seed=0, device="cpu")
    validate = Validation(load_case("ieee14"), "groups")
    before = validate(export(model))["cost_mean"]
    assert validate(export(model.learn(4096)))["cost_mean"] < before


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_an_export_acts_as_its_original(algorithm):
    model = brief(algorithm, DispatchVecEnv(2, CASE))
    with torch.no_grad():
        for parameter in model.policy.parameters():
            parameter += 0.1 * torch.randn_like(parameter)
    observations = np.random.default_rng(0).normal(0, 2, (200, *model.observation_space.shape))
    expected = predictor(model)(observations.astype(np.float32))
    assert np.abs(expected).min() < 0.5 < 0.99 < np.abs(expected).max()
    np.testing.assert_allclose(export(model)(observations.astype(np.float32)), expected, atol=2e-5)


@pytest.mark.parametrize("algorithm", [PPO, SAC, TD3])
def test_a_users_zip_is_scored_as_it_trained(algorithm, tmp_path):
    case = odd_case("one group")
    model = brief(algorithm, gymnasium.make("edgym/Dispatch-v0", case=case, actions="units"))
    model.save(tmp_path / "mine")
    expected = costs_as_trained(predictor(model), case, "units")
    for path in (tmp_path / "mine.zip", tmp_path / "mine", tmp_path):
        assert costs_as_policy(load_agent(path), case) == pytest.approx(expected, rel=1e-5)
    with pytest.raises(InputError, match="units or farms differed"):
        costs_as_policy(load_agent(tmp_path), odd_case("negative pmin"))


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_an_agent_is_never_scored_without_its_normalisation(algorithm, tmp_path):
    env = VecNormalize(VecMonitor(DispatchVecEnv(2, CASE)))
    model = brief(algorithm, env)
    model.save(tmp_path / "mine")
    with pytest.raises(InputError, match=r"mine_vecnormalize\.pkl"):
        load_agent(tmp_path / "mine.zip")

    env.save(tmp_path / "stats.pkl")
    (tmp_path / "replay_buffer.pkl").write_bytes(b"something else")
    expected = costs_as_trained(predictor(model, env.normalize_obs), CASE)
    assert expected != pytest.approx(costs_as_trained(predictor(model), CASE), rel=1e-5)
    assert costs_as_policy(load_agent(tmp_path), CASE) == pytest.approx(expected, rel=1e-5)

    plain = brief(algorithm, DispatchVecEnv(2, CASE))
    plain.save(tmp_path / "plain")
    scored = costs_as_policy(load_agent(tmp_path / "plain"), CASE)
    assert scored == pytest.approx(costs_as_trained(predictor(plain), CASE), rel=1e-5)


def test_each_checkpoint_finds_its_own_statistics(tmp_path):
    VecNormalize(DispatchVecEnv(1, CASE)).save(tmp_path / "run_vecnormalize_10_steps.pkl")
    shutil.copy(
        tmp_path / "run_vecnormalize_10_steps.pkl", tmp_path / "run_vecnormalize_20_steps.pkl"
    )
    for steps in (10, 20, 30):
        (tmp_path / f"run_{steps}_steps.zip").touch()
    found = [file.name for file in agent_files(tmp_path / "run_20_steps.zip")]
    assert found == ["run_20_steps.zip", "run_vecnormalize_20_steps.pkl"]
    assert len(agent_files(tmp_path / "run_30_steps.zip")) == 1
    with pytest.raises(InputError, match="3 zip files"):
        agent_files(tmp_path)
    with pytest.raises(InputError, match="not a Stable-Baselines3 model"):
        load_agent(tmp_path / "run_30_steps.zip")


@pytest.mark.parametrize(
    "make",
    [
        lambda: gymnasium.make("Pendulum-v1"),
        lambda: gymnasium.wrappers.NormalizeObservation(DispatchEnv(CASE)),
        lambda: gymnasium.wrappers.RescaleAction(DispatchEnv(CASE), np.float32(0), np.float32(1)),
    ],
)
def test_an_agent_of_another_observation_or_action_is_refused(make, tmp_path):
    PPO("MlpPolicy", make(), device="cpu").save(tmp_path / "other")
    with pytest.raises(InputError, match=r"policies\.agents\.Agent"):
        load_agent(tmp_path)
