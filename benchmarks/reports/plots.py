"""Pictures of results. Import this late: matplotlib takes a while to load."""

import io
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, dates
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from benchmarks.reports.formatting import heading, label
from benchmarks.reports.schedule import Schedule
from benchmarks.scoring.metrics import operating_cost
from benchmarks.scoring.result import Summary, name_of
from benchmarks.scoring.trace import Trace
from edgym import Case
from edgym.arrays import Floats
from edgym.case import STEP, STEPS_PER_DAY, STEPS_PER_HOUR
from edgym.envs.status_chart import StatusChart, legend_keys
from edgym.files import replacing

Point = tuple[float, float, str]  # mean cost, its standard deviation, and a note beside the mark
_MARKERS = "osD^vP*Xh<>"
_ABOVE = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0, "frameon": False}
_BATTERY_FLOWS = (("discharging", np.maximum, "#4c9f70"), ("charging", np.minimum, "#b565a7"))


class _Figure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png")
        return file.getvalue()


def literal(text: str) -> str:
    """Text that matplotlib shows as it is: no mathematics, and not hidden from a legend."""
    return text.replace("$", r"\$").replace("_", "\u200b_", int(text.startswith("_")))


def save(figure: Figure, path: Path) -> None:
    """As a PNG, whole or not at all."""
    with replacing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format="png", dpi=100, metadata={"Software": None})


def mean_against_std(
    series: Mapping[str, Sequence[Point]], title: str = "", measure: str = "cost"
) -> Figure:
    """One line of marks for each name. Lower is cheaper, and further left `measure` is steadier."""
    figure = _Figure(figsize=(8, 4.5), layout="constrained")
    axes: Any = figure.subplots()
    for index, (name, points) in enumerate(series.items()):
        means, deviations, _ = zip(*points, strict=True)
        colour, marker = colormaps["tab10"](index % 10), _MARKERS[index % len(_MARKERS)]
        axes.plot(deviations, means, marker=marker, color=colour, lw=1, label=literal(name))
        for mean, deviation, note in points:
            place = {"xytext": (4, 5), "textcoords": "offset points", "fontsize": 8}
            axes.annotate(literal(note), (deviation, mean), color=colour, **place)
    spread = [point[1] for points in series.values() for point in points]
    if max(spread) > 6 * min(spread) > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel(rf"standard deviation of {measure}, \$ a step")
    axes.set_ylabel(r"mean cost, \$ a step")
    axes.set_title(literal(title), loc="left")
    axes.margins(0.08)
    tidy(axes)
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return figure


def comparison(summaries: Sequence[Summary], costs: Sequence[Floats]) -> Figure:
    """Each policy's mean cost, and its `costs` by step added up, minus the first policy's."""
    figure = _Figure(figsize=(9, max(4, 1 + 0.3 * len(costs))), layout="constrained")
    means, running = figure.subplots(1, 2)
    baseline = costs[0] if len(costs) > 1 else 0
    for row, (summary, cost) in enumerate(zip(summaries, costs, strict=True)):
        colour, mean, penalty = f"C{row}", summary["cost_mean"], summary["penalty_mean"]
        means.barh(row, mean - penalty, 0.6, color=colour)
        if starts := summary.get("start_cost_mean"):
            means.barh(
                row, starts, 0.6, mean - penalty - starts, fc="none", ec="white", hatch="////"
            )
        means.barh(row, penalty, 0.6, mean - penalty, color=colour, alpha=0.35)
        means.plot(summary["cost_interval"] or [mean] * 2, [row] * 2, "|-", color="black", lw=1)
        days = np.arange(1, len(cost) + 1) / STEPS_PER_DAY
        running.plot(days, np.cumsum(cost - baseline) / 1000, color=colour, lw=1.2)
    names = [literal(_shortened(label(summary))) for summary in summaries]
    means.set_yticks(range(len(names)), names)
    means.invert_yaxis()
    if means.get_xlim()[1] >= 1000:  # the default ticks leave room only for short labels
        means.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        means.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    running.legend(running.lines, names, frameon=False, fontsize=8)
    hatched = "hatched: starts;\n" * ("start_cost_mean" in summaries[0])
    means.set_xlabel(f"mean cost, \\$ a step\n({hatched}pale: penalty; line: 95% interval)")
    against = f" minus\n{names[0]}" * (len(costs) > 1)
    running.set(xlabel="scored days", ylabel=rf"cumulative cost{against}, thousand \$")
    figure.suptitle(literal(heading(summaries[0])))
    tidy(means)
    tidy(running)
    return figure


def _shortened(name: str, most: int = 32) -> str:
    return name if len(name) <= most else "…" + name[1 - most :]


