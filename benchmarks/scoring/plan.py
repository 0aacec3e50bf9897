"""From runs to plans: each run checked, its policy's source read, and its episodes listed."""

import pickle
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.execution.checkpoint import Checkpoint
from benchmarks.execution.loading import Description, describe
from benchmarks.execution.relay import Notice, Relay
from benchmarks.execution.sources import Source, gather
from benchmarks.execution.specs import policy_spec, policy_text, wrapper_spec
from benchmarks.execution.workers import Call
from benchmarks.scoring.episode import Episode, Task
from benchmarks.scoring.result import Result, Run, package_versions
from benchmarks.scoring.trace import Trace, format_of
from edgym import Case, InputError, load_case
from edgym.conditions import Conditions
from edgym.io.case.folder import SHIPPED_CASES


@dataclass(eq=False)
class Plan:
    """A run on its way to a result."""

    run: Run  # with its policy and its wrapper as text
    case: Case
    packed_case: bytes  # under the run's scales
    source: Source
    tasks: list[Task]
    description: Description = field(init=False)
    checkpoint: Checkpoint | None = None
    done: dict[int, Episode] = field(default_factory=dict)

    @property
    def identity(self) -> dict[str, Any]:
        """All that an episode depends on, but for its number."""
        run, spec, wrap = self.run, self.source.spec, self.source.wrap
        return {
            "format": format_of(self.case.grid),
            "policy": [Path(spec.target).name, spec.name],
            "policy source": self.source.digest,
            "options": self.description.options,
            "wrapper": wrap and str(replace(wrap, target=Path(wrap.target).name)),
            "case": [self.case.name, self.case.digest],
            "split": run.split,
            "ramp scale": run.ramp_scale,
            **{
                name.replace("_", " "): value
                for name, value in run.conditions._asdict().items()
                if value != Conditions._field_defaults[name]
            },
            "episode length": run.episode_steps,
            "seed": run.seed,
            "package versions": package_versions(),
        }

    def resume_from(self, folder: Path) -> None:
        """Take the episodes that this folder holds of the same run, and keep new ones there."""
        self.checkpoint = Checkpoint(folder, self.identity)
        for task in self.tasks:
            if kept := self.checkpoint.get(task.episode):
                arrays, notes = kept
                self.done[task.episode] = Episode(Trace(**arrays), **notes)

    def keep(self, number: int, episode: Episode) -> None:
        """Write a finished episode to the checkpoint, if there is one."""
        if self.checkpoint:
            notes = {name: value for name, value in vars(episode).items() if name != "trace"}
            self.checkpoint.put(number, episode.trace.arrays(), notes)

    def result(self) -> Result:
        """The result, once all episodes are done."""
        episodes = tuple(self.done[task.episode] for task in self.tasks)
        source, description = self.source, self.description
        run = self.run if description.wrapped else replace(self.run, wrap=None)
        return Result(run, self.case, description.options, source.digest, episodes, source.is_bound)


def make_plans(runs: Sequence[Run], travels: bool = True) -> list[Plan]:
    """Check the runs and list their episodes. `travels` says that they run in other processes."""
    case_of, relay = cache(load_case), Relay()

    @cache
    def packed(case: Case, scales: tuple[float, float, float]) -> bytes:
        return pickle.dumps(Conditions(*scales).case(case))

    plans: list[Plan] = []
    for run, source in [_with_source(run, travels) for run in runs]:
        run = _with_plain_numbers(run)
        if not isinstance(run.case, Case | str | PathLike):
            raise InputError(
                f"case must be a shipped case's name or a folder, not {run.case!s:.80}"
            )
        case = run.case if isinstance(run.case, Case) else case_of(run.case)
        if note := edited_note(case):
            relay(Notice(note))
        starts = case.episodes(run.split, run.episode_steps)
        name, steps, shift = run.name or run.policy, run.episode_steps, run.wind_shift
        tasks = [
            Task(name, run.split, number, steps, run.seed, case.time(starts[number]), shift)
            for number in _numbers(run, len(starts), f"the {run.split} split of {case.name}")
        ]
        scaled = packed(case, (run.ramp_scale, run.wind_scale, run.load_scale))
        plans.append(Plan(run, case, scaled, source, tasks))
    return plans


