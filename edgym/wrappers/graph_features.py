"""The features of buses and lines that `GraphObservation` gives, over any leading batch axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from edgym import physics
from edgym.arrays import Floats
from edgym.assets.commitment import UnitsWithStatus
from edgym.case import STEPS_PER_DAY, STEPS_PER_HOUR
from edgym.errors import InputError
from edgym.grid import Grid
from edgym.interface import Observation
from edgym.physics import Dispatch

NODE_NAMES = (
    *("injection", "demand", "demand_change"),
    *("thermal", "headroom_up", "headroom_down", "spare_capacity", "price"),
    *("wind_available", "wind_change", "wind_at_risk", "solar_available", "curtailed"),
    *("stored", "storage_room", "discharge_limit", "charge_limit"),
)
EDGE_NAMES = ("flow", "limit", "has_limit", "loading", "reactance")
_STATUS_NAMES = ("starting", "startable", "stoppable", "in_outage")
_MEMORY = 0.9  # weight on the past in the mean of squared changes of speed

Term = tuple[str, Any, Floats]  # a node feature, a table with a column `bus`, and MW for each row


class GraphFeatures:
    """Holds constants of the grid. Call it with a direct observation that has these `leads`."""

    def __init__(self, grid: Grid, time_of_day: bool, forecast_hours: Sequence[int]) -> None:
        hours = list(forecast_hours) if np.ndim(forecast_hours) == 1 else [None]
        allowed = range(1, grid.forecast_hours + 1)
        if not all(each in allowed for each in hours) or len(set(hours)) < len(hours):
            raise InputError(
                f"forecast_hours must list different whole hours from 1 to {allowed[-1]}, as in "
                f"(1, 3), not {forecast_hours!r:.40}"
            )
        self._hours, self._time_of_day = [int(each) for each in forecast_hours], time_of_day
        self.leads = [STEPS_PER_HOUR * each for each in (1, *self._hours)]
        units, lines = grid.units, grid.lines
        self.node_names = (
            *NODE_NAMES,
            *(_STATUS_NAMES if units.has_status else ()),
            *(("time_sin", "time_cos") if time_of_day else ()),
            *(f"{kind}_{h}h" for h in self._hours for kind in ("demand", "wind", "solar")),
        )
        self.base_mw = float(units.pmax.sum() or 1.0) / len(grid.buses)
        self.links = grid.bus_index(np.column_stack([lines.from_bus, lines.to_bus]))
        capacity, worth = (
            np.bincount(grid.bus_index(units.bus), each, len(grid.buses))
            for each in (units.pmax, units.pmax * units.price)
        )
        self._price = worth / np.where(capacity, capacity, 1.0) / (np.abs(units.price).max() or 1.0)
        reactance, has_limit = lines.reactance * lines.tap, np.isfinite(lines.limit)
        if len(lines):
            reactance /= np.median(np.abs(reactance))
        limit = np.where(has_limit, lines.limit, 0.0) / self.base_mw
        self._edges = np.column_stack([0 * limit, limit, has_limit, 0 * limit, reactance])
        self._edges = self._edges.astype(np.float32)
        self._to_buses: Any = None

    def __call__(self, grid: Grid, seen: Observation) -> tuple[NDArray[Any], NDArray[Any]]:
        """(..., buses, node features) and (..., lines, edge features). `grid` has the ramps."""
        held = Dispatch({assets.key: seen[assets.key] for assets in grid.assets})
        for assets in grid.renewables:
            held[assets.key] = np.minimum(held[assets.key], seen[assets.available_key])
        if grid.units.has_status:  # a unit that has stopped gives nothing, and a new one Pmin
            held["thermal"] = np.clip(held.thermal, *grid.units.limits(seen))
        nodes = self._by_bus(grid, [*_present(grid, seen, held), *self._ahead(grid, seen)])
        nodes[..., self.node_names.index("price")] = self._price
        if self._time_of_day:
            angle = 2 * np.pi / STEPS_PER_DAY * (seen["step"] % STEPS_PER_DAY)
            first = self.node_names.index("time_sin")
            nodes[..., first], nodes[..., first + 1] = np.sin(angle), np.cos(angle)

        flow = physics.line_flows(grid, held, seen["demand"])
        edges = np.tile(self._edges, (*flow.shape[:-1], 1, 1))
        edges[..., 0] = flow / self.base_mw
        edges[..., 3] = np.abs(flow) / np.maximum(grid.lines.limit, physics.TOLERANCE_MW)
        return nodes, edges

    def _ahead(self, grid: Grid, seen: Observation) -> list[Term]:
        """Wind or sun without a forecast stays as it is."""
        terms: list[Term] = []
        for row, hours in enumerate(self._hours, 1):
            terms.append((f"demand_{hours}h", grid.loads, seen["forecast"][..., row, :]))
            for assets in grid.renewables:
                ahead = seen.get(assets.forecast_key)
                power = seen[assets.available_key] if ahead is None else ahead[..., row, :]
                terms.append((f"{assets.key}_{hours}h", assets, power))
        return terms

    def _by_bus(self, grid: Grid, terms: list[Term]) -> NDArray[Any]:
        """One sparse product sums all terms, so a batch costs little more than its numbers."""
        shape = len(grid.buses), len(self.node_names)
        if self._to_buses is None:
            place = np.concatenate(
                [
                    grid.bus_index(table.bus) * shape[1] + self.node_names.index(name)
                    for name, table, _ in terms
                ]
            )
            self._filled, row = np.unique(place, return_inverse=True)
            entries = np.full(len(place), 1 / self.base_mw), (row, np.arange(len(place)))
            self._to_buses = sparse.csr_array(entries)
        megawatts = np.concatenate([values.T for *_, values in terms])
        nodes = np.zeros((*megawatts.shape[1:], shape[0] * shape[1]), np.float32)
        nodes[..., self._filled] = (self._to_buses @ megawatts).astype(np.float32).T
        return nodes.reshape(*megawatts.shape[1:], *shape)


def _present(grid: Grid, seen: Observation, held: Dispatch) -> list[Term]:
    """In MW, and stored energy in MWh, if the output stays at `held`."""
    units, farms, loads, batteries = grid.units, grid.farms, grid.loads, grid.batteries
    (low, high), demand = physics.limits(grid, seen), seen["demand"]
    surplus = sum(output.sum(axis=-1) for output in held.values()) - demand.sum(axis=-1)
    speed, wind = seen["speed"], seen["available"]
    weights = _MEMORY ** np.arange(speed.shape[-2] - 1)[::-1]
    volatility = np.sqrt(weights @ np.diff(speed, axis=-2) ** 2 / weights.sum())
    terms: list[Term] = [
        *(("injection", assets, held[assets.key]) for assets in grid.assets),
        ("injection", loads, -demand - surplus[..., None] * loads.imbalance_share),
        ("demand", loads, demand),
        ("demand_change", loads, seen["forecast"][..., 0, :] - demand),
        ("thermal", units, held.thermal),
        ("headroom_up", units, high.thermal - held.thermal),
        ("headroom_down", units, held.thermal - low.thermal),
        ("spare_capacity", units, units.pmax * seen.get("online", 1.0) - held.thermal),
        ("wind_change", farms, wind - farms.available(speed[..., -2, :])),
        ("wind_at_risk", farms, wind - farms.available(speed[..., -1, :] - 2 * volatility)),
    ]
    for assets in grid.renewables:
        available = seen[assets.available_key]
        terms.append((f"{assets.key}_available", assets, available))
        terms.append(("curtailed", assets, available - held[assets.key]))
    if len(batteries):
        terms += [
            ("stored", batteries, seen["stored"]),
            ("storage_room", batteries, batteries.energy - seen["stored"]),
            ("discharge_limit", batteries, high.battery),
            ("charge_limit", batteries, -low.battery),
        ]
    if isinstance(units, UnitsWithStatus):
        free, online = units.takes_orders(seen), seen["online"] > 0
        status = seen["starting"] > 0, free & ~online, free & online, seen["outage"] > 0
        terms += [(n, units, units.pmax * on) for n, on in zip(_STATUS_NAMES, status, strict=True)]
    return terms
