"""What hedging does to prices and to make-whole payments, on ieee118's validation weeks.

python examples/hedging_prices.py docs/images/hedging-prices.png
"""

import sys
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from benchmarks import Results, evaluate_policy

GAMMAS = (0, 0.4, 0.8, 1.3, 2)  # 0 is no hedge, and 1.3 is the tuned value


def score(**scoring: Any) -> Results:
    """`rob_dus` at each Γ. The keywords are those of `evaluate_policy`."""
    policies = {f"Γ = {gamma}": f"rob_dus:gamma={gamma}" for gamma in GAMMAS}
    return evaluate_policy(policies, "ieee118", split="validation", **scoring)


def measure(results: Results) -> pd.DataFrame:
    """The mean price that loads pay in $/MWh, and the cost and make-whole payments in $ a step."""
    rows = {}
    for name, run in results.items():
        table = run.settlement()
        loads = table.loc["load"].sum()
        rows[name] = {
            "cost": run.summary["cost_mean"],
            "price": loads.revenue / loads.energy_mwh,
            "make_whole": table.make_whole.sum() / run.summary["steps"],
            "steps_above_1000": (run.prices().mean(axis=1) > 1000).sum(),
        }
    return pd.DataFrame(rows).T


def draw(results: Results) -> Figure:
    """The prices' duration curves, and the mean price and the make-whole payments by Γ."""
    figure, table = Figure(figsize=(10, 3.4), layout="constrained"), measure(results)
    curves, price, make_whole = figure.subplots(1, 3, width_ratios=[3, 2, 2])
    colours = ["#b52a2a", "#e8902a", "#14a085", "#2a7de1", "#3b3086"]
    for (name, run), colour in zip(results.items(), colours, strict=True):
        prices = np.sort(run.prices().mean(axis=1))[::-1]
        share = 100 * np.arange(1, len(prices) + 1) / len(prices)
        curves.plot(share, prices, color=colour, label=name)
    curves.set_yscale("symlog", linthresh=10, linscale=0.5)
    curves.set(xscale="log", xlabel="share of steps with at least this price", ylabel="$/MWh")
    curves.set_title("Price, mean over the buses", loc="left")
    curves.xaxis.set_major_formatter(StrMethodFormatter("{x:g}%"))
    curves.legend(frameon=False, loc="lower left", fontsize=9)
    labels = [f"{gamma:g}" for gamma in GAMMAS]
    for axes, column, title, unit, label in (
        (price, "price", "Mean price that loads pay", "$/MWh", "{:,.1f}"),
        (make_whole, "make_whole", "Make-whole payments", "$ a step", "{:,.0f}"),
    ):
        axes.bar_label(axes.bar(labels, table[column], color=colours), fmt=label, padding=2)
        axes.set(xlabel="Γ", ylabel=unit, ymargin=0.1)
        axes.set_title(title, loc="left")
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    return figure


if __name__ == "__main__":
    scored = score()
    print(measure(scored).round(1))
    draw(scored).savefig(sys.argv[1] if len(sys.argv) > 1 else "hedging-prices.png", dpi=110)
