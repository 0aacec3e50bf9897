"""Rerun the paper's experiments, all of them or those named, with its results beside ours.

Each writes NAME.md, NAME.png and NAME.csv. Finished weeks are kept and shared between the
experiments, so the same command goes on where it stopped.
"""

import importlib
import math
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.cli import run_command
from benchmarks.execution.checkpoint import identities
from benchmarks.experiments.lab import Lab
from benchmarks.flags import add_pool_flags, pool_options
from benchmarks.reports.formatting import warn_of_caps
from benchmarks.scoring.runner import keeping_workers
from edgym.case import STEPS_PER_WEEK
from edgym.errors import InputError, unknown


class Experiment(NamedTuple):
    """An experiment's name on the command line, its title, and the function that runs it."""

    name: str
    title: str
    function: str  # in benchmarks.experiments; imported late, as it draws with matplotlib


# An experiment's number is its place here, from 1. The first nine are the paper's.
EXPERIMENTS = (
    Experiment("gamma", "Cost, reliability and output against Γ", "gamma:on_14_buses"),
    Experiment("drop", "The hours around a sharp drop of the wind", "gamma:wind_drop"),
    Experiment("reserves", "Reserve rules against robust dispatch", "reserves:reserves"),
    Experiment("sets", "The dynamic set against the static ones", "sets:three_sets"),
    Experiment("time-budgets", "Static sets with time budgets", "sets:time_budgets"),
    Experiment("ramps", "Ramps at 75, 100 and 125%", "conditions:ramps"),
    Experiment("demand", "Noisy demand and the demand set", "conditions:noisy_demand"),
    Experiment("exact", "Alternating directions against the exact program", "inner:against_exact"),
    Experiment("ieee118", "Γ from 0 to 2 on 118 buses", "gamma:on_118_buses"),
    Experiment("year", "The dynamic set against the static ones, over a year", "sets:year"),
    Experiment("shape", "Why the static sets keep up: growth over the horizon", "shape:shape"),
    Experiment("sites", "The three sets on separate sites", "sites:separate_sites"),
)
CHECKPOINTS = "episodes"


def add_arguments(parser: ArgumentParser) -> None:
    """Add the command's flags."""
    add = parser.add_argument
    add("names", nargs="*", metavar="EXPERIMENT", help="names or numbers (default: all)")
    add("--list", action="store_true", help="list the experiments")
    add(
        "--weeks",
        type=int,
        metavar="N",
        help="the first N weeks, as far as a case has them (default: the paper's 5, and the "
        "whole test split for 'year', 'shape' and 'sites')",
    )
    add(
        "--exact-seconds",
        type=float,
        default=10.0,
        metavar="S",
        help="CPU time for each exact program of 'exact' (default: %(default)g)",
    )
    add("--out", type=Path, default="runs/reproduce", metavar="DIR", help="default: %(default)s")
    add_pool_flags(parser)
    parser.set_defaults(episode_steps=STEPS_PER_WEEK)  # only `shortening` changes it


def run(arguments: Namespace) -> None:
    """Run the chosen experiments, or list them."""
    if arguments.list:
        for number, experiment in enumerate(EXPERIMENTS, 1):
            print(f"{number:2}  {experiment.name:14}{experiment.title}")
        return
    chosen, out = choose(arguments.names), arguments.out
    if arguments.weeks is not None and arguments.weeks < 1:
        raise InputError(f"--weeks must be at least 1, not {arguments.weeks}")
    if not 0 < arguments.exact_seconds < math.inf:
        raise InputError(f"--exact-seconds must be above 0, not {arguments.exact_seconds:g}")
    _claim(out, chosen)
    pool, steps = pool_options(arguments), arguments.episode_steps
    lab = Lab(out / CHECKPOINTS, arguments.weeks, arguments.exact_seconds, pool, steps)
    with keeping_workers():
        for experiment in chosen:
            conduct(experiment, lab, out)
    print(f"written to {out}", file=sys.stderr)


def choose(names: Sequence[str]) -> list[Experiment]:
    """The experiments with these names or numbers; all of them if none is given."""
    by_name = {experiment.name: experiment for experiment in EXPERIMENTS}
    known = by_name | {str(number): item for number, item in enumerate(EXPERIMENTS, 1)}
    for name in names:
        if name not in known and name != "all":
            raise unknown("experiment", name, by_name)
    if not names or "all" in names:
        return list(EXPERIMENTS)
    return list(dict.fromkeys(known[name] for name in names))


def conduct(experiment: Experiment, lab: Lab, out: Path) -> None:
    """Run one experiment, print its tables, and write its files into `out`."""
    print(f"running {experiment.name}", file=sys.stderr)
    module, _, function = experiment.function.partition(":")
    outcome = getattr(importlib.import_module(f"benchmarks.experiments.{module}"), function)(lab)
    title = f"{EXPERIMENTS.index(experiment) + 1}. {experiment.title}"
    outcome.write(out, experiment.name, title)
    print(outcome.text(title), end="\n\n", flush=True)
    warn_of_caps(result.summary() for result in outcome.results)


def _claim(out: Path, experiments: Sequence[Experiment]) -> None:
    """Make the folder. Files of our names are replaced only where an earlier run left them."""
    files = [out / f"{item.name}.{end}" for item in experiments for end in ("md", "png", "csv")]
    if not identities(out / CHECKPOINTS) and (taken := [file for file in files if file.exists()]):
        raise InputError(f"{taken[0]} exists, and no earlier run is kept there: change --out")
    try:
        (out / CHECKPOINTS).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise InputError(f"can't write in {out} ({error.strerror}): change --out") from error


if __name__ == "__main__":
    raise SystemExit(run_command("reproduce"))
