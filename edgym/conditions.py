"""The conditions of an episode: factors of its ramps, wind and load, and whose wind it gets."""

from dataclasses import replace
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeVar

import numpy as np

from edgym.arrays import Floats
from edgym.assets.renewable import Farms
from edgym.errors import InputError

# Far beyond any study, and narrow enough that every observation and cost stays finite.
SMALLEST_SCALE, LARGEST_SCALE = 1e-9, 1e9
SCALES = ("ramp_scale", "wind_scale", "load_scale")  # the conditions that `reset` takes
_T = TypeVar("_T", bound=Any)


class Conditions(NamedTuple):
    """Each factor is a number, or an array over the leading batch axes of what it scales."""

    ramp_scale: float | Floats = 1.0  # of every thermal ramp limit
    wind_scale: float | Floats = 1.0  # of the speeds; available power and its forecast follow
    load_scale: float | Floats = 1.0  # of demand and its forecast
    wind_shift: int = 0  # an episode gets the wind of the one so many later in its split

    @classmethod
    def checked(cls, wind_shift: Any = 0, **scales: Any) -> "Conditions":
        """From a user's numbers, which must be within the limits."""
        for name, value in scales.items():
            least, sign = (
                (0, "of at least 0") if name == "wind_scale" else (SMALLEST_SCALE, "above 0")
            )
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not (is_number and least <= value <= LARGEST_SCALE):
                limits = f"from {least:g} to {LARGEST_SCALE:g}"
                raise InputError(f"{name} must be a number {sign}, {limits}, not {value!r:.40}")
        if not isinstance(wind_shift, Integral) or isinstance(wind_shift, bool):
            raise InputError(f"wind_shift must be a whole number, not {wind_shift!r:.40}")
        factors = {name: float(value) for name, value in scales.items()}
        return cls(**factors, wind_shift=int(wind_shift))

    @property
    def scales(self) -> Floats:
        """The factors, in the order of `SCALES`."""
        return np.array([getattr(self, name) for name in SCALES])

    def grid(self, grid: _T) -> _T:
        """The `Grid` under them. In a batch its ramps are (..., units), which rules broadcast."""
        if np.all(self.ramp_scale == 1):
            return grid
        units, scale = grid.units, np.expand_dims(self.ramp_scale, -1)
        units = replace(units, ramp_up=units.ramp_up * scale, ramp_down=units.ramp_down * scale)
        return replace(grid, units=units)

    def case(self, case: _T) -> _T:
        """The whole `Case` under the factors, which are numbers. Each episode is then `shifted`."""
        changes = {} if self.ramp_scale == 1 else {"grid": self.grid(case.grid)}
        if self.wind_scale != 1:
            changes["speed"] = self.speed(case.speed)
            if case.wind_forecast is not None:
                changes["wind_forecast"] = self.wind_forecast(case.grid.farms, case.wind_forecast)
        for name in ("demand", "forecast") if self.load_scale != 1 else ():
            load = getattr(case, name)
            changes[name] = replace(load, share=self.load(load.share), fixed=self.load(load.fixed))
        return replace(case, **changes) if changes else case

    def shifted(self, case: _T, split: str, episode_steps: int, episode: int) -> _T:
        """The `Case` of one numbered episode: its wind, with that wind's past and forecast.

        Where that past is shorter than the episode's own, the first steps are not usable.
        """
        starts = case.episodes(split, episode_steps) if self.wind_shift else ()
        if not starts or not self.wind_shift % len(starts):
            return case
        offset = starts[(episode + self.wind_shift) % len(starts)] - starts[episode]
        source = np.arange(len(case)) + offset
        rows = source.clip(0, len(case) - 1)  # wrapping round would put the future in the history
        return replace(
            case,
            speed=case.speed[rows],
            wind_forecast=None if case.wind_forecast is None else case.wind_forecast[rows],
            usable=case.usable & case.usable[rows] & (rows == source),
        )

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
