"""The loops of the priority list, which Python and Numba both run. `priority_list` explains."""

from typing import NamedTuple

import numpy as np

from edgym.arrays import Bools, Floats, Ints
from edgym.envs.priority_arrays import Fleet, Lines, Rows
from edgym.jit import Kernel

INF = np.inf
SLOW = 2  # of the three speeds of starting, from 0
_LEAST_RELIEF = 0.1  # MW of flow for each MW of a unit that is started, or kept on, for a line
_LINE_BAND = 0.04  # share of a limit between the flows that start a unit and that let it stop
_LONGEST_RISE = 12.0  # steps


class _Work(NamedTuple):
    """Of the row at hand, in MW."""

    supply: Floats  # (classes, leads): what the committed units can give
    standby: Floats  # (classes, leads): what the others could give, if started as soon as possible
    deficit: Floats  # (leads,): of one class and those before it, with its margin
    shortage: Floats  # (leads,): of all classes
    low: Floats  # (speeds, sources): the range of each at the lines' leads
    high: Floats
    started: Bools  # (classes,): in this step


def decide(fleet: Fleet, rows: Rows, lines: Lines) -> None:
    """Start and stop units in `rows.commit`."""
    classes, leads, sources = len(fleet.speed), len(fleet.leads), lines.factors.shape[1]
    supply, standby = np.empty((2, classes, leads))
    deficit, shortage = np.empty((2, leads))
    low, high = np.empty((2, len(fleet.line_lead), sources))
    work = _Work(supply, standby, deficit, shortage, low, high, np.empty(classes, bool))
    _KERNEL(fleet, rows, lines, work, work=rows.commit.size)


def _decide_all(fleet: Fleet, rows: Rows, lines: Lines, work: _Work) -> None:
    for row in range(len(rows.commit)):
        lag = _add_up(fleet, rows, work, row)
        _start_for_load(fleet, rows, work, row)
        _start_for_lines(fleet, rows, lines, work, row)
        _stop(fleet, rows, lines, work, row, lag)


def _reach(output: float, ramp: float, pmax: float, steps: float) -> float:
    """The most that a unit can give so many steps after its first one online."""
    return min(pmax, output + ramp * (steps + 1)) if steps >= 0 else 0.0


def _add_up(fleet: Fleet, rows: Rows, work: _Work, row: int) -> float:
    """Returns the MW that the next step lacks because units rise only as far as this one's load."""
    leads, supply, standby, ramps = fleet.leads, work.supply, work.standby, row % len(rows.ramp_up)
    supply.fill(0.0)
    standby.fill(0.0)
    least = beyond_one_ramp = 0.0
    for unit in range(len(fleet.pmax)):
        output, ramp, pmax = rows.output[row, unit], rows.ramp_up[ramps, unit], fleet.pmax[unit]
        wait, own, before = rows.wait[row, unit], fleet.class_of[unit], 0.0
        for k in range(len(leads)):  # each adds its rises, which are summed below
            if wait == INF:
                reach = _reach(output, ramp, pmax, leads[k] - rows.ready[row, unit])
                standby[own, k] += reach - before
            else:
                reach = _reach(output, ramp, pmax, leads[k] - wait)
                supply[own, k] += reach - before
            if (before := reach) == pmax:
                break
        if wait == 0:
            least += max(fleet.pmin[unit], output - rows.ramp_down[ramps, unit])
            beyond_one_ramp += _reach(output, ramp, pmax, 1.0) - min(ramp, pmax - output)
    for own in range(len(supply)):
        work.started[own] = False
        for k in range(1, len(leads)):
            supply[own, k] += supply[own, k - 1]
            standby[own, k] += standby[own, k - 1]
    lag = max(beyond_one_ramp - max(least, rows.need[row, 0]), 0.0)
    supply[0, 1] -= lag
    return lag


def _find_deficits(fleet: Fleet, rows: Rows, work: _Work, row: int, own: int) -> None:
    """A class that starts sooner counts with its idle units too, which can still be started."""
    deficit, shortage, supply, standby = work.deficit, work.shortage, work.supply, work.standby
    for k in range(len(deficit)):
        deficit[k], shortage[k] = rows.need[row, k] + rows.margin[row, own], rows.need[row, k]
    for other in range(len(fleet.speed)):
        sooner = fleet.speed[other] < fleet.speed[own]
        for k in range(len(deficit)):
            given = supply[other, k] + sooner * standby[other, k]
            shortage[k] -= given
            deficit[k] -= (other <= own) * given


