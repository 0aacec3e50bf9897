"""The manual's Python blocks run, its links lead somewhere, and it keeps to its own rules."""

import json
import re
import shutil
import textwrap
from urllib.parse import unquote

import numpy as np
import pytest

from benchmarks import baselines
from benchmarks.board.entry import ENTRIES
from benchmarks.reports.formatting import dollars
from tests import in_process
from tests.extras import skip_without_extras
from tests.pages import FENCE, PAGES, ROOT, TUTORIALS, blocks, name, read, same_code, script
from tests.release.releases import RELEASES

LINK = re.compile(r"\]\(<?([^)\s>]+)|(?:src|href)=\"([^\"]+)|^\[[^]]+\]: +(\S+)", re.M)
MARKER = re.compile(r"|not shortened|not run: (needs .+|runs the tests|never exits)")
PLANS = re.compile(r"\b(targets?|aim(s|ed)?|met|missed)\b", re.I)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ +(.+?) *$", FENCE.sub("", read(page)), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    for link in map("".join, LINK.findall(prose(page))):
        if not re.match(r"[a-z]+:", link):
            path, _, anchor = unquote(link).partition("#")
            target = page.parent / path if path else page
            has_headings = anchor and target.suffix == ".md"
            if not target.exists() or (has_headings and anchor not in anchors(target)):
                yield link


def prose(page):
    return re.sub(r"`[^`\n]*`", "", FENCE.sub("", read(page)))


def runs_as_released(page):
    """Whether tests/release/ runs this very script, with the same examples."""
    code = script(read(page))

    def is_frozen(name, code):
        paths = [release.folder / name for release in RELEASES]
        return any(path.exists() and same_code(code, read(path)) for path in paths)

    examples = re.findall(r"examples[/.](\w+)", code)
    return is_frozen(f"docs/{page.name}.py", code) and all(
        is_frozen(file, read(ROOT / file)) for file in (f"examples/{stem}.py" for stem in examples)
    )


WITH_EXAMPLES = [page for page in PAGES if script(read(page)) and page not in TUTORIALS]


@pytest.mark.parametrize("page", [p for p in WITH_EXAMPLES if not runs_as_released(p)], ids=name)
def test_the_examples_run(page, tmp_path, tmp_path_factory):
    skip_without_extras(script(read(page)))
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    source = tmp_path_factory.mktemp("page") / page.name
    source.write_text(script(read(page)), encoding="utf-8")
    in_process.run(["python", source], tmp_path)


@pytest.mark.parametrize("page", TUTORIALS, ids=name)
def test_a_tutorial_runs_as_a_notebook_and_draws_its_pictures(page, tmp_path, monkeypatch):
    pytest.importorskip("jupytext")
    skip_without_extras(script(read(page)))
    from tests.notebook import pictures

    monkeypatch.chdir(tmp_path)
    drawn = [path for path, _ in pictures(page, shortened=True)]
    assert drawn
    assert sorted(drawn) == sorted(page.parent.glob(f"images/{page.stem}-*"))


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_no_block_escapes_the_tests_without_a_reason(page):
    for block in blocks(read(page)):
        place = f"line {block.line}"
        assert block.language not in ("", "bash", "shell", "console", "py"), place
        assert MARKER.fullmatch(block.marker), place


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_page_gives_measurements_not_plans(page):
    assert [line for line in prose(page).splitlines() if PLANS.search(line)] == []


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_lead_somewhere(page):
    assert list(broken_links(page)) == []


def test_the_readme_lists_every_page():
    readme = read(ROOT / "README.md")
    pages = [*ROOT.glob("docs/*.md"), *TUTORIALS]
    assert [name(page) for page in pages if name(page) not in readme] == []


def test_these_checks_see_what_they_should(tmp_path):
    page = tmp_path / "page.md"
    text = """\
        # The `first` step
        ```python
        a = f[0](1)
        ```
        <!-- not run: needs a GPU -->
        ```python
        b = 2
        ```
        - [here](#the-first-step), [gone](#second), ![lost](x.png), [out](https://example.org)
          ```python
          c = 3
          ```
        """
    page.write_text(textwrap.dedent(text))
    assert script(read(page)).splitlines() == ["", "", "a = f[0](1)", *[""] * 7, "c = 3"]
    assert list(broken_links(page)) == ["#second", "x.png"]


def test_the_readmes_results_are_the_leaderboards():
    def mean_cost(case, policy):
        entry = json.loads(read(ENTRIES / case / f"{policy}.json"))
        return np.mean([run["weekly"]["cost_mean"] for run in entry["runs"]])

    readme = read(ROOT / "README.md")
    table = readme.split("## Results")[1].split("\n\n")[2].replace("`", "").splitlines()
    header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in table)
    assert len(rows) > 5
    suite = baselines().groupby("policy").suite_score.first().sort_values(ascending=False)
    shown = [policy for policy, *_ in rows]
    assert shown == [policy for policy in suite.index if policy in shown]
    assert shown[:4] == list(suite.index[:4])
    for policy, _, score, *costs in rows:
        assert score == f"**{suite[policy]:z.1f}**", policy
        assert costs == [dollars(mean_cost(case, policy)) for case in header[3:]], policy
    saving = 1 - mean_cost("ieee14", "rob_dus") / mean_cost("ieee14", "la_ed")
    assert f"robust dispatch costs **{saving:.1%} less**" in readme
