"""Which units ran when, from a trace."""

from typing import NamedTuple, Self

import numpy as np

from benchmarks.scoring.trace import Trace
from edgym import Case
from edgym.arrays import Floats, Ints
from edgym.case import STEP
from edgym.unit_status import Status, Statuses, merit_order, status_labels, statuses


class Schedule(NamedTuple):
    """The units are in merit order. Without the case they are numbered as in the trace."""

    names: list[str]
    statuses: Statuses  # (steps, units)
    legend: dict[Status, str]  # a trace alone may not tell an outage from a stop
    capacity: Floats | None  # (steps,): the Pmax of the online units, if the case is known

    @classmethod
    def of(cls, trace: Trace, case: Case | None) -> Self | None:
        """None if the units are always online."""
        if "online" not in (arrays := trace.arrays()):
            return None
        legend = status_labels("commit" in arrays, knows_outages=case is not None)
        if case is None:
            numbers = np.arange(arrays["online"].shape[1]) + 1
            return cls([f"unit {number}" for number in numbers], statuses(arrays), legend, None)
        units, order = case.grid.units, merit_order(case.grid.units)
        outage = case.exogenous_at((trace.time - case.start) // STEP)["outage"]
        found = statuses(arrays | {"outage": outage})[:, order]
        return cls([units.name[i] for i in order], found, legend, arrays["online"] @ units.pmax)

    def tripped(self, rows: Ints) -> list[str]:
        """The units that went from online into an outage within these consecutive steps."""
        own = self.statuses[rows]
        trips = (own[:-1] == Status.ONLINE) & (own[1:] == Status.OUTAGE)
        return [self.names[unit] for unit in np.flatnonzero(trips.any(axis=0))]
