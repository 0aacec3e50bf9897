"""What is in memory is what runs, and what is hashed: for a user's modules, classes and scripts."""

import colorsys
import importlib
import sys
import textwrap
import threading
import warnings
from importlib.machinery import PathFinder
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from benchmarks import evaluate_policy, tune_policy
from benchmarks.execution.snapshot import Snapshot
from policies import make_policy
from policies.agents import Agent
from tests.benchmarks.api import projects
from tests.benchmarks.api.projects import REPORTING, SHORT, everywhere, tuned, value
from tests.benchmarks.api.test_evaluation import python

one_worker, project = projects.one_worker, projects.project

KIT = {
    "kit____init__": "",
    "kit__cfg": "RISK = 0",
    "kit__use": "def get():\n from . import cfg\n return cfg.RISK",
}
LATE = {"late": "import cfg\ndef get(): return cfg.RISK"}
SETTINGS = {
    "global": ("RISK = 0", "self.value = RISK", "mine"),
    "by name": ("RISK = 0", "self.value = globals()['RISK']", "mine"),
    "helper": ("import cfg", "self.value = cfg.RISK", "cfg"),
    "imported in reset": ("", "import cfg; self.value = cfg.RISK", "cfg"),
    "import_module": (
        "import importlib",
        "self.value = importlib.import_module('cfg').RISK",
        "cfg",
    ),
    "through a new import": ("", "import late; self.value = late.get()", "cfg"),
    "package": ("import kit", "self.value = kit.cfg.RISK", "kit.cfg"),
    "relative import": ("from kit.use import get", "self.value = get()", "kit.cfg"),
}


@pytest.mark.parametrize("kind", SETTINGS)
def test_a_setting_made_in_memory_reaches_the_workers_and_the_key(kind, project):
    top, reset, holder = SETTINGS[kind]
    mine = project(reset, top, cfg="RISK = 0", **KIT, **LATE)
    for risk in (0.5, 0.9):
        importlib.import_module(holder).RISK = risk
        assert value(mine.Mine(), 1) == tuned(mine.Mine) == risk
    assert sys.modules["mine"] is mine and "late" not in sys.modules


@everywhere
def test_a_class_attribute_counts_however_the_policy_is_given(workers, project):
    mine = project("self.value = self.LEVEL")
    mine.Mine.LEVEL = 3
    for policy in (mine.Mine, mine.Mine(), lambda: mine.Mine(), "mine:Mine"):
        assert value(policy, workers) == 3
    assert value("mine.py:Mine", workers) == 0  # a file is what is on disk


def test_an_edit_counts_once_it_is_reloaded(project, capsys):
    mine = project("self.value = 1")
    assert tuned(mine.Mine) == tuned(mine.Mine) == 1
    assert "2 episodes were kept" in capsys.readouterr().err
    project("self.value = 22")
    assert tuned(mine.Mine) == value(mine.Mine, 1) == 1
    assert tuned(importlib.reload(mine).Mine) == 22


def test_a_functions_kept_answers_never_enter_the_cache_of_costs(project):
    top = "import functools\nRISK = 1\nget = functools.cache(lambda: RISK)"
    mine = project("self.value = get()", top)
    assert tuned(mine.Mine) == 1
    mine.RISK = 2
    assert (tuned(mine.Mine), value(mine.Mine, 1)) == (1, 2)
    mine.get.cache_clear()
    assert tuned(mine.Mine) == 2


def test_the_key_covers_a_global_that_episodes_change(project):
    mine = project("SEEN.append(0); self.value = len(SEEN)", "SEEN = []")
    assert (tuned(mine.Mine), tuned(mine.Mine)) == (2, 4)


def test_an_editable_install_is_the_users_code(project, tmp_path, monkeypatch):
    class Hook:
        def find_spec(self, name, path, target=None):
            return PathFinder.find_spec(name, [str(tmp_path / "src")]) if name == "cfg" else None

    monkeypatch.setattr(sys, "meta_path", [*sys.meta_path, Hook()])
    for risk in (1, 22):
        mine = project("import cfg; self.value = cfg.RISK", src__cfg=f"RISK = {risk}")
        assert tuned("mine.py:Mine") == tuned(mine.Mine) == risk
    importlib.import_module("cfg").RISK = 3
    assert value(mine.Mine, 1) == tuned(mine.Mine) == 3


