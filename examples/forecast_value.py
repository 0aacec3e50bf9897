"""Does a more accurate forecast dispatch more cheaply? It needs `pip install lightgbm`.

python examples/forecast_value.py ieee14
"""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks import Results, evaluate_forecaster, evaluate_policy

BOOSTING = f"{Path(__file__).with_name('boosting.py')}:Boosting"
# By case: the split, its default forecaster, the leads to show in steps, and each hedging policy's
# options with that forecaster and with boosting. Those of ieee14 were tuned on validation.
STUDIES: dict[str, dict[str, Any]] = {
    "ieee14": {
        "split": "test",
        "shipped": "speeds",
        "leads": [1, 6],
        "rob_dus": ("gamma=0.7", "gamma=1"),
        "stochastic": ("horizon=19,scale=1", "horizon=19,scale=1.25"),
    },
    "rts73": {
        "split": "validation",
        "shipped": "errors",
        "leads": [1, 6, 36],
        "rob_dus": ("horizon=9,gamma=0.05",) * 2,
        "stochastic": ("horizon=9,scale=0.6",) * 2,
    },
}


def forecasters(case: str) -> dict[str, str]:
    """By name, the case's default first."""
    shipped = STUDIES[case]["shipped"]
    return {shipped: shipped, "boosting": BOOSTING, "persistence": "persistence"}


def accuracy(case: str, **scoring: Any) -> pd.DataFrame:
    """Of the total power. The keywords are those of `evaluate_forecaster`."""
    split, leads = STUDIES[case]["split"], STUDIES[case]["leads"]
    given = {"split": split, "steps": max(leads), "total": True} | scoring
    return evaluate_forecaster(forecasters(case), case, **given).loc[:, leads, :]


def costs(case: str, policy: str, **scoring: Any) -> Results:
    """Of one policy under each forecaster that it takes: a point forecast has no spread."""
    options = STUDIES[case].get(policy, ["horizon=9"] * 3)
    pairs = zip(forecasters(case).items(), options, strict=False)
    specs = {name: f"{policy}:{own},forecaster={spec}" for (name, spec), own in pairs}
    return evaluate_policy(specs, case, split=STUDIES[case]["split"], **scoring)


if __name__ == "__main__":
    chosen = sys.argv[1] if len(sys.argv) > 1 else "ieee14"
    print(accuracy(chosen).round(2))
    for each in ("la_ed", "rob_dus", "stochastic"):
        print(f"\n{each} on {costs(chosen, each)}")
