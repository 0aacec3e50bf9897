"""The command-line flags that the commands which score policies share."""

import os
import re
import sys
import warnings
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Any

from benchmarks.execution.relay import warning_once
from benchmarks.execution.workers import TIME_LIMIT
from benchmarks.scoring.plan import edited_note
from edgym.case import STEPS_PER_WEEK, Case
from edgym.conditions import Conditions


def add_pool_flags(parser: ArgumentParser) -> None:
    """Where episodes run. Pass them on as `score(runs, **pool_options(arguments))`."""
    add = parser.add_argument
    about = "worker processes (default: one for each core); with 0, all runs in this process"
    add("--workers", type=int, metavar="N", help=about)
    add("--cluster", metavar="ADDRESS", help="run on the Dask scheduler at this address instead")
    add_time_limit(parser)


def add_time_limit(parser: ArgumentParser) -> None:
    """Add `--time-limit`."""
    parser.add_argument(
        "--time-limit",
        type=float,
        default=TIME_LIMIT,
        metavar="SECONDS",
        help="stop a policy that takes longer over one decision (default: %(default)g)",
    )


def add_wrap(parser: ArgumentParser) -> None:
    """Add `--wrap`."""
    about = "a function that puts the balanced environment in the wrappers that an agent needs"
    parser.add_argument("--wrap", metavar="FILE.py:FUNCTION", help=about)


def pool_options(arguments: Namespace) -> dict[str, Any]:
    """The values of `add_pool_flags`, as keywords."""
    return {name: getattr(arguments, name) for name in ("workers", "cluster", "time_limit")}


def add_run_flags(parser: ArgumentParser) -> None:
    """What a policy is run on, but for the split."""
    add = parser.add_argument
    add("--case", default="ieee14", metavar="NAME|FOLDER", help="default: %(default)s")
    add("--weeks", type=int, metavar="N", help="only the split's first N weeks (default: all)")
    add("--ramp-scale", type=float, default=1.0, metavar="X", help="multiplies the units' ramps")
    add("--seed", type=int, default=0, metavar="N", help="of the global random generators")
    add(
        "--include",
        action="append",
        default=[],
        metavar="PATH",
        help="a further file or folder that the policy reads; repeatable",
    )
    add_wrap(parser)
    parser.set_defaults(episode_steps=STEPS_PER_WEEK)  # only `shortening` changes it


def add_condition_flags(parser: ArgumentParser) -> None:
    """Other weather and load than were measured, and a choice of episodes."""
    add = parser.add_argument
    about = "only these, in the place of --weeks: numbers from 0, as in 0,3,5-8"
    add("--episodes", type=_episode_numbers, metavar="LIST", help=about)
    add("--wind-scale", type=float, default=1.0, metavar="X", help="multiplies the wind speeds")
    add("--load-scale", type=float, default=1.0, metavar="X", help="multiplies demand")
    about = "each episode gets the wind of the K-th next one in the split"
    add("--wind-shift", type=int, default=0, metavar="K", help=about)


def _episode_numbers(text: str) -> list[int]:
    numbers: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,6})\s*(?:-\s*(\d{1,6})\s*)?", part)
        if not found or not (span := range(int(found[1]), int(found[2] or found[1]) + 1)):
            raise ArgumentTypeError(f"{text!r:.40} must be numbers from 0, as in 0,3,5-8")
        numbers += span
    return numbers


def run_options(arguments: Namespace) -> dict[str, Any]:
    """The values of the run and condition flags, as keywords of `Run` or `evaluate_policy`."""
    names = ("case", "weeks", "episodes", *Conditions._fields, "episode_steps", "seed", "wrap")
    return {name: getattr(arguments, name) for name in names if name in arguments} | {
        "include": tuple(arguments.include)
    }


def warn_if_edited(case: Case) -> None:
    """For a command that takes a shipped case's settings by the case's name, and scores nothing."""
    if note := edited_note(case):
        print(f"warning: {note}", file=sys.stderr)


@contextmanager
def results_only(arguments: Namespace) -> Iterator[None]:
    """Keep standard output for results while policies run, and print each warning as one line."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        stack.enter_context(warning_once())
        warnings.showwarning = lambda text, *_: print(f"warning: {text}", file=sys.stderr)
        if arguments.workers == 0:
            # A stream of its own: Pyomo deadlocks if `sys.stdout` is `sys.stderr`.
            stream = os.fdopen(os.dup(2), "w", buffering=1, errors="backslashreplace")
            stack.enter_context(redirect_stdout(stack.enter_context(stream)))
        yield
