"""Every kind of Stable-Baselines3 model is scored as it acts in its own environment."""

import json
import pickle
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest

pytest.importorskip("sb3_contrib")

import sb3_contrib as contrib
import stable_baselines3 as sb3
import torch
from gymnasium.wrappers import FrameStackObservation, TransformObservation
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from benchmarks.cli import main
from edgym import InputError, load_case
from edgym.envs.features import Features
from edgym.envs.single import DispatchEnv
from edgym.io.case.writer import write_case
from policies.agents import load_agent
from policies.agents.last_observations import are_balanced
from policies.agents.loading import load_predictor
from policies.agents.sb3 import from_model, model_predictor
from policies.agents.vec_env import DispatchVecEnv
from tests.benchmarks.helpers import EDGYM
from tests.odd_grids import odd_case
from tests.policies.agents.episodes import STEPS, costs_as_policy

CASE = odd_case("congested")
torch.set_num_threads(1)

ON_POLICY = {"n_steps": 16, "batch_size": 16}
OFF_POLICY = {"buffer_size": 100, "batch_size": 16, "learning_starts": 28}
SMALL = {"policy_kwargs": {"net_arch": [16]}}
MODELS = {
    "a2c": (sb3.A2C, "MlpPolicy", SMALL),
    "ppo": (sb3.PPO, "MlpPolicy", ON_POLICY | {"n_epochs": 1}),
    "ppo_sde": (sb3.PPO, "MlpPolicy", ON_POLICY | {"n_epochs": 1, "use_sde": True}),
    "ddpg": (sb3.DDPG, "MlpPolicy", OFF_POLICY | SMALL),
    "td3": (sb3.TD3, "MlpPolicy", OFF_POLICY | SMALL),
    "sac": (sb3.SAC, "MlpPolicy", OFF_POLICY | SMALL),
    "ars": (contrib.ARS, "MlpPolicy", {"n_delta": 2, "zero_policy": False}),
    "ars_linear": (contrib.ARS, "LinearPolicy", {"n_delta": 2, "zero_policy": False}),
    "crossq": (contrib.CrossQ, "MlpPolicy", OFF_POLICY | SMALL),
    "tqc": (contrib.TQC, "MlpPolicy", OFF_POLICY | SMALL),
    "trpo": (contrib.TRPO, "MlpPolicy", ON_POLICY),
    "recurrent": (
        contrib.RecurrentPPO,
        "MlpLstmPolicy",
        ON_POLICY | {"n_epochs": 1, "policy_kwargs": {"lstm_hidden_size": 8}},
    ),
}


def environment(wrap=lambda env: env, case=CASE):
    return DummyVecEnv([lambda: wrap(DispatchEnv(case, episode_steps=10))])


def trained(name, env, steps=32):
    algorithm, policy, settings = MODELS[name]
    settings = pickle.loads(pickle.dumps(settings))  # some algorithms write into them
    model = algorithm(policy, env, seed=0, device="cpu", **settings).learn(steps)
    if hasattr(model.policy, "mlp_extractor"):  # these start with actions near zero
        model.policy.action_net.weight.data *= 50
    return model


def own_costs(model, env=None, episode=0, steps=STEPS, memory=True):
    """By the loop that Stable-Baselines3 documents."""
    env, normaliser = env or DispatchEnv(CASE, "validation"), model.get_vec_normalize_env()
    observation, _ = env.reset(options={"episode": episode})
    state, costs = None, []
    for _ in range(steps):
        seen = normaliser.normalize_obs(observation) if normaliser else observation
        action, state = model.predict(seen, state if memory else None, deterministic=True)
        observation, *_, info = env.step(action)
        costs.append(info["cost"])
    return costs


