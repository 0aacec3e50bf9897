"""The rules of a step: limits and prices. Pure arithmetic, over any leading batch axes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from edgym.arrays import Bools, Floats, read_only
from edgym.assets.asset import State
from edgym.case import STEPS_PER_HOUR
from edgym.grid import Grid

TOLERANCE_MW = 1e-3  # smaller violations are paid for, but do not make a penalty step
# A single environment's step is mostly the overhead of NumPy's calls, which these two lower.
ZERO = read_only(np.array(0.0))
_total = np.add.reduce


class Dispatch(dict[str, Floats]):
    """Output in MW by kind of asset, such as `dispatch["wind"]` or `dispatch.wind`, (..., farms).

    It is an action under direct control as it stands, and may hold orders such as `commit` too.
    """

    def __getattr__(self, key: str) -> Floats:
        if key not in self:
            raise AttributeError(key)
        return self[key]

    def _asdict(self) -> dict[str, Floats]:  # released subclasses of policies call this
        return dict(self)


class StepCost(NamedTuple):
    """What a step comes to. Every entry but `flow` has the shape of the batch."""

    flow: Floats  # (..., lines), MW
    shortfall: Floats  # MW
    surplus: Floats  # MW
    overload: Floats  # MW, summed over the lines
    parts: dict[str, Floats]  # $, by the grid's `cost_keys`

    @property
    def cost(self) -> Floats:
        """Dollars in all."""
        first, *others = self.parts.values()
        return sum(others, first)

    @property
    def fuel_cost(self) -> Floats:
        """Dollars for the output of units and renewables."""
        return self.parts["fuel_cost"]

    @property
    def penalty_cost(self) -> Floats:
        """Dollars for shortfall, surplus and overload."""
        return self.parts["penalty_cost"]

    @property
    def penalised(self) -> Bools:
        """Whether it counts as a penalty step."""
        return is_penalty_step(self.shortfall, self.surplus, self.overload)

    def scalars(self) -> dict[str, Floats]:
        """The entries of `info` that are one number a step."""
        return {
            "cost": self.cost,
            **self.parts,
            "shortfall": self.shortfall,
            "surplus": self.surplus,
            "overload": self.overload,
        }


def is_penalty_step(shortfall: Floats, surplus: Floats, overload: Floats) -> Bools:
    """Whether any of these violations, in MW, is more than rounding."""
    return (shortfall > TOLERANCE_MW) | (surplus > TOLERANCE_MW) | (overload > TOLERANCE_MW)


def starting_state(grid: Grid, demand: Floats, available: State) -> dict[str, Floats]:
    """Before an episode whose first step has this `demand`, (..., loads).

    `available` is what `Case.exogenous_at` gives for that step.
    """
    state, total = dict(available), demand.sum(axis=-1, keepdims=True)
    for assets in grid.assets:
        state |= assets.start(total, available)
    return state


def limits(grid: Grid, state: State) -> tuple[Dispatch, Dispatch]:
    """The least and the most that each asset can give in this step."""
    low, high = Dispatch(), Dispatch()
    for assets in grid.assets:
        low[assets.key], high[assets.key] = assets.limits(state)
    return low, high


def apply_limits(grid: Grid, state: State, asked: Mapping[str, Floats]) -> Dispatch:
    """The set-points, clipped to this step's limits, and the orders as they take effect."""
    applied = Dispatch()
    for assets in grid.assets:
        low, high = assets.limits(state)
        applied[assets.key] = np.minimum(np.maximum(asked[assets.key], low), high)
    return accept_orders(grid, state, applied, asked) if grid.assets_with_status else applied


def accept_orders(grid: Grid, state: State, output: Dispatch, asked: State) -> Dispatch:
    """The applied `output`, with the orders in `asked` as they take effect beside it."""
    applied = Dispatch(output)
    for assets in grid.assets_with_status:
        applied |= assets.accepted(state, output[assets.key], asked)
    return applied


def next_state(grid: Grid, state: State, dispatch: Dispatch) -> dict[str, Floats]:
    """What the assets carry into the next step. The weather and new outages are not in it."""
    following: dict[str, Floats] = {}
    for assets in grid.assets:
        following |= assets.next_state(state, dispatch[assets.key], dispatch)
    return following


def begin_step(grid: Grid, carried: dict[str, Floats], exogenous: State) -> dict[str, Floats]:
    """A step's state, from the `next_state` of the one before and its own `Case.exogenous_at`."""
    state = {**carried, **exogenous}
    for assets in grid.assets_with_status:
        state |= assets.begin_step(state)
    return state


def record(grid: Grid, state: State, dispatch: Dispatch, following: State) -> State:
    """What `info` and traces show of a step from `state` to `following`: `grid.recorded`."""
    if not grid.assets_with_status:
        return following
    values = {**following, **dispatch}
    for assets in grid.assets_with_status:
        values |= assets.record(state, dispatch)
    return {key: values[key] for key in grid.recorded}


def line_flows(grid: Grid, dispatch: Dispatch, demand: Floats) -> Floats:
    """MW on each line, (..., lines), at `demand`, which is (..., loads)."""
    return grid.power_flow.flows(dispatch, demand)


def settle(
    grid: Grid,
    dispatch: Dispatch,
    demand: Floats,
    flow: Floats | None = None,
    state: State | None = None,
) -> StepCost:
    """Price a dispatch that is within its limits, against `demand`, which is (..., loads).

    Give its `flow` if that is known, and the step's `state` if units can be offline.
    """
    parts: dict[str, Floats] = {}
    missing = _total(demand, -1)
    for assets in grid.assets:
        output, key = dispatch[assets.key], assets.cost_key
        missing = missing - _total(output, -1)
        cost = assets.hourly_cost(output, state)
        parts[key] = parts[key] + cost if key in parts else cost
    shortfall = (abs(missing) + missing) / 2  # on one number, far quicker than `np.maximum`
    surplus = shortfall - missing
    if flow is None:
        flow = grid.power_flow.flows(dispatch, demand)
    excess = np.abs(flow)
    excess -= grid.lines.limit
    overload, prices = _total(np.maximum(excess, ZERO, out=excess), -1), grid.penalties
    for key, hourly in parts.items():
        parts[key] = hourly / STEPS_PER_HOUR
    for assets in grid.assets_with_status:
        parts |= assets.order_costs(state or {}, dispatch)
    penalty = prices.shortfall * shortfall + prices.surplus * surplus + prices.overload * overload
    parts["penalty_cost"] = penalty / STEPS_PER_HOUR
    return StepCost(flow, shortfall, surplus, overload, parts)
