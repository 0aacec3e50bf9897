"""The recourse LP written out, with a proven bound on every row's slack and dual.

Those bounds are the big-M values of the exact program. Slacks are bounded by what the units can
reach and the sets allow. The dual of a penalty or a cost breakpoint is at most its price.
Those bound each bus's price through the shift factors, and so the duals of the units and farms.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from edgym import Grid, physics
from edgym.arrays import Floats, Ints
from edgym.physics import Dispatch
from policies.solvers.problem import Scenario

NEVER_TIGHT_MW = 1e-6
SAME_PRICE = 1e-3  # $/MWh


class Box(NamedTuple):
    """The least and the most of each entry of a vector."""

    low: Floats
    high: Floats

    def image(self, matrix: Any, constant: Floats | float = 0.0) -> "Box":
        """The range of `matrix @ x + constant` over the box."""
        centre = matrix @ (self.high + self.low) / 2 + constant
        radius = abs(matrix) @ (self.high - self.low) / 2
        return Box(centre - radius, centre + radius)


@dataclass(frozen=True, eq=False)
class Recourse:
    """min `price @ y`, in $/h, subject to `on_y @ y + on_path @ path + constant >= 0`.

    `path` is the available wind and then the demand, flattened. For every path in its box, some
    optimal solution and its duals keep within `y`, `most_slack` and `most_dual`.
    """

    price: Floats
    on_y: Any
    on_path: Any
    constant: Floats
    y: Box
    path: Box
    most_slack: Floats
    most_dual: Floats


class _Affine(NamedTuple):
    """A vector of functions of the outputs and the path."""

    matrix: Any
    constant: Floats

    def times(self, factor: float) -> "_Affine":
        return _Affine(self.matrix * factor, self.constant * factor)

    def minus(self, other: "_Affine") -> "_Affine":
        return _Affine(self.matrix - other.matrix, self.constant - other.constant)


class _Charge(NamedTuple):
    """Costs `price * max(pieces)`: a column of y that lies above each piece."""

    price: Floats
    pieces: list[_Affine]


def recourse(grid: Grid, now: Dispatch, least: Scenario, most: Scenario) -> Recourse:
    """After the dispatch `now`, for scenarios between `least` and `most` entry by entry."""
    periods = len(least.demand)
    reach = _reach(grid, now, most.available)
    path = Box(*(np.r_[end.available.ravel(), end.demand.ravel()] for end in (least, most)))
    box = Box(np.r_[reach.low, path.low], np.r_[reach.high, path.high])
    outputs = len(reach.low)
    every = sparse.eye_array(len(box.low), format="csr")
    output, available = every[:outputs], every[outputs : outputs + least.available.size]
    charges = _charges(grid, output, every[outputs + least.available.size :], box)
    price = np.tile(distinct_prices(grid), periods)

    # Blocks of rows: (function, its coefficients on the charges' columns, slack, most dual).
    blocks, sizes, first = [], [], 0
    count = sum(len(charge.price) for charge in charges)
    for charge in charges:
        own = sparse.eye_array(len(charge.price), count, k=first)
        first += len(charge.price)
        sizes.append(_largest([box.image(*piece) for piece in charge.pieces]))
        for piece in charge.pieces:
            slack = _largest([box.image(*other.minus(piece)) for other in charge.pieces])
            blocks.append((piece.times(-1), own, slack, charge.price))
    for limit, most_dual in _limits(grid, now, output, available, _net_price(price, charges)):
        none = sparse.csr_array((len(most_dual), count))
        blocks.append((limit, none, box.image(*limit), most_dual))

    functions, on_charges, slacks, most_duals = zip(*blocks, strict=True)
    least_slack, most_slack = map(np.concatenate, zip(*slacks, strict=True))
    kept = np.flatnonzero(least_slack <= NEVER_TIGHT_MW)  # the others' duals are always zero
    matrix = sparse.vstack([function.matrix for function in functions], format="csr")[kept]
    on_charge = sparse.vstack(on_charges, format="csr")[kept]
    return Recourse(
        price=np.concatenate([price, *(charge.price for charge in charges)]),
        on_y=sparse.hstack([matrix[:, :outputs], on_charge], format="csr"),
        on_path=matrix[:, outputs:],
        constant=np.concatenate([function.constant for function in functions])[kept],
        y=Box(*map(np.concatenate, zip(reach, *sizes, strict=True))),
        path=path,
        most_slack=np.maximum(most_slack[kept], 0.0),
        most_dual=np.concatenate(most_duals)[kept],
    )


def distinct_prices(grid: Grid) -> Floats:
    """$/MWh of the units and then the farms, with nearly equal prices made equal.

    A difference of prices is the value of some dual. One of 1e-5, as the dispatch model's tie-break
    makes, is 1e-10 of that dual's big-M: HiGHS takes it for zero, and prunes feasible nodes.
    """
    plain = np.concatenate([assets.marginal_price for assets in grid.assets])
    prices, place = np.unique(plain, return_inverse=True)
    is_new = np.diff(prices, prepend=-np.inf) > SAME_PRICE
    return prices[is_new][is_new.cumsum() - 1][place]


def _reach(grid: Grid, now: Dispatch, most_available: Floats) -> Box:
    """Of the outputs (periods, units + farms), flattened."""
    low, high, periods = now, now, []
    for available in np.minimum(most_available, grid.farms.capacity):
        low = physics.limits(grid, {**low, "available": available})[0]
        high = physics.limits(grid, {**high, "available": available})[1]
        periods.append([grid.joined(low), grid.joined(high)])
    return Box(*np.hstack(periods))


def _largest(ranges: list[Box]) -> Box:
    return Box(*np.max(ranges, axis=0))


def _charges(grid: Grid, output: Any, demand: Any, box: Box) -> list[_Charge]:
    """Imbalance, overloads of the lines that can reach their limits, and cost breakpoints."""
    devices, loads = len(grid.units) + len(grid.farms), len(grid.loads)
    periods, prices = output.shape[0] // devices, grid.penalties

    def each_period(block: Floats) -> Any:
        return sparse.kron(sparse.eye_array(periods), sparse.csr_array(block), format="csr")

    served = each_period(np.ones((1, devices))) @ output
    missing = _Affine(each_period(np.ones((1, loads))) @ demand - served, np.zeros(periods))
    higher = max(prices.shortfall, prices.surplus, 1.0)
    sides = [missing.times(price / higher) for price in (prices.shortfall, -prices.surplus)]
    imbalance = _Charge(np.full(periods, higher), sides)

    network, lines = grid.power_flow, _reachable_lines(grid, box.image(output), box.image(demand))
    flow = each_period(network.source_factors(lines).T) @ output
    flow -= each_period(network.load_factors(lines).T) @ demand
    offset = np.tile(network.flows_of_loads(np.zeros(loads))[lines], periods)
    limit = np.tile(grid.lines.limit[lines], periods)
    binds = np.flatnonzero(np.abs(box.image(flow, offset)).max(axis=0) >= limit - NEVER_TIGHT_MW)
    ways = [_Affine(way * flow[binds], (way * offset - limit)[binds]) for way in (1, -1)]
    overload = _Charge(np.full(len(binds), prices.overload), [*ways, ways[0].times(0)])

    kinks = grid.units.kinks
    unit = each_period(np.eye(devices)[kinks.unit]) @ output
    beyond = _Affine(unit, -np.tile(kinks.above, periods))
    return [imbalance, overload, _Charge(np.tile(kinks.rise, periods), [beyond, beyond.times(0)])]


def _reachable_lines(grid: Grid, output: Box, demand: Box) -> Ints:
    """Those that may reach their limits in some period. It takes a few shift factors at a time."""
    network, limit = grid.power_flow, grid.lines.limit
    demands = np.reshape(demand, (2, -1, len(grid.loads)))
    outputs = np.reshape(output, (2, demands.shape[1], -1))
    most = np.abs(network.flows(grid.split(outputs.mean(axis=0)), demands.mean(axis=0)))
    for lines in np.array_split(np.arange(len(limit)), 1 + len(limit) // 256):
        most[:, lines] += np.ptp(outputs, axis=0) / 2 @ np.abs(network.source_factors(lines))
        most[:, lines] += np.ptp(demands, axis=0) / 2 @ np.abs(network.load_factors(lines))
    return np.flatnonzero(most.max(axis=0) >= limit - 2 * NEVER_TIGHT_MW)


def _net_price(price: Floats, charges: list[_Charge]) -> Box:
    """The range of each output's price minus its bus's. A charge's duals add up to its price."""
    low, high = price.copy(), price.copy()
    for charge in charges:
        slopes = np.array([piece.matrix[:, : len(price)].toarray() for piece in charge.pieces])
        low += charge.price @ slopes.min(axis=0)
        high += charge.price @ slopes.max(axis=0)
    return Box(low, high)


