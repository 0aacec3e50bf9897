"""Locational prices: the duals of the cheapest dispatch of each step on its own.

A step starts from the policy's own previous state, and keeps its commitment and its batteries'
output. Duals are often not unique, so they are taken at a slightly higher demand.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.analysis.network import Network
from benchmarks.analysis.offers import Offers, is_battery
from benchmarks.analysis.steps import Steps
from edgym import Grid, physics
from edgym.arrays import Bools, Floats, Ints
from edgym.lp import LinearProgram

EXTRA_MW = 1e-3  # of demand, which the loads share as they share an imbalance
# What a battery offers where no unit can give that. Behind a full line it takes more than as much.
BATTERY_MW = 20 * EXTRA_MW
_ROUNDING_MW = 1e-7
_LINES_AT_ONCE = 8  # relieving the worst ones usually relieves many others


class Duals(NamedTuple):
    """An episode's prices in $/MWh. They are kept in this form, which is small on any grid."""

    energy: Floats  # (steps,): of demand that all loads share
    lines: Ints  # those that were congested
    congestion: Floats  # (steps, these lines): the cost's slope in the bound on each one's flow

    def by_bus(self, network: Network) -> Floats:
        """(steps, buses)."""
        return self.energy[:, None] + self.congestion @ network.bus_factors(self.lines).T


def price(steps: Steps, offers: Offers, advance: Callable[[int], object]) -> Duals:
    """The duals of an episode. `advance` is told of steps as they are done."""
    grid, output, battery = steps.grid, steps.output, is_battery(steps.grid)
    low, high = map(grid.joined, physics.limits(grid, steps.state))
    least = np.where(battery, output, low)
    size = offers.between(least, np.where(battery, output, high))
    reserve = offers.between(least, np.where(battery, (output + BATTERY_MW).clip(None, high), low))
    needed = steps.demand.sum(axis=1) + EXTRA_MW - least.sum(axis=1)
    flow = grid.power_flow.flows(grid.split(least), steps.demand)

    energy, cleared = _merit_order(grid, offers, size, needed, flow)
    advance(int(cleared.sum()))
    market, congestion = _Market(grid, offers), {}
    for step in np.flatnonzero(~cleared):
        market.clear(size[step], needed[step], flow[step])
        if reserve[step].any() and market.pays_a_penalty():
            market.clear(size[step] + reserve[step], needed[step], flow[step])
        energy[step], congestion[step] = market.duals()
        advance(1)
    duals = np.zeros((len(energy), len(market.lines)))
    for step, row in congestion.items():
        duals[step, : len(row)] = row
    binding = duals.any(axis=0)
    return Duals(energy, market.lines[binding], duals[:, binding])


def _merit_order(
    grid: Grid, offers: Offers, size: Floats, needed: Floats, flow: Floats
) -> tuple[Floats, Bools]:
    """Each step's price without lines, and whether it stands: if no penalty arises at it."""
    prices, level = np.unique(offers.price, return_inverse=True)
    order = np.argsort(level, kind="stable")
    offered = np.add.reduceat(size[:, order], np.searchsorted(level[order], np.unique(level)), 1)
    left = needed[:, None] - (offered.cumsum(axis=1) - offered)
    taken = (left / np.maximum(offered, 1e-12)).clip(0.0, 1.0)  # equal offers share pro rata
    flow = flow + grid.power_flow.flows_of_sources(offers.by_source(size * taken[:, level]))
    marginal = prices[(left > 0).sum(axis=1) - 1]
    balanced = (needed > 0) & (needed < offered.sum(axis=1))
    is_cheaper = (-grid.penalties.surplus <= marginal) & (marginal <= grid.penalties.shortfall)
    return marginal, balanced & is_cheaper & (np.abs(flow) <= grid.lines.limit).all(axis=1)


class _Market:
    """One step's linear program. A line gets its row when it is first overloaded."""

    def __init__(self, grid: Grid, offers: Offers) -> None:
        self._grid, self._offers, self._lp = grid, offers, LinearProgram("the pricing of a step")
        self._taken = self._lp.add_columns(offers.price, 0.0, 0.0)
        prices = [grid.penalties.shortfall, grid.penalties.surplus]
        imbalance, zero = self._lp.add_columns(prices, 0.0, np.inf), np.zeros(1)
        self._rows = self._lp.add_rows(zero, zero, (1, self._taken[None]), ([[1, -1]], imbalance))
        self._zeros, self._first = np.zeros(len(self._taken)), np.flatnonzero(np.isinf(offers.low))
        self.lines = np.zeros(0, dtype=np.int64)

    def clear(self, size: Floats, needed: float, flow: Floats) -> None:
        """Take `needed` MW of segments of these sizes, on top of output that gives this `flow`."""
        limit, power_flow = self._grid.lines.limit, self._grid.power_flow
        self._lp.set_column_bounds(self._taken, self._zeros, size)
        while True:
            centre = np.concatenate([[needed], -flow[self.lines]])
            room = np.concatenate([[0.0], limit[self.lines]])
            self._lp.set_row_bounds(self._rows, centre - room, centre + room)
            self._solution = self._lp.solve()
            added = np.add.reduceat(self._solution[: len(size)], self._first)
            excess = np.abs(flow + power_flow.flows_of_sources(added)) - limit
            excess[self.lines] = 0.0
            if excess.max(initial=0.0) <= _ROUNDING_MW:
                return
            worst = np.argsort(excess)[-_LINES_AT_ONCE:]
            self._watch(worst[excess[worst] > _ROUNDING_MW])

    def pays_a_penalty(self) -> bool:
        """For a shortfall, surplus or overload, in the last solve."""
        return bool(self._solution[len(self._taken) :].max() > _ROUNDING_MW)

    def duals(self) -> tuple[float, Floats]:
        """Of the last solve: the balance's, and those of `lines`."""
        duals = self._lp.row_duals()
        return duals[0], duals[1:]

    def _watch(self, lines: Ints) -> None:
        zeros, prices = (
            np.zeros(len(lines)),
            np.full((len(lines), 2), self._grid.penalties.overload),
        )
        overload = self._lp.add_columns(prices, 0.0, np.inf)
        factors = self._grid.power_flow.source_factors(lines)[self._offers.source].T
        rows = self._lp.add_rows(zeros, zeros, (factors, self._taken), ([[-1, 1]], overload))
        self._rows, self.lines = np.r_[self._rows, rows], np.r_[self.lines, lines]