IN_CLASSES = {
    "new attribute": "type(self).seen = self.value = getattr(self, 'seen', 0) + 1",
    "other class": "Base.SEEN['a'].append(0); self.value = len(Base.SEEN['a'])",
    "held object": "HELD.SEEN['a'].append(0); self.value = len(HELD.SEEN['a'])",
    "default of a field": "Options().held.rows.append(0); self.value = len(Options.held.rows)",
    "cached method": "self.value = Base.get(len(history)) and Base.get.cache_info().currsize",
}
IN_GLOBALS = {
    "global": "global COUNT; COUNT += 1; self.value = COUNT",
    "global list": "SEEN.append(0); self.value = len(SEEN)",
    "default": "self.value = count()",
    "cache": "self.value = cached(len(history)) and cached.cache_info().currsize",
}
LEAKY = """
import dataclasses, functools
COUNT, SEEN, cached = 0, [], functools.cache(lambda x: x)
class Base:
    SEEN, get = {"a": []}, staticmethod(functools.cache(lambda x: x))
class Held(Base):
    def __init__(self):
        self.rows = []
HELD = Held()
@dataclasses.dataclass
class Options:
    held: Held = Held()
def count(seen=[]):
    seen.append(0)
    return len(seen)
"""


@pytest.mark.parametrize(
    ("kind", "workers"), [*product(IN_CLASSES, [0, 1]), *product(IN_GLOBALS, [1])]
)
def test_each_episode_starts_from_what_was_passed(kind, workers, project):
    reset = (IN_CLASSES | IN_GLOBALS)[kind]
    mine, script = project(reset, LEAKY), {"__name__": "__main__"}
    exec(LEAKY + REPORTING.format(reset=reset), script)
    seen = mine.Base.SEEN
    for policy in (mine.Mine, script["Mine"]()):
        assert value(policy, workers) == 1
    assert value("mine:Mine", 0) == 1
    assert not hasattr(script["Mine"], "seen") and mine.SEEN == mine.Options().held.rows == []
    assert mine.Base.SEEN is seen and seen == {"a": []}


def test_a_forecasters_class_is_restored_after_an_error_beside_what_cannot_be_copied():
    class Base:
        state = {"lock": threading.Lock(), "steps": (n for n in ()), "seen": []}  # noqa: RUF012

    class Failing(Base):
        def reset(self, grid, history):
            Base.cache = history
            self.state["seen"].append(0)
            raise KeyError(len(self.state["seen"]))

        def forecast(self, observation, steps):
            pass

    with pytest.raises(KeyError, match="1"):
        evaluate_policy(make_policy("la_ed", forecaster=Failing()), workers=0, **SHORT)
    assert Base.state["seen"] == [] and not hasattr(Base, "cache")


def test_without_workers_the_caller_can_catch_its_own_exception(project):
    top = "import warnings\nclass Stop(Exception): pass\nclass Odd(Warning): pass"
    mine = project("warnings.warn('odd', Odd); raise Stop", top)
    with pytest.raises(mine.Stop), pytest.warns(mine.Odd):
        value(mine.Mine, 0)


@everywhere
def test_a_wrapper_and_its_agent_share_their_module(workers, project):
    top = """
    import numpy as np
    SCALE = LEVEL = 0
    def wrap(env):
        global LEVEL
        LEVEL = SCALE
        return env
    def decide(observation):
        return np.full(2, LEVEL)
    """
    mine = project(top=top)
    mine.SCALE = 0.5
    agents = [Agent(mine.decide), Agent(lambda _: np.full(2, 0.5)), Agent(lambda _: np.zeros(2))]
    for wrap in (mine.wrap, "mine:wrap"):
        costs = evaluate_policy(agents, wrap=wrap, workers=workers, **SHORT).summary.cost_mean
        assert costs.iloc[0] == costs.iloc[1] != costs.iloc[2]


