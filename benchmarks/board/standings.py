"""Where a result would stand on the leaderboard."""

from pathlib import Path

import numpy as np

from benchmarks.board.entry import BOUND, ENTRIES, read_entries
from benchmarks.reports.formatting import by_week, dollars
from benchmarks.scoring.comparison import compare
from benchmarks.scoring.result import Summary, is_standard, name_of
from edgym.io.case.folder import SHIPPED_CASES
from policies.registry import shipped_name


def rank_line(summary: Summary, folder: Path = ENTRIES) -> str:
    """A sentence for a run over the whole test split of a listed case; nothing for any other."""
    name, weekly = name_of(summary), np.array(summary["weekly_cost"])
    if summary["bound"] or not (is_standard(summary) and summary["case"] in SHIPPED_CASES):
        return ""
    others = [
        entry
        for entry in read_entries(folder, summary["case"]).values()
        if entry.is_comparable(summary["case_sha256"], len(weekly))
        and entry.status != BOUND
        and entry.name != (shipped_name(summary["policy"]) or name)
    ]
    if not others:
        return ""
    ahead = sum(entry.metrics["cost_mean"] < weekly.mean() for entry in others)
    neighbours = []
    for index, word in ((ahead - 1, "behind"), (ahead, "ahead of")):
        if index in range(len(others)):
            entry = others[index]
            paired = compare(weekly, entry.weekly())
            cost = dollars(entry.metrics["cost_mean"]) + ", too close to tell" * (
                not paired.is_clear
            )
            facts = "; ".join(filter(None, [cost, by_week(paired)]))
            neighbours.append(f"{word} {entry.name} ({facts})")
    return (
        f"{name} would rank {ahead + 1} of {len(others) + 1} on the leaderboard, "
        + " and ".join(neighbours)
    )
