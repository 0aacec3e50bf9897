"""Grids of pandapower, PyPSA and .mat files, and series in Parquet and .xls."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from benchmarks.cli import main
from edgym import InputError, load_case, new_case
from edgym.assets.renewable import Farms
from edgym.grid import Grid, Loads
from edgym.io.case.writer import network_tables
from edgym.io.grids import mat
from edgym.io.grids.read import as_network, read_grid
from edgym.io.series.hints import Hints
from edgym.io.summary import series_summary
from tests.edgym.io.samples import GRID, edit

pytestmark = pytest.mark.filterwarnings("ignore:::pandapower", "ignore:::pypsa")
TIMES = pd.date_range("2022-05-02", periods=30 * 24, freq="h", name="time")
SHARE = (0.5 + 0.5 * np.sin(np.arange(len(TIMES)) / 9)).round(2)
SUN = np.maximum(-np.cos(np.arange(len(TIMES)) * np.pi / 12), 0.0).round(2)


def flows(network, sources):
    """Our DC power flow for the network's own load, and for (bus, MW) of all that feeds it."""
    net = pd.Series(network.load + network.shunt, network.buses)
    net = net.sub(
        pd.Series([mw for _, mw in sources]).groupby([bus for bus, _ in sources]).sum(),
        fill_value=0,
    )
    assert net.sum() == pytest.approx(0, abs=1e-6)
    loads = Loads(network.buses, np.full(len(net), 1 / len(net)))
    farms = Farms((), *[np.zeros(0)] * 4, None)
    grid = Grid(
        "", network.buses, network.units, farms, loads, network.lines, base_mva=network.base_mva
    )
    return grid.power_flow.flows_of_loads(net.to_numpy())


def check_pandapower_flows(net):
    pandapower = pytest.importorskip("pandapower")
    pandapower.rundcpp(net, numba=False)
    imported = read_grid(net)
    network = imported.network(3, ["islands"])
    fed = []
    for plants in (
        imported.units,
        imported.extras.wind.table,
        imported.extras.solar.table,
        imported.batteries,
    ):
        for name, bus in plants.bus.items():
            named = [
                (k, i)
                for k in ("ext_grid", "gen", "sgen", "storage")
                for i in net[k].index[net[k].name.astype(str) == name]
            ]
            kind, index = named[0] if named else name.split()
            fed.append(
                (bus, net[f"res_{kind}"].p_mw[int(index)] * (-1 if kind == "storage" else 1))
            )
    ours = pd.Series(flows(network, fed), imported.lines.index)
    theirs = {f"line {i}": mw for i, mw in net.res_line.p_from_mw.items()}
    theirs |= {f"trafo {i}": mw for i, mw in net.res_trafo.p_hv_mw.items()}
    shared = ours[ours.index.isin(list(theirs))]
    assert len(shared) == net.line.in_service.sum() + net.trafo.in_service.sum()
    assert shared.to_numpy() == pytest.approx([theirs[name] for name in shared.index], abs=1e-6)


def check_pypsa_flows(n):
    n.lpf(now := n.snapshots[0])
    imported = read_grid(n)
    network = imported.network(3, ["islands"])
    bus = {name: number for number, name in imported.extras.bus_names.items()}
    fed = [(bus.get(name) or int(name), mw) for name, mw in n.buses_t.p.loc[now].items()]
    fed += zip(network.buses, network.load + network.shunt, strict=True)
    ours = flows(network, fed)
    theirs = pd.concat([n.lines_t.p0.loc[now], n.transformers_t.p0.loc[now]]).to_numpy()
    assert ours == pytest.approx(theirs, abs=1e-6)


def test_flows_are_pandapowers():
    """Its own grid with phase shifters and shunts, and the elements that add or merge buses."""
    pp = pytest.importorskip("pandapower")
    net = pytest.importorskip("pandapower.networks").case89pegase()
    high, middle, low, beside = (pp.create_bus(net, kv) for kv in (110, 20, 10, 10))
    pp.create_impedance(net, 0, high, 0, 0.1, 100)
    pp.create_transformer3w(net, high, middle, low, "63/25/38 MVA 110/20/10 kV")
    pp.create_switch(net, low, beside, "b")
    pp.create_switch(net, net.line.from_bus[40], 40, "l", closed=False)
    pp.create_ward(net, middle, 3, 0, 2, 0)
    pp.create_load(net, beside, 9)
    check_pandapower_flows(net)


