"""The leaderboard's pictures. Import this late: matplotlib takes a while to load."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import StrMethodFormatter
from matplotlib.transforms import Bbox

from benchmarks.board.entry import BOUND, Entry
from benchmarks.board.suite import SUITE, Standing
from benchmarks.reports.formatting import risk_measure
from benchmarks.reports.plots import literal, tidy

ZOOM = 1.5  # the right panel reaches this many times as far above the best as the median does
_RINGS = (6, 16, 28, 42)  # points from a mark to its label; the nearest free place is taken
_ANGLES = np.radians([0, 180, 45, -45, 135, -135, 90, -90])


def picture(entries: Sequence[Entry], title: str) -> Figure:
    """Mean cost against its standard deviation: all `entries`, and those that compete."""
    ranked = [entry for entry in entries if entry.status != BOUND] or entries
    costs = np.array([entry.metrics["cost_mean"] for entry in ranked])
    most = costs.min() + ZOOM * (np.median(costs) - costs.min())
    leading = [entry for entry, cost in zip(ranked, costs, strict=True) if cost <= most]

    figure = Figure(figsize=(10, 4.5), layout="constrained")
    panels: Any = figure.subplots(1, 2, width_ratios=(2, 3))
    titles = literal(title), "The blue points, enlarged"
    for axes, shown, heading in zip(panels, (entries, leading), titles, strict=True):
        colours = ["C0" if entry in leading else "0.4" for entry in shown]
        axes.scatter(*np.transpose([_point(entry) for entry in shown]), 22, colours, zorder=3)
        axes.set_title(heading, loc="left", fontsize=11)
        axes.set_xlabel(rf"standard deviation of {risk_measure(entries[0].metrics)}, \$ a step")
        axes.margins(0.15)
        axes.locator_params(nbins=5)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        tidy(axes)
    panels[0].set_ylabel(r"mean cost, \$ a step")
    figure.draw_without_rendering()  # labels are placed in the final layout
    figure.set_layout_engine("none")
    _label(panels[0], [entry for entry in entries if entry not in leading], entries)
    _label(panels[1], leading, leading)
    return figure


def suite_picture(rows: Sequence[tuple[Entry, Standing]]) -> Figure:
    """A row for each policy: its score on each case, and its suite score with the interval."""
    figure = Figure(figsize=(9, 1.3 + 0.34 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for case, marker in zip(SUITE, "o^vsD", strict=True):
        scores = [each.scores.get(case, np.nan) for _, each in rows]
        axes.plot(scores, np.arange(len(rows)) + 0.15, marker, ms=5, alpha=0.8, label=case)
    suites = [each.suite or [np.nan] * 3 for _, each in rows]
    (means, low, high), places = np.transpose(suites), np.arange(len(rows)) - 0.2
    axes.hlines(places, low, high, "black")
    axes.plot(means, places, "o", color="black", label="suite, with its 95% interval")
    axes.set_yticks(range(len(rows)), [_name(entry) for entry, _ in rows])
    axes.set(ylim=(len(rows) - 0.5, -0.6), xlabel="score: 0 at myopic, 100 at clairvoyant")
    figure.legend(loc="outside upper center", ncols=6, frameon=False, fontsize=9, handletextpad=0)
    tidy(axes)
    return figure


def _name(entry: Entry) -> str:
    return literal(entry.name) + " (sees the future)" * (entry.status == BOUND)


def _point(entry: Entry) -> tuple[float, float]:
    return entry.metrics["operating_cost_std"], entry.metrics["cost_mean"]


def _label(axes: Any, named: Sequence[Entry], marked: Sequence[Entry]) -> None:
    """Write each name where it covers no mark and no other name."""
    centres = axes.transData.transform([_point(entry) for entry in marked])
    taken = [Bbox([centre - 4, centre + 4]) for centre in centres]
    for entry in named:
        line = {"arrowstyle": "-", "color": "0.6", "lw": 0.6, "shrinkA": 0}
        label = axes.annotate(
            _name(entry), _point(entry), (0, 0), textcoords="offset points", arrowprops=line
        )
        label.set(fontsize=9, va="center")
        for ring, angle in ((ring, angle) for ring in _RINGS for angle in _ANGLES):
            across = round(np.cos(angle), 3)
            label.xyann = ring * across, (ring + 3) * np.sin(angle)
            label.set_ha(("center", "left", "right")[int(np.sign(across))])
            label.get_window_extent()  # which moves it
            box = Text.get_window_extent(label)  # without its line
            if not box.count_overlaps(taken) and axes.bbox.count_contains(box.corners()) == 4:
                break
        label.arrow_patch.set_visible(ring > _RINGS[0])
        taken.append(box)
