"""The reserve and the ramp product in Pyomo: a second statement of `reserve` and `ramp_rows`."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from edgym import Grid
from edgym.arrays import Floats
from policies.solvers.problem import UNMET_RESERVE_PRICE, FirstStage, RampProduct, Reserve, Update
from policies.solvers.pyomo_assets import NOW, Cost, before, distance, give

UP, DOWN = 1, -1


def add_reserve(m: Any, grid: Grid, reserve: Reserve) -> tuple[Cost, Update]:
    """Add `reserve` by node and unit. Returns the cost of what is unmet, and the update."""
    units = grid.units
    m.net_load = pyo.Param(m.NODES, mutable=True, initialize=0.0)
    m.reserve = pyo.Var(m.NODES, m.UNITS, bounds=lambda m, k, t, i: (0.0, units.ramp_up[i]))
    m.unmet_reserve = pyo.Var(m.NODES, within=pyo.NonNegativeReals)

    @m.Constraint(m.NODES, m.UNITS)
    def headroom(m: Any, k: int, t: int, i: int) -> Any:
        return m.thermal[k, t, i] + m.reserve[k, t, i] <= units.pmax[i] * m.online[k, t, i]

    batteries, spare = grid.batteries, range(len(grid.batteries))
    m.battery_reserve = pyo.Var(m.NODES, spare, within=pyo.NonNegativeReals)

    @m.Constraint(m.NODES, spare)
    def battery_headroom(m: Any, k: int, t: int, b: int) -> Any:
        return m.battery[k, t, b] + m.battery_reserve[k, t, b] <= batteries.power[b]

    @m.Constraint(m.NODES, spare)
    def lasts_an_hour(m: Any, k: int, t: int, b: int) -> Any:
        return m.battery_reserve[k, t, b] <= batteries.eta[b] * m.stored[k, t, b]

    @m.Constraint(m.NODES)
    def requirement(m: Any, k: int, t: int) -> Any:
        held = sum(m.reserve[k, t, i] for i in m.UNITS)
        held += sum(m.battery_reserve[k, t, b] for b in spare)
        return held + m.unmet_reserve[k, t] >= reserve.fraction * m.net_load[k, t]

    @m.Constraint(m.NODES, m.UNITS if reserve.deliverable else [])
    def deliverable(m: Any, k: int, t: int, i: int) -> Any:
        called = m.thermal[k, t, i] + m.reserve[k, t, i]
        if (k, t) == NOW:
            return called <= m.thermal_high[i]
        jump = units.pmin[i] * (m.online[k, t, i] - m.online[*before(k, t), i])
        return called - m.thermal[*before(k, t), i] - jump <= units.ramp_up[i] * distance(m, t)

    def update(first_stage: FirstStage, demand: Floats, usable: Floats) -> None:
        now = sum(first_stage.high[assets.key].sum() for assets in grid.renewables)
        give(m.net_load, demand - np.r_[now, usable.sum(axis=1)])

    return lambda k, t: UNMET_RESERVE_PRICE * m.unmet_reserve[k, t], update


def add_ramp_product(m: Any, grid: Grid, product: RampProduct) -> tuple[Cost, Update]:
    """Add `KEY_room` by direction, period and asset. Returns as `add_reserve` does."""
    m.DIRECTIONS = pyo.Set(initialize=[UP, DOWN])
    m.HELD = pyo.RangeSet(product.periods)
    m.CURVE = pyo.Set(initialize=range(product.prices.shape[1]))
    m.ramp_demand = pyo.Param(m.DIRECTIONS, m.CURVE, mutable=True, initialize=0.0)
    m.unmet_room = pyo.Var(m.DIRECTIONS, m.HELD, m.CURVE, within=pyo.NonNegativeReals)
    m.room_limits, rooms = pyo.ConstraintList(), []
    for assets in grid.assets:
        room = pyo.Var(m.DIRECTIONS, m.HELD, range(len(assets)), within=pyo.NonNegativeReals)
        m.add_component(f"{assets.key}_room", room)
        rooms.append(room)
        for way, t, n in room:
            for limit in _limits(m, assets, room[way, t, n], way, t, n):
                m.room_limits.add(limit)

    @m.Constraint(m.DIRECTIONS, m.HELD, m.CURVE)
    def within_step(m: Any, way: int, t: int, j: int) -> Any:
        return m.unmet_room[way, t, j] <= m.ramp_demand[way, j]

    @m.Constraint(m.DIRECTIONS, m.HELD)
    def ramp_requirement(m: Any, way: int, t: int) -> Any:
        held = sum(sum(room[way, t, :]) for room in rooms)
        return held >= sum(m.ramp_demand[way, j] - m.unmet_room[way, t, j] for j in m.CURVE)

    prices = dict(zip((UP, DOWN), product.prices.tolist(), strict=True))

    def cost(k: int, t: int) -> Any:
        steps = [(way, j) for way in prices for j in m.CURVE if t in m.HELD]
        return sum(prices[way][j] * m.unmet_room[way, t, j] for way, j in steps)

    return cost, lambda first_stage, *_: give(m.ramp_demand, product.widths(first_stage.state))


def _limits(m: Any, assets: Any, room: Any, way: int, t: int, n: int) -> list[Any]:
    output, (low, high), jump = m.component(assets.key), (side[n] for side in assets.bounds), 0.0
    if assets.has_status:
        low, high = (side[n] * m.online[0, t, n] for side in (assets.pmin, assets.pmax))
        jump = low - assets.pmin[n] * m.online[*before(0, t), n]
    called = output[0, t, n] + way * room
    limits = [called <= high if way == UP else called >= low]
    if way == UP and hasattr(assets, "available_key"):
        limits.append(called <= m.component(assets.available_key)[0, t, n])
    ramps = getattr(assets, "ramp_up" if way == UP else "ramp_down", None)
    if ramps is not None and ramps[n] < math.inf:
        limits.append(way * (called - output[*before(0, t), n] - jump) <= ramps[n])
    if assets.key == "battery":
        stored, eta = m.stored[0, t, n], math.sqrt(assets.efficiency[n])
        limits.append(room <= (eta * stored if way == UP else (assets.energy[n] - stored) / eta))
    return limits
