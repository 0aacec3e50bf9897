from dataclasses import replace
from functools import partial

import gymnasium
import numpy as np
import pytest

from edgym import InputError
from edgym.case import LoadSeries
from edgym.envs.single import DispatchEnv
from edgym.outages import Outages
from edgym.wrappers import GraphObservation
from tests.policies.test_examples import example
from tests.tiny import commitment_case, day_ahead_case, day_ahead_grid, floats, tiny_case, triangle


def named(env, graph):
    nodes = dict(zip(env.node_names, graph.nodes.T, strict=True))
    return nodes, dict(zip(env.edge_names, graph.edges.T, strict=True))


def steady_case(size=1):
    """8 m/s, which gives 37.5 MW, and 120 MW of demand. `size` multiplies every MW."""
    grid = triangle(80 * size)
    powers = {
        key: size * getattr(grid.units, key) for key in ("pmin", "pmax", "ramp_up", "ramp_down")
    }
    farms = replace(grid.farms, capacity=size * grid.farms.capacity)
    case = tiny_case(replace(grid, units=replace(grid.units, **powers), farms=farms))
    load = LoadSeries.by_load(np.full((len(case), 1), 120.0 * size))
    return replace(case, speed=np.full_like(case.speed, 8), demand=load, forecast=load)


def after_a_step(size):
    env = GraphObservation(DispatchEnv(steady_case(size), control="direct"))
    env.reset(seed=0)  # the units stand at 70 and 50 MW
    return env, env.step({"thermal": size * floats(66, 40), "wind": size * floats(14)})[0]


def test_the_triangle_by_hand():
    env, graph = after_a_step(1)
    nodes, edges = named(env, graph)
    assert env.base_mw == pytest.approx(220 / 3)
    assert graph.edge_links.tolist() == [[0, 1], [0, 2], [1, 2]]
    megawatts = {
        "injection": [66, 54, -120],
        "demand": [0, 0, 120],
        "thermal": [66, 40, 0],
        "headroom_up": [5, 10, 0],
        "headroom_down": [5, 10, 0],
        "spare_capacity": [54, 60, 0],
        "wind_available": [0, 37.5, 0],
        "curtailed": [0, 23.5, 0],
        "price": np.multiply([0.25, 1, 0], env.base_mw),
    }
    for name, values in nodes.items():
        assert values * env.base_mw == pytest.approx(megawatts.get(name, [0, 0, 0])), name
    assert edges["flow"] * env.base_mw == pytest.approx([4, 62, 58])
    assert edges["limit"] * env.base_mw == pytest.approx([0, 80, 0])
    assert edges["loading"] == pytest.approx([0, 62 / 80, 0])
    assert (edges["has_limit"].tolist(), edges["reactance"].tolist()) == ([0, 1, 0], [1, 1, 1])


def test_a_grid_of_a_hundred_times_the_power_looks_the_same():
    for small, large in zip(after_a_step(1)[1], after_a_step(100)[1], strict=True):
        np.testing.assert_allclose(small, large, atol=1e-6)


def test_flows_add_up_to_injections_with_batteries_and_scales():
    case = day_ahead_case(day_ahead_grid(50))
    env = GraphObservation(gymnasium.make("edgym/Dispatch-v0", case=case))
    env.action_space.seed(0)
    env.reset(
        options={
            "start": "2020-01-08 11:00",
            "episode_steps": 20,
            "load_scale": 1.2,
            "ramp_scale": 0.5,
        }
    )
    for step in range(1075, 1095):
        graph, *_, info = env.step(env.action_space.sample())
        assert graph in env.observation_space
        nodes, edges = named(env, graph)
        leaving, arriving = (np.bincount(ends, edges["flow"], 3) for ends in graph.edge_links.T)
        assert leaving - arriving == pytest.approx(nodes["injection"], abs=1e-5)
        mw = {name: values * env.base_mw for name, values in nodes.items()}
        assert mw["stored"] == pytest.approx([info["stored"][1], 0, info["stored"][0]], abs=1e-4)
        assert mw["stored"] + mw["storage_room"] == pytest.approx([5, 0, 40])
        assert mw["discharge_limit"][0] == pytest.approx(min(10, 6 * info["stored"][1]), abs=1e-4)
        assert mw["demand"].sum() == pytest.approx(1.2 * case.demand.total[step])
        assert mw["solar_available"][0] == pytest.approx(case.solar_available[step, 0])
        change = (case.available[step] - case.available[step - 1]).sum()
        assert mw["wind_change"][1] == pytest.approx(change, abs=1e-4)
        assert mw["headroom_up"][0] == pytest.approx(2.5)
        assert 0 <= mw["wind_at_risk"][1] <= mw["wind_available"][1]


