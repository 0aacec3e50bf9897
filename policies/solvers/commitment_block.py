"""The units' block of a commitment model: who is online, who starts, and the minimum times.

Beside the present step's limits, a solve of such a model reads these, each (periods, clusters):

| where | holds the number of units |
|---|---|
| `first_stage.low["online"]`, `high["online"]` | that are online, at least and at most |
| `first_stage.state["must_run"]` | that are online now, and can't have stopped by then |
| `first_stage.state["can_run"]` | that can be online by then |
| `first_stage.state["arrivals"]` | that were ordered before now, and come online then |
"""

from typing import Any

import numpy as np

from edgym.arrays import Bools, Floats, Ints
from edgym.assets.asset import STEPS_PER_HOUR, Range, State
from edgym.assets.block import Block, ScenarioTree
from edgym.lp import Index

INF = np.inf


class CommitmentBlock(Block):
    """Output is `above + pmin * online`. `online` and `starts` count units, and may be fractions.

    The minimum times are the turn-on and turn-off inequalities of Rajan and Takriti. A time that
    ends inside a period lasts to that period's end.
    """

    def __init__(self, assets: Any, tree: ScenarioTree, price: Floats) -> None:
        self.assets, self.tree, size = assets, tree, len(assets)
        nodes = np.arange(len(tree.steps))[:, None]
        # The first scenario's nodes have the numbers of their periods, and the others share those.
        own = tree.first_steps[:, None] >= assets.recourse_lead
        self._origin = np.where(own, nodes, tree.period[:, None])
        self._distinct: Bools = self._origin == nodes

        start_price = np.nan_to_num(assets.start_cost) * STEPS_PER_HOUR / tree.steps[:, None]
        worth = assets.salvage * start_price * (tree.period == tree.period[-1])[:, None]
        self.above = tree.columns(price, 0.0, assets.count * (assets.pmax - assets.pmin))
        self.online = self._shared_columns(price * assets.pmin + assets.fixed_cost - worth)
        self.starts = self._shared_columns(start_price)
        self._before = tree.lp.add_columns(0.0, 0.0, assets.count)  # online as the model begins
        self.columns = np.hstack([self.above, self.online])
        self.owner, self.sign = np.tile(np.arange(size), 2), np.r_[np.ones(size), assets.pmin]
        self.first_stage = np.r_[self.above[0], self._before]
        self._place = tree.period[self._distinct.nonzero()[0]], self._distinct.nonzero()[1]

    def add_rows(self) -> None:
        """Limit the output, count the starts, and keep the minimum times."""
        units, tree, lp, kinks = self.assets, self.tree, self.tree.lp, self.assets.kinks
        span, count = units.pmax - units.pmin, units.count
        lp.add_rows(-INF, np.zeros(self.above.shape), (1.0, self.above), (-span[None], self.online))
        tree.limit_ramps(self.above, count * units.ramp_down, count * units.ramp_up, count * span)
        beyond = tree.columns(kinks.rise, 0.0, INF)
        output = (1.0, self.above[:, kinks.unit]), (-1.0, beyond)
        offset = (units.pmin[kinks.unit] - kinks.above)[None], self.online[:, kinks.unit]
        lp.add_rows(-INF, np.zeros(beyond.shape), *output, offset)

        # Row 0 of these is the time before the model, which has no starts.
        online, parent = np.vstack([self._before, self.online]), np.r_[0, 0, tree.parent + 1]
        node, unit = np.nonzero(self._distinct & units.committable)
        rise = (1.0, self.online[node, unit]), (-1.0, online[parent[node + 1], unit])
        lp.add_rows(-INF, 0.0 * node, *rise, (-1.0, self.starts[node, unit]))

        place, recent, _ = self._windows(node, unit, units.min_up_steps)
        rows = lp.add_rows(0.0 * place[0], INF, (1.0, self.online[place]), (-recent[0], recent[1]))
        self._turn_on = rows, (tree.period[place[0]], place[1])
        place, recent, oldest = self._windows(node, unit, units.down_steps)
        rows = lp.add_rows(
            -INF, count[place[1]], (1.0, online[parent[oldest + 1], place[1]]), recent
        )
        self._turn_off = rows, (tree.period[place[0]], place[1])

    def first_stage_bounds(self, low: Floats, high: Floats, state: State) -> Range:
        """Of the present output above Pmin, and of the units that are online now."""
        online, least = state["online"], state["online"] * self.assets.pmin
        return np.r_[np.maximum(low - least, 0), online], np.r_[np.maximum(high - least, 0), online]

    def follow(self, low: State, high: State, state: State) -> float:
        """Set the bounds in the module's table. No cost lies outside the LP."""
        lp, distinct, place = self.tree.lp, self._distinct, self._place
        lp.set_column_bounds(self.online[distinct], low["online"][place], high["online"][place])
        lp.set_column_bounds(
            self.starts[distinct], state["arrivals"][place], self.assets.count[place[1]]
        )
        rows, place = self._turn_on
        lp.set_row_bounds(rows, state["must_run"][place], np.full(len(rows), INF))
        rows, place = self._turn_off
        lp.set_row_bounds(rows, np.full(len(rows), -INF), state["can_run"][place])
        return 0.0

    def output(self, values: Floats) -> Floats:
        """Pmin of those online, and what they give above it."""
        size = len(self.assets)
        return values[..., :size] + values[..., size:] * self.assets.pmin

    def _shared_columns(self, price: Floats) -> Index:
        """(nodes, clusters), with one column for all scenarios that can't differ."""
        tree, distinct, unit = self.tree, self._distinct, np.arange(len(self.assets))
        cost, columns = np.zeros(distinct.shape), np.zeros(distinct.shape, dtype=np.int32)
        np.add.at(cost, (self._origin, unit), tree.weight[:, None] * price)
        most = np.broadcast_to(self.assets.count, cost.shape)
        columns[distinct] = tree.lp.add_columns(cost[distinct], 0.0, most[distinct])
        tree.priced.append((price, columns := columns[self._origin, unit]))
        return columns

    def _windows(
        self, node: Ints, unit: Ints, steps: Floats
    ) -> tuple[tuple[Ints, Ints], tuple[Floats, Index], Ints]:
        """Of the places whose last `steps` reach into an earlier period: they, the term that sums
        the starts in that time, and its first node."""
        first, parent = self.tree.first_steps, np.r_[0, self.tree.parent]
        longer = (node > 0) & (first[node] - first[parent[node]] < steps[unit])
        node, unit = node[longer], unit[longer]
        earlier, inside = [node], [np.ones(len(node), dtype=bool)]
        while inside[-1].any():
            back = parent[earlier[-1]]
            inside.append((earlier[-1] > 0) & (first[node] - first[back] < steps[unit]))
            earlier.append(np.where(inside[-1], back, earlier[-1]))
        starts = self.starts[np.transpose(earlier), unit[:, None]]
        return (node, unit), (np.transpose(inside).astype(float), starts), earlier[-1]
