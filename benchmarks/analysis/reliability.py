"""Loss of load, and the overloads that the loss of one line would bring (N−1)."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from benchmarks.analysis.network import Network
from benchmarks.analysis.steps import Steps
from edgym.arrays import Bools, Floats, Ints
from edgym.case import STEPS_PER_HOUR
from edgym.physics import TOLERANCE_MW


def reliability(episodes: Iterable[Steps], network: Network) -> dict[str, Any]:
    """See `PolicyResult.reliability`."""
    splits = np.concatenate([network.splits(lines) for lines in network.batches()])
    by_line = np.zeros(len(splits), dtype=np.int64)
    count = short = events = insecure = 0
    unserved = 0.0
    for steps in episodes:
        lost = steps.trace.shortfall > TOLERANCE_MW
        count, short = count + len(lost), short + int(lost.sum())
        events += int((np.diff(1 * lost, prepend=0) > 0).sum())
        unserved += float(steps.trace.shortfall[lost].sum()) / STEPS_PER_HOUR
        flows, overloads = steps.flows, np.zeros((len(lost), len(splits)), dtype=bool)
        for lines in (batch[~splits[batch]] for batch in network.batches()):
            factors = network.outage_factors(lines)
            overloads[:, lines] = _overloads(flows, steps.grid.lines.limit, lines, factors)
        by_line += overloads.sum(axis=0)
        insecure += int(overloads.any(axis=1).sum())
    return {
        "hours": count / STEPS_PER_HOUR,
        "loss_of_load_probability": short / count,
        "loss_of_load_hours": short / STEPS_PER_HOUR,
        "loss_of_load_events": events,
        "unserved_mwh": unserved,
        "n_minus_1_frequency": insecure / count,
        "n_minus_1_worst_line": network.name(int(by_line.argmax())) if insecure else "",
        "splitting_lines": ", ".join(map(network.name, np.flatnonzero(splits).tolist())),
    }


def _overloads(flows: Floats, limit: Floats, lost: Ints, factors: Floats) -> Bools:
    """(steps, lost lines): whether any other line would then be above its limit."""
    found, limit = np.zeros((len(flows), len(lost)), dtype=bool), limit + TOLERANCE_MW
    peak = np.abs(flows).max(axis=0)
    at_risk = peak + np.abs(factors) * peak[lost, None] > limit  # most pairs need no closer look
    for index in np.flatnonzero(at_risk.any(axis=1)):
        others = np.flatnonzero(at_risk[index])
        after = flows[:, others] + flows[:, lost[index], None] * factors[index, others]
        found[:, index] = (np.abs(after) > limit[others]).any(axis=1)
    return found
