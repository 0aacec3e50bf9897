"""The statistics of a ranking, against SciPy's and statsmodels'."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from benchmarks.board.ranking import kendall_tau, share_apart, tiers

PAIRS = list(combinations(range(7), 2))


def policies(seed, weeks=12):
    random = np.random.default_rng(seed)
    costs = random.normal(np.arange(7)[:, None] / 2, 1, (7, weeks)) + random.normal(0, 50, weeks)
    return costs[costs.mean(axis=1).argsort()]


@pytest.mark.parametrize("seed", range(5))
def test_pairs_and_tiers_follow_the_t_test_and_holms_correction(seed):
    costs = policies(seed)
    p_values = np.array([stats.ttest_rel(costs[a], costs[b]).pvalue for a, b in PAIRS])
    assert share_apart(costs[:, None]) == np.mean(p_values < 0.05)
    apart = dict(zip(PAIRS, multipletests(p_values, method="holm")[0], strict=True))
    numbers = tiers(costs[:, None])
    assert numbers[-1] > 1
    for place in range(1, 7):
        leader = numbers.index(numbers[place - 1])
        assert numbers[place] - numbers[place - 1] == apart[leader, place]


def test_tau_is_the_mean_over_all_halvings():
    costs, taus = policies(0, weeks=8), []
    for half in map(list, combinations(range(8), 4)):
        means = costs[:, half].mean(axis=1), np.delete(costs, half, axis=1).mean(axis=1)
        taus.append(stats.kendalltau(*means).statistic)
    assert kendall_tau(costs[:, None]) == pytest.approx(np.mean(taus), abs=0.01)


def test_seeds_that_differ_hide_a_difference():
    policy = np.arange(10.0)[None]
    assert tiers([policy, policy + np.array([[0.9], [1.1]])]) == [1, 2]
    assert tiers([policy, policy + np.array([[-2.0], [4.0]])]) == [1, 1]
    assert tiers([policy, policy, policy + 1]) == [1, 1, 2]
