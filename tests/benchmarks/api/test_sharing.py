"""What 0.2.0 promises of a user's code: shared variables without workers, and imports on them."""

import colorsys
import copyreg
import sys
from collections import Counter

import gymnasium
import numpy as np
import pytest

from benchmarks import evaluate_policy
from policies.agents import Agent
from tests.benchmarks.api import projects
from tests.benchmarks.api.projects import REPORTING, SHORT, value

one_worker, project = projects.one_worker, projects.project


def test_without_workers_closures_are_the_callers_own():
    log, counter, steps = [], Counter(), 0

    def decide(observation):
        nonlocal steps
        steps += 1
        counter["steps"] += 1
        log.append(len(log))
        return np.zeros(2)

    evaluate_policy(Agent(decide), workers=0, **SHORT)
    assert (log, counter, steps) == (list(range(6)), {"steps": 6}, 6)


def test_without_workers_globals_and_classes_are_the_callers_own(project):
    top = "COUNT, SEEN = 0, {}\n"
    reset = "global COUNT; import cfg; COUNT += 1; cfg.COUNT += 1; SEEN[COUNT] = self; "
    reset += "self.value = 0"
    mine, script = project(reset, top, cfg="COUNT = 0"), {"__name__": "__main__"}
    exec(top + REPORTING.format(reset=reset), script)
    cfg = __import__("cfg")
    for scope in (vars(mine), script):
        value(given := scope["Mine"](), 0)
        assert scope["COUNT"] == 2 and not hasattr(given, "value")
        assert [type(each) for each in scope["SEEN"].values()] == [scope["Mine"]] * 2
    assert cfg.COUNT == 4


def test_without_workers_a_module_that_is_named_is_new_in_each_episode(project):
    mine = project("SEEN.append(0); self.value = len(SEEN)", "SEEN = []")
    assert value("mine:Mine", 0) == 1 and mine.SEEN == []


EFFECTS = {
    "register": (
        "import gymnasium\ngymnasium.register('Mine-v0', 'mine:Mine', max_episode_steps=7)",
        "gymnasium.spec('Mine-v0').max_episode_steps",
    ),
    "monkeypatch": (
        "import colorsys\ncolorsys.rgb_to_yiq = lambda *rgb: 7",
        "colorsys.rgb_to_yiq(0, 0, 0)",
    ),
    "path": ("import sys\nsys.path.append('lib')", "__import__('late').SEVEN"),
    "option in another module": ("import colorsys\nfrom cfg import ONE", "colorsys.ONE_THIRD"),
    "submodule": ("import sys, wsgiref.util", "7 * ('wsgiref.util' in sys.modules)"),
    "copyreg": (
        "import copy, copyreg\nclass Odd: pass\ncopyreg.pickle(Odd, lambda odd: (int, (7,)))",
        "copy.copy(Odd())",
    ),
}


@pytest.mark.parametrize("kind", EFFECTS)
def test_workers_do_what_the_top_of_a_module_does(kind, project, monkeypatch, request):
    for name in ("rgb_to_yiq", "ONE_THIRD"):  # so that they are restored
        monkeypatch.setattr(colorsys, name, getattr(colorsys, name))
    request.addfinalizer(lambda: gymnasium.registry.pop("Mine-v0", None))
    top, expression = EFFECTS[kind]
    cfg = "import colorsys\nONE, colorsys.ONE_THIRD = 1, 7"
    mine = project(f"self.value = {expression}", top, cfg=cfg, lib__late="SEVEN = 7")
    request.addfinalizer(lambda: copyreg.dispatch_table.pop(getattr(mine, "Odd", None), None))
    assert value(mine.Mine(), 1, weeks=1) == 7 and sys.modules["mine"] is mine


def test_a_file_imports_from_a_folder_without_init_in_an_imported_package(project, tmp_path):
    (tmp_path / "kit" / "sub").mkdir(parents=True)
    (tmp_path / "kit" / "sub" / "cfg.py").write_text("RISK = 7")
    project("self.value = RISK", "from kit.sub.cfg import RISK", kit____init__="")
    before = sys.modules["kit.sub"]
    assert value("mine.py:Mine", 0) == value("mine:Mine", 0) == 7
    assert sys.modules["kit.sub"] is before is sys.modules["kit"].sub
