"""`evaluate_policy` with objects, as scripts and notebooks call it."""

import importlib.util
import json
import os
import random
import subprocess
import sys
import threading
from functools import partial

import gymnasium
import numpy as np
import pytest

from benchmarks import evaluate_policy
from benchmarks.cli import run_command
from edgym import InputError
from edgym.io.case.writer import write_case
from policies import make_policy
from policies.clairvoyant import Clairvoyant
from tests.benchmarks.helpers import ROOT, USERS, user
from tests.benchmarks.users import Faulty, Restless, Steady
from tests.tiny import tiny_case

TINY = tiny_case()
here = partial(evaluate_policy, case=TINY, workers=0)


def python(code, folder, *arguments, hash_seed=0):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONHASHSEED": str(hash_seed)}
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", code, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_every_kind_of_policy_costs_what_the_command_says(tmp_path, capfd):
    class Local(Steady):
        def reset(self, grid, history):
            self.risk += 0.25  # which would add up if episodes shared the object

    case = write_case(TINY, tmp_path / "case")
    specs = [user("Steady", risk=0.25), user("Restless"), "myopic"]
    flags = [word for spec in specs for word in ("--policy", spec)]
    assert run_command("evaluate", [*flags, "--case", str(case), "--workers", "0", "--json"]) == 0
    output = capfd.readouterr()
    assert "a line of my own" in output.err  # what a policy prints stays out of the JSON
    steady, restless, myopic = map(json.loads, output.out.splitlines())
    assert steady["weeks"] == 2

    mine = Local()
    expected = {
        "spec": (specs[0], steady),
        "object": (Steady(0.25), steady),
        "local object": (mine, steady),
        "class": (Local, steady),
        "function": (lambda: Steady(0.25), steady),
        "module with a state": (specs[1], restless),
        "shipped object": (make_policy("myopic"), myopic),
    }
    for workers in (0, 2):
        results = evaluate_policy({k: v[0] for k, v in expected.items()}, case, workers=workers)
        assert list(results.summary.index) == list(expected) and mine.risk == 0
        for name, (_, printed) in expected.items():
            assert results.summary.loc[name, "weekly_cost"] == printed["weekly_cost"], name
            assert results.summary.loc[name, "cost_mean"] == printed["cost_mean"], name
        assert list(results.summary) == list(restless)
        assert results["object"].summary["options"] == {"risk": 0.25}
        assert results["object"].summary["policy"] == "Steady"


SCRIPT = """
import sys, numpy as np
from benchmarks import evaluate_policy
from helpers import Steady

TAGS = {"a", "b", "c", "d"}

class Mine(Steady):
    def reset(self, grid, history):
        import os
        open(f"began-{len(history)}-{os.getpid()}", "w").close()
        assert len(history) < 4000 or os.path.exists("go" + " on"), "stopped"

    def act(self, observation):
        self.risk = self.weights.sum() * len(TAGS) * SCALE
        return super().act(observation)

mine = Mine()
mine.weights = np.full(3, float(sys.argv[1]))
print(evaluate_policy(mine, "case", workers=1, out="out").summary.cost_mean.item())
"""


def test_a_scripts_object_resumes_in_a_new_session_only_if_it_is_unchanged(tmp_path):
    write_case(TINY, tmp_path / "case")
    (tmp_path / "helpers.py").write_text(USERS.read_text())
    script = SCRIPT.replace("SCALE", "0.5")
    stopped = python(script, tmp_path, "0.0625")
    assert "episode 1" in stopped.stderr and "stopped (in reset, line 12)" in stopped.stderr
    (tmp_path / "go on").touch()
    for code, weight in ((script, "0.125"), (SCRIPT.replace("SCALE", "0.25"), "0.0625")):
        assert "differs in policy source" in python(code, tmp_path, weight).stderr
    done = python("\n\n" + script, tmp_path, "0.0625", hash_seed=1)
    assert "1 episodes were kept" in done.stderr
    assert len(list(tmp_path.glob("began-*"))) == 3
    assert float(done.stdout) == here(Steady(0.375)).summary.cost_mean.item()


