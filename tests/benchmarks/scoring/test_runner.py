import gc
import json
import pickle
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.board.shipped import shipped_specs
from benchmarks.execution.sources import gather
from benchmarks.execution.specs import parse_spec
from benchmarks.execution.workers import Call, Worker
from benchmarks.scoring.episode import run_episode
from benchmarks.scoring.perturbation import Cut, decisions, perturbed
from benchmarks.scoring.plan import make_plans
from benchmarks.scoring.runner import Run, score
from edgym import InputError, SolveError, load_case
from policies.registry import POLICIES
from tests.benchmarks.helpers import ROOT, USERS, assert_same, run_here, user
from tests.tiny import tiny_case

TINY = tiny_case()


def short(policy, **changes):
    return replace(Run(policy, TINY, weeks=4, episode_steps=12), **changes)


@pytest.mark.parametrize(
    ("fault", "kind", "message"),
    [
        ("raise", InputError, r"ZeroDivisionError: division by zero \(.*users.py, line \d+\)"),
        ("exit", InputError, "SystemExit"),
        ("gap", InputError, r"action\['thermal'\]\[1\] is nan"),
        ("shape", InputError, r"action\['thermal'\] has the shape \(3,\)"),
        ("solve", SolveError, "the model is in failed.mps"),
    ],
)
def test_a_fault_names_the_policy_the_episode_and_the_time(fault, kind, message):
    (plan,) = make_plans([short(user("Faulty", fault=fault))])
    with pytest.raises(kind, match=f"Faulty.*, episode 1, 2020-01-22 02:30 UTC: {message}"):
        run_episode(TINY, plan.source, plan.tasks[1])


def test_metrics_are_those_of_the_steps():
    result = run_here(short(user("Steady"), episode_steps=150))
    trace, metrics = result.trace, result.metrics
    fuel = trace.thermal @ [12, 48] / 6
    missing = trace.demand - trace.thermal.sum(axis=1) - trace.wind.sum(axis=1)
    cost = fuel + np.where(missing > 0, 1000 * missing, -100 * missing)
    assert 0 < metrics["penalty_frequency"] == pytest.approx(np.mean(abs(missing) > 1e-3))
    assert metrics["cost_mean"] == pytest.approx(cost.mean())
    assert metrics["cost_std"] == pytest.approx(cost.std())
    assert metrics["cost_tail"] == pytest.approx(np.sort(cost)[-6:].mean())
    assert metrics["unserved_mwh_per_week"] == pytest.approx(missing.clip(0).sum() / 6 * 1008 / 600)


def test_results_depend_neither_on_the_workers_nor_on_the_order():
    runs = [short("rob_dus"), short(user("Restless")), short("clairvoyant")]
    one, two = score(runs, workers=1), score(runs[::-1], workers=2)[::-1]
    for run, first, second in zip(runs, one, two, strict=True):
        assert_same(first, second)
        (plan,) = make_plans([run])
        for task in reversed(plan.tasks):
            assert_same(run_episode(TINY, plan.source, task), first.episodes[task.episode])
    assert one[1].diagnostics == {"episodes": 4, "max_episodes": 1, "capped": 8}
    assert min(one, key=lambda result: result.metrics["cost_mean"]).is_bound


@pytest.mark.parametrize("name", POLICIES)
def test_changing_the_future_changes_no_earlier_decision(name):
    cases = [case for case in ("ieee14-noisy", "ieee14") if shipped_specs(case, [name])]
    assert cases, f"{name} is listed, but not shipped for a 14-bus case"
    case = load_case(cases[0])
    (plan,) = make_plans([Run(name, case, "validation", episode_steps=24)])
    starts = case.episodes("validation", 24)
    windy = int(np.argmin([abs(case.available[s : s + 24].sum(1) - 150).max() for s in starts]))
    calm = perturbed(case, Cut(windy, 16, starts[windy] + 16, calm=True))
    before, after = (
        decisions(each, plan.source, plan.tasks[windy], 24, {}) for each in (case, calm)
    )
    assert not np.array_equal(before[16:], after[16:])
    assert np.array_equal(before[:16], after[:16]) == (name != "clairvoyant")


def test_only_the_bound_is_told_the_future(tmp_path):
    file = tmp_path / "clairvoyant.py"
    file.write_text("from policies.clairvoyant import Clairvoyant as Mine")
    with pytest.raises(AttributeError, match="has no attribute"):
        run_here(short(f"{file}:Mine"))


