"""Sweep a policy's options on the validation split, and print the best as a --policy spec.

Without --sweep, the policy's own grid is used. The test split is never touched.

  edgym tune --policy rob_dus --case ieee118
  edgym tune --policy my_file.py:MyPolicy --sweep risk=0,0.1,0.2 --sweep memory=2:10:2
  edgym tune --policy rob_vol --sweep gamma=0.5:2:0.05 --sweep decay=0.5:1:0.05 --trials 24
"""

import itertools
import json
import re
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.api.tuning import MAX_SETTINGS, SPLIT, Tuning, tune_all, write_tunings
from benchmarks.cli import run_command
from benchmarks.execution.specs import format_options, parse_value
from benchmarks.flags import (
    add_condition_flags,
    add_pool_flags,
    add_run_flags,
    pool_options,
    results_only,
    run_options,
)
from benchmarks.reports import formatting
from benchmarks.scoring.intervals import caveat
from benchmarks.scoring.result import Run
from edgym import InputError
from policies.options import Sweep


def add_arguments(parser: ArgumentParser) -> None:
    """Add the command's flags."""
    add = parser.add_argument
    add(
        "--policy",
        action="append",
        required=True,
        metavar="SPEC",
        help="what to tune; its options are held fixed; repeatable",
    )
    add(
        "--sweep",
        action="append",
        default=[],
        metavar="NAME=VALUES",
        help="A,B,C or FIRST:LAST:STEP; repeatable, for every combination",
    )
    add(
        "--trials",
        type=int,
        metavar="N",
        help="score only N combinations, which Optuna chooses; needs the extra 'search'",
    )
    add_run_flags(parser)
    add_condition_flags(parser)
    about = "average over N values of --wind-shift: 0, 1, -1, 2 and so on"
    add("--wind-shifts", type=int, default=1, metavar="N", help=about)
    add_pool_flags(parser)
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="for the picture, the metrics and the finished episodes, which later sweeps reuse "
        "(default: runs/tune)",
        default=Path("runs", "tune"),
    )
    add("--json", action="store_true", help="print one JSON object a setting instead of the table")


def run(arguments: Namespace) -> None:
    """Sweep the policies, print the results, and write them."""
    policies, sweep = list(dict.fromkeys(arguments.policy)), parse_sweep(arguments.sweep)
    base = Run("", split=SPLIT, **run_options(arguments))
    with results_only(arguments):
        options = pool_options(arguments) | {"wind_shifts": arguments.wind_shifts}
        tunings = tune_all(policies, sweep, base, arguments.out, arguments.trials, **options)
    summaries = [summary for tuning in tunings for summary in tuning.summaries]
    if arguments.json:
        print("\n".join(map(json.dumps, summaries)))
    else:
        print("\n\n".join(map(_text, tunings)))
    formatting.warn_of_caps(summaries)
    picture, data = write_tunings(arguments.out, tunings)
    print(f"written to {picture} and {data.name}", file=sys.stderr)


def parse_sweep(texts: Sequence[str]) -> Sweep:
    """The values of each option, from what follows each `--sweep`."""
    sweep: Sweep = {}
    for text in itertools.chain(*(re.split(r",(?=\s*\w+\s*=)", text) for text in texts)):
        name, _, values = (part.strip() for part in text.partition("="))
        if not name or not values.strip(", "):
            raise InputError(f"--sweep {text} must read NAME=A,B,C or NAME=FIRST:LAST:STEP")
        if name in sweep:
            raise InputError(f"--sweep names {name} twice: give all its values at once")
        items = [_expand(item, text) for item in values.split(",") if item.strip()]
        sweep[name] = tuple({repr(value): value for value in itertools.chain(*items)}.values())
    return sweep


def _expand(item: str, text: str) -> list[Any]:
    numbers = [parse_value(part) for part in item.split(":")]
    if len(numbers) == 1 or not all(isinstance(number, int | float) for number in numbers):
        return [parse_value(item)]
    first, last, step = numbers if len(numbers) == 3 else (0, 0, 0)
    if not (step > 0 and 0 <= (last - first) / step < MAX_SETTINGS):
        raise InputError(
            f"in --sweep {text}, a range must read FIRST:LAST:STEP, rise, "
            f"and have at most {MAX_SETTINGS} values"
        )
    return [round(first + i * step, 12) for i in range(int((last - first) / step + 1e-9) + 1)]


def _text(tuning: Tuning) -> str:
    summaries, labels = tuning.summaries, []
    for setting, summary in zip(tuning.settings, summaries, strict=True):
        low, high = summary.get("difference", {}).get("interval") or (1, 1)
        mark = "*" if summary["best"] else "~" if low <= 0 <= high else " "
        labels.append(f"{mark} {format_options(setting)}")
    index = [summary["best"] for summary in summaries].index(True)
    best = summaries[index]
    lines = [formatting.heading(best), "", formatting.results_table(summaries, labels), ""]
    lines.append("* has the lowest mean cost; ~ can't be told from it by paired weeks.")
    lines += ["Weeks are won against *."] * (best["weeks"] > 1)
    for setting, summary in zip(tuning.settings, summaries, strict=True):
        if summary.get("difference", {}).get("deciding_week"):
            week = formatting.deciding_week(formatting.difference_of(summary))
            lines.append(f"{format_options(setting)} minus the best: {week}")
    lines += filter(None, [caveat(best["weeks"]), formatting.operating_cost_note(best)])
    for name, value in tuning.settings[index].items():
        values = tuning.sweep[name]
        numeric = all(type(each) in (int, float) for each in values) and len(values) > 2
        if numeric and value in (min(values), max(values)) and value != 0:
            lines.append(f"{name}={value} is at the edge of the sweep: try beyond it.")
    return "\n".join([*lines, f"best: --policy {_quoted(best['policy'])}"])


def _quoted(spec: str) -> str:
    plain = re.fullmatch(r"[\w@%+=:,./\\-]+", spec)
    return spec if plain else "'" + spec.replace("'", "'\"'\"'") + "'"


if __name__ == "__main__":
    raise SystemExit(run_command("tune"))
