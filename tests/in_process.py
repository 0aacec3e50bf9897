"""Run a script or an `edgym` command in the test's process, as a new one takes seconds to start."""

import io
import os
import runpy
import sys
import warnings
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

from benchmarks import cli, evaluate_policy, tune_policy
from benchmarks.shortening import shorten

EPISODE_STEPS = 144  # of what a script scores, in place of a week


def is_python(words):
    """Whether `run` takes this line of a shell."""
    return words[0] in ("edgym", "python") and not any(
        set(word) & set("|&;<>$`*") for word in words
    )


def run(words, folder, **variables):
    """Run the words of such a line in this folder. It must succeed."""
    folder, output = Path(folder), io.TextIOWrapper(io.BytesIO(), "cp1252")  # as on Windows
    with (
        chdir(folder),
        patch.dict(os.environ, {"MPLBACKEND": "Agg"} | variables),
        patch.object(sys, "path", [str(folder), *sys.path]),  # as at a prompt
        patch.object(sys, "argv", list(map(str, words[1:]))),
        patch.object(cli, "shorten", _without_workers),
        patch.object(os, "sched_getaffinity", lambda _: {0}, create=True),  # for a single worker
        patch.dict(evaluate_policy.__kwdefaults__, episode_steps=EPISODE_STEPS),
        patch.dict(tune_policy.__kwdefaults__, episode_steps=EPISODE_STEPS),
        redirect_stdout(output),
        redirect_stderr(errors := io.TextIOWrapper(io.BytesIO(), "cp1252", "backslashreplace")),
        patch.object(sys, "stdin", io.StringIO()),
    ):
        others = _take_modules("examples")
        try:
            status = _status(words[0], sys.argv)
        finally:
            _take_modules("examples")
            sys.modules.update(others)
    errors.seek(0)
    assert not status, f"{words}: {status}\n{errors.read()[-3000:]}"


def _status(program, words):
    try:
        if program == "edgym":
            return cli.main(words)
        if words[0] == "-m":
            del words[0]
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".* found in sys.modules")
                runpy.run_module(words[0], run_name="__main__")
        else:
            runpy.run_path(words[0], run_name="__main__")
    except SystemExit as stop:
        return stop.code


def _without_workers(command, arguments):
    shorten(command, arguments)
    if hasattr(arguments, "workers") and command != "audit":  # which needs a process of its own
        arguments.workers = 0


def _take_modules(package):
    """Each folder has its own copy of this package."""
    names = [name for name in sys.modules if name.partition(".")[0] == package]
    return {name: sys.modules.pop(name) for name in names}
