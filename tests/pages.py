"""The manual's pages, and the code blocks on them."""

import ast
import re
import textwrap
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PATTERNS = "*.md", "docs/**/*.md", "data/README.md", "leaderboard-cases/*.md"
PAGES = sorted(page for pattern in PATTERNS for page in ROOT.glob(pattern))
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.md"))
FENCE = re.compile(
    r"^( *)(?P<marks>```+) *(?P<language>\S*).*\n(?P<code>(?s:.*?))^\1(?P=marks)", re.M
)


class Block(NamedTuple):
    language: str
    code: str
    line: int  # of the code's first line, from 0
    marker: str  # the text of an HTML comment on the line before

    @property
    def runs(self):
        return not self.marker.startswith("not run")


def name(page):
    return page.relative_to(ROOT).as_posix()


def read(page):
    return page.read_text(encoding="utf-8")


def blocks(text):
    for block in FENCE.finditer(text):
        marker = re.search(r"<!-- (.*) -->\s*\Z", text[: block.start()])
        line = text.count("\n", 0, block.start("code"))
        yield Block(
            block["language"], textwrap.dedent(block["code"]), line, marker[1] if marker else ""
        )


def script(text):
    """A page's Python blocks as one script, each line where it stands on the page."""
    code = ""
    for block in blocks(text):
        if block.language == "python" and block.runs:
            code += "\n" * (block.line - code.count("\n")) + block.code
    return code


def _without_docstrings(code):
    tree = ast.parse(code)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(
            node
        ):
            del node.body[0]
    return ast.dump(tree)


def same_code(one, other):
    return _without_docstrings(one) == _without_docstrings(other)


def shorten(names):
    """Lower the settings that a tutorial's first cell has made."""
    names["scoring"] |= {"weeks": 1, "episode_steps": 24, "workers": 0}
    names |= {"stages": 1, "stage_steps": 1}
