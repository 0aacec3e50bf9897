import errno
import json
import os
import re
import signal
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.cli import run_command
from benchmarks.execution import workers
from benchmarks.reports import formatting, plots
from benchmarks.scoring.intervals import mean_interval
from benchmarks.scoring.runner import Run
from benchmarks.scoring.trace import read_exactly
from benchmarks.tune import parse_sweep
from edgym.io.case.writer import write_case
from policies.registry import POLICIES
from tests.benchmarks.helpers import (
    EDGYM,
    ROOT,
    USERS,
    beginnings,
    has_ended,
    run_here,
    started,
    user,
    wait_for,
)
from tests.tiny import tiny_case

TINY = tiny_case()
FIRST, SECOND = TINY.episodes("test")


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return write_case(TINY, tmp_path_factory.mktemp("case"))


def command(name, *arguments, workers=0):
    return run_command(name, ["--workers", str(workers), *map(str, arguments)])


def assert_steady(trace_file):
    table = read_exactly(trace_file)
    trace = run_here(Run(user("Steady"), TINY)).trace
    np.testing.assert_array_equal(table[["thermal_1", "thermal_2"]], trace.thermal)
    np.testing.assert_array_equal(table.penalty_cost, trace.penalty_cost)
    return table


def test_json_and_the_output_folder(case, tmp_path, capfd):
    policies = ["--policy", user("Steady"), "--policy", user("Restless")]
    assert (
        command("evaluate", *policies, "--case", case, "--out", tmp_path, "--json", workers=1) == 0
    )
    output = capfd.readouterr()
    steady, restless = map(json.loads, output.out.splitlines())
    assert "a line of my own" in output.err
    assert "iteration cap in 4 of 2,016 decisions" in output.err
    table = assert_steady(steady["trace"])
    assert ",".join(table) == (
        "time,episode,thermal_1,thermal_2,wind_1,demand,wind_available,shortfall,surplus,overload,"
        "fuel_cost,penalty_cost"
    )
    assert table.iloc[1008, :2].tolist() == ["2020-01-29T00:00:00Z", 1]
    assert steady["cost_std"] == pytest.approx((table.fuel_cost + table.penalty_cost).std(ddof=0))
    assert (steady["case"], steady["split"], steady["steps"]) == ("triangle", "test", 2016)
    assert (steady["case_sha256"], steady["options"]) == (TINY.digest, {"risk": 0})
    assert restless["difference"]["mean"] == restless["cost_mean"] - steady["cost_mean"]
    assert len(list(tmp_path.iterdir())) == 5

    earlier = (tmp_path / "result.json").read_bytes()
    example = ["--policy", ROOT / "examples/my_policy.py", "--case", case, "--out", tmp_path]
    assert command("evaluate", *example) == 2
    assert "--overwrite" in capfd.readouterr().err
    assert (tmp_path / "result.json").read_bytes() == earlier
    (tmp_path / "notes.txt").touch()
    assert command("evaluate", *example, "--overwrite") == 0
    assert "triangle, test split: 2 weeks, 2,016 steps" in capfd.readouterr().out
    left = {"my_policy.py.csv.gz", "my_policy.py.png", "notes.txt", "result.json"}
    assert {path.name for path in tmp_path.iterdir()} == left


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("evaluate", "--policy rob_dus"),
        ("evaluate --policy la_ed --case ieee15", "Did you mean ieee14"),
        ("evaluate --policy la_ed --split tset", "Did you mean test"),
        ("evaluate --policy la_ed --weeks 53", "from 1 to 52"),
        ("evaluate --policy la_ed --weeks 0", "from 1 to 52"),
        ("evaluate --policy la_ed --workers -1", "at least 0"),
        (
            "evaluate --policy la_ed --workers 0 --cluster tcp://127.0.0.1:1",
            "leave out the cluster",
        ),
        ("evaluate --policy la_ed --wrap absent.py:wrap", "no file absent.py"),
        ("evaluate --policy la_ed --wrap wrap", "FILE.py:FUNCTION"),
        ("audit --policy la_ed --workers 0", "at least 1"),
        ("evaluate --policy la_ed --ramp-scale nan", "above 0"),
        ("evaluate --policy la_ed --time-limit 0", "above 0"),
        ("evaluate --policy la_ed --include absent", "no file or folder"),
        ("tune --policy rob_dus --split test", "unrecognized"),
        ("tune --policy rob_dus --sweep gamma", "NAME=A,B,C"),
        ("tune --policy rob_dus --sweep gamma=1:0:0.1", "FIRST:LAST:STEP"),
        ("tune --policy rob_dus:gamma=1 --sweep gamma=1,2", "both set"),
    ],
)
def test_a_mistake_gets_one_line(arguments, message, capsys):
    assert command(*arguments.split(), workers=1) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_the_table_compares_policies_and_reports_their_bounds():
    specs = ("la_ed", "rob_dus:inner=exact,horizon=2")
    results = [run_here(Run(spec, TINY, weeks=2, episode_steps=2)) for spec in specs]
    first, second = (result.metrics["cost_mean"] for result in results)
    lines = formatting.report([result.summary(results[0]) for result in results]).splitlines()
    assert lines[4].split()[:2] == ["la_ed", formatting.dollars(first)]
    assert f"minus la_ed: {second - first:+z.1f} $/step, paired" in lines[7]
    assert "iterations a decision" in lines[-1] and "exact searches stopped" in lines[-1]


