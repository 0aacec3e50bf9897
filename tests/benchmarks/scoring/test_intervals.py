import numpy as np
import pytest
from scipy import stats

from benchmarks.board.coverage import SCENARIOS, coverage
from benchmarks.scoring.intervals import mean_interval, paired_difference

WEEKS = np.random.default_rng(0).normal(700, 150, 52)


@pytest.mark.parametrize(("weeks", "tolerance"), [(2, 1e-3), (3, 1e-3), (4, 1e-3), (52, 0.1)])
def test_normal_weeks_give_students_interval(weeks, tolerance):
    sample = WEEKS[:weeks]
    half = stats.t.ppf(0.975, weeks - 1) * stats.sem(sample)
    mean, low, high = mean_interval(sample)
    assert (mean - low, high - mean) == pytest.approx((half, half), rel=tolerance)


def test_one_week_gives_no_interval_and_equal_policies_no_difference():
    assert mean_interval([3.0]) is None
    assert paired_difference(WEEKS, WEEKS) == (0, 0, 0)
    assert not paired_difference(WEEKS, WEEKS).excludes_zero


def test_pairing_cancels_the_weather():
    costlier = WEEKS + np.random.default_rng(1).normal(5, 3, 52)
    assert mean_interval(costlier).low < WEEKS.mean()
    assert 3 < paired_difference(costlier, WEEKS).low < 5


@pytest.mark.parametrize("weeks", [13, 18, 52])
@pytest.mark.parametrize("sign", [1, -1])
def test_one_outlying_week_takes_no_interval_beyond_the_weeks(weeks, sign):
    more = sign * np.append(np.linspace(1, 9, weeks - 1), 1300)
    seeds = WEEKS[:weeks] + more + np.array([[-0.5], [0], [0.5]])
    for interval in (
        mean_interval(more),
        paired_difference(WEEKS[:weeks] + more, WEEKS[:weeks]),
        paired_difference(seeds, WEEKS[:weeks]),
    ):
        assert (
            more.min() - 1e-9 <= interval.low < interval.mean < interval.high <= more.max() + 1e-9
        )
        assert interval.excludes_zero  # as the same policy wins every week


def test_seeds_that_disagree_widen_the_interval():
    noise = np.random.default_rng(1).normal(0, 3, (5, 52))
    agreeing = WEEKS + 5 + noise
    assert paired_difference(agreeing, WEEKS).excludes_zero
    disagreeing = agreeing + np.array([-20, -10, 0, 10, 20])[:, None]
    assert not paired_difference(disagreeing, WEEKS).excludes_zero


@pytest.mark.parametrize("scenario", [s for s in SCENARIOS if "correl" not in s and "ten" not in s])
def test_intervals_cover_about_as_often_as_they_claim(scenario):
    share, _ = coverage(SCENARIOS[scenario], weeks=26, trials=400)
    assert 0.91 <= share <= 0.985