@pytest.mark.filterwarnings("ignore:.*not within the observation space")  # the scaled speeds
@pytest.mark.parametrize("control", ["balanced", "direct"])
def test_the_batch_gives_the_graphs_of_single_environments(control):
    options = {"time_of_day": True, "forecast_hours": (1, 4)}
    given = {"id": "edgym/Dispatch-v0", "num_envs": 3, "control": control, "episode_steps": 4}
    given["case"] = commitment_case(day_ahead_case(day_ahead_grid(50)))
    batch = GraphObservation(gymnasium.make_vec(**given), **options)
    wrappers = [partial(GraphObservation, **options)]
    singles = gymnasium.make_vec(**given, vectorization_mode="sync", wrappers=wrappers)
    scales = {"ramp_scale": 0.5, "wind_scale": 1.1, "load_scale": 0.9}
    ours, theirs = (envs.reset(seed=3, options=scales)[0] for envs in (batch, singles))
    batch.action_space.seed(0)
    for _ in range(7):  # past an autoreset
        assert ours in batch.observation_space and ours in singles.observation_space
        for index, graph in enumerate(theirs):
            for part, own, stacked in zip(graph, ours[index], ("nodes", "edges"), strict=False):
                np.testing.assert_allclose(own, part, atol=1e-5)
                assert (getattr(ours, stacked)[index] == own).all()
            assert (graph.edge_links == ours.edge_links).all()
        action = batch.action_space.sample()
        ours, theirs = batch.step(action)[0], singles.step(action)[0]
    with pytest.raises(InputError, match="autoreset_mode='NextStep'"):
        GraphObservation(gymnasium.make_vec(**given, autoreset_mode="SameStep"))
    with pytest.raises(InputError, match=r"wrappers=\[GraphObservation"):
        GraphObservation(singles)


def test_the_time_of_day_and_the_forecasts_by_hand():
    case = day_ahead_case()
    env = GraphObservation(DispatchEnv(case), time_of_day=True, forecast_hours=[2])
    graph, _ = env.reset(options={"start": "2020-01-08 06:00", "episode_steps": 5})
    nodes, later = named(env, graph)[0], 7 * 144 + 48
    assert nodes["time_sin"] == pytest.approx([1] * 3)
    assert nodes["time_cos"] == pytest.approx([0] * 3, abs=1e-6)
    for name, series in {
        "demand_2h": case.forecast,
        "wind_2h": case.wind_forecast,
        "solar_2h": case.solar_forecast,
    }.items():
        assert nodes[name].sum() * env.base_mw == pytest.approx(series[later].sum()), name
    # Without a forecast, the wind stays as it is.
    env = GraphObservation(DispatchEnv(steady_case()), forecast_hours=[6])
    assert named(env, env.reset()[0])[0]["wind_6h"] * env.base_mw == pytest.approx([0, 37.5, 0])
    for hours in ([7], [0], [1.5], [1, 1], 2):
        with pytest.raises(InputError, match="whole hours from 1 to 6"):
            GraphObservation(DispatchEnv(steady_case()), forecast_hours=hours)


@pytest.mark.parametrize(("case", "units"), [("ieee14", 3), ("ieee118", 54)])
def test_the_example_runs_on_grids_of_two_sizes(case, units):
    results = example("message_passing.py", "compare")(case, weeks=1, episode_steps=24, workers=0)
    ours, myopic = (results[name].trace for name in ("message passing", "myopic"))
    assert len(ours) == 24 and ours.filter(regex=r"^thermal_").shape[1] == units
    assert not np.allclose(ours["fuel_cost"], myopic["fuel_cost"])
    costs = results.summary["cost_mean"]
    assert costs["message passing"] < 1.5 * costs["myopic"]


def test_the_status_of_units_by_hand():
    # "base" and "slow" stand at bus 1, "quick" at 2 and "peaker" at 3. The first two start online.
    case = replace(commitment_case(day_ahead_case()), outages=Outages([0], [1009], [1020]))
    env = GraphObservation(gymnasium.make("edgym/Dispatch-v0", case=case, control="direct"))
    env.reset(options={"episode": 0})
    graph, *_, info = env.step({"thermal": [70, 60, 0, 0], "wind": [0, 0], "commit": [1, 1, 1, 1]})
    slow = info["thermal"][1]
    expected = {
        "thermal": [slow, 0, 2],
        "headroom_up": [60 - slow, 0, 28],
        "headroom_down": [10, 0, 0],
        "spare_capacity": [60 - slow, 0, 28],
        "starting": [0, 50, 0],
        "startable": [0, 0, 0],
        "stoppable": [60, 0, 30],
        "in_outage": [70, 0, 0],
        "stored": [1, 0, 20],
    }
    nodes = dict(zip(env.node_names, graph.nodes.T * env.base_mw, strict=True))
    for name, megawatts in expected.items():
        np.testing.assert_allclose(nodes[name], megawatts, atol=1e-4, err_msg=name)
    assert graph in env.observation_space
    assert len(GraphObservation.node_names) == len(env.node_names) - 4
