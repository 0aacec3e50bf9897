"""Run a tutorial cell by cell, as Jupytext reads it, and save the pictures that its page shows.

`python -m tests.notebook PAGE...` runs tutorials in full, and replaces their pictures.
"""

import ast
import contextlib
import re
import sys
import tempfile
import time
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from tests.browser import opened
from tests.pages import shorten

PICTURE = re.compile(r"!\[.*\]\((.+)\)")


def execute(code, names, filename):
    """The value of the last line, which a notebook would show."""
    cell = ast.parse(code)
    last = cell.body.pop().value if isinstance(cell.body[-1], ast.Expr) else ast.Constant(None)
    exec(compile(cell, filename, "exec"), names)
    return eval(compile(ast.fix_missing_locations(ast.Expression(last)), filename, "eval"), names)


def pictures(page, shortened):
    """Each picture's path, with the figure or the report that the cell before it made."""
    plt.switch_backend("Agg")
    names, shown, is_first = {"__name__": "__main__"}, None, True
    for number, cell in enumerate(jupytext.read(page).cells, 1):
        if cell.cell_type == "code":
            value = execute(cell.source, names, f"{page.name}, cell {number}")
            shown = plt.gcf() if plt.get_fignums() else value
            plt.close("all")
            if shortened and is_first:
                shorten(names)
            is_first = False
        for path in PICTURE.findall(cell.source):
            assert isinstance(shown, Figure | Path), f"no cell of {page.name} draws {path}"
            yield page.parent / path, shown
            shown = None


def save(shown, path):
    if isinstance(shown, Figure):
        shown.savefig(path, dpi=100, bbox_inches="tight", metadata={"Software": None})
    else:
        with opened(shown, viewport={"width": 940, "height": 1300}) as page:
            page.get_by_role("button", name="mine", exact=True).click()
            page.locator("#events button:visible").first.click()
            page.mouse.move(0, 0)
            page.locator("#dispatch").screenshot(path=path)


if __name__ == "__main__":
    for page in [Path(word).resolve() for word in sys.argv[1:]]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            began = time.monotonic()
            made = list(pictures(page, shortened=False))
            print(f"{page.name} took {time.monotonic() - began:.0f} s")
            for path, shown in made:
                save(shown, path)
