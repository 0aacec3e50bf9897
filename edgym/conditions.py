"""The conditions of an episode: its ramps, wind and load, as factors of those of its case."""

from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np

from edgym.arrays import Floats
from edgym.assets.renewable import Farms
from edgym.errors import InputError

# Far beyond any study, and narrow enough that every observation and cost stays finite.
SMALLEST_SCALE, LARGEST_SCALE = 1e-9, 1e9
_T = TypeVar("_T", bound=Any)


class Conditions(NamedTuple):
    """Each factor is a number, or an array over the leading batch axes of what it scales."""

    ramp_scale: float | Floats = 1.0  # of every thermal ramp limit
    wind_scale: float | Floats = 1.0  # of the speeds; available power and its forecast follow
    load_scale: float | Floats = 1.0  # of demand and its forecast

    @classmethod
    def checked(cls, **scales: Any) -> "Conditions":
        """From a user's numbers, which must be within the limits."""
        for name, value in scales.items():
            least, sign = (
                (0, "of at least 0") if name == "wind_scale" else (SMALLEST_SCALE, "above 0")
            )
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not (is_number and least <= value <= LARGEST_SCALE):
                limits = f"from {least:g} to {LARGEST_SCALE:g}"
                raise InputError(f"{name} must be a number {sign}, {limits}, not {value!r:.40}")
        return cls(**{name: float(value) for name, value in scales.items()})

    def grid(self, grid: _T) -> _T:
        """The `Grid` under them. In a batch its ramps are (..., units), which rules broadcast."""
        if np.all(self.ramp_scale == 1):
            return grid
        units, scale = grid.units, np.expand_dims(self.ramp_scale, -1)
        units = replace(units, ramp_up=units.ramp_up * scale, ramp_down=units.ramp_down * scale)
        return replace(grid, units=units)

    def case(self, case: _T) -> _T:
        """The whole `Case` under them, for factors that are numbers."""
        changes = {} if self.ramp_scale == 1 else {"grid": self.grid(case.grid)}
        if self.wind_scale != 1:
            changes["speed"] = self.speed(case.speed)
            if case.wind_forecast is not None:
                changes["wind_forecast"] = self.wind_forecast(case.grid.farms, case.wind_forecast)
        for name in ("demand", "forecast") if self.load_scale != 1 else ():
            load = getattr(case, name)
            changes[name] = replace(load, share=self.load(load.share), fixed=self.load(load.fixed))
        return replace(case, **changes) if changes else case

    def observation(self, farms: Farms, measured: dict[str, Floats]) -> dict[str, Floats]:
        """A direct observation whose state is under them already, with its series scaled too."""
        scaled = {key: self.load(measured[key]) for key in ("demand", "forecast")}
        if "wind_forecast" in measured:
            scaled["wind_forecast"] = self.wind_forecast(farms, measured["wind_forecast"])
        return measured | scaled | {"speed": self.speed(measured["speed"])}

    def speed(self, measured: Floats) -> Floats:
        """Wind speeds under them."""
        return _times(self.wind_scale, measured)

    def load(self, measured: Floats) -> Floats:
        """Demand, or its forecast, under them."""
        return _times(self.load_scale, measured)

    def wind_forecast(self, farms: Farms, measured: Floats) -> Floats:
        """(..., farms), MW: scaled as the speeds that would give it."""
        return farms.available(self.speed(farms.curve.speed_for(measured / farms.capacity)))


def _times(factor: float | Floats, values: Floats) -> Floats:
    each = np.asarray(factor)
    return values * each.reshape(each.shape + (1,) * (values.ndim - each.ndim))
