"""Runs one episode of one policy in the Gymnasium environment."""

import random
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import gymnasium
import numpy as np

from benchmarks.execution.loading import error_context, loaded
from benchmarks.execution.sources import Source
from benchmarks.execution.worker_loop import Progress
from benchmarks.scoring.trace import Trace, stamp
from edgym import Case, InputError
from edgym.arrays import Floats
from edgym.case import STEP
from edgym.conditions import Conditions
from edgym.envs.single import DispatchEnv
from policies.agents.wrapped import WrappedAgent
from policies.clairvoyant import future


@dataclass(frozen=True, eq=False)
class Task:
    """An episode to run, on a case that is scaled already."""

    name: str  # of the policy
    split: str
    episode: int
    steps: int
    seed: int
    start: np.datetime64
    wind_shift: int = 0

    def place(self, step: int | None, kind: str = "policy") -> str:
        """For messages: the policy, the episode and the time of its step with this index."""
        return (
            f"{kind} {self.name}, episode {self.episode}, {stamp(self.start + STEP * (step or 0))}"
        )


@dataclass(frozen=True, eq=False)
class Episode:
    """A finished episode."""

    trace: Trace
    seconds: float  # in the policy's `reset` and `act`, by the clock
    cpu_seconds: float
    diagnostics: dict[str, float]


def run_episode(case: Case, source: Source, task: Task) -> Episode:
    """Load the policy, and run it through the whole episode."""
    return run_steps(case, source, task, task.steps)[0]


def run_steps(case: Case, source: Source, task: Task, steps: int) -> tuple[Episode, Floats]:
    """The episode's first steps, and the set-points that were asked for: (steps, assets), MW."""
    first = int((task.start - case.start) // STEP)
    shift = Conditions(wind_shift=task.wind_shift)
    case = shift.shifted(case, task.split, task.steps, task.episode)
    deciding, stepping, simulator = _Stopwatch(), _Stopwatch(), _Stopwatch()
    Progress.step = None
    seed_generators(task.seed, first)
    with (
        error_context(source, lambda: task.place(Progress.step)),
        loaded(source, case.name) as made,
    ):
        seed = seed_generators(task.seed, first)  # again, as only a first import may draw numbers
        policy: Any = made
        if isinstance(made, WrappedAgent):
            policy, act = made.agent, made.agent.function
            env = made.environment(
                lambda actions: _Recorder(case, task, simulator, actions=actions), case.grid
            )
        else:
            env, act = _Recorder(case, task, simulator, control="direct"), policy.act
        infos, history = env.unwrapped.infos, case.history(first)  # type: ignore[attr-defined]
        observation, _ = env.reset(seed=seed, options={"episode": task.episode})
        Progress.step = 0
        deciding.call(policy.reset, case.grid, history)
        if source.is_bound:
            policy.foresee(*future(case, np.arange(first, first + task.steps)))
        while len(infos) < steps:  # a wrapper may take several steps at a time
            Progress.step = len(infos)
            action = deciding.call(act, observation)
            observation, _, terminated, truncated, _ = stepping.call(env.step, action)
            if (terminated or truncated) and len(infos) < steps:
                raise InputError(
                    f"a wrapper ended the episode after {len(infos)} of {task.steps} steps: "
                    "leave that wrapper out for scoring"
                )
        report = getattr(policy, "diagnostics", None)
        counters = {str(k): float(v) for k, v in report().items()} if callable(report) else {}

    del infos[steps:]
    keys = [key for key in infos[0] if key.endswith("_asked")]
    asked = np.array([np.concatenate([info[key] for key in keys]) for info in infos])
    trace = Trace.of(case, task.episode, first, infos)
    # The time in a user's wrappers counts as the policy's.
    seconds = deciding.seconds + (stepping.seconds - simulator.seconds) * (policy is not made)
    return Episode(trace, float(seconds[0]), float(seconds[1]), counters), asked


class _Stopwatch:
    def __init__(self) -> None:
        self.seconds = np.zeros(2)  # by the clock, and of CPU time

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        clock, cpu = time.perf_counter(), time.process_time()
        value = function(*arguments)
        self.seconds += time.perf_counter() - clock, time.process_time() - cpu
        return value


class _Recorder(DispatchEnv):
    """One episode of the environment, which keeps each step's `info` out of any wrapper's reach."""

    def __init__(self, case: Case, task: Task, watch: _Stopwatch, **options: Any) -> None:
        options |= {"case": case, "split": task.split, "episode_steps": task.steps}
        super().__init__(**options)
        self.spec = replace(gymnasium.spec("edgym/Dispatch-v0"), max_episode_steps=task.steps)
        self.infos: list[dict[str, Any]] = []
        self._task, self._watch = task, watch

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        if self.infos:
            raise InputError("a wrapper reset the episode while it ran: leave it out for scoring")
        own = {"episode": self._task.episode}
        given = (options or {}).items()
        if dropped := [key for key, value in given if key not in own or value != own[key]]:
            warnings.warn(
                f"a wrapper resets with the options {', '.join(map(str, dropped))}, which are "
                "ignored: scoring runs the split's own episodes, under its own conditions",
                stacklevel=2,
            )
        # By its time: a shifted wind can leave earlier episodes unusable, which renumbers them.
        return super().reset(seed=seed, options={"start": self._task.start})

    def step(self, action: Any) -> Any:
        *others, info = self._watch.call(super().step, action)
        self.infos.append({key: np.array(value) for key, value in info.items()})
        return *others, info


def seed_generators(seed: int, first_step: int) -> int:
    """A policy that draws from a global generator then repeats, wherever its episode runs."""
    state = int(np.random.SeedSequence([seed, first_step]).generate_state(1)[0])
    random.seed(state)
    np.random.seed(state)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(state)
    return state