def test_a_pandapower_file_carries_over(tmp_path, capsys, monkeypatch):
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 100, index=[5, 6, 9], name=["a", "b", "=c"])
    for one, other in ((5, 6), (6, 9)):
        pp.create_line_from_parameters(
            net, one, other, 2, 0, 5, 0, 1, parallel=2, max_loading_percent=50
        )
    pp.create_load(net, 9, 50, scaling=2)
    pp.create_ext_grid(net, 5, min_p_mw=-20, max_p_mw=90)
    pp.create_gen(net, 6, 0, name="coal", min_p_mw=10, max_p_mw=60, controllable=True)
    pp.create_gen(net, 6, 7, controllable=False)
    pp.create_sgen(net, 9, 4)
    pp.create_sgen(net, 6, 5, sn_mva=30, type="WP", name="hill")
    pp.create_sgen(net, 9, 5, sn_mva=12, type="PV", name="roof")
    pp.create_storage(net, 9, 0, 44, min_e_mwh=4, soc_percent=100, max_p_mw=10, min_p_mw=-8)
    pp.create_svc(net, 9, 1, -10, 1, 90)
    pp.create_poly_cost(net, 0, "ext_grid", 31, cp0_eur=5)
    pp.create_pwl_cost(net, 0, "gen", [[10, 40, 20], [40, 60, 45]])
    pp.to_json(net, file := str(tmp_path / "net.json"))
    assert main(["inspect", file, "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert [summary[key] for key in ("buses", "units", "lines", "load_mw")] == [3, 3, 2, 96]
    assert all(name in str(summary["notes"]) for name in ("svc 0", "sgen 0", "gen 1", "storage 0"))
    sun = pd.Series(SUN, TIMES, name="pu")
    grid = load_case(new_case(tmp_path / "case", net, solar=sun, quiet=True)).grid
    assert net.storage.in_service.all() and len(net.svc)  # the user's net is as it was
    assert grid.units.name == ("ext_grid 0", "coal", "gen 1")
    assert np.array([grid.units.pmin, grid.units.pmax]).T.tolist() == [[-20, 90], [10, 60], [7, 7]]
    assert grid.units.hourly_cost(np.array([10.0, 50, 7])) == 315 + 40 * 20 + 10 * 45
    assert grid.lines.limit == pytest.approx(100 * 3**0.5)
    assert grid.lines.reactance / grid.base_mva == pytest.approx(5 / 100**2)
    for plants, expected in ((grid.farms, ("hill", 6, 30)), (grid.solar, ("roof", 9, 12))):
        assert (*plants.name, *plants.bus, *plants.capacity) == expected
    battery = grid.batteries
    assert (*battery.power, *battery.energy, *battery.start_level) == (8, 40, 1)
    monkeypatch.setattr(pp, "__version__", "3.1.2")
    assert main(["inspect", file]) == 2
    assert "3.1.2 is too old" in capsys.readouterr().err
    monkeypatch.undo()
    pp.create_dcline(net, 5, 9, 1, 0, 0, 1, 1)
    with pytest.raises(InputError, match="--leave-out dclines"):
        as_network(read_grid(net), 3)


@pytest.fixture(scope="module")
def pypsa_network():
    n = pytest.importorskip("pypsa").Network()
    n.set_snapshots(TIMES)
    n.add("Bus", ["north", "south", "town"], v_nom=[220, 220, 110])
    n.add("Bus", ["cells", "heat"], carrier=["battery", "heat"])
    n.add("Line", "ns", bus0="north", bus1="south", x=24.2, s_nom=200, s_max_pu=0.7)
    n.add(
        "Transformer",
        ["t1", "t2"],
        bus0=["north", "south"],
        bus1="town",
        x=0.1,
        s_nom=150,
        tap_ratio=[1, 1.05],
        phase_shift=[0, 2],
    )
    n.add("Load", "homes", bus="town", p_set=pd.Series(100 + 20 * SHARE, TIMES))
    n.add("Load", "mill", bus="south", p_set=30)
    n.add(
        "Generator",
        "gas",
        bus="north",
        p_nom=240,
        p_min_pu=0.1,
        marginal_cost=40,
        ramp_limit_up=0.5,
        ramp_limit_down=0.25,
        start_up_cost=9,
        marginal_costs=1,
    )
    n.add("Generator", "old", bus="north", p_nom=99, active=False)
    n.add(
        "Generator",
        "hill",
        bus="south",
        carrier="onwind",
        p_nom=50,
        p_max_pu=pd.Series(SHARE, TIMES),
        marginal_cost=1,
    )
    n.add("Generator", "town solar", bus="town", p_nom=20, p_max_pu=pd.Series(SUN, TIMES))
    n.add(
        "StorageUnit",
        "lake",
        bus="north",
        p_nom=10,
        max_hours=6,
        efficiency_store=0.9,
        efficiency_dispatch=0.9,
        state_of_charge_initial=15,
        marginal_cost=2,
        standing_loss=0.01,
    )
    n.add("Store", "rack", bus="cells", e_nom=16, e_cyclic=True)
    n.add(
        "Link",
        ["in", "out", "boiler"],
        bus0=["town", "cells", "town"],
        bus1=["cells", "town", "heat"],
        p_nom=[4, 5, 1],
        efficiency=0.8,
    )
    n.add("GlobalConstraint", "co2", constant=1)
    return n


def test_a_pypsa_network_carries_over(pypsa_network, tmp_path, capsys):
    pypsa_network.export_to_csv_folder(folder := tmp_path / "tables")
    assert main(["inspect", str(folder), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["load_mw"] == 150
    edit(folder / "generators.csv", ",", ";")
    assert main(["inspect", str(folder)]) == 2
    assert "generators.csv, row 1" in capsys.readouterr().err
    pypsa_network.export_to_netcdf(path := tmp_path / "network.nc")
    new_case(tmp_path / "case", path)
    warnings = capsys.readouterr().out.split("Warnings:")[1]
    lost = ("start_up_cost", "marginal_costs", "standing_loss", "boiler", "co2")
    assert all(word in warnings for word in lost)
    case = load_case(tmp_path / "case")
    grid, units, batteries = case.grid, case.grid.units, case.grid.batteries
    found = (*units.name, *units.pmin, *units.price, *units.ramp_up, *units.ramp_down)
    assert found == ("gas", 24, 40, 20, 10)
    assert (*grid.farms.name, *grid.farms.bus, *grid.farms.price) == ("hill", 2, 1)
    assert grid.lines.limit.tolist() == [140, 150, 150]
    assert case.available[::6, 0] == pytest.approx(50 * SHARE)
    assert case.solar_available[::6, 0] == pytest.approx(20 * SUN)
    assert case.demand[::6] == pytest.approx(np.column_stack([30 + 0 * SHARE, 100 + 20 * SHARE]))
    found = [
        batteries.bus,
        batteries.power,
        batteries.energy,
        batteries.efficiency,
        batteries.start_level,
        batteries.wear_price,
    ]
    assert np.array(found).T.tolist() == [[1, 10, 60, 0.81, 0.25, 2], [3, 4, 16, 0.64, 0.5, 0]]


def test_flows_are_pypsas_and_short_series_are_named(pypsa_network, tmp_path):
    n = pypsa_network.copy(snapshots=TIMES[:24])
    n.add("Link", "cable", bus0="north", bus1="town", p_nom=10)
    with pytest.raises(InputError, match=r"cable.*--leave-out dclines"):
        as_network(read_grid(n), 3)
    for kind, names in (("Link", n.links.index), ("Store", "rack"), ("Bus", ["cells", "heat"])):
        n.remove(kind, names)
    folder = new_case(tmp_path / "case", n, quiet=True)
    report = (folder / "assumptions.txt").read_text(encoding="utf-8")
    assert all(f"{role} series is left out" in report for role in ("wind", "solar", "load"))
    assert load_case(folder).grid.farms.capacity.tolist() == [50]
    check_pypsa_flows(n)


@pytest.mark.parametrize("packed", [False, True])
def test_a_mat_file_gives_what_its_text_gives(tmp_path, packed, monkeypatch):
    (tmp_path / "a.m").write_text(GRID, encoding="utf-8")
    text = read_grid(tmp_path / "a.m")
    mpc = {
        name: np.array(text.fields[name].matrix().rows, float)
        for name in ("bus", "gen", "branch", "gencost")
    }
    mpc |= {"version": "2", "baseMVA": 100, "bus_name": np.array(list("abcde"), dtype=object)}
    savemat(path := tmp_path / "a.mat", {"mine": mpc}, do_compression=packed)
    networks = as_network(text, 3), as_network(read_grid(path), 3)
    ours, theirs = (
        {name: t.to_csv() for name, t in network_tables([n.units], n.lines).items()}
        for n in networks
    )
    assert (ours, networks[0].notes) == (theirs, networks[1].notes)
    mpc["branch"][1, 0] = 11
    savemat(path, {"mpc": mpc}, do_compression=packed)
    with pytest.raises(InputError, match=r"a.mat, mpc.branch, row 2: fbus 11 is not"):
        as_network(read_grid(path), 3)
    savemat(path, {"mpc": mpc | {"more": np.zeros(200_000)}}, do_compression=packed)
    monkeypatch.setattr(mat, "MAX_BYTES", 1_000_000)
    with pytest.raises(InputError, match="larger than the limit"):
        read_grid(path)


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(
        {"a (kW)": SHARE.astype("float32"), "tags": [[1]] * len(TIMES)},
        TIMES.tz_localize("Asia/Tokyo"),
    )
    frame.to_parquet(tmp_path / "a.parquet")
    summary = series_summary(tmp_path / "a.parquet", Hints())
    found = (summary["rows"], summary["unit"], summary["zone"])
    assert found == (720, "kW", "given with each time")
    assert summary["mean"] == pytest.approx(SHARE.mean(), abs=1e-7)
    assert "'tags'" in summary["notes"][0]


@pytest.mark.parametrize("from_1904", [False, True])
def test_xls(tmp_path, from_1904):
    xlwt, _ = pytest.importorskip("xlwt"), pytest.importorskip("xlrd")
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    book.add_sheet("About").write(0, 0, "Mast 3")
    sheet, styles = (
        book.add_sheet("Data"),
        [xlwt.easyxf(num_format_str=f) for f in ("d/m/yy", "hh:mm", "0.0")],
    )
    rows = [
        (time.date(), time.time(), share) for time, share in zip(TIMES[:48], SHARE, strict=False)
    ]
    for number, row in enumerate([("Date", "Time", "Speed (knots)"), *rows]):
        for place, cell in enumerate(row):
            sheet.write(number, place, cell, styles[place])
    book.save(tmp_path / "a.xls")
    summary = series_summary(tmp_path / "a.xls", Hints())
    found = (summary["rows"], summary["unit"], summary["last"])
    assert found == (48, "knots", "2022-05-03 23:00:00")
    assert summary["mean"] == pytest.approx(SHARE[:48].mean())


@pytest.mark.parametrize(
    ("content", "module", "extra"),
    [
        (b'{"_object": {}}', "pandapower", "pandapower"),
        (b"\x89HDF\r\n", "pypsa", "pypsa"),
        (b"PAR1\x01\0\0\0PAR1", "pyarrow.parquet", "parquet"),
        (b"\xd0\xcf\x11\xe0\0", "xlrd", "xls"),
    ],
)
def test_a_damaged_file_and_a_missing_extra_are_named(
    tmp_path, capsys, monkeypatch, content, module, extra
):
    (tmp_path / "file").write_bytes(content)
    assert main(["inspect", str(tmp_path / "file")]) == 2
    assert capsys.readouterr().err.count("\n") == 1
    monkeypatch.setitem(sys.modules, module, None)
    assert main(["inspect", str(tmp_path / "file")]) == 2
    assert f'".[{extra}]"' in capsys.readouterr().err
