"""A three-bus case, small enough to work out by hand."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from edgym.assets.battery import Batteries
from edgym.assets.commitment import UnitsWithStatus
from edgym.assets.renewable import Farms, PowerCurve, SolarPlants
from edgym.assets.thermal import Units
from edgym.case import STEPS_PER_DAY, STEPS_PER_WEEK, Case, LoadSeries, Weeks
from edgym.grid import Grid, Lines, Loads
from edgym.outages import Outages


def floats(*values):
    return np.array(values, dtype=float)


def triangle(limit=np.inf, farms=1, **units):
    """Equal lines 1-2, 1-3 and 2-3. A cheap slow unit at 1, a dear quick one and wind at 2.

    All load is at 3, so line 1-3, the one with `limit`, carries 2/3 of bus 1's output and 1/3 of
    bus 2's. The farms have 60 MW in all: nothing at 2 m/s, a quarter at 6, everything at 10.
    """
    both = Units(
        name=("cheap", "dear"),
        bus=np.array([1, 2]),
        pmin=floats(20, 0),
        pmax=floats(120, 100),
        ramp_up=floats(5, 10),
        ramp_down=floats(5, 10),
        price=floats(12, 48),
        fixed_cost=floats(0, 0),
        group=np.array([0, 1]),
    )
    wind = Farms(
        name=tuple(f"farm{i + 1}" for i in range(farms)),
        bus=np.full(farms, 2),
        capacity=np.full(farms, 60 / farms),
        price=np.zeros(farms),
        ramp_up=np.full(farms, np.inf),
        curve=PowerCurve(floats(2, 6, 10), floats(0, 0.25, 1)),
    )
    lines = Lines(
        from_bus=np.array([1, 1, 2]),
        to_bus=np.array([2, 3, 3]),
        reactance=floats(0.1, 0.1, 0.1),
        tap=floats(1, 1, 1),
        phase_shift=floats(0, 0, 0),
        limit=floats(np.inf, limit, np.inf),
    )
    loads = Loads(np.array([3]), floats(1))
    return Grid("triangle", np.array([1, 2, 3]), replace(both, **units), wind, loads, lines)


def tiny_case(grid=None, seed=0, noise=0.0):
    """Five weeks of gusty wind and a daily load of 90 to 130 MW; test is the last two."""
    grid = grid or triangle()
    random = np.random.default_rng(seed)
    steps = 5 * STEPS_PER_WEEK + STEPS_PER_DAY
    gusts = random.normal(0, 0.6, (steps, 1)) + random.normal(0, 0.3, (steps, len(grid.farms)))
    for step in range(1, steps):
        gusts[step] += 0.96 * gusts[step - 1]
    daily = 110 + 20 * np.sin(2 * np.pi * np.arange(steps) / STEPS_PER_DAY)
    forecast = daily[:, None] * grid.loads.imbalance_share
    demand = forecast * (1 + noise * random.standard_normal(forecast.shape))
    week = STEPS_PER_WEEK
    return Case(
        grid=grid,
        start=np.datetime64("2020-01-01T00:00"),
        speed=np.maximum(7 + gusts, 0).round(2),
        demand=LoadSeries.by_load(demand),
        forecast=LoadSeries.by_load(forecast),
        usable=np.ones(steps, dtype=bool),
        splits={
            "train": range(week, 2 * week),
            "validation": range(2 * week, 3 * week),
            "test": range(3 * week, 5 * week),
        },
    )


def batteries(**changes):
    """One at bus 3, of 20 MW and 40 MWh, half full. Each way it keeps 90% of the energy."""
    columns = {"power": 20, "energy": 40, "efficiency": 0.81, "wear_price": 6, "energy_value": 18}
    arrays = {name: floats(value) for name, value in (columns | {"start_level": 0.5}).items()}
    one = Batteries(("B1",), np.array([3]), group=np.array([0]), **arrays)
    return replace(one, **changes)


def day_ahead_grid(limit=np.inf, **units):
    """The triangle with two farms, 50 MW of sun at bus 1, and batteries at buses 3 and 1."""
    two = Batteries(
        name=("B1", "B2"),
        bus=np.array([3, 1]),
        power=floats(20, 10),
        energy=floats(40, 5),
        efficiency=floats(0.81, 1),
        wear_price=floats(6, 2),
        energy_value=floats(18, 10),
        start_level=floats(0.5, 0.2),
        group=np.array([0, 1]),
    )
    solar = SolarPlants(("S1",), np.array([1]), floats(50), floats(0))
    return replace(triangle(limit, 2, **units), solar=solar, batteries=two, forecast_hours=12)


def day_ahead_case(grid=None, seed=0):
    """`tiny_case` with sun, forecasts of wind and sun, and splits that are lists of weeks."""
    case, random = tiny_case(grid or day_ahead_grid(), seed), np.random.default_rng(seed + 1)
    farms, solar = case.grid.farms, case.grid.solar

    def drifting(count):
        return lfilter([0.03], [1, -0.97], random.standard_normal((len(case), count)), axis=0)

    height = np.maximum(-np.cos(2 * np.pi * np.arange(len(case)) / STEPS_PER_DAY), 0)[:, None]
    clear = (0.7 * height * solar.capacity).round(1)
    sunny = np.clip(clear * (1 + 2 * drifting(len(solar))), 0, solar.capacity).round(1)
    wind = np.clip(case.available + farms.capacity * drifting(len(farms)), 0, farms.capacity)
    return replace(
        case,
        splits={"train": Weeks((1, 3)), "validation": Weeks((2,)), "test": Weeks((4,))},
        solar_available=sunny if len(solar) else None,
        solar_forecast=clear if len(solar) else None,
        wind_forecast=wind.round(1),
    )


def commitment_grid(grid=None):
    """The grid with four other units: one that is always on, and three committable ones.

    In steps, their minimum up, minimum down and start times are (6, 5, 3), (3, 4, 2) and (1, 1, 1).
    """
    units = Units(
        name=("base", "slow", "quick", "peaker"),
        bus=np.array([1, 1, 2, 3]),
        pmin=floats(20, 15, 10, 2),
        pmax=floats(70, 60, 50, 30),
        ramp_up=floats(5, 8, 20, 30),
        ramp_down=floats(5, 10, 20, 30),
        price=floats(12, 24, 48, 90),
        fixed_cost=floats(30, 120, 60, 6),
        group=np.arange(4),
    )
    units = UnitsWithStatus.of(
        units,
        min_up_hours=floats(np.nan, 1, 0.5, 0),
        min_down_hours=floats(np.nan, 0.75, 0.6, 0),
        start_hours=floats(np.nan, 0.5, 0.25, 0),
        start_cost=floats(np.nan, 900, 300, 20),
        mttf_hours=floats(40, 20, 20, np.nan),
        mttr_hours=floats(1, 2, 1, np.nan),
    )
    return replace(grid or triangle(), units=units)


def commitment_case(case=None, seed=0):
    """The case, by default `tiny_case`, with the units of `commitment_grid` and their outages."""
    case = case or tiny_case()
    grid = commitment_grid(case.grid)
    rates = grid.units.mttf_hours, grid.units.mttr_hours
    outages = Outages.drawn(*rates, len(case), np.random.default_rng(seed))
    return replace(case, grid=grid, outages=outages)
