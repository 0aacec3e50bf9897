"""What the environment shows: the last hours of an episode, as text or as a picture."""

import sys
from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded

from edgym.arrays import Floats
from edgym.assets.asset import State
from edgym.case import WINDOW, Case
from edgym.envs.controls import Control
from edgym.envs.scene import Moment, Scene
from edgym.physics import StepCost
from edgym.unit_status import Status, Statuses, merit_order, short_name

if TYPE_CHECKING:
    from edgym.envs.picture import Picture

RENDER_MODES = ["human", "rgb_array", "ansi"]
FRAMES_PER_SECOND = 8
_BARS, _ASCII_BARS = "▁▂▃▄▅▆▇█", "_.:-=+*#"
_FEW_UNITS = 12  # of more, text lists only those that were not simply online or offline


class Display:
    """Follows an episode, and renders its last hours in one of `RENDER_MODES`."""

    def __init__(self, case: Case, mode: str) -> None:
        self._case, self._mode = case, mode
        self._moments: deque[Moment] = deque(maxlen=WINDOW + 1)
        self._picture: Picture | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_picture": None}  # a window can't be copied; a new one is made

    def begin(self, control: Control, step: int, start: State) -> None:
        """Start an episode at this step of the case."""
        self._moments.clear()
        self.add(control, step, start, None)

    def add(self, control: Control, step: int, state: State, cost: StepCost | None) -> None:
        """Take in a step that was priced, with what `info` records of it."""
        if self._moments and self._moments[-1].cost is None:
            self._moments.clear()
        state = {**state, **control.exogenous_at(step)}
        self._moments.append(Moment(step, state, control.demand_at(step), cost))
        if self._mode == "human":
            self.render()

    def render(self) -> Any:
        """Text, an array of pixels, or None after drawing in the window."""
        if not self._moments:
            raise ResetNeeded("no episode is running: call reset() before render()")
        scene = Scene.of(self._case, self._moments)
        if self._mode == "ansi":
            return self._text(scene)
        if self._picture is None:
            from edgym.envs.picture import Picture  # matplotlib takes half a second to load

            self._picture = Picture(self._case, in_window=self._mode == "human")
        self._picture.draw(scene)
        if self._mode == "rgb_array":
            return self._picture.pixels()
        self._picture.show(1 / FRAMES_PER_SECOND)
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._picture:
            self._picture.close()
        self._picture = None

    def _text(self, scene: Scene) -> str:
        grid, bars = self._case.grid, _printable_bars()
        series = {"demand": scene.demand}
        for assets in grid.renewables:
            series[f"{assets.key} available"] = scene.totals[assets.available_key]
            series[f"{assets.key} used"] = scene.totals[assets.key]
        series["thermal"] = scene.totals["thermal"]
        top = max(values.max() for values in series.values()) or 1.0
        rows = [f"{scene.title}  {scene.verdict}"]

        def add(name: str, values: Floats, low: float, high: float, unit: str = "MW") -> None:
            heights = np.clip((values - low) / (high - low) * len(bars), 0, len(bars) - 1)
            chart = "".join(bars[int(height)] for height in heights)
            rows.append(f"{name:15}{values[-1]:9.1f} {unit:3} {chart}")

        for name, values in series.items():
            add(name, values, 0.0, top)
        if len(batteries := grid.batteries):
            add("batteries", scene.totals["battery"], -batteries.power.sum(), batteries.power.sum())
            add("stored", scene.totals["stored"], 0.0, batteries.energy.sum(), "MWh")
        if scene.statuses is not None:
            rows += self._unit_rows(scene, scene.statuses, bars[-1])
        lines = grid.lines
        for line in np.argsort(-scene.loading, kind="stable")[:3]:
            if loading := scene.loading[line]:
                name = f"line {lines.from_bus[line]}-{lines.to_bus[line]}"
                bar = bars[-1] * int(min(loading, 1) * 20)
                rows.append(f"{name:15}{100 * loading:9.1f} %   {bar}")
        return "\n".join(rows) + "\n"

    def _unit_rows(self, scene: Scene, statuses: Statuses, full: str) -> list[str]:
        grid, marks = self._case.grid, dict(zip(Status, f".+{full}x", strict=True))
        fleet = scene.fleet(grid).items()
        rows = [f"{label} ({marks[status]})".ljust(15) + count for status, (label, count) in fleet]
        for unit in merit_order(grid.units)[::-1]:
            own, output = statuses[:, unit], scene.dispatch.thermal[unit]
            if len(grid.units) <= _FEW_UNITS or set(own) not in ({Status.ONLINE}, {Status.OFFLINE}):
                chart = "".join(marks[status] for status in own)
                rows.append(f"{short_name(grid.units.name[unit]):15}{output:z9.1f} MW  {chart}")
        return rows


def _printable_bars() -> str:
    """Redirected output on Windows has a code page without block characters."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return _BARS if _BARS.encode(encoding, "replace").decode(encoding) == _BARS else _ASCII_BARS
