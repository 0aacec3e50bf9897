"""What is fixed in a case: its assets, loads, lines and prices.

Power is in MW, ramps in MW per ten-minute step, prices in $/MWh and speeds in m/s.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from edgym.arrays import Floats, Ints, ReadOnly
from edgym.assets.asset import STEPS_PER_HOUR, Asset, Range
from edgym.assets.battery import Batteries
from edgym.assets.renewable import Farms, Renewable, SolarPlants
from edgym.assets.thermal import Units
from edgym.conditions import Conditions
from edgym.power_flow import DCNetwork, PowerFlow, ShiftFactors, power_flow

FORECAST_HOURS = 6


@dataclass(frozen=True, eq=False)
class Loads(ReadOnly):
    """Loads; every array is (loads,)."""

    bus: Ints  # the number of the bus that each is connected to
    imbalance_share: Floats  # sums to 1: each load's part of a shortfall or surplus

    def __len__(self) -> int:
        return len(self.bus)


@dataclass(frozen=True, eq=False)
class Lines(ReadOnly):
    """Lines and transformers; every array is (lines,). Flow is positive from `from_bus`."""

    from_bus: Ints  # bus number
    to_bus: Ints  # bus number
    reactance: Floats  # per unit on the grid's `base_mva`
    tap: Floats  # a transformer's turns ratio; 1 for a line
    phase_shift: Floats  # degrees
    limit: Floats  # MW in either direction; inf where there is none

    def __len__(self) -> int:
        return len(self.from_bus)


@dataclass(frozen=True)
class Penalties:
    """Prices of constraint violations, in $/MWh."""

    shortfall: float = 6000.0  # $/MWh of demand that is not served
    surplus: float = 600.0  # $/MWh of output above demand
    overload: float = 6000.0  # $/MWh of flow above a line's limit, summed over the lines


@dataclass(frozen=True, eq=False)
class Grid(ReadOnly):
    """Everything about a case that does not vary in time. Its arrays are read-only."""

    name: str  # the case's
    buses: Ints  # bus numbers, ascending
    units: Units  # thermal units; `UnitsWithStatus` in a case with commitment or outages
    farms: Farms  # wind farms
    loads: Loads  # their buses; the demand itself is in the case
    lines: Lines  # lines and transformers
    penalties: Penalties = Penalties()  # $/MWh
    base_mva: float = 100.0  # MVA: the base of the per-unit reactances
    solar: SolarPlants = field(default_factory=SolarPlants.none)  # empty if the case has none
    batteries: Batteries = field(default_factory=Batteries.none)  # empty if the case has none
    forecast_hours: int = FORECAST_HOURS  # how far ahead forecasts reach, in hours; at least 6

    @property
    def forecast_steps(self) -> int:
        """The rows of a forecast in the direct observation."""
        return STEPS_PER_HOUR * self.forecast_hours

    @cached_property
    def assets(self) -> tuple[Asset, ...]:
        """The kinds of asset that the grid has. Together their entries are its *sources*."""
        parts = (getattr(self, item.name) for item in fields(self))
        return tuple(part for part in parts if isinstance(part, Asset) and len(part))

    @cached_property
    def renewables(self) -> tuple[Renewable, ...]:
        """Those of `assets` that the weather limits."""
        return tuple(assets for assets in self.assets if isinstance(assets, Renewable))

    @cached_property
    def assets_with_status(self) -> tuple[Asset, ...]:
        """Those of `assets` that can be offline."""
        return tuple(assets for assets in self.assets if assets.has_status)

    @cached_property
    def recorded(self) -> tuple[str, ...]:
        """The keys of the assets' arrays in `info` and traces."""
        return tuple(key for assets in self.assets for key in assets.recorded)

    @cached_property
    def cost_keys(self) -> tuple[str, ...]:
        """The parts of a step's cost, in `info` and traces."""
        of_orders = (key for assets in self.assets for key in assets.order_cost_keys)
        return *dict.fromkeys(a.cost_key for a in self.assets), *of_orders, "penalty_cost"

    def action_bounds(self) -> dict[str, Range]:
        """The parts of a direct action: each kind's set-points, and then its orders."""
        parts = ({a.key: a.bounds} | a.order_bounds() for a in self.assets)
        return {key: bounds for part in parts for key, bounds in part.items()}

    def joined(self, by_key: Mapping[str, Floats]) -> Floats:
        """One array (..., sources) from an array for each kind of asset."""
        batch = by_key["thermal"].shape[:-1]
        whole = np.empty((*batch, sum(map(len, self.assets))))
        for key, part in self.split(whole).items():
            part[...] = by_key[key]
        return whole

    def split(self, sources: Floats) -> dict[str, Floats]:
        """The inverse of `joined`: a view for each kind of asset."""
        by_key, first = {}, 0
        for assets in self.assets:
            by_key[assets.key] = sources[..., first : (first := first + len(assets))]
        return by_key

    @cached_property
    def power_flow(self) -> PowerFlow:
        """Computes the flows on the lines, at any size of grid."""
        lines, index = self.lines, self.bus_index
        susceptance = 1.0 / (lines.reactance * lines.tap)
        network = DCNetwork(
            buses=len(self.buses),
            from_bus=index(lines.from_bus),
            to_bus=index(lines.to_bus),
            susceptance=susceptance,
            driven=-susceptance * np.radians(lines.phase_shift) * self.base_mva,
            asset_bus={assets.key: index(assets.bus) for assets in self.assets},
            load_bus=index(self.loads.bus),
            imbalance_share=self.loads.imbalance_share,
        )
        return power_flow(network)

    @property
    def shift_factors(self) -> ShiftFactors:
        """How each MW of output and demand flows over the lines.

        It is made when first asked for, and takes 8 bytes for each line and each asset or load.
        """
        return self.power_flow.shift_factors

    def bus_index(self, numbers: Ints) -> Ints:
        """Where the buses with these numbers stand in `buses`."""
        return np.searchsorted(self.buses, numbers)

    def with_ramp_scale(self, scale: float) -> "Grid":
        """The same grid with every thermal ramp limit multiplied by `scale`."""
        return Conditions.checked(ramp_scale=scale).grid(self)