def evaluate(folder, *arguments):
    write_case(CASE, folder / "case", overwrite=True)
    command = [*EDGYM, "evaluate", "--case", "case", "--workers", "1", "--json", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def traced_costs(line, folder):
    """(episodes, steps)"""
    trace = pd.read_csv(folder / json.loads(line)["trace"])
    return (trace["fuel_cost"] + trace["penalty_cost"]).to_numpy().reshape(-1, 1008)


@pytest.mark.parametrize("name", MODELS)
def test_every_algorithm_is_scored_live_and_saved(name, tmp_path):
    model = trained(name, VecNormalize(environment()))
    expected = pytest.approx(own_costs(model), rel=1e-5)
    model.save(tmp_path / "mine")
    with pytest.raises(InputError, match="statistics are missing"):
        load_agent(tmp_path / "mine.zip")
    model.get_env().save(tmp_path / "mine_vecnormalize.pkl")
    with warnings.catch_warnings(action="error", category=UserWarning):
        for policy in (load_agent(tmp_path), pickle.loads(pickle.dumps(from_model(model)))):
            assert costs_as_policy(policy, CASE) == expected
            assert costs_as_policy(policy, CASE) == expected  # nothing is left of the first


def test_the_command_scores_memory_and_ars_and_warns_of_a_lost_wrapper(tmp_path):
    models = {name: trained(name, environment()) for name in ("recurrent", "ars")}
    models["wrapped"] = trained("ppo", environment(transformed(np.negative)))
    for name, model in models.items():
        model.save(tmp_path / name)
    flags = [word for name in models for word in ("--policy", f"{name}.zip")]
    done = evaluate(tmp_path, *flags, "--out", "out")
    assert done.returncode == 0, done.stderr
    for line, model in zip(done.stdout.splitlines(), models.values(), strict=True):
        for episode, costs in enumerate(traced_costs(line, tmp_path)):
            expected = own_costs(model, DispatchEnv(CASE, "test"), episode)
            assert costs[:STEPS] == pytest.approx(expected, rel=1e-5, abs=1e-3)
    recurrent = models["recurrent"]
    assert own_costs(recurrent, memory=False) != pytest.approx(own_costs(recurrent), rel=1e-4)
    warned = [line for line in done.stderr.splitlines() if "behind a wrapper" in line]
    assert warned and all("wrapped.zip" in line for line in warned)


def saved_again(model, path, env):
    model.save(path)
    type(model).load(path, env=env, device="cpu").save(path)


def test_the_command_refuses_a_model_that_was_saved_again_without_its_statistics(tmp_path, capsys):
    saved_again(trained("ppo", VecNormalize(environment())), tmp_path / "again", environment())
    case = write_case(CASE, tmp_path / "case")
    assert (
        main(["evaluate", f"--policy={tmp_path}/again.zip", f"--case={case}", "--workers=0"]) == 2
    )
    assert "again_vecnormalize.pkl" in capsys.readouterr().err


@pytest.mark.parametrize("with_env", [False, True])
@pytest.mark.parametrize("name", ["ppo", "ars", "sac", "td3", "tqc"])
def test_saving_again_does_not_hide_the_normalisation(name, with_env, tmp_path):
    path, env = tmp_path / "again.zip", environment() if with_env else None
    plain = trained(name, DispatchVecEnv(16, CASE, episode_steps=10), 160)
    saved_again(plain, path, env)
    with warnings.catch_warnings(action="ignore"):
        assert costs_as_policy(load_agent(path), CASE) == pytest.approx(own_costs(plain), rel=1e-5)

    model = trained(name, VecNormalize(DispatchVecEnv(16, CASE, episode_steps=10)), 160)
    saved_again(model, path, env)
    with pytest.raises(InputError, match="statistics are missing"):
        load_agent(path)
    with pytest.raises(InputError, match=r"env=VecNormalize\.load"):
        from_model(type(model).load(path, device="cpu"))
    model.get_env().save(tmp_path / "again_vecnormalize.pkl")
    assert costs_as_policy(load_agent(path), CASE) == pytest.approx(own_costs(model), rel=1e-5)


def test_a_model_that_shows_neither_is_scored_with_a_warning(tmp_path):
    # CrossQ normalises its inputs itself, so its gradients tell nothing.
    saved_again(trained("crossq", VecNormalize(environment())), tmp_path / "again", environment())
    with pytest.warns(UserWarning, match="does not show whether"):
        load_agent(tmp_path / "again")


def test_a_live_model_is_copied_and_left_as_it_was():
    model = trained("ppo_sde", VecNormalize(environment()))
    expected, statistics = own_costs(model), pickle.dumps(model.get_env())
    generator = torch.get_rng_state()
    model.policy.set_training_mode(True)
    policy = from_model(model)
    content = pickle.dumps(policy)
    assert content == pickle.dumps(from_model(model))
    assert costs_as_policy(policy, CASE) == pytest.approx(expected, rel=1e-5)
    assert model.policy.training and torch.equal(generator, torch.get_rng_state())
    assert pickle.dumps(model.get_env()) == statistics

    model.learn(32)
    assert own_costs(model) != pytest.approx(expected, rel=1e-5)
    assert costs_as_policy(policy, CASE) == pytest.approx(expected, rel=1e-5)


def transformed(function):
    return lambda env: TransformObservation(env, function, env.observation_space)


def without_the_margins(observation):
    return np.r_[observation[:-5], np.zeros(3, np.float32), observation[-2:]]


@pytest.mark.parametrize("function", [np.negative, np.tanh, without_the_margins])
@pytest.mark.parametrize(("name", "outer"), [("ppo", VecNormalize), ("sac", lambda env: env)])
def test_a_wrapper_that_keeps_the_space_is_noticed(function, name, outer):
    model = trained(name, outer(environment(transformed(function))))
    with pytest.warns(UserWarning) as caught:
        costs_as_policy(from_model(model), CASE, steps=1)
    assert any("behind a wrapper" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("case", ["ieee14", "ieee118", "no ramp at all", "priced slow wind"])
def test_no_observation_of_ours_is_taken_for_a_wrappers(case):
    case = load_case(case) if case.startswith("ieee") else odd_case(case)
    env, random = DispatchVecEnv(16, case, ramp_scale=0.5), np.random.default_rng(0)
    env.seed(0)
    env.reset()
    seen = [env.step(random.uniform(-1, 1, (16, *env.action_space.shape)))[0] for _ in range(50)]
    assert are_balanced(np.concatenate(seen), Features(case.grid))


def test_a_predictor_acts_in_the_spaces_of_the_users_wrappers(tmp_path):
    def wrap(env):
        return FrameStackObservation(env, 3)

    model = trained("recurrent", VecNormalize(environment(wrap)))
    model.save(tmp_path / "mine")
    model.get_env().save(tmp_path / "mine_vecnormalize.pkl")
    with pytest.raises(InputError, match="--wrap"):
        from_model(model)
    env = wrap(DispatchEnv(CASE, "validation"))
    expected = own_costs(model, env, steps=5)
    for predictor in [model_predictor(model), load_predictor(tmp_path / "mine")] * 2:
        predictor.reset()
        observation, _ = env.reset(options={"episode": 0})
        for cost in expected:
            observation, *_, info = env.step(predictor(observation))
            assert info["cost"] == pytest.approx(cost, rel=1e-6)

    stacked = trained("ppo", VecFrameStack(VecNormalize(environment()), 2))
    with pytest.raises(InputError, match="VecNormalize outermost"):
        model_predictor(stacked)
