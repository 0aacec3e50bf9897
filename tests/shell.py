"""Run a page's shell blocks as they are written, shortened by EDGYM_MAX_STEPS.

A block of plain `edgym` and `python` commands runs in the test's process.
"""

import os
import shlex
import shutil
import subprocess
import sysconfig

import numpy as np
import pandas as pd

from tests import in_process
from tests.edgym.io.samples import GRID
from tests.extras import skip_without_extras
from tests.pages import ROOT, blocks, read, script

CHECKOUT = "edgym policies benchmarks data examples docs pyproject.toml README.md LICENSE"
MAX_STEPS = 12
PAPER = "docs/paper.md"  # test_reproduce.py runs this page, and checks what it writes


def shell_blocks(text):
    return [block for block in blocks(text) if block.language == "sh" and block.runs]


def copy_checkout(folder, parts):
    for part in parts:
        (shutil.copytree if (ROOT / part).is_dir() else shutil.copy)(ROOT / part, folder / part)


def commands(block):
    lines = (
        shlex.split(line, comments=True) for line in block.code.replace("\\\n", "").splitlines()
    )
    return [words for words in lines if words]


def is_python(block):
    return all(map(in_process.is_python, commands(block)))


def supply_files(folder, code):
    """The reader's own files, as the pages name them."""
    policy = read(ROOT / "examples" / "my_policy.py").replace("Cautious", "MyPolicy")
    (folder / "my_file.py").write_text(policy, encoding="utf-8")
    (folder / "case300.m").write_text(GRID, encoding="utf-8")
    if ".csv" in code:
        supply_series(folder)
    if "leaderboard add" in code:
        shorten_the_leaderboard(folder)
    if "runs/scored" in code:
        shutil.copytree(ROOT / "tests" / "release" / "frozen" / "result", folder / "runs/scored")
    if "new-case my-case" not in code:
        shutil.copytree(ROOT / "tests" / "release" / "frozen" / "case", folder / "my-case")


def shorten_the_leaderboard(checkout):
    """An entry needs a whole test split. So ieee14 gets one of a week, and no other entries."""
    shutil.rmtree(checkout / "benchmarks" / "board" / "entries")
    shutil.rmtree(case := checkout / "data" / "ieee14")
    settings = shutil.copytree(ROOT / "tests" / "release" / "frozen" / "case", case) / "case.toml"
    settings.write_text(read(settings).replace('"case"', '"ieee14"'), encoding="utf-8")


def supply_series(folder):
    times = pd.date_range("2024-01-01", "2024-02-05", freq="10min", tz="UTC", name="time")
    hours = np.arange(len(times)) / 6
    pd.DataFrame({"WSPD (m/s)": 8 + 3 * np.sin(hours / 7)}, times).to_csv(folder / "masts.csv")
    pd.DataFrame({"load (MW)": 170 - 30 * np.cos(hours / 4)}, times).to_csv(folder / "load.csv")
    sun = np.maximum(-40 * np.cos(hours * np.pi / 12), 0.0)
    pd.DataFrame({"PV (MW)": sun, "forecast (MW)": 0.9 * sun}, times).to_csv(folder / "pv.csv")


def run_in_a_shell(code, folder, variables):
    variables = variables | {
        "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"],
        "PYTHONPATH": str(folder),
        "PYTHONIOENCODING": "cp1252",  # as redirected output is on Windows
        "PYTHONDONTWRITEBYTECODE": "",  # or every command compiles the copy again
        "MPLBACKEND": "Agg",
        # pip resolves against what is installed, and changes nothing. It reads the 0 as "off".
        "PIP_DRY_RUN": "1",
        "PIP_NO_INDEX": "1",
        "PIP_NO_BUILD_ISOLATION": "0",
    }
    done = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", code],
        cwd=folder,
        env=os.environ | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="cp1252",
        errors="replace",
        timeout=900,
    )
    assert done.returncode == 0, f"{code}\n{done.stderr[-3000:]}"
    assert "does not provide the extra" not in done.stderr  # pip only warns


def run_page(text, folder, in_a_shell=False):
    code = "\n".join(block.code for block in shell_blocks(text))
    skip_without_extras(code)
    needs_a_shell = in_a_shell or not all(map(is_python, shell_blocks(text)))
    copy_checkout(folder, CHECKOUT.split() if needs_a_shell else ["examples"])
    supply_files(folder, code)
    if ".zip" in code and ".save(" in script(text):  # the page's Python makes the agent
        (folder / "page.py").write_text(script(text), encoding="utf-8")
        in_process.run(["python", "page.py"], folder)
    for block in shell_blocks(text):
        variables = {
            "EDGYM_MAX_STEPS": "" if block.marker == "not shortened" else str(MAX_STEPS),
            "MINARI_DATASETS_PATH": str(folder / "datasets"),
        }
        if in_a_shell or not is_python(block):
            run_in_a_shell(block.code, folder, variables)
        else:
            for words in commands(block):
                in_process.run(words, folder, **variables)
