"""Agents that act through the user's Gymnasium wrappers, and models with `predict` as agents."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np

from edgym import Grid, History, InputError
from edgym.envs.balancing import ACTIONS
from edgym.envs.committing import make_balancer
from edgym.envs.features import FORECAST_LAYOUT
from policies.agents.agent import Agent, TrainedAgent
from policies.agents.repeat import as_trained

Env = gymnasium.Env[Any, Any]


@dataclass(frozen=True, eq=False)
class WrappedAgent:
    """An agent whose function takes the observations of `wrap(balanced environment)`."""

    agent: Agent
    wrap: Callable[[Env], Env]

    def environment(self, make: Callable[[str], Env], grid: Grid) -> Env:
        """The wrapped environment. `make(actions)` gives a new balanced one on this grid."""
        agent, found = self.agent, []
        # Wrappers that replace a model's spaces drop our note of how its environment was made.
        for actions in [agent.actions] if agent.actions else _possible_actions(grid):
            inner = make(actions)
            env = self.wrap(inner)
            if not isinstance(env, gymnasium.Env) or env.unwrapped is not inner:
                raise InputError(
                    "the wrapper function must return the environment that it is given, inside "
                    f"Gymnasium wrappers; it returned {env!r:.60}"
                )
            found.append(_shapes(env))
            if not hasattr(agent.function, "action_space") or found[-1] == _shapes(agent.function):
                return env
        raise InputError(
            f"the model has {_shapes(agent.function)}, and the wrapped environment has {found[0]}: "
            "use the wrappers and the case that it was trained with"
        )


def _possible_actions(grid: Grid) -> list[str]:
    """Those that a model's shapes can tell apart."""
    if not grid.units.committable.any():
        return ["groups", "units"]
    if len({make_balancer(grid, each).action_size for each in ("groups", "classes")}) == 1:
        raise InputError(
            f"on {grid.name}, a model's shapes don't show whether it has actions='groups' or "
            "'classes': give it as Agent(function, actions)"
        )
    return list(ACTIONS)


class PredictorAgent(Agent):
    """An agent from a function with `reset()`, which clears its memory before each episode."""

    def __init__(self, predictor: Any, name: str, actions: str = "") -> None:
        trained_for = getattr(getattr(predictor, "observation_space", None), "edgym", None)
        actions = trained_for["actions"] if trained_for else actions
        super().__init__(as_trained(predictor, trained_for or {}), actions, FORECAST_LAYOUT)
        self._check = TrainedAgent(predictor, trained_for, name) if trained_for else None

    def reset(self, grid: Grid, history: History) -> None:
        """Refuse another grid than the model's own, where the model says which that is."""
        if self._check:
            self._check.reset(grid, history)
        if self.actions:
            super().reset(grid, history)
        if hasattr(self.function, "reset"):
            self.function.reset()


def as_policy(value: Any, wrapped: bool) -> Any:
    """A model with Stable-Baselines3's `predict` as an agent; any other value as it is."""
    if isinstance(value, type) or hasattr(value, "act") or not hasattr(value, "predict"):
        return value
    name = f"the {type(value).__name__} model"
    if not hasattr(value, "get_vec_normalize_env"):
        return PredictorAgent(_Predictor(value), name, "groups")
    from policies.agents import sb3

    if wrapped:
        return PredictorAgent(sb3.model_predictor(value, name), name)
    return sb3.from_model(value, name)


class _Predictor:
    """Calls the `predict` of a model that is not one of Stable-Baselines3's algorithms."""

    def __init__(self, model: Any) -> None:
        self._model, self._state, self._first = model, None, True

    def reset(self) -> None:
        self._state, self._first = None, True

    def __call__(self, observation: Any) -> Any:
        action, self._state = self._model.predict(
            observation,
            state=self._state,
            episode_start=np.array([self._first]),
            deterministic=True,
        )
        self._first = False
        return action


def _shapes(holder: Any) -> str:
    observation, action = holder.observation_space.shape, holder.action_space.shape
    return f"observations of shape {observation} and actions of shape {action}"
