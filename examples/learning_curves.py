"""The learning curves of shipped agents, from the records in their weight files.

This writes a table for each agent, and one picture:

    python examples/learning_curves.py docs/images
"""

import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from policies.agents.shipped import shipped_seeds, training_record

AGENTS = (("ppo", "rts73"), ("sac", "rts73"), ("ppo", "rts73-uc"))


def curves(algo: str, case: str) -> pd.DataFrame:
    """Dollars a step on validation: a row for each stage, by its million steps, and seed."""
    costs = {s: dict(training_record(algo, case, s)["curve"]) for s in shipped_seeds(algo, case)}
    table = pd.DataFrame(costs).rename_axis(index="million steps", columns="seed")
    return table.rename(index=lambda steps: steps / 1e6)


def draw() -> Figure:
    """A panel for each agent. A dot marks the stage that is shipped."""
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    for axes, (algo, case) in zip(figure.subplots(1, len(AGENTS)), AGENTS, strict=True):
        for seed, costs in curves(algo, case).items():
            (line,) = axes.plot(costs, lw=1.2, label=f"seed {seed}")
            axes.plot(costs.idxmin(), costs.min(), "o", color=line.get_color())
        axes.set(xlabel="million steps", xlim=(0, None))
        axes.set_title(f"{algo} on {case}", loc="left")
        axes.spines[["top", "right"]].set_visible(False)
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    figure.axes[0].set_ylabel("$ a step on validation")
    figure.axes[0].legend(frameon=False, fontsize=9)
    return figure


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    folder.mkdir(parents=True, exist_ok=True)
    for agent in AGENTS:
        table = curves(*agent).round(1).rename(index="{:.2f}".format, columns="seed {}".format)
        table.to_csv(folder / "curves-{}-{}.csv".format(*agent), lineterminator="\n")
    draw().savefig(folder / "learning-curves.png", dpi=110)