def _pmin_fits(fleet: Fleet, rows: Rows, row: int, more: float, k: int) -> bool:
    """Whether the load at this lead takes `more` on top of the Pmin of all committed units."""
    for unit in range(len(fleet.pmin)):
        more += rows.commit[row, unit] * fleet.pmin[unit]
    return more <= rows.load[row, k]


def _ramp_on_its_way(fleet: Fleet, rows: Rows, row: int) -> float:
    """MW a step, of the units that are due after the next step."""
    total, ramps = 0.0, row % len(rows.ramp_up)
    for unit in rows.ranked[row]:
        if 1 < rows.wait[row, unit] < INF:
            total += min(rows.ramp_up[ramps, unit], fleet.pmax[unit] - fleet.pmin[unit])
    return total


def _start(fleet: Fleet, rows: Rows, work: _Work, row: int, unit: int) -> None:
    own, wait = fleet.class_of[unit], fleet.start_steps[unit]
    output, ramp = rows.output[row, unit], rows.ramp_up[row % len(rows.ramp_up), unit]
    rows.commit[row, unit], rows.wait[row, unit], work.started[own] = True, wait, True
    for k in range(len(fleet.leads)):
        gain = _reach(output, ramp, fleet.pmax[unit], fleet.leads[k] - wait)
        work.supply[own, k] += gain
        work.standby[own, k] -= gain


def _start_for_load(fleet: Fleet, rows: Rows, work: _Work, row: int) -> None:
    leads, deficit, done = fleet.leads, work.deficit, 0
    for unit in rows.ranked[row]:
        own, online = fleet.class_of[unit], fleet.start_steps[unit]
        if own == done or rows.commit[row, unit] or not rows.takes_orders[row, unit]:
            continue
        _find_deficits(fleet, rows, work, row, own)
        span, ramp = (
            fleet.pmax[unit] - fleet.pmin[unit],
            rows.ramp_up[row % len(rows.ramp_up), unit],
        )
        full = online + (
            max(span / ramp - 1, 0.0) if span < _LONGEST_RISE * ramp else _LONGEST_RISE
        )
        energy, wanted, short, arrival = 0.0, False, False, 0
        for k in range(1, len(leads)):
            if leads[k] >= online and leads[k - 1] < full:
                wanted, short, arrival = wanted or deficit[k] > 0, short or work.shortage[k] > 0, k
            if leads[k] >= full and leads[k - 1] < full + fleet.run_steps[own]:
                energy += fleet.weight[k] * deficit[k]
        wanted &= energy >= 0
        if fleet.adds_ramp[own]:
            wanted |= work.shortage[1] > _ramp_on_its_way(fleet, rows, row)
        if short or (wanted and _pmin_fits(fleet, rows, row, fleet.pmin[unit], arrival)):
            _start(fleet, rows, work, row, unit)
        else:
            done = own


def _set_ranges(fleet: Fleet, rows: Rows, lines: Lines, work: _Work, row: int) -> None:
    """A slow unit is started for a line only if the quicker ones could not relieve it."""
    units, low, high, ramps = len(fleet.pmax), work.low, work.high, row % len(rows.ramp_up)
    for speed in range(len(low)):
        lead = fleet.leads[fleet.line_lead[speed]]
        for unit in range(units):
            output, wait = rows.output[row, unit], rows.wait[row, unit]
            least = max(fleet.pmin[unit], output - rows.ramp_down[ramps, unit] * (lead + 1))
            low[speed, unit] = least if wait <= lead else 0.0
            if wait == INF and fleet.speed[fleet.class_of[unit]] < speed == SLOW:
                wait = rows.ready[row, unit]
            most = _reach(output, rows.ramp_up[ramps, unit], fleet.pmax[unit], lead - wait)
            high[speed, unit] = max(most, low[speed, unit])
        for other in range(low.shape[1] - units):
            low[speed, units + other] = lines.low[row, speed, other]
            high[speed, units + other] = lines.high[row, speed, other]


def _least_flow(
    factors: Floats, order: Ints, low: Floats, high: Floats, load: float
) -> tuple[float, float]:
    """The least flow of sources that serve `load`, and the factor of the last that it takes."""
    flow = marginal = 0.0
    for source in range(len(low)):
        if low[source] != 0:
            flow += factors[source] * low[source]
            load -= low[source]
    for source in order:
        if high[source] > low[source]:
            more, marginal = min(high[source] - low[source], max(load, 0.0)), factors[source]
            flow += marginal * more
            load -= more
            if load <= 0:
                break
    return flow, marginal


