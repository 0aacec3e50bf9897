"""Against a real scheduler and two worker processes, which these tests start on loopback."""

import importlib
import json
import os
import pickle
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, chdir, contextmanager
from dataclasses import replace
from pathlib import PosixPath, PurePosixPath, PureWindowsPath, WindowsPath

import numpy as np
import pytest

from benchmarks import evaluate_policy
from benchmarks.execution import cluster
from benchmarks.execution.bundle import Bundle
from benchmarks.execution.loading import loaded
from benchmarks.execution.sources import Source
from benchmarks.execution.specs import Spec
from benchmarks.scoring.runner import Run, score
from edgym import InputError
from edgym.io.case.writer import write_case
from policies.agents import Agent
from policies.agents.shipped import shipped_file
from tests.benchmarks.helpers import (
    ROOT,
    USERS,
    assert_same,
    beginnings,
    has_ended,
    run_here,
    started,
    user,
    wait_for,
)
from tests.tiny import tiny_case

pytest.importorskip("distributed")
TINY = tiny_case()
# Dask's status pages would otherwise listen on every interface.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def dask(folder, program, *arguments):
    command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments, *LOOPBACK]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(folder)}
    return started(*command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)


@contextmanager
def scheduler(folder):
    file = folder / "scheduler.json"
    with dask(folder, "scheduler", "--port", "0", "--scheduler-file", file) as process:
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        yield process, json.loads(file.read_text())["address"]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with scheduler(folder) as (_, found), ExitStack() as stack:
        for _ in range(2):
            stack.enter_context(dask(folder, "worker", found, "--no-nanny", "--nthreads", "1"))
        with cluster.connected(found) as client:
            client.wait_for_workers(2, timeout=120)
        yield found


def test_a_users_files_reach_workers_that_cannot_read_them(address, tmp_path, monkeypatch):
    home = tmp_path / "home"
    write_case(TINY, home / "my-case")
    (home / "helpers.py").write_text(USERS.read_text())
    np.save(home / "risk.npy", 0.25)
    (home / "agent.npz").write_bytes(shipped_file("ppo", "ieee14", 0).read_bytes())
    (home / "mine.py").write_text(
        "import numpy, pathlib, helpers\n"
        "def make():\n"
        "    return helpers.Steady(numpy.load(pathlib.Path(__file__).with_name('risk.npy')))\n"
    )
    monkeypatch.chdir(home)
    mine = Run("mine.py:make", "my-case", weeks=4, episode_steps=12)
    agent = replace(mine, policy="agent.npz", case="ieee14", split="validation")
    runs = [mine, replace(mine, policy="clairvoyant"), agent]
    local = [run_here(run) for run in runs]
    remote = score(runs, cluster=address, on_start=lambda _: home.rename(tmp_path / "gone"))
    for here, there in zip(local, remote, strict=True):
        assert_same(here, there)


def test_no_path_is_pickled_for_the_cluster(address, monkeypatch):
    def become_windows(_):  # its paths can't be unpickled here, and ours can't there
        monkeypatch.setattr(PosixPath, "__reduce__", lambda path: (WindowsPath, path.parts))

    run = Run(user("Steady"), TINY, weeks=1, episode_steps=6)
    assert_same(run_here(run), *score([run], cluster=address, on_start=become_windows))


def test_a_windows_clients_files_are_laid_out_on_a_posix_worker(tmp_path):
    home, drive = PureWindowsPath(r"C:\Users\me"), PureWindowsPath(r"\\server\share\Users\me")
    code = b"import pathlib\nfrom users import Steady\n"
    code += b"def make(file): return Steady(float(pathlib.Path(file).read_text()))"
    files = {home / "mine.py": code, home / "users.py": USERS.read_bytes()}
    files |= {home / "in" / "risk.npy": b"0.25", drive / "in" / "risk.npy": b"0.5"}
    for option, risk in ((r"in\risk.npy", 0.25), (str(drive / "in" / "risk.npy"), 0.5)):
        spec = Spec("file", str(home / "mine.py"), "make", {"file": option})
        source = Bundle.of(Source(spec, home, (home,), files)).unpack(tmp_path)
        with chdir(tmp_path), loaded(source, "") as policy:
            assert policy.risk == risk


def test_a_posix_clients_paths_stay_inside_a_windows_workers_folder():
    home, folder = PurePosixPath("/home/me/run 12:30"), PureWindowsPath(r"D:\temp")
    file = home / "mine.py"
    bundle = Bundle.of(Source(Spec("file", str(file)), home, (home,), {file: b""}))
    assert b"pathlib" not in pickle.dumps(bundle)
    for name in (bundle.specs[0].target, *bundle.files):
        assert str(folder / name) == r"D:\temp\home\me\run 12_30\mine.py"


