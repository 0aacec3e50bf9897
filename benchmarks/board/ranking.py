"""How sure a ranking is. Each policy is given by its costs, (seeds, weeks), the cheapest first."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from benchmarks.scoring.intervals import paired_p_value
from edgym.arrays import Floats

LEVEL = 0.05
HALVINGS = 2000


def share_apart(weekly: Sequence[Floats]) -> float:
    """The share of all pairs that a paired t test tells apart, each pair taken on its own."""
    return float(np.mean([p < LEVEL for p in _p_values(weekly).values()]))


def kendall_tau(weekly: Sequence[Floats]) -> float:
    """Between the rankings in two halves of the weeks: the mean over random halvings."""
    costs = np.array([each.mean(axis=0) for each in weekly])
    first, second = np.triu_indices(len(costs), 1)
    differences, weeks = costs[first] - costs[second], costs.shape[1]
    # NumPy keeps this generator's stream fixed, so that a page comes out the same for ever.
    inside = np.random.RandomState(0).rand(weeks, HALVINGS).argsort(axis=0) < weeks // 2
    return float(np.mean(np.sign(differences @ inside) * np.sign(differences @ ~inside)))


def tiers(weekly: Sequence[Floats]) -> list[int]:
    """From 1. A tier ends before the first policy that is told from the tier's best.

    Holm's correction over all pairs keeps the chance of any false difference below `LEVEL`.
    """
    p_values, apart = _p_values(weekly), set[tuple[int, int]]()
    for pair in sorted(p_values, key=p_values.__getitem__):
        if p_values[pair] >= LEVEL / (len(p_values) - len(apart)):
            break
        apart.add(pair)
    leaders, numbers = [0], []
    for place in range(len(weekly)):
        if (leaders[-1], place) in apart:
            leaders.append(place)
        numbers.append(len(leaders))
    return numbers


def _p_values(weekly: Sequence[Floats]) -> dict[tuple[int, int], float]:
    pairs = combinations(range(len(weekly)), 2)
    return {(a, b): paired_p_value(weekly[a], weekly[b]) for a, b in pairs}
