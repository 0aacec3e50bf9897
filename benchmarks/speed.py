"""Measure edgym's speed beside other tools or another checkout, and print Markdown tables.

The peers and grids come with the extra 'speed'. A part that lacks one is skipped, and says so. All
parts take about 15 minutes; leave the machine alone meanwhile.
"""

import os
import platform
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.cli import run_command
from benchmarks.execution.workers import all_cores
from benchmarks.timing import (
    cases,
    commitment,
    decisions,
    environments,
    growth,
    planning,
    prices,
    workers,
)
from benchmarks.timing.checkout import checked_folder
from benchmarks.timing.tables import Table
from edgym.errors import InputError, unknown

WITH_BASELINE: dict[str, Callable[..., Table]] = {
    "steps": cases.steps,
    "congestion": cases.congestion,
    "decisions": cases.decisions,
    "policies": cases.policies,
    "large": cases.large_grid,
}
PARTS: dict[str, Callable[..., Table]] = {
    "environments": environments.measure,
    "commitment": environments.commitment,
    "planning": planning.measure,
    "pypsa": decisions.beside_pypsa,
    "pyomo": decisions.beside_pyomo,
    "plans": commitment.steps,
    "pypsa-plans": commitment.beside_pypsa,
    **WITH_BASELINE,
    "prices": prices.measure,
    "workers": workers.measure,
    "buses": growth.by_grid,
    "horizon": growth.by_horizon,
    "farms": growth.by_farms,
    "weeks": growth.by_weeks,
}
PACKAGES = "edgym numpy numba highspy gymnasium grid2op lightsim2grid pypsa linopy pyomo"
MOST_ROUNDS = 100


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)} (default: all)"
    )
    parser.add_argument(
        "--rounds",
        type=int,
        default=7,
        metavar="N",
        help="turns that each side of a comparison takes (default: %(default)s)",
    )
    parser.add_argument(
        "--baseline",
        type=Path,
        metavar="FOLDER",
        help=f"another checkout of edgym, which takes turns in {', '.join(WITH_BASELINE)}",
    )


def run(arguments: Namespace) -> int:
    """Print each part's table, and return the exit status."""
    for name in arguments.parts:
        if name not in PARTS:
            raise unknown("part", name, PARTS)
    if not 1 <= arguments.rounds <= MOST_ROUNDS:
        raise InputError(f"--rounds must be from 1 to {MOST_ROUNDS}, not {arguments.rounds}")
    baseline = arguments.baseline and checked_folder(arguments.baseline)
    if baseline and arguments.parts and not WITH_BASELINE.keys() & arguments.parts:
        raise InputError(f"--baseline needs one of these parts: {', '.join(WITH_BASELINE)}")
    os.environ["POLARS_MAX_THREADS"] = "1"  # PyPSA's tables, which threadpoolctl does not reach
    print(machine(), flush=True)
    for name in dict.fromkeys(arguments.parts or PARTS):
        further = [baseline] if name in WITH_BASELINE else []
        try:
            with threadpool_limits(1), _output_aside():
                table = PARTS[name](arguments.rounds, *further)
            print(f"\n{table}", flush=True)
        except InputError as error:
            if arguments.parts:
                raise
            print(f"\nThe part '{name}' was skipped: {error}", flush=True)
    return 0


@contextmanager
def _output_aside() -> Iterator[None]:
    """Peers print banners from compiled code, which must not land among the tables."""
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def machine() -> str:
    """The processor and the package versions, as one line."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        about = Path("/proc/cpuinfo").read_text().split("model name")[1]
        processor = about.splitlines()[0].partition(":")[2].strip()
    versions = [f"Python {platform.python_version()}"]
    for package in PACKAGES.split():
        with suppress(PackageNotFoundError):
            versions.append(f"{package} {version(package)}")
    return f"{processor}, {all_cores()} cores, {platform.system()}. {', '.join(versions)}."


if __name__ == "__main__":
    raise SystemExit(run_command("speed"))