def _start_for_lines(fleet: Fleet, rows: Rows, lines: Lines, work: _Work, row: int) -> None:
    _set_ranges(fleet, rows, lines, work, row)
    for line in range(len(lines.limit)):
        if not lines.watched[row, line]:
            continue
        factors, order = lines.factors[line], lines.order[line]
        for speed in range(SLOW, -1, -1):
            low, high, load = (
                work.low[speed],
                work.high[speed],
                rows.load[row, fleet.line_lead[speed]],
            )
            most = fleet.line_loading[speed] * lines.limit[line] - lines.base[row, speed, line]
            while True:
                flow, marginal = _least_flow(factors, order, low, high, load)
                if flow <= most:
                    break
                best, best_worth = -1, 0.0
                for unit in rows.ranked[row]:
                    idle = rows.takes_orders[row, unit] and not rows.commit[row, unit]
                    relief, own = marginal - factors[unit], fleet.class_of[unit]
                    if idle and fleet.speed[own] == speed and relief > _LEAST_RELIEF:
                        worth = min(relief * fleet.pmax[unit], flow - most) / fleet.start_cost[unit]
                        if worth > best_worth:
                            best, best_worth = unit, worth
                if best < 0:
                    break
                _start(fleet, rows, work, row, best)
                _set_ranges(fleet, rows, lines, work, row)


def _relieves_a_line(
    fleet: Fleet, rows: Rows, lines: Lines, work: _Work, row: int, unit: int
) -> bool:
    """Whether a line would come too near its limit without this unit."""
    needed = False
    for speed in range(max(fleet.speed[fleet.class_of[unit]] + 1, SLOW)):
        low, high, load = work.low[speed], work.high[speed], rows.load[row, fleet.line_lead[speed]]
        own_range, loading = (low[unit], high[unit]), fleet.line_loading[speed] - _LINE_BAND
        low[unit] = high[unit] = 0.0
        for line in range(len(lines.limit)):
            if lines.watched[row, line] and not needed:
                factors = lines.factors[line]
                flow, marginal = _least_flow(factors, lines.order[line], low, high, load)
                near = flow + lines.base[row, speed, line] > loading * lines.limit[line]
                needed = near and marginal - factors[unit] > _LEAST_RELIEF
        low[unit], high[unit] = own_range
    return needed


def _stop(fleet: Fleet, rows: Rows, lines: Lines, work: _Work, row: int, lag: float) -> None:
    leads, deficit, shortage, supply = fleet.leads, work.deficit, work.shortage, work.supply
    known, surplus = 0, False
    for unit in rows.ranked[row, ::-1]:
        own = fleet.class_of[unit]
        if work.started[own] or rows.wait[row, unit] > 0 or not rows.takes_orders[row, unit]:
            continue
        if own != known:
            _find_deficits(fleet, rows, work, row, own)
            known, surplus = own, not _pmin_fits(fleet, rows, row, 0.0, 1)
        output, ramp = rows.output[row, unit], rows.ramp_up[row % len(rows.ramp_up), unit]
        pmax, away, factor = fleet.pmax[unit], fleet.away_steps[unit], rows.hysteresis[row, own]
        idle, band = fleet.idle_steps[own] * factor, fleet.band[own] * factor
        # It gives Pmin in its last step, so the others rise further, and lag less.
        reach = _reach(output, ramp, pmax, 1.0)
        caught_up = min(lag, reach - min(ramp, pmax - output) - fleet.pmin[unit])
        spare = caught_up - reach - rows.need[row, 1]
        for other in range(len(supply)):
            spare += supply[other, 1]
        needed = spare < (0.0 if surplus else fleet.stop_reserve[own])
        for k in range(1, len(leads)):
            if needed or leads[k - 1] >= max(away, idle):
                break
            lost = _reach(output, ramp, pmax, leads[k]) - (k == 1) * caught_up
            needed = leads[k - 1] < away and shortage[k] + lost > 0
            needed |= leads[k - 1] < idle and deficit[k] + lost + band > 0 and not surplus
        if needed or _relieves_a_line(fleet, rows, lines, work, row, unit):
            continue
        rows.commit[row, unit], rows.wait[row, unit], known = False, INF, 0
        supply[0, 1], lag = supply[0, 1] + caught_up, lag - caught_up
        for k in range(len(leads)):
            supply[own, k] -= _reach(output, ramp, pmax, leads[k])
        for speed in range(SLOW + 1):
            work.low[speed, unit] = work.high[speed, unit] = 0.0


_HELPERS = (
    *(_reach, _add_up, _find_deficits, _pmin_fits, _ramp_on_its_way, _start, _start_for_load),
    *(_set_ranges, _least_flow, _start_for_lines, _relieves_a_line, _stop),
)
_KERNEL = Kernel(_decide_all, *_HELPERS, threshold=2000)  # rows × units: about 0.2 s