def worst_hours_of(summary: Summary, trace: Trace, case: Case | None = None) -> Figure:
    """The picture that is saved with a policy's result. The case adds unit names and outages."""
    title = f"The worst hours of {name_of(summary)} on {summary['case']}"
    # Batteries fill and empty once a day, and slow units are started a day before.
    window = trace[worst_hours(trace, 24 if {"stored", "commit"} & set(trace.arrays()) else 12)]
    return hours({"": window}, title, Schedule.of(window, case))


def worst_hours(trace: Trace, hours: int = 12) -> slice:
    """The rows around the hour of most penalty, or else of operating cost, within its episode."""
    badness = trace.penalty_cost if trace.penalised.any() else operating_cost(trace)
    hour = np.convolve(badness, np.ones(min(STEPS_PER_HOUR, len(trace))), mode="same")
    peak, length = int(np.argmax(hour + badness)), hours * STEPS_PER_HOUR
    episode = np.flatnonzero(trace.episode == trace.episode[peak])
    first, end = int(episode[0]), int(episode[-1]) + 1
    start = max(min(peak - length // 2, end - length), first)
    return slice(start, min(start + length, end))


def hours(traces: Mapping[str, Trace], title: str = "", schedule: Schedule | None = None) -> Figure:
    """The same short window of each policy's trace, in panels from top to bottom.

    They show wind and sun, the other output against demand, any `schedule` and stored energy, and
    the penalty.
    """
    shared = next(iter(traces.values()))
    time, kinds, stores = shared.time, shared.renewables, hasattr(shared, "stored")
    heights: list[float] = [3.0] * len(kinds) + [4, 2, 2] * stores + [3, 2] * (not stores)
    inches = 0.75 * min(sum(heights), 12)
    if schedule:
        rows = min(max(len(schedule.names) / 4, 1.5), 6)
        inches *= 1 + rows / sum(heights)
        heights.insert(len(kinds) + 1, rows)
    figure = _Figure(figsize=(8, inches), layout="constrained")
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    weather, supply, penalty = (
        dict(zip(kinds, panels, strict=False)),
        panels[len(kinds)],
        panels[-1],
    )
    net = shared.demand
    for kind, axes in weather.items():
        available = getattr(shared, f"{kind}_available")
        axes.fill_between(time, available, color="0.87", label="available")
        net = net - available
    supply.plot(time, shared.demand, color="black", lw=1, label="demand")
    about = f"demand minus available {' and '.join(kinds)}"
    supply.plot(time, net, color="0.5", lw=1, ls="--", label=about)
    for index, (name, trace) in enumerate(traces.items()):
        whose, colour = f", {literal(name)}" if len(traces) > 1 else "", f"C{index}"
        total = {key: array.sum(axis=1) for key, array in trace.arrays().items() if array.ndim > 1}
        for kind, axes in weather.items():
            axes.plot(time, total[kind], color=colour, label=f"used{whose}")
        supply.plot(time, total["thermal"], color=colour, label=f"thermal{whose}")
        if stores:
            for what, part, tint in _BATTERY_FLOWS:
                flow = part(total["battery"], 0)
                supply.fill_between(time, flow, color=tint, lw=0, alpha=0.5, label=what + whose)
            panels[-2].plot(time, total["stored"], color=colour)
        penalty.fill_between(time, trace.penalty_cost, step="mid", color=colour, alpha=0.6)
    if schedule and schedule.capacity is not None:
        supply.step(time, schedule.capacity, "C1", where="mid", lw=1, label="online Pmax")
    figure.suptitle(literal(title))
    for kind, axes in weather.items():
        axes.set(ylabel=f"{kind}, MW", ylim=(0, None))
    supply.set(ylabel="MW")
    if stores:
        panels[-2].set(ylabel="stored, MWh", ylim=(0, None))
    penalty.set(ylabel=r"penalty, \$ a step", xlabel="UTC")
    penalty.set_ylim(0, max(penalty.get_ylim()[1], 1.0))
    penalty.xaxis.set_major_formatter(dates.ConciseDateFormatter(penalty.xaxis.get_major_locator()))
    for axes in (*weather.values(), supply):
        axes.legend(fontsize=9, ncols=4 - stores, columnspacing=1.2, **_ABOVE)
    for axes in panels:
        if axes.get_ylim()[1] >= 1000:
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        tidy(axes)
    if schedule:
        _draw_schedule(panels[len(kinds) + 1], schedule, shared)
    return figure


def _draw_schedule(axes: Any, schedule: Schedule, trace: Trace) -> None:
    limits, ends = axes.get_xlim(), trace.time[[0, -1]] + np.array([-1, 1]) * STEP / 2
    StatusChart(axes, schedule.names, labels=25).draw(schedule.statuses, *dates.date2num(ends))
    axes.set_xlim(limits)
    axes.legend(handles=legend_keys(schedule.legend), fontsize=9, ncols=4, **_ABOVE)


def tidy(axes: Any) -> None:
    """A pale grid, and no frame at the top or the right."""
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
