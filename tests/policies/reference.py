"""The look-ahead model once more, slow and plain, to check the fast one against.

It has bus angles in place of shift factors, every line from the start, and costs as epigraphs.
"""

from dataclasses import replace

import highspy
import numpy as np

from edgym.assets.thermal import CostBreakpoints
from edgym.envs.single import DispatchEnv
from edgym.grid import Loads
from policies.clairvoyant import future
from policies.solvers.problem import model_prices
from tests.tiny import floats, triangle


def least_worst_cost(grid, first_stage, scenarios):
    """Dollars of the present step and of the dearest future, at the best present dispatch."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    units, farms = grid.units, grid.farms
    now, cost = _period(highs, grid, *map(grid.joined, first_stage[:2]), first_stage.demand)
    worst = highs.addVariable(-np.inf)
    for scenario in scenarios:
        before, later = now, highs.qsum([])
        for available, demand in zip(*scenario, strict=True):
            high = np.r_[units.pmax, np.minimum(available, farms.capacity)]
            output, paid = _period(highs, grid, np.r_[units.pmin, 0 * available], high, demand)
            for new, old, up in zip(output, before, [*units.ramp_up, *farms.ramp_up], strict=True):
                highs.addConstr(new - old <= float(up))
            for new, old, down in zip(output, before, units.ramp_down, strict=False):
                highs.addConstr(old - new <= float(down))
            before, later = output, later + paid
        highs.addConstr(worst >= later)
    highs.minimize(cost + worst)
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() / 6


def _period(highs, grid, low, high, demand):
    units, lines, prices = grid.units, grid.lines, grid.penalties
    output = [highs.addVariable(*bounds) for bounds in zip(low, high, strict=True)]
    short, over = highs.addVariable(), highs.addVariable()
    cost = [prices.shortfall * short, prices.surplus * over]
    cost += [
        p * x for p, x in zip(np.concatenate(model_prices(grid)).tolist(), output, strict=True)
    ]
    for unit, above, rise in zip(*(a.tolist() for a in vars(units.kinks).values()), strict=True):
        cost.append(highs.addVariable())
        highs.addConstr(cost[-1] >= rise * (output[unit] - above))
    angle = {bus: highs.addVariable(-np.inf) for bus in grid.buses}
    highs.addConstr(angle[grid.buses[0]] == 0)
    inflow = {bus: [] for bus in grid.buses}
    for bus, made in zip([*units.bus, *grid.farms.bus], output, strict=True):
        inflow[bus].append(made)
    for bus, share, load in zip(grid.loads.bus, grid.loads.imbalance_share, demand, strict=True):
        inflow[bus].append((short - over) * float(share) - float(load))
    for start, end, x, tap, shift, limit in zip(
        *(a.tolist() for a in vars(lines).values()), strict=True
    ):
        flow = (angle[start] - angle[end] - float(np.radians(shift)) * grid.base_mva) * (
            1 / (x * tap)
        )
        inflow[start].append(-1 * flow)
        inflow[end].append(flow)
        overload = highs.addVariable()
        highs.addConstr(flow - overload <= limit)
        highs.addConstr(flow + overload >= -limit)
        cost.append(prices.overload * overload)
    for terms in inflow.values():
        highs.addConstr(highs.qsum(terms) == 0)
    return output, highs.qsum(cost) + float(units.fixed_cost.sum())


def awkward_grid(limit=55.0, wind_ramp=12.0):
    """The triangle with all that a case may have and the shipped ones lack."""
    grid = triangle(
        limit,
        farms=2,
        ramp_down=floats(3, 14),
        fixed_cost=floats(30, 6),
        kinks=CostBreakpoints(np.array([0, 0, 1]), floats(50, 80, 20), floats(6, 24, 5)),
    )
    return replace(
        grid,
        farms=replace(
            grid.farms, bus=np.array([2, 1]), price=floats(3, -1), ramp_up=floats(wind_ramp, np.inf)
        ),
        loads=Loads(np.array([2, 3]), floats(0.2, 0.8)),
        lines=replace(grid.lines, tap=floats(1, 0.95, 1), phase_shift=floats(0.5, 0, 0)),
    )


def steps_of(policy, case, steps, episode=0):
    """Play a test episode of this length, and yield each step's observation and info."""
    env = DispatchEnv(case, "test", "direct", episode_steps=steps)
    observation, _ = env.reset(options={"episode": episode})
    first = int(observation["step"][0])
    policy.reset(case.grid, case.history(first))
    if hasattr(policy, "foresee"):
        rows = np.arange(first, first + steps)
        policy.foresee(*future(case, rows))
    for _ in range(steps):
        following, _, _, _, info = env.step(policy.act(observation))
        yield observation, info
        observation = following


def column(policy, case, steps, name="cost", episode=0):
    return np.array([info[name] for _, info in steps_of(policy, case, steps, episode)])
