"""An action repeat for training."""

from typing import Any

from gymnasium.vector import VectorWrapper


class ActionRepeat(VectorWrapper):
    """Holds each action for `steps` steps, or until the episodes end, which they do together.

    The reward is the mean of those steps', and the `info` is that of the last.
    """

    def __init__(self, env: Any, steps: int) -> None:
        super().__init__(env)
        self._steps = steps

    def step(self, actions: Any) -> Any:
        """So many steps of the batch."""
        total: Any = 0.0
        for _ in range(self._steps):
            observation, reward, terminated, truncated, info = self.env.step(actions)
            total = total + reward
            if truncated.any():
                break
        return observation, total / self._steps, terminated, truncated, info
