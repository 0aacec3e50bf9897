"""MkDocs hooks that put the page which explains a term first in the site's search."""

import html
import json
import re
from fnmatch import fnmatch
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.pages import Page

# The first pattern that a page matches gives its weight. Measurements use terms, and explain none.
WEIGHTS = {
    "docs/tutorials/*": 1.5,
    "docs/evaluate.md": 1.5,  # the other commands borrow its options
    "docs/reference/*": 0.2,
    "docs/speed.md": 0.1,
    "docs/paper.md": 0.3,
    "leaderboard*": 0.01,
    "CHANGELOG.md": 0.01,
}
FLAG = re.compile(r"(?<![\w-])(--[a-z][a-z-]*|new-case)")  # and the one command with a hyphen
NO_BREAK = "\N{NON-BREAKING HYPHEN}"  # the index splits words at a hyphen; see site.js
_FIRST_CELL = re.compile(r"<tr>\s*<td[^>]*>(.*?)</td>", re.S)
_HEADING = re.compile(r'<h([1-6]) id="([^"]+)"')

_explained: dict[str, list[str]] = {}  # the terms by the address of their section


def on_page_content(content: str, page: Page, **_: object) -> None:
    """Weigh the page. It explains its own name, and a section those that begin its tables' rows."""
    weight = next((w for name, w in WEIGHTS.items() if fnmatch(page.file.src_uri, name)), 1)
    page.meta.setdefault("search", {"boost": weight})
    _, *parts = _HEADING.split(content)
    for level, anchor, text in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        cells = html.unescape("".join(_FIRST_CELL.findall(text)))
        terms = re.findall(r"<code>([\w.-]+)", cells)
        if level == "1":
            _explained[page.url] = [page.file.name, *dict.fromkeys(terms)]
        else:
            _explained[f"{page.url}#{anchor}"] = list(dict.fromkeys(terms))


@event_priority(-100)  # after the search plugin has written its index
def on_post_build(config: MkDocsConfig) -> None:
    """Tag each section with the terms that it explains, and make each flag one word."""

    def whole_flags(text: str) -> str:
        return FLAG.sub(lambda flag: flag[0].replace("-", NO_BREAK), text)

    path = Path(config.site_dir, "search", "search_index.json")
    index = json.loads(path.read_text(encoding="utf-8"))
    for section in index["docs"]:
        section |= {key: whole_flags(section[key]) for key in ("title", "text")}
        terms = _explained.get(section["location"], [])
        # `--ramp-scale` is `ramp_scale` in Python.
        keywords = [term[2:].replace("-", "_") for term in terms if term.startswith("--")]
        if terms:
            section["tags"] = [*map(whole_flags, terms), *keywords]
    path.write_text(json.dumps(index, separators=(",", ":")), encoding="utf-8")
