"""`evaluate_policy`: score policies, agents and models, and compare them."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

from benchmarks.api.folder import OutputFolder, unique
from benchmarks.api.results import PolicyResult, Results
from benchmarks.execution.specs import policy_text
from benchmarks.execution.workers import TIME_LIMIT
from benchmarks.scoring.plan import Plan, listed_episodes
from benchmarks.scoring.runner import Run, score
from edgym import Case, InputError
from edgym.case import STEPS_PER_WEEK

Paths = str | Path | Iterable[str | Path]


def evaluate_policy(
    policy: Any,
    case: str | Path | Case = "ieee14",
    *,
    split: str = "test",
    weeks: int | None = None,
    episodes: Iterable[int] | None = None,
    ramp_scale: float = 1.0,
    wind_scale: float = 1.0,
    load_scale: float = 1.0,
    wind_shift: int = 0,
    episode_steps: int = STEPS_PER_WEEK,
    seed: int = 0,
    include: Paths = (),
    wrap: Any = None,
    workers: int | None = None,
    cluster: str | None = None,
    time_limit: float | None = TIME_LIMIT,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Results:
    """Score one policy or several on a case, one week an episode.

    Every episode gets its own copy of an object, and the caller's is left as it was.

    Args:
        policy: A spec such as `"rob_dus:gamma=0.7"`, an object with `reset` and `act`, a class or
            function that makes one, or a model with Stable-Baselines3's `predict`. Several are
            given as a list, or as a dict by name. The others are compared with the first.
        case: A shipped case's name, a case folder or a `Case`.
        split: `"train"`, `"validation"` or `"test"`.
        weeks: Only the split's first weeks; by default all.
        episodes: Only these, by their numbers from 0, in the place of `weeks`.
        ramp_scale: Multiplies every thermal unit's ramp limits.
        wind_scale: Multiplies the wind speeds. Available power and its forecast follow.
        load_scale: Multiplies demand and its forecast.
        wind_shift: Each episode gets the wind of the one so many later, cyclically over the whole
            split, with that wind's past and forecast.
        episode_steps: Shorter episodes, for a quick check. `weeks` then counts those.
        seed: Of the global random generators, which are seeded anew for each episode.
        include: Further files or folders that the policy reads.
        wrap: A function that takes the balanced environment and returns it inside Gymnasium
            wrappers, or `"FILE.py:FUNCTION"`. Models and agents act through it; shipped policies
            and those under direct control run without it.
        workers: Processes; by default one a core. With 0, all runs in the calling process: any
            object will do, there is no time limit, and exceptions pass through whole.
        cluster: The address of a Dask scheduler, in the place of local workers.
        time_limit: The seconds that one decision may take, or None for no limit.
        out: A folder for the results. An interrupted run resumes from it, if the policies and
            the wrapper are unchanged.
        overwrite: Whether to replace what an earlier run left in `out`.

    Returns:
        The results by name, with `summary`, `plot()` and `save()`.

    Raises:
        InputError: For a mistake in the arguments or in a policy.
        SolveError: If an optimiser fails.
    """
    runs = runs_of(
        policy,
        case=case,
        split=split,
        weeks=weeks,
        episodes=episodes,
        ramp_scale=ramp_scale,
        wind_scale=wind_scale,
        load_scale=load_scale,
        wind_shift=wind_shift,
        episode_steps=episode_steps,
        seed=seed,
        include=include,
        wrap=wrap,
    )
    pool = {"workers": workers, "cluster": cluster, "time_limit": time_limit}
    return evaluate_groups({"": runs}, out, overwrite, pool)[""]


def runs_of(
    policy: Any, episodes: Iterable[int] | None = None, include: Paths = (), **fields: Any
) -> list[Run]:
    """A named run for each policy. The keywords are those of `Run`."""
    base = Run("", episodes=listed_episodes(episodes), include=paths(include), **fields)
    return [replace(base, policy=value, name=name) for name, value in named(policy).items()]


def evaluate_groups(
    groups: Mapping[str, Sequence[Run]],
    out: str | Path | None,
    overwrite: bool,
    pool: Mapping[str, Any],
) -> dict[str, Results]:
    """Score all runs on one pool. Each group is compared within itself, and written to out/NAME."""
    with ExitStack() as stack:
        folders = {
            name: stack.enter_context(
                OutputFolder(Path(out, name), [run.name for run in runs], overwrite)
            )
            for name, runs in groups.items()
            if out is not None
        }
        # The first folder keeps all episodes, and is published last, so that any run can resume.
        first = next(iter(folders.values()), None)

        def check(plans: Sequence[Plan]) -> None:
            if first:
                first.refuse_other_episodes([plan.identity for plan in plans])

        every = [run for runs in groups.values() for run in runs]
        store = first.checkpoints if first else None
        each = iter(score(every, store=store, on_start=check, **pool))
        results = {}
        for name, runs in groups.items():
            scored = list(islice(each, len(runs)))
            summaries = [result.summary(scored[0]) for result in scored]
            traces = [[episode.trace for episode in result.episodes] for result in scored]
            cases = [result.case for result in scored]
            if folders:
                summaries = folders[name].write(summaries, traces, cases)
            results[name] = Results(map(PolicyResult, summaries, traces, cases))
        for folder in reversed(folders.values()):
            folder.publish()
            print(f"written to {folder.path}", file=sys.stderr)
    return results


def named(policy: Any, kind: str = "policy") -> dict[str, Any]:
    """Policies or forecasters by name. In a list they are named by spec or class, and numbered."""
    if isinstance(policy, Mapping):
        found = dict(policy)
        if bad := [name for name in found if not isinstance(name, str) or not name.strip()]:
            raise InputError(f"a {kind}'s name must be text that is not empty, not {bad[0]!r}")
    else:
        found = {}
        for value in policy if isinstance(policy, list | tuple) else [policy]:
            found[unique(policy_text(value), found, " ({})")] = value
    if not found:
        raise InputError(f"there is no {kind} to score: give at least one")
    return found


def paths(include: Paths) -> tuple[str | Path, ...]:
    """One path or several, as a tuple."""
    return (include,) if isinstance(include, str | PathLike) else tuple(include)
