"""From the units' state to what they can do in later steps, and from a schedule to orders."""

from typing import NamedTuple

import numpy as np

from edgym.arrays import Bools, Floats, Ints
from edgym.assets.asset import State
from edgym.assets.commitment import UnitsWithStatus

_SLACK_MW = 5e-8  # within the LP's tolerance


class Reach(NamedTuple):
    """Each is (periods, units)."""

    must_run: Bools  # is online now, and can't have stopped
    arrivals: Bools  # was ordered before now, and comes online
    low: Bools  # is online whatever is ordered from now on
    can_run: Bools
    high: Bools  # `can_run`, less the outages that are known to come


def reach(units: UnitsWithStatus, state: State, first: Floats, out: Bools | None = None) -> Reach:
    """In periods that begin `first` steps from now. `out` marks future outages, if they are known.

    Such an outage is planned for like a stop, so the unit ramps down before it.
    """
    online, starting, lead = state["online"] > 0, state["starting"], first[:, None]
    above = state["thermal"] - units.pmin - _SLACK_MW
    falling = np.ceil(above / np.maximum(units.ramp_down, 1e-12)) - 2
    must_run = online & (lead <= np.maximum(np.maximum(state["locked"], falling), 0))
    arrival = np.r_[first, np.inf][first.searchsorted(np.where(starting > 0, starting, np.inf))]
    low = must_run | ((lead >= arrival) & (lead < arrival + units.min_up_steps))
    ordered = np.maximum(state["locked"], state["outage"]) + units.start_steps
    wait = np.where(units.committed(state), starting, ordered)
    can_run = lead >= np.where(units.committable, wait, state["outage"])
    high = can_run if out is None else low | (can_run & ~out)
    return Reach(must_run, lead == arrival, np.where(units.committable, low, high), can_run, high)


def assigned(
    units: UnitsWithStatus, state: State, cluster: Ints, counts: Floats, steps: Reach
) -> Bools:
    """(steps, units): who is online, so that the clusters have `counts` (steps, clusters)."""
    # Those that have to run longest come first, then those at a high output, then the soonest.
    until = (steps.low * np.arange(1, len(counts) + 1)[:, None]).max(axis=0)
    order = np.lexsort((-steps.high.sum(axis=0), -state["thermal"], -until))
    rank, together = order.argsort(), cluster[:, None] == cluster
    free = steps.high & ~steps.low
    before = steps.low @ (1.0 * together) + free @ (1.0 * (together & (rank[:, None] < rank)))
    online = steps.low | (free & (before < counts[:, cluster]))

    # A unit that would be needed again before its minimum down time has passed stays on.
    lead = np.arange(len(online))[:, None]
    stop = online.argmin(axis=0)
    back = (online & (lead > stop)).argmax(axis=0)
    stays = online[0] & (back > stop) & (back - stop < units.down_steps)
    return online | (stays & (lead < back) & steps.high)


def orders(units: UnitsWithStatus, online: Bools) -> Floats:
    """The action's `commit`, from who should be `online` in each step from the present one on."""
    lead = np.where(online[0], 1, units.start_steps).astype(int)
    return 1.0 * online[lead, np.arange(len(units))]