def test_a_module_with_a_lock_is_imported_from_disk_with_a_warning(project, capsys):
    locked = "import threading\nLOCK, RISK = threading.Lock(), 1"
    mine = project("self.value = cfg.RISK + RISK", "import cfg\nRISK = 10", cfg=locked)
    mine.RISK, mine.cfg.RISK = 20, 2
    with pytest.warns(UserWarning, match="module cfg can't be copied .*lock.* from disk") as caught:
        assert value(mine.Mine, 1) == 21
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        assert tuned(mine.Mine) == tuned(mine.Mine) == 22
    assert "were kept" in capsys.readouterr().err


def test_a_class_that_cannot_be_rebuilt_still_runs(project):
    top = """
    class Named:
        def __init_subclass__(cls, size):
            cls.size = size
    class Big(Named, size=4):
        pass
    """
    mine, script = project("self.value = Big.size", top), {"__name__": "__main__"}
    exec(textwrap.dedent(top) + REPORTING.format(reset="self.value = Big.size"), script)
    assert value(mine.Mine, 0) == value(script["Mine"], 0) == 4
    with pytest.warns(UserWarning, match="can't be copied"):
        assert value(mine.Mine, 1) == 4


def test_what_a_module_gave_a_library_sees_the_values_in_memory(project):
    top = """
    import abc, colorsys
    RISK = GONE = 0
    class Solver(abc.ABC):
        LEVEL = OLD = 0
        def size(self):
            return RISK + self.LEVEL + hasattr(self, "OLD") + ("GONE" in globals())
    colorsys.solver = Solver
    """
    mine = project("self.value = colorsys.solver().size() * (colorsys.solver is Solver)", top)
    del colorsys.solver, mine.GONE, mine.Solver.OLD
    mine.RISK, mine.Solver.LEVEL = 10, 20
    assert value(mine.Mine, 1) == 30


def test_a_monkeypatch_calls_the_librarys_own_function_in_every_episode(project, monkeypatch):
    monkeypatch.setattr(colorsys, "hls_to_rgb", colorsys.hls_to_rgb)  # so that it is restored
    top = "import colorsys\nold = colorsys.hls_to_rgb\n"
    top += "colorsys.hls_to_rgb = lambda *hls: old(*hls)[0] + 7"
    mine = project("self.value = colorsys.hls_to_rgb(0, 0.5, 1)", top)
    assert value(mine.Mine, 1) == 8


def test_a_file_that_cannot_be_run_again_brings_a_warning(project):
    mine = project("self.value = 1")
    project("self.value = (")
    with pytest.warns(UserWarning, match="module mine can't be run again .SyntaxError"):
        assert value(mine.Mine, 1) == 1


def test_a_module_that_scores_while_it_is_imported_is_not_run_again(project):
    top = "from tests.benchmarks.api.projects import value\nopen('runs', 'a').write('x')"
    late = top + REPORTING.format(reset="self.value = 1") + "RESULT = value(Mine, 1)"
    assert project(top="import late", late=late).late.RESULT == 1
    assert Path("runs").read_text() == "x"


@everywhere
def test_functions_of_the_global_generators_follow_the_seed(workers, project):
    top = "from random import random\nfrom numpy.random import rand"
    mine = project("self.value = random() + rand()", top)
    assert value(mine.Mine, workers) == value("mine.py:Mine", 0) != value(mine.Mine, 0, seed=1)


def test_a_specs_sweep_takes_objects_and_classes(tmp_path):
    class Flat:
        def __init__(self, level=0.0):
            self.level = level

        def reset(self, grid, history):
            pass

        def forecast(self, observation, steps):
            return np.full((1, steps, 1), self.level)

    values = [Flat(), Flat(1e3), Flat, "persistence"]
    table = tune_policy("la_ed", {"forecaster": values}, workers=1, out=tmp_path, **SHORT)
    names = ["Flat", "Flat (2)", "Flat (3)", "persistence"]
    assert list(table.index) == [f"la_ed:forecaster={name}" for name in names]
    alone = [make_policy("la_ed", forecaster=each) for each in values]
    expected = evaluate_policy(alone, split="validation", workers=0, **SHORT).summary
    assert list(table.cost_mean) == list(expected.cost_mean)
    assert table.cost_mean.iloc[0] != table.cost_mean.iloc[1]
    assert table.options.iloc[0]["forecaster"] == expected.options.iloc[0]["forecaster"] == "Flat"


