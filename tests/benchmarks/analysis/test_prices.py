"""Prices against hand calculations, a program in bus angles, and PyPSA."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog

from edgym import load_case, physics, power_flow
from edgym.lp import single_threaded
from tests.benchmarks.analysis.runs import Erratic, full_case, replayed, run_of, steady
from tests.odd_grids import ODD_GRIDS, odd_case
from tests.tiny import batteries, floats, tiny_case, triangle

QUICK = {"ramp_up": floats(200, 200), "ramp_down": floats(200, 200)}


class Sets:
    """All units at their most, and the battery at this output."""

    def __init__(self, battery):
        self.battery = floats(battery)

    def reset(self, grid, history):
        pass

    def act(self, seen):
        return {"thermal": floats(999, 999), "wind": seen["available"], "battery": self.battery}


@pytest.mark.parametrize(
    ("limit", "demand", "speed", "prices"),
    [
        (np.inf, 100, 0, [12, 12, 12]),
        (np.inf, 120, 0, [48, 48, 48]),  # the cheap unit is just full
        (np.inf, 70, 10, [0, 0, 0]),  # wind is curtailed
        (np.inf, 220, 0, [6000] * 3),
        (np.inf, 10, 0, [-600] * 3),
        (60, 100, 0, [12, 48, 84]),  # 1 MW more at bus 3 takes 2 from bus 2, and 1 less from bus 1
    ],
)
def test_prices_by_hand(limit, demand, speed, prices):
    run = run_of("myopic", steady(tiny_case(triangle(limit, **QUICK)), demand, speed), steps=2)
    assert list(run.prices().columns) == [1, 2, 3]
    assert run.prices().to_numpy() == approx(np.array([prices] * 2))


@pytest.mark.parametrize(
    ("limit", "demand", "output", "battery", "price"),
    [
        (np.inf, 230, 10, {"wear_price": 60}, 80),  # wear, and 18 / 0.9 for the energy
        (np.inf, 210, -10, {"energy_value": 100}, 90),  # it would charge less
        (np.inf, 230, 10, {}, 48),  # never below a unit that the dispatch needs
        (np.inf, 240, 20, {"wear_price": 60}, 6000),  # at full power
        (np.inf, 220, 0, {"wear_price": 60, "start_level": 0}, 6000),  # empty
        (np.inf, 240, 10, {"wear_price": 60}, 6000),  # demand goes unserved
        (np.inf, 130, 10, {}, 48),  # a unit can give it, so the cheaper battery stays fixed
        (60, 150, 10, {"wear_price": 100}, 120),  # the line is full, and the dear unit too
    ],
)
def test_a_battery_sets_the_price_only_before_the_penalty(limit, demand, output, battery, price):
    one = batteries(**{name: floats(value) for name, value in battery.items()})
    case = steady(tiny_case(replace(triangle(limit, **QUICK), batteries=one)), demand)
    assert run_of(Sets(output), case, steps=1).prices()[3].item() == approx(price)


def least_cost(grid, seen, action, extra):
    """$/h of one step with `extra` MW of demand by bus. It has angles, and no shift factors."""
    low, high = physics.limits(grid, seen)
    if "battery" in action:
        low["battery"] = high["battery"] = action["battery"]
    buses, lines, kinks, penalty = len(grid.buses), grid.lines, grid.units.kinks, grid.penalties
    at = np.eye(buses)[:, grid.bus_index(np.concatenate([a.bus for a in grid.assets]))]
    loads = np.eye(buses)[:, grid.bus_index(grid.loads.bus)]
    ends = (
        np.eye(buses)[grid.bus_index(lines.from_bus)] - np.eye(buses)[grid.bus_index(lines.to_bus)]
    )
    flow, share = ends / lines.reactance[:, None], loads @ grid.loads.imbalance_share[:, None]
    sizes = [at.shape[1], buses, 2, len(lines), len(kinks)]  # output, angle, imbalance, overload…

    def rows(*blocks):
        count = max(len(block) for block in blocks if block is not None)
        pairs = zip(blocks, sizes, strict=True)
        return np.hstack([np.zeros((count, n)) if b is None else b for b, n in pairs])

    cost = [*(a.marginal_price for a in grid.assets), np.zeros(buses)]
    cost += [[penalty.shortfall, penalty.surplus], [penalty.overload] * len(lines), kinks.rise]
    bounds = [*zip(grid.joined(low), grid.joined(high), strict=True), *[(None, None)] * buses]
    limits = [rows(None, sign * flow, None, -np.eye(len(lines)), None) for sign in (1, -1)]
    beyond = rows(np.eye(sizes[0])[kinks.unit], None, None, None, -np.eye(len(kinks)))
    return linprog(
        np.concatenate(cost),
        np.vstack([*limits, beyond]),
        np.r_[np.tile(np.minimum(lines.limit, 1e6), 2), kinks.above],
        rows(at, -ends.T @ flow, share * [1, -1], None, None),
        loads @ seen["demand"] + extra,
        bounds + [(0, None)] * sum(sizes[2:]),
    ).fun


@pytest.mark.parametrize(
    "name", ["full", "kinks", "negative pmin", "priced slow wind", "cheap shortfall"]
)
def test_a_price_is_the_cost_of_more_demand_at_its_bus(name):
    case = full_case() if name == "full" else odd_case(name)
    scales = {"load_scale": 1.05, "wind_scale": 0.9, "ramp_scale": 1.5}
    run, checked = run_of(Erratic(), case, steps=144, **scales), []
    steps = zip(run.prices().to_numpy(), replayed(run, case, **scales), strict=True)
    for prices, step in list(steps)[::9]:
        base = least_cost(*step, 0)
        slopes = [(least_cost(*step, 0.01 * bus) - base) / 0.01 for bus in np.eye(3)]
        assert prices == approx(slopes, abs=1e-3)
        checked.append(np.ptp(prices))
    assert max(checked) > 1  # so the line did bind


@pytest.mark.parametrize("name", [*ODD_GRIDS, "ieee118", "rts73", "rts73-uc"])
def test_under_myopic_a_unit_loses_only_on_output_at_its_lower_limit(name):
    """In these hours of rts73-uc, no unit that is worth running is ramped down for a stop."""
    case = odd_case(name) if name in ODD_GRIDS else load_case(name)
    run, units = run_of("myopic", case), case.grid.units
    prices = run.prices()[units.bus].to_numpy()
    for price, (grid, seen, action) in zip(prices, replayed(run, case), strict=True):
        output, low = action["thermal"], physics.limits(grid, seen)[0].thermal
        passed = units.kinks.rise * (output[units.kinks.unit] > units.kinks.above + 1e-6)
        marginal = units.price + np.bincount(units.kinks.unit, passed, len(units))
        assert (price >= marginal - 1e-3)[output > low + 1e-6].all()


def test_a_large_grids_power_flow_gives_the_same(monkeypatch):
    dense = run_of(Erratic(), full_case())
    expected = dense.prices(), dense.flows(2), dense.settlement()
    monkeypatch.setattr(power_flow, "MOST_DENSE", 0)
    run = run_of(Erratic(), full_case())
    for ours, theirs in zip((run.prices(), run.flows(2), run.settlement()), expected, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, atol=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_prices_equal_pypsas_on_congested_steps_with_unique_duals():
    pypsa = pytest.importorskip("pypsa")
    logging.getLogger("linopy").setLevel(logging.ERROR)
    case = load_case("ieee118")
    lines = replace(case.grid.lines, limit=0.45 * case.grid.lines.limit)
    case = replace(case, grid=(grid := replace(case.grid, name="tighter", lines=lines)))
    run = run_of("myopic", case, steps=144, episodes=[21])
    ours = run.prices().to_numpy()
    # PyPSA's model has no penalties.
    chosen = np.flatnonzero((np.ptp(ours, axis=1) > 0.01) & (np.abs(ours).max(axis=1) < 500))
    states = [seen for _, seen, _ in replayed(run, case)]
    ranges = [[grid.joined(end) for end in physics.limits(grid, states[step])] for step in chosen]
    low, high = np.swapaxes(ranges, 0, 1)

    network = pypsa.Network(snapshots=range(len(chosen)))

    def add(kind, count, **columns):
        names = [f"{kind}{i}" for i in range(count)]
        series = {k: pd.DataFrame(v, None, names) for k, v in columns.items() if np.ndim(v) == 2}
        network.add(kind, names, **columns | series)

    network.add("Bus", grid.buses.astype(str))
    demand = np.array([states[step]["demand"] for step in chosen])
    add("Load", len(grid.loads), bus=grid.loads.bus.astype(str), p_set=demand)
    ends = {"bus0": lines.from_bus.astype(str), "bus1": lines.to_bus.astype(str)}
    add("Line", len(lines), x=lines.reactance * lines.tap, s_nom=lines.limit, **ends)
    bus = np.r_[grid.units.bus, grid.farms.bus].astype(str)
    offers = {"marginal_cost": np.r_[grid.units.price, grid.farms.price], "p_nom": 1.0}
    add("Generator", len(bus), bus=bus, p_min_pu=low, p_max_pu=high, **offers)
    options = {"threads": 1, "output_flag": False}
    single_threaded(lambda: network.optimize(io_api="direct", solver_options=options))

    # The duals are unique where one more generator is inside its range than lines are full.
    output = network.generators_t.p.to_numpy()
    inside = ((output > low + 0.01) & (output < high - 0.01)).sum(axis=1)
    full = (network.lines_t.p0.abs().to_numpy() > lines.limit - 0.01).sum(axis=1)
    unique = (inside == full + 1) & (full > 0)
    assert unique.sum() >= 20 and full[unique].max() > 1
    theirs = network.buses_t.marginal_price[grid.buses.astype(str)].to_numpy()
    assert ours[chosen[unique]] == approx(theirs[unique], abs=1e-6)
