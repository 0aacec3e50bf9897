"""The example that draws the manual's figure."""

from runpy import run_path

from pytest import approx

from benchmarks.analysis.settlement import totals
from tests.pages import ROOT


def test_the_figure_shows_the_settlements_totals():
    example = run_path(str(ROOT / "examples" / "hedging_prices.py"))
    results = example["score"](episodes=[252], episode_steps=12, workers=0)
    _, price, make_whole = example["draw"](results).axes
    sums = [totals(run.settlement()) for run in results.values()]
    paid = [each["load_payments"] / each["served_mwh"] for each in sums]
    assert [bar.get_height() for bar in price.patches] == approx(paid)
    heights = [bar.get_height() for bar in make_whole.patches]
    assert (
        heights == approx([each["make_whole"] / 12 for each in sums]) and heights[-1] > heights[0]
    )
