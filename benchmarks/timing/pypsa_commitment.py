"""One commitment window in PyPSA: a peer for speed, and an independent check of the objective."""

import logging
import warnings
from typing import Any

import numpy as np
import pandas as pd

from edgym import Grid
from edgym.case import STEPS_PER_HOUR
from edgym.errors import import_extra
from edgym.lp import single_threaded
from policies.commitment.status import reach
from policies.solvers.periods import Periods
from policies.solvers.problem import FirstStage, Scenario

_LONG_AGO = 1000  # snapshots


def pypsa_cost(grid: Grid, present: FirstStage, scenario: Scenario, gap: float) -> float:
    """Dollars for the present step and the scenario's hours, with committable generators.

    Balance and line limits are hard, so it equals our model where that pays no penalty. It covers
    what `rts73-uc` has, but for ramps, which PyPSA counts in snapshots whatever their length.
    """
    pypsa = import_extra("pypsa", "speed")
    for library in ("pypsa", "linopy"):
        logging.getLogger(library).setLevel(logging.ERROR)
    units: Any = grid.units
    periods, lines = Periods((1, *[STEPS_PER_HOUR] * len(scenario.demand))), grid.lines
    bounds, online = reach(units, present.state, periods.first_steps), present.state["online"]
    low, high = (np.tile(end, (len(periods), 1)) for end in (units.pmin, units.pmax))
    low[0], high[0] = (np.where(online, end["thermal"], units.pmin) for end in present[:2])
    with warnings.catch_warnings(action="ignore"):
        network = pypsa.Network(snapshots=range(len(periods)))
        network.snapshot_weightings.loc[:, :] = np.array(periods.steps)[:, None] / STEPS_PER_HOUR

        def add(kind: str, prefix: str, **columns: Any) -> None:
            names = [f"{prefix} {i}" for i in range(len(next(iter(columns.values()))))]
            for key in (key for key, value in columns.items() if np.ndim(value) == 2):
                columns[key] = pd.DataFrame(columns[key], network.snapshots, names)
            network.add(kind, names, **columns)

        network.add("Bus", grid.buses.astype(str))
        demand = np.vstack([present.demand, scenario.demand])
        add("Load", "load", bus=grid.loads.bus.astype(str), p_set=demand)
        ends = {"bus0": lines.from_bus.astype(str), "bus1": lines.to_bus.astype(str)}
        add("Line", "line", x=lines.reactance * lines.tap, s_nom=lines.limit, **ends)
        for assets, later in zip(
            grid.renewables, np.hsplit(scenario.available, [len(grid.farms)]), strict=False
        ):
            share = np.vstack([present.high[assets.key], later]) / assets.capacity
            add(
                "Generator",
                assets.key,
                bus=assets.bus.astype(str),
                p_nom=assets.capacity,
                p_max_pu=share,
            )
        add(
            "Generator",
            "unit",
            bus=units.bus.astype(str),
            p_nom=units.pmax,
            p_min_pu=low / units.pmax,
            p_max_pu=high / units.pmax,
            marginal_cost=units.price,
            committable=True,
            stand_by_cost=units.fixed_cost,
            start_up_cost=np.nan_to_num(units.start_cost),
            min_up_time=np.ceil(units.min_up_steps / STEPS_PER_HOUR).astype(int),
            min_down_time=np.ceil(units.down_steps / STEPS_PER_HOUR).astype(int),
            up_time_before=(_LONG_AGO * online).astype(int),
            down_time_before=(_LONG_AGO * (1 - online)).astype(int),
        )

        def follow_state(network: Any, _: Any) -> None:
            """Starts under way, minimum times that have begun, start times and outages."""
            status = network.model["Generator-status"]
            for sign, side in ((">=", bounds.low), ("<=", bounds.high)):
                limit = status.lower.copy(data=1.0 * side)
                network.model.add_constraints(1 * status, sign, limit, name=f"state {sign}")

        _, condition = single_threaded(
            lambda: network.optimize(
                solver_name="highs",
                io_api="direct",
                extra_functionality=follow_state,
                solver_options={"threads": 1, "output_flag": False, "mip_rel_gap": gap},
            )
        )
    return float(network.objective) if condition == "optimal" else np.nan
