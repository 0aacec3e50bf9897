"""Commitment by a priority list, which balanced control, `rule` and `myopic` share.

It keeps nothing from step to step. The classes of units are taken in turn, cheapest first, and
within a class the units by `priority`, plus a small price for what they add to well-loaded lines.
A class's *deficit* at a lead is the forecast net load and its margin, minus what this class and
those before it can give then.

1. A unit starts if its class has a deficit at the time that the unit needs to reach Pmax, and on
   average over `run_steps`; or if all units together would be short then. Where few units start
   sooner, it also starts if the next step lacks ramp.
2. For each line that is well loaded now, the list finds the least flow that the committed units
   could reach, in the next step and in about an hour, after a drop of the wind. While that is near
   the limit, it starts the unit with the most relief per dollar.
3. A unit stops if its class can do without it for `idle_steps`, nothing would be short before it
   could be back, the others keep a reserve for the next step, and no line needs it.

The constants were chosen on the train split of `rts73-uc`. Power is scaled to the fleet.
"""

import math
from typing import Any, NamedTuple, cast

import numpy as np

from edgym.arrays import Bools, Floats, Ints
from edgym.assets.asset import STEPS_PER_HOUR, State
from edgym.assets.commitment import UnitsWithStatus
from edgym.assets.renewable import Renewable
from edgym.envs.corrected_forecast import LEADS, CorrectedForecast
from edgym.envs.priority_arrays import Fleet, Lines, Rows
from edgym.envs.priority_loops import decide
from edgym.envs.unit_classes import UnitClasses
from edgym.grid import Grid


class _Habits(NamedTuple):
    """Of a class; `Fleet` explains them. Power is a share of the fleet's Pmax."""

    margin: float
    run_steps: float
    idle_steps: float
    band: float
    stop_reserve: float


_HABITS = {
    "slow_long": _Habits(0.015, 66, 144, 0.09, 0.02),
    "quick_long": _Habits(0.003, 0, 36, 0.034, 0.025),
    "instant_long": _Habits(0.003, 0, 36, 0.034, 0.025),
    "slow_short": _Habits(0.0, 0, 6, 0.006, 0.005),
    "quick_short": _Habits(0.005, 0, 8, 0.015, 0.02),
    "instant_short": _Habits(0.0, 0, 2, 0.003, 0.005),
}
_RESERVE = 0.007  # share of the fleet's Pmax, on top of the net load of every later step
_MARGIN_RANGE = 0.05  # share of it, by which a correction of 1 moves a class's margin
# The wind at risk is a share of what is available, and at most a share of the farms' capacity.
# Lines are checked without any of it, and the reserve covers a part, or all that the instant units
# could not.
_AT_RISK, _MOST_AT_RISK, _COVERED = 0.42, 0.1, 0.25
_LOADED, _WATCHED = 0.5, 0.6  # shares of a line's limit: above them it has a price, and is checked
_CONGESTION_PRICE = 0.2  # share of the median priority, for each MW that a MW adds to a full line
_LINE_LOADING = (0.98, 0.87, 1.0)  # by speed
_LEAST_LINE_LEADS = (1, 6, 6)  # steps, by speed


