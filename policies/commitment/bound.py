"""A proven lower bound on what any policy pays in an episode with commitment.

It is the relaxation of the episode's commitment on hourly means, with lines and without ramps.
The means of any real run satisfy it. Sampled once an hour, a run keeps its minimum times if those
are rounded down to hours, and its hourly means are the mean of six such samples. Costs are convex,
so they are no higher at the means. An outage may cut a minimum time short, so the minimum times
are lifted wherever one is within their reach.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from edgym import Grid, Observation
from edgym.arrays import Bools, Floats
from edgym.case import STEPS_PER_HOUR
from edgym.physics import Dispatch
from policies.solvers.clusters import clustered
from policies.solvers.commitment_model import CommitmentModel
from policies.solvers.periods import Periods
from policies.solvers.problem import FirstStage, Objective, Scenario, model_prices


def lower_bound(
    grid: Grid, start: Observation, available: Floats, demand: Floats, out: Bools
) -> float:
    """Dollars, for an episode that begins at `start`. The arrays have a row for each step."""
    units: Any = grid.units
    length = max(n for n in range(1, STEPS_PER_HOUR + 1) if len(demand) % n == 0)
    periods = Periods((length,) * (len(demand) // length))

    def means(series: Floats | Bools) -> Floats:
        return series.reshape(len(periods), length, -1).mean(axis=1)

    # After an outage, or if it is offline at first, a unit has to be started.
    wait = np.where(units.committable, units.start_steps, 0)
    ready = np.where(units.committed(start), start["starting"], wait)
    step = np.arange(len(out))[:, None]
    high = means(step >= np.maximum.accumulate(np.where(out, step + 1 + wait, ready)))
    low = high * ~units.committable

    up, down = (steps // length * length for steps in (units.min_up_steps, units.down_steps))
    period = np.arange(len(periods))[:, None]
    since = period - np.maximum.accumulate(np.where(means(out) > 0, period, -np.inf))
    lifted = since <= np.maximum(up, down) / length + 1
    state = {
        **start,
        "must_run": np.where(lifted, -np.inf, 0.0),
        "can_run": np.where(lifted, np.inf, 1.0),
        "arrivals": np.zeros(high.shape),
    }

    free = {"ramp_up": np.full(len(units), np.inf), "ramp_down": np.full(len(units), np.inf)}
    times = {"min_up_hours": up, "min_down_hours": down, "start_hours": 0 * up}
    relaxed = replace(units, **free, **{k: steps / STEPS_PER_HOUR for k, steps in times.items()})
    farms = replace(grid.farms, ramp_up=np.full(len(grid.farms), np.inf))
    grid = replace(grid, units=clustered(relaxed, merge=False)[0], farms=farms)

    available, demand = means(available), means(demand)
    least, most = (Dispatch({a.key: a.bounds[side] for a in grid.assets}) for side in (0, 1))
    least["thermal"] = start["online"] * units.pmin
    most["thermal"] = least["thermal"] + units.pmax - units.pmin
    most["wind"], most["solar"] = np.hsplit(available[0], [len(farms)])
    first_stage = FirstStage(least, most, demand[0], state).within(low, high)
    model = CommitmentModel(grid, periods, Objective())
    cost = model.solve(first_stage, [Scenario(available[1:], demand[1:])]).cost

    # The model's prices have a tie-break, which a policy does not pay.
    nudges = zip(grid.assets, model_prices(grid), strict=True)
    added = sum((price - a.marginal_price) @ np.ptp(a.bounds, axis=0) for a, price in nudges)
    return cost - float(added) * len(out) / STEPS_PER_HOUR
