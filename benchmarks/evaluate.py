"""Score policies on a case, week by week, and print them side by side.

A policy SPEC is one of:
  rob_dus                       a shipped policy at its tuned options (see --list)
  Rob-ED-DUS                    the same by the paper's name
  rob_dus:gamma=0.7,lags=3      with options
  my_file.py:MyPolicy:risk=2    a class in a file
  package.module:MyPolicy       a class in a module
  runs/ppo                      a trained agent

--case all runs the five cases of the suite, and gives each policy one score. In a SPEC, {case} then
stands for the case's name.
"""

import inspect
import json
import sys
from argparse import ArgumentParser, Namespace
from dataclasses import fields
from pathlib import Path

from benchmarks.api.evaluation import evaluate_policy
from benchmarks.api.results import Results
from benchmarks.board.standings import rank_line
from benchmarks.board.suite import ALL
from benchmarks.board.suite_results import SuiteResults, evaluate_suite
from benchmarks.cli import run_command
from benchmarks.execution.specs import format_value
from benchmarks.flags import (
    add_condition_flags,
    add_pool_flags,
    add_run_flags,
    pool_options,
    results_only,
    run_options,
    warn_if_edited,
)
from benchmarks.reports import formatting
from benchmarks.scoring.intervals import caveat
from edgym import InputError, load_case
from edgym.case import SPLITS
from policies.options import options_of
from policies.registry import POLICIES, policy_class, tuned_options


def add_arguments(parser: ArgumentParser) -> None:
    """Add the command's flags."""
    add = parser.add_argument
    add("--policy", action="append", metavar="SPEC", help="what to score; repeatable")
    add("--split", default="test", metavar="|".join(SPLITS), help="default: %(default)s")
    add_run_flags(parser)
    add_condition_flags(parser)
    add_pool_flags(parser)
    add("--out", type=Path, metavar="DIR", help="write results here; an interrupted run resumes")
    add("--overwrite", action="store_true", help="replace what an earlier run left in DIR")
    add("--json", action="store_true", help="print one JSON object a policy instead of the table")
    add("--list", action="store_true", help="list the shipped policies and their options")


def run(arguments: Namespace) -> None:
    """Score the policies and print the results, or list the shipped ones."""
    if arguments.list:
        case = load_case(arguments.case)
        warn_if_edited(case)
        _list_policies(case.name, as_json=arguments.json)
        return
    if not arguments.policy:
        raise InputError("name a policy, as in --policy rob_dus; --list shows the shipped ones")
    options = {name: getattr(arguments, name) for name in ("split", "out", "overwrite")}
    options |= run_options(arguments) | pool_options(arguments)
    case = options.pop("case")
    results: Results | SuiteResults
    try:
        with results_only(arguments):
            if case == ALL and not Path(ALL, "case.toml").exists():
                results = evaluate_suite(arguments.policy, **options)
            else:
                results = evaluate_policy(arguments.policy, case, **options)
    except KeyboardInterrupt:
        hints = "with --out, a run can be resumed", "the same command resumes this run"
        print(f"edgym: {hints[bool(arguments.out)]}", file=sys.stderr)
        raise
    if isinstance(results, Results):
        _print(results, arguments.json)
        return
    for each in results.values():
        _print(each, arguments.json)
        print(end="" if arguments.json else "\n")
    if arguments.json:
        rows = results.scores.reset_index().assign(case=ALL)
        print(rows.to_json(orient="records", lines=True), end="")
    else:
        print(results)


def _print(results: Results, as_json: bool) -> None:
    summaries = [result.summary for result in results.values()]
    if not as_json:
        print(formatting.report(summaries, map(rank_line, summaries)))
    else:
        print("\n".join(map(json.dumps, summaries)))
        if note := caveat(summaries[0]["weeks"]):
            print(note, file=sys.stderr)
    formatting.warn_of_caps(summaries)


def _list_policies(case: str, as_json: bool) -> None:
    for name in POLICIES:
        kind = policy_class(name)
        about = " ".join((inspect.getdoc(kind) or "").partition("\n\n")[0].split())
        values = {item.name: item.default for item in fields(kind)} | tuned_options(name, case)
        options = options_of(kind)
        if as_json:
            defaults = {key: values[key] for key in options}
            print(json.dumps({"policy": name, "about": about, "case": case, "options": defaults}))
            continue
        print(f"{name}: {about}")
        for key, option in options.items():
            limits = f" ({option.range.removeprefix('of ')})" if option.range else ""
            print(f"    {f'{key}={format_value(values[key])}':22} {option.about}{limits}")
    if not as_json:
        print(f"\nThe values are the defaults on {case}.")


if __name__ == "__main__":
    raise SystemExit(run_command("evaluate"))
