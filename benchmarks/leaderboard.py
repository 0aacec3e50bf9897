"""Generate leaderboard.md from its entries, or add, rebuild or verify entries.

Without an action, the page is generated.
"""

import sys
from argparse import SUPPRESS, ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from benchmarks.board import shipped
from benchmarks.board.coverage import SCENARIOS, coverage
from benchmarks.board.entry import ENTRIES, read_entries
from benchmarks.board.page import page_texts, read_boards, write_pages
from benchmarks.board.replay import replayed_entry
from benchmarks.board.suite import ALL, SUITE
from benchmarks.cli import run_command
from benchmarks.flags import add_pool_flags, pool_options
from benchmarks.reports.formatting import aligned, dollars
from edgym.errors import InputError, unknown
from edgym.io.case.folder import SHIPPED_CASES
from policies.registry import POLICIES, shipped_name

CHECKOUT = Path(__file__).parents[1]
_LONGEST = {"name": 60, "link": 300, "training": 200}


def add_arguments(parser: ArgumentParser) -> None:
    """Add the command's actions and their flags."""
    parser.set_defaults(action=_generate, entries=ENTRIES, page=None)
    _add_places(parser)
    actions = parser.add_subparsers(metavar="ACTION")

    def action(name: str, function: Any, about: str) -> ArgumentParser:
        sub = actions.add_parser(name, help=about, description=about, allow_abbrev=False)
        sub.set_defaults(action=function)
        _add_places(sub)
        return sub

    action("check", _check, "check that the pages match their entries")

    add = action("add", _add, "replay a run of evaluate --out, and enter it").add_argument
    add("runs", nargs="+", type=Path, metavar="RUN_DIR", help="one for each seed")
    add("--name", required=True, help="as the page shows it")
    add("--link", default="", help="to the code or the paper")
    add("--training", default="", metavar="TEXT", help="the training budget")
    add(
        "--policy",
        action="append",
        default=[],
        metavar="SPEC",
        help="which of a folder's policies; repeat it for several seeds",
    )
    add("--overwrite", action="store_true", help="replace the entry of this name")

    verify = action("verify", _verify, "rerun the shipped entries, and compare week by week")
    length = verify.add_mutually_exclusive_group().add_argument
    length("--weeks", type=int, metavar="N", help="only the first N (default: all)")
    length("--quick", action="store_true", help="only the first day")
    verify.add_argument(
        "--tolerance",
        type=float,
        default=shipped.TOLERANCE,
        metavar="X",
        help="of a week's mean cost, as a fraction (default: %(default)s)",
    )
    rebuild = action("rebuild", _rebuild, "audit and score the shipped policies anew")
    rebuild.add_argument(
        "--store",
        type=Path,
        default=Path("runs", "leaderboard"),
        metavar="DIR",
        help="keeps finished episodes, for resuming (default: %(default)s)",
    )
    for sub in (verify, rebuild):
        for flag in ("--case", "--policy"):
            about = "only this one; repeatable"
            sub.add_argument(flag, action="append", default=[], metavar="NAME", help=about)
        add_pool_flags(sub)

    simulate = action("coverage", _coverage, "simulate how often the intervals hold the truth")
    simulate.add_argument("--trials", type=int, default=2000, metavar="N", help="default: 2000")


def _add_places(parser: ArgumentParser) -> None:
    # Without defaults of their own, they count both before and after the action.
    place: dict[str, Any] = {"type": Path, "default": SUPPRESS}
    parser.add_argument("--entries", metavar="DIR", help="default: the shipped entries", **place)
    parser.add_argument("--page", metavar="FILE", help="default: leaderboard.md", **place)


def run(arguments: Namespace) -> int | None:
    """Do the chosen action. Returns 1 if a check fails."""
    in_checkout = (CHECKOUT / "pyproject.toml").exists()
    if arguments.entries != ENTRIES:
        home = arguments.entries  # a private board must not replace the project's page
    elif not in_checkout and arguments.action in (_add, _rebuild):
        raise InputError("this would change the installed edgym: use a checkout, or --entries DIR")
    else:
        home = CHECKOUT if in_checkout else Path()
    arguments.page = arguments.page or home / "leaderboard.md"
    return arguments.action(arguments)


