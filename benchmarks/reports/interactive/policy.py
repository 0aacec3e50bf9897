"""One policy of a report, and the numbers that its charts need."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.analysis.run import Analysis
from benchmarks.reports.formatting import risk_measure
from benchmarks.reports.interactive import analysis
from benchmarks.reports.interactive.prices import Market
from benchmarks.reports.schedule import Schedule
from benchmarks.scoring.comparison import Comparison, compare
from benchmarks.scoring.metrics import run_metrics, weekly_metrics
from benchmarks.scoring.result import Summary
from benchmarks.scoring.trace import VIOLATIONS, Trace
from edgym import Case
from edgym.arrays import Floats
from edgym.case import STEPS_PER_HOUR
from edgym.unit_status import Status, short_name

_SUMMED = ("thermal", "wind", "solar", "battery", "stored")


class Reported:
    """A policy's result, analysed. Without the `run` on its case, it has no lines or market."""

    def __init__(
        self, name: str, summary: Summary, episodes: Sequence[Trace], run: Analysis | None
    ) -> None:
        self.name, self.summary = name + " (bound)" * summary["bound"], summary
        self.trace = Trace.joined(episodes)
        self.weekly = weekly_metrics(episodes)
        self.metrics = run_metrics(episodes)
        self.parts = analysis.cost_parts(self.trace, run.case if run else None)
        self.schedule = Schedule.of(self.trace, run.case if run else None)
        self.events = analysis.worst_events(self.trace)
        self.lines = analysis.busiest_lines(run) if run else []
        self.market = Market.of(run) if run else None

    def minus(self, other: "Reported") -> Comparison:
        """The paired comparison of the two policies' costs."""
        with_bound = self.summary["bound"] != other.summary["bound"]
        paired = compare(self.weekly["cost_mean"], other.weekly["cost_mean"], with_bound)
        return paired.in_episodes(self.summary["episodes"])


def by_cost(policies: Sequence[Reported]) -> list[Reported]:
    """The policies other than the bound, the cheapest first."""
    ranked = (policy for policy in policies if not policy.summary["bound"])
    return sorted(ranked, key=lambda policy: policy.metrics["cost_mean"])


def chart_data(policies: Sequence[Reported], case: Case | None) -> dict[str, Any]:
    """All that the charts show. The policies share their steps, demand and weather."""
    shared, weeks = policies[0].trace, len(policies[0].weekly["cost_mean"])
    week = np.unique(shared.episode, return_inverse=True)[1]
    hour = shared.time.astype("datetime64[h]").astype(int) % 24
    hourly = np.append(np.arange(0, len(shared) - 1, STEPS_PER_HOUR), len(shared) - 1)

    def own(policy: Reported) -> dict[str, Any]:
        arrays = policy.trace.arrays()
        totals = {key: array.sum(axis=1) for key, array in arrays.items() if key in _SUMMED}
        series = totals | {kind: arrays[kind] for kind in VIOLATIONS}
        if policy.schedule and policy.schedule.capacity is not None:
            series["capacity"] = policy.schedule.capacity
        prices = policy.market.by_step | {"bus": policy.market.by_bus} if policy.market else {}
        return {
            "name": policy.name,
            "mean": policy.metrics["cost_mean"],
            **{key: policy.metrics[f"operating_cost_{key}"] for key in ("std", "tail")},
            "cumulative": _rounded(np.cumsum(policy.trace.cost)[hourly]),
            "week": {
                k: _rounded(analysis.mean_by(week, v, weeks)) for k, v in policy.parts.items()
            },
            "hour": {k: _rounded(analysis.mean_by(hour, v, 24)) for k, v in policy.parts.items()},
            "series": {key: _rounded(values) for key, values in series.items()},
            "prices": {key: _rounded(values) for key, values in prices.items()},
            "schedule": policy.schedule and _schedule_data(policy.schedule),
            "lines": [
                {"name": f"line {line.line + 1}", "curve": _rounded(100 * line.duration_curve)}
                for line in policy.lines
            ],
        }

    return {
        "weekSteps": len(shared) // weeks,
        "weekNumbers": (np.unique(shared.episode) + 1).tolist(),
        "buses": None if case is None else case.grid.buses.tolist(),
        "weekStarts": [f"{time}Z" for time in shared.time[:: len(shared) // weeks]],
        "hourly": hourly.tolist(),
        "riskMeasure": risk_measure(policies[0].metrics),
        "demand": _rounded(shared.demand),
        "available": {k: _rounded(shared.arrays()[f"{k}_available"]) for k in shared.renewables},
        "policies": [own(policy) for policy in policies],
    }


def _schedule_data(schedule: Schedule) -> dict[str, Any]:
    return {
        "names": schedule.names,
        "ticks": [short_name(name) for name in schedule.names],
        "rows": [(row + ord("0")).tobytes().decode() for row in schedule.statuses.T],
        "keys": [status.name.lower() for status in Status],
        "labels": {status.name.lower(): label for status, label in schedule.legend.items()},
    }


def _rounded(values: Floats) -> list[float]:
    return (values.round(2) + 0.0).tolist()  # adding zero turns -0.0 into 0.0
