"""Check that a policy does not see the future.

The policy runs twice on the case as it is, to tell randomness from peeking. Then wind, sun,
demand and outages are altered from random steps on, and so are the forecasts that were not yet
shown. No earlier set-point or order may change. Each run is a fresh process, in which the case
loader and the data's own path lead to the altered copy.

The exit status is 0 if every policy passes, and 1 if one peeks or does not repeat.
"""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from benchmarks.cli import run_command
from benchmarks.flags import add_time_limit, add_wrap, results_only
from benchmarks.scoring.audit import CUTS, audit
from edgym.case import SPLITS, STEPS_PER_WEEK


def add_arguments(parser: ArgumentParser) -> None:
    """Add the command's flags."""
    add = parser.add_argument
    add("--policy", action="append", required=True, metavar="SPEC", help="repeatable")
    add("--case", default="ieee14", metavar="NAME|FOLDER", help="default: %(default)s")
    add("--split", default="test", metavar="|".join(SPLITS), help="default: %(default)s")
    add("--cuts", type=int, default=CUTS, metavar="N", help="futures to try (default: %(default)s)")
    add(
        "--steps",
        type=int,
        default=STEPS_PER_WEEK,
        metavar="N",
        help="alter the future within a week's first N steps (default: %(default)s)",
    )
    add("--seed", type=int, default=0, metavar="N", help="chooses the steps (default: 0)")
    add("--workers", type=int, metavar="N", help="processes at a time (default: one for each core)")
    add_time_limit(parser)
    add_wrap(parser)
    add("--json", action="store_true", help="print one JSON object a policy")


def run(arguments: Namespace) -> int:
    """Audit the policies. Returns 0 if all of them pass, and 1 if not."""
    names = ("split", "cuts", "steps", "seed", "wrap", "workers", "time_limit", "case")
    with results_only(arguments):
        verdicts = audit(arguments.policy, **{n: getattr(arguments, n) for n in names})
    for verdict in verdicts:
        print(json.dumps(asdict(verdict)) if arguments.json else verdict)
    return int(any(verdict.outcome != "passes" for verdict in verdicts))


if __name__ == "__main__":
    raise SystemExit(run_command("audit"))