def _limits(
    grid: Grid, now: Dispatch, output: Any, available: Any, net_price: Box
) -> list[tuple[_Affine, Floats]]:
    """The rows of single units and farms, each with the most that its dual needs to be.

    At given net prices, the duals of one unit's rows are a flow between its periods, which those
    prices feed. Without cycles, no row carries more than all that is fed in.
    """
    units, farms = grid.units, grid.farms
    devices = len(units) + len(farms)
    periods = output.shape[0] // devices

    def by_device(of_units: Floats, of_farms: Floats | float) -> Floats:
        return np.tile(np.r_[of_units, np.broadcast_to(of_farms, len(farms))], periods)

    up, down = by_device(units.ramp_up, farms.ramp_up), by_device(units.ramp_down, np.inf)

    def fed(pull: Floats) -> Floats:
        pull = np.maximum(pull, 0.0)
        over_horizon = np.tile(pull.reshape(periods, devices).sum(axis=0), periods)
        return np.where(np.minimum(up, down) < np.inf, over_horizon, pull)

    upward, downward = fed(-net_price.low), fed(net_price.high)
    move = output - sparse.eye_array(output.shape[0], k=-devices, format="csr") @ output
    before = np.r_[grid.joined(now), np.zeros((periods - 1) * devices)]
    wind = np.flatnonzero(by_device(np.zeros(len(units)), 1.0))
    least, most = np.tile(np.hstack([assets.bounds for assets in grid.assets]), periods)
    limits = [
        (_Affine(output, -least), downward),
        (_Affine(-output, most), upward),
        (_Affine(available - output[wind], np.zeros(len(wind))), upward[wind]),
    ]
    for way, ramp in ((1, down), (-1, up)):
        has = np.flatnonzero(ramp < np.inf)
        row = _Affine(way * move[has], (ramp - way * before)[has])
        limits.append((row, np.maximum(upward, downward)[has]))
    return limits
