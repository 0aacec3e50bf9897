"""One score for a policy over the suite's cases, on the scale that the shipped entries set."""

from collections.abc import Mapping
from functools import cache
from statistics import fmean
from typing import NamedTuple

import numpy as np

from benchmarks.board.entry import ENTRIES, Boards, Entry, read_entry
from benchmarks.scoring.intervals import RESAMPLES, Interval
from edgym import load_case
from edgym.arrays import Floats
from policies.registry import BOUND
from policies.stored import training_case

SUITE = ("ieee14", "ieee118", "ieee118-sites", "rts73", "rts73-uc")
ALL = "all"  # as --case
_ZERO = "myopic"  # on some cases, la_ed is too near the bound to set a scale


class Scale(NamedTuple):
    """The weekly costs on a case's test split at which the score is 0 and 100."""

    case_sha256: str
    zero: Floats
    hundred: Floats

    def fits(self, case_sha256: str, weekly: Floats) -> bool:
        """Whether these (seeds, weeks) costs are of the same data and as many weeks."""
        return (case_sha256, weekly.shape[1]) == (self.case_sha256, len(self.zero))

    def scores(self, weekly: Floats) -> Floats:
        """Each week's saving, in percent of the mean gap. Their mean is the case's score."""
        return 100 * (self.zero - weekly) / (self.zero - self.hundred).mean()


class Standing(NamedTuple):
    """A policy's score on each case that it ran. Only with all of them has it a suite score."""

    scores: dict[str, float]
    suite: Interval | None

    def cells(self) -> list[str]:
        """The suite score, its interval, and the score on each case of `SUITE`."""
        suite = self.suite
        both = [f"{suite.mean:z.1f}", f"{suite.low:z.1f} to {suite.high:z.1f}"] if suite else "--"
        return [*both, *(f"{self.scores[c]:z.1f}" if c in self.scores else "-" for c in SUITE)]


@cache
def scale(case: str) -> Scale:
    """Of a shipped case. While one of its two entries is missing, it fits nothing."""
    paths = [ENTRIES / case / f"{name}.json" for name in (_ZERO, BOUND)]
    if not all(path.exists() for path in paths):
        return Scale("", np.zeros(0), np.zeros(0))
    zero, hundred = map(read_entry, paths)
    return Scale(zero.case_sha256, zero.weekly()[0], hundred.weekly()[0])


def standing(costs: Mapping[str, Floats]) -> Standing:
    """From the (seeds, weeks) costs on each case, over its whole test split."""
    scores = {case: float(scale(case).scores(costs[case]).mean()) for case in costs}
    if not all(case in costs for case in SUITE):
        return Standing(scores, None)
    low, high = np.quantile(_resampled(costs), [0.025, 0.975]).tolist()
    return Standing(scores, Interval(fmean(scores[case] for case in SUITE), low, high))


def standings(boards: Boards) -> list[tuple[Entry, Standing]]:
    """For each name, one of its entries. Those with a suite score come first, the best on top."""
    named: dict[str, list[Entry]] = {}
    for case in SUITE:
        for entry in boards.get(case, ()):
            if scale(case).fits(entry.case_sha256, entry.weekly()):
                named.setdefault(entry.name, []).append(entry)
    found = [(each[0], standing({e.case: e.weekly() for e in each})) for each in named.values()]
    return sorted(found, key=lambda row: (-len(row[1].scores), -fmean(row[1].scores.values())))


def _resampled(costs: Mapping[str, Floats]) -> Floats:
    """The suite score in each resample of the weeks and seeds. The scales are resampled too."""
    # NumPy keeps this generator's stream fixed, so that a page comes out the same for ever.
    random = np.random.RandomState(0)
    starts = {case: _week_starts(case) for case in SUITE}
    dates = np.unique(np.concatenate(list(starts.values())))
    # Cases that share a week have the same weather in it, so it is drawn for all of them or none.
    drawn = np.zeros((RESAMPLES, len(dates)))
    np.add.at(
        drawn, (np.arange(RESAMPLES)[:, None], random.randint(len(dates), size=drawn.shape)), 1
    )
    seeds: dict[tuple[str, int], np.ndarray] = {}
    total = np.zeros(RESAMPLES)
    for case in SUITE:
        weekly, (_, zero, hundred) = costs[case], scale(case)
        trained = training_case(case), len(weekly)  # so are the seeds of shared weights
        if trained not in seeds:
            seeds[trained] = random.randint(len(weekly), size=(RESAMPLES, len(weekly)))
        counts = drawn[:, dates.searchsorted(starts[case])]
        saving = (counts * (zero - weekly[seeds[trained]].mean(axis=1))).sum(axis=1)
        total += 100 * saving / (counts @ (zero - hundred))
    return total / len(SUITE)


@cache
def _week_starts(name: str) -> np.ndarray:
    case = load_case(name)
    return np.asarray(case.time(np.array(case.episodes("test"))), dtype="datetime64[m]")
