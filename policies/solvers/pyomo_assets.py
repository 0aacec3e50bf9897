"""Each kind of asset in Pyomo: a second, independent statement of the blocks in `edgym.assets`.

A function adds the assets' variables and their rules in the later nodes, and returns their cost.
Index i is a unit, w a farm and b a battery. Power is in MW, and costs are in $/h.
"""

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from edgym.arrays import Floats
from edgym.assets.battery import Batteries
from edgym.assets.renewable import Farms, Renewable, SolarPlants
from edgym.assets.thermal import Units
from edgym.case import STEPS_PER_HOUR

Node = tuple[int, int]  # (k, t): period t of scenario k
NOW: Node = (0, 0)
Cost = Callable[[int, int], Any]  # of a node


def before(k: int, t: int) -> Node:
    """The node that comes before a later one."""
    return (k, t - 1) if t > 1 else NOW


def distance(m: Any, t: int) -> float:
    """Steps from the middle of the period before to the middle of period t."""
    return float(m.steps[t - 1] + m.steps[t]) / 2


def pinned(m: Any, name: str, nodes: Any, entries: Any) -> Any:
    """A variable that equals the parameter `given_NAME`.

    The duals of `NAME_pin` are then its marginal cost, with any constraints that you add.
    """
    given, variable = pyo.Param(nodes, entries, mutable=True, initialize=0), pyo.Var(nodes, entries)
    m.add_component(f"given_{name}", given)
    m.add_component(name, variable)
    pin = pyo.Constraint(nodes, entries, rule=lambda m, *at: variable[at] == given[at])
    m.add_component(f"{name}_pin", pin)
    return variable


def give(parameter: Any, values: Floats) -> None:
    """Set every entry of a mutable parameter, in the order of its index."""
    for entry, value in zip(parameter.values(), values.ravel().tolist(), strict=True):
        entry.value = value


def thermal_output(m: Any, units: Units, price: Floats, online: Any, failed: Callable) -> Cost:
    """Add the units' output. `online[k, t, i]` says who runs, and `failed(k, t, i)` who can't."""
    points = units.kinks
    m.BREAKPOINTS = pyo.Set(initialize=range(len(points)))
    m.thermal = pyo.Var(m.NODES, m.UNITS)
    m.beyond = pyo.Var(m.NODES, m.BREAKPOINTS, within=pyo.NonNegativeReals)

    def above(k: int, t: int, i: int) -> Any:
        return m.thermal[k, t, i] - units.pmin[i] * online[k, t, i]

    @m.Constraint(m.LATER, m.UNITS)
    def thermal_least(m: Any, k: int, t: int, i: int) -> Any:
        return above(k, t, i) >= 0

    @m.Constraint(m.LATER, m.UNITS)
    def thermal_most(m: Any, k: int, t: int, i: int) -> Any:
        return m.thermal[k, t, i] <= units.pmax[i] * online[k, t, i]

    @m.Constraint(m.LATER, m.UNITS)
    def thermal_ramp(m: Any, k: int, t: int, i: int) -> Any:
        span = units.pmax[i] - units.pmin[i] + 1  # stands in for a ramp without limit
        down, up = (distance(m, t) * ramp[i] for ramp in (units.ramp_down, units.ramp_up))
        move = above(k, t, i) - above(*before(k, t), i)
        return -min(down, span) - span * failed(k, t, i), move, min(up, span)

    @m.Constraint(m.NODES, m.BREAKPOINTS)
    def beyond_breakpoint(m: Any, k: int, t: int, n: int) -> Any:
        i = int(points.unit[n])
        return m.beyond[k, t, n] >= m.thermal[k, t, i] - points.above[n] * online[k, t, i]

    return lambda k, t: (
        sum(price[i] * m.thermal[k, t, i] + units.fixed_cost[i] * online[k, t, i] for i in m.UNITS)
        + sum(points.rise[n] * m.beyond[k, t, n] for n in m.BREAKPOINTS)
    )