def test_the_list_has_every_policy(capsys):
    assert command("evaluate", "--list") == 0
    output = "\n" + capsys.readouterr().out
    assert all(f"\n{name}: " in output for name in POLICIES)


def test_the_command_works_beside_a_users_own_packages(case, tmp_path):
    for package in ("policies", "benchmarks"):
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").touch()
    (tmp_path / "policies/shared.py").write_text(USERS.read_text())
    (tmp_path / "policies/mine.py").write_text("from policies.shared import Steady")
    specs = ["policies/mine.py:Steady", "policies.mine:Steady", "clairvoyant"]
    flags = [word for spec in specs for word in ("--policy", spec)]
    arguments = ["evaluate", *flags, "--case", case, "--workers", "2", "--weeks", "1", "--json"]
    done = subprocess.run([*EDGYM, *arguments], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    by_file, by_module, bound = (json.loads(line)["cost_mean"] for line in done.stdout.splitlines())
    assert bound < by_file == by_module


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_ended_run_ends_its_workers_and_resumes(ending, case, tmp_path, capsys):
    out, hold = tmp_path / "out", tmp_path / f"hold-{SECOND}"
    flags = ["--case", case, "--out", out, "--policy", user("Watched", folder=tmp_path)]
    hold.touch()

    def listen_for_ctrl_c():  # a shell's background job would inherit deafness to it
        signal.signal(signal.SIGINT, signal.default_int_handler)

    start = [*EDGYM, "evaluate", "--workers", "1", *flags]
    with started(*start, stderr=subprocess.PIPE, preexec_fn=listen_for_ctrl_c) as process:
        ((worker, _),) = wait_for(lambda: beginnings(tmp_path, SECOND))
        wait_for(lambda: list(out.rglob("episode-0000.npz")))
        process.send_signal(ending)
        assert process.wait(30) == (130 if ending == signal.SIGINT else -ending)
        wait_for(lambda: has_ended(worker), 30)
    hold.unlink()
    assert not (out / "result.json").exists()
    if ending == signal.SIGINT:
        assert command("evaluate", *flags, "--ramp-scale", 2) == 2
        assert "unfinished run that differs in ramp scale:" in capsys.readouterr().err
    assert command("evaluate", *flags, "--json") == 0
    assert len(beginnings(tmp_path, FIRST)) == 1
    assert_steady(json.loads(capsys.readouterr().out)["trace"])


def test_a_full_disk_loses_nothing(case, tmp_path, capsys):
    resource = pytest.importorskip("resource")
    out = tmp_path / "out"
    flags = ["--case", case, "--out", out, "--policy", user("Watched", folder=tmp_path), "--json"]

    def limit_files():  # the kernel refuses an episode's file part of the way through
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    start = [*EDGYM, "evaluate", "--workers", "1", *map(str, flags)]
    done = subprocess.run(start, capture_output=True, text=True, preexec_fn=limit_files)
    assert done.returncode == 2 and "make room" in done.stderr
    assert [path.name for path in out.rglob("*") if path.is_file()] == ["run.json"]

    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.MonkeyPatch.context() as patch:  # and now only at the very end
        patch.setattr(plots.Figure, "savefig", full)
        assert command("evaluate", *flags) == 2
    assert [path.name for path in out.iterdir()] == ["unfinished"]
    begun = len(beginnings(tmp_path))
    assert command("evaluate", *flags) == 0
    assert len(beginnings(tmp_path)) == begun
    assert_steady(json.loads(capsys.readouterr().out)["trace"])


def test_sweeps_are_read():
    sweep = parse_sweep(["gamma=0.1:0.3:0.1,1,lags=2:6:4", "deliverable=true,false,true"])
    assert sweep == {"gamma": (0.1, 0.2, 0.3, 1), "lags": (2, 6), "deliverable": (True, False)}


def test_tune_finds_the_best_of_the_policys_own_grid_on_validation(case, tmp_path, capsys):
    file = tmp_path / "mine.py"
    file.write_text(
        f"{USERS.read_text()}\nclass Mine(Steady):\n"
        "    SWEEP = {'risk': (-0.5, 0.05, 0.9)}\n"
        "    def act(self, observation):\n"
        f"        assert observation['step'][0] < {FIRST}\n"
        "        return super().act(observation)\n"
    )
    assert command("tune", "--policy", f"{file}:Mine", "--case", case, "--out", tmp_path) == 0
    costs = {
        risk: run_here(Run(user("Steady", risk=risk), TINY, "validation")).metrics["cost_mean"]
        for risk in (-0.5, 0.05, 0.9)
    }
    best = min(costs, key=costs.get)
    assert capsys.readouterr().out.splitlines()[-1] == f"best: --policy {file}:Mine:risk={best}"
    results = json.loads((tmp_path / "triangle-mine-1.json").read_text())["results"]
    assert [result["cost_mean"] for result in results] == list(costs.values())
    assert (tmp_path / "triangle-mine-1.png").read_bytes().startswith(b"\x89PNG")


def test_pictures_keep_names_as_text(tmp_path):
    name = r"_a $\broken{$"
    figure = plots.mean_against_std({name: [(1, 2, name)]}, name)
    plots.save(figure, tmp_path / "picture.png")
    assert len(figure.legends[0].get_texts()) == 1


def test_the_worst_hours_lie_in_one_episode():
    trace = run_here(Run(user("Steady"), TINY, weeks=3, episode_steps=100)).trace
    trace.penalty_cost[101] = 1e9
    assert plots.worst_hours(trace) == slice(100, 172)


def test_policies_that_call_pyomo_run_in_workers(case):
    pytest.importorskip("pyomo")
    specs = ["clairvoyant", "clairvoyant:solver=pyomo", user("Capturing")]
    flags = [word for spec in specs for word in ("--policy", spec)]
    flags += ["--case", case, "--weeks", "1", "--workers", "1", "--time-limit", "60", "--json"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([*EDGYM, "evaluate", *flags], capture_output=True, env=environment)
    assert done.returncode == 0, done.stderr
    highs, pyomo, _ = (json.loads(line)["cost_mean"] for line in done.stdout.splitlines())
    assert pyomo == pytest.approx(highs, rel=1e-7)
    assert rb"\u0393 captured hidden" in done.stderr


def test_two_weeks_give_no_impossible_interval(tmp_path, capsys):
    speed = TINY.speed.copy()
    speed[SECOND:] = 0  # a calm week, which costs much more
    folder = write_case(replace(TINY, speed=speed), tmp_path / "case")
    flags = ["--policy", "Clairvoyant", "--policy", user("Steady"), "--case", folder, "--weeks", 2]
    assert command("evaluate", *flags, "--json") == 0
    output = capsys.readouterr()
    bound, steady = map(json.loads, output.out.splitlines())
    assert bound["bound"] and mean_interval(bound["weekly_cost"]).low < 0
    assert bound["cost_interval"] == [0, mean_interval(bound["weekly_cost"]).high]
    assert steady["difference"]["interval"][0] == 0  # nothing beats the bound
    assert "2 weeks are too few" in output.err
    assert command("evaluate", *flags) == 0
    table = capsys.readouterr().out
    assert "2 weeks are too few" in table and not re.search(r"-\d", table.replace(str(USERS), ""))


def test_workers_start_and_end_as_windows_needs(case, monkeypatch):
    groups, killed, popen = [], [], subprocess.Popen

    def windows_popen(*arguments, creationflags=0, **options):
        assert "start_new_session" not in options
        groups.append((creationflags, process := popen(*arguments, **options)))
        return process

    monkeypatch.setattr(workers, "WINDOWS", True)
    monkeypatch.delattr(os, "killpg")
    monkeypatch.delattr(signal, "SIGKILL")
    monkeypatch.setattr(popen, "kill", lambda process: process.send_signal(9))
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess, "Popen", windows_popen)
    monkeypatch.setattr(subprocess, "run", lambda words, **_: killed.append(words))
    assert (
        command("evaluate", "--policy", user("Steady"), "--case", case, "--weeks", 1, workers=1)
        == 0
    )
    ((flags, process),) = groups
    assert flags == 0x200 and has_ended(process.pid)
    assert killed == [["taskkill", "/F", "/T", "/PID", str(process.pid)]]
