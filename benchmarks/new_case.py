"""Build a case folder from your grid, wind and load, and print all that was read and assumed.

    edgym new-case my-case --grid case300.m --wind masts.csv --load load.csv

It ends by measuring whether the case is worth solving.
docs/own-case.md explains the options, docs/file-formats.md the files that are read, and
docs/case-format.md the folder.
"""

import argparse
import sys
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

from benchmarks.cli import run_command
from benchmarks.difficulty.measurement import DAYS, measure
from benchmarks.difficulty.search import GAPS, SEARCH_DAYS, TOLERANCE, as_flags, choose_options
from edgym import InputError, load_case
from edgym.io.new_case.build import check_folder, new_case
from edgym.io.new_case.options import HINTS, ROLES, SHARED_HINTS, Options


def add_option(parser: Any, item: Field[Any], prefix: str = "", **changes: Any) -> None:
    """An option from a dataclass's field. It is None unless given."""
    settings = {**item.metadata, "help": item.metadata["help"].replace("%", "%%"), **changes}
    if not {"choices", "const"} & set(settings):
        settings.setdefault("metavar", item.name.upper())
    parser.add_argument(f"--{prefix}{item.name}".replace("_", "-"), **settings)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments to `parser`."""
    parser.usage = "%(prog)s FOLDER --grid GRID [--wind FILE ...] [--load FILE ...] [options]"
    parser.add_argument("folder", metavar="FOLDER", help="to write")
    parser.add_argument("--grid", required=True, help="of MATPOWER, pandapower or PyPSA; or a case")
    for role, about in (
        ("wind", "speed or power of each farm (default: the shipped wind)"),
        ("load", "the total, or a column for each bus (default: the shipped shape)"),
        ("forecast", "of the load, if it is not a column of the load's file"),
        ("solar", "power of each solar plant (default: no plants)"),
        ("wind-forecast", "speed or power of each farm, if it is not a column of the wind's file"),
        ("solar-forecast", "of each solar plant, likewise"),
    ):
        parser.add_argument(f"--{role}", nargs="+", action="extend", metavar="FILE", help=about)
    parser.add_argument("--power-curve", metavar="FILE", help="a table of speed and power")
    parser.add_argument("--overwrite", action="store_true", help="replace the case in FOLDER")
    gaps = ", ".join(f"{gap:.0%}%" for gap in GAPS.values())
    parser.add_argument(
        "--difficulty",
        choices=GAPS,
        help=f"choose --ramp and --wind-share so that myopic is about {gaps} above the bound",
    )
    parser.add_argument(
        "--measure-days",
        type=int,
        metavar="N",
        help=f"train days to measure on; 0 for none (default: {DAYS}, or {SEARCH_DAYS} with "
        "--difficulty)",
    )
    assumptions = parser.add_argument_group("assumptions")
    for item in fields(Options):
        if item.metadata:
            add_option(assumptions, item)
    reading = parser.add_argument_group(
        "how a file is read",
        "Each --wind-X has twins --load-X, --forecast-X, --solar-X, --wind-forecast-X and\n"
        "--solar-forecast-X. These hold for all files:\n"
        + " ".join(f"--{name.replace('_', '-')}" for name in SHARED_HINTS),
    )
    for item in HINTS:
        add_option(reading, item, "wind-")
        for prefix in [f"{role}-" for role in ROLES[1:]] + [""] * (item.name in SHARED_HINTS):
            add_option(reading, item, prefix, help=argparse.SUPPRESS)


def run(arguments: argparse.Namespace) -> None:
    """Write the case, measure it, and print the report."""
    keywords = dict(vars(arguments))
    folder, difficulty, days = map(keywords.pop, ("folder", "difficulty", "measure_days"))
    if days is None:
        days = SEARCH_DAYS if difficulty else DAYS
    if days < 0 or (difficulty and not days):
        raise InputError("--measure-days must be 1 or more; without --difficulty, 0 is allowed")
    chosen: dict[str, Any] = {}
    if difficulty:
        check_folder(folder, arguments.overwrite)  # before the search, which takes a while
        chosen = choose_options(difficulty, days=days, **keywords)
    folder = new_case(folder, **keywords | chosen)
    if days:
        _measure(folder, days, difficulty, chosen)


def _measure(folder: Path, days: int, difficulty: str | None, chosen: dict[str, float]) -> None:
    sys.stdout.flush()  # on a large grid, show the report while this runs
    found = measure(load_case(folder), days)
    text = str(found)
    if difficulty:
        text += f"\n  - --difficulty {difficulty} chose {as_flags(chosen)}"
        # The written farms are rounded, so the gap is not quite that of the search.
        if not 1 / TOLERANCE**2 < found.gap / GAPS[difficulty] < TOLERANCE**2:
            text += (
                f", but found nothing near a gap of {GAPS[difficulty]:.0%}: check the prices and "
                "ramps in units.csv, and that the wind varies from step to step"
            )
    print(text)
    with (folder / "assumptions.txt").open("a", encoding="utf-8") as file:
        print(text, file=file)


if __name__ == "__main__":
    raise SystemExit(run_command("new-case"))
