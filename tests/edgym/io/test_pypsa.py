"""PyPSA networks as people build and save them."""

import numpy as np
import pandas as pd
import pytest

from edgym import load_case, new_case
from tests.edgym.io.built import build, cheapest_hour, line_with, refusal

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore:::pypsa", "ignore:::linopy")
HOURS = pd.date_range("2022-10-10", periods=30 * 24, freq="h")
TABLES = {
    "buses": "name,v_nom\nwest,100\neast,100\n",
    "lines": "name,bus0,bus1,x,s_nom\ntie,west,east,5,500\n",
    "generators": "name,bus,p_nom,marginal_cost,ramp_limit_up\nsteam,west,240,30,0.25\n",
    "loads": "name,bus,p_set\ncity,east,90\n",
}
CURVES = (
    "name,steam,steam,oil,oil\nattribute,p_pu,marginal_cost,p_pu,marginal_cost\nbreakpoint,,,,\n"
    "0,0,0,0,0\n1,0.25,20,1,70\n2,1,45,,\n"
)


def folder(tmp_path, **tables):
    """A CSV folder. In a keyword, two underscores stand for a hyphen."""
    (path := tmp_path / "tables").mkdir(exist_ok=True)
    for name, table in (TABLES | tables).items():
        text = table if isinstance(table, str) else table.to_csv(index=False)
        (path / f"{name.replace('__', '-')}.csv").write_text(text, encoding="utf-8")
    return path


def network(times=None):
    n = pypsa.Network()
    if times is not None:
        n.set_snapshots(times)
    n.add("Bus", ["west", "east"], v_nom=100)
    n.add("Line", "tie", bus0="west", bus1="east", x=5, s_nom=500)
    n.add("Generator", "steam", bus="west", p_nom=240, marginal_cost=30)
    n.add("Load", "city", bus="east", p_set=90)
    return n


def saved(n, tmp_path):
    n.export_to_netcdf(path := tmp_path / "network.nc")
    return path


def wave(count):
    return 90.0 + np.arange(count) % 17


def test_curves_and_a_phase_shift_by_snapshot_are_read_with_any_version(tmp_path):
    path = folder(
        tmp_path,
        generators="name,bus,p_nom\nsteam,west,240\noil,east,10\n",
        generators__marginal_cost__pw=CURVES,
        transformers="name,bus0,bus1,x,s_nom\nshifter,west,east,0.1,100\n",
        transformers__phase_shift=",shifter\n0,3\n1,5\n",
        snapshots=",snapshot\n0,0\n1,1\n",
    )
    case, report = build(tmp_path, path)
    assert case.grid.units.hourly_cost(np.array([100.0, 2])) == 60 * 20 + 40 * 45 + 2 * 70
    assert case.grid.lines.phase_shift.tolist() == [0, 4]
    assert line_with(report, "phase_shift is the mean", "shifter")
    assert "marginal_cost" not in report


def test_a_netcdf_file_of_a_newer_version_is_read_and_what_is_new_is_named(tmp_path):
    data, name = network().export_to_netcdf(), "generators_pw_marginal_cost"
    points = [[[0, 0]], [[0.25, 20]], [[1, 45]]]
    data[name] = ("breakpoint", f"{name}_i", f"{name}_attr_i"), np.array(points, dtype=float)
    data = data.assign_coords({f"{name}_i": ["steam"], f"{name}_attr_i": ["p_pu", "marginal_cost"]})
    data["generators_inertia"] = "generators_i", [4.0]
    data["generators_cube_wear"] = ("generators_i", "age"), [[1.0, 2.0]]
    data["flywheels_bus"] = "flywheels_i", ["east"]
    data.to_netcdf(path := tmp_path / "newer.nc")
    case, report = build(tmp_path, path)
    assert case.grid.units.hourly_cost(np.array([100.0])) == 60 * 20 + 40 * 45
    assert all(word in report for word in ("inertia", "generators_cube_wear", "flywheels_bus"))