def test_a_policy_that_always_crashes_gets_an_error(address):
    with pytest.raises(InputError, match=r"fault=crash, episode 0, .* crashed 3 times"):
        score([Run(user("Faulty", fault="crash"), TINY, weeks=1)], cluster=address)


def test_a_policy_that_hangs_is_stopped(address):
    with pytest.raises(InputError, match=r"fault=hang, episode 0, .* time limit of 1 s"):
        score([Run(user("Faulty", fault="hang"), TINY, weeks=1)], cluster=address, time_limit=1)


def test_workers_with_other_code_are_refused(address, monkeypatch):
    monkeypatch.setattr(cluster, "shipped_digest", lambda: "another version")
    with pytest.raises(InputError, match="install the same version"):
        score([Run(user("Steady"), TINY, weeks=1, episode_steps=6)], cluster=address)


def test_a_killed_dask_worker_costs_a_retry(address, tmp_path):
    run = Run(user("Watched", folder=tmp_path), TINY, weeks=3, episode_steps=12)
    first = TINY.splits["test"].start
    hold = tmp_path / f"hold-{first}"
    hold.touch()
    with ThreadPoolExecutor(1) as thread:
        scoring = thread.submit(score, [run], cluster=address)
        try:
            ((process, dask_worker),) = wait_for(lambda: beginnings(tmp_path, first))
            os.kill(dask_worker, signal.SIGKILL)
            wait_for(lambda: has_ended(process))
        finally:
            hold.unlink()
    assert len(beginnings(tmp_path, first)) == 2
    assert all(has_ended(process) for process, _ in beginnings(tmp_path))
    assert_same(scoring.result()[0], run_here(run))


@pytest.mark.parametrize("silent", [False, True])
def test_an_unreachable_scheduler_is_a_clear_error(silent, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        if silent:
            reserved.listen()
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match=f"no Dask scheduler answers at '{address}'"):
            score([Run("myopic", TINY)], cluster=address)


def test_a_scheduler_that_goes_away_ends_the_wait(tmp_path, capsys):
    with ThreadPoolExecutor(1) as thread, scheduler(tmp_path) as (process, address):
        scoring = thread.submit(score, [Run(user("Steady"), TINY)], cluster=address)
        wait_for(lambda: scoring.done() or "no workers yet" in capsys.readouterr().err)
        process.kill()
        with pytest.raises(InputError, match="scheduler went away"):
            scoring.result(timeout=120)


def test_memory_and_warnings_cross_the_cluster(address, tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    np.save(home / "risk.npy", 0.25)
    (home / "my_base.py").write_text(USERS.read_text())
    (home / "my_own.py").write_text(
        "import numpy, pathlib, my_base\n"
        "HERE, FACTOR = pathlib.Path(__file__).parent, 1\n"
        "class Mine(my_base.Steady):\n"
        "    def act(self, observation):\n"
        "        self.risk = FACTOR * numpy.load(HERE / 'risk.npy')\n"
        "        return super().act(observation) | {'winds': 0}\n"
    )
    monkeypatch.syspath_prepend(home)
    mine = importlib.import_module("my_own")
    mine.FACTOR, gone = 2, tmp_path / "gone"
    run, sent = Run(mine.Mine, TINY, weeks=2, episode_steps=6), cluster._pack

    def pack_and_leave(source):
        packed = sent(source)
        home.rename(gone)
        return packed

    monkeypatch.setattr(cluster, "_pack", pack_and_leave)
    with pytest.warns(UserWarning, match="Did you mean 'wind'") as caught:
        (there,) = score([run], cluster=address)
    assert len(caught) == 1
    assert_same(there, run_here(replace(run, policy=user("Steady", risk=0.5))))


def test_objects_and_their_wrappers_run_on_the_cluster(address, tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    (home / "my_helpers.py").write_text(USERS.read_text())
    monkeypatch.syspath_prepend(home)
    helpers = importlib.import_module("my_helpers")  # which the cluster can't import

    class Local(helpers.Steady):
        pass

    policies = {"mine": Local(0.2), "agent": Agent(lambda seen: np.tanh(seen[-2:]))}
    options = {"wrap": lambda env: helpers.stacked(env), "weeks": 1}
    here = evaluate_policy(policies, TINY, workers=0, **options)
    there = evaluate_policy(policies, TINY, cluster=address, **options)
    assert list(there.summary["wrap"].notna()) == [False, True]
    assert all(here[name].trace.equals(there[name].trace) for name in policies)
