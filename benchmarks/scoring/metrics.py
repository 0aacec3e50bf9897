"""The metrics of a trace. Costs are dollars a step, power is MW."""

import math
from collections.abc import Sequence

import numpy as np

from benchmarks.scoring.trace import Trace
from edgym.arrays import Bools, Floats
from edgym.case import STEPS_PER_HOUR, STEPS_PER_WEEK

TAIL = 0.01


def operating_cost(trace: Trace) -> Floats:
    """(steps,): the cost without the storage cost.

    That is mostly the booking of stored energy, which moves cost between steps and is no risk.
    The batteries' wear goes with it, as a trace does not hold the two apart.
    """
    arrays = trace.arrays()
    return np.sum([arrays[k] for k in arrays if k.endswith("_cost") and k != "storage_cost"], 0)


def starts(trace: Trace) -> Bools:
    """(steps, units): where a start was ordered, and paid. The trace must have `commit`."""
    arrays = trace.arrays()
    commit, online = arrays["commit"] > 0, arrays["online"] > 0
    # No start is under way when an episode begins.
    follows = np.diff(trace.episode, prepend=-1) == 0
    return commit & ~online & ~(np.roll(commit, 1, axis=0) & follows[:, None])


def episode_metrics(trace: Trace) -> dict[str, float]:
    """The metrics of one episode, by the names that `evaluate --json` gives them."""
    arrays, hours_a_week = trace.arrays(), STEPS_PER_WEEK / STEPS_PER_HOUR
    metrics: dict[str, float] = {}
    for name, cost in _costs(trace).items():
        metrics |= {f"{name}_mean": cost.mean(), f"{name}_std": cost.std()}
    metrics |= {
        "penalty_mean": trace.penalty_cost.mean(),
        "penalty_frequency": trace.penalised.mean(),
        "thermal_mean": trace.thermal.sum(axis=1).mean(),
    }
    for kind in trace.renewables:
        metrics[f"{kind}_mean"] = arrays[kind].sum(axis=1).mean()
        metrics[f"{kind}_available_mean"] = arrays[f"{kind}_available"].mean()
    metrics["unserved_mwh_per_week"] = trace.shortfall.mean() * hours_a_week
    if "battery" in arrays:
        metrics["discharge_mean"] = np.maximum(arrays["battery"], 0.0).sum(axis=1).mean()
        metrics["stored_mean"] = arrays["stored"].sum(axis=1).mean()
        metrics["storage_cost_mean"] = arrays["storage_cost"].mean()
    if "commit" in arrays:
        metrics["start_cost_mean"] = arrays["start_cost"].mean()
        metrics["starts_per_week"] = starts(trace).sum(axis=1).mean() * STEPS_PER_WEEK
    return {name: float(value) for name, value in metrics.items()}


def weekly_metrics(traces: Sequence[Trace]) -> dict[str, Floats]:
    """Each metric for each episode."""
    rows = [episode_metrics(trace) for trace in traces]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def pooled(weekly: dict[str, Floats]) -> dict[str, float]:
    """The metrics over all the steps of episodes of equal length, given in any shape."""
    metrics = {name: float(values.mean()) for name, values in weekly.items()}
    for cost in [name.removesuffix("_std") for name in weekly if name.endswith("_std")]:
        variance = np.mean(weekly[f"{cost}_std"] ** 2) + weekly[f"{cost}_mean"].var()
        metrics[f"{cost}_std"] = math.sqrt(variance)
    kinds = [name.partition("_")[0] for name in weekly if name.endswith("_available_mean")]
    for name, group in ({kind: [kind] for kind in kinds} | {"renewables": kinds}).items():
        used = sum(metrics[f"{kind}_mean"] for kind in group)
        available = sum(metrics[f"{kind}_available_mean"] for kind in group)
        metrics[f"{name}_curtailed"] = max(1 - used / available, 0.0) if available else 0.0
    return metrics


def tail_costs(traces: Sequence[Trace]) -> dict[str, float]:
    """The mean of the costliest 1% of steps, by cost and by operating cost."""
    episodes, tails = [_costs(trace) for trace in traces], {}
    for name in episodes[0]:
        cost = np.sort(np.concatenate([costs[name] for costs in episodes]))
        tails[f"{name}_tail"] = float(cost[-math.ceil(TAIL * len(cost)) :].mean())
    return tails


def run_metrics(traces: Sequence[Trace]) -> dict[str, float]:
    """Every metric that the traces of a run's episodes give."""
    return pooled(weekly_metrics(traces)) | tail_costs(traces)


def _costs(trace: Trace) -> dict[str, Floats]:
    return {"cost": trace.cost, "operating_cost": operating_cost(trace)}
