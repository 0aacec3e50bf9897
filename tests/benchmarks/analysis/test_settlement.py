"""Payments, make-whole payments and CO₂."""

import numpy as np
import pytest
from pytest import approx

from tests.benchmarks.analysis.runs import Erratic, by_asset, full_case, run_of, steady
from tests.odd_grids import odd_case
from tests.tiny import floats, tiny_case, triangle


def test_a_congested_hour_by_hand():
    units = {"ramp_up": floats(200, 200), "ramp_down": floats(200, 200), "fixed_cost": floats(0, 7)}
    grid = triangle(60, **units, co2_t_per_mwh=floats(1, 0.5), co2_t_per_hour=floats(0, 3))
    table = run_of("myopic", steady(tiny_case(grid), 100), steps=6).settlement()
    rows = {
        ("thermal", "cheap"): [80, 80 * 12, 80 * 12, 0, 0, 80],
        ("thermal", "dear"): [20, 20 * 48, 20 * 48 + 7, -7, 7, 13],
        ("wind", "farm1"): [0, 0, 0, 0, 0, 0],
        ("load", "load 1"): [-100, -8400, 0, -8400, 0, 0],
        # 20, 60 and 40 MW flow from 1 to 2, 1 to 3 and 2 to 3, at prices of 12, 48 and 84.
        ("lines", "congestion rent"): [0, 6480, 0, 6480, 0, 0],
    }
    assert list(table.index) == list(rows) and table.bus[:4].tolist() == [1, 2, 2, 3]
    assert list(table)[1:] == ["energy_mwh", "revenue", "cost", "profit", "make_whole", "co2_t"]
    assert table.iloc[:, 1:].to_numpy() == approx(np.array([*rows.values()]), abs=1e-6)


@pytest.mark.parametrize(("policy", "name"), [("rule", "ieee118"), ("myopic", "rts73")])
def test_loads_pay_the_assets_and_the_congestion_rent(policy, name):
    run = run_of(policy, name, steps=288, wind_scale=1.3)
    assert run.trace.surplus.max() < 1e-6
    revenue = run.settlement().revenue.groupby("kind").sum()
    assert revenue["lines"] > 1000
    assert -revenue["load"] == approx(revenue.drop("load").sum(), rel=1e-9)
    assert run.settlement().co2_t.isna().all()


@pytest.mark.parametrize("name", ["full", "kinks", "priced slow wind"])
def test_the_assets_costs_are_the_traces(name):
    run = run_of(Erratic(), full_case() if name == "full" else odd_case(name), weeks=3)
    costs = run.trace.filter(like="_cost").drop(columns="penalty_cost").sum()
    by_kind = run.settlement().cost.groupby("kind").sum()
    assert by_kind.sum() == approx(costs.sum())
    assert by_kind.get("battery", 0) == approx(costs.get("storage_cost", 0))


def test_make_whole_payments_are_by_unit_and_day_with_starts_and_outages():
    case = full_case()
    run, units = run_of(Erratic(), case, steps=216, weeks=4), case.grid.units
    output, online, commit = (by_asset(run, kind) for kind in ("thermal", "online", "commit"))
    before = np.where(
        run.trace.episode.diff().ne(0).to_numpy()[:, None], online, np.roll(commit, 1, 0)
    )
    starts = (commit > before) * floats(0, 900, 300, 20)
    assert starts.sum(axis=1) == approx(run.trace.start_cost) and starts.sum() > 5000
    assert not online[:, 0].all()  # the unit that is always on had an outage
    profit = (run.prices()[units.bus] - units.price) * output / 6 - online * units.fixed_cost / 6
    daily = (profit - starts).resample("D").sum()
    table = run.settlement().loc["thermal"]
    assert table.profit.to_numpy() == approx(daily.sum().to_numpy())
    assert table.make_whole.to_numpy() == approx((-daily).clip(lower=0).sum().to_numpy())
    assert (table.make_whole > (-table.profit).clip(lower=0) + 1).any()
    tonnes = output.sum(axis=0) * [1, 0.5, 0.25, 0] + online.sum(axis=0) * [0, 2, 0, 1]
    assert table.co2_t.to_numpy() == approx(tonnes / 6)


def test_loads_do_not_pay_for_what_is_not_served():
    table = run_of("myopic", steady(tiny_case(), 250), steps=6).settlement()
    assert table.loc["load", "energy_mwh"].item() == approx(-220)
    assert table.loc["load", "revenue"].item() == approx(-220 * 6000)
