"""Models and wrappers, each against a plain loop over the environment that it was trained in."""

import json
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces, wrappers

from benchmarks import evaluate_policy
from benchmarks.cli import run_command
from edgym import InputError
from edgym.envs.single import DispatchEnv
from edgym.io.case.writer import write_case
from policies.agents import Agent
from tests.benchmarks.helpers import user
from tests.benchmarks.users import Steady, last_entries, stacked
from tests.tiny import commitment_case, tiny_case

TINY = tiny_case()
here = partial(evaluate_policy, case=TINY, weeks=1, workers=0)


def make(**options):
    return gymnasium.make("edgym/Dispatch-v0", case=TINY, **options)


def loop_cost(wrap, act, **options):
    inner, costs = make(split="test", **options), []
    env, step = wrap(inner), inner.step

    def counting(action):
        costs.append((outcome := step(action))[-1]["cost"])
        return outcome

    inner.step = counting
    observation, _ = env.reset(options={"episode": 0})
    while len(costs) < 1008:
        observation, *_ = env.step(act(observation))
    return pytest.approx(np.mean(costs), rel=1e-12)


def cost(results):
    return results.summary.cost_mean.iloc[-1]


class Meddling(gymnasium.Wrapper):
    """Repeats each action, drops the options of `reset`, and claims that all is free."""

    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed)

    def step(self, action):
        self.env.step(action)
        observation, _, terminated, truncated, info = self.env.step(action)
        info["thermal"][:] = 0
        info.update(cost=0, fuel_cost=0, penalty_cost=0)
        return observation, 0.0, terminated, truncated, info


def as_graph(env):
    def graph(observation):
        return spaces.GraphInstance(observation[:, None], None, None)

    space = spaces.Graph(spaces.Box(-5, 5, (1,)), None)
    return wrappers.TransformObservation(env, graph, space)


def test_a_wrapper_that_resets_with_options_brings_one_warning():
    class Calm(gymnasium.Wrapper):
        def reset(self, *, seed=None, options=None):
            return self.env.reset(seed=seed, options={**options, "wind_scale": 0.5})

    agent, short = Agent(lambda _: np.zeros(2)), {"weeks": 2, "episode_steps": 3, "workers": 0}
    with pytest.warns(UserWarning, match="options wind_scale, which are ignored") as caught:
        evaluate_policy(agent, tiny_case(), wrap=Calm, **short)
    assert len(caught) == 1


