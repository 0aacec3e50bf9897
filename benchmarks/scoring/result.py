"""What to run, and what came of it."""

import math
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from benchmarks.execution.checkpoint import NEWEST_FORMAT
from benchmarks.scoring.comparison import compare
from benchmarks.scoring.episode import Episode
from benchmarks.scoring.intervals import cost_interval
from benchmarks.scoring.metrics import run_metrics, weekly_metrics
from benchmarks.scoring.trace import Trace, format_of
from edgym import Case
from edgym.arrays import Floats
from edgym.case import STEPS_PER_WEEK
from edgym.conditions import Conditions

PACKAGES = ("edgym", "gymnasium", "highspy", "numpy", "scipy")

Summary = Mapping[str, Any]  # what `evaluate --json` prints for one policy


@dataclass(frozen=True)
class Run:
    """One policy on the first `weeks` episodes of a split, on chosen `episodes`, or on all."""

    policy: Any  # a spec, as after --policy, or an object; in a `Result`, always its text
    case: str | Path | Case = "ieee14"
    split: str = "test"
    weeks: int | None = None
    ramp_scale: float = 1.0
    episode_steps: int = STEPS_PER_WEEK
    seed: int = 0  # of the global random generators; no shipped policy draws from them
    include: tuple[str | Path, ...] = ()  # further files or folders that the policy reads
    wrap: Any = None  # puts an agent's environment in wrappers; in a `Result`, its text if it did
    name: str = ""  # shown in the place of the policy's text
    wind_scale: float = 1.0  # of the wind speeds, as in `reset`
    load_scale: float = 1.0  # of demand and its forecast
    wind_shift: int = 0  # each episode gets the wind of the one so many later in the split
    episodes: Sequence[int] | None = None  # their numbers from 0, in the place of `weeks`

    @property
    def conditions(self) -> Conditions:
        """Its scales and its shift; an `InputError` if one is not valid."""
        return Conditions.checked(**{name: getattr(self, name) for name in Conditions._fields})


@dataclass(frozen=True, eq=False)
class Result:
    """The episodes of a run, and their metrics. Costs are dollars a step."""

    run: Run
    case: Case = field(repr=False)  # as it is without the run's conditions
    options: dict[str, Any]  # every option of the policy, at the value that it ran with
    source_digest: str
    episodes: tuple[Episode, ...] = field(repr=False)
    is_bound: bool = False  # the shipped clairvoyant, which was told the future

    @property
    def steps(self) -> int:
        """Of all episodes together."""
        return len(self.episodes) * self.run.episode_steps

    @property
    def trace(self) -> Trace:
        """Every step, in a new copy."""
        return Trace.joined([episode.trace for episode in self.episodes])

    @property
    def numbers(self) -> list[int]:
        """Of the episodes in their split, from 0."""
        return [int(episode.trace.episode[0]) for episode in self.episodes]

    @cached_property
    def weekly(self) -> dict[str, Floats]:
        """`cost_mean`, `cost_std`, `penalty_mean` and so on, for each episode."""
        return weekly_metrics([episode.trace for episode in self.episodes])

    @cached_property
    def metrics(self) -> dict[str, float]:
        """Over all steps, by the names that `evaluate --json` gives them."""
        return run_metrics([episode.trace for episode in self.episodes]) | {
            "seconds_per_decision": sum(e.seconds for e in self.episodes) / self.steps,
            "cpu_seconds_per_decision": sum(e.cpu_seconds for e in self.episodes) / self.steps,
        }

    @property
    def figures(self) -> dict[str, float]:
        """Another name for `metrics`."""
        return self.metrics

    @cached_property
    def diagnostics(self) -> dict[str, float]:
        """The policy's own counters: summed, or the maximum if the name begins with `max_`."""
        values: dict[str, list[float]] = {}
        for episode in self.episodes:
            for name, value in episode.diagnostics.items():
                values.setdefault(name, []).append(value)
        return {n: max(v) if n.startswith("max_") else sum(v) for n, v in values.items()}

    def summary(self, first: "Result | None" = None) -> dict[str, Any]:
        """What `evaluate --json` prints, with the paired difference from `first` if given."""
        run, weekly = self.run, self.weekly["cost_mean"]
        interval = cost_interval(weekly)
        # A reader of the older formats would take a scaled or shifted run for one as measured.
        is_plain = run.conditions._replace(ramp_scale=1.0) == Conditions()
        content = {
            "format": format_of(self.case.grid) if is_plain else NEWEST_FORMAT,
            "policy": run.policy,
            **({"name": run.name} if run.name not in ("", run.policy) else {}),
            **({"wrap": run.wrap} if run.wrap else {}),
            "options": self.options,
            "bound": self.is_bound,
            "case": self.case.name,
            "split": run.split,
            "weeks": len(self.episodes),
            "steps": self.steps,
            "episodes": self.numbers,
            **run.conditions._asdict(),
            "seed": int(run.seed),
            **self.metrics,
            "cost_interval": interval and [interval.low, interval.high],
            "weekly_cost": weekly.tolist(),
            "diagnostics": {
                k: v if math.isfinite(v) else None for k, v in self.diagnostics.items()
            },
            "case_sha256": self.case.digest,
            "policy_sha256": self.source_digest,
            "versions": {"python": platform.python_version(), **package_versions()},
        }
        if self.is_bound and "lower_bound" in self.diagnostics:
            content["lower_bound"] = self.diagnostics["lower_bound"] / self.steps
        if first is not None and first is not self:
            paired = compare(weekly, first.weekly["cost_mean"], self.is_bound != first.is_bound)
            paired = paired.in_episodes(self.numbers)
            content["difference"] = {"from": first.run.name or first.run.policy, **paired.as_json()}
        return content


def name_of(summary: Summary) -> str:
    """The name that the user gave a policy, or else its spec."""
    return str(summary.get("name", summary.get("policy")))


def conditions_of(summary: Summary) -> Conditions:
    """Those that a summary records. The ones that it lacks were at their defaults."""
    return Conditions(**{key: summary[key] for key in Conditions._fields if key in summary})


def is_as_measured(summary: Summary) -> bool:
    """Whether a summary is of a run without any scale or shift."""
    defaults = Conditions._field_defaults | {"wind_shifts": None}
    return all(summary.get(key, default) == default for key, default in defaults.items())


def is_standard(summary: Summary) -> bool:
    """Whether a summary is of whole test weeks as they were measured, like a leaderboard entry."""
    whole_weeks = summary["steps"] == len(summary["weekly_cost"]) * STEPS_PER_WEEK
    return is_as_measured(summary) and summary["split"] == "test" and whole_weeks


@cache
def package_versions() -> dict[str, str]:
    """The installed versions of the packages that costs depend on."""

    def installed(name: str) -> str:
        try:
            return version(name)
        except PackageNotFoundError:
            return "not installed"

    return {name: installed(name) for name in PACKAGES}
