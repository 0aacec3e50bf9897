"""Reserve along a demand curve, as added constraints of the commitment and the dispatch model.

Ten-minute reserve needs ramp and headroom on units that are online. One-hour reserve needs only
headroom, and units that start within a step count even while they are offline.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from edgym.arrays import Floats
from policies.solvers.problem import FirstStage, Update

INF = np.inf


@dataclass(eq=False)
class CommittedReserve:
    """Of a commitment model. Set its arrays, in MW by later period, before each solve."""

    prices: Floats  # (steps of the curve,), $/MWh, from the highest on
    net_load: Floats = field(init=False)  # the highest of the period's steps
    rise: Floats = field(init=False)  # of the net load, from step to step
    widths: Floats = field(init=False)  # (ten-minute and one-hour, periods, steps of the curve)

    def __call__(self, model: Any) -> Update:
        """Add three rows at each later node: two of headroom, and one of ramp."""
        tree, lp, units, batteries = model.tree, model.lp, model.grid.units, model.grid.batteries
        online, period = model.blocks["thermal"].online[1:], model.period[1:] - 1
        none = np.zeros(len(online))
        quick = units.committable & (units.start_steps == 1)
        unmet = np.array([tree.columns(self.prices, 0.0, 0.0)[1:] for _ in range(2)])
        spare, output = [], [(-1.0, model.renewable)]
        if len(batteries):
            block = model.blocks["battery"]
            power = lp.add_columns(0.0 * block.stored[1:], 0.0, batteries.power)
            lasts = (-batteries.eta[None], block.stored[1:]), (-1.0, block.discharge[1:])
            lp.add_rows(-INF, 0.0 * power, (1.0, power), *lasts)
            spare, output = [(1.0, power)], [*output, (-block.sign, block.columns[1:])]
        offers = [
            [(units.pmax[None], online), (1.0, unmet[0])],
            [(units.usable_ramps[0][None], online), (1.0, unmet[0]), *output],
            [((units.pmax * ~quick)[None], online), (1.0, unmet[1])],
        ]
        rows = np.array([lp.add_rows(none, INF, *terms, *spare) for terms in offers])

        def update(first_stage: FirstStage, demand: Floats, usable: Floats) -> None:
            widths, offline = self.widths[:, period], first_stage.state["can_run"][1:] * quick
            soon, later = widths.sum(axis=2)
            needed = [
                self.net_load[period] + soon,
                self.rise[period] + soon - usable.sum(axis=1),
                (self.net_load - offline @ units.pmax)[period] + later,
            ]
            lp.set_column_bounds(unmet, np.zeros(unmet.shape), _open_ended(widths))
            lp.set_row_bounds(rows, np.array(needed), np.full(rows.shape, INF))

        return update


@dataclass(eq=False)
class NextStepReserve:
    """Of a dispatch model: what the units could reach in the next step, from their set-points."""

    prices: Floats  # as above
    net_load: float = field(init=False)  # MW that the units and batteries are expected to serve
    widths: Floats = field(init=False)  # (steps of the curve,), MW

    def __call__(self, model: Any) -> Update:
        """Add rows at the first stage alone, so that they hold in a model of any scenarios."""
        lp, units, batteries = model.lp, model.grid.units, model.grid.batteries
        reach, ramp = lp.add_columns(0.0 * units.pmax, 0.0, 0.0), units.usable_ramps[0]
        within = lp.add_rows(-INF, ramp, (1.0, reach), (-1.0, model.blocks["thermal"].columns[0]))
        unmet = lp.add_columns(self.prices, 0.0, 0.0)
        offers = [(1.0, reach), (1.0, unmet)]
        if len(batteries):
            power = lp.add_columns(0.0, 0.0, batteries.power)
            stored = -batteries.eta, model.blocks["battery"].stored[0]
            lp.add_rows(-INF, 0.0 * power, (1.0, power), stored)
            offers.append((1.0, power))
        row = lp.add_rows(0.0, INF, *offers)

        def update(first_stage: FirstStage, demand: Floats, usable: Floats) -> None:
            now, following = first_stage.low["online"][:2]
            lp.set_column_bounds(reach, following * units.pmin, following * units.pmax)
            lp.set_row_bounds(
                within, np.full(len(ramp), -INF), ramp + (following - now) * units.pmin
            )
            lp.set_column_bounds(unmet, np.zeros(len(unmet)), _open_ended(self.widths))
            lp.set_row_bounds(row, np.array(self.net_load + self.widths.sum()), np.array(INF))

        return update


def _open_ended(widths: Floats) -> Floats:
    """The first step has no end, so that a model which can't even serve the load stays feasible."""
    return np.where(np.arange(widths.shape[-1]), widths, INF)
