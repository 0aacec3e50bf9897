"""A simulation of how often the 95% intervals hold the true mean."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.scoring.intervals import Interval, mean_interval, paired_difference
from edgym.arrays import Floats

_RESAMPLES = 500  # fewer than for a real interval, as there are thousands of trials


@dataclass(frozen=True)
class CostModel:
    """A week costs its fuel, which is normal, and a Poisson number of lognormal wind drops."""

    drops: float  # a week
    penalty: float  # their mean cost, as a share of the mean cost of fuel
    persistence: float = 0.0  # the correlation of one week's weather with the next's

    def fuel(self, random: np.random.Generator, weeks: int) -> Floats:
        """(weeks,): each week's fuel cost, whose true mean is 1."""
        weather = random.standard_normal(weeks)
        for week in range(1, weeks):
            fresh = np.sqrt(1 - self.persistence**2) * weather[week]
            weather[week] = self.persistence * weather[week - 1] + fresh
        return 1 + 0.2 * weather

    def penalties(self, random: np.random.Generator, weeks: int) -> Floats:
        """(weeks,): each week's penalty, whose true mean is `penalty`."""
        week = np.repeat(np.arange(weeks), random.poisson(self.drops, weeks))
        sizes = random.lognormal(-0.5, 1.0, len(week))  # their mean is 1
        return np.bincount(week, sizes, weeks) * self.penalty / self.drops


Trial = Callable[[np.random.Generator, int], tuple[Interval | None, float]]  # and the truth


def _one_policy(model: CostModel) -> Trial:
    def trial(random: np.random.Generator, weeks: int) -> tuple[Interval | None, float]:
        costs = model.fuel(random, weeks) + model.penalties(random, weeks)
        return mean_interval(costs, _RESAMPLES), 1 + model.penalty

    return trial


def _two_policies(model: CostModel, seeds: int = 1) -> Trial:
    """The second pays 4% more for fuel, and a quarter of the penalties. Its seeds differ by 2%."""

    def trial(random: np.random.Generator, weeks: int) -> tuple[Interval | None, float]:
        fuel, penalties = model.fuel(random, weeks), model.penalties(random, weeks)
        hedged = 1.04 * fuel + penalties * random.uniform(0, 0.5, (seeds, weeks))
        hedged += random.normal(0, 0.02, (seeds, 1)) * (seeds > 1)
        return paired_difference(hedged, fuel + penalties, _RESAMPLES), 0.04 - 0.75 * model.penalty

    return trial


SCENARIOS = {
    "mean, frequent small drops": _one_policy(CostModel(drops=6, penalty=0.25)),
    "mean, rare large drops": _one_policy(CostModel(drops=2, penalty=1.0)),
    "mean, weeks correlated at 0.3": _one_policy(CostModel(drops=6, penalty=0.25, persistence=0.3)),
    "paired difference": _two_policies(CostModel(drops=6, penalty=0.25)),
    "paired difference, 5 seeds": _two_policies(CostModel(drops=6, penalty=0.25), seeds=5),
    "paired difference, a drop in ten weeks": _two_policies(CostModel(drops=0.1, penalty=0.1)),
}


def coverage(trial: Trial, weeks: int, trials: int) -> tuple[float, float]:
    """The share of intervals that hold the truth, and the stretch that would make it 95%."""
    random, needed = np.random.default_rng(weeks), []
    for _ in range(trials):
        interval, truth = trial(random, weeks)
        assert interval is not None
        edge = interval.high if truth > interval.mean else interval.low
        needed.append(abs(truth - interval.mean) / max(abs(edge - interval.mean), 1e-12))
    return float(np.mean(np.array(needed) <= 1)), float(np.quantile(needed, 0.95))
