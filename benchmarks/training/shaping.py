"""Changes to the reward in training. Validation and scoring use the true cost."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper


class DiscountedStorage(VectorWrapper):
    """Discounts the value that a step leaves in the batteries by `gamma`.

    The reward books each change of that value in full. A discounted sum of such rewards grows
    with the energy that lies stored, so an agent would learn to keep its batteries full.
    With this term it is potential-based shaping (Ng, Harada and Russell, 1999).
    """

    def __init__(self, env: Any, gamma: float) -> None:
        super().__init__(env)
        batch = env.unwrapped
        self._rate = (1 - gamma) * batch.grid.batteries.energy_value / batch.reward_scale

    def step(self, actions: Any) -> Any:
        """A step of the batch, with the shaped reward."""
        observation, reward, terminated, truncated, info = self.env.step(actions)
        return observation, reward - info["stored"] @ self._rate, terminated, truncated, info


class ClippedPenalty(VectorWrapper):
    """Counts at most so many `dollars` of a step's penalty.

    Otherwise a few huge penalties make most of the gradient's variance, and hide the cost of fuel.
    """

    def __init__(self, env: Any, dollars: float) -> None:
        super().__init__(env)
        self._dollars, self._scale = dollars, env.unwrapped.reward_scale

    def step(self, actions: Any) -> Any:
        """A step of the batch, with the clipped reward."""
        observation, reward, terminated, truncated, info = self.env.step(actions)
        beyond = np.maximum(info["penalty_cost"] - self._dollars, 0.0)
        return observation, reward + beyond / self._scale, terminated, truncated, info
