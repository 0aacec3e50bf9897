"""The grid as a graph, with the same features at any size, for graph neural networks."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from edgym import physics
from edgym.arrays import Floats
from edgym.assets.commitment import UnitsWithStatus
from edgym.case import STEPS_PER_HOUR
from edgym.envs.single import DispatchEnv
from edgym.errors import InputError
from edgym.grid import Grid
from edgym.interface import Observation
from edgym.physics import Dispatch

_MEMORY = 0.9  # weight on the past in the mean of squared changes of speed


class GraphObservation(gymnasium.ObservationWrapper[Any, Any, Any], RecordConstructorArgs):
    """Observations are a `GraphInstance`: a node for each bus, and an edge for each line.

    Nodes and edges are in the order of `grid.buses` and `grid.lines`, and their float32 features
    are named by `node_names` and `edge_names`, which docs/tasks.md explains. Power is in units of
    `base_mw`, the units' capacity over the number of buses. So a mean over the nodes is a share of
    that capacity, on every grid. It works under either control, and leaves the action as it is.
    Where units can be offline, `node_names` ends with four more.
    """

    node_names: tuple[str, ...] = (
        *("injection", "demand", "demand_change"),
        *("thermal", "headroom_up", "headroom_down", "spare_capacity", "price"),
        *("wind_available", "wind_change", "wind_at_risk", "solar_available", "curtailed"),
        *("stored", "storage_room", "discharge_limit", "charge_limit"),
    )
    edge_names = ("flow", "limit", "has_limit", "loading", "reactance")

    def __init__(self, env: Any) -> None:
        if not isinstance(getattr(env, "unwrapped", None), DispatchEnv):
            raise InputError(
                f"GraphObservation takes a single edgym environment, not {env!r:.60}. For many, "
                "use make_vec(..., vectorization_mode='sync', wrappers=[GraphObservation])"
            )
        RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        grid = env.unwrapped.grid
        units, lines = grid.units, grid.lines
        if units.has_status:
            self.node_names += ("starting", "startable", "stoppable", "in_outage")
        self.base_mw = float(units.pmax.sum() or 1.0) / len(grid.buses)
        self.observation_space = spaces.Graph(
            spaces.Box(-np.inf, np.inf, (len(self.node_names),), np.float32),
            spaces.Box(-np.inf, np.inf, (len(self.edge_names),), np.float32),
        )
        self._links = grid.bus_index(np.column_stack([lines.from_bus, lines.to_bus]))
        capacity = _by_bus(grid, units, units.pmax)
        price = _by_bus(grid, units, units.pmax * units.price) / np.where(capacity, capacity, 1.0)
        self._price = price / (np.abs(units.price).max() or 1.0)
        self._reactance = lines.reactance * lines.tap
        if len(lines):
            self._reactance /= np.median(np.abs(self._reactance))

    def observation(self, observation: Any) -> spaces.GraphInstance:
        """The graph of the environment's present state."""
        env: Any = self.unwrapped
        grid, seen = env.grid, env.direct_observation()
        held = Dispatch({assets.key: seen[assets.key] for assets in grid.assets})
        for assets in grid.renewables:
            held[assets.key] = np.minimum(held[assets.key], seen[assets.available_key])
        if grid.units.has_status:  # a unit that has stopped gives nothing, and a new one Pmin
            held["thermal"] = np.clip(held.thermal, *grid.units.limits(seen))
        nodes = {name: mw / self.base_mw for name, mw in _megawatts(grid, seen, held).items()}
        nodes["price"] = self._price

        flow, limit = physics.line_flows(grid, held, seen["demand"]), grid.lines.limit
        has_limit = np.isfinite(limit)
        edges = [
            flow / self.base_mw,
            np.where(has_limit, limit, 0.0) / self.base_mw,
            has_limit,
            np.abs(flow) / np.maximum(limit, physics.TOLERANCE_MW),
            self._reactance,
        ]
        return spaces.GraphInstance(
            np.stack([nodes[name] for name in self.node_names], axis=1, dtype=np.float32),
            np.stack(edges, axis=1, dtype=np.float32),
            self._links.copy(),
        )


def _megawatts(grid: Grid, seen: Observation, held: Dispatch) -> dict[str, Floats]:
    """The features of the buses in MW, and stored energy in MWh, if the output stays at `held`."""
    units, farms, loads, batteries = grid.units, grid.farms, grid.loads, grid.batteries
    (low, high), demand, none = physics.limits(grid, seen), seen["demand"], np.zeros(0)
    output = sum(_by_bus(grid, assets, held[assets.key]) for assets in grid.assets)
    served = demand + (np.sum(output) - demand.sum()) * loads.imbalance_share
    speed, wind, stored = seen["speed"], seen["available"], seen.get("stored", none)
    weights = _MEMORY ** np.arange(len(speed) - 1)[::-1]
    volatility = np.sqrt(weights @ np.diff(speed, axis=0) ** 2 / weights.sum())
    parts = {
        "demand": (loads, demand),
        "demand_change": (loads, seen["forecast"][STEPS_PER_HOUR - 1] - demand),
        "thermal": (units, held.thermal),
        "headroom_up": (units, high.thermal - held.thermal),
        "headroom_down": (units, held.thermal - low.thermal),
        "spare_capacity": (units, units.pmax * seen.get("online", 1.0) - held.thermal),
        "wind_available": (farms, wind),
        "wind_change": (farms, wind - farms.available(speed[-2])),
        "wind_at_risk": (farms, wind - farms.available(speed[-1] - 2 * volatility)),
        "solar_available": (grid.solar, seen.get("solar_available", none)),
        "stored": (batteries, stored),
        "storage_room": (batteries, batteries.energy - stored),
        "discharge_limit": (batteries, high.get("battery", none)),
        "charge_limit": (batteries, -low.get("battery", none)),
    }
    if isinstance(units, UnitsWithStatus):
        free, online = units.takes_orders(seen), seen["online"] > 0
        status = {
            "starting": seen["starting"] > 0,
            "startable": free & ~online,
            "stoppable": free & online,
            "in_outage": seen["outage"] > 0,
        }
        parts |= {name: (units, units.pmax * chosen) for name, chosen in status.items()}
    curtailed = [_by_bus(grid, a, seen[a.available_key] - held[a.key]) for a in grid.renewables]
    return {name: _by_bus(grid, *part) for name, part in parts.items()} | {
        "injection": output - _by_bus(grid, loads, served),
        "curtailed": np.sum(curtailed, axis=0),
    }


def _by_bus(grid: Grid, table: Any, values: Floats) -> Floats:
    """(buses,): the sum at each bus of `values`, which has an entry for each row of `table`."""
    return np.bincount(grid.bus_index(table.bus), values, len(grid.buses)).astype(float)
