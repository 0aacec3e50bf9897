"""Write an interactive report of scored policies: one HTML file that works offline.

A RUN is a folder that `evaluate --out` wrote. All runs must cover the same weeks of one case.
The other policies are compared with the first, until the reader chooses another.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from benchmarks.api.results import PolicyResult, Results, load_results
from benchmarks.cli import run_command


def add_arguments(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    add("runs", nargs="+", type=Path, metavar="RUN", help="a folder of results")
    add("--out", type=Path, metavar="FILE|DIR", help="default: report.html in the first RUN")
    add("--case", metavar="FOLDER", help="the case that was scored, if edgym does not find it")


def run(arguments: Namespace) -> None:
    """Write the report, and print its path."""
    results: list[PolicyResult] = []
    for folder in arguments.runs:
        results += load_results(folder).values()
    print(Results(results).report(arguments.out, case=arguments.case))


if __name__ == "__main__":
    raise SystemExit(run_command("report"))