def test_all_that_is_set_and_not_read_is_named(tmp_path):
    path = folder(
        tmp_path,
        buses="name,v_nom,x,reserve_zone\nwest,100,8,a\neast,100,9,b\n",
        lines="name,bus0,bus1,x,r,s_nom,v_ang_max\ntie,west,east,5,1,500,2\n",
        generators="name,bus,p_nom,maintainable,stand_by_cost,e_sum_max\nsteam,west,240,True,3,inf\n",
        snapshots=",snapshot,risk\n0,now,2\n",
        generators__heat_rate=",steam\n0,9\n",
        generators__p_set=",steam\n0,50\n",
        generators__p=",steam\n0,50\n",
        lines__x=",tie\n0,7\n",
        loads__p_set=",City\n0,70\n",
        generators__capital_cost__pw=CURVES.replace("marginal", "capital"),
        generators__marginal_cost__bands="a,b\n1,2\n",
        flywheels="name,bus\nf,east\n",
        global_constraints="name,constant\ncap,1\n",
    )
    notes, warnings = build(tmp_path, path)[1].split("Warnings:")
    for attribute, owner in {
        "reserve_zone": "west",
        "v_ang_max": "tie",
        "maintainable": "steam",
        "stand_by_cost": "steam",
        "heat_rate": "steam",
        "p_set is set": "steam",
        "- x is set": "tie",
        "p_set is given": "City",
        "risk": "all",
        "global_constraints": "cap",
        "flywheels.csv": "generators-marginal_cost-bands.csv",
    }.items():
        assert line_with(warnings, attribute, owner), attribute
    assert all(line_with(notes, "not used", words) for words in ("buses: x", "lines: r", "capital"))
    assert "e_sum_max" not in warnings and "- p is set" not in warnings  # a default, and a result


def test_a_network_in_memory_is_left_as_it_is_and_its_own_series_are_named(tmp_path):
    n = network(HOURS[:2])
    n.generators_t["fuel_price"] = pd.DataFrame({"steam": [3, 4]}, n.snapshots)
    before = n.copy()
    report = (new_case(tmp_path, n, quiet=True) / "assumptions.txt").read_text(encoding="utf-8")
    assert line_with(report.split("Warnings:")[1], "fuel_price", "steam")
    assert n.lines.equals(before.lines) and n.generators.equals(before.generators)


QUARTERS = pd.date_range("2022-10-10", periods=8, freq="15min")


@pytest.mark.parametrize(
    ("snapshots", "minutes", "doubt"),
    [
        ({"": range(8), "snapshot": range(8), "objective": 365, "generators": 365}, 60, True),
        ({"name": range(8), "weightings": 365}, 60, True),
        ({"name": range(8), "weightings": 3}, 180, True),
        ({"name": list("abcdefgh"), "weightings": 0.25}, 15, False),
        ({"name": QUARTERS, "weightings": 1}, 15, False),
        ({"snapshot": QUARTERS.strftime("%d/%m/%Y %H:%M"), "stores": 91}, 15, False),
        ({"period": 2030, "timestep": QUARTERS}, 15, False),
        (
            {"": range(16), "period": [2030] * 8 + [2040] * 8, "timestep": [*QUARTERS] * 2},
            15,
            False,
        ),
        ({"name": pd.date_range("2022", periods=4, freq="QS"), "weightings": 2190}, 60, True),
    ],
)
def test_a_ramp_is_per_snapshot_whatever_that_stands_for(tmp_path, snapshots, minutes, doubt):
    case, report = build(tmp_path, folder(tmp_path, snapshots=pd.DataFrame(snapshots)))
    assert case.grid.units.ramp_up == pytest.approx(60 * 10 / minutes)
    assert (f"per {minutes} minutes" in report.partition("Warnings:")[2]) == doubt