def test_a_run_keeps_the_source_that_it_began_with(tmp_path):
    (tmp_path / "base.py").write_text(USERS.read_text())
    (tmp_path / "level.py").write_text("RISK = 0.3")
    (tmp_path / "mine.py").write_text(
        "from .base import Steady\ndef make():\n    import level\n    return Steady(level.RISK)"
    )
    run = short(f"{tmp_path}/mine.py:make", weeks=1)
    (plan,) = make_plans([run])
    (tmp_path / "level.py").write_text("RISK = 0.0")
    assert_same(
        run_episode(TINY, plan.source, plan.tasks[0]),
        run_here(short(user("Steady", risk=0.3), weeks=1)),
    )
    assert_same(run_here(run), run_here(short(user("Steady"), weeks=1)))
    assert make_plans([run])[0].source.digest != plan.source.digest


def test_weights_are_part_of_the_source_and_a_log_is_not(tmp_path):
    spec = parse_spec(user("Steady", a=tmp_path / "weights.npy", b=tmp_path / "log.txt"))
    digests = []
    for name in ("weights.npy", "log.txt", "weights.npy"):
        (tmp_path / name).write_text(str(len(digests)))
        digests.append(gather(spec).digest)
    assert digests[0] == digests[1] != digests[2] != gather(spec, [tmp_path / "log.txt"]).digest


def test_a_store_reuses_only_the_same_episodes(tmp_path):
    run, kept = short(user("Steady")), []
    (first,) = score([replace(run, weeks=3)], workers=1, store=tmp_path)
    next(tmp_path.glob("*/episode-0001.npz")).write_bytes(b"PK cut short")
    others = [
        short(user("Steady", risk=0.1)),
        replace(run, case=tiny_case(seed=1)),
        replace(run, ramp_scale=0.5),
        replace(run, split="validation"),
        replace(run, episode_steps=6),
        replace(run, seed=1),
        replace(run, include=(str(ROOT / "LICENSE"),)),
    ]
    again, *_ = score(
        [run, *others],
        workers=1,
        store=tmp_path,
        on_start=lambda plans: kept.extend(sorted(plan.done) for plan in plans),
    )
    assert kept == [[0, 2], *[[]] * len(others)]
    assert again.episodes[0].seconds == first.episodes[0].seconds
    assert_same(again, run_here(run))


def test_a_worker_is_light_and_has_one_blas_thread(tmp_path):
    probe = tmp_path / "probe.py"
    probe.write_text(
        "import sys, psutil, threadpoolctl\n"
        "from policies.rob_dus import RobustDynamic\n"
        "class Probe(RobustDynamic):\n"
        "    def diagnostics(self):\n"
        "        threads = max(pool['num_threads'] for pool in threadpoolctl.threadpool_info())\n"
        "        heavy = len({'torch', 'pyomo', 'distributed'} & sys.modules.keys())\n"
        "        megabytes = psutil.Process().memory_info().rss / 1e6\n"
        "        return {'threads': threads, 'heavy': heavy, 'megabytes': megabytes}\n"
    )
    (result,) = score([Run(str(probe), "ieee118", "validation", weeks=1, episode_steps=6)])
    assert result.diagnostics["megabytes"] < 400
    assert (result.diagnostics["threads"], result.diagnostics["heavy"]) == (1, 0)


def test_an_episode_leaves_nothing_but_its_trace():
    (plan,) = make_plans([short("rob_dus", weeks=8)])
    sizes = []
    tracemalloc.start()
    try:
        for tasks in (plan.tasks[:3], plan.tasks[3:]):
            for task in tasks:
                run_episode(TINY, plan.source, task)
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[1] - sizes[0] < TINY.speed.nbytes  # less than one history in five episodes


def test_an_error_costs_no_worker():
    (plan,) = make_plans([short(user("Faulty", fault="solve"))])
    worker, packed = Worker(), pickle.dumps(TINY)
    try:
        with pytest.raises(SolveError, match="episode 0"):
            worker.run(
                Call(
                    run_episode,
                    packed,
                    (
                        plan.source,
                        plan.tasks[0],
                    ),
                    str,
                )
            )
        assert worker.run(Call(len, packed, (), str)) == len(TINY)
    finally:
        worker.close()


def test_the_parent_loads_no_policy():
    script = (
        "import json, sys; import benchmarks.evaluate, benchmarks.scoring.runner as r;"
        "r.make_plans([r.Run('rob_dus')]); print(json.dumps(list(sys.modules)))"
    )
    output = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True).stdout
    assert not {"matplotlib", "distributed", "torch"} & set(json.loads(output))
