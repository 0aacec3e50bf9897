"""pandapower networks, against its own optimal power flow."""

import pandas as pd
import pytest

from tests.edgym.io.built import build, cheapest_hour, line_with, refusal
from tests.edgym.io.samples import GRID

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore:::pandapower")


@pytest.fixture
def net():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 100)
    pp.create_line_from_parameters(net, 0, 1, 2, 0.1, 5, 0, 1, max_loading_percent=100)
    pp.create_ext_grid(net, 0, min_p_mw=-200, max_p_mw=200)
    pp.create_poly_cost(net, 0, "ext_grid", 30)
    pp.create_load(net, 1, 80)
    return net


def saved(net, tmp_path):
    pp.to_json(net, str(path := tmp_path / "net.json"))
    return path


@pytest.mark.parametrize(("infeed", "load"), [(20, 70), (300, 80)], ids=["imports", "exports"])
def test_an_hour_costs_what_pandapower_finds(net, tmp_path, infeed, load):
    """With scaling on a fixed generator, which its OPF ignores, and on a static one."""
    net.line["max_loading_percent"] = 20 if infeed < 80 else 100
    limits = {"min_p_mw": 0, "max_p_mw": 90, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_gen(net, 1, 12, scaling=0.25, controllable=False, **limits)
    pp.create_gen(net, 1, 5, scaling=0.5, controllable=True, **limits)
    pp.create_poly_cost(net, 1, "gen", 70)
    pp.create_sgen(net, 1, infeed, scaling=0.5)
    ours = cheapest_hour(tmp_path, net, load)
    pp.rundcopp(net, numba=False)
    assert ours == pytest.approx(net.res_cost, rel=1e-6)


def test_an_exporting_grid_has_its_load(net, tmp_path):
    net.ext_grid = net.ext_grid.drop(columns="min_p_mw")
    pp.create_sgen(net, 1, 70)
    pp.create_load(net, 1, -30)
    case, report = build(tmp_path, saved(net, tmp_path))
    assert (case.demand.total.max(), *case.grid.units.pmin) == (80, -100, 100)
    assert line_with(report, "100 MW", "constant output, at bus 1")
    (path := tmp_path / "a.m").write_text(GRID.replace("70 1 -10", "70 1 -180"), encoding="utf-8")
    assert build(tmp_path, path)[0].grid.units.pmin[-1] == 180


def test_scaling_is_no_part_of_a_farms_size(net, tmp_path):
    for mw, scaling in ((20, 0.2), (15, 0), (4, 2)):
        pp.create_sgen(net, 1, mw, scaling=scaling, type="WP")
    assert build(tmp_path, saved(net, tmp_path))[0].grid.farms.capacity.tolist() == [20, 15, 8]


def test_differences_from_its_opf_are_named(net, tmp_path):
    pp.create_line_from_parameters(net, 0, 1, 2, 0, 5, 0, 1)
    pp.create_line_from_parameters(net, 0, 1, 2, 0, 5, 0, 1, max_loading_percent=0)
    pp.create_ext_grid(net, 1, min_p_mw=0, max_p_mw=1)
    for low, high in ((0, 5), (-5, 0), (2, 5)):
        pp.create_storage(net, 1, 0, 20, min_p_mw=low, max_p_mw=high, controllable=True)
    pp.create_storage(net, 1, 3, 20)
    case, report = build(tmp_path, saved(net, tmp_path))
    assert (*case.grid.batteries.name, *case.grid.batteries.power) == ("storage 3", 3)
    assert line_with(report, "can't charge or discharge", "storage 0", "storage 1", "storage 2")
    assert line_with(report, "holds it at p_mw", "storage 3")
    assert line_with(report, "without max_loading_percent", "OPF has none) for: 'line 1'")
    assert line_with(report, "0 means none", "line 2")
    assert line_with(report, "voltage angles", "ext_grid 1")


def test_all_that_is_set_and_not_read_is_named(net, tmp_path):
    assert "Warnings" not in build(tmp_path, saved(net, tmp_path))[1]
    pp.create_gen(net, 1, 5, ramp_mw_per_min=0.5, vm_pu=1.02)
    net.line["max_p_mw"] = 40.0
    net.poly_cost["redispatch_up_eur_per_mw"] = 3.0
    net["reserve"] = pd.DataFrame({"mw": [10]})
    net["loadcases"] = {"winter": 1.2}
    pp.set_user_pf_options(net, trafo_model="pi")
    notes, warnings = build(tmp_path, saved(net, tmp_path))[1].split("Warnings:")
    assert line_with(warnings, "ramp_mw_per_min", "gen 0")
    assert line_with(warnings, "max_p_mw is set but not read", "line 0")
    assert line_with(warnings, "redispatch_up_eur_per_mw", "poly_cost 0")
    assert line_with(warnings, "reserve", "loadcases", "user_pf_options")
    assert line_with(notes, "gen: vm_pu") and line_with(notes, "line: r_ohm_per_km")


def test_costs_that_pandapower_refuses_are_refused(net, tmp_path, capsys):
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 10, 5], [20, 30, 9]], check=False)
    assert "ext_grid 0 has two costs" in refusal(tmp_path, capsys, saved(net, tmp_path))
    net.poly_cost = net.poly_cost[:0]
    assert "each piece must start" in refusal(tmp_path, capsys, saved(net, tmp_path))
