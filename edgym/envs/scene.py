"""What a frame shows, whether as text or as a picture."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edgym import physics
from edgym.arrays import Floats
from edgym.assets.asset import State
from edgym.case import Case
from edgym.grid import Grid
from edgym.physics import Dispatch, StepCost
from edgym.unit_status import Status, Statuses, status_labels, statuses


class Moment(NamedTuple):
    """A step of the case, with its available power and the assets' state after it."""

    step: int
    state: State
    demand: Floats  # (loads,), MW
    cost: StepCost | None  # None before an episode's first step


class Scene(NamedTuple):
    """The present, and totals over the last steps, which end with it."""

    title: str
    verdict: str
    penalised: bool
    dispatch: Dispatch
    loading: Floats  # (lines,): flow as a share of the limit, 0 where there is none
    demand: Floats  # MW
    totals: dict[str, Floats]  # of each entry of the state, and of each kind's available power
    statuses: Statuses | None  # (steps, units), if units can be offline

    @classmethod
    def of(cls, case: Case, moments: Sequence[Moment]) -> "Scene":
        """The scene of the last moment."""
        grid, (step, state, demand, cost) = case.grid, moments[-1]
        dispatch = Dispatch({assets.key: state[assets.key] for assets in grid.assets})
        flow = physics.line_flows(grid, dispatch, demand)
        time = np.datetime_as_string(case.time(step), unit="m").replace("T", " ")
        series = {key: np.array([moment.state[key] for moment in moments]) for key in state}
        return cls(
            title=f"{case.name}  {time} UTC",
            verdict=_verdict(cost),
            penalised=cost is not None and bool(cost.penalised),
            dispatch=dispatch,
            loading=np.abs(flow) / np.maximum(grid.lines.limit, physics.TOLERANCE_MW),
            demand=np.array([moment.demand.sum() for moment in moments]),
            totals={key: values.sum(axis=1) for key, values in series.items()},
            statuses=statuses(series) if grid.units.has_status else None,
        )

    def fleet(self, grid: Grid) -> dict[Status, tuple[str, str]]:
        """For each status that the grid's units can have: its label, and who has it now."""
        if self.statuses is None:
            return {}
        units, found = grid.units, {}
        for status, label in status_labels(bool(units.committable.any())).items():
            pmax = units.pmax[self.statuses[-1] == status]
            found[status] = label, f"{len(pmax)} unit{'s' * (len(pmax) != 1)}, {pmax.sum():,.0f} MW"
        return found


def _verdict(cost: StepCost | None) -> str:
    if cost is None:
        return "start"
    faults = {name: getattr(cost, name) for name in ("shortfall", "surplus", "overload")}
    named = [f"{name} {mw:.1f} MW" for name, mw in faults.items() if mw > physics.TOLERANCE_MW]
    starts = f" (starts ${paid:,.0f})" if (paid := cost.parts.get("start_cost")) else ""
    return ", ".join([f"cost ${cost.cost:,.0f}{starts}", *named])
