"""One episode of a policy as transitions of the environment. This runs in workers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.execution.loading import error_context, loaded
from benchmarks.execution.sources import Source
from benchmarks.execution.worker_loop import Progress
from benchmarks.offline.mapping import balanced_action
from benchmarks.scoring.episode import Task, run_episode, seed_generators
from edgym import Case, Observation
from edgym.case import STEP
from edgym.envs.single import DispatchEnv
from edgym.interface import read_action
from policies.agents import Agent
from policies.clairvoyant import future


@dataclass(frozen=True)
class Recording:
    """The environment whose transitions are stored, and the noise on its actions."""

    control: str
    actions: str
    noise: float  # standard deviation, as a share of a unit's ramp or a battery's power


@dataclass(frozen=True, eq=False)
class Collected:
    """An episode as Minari's `EpisodeBuffer` takes it, and what it and its variations cost."""

    episode: dict[str, Any]
    costs: dict[str, float]  # dollars a step: `policy_cost`, `mapped_cost` and `dataset_cost`


def collect(case: Case, source: Source, task: Task, recording: Recording) -> Collected:
    """Run the episode for the dataset. Run it again without noise, and without the mapping."""
    episode = plain = _transitions(case, source, task, recording)
    if recording.noise:
        plain = _transitions(case, source, task, replace(recording, noise=0.0))
    stored, mapped = (float(each["infos"]["cost"][1:].mean()) for each in (episode, plain))
    own = mapped
    if recording.control == "balanced":
        own = float(run_episode(case, source, task).trace.cost.mean())
    return Collected(episode, {"policy_cost": own, "mapped_cost": mapped, "dataset_cost": stored})


def _transitions(case: Case, source: Source, task: Task, recording: Recording) -> dict[str, Any]:
    """The policy decides in the states that the stored actions lead to."""
    first, options = int((task.start - case.start) // STEP), {"episode": task.episode}
    kind: dict[str, Any] = {"control": recording.control, "actions": recording.actions}
    env = DispatchEnv(case, task.split, episode_steps=task.steps, reset_info=True, **kind)
    random = np.random.default_rng([task.seed, first])
    Progress.step = None
    seed_generators(task.seed, first)
    with (
        error_context(source, lambda: task.place(Progress.step)),
        loaded(source, case.name) as made,
    ):
        seed_generators(task.seed, first)
        policy: Any = made
        observation, info = env.reset(options=options)
        observations, infos, actions, rewards = [observation], [info], [], []
        Progress.step = 0
        policy.reset(case.grid, case.history(first))
        if source.is_bound:
            rows = np.arange(first, first + task.steps)
            policy.foresee(*future(case, rows))
        behaviour = _Behaviour(policy, env, recording, random)
        for Progress.step in range(task.steps):
            actions.append(behaviour.act())
            observation, reward, *_, info = env.step(actions[-1])
            observations.append(observation)
            rewards.append(reward)
            infos.append(info)
    return {
        "options": options,
        "observations": _stacked(observations),
        "actions": _stacked(actions),
        "rewards": np.array(rewards),
        "terminations": np.zeros(task.steps, dtype=bool),
        "truncations": np.arange(task.steps) == task.steps - 1,
        "infos": {key: values for key, values in _stacked(infos).items() if values.ndim == 1},
    }


class _Behaviour:
    """A policy's decisions as actions of `env`, with noise, and inside the action space."""

    def __init__(self, policy: Any, env: Any, recording: Recording, random: Any) -> None:
        self._policy, self._env, self._recording, self._random = policy, env, recording, random
        self._answer: Any = None
        self._known_keys: set[Any] = set()
        # An agent's own action needs no mapping, so it is taken from its function.
        if getattr(type(policy), "act", None) is Agent.act and policy.actions == recording.actions:
            function = policy.function

            def keeping(observation: Any) -> Any:
                self._answer = function(observation)
                return self._answer

            policy.function = keeping

    def act(self) -> Any:
        env, grid = self._env, self._env.grid
        state: Observation = env.direct_observation()
        wanted = read_action(
            grid, state, self._policy.act(env.direct_observation()), self._known_keys
        )
        if self._recording.control == "direct":
            wanted["thermal"] += self._noise(len(grid.units)) * grid.units.usable_ramps[0]
            if len(grid.batteries):
                wanted["battery"] += self._noise(len(grid.batteries)) * grid.batteries.power
            return {key: wanted[key].clip(*ends) for key, ends in grid.action_bounds().items()}
        action = self._answer
        if np.shape(action) != env.action_space.shape:
            action = balanced_action(grid, self._recording.actions, state, wanted)
        action = np.clip(action, -1.0, 1.0) + self._noise(len(action))
        return action.clip(-1.0, 1.0).astype(np.float32)

    def _noise(self, size: int) -> Any:
        return self._random.normal(0.0, self._recording.noise, size)


def _stacked(rows: list[Any]) -> Any:
    if isinstance(rows[0], Mapping):
        return {key: np.array([row[key] for row in rows]) for key in rows[0]}
    return np.array(rows)
