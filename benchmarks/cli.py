"""The `edgym` command. `edgym NAME ...` and `python -m benchmarks.NAME ...` are the same.

A command is a module with a docstring, `add_arguments(parser)` and `run(arguments)`, which may
return an exit status.
"""

import argparse
import atexit
import codecs
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from benchmarks.shortening import shorten
from edgym import __version__
from edgym.errors import InputError, SolveError, unknown

COMMANDS = {
    "evaluate": "score policies on a case",
    "report": "write an interactive report of scored policies",
    "analyze": "write a run's prices, flows, payments and reliability as CSV",
    "tune": "sweep a policy's options on validation",
    "train": "train a learning agent",
    "fit": "fit the value function of cost_to_go, or the numbers of rule",
    "dataset": "write a Minari dataset of a policy, for offline RL",
    "new-case": "build a case folder from your grid, wind and load",
    "inspect": "show how a file or a case folder is read",
    "reproduce": "rerun the paper's experiments",
    "leaderboard": "generate, join or verify the leaderboard",
    "audit": "check that a policy does not see the future",
    "speed": "measure speed beside other tools",
}
_IN_ASCII = {"Γ": "Gamma", "Σ": "Sum", "−": "-", "×": "x", "–": "-", "√": "sqrt", "≈": "~"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    return _IN_ASCII.get(letter, ascii(letter)[1:-1]), error.start + 1


def _allow_any_text() -> None:
    """Spell out what a stream can't encode. On Windows, redirected output is often cp1252."""
    codecs.register_error("edgym", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="edgym")


def run_command(name: str, argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status. An expected error is printed as one line."""
    _allow_any_text()
    atexit.register(gc.freeze)  # a last search for garbage would take up to a second
    try:
        if name not in COMMANDS:
            raise unknown("command", name, COMMANDS)
        module = importlib.import_module(f"benchmarks.{name.replace('-', '_')}")
        parser = _Parser(
            prog=f"edgym {name}",
            description=module.__doc__,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # an abbreviation would break when a later release adds a flag
        )
        module.add_arguments(parser)
        arguments = parser.parse_args(argv)
        shorten(name, arguments)
        status = module.run(arguments) or 0
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # The reader has had enough, as `head` does. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, SolveError, OSError) as error:
        print(f"edgym: {error}", file=sys.stderr)
        return 1 if isinstance(error, SolveError) else 2
    except KeyboardInterrupt:
        print("edgym: interrupted", file=sys.stderr)
        return 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that `argv` names (default: the command line); return its exit status."""
    name, *rest = (sys.argv[1:] if argv is None else argv) or ["--help"]
    if name == "--version":
        print(f"edgym {__version__}")
    elif name in ("-h", "--help"):
        print("usage: edgym COMMAND [--help] ...\n")
        print("\n".join(f"  {command:13}{about}" for command, about in COMMANDS.items()))
    else:
        return run_command(name, rest)
    return 0