def _numbers(run: Run, count: int, place: str) -> Sequence[int]:
    """The episodes to run, in order, of the `count` that the split has."""
    if run.episodes is None:
        weeks = count if run.weeks is None else run.weeks
        if not isinstance(weeks, Integral) or not 1 <= weeks <= count:
            raise InputError(f"--weeks must be from 1 to {count} for {place}, not {run.weeks!r}")
        return range(weeks)
    if run.weeks is not None:
        raise InputError("weeks and episodes both say which episodes to run: give one")
    for number in run.episodes:
        if not isinstance(number, Integral) or isinstance(number, bool) or not 0 <= number < count:
            raise InputError(
                f"episodes must be whole numbers from 0 to {count - 1} for {place}, "
                f"not {number!r:.40}"
            )
    if len(set(run.episodes)) < max(len(run.episodes), 1):
        raise InputError("episodes must name at least one episode, and each only once")
    return sorted(map(int, run.episodes))


def listed_episodes(episodes: Any) -> Sequence[int] | None:
    """A user's `episodes` in a form that several runs can share."""
    if episodes is None or isinstance(episodes, range):
        return episodes
    if isinstance(episodes, str | bytes) or not np.iterable(episodes):
        raise InputError(
            f"episodes must be a list of numbers from 0, such as [0, 3], not {episodes!r:.40}. "
            "For the first few, give weeks"
        )
    return tuple(episodes)


def edited_note(case: Case) -> str:
    """A warning if the case bears a shipped case's name and has other numbers; else nothing."""
    if case.name not in SHIPPED_CASES:
        return ""
    shipped = load_case(case.name)
    if case is shipped or case.digest == shipped.digest:
        return ""
    return (
        f"this case differs from the shipped {case.name}, but has its name. So it is shown as "
        f"{case.name}, and shipped policies take the options and weights that were chosen for "
        "that case. For the general defaults, give it another name in case.toml"
    )


def _with_plain_numbers(run: Run) -> Run:
    """NumPy's numbers become Python's, which can be written as JSON."""
    return replace(
        run,
        **run.conditions._asdict(),
        episodes=listed_episodes(run.episodes),
        episode_steps=check_whole("the length of an episode", run.episode_steps, 1),
        seed=check_whole("the seed", run.seed, 0),
    )


def _with_source(run: Run, travels: bool) -> tuple[Run, Source]:
    spec = policy_spec(run.policy, travels, run.wrap is not None)
    wrap = None if run.wrap is None else wrapper_spec(run.wrap, travels, spec.kind == "object")
    source = gather(spec, run.include, None if spec.kind == "shipped" else wrap)
    return replace(run, policy=policy_text(run.policy), wrap=wrap and str(wrap)), source


def describe_all(
    plans: Sequence[Plan],
    run: Callable[[Sequence[Call]], Iterable[tuple[int, Description]]],
    workers: int = 1,
) -> None:
    """Make each policy once, so that a mistake in the last shows before the first is run."""

    def call(plan: Plan) -> Call:
        name = plan.tasks[0].name
        return Call(describe, plan.packed_case, (plan.source, name), lambda _: f"policy {name}")

    # Workers with nothing to describe repeat the first, and so import while the others do.
    everyone = [*plans, *[plans[0]] * (workers - len(plans))]
    for index, description in run([call(plan) for plan in everyone]):
        everyone[index].description = description
    if any(plan.run.wrap for plan in plans) and not any(p.description.wrapped for p in plans):
        raise InputError(
            "none of these policies acts through a wrapper: that takes a trained agent's path, a "
            "model with `predict`, or a policies.agents.Agent"
        )
    relay = Relay()
    for plan in plans:
        copying = [text for each in plan.source.snapshots for text in each.warnings]
        for text in (*copying, *plan.description.warnings):
            relay(Notice(text))


def check_whole(name: str, value: Any, least: int) -> int:
    """The value as an `int`; an `InputError` unless it is a whole number of at least `least`."""
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)
