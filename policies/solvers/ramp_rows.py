"""A ramp product, as further rows of the dispatch model."""

from typing import Any

import numpy as np

from edgym.arrays import Floats, Ints
from edgym.lp import Index
from policies.solvers.problem import FirstStage, RampProduct, Update

INF = np.inf


def add_ramp_product(model: Any, product: RampProduct) -> Update:
    """An asset's room is the output that it could reach, minus its schedule.

    Curtailed power is upward room, and all renewable output is downward room. A battery offers the
    power that it has spare, as far as its energy, or its free space, would last for an hour.
    """
    grid, tree, lp = model.grid, model.tree, model.lp
    held = np.flatnonzero((model.period >= 1) & (model.period <= product.periods))
    units, thermal = grid.units, model.blocks["thermal"].columns[held]
    with_status = []

    def reach(assets: Any, sign: int, ramp: Floats | float) -> Index:
        """Columns (nodes, assets) for an output that is within the ramp of the node before."""
        low, high = assets.bounds
        output = lp.add_columns(np.zeros((len(held), len(assets))), low, high)
        move = np.broadcast_to(ramp, output.shape)
        binds, earlier = move < high - low, model.blocks[assets.key].columns[tree.parent[held - 1]]
        rows = lp.add_rows(-INF, move[binds], (sign, output[binds]), (-sign, earlier[binds]))
        if assets.has_status:
            with_status.append((output, rows, sign, move, binds))
        return output

    up = [(1.0, reach(units, 1, units.ramp_up)), (-1.0, thermal)]
    down = [(1.0, thermal), (-1.0, reach(units, -1, units.ramp_down))]
    most = np.hstack([reach(each, 1, getattr(each, "ramp_up", INF)) for each in grid.renewables])
    up += [(1.0, most), (-1.0, model.renewable[held - 1])]
    down.append((1.0, model.renewable[held - 1]))
    if len(grid.batteries):
        up.append((1.0, _battery_room(model, held, 1)))
        down.append((1.0, _battery_room(model, held, -1)))
    unmet = lp.add_columns(tree.weight[held, None] * product.prices[:, None], 0.0, 0.0)
    sides = zip((up, down), unmet, strict=True)
    rows = np.array([lp.add_rows(0 * held, INF, *room, (1.0, short)) for room, short in sides])

    def update(first_stage: FirstStage, demand: Floats, usable: Floats) -> None:
        widths = np.broadcast_to(product.widths(first_stage.state)[:, None], unmet.shape)
        lp.set_column_bounds(most, np.zeros(most.shape), usable[held - 1])
        lp.set_column_bounds(unmet, np.zeros(unmet.shape), widths)
        lp.set_row_bounds(rows, widths.sum(axis=-1), np.full(rows.shape, INF))
        for output, ramps, sign, move, binds in with_status:
            online = first_stage.low["online"][tree.period]
            jump = (online[held] - online[tree.parent[held - 1]]) * units.pmin
            lp.set_column_bounds(output, online[held] * units.pmin, online[held] * units.pmax)
            lp.set_row_bounds(ramps, np.full(len(ramps), -INF), (move + sign * jump)[binds])

    return update


def _battery_room(model: Any, held: Ints, sign: int) -> Index:
    batteries, lp, block = model.grid.batteries, model.lp, model.blocks["battery"]
    zeros = np.zeros((len(held), len(batteries)))
    room = lp.add_columns(zeros, 0.0, INF)
    output = (sign, block.discharge[held]), (-sign, block.charge[held])
    lp.add_rows(-INF, zeros + batteries.power, (1.0, room), *output)
    if sign > 0:
        lp.add_rows(-INF, zeros, (1 / batteries.eta, room), (-1.0, block.stored[held]))
    else:
        taken = (batteries.eta, room), (1.0, block.stored[held])
        lp.add_rows(-INF, zeros + batteries.energy, *taken)
    return room
