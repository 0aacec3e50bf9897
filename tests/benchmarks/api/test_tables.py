"""The printed table in Markdown and LaTeX."""

import re

import pytest
from markdown_it import MarkdownIt

from benchmarks import evaluate_policy
from tests.tiny import tiny_case

NAMES = {
    "rob_dus:gamma=0.7": r"rob\_dus:gamma=0.7",
    r"[a](b) *c* _d_ `e` \| <i>&lt;": (
        r"{[}a](b) {*}c{*} \_d\_ \textasciigrave{}e\textasciigrave{} \textbackslash{}\textbar{} "
        r"\textless{}i\textgreater{}\&lt;"
    ),
    "Γ=5% #1 $x^2$ ~{y}~ a--b": (
        r"\ensuremath{\Gamma}=5\% \#1 \$x\textasciicircum{}2\$ "
        r"\textasciitilde{}\{y\}\textasciitilde{} a-{}-b"
    ),
    "two\nlines": "two lines",
}


@pytest.fixture(scope="module")
def results():
    policies = dict.fromkeys(NAMES, "myopic")
    return evaluate_policy(policies, tiny_case(), weeks=2, episode_steps=6, workers=0)


def printed(results):
    """The numbers of the table's first row."""
    return re.split(r"  +", repr(results).splitlines()[4])[1:]


def test_markdown_renders_as_the_printed_table(results):
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(results.to_markdown())
    inline = [token.children for token in tokens if token.type == "inline"]
    assert {part.type for cell in inline for part in cell} == {"text"}
    cells = ["".join(part.content for part in cell) for cell in inline]
    header, *rows = (cells[i : i + 9] for i in range(0, len(cells), 9))
    assert header[:3] == ["policy", "cost $/step", "95% interval"]
    assert [row[0] for row in rows] == [name.replace("\n", " ") for name in NAMES]
    assert rows[0][1:] == printed(results)
    assert "| rob_dus:gamma=0.7 |" in results.to_markdown()


def test_latex_has_the_printed_table_with_names_escaped(results):
    begin, _, header, _, *rows, _, end = results.to_latex().splitlines()
    assert (begin, end) == (r"\begin{tabular}{lrrrrrrrr}", r"\end{tabular}")
    assert header.startswith(r"policy & cost \$/step & 95\% interval")
    cells = [row.removesuffix(r" \\").split(" & ") for row in rows]
    assert [row[0] for row in cells] == list(NAMES.values())
    assert cells[0][1:] == [cell.replace("%", r"\%") for cell in printed(results)]
