"""Scoring and tuning under conditions, and on chosen episodes."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks import evaluate_policy, load_results, tune_policy
from benchmarks.board.standings import rank_line
from benchmarks.cli import main
from benchmarks.scoring.intervals import cost_interval
from edgym import InputError
from edgym.case import LoadSeries
from edgym.envs.single import DispatchEnv
from edgym.io.case.writer import write_case
from policies.agents import Agent
from tests.tiny import day_ahead_case, day_ahead_grid, tiny_case, triangle

CASE = day_ahead_case(day_ahead_grid(limit=65.0))
SHORT = {"episode_steps": 24, "workers": 0}  # a week has 42 such episodes
SCALES = {"ramp_scale": 0.5, "wind_scale": 1.2, "load_scale": 0.9}


def steer(seen):
    return np.tanh([seen[:20].sum(), seen[20:].sum(), seen[-1], seen[3]])


class Holds:
    def __init__(self, megawatts=50):
        self.thermal = np.array([megawatts, 0.0])

    def reset(self, grid, history):
        self.usable = history.usable.sum()

    def act(self, seen):
        return {"thermal": self.thermal, "wind": seen["available"]}

    def diagnostics(self):
        return {"usable": self.usable}


def test_scales_mean_what_they_mean_in_reset():
    run = evaluate_policy({"it": Agent(steer, layout=2)}, CASE, episodes=[7, 3], **SCALES, **SHORT)
    env, costs = DispatchEnv(CASE, "test", episode_steps=24), []
    for episode in (3, 7):
        seen, _ = env.reset(options={"episode": episode, **SCALES})
        for _ in range(24):
            seen, *_, info = env.step(steer(seen))
            costs.append(info["cost"])
    assert run["it"].trace.filter(like="_cost").sum(axis=1).to_numpy() == approx(costs, rel=1e-5)
    assert run["it"].summary.items() >= (SCALES | {"episodes": [3, 7], "format": 3}).items()
    assert "x 0.5, wind speeds x 1.2, load x 0.9: 2 weeks (episodes 3,7), 48 steps" in repr(run)


@pytest.mark.parametrize("shift", [1, -2, 45])
def test_a_shift_turns_the_wind_round_the_whole_split(shift):
    def runs(**options):
        policies = {"direct": Holds(), "wrapped": Agent(steer, layout=2)}
        return evaluate_policy(policies, CASE, wrap=lambda env: env, **options, **SHORT)

    chosen = np.array([0, 1, 41])
    own, theirs = (runs(episodes=k)["direct"].trace for k in (chosen, (chosen + shift) % 42))
    shifted = runs(episodes=chosen, wind_shift=shift)
    wind = theirs.set_index("episode").wind_available[(chosen + shift) % 42]
    for run in shifted.values():
        assert list(run.trace.wind_available) == list(wind)
        kept = ["time", "episode", "demand", "solar_available"]
        pd.testing.assert_frame_equal(run.trace[kept], own[kept])
    histories = 4032 + 24 * np.minimum(chosen, (chosen + shift) % 42)
    assert shifted["direct"].summary["diagnostics"]["usable"] == histories.sum()


def test_the_command_records_them_and_the_leaderboard_refuses(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("EDGYM_MAX_STEPS", "12")
    out = tmp_path / "run"
    flags = "--episodes 2-4,9 --wind-scale 1.1 --load-scale 0.9 --wind-shift -1 --workers 0"
    assert main(["evaluate", "--policy", "myopic", *flags.split(), "--out", str(out)]) == 0
    assert "load x 0.9, wind shifted by -1: 1 week (episode 2)" in capsys.readouterr().out
    summary = load_results(out)["myopic"].summary
    given = {"episodes": [2], "wind_scale": 1.1, "load_scale": 0.9, "wind_shift": -1}
    assert summary.items() >= given.items()

    plain = summary | {"episodes": [0], "wind_scale": 1, "load_scale": 1, "wind_shift": 0}
    year = plain | {"weekly_cost": [1000.0] * 52, "steps": 52 * 1008}
    assert "would rank" in rank_line(year)
    for key, value in given.items():
        content = {"format": 3, "results": [plain | {key: value}]}
        (out / "result.json").write_text(json.dumps(content))
        assert main(["leaderboard", "add", str(out), "--name", "X", "--entries", str(out)]) == 2
        assert f"--{key.replace('_', '-')}" in capsys.readouterr().err
        assert key == "episodes" or not rank_line(year | {key: value})


class Fails(Holds):
    def reset(self, grid, history):
        if len(history) > 4032:
            raise KeyboardInterrupt
        super().reset(grid, history)


@pytest.mark.parametrize("name", ["wind_scale", "load_scale", "wind_shift"])
def test_kept_episodes_are_not_resumed_under_other_conditions(name, tmp_path):
    for first, second in ({name: 2}, {}), ({}, {name: 2}):
        options = {"weeks": 2, "out": tmp_path / str(len(first)), **SHORT}
        with pytest.raises(KeyboardInterrupt):
            evaluate_policy(Fails, CASE, **first, **options)
        with pytest.raises(InputError, match=f"differs in {name.replace('_', ' ')}:"):
            evaluate_policy(Fails, CASE, **second, **options)


def test_tuning_averages_over_shifts(tmp_path, capsys):
    options = {"episodes": [0, 5, 9], "load_scale": 0.8, **SHORT}
    table = tune_policy(
        Holds, {"megawatts": [40, 70]}, CASE, wind_shifts=4, out=tmp_path, **options
    )
    assert table.wind_shifts.iloc[0] == [0, 1, -1, 2] and table.steps.iloc[0] == 4 * 3 * 24
    for row in table.itertuples():
        policy = {"it": Holds(row.megawatts)}
        runs = [
            evaluate_policy(policy, CASE, split="validation", wind_shift=k, **options)["it"]
            for k in row.wind_shifts
        ]
        cost = pd.concat(run.trace.filter(like="_cost").sum(axis=1) for run in runs)
        assert (row.cost_mean, row.cost_std) == approx((cost.mean(), cost.std(ddof=0)))
        assert row.weekly_cost == approx(np.mean([run.summary["weekly_cost"] for run in runs], 0))
    assert table.best.tolist() == (table.cost_mean == table.cost_mean.min()).tolist()
    assert table.difference.dropna().item()["mean"] == approx(np.ptp(table.cost_mean))
    capsys.readouterr()
    tune_policy(Holds, {"megawatts": [40]}, CASE, wind_shifts=5, out=tmp_path, **options)
    assert "12 episodes were kept, 3 to go" in capsys.readouterr().err


def test_shifts_that_repeat_the_same_days_give_no_narrower_interval():
    case = tiny_case(triangle())
    flat = LoadSeries.by_load(np.full((len(case), 1), 100.0))
    case = replace(
        case, demand=flat, forecast=flat, splits=case.splits | {"validation": range(2016, 2208)}
    )
    once, often = (
        tune_policy(Holds, {"megawatts": [40, 70]}, case, wind_shifts=n, **SHORT) for n in (1, 5)
    )
    assert often.cost_interval.iloc[0] == approx(once.cost_interval.iloc[0])
    intervals = (table.difference.dropna().item()["interval"] for table in (once, often))
    assert next(intervals) == approx(next(intervals))
    naive = cost_interval(often.weekly_cost.iloc[0])
    assert naive.high - naive.low < np.ptp(once.cost_interval.iloc[0]) / 2


def test_the_command_tunes_over_shifts(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("EDGYM_MAX_STEPS", "12")
    case = write_case(CASE, tmp_path / "case")
    flags = f"--policy la_ed --sweep horizon=2,3 --case {case} --out {tmp_path} --workers 0"
    assert main(["tune", *flags.split(), "--wind-shifts", "3", "--wind-scale", "1.1"]) == 0
    assert "wind speeds x 1.1, 3 wind shifts: 1 week, 36 steps" in capsys.readouterr().out
    assert main(["tune", *flags.split(), "--episodes", "3-1"]) == 2
    assert "as in 0,3,5-8" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"episodes": [42]}, "from 0 to 41 for the validation split"),
        ({"episodes": [-1]}, "from 0 to 41"),
        ({"episodes": [0.5]}, "whole numbers"),
        ({"episodes": [1, 1]}, "each only once"),
        ({"episodes": []}, "at least one"),
        ({"episodes": 3}, "a list of numbers"),
        ({"episodes": [0], "weeks": 1}, "give one"),
        ({"wind_scale": -1}, "wind_scale must be a number"),
        ({"load_scale": float("nan")}, "load_scale must be a number"),
        ({"wind_shift": 1.5}, "wind_shift must be a whole number"),
        ({"wind_shifts": 0}, "at least 1"),
        ({"wind_shifts": 43}, "at most 42"),
        ({"wind_shifts": 2, "wind_shift": 1}, "give one"),
    ],
)
def test_bad_conditions_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        tune_policy(Holds, {"megawatts": [40]}, CASE, **options, **SHORT)
