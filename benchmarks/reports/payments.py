"""The totals of a settlement as cells of a table, for the terminal and for the report."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from benchmarks.reports.formatting import aligned, dollars, label
from benchmarks.scoring.result import Summary

_MONEY = {
    "loads pay": "load_payments",
    "assets earn": "revenue",
    "congestion rent": "congestion_rent",
    "assets' profit": "profit",
    "make-whole": "make_whole",
}


def cells(totals: Mapping[str, float], steps: int) -> dict[tuple[str, str], str]:
    """By title and unit. CO₂ is there if the case gives it for every unit."""
    served = totals["served_mwh"]
    row = {("mean price", "$/MWh"): f"{totals['load_payments'] / served:z,.2f}" if served else "-"}
    row |= {(title, "$/step"): dollars(totals[key] / steps) for title, key in _MONEY.items()}
    if not math.isnan(totals["co2_t"]):
        row["CO₂", "t/step"] = f"{totals['co2_t'] / steps:z,.2f}"
    return row


def text(
    summaries: Sequence[Summary],
    totals: Sequence[Mapping[str, float]],
    reliability: Sequence[Mapping[str, Any]],
) -> str:
    """What `edgym analyze` prints."""
    rows = [
        cells(sums, summary["steps"])
        | {
            ("loss of load", "hours"): f"{figures['loss_of_load_hours']:,.1f}",
            ("N-1 overload", "steps"): f"{figures['n_minus_1_frequency']:.1%}",
        }
        for summary, sums, figures in zip(summaries, totals, reliability, strict=True)
    ]
    titles, units = zip(*rows[0], strict=True)
    body = [[label(summary), *row.values()] for summary, row in zip(summaries, rows, strict=True)]
    table = aligned([["", *titles], ["policy", *units], *body])
    if not (lines := reliability[0]["splitting_lines"]):
        return table
    note = f"N-1 leaves out the lines whose loss would split the grid: {lines}"
    return f"{table}\n\n{textwrap.shorten(note, 400, placeholder=' ... (see reliability.csv)')}"