class PriorityList:
    """Holds constants of a grid with committable units, and works over any leading batch axes."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._units = units = cast(UnitsWithStatus, grid.units)
        self.classes, class_of = UnitClasses.of(units)
        capacity = units.bounds[1].sum()
        margin, run, idle, band, stop_reserve = np.array(
            [np.zeros(5), *(_HABITS[each.name] for each in self.classes)]
        ).T.copy()
        largest = np.array([units.pmax[class_of == c].max(initial=0) for c in range(len(margin))])
        self._margin, self._range = capacity * margin, np.maximum(_MARGIN_RANGE * capacity, largest)
        self._reserve = _RESERVE * capacity * (LEADS > 0)
        self._ramps = [
            np.array(r).reshape(-1, len(units)) for r in (units.ramp_up, units.ramp_down)
        ]
        self._loop_flow = grid.power_flow.flows_of_loads(np.zeros(len(grid.loads)))

        speed = np.array([0, *(each.speed for each in self.classes)])
        own_speed = np.where(units.committable, speed[class_of], np.inf)
        sooner = (own_speed < np.c_[[1, *speed]]) @ units.bounds[1]  # MW
        self._instant, self._most_at_risk = sooner[0], _MOST_AT_RISK * grid.farms.capacity.sum()
        adds_ramp = (speed > 0) & (sooner[1:] < self._reserve[1] + _COVERED * self._most_at_risk)
        start = np.minimum(units.start_steps, LEADS[-1])
        line_leads = [
            start[speed[class_of] == own].max(initial=least)
            for own, least in enumerate(_LEAST_LINE_LEADS)
        ]
        self._listed = np.flatnonzero(units.committable & (units.pmax > 0))
        self._price = _CONGESTION_PRICE * np.median(np.abs(units.priority))
        self._fleet = Fleet(
            pmin=units.pmin.copy(),
            pmax=units.pmax.copy(),
            start_steps=start,
            away_steps=np.maximum(units.min_down_steps, units.start_steps),
            start_cost=np.fmax(units.start_cost, 1.0),
            class_of=class_of,
            speed=speed,
            adds_ramp=adds_ramp,
            run_steps=run,
            idle_steps=idle,
            band=capacity * band,
            stop_reserve=capacity * stop_reserve + adds_ramp * self._most_at_risk,
            leads=LEADS.astype(float),
            weight=np.gradient(LEADS),
            line_lead=np.searchsorted(LEADS, line_leads),
            line_loading=np.array(_LINE_LOADING),
        )

    def orders(
        self,
        state: State,
        demand: Floats,
        forecast: CorrectedForecast,
        margins: Floats | float = 0.0,
        hysteresis: Floats | float = 0.0,
        risk: Floats | float = 0.0,
    ) -> Bools:
        """(..., units): which should run, as `commit`. `demand` is (..., loads).

        The others are corrections from -1 to 1. `margins`, (..., classes), move each class's
        margin: by 5% of all Pmax for each 1, or by the class's largest Pmax if that is more.
        `hysteresis`, (..., classes), and `risk`, (..., 1), give factors from 0 to 2: on the time
        and the band that a stop needs, and on the wind at risk.
        """
        units, batch = self._units, demand.shape[:-1]
        commit, wind = units.committed(state), forecast.available["wind"]
        at_risk = np.minimum(_AT_RISK * wind, self._most_at_risk) * (1 + risk)
        at_risk[..., 0] = 0.0
        covered = np.maximum(_COVERED * at_risk, at_risk - self._instant)
        need = forecast.net_load + self._reserve + covered
        if len(self.grid.batteries):
            need[..., 1:] -= self._battery_power(state, LEADS[1:]).sum(axis=-1)
        margin, factor = np.tile(self._margin, (*batch, 1)), np.ones((*batch, len(self._margin)))
        margin[..., 1:] += self._range[1:] * margins
        factor[..., 1:] += hysteresis
        lines, congestion = self._lines(state, demand, forecast, at_risk)
        rows = Rows(
            wait=_as_rows(units.steps_until_online(state), batch),
            ready=_as_rows(state["locked"] + state["outage"] + units.start_steps, batch),
            takes_orders=_as_rows(units.takes_orders(state), batch),
            commit=_as_rows(commit, batch),
            output=_as_rows(units.ramps_from(state), batch),
            ranked=self._ranked(congestion),
            ramp_up=self._ramps[0],
            ramp_down=self._ramps[1],
            load=_as_rows(forecast.load, batch),
            need=_as_rows(need, batch),
            margin=_as_rows(margin, batch),
            hysteresis=_as_rows(factor, batch),
        )
        decide(self._fleet, rows, lines)
        return rows.commit.reshape(commit.shape)

    def _ranked(self, congestion: Floats) -> Ints:
        """(rows, listed units): by class, and then by priority with the price of congestion."""
        listed = self._listed
        # Rounded, so that like units at one bus tie, whatever else is in the batch.
        price = (self._units.priority[listed] + self._price * congestion[:, listed]).round(6)
        apart = 1 + np.ptp(price) if price.size else 0.0
        return listed[(price + apart * self._fleet.class_of[listed]).argsort(axis=1, kind="stable")]

    def _battery_power(self, state: State, leads: Ints) -> Floats:
        """(..., leads, batteries): the MW that each could give from now until an hour after."""
        batteries, hours = self.grid.batteries, 1 + leads[:, None] / STEPS_PER_HOUR
        return np.minimum(batteries.power, (state["stored"] * batteries.eta)[..., None, :] / hours)

    def _lines(
        self, state: State, demand: Floats, forecast: CorrectedForecast, at_risk: Floats
    ) -> tuple[Lines, Floats]:
        """Those that the previous output loads well, and how much each source adds to them."""
        grid, power_flow, at = self.grid, self.grid.power_flow, self._fleet.line_lead
        batch, flow = demand.shape[:-1], power_flow.flows(state, demand)
        loading = _as_rows(flow / np.maximum(grid.lines.limit, 1e-6), batch)
        backward, line = np.nonzero(np.array([loading.max(axis=0), -loading.min(axis=0)]) > _LOADED)
        sign = 1.0 - 2 * backward
        fullness = np.clip((loading.take(line, axis=1) * sign - _LOADED) / (1 - _LOADED), 0.0, 1.0)
        factors = np.ascontiguousarray((power_flow.source_factors(line) * sign).T)
        growth = _ratio(forecast.load[..., at], forecast.load[..., :1])[..., None]
        of_loads = (demand @ power_flow.load_factors(line))[..., None, :]

        low, high = [], []
        for assets in grid.assets[1:]:
            if not isinstance(assets, Renewable):
                high.append(self._battery_power(state, LEADS[at]))
                low.append(assets.limits(state)[0][..., None, :] + 0 * high[-1])
                continue
            total, now = forecast.available[assets.key], state[assets.available_key][..., None, :]
            later = total[..., at] - (at_risk[..., at] if assets is grid.farms else 0.0)
            # A fall is shared by what each has now, and a rise by what each lacks.
            first, (_, capacity) = total[..., :1], assets.bounds
            kept = np.minimum(_ratio(later, first), 1.0)[..., None]
            gained = _ratio(np.maximum(later - first, 0.0), capacity.sum() - first)[..., None]
            high.append(now * kept + (capacity - now) * gained)
            low.append(0 * high[-1])
        lines = Lines(
            factors,
            factors.round(10).argsort(axis=1, kind="stable"),
            grid.lines.limit[line],
            fullness > (_WATCHED - _LOADED) / (1 - _LOADED),
            _as_rows(sign * (self._loop_flow[line] - growth * of_loads), batch),
            *(_as_rows(np.concatenate(each, axis=-1), batch) for each in (low, high)),
        )
        return lines, fullness @ factors


def _as_rows(values: Any, batch: tuple[int, ...]) -> Any:
    """With the batch's axes as one."""
    return np.require(values, requirements=["C", "W"]).reshape(
        math.prod(batch), *values.shape[len(batch) :]
    )


def _ratio(part: Floats, whole: Floats) -> Floats:
    return part / np.where(whole > 0, whole, np.inf)