class Locked(Steady):
    def __init__(self):
        super().__init__()
        self.parts = {"lock": threading.Lock(), "owner": self, "episodes": []}

    def reset(self, grid, history):
        with self.parts["lock"]:
            self.parts["episodes"].append(len(history))
        self.risk = 0.25 * len(self.parts["owner"].parts["episodes"])


def test_an_object_that_cannot_be_pickled_runs_in_process():
    locked = Locked()
    with pytest.raises(InputError, match=r"Locked can't be sent .*lock.*workers=0"):
        evaluate_policy(locked, TINY)
    costs = here([locked, Steady(0.25)]).summary.weekly_cost
    assert costs["Locked"] == costs["Steady"] and locked.parts["episodes"] == []


def test_in_process_exceptions_pass_whole_and_the_callers_state_is_restored(tmp_path):
    torch = pytest.importorskip("torch")

    class Wandering(Restless):
        def reset(self, grid, history):
            os.chdir(tmp_path)
            torch.rand(3)

    def state():
        generators = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
        return os.getcwd(), generators, torch.get_rng_state().tolist(), sys.path[:]  # noqa: PTH109

    before = state()
    with pytest.raises(ZeroDivisionError) as caught:
        here([Wandering, Faulty("raise")], weeks=1)
    assert caught.traceback[-1].name == "act"
    assert caught.value.__notes__ == ["in policy Faulty, episode 0, 2020-01-22 00:30 UTC"]
    assert state() == before


def test_only_the_shipped_clairvoyant_is_told_the_future():
    class Eager(Steady):
        def foresee(self, *future, **more):
            raise AssertionError("it was told the future")

    class Heir(Clairvoyant):
        foresee, act = Eager.foresee, Steady().act

    Heir.__name__ = Eager.__name__ = "clairvoyant"
    patched = Clairvoyant()
    patched.foresee = Eager().foresee
    policies = {"clairvoyant": Eager(), "heir": Heir, "bound": patched, "spec": "clairvoyant"}
    summary = here(policies, weeks=1).summary
    assert list(summary.bound) == [False, False, True, True]
    assert summary.cost_mean["bound"] == summary.cost_mean["spec"] < summary.cost_mean["heir"]


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        ({}, {}, "no policy to score"),
        ({1: "myopic"}, {}, "name must be text"),
        (3, {}, "needs the method reset"),
        (lambda observation: 0, {}, r"Agent\(function\)"),
        (Steady(), {"weeks": 1.5}, "from 1 to 2"),
        (Steady(), {"case": gymnasium.Env()}, "case must be"),
        (Steady(), {"include": "absent.txt"}, "absent.txt to include"),
    ],
)
def test_a_mistake_is_explained(policy, options, message):
    with pytest.raises(InputError, match=message):
        here(policy, **options)


def test_a_module_that_was_loaded_from_a_path_reaches_the_workers(tmp_path, monkeypatch):
    (tmp_path / "hidden.py").write_text(USERS.read_text())
    spec = importlib.util.spec_from_file_location("hidden", tmp_path / "hidden.py")
    monkeypatch.setitem(sys.modules, "hidden", module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    there = evaluate_policy(module.Steady(0.1), TINY, weeks=1, workers=1)
    assert there["Steady"].trace.equals(here(Steady(0.1), weeks=1)["Steady"].trace)


def test_the_exports_are_lazy(tmp_path):
    code = "import sys, runpy, benchmarks; assert 'benchmarks.api' not in sys.modules;"
    code += "runpy.run_module('benchmarks.evaluate', run_name='__main__')"
    done = python(code, tmp_path, "--help")
    assert (done.returncode, done.stderr) == (0, "")
