"""The interface of a kind of asset. Physics, environments, files and optimisers loop over it.

Power is in MW, ramps in MW per ten-minute step and prices in $/MWh. The rules work over any
leading batch axes.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple, Self

import numpy as np

from edgym.arrays import Bools, Floats, Ints, ReadOnly
from edgym.assets.block import Block

STEPS_PER_HOUR = 6

# All that limits a step, by the keys of the direct observation: previous outputs, available power.
State = Mapping[str, Floats]
Range = tuple[Floats, Floats]  # the least and the most
Fault = tuple[Bools, str, str]  # the rows at fault, their column, and what is wrong with it


class Column(NamedTuple):
    """A column of numbers in an asset's table. Annotate the field that it fills with it."""

    name: str
    empty: float | None = None  # the value of an empty cell or absent column; None: required
    least: float = -math.inf


@dataclass(frozen=True, eq=False)
class Asset(ReadOnly, ABC):
    """All assets of one kind. Every array has one entry for each."""

    key: ClassVar[str]  # of their output in observations, actions, `info` and traces
    cost_key: ClassVar[str] = "fuel_cost"  # the part of a step's cost that they add to
    order_cost_keys: ClassVar[tuple[str, ...]] = ()  # the parts that their orders add
    table: ClassVar[str]  # their file in a case folder, which has `name`, `bus` and `columns()`
    prefix: ClassVar[str]  # of default names, as in G1, G2, ...
    block: ClassVar[type[Block]] = Block  # their part of a linear program
    has_status: ClassVar[bool] = False  # whether they can be offline, and need the last 5 methods

    name: tuple[str, ...]  # of each asset
    bus: Ints  # the number of the bus that each is connected to

    def __len__(self) -> int:
        return len(self.name)

    @classmethod
    def none(cls) -> Self:
        """For a grid that has no asset of this kind."""
        arrays = {f.name: np.zeros(0, np.int64 if f.type is Ints else float) for f in fields(cls)}
        return cls(**arrays | {"name": ()})  # type: ignore[arg-type]

    @classmethod
    def columns(cls) -> dict[str, Column]:
        """The table's columns of numbers, by the field that each fills."""
        marked = {item.name: getattr(item.type, "__metadata__", ()) for item in fields(cls)}
        return {name: marks[0] for name, marks in marked.items() if marks}

    def faults(self) -> Iterator[Fault]:
        """Checks of the table that go beyond a column's least value."""
        return iter(())

    @property
    @abstractmethod
    def bounds(self) -> Range:
        """The range of the output in any step."""

    @property
    @abstractmethod
    def marginal_price(self) -> Floats:
        """What the first MWh of output costs. It also ranks the assets where they tie."""

    def state_bounds(self) -> dict[str, Range]:
        """What the assets carry from step to step, which observations show."""
        return {self.key: self.bounds}

    @property
    def recorded(self) -> tuple[str, ...]:
        """Their keys in `info` and traces: of the applied action, or of the state after it."""
        return tuple(self.state_bounds())

    @abstractmethod
    def start(self, demand: Floats, available: State) -> dict[str, Floats]:
        """Their state before an episode whose first step has this total `demand`, (..., 1)."""

    @abstractmethod
    def limits(self, state: State) -> Range:
        """The range of the output in this step."""

    def default_output(self, state: State) -> Floats | None:
        """The set-points of an action that leaves these assets out; None if it must not."""
        return None

    def hourly_cost(self, output: Floats, state: State | None = None) -> Floats:
        """Dollars for an hour at this output and in this state, summed over the assets."""
        return output @ self.marginal_price

    def next_state(
        self, state: State, output: Floats, action: State | None = None
    ) -> dict[str, Floats]:
        """Their state after a step at this output, and with the `accepted` orders in `action`."""
        return {self.key: output}

    def order_bounds(self) -> dict[str, Range]:
        """Their *orders*: the parts of an action besides the set-points, by their keys."""
        return {}

    def accepted(self, state: State, output: Floats, asked: State) -> dict[str, Floats]:
        """The orders as they take effect beside this applied output."""
        return {}

    def order_costs(self, state: State, action: State) -> dict[str, Floats]:
        """Dollars for the `accepted` orders in `action`, by `order_cost_keys`."""
        return {}

    def begin_step(self, state: State) -> dict[str, Floats]:
        """What changes in their state once the step's exogenous entries are in it."""
        return {}

    def record(self, state: State, action: State) -> dict[str, Floats]:
        """Those of `recorded` that are neither in the action nor of the state after the step."""
        return {}
