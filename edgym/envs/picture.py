"""A scene as a picture: the grid with its line loading, beside the last hours."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from edgym.arrays import Floats
from edgym.case import STEPS_PER_HOUR, WINDOW, Case
from edgym.envs.scene import Scene
from edgym.envs.status_chart import StatusChart, legend_keys
from edgym.grid import Grid
from edgym.unit_status import Status, Statuses, merit_order, status_labels

_HEADROOM = 1.35  # of the chart above demand, for its legend
_WIDTH, _HEIGHT, _STATUS_HEIGHT = 8, 3.6, 1.8  # in 100 pixels: even sizes, as video codecs need
_COLOURS = {"thermal": "#c9803b", "wind": "#3b8fc9", "solar": "#f2c230", "battery": "#4c9f70"}
_MARKERS = {"thermal": "o", "wind": "^", "solar": "D", "battery": "s"}
_SPILLED, _FAULT = "#cfe4f3", "#d62728"


class Picture:
    """One Matplotlib figure, which is redrawn for each scene."""

    def __init__(self, case: Case, in_window: bool) -> None:
        self._grid, self._in_window = case.grid, in_window
        has_status = case.grid.units.has_status
        size: dict[str, Any] = {"figsize": (_WIDTH, _HEIGHT + _STATUS_HEIGHT * has_status)}
        if in_window:
            from matplotlib import pyplot  # only a window needs pyplot's global state

            self._figure = pyplot.figure(dpi=100, **size)
        else:
            self._figure = Figure(dpi=100, **size)
            self._canvas = FigureCanvasAgg(self._figure)
        self._main: Any = self._figure
        if has_status:
            parts: Any = self._figure.subfigures(2, height_ratios=(_HEIGHT, _STATUS_HEIGHT))
            self._main, below = parts
            self._draw_status_chart(below)
        # A case's name is the user's text, not mathtext.
        text: dict[str, Any] = {"y": 0.94, "s": "", "fontsize": 10, "parse_math": False}
        self._title = self._main.text(x=0.02, **text)
        self._verdict = self._main.text(x=0.98, ha="right", **text)
        self._draw_network()
        top = max(case.demand.total.max(), 1.0) + case.grid.batteries.power.sum()
        self._top = top
        self._draw_chart(_HEADROOM * top)
        if len(case.grid.batteries):
            self._draw_stored_energy()

    def _draw_network(self) -> None:
        grid, place = self._grid, bus_positions(self._grid)
        axes = self._main.add_axes((0.01, 0.15, 0.42, 0.75))
        ends = [place[grid.bus_index(bus)] for bus in (grid.lines.from_bus, grid.lines.to_bus)]
        colours = colormaps["viridis_r"].with_extremes(over=_FAULT)
        self._lines = LineCollection(
            list(np.stack(ends, axis=1)), cmap=colours, norm=Normalize(0, 100.01), zorder=1
        )
        axes.add_collection(self._lines)
        self._detail = min(1.0, (14 / len(place)) ** 0.4)
        x, y = place.T
        axes.scatter(x, y, s=12 * self._detail**2, color="0.25", linewidths=0)
        self._dots = {
            assets.key: axes.scatter(
                x[grid.bus_index(assets.bus)],
                y[grid.bus_index(assets.bus)],
                c=_COLOURS[assets.key],
                marker=_MARKERS[assets.key],
                ec="white",
            )
            for assets in reversed(grid.assets)
        }
        axes.margins(0.08)
        axes.set_axis_off()
        key = self._main.add_axes((0.08, 0.125, 0.28, 0.02))
        bar = self._main.colorbar(self._lines, key, orientation="horizontal", extend="max")
        bar.set_label("line loading, % of limit", fontsize=8)
        key.tick_params(labelsize=8)

    def _draw_chart(self, top: float) -> None:
        axes = self._chart = self._main.add_axes((0.52, 0.14, 0.46, 0.76))
        bands = {assets.key: _COLOURS[assets.key] for assets in self._grid.assets}
        bands |= {"curtailed": _SPILLED, "shortfall": _FAULT}
        self._bands = [
            axes.fill([0], [0], color=colour, label=name, lw=0)[0] for name, colour in bands.items()
        ]
        (self._demand,) = axes.plot([], [], color="black", label="demand")
        axes.set(xlim=(-WINDOW / STEPS_PER_HOUR, 0), ylim=(0, top))
        axes.set_xlabel("hours", fontsize=8)
        axes.set_ylabel("MW", fontsize=8)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(
            loc="upper center",
            ncols=5 if len(bands) == 4 else 4,
            fontsize=8,
            edgecolor="none",
            handlelength=1,
            columnspacing=1,
        )

    def _draw_stored_energy(self) -> None:
        self._chart.set_position((0.52, 0.32, 0.46, 0.58))
        self._chart.set_xlabel("")
        self._chart.tick_params(labelbottom=False)
        axes = self._main.add_axes((0.52, 0.12, 0.46, 0.16), sharex=self._chart)
        (self._stored,) = axes.plot([], [], color=_COLOURS["battery"])
        axes.set_ylim(-5, 105)
        axes.set_xlabel("hours", fontsize=8)
        axes.set_ylabel("stored, %", fontsize=8)
        axes.tick_params(labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)

    def _draw_status_chart(self, part: Any) -> None:
        units, axes = self._grid.units, part.add_axes((0.52, 0.14, 0.46, 0.84))
        self._rows = merit_order(units)
        self._status = StatusChart(axes, [units.name[unit] for unit in self._rows], labels=12)
        axes.set_xlim(-WINDOW / STEPS_PER_HOUR, 0)
        axes.tick_params("x", labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
        keys = legend_keys(status_labels(bool(units.committable.any())))
        place = {"loc": "center left", "bbox_to_anchor": (0.07, 0.56)}
        self._fleet = part.legend(handles=keys, fontsize=9, frameon=False, **place)

    def draw(self, scene: Scene) -> None:
        """Update the figure to show this scene."""
        self._title.set_text(scene.title)
        self._verdict.set(text=scene.verdict, color=_FAULT if scene.penalised else "black")
        self._lines.set_array(100 * scene.loading)
        self._lines.set_linewidth(list(self._detail * (1.5 + 3 * np.minimum(scene.loading, 1))))
        grid, totals = self._grid, scene.totals
        largest = max(1.0, *(assets.bounds[1].max() for assets in grid.assets))
        for key, dots in self._dots.items():
            dots.set_sizes(self._detail * (30 + 700 * np.abs(scene.dispatch[key]) / largest))

        hours = (np.arange(len(scene.demand)) + 1 - len(scene.demand)) / STEPS_PER_HOUR
        output, edges = np.zeros(len(hours)), []
        for assets in grid.assets:  # a battery that charges takes its band from the one below
            edges.append((output, output := output + totals[assets.key]))
        curtailed = sum(totals[a.available_key] - totals[a.key] for a in grid.renewables)
        supply = np.max(edges, axis=(0, 1))
        edges += [(supply, supply + curtailed), (output, np.maximum(output, scene.demand))]
        if len(grid.batteries):
            self._stored.set_data(hours, 100 * totals["stored"] / grid.batteries.energy.sum())
        for band, (low, high) in zip(self._bands, edges, strict=True):
            band.set_xy(np.column_stack([[*hours, *hours[::-1]], [*low, *high[::-1]]]))
        self._demand.set_data(hours, scene.demand)
        self._chart.set_ylim(0, _HEADROOM * max(self._top, scene.demand.max()))  # load_scale
        if scene.statuses is not None:
            self._draw_statuses(scene, scene.statuses)

    def _draw_statuses(self, scene: Scene, statuses: Statuses) -> None:
        self._status.draw(statuses[:, self._rows], -len(statuses) / STEPS_PER_HOUR, 0)
        fleet = scene.fleet(self._grid).values()
        for text, (label, count) in zip(self._fleet.texts, fleet, strict=True):
            text.set_text(f"{label}: {count}")
        dots = self._dots["thermal"]
        dots.set_sizes(dots.get_sizes() * (statuses[-1] == Status.ONLINE))

    def pixels(self) -> NDArray[np.uint8]:
        """The figure as RGB, (height, width, 3)."""
        self._canvas.draw()
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()

    def show(self, seconds: float) -> None:
        """Show the window, and keep it responsive for this long."""
        self._figure.show()
        self._figure.canvas.draw_idle()
        self._figure.canvas.start_event_loop(seconds)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._in_window:
            from matplotlib import pyplot

            pyplot.close(self._figure)


def bus_positions(grid: Grid) -> Floats:
    """(buses, 2). Cases have no map, so distances on the page follow hops along the lines."""
    count, lines = len(grid.buses), grid.lines
    if count < 3:
        return np.column_stack([np.arange(count), np.zeros(count)])
    ends = grid.bus_index(lines.from_bus), grid.bus_index(lines.to_bus)
    links = sparse.csr_matrix((np.ones(len(lines)), ends), shape=(count, count))
    hops = shortest_path(links, directed=False, unweighted=True)

    # Classical scaling gives a start, and stress majorisation spreads out the crowded places.
    centred = hops**2 - (hops**2).mean(axis=0)
    values, vectors = np.linalg.eigh(centred.mean(axis=1, keepdims=True) - centred)
    place = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]) / 2)
    place += np.random.default_rng(0).normal(0, 0.05, place.shape)
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    for _ in range(100 if count < 500 else 10):
        pull = weight * hops / np.maximum(cdist(place, place), 1e-9)
        place = (weight - pull) @ place + pull.sum(axis=1, keepdims=True) * place
        place /= weight.sum(axis=1, keepdims=True)
    return place
