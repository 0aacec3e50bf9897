"""The report in Chromium. Its tests share one page, because opening it is most of the time."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import Results, evaluate_policy
from benchmarks.reports.formatting import dollars
from tests.browser import CHROMIUM, opened

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium on the PATH, or $CHROMIUM")


@pytest.fixture(scope="module")
def three(results, case):
    """With a third policy, so that the best two are not the first two."""
    more = evaluate_policy("rule", case, weeks=3, episode_steps=144, workers=0)
    return Results([*results.values(), *more.values()])


@pytest.fixture(scope="module")
def tab(three, case, tmp_path_factory):
    report = three.report(tmp_path_factory.mktemp("browser"), case=case)
    # The charts must stay in UTC wherever the reader is.
    with opened(report, timezone_id="Asia/Tokyo", has_touch=True) as page:
        yield page


@pytest.fixture
def page(tab, three):
    """Wide, and with the choices that it opens with."""
    tab.set_viewport_size({"width": 1280, "height": 800})
    tab.get_by_label("Reference policy").select_option("0")
    tab.locator("#events select").select_option("1")
    tab.get_by_role("button", name="Cost", exact=True).click()
    tab.locator("#events button:visible").first.click()
    return tab


def series(page, chart):
    drawn = page.locator(f"#{chart}-chart").evaluate("c => c.data.map(t => [t.name, t.y])")
    return {name: pytest.approx(values, abs=0.011) for name, values in drawn}


def shown_times(page):
    return pd.to_datetime(page.locator("#dispatch-chart").evaluate("c => c.layout.xaxis.range"))


def click_when_hovered(page, chart):
    """Plotly sends a click to the point whose label it shows."""
    page.wait_for_selector(f"#{chart}-chart .hoverlayer text")
    page.mouse.down()
    page.mouse.up()


def test_prices_are_shown_by_day_by_step_and_by_bus(page, results):
    name, run = list(results.items())[1]
    prices, demand = run.prices(), run.trace.set_index("time").demand
    daily = (prices[3] * demand).resample("D").sum() / demand.resample("D").sum()
    assert list(series(page, "prices").values())[-2] == list(daily)
    assert list(series(page, "buses").values()) == [list(prices.mean())]
    assert page.locator("#buses-chart .legendtext").all_text_contents() == [name]
    page.get_by_role("button", name="Hours of the dispatch chart").click()
    page.get_by_role("button", name="Zoom in").click()
    window = prices.tz_localize(None)[slice(*shown_times(page))]
    low, high, _, own, _ = series(page, "prices").values()
    assert [low, high, own] == [list(window.min(axis=1)), list(window.max(axis=1)), list(window[3])]
    page.get_by_role("button", name="By day").click()


def test_a_reader_finds_where_the_money_went(page, results):
    (_, first), (name, trace) = ((name, result.trace) for name, result in results.items())
    more = (trace.filter(like="_cost") - first.filter(like="_cost")).sum(axis=1)
    hourly = [*more.cumsum()[::6], more.sum()]
    assert list(series(page, "cumulative").values())[:2] == [[0] * len(hourly), hourly]
    by_hour = trace.shortfall.groupby(trace.time.dt.hour).mean() * 6000 / 6
    assert series(page, "hour")["shortfall"] == list(by_hour)
    assert series(page, "week")["fuel"] == list(trace.fuel_cost.groupby(trace.episode).mean())

    # Names stay text.
    names = ["myopic", name, "rule"]
    assert page.locator("#summary .name").all_inner_texts() == names
    assert page.locator("#cumulative-chart .legendtext").all_text_contents() == names
    assert page.locator("#risk-chart .textpoint").all_text_contents() == names
    assert page.locator("img").count() == 0

    # A click on an event moves the chart to it.
    before = shown_times(page)
    buttons = page.locator("#events button:visible").all()
    event = next(b for b in buttons if pd.Timestamp(b.inner_text()).date() != before[0].date())
    event.click()
    expect(page.locator("#dispatch-chart")).to_be_in_viewport()
    start, shown = pd.Timestamp(event.inner_text()), shown_times(page)
    assert before[0] != shown[0] <= start <= shown[1]
    day, drawn = trace.time.dt.date == start.date(), series(page, "dispatch")
    for label, columns in {
        "demand": "demand",
        "thermal": r"thermal_\d",
        "wind available": "wind_available",
        "wind used": r"wind_\d",
        "solar available": "solar_available",
        "solar used": r"solar_\d",
        "stored energy": r"stored_\d",
        "shortfall": "shortfall",
    }.items():
        assert drawn[label] == list(trace[day].filter(regex=columns).sum(axis=1)), label

    # Dragging zooms, and another policy is then shown in the same hours.
    box = page.locator("#dispatch-chart .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 500, box["y"] + 100, steps=2)
    page.mouse.up()
    zoomed = shown_times(page)
    assert np.diff(zoomed) < np.diff(shown) / 2
    page.get_by_role("button", name="myopic", exact=True).click()
    assert list(shown_times(page)) == list(zoomed)
    assert series(page, "dispatch")["thermal"] == list((first.thermal_1 + first.thermal_2)[day])

    # A week's bar leads to that week, and a line of cumulative cost to its time.
    page.locator("#week-chart .point").nth(2).hover(force=True)
    click_when_hovered(page, "week")
    expect(page.locator("#week")).to_have_value("2")
    assert list(shown_times(page)) == list(trace.time.dt.tz_localize(None)[[288, 431]])
    page.locator("#cumulative-chart").scroll_into_view_if_needed()
    line = page.locator("#cumulative-chart .js-line").first.bounding_box()  # the flat baseline
    page.mouse.move(line["x"] + line["width"] / 6, line["y"] + line["height"] / 2)
    click_when_hovered(page, "cumulative")
    expect(page.locator("#week")).to_have_value("0")
    assert shown_times(page)[0] == trace.time[0].tz_localize(None)


def test_a_double_click_shows_the_whole_of_any_week(page, results):
    times = results["myopic"].trace.time.dt.tz_localize(None)
    for week, panel in (2, 0), (0, 1):
        page.locator("#week").select_option(str(week))
        page.get_by_role("button", name="Zoom in").click()
        assert np.diff(shown_times(page)) == pd.Timedelta(hours=12)
        page.locator("#dispatch-chart .nsewdrag").nth(panel).dblclick(force=True)
        first, last = times[[144 * week, 144 * week + 143]]
        expect(page.locator("#dispatch-caption")).to_contain_text(
            f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"
        )
        assert list(shown_times(page)) == [first, last]


def test_the_keyboard_follows_an_event_and_comes_back(page, results):
    name, caption = list(results)[1], page.locator("#dispatch-caption")
    expect(page.locator("#events caption:visible")).to_have_text(f"Worst events of {name}")
    event = page.locator("#events button:visible").nth(1)
    start = event.inner_text()
    event.press("Enter")
    expect(caption).to_be_focused()
    expect(caption).to_be_in_viewport(ratio=1)
    expect(caption).to_contain_text(f"the event of {name} at {start}")
    expect(page.locator("#dispatch-chart .xtick").first).to_be_in_viewport(ratio=1)

    before = list(shown_times(page))
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowDown")
    assert caption.inner_text().startswith("rule, week ") and list(shown_times(page)) == before
    expect(page.locator("#events caption:visible")).to_have_text("Worst events of rule")
    page.get_by_role("button", name="Back to the event").press("Enter")
    expect(event).to_be_focused()
    assert event.inner_text() == start


def test_any_policy_can_be_the_reference(page, three):
    means = three.summary.cost_mean
    best, second, _ = means.sort_values().index
    assert page.locator("#summary tbody th", has_text="cheapest").inner_text().startswith(best)
    lead = dollars(means[best] - means[second], "+")
    expect(page.locator("#best-two")).to_contain_text(f"{best} minus {second}: {lead} $/step")

    page.get_by_label("Reference policy").select_option(label="rule")
    cells = page.locator("#summary [data-reference]:visible").all_inner_texts()
    assert dollars(means["myopic"] - means["rule"], "+") in cells[0] and cells[2] == "reference"
    more = three["myopic"].trace.filter(like="_cost") - three["rule"].trace.filter(like="_cost")
    more = more.sum(axis=1)
    drawn = page.locator("#cumulative-chart").evaluate("c => c.data.map(t => t.y.at(-1))")
    assert drawn[::2] == pytest.approx([more.sum(), 0], abs=0.011)

    page.get_by_role("button", name="myopic", exact=True).click()
    page.get_by_role("button", name="Minus rule").click()
    net = page.locator("#week-chart").evaluate("c => c.data.find(t => t.name == 'net').y")
    assert net == pytest.approx(list(more.groupby(np.arange(432) // 144).mean()), abs=0.051)
    expect(page.locator("#times-caption")).to_contain_text(f"minus rule: net {more.mean():+,.1f}")


def test_storage_is_explained_and_its_booking_is_no_risk(page, three):
    expect(page.get_by_text("Storage is the batteries' wear")).to_be_visible()
    colours = page.locator("#dispatch-chart").evaluate(
        "c => c.data.map(t => [t.name, t.fillcolor])"
    )
    assert dict(colours)["charging"] != dict(colours)["discharging"]
    risks = page.locator("#risk-chart").evaluate("c => c.data.map(t => t.x[0])")
    traces = (result.trace for result in three.values())
    assert risks == pytest.approx([(t.fuel_cost + t.penalty_cost).std(ddof=0) for t in traces])


def test_on_a_phone_a_swipe_over_any_chart_scrolls_the_page(page):
    page.set_viewport_size({"width": 380, "height": 800})
    expect(page.locator("html")).to_have_js_property("scrollWidth", 380)
    device, before = page.context.new_cdp_session(page), list(shown_times(page))
    for chart in page.locator(".chart").all():
        area = chart.locator(".nsewdrag").first
        area.evaluate("area => area.scrollIntoView({block: 'center'})")
        box, top = area.bounding_box(), page.evaluate("scrollY")
        x, y = box["x"] + box["width"] / 2, box["y"] + 20
        for kind, down in ("Start", 0), ("Move", 40), ("Move", 80), ("Move", 120), ("Cancel", None):
            points = [] if down is None else [{"x": x, "y": y + down}]
            device.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
        page.wait_for_function("top => scrollY < top - 50", arg=top, timeout=20_000)
    assert list(shown_times(page)) == before
