"""Solar plants, batteries and lists of weeks, from scoring to a replayed trace."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks import evaluate_policy, load_results
from benchmarks.board.replay import replay
from benchmarks.cli import run_command
from benchmarks.scoring.runner import Run, score
from benchmarks.scoring.trace import read_exactly
from edgym import InputError
from edgym.io.case.writer import write_case
from policies import make_policy
from policies.agents import Agent
from tests.benchmarks.helpers import assert_same, user
from tests.benchmarks.users import stacked
from tests.tiny import day_ahead_case, tiny_case

CASE = day_ahead_case()


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("storage")
    flags = ["--policy", user("Cycling"), "--policy", "clairvoyant", "--out", folder / "out"]
    flags += ["--case", write_case(CASE, folder / "case"), "--workers", 0]
    assert run_command("evaluate", list(map(str, flags))) == 0
    return folder / "out"


def test_the_trace_and_the_metrics_follow_the_rules(out):
    cycling, bound = (results := load_results(out)).values()
    trace, summary = cycling.trace, cycling.summary
    assert ",".join(trace) == (
        "time,episode,thermal_1,thermal_2,wind_1,wind_2,solar_1,battery_1,battery_2,stored_1,"
        "stored_2,demand,wind_available,solar_available,shortfall,surplus,overload,fuel_cost,"
        "storage_cost,penalty_cost"
    )
    power = trace[["battery_1", "battery_2"]].to_numpy()
    discharge, charge, eta = power.clip(0), (-power).clip(0), np.array([0.9, 1])
    gained = (eta * charge - discharge / eta) / 6
    assert trace[["stored_1", "stored_2"]].to_numpy() == approx(
        np.add([20, 1], gained.cumsum(axis=0))
    )
    storage = discharge @ [6, 2] / 6 - gained @ [18, 10]
    assert trace.storage_cost.to_numpy() == approx(storage) and storage.min() < 0
    assert summary["cost_mean"] == approx((trace.fuel_cost + storage + trace.penalty_cost).mean())
    assert summary["storage_cost_mean"] == approx(storage.mean())
    assert summary["discharge_mean"] == approx(discharge.sum() / 1008)
    assert summary["stored_mean"] == approx((trace.stored_1 + trace.stored_2).mean())
    assert summary["solar_mean"] == approx(CASE.solar_available[4032:5040].mean())
    unused = 1 - bound.trace.solar_1.sum() / bound.trace.solar_available.sum()
    assert (summary["solar_curtailed"], bound.summary["solar_curtailed"]) == approx((0, unused))
    assert bound.summary["cost_mean"] < summary["cost_mean"] and bound.summary["discharge_mean"] > 0
    assert "solar  discharge" in repr(results)
    assert "stored, MWh" in [axes.get_ylabel() for axes in cycling.plot().axes]


def test_only_results_with_new_columns_have_the_new_format(out, tmp_path):
    content = json.loads((out / "result.json").read_text())
    assert content["format"] == content["results"][0]["format"] == 2
    plain = evaluate_policy(user("Steady"), tiny_case(), weeks=1, workers=0).summary
    assert plain.format.item() == 1 and "solar_mean" not in plain
    (tmp_path / "result.json").write_text(json.dumps(content | {"format": 4}))
    with pytest.raises(InputError, match=r"has format 4 .* upgrade edgym"):
        load_results(tmp_path)


def test_episodes_are_the_listed_weeks_and_are_kept_whole(tmp_path):
    run = Run(user("Cycling"), CASE, "train")
    first, again = (score([run], workers=0, store=tmp_path)[0] for _ in range(2))
    assert [str(episode.trace.time[0]) for episode in first.episodes] == [
        "2020-01-08T00:00",
        "2020-01-22T00:00",
    ]
    assert again.episodes[1].seconds == first.episodes[1].seconds
    assert list(again.trace.arrays()) == list(first.trace.arrays())
    assert_same(first, again)


def test_an_agent_costs_the_same_through_a_wrapper():
    agent = Agent(lambda seen: np.tanh(seen[-4:]), layout=2)
    plain, wrapped = (evaluate_policy(agent, CASE, wrap=w, workers=0) for w in (None, stacked))
    pd.testing.assert_frame_equal(plain["Agent"].trace, wrapped["Agent"].trace)
    assert plain.summary.discharge_mean.item() > 0


@pytest.mark.parametrize(
    ("column", "change", "message"),
    [
        ("battery_2", 25, "battery_2 .* breaks its limit"),
        ("solar_1", 60, "solar_1 .* breaks its limit"),
        ("stored_1", 1, "stored_1 .* inconsistent"),
        ("storage_cost", -1, "storage_cost .* inconsistent"),
        ("solar_available", 1, "solar_available .* other data"),
    ],
)
def test_a_replay_checks_sun_and_storage(column, change, message, out, tmp_path):
    table = read_exactly(out / "clairvoyant.csv.gz")
    table.loc[10, column] += change
    table.to_csv(tmp_path / "trace.csv", index=False)
    with pytest.raises(InputError, match=f"line 12 .*: {message}"):
        replay(tmp_path / "trace.csv", CASE)


def test_a_replay_gives_the_cost_of_the_run(out):
    (week,) = replay(out / "clairvoyant.csv.gz", CASE)
    assert week.cost.mean() == approx(load_results(out).summary.cost_mean["clairvoyant"], rel=1e-12)


def test_ieee118_sites_runs_at_the_options_of_ieee118():
    sites, tuned, plain = (make_policy("rob_dus", c) for c in ("ieee118-sites", "ieee118", "mine"))
    assert sites == tuned != plain
