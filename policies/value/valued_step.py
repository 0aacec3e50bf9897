"""The LP of one step, with every limit and line, plus the value of where it leaves the units."""

from typing import Any

import numpy as np

from edgym import Grid
from edgym.arrays import Floats
from edgym.case import STEPS_PER_HOUR
from edgym.lp import Index
from edgym.physics import Dispatch
from policies.solvers.dispatch_model import DispatchModel
from policies.solvers.problem import FirstStage, Objective, Scenario
from policies.value.basis import SEGMENTS, Basis, Coefficients, logistic
from policies.value.storage import LEVELS, StoredValue

PIECES = 4  # of each term, over the range that the step can reach
EVENNESS = 0.01  # $/MWh
_BOTH_WAYS = np.array([[-np.inf], [np.inf]])


class ValuedStep:
    """The dispatch model of one step, with the values cut into linear pieces.

    The units' value knows nothing of lines. So the model may look ahead too, for `horizon` periods
    in all. The later ones then count with `weight`, and that value with the rest.
    """

    def __init__(self, grid: Grid, basis: Basis, horizon: int = 1, weight: float = 0.0) -> None:
        self.grid, self.basis, self._share = grid, basis, 1 - weight
        self._model = DispatchModel(grid, horizon, Objective((weight or 1.0,)))
        lp, units, thermal = self._model.lp, grid.units, self._model.blocks["thermal"].columns[0]
        self._segments = segments = lp.add_columns(0.0, 0.0, basis.width)
        floor = units.pmin @ basis.member
        self._sums = lp.add_rows(floor, floor, (basis.member.T, thermal[None]), (-1.0, segments))
        self._shared = self._even = np.zeros(0, int)
        self._pieces = lp.add_columns(0.0, 0.0, np.zeros((basis.terms, PIECES)))
        argument = (basis.matrix.T, segments.reshape(1, -1))
        self._terms = lp.add_rows(-np.inf, np.zeros(basis.terms), argument, (-1.0, self._pieces))
        self._priced = np.concatenate([segments.ravel(), self._pieces.ravel()])
        if grid.batteries.power.sum() < basis.ramp:  # or else they hold the ramp
            self._keep_groups_even(segments)
        # Each term bends at other places, so together they resolve the range far more finely.
        stagger = (np.arange(basis.terms)[:, None] * 0.382) % 1 * 0.9 - 0.45
        edges = (np.arange(PIECES + 1) + stagger) / PIECES
        edges[:, 0], edges[:, -1] = 0.0, 1.0
        self._middles, self._widths = (edges[:, 1:] + edges[:, :-1]) / 2, np.diff(edges)
        self._zeros, self._free = np.zeros(self._pieces.shape), np.full(basis.terms, -np.inf)
        if len(grid.batteries):
            block: Any = self._model.blocks["battery"]
            cells = lp.add_columns(0.0, 0.0, np.full(LEVELS, grid.batteries.energy.sum() / LEVELS))
            lp.add_rows(0.0, 0.0, (1.0, block.stored[0]), (-1.0, cells))
            self._energy = np.concatenate([cells, block.stored[0]])

    def follow(self, basis: Basis, online: Floats) -> None:
        """From now on, the fleet is that of `basis.of_fleet(online)`."""
        self.basis, lp, pmin = basis, self._model.lp, self.grid.units.pmin
        floor = (online * pmin) @ basis.member
        lp.set_row_bounds(self._sums, floor, floor)
        lp.set_column_bounds(self._segments, 0 * basis.width, basis.width)
        lp.set_row_bounds(self._even, *(pmin + np.where(online, 0, _BOTH_WAYS))[:, self._shared])

    def solve(
        self,
        first_stage: FirstStage,
        value: Coefficients,
        gap: Floats,
        later: Scenario | None = None,
        storage_value: StoredValue | None = None,
    ) -> Dispatch:
        """The set-points of least cost plus `value`. `gap` is from `Basis.gap`, (terms,)."""
        basis, lp = self.basis, self._model.lp
        ends = np.array([first_stage.low.thermal, first_stage.high.thermal]) - self.grid.units.pmin
        first, last = basis.fill(np.maximum(ends, 0.0) @ basis.member) @ basis.matrix
        least, extent = np.minimum(first, last), np.abs(last - first)[:, None]
        argument = (least + gap + value.margin)[:, None] + extent * self._middles
        prices = value.weight[:, None] * logistic(argument / value.width[:, None])
        lp.set_costs(self._priced, self._share * np.concatenate([value.slope, prices.ravel()]))
        lp.set_column_bounds(self._pieces, self._zeros, extent * self._widths + 1e-6)
        lp.set_row_bounds(self._terms, self._free, least)
        if storage_value is not None:
            lp.set_costs(self._energy, -STEPS_PER_HOUR * np.concatenate(storage_value))
        return self._model.solve(first_stage, [later or Scenario.zeros(self.grid)]).dispatch

    def _keep_groups_even(self, segments: Index) -> None:
        """The value was fitted with a group's units at one fraction of their ranges.

        Left to merit order, the first would sit at Pmax and have no ramp to give. So straying
        costs a little more than it can save in fuel; a line limit still outweighs that.
        """
        units, basis, lp = self.grid.units, self.basis, self._model.lp
        self._shared = shared = np.flatnonzero(basis.member.sum(axis=0)[units.group] > 1)
        group, pmin = units.group[shared], units.pmin[shared]
        share = (units.pmax - units.pmin)[shared] / np.maximum(basis.span[group], 1e-9)
        saving = np.abs(basis.unit_fuel - basis.fuel.reshape(-1, SEGMENTS)[units.group]).max(axis=1)
        stray = lp.add_columns((saving[shared, None] + EVENNESS) * [1, 1], 0.0, np.inf)
        thermal = self._model.blocks["thermal"].columns[0, shared]
        if units.has_status:  # the fraction is of the part of the group that is online
            segments = lp.add_columns(np.zeros((basis.groups, 1)), 0.0, np.inf)
        self._even = lp.add_rows(
            pmin, pmin, (1.0, thermal), (-share[:, None], segments[group]), ([[1, -1]], stray)
        )