def _generate(arguments: Namespace) -> None:
    if arguments.entries != ENTRIES and not arguments.entries.is_dir():
        raise InputError(f"there is no folder {arguments.entries}: check --entries")
    write_pages(arguments.entries, arguments.page)
    print(f"written to {arguments.page}", file=sys.stderr)


def _check(arguments: Namespace) -> int:
    for page, text in page_texts(read_boards(arguments.entries), arguments.page).items():
        if not (page.is_file() and page.read_text("utf-8", "replace") == text):
            print(f"{page} does not match its entries: run 'edgym leaderboard'")
            return 1
    print(f"{arguments.page} matches its entries")
    return 0


def _add(arguments: Namespace) -> None:
    words = {flag: " ".join(getattr(arguments, flag).split()) for flag in _LONGEST}
    for flag, value in words.items():
        if len(value) > _LONGEST[flag] or not value.isprintable():
            raise InputError(f"--{flag} must be at most {_LONGEST[flag]} printable characters")
    name = words["name"]
    if not name or shipped_name(name):
        raise InputError(f"--name {name!r} is empty or a shipped policy's: choose another")
    entry = replayed_entry(arguments.runs, arguments.policy, **words)
    others = read_entries(arguments.entries, entry.case)
    namesakes = [path for path, other in others.items() if other.name.casefold() == name.casefold()]
    if namesakes and not arguments.overwrite:
        raise InputError(
            f"{namesakes[0]} exists already: choose another --name, or add --overwrite"
        )
    entry.write(arguments.entries)
    for path in set(namesakes) - {entry.path(arguments.entries)}:
        path.unlink()
    cost = dollars(entry.metrics["cost_mean"])
    print(f"{name} costs {cost} $/step on {entry.case}: {entry.path(arguments.entries)}")
    _generate(arguments)


def _selection(arguments: Namespace) -> tuple[list[str], list[str]]:
    names = [shipped_name(name) or name for name in arguments.policy]
    cases = [case for given in arguments.case for case in (SUITE if given == ALL else [given])]
    for kind, given, known in (
        ("case", cases, SHIPPED_CASES),
        ("policy", names, POLICIES),
    ):
        for name in given:
            if name not in known:
                raise unknown(kind, name, known)
    return list(dict.fromkeys(cases or SHIPPED_CASES)), names


def _rebuild(arguments: Namespace) -> None:
    cases, names = _selection(arguments)
    for case in cases:
        print(f"rebuilding {case}", file=sys.stderr)
        shipped.rebuild(arguments.entries, case, names, arguments.store, **pool_options(arguments))
    _generate(arguments)


def _verify(arguments: Namespace) -> int:
    if not arguments.tolerance >= 0:
        raise InputError(f"--tolerance must be at least 0, not {arguments.tolerance}")
    limits = (arguments.weeks, arguments.tolerance, arguments.quick)
    pool = pool_options(arguments)
    checks = list(shipped.verify(arguments.entries, *_selection(arguments), *limits, **pool))
    for holds, line in checks:
        print(f"{'ok  ' if holds else 'FAIL'} {line}")
    failed = sum(not holds for holds, _ in checks)
    print(f"{len(checks) - failed} of {len(checks)} hold within {arguments.tolerance:.2%}")
    if failed:
        print(
            "If the change is meant, run 'edgym leaderboard rebuild'. On another processor, "
            "rounding alone can move a whole week by several percent: raise --tolerance there"
        )
    return int(failed > 0)


def _coverage(arguments: Namespace) -> None:
    if arguments.trials < 20:
        raise InputError(f"--trials must be at least 20, not {arguments.trials}")
    lengths = (5, 13, 26, 52)
    rows = [["", *(f"{weeks} weeks" for weeks in lengths)]]
    for name, trial in SCENARIOS.items():
        outcomes = [coverage(trial, weeks, arguments.trials) for weeks in lengths]
        rows.append([name, *(f"{share:.1%} (x {stretch:.2f})" for share, stretch in outcomes)])
    print("The share of 95% intervals that hold the truth (and the stretch that would give 95%)\n")
    print(aligned(rows))


if __name__ == "__main__":
    raise SystemExit(run_command("leaderboard"))
