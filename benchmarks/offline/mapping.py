"""From a policy's set-points to the balanced action that comes nearest to them."""

from functools import lru_cache
from typing import Any

import numpy as np

from edgym import Grid, Observation
from edgym.arrays import Bools, Floats, Ints
from edgym.envs.balancing import battery_groups, grouped
from edgym.envs.committing import ClassBalancer, ceiling
from edgym.envs.corrected_forecast import CorrectedForecast
from edgym.envs.priority_list import PriorityList
from edgym.physics import Dispatch, limits

_AT_LIMIT = 1e-6  # MW
_MARGINS = np.array(sorted(np.linspace(-1, 1, 41).round(2), key=abs))  # that are tried
_priority_list = lru_cache(maxsize=1)(PriorityList)


def balanced_action(grid: Grid, actions: str, state: Observation, wanted: Dispatch) -> Floats:
    """The action under which each group gives in all what `wanted` asks of it.

    How a group shares that out, and which farm is curtailed, no balanced action can say.
    """
    (low, high), group = limits(grid, state), grouped(grid, actions).group
    orders = np.zeros(0)
    if grid.units.committable.any():
        commit = wanted.commit > 0.5
        orders = 2.0 * commit - 1
        if actions != "units":
            orders, commit = _margins(grid, state, commit)
        # Each group gets a floor, as a share of its range in this step.
        span = ceiling(grid, state, commit, low.thermal, high.thermal) - low.thermal
        above = np.bincount(group, np.clip(wanted.thermal - low.thermal, 0.0, span))
        action = above / np.maximum(np.bincount(group, span), _AT_LIMIT)
        if actions == "classes":  # the operator's other numbers stay as they are
            action, orders = np.zeros(ClassBalancer.unit_entries), np.append(orders, 0 * orders)
    else:
        now = grid.units.ramps_from(state) * state.get("online", 1.0)
        moves = (each.thermal - now for each in (wanted, low, high))
        action = _shares(group, *grid.units.usable_ramps, *moves)
    if len(batteries := grid.batteries):
        outputs = (each.battery for each in (wanted, low, high))
        group = battery_groups(grid, actions)
        action = np.append(action, _shares(group, batteries.power, batteries.power, *outputs))
    return np.append(action, orders)


def _margins(grid: Grid, seen: Observation, commit: Bools) -> tuple[Floats, Bools]:
    """For each class in turn, the least correction whose orders are nearest; and those orders."""
    priority_list, tries = _priority_list(grid), len(_MARGINS)
    forecast = CorrectedForecast.seen_in(grid, seen)

    def repeated(values: Floats) -> Floats:
        return np.broadcast_to(values, (tries, *values.shape))

    state = {key: repeated(values) for key, values in seen.items()}
    available = {key: repeated(values) for key, values in forecast.available.items()}
    forecast = CorrectedForecast(repeated(forecast.load), available)
    corrections = np.zeros((tries, len(priority_list.classes)))
    weight = grid.units.pmax * grid.units.takes_orders(seen)
    for column in corrections.T:
        column[:] = _MARGINS
        orders = priority_list.orders(state, state["demand"], forecast, corrections)
        best = ((orders != commit) * weight).sum(axis=1).argmin()
        column[:] = _MARGINS[best]
    return corrections[0], orders[best]


def _shares(
    group: Ints, up: Floats, down: Floats, wanted: Floats, low: Floats, high: Floats
) -> Floats:
    """For each group, the share of `up` or `down` at which its clipped moves sum to the wanted."""
    # The sum is piecewise linear in the share, and bends where a member meets its limit.
    bends: list[Any] = [
        high / np.where(up > 0, up, 1.0),
        low / np.where(down > 0, down, 1.0),
        [-1, 0, 1],
    ]
    shares = np.unique(np.concatenate(bends))[:, None]
    member = group[:, None] == np.arange(group.max() + 1)
    totals = np.clip(shares * np.where(shares > 0, up, down), low, high) @ member
    goals = np.clip(wanted, low, high) @ member
    action = [
        np.interp(goal, total, shares[:, 0]) for goal, total in zip(goals, totals.T, strict=True)
    ]
    # A group at its limit is pushed against it, which is easier to learn than a sudden 0.
    at_low, at_high = goals <= totals[0] + _AT_LIMIT, goals >= totals[-1] - _AT_LIMIT
    return np.where(at_low, -1.0, np.where(at_high, 1.0, action))
