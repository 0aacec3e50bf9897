"""The documentation site in Chromium, built afresh and served on this machine."""

import os
import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest

from tests.browser import CHROMIUM, new_page
from tests.pages import ROOT

expect = pytest.importorskip("playwright.sync_api").expect
pytest.importorskip("material")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium on the PATH, or $CHROMIUM")

EXPLAINED_ON = {
    "gamma": "docs/method",
    "evaluate_policy": "docs/reference/benchmarks",
    "battery": "docs/tutorials/batteries",
    "--weeks": "docs/evaluate",
    "Batteries": "docs/tutorials/batteries",
    "--ramp-scale": "docs/evaluate",
    "tune_policy()": "docs/reference/benchmarks",
    "cost_tail": "docs/evaluate",
    "slurm": "docs/cluster",
    "edgym audit": "docs/leaderboard",
}
CUT_OFF = """[...document.querySelectorAll(".md-typeset__scrollwrap, .language-text code")]
    .map(part => part.scrollWidth > part.clientWidth ? part.innerText.slice(0, 60) : "")"""


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def page(tmp_path):
    if not (site := os.environ.get("EDGYM_SITE")):  # `make test` has built it already
        site = tmp_path
        build = [sys.executable, "-m", "mkdocs", "build", "--quiet", "--site-dir", tmp_path]
        subprocess.run(build, cwd=ROOT, env=os.environ | {"NO_MKDOCS_2_WARNING": "1"}, check=True)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=site)) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        with new_page(base_url=address, viewport={"width": 1280, "height": 800}) as page:
            yield page
        server.shutdown()


def test_the_search_finds_explanations_and_nothing_is_cut_off(page):
    """One test, because building the site is most of the time."""
    page.goto("/index.html")
    field, results = page.locator("input[name=query]"), page.locator(".md-search-result__item > a")
    for term, explanation in EXPLAINED_ON.items():
        field.click()
        field.fill("")
        field.press("End")  # the theme reads the field when a key is released
        expect(results).to_have_count(0)
        field.fill(term)
        field.press("End")
        links = (
            results.first.get_attribute("href"),
            *results.evaluate_all("a => a.map(a => a.href)"),
        )
        assert f"/{explanation}.html" in links[0], term
        assert [link for link in links if ".py.html" in link or ".toml.html" in link] == []

    for name in ("leaderboard", "leaderboard-cases/ieee118", "docs/method"):
        page.goto(f"/{name}.html")
        page.wait_for_selector(".md-typeset__scrollwrap")
        parts = page.evaluate(CUT_OFF)
        assert len(parts) > 3 and list(filter(None, parts)) == []
