"""An asset's block of a multi-period linear program, and the scenario tree that it spans."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from edgym.arrays import Floats, Ints
from edgym.lp import Index, LinearProgram


class RampLimits(NamedTuple):
    """Rows that keep the move from a node's parent to the node within -`down` and `up`."""

    rows: Index
    place: tuple[Ints, Ints]  # of each row in an array of (nodes - 1, assets)
    down: Floats
    up: Floats


@dataclass(frozen=True, eq=False)
class ScenarioTree:
    """A *node* is one period of one scenario. Node 0 is the present step, which all share.

    Arrays of columns and rows have the nodes on their first axis.
    """

    lp: LinearProgram
    parent: Ints  # (nodes - 1,): the node before each later one
    steps: Floats  # (nodes,): the period's length
    duration: Floats  # (nodes,): the weight of the node's hourly cost in its scenario's cost
    weight: Floats  # (nodes,): and in the objective
    period: Ints  # (nodes,): 0 for the present. The first scenario's nodes have these numbers
    first_steps: Floats  # (nodes,): steps from the present one to the period's first
    priced: list[tuple[Floats, Index]] = field(default_factory=list)

    def columns(self, price: Floats | float, low: Floats | float, high: Floats | float) -> Index:
        """Add columns at every node, (nodes, prices), that cost `price` $/MWh."""
        prices = np.atleast_1d(price)
        columns = self.lp.add_columns(self.weight[:, None] * prices, low, high)
        self.priced.append((prices, columns))
        return columns

    @property
    def distance(self) -> Floats:
        """(nodes - 1, 1): steps from the middle of each later node's parent to its own middle."""
        return (self.steps[1:, None] + self.steps[self.parent, None]) / 2

    def limit_ramps(self, output: Index, down: Floats, up: Floats, span: Floats) -> RampLimits:
        """Add rows between the nodes, but none for a ramp that covers the output's whole `span`."""
        down, up = down * self.distance, up * self.distance
        node, asset = np.nonzero(np.minimum(down, up) < span)
        move = (1.0, output[1:][node, asset]), (-1.0, output[self.parent][node, asset])
        down, up = down[node, asset], up[node, asset]
        return RampLimits(self.lp.add_rows(-down, up, *move), (node, asset), down, up)


class Block:
    """A column of output for each asset and node. Subclasses add the rows of their kind.

    `price` is the assets' marginal price with the model's tie-break.
    """

    def __init__(self, assets: Any, tree: ScenarioTree, price: Floats) -> None:
        self.assets, self.tree = assets, tree
        self.columns = tree.columns(price, *assets.bounds)  # all that feed the grid or draw on it
        self.owner, self.sign = np.arange(len(assets)), np.ones(len(assets))  # of each column
        self.first_stage = self.columns[0]  # the columns that `first_stage_bounds` is for

    def add_rows(self) -> None:
        """Add the rules that link the columns, and any further columns that those need."""

    def first_stage_bounds(self, low: Floats, high: Floats, state: Any) -> tuple[Floats, Floats]:
        """Of the columns `first_stage`, given the range of the present output and the state."""
        return low, high

    def set_limits(self, low: Floats, high: Floats) -> None:
        """Change the range of the output at the later nodes. Both are (nodes - 1, assets)."""
        self.tree.lp.set_column_bounds(self.columns[1:], low, high)

    def output(self, values: Floats) -> Floats:
        """Net output (..., assets), from the values (..., columns) of `columns`."""
        return values
