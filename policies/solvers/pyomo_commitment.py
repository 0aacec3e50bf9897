"""The commitment in Pyomo: a second, independent statement of `commitment_block`.

Each unit has variables of its own: `online`, `start` and `stop`, by node. `commitment_block` says
what the parameters hold.
"""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from edgym.arrays import Floats
from edgym.case import STEPS_PER_HOUR
from policies.solvers.pyomo_assets import NOW, Cost, Node, before, thermal_output

STATE = ("must_run", "can_run", "arrivals")


def committed_units(m: Any, units: Any, price: Floats) -> Cost:
    """Add the variables and the rules of the commitment. Returns the units' cost."""
    m.UNITS = pyo.Set(initialize=range(len(units)))
    m.COMMITTABLE = pyo.Set(initialize=[i for i in m.UNITS if units.committable[i]])
    for name in ("online_low", "online_high", *STATE):
        m.add_component(name, pyo.Param(m.PERIODS, m.UNITS, mutable=True, initialize=0.0))
    m.online = pyo.Var(m.NODES, m.UNITS, bounds=(0, 1))
    m.start = pyo.Var(m.LATER, m.COMMITTABLE, bounds=(0, 1))
    m.stop = pyo.Var(m.LATER, m.COMMITTABLE, bounds=(0, 1))
    fuel = thermal_output(m, units, price, m.online, lambda *_: 0.0)

    def last(k: int, t: int, steps: float) -> Iterator[Node]:
        """The later nodes whose periods begin less than `steps` before period t does."""
        return ((k, s) for s in range(1, t + 1) if m.first_step[t] - m.first_step[s] < steps)

    @m.Constraint(m.NODES, m.UNITS)
    def online_limits(m: Any, k: int, t: int, i: int) -> Any:
        return m.online_low[t, i], m.online[k, t, i], m.online_high[t, i]

    @m.Constraint(m.LATER, m.COMMITTABLE)
    def switching(m: Any, k: int, t: int, i: int) -> Any:
        change = m.online[k, t, i] - m.online[*before(k, t), i]
        return change == m.start[k, t, i] - m.stop[k, t, i]

    @m.Constraint(m.LATER, m.COMMITTABLE)
    def ordered_before(m: Any, k: int, t: int, i: int) -> Any:
        return m.start[k, t, i] >= m.arrivals[t, i]

    @m.Constraint(m.LATER, m.COMMITTABLE)
    def min_up(m: Any, k: int, t: int, i: int) -> Any:
        started = sum(m.start[*node, i] for node in last(k, t, units.min_up_steps[i]))
        return started + m.must_run[t, i] <= m.online[k, t, i]

    @m.Constraint(m.LATER, m.COMMITTABLE)
    def min_down(m: Any, k: int, t: int, i: int) -> Any:
        stopped = sum(m.stop[*node, i] for node in last(k, t, units.down_steps[i]))
        return stopped + m.online[k, t, i] <= m.can_run[t, i]

    @m.Constraint(m.LATER, m.UNITS)
    def same_in_all_scenarios(m: Any, k: int, t: int, i: int) -> Any:
        if k == 0 or m.first_step[t] >= units.recourse_lead[i]:
            return pyo.Constraint.Skip
        return m.online[k, t, i] == m.online[0, t, i]

    def cost(k: int, t: int) -> Any:
        if (k, t) == NOW:
            return fuel(k, t)
        salvage = units.salvage if t == m.PERIODS.last() else 0.0
        starts = (
            units.start_cost[i] * (m.start[k, t, i] - salvage * m.online[k, t, i])
            for i in m.COMMITTABLE
        )
        return fuel(k, t) + sum(starts) * STEPS_PER_HOUR / m.steps[t]

    return cost
