"""Train an agent to set Γ of `rob_dus` on ieee14. It needs `pip install ".[rl]"`.

python examples/guided.py
"""

from copy import deepcopy
from functools import partial
from typing import Any

import gymnasium
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from benchmarks import Results, evaluate_policy
from policies.agents import Guided

GUIDE = partial(Guided, policy="rob_dus", gamma=(0, 2))
COPIES, ROLLOUT = 32, 8192


def train(stages: int = 12, stage_steps: int = 98_304, **scoring: Any) -> PPO:
    """The best stage on validation. The keywords are those of `evaluate_policy`."""
    torch.set_num_threads(1)
    env = gymnasium.make("edgym/IEEE14-v0", augment=True)
    envs = DummyVecEnv([lambda: GUIDE(deepcopy(env))] * COPIES)  # copies share the weather
    settings: dict[str, Any] = {"n_steps": min(ROLLOUT, stage_steps) // COPIES, "n_epochs": 5}
    settings |= {"batch_size": min(1024, stage_steps), "gamma": 0.9, "gae_lambda": 0.7}
    settings |= {"max_grad_norm": 5.0, "policy_kwargs": {"log_std_init": -1.0}}
    agent: Any = PPO("MlpPolicy", envs, seed=0, device="cpu", **settings)
    best: Any = None
    for stage in range(stages):
        agent.lr_schedule = lambda _, rate=1e-3 * (1 - stage / stages): rate
        agent.learn(stage_steps, reset_num_timesteps=False)
        results = evaluate_policy({"guided": agent}, split="validation", wrap=GUIDE, **scoring)
        cost = results.summary.cost_mean.item()
        print(f"{agent.num_timesteps:,} steps: {cost:.1f} $ a step on validation", flush=True)
        if best is None or cost < best[0]:
            best = cost, {name: w.clone() for name, w in agent.policy.state_dict().items()}
    agent.policy.load_state_dict(best[1])
    return agent


def compare(agent: PPO, **scoring: Any) -> Results:
    """On the test split, beside a fixed Γ and one that follows the volatility by a formula."""
    policies = {"rob_dus": "rob_dus", "guided": agent, "rob_vol": "rob_vol"}
    return evaluate_policy(policies, wrap=GUIDE, **scoring)


if __name__ == "__main__":
    scored = compare(train(workers=0))
    fixed, guided, formula = scored.summary.cost_mean
    print(f"{scored}\nThe agent gets {(fixed - guided) / (fixed - formula):.0%} of the way.")
