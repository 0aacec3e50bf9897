"""`evaluate_suite` and `baselines`: one score for a method, and those of the shipped ones."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.api.evaluation import evaluate_groups, named, runs_of
from benchmarks.api.results import Results
from benchmarks.board.entry import ENTRIES, read_entries
from benchmarks.board.suite import SUITE, Standing, scale, standing, standings
from benchmarks.reports.formatting import aligned
from benchmarks.scoring.result import is_standard
from benchmarks.scoring.runner import Run, score
from edgym import InputError
from edgym.io.case.folder import SHIPPED_CASES
from policies.stored import training_case

_POOL = ["workers", "cluster", "time_limit"]


class SuiteResults(Mapping[str, Results]):
    """The `Results` of each case by its name. It prints as the table of scores."""

    def __init__(self, names: list[str], results: dict[str, Results]) -> None:
        self._results = results
        self._standings = {name: self._standing(name) for name in names}

    def __getitem__(self, case: str) -> Results:
        return self._results[case]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def scores(self) -> pd.DataFrame:
        """By policy: `suite_score`, its 95% interval from `low` to `high`, and each case's score.

        A score is NaN unless the policy ran the whole test split as it is shipped.
        """
        rows = [
            [*(suite or [np.nan] * 3), *(scores.get(case, np.nan) for case in SUITE)]
            for scores, suite in self._standings.values()
        ]
        index = pd.Index(list(self._standings), name="name")
        return pd.DataFrame(rows, index, ["suite_score", "low", "high", *SUITE])

    def __repr__(self) -> str:
        if not any(each.scores for each in self._standings.values()):
            return "No scores: they need the whole test split, with no scale and no shift."
        rows = [[name, *each.cells()] for name, each in self._standings.items()]
        table = aligned([["policy", "suite score", "95% interval", *SUITE], *rows])
        return f"The suite: a score is 0 at myopic's cost, and 100 at clairvoyant's\n\n{table}"

    def _standing(self, name: str) -> Standing:
        costs = {}
        for case, results in self._results.items():
            if name in results and is_standard(summary := results[name].summary):
                weekly = np.array([summary["weekly_cost"]])
                if scale(case).fits(summary["case_sha256"], weekly):
                    costs[case] = weekly
        return standing(costs)


def evaluate_suite(
    policy: Any, *, out: str | Path | None = None, overwrite: bool = False, **options: Any
) -> SuiteResults:
    """Score one policy or several on the five cases of the suite, as `--case all` does.

    A policy that can't run a case is left out there, with a warning, and gets no suite score.

    Args:
        policy: As for `evaluate_policy`. In a spec, `{case}` stands for the case that it was
            trained or tuned for, as in `"runs/ppo-{case}-0"`.
        out: A folder, which gets a folder of results for each case. An interrupted run resumes.
        overwrite: Whether to replace what an earlier run left in `out`.
        options: The other keywords of `evaluate_policy`.
    """
    pool = {key: options.pop(key) for key in _POOL if key in options}
    policies = named(policy)
    runs = [
        replace(run, case=case, policy=_on(case, run.policy))
        for run, case in product(runs_of(policies, **options), SUITE)
    ]
    faults = _faults(runs, pool)
    for name in policies:
        if all((name, case) in faults for case in SUITE):
            raise faults[name, SUITE[0]]
    for (name, case), fault in faults.items():
        warnings.warn(f"{name} is left out on {case}: {fault}", stacklevel=2)
    able = [run for run in runs if (run.name, run.case) not in faults]
    groups = {case: found for case in SUITE if (found := [run for run in able if run.case == case])}
    return SuiteResults(list(policies), evaluate_groups(groups, out, overwrite, pool))


def baselines() -> pd.DataFrame:
    """The leaderboard's entries, with a row for each `policy`, `case`, `seed` and test `episode`.

    `cost` is that week's mean, in dollars a step. The mean of `score` over a policy's rows of one
    case is its score there. `suite_score` is the same in all rows of a policy, and NaN if it lacks
    a case.
    """
    boards = {case: list(read_entries(ENTRIES, case).values()) for case in SHIPPED_CASES}
    suite = {entry.name: each.suite.mean for entry, each in standings(boards) if each.suite}
    frames = []
    for case, entries in boards.items():
        for entry in entries:
            weekly = entry.weekly()
            seed, episode = np.indices(weekly.shape).reshape(2, -1)
            columns = {"policy": entry.name, "case": case, "seed": seed, "episode": episode}
            columns |= {"cost": weekly.ravel(), "score": scale(case).scores(weekly).ravel()}
            frames.append(pd.DataFrame(columns | {"suite_score": suite.get(entry.name, np.nan)}))
    return pd.concat(frames, ignore_index=True)


def _on(case: str, policy: Any) -> Any:
    return policy.replace("{case}", training_case(case)) if isinstance(policy, str) else policy


def _faults(runs: Sequence[Run], pool: dict[str, Any]) -> dict[tuple[str, Any], InputError]:
    """By name and case, why a run is not possible. A short trial shows that before the long one."""
    try:
        score([replace(run, weeks=1, episodes=None, episode_steps=2) for run in runs], **pool)
    except InputError as fault:
        if half := len(runs) // 2:
            return _faults(runs[:half], pool) | _faults(runs[half:], pool)
        return {(runs[0].name, runs[0].case): fault}
    return {}
