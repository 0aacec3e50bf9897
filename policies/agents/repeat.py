"""Agents that were trained with an action repeat."""

from collections.abc import Callable, Mapping
from typing import Any

Function = Callable[[Any], Any]


class Repeated:
    """Asks `function` at every `steps`-th call, and gives that action again in between."""

    def __init__(self, function: Function, steps: int) -> None:
        self._function, self._steps, self._calls = function, steps, 0
        for name in ("observation_space", "action_space"):  # of a Stable-Baselines3 model
            if hasattr(function, name):
                setattr(self, name, getattr(function, name))

    def reset(self) -> None:
        """Begin an episode."""
        self._calls = 0
        if hasattr(self._function, "reset"):
            self._function.reset()

    def __call__(self, observation: Any) -> Any:
        """This step's action."""
        if self._calls % self._steps == 0:
            self._action = self._function(observation)
        self._calls += 1
        return self._action


def as_trained(function: Function, trained_for: Mapping[str, Any]) -> Function:
    """The function with the action repeat that its signature states, if it states one."""
    return Repeated(function, trained_for["repeat"]) if "repeat" in trained_for else function