def _units(m: Any, units: Units, price: Floats) -> Cost:
    m.UNITS = pyo.Set(initialize=range(len(units)))
    for name, usual in (("online", 1.0), ("failed", 0.0)):
        given = pyo.Param(m.NODES, m.UNITS, mutable=units.has_status, initialize=usual)
        m.add_component(name, given)
    return thermal_output(m, units, price, m.online, lambda *at: m.failed[at])


def _renewable(m: Any, assets: Renewable, price: Floats, entries: Any) -> Cost:
    output = pyo.Var(m.NODES, entries, bounds=lambda m, k, t, n: (0.0, assets.capacity[n]))
    m.add_component(assets.key, output)
    available = pinned(m, assets.available_key, m.LATER, entries)
    limit = pyo.Constraint(m.LATER, entries, rule=lambda m, *at: output[at] <= available[at])
    m.add_component(f"{assets.key}_within_available", limit)
    return lambda k, t: sum(price[n] * output[k, t, n] for n in entries)


def _farms(m: Any, farms: Farms, price: Floats) -> Cost:
    m.FARMS = pyo.Set(initialize=range(len(farms)))
    cost = _renewable(m, farms, price, m.FARMS)

    @m.Constraint(m.LATER, [w for w in m.FARMS if farms.ramp_up[w] < math.inf])
    def wind_ramp(m: Any, k: int, t: int, w: int) -> Any:
        return m.wind[k, t, w] - m.wind[*before(k, t), w] <= farms.ramp_up[w] * distance(m, t)

    return cost


def _solar_plants(m: Any, plants: SolarPlants, price: Floats) -> Cost:
    m.PLANTS = pyo.Set(initialize=range(len(plants)))
    return _renewable(m, plants, price, m.PLANTS)


def _batteries(m: Any, batteries: Batteries, price: Floats) -> Cost:
    m.BATTERIES = pyo.Set(initialize=range(len(batteries)))
    m.battery = pyo.Var(m.NODES, m.BATTERIES)
    m.charge = pyo.Var(m.NODES, m.BATTERIES, bounds=lambda m, k, t, b: (0, batteries.power[b]))
    m.discharge = pyo.Var(m.NODES, m.BATTERIES, bounds=lambda m, k, t, b: (0, batteries.power[b]))
    m.stored = pyo.Var(m.NODES, m.BATTERIES, bounds=lambda m, k, t, b: (0, batteries.energy[b]))
    m.stored_now = pyo.Param(m.BATTERIES, mutable=True, initialize=0.0)

    def gain(k: int, t: int, b: int) -> Any:
        """MWh an hour."""
        eta = math.sqrt(batteries.efficiency[b])
        return eta * m.charge[k, t, b] - m.discharge[k, t, b] / eta

    @m.Constraint(m.NODES, m.BATTERIES)
    def net_output(m: Any, k: int, t: int, b: int) -> Any:
        return m.battery[k, t, b] == m.discharge[k, t, b] - m.charge[k, t, b]

    @m.Constraint(m.NODES, m.BATTERIES)
    def energy_balance(m: Any, k: int, t: int, b: int) -> Any:
        earlier = m.stored_now[b] if (k, t) == NOW else m.stored[*before(k, t), b]
        return m.stored[k, t, b] == earlier + gain(k, t, b) * m.steps[t] / STEPS_PER_HOUR

    tie_break = price - batteries.marginal_price
    return lambda k, t: sum(
        batteries.wear_price[b] * m.discharge[k, t, b]
        - batteries.energy_value[b] * gain(k, t, b)
        + tie_break[b] * (m.charge[k, t, b] + m.discharge[k, t, b])
        for b in m.BATTERIES
    )


FORMULATIONS: dict[str, Callable[[Any, Any, Floats], Cost]] = {
    "thermal": _units,
    "wind": _farms,
    "solar": _solar_plants,
    "battery": _batteries,
}