ORDINARY = """
from __future__ import annotations
import abc, collections, contextlib, dataclasses, enum, functools, logging, pathlib, pickle
import re, typing, numba, numpy as np
import edgym
from policies.options import Configurable, option

T = typing.TypeVar("T")
LOG, HERE, WORD = logging.getLogger(__name__), pathlib.Path(__file__).parent, re.compile("a+")
Point = collections.namedtuple("Point", "x y")
CASE = edgym.load_case("ieee14")

class Mode(enum.Enum):
    ON, OFF, IDLE = 1, 2, 3

MODES, TAGS = {Mode.ON, Mode.OFF, Mode.IDLE}, frozenset("abcdef")

class Pair(typing.NamedTuple):
    first: int = 1

class Shape(abc.ABC, typing.Generic[T]):
    @abc.abstractmethod
    def size(self): ...

class Square(Shape[int]):
    __slots__ = ("side",)

    def __init__(self):
        super().__init__()
        self.side = 1

    def size(self):
        return self.side

@dataclasses.dataclass(frozen=True, slots=True)
class Frozen:
    items: list = dataclasses.field(default_factory=lambda: [1])

@dataclasses.dataclass(kw_only=True)
class Options(Configurable):
    gamma: float = option(1.0, "")
    cache: np.ndarray | None = None

    @functools.cached_property
    def twice(self):
        return 2 * self.gamma

@numba.njit
def quick(x):
    return x

@functools.lru_cache(maxsize=4)
def factorial(n):
    return n * factorial(n - 1) if n else 1

@contextlib.contextmanager
def one():
    yield 1

SQUARE, FROZEN = Square(), Frozen()

def total():
    with one() as first:
        again = pickle.loads(pickle.dumps(SQUARE))
        parts = [first, again.size(), isinstance(again, Square), Mode.ON in MODES, Pair().first]
        parts += [dataclasses.replace(FROZEN).items[0], Frozen().items[0], Point(1, 2).x]
        parts += [Options().twice, factorial(3), quick.py_func(1), (HERE / "mine.py").exists()]
        return sum(parts)
"""


@everywhere
def test_ordinary_python_is_copied_whole(workers, project):
    mine = project("self.value = total()", ORDINARY)
    with warnings.catch_warnings(action="error"):
        assert value(mine.Mine, workers) == 18


def test_the_key_is_the_same_after_use_and_in_a_new_session(project, tmp_path):
    mine = project("self.value = total()", ORDINARY)
    first = Snapshot.of(mine.Mine, "", travels=True).digest
    assert mine.total() and mine.CASE.digest and Snapshot.of(mine.Mine(), "", travels=True)
    mine.factorial.cache_clear()
    assert Snapshot.of(mine.Mine, "", travels=False).digest == first
    code = "import mine; from benchmarks.execution.snapshot import Snapshot as S;"
    code += "print(S.of(mine.Mine, '', True).digest)"
    assert python(code, tmp_path, hash_seed=7).stdout.strip() == first


def test_a_file_that_an_option_names_is_part_of_the_key(project, tmp_path):
    project("self.value = 0")
    digests = []
    for text in ("", "# another"):
        (tmp_path / "late.py").write_text(text)
        results = evaluate_policy(
            "mine.py:Mine:unused=late.py:Any", workers=0, **SHORT | {"weeks": 1}
        )
        digests.append(results.summary.policy_sha256.item())
    assert digests[0] != digests[1]


@everywhere
def test_a_policys_warning_reaches_the_user_once(workers, project):
    reset = "self.value = 0; warnings.warn(f'a short history of {len(history)}', RuntimeWarning)"
    mine = project(reset, "import warnings")
    with warnings.catch_warnings(record=True, action="always") as caught:
        tune_policy(mine.Mine, {"unused": [0, 1]}, workers=workers, **SHORT)
    (warning,) = caught
    assert str(warning.message).startswith("a short history") and "episode 0" in str(
        warning.message
    )
    assert warning.category is RuntimeWarning and warning.filename == mine.__file__
