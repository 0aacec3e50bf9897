"""An agent that sets an optimiser's options."""

from functools import partial
from runpy import run_path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from benchmarks import evaluate_policy
from edgym import InputError
from policies import make_policy
from policies.agents import Agent, Guided
from tests.policies.test_examples import EXAMPLES
from tests.tiny import commitment_case, day_ahead_case, tiny_case, triangle

CASE = tiny_case(triangle(75))


def made(case=CASE, **arguments):
    return gymnasium.make("edgym/Dispatch-v0", case=case, split="validation", **arguments)


@pytest.mark.parametrize("case", [CASE, commitment_case(day_ahead_case())], ids=["wind", "all"])
def test_a_constant_action_scores_as_that_option_does(case):
    optimiser = partial(make_policy, "rob_dus", horizon=4, commit_hours=6, max_hours=3)
    wrap = partial(Guided, policy=optimiser(), every=5, gamma=(0, 2))
    policies = {"guided": Agent(lambda observation: [0.5])}
    policies |= {"same": optimiser(gamma=1.5), "other": optimiser(gamma=0)}
    results = evaluate_policy(policies, case=case, weeks=1, episode_steps=18, wrap=wrap, workers=0)
    guided, same, other = (results[name].trace["fuel_cost"].to_numpy() for name in policies)
    assert guided == pytest.approx(same, rel=1e-9)
    assert guided != pytest.approx(other, rel=1e-4)


@pytest.mark.parametrize(("name", "option"), [("rob_vol", "decay"), ("stochastic", "scale")])
def test_options_change_within_an_episode_under_its_conditions(name, option):
    conditions = {"episode": 0, "wind_scale": 1.2, "ramp_scale": 0.5}
    guided = Guided(made(episode_steps=7), name, every=3, **{option: (0, 1)})
    plain, policy = made(control="direct", episode_steps=7), make_policy(name)
    balanced, _ = guided.reset(options=conditions)
    observation, _ = plain.reset(options=conditions)
    history = plain.unwrapped.history()
    assert history.speed == pytest.approx(1.2 * CASE.speed[: len(history)])
    assert len(history) == observation["step"][0] and balanced in guided.observation_space
    policy.reset(plain.unwrapped.grid, history)
    for action, steps in ((-1, 3), (9, 3), (0, 1)):
        *_, truncated, info = guided.step([action])
        assert info["options"] == {option: min((action + 1) / 2, 1)}
        setattr(policy, option, info["options"][option])
        for _ in range(steps):
            observation, *_, own = plain.step(policy.act(observation))
        assert info["thermal"] == pytest.approx(own["thermal"])
    assert truncated


def test_the_example_trains_and_is_compared():
    pytest.importorskip("stable_baselines3")
    example, short = run_path(str(EXAMPLES / "guided.py")), {"episode_steps": 6, "workers": 0}
    example["train"].__globals__["COPIES"] = 2
    agent = example["train"](2, 16, weeks=1, **short)
    costs = example["compare"](agent, weeks=1, **short).summary.cost_mean
    assert agent.num_timesteps == 32 and costs["guided"] != costs["rob_dus"]
    assert costs["guided"] == pytest.approx(costs["rob_dus"], rel=0.2)


def test_rewards_add_up_and_it_is_a_gymnasium_environment():
    rewards = []
    for every in (1, 4):
        env = Guided(made(), "rob_dus", every, gamma=(0, 2))
        env.reset(seed=1)
        rewards.append(sum(env.step(np.zeros(1))[1] for _ in range(4 // every)))
    assert rewards[0] == pytest.approx(rewards[1])
    with pytest.warns(UserWarning, match="different from the unwrapped"):
        check_env(env, skip_render_check=True)


@pytest.mark.parametrize(
    ("ranges", "words"),
    [
        ({}, "needs the range"),
        ({"gama": (0, 1)}, "no option 'gama'"),
        ({"horizon": (2, 9)}, "gamma, hourly_gamma in its EACH_STEP, not horizon"),
        ({"gamma": (-1, 1)}, "from 0 to 10"),
        ({"gamma": (1, 0)}, "must rise"),
        ({"gamma": 1}, "range of gamma"),
    ],
)
def test_options_that_it_could_not_set_are_refused(ranges, words):
    with pytest.raises(InputError, match=words):
        Guided(made(), "rob_dus", **ranges)
