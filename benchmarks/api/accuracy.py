"""`evaluate_forecaster`: how accurate forecasters are, lead by lead."""

from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from benchmarks.api.evaluation import named
from benchmarks.execution.relay import warning_once
from benchmarks.execution.specs import Spec
from benchmarks.execution.workers import TIME_LIMIT, Call, all_cores
from benchmarks.scoring.accuracy import SCORES, episode_scores
from benchmarks.scoring.plan import make_plans
from benchmarks.scoring.result import Run
from benchmarks.scoring.runner import check_limits, local_runner
from edgym import Case, InputError
from edgym.case import STEPS_PER_WEEK
from edgym.errors import unknown
from policies.forecasters.registry import NAMES
from policies.la_ed import LookAhead


@warning_once()
def evaluate_forecaster(
    forecaster: Any,
    case: str | Path | Case = "ieee14",
    *,
    split: str = "test",
    weeks: int | None = None,
    steps: int | None = None,
    total: bool = False,
    episode_steps: int = STEPS_PER_WEEK,
    seed: int = 0,
    workers: int | None = None,
    time_limit: float = TIME_LIMIT,
) -> pd.DataFrame:
    """Score one forecaster or several against the wind and sun that came.

    Each is reset for every week, and asked once at every step, as a policy would ask it. Only
    forecasts for steps of the same week count.

    Args:
        forecaster: A shipped one's name, `"FILE.py:CLASS"`, an object with `reset` and `forecast`,
            or a class or function that makes one. Several are given as a list, or a dict by name.
        steps: The longest lead; by default as far as the case's forecasts reach.
        total: Score the sum of all farms and solar plants. By default each is scored, and the
            scores are averaged.

    The other arguments are those of `evaluate_policy`.

    Returns:
        A row for each `name` and `lead`, in steps from 1. `bias` is the members' mean minus what
        came, `mae` its absolute value, and `crps` the continuous ranked probability score, all as
        means in MW. `coverage` is the share of values between the members' 5% and 95% quantiles.
    """
    check_limits(workers, time_limit)
    given = named(forecaster, "forecaster")
    runs = [
        Run(_holder(value), case, split, weeks, episode_steps=episode_steps, seed=seed, name=name)
        for name, value in given.items()
    ]
    plans = make_plans(runs, travels=workers != 0)
    longest = min(plans[0].case.grid.forecast_steps, int(episode_steps) - 1)
    leads = longest if steps is None else steps
    if isinstance(leads, bool) or leads not in range(1, longest + 1):
        raise InputError(
            f"steps must be a whole number from 1 to {longest}, not {leads!r}: a lead must lie "
            "within the case's forecasts, and within an episode"
        )
    calls = [
        Call(
            episode_scores,
            plan.packed_case,
            (plan.source, task, int(leads), total),
            partial(task.place, kind="forecaster"),
        )
        for plan in plans
        for task in plan.tasks
    ]
    size = min(all_cores() if workers is None else workers, len(calls))
    with local_runner(size, time_limit) as run, closing(run(calls)) as finished:
        done = dict(tqdm(finished, total=len(calls), unit=" weeks", leave=False))
    weekly = np.reshape([done[i] for i in range(len(calls))], (len(given), -1, len(SCORES), leads))
    index = pd.MultiIndex.from_product([given, range(1, leads + 1)], names=["name", "lead"])
    return pd.DataFrame(weekly.mean(axis=1).swapaxes(1, 2).reshape(len(index), -1), index, SCORES)


def _holder(forecaster: Any) -> Any:
    """A policy with this forecaster, so that it is loaded and sent as a policy's would be."""
    if forecaster is None or (isinstance(forecaster, str) and not forecaster.strip()):
        raise unknown("forecaster", "", NAMES)
    if isinstance(forecaster, str):
        return str(Spec("shipped", "la_ed", options={"forecaster": forecaster}))
    return LookAhead(forecaster=forecaster)
