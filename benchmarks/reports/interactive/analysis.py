"""Where a policy's cost goes: its parts, its worst events, and the loading of the lines."""

from typing import NamedTuple

import numpy as np

from benchmarks.analysis.run import Analysis
from benchmarks.scoring.metrics import operating_cost
from benchmarks.scoring.trace import VIOLATIONS, Trace
from edgym import Case
from edgym.arrays import Floats, Ints
from edgym.case import STEPS_PER_HOUR
from edgym.physics import TOLERANCE_MW

LISTED = 10  # events, and lines, for each policy
BINDING = 0.99  # of a line's limit


class Event(NamedTuple):
    """The rows `start:stop` of a trace, within one episode."""

    start: int
    stop: int


class LineLoading(NamedTuple):
    """How one line was used. Its *loading* is the size of its flow as a share of its limit."""

    line: int  # from 0
    binding: float  # the share of steps with a loading of at least BINDING
    overload_mwh: float
    duration_curve: Floats  # (101,): the loading that is reached in 0, 1, ... 100% of the steps


def cost_parts(trace: Trace, case: Case | None) -> dict[str, Floats]:
    """Dollars by step: `fuel`, any `storage` and `start`, and each violation's penalty."""
    arrays = trace.arrays()
    parts = {key.removesuffix("_cost"): arrays[key] for key in arrays if key.endswith("_cost")}
    if "commit" not in arrays:
        parts.pop("start", None)  # with outages alone, it is always 0
    energy = np.column_stack([arrays[kind] for kind in VIOLATIONS]) / STEPS_PER_HOUR
    if case is not None:
        prices = np.array([getattr(case.grid.penalties, kind) for kind in VIOLATIONS])
    else:
        # The penalty is linear in the violations, so the trace itself gives the prices.
        prices, occurs = np.zeros(len(VIOLATIONS)), energy.max(axis=0) > TOLERANCE_MW / 1000
        prices[occurs], _, rank, _ = np.linalg.lstsq(energy[:, occurs], trace.penalty_cost)
        if rank < occurs.sum():
            return parts
    del parts["penalty"]
    return parts | dict(zip(VIOLATIONS, (energy * prices).T, strict=True))


def mean_by(group: Ints, values: Floats, groups: int) -> Floats:
    """(groups,): the mean of the values in each group, and 0 for an empty one."""
    return np.bincount(group, values, groups) / np.maximum(np.bincount(group, None, groups), 1)


def worst_events(trace: Trace) -> list[Event]:
    """The runs of penalty steps with most penalty. Steps up to an hour apart are one event.

    Without any penalty step, they are the hours of most operating cost, each on another day.
    """
    rows = np.flatnonzero(trace.penalised)
    if not len(rows):
        return _costliest_hours(trace)
    apart = (np.diff(rows) > STEPS_PER_HOUR) | (np.diff(trace.episode[rows]) != 0)
    events = [Event(int(run[0]), int(run[-1]) + 1) for run in _split(rows, apart)]
    return sorted(events, key=lambda event: -trace.penalty_cost[slice(*event)].sum())[:LISTED]


def _costliest_hours(trace: Trace) -> list[Event]:
    hour, cost = trace.time.astype("datetime64[h]"), operating_cost(trace)
    hours = _split(np.arange(len(trace)), (hour[1:] != hour[:-1]) | (np.diff(trace.episode) != 0))
    by_day: dict[np.datetime64, Event] = {}
    for run in sorted(hours, key=lambda run: -cost[run].sum()):
        by_day.setdefault(hour[run[0]].astype("M8[D]"), Event(int(run[0]), int(run[-1]) + 1))
    return list(by_day.values())[:LISTED]


def _split(rows: Ints, apart: np.ndarray) -> list[Ints]:
    return np.split(rows, np.flatnonzero(apart) + 1)


def busiest_lines(run: Analysis) -> list[LineLoading]:
    """The lines that bind most often, and then those with the highest loading."""
    limit = run.case.grid.lines.limit
    # Two passes, as a year of all the flows of a large grid would not fit in memory.
    count, highest = np.zeros(len(limit)), np.zeros(len(limit))
    for flow in (np.abs(steps.flows) for steps in run.episodes()):
        count += (flow >= BINDING * limit).sum(axis=0)
        highest = np.maximum(highest, flow.max(axis=0) / limit)
    order = np.lexsort((-highest, -count))
    lines = order[np.isfinite(limit[order])][:LISTED]
    kept = np.concatenate([np.abs(steps.flows[:, lines]) for steps in run.episodes()])
    return [
        LineLoading(
            int(line),
            count[line] / len(flow),
            np.maximum(flow - limit[line], 0).sum() / STEPS_PER_HOUR,
            np.quantile(flow / limit[line], np.linspace(1, 0, 101)),
        )
        for line, flow in zip(lines, kept.T, strict=True)
    ]
