"""An entry of the leaderboard: one small JSON file for a policy on a case."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.execution.checkpoint import read_any_format
from benchmarks.scoring.metrics import pooled, tail_costs, weekly_metrics
from benchmarks.scoring.trace import Trace
from edgym.arrays import Floats
from edgym.case import STEPS_PER_DAY
from edgym.errors import InputError
from edgym.files import slug, write_json

FORMAT = 3  # 2 adds `first_day_cost`, and 3 the operating cost and `lower_bound`
ENTRIES = Path(__file__).with_name("entries")
RERUN, REPLAYED, BOUND = "rerun", "replayed", "bound"


@dataclass(frozen=True)
class Scored:
    """One pass over the test split. An agent has one for each seed."""

    policy: str  # the spec
    trace_sha256: str
    cost_tail: float
    weekly: dict[str, list[float]]
    first_day_cost: float | None = None  # $ a step, for a quick check
    operating_cost_tail: float | None = None

    @classmethod
    def of(cls, policy: str, trace_sha256: str, weeks: Sequence[Trace]) -> "Scored":
        """From the trace of each week."""
        metrics = weekly_metrics(weeks).items()
        weekly = {name: [round(float(x), 6) for x in values] for name, values in metrics}
        first_day = round(float(weeks[0].cost[:STEPS_PER_DAY].mean()), 6)
        tails = {name: round(tail, 6) for name, tail in tail_costs(weeks).items()}
        return cls(policy, trace_sha256, weekly=weekly, first_day_cost=first_day, **tails)

    @property
    def metrics(self) -> dict[str, float]:
        """Over all steps. With batteries, formats 1 and 2 lack those of the operating cost."""
        metrics = pooled({name: np.array(values) for name, values in self.weekly.items()})
        metrics["cost_tail"] = self.cost_tail
        if self.operating_cost_tail is not None:
            metrics["operating_cost_tail"] = self.operating_cost_tail
        elif "storage_cost_mean" not in metrics:
            metrics |= {f"operating_{k}": v for k, v in metrics.items() if k.startswith("cost_")}
        return metrics


@dataclass(frozen=True, eq=False)
class Entry:
    """One policy on one case: the weekly metrics of its runs, and what the page says of it."""

    name: str
    case: str
    case_sha256: str
    status: str  # RERUN: the code is here, and audited; REPLAYED: from a trace; or BOUND
    seconds_per_decision: float | None
    training: str = ""  # the budget
    link: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    self_reported: list[str] = field(default_factory=list)  # fields that nobody here measured
    versions: dict[str, str] = field(default_factory=dict)
    runs: list[Scored] = field(default_factory=list)
    lower_bound: float | None = None  # $ a step, where `clairvoyant`'s own cost is no proven bound

    def weekly(self, metric: str = "cost_mean") -> Floats:
        """(seeds, weeks): a metric's weekly values."""
        return np.array([run.weekly[metric] for run in self.runs], dtype=float)

    def is_comparable(self, case_sha256: str, weeks: int) -> bool:
        """Whether it was made on the case with this hash, and on so many weeks."""
        return (self.case_sha256, self.weekly().shape[1]) == (case_sha256, weeks)

    @cached_property
    def metrics(self) -> dict[str, float]:
        """Each seed's metrics, averaged."""
        seeds = [run.metrics for run in self.runs]
        return {name: float(np.mean([seed[name] for seed in seeds])) for name in seeds[0]}

    def path(self, folder: Path) -> Path:
        """Its file in this folder of entries."""
        stem = slug(self.name)
        if stem != self.name:  # two names must never share a file
            stem += "-" + hashlib.sha256(self.name.encode()).hexdigest()[:6]
        return folder / self.case / f"{stem}.json"

    def write(self, folder: Path) -> None:
        """Write its file into this folder of entries."""
        write_json(self.path(folder), {"format": FORMAT, **asdict(self)})


Boards = Mapping[str, Sequence[Entry]]  # by case, the cheapest first


def ranked_of(entries: Sequence[Entry]) -> list[Entry]:
    """All but the bound."""
    return [entry for entry in entries if entry.status != BOUND]


def read_entry(path: Path) -> Entry:
    """The entry in this file, or an `InputError` if it is not valid."""
    content = read_any_format(path, FORMAT)
    try:
        runs = [Scored(**run) for run in content.pop("runs")]
        entry = Entry(**{k: v for k, v in content.items() if k != "format"}, runs=runs)
        numbers = [*entry.metrics.values(), *entry.weekly().flat, entry.lower_bound or 0.0]
        valid = np.isfinite(numbers).all()
        if valid and entry.status in (RERUN, REPLAYED, BOUND) and entry.case == path.parent.name:
            return entry
    except (TypeError, KeyError, ValueError, IndexError, AttributeError):
        pass
    raise InputError(f"{path} is not a valid entry: make it again with leaderboard add or rebuild")


def read_entries(folder: Path, case: str) -> dict[Path, Entry]:
    """A case's entries by their files, the cheapest first."""
    entries = {path: read_entry(path) for path in sorted((folder / case).glob("*.json"))}
    return dict(sorted(entries.items(), key=lambda item: item[1].metrics["cost_mean"]))
