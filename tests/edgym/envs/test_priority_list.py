"""The priority list and its forecast, by hand on the triangle.

`base` is always on at bus 1, with 20 to 70 MW. The committable units are `slow` (bus 1, 15 to 60
MW, online 3 steps after its order), `quick` (bus 2, 10 to 50, 2 steps) and `peaker` (bus 3, 2 to
30, 1 step). All load is at bus 3.
"""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from edgym import load_case, physics
from edgym.envs import priority_loops
from edgym.envs.corrected_forecast import LEADS, CorrectedForecast
from edgym.envs.priority_list import PriorityList
from edgym.interface import observe
from tests.tiny import batteries, commitment_grid, day_ahead_grid, floats, triangle


def with_units(grid, **columns):
    return replace(grid, units=replace(grid.units, **{k: floats(*v) for k, v in columns.items()}))


def nimble(limit=np.inf):
    """With ramps that never bind."""
    return with_units(commitment_grid(triangle(limit)), ramp_up=[60] * 4, ramp_down=[60] * 4)


GRID, NIMBLE = commitment_grid(), nimble()


def running(thermal, load, grid=GRID, corrections=(), **more):
    """The names of the units that should run. `load` is one value, or one for each lead."""
    thermal, load = floats(*thermal), np.broadcast_to(np.array(load, float), LEADS.shape)
    state = {"thermal": thermal, "online": 1.0 * (thermal > 0)}
    state |= dict.fromkeys(["starting", "locked", "outage"], np.zeros(4))
    state |= dict.fromkeys(["wind", "available", "battery"], floats(0))
    state |= {key: floats(*values) for key, values in more.items()}
    forecast = CorrectedForecast(load, {"wind": np.full(len(LEADS), state["available"][0])})
    commit = PriorityList(grid).orders(state, load[:1], forecast, *corrections)
    return " ".join(np.array(grid.units.name)[commit])


def test_the_classes_of_the_shipped_case():
    units = load_case("rts73-uc").grid.units
    classes = PriorityList(load_case("rts73-uc").grid).classes
    names = ["slow_long", "quick_long", "quick_short", "instant_short", "slow_short"]
    assert [each.name for each in classes] == names and units.committable.sum() == 72


def test_nothing_starts_that_is_not_needed():
    assert running((50, 0, 0, 0), 50) == "base"


@pytest.mark.parametrize(
    ("first", "load", "expected"),
    [
        (30, 100, "base"),  # there is still time
        (6, 100, "base slow"),
        (6, 150, "base slow"),  # `quick` can wait
        (3, 150, "base slow quick"),
        (1, 100, "base slow quick peaker"),
    ],
)
def test_units_start_in_time_for_a_rise_of_the_load(first, load, expected):
    assert running((60, 0, 0, 0), np.where(first <= LEADS, load, 60)) == expected


def test_the_dearest_unit_stops_first_and_only_as_many_as_can_be_spared():
    assert running((50, 20, 20, 0), 90, NIMBLE) == "base slow"
    # The others could rise by 13 MW, which is too little to replace 10 and keep a reserve.
    assert running((50, 30, 10, 0), 90, locked=(0, 1, 0, 0)) == "base slow quick"
    assert running((70, 50, 20, 0), 140, NIMBLE) == "base slow quick"


def test_a_unit_stays_on_if_it_could_not_be_back_in_time():
    rise = np.where(LEADS >= 18, 170, 90)
    assert running((50, 20, 20, 0), rise, NIMBLE) == "base slow"
    away = with_units(NIMBLE, min_down_hours=(np.nan, 0.75, 4, 0))
    assert running((50, 20, 20, 0), rise, away) == "base quick"


def test_units_that_take_no_orders_are_passed_over():
    assert running((50, 20, 20, 0), 90, NIMBLE, locked=(0, 0, 1, 0)) == "base quick"
    rise = np.where(LEADS >= 3, 100, 60)
    assert running((60, 0, 0, 0), rise, outage=(0, 9, 0, 0)) == "base quick"


def test_a_unit_that_is_starting_or_being_repaired_counts_from_its_arrival():
    rise = np.where(LEADS >= 3, 85, 60)
    assert running((60, 0, 0, 0), rise, starting=(0, 0, 1, 0)) == "base quick"
    assert running((0, 40, 0, 0), 40 + 30 * (LEADS >= 3), outage=(1, 0, 0, 0)) == "slow"
    assert running((0, 40, 0, 0), 40 + 30 * (LEADS >= 3), outage=(9, 0, 0, 0)) == "slow quick"


def test_a_correction_moves_the_margin_of_its_class():
    assert running((50, 0, 0, 0), 50, corrections=[floats(0, 1)]) == "base peaker"
    assert running((50, 0, 0, 0), 50, corrections=[floats(0.5, 0)]) == "base slow"


