"""Scores policies: `score([Run("la_ed"), Run("rob_dus:gamma=0.7", weeks=5)])`."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any

from tqdm import tqdm

from benchmarks.execution.cluster import connected, run_on_cluster
from benchmarks.execution.in_process import run_in_process
from benchmarks.execution.relay import warning_once
from benchmarks.execution.workers import TIME_LIMIT, Call, Pool, all_cores
from benchmarks.scoring.episode import Task, run_episode
from benchmarks.scoring.plan import Plan, check_whole, describe_all, make_plans
from benchmarks.scoring.result import Result, Run
from edgym import InputError

__all__ = ["Result", "Run", "score"]

_KEPT_POOLS: ContextVar[Callable[..., Pool] | None] = ContextVar("kept pools", default=None)


@warning_once()
def score(
    runs: Sequence[Run],
    *,
    workers: int | None = None,
    cluster: str | None = None,
    store: str | Path | None = None,
    time_limit: float | None = TIME_LIMIT,
    on_start: Callable[[Sequence[Plan]], None] | None = None,
    on_result: Callable[[Result], None] | None = None,
) -> list[Result]:
    """The results in the order of `runs`, the same wherever and in whatever order episodes ran.

    `workers` processes run them (default: one a core; 0: the calling process), or the Dask
    scheduler at `cluster`. Each finished episode is kept in the folder `store`, and reused only by
    a run with the same policy source, options and case. `time_limit` is the seconds that one
    decision may take, or None. `on_start` is called before the first episode, and `on_result` as
    soon as a run is complete.
    """
    check_limits(workers, time_limit)
    if workers == 0 and cluster:
        raise InputError("with 0 workers all runs in this process: leave out the cluster, or that")
    if not runs:
        return []
    plans = make_plans(runs, travels=workers != 0)
    episodes = sum(len(plan.tasks) for plan in plans)
    size = 1 if cluster else min(all_cores() if workers is None else int(workers), episodes)
    with ExitStack() as stack:
        client = stack.enter_context(connected(cluster)) if cluster else None
        run = stack.enter_context(local_runner(size, time_limit))
        describe_all(plans, run, size)
        if store is not None:
            for plan in plans:
                plan.resume_from(Path(store).absolute())
        if on_start:
            on_start(plans)

        def finish(plan: Plan) -> None:
            if on_result and len(plan.done) == len(plan.tasks):
                on_result(plan.result())

        for plan in plans:
            finish(plan)
        waiting = _waiting(plans)
        calls = [
            Call(run_episode, plan.packed_case, (plan.source, task), task.place)
            for task, (plan, *_) in waiting
        ]
        bar = stack.enter_context(closing(_Progress(plans, [task for task, _ in waiting])))
        finished = run_on_cluster(client, calls, time_limit) if client else run(calls, bar.report)
        for index, episode in stack.enter_context(closing(finished)):
            task, users = waiting[index]
            users[0].keep(task.episode, episode)
            bar.report(index, task.steps)
            for plan in users:
                plan.done[task.episode] = episode
                finish(plan)
    return [plan.result() for plan in plans]


@contextmanager
def local_runner(workers: int, time_limit: float | None) -> Iterator[Callable[..., Any]]:
    """`Pool.run` of so many worker processes; with none, its like in the calling process."""
    if workers == 0:
        yield run_in_process
    elif kept := _KEPT_POOLS.get():
        yield kept(workers, time_limit).run
    else:
        with Pool(workers, time_limit) as pool:
            yield pool.run


@contextmanager
def keeping_workers() -> Iterator[None]:
    """Calls of `score` in this block share their workers, which take seconds to start."""
    with ExitStack() as stack:
        token = _KEPT_POOLS.set(cache(lambda *limits: stack.enter_context(Pool(*limits))))
        stack.callback(_KEPT_POOLS.reset, token)
        yield


def check_limits(workers: int | None, time_limit: Any, least_workers: int = 0) -> None:
    """Raise an `InputError` for an impossible number of workers or time limit."""
    if workers is not None:
        check_whole("the number of workers", workers, least_workers)
    if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) > 0):
        raise InputError(f"the time limit must be a number of seconds above 0, not {time_limit!r}")


def _waiting(plans: Sequence[Plan]) -> list[tuple[Task, list[Plan]]]:
    """The episodes to run, each once, with the plans that need it."""
    waiting: dict[tuple[str, int], tuple[Task, list[Plan]]] = {}
    for plan in plans:
        identity = repr(plan.identity)
        for task in plan.tasks:
            if task.episode not in plan.done:
                waiting.setdefault((identity, task.episode), (task, []))[1].append(plan)
    return list(waiting.values())


class _Progress:
    """One bar over the decisions of all episodes, which any thread may move."""

    def __init__(self, plans: Sequence[Plan], tasks: Sequence[Task]) -> None:
        if kept := sum(len(plan.done) for plan in plans):
            print(f"resuming: {kept} episodes were kept, {len(tasks)} to go", file=sys.stderr)
        self._steps, self._lock = [0] * len(tasks), threading.Lock()
        self._bar = tqdm(
            total=sum(task.steps for task in tasks),
            unit=" steps",
            leave=False,
            smoothing=0.05,
            mininterval=0.2 if sys.stderr.isatty() else 10.0,  # a log needs few
            disable=not tasks,
        )

    def report(self, index: int, steps: int) -> None:
        with self._lock:
            self._bar.update(steps - self._steps[index])
            self._steps[index] = steps

    def close(self) -> None:
        self._bar.close()
