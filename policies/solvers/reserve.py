"""A reserve requirement, as further rows of the dispatch model."""

from typing import Any

import numpy as np

from edgym.arrays import Floats
from policies.solvers.problem import UNMET_RESERVE_PRICE, FirstStage, Reserve, Update

INF = np.inf


def add_reserve(model: Any, reserve: Reserve) -> Update:
    """Each unit holds up to one step's ramp, within its headroom. What is unmet has a price.

    A battery holds the power that it has spare, as far as its energy would last for an hour.
    """
    grid, tree, lp = model.grid, model.tree, model.lp
    units, thermal = grid.units, model.blocks["thermal"].columns
    held = tree.columns(np.zeros(len(units)), 0.0, units.ramp_up)
    unmet = tree.columns(UNMET_RESERVE_PRICE, 0.0, INF)
    headroom = lp.add_rows(-INF, np.tile(units.pmax, (len(held), 1)), (1.0, thermal), (1.0, held))
    offers = [(1.0, held), (1.0, unmet)]
    if len(batteries := grid.batteries):
        block = model.blocks["battery"]
        spare = tree.columns(np.zeros(len(batteries)), 0.0, INF)
        power = np.broadcast_to(batteries.power, spare.shape)
        lp.add_rows(-INF, power, (1.0, spare), (1.0, block.discharge), (-1.0, block.charge))
        lp.add_rows(-INF, 0 * power, (1.0, spare), (-batteries.eta, block.stored))
        offers.append((1.0, spare))
    requirement = lp.add_rows(np.zeros(len(thermal)), INF, *offers)
    if reserve.deliverable:
        within_reach = lp.add_rows(-INF, units.pmax, (1.0, thermal[0]), (1.0, held[0]))
        later = (1.0, thermal[1:]), (1.0, held[1:]), (-1.0, thermal[tree.parent])
        ramps = lp.add_rows(-INF, units.ramp_up * tree.distance, *later)

    def update(first_stage: FirstStage, demand: Floats, usable: Floats) -> None:
        now = np.concatenate([first_stage.high[assets.key] for assets in grid.renewables])
        required = reserve.fraction * np.maximum(demand - np.vstack([now, usable]).sum(axis=1), 0.0)
        lp.set_row_bounds(requirement, required, np.full(len(required), INF))
        if reserve.deliverable:
            lp.set_row_bounds(within_reach, np.full(len(units), -INF), first_stage.high["thermal"])
        if units.has_status:
            online, free = first_stage.low["online"][tree.period], np.full(held.shape, -INF)
            lp.set_row_bounds(headroom, free, online * units.pmax)
            if reserve.deliverable:
                jump = (online[1:] - online[tree.parent]) * units.pmin
                lp.set_row_bounds(ramps, free[1:], units.ramp_up * tree.distance + jump)

    return update
