"""Fit the value function of cost_to_go, or the numbers of rule, on a case's train split.

It needs no torch, and prints how to score the result. Validation and test are never read.
"""

import shlex
import time
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from benchmarks.cli import run_command
from benchmarks.execution.specs import format_options
from edgym import Case, History, InputError, load_case
from edgym.case import WINDOW
from edgym.files import slug
from policies.cost_to_go import save_value
from policies.rule_fitting import fit_rule
from policies.value.fitting import BATCH_SIZE, fit_value

UPDATES = {"cost_to_go": 8000, "rule": 30}  # by policy, unless --updates is given


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    add = parser.add_argument
    add("--policy", choices=UPDATES, default="cost_to_go", help="default: %(default)s")
    add("--case", default="ieee14", metavar="NAME|FOLDER", help="default: %(default)s")
    add("--seed", type=int, default=0, metavar="N", help="default: %(default)s")
    defaults = ", ".join(f"{count} for {name}" for name, count in UPDATES.items())
    add("--updates", type=int, metavar="N", help=f"default: {defaults}")
    add(
        "--gusts",
        type=float,
        default=1.0,
        metavar="X",
        help="also learn from wind whose swings are up to X times the train split's (default: 1)",
    )
    add("--ramp-scale", type=float, default=1.0, metavar="X", help="multiplies the units' ramps")
    add("--out", type=Path, metavar="FILE", help="default: runs/cost_to_go-CASE.npz")
    add("--overwrite", action="store_true", help="replace FILE if it exists")


def run(arguments: Namespace) -> None:
    """Fit the policy, and print how to score it."""
    updates = UPDATES[arguments.policy] if arguments.updates is None else arguments.updates
    seed, gusts = arguments.seed, arguments.gusts
    if updates < 2 or seed < 0 or not 1 <= gusts <= 4:
        raise InputError("--updates must be at least 2, --seed at least 0, and --gusts from 1 to 4")
    case = load_case(arguments.case).with_ramp_scale(arguments.ramp_scale)
    fit = _fit_rule if arguments.policy == "rule" else _fit_value
    policy = fit(case, updates, arguments)
    score = ["--case", arguments.case, "--split", "validation", "--policy", policy]
    if arguments.ramp_scale != 1:
        score += ["--ramp-scale", f"{arguments.ramp_scale:g}"]
    print(f"Score it with:\n  edgym evaluate {shlex.join(score)}")


def _fit_rule(case: Case, updates: int, arguments: Namespace) -> str:
    """The spec of the fitted rule."""
    if arguments.out or arguments.gusts != 1:
        raise InputError("--out and --gusts are for cost_to_go: the rule's numbers are printed")
    if arguments.seed >= 2**32:
        raise InputError(f"--seed must be from 0 to {2**32 - 1} for the rule, not {arguments.seed}")
    started = time.process_time()
    with threadpool_limits(1), tqdm(total=updates, unit="update", disable=None) as bar:
        numbers, cost = fit_rule(case, updates, arguments.seed, bar.update)
    seconds = time.process_time() - started
    lines = "With" if case.grid.units.has_status else "Without"
    print(f"Fitted in {seconds:.0f} s. {lines} lines, a step of train costs {cost:.1f} $.")
    return f"rule:{format_options(numbers)}"


def _fit_value(case: Case, updates: int, arguments: Namespace) -> str:
    """The path of the file that the value is saved in."""
    seed, gusts = arguments.seed, arguments.gusts
    file = arguments.out or Path("runs", f"cost_to_go-{slug(case.name)}.npz")
    if file.is_dir() or file.suffix != ".npz":
        raise InputError(f"--out must name a file that ends in .npz, not {file}")
    if file.exists() and not arguments.overwrite:
        raise InputError(f"{file} exists: give another --out, or --overwrite")
    file.parent.mkdir(parents=True, exist_ok=True)

    history, started = _train_history(case), time.process_time()
    # One thread, so that sums are taken in one order and the fit repeats.
    with threadpool_limits(1), tqdm(total=updates, unit="update", disable=None) as bar:
        network = fit_value(case.grid, history, updates, seed, gusts, bar.update)
    seconds = time.process_time() - started
    command = f"edgym fit --case {shlex.quote(case.name)} --seed {seed} --updates {updates}"
    for flag, factor in {"--gusts": gusts, "--ramp-scale": arguments.ramp_scale}.items():
        if factor != 1:
            command += f" {flag} {factor:g}"
    training = {"command": command, "steps": updates * BATCH_SIZE, "cpu_seconds": round(seconds, 1)}
    save_value(file, case.grid, network, training)
    print(f"Fitted in {seconds:.0f} s.", end=" ")
    return str(file)


def _train_history(case: Case) -> History:
    """All up to the end of the train split, or its weeks end to end if it is a list of them."""
    steps = case.split_steps("train")
    if isinstance(case.splits["train"], range):
        return case.history(steps[-1] + 1)
    usable = case.usable[steps]
    for joint in np.flatnonzero(np.diff(steps) > 1) + 1:
        usable[joint - WINDOW : joint] = False  # so that no sample reaches across it
    demand, forecast = (
        replace(s, profiles=s.profiles[steps]) for s in (case.demand, case.forecast)
    )
    weather = case.solar_available, case.wind_forecast, case.solar_forecast
    optional = (None if series is None else series[steps] for series in weather)
    return History(case.speed[steps], usable, demand, forecast, *optional)


if __name__ == "__main__":
    raise SystemExit(run_command("fit"))