@pytest.mark.parametrize(
    ("times", "own_file"),
    [
        (HOURS, True),
        (HOURS, False),
        (HOURS.strftime("%d.%m.%Y %H:%M"), True),
        (HOURS.tz_localize("UTC").tz_convert("Europe/Berlin"), True),
    ],
    ids=["first column", "only in the series", "day first", "with offsets"],
)
def test_a_load_is_used_however_its_dates_are_written(tmp_path, times, own_file):
    tables = {"snapshots": pd.DataFrame({"snapshot": times, "weightings": 1})} if own_file else {}
    load = pd.DataFrame({"snapshot": times, "city": wave(720)})
    case, _ = build(tmp_path, folder(tmp_path, loads__p_set=load, **tables))
    assert case.time(0) == HOURS[0] and case.demand.total[::6] == pytest.approx(wave(720))


def test_a_repeated_clock_hour_is_named_or_converted(tmp_path):
    times = HOURS.tz_localize("UTC").tz_convert("Europe/Berlin").tz_localize(None)
    path = folder(tmp_path, loads__p_set=pd.DataFrame({"snapshot": times, "city": wave(720)}))
    assert line_with(build(tmp_path, path)[1], "repeat", "2022-10-30 02:00", "--zone")
    case, _ = build(tmp_path, path, "--zone", "Europe/Berlin")
    assert case.demand.total[::6] == pytest.approx(wave(720))


def test_uneven_snapshots_last_until_the_next_and_gaps_stay(tmp_path):
    hours = np.resize([0.5, 0.5, 2, 9, 12], 250)
    starts = np.cumsum(hours) - hours
    n = network(HOURS[0] + pd.to_timedelta(np.delete(starts, range(15, 25)), "h"))
    n.snapshot_weightings["stores"] = hours[:240]
    n.loads_t.p_set["city"] = wave(240)
    case, report = build(tmp_path, saved(n, tmp_path))
    assert case.demand.total[(6 * starts[:15]).astype(int)] == pytest.approx(wave(15))
    assert "episodes avoid 1 longer gaps, 288 steps" in report


def test_a_hole_in_one_of_two_loads_at_a_bus_is_a_gap(tmp_path):
    load = pd.DataFrame({"snapshot": HOURS, "city": 90.0, "mill": 20.0})
    load.loc[300:301, "city"], load.loc[400, "mill"] = np.nan, np.inf
    path = folder(tmp_path, loads="name,bus\ncity,east\nmill,east\n", loads__p_set=load)
    case, report = build(tmp_path, path)
    assert case.demand.total == pytest.approx(110) and "load: 18 values in gaps" in report


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (",city\n0,80\n1,8O\n", "row 3, column 'city': '8O'"),
        (",city\n0,80\n", "1 rows for 2 snapshots"),
        (",city\n2022-10-10 01:00,80\n2022-10-10 00:00,70\n", "row 2: 2022-10-10 01:00 is not"),
        (",city\n2022-10-10 00:00,80\nTotal,80\n,\n", "row 3: Total is not"),
        (",city\n", "has no rows"),
        (";city\n0;80,5\n1;70\n", "row 1"),
        (",city\n0,\n1,\n", "'city' has no value"),
    ],
)
def test_a_series_that_would_be_misread_is_refused(tmp_path, capsys, text, words):
    path = folder(
        tmp_path, snapshots=pd.DataFrame({"name": HOURS[:2], "stores": 1}), loads__p_set=text
    )
    assert words in refusal(tmp_path, capsys, path)


def test_scenarios_are_refused(tmp_path, capsys):
    n = network(HOURS[:2])
    n.loads_t.p_set["city"] = [80, 90]
    n.set_scenarios({"dry": 0.5, "wet": 0.5})
    assert "several scenarios" in refusal(tmp_path, capsys, saved(n, tmp_path))


def test_a_name_makes_a_farm_only_if_the_data_agree(tmp_path):
    units = ["Windsor,,0", "Swindon 2,,35", "Wind River,,40", "Solaris,,0", "Wind Hill CCGT,,0"]
    units += ["platform,offshore gas,0", "wind backup,diesel,90"]
    farms = ["WindPark_3,,0", "onwind7,,1", "northwind,,0", "Windsor ridge,offwind-ac,20"]
    rows = "".join(f"{row},west,30\n" for row in units + farms)
    path = folder(
        tmp_path,
        generators=f"name,carrier,marginal_cost,bus,p_nom\n{rows}",
        generators__p_max_pu=pd.DataFrame({"snapshot": HOURS[:24], "northwind": wave(24) / 110}),
    )
    case, report = build(tmp_path, path)
    for assets, rows in ((case.grid.units, units), (case.grid.farms, farms)):
        assert assets.name == tuple(row.split(",")[0] for row in rows)
    assert line_with(report, "for wind by their names", "WindPark_3")
    assert line_with(report, "taken for units", "Wind River")


