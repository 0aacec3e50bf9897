"""Tune two policies on a congested grid, and compare them on its test split.

Run it with: python examples/congested.py. It takes a few minutes.
"""

from dataclasses import replace
from typing import Any

from benchmarks import evaluate_policy, tune_policy
from edgym import Case, load_case

SWEEPS = {
    "rob_dus": {"gamma": (0.5, 0.7, 0.9, 1.1)},
    "cost_to_go": {"weight": (0.5, 0.65, 0.8, 0.95)},
}


def congested(share: float = 0.35) -> Case:
    """`ieee14` with this share of every line's limit."""
    case = load_case("ieee14")
    lines = replace(case.grid.lines, limit=share * case.grid.lines.limit)
    return replace(case, grid=replace(case.grid, lines=lines))


def compare(**options: Any) -> Any:
    """Each policy at its best on validation, and the learned value with no look-ahead."""
    case, best = congested(), []
    for name, sweep in SWEEPS.items():
        table = tune_policy(name, sweep, case, **options)
        best.append(table["cost_mean"].idxmin())
    return evaluate_policy([*best, "cost_to_go:weight=0"], case, **options)


if __name__ == "__main__":
    print(compare())
