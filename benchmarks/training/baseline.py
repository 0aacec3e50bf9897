"""An input-dependent baseline for the reward (Mao, Venkatakrishnan, Schwarzkopf and Alizadeh)."""

from typing import Any

from gymnasium.vector import VectorWrapper


class RelativeReward(VectorWrapper):
    """Each reward minus the mean of the others in its group of `size`, times `scale`.

    A group must share its episodes. The weather and the outages then cancel, and since a
    sub-environment's actions don't change the others' rewards, the best policy stays the same.
    """

    def __init__(self, env: Any, size: int, scale: float) -> None:
        super().__init__(env)
        self._size, self._scale = size, scale

    def step(self, actions: Any) -> Any:
        """A step of the batch, with the relative reward."""
        observation, reward, terminated, truncated, info = self.env.step(actions)
        own = reward.reshape(-1, self._size)
        others = (own.sum(axis=1, keepdims=True) - own) / max(self._size - 1, 1)
        return observation, self._scale * (own - others).ravel(), terminated, truncated, info
