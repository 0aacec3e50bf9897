"""A run under several shifts of the wind, taken as one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.scoring.comparison import compare
from benchmarks.scoring.intervals import Interval, cost_interval
from benchmarks.scoring.plan import check_whole
from benchmarks.scoring.result import Result, Run
from benchmarks.scoring.runner import score
from edgym import Case, InputError, load_case
from edgym.arrays import Floats
from edgym.case import STEPS_PER_WEEK


@dataclass(frozen=True, eq=False)
class Shifted:
    """The results of the same episodes, one for each shift."""

    results: Sequence[Result]

    @property
    def cost_mean(self) -> float:
        """Dollars a step."""
        return float(np.mean([result.metrics["cost_mean"] for result in self.results]))

    def summary(self, first: "Shifted") -> dict[str, Any]:
        """As `Result.summary`, over all steps. A week's cost is its mean over the shifts."""
        one, *others = self.results
        if not others:
            return one.summary(first.results[0])
        episodes = tuple(episode for result in self.results for episode in result.episodes)
        weekly = self._weekly()
        interval = _widest(map(cost_interval, weekly))
        content: dict[str, Any] = replace(others[0], episodes=episodes).summary() | {
            "weeks": len(one.episodes),
            "episodes": one.numbers,
            "wind_shift": 0,
            "wind_shifts": [result.run.wind_shift for result in self.results],
            "weekly_cost": weekly[0].tolist(),
            "cost_interval": interval and [interval.low, interval.high],
        }
        if first is not self:
            both = list(map(compare, weekly, first._weekly()))
            paired = both[0]._replace(interval=_widest(each.interval for each in both))
            reference = first.results[0].run
            content["difference"] = {"from": reference.name or reference.policy}
            content["difference"] |= paired.in_episodes(one.numbers).as_json()
        return content

    def _weekly(self) -> list[Floats]:
        """The mean cost of each episode, and that of each episode's wind.

        A shift reuses the same weeks, so the means of neighbouring episodes share most of their
        wind, and their spread alone would give too narrow an interval.
        """
        one = self.results[0]
        count = len(one.case.episodes(one.run.split, one.run.episode_steps))
        costs = np.array([result.weekly["cost_mean"] for result in self.results])
        winds = (
            np.add.outer([result.run.wind_shift for result in self.results], one.numbers) % count
        )
        by_wind = np.array([costs[winds == wind].mean() for wind in np.unique(winds)])
        # With some of the split's episodes, the winds count unequally; the mean stays the run's.
        return [costs.mean(axis=0), by_wind - by_wind.mean() + costs.mean()]


def score_shifted(runs: Sequence[Run], wind_shifts: int, **pool: Any) -> list[Shifted]:
    """Score runs of the same episodes under the shifts 0, 1, −1, 2, …, `wind_shifts` in all."""
    count = check_whole("the number of wind shifts", wind_shifts, 1)
    if count == 1:
        return [Shifted([result]) for result in score(runs, **pool)]
    run = runs[0]
    if run.wind_shift:
        raise InputError("wind_shift and wind_shifts both say whose wind to take: give one")
    case = run.case if isinstance(run.case, Case) else load_case(run.case)
    steps = check_whole("the length of an episode", run.episode_steps, 1)
    shifts = first_shifts(count, case, run.split, steps)
    results = score([replace(run, wind_shift=k) for run in runs for k in shifts], **pool)
    return [Shifted(results[start : start + count]) for start in range(0, len(results), count)]


def first_shifts(count: int, case: Case, split: str, steps: int = STEPS_PER_WEEK) -> list[int]:
    """0, 1, −1, 2, …, `count` in all, for episodes of so many `steps`."""
    if count > (most := len(case.episodes(split, steps))):
        raise InputError(
            f"the number of wind shifts must be at most {most}, the number of episodes in the "
            f"{split} split of {case.name}, not {count}"
        )
    return [(number + 1) // 2 * (1 if number % 2 else -1) for number in range(count)]


def _widest(intervals: Iterable[Interval | None]) -> Interval | None:
    """None if any is: one week gives no interval, under however many winds."""
    given = list(intervals)
    found = [interval for interval in given if interval]
    return max(found, key=lambda each: each.high - each.low) if len(found) == len(given) else None
