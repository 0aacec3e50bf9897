"""`new-case --commit`: committable units and outages from each kind of grid."""

import gymnasium
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from benchmarks.cli import main
from edgym import InputError, load_case, new_case
from edgym.io.grids.read import read_grid
from tests.edgym.io.built import build, line_with, refusal

pytestmark = pytest.mark.filterwarnings("ignore:::pandapower", "ignore:::pypsa")
GRID = """\
function mpc = fleet
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0; 2 1 500 0 0];
mpc.gen = [
  1 0 0 0 0 1 100 1 400 200;
  1 0 0 0 0 1 100 0 90 10;
  2 0 0 0 0 1 100 1 150 100;
  2 0 0 0 0 1 100 1 60 20;
  2 0 0 0 0 1 100 1 0 0;
  2 0 0 0 0 1 100 1 0 -30;
];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1];
mpc.gencost = [
  2 9000 50 3 0.01 10 300 0 0 0;
  2 7 0 2 1 0 0 0 0 0;
  1 1200 0 3 100 3000 120 3600 150 4800;
  2 0 0 2 80 0 0 0 0 0;
  2 0 0 2 0 0 0 0 0 0;
  2 0 0 2 90 0 0 0 0 0;
];
"""
HOURS = pd.date_range("2022-10-10", periods=30 * 24, freq="h")


@pytest.fixture
def fleet(tmp_path):
    (path := tmp_path / "fleet.m").write_text(GRID, encoding="utf-8")
    return path


def commitment(case):
    """By committable unit: its minimum up, minimum down and start steps, and its start cost."""
    units = case.grid.units
    rows = np.array([units.min_up_steps, units.min_down_steps, units.start_steps, units.start_cost])
    return {units.name[i]: rows[:, i].tolist() for i in np.flatnonzero(units.committable)}


def pypsa_folder(tmp_path, times, available):
    pytest.importorskip("pypsa")
    (path := tmp_path / "tables").mkdir(exist_ok=True)
    tables = {
        "buses": "name\ntown\n",
        "loads": "name,bus,p_set\nhomes,town,150\n",
        "generators": "name,bus,p_nom,p_min_pu,marginal_cost,committable,min_up_time,min_down_time,"
        "start_up_cost,stand_by_cost,ramp_limit_start_up\nbase,town,200,0.1,20,False,0,0,0,0,\n"
        "peak,town,80,0.5,70,True,3,2,900,40,0.6\n",
        "generators-p_max_pu": pd.DataFrame(available, times).to_csv(),
    }
    for name, text in tables.items():
        (path / f"{name}.csv").write_text(text, encoding="utf-8")
    return path


def test_without_the_option_units_stay_on(fleet, tmp_path, capsys):
    case, report = build(tmp_path, fleet)
    assert not case.grid.units.has_status and case.demand.total.min() > 290
    assert line_with(report, "start-up costs are not used", "--commit")
    assert "give --commit too" in refusal(tmp_path, capsys, fleet, "--min-up-hours", "2")
    with pytest.raises(InputError, match="commit must be True or False"):
        new_case(tmp_path / "other", fleet, commit="no")


def test_matpower_gives_start_costs_and_the_times_are_stated(fleet, tmp_path):
    case, report = build(tmp_path, fleet, "--commit")
    expected = {"G1": [48, 48, 12, 9000], "G3": [24, 24, 6, 1200], "G4": [6, 6, 1, 0]}
    assert commitment(case) == expected
    assert line_with(report, "minimum up time of 1 h below 100 MW, 4 h", "--min-up-hours")
    assert line_with(report, "always on: 'G5', 'G6'") and line_with(report, "shut-down", "'G1'")
    assert case.demand.total.min() < 250  # below the sum of Pmin, since units may stop
    # A unit of several cost pieces is one unit, and costs nothing while it is off.
    units, output = case.grid.units, np.array([0, 130.0, 0, 0, 0])
    assert units.hourly_cost(output, {"online": 1.0 * (output > 0)}) == pytest.approx(4000)


def test_a_mat_file_with_given_times(fleet, tmp_path):
    fields = read_grid(fleet).fields
    mpc = {n: np.array(fields[n].matrix().rows, float) for n in ("bus", "gen", "branch", "gencost")}
    savemat(path := tmp_path / "fleet.mat", {"mpc": mpc | {"version": "2", "baseMVA": 100}})
    hours = {"min_up_hours": 2, "min_down_hours": 0.5, "start_hours": 0}
    folder = new_case(tmp_path / "case", path, commit=True, start_price=5, quiet=True, **hours)
    found = commitment(load_case(folder))
    assert found == {"G1": [12, 3, 1, 9000], "G3": [12, 3, 1, 1200], "G4": [12, 3, 1, 300]}


def test_pandapower_commits_what_it_controls_but_no_external_grid(tmp_path):
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 100)
    pp.create_line_from_parameters(net, 0, 1, 2, 0, 5, 0, 1)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=50)
    pp.create_load(net, 1, 80)
    pp.create_gen(net, 1, 0, name="steam", min_p_mw=10, max_p_mw=120, controllable=True)
    pp.create_gen(net, 1, 5, name="fixed", controllable=False)
    pp.create_sgen(net, 1, 0, name="diesel", min_p_mw=0, max_p_mw=9, controllable=True)
    folder = new_case(tmp_path, net, commit=True, quiet=True)
    assert commitment(load_case(folder)) == {"steam": [24, 24, 6, 0], "diesel": [6, 6, 1, 0]}
    assert line_with((folder / "assumptions.txt").read_text("utf-8"), "gains nothing", "'diesel'")


