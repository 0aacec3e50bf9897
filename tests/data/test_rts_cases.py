"""The cases from RTS-GMLC against sums and single values taken from the source's own files."""

import gymnasium
import numpy as np
import pytest
from pytest import approx

from edgym import load_case
from edgym.io.case.folder import DATA

# The year's mean of each five-minute column, and the plants' PMax, MW.
WIND = {122: (239.219, 713.5), 303: (237.680, 847), 309: (39.974, 148.3), 317: (262.219, 799.1)}
AREAS, HYDRO, ROOFTOP, PV = [1274.263, 1384.979, 1505.305], 464.712, 232.968, 405.2226
DAY_AHEAD_WIND, DAY_AHEAD_PV = 813.9097, 427.0968


@pytest.fixture(scope="module")
def case():
    return load_case("rts73")


def test_the_cases_keep_their_digests():
    assert [load_case(name).digest[:8] for name in ("rts73", "ieee118-sites")] == [
        "fe71719a",
        "588927f2",
    ]


def test_the_notice_goes_with_the_data():
    notice = (DATA / "LICENSE-rts-gmlc.md").read_bytes()
    assert len(notice) == 1917
    assert b"this entire notice appears in all copies" in notice


def test_the_grid_of_rts73(case):
    grid = case.grid
    units, batteries, solar = grid.units, grid.batteries, grid.solar
    parts = grid.buses, grid.lines, units, batteries, grid.farms, solar, grid.loads
    assert tuple(map(len, parts)) == (73, 120, 10, 19, 4, 14, 61)
    assert all((np.diff(assets.bus) > 0).all() for assets in grid.assets)
    assert (units.pmax.sum(), units.pmin.sum()) == (10 * 355 + 400, 396)
    assert units.ramp_up.sum() == approx(10 * (10 * 4.14 + 20))
    assert units.group.tolist() == [0, 0, 1, 2, 2, 2, 3, 3, 3, 3]
    heat_rate = 0.478873 * 7222 + 0.173709 * (5970 + 6892 + 7854)  # of the unit at bus 107
    assert units.price[[0, 2]].tolist() == [round(heat_rate * 3.88722 / 1000, 2), 8.02]
    removed = 7 * 12 + 12 * 20 + 27 * 55 + 7 * 76 + 7 * 155 + 2 * 350
    assert (batteries.power.sum(), batteries.energy.sum()) == (removed, 4 * removed)
    assert np.array_equal(batteries.group, batteries.bus // 100 - 1)
    assert solar.capacity.sum() == approx(6 * 1554.5)
    assert grid.farms.capacity == approx([2 * pmax for _, pmax in WIND.values()])
    assert (grid.lines.reactance[0], grid.lines.limit[0], grid.forecast_hours) == (0.014, 350, 24)


def test_the_series_of_rts73_have_the_means_of_the_source(case):
    assert (len(case), case.usable.all()) == (366 * 144, True)
    assert case.available.mean(axis=0) == approx([2 * mw for mw, _ in WIND.values()], abs=0.005)
    assert case.solar_available.sum(axis=1).mean() == approx(6 * PV, abs=0.005)
    assert case.wind_forecast.sum(axis=1).mean() == approx(2 * DAY_AHEAD_WIND, abs=0.005)
    assert case.solar_forecast.sum(axis=1).mean() == approx(6 * DAY_AHEAD_PV, abs=0.005)
    for series in (case.demand, case.forecast):
        mean, area = series[:].mean(axis=0), case.grid.loads.bus // 100
        assert [mean[(area == a) & (mean > 0)].sum() for a in (1, 2, 3)] == approx(AREAS, abs=0.005)
        assert mean[mean < 0].sum() == approx(-HYDRO - ROOFTOP, abs=0.01)
        assert mean[0] == approx(AREAS[0] * 108 / 2850, abs=0.001)


def test_the_forecasts_of_rts73_are_not_shifted_in_time(case):
    def errors(forecast, actual):
        return [np.abs(np.roll(forecast, steps) - actual).mean() for steps in (-1, 0, 1)]

    assert np.argmin(errors(case.forecast.total, case.demand.total)) == 1
    assert case.wind_forecast[0] == approx(2 * np.array([713.2, 480.8, 142.8, 795.1]))


def test_the_splits_of_rts73(case):
    weeks = {name: set(np.array(case.episodes(name)) / 1008) for name in case.splits}
    assert weeks["validation"] == {*range(4, 52, 5), 28} - {9, 29}
    assert weeks["test"] == {*range(3, 52, 5), *range(5, 52, 5)} - {8, 28}
    assert weeks["train"] == set(range(1, 52)) - weeks["validation"] - weeks["test"]


def test_ieee118_sites_is_ieee118_with_other_wind():
    case, original = load_case("ieee118-sites"), load_case("ieee118")
    for name in ("units", "farms", "lines", "loads"):
        for key, value in vars(getattr(original.grid, name)).items():
            if isinstance(value, np.ndarray):
                assert getattr(getattr(case.grid, name), key) == approx(value)
    assert np.array_equal(case.demand[:144], original.demand[:144])
    means = [750 * WIND[plant][0] / WIND[plant][1] for plant in (309, 317, 303, 122)]
    assert case.available.mean(axis=0) == approx(np.repeat(means, 2), abs=0.01)
    assert case.wind_forecast is None
    assert [len(case.episodes(split)) for split in case.splits] == [8, 1, 42]
    assert case.time(case.episodes("test")[0]) == np.datetime64("2020-03-11")


def test_the_fleet_of_rts73_uc():
    case = load_case("rts73-uc")
    units, at = case.grid.units, case.grid.units.name.index("107_CC_1")
    assert case.digest[:8] == "129504ef"
    assert units.pmax.sum() == 10 * 355 + 400 + 7 * 12 + 12 * 20 + 27 * 55 + 7 * 76 + 7 * 155 + 700
    assert (len(units), list(units.name)) == (73, sorted(units.name))
    assert np.array(units.name)[~units.committable].tolist() == ["121_NUCLEAR_1"]
    assert [units.min_up_steps[at], units.min_down_steps[at], units.start_steps[at]] == [48, 27, 6]
    assert units.start_cost[at] == round(4536.1 * 3.88722, 2)
    # MMBtu an hour at Pmin and at Pmax, from the source's heat rates
    fuel = np.array([170 * 7.222, 170 * 7.222 + 185 / 3 * (5.970 + 6.892 + 7.854)])
    ends = np.array([170, 355])
    assert units.fixed_cost[at] + units.price[at] * ends == approx(3.88722 * fuel, rel=2e-4)
    co2 = units.co2_t_per_hour[at] + units.co2_t_per_mwh[at] * ends
    assert co2 == approx(118 * fuel / 2204.62, rel=2e-4)

    out = case.exogenous_at(np.arange(len(case)))["outage"] > 0
    assert out.mean() == approx(np.mean(1 / (1 + units.mttf_hours / units.mttr_hours)), rel=0.1)


def test_rts73_uc_has_the_series_of_rts73_at_the_sources_size(case):
    own = load_case("rts73-uc")
    for name, scale in {
        "available": 2,
        "wind_forecast": 2,
        "solar_available": 6,
        "solar_forecast": 6,
    }.items():
        np.testing.assert_allclose(scale * getattr(own, name), getattr(case, name), atol=1e-9)
    assert np.array_equal(own.demand.total, case.demand.total)
    assert np.array_equal(own.forecast.total, case.forecast.total)
    assert np.array_equal(2 * own.grid.lines.limit, case.grid.lines.limit)
    assert (own.splits, len(own.grid.batteries)) == (case.splits, 0)

    env = gymnasium.make("edgym/RTS73UC-v0", split="validation", control="direct")
    seen, _ = env.reset(options={"episode": 4})
    assert seen["thermal"].sum() == approx(seen["demand"].sum())
    assert env.step(env.action_space.sample())[0] in env.observation_space
