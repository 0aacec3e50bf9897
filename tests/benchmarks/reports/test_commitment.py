"""Tables, pictures and the report show which units ran when, and what their starts cost."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks import evaluate_policy, load_results
from edgym.io.case.writer import write_case
from edgym.outages import Outages
from tests.benchmarks.reports.conftest import MARKUP
from tests.benchmarks.reports.test_report import number, tables
from tests.browser import CHROMIUM, opened
from tests.tiny import commitment_case, day_ahead_case, tiny_case

FIRST = 4 * 1008  # the test week's first step
NAMES = ["base", "slow", "quick", MARKUP]  # by cost, and the reverse of the case's order
# Offline 0, starting 1, online 2, outage 3. An episode begins with `base` and `slow` online.
RAN = ["222222223322", "222222222222", "001122222222", "000012233122"]


class Timetable:
    """It wants `quick` from the third step on, and the peaker from the fifth."""

    def __init__(self, starts=True):
        self.starts = starts

    def reset(self, grid, history):
        pass

    def act(self, seen):
        step = seen["step"][0] - FIRST
        commit = [self.starts and step >= 4, self.starts and step >= 2, 1, 1]
        thermal = np.array([2.0, 10, 25, 65])
        return {"thermal": thermal, "wind": seen["available"], "commit": commit}


@pytest.fixture(scope="module")
def fleet():
    case = commitment_case(day_ahead_case())
    units = case.grid.units
    columns = {name: getattr(units, name) for name in units.columns()}
    columns = {name: values[::-1] for name, values in columns.items() if values is not None}
    units = replace(units, name=tuple(NAMES[::-1]), bus=units.bus[::-1], **columns)
    outages = Outages([3, 0], [FIRST + 8, FIRST + 7], [FIRST + 10, FIRST + 9])
    return replace(case, grid=replace(case.grid, units=units), outages=outages)


@pytest.fixture(scope="module")
def scored(fleet, tmp_path_factory):
    policies = {"idle": Timetable(starts=False), "starting": Timetable()}
    out = tmp_path_factory.mktemp("commitment") / "run"
    return evaluate_policy(policies, fleet, weeks=1, episode_steps=12, workers=0, out=out)


def drawn(figure):
    (axes,) = (axes for axes in figure.axes if axes.images)
    rows = ["".join(map(str, row)) for row in axes.images[0].get_array().astype(int)]
    texts = axes.get_yticklabels(), axes.get_legend().texts
    return rows, *([text.get_text() for text in each] for each in texts)


def test_tables_count_the_starts_and_their_cost(scored, fleet, tmp_path):
    # One start of `quick` and two of the peaker, in 12 steps.
    assert "starts  starts" in repr(scored)
    assert f"{340 / 12:.1f} {3 * 1008 / 12:.1f}" in " ".join(repr(scored).split())
    report = scored.report(tmp_path, case=fleet)
    assert [number(row["Starts"]) for row in tables(report, "summary")[0]] == [0, 252]
    parts = tables(report, "parts")[0][1]
    assert number(parts["Start"]) == 28.3
    others = sum(number(parts[key]) for key in parts.keys() - {"Policy", "Net", ""})
    assert others == pytest.approx(number(parts["Net"]), abs=1)
    failed = [events[0]["Failed"] for events in tables(report, "events")]
    assert failed == ["base", f"base, {MARKUP}"]


def test_the_picture_names_units_and_outages_wherever_the_case_is_found(scored, fleet, tmp_path):
    rows, names, legend = drawn(scored["starting"].plot())
    assert (rows, names[:3]) == (RAN, NAMES[:3])
    assert legend == ["online", "starting", "offline", "outage"]

    scored.save(run := tmp_path / "run")
    written = Path(scored["starting"].summary["picture"])
    assert written.read_bytes() == (run / written.name).read_bytes()
    rows, names, legend = drawn(load_results(run)["starting"].plot())
    assert rows == [row.replace("3", "0") for row in RAN[::-1]]
    assert (names[0], legend[-1]) == ("unit 1", "offline or outage")

    write_case(fleet, tmp_path / fleet.name)
    assert drawn(load_results(run)["starting"].plot())[0] == RAN


def test_outages_alone_are_shown_without_the_case_and_without_starts(tmp_path):
    case = replace(tiny_case(), outages=Outages([1], [3 * 1008 + 2], [3 * 1008 + 4]))
    run = tmp_path / "run"
    evaluate_policy("myopic", case, weeks=1, episode_steps=6, workers=0, out=run)
    results = load_results(run)
    rows, _, legend = drawn(results["myopic"].plot())
    assert (rows, legend) == (["222222", "223322"], ["online", "outage"])
    assert not [key for key in results["myopic"].summary if "start" in key]
    assert "starts" not in repr(results)
    assert "Start" not in tables(results.report(), "parts")[0][0]


@pytest.mark.skipif(not CHROMIUM, reason="needs chromium on the PATH, or $CHROMIUM")
def test_a_reader_sees_which_units_ran_when(scored, fleet, tmp_path):
    expect = pytest.importorskip("playwright.sync_api").expect
    with opened(scored.report(tmp_path, case=fleet)) as page:
        chart = page.locator("#dispatch-chart")
        rows = "c => c.data.find(t => t.type == 'heatmap').z.map(row => row.join(''))"
        assert chart.evaluate(rows) == RAN
        pmax = chart.evaluate("c => c.data.find(t => t.name == 'online Pmax').y")
        assert pmax == [130] * 4 + [180, 210, 210, 180, 110, 110, 210, 210]

        image = chart.locator(".hm image")
        image.evaluate("image => image.scrollIntoView({block: 'center'})")
        box = chart.locator('.nsewdrag[data-subplot="x2y2"]').bounding_box()
        page.mouse.move(box["x"] + box["width"] * 8 / 11, box["y"] + box["height"] / 8)
        expect(chart.locator(".hoverlayer")).to_contain_text(f"{MARKUP}: outage")

        page.get_by_role("button", name="Minus idle").click()
        bars = dict(page.locator("#week-chart").evaluate("c => c.data.map(t => [t.name, t.y[0]])"))
        assert bars["start"] == 28.33
        difference = scored["starting"].summary["difference"]["mean"]
        assert bars["net"] == pytest.approx(difference, abs=0.1)

        page.locator("#dispatch select").first.select_option("0")
        assert chart.evaluate(rows) == [*RAN[:2], "0" * 12, "000000033000"]
        page.set_viewport_size({"width": 360, "height": 700})
        expect(page.locator("html")).to_have_js_property("scrollWidth", 360)