def test_pypsa_gives_commitment_and_outages(tmp_path):
    available = {"base": np.full(360, 0.9), "peak": np.ones(360)}
    available["base"][[84, 85, 359]], available["peak"][[10, 11]] = 0, [0, 0.25]  # below Pmin
    path = pypsa_folder(tmp_path, HOURS[::2], available)
    case, report = build(tmp_path, path, "--commit")
    units, out = case.grid.units, case.outages
    assert commitment(case) == {"peak": [36, 24, 1, 900]} and case.time(0) == HOURS[0]
    assert [*units.pmin, *units.pmax, *units.fixed_cost] == [20, 40, 180, 80, 0, 40]
    expected = [[0, 1008, 1032], [0, 4308, 4320], [1, 120, 144]]
    assert np.array([out.unit, out.start, out.end]).T.tolist() == expected
    assert line_with(report, "ramp_limit_start_up", "peak") and "min_up_time" not in report
    env = gymnasium.make("edgym/Dispatch-v0", case=case, control="direct")
    observation, _ = env.reset(options={"episode": 0})
    assert [*observation["outage"], *observation["online"]] == [24, 0, 0, 1]

    case, report = build(tmp_path, path)
    assert not case.grid.units.has_status and not (tmp_path / "case" / "outages.csv").exists()
    assert case.grid.units.pmax[0] == pytest.approx(180 * 357 / 360)
    assert line_with(report, "--commit", "stay on", "peak") and "min_up_time" in report
    assert line_with(report, "--commit", "outages", "base")


@pytest.mark.parametrize(("times", "why"), [(range(3), "not dates"), (HOURS[:3], "other dates")])
def test_outages_that_a_case_cannot_hold_are_named(tmp_path, times, why):
    n = pytest.importorskip("pypsa").Network(snapshots=times)
    n.add("Bus", "town")
    n.add("Load", "homes", bus="town", p_set=150)
    n.add("Generator", "base", bus="town", p_nom=200, p_max_pu=pd.Series([1.0, 0, 1], n.snapshots))
    n.export_to_netcdf(path := tmp_path / "network.nc")
    case, report = build(tmp_path, path, "--commit")
    assert case.outages is None and line_with(report, "outages are left out", why)


def test_a_case_as_the_grid_keeps_its_commitment_and_outages(tmp_path):
    path = pypsa_folder(tmp_path, HOURS, {"base": np.arange(720) // 10 != 30})
    first = load_case(new_case(tmp_path / "first", path, commit=True, quiet=True))
    load = pd.Series(120.0, pd.date_range("2022-10-11", periods=720, freq="h"), name="load (MW)")
    second = load_case(new_case(tmp_path / "second", tmp_path / "first", load=load, quiet=True))
    assert commitment(second) == commitment(first) and second.outages.start.tolist() == [1656]
    assert len(commitment(build(tmp_path, "ieee14", "--commit")[0])) == 3


def test_the_measurement_and_the_difficulty_say_what_they_leave_out(fleet, tmp_path, capsys):
    flags = ["--commit", "--difficulty", "easy", "--measure-days", "1", "--wind-share", "0.5"]
    assert main(["new-case", str(tmp_path / "case"), "--grid", str(fleet), *flags]) == 0
    report = capsys.readouterr().out
    assert "of the dispatch alone" in report and "--difficulty easy chose --ramp" in report
    assert len(commitment(load_case(tmp_path / "case"))) == 3


def test_pypsas_optimal_commitment_is_obeyed_and_costs_the_same(tmp_path):
    """Its minimum times bind: the peaker runs on through the dip, and after the second peak."""
    pypsa = pytest.importorskip("pypsa")
    times = pd.date_range("2022-10-10", periods=30 * 144, freq="10min")
    n, demand = pypsa.Network(snapshots=times), np.full(len(times), 150.0)
    demand[1008 + np.array([3, 4, 5, 6, 9, 18])] = 250
    n.snapshot_weightings = n.snapshot_weightings / 6
    n.add("Bus", "town")
    n.add("Load", "homes", bus="town", p_set=pd.Series(demand, times))
    n.add("Generator", "base", bus="town", p_nom=200, marginal_cost=20)
    limits = {"p_nom": 80, "p_min_pu": 0.5, "min_up_time": 4, "min_down_time": 3}
    costs = {"marginal_cost": 70, "start_up_cost": 90, "stand_by_cost": 40}
    n.add("Generator", "peak", bus="town", committable=True, up_time_before=0, **limits, **costs)
    folder = new_case(tmp_path, n, commit=True, ramp=1, farm_mw=1e-9, quiet=True)
    n.optimize(times[1008:1032], log_to_console=False, include_objective_constant=False)
    status, output = n.generators_t.status.peak.to_numpy(), n.generators_t.p.to_numpy()
    assert status[1008:1032].sum() == 11
    env = gymnasium.make("edgym/Dispatch-v0", case=folder, control="direct", split="train")
    seen, total = env.reset(options={"episode": 0})[0], 0.0
    for step in range(1008, 1032):
        assert seen["online"][1] == status[step]
        orders = {"thermal": output[step], "commit": np.array([1, status[min(step + 1, 1031)]])}
        seen, *_, info = env.step(orders | {"wind": 0 * seen["available"]})
        total += info["cost"]
    assert total == pytest.approx(n.objective)
