"""Thermal units that can be offline: the rules of commitment and of outages.

Besides `thermal`, their state has four entries for each unit:

- `online`: 1 if it runs in this step
- `starting`: steps until it comes online; 0 if it was not started
- `locked`: steps until it takes an order
- `outage`: steps until it is repaired, this one included; 0 if it is in service

The state fixes this step's limits. The action's `commit` acts on later steps.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np

from edgym.arrays import Bools, Floats, read_only
from edgym.assets.asset import STEPS_PER_HOUR, Column, Fault, Range, State
from edgym.assets.thermal import UnitBlock, Units

STOP_TOLERANCE_MW = 1e-3
STARTING_CAPACITY = 1.1  # times demand: the online Pmax with which an episode begins
_ROUNDING = 1e-3  # of a step, so that 0.1667 hours are one
_COMMITMENT = ("min_up_hours", "min_down_hours", "start_hours", "start_cost")
_RATES = ("mttf_hours", "mttr_hours")
STATUS_COLUMNS = (*_COMMITMENT, *_RATES)


class StatusBlock(UnitBlock):
    """The units of a dispatch model, whose commitment is given."""

    def follow(self, low: State, high: State, state: State) -> float:
        """Follow `low["online"]`, (periods, units). Returns the fixed costs, which the LP lacks.

        `low["failed"]`, if there is one, marks outages, into which a unit need not ramp down.
        """
        units, ramps, tree = self.assets, self.ramps, self.tree
        online = low["online"][tree.period]
        least = online * units.pmin
        self.set_limits(least[1:], online[1:] * units.pmax)
        # Ramps limit the output above Pmin, which is 0 while a unit is offline.
        jump, free = (least[1:] - least[tree.parent])[ramps.place], np.zeros(len(ramps.rows))
        if "failed" in low:
            free[low["failed"][tree.period[1:]][ramps.place] > 0] = np.inf
        tree.lp.set_row_bounds(ramps.rows, jump - ramps.down - free, jump + ramps.up + free)
        return float(tree.duration[: len(low["online"])] @ low["online"] @ units.fixed_cost)


@dataclass(frozen=True, eq=False, kw_only=True)
class UnitsWithStatus(Units):
    """The units of a case with commitment or outages. NaN stands for an empty cell.

    A unit is *committable* if it has minimum times, a start time and a start cost. Any other is
    online whenever it is in service.
    """

    has_status, block, order_cost_keys = True, StatusBlock, ("start_cost",)

    min_up_hours: Annotated[Floats, Column("min_up_hours", np.nan, least=0)]
    min_down_hours: Annotated[Floats, Column("min_down_hours", np.nan, least=0)]
    start_hours: Annotated[Floats, Column("start_hours", np.nan, least=0)]  # from order to online
    start_cost: Annotated[Floats, Column("start_cost", np.nan, least=0)]  # $ for each start
    mttf_hours: Annotated[Floats, Column("mttf_hours", np.nan, least=0)]  # mean time to failure
    mttr_hours: Annotated[Floats, Column("mttr_hours", np.nan, least=0)]  # mean time to repair

    @classmethod
    def of(cls, units: Units, **columns: Floats) -> Self:
        """These units, with the given ones of `STATUS_COLUMNS`."""
        empty = {name: np.full(len(units), np.nan) for name in STATUS_COLUMNS}
        given = {name: np.array(values, dtype=float) for name, values in columns.items()}
        own: dict[str, Any] = {item.name: getattr(units, item.name) for item in fields(units)}
        return cls(**{**empty, **own, **given})

    def faults(self) -> Iterator[Fault]:
        """The columns of commitment are given together, and so are the two mean times."""
        yield from super().faults()
        for names in (_COMMITMENT, _RATES):
            empty = np.isnan([getattr(self, name) for name in names])
            problem = f"needs a number: a unit has all of {', '.join(names)}, or none"
            for name, absent in zip(names, empty, strict=True):
                yield absent & ~empty.all(axis=0), name, problem
        for name in _RATES:
            yield getattr(self, name) == 0, name, "must be above 0: leave both empty for no outages"

    @cached_property
    def committable(self) -> Bools:
        """Which units start and stop by order."""
        return read_only(~np.isnan(self.start_cost))

    @cached_property
    def min_up_steps(self) -> Floats:
        """The least number of steps for which a started unit is online."""
        return _whole_steps(self.min_up_hours)

    @cached_property
    def min_down_steps(self) -> Floats:
        """The least number of steps for which a stopped unit is offline."""
        return _whole_steps(self.min_down_hours)

    @cached_property
    def start_steps(self) -> Floats:
        """From the step of the order to the first step online."""
        return _whole_steps(self.start_hours)

    @cached_property
    def down_steps(self) -> Floats:
        """The least number of steps from a unit's stop to its return, its start included."""
        return read_only(np.maximum(self.min_down_steps, self.start_steps))

    @cached_property
    def priority(self) -> Floats:
        """$/MWh: `price + fixed_cost / Pmax`, by which units are ranked for commitment."""
        return read_only(self.price + self.fixed_cost / np.where(self.pmax > 0, self.pmax, np.inf))

    @cached_property
    def bounds(self) -> Range:
        """Pmin to Pmax, and the 0 of a unit that is offline."""
        return read_only(np.minimum(self.pmin, 0.0)), read_only(np.maximum(self.pmax, 0.0))

    @property
    def recorded(self) -> tuple[str, ...]:
        """The output, who gave it, and the orders as they took effect."""
        return "thermal", "online", *self.order_bounds()

    def state_bounds(self) -> dict[str, Range]:
        """Only the case knows how long an outage can be."""
        zeros, longest = np.zeros(len(self)), np.maximum(self.min_up_steps, self.min_down_steps)
        return {
            "thermal": self.bounds,
            "online": (zeros, zeros + 1),
            "starting": (zeros, self.start_steps),
            "locked": (zeros, longest),
            "outage": (zeros, zeros + np.inf),
        }

    def order_bounds(self) -> dict[str, Range]:
        """`commit`, if any unit is committable: above 0.5, the unit should run."""
        return {"commit": (np.zeros(len(self)), np.ones(len(self)))} if self._any_commits else {}

    def start(self, demand: Floats, available: State) -> dict[str, Floats]:
        """The always-on units are online, and as many others, by `priority`, as demand needs."""
        zeros = np.zeros((*demand.shape[:-1], len(self)))
        outage = zeros + available.get("outage", 0.0)
        order = np.lexsort((self.priority, self.committable))
        capacity = np.where(outage, 0.0, self.pmax)[..., order]
        before = (capacity.cumsum(axis=-1) - capacity)[..., np.argsort(order)]
        needed = before < STARTING_CAPACITY * demand - 1e-9
        online = 1.0 * ((outage == 0) & (needed | ~self.committable))
        least, span = online * self.pmin, online * (self.pmax - self.pmin)
        room = span.sum(axis=-1, keepdims=True)
        fraction = (demand - least.sum(axis=-1, keepdims=True)) / np.where(room, room, 1.0)
        state = {"thermal": least + np.clip(fraction, 0.0, 1.0) * span, "online": online}
        return state | {"starting": zeros, "locked": zeros.copy(), "outage": outage}

    def ramps_from(self, state: State) -> Floats:
        """The previous output, or Pmin for a unit that is offline or has just come online."""
        previous = np.minimum(np.maximum(state["thermal"], self.pmin), self.pmax)
        return np.where(state["online"] > 0, previous, self.pmin)

    def limits(self, state: State) -> Range:
        """0 while offline. A unit that comes online ramps from Pmin."""
        previous = np.minimum(np.maximum(state["thermal"], self.pmin), self.pmax)
        low, high = super().limits({"thermal": previous})
        return low * state["online"], high * state["online"]

    def takes_orders(self, state: State) -> Bools:
        """Which units can be started, if offline, or stopped, if online, in this step."""
        return self.committable & (state["starting"] + state["locked"] + state["outage"] == 0)

    def can_stop_from(self, output: Floats) -> Bools:
        """Which units are within one step's ramp of Pmin."""
        return output <= self.pmin + self.ramp_down + STOP_TOLERANCE_MW

    def committed(self, state: State) -> Bools:
        """Which units are online or starting. As `commit`, it changes nothing."""
        return state["online"] + state["starting"] > 0

    def accepted(self, state: State, output: Floats, asked: State) -> dict[str, Floats]:
        """`commit` as it takes effect: where an order is ignored, the unit stays as it is."""
        if not self._any_commits:
            return {}
        commit = self.committed(state)
        if "commit" in asked:
            obeys = self.takes_orders(state) & (~commit | self.can_stop_from(output))
            commit = np.where(obeys, asked["commit"] > 0.5, commit)
        return {"commit": commit.astype(float)}

    def hourly_cost(self, output: Floats, state: State | None = None) -> Floats:
        """A unit that is offline costs nothing."""
        if state is None:
            raise TypeError("the cost of units that can be offline depends on the state: give it")
        online = state["online"]
        return self.variable_cost(output, online) + online @ self.fixed_cost

    def order_costs(self, state: State, action: State) -> dict[str, Floats]:
        """A start is paid in the step of its order."""
        return {"start_cost": self._starts_and_stops(state, action)[0] @ self._start_cost}

    def next_state(
        self, state: State, output: Floats, action: State | None = None
    ) -> dict[str, Floats]:
        """If no further unit fails."""
        starts, stops = self._starts_and_stops(state, action or {})
        due = np.where(starts, self.start_steps, state["starting"])
        arrives, outage = due == 1, np.maximum(state["outage"] - 1, 0.0)
        online = np.where(self.committable, arrives | ((state["online"] > 0) & ~stops), outage == 0)
        locked = np.where(arrives, self.min_up_steps, state["locked"]) - 1
        locked = np.where(stops, self.min_down_steps - self.start_steps, locked)
        return {
            "thermal": output,
            "online": 1.0 * online,
            "starting": np.maximum(due - 1, 0.0),
            "locked": np.maximum(locked, 0.0),
            "outage": outage,
        }

    def begin_step(self, state: State) -> dict[str, Floats]:
        """A unit in an outage is offline at once, and loses its start and its minimum time."""
        in_service = state["outage"] == 0
        return {key: state[key] * in_service for key in ("online", "starting", "locked")}

    def record(self, state: State, action: State) -> dict[str, Floats]:
        """`online` is that of the step itself, like the output."""
        return {"online": state["online"]}

    def steps_until_online(self, state: State) -> Floats:
        """With no order and no failure: 0 for a unit that is online, and inf for an idle one."""
        wait = np.where(self.committed(state), state["starting"], np.inf)
        return np.where(self.committable, wait, state["outage"])

    def online_ahead(self, state: State, leads: Floats) -> Floats:
        """(..., leads, units): 1 if it runs so many steps on, with no order and no failure."""
        wait = self.steps_until_online(state)
        return (wait[..., None, :] <= np.asarray(leads)[:, None]).astype(float)

    @cached_property
    def _any_commits(self) -> bool:
        return bool(self.committable.any())

    @cached_property
    def _start_cost(self) -> Floats:
        return read_only(np.nan_to_num(self.start_cost))

    def _starts_and_stops(self, state: State, action: Mapping[str, Floats]) -> tuple[Bools, Bools]:
        """Of an action whose orders are `accepted`."""
        now = self.committed(state)
        then = action["commit"] > 0.5 if "commit" in action else now
        return then & ~now, now & ~then


def _whole_steps(hours: Floats) -> Floats:
    """Rounded up, and at least one, which is also what an empty cell gives."""
    return read_only(np.fmax(np.ceil(STEPS_PER_HOUR * hours - _ROUNDING), 1.0))
