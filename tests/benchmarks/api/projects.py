"""A user's project of a few modules, and what its policy reports."""

import importlib
import sys
import textwrap

import pytest

from benchmarks import evaluate_policy, tune_policy
from benchmarks.scoring.runner import keeping_workers
from tests.tiny import tiny_case

SHORT = {"case": tiny_case(), "weeks": 2, "episode_steps": 3}
everywhere = pytest.mark.parametrize("workers", [0, 1])
# A policy that reports the value of an expression, at the start of each episode.
REPORTING = """
class Mine:
    LEVEL = 0

    def __init__(self, unused=0):
        pass

    def reset(self, grid, history):
        {reset}

    def act(self, observation):
        return {{"thermal": observation["thermal"], "wind": observation["available"]}}

    def diagnostics(self):
        return {{"max_value": self.value}}
"""


@pytest.fixture(scope="module", autouse=True)
def one_worker():
    with keeping_workers():
        evaluate_policy("myopic", workers=1, **SHORT)  # starts it, with no project on its path
        yield


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Writes the user's files, and imports `mine`."""

    def write(reset="", top="", **others):
        files = {"mine": textwrap.dedent(top) + REPORTING.format(reset=reset or "pass"), **others}
        for name, text in files.items():
            path = tmp_path / f"{name.replace('__', '/', 1)}.py"
            path.parent.mkdir(exist_ok=True)
            path.write_text(textwrap.dedent(text))
        importlib.invalidate_caches()
        return importlib.import_module("mine")

    before = set(sys.modules)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield write
    for name in set(sys.modules) - before:
        if name.partition(".")[0] in ("mine", "cfg", "kit", "late"):
            del sys.modules[name]


def value(policy, workers, **options):
    (result,) = evaluate_policy(policy, workers=workers, **SHORT | options).values()
    return result.summary["diagnostics"]["max_value"]


def tuned(policy, **options):
    table = tune_policy(policy, {"unused": [0]}, workers=0, out="out", **SHORT, **options)
    return table.diagnostics.item()["max_value"]
