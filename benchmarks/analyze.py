"""Write the flows, prices, settlement and reliability of scored policies as CSV files.

RUN is a folder that `evaluate --out` wrote. No policy runs again: all comes from the traces.
"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

import pandas as pd

from benchmarks.analysis.settlement import totals
from benchmarks.api.analysis_files import FOLDER, AnalysisFolder
from benchmarks.api.results import load_results
from benchmarks.cli import run_command
from benchmarks.reports import formatting, payments

TABLES = ("flows", "prices", "settlement")  # of each policy
RELIABILITY = "reliability.csv"


def add_arguments(parser: ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    add("folder", type=Path, metavar="RUN", help="a folder of results")
    add("--out", type=Path, metavar="DIR", help=f"default: {FOLDER} in RUN")
    add("--case", metavar="FOLDER", help="the case that was scored, if edgym does not find it")
    add("--overwrite", action="store_true", help="also replace files that were changed")


def run(arguments: Namespace) -> None:
    """Write the files, and print each policy's totals."""
    results = load_results(arguments.folder)
    path = (arguments.out or arguments.folder / FOLDER).expanduser()
    stems = [Path(run.summary["trace"]).name.removesuffix(".csv.gz") for run in results.values()]
    names = [f"{stem}-{table}.csv" for stem in stems for table in TABLES]
    analyses = [result._analysis(arguments.case) for result in results.values()]
    folder = AnalysisFolder(path, [*names, RELIABILITY], arguments.overwrite)
    sums, reliability = [], []
    for stem, analysis in zip(stems, analyses, strict=True):
        flows = analysis.flows().rename(columns=lambda n, a=analysis: a.network.name(n - 1))
        folder.write(f"{stem}-flows.csv", flows)
        folder.write(f"{stem}-prices.csv", analysis.prices().add_prefix("bus "))
        folder.write(f"{stem}-settlement.csv", settlement := analysis.settlement())
        sums.append(totals(settlement))
        reliability.append(analysis.reliability().to_dict())
    folder.write(RELIABILITY, pd.DataFrame(reliability, pd.Index(list(results), name="policy")))
    summaries = [result.summary for result in results.values()]
    print(formatting.heading(summaries[0]), end="\n\n")
    print(payments.text(summaries, sums, reliability))
    print(f"written to {path}", file=sys.stderr)


if __name__ == "__main__":
    raise SystemExit(run_command("analyze"))
