"""The lines' names, and how flows move when power enters at any bus or a line is lost."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from edgym import Grid
from edgym.arrays import Floats, Ints
from edgym.power_flow import power_flow

_AT_ONCE = 256  # lines; the factors of all pairs of a large grid would not fit in memory


class Network:
    """A grid's lines. Here a line is its index, from 0."""

    def __init__(self, grid: Grid) -> None:
        self._lines, self._own = grid.lines, grid.power_flow.network
        self._by_bus = power_flow(replace(self._own, asset_bus={"bus": np.arange(len(grid.buses))}))

    def name(self, line: int) -> str:
        """Its row in lines.csv, from 1, and its buses."""
        return f"line {line + 1} ({self._lines.from_bus[line]} to {self._lines.to_bus[line]})"

    def bus_factors(self, lines: Ints) -> Floats:
        """(buses, these lines): the flow that each MW adds, if the loads take it up."""
        return self._by_bus.source_factors(lines)

    def batches(self) -> list[Ints]:
        """All lines, in groups whose `outage_factors` fit in memory."""
        lines = np.arange(len(self._lines))
        return np.split(lines, lines[_AT_ONCE::_AT_ONCE])

    def splits(self, lines: Ints) -> np.ndarray:
        """Whether the loss of each of these would split the grid."""
        # Such a line carries all of a transfer between its ends, and a very short one nearly all.
        found = np.abs(1 - self._transfers(lines)[np.arange(len(lines)), lines]) < 1e-4
        found[found] = [self._parts_without(line) > 1 for line in lines[found]]
        return found

    def outage_factors(self, lost: Ints) -> Floats:
        """(lost lines, lines): the share of the lost line's flow that each line takes over.

        These are the line outage distribution factors. None of the `lost` may split the grid.
        """
        factors, own = self._transfers(lost), (np.arange(len(lost)), lost)
        factors = factors / (1 - factors[own])[:, None]
        factors[own] = -1.0
        return factors

    def _transfers(self, lines: Ints) -> Floats:
        """(these lines, lines): the flows of 1 MW from each one's first bus to its second."""
        injected, rows = np.zeros((len(lines), self._own.buses)), np.arange(len(lines))
        if not len(lines):
            return np.zeros((0, len(self._lines)))
        injected[rows, self._own.from_bus[lines]] += 1.0
        injected[rows, self._own.to_bus[lines]] -= 1.0
        return self._by_bus.flows_of_sources(injected)

    def _parts_without(self, line: int) -> int:
        ends = tuple(np.delete(end, line) for end in (self._own.from_bus, self._own.to_bus))
        links = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(self._own.buses,) * 2)
        return int(connected_components(links, directed=False)[0])