@pytest.mark.parametrize(
    ("carrier", "links", "expected"),
    [
        ("AC", "a,east,pack,10,0,0.8\nb,pack,east,12.5,0,0.8", [10, 50, 0.64]),
        ("DC", "a,east,pack,10,-1,1", [10, 50, 1]),
        ("battery", "a,pack,east,10,-0.5,1", [5, 50, 1]),
        ("AC", "a,east,pack,10,-1,0.8", [10, 62.5, 1]),
        ("AC", "a,east,pack,10,0,1", None),
        ("AC", "a,east,pack,10,0,1\nb,pack,west,10,0,1", None),
    ],
)
def test_stores_behind_links_are_a_battery(tmp_path, carrier, links, expected):
    path = folder(
        tmp_path,
        buses=f"name,v_nom,carrier\nwest,100,AC\neast,100,AC\npack,1,{carrier}\n",
        stores="name,bus,e_nom\nold,pack,20\nnew,pack,30\n",
        links=f"name,bus0,bus1,p_nom,p_min_pu,efficiency\n{links}\n",
    )
    case, report = build(tmp_path, path)
    found = case.grid.batteries
    if expected:
        assert [*found.bus, *found.power, *found.energy, *found.efficiency] == [2, *expected]
    else:
        assert not len(found) and line_with(report, "no batteries", "old")


@pytest.mark.parametrize("row", ["0,1,True", "0,1,False", "80,0,False", "inf,0,False"])
def test_a_limit_of_zero_is_never_none(tmp_path, capsys, row):
    lines = "name,bus0,bus1,x,s_nom,s_max_pu,s_nom_extendable\ntie,west,east,5,inf,1,False\n"
    path = folder(tmp_path, lines=f"{lines}planned,west,east,1,{row}\n")
    assert line_with(refusal(tmp_path, capsys, path), "'planned'", "--leave-out zero-limits")
    case, report = build(tmp_path, path, "--leave-out", "zero-limits")
    assert case.grid.lines.limit.tolist() == [np.inf] and "'planned'" in report


def test_a_large_negative_load_stays_constant(tmp_path):
    case, _ = build(tmp_path, folder(tmp_path, loads=TABLES["loads"] + "import,east,-95\n"))
    assert case.grid.units.pmin.tolist() == [0, 95] and case.demand.total.min() > 0


def test_a_congested_hour_costs_what_pypsa_finds(tmp_path):
    n = network()
    n.lines["s_max_pu"] = 0.07
    n.add("Generator", "oil", bus="east", p_nom=60, p_min_pu=0.1, marginal_cost=80)
    n.add("Transformer", "shifter", bus0="west", bus1="east", x=0.1, s_nom=100)
    if "phase_shift" in n.transformers_t:  # from version 1.3
        n.transformers_t.phase_shift["shifter"] = [0.5]
        n.add("Generator", "gas", bus="east", p_nom=40, marginal_cost={0: 0, 0.5: 50, 1: 95})
    ours = cheapest_hour(tmp_path, n, 90)
    n.optimize(log_to_console=False, include_objective_constant=False)
    assert ours == pytest.approx(n.objective, rel=1e-6) and ours > 90 * 30 + 1000
    solved = load_case(new_case(tmp_path / "solved", saved(n, tmp_path), quiet=True))
    assert (
        solved.grid.units.price.tolist()
        == load_case(tmp_path / "constant").grid.units.price.tolist()
    )
    assert "not read" not in (tmp_path / "solved" / "assumptions.txt").read_text(encoding="utf-8")