def test_hysteresis_scales_how_long_a_stop_must_be_possible():
    # `quick` could be back in 4 steps, and its class looks 8 steps ahead.
    def stays(first, hysteresis):
        rise = np.where(first <= LEADS, 150, 90)
        return "quick" in running((50, 20, 20, 0), rise, NIMBLE, [0, floats(hysteresis, 0)])

    assert [stays(8, -0.5), stays(8, 0), stays(15, 0), stays(15, 1)] == [False, True, False, True]


def test_stored_energy_stands_in_for_a_start():
    grid, rise = replace(GRID, batteries=batteries()), np.where(LEADS == 1, 75, 60)
    assert running((60, 0, 0, 0), rise, grid, stored=(0,)) == "base peaker"
    assert running((60, 0, 0, 0), rise, grid, stored=(40,)) == "base"


def test_a_line_starts_a_unit_and_keeps_it_on():
    # From bus 1 alone, 90 MW put 60 on line 1-3.
    tight, loose = nimble(58), nimble(80)
    assert running((60, 30, 0, 0), 90, loose) == "base slow"
    assert running((60, 30, 0, 0), 90, tight) == "base slow quick peaker"
    assert running((50, 20, 20, 0), 90, loose) == "base slow"
    assert "quick" in running((50, 20, 20, 0), 90, tight)


def test_a_line_is_watched_in_either_direction():
    grid = commitment_grid(triangle(58))
    turned = replace(grid.lines, from_bus=grid.lines.to_bus, to_bus=grid.lines.from_bus)
    assert running((60, 30, 0, 0), 90, replace(grid, lines=turned)) == "base slow quick peaker"


def test_with_no_quicker_class_a_slow_unit_starts_for_a_short_peak():
    nan = np.nan
    hours = {"start_hours": (nan, 4, 4, 4), "min_up_hours": (nan, 8, 8, 8)}
    peak = np.where(LEADS == 24, 100, 50)
    assert "slow" in running((50, 0, 0, 0), peak, with_units(GRID, **hours))
    hours = {"start_hours": (nan, 4, 0.2, 0), "min_up_hours": (nan, 8, 1, 0)}
    assert running((50, 0, 0, 0), peak, with_units(GRID, **hours)) == "base"


def test_a_surplus_stops_a_unit_that_would_otherwise_wait():
    later = np.where(LEADS >= 6, 75, 0)
    assert running((25, 15, 0, 0), np.maximum(later, 40), NIMBLE) == "base slow"
    assert running((20, 15, 0, 0), np.maximum(later, 25), NIMBLE) == "base"


def test_the_least_flow_is_that_of_a_linear_program():
    random = np.random.default_rng(0)
    for _ in range(10):
        factors, low = random.uniform(-1, 1, 7), random.uniform(-5, 10, 7)
        high = low + random.uniform(0, 20, 7) * (random.random(7) < 0.8)
        load = random.uniform(low.sum(), high.sum())
        best = linprog(factors, A_eq=np.ones((1, 7)), b_eq=[load], bounds=np.c_[low, high])
        found = priority_loops._least_flow(factors, factors.argsort(), low, high, load)
        assert found == approx((best.fun, best.eqlin.marginals[0]))


def test_python_and_numba_give_the_same_orders_in_any_batch(monkeypatch):
    case, kernel = load_case("rts73-uc"), priority_loops._KERNEL
    grid, random = case.grid, np.random.default_rng(0)
    steps = random.choice(case.split_steps("train"), (2, 8))
    demand = case.demand[steps]
    state = physics.starting_state(
        grid, random.uniform(0.5, 1.6, (2, 8, 1)) * demand, case.exogenous_at(steps)
    )
    priority_list, corrections = PriorityList(grid), random.uniform(-1, 1, (2, 8, 5))

    def orders(at):
        seen = observe(case, steps[at], {key: values[at] for key, values in state.items()})
        forecast = CorrectedForecast.seen_in(grid, seen)
        return priority_list.orders(seen, demand[at], forecast, corrections[at])

    compiled = [orders(...) for _ in range(4)][-1]
    assert len(kernel._final.signatures) == 1
    change = compiled - state["online"]
    assert (change > 0).sum() > 10 and (change < 0).sum() > 10
    monkeypatch.setattr(kernel, "_final", kernel._function)
    for at in np.ndindex(2, 8):
        assert orders(at).tolist() == compiled[at].tolist()


def test_the_forecast_begins_at_the_present_and_its_errors_fade():
    grid = day_ahead_grid()  # it has twelve hours of forecasts
    seen = {"demand": floats(110), "available": floats(10, 20), "solar_available": floats(7)}
    seen |= {"forecast": np.full((72, 1), 100.0), "wind_forecast": np.full((72, 2), 25.0)}
    seen["forecast"][-1] = 200
    forecast = CorrectedForecast.seen_in(grid, seen)
    at = np.searchsorted(LEADS, [0, 72, 144])
    assert forecast.load[at] == approx([110, 200 + 10 / np.e, 200 + 10 / np.e**2])
    assert forecast.available["wind"][at] == approx([30, 50 - 20 / np.e, 50 - 20 / np.e**2])
    assert (forecast.available["solar"] == 7).all()
    assert forecast.net_load[0] == approx(73)
