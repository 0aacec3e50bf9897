"""How each algorithm is trained: the settings that validation chose."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from edgym.case import STEPS_PER_DAY, STEPS_PER_WEEK
from edgym.envs.augment import VARIANTS
from policies.options import Configurable, option
from policies.stored import training_case


@dataclass(kw_only=True)
class Recipe(Configurable):
    """The settings that every algorithm has. Their names are those of `train --set`."""

    steps: int = option(3_000_000, "environment steps", low=1)
    stages: int = option(20, "how often the agent is validated and saved", low=1)
    copies: int = option(512, "sub-environments in the batch", low=1)
    variants: int = option(VARIANTS, "perturbed variants of the training wind", low=0)
    episode_steps: int = option(STEPS_PER_WEEK, "of an episode of training", 1, STEPS_PER_WEEK)
    repeat: int = option(1, "steps for which an action is held", 1, STEPS_PER_DAY)
    wind_shifts: int = option(1, "of the validation weeks: 0, 1, -1, 2 and so on", low=1)
    reward_factor: float = option(1.0, "multiplies the rewards", low=1e-9)
    penalty_clip: float = option(0.0, "the most $ of penalty in a step's reward; 0 for all", low=0)
    width: int = option(64, "of each of the two hidden layers", low=1)
    learning_rate: float = option(2e-3, "at the start; it falls to zero", low=0, high=1)
    gamma: float = option(0.95, "discount, from one action to the next", low=0, high=1)
    batch_size: int = option(4096, "samples in a gradient step", low=2)
    unit_bias: float = option(0.0, "added to the units' actions at the start", low=-5, high=5)

    @property
    def rollout(self) -> int:
        """The steps that the algorithm collects at a time."""
        return self.copies * self.repeat

    def stage_ends(self) -> list[int]:
        """The step count after each stage: whole rollouts, and at least `steps` in all."""
        rollouts = -(-self.steps // self.rollout)
        ends = np.unique(np.ceil(rollouts * np.arange(1, self.stages + 1) / self.stages))
        return [int(end) * self.rollout for end in ends]

    def arguments(self) -> dict[str, Any]:
        """For the Stable-Baselines3 algorithm."""
        return {
            "learning_rate": self.learning_rate,
            "gamma": self.gamma,
            "batch_size": self.batch_size,
            "policy_kwargs": {"net_arch": [self.width] * 2, "optimizer_kwargs": {"fused": True}},
        }


@dataclass(kw_only=True)
class PPORecipe(Recipe):
    """The settings of proximal policy optimisation."""

    n_steps: int = option(64, "actions of each sub-environment in a rollout", low=2)
    n_epochs: int = option(5, "passes over a rollout", low=1)
    gae_lambda: float = option(0.7, "of the advantage estimate", low=0, high=1)
    log_std_init: float = option(-0.7, "of the exploration noise", low=-10, high=2)
    unit_log_std: float = option(0.0, "added to that for the units' actions", low=-10, high=10)

    @property
    def rollout(self) -> int:
        """The steps of one rollout, over all sub-environments."""
        return super().rollout * self.n_steps

    def arguments(self) -> dict[str, Any]:
        """For Stable-Baselines3's `PPO`."""
        arguments = super().arguments()
        arguments["policy_kwargs"]["log_std_init"] = self.log_std_init
        arguments["policy_kwargs"]["optimizer_kwargs"]["eps"] = 1e-5
        return arguments | {
            "n_steps": self.n_steps,
            "n_epochs": self.n_epochs,
            "gae_lambda": self.gae_lambda,
            # A tight clip would mute the rare large penalties, which are what there is to learn.
            "max_grad_norm": 5.0,
        }


@dataclass(kw_only=True)
class SACRecipe(Recipe):
    """The settings of soft actor-critic."""

    buffer_size: int = option(400_000, "transitions kept for replay", low=1)
    learning_starts: int = option(20_000, "random steps before learning", low=0)
    tau: float = option(0.02, "how fast the target networks follow", low=0, high=1)
    ent_coef: float = option(0.01, "the entropy's first weight; it then adapts", low=1e-9, high=10)
    target_entropy: float = option(0.0, "of all actions; 0 for minus their number", -1000, 0)

    def arguments(self) -> dict[str, Any]:
        """For Stable-Baselines3's `SAC`."""
        return super().arguments() | {
            "buffer_size": self.buffer_size,
            "learning_starts": self.learning_starts,
            "tau": self.tau,
            "ent_coef": f"auto_{self.ent_coef}",
            "target_entropy": self.target_entropy or "auto",
        }


# Settings that the runs of earlier releases do not state.
UNRECORDED = {"episode_steps": STEPS_PER_WEEK, "unit_bias": 0.0, "target_entropy": 0.0}
UNRECORDED |= {"repeat": 1, "wind_shifts": 1, "unit_log_std": 0.0}
UNRECORDED |= {"reward_factor": 1.0, "penalty_clip": 0.0}
RECIPES: dict[str, type[Recipe]] = {"ppo": PPORecipe, "sac": SACRecipe}
_BY_ALGORITHM: dict[str, dict[str, Any]] = {
    "sac": {"steps": 400_000, "copies": 64, "batch_size": 512, "learning_rate": 1e-3},
}
# An agent that acts hourly looks a day ahead with the same discount.
_HOURLY = {"repeat": 6, "wind_shifts": 5, "episode_steps": 576}
_HOURLY_PPO = _HOURLY | {"batch_size": 1024, "n_steps": 24, "n_epochs": 4, "gae_lambda": 0.85}
# The batteries cover a drop of the wind, so the units start from the merit order, with no hedge.
_RTS73 = _HOURLY | {"unit_bias": -3.0}
_BY_CASE: dict[tuple[str, str], dict[str, Any]] = {
    ("ppo", "ieee118"): {
        "copies": 256,
        "batch_size": 2048,
        "learning_rate": 1.5e-3,
        "gamma": 0.96,
        "gae_lambda": 0.8,
    },
    ("ppo", "rts73"): _RTS73
    | _HOURLY_PPO
    | {"steps": 12_000_000, "learning_rate": 1.5e-3, "log_std_init": -1.3},
    ("sac", "rts73"): _RTS73
    | {"steps": 7_000_000, "width": 128, "batch_size": 256, "learning_starts": 5000}
    | {"tau": 0.01, "target_entropy": -21.0, "reward_factor": 3.0, "penalty_clip": 300_000.0},
    ("ppo", "rts73-uc"): _HOURLY
    | _HOURLY_PPO
    | {"steps": 36_000_000, "variants": 47, "width": 128, "learning_rate": 1e-3}
    | {"gamma": 0.92, "gae_lambda": 0.6, "reward_factor": 5.0, "penalty_clip": 150_000.0},
}


def recipe_for(algo: str, case: str, **changes: Any) -> Recipe:
    """The settings of `algo` on the case of this name, with `changes` on top."""
    tuned = _BY_CASE.get((algo, training_case(case)), {})
    return RECIPES[algo](**_BY_ALGORITHM.get(algo, {}) | tuned | changes)
