"""Flows, also after a line's loss, against a DC power flow in bus angles; and loss of load."""

from dataclasses import fields, replace

import numpy as np
import pytest
from pytest import approx
from scipy.sparse.csgraph import connected_components

from edgym import InputError, load_case
from edgym.case import LoadSeries
from edgym.grid import Lines
from tests.benchmarks.analysis.runs import by_asset, run_of, steady
from tests.tiny import floats, tiny_case, triangle


def dc_flows(run, case, without=None):
    """(steps, lines), or None if the grid falls apart without that line."""
    grid, lines, buses = case.grid, case.grid.lines, np.eye(len(case.grid.buses))
    ends = buses[grid.bus_index(lines.from_bus)] - buses[grid.bus_index(lines.to_bus)]
    susceptance = (np.arange(1, len(lines) + 1) != without) / (lines.reactance * lines.tap)
    matrix = ends.T * susceptance @ ends
    if connected_components(np.abs(matrix) > 1e-9)[0] > 1:
        return None
    rows = case.episodes("validation", len(run.trace))[0] + np.arange(len(run.trace))
    unserved = (run.trace.shortfall - run.trace.surplus).to_numpy()[:, None]
    demand = case.demand[rows] - unserved * grid.loads.imbalance_share
    injected = sum(by_asset(run, a.key) @ buses[grid.bus_index(a.bus)] for a in grid.assets)
    injected -= demand @ buses[grid.bus_index(grid.loads.bus)]
    shift = np.radians(lines.phase_shift) * grid.base_mva
    angles = np.linalg.solve(matrix[1:, 1:], (injected + susceptance * shift @ ends)[:, 1:].T)
    return susceptance * ((ends[:, 1:] @ angles).T - shift)


@pytest.mark.parametrize("name", ["ieee118", "rts73"])
def test_flows_after_each_lines_loss_are_those_of_the_grid_without_it(name):
    case = load_case(name)
    shifts = 3.0 * (np.arange(len(case.grid.lines)) % 40 == 2)
    lines = replace(case.grid.lines, phase_shift=shifts, limit=1.1 * case.grid.lines.limit)
    case = replace(case, grid=replace(case.grid, name="shifted", lines=lines))
    run, overloads, splitting = run_of("myopic", case, steps=144), {}, []
    assert run.flows().to_numpy() == approx(dc_flows(run, case), abs=1e-6)
    for number in run.flows().columns:
        named = f"line {number} ({lines.from_bus[number - 1]} to {lines.to_bus[number - 1]})"
        if (expected := dc_flows(run, case, number)) is None:
            splitting.append(named)
            with pytest.raises(InputError, match=f"line {number} .* would split the grid"):
                run.flows(without=number)
            continue
        np.testing.assert_allclose(run.flows(without=number), expected, atol=1e-6)
        overloads[named] = (np.abs(expected) > lines.limit + 1e-3).any(axis=1)
    figures = run.reliability()
    assert splitting and figures.splitting_lines == ", ".join(splitting)
    assert 0 < figures.n_minus_1_frequency == approx(np.any([*overloads.values()], axis=0).mean())
    assert figures.n_minus_1_worst_line == max(overloads, key=lambda line: overloads[line].sum())


def test_a_very_short_line_and_twin_lines_do_not_split_the_grid():
    grid = triangle()
    columns = {f.name: getattr(grid.lines, f.name)[[0, 1, 1]] for f in fields(Lines)}
    for lines, named in (
        (replace(grid.lines, reactance=floats(1e-7, 0.1, 0.1)), ""),
        (Lines(**columns), "line 1 (1 to 2)"),
    ):
        run = run_of("myopic", tiny_case(replace(grid, lines=lines)), steps=2)
        assert run.reliability().splitting_lines == named
    for bad in (0, 4, "1"):
        with pytest.raises(InputError, match="a line's number, 1 to 3"):
            run.flows(bad)


def test_a_grid_of_one_bus_has_prices_and_no_lines():
    grid = triangle()
    parts = {name: getattr(grid, name) for name in ("units", "farms", "loads")}
    parts = {name: replace(part, bus=np.ones_like(part.bus)) for name, part in parts.items()}
    lines = Lines(**{f.name: getattr(grid.lines, f.name)[:0] for f in fields(Lines)})
    case = steady(tiny_case(replace(grid, buses=np.array([1]), lines=lines, **parts)), 250)
    run = run_of("myopic", case, steps=2)
    assert run.flows().shape == (2, 0) and run.prices()[1].tolist() == [6000, 6000]
    assert run.reliability().n_minus_1_frequency == 0 == run.settlement().revenue.iloc[-1]


def test_loss_of_load_by_hand():
    case = steady(tiny_case(triangle(ramp_up=floats(200, 200), ramp_down=floats(200, 200))), 100)
    demand, first = case.demand[:], case.episodes("validation")[0]
    demand[first + np.array([2, 3, 4, 8, 11, 12])] = 220 + floats(6, 12, 6, 30, 3, 3)[:, None]
    run = run_of("myopic", replace(case, demand=LoadSeries.by_load(demand)), steps=12, weeks=2)
    assert run.reliability().to_dict() == {
        "hours": 4,
        "loss_of_load_probability": 6 / 24,
        "loss_of_load_hours": 1,
        "loss_of_load_events": 4,  # an event ends with its episode
        "unserved_mwh": approx(10),
        "n_minus_1_frequency": 0,
        "n_minus_1_worst_line": "",
        "splitting_lines": "",
    }
