"""The `edgym` command as a whole: how it is started, where it writes, and how it is shortened."""

import json

import pytest

import edgym
from benchmarks.cli import COMMANDS, main
from tests.pages import ROOT
from tests.release.running import python

WINDOWS = {"PYTHONIOENCODING": "cp1252"}  # what redirected output gets there


@pytest.mark.parametrize("in_checkout", [True, False])
def test_python_m_edgym_is_the_command(in_checkout, tmp_path):
    # In a checkout it needs nothing on the path but the working folder.
    place = {"cwd": ROOT, "PYTHONPATH": ""} if in_checkout else {"cwd": tmp_path}
    assert python("-m", "edgym", "--version", **place).stdout == f"edgym {edgym.__version__}\n"


def test_a_mistake_gives_the_commands_exit_status(tmp_path):
    assert "evaluate" in python("-m", "edgym", "evalute", cwd=tmp_path, status=2).stderr


def test_a_users_own_packages_do_not_hide_ours(tmp_path):
    for package in ("benchmarks", "policies"):
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").write_text("raise SystemExit('the wrong package')")
    (tmp_path / "policies" / "mine.py").write_bytes((ROOT / "examples/my_policy.py").read_bytes())
    flags = "--policy policies.mine:Cautious --policy myopic --weeks 1 --workers 1 --json"
    done = python("-m", "edgym", "evaluate", *flags.split(), cwd=tmp_path, EDGYM_MAX_STEPS="12")
    assert [json.loads(line)["steps"] for line in done.stdout.splitlines()] == [12, 12]
    assert "EDGYM_MAX_STEPS=12 shortens this run" in done.stderr


@pytest.mark.parametrize("value", ["11", "1009", "ten", "2.5"])
def test_a_bad_cap_is_refused(value, monkeypatch, capsys):
    monkeypatch.setenv("EDGYM_MAX_STEPS", value)
    assert main(["evaluate", "--policy", "myopic"]) == 2
    assert f"from 12 to 1008, not '{value}'" in capsys.readouterr().err


def test_the_leaderboard_is_never_shortened(monkeypatch, capsys):
    monkeypatch.setenv("EDGYM_MAX_STEPS", "12")
    flags = "--case ieee14 --policy myopic --weeks 1 --workers 1"
    assert main(["leaderboard", "verify", *flags.split()]) == 0
    assert "EDGYM_MAX_STEPS" not in capsys.readouterr().err


def test_every_help_and_list_can_be_written_in_cp1252(tmp_path):
    # The shell blocks of the docs run the commands themselves in this encoding.
    lines = [*(f"{command} --help" for command in COMMANDS), "evaluate --list", "reproduce --list"]
    code = f"""
from benchmarks.cli import main
for line in {lines}:
    try:
        assert main(line.split()) == 0
    except SystemExit as stop:
        assert stop.code == 0
"""
    printed = python("-c", code, cwd=tmp_path, **WINDOWS).stdout
    assert printed.count("usage: edgym") == len(COMMANDS)
    assert "Cost, reliability and output against Gamma" in printed


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", r"\u98ce"), ("utf-8", "风")])
def test_a_users_text_is_escaped_only_where_it_must_be(encoding, shown, tmp_path):
    rows = "".join(f"2024-01-01 0{hour}:00,{5 + hour}\n" for hour in range(6))
    (tmp_path / "wind.csv").write_text(f"time,风 (m/s)\n{rows}", encoding="utf-8")
    done = python("-m", "edgym", "inspect", "wind.csv", cwd=tmp_path, PYTHONIOENCODING=encoding)
    assert shown in done.stdout


def test_a_worker_loads_no_pandas(tmp_path):
    code = """
import sys
import benchmarks.execution.worker_loop, benchmarks.scoring.episode
from policies.registry import POLICIES, policy_class
print([policy_class(name) for name in POLICIES] and "pandas" in sys.modules)
"""
    assert python("-c", code, cwd=tmp_path).stdout.strip() == "False"


def test_the_text_render_can_be_printed_in_cp1252(tmp_path):
    code = """
import gymnasium, edgym
env = gymnasium.make("edgym/IEEE14-v0", render_mode="ansi")
env.reset(seed=0)
for _ in range(12):
    env.step([0, 0, 0])
print(env.render())
"""
    plain, rich = (
        python("-c", code, cwd=tmp_path, PYTHONIOENCODING=encoding).stdout
        for encoding in ("cp1252", "utf-8")
    )
    assert not rich.isascii()
    assert list(map(len, plain.splitlines())) == list(map(len, rich.splitlines()))
