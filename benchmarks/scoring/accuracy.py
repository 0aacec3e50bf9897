"""Scores a forecaster through one episode, against what then happened."""

from typing import Any

import numpy as np

from benchmarks.execution.loading import error_context, loaded
from benchmarks.execution.sources import Source
from benchmarks.execution.worker_loop import Progress
from benchmarks.scoring.episode import Task, seed_generators
from edgym import Case
from edgym.arrays import Floats
from edgym.case import STEP
from edgym.envs.single import DispatchEnv
from edgym.interface import observe
from policies.forecasters.interface import Request
from policies.forecasters.members import MemberForecast
from policies.forecasters.registry import as_forecaster
from policies.solvers.periods import Periods

SCORES = ("bias", "mae", "crps", "coverage")
INTERVAL = (0.05, 0.95)
_ROUNDING_MW = 1e-9


def scores(members: Floats, actual: Floats) -> Floats:
    """(`SCORES`, ...) of equally likely `members` (members, ...) against `actual` (...)."""
    errors, count = np.sort(members, axis=0) - actual, len(members)
    bias, rank = errors.mean(axis=0), np.arange(count)
    # Half the mean distance between two members, from their order.
    spread = np.tensordot(2 * rank - count + 1, errors, 1) / count**2
    low, high = (
        np.tensordot(np.maximum(1 - np.abs(rank - share * (count - 1)), 0), errors, 1)
        for share in INTERVAL
    )
    covered = (low <= _ROUNDING_MW) & (high >= -_ROUNDING_MW)
    return np.array([bias, np.abs(bias), np.abs(errors).mean(axis=0) - spread, covered])


def episode_scores(case: Case, source: Source, task: Task, leads: int, total: bool) -> Floats:
    """(`SCORES`, leads): means over the sites, and over the forecasts for steps of this episode.

    The source is a look-ahead policy, of which only the forecaster is used.
    """
    first = int((task.start - case.start) // STEP)
    actual = np.hstack(list(case.available_at(np.arange(first, first + task.steps)).values()))
    sums = np.zeros((len(SCORES), leads))
    Progress.step = None
    with (
        error_context(source, lambda: task.place(Progress.step, "forecaster")),
        loaded(source, case.name) as made,
    ):
        policy: Any = made
        seed_generators(task.seed, first)
        env = DispatchEnv(case, task.split, "direct", episode_steps=task.steps)
        start, _ = env.reset(options={"episode": task.episode})
        Progress.step = 0
        request, forecaster = Request(Periods.of(1 + leads), 0, 0), as_forecaster(policy.forecaster)
        forecast = MemberForecast(case.grid, case.history(first), request, forecaster)
        for step in range(task.steps - 1):
            Progress.step = step
            # Nothing is dispatched, so the assets stay as the episode starts.
            forecast.update(start | observe(case, first + step, case.available_at(first + step)))
            happened = actual[step + 1 : step + 1 + leads]
            members = forecast.paths[:, : len(happened)]
            if total:
                members, happened = members.sum(2, keepdims=True), happened.sum(1, keepdims=True)
            sums[:, : len(happened)] += scores(members, happened).mean(axis=2)
    return sums / (task.steps - np.arange(1, leads + 1))
