"""Cost against violation on ieee14: Lagrangian PPO at three limits, and robust dispatch over Γ.

Run it with: python examples/constrained.py FOLDER. It needs the extra rl, and a few minutes.
"""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from benchmarks import evaluate_policy

LIMITS = (2, 6, 18)  # MWh a week
GAMMAS = (0.1, 0.3, 0.5, 0.7, 1.0, 1.4)


def train(limit: float, folder: Path) -> Path:
    """Train an agent under this limit, or go on with an earlier run. Returns its folder."""
    out = folder / f"limit-{limit:g}"
    flags = [f"--max-violation={limit}", f"--out={out}", *["--resume"] * out.exists()]
    subprocess.run([sys.executable, "-m", "benchmarks.train", *flags], check=True)
    return out


def trade_off(
    folder: Path, limits: Sequence[float] = LIMITS, gammas: Sequence[float] = GAMMAS, **options: Any
) -> pd.DataFrame:
    """On test: the violation in MWh a week, and the cost without and with penalties in $ a step."""
    policies: dict[str, Any] = {f"limit {limit:g}": train(limit, folder) for limit in limits}
    policies |= {f"Γ {gamma:g}": f"rob_dus:gamma={gamma}" for gamma in gammas}
    rows = {}
    for name, result in evaluate_policy(policies, **options).items():
        mean = result.trace.mean(numeric_only=True)
        violation = 7 * 24 * mean[["shortfall", "surplus", "overload"]].sum()
        rows[name] = violation, mean["fuel_cost"], mean["fuel_cost"] + mean["penalty_cost"]
    return pd.DataFrame.from_dict(rows, "index", columns=["violation", "fuel", "cost"])


def picture(table: pd.DataFrame) -> Figure:
    """One curve for the agents and one for robust dispatch."""
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for word, label in (("limit", "Lagrangian PPO"), ("Γ", "rob_dus")):
        axes.plot("violation", "fuel", "o-", data=table.filter(like=word, axis=0), label=label)
    for name, row in table.iterrows():
        axes.annotate(str(name), (row.violation, row.fuel), (5, 4), textcoords="offset points")
    axes.set(xlabel="violation, MWh a week", ylabel=r"cost without penalties, \$ a step")
    axes.margins(0.1)
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    return figure


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    scores = trade_off(Path(sys.argv[1]))
    print(scores.round(1).to_string())
    picture(scores).savefig(Path(sys.argv[1], "constrained.png"), dpi=110)
