"""Limits that change from period to period, in the dispatch model."""

from dataclasses import replace

import numpy as np
from pytest import approx

from edgym.assets.commitment import UnitsWithStatus
from policies.solvers.dispatch_model import DispatchModel
from policies.solvers.problem import FirstStage, Scenario
from tests.tiny import batteries, floats, triangle


def schedule(model, state, demand, **status):
    state = state | {"wind": floats(0), "available": floats(0), "demand": floats(demand)}
    later = Scenario(np.zeros((5, 1)), np.full((5, 1), float(demand)))
    first_stage = FirstStage.seen_in(model.grid, state)
    first_stage.low.update(status)
    model.solve(first_stage, [later])
    return model.schedule()


def test_a_unit_follows_its_commitment():
    grid = triangle(pmin=floats(40, 0), ramp_up=floats(5, 999), ramp_down=floats(8, 999))
    model = DispatchModel(replace(grid, units=UnitsWithStatus.of(grid.units)), 6)
    state = {"thermal": floats(0, 100), "online": floats(0, 1)}
    online = np.c_[floats(0, 1, 1, 1, 1, 0), np.ones(6)]
    # The cheap unit ramps up from Pmin, and must be within a ramp of it before it stops.
    stops = schedule(model, state, 100, online=online)
    assert stops.thermal[:, 0] == approx([0, 45, 50, 55, 48, 0])
    fails = schedule(model, state, 100, online=online, failed=online == 0)
    assert fails.thermal[:, 0] == approx([0, 45, 50, 55, 60, 0])


def test_a_battery_keeps_to_the_limits_of_each_period():
    model = DispatchModel(replace(triangle().with_ramp_scale(99), batteries=batteries()), 6)
    high = floats(20, 5, 0, -3, 20)[:, None]
    model.blocks["battery"].set_limits(np.full((5, 1), -20.0), high)
    state = {"thermal": floats(120, 20), "stored": floats(20)}
    assert schedule(model, state, 170).battery[1:] == approx(high)
