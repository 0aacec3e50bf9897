"""What the balanced observation gains in a case whose units can be offline."""

from typing import cast

import numpy as np

from edgym.arrays import Floats
from edgym.assets.asset import STEPS_PER_HOUR, State
from edgym.assets.commitment import UnitsWithStatus
from edgym.envs.corrected_forecast import LEADS, CorrectedForecast
from edgym.envs.unit_classes import UnitClasses
from edgym.grid import Grid
from edgym.interface import Observation

_HOURS = (0, 1, 2, 4, 8, 12)
_AT = np.searchsorted(LEADS, STEPS_PER_HOUR * np.array(_HOURS))
_SPARE_SCALE = 0.05  # share of all Pmax
_STATUSES = ("online", "starting", "locked_on", "locked_off")


class StatusFeatures:
    """Each status is a share of a class's Pmax. With `actions="units"`, of each unit's."""

    def __init__(self, grid: Grid, actions: str) -> None:
        self.grid = grid
        self._units = units = cast(UnitsWithStatus, grid.units)
        classes, class_of = UnitClasses.of(units)
        labels = ["always_on", *(each.name for each in classes)]
        if actions == "units":
            labels, class_of = [str(i + 1) for i in range(len(units))], np.arange(len(units))
        size = np.maximum(units.pmax, 1e-9)
        present, member = np.unique(class_of), class_of[:, None] == np.unique(class_of)
        self._share = member * size[:, None] / (size @ member)
        self._power = float(size.sum())
        self._commits = np.flatnonzero(units.committable @ member)  # the others are never locked
        self.exogenous_size = len(_HOURS)
        self.names = (
            *(f"spare_{hours}h" for hours in _HOURS),
            *(f"{status}_{labels[c]}" for status in _STATUSES for c in present[self._commits]),
            *(f"out_{labels[c]}" for c in present),
        )

    def exogenous(self, observation: Observation) -> Floats:
        """The corrected forecast of net load, of which `of_state` makes the first entries."""
        return CorrectedForecast.seen_in(self.grid, observation).net_load[..., _AT] / self._power

    def of_state(self, net_load: Floats, state: State) -> list[Floats]:
        """All the entries, given the `exogenous` ones."""
        units, online, locked = self._units, state["online"], state["locked"] > 0
        wait = units.steps_until_online(state)
        capacity = np.stack([(wait <= lead) @ units.pmax for lead in LEADS[_AT]], axis=-1)
        statuses = online, state["starting"] > 0, locked * online, locked * (1 - online)
        return [
            np.arcsinh((capacity / self._power - net_load) / _SPARE_SCALE),
            *(each @ self._share[:, self._commits] for each in statuses),
            (state["outage"] > 0) @ self._share,
        ]
