"""Check that results can share a report, and write it."""

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.analysis.run import Analysis
from benchmarks.reports.formatting import heading
from benchmarks.reports.interactive import page
from benchmarks.reports.interactive.policy import Reported
from benchmarks.scoring.result import Summary, conditions_of
from benchmarks.scoring.trace import Trace
from edgym import Case, InputError
from edgym.errors import import_extra


class Scored(NamedTuple):
    """A policy's result."""

    summary: Summary
    episodes: Sequence[Trace]
    analysis: Callable[[str | Path | Case | None], Analysis]  # on the given case, or on its own


def write_report(
    results: Mapping[str, Scored], path: str | Path | None, case: str | Path | Case | None
) -> Path:
    """See `Results.report`."""
    _check_same_steps(results)
    first = next(iter(results.values()))
    folder = Path(first.summary.get("trace", "")).parent
    path = page.destination(folder if path is None else Path(path).expanduser())
    import_extra("plotly", "report")  # before the pricing, which takes a while
    try:
        found = first.analysis(case).case
    except InputError as error:
        if case is not None:
            raise
        found = None
        print(f"warning: the report leaves out the lines and the prices: {error}", file=sys.stderr)
    policies = [
        Reported(name, each.summary, each.episodes, None if found is None else each.analysis(found))
        for name, each in results.items()
    ]
    page.write(path, policies, found)
    return path


def _check_same_steps(results: Mapping[str, Scored]) -> None:
    def whose(name: str) -> str:
        summary = results[name].summary
        return f"{name} in {Path(summary['trace']).parent}" if "trace" in summary else name

    def settings(name: str) -> tuple[object, ...]:
        summary, episodes, _ = results[name]
        times = np.concatenate([trace.time for trace in episodes]).tobytes()
        return summary.get("case_sha256"), conditions_of(summary), len(episodes), times

    first, *others = results
    for other in others:
        if settings(other) != settings(first):
            one, two = (heading(results[name].summary) for name in (first, other))
            two = "another version of that case" if two == one else two
            raise InputError(
                f"{whose(first)} ran on {one}, but {whose(other)} ran on {two}. Score them with "
                "the same --case, --split, --weeks and conditions, or make a report of each"
            )
