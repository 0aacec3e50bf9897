"""When the kernel is compiled, and that nothing about Numba or its cache can stop a run."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import edgym
from edgym.io.case.folder import DATA

ROOT = Path(edgym.__file__).parents[1]
DOUBLING = """
import numpy as np
from edgym.jit import Kernel, add_scaled

def double(values):
    add_scaled(values, 1.0, values)

kernel, values = Kernel(double, threshold=10), np.ones(1)
for _ in range(2):
    kernel(values, work=11)
    print(hasattr(kernel._final, "signatures"))
assert values[0] == 4
"""
DAMAGING = """
from pathlib import Path
from doubling import Kernel, double, values

for kind in ("nbi", "nbc"):
    for share in (0, 0.5, 0.99):
        (file,) = Path().glob(f"__pycache__/*.{kind}")
        file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
        for _ in range(2):  # the first compiles, and the second reads the new cache
            kernel = Kernel(double, threshold=10)
            kernel(values, work=11)
            print(kernel._final.stats.cache_hits.total())
"""
CONGESTED = """
import sys
from dataclasses import replace
import gymnasium, numpy as np, edgym

case = edgym.load_case("ieee118")
assert edgym.__file__.startswith(sys.argv[1])
lines = replace(case.grid.lines, limit=0.25 * case.grid.lines.limit)
case = replace(case, grid=replace(case.grid, lines=lines))
costs = []
for count in (1, 200, 200):
    envs = gymnasium.make_vec("edgym/IEEE118-v0", count, case=case)
    envs.reset(seed=0)
    costs.append(envs.step(np.ones(envs.action_space.shape))[4]["cost"])
    print("numba" in sys.modules, hasattr(edgym.envs.dual_simplex._KERNEL._final, "signatures"))
assert np.array_equal(*costs[1:])
"""


def start(*arguments, cwd, **variables):
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA")}
    environment = inherited | {"PYTHONPATH": str(ROOT)} | variables
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, *arguments], cwd=cwd, env=environment, **pipes)


def printed(process, warning=""):
    output, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors
    assert warning in errors if warning else not errors
    return output.split()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "doubling.py").write_text(DOUBLING)
    return tmp_path


def test_workers_fill_the_cache_together_and_a_damaged_one_is_replaced(folder):
    together = [start("-c", "import doubling", cwd=folder) for _ in range(2)]
    firsts, seconds = zip(*map(printed, together), strict=True)
    assert "False" in firsts and seconds == ("True", "True")  # no first call waits for the compiler
    assert printed(start("-c", DAMAGING, cwd=folder)) == ["True", "True", *["0", "1"] * 6]


def test_it_runs_without_numba(folder):
    assert printed(start("doubling.py", cwd=folder, NUMBA_DISABLE_JIT="1")) == ["False", "False"]
    (folder / "numba.py").write_text("raise ImportError('NumPy is too new')")
    assert printed(start("doubling.py", cwd=folder), "NumPy is too new") == ["False", "False"]


@pytest.mark.skipif(os.name == "nt", reason="the user's cache cannot be moved on Windows")
def test_a_read_only_install_gives_the_same_costs_before_and_after_compiling(tmp_path):
    shutil.copytree(
        ROOT / "edgym", tmp_path / "edgym", ignore=shutil.ignore_patterns("__pycache__")
    )
    # Permissions do not stop root. A file in the place of each cache folder stops everyone.
    for package in tmp_path.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    files = set(tmp_path.rglob("*"))
    places = {"HOME": home, "XDG_CACHE_HOME": home, "PYTHONPATH": tmp_path, "EDGYM_DATA": DATA}
    process = start("-c", CONGESTED, tmp_path, cwd=tmp_path, **places)
    assert printed(process) == ["False", "False", "True", "False", "True", "True"]
    assert set(tmp_path.rglob("*")) == files