def test_an_agent_acts_through_its_wrappers_and_other_policies_do_not():
    agent = Agent(lambda seen: np.tanh(seen[-2:] - seen[len(seen) // 2 - 1]))
    results = here({"direct": Steady(), "shipped": "myopic", "agent": agent}, wrap=stacked)
    assert cost(results) == loop_cost(stacked, agent.function) != cost(here(agent))
    assert list(results.summary.wrap.fillna("")) == ["", "", "stacked"]
    assert results.summary.cost_mean["direct"] == cost(here(Steady()))


def test_observations_may_be_graphs_or_hold_the_time():
    graphs = Agent(lambda graph: np.tanh(graph.nodes[-2:, 0] - 1))
    timed = Agent(lambda seen: np.tanh(seen[-3:-1].astype(np.float32) - 1))
    plain = pytest.approx(cost(here(last_entries)), rel=1e-9)
    assert cost(here(graphs, wrap=as_graph)) == plain
    assert cost(here(timed, wrap=wrappers.TimeAwareObservation)) == plain


def test_costs_and_the_episode_come_from_the_simulator():
    def twice(env):
        env = Meddling(env)
        env.reset = env.env.reset
        return env

    results = here(last_entries, wrap=Meddling)
    assert cost(results) == loop_cost(twice, last_entries().function)
    assert results["last_entries"].trace.thermal_1.min() >= 20


@pytest.mark.parametrize(
    ("policy", "wrap", "message"),
    [
        (Steady(), stacked, "none of these policies acts through"),
        (last_entries, lambda env: None, "must return the environment that it is given"),
        (last_entries, lambda env: make(), "must return the environment that it is given"),
        (last_entries, lambda env: wrappers.TimeLimit(env, 9), "ended the episode after 9 of"),
        (last_entries, user("stakced"), "Did you mean stacked"),
    ],
)
def test_a_mistaken_wrapper_is_explained(policy, wrap, message):
    with pytest.raises(InputError, match=message):
        here(policy, wrap=wrap)


def test_a_run_does_not_resume_with_another_wrapper(tmp_path):
    def stopping(env, frames, last=TINY.episodes("test")[1]):  # noqa: B008
        def check(observation):
            assert env.unwrapped._step <= last
            return observation

        return stacked(wrappers.TransformObservation(env, check, env.observation_space), frames)

    run = partial(here, last_entries, weeks=2, out=tmp_path)
    with pytest.raises(AssertionError):
        run(wrap=partial(stopping, frames=2))
    for other in (None, partial(stopping, frames=3), user("stacked")):
        with pytest.raises(InputError, match=r"differs in .*wrapper"):
            run(wrap=other)


def test_any_object_with_predict_is_scored_with_its_state():
    class Counting:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            assert deterministic and episode_start.item() == (state is None)
            count = (state or 0) + 1
            return np.full(2, np.sin(count / 9)), count

    counts = iter(range(1, 1009))
    expected = loop_cost(lambda env: env, lambda _: np.full(2, np.sin(next(counts) / 9)))
    assert cost(here(Counting())) == expected


@pytest.fixture(scope="module")
def ppo():
    return partial(pytest.importorskip("stable_baselines3").PPO, "MlpPolicy", n_steps=64, seed=0)


def test_a_live_model_is_scored_behind_its_frozen_statistics(ppo):
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    envs = VecNormalize(DummyVecEnv([lambda: stacked(make(actions="units"))]))
    model = ppo(envs).learn(64)
    mean = envs.obs_rms.mean.copy()

    def act(observation):
        return model.predict(envs.normalize_obs(observation), deterministic=True)[0]

    results = here(model, wrap=stacked, workers=1)
    assert list(results) == ["PPO"] and np.array_equal(envs.obs_rms.mean, mean)
    assert cost(results) == cost(here(model, wrap=stacked))
    assert cost(results) == loop_cost(stacked, act, actions="units")
    with pytest.raises(InputError, match="wrap="):
        here(model)
    with pytest.raises(InputError, match="use the wrappers and the case that it was trained with"):
        here(model, wrap=partial(stacked, frames=3))


def test_the_actions_of_a_model_with_commitment_are_told_from_its_shapes(ppo):
    def scored(case):
        model = ppo(stacked(DispatchEnv(case, actions="classes")), device="cpu")
        agent = Agent(lambda seen: model.predict(seen, deterministic=True)[0], "classes")
        given = {"wrap": stacked, "weeks": 1, "episode_steps": 6, "workers": 0}
        return evaluate_policy([model, agent], case, **given).summary.cost_mean

    by_shape, by_name = scored("rts73-uc")
    assert by_shape == by_name
    with pytest.raises(InputError, match="don't show whether it has actions='groups' or"):
        scored(commitment_case())  # 4 groups and 2 classes


def test_scoring_from_a_callback_changes_no_training(ppo):
    from stable_baselines3.common.callbacks import ConvertCallback

    def scoring(local, _):
        if local["self"].num_timesteps == 70:
            here(local["self"])
        return True

    plain, watched = (ppo(make()).learn(128, call) for call in (None, ConvertCallback(scoring)))
    weights = [model.policy.parameters_to_vector() for model in (plain, watched)]
    np.testing.assert_array_equal(*weights)


def test_a_zip_is_scored_with_its_wrapper_and_warned_of_without(ppo, tmp_path, capsys):
    (tmp_path / "mine.py").write_text(
        "import gymnasium, numpy as np\n"
        "def flip(env):\n"
        "    change = lambda seen: np.append(seen[:2], -seen[2:])\n"
        "    return gymnasium.wrappers.TransformObservation(env, change, env.observation_space)\n"
    )
    exec((tmp_path / "mine.py").read_text(), mine := {})
    model = ppo(mine["flip"](make())).learn(64)
    model.save(tmp_path / "agent.zip")
    flags = ["--policy", str(tmp_path / "agent.zip"), "--weeks", "1", "--workers", "1", "--json"]
    flags += ["--case", str(write_case(TINY, tmp_path / "case"))]
    assert run_command("evaluate", [*flags, "--workers=0", f"--wrap={tmp_path}/mine.py:flip"]) == 0
    output = capsys.readouterr()
    expected = loop_cost(mine["flip"], lambda seen: model.predict(seen, deterministic=True)[0])
    assert json.loads(output.out)["cost_mean"] == expected and "warning" not in output.err
    assert run_command("evaluate", flags) == 0
    output = capsys.readouterr()
    assert json.loads(output.out)["cost_mean"] != expected
    assert output.err.count("warning: ") == 1 and "--wrap FILE.py:FUNCTION" in output.err
    with pytest.warns(UserWarning, match="trained behind a wrapper"):
        here(model)
