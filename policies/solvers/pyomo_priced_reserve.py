"""Reserve along a demand curve in Pyomo: a second statement of `priced_reserve`."""

from typing import Any

import pyomo.environ as pyo

from edgym import Grid
from edgym.arrays import Floats
from policies.solvers.priced_reserve import CommittedReserve, NextStepReserve
from policies.solvers.problem import FirstStage, Update
from policies.solvers.pyomo_assets import NOW, Cost, give

SOON, LATER = 0, 1  # ten-minute and one-hour reserve


def add_committed_reserve(m: Any, grid: Grid, reserve: CommittedReserve) -> tuple[Cost, Update]:
    """Add `bought` by kind, later node and step of the curve. Returns its cost, and the update."""
    units: Any = grid.units
    batteries, ramp = grid.batteries, units.usable_ramps[0]
    periods, curve = list(m.PERIODS)[1:], range(len(reserve.prices))
    m.peak_net_load = pyo.Param(periods, mutable=True, initialize=0.0)
    m.rise = pyo.Param(periods, mutable=True, initialize=0.0)
    m.usable = pyo.Param(m.LATER, mutable=True, initialize=0.0)
    m.width = pyo.Param([SOON, LATER], periods, curve, mutable=True, initialize=0.0)
    m.bought = pyo.Var([SOON, LATER], m.LATER, curve)
    m.backup = pyo.Var(m.LATER, range(len(batteries)), within=pyo.NonNegativeReals)
    m.reserve_rules = rules = pyo.ConstraintList()
    for k, t in m.LATER:
        for kind, j in ((kind, j) for kind in (SOON, LATER) for j in curve):
            rules.add(m.bought[kind, k, t, j] <= m.width[kind, t, j])
            if j:  # the first step also prices a shortage of capacity
                rules.add(m.bought[kind, k, t, j] >= 0)
        backup = spare = sum(m.backup[k, t, b] for b in range(len(batteries)))
        for b in range(len(batteries)):
            lasting = batteries.eta[b] * m.stored[k, t, b] + m.discharge[k, t, b]
            rules.add(m.backup[k, t, b] <= lasting)
            rules.add(m.backup[k, t, b] <= batteries.power[b])
            spare = spare - m.battery[k, t, b]
        soon, later = (sum(m.bought[kind, k, t, :]) for kind in (SOON, LATER))
        used = sum(sum(m.component(each.key)[k, t, :]) for each in grid.renewables)
        quick = units.committable & (units.start_steps == 1)
        within_hour = [m.can_run[t, i] if quick[i] else m.online[k, t, i] for i in m.UNITS]
        capacity = sum(units.pmax[i] * m.online[k, t, i] for i in m.UNITS)
        ramps = sum(ramp[i] * m.online[k, t, i] for i in m.UNITS)
        rules.add(soon <= capacity + backup - m.peak_net_load[t])
        rules.add(soon <= ramps + spare + m.usable[k, t] - used - m.rise[t])
        capacity = sum(units.pmax[i] * within_hour[i] for i in m.UNITS)
        rules.add(later <= capacity + backup - m.peak_net_load[t])

    def cost(k: int, t: int) -> Any:
        steps = [(kind, j) for kind in (SOON, LATER) for j in curve if t]
        return sum(reserve.prices[j] * (m.width[i, t, j] - m.bought[i, k, t, j]) for i, j in steps)

    def update(first_stage: FirstStage, demand: Floats, usable: Floats) -> None:
        give(m.peak_net_load, reserve.net_load)
        give(m.rise, reserve.rise)
        give(m.usable, usable.sum(axis=1))
        give(m.width, reserve.widths)

    return cost, update


def add_next_step_reserve(m: Any, grid: Grid, reserve: NextStepReserve) -> tuple[Cost, Update]:
    """Add `reach` by unit, and `bought` by step of the curve."""
    units, batteries, curve = grid.units, grid.batteries, range(len(reserve.prices))
    m.next_net_load = pyo.Param([1], mutable=True, initialize=0.0)
    m.width = pyo.Param(curve, mutable=True, initialize=0.0)
    m.bought = pyo.Var(curve, bounds=lambda m, j: (0.0 if j else None, None))
    m.reach = pyo.Var(m.UNITS)
    m.backup = pyo.Var(range(len(batteries)), bounds=lambda m, b: (0.0, batteries.power[b]))
    m.reserve_rules = rules = pyo.ConstraintList()
    for j in curve:
        rules.add(m.bought[j] <= m.width[j])
    for i, ramp in enumerate(units.usable_ramps[0]):
        jump = units.pmin[i] * (m.online[0, 1, i] - m.online[*NOW, i])
        rules.add(m.reach[i] <= m.thermal[*NOW, i] + jump + ramp)
        rules.add(m.reach[i] <= units.pmax[i] * m.online[0, 1, i])
    for b in range(len(batteries)):
        rules.add(m.backup[b] <= batteries.eta[b] * m.stored[*NOW, b])
    reachable = sum(m.reach.values()) + sum(m.backup.values())
    rules.add(sum(m.bought.values()) <= reachable - m.next_net_load[1])

    def cost(k: int, t: int) -> Any:
        return sum(reserve.prices[j] * (m.width[j] - m.bought[j]) for j in curve if t == 0)

    def update(first_stage: FirstStage, demand: Floats, usable: Floats) -> None:
        m.next_net_load[1] = reserve.net_load
        give(m.width, reserve.widths)

    return cost, update
