"""Every shell block of the manual runs."""

import os

import pytest

from tests.pages import PAGES, name, read
from tests.shell import PAPER, run_page, shell_blocks

WITH_BLOCKS = [page for page in PAGES if shell_blocks(read(page)) and name(page) != PAPER]
# The first is what a new user types; the second writes into the checkout that it runs from.
IN_A_SHELL = ("README.md", "docs/leaderboard.md")

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the blocks are for a POSIX shell")


@pytest.mark.parametrize("page", WITH_BLOCKS, ids=name)
def test_the_shell_blocks_run(page, tmp_path):
    run_page(read(page), tmp_path, name(page) in IN_A_SHELL)


@pytest.mark.parametrize(
    "line", ["false | cat", "edgym evalute", "python -m benchmarks.fit --what"]
)
def test_a_failing_line_is_seen_unless_its_block_is_marked(line, tmp_path_factory):
    block = f"```sh\n{line}\nedgym --version\n```\n"
    run_page(f"<!-- not run: never exits -->\n{block}", tmp_path_factory.mktemp("marked"))
    with pytest.raises(AssertionError, match=line.split()[-1]):
        run_page(block, tmp_path_factory.mktemp("plain"))
