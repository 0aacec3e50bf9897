"""An output folder loses nothing of the user's, and takes one run at a time."""

import subprocess
import sys
from fractions import Fraction
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks import evaluate_policy, load_results, tune_policy
from benchmarks.cli import main
from benchmarks.execution import lock
from edgym import InputError, load_case
from edgym.io.case.writer import write_case
from tests.benchmarks.helpers import ROOT, started, user
from tests.tiny import tiny_case

SHORT = {"case": tiny_case(), "weeks": 1, "episode_steps": 3, "workers": 0}
STEADY = user("Steady")
evaluate = partial(evaluate_policy, STEADY, **SHORT)
FILES = {"result.json", "users.py-steady.csv.gz", "users.py-steady.png"}


def contents(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def test_the_users_own_unfinished_folder_stays(tmp_path):
    own = {"unfinished/draft.txt", "unfinished/output/a.csv", "unfinished/first/run.json"}
    own |= {"report.html"}
    for name in own:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("mine")
    evaluate(out=tmp_path).save(tmp_path, overwrite=True)
    assert contents(tmp_path) == own | FILES and len(list(tmp_path.glob("unfinished/*"))) == 3


def test_reproduce_does_not_take_the_users_episodes_folder_for_its_own(tmp_path, capsys):
    (tmp_path / "episodes").mkdir()
    (tmp_path / "gamma.md").write_text("mine")
    assert main(["reproduce", "gamma", "--out", str(tmp_path)]) == 2
    assert "gamma.md exists" in capsys.readouterr().err


def test_overwriting_removes_the_old_report(tmp_path):
    pytest.importorskip("plotly")
    assert evaluate(out=tmp_path).report(case=SHORT["case"]) == tmp_path / "report.html"
    evaluate(out=tmp_path, overwrite=True)
    assert {path.name for path in tmp_path.iterdir()} == FILES


def test_a_second_run_is_refused_at_once_and_a_killed_one_does_not_block(tmp_path):
    script = "import sys, pathlib; from benchmarks.execution.lock import locked\n"
    script += "with locked(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with started(sys.executable, "-c", script, tmp_path, cwd=ROOT, **pipes) as first:
        first.stdout.readline()
        with pytest.raises(InputError, match="another run is writing"):
            evaluate(out=tmp_path, overwrite=True)
    assert contents(tmp_path) == {lock.LOCK_FILE}
    evaluate(out=tmp_path)
    assert contents(tmp_path) == FILES


@pytest.mark.parametrize("windows", [False, True])
def test_the_folder_is_held_while_episodes_run(windows, tmp_path, monkeypatch):
    fcntl = pytest.importorskip("fcntl")

    def locking(file, mode, size):  # as msvcrt's, which is only simulated
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PermissionError from None

    if windows:
        monkeypatch.setattr(lock, "WINDOWS", True)
        monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    earlier, out = evaluate(), tmp_path / "out"
    earlier.save(tmp_path / "earlier")
    (tmp_path / "mine.py").write_text(
        "import benchmarks\n"
        f"benchmarks.load_results({str(tmp_path / 'earlier')!r}).save({str(out)!r}, True)"
    )
    with pytest.raises(InputError, match="another run is writing"):
        evaluate_policy(f"{tmp_path}/mine.py:Mine", out=out, **SHORT)
    assert contents(out) == set()


def test_training_takes_the_lock_too(tmp_path, capsys):
    pytest.importorskip("stable_baselines3")
    with lock.locked(tmp_path):
        assert main(["train", "--out", str(tmp_path)]) == 2
    assert "another run is writing" in capsys.readouterr().err


def test_numpys_numbers_and_large_seeds_work(tmp_path):
    numbers = {"weeks": np.int32(1), "episode_steps": np.uint8(3), "ramp_scale": np.float32(0.5)}
    numbers |= {"seed": np.uint64(2**63), "workers": np.int64(1), "time_limit": None}
    evaluate(out=tmp_path, **numbers)
    plain = evaluate(ramp_scale=Fraction(1, 2), seed=2**63, time_limit=np.float32(9)).summary
    columns = ["weeks", "steps", "ramp_scale", "seed", "cost_mean"]
    assert load_results(tmp_path).summary[columns].equals(plain[columns])


def test_a_search_takes_any_seed(tmp_path):
    pytest.importorskip("optuna")
    options = SHORT | {"episode_steps": np.int64(3), "seed": 2**32, "time_limit": None}
    sweep = {"risk": np.linspace(0, 1, 5)}
    table = tune_policy(STEADY, sweep, trials=np.int64(2), out=tmp_path, **options)
    assert list(table.seed) == [2**32] * 2


@pytest.mark.parametrize(
    "name", ["weeks", "episode_steps", "ramp_scale", "seed", "workers", "time_limit"]
)
@pytest.mark.parametrize("value", ["2", [2], -1, np.nan])
def test_what_is_no_number_in_range_is_refused_at_once(name, value):
    for score in (evaluate_policy, tune_policy):
        with pytest.raises(InputError, match="must be"):
            score("myopic" if score is evaluate_policy else "la_ed", **SHORT | {name: value})


def test_the_rules_fit_refuses_a_seed_that_is_too_large(capsys):
    assert main(["fit", "--policy", "rule", "--seed", str(2**32)]) == 2
    assert "from 0 to 4294967295" in capsys.readouterr().err


@pytest.mark.parametrize(("ramp_scale", "notes"), [(1, 0), (0.5, 1)])
def test_an_edited_copy_of_a_shipped_case_brings_a_note(
    ramp_scale, notes, tmp_path, capsys, monkeypatch
):
    copy = write_case(load_case("ieee14").with_ramp_scale(ramp_scale), tmp_path / "my-copy")
    monkeypatch.setenv("EDGYM_MAX_STEPS", "12")
    for flags in (["--policy", "rule", "--policy", "myopic", "--workers", "0"], ["--list"]):
        assert main(["evaluate", "--case", str(copy), *flags]) == 0
        assert capsys.readouterr().err.count("differs from the shipped ieee14") == notes
