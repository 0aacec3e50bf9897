"""The units of a commitment model. Identical units at one bus share their variables."""

from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np

from edgym import Grid
from edgym.arrays import Floats, Ints
from edgym.assets.commitment import UnitsWithStatus
from edgym.assets.thermal import CostBreakpoints
from policies.solvers.commitment_block import CommitmentBlock

_ALIKE = "bus pmin pmax ramp_up ramp_down price fixed_cost min_up_steps down_steps start_steps"


@dataclass(frozen=True, eq=False, kw_only=True)
class Clusters(UnitsWithStatus):
    """Each entry stands for `count` units, and has the numbers of one of them."""

    block: ClassVar[Any] = CommitmentBlock

    count: Floats
    # From this many steps ahead, scenarios may differ in how many are online.
    recourse_lead: Floats
    salvage: float = 0.0  # share of the start cost that a unit is worth if it is online at the end


def clustered(units: UnitsWithStatus, merge: bool = True) -> tuple[Clusters, Ints]:
    """The clusters, in the order of their first units, and the cluster of each unit."""
    kinks, seen = units.kinks, dict[Any, int]()

    def key(i: int) -> Any:
        if not (merge and units.committable[i]):
            return i
        own = kinks.unit == i
        numbers = (getattr(units, name)[i] for name in _ALIKE.split())
        return *numbers, units.start_cost[i], *kinks.above[own], *kinks.rise[own]

    cluster = np.array([seen.setdefault(key(i), len(seen)) for i in range(len(units))])
    _, first, count = np.unique(cluster, return_index=True, return_counts=True)
    kept = np.isin(kinks.unit, first)
    columns: dict[str, Any] = {
        item.name: value[first] if isinstance(value, np.ndarray) else value
        for item in fields(units)
        for value in [getattr(units, item.name)]
    }
    columns["name"] = tuple(units.name[i] for i in first)
    columns["kinks"] = CostBreakpoints(
        cluster[kinks.unit[kept]], kinks.above[kept], kinks.rise[kept]
    )
    return Clusters(
        **columns, count=count.astype(float), recourse_lead=np.full(len(first), np.inf)
    ), cluster


def with_units(grid: Grid, clusters: Any, **changes: Any) -> Grid:
    """The grid of a commitment model."""
    return replace(grid, units=replace(clusters, **changes))
