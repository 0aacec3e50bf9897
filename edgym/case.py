"""What varies in time: wind, sun, demand and their forecasts, outages, and the splits."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from edgym.arrays import Bools, Floats, Ints, ReadOnly, read_only
from edgym.assets.asset import STEPS_PER_HOUR, Asset
from edgym.assets.commitment import UnitsWithStatus
from edgym.conditions import Conditions
from edgym.errors import InputError, unknown
from edgym.grid import FORECAST_HOURS, Grid
from edgym.outages import Outages, RepairTimes

STEPS_PER_DAY = 24 * STEPS_PER_HOUR
STEPS_PER_WEEK = 7 * STEPS_PER_DAY
WINDOW = 6 * STEPS_PER_HOUR  # steps of past wind in an observation
STEP = np.timedelta64(10, "m")
SPLITS = ("train", "validation", "test")


@dataclass(frozen=True)
class Weeks:
    """A split that is a list of weeks. Like a `range`, it is a collection of the case's steps."""

    numbers: tuple[int, ...]  # ascending; week w begins 7 w days after the case

    def __len__(self) -> int:
        return STEPS_PER_WEEK * len(self.numbers)

    def __iter__(self) -> Iterator[int]:
        for week in self.numbers:
            yield from range(week * STEPS_PER_WEEK, (week + 1) * STEPS_PER_WEEK)

    def __contains__(self, step: int) -> bool:
        return step // STEPS_PER_WEEK in self.numbers


@dataclass(frozen=True, eq=False)
class LoadSeries(ReadOnly):
    """MW by step and load, indexed by step like an array.

    Loads mostly follow one shared profile, and a year of a large grid would not fit in memory
    written out, so it is kept as `profiles[:, profile] * share + fixed`.
    """

    profiles: Floats  # (steps, profiles), MW
    profile: Ints  # (loads,): which column each load follows
    share: Floats  # (loads,)
    fixed: Floats  # (loads,), MW

    @classmethod
    def by_load(cls, megawatts: Floats) -> "LoadSeries":
        """From a series for each load, (steps, loads)."""
        count = megawatts.shape[1]
        return cls(megawatts, np.arange(count), np.ones(count), np.zeros(count))

    def __len__(self) -> int:
        return len(self.profiles)

    def __getitem__(self, steps: int | slice | Ints) -> Floats:
        """A new array, (..., loads)."""
        return self.profiles[steps].take(self.profile, axis=-1) * self.share + self.fixed

    @cached_property
    def total(self) -> Floats:
        """(steps,): the sum over the loads."""
        weights = np.bincount(self.profile, self.share, minlength=self.profiles.shape[1])
        return read_only((self.profiles * weights).sum(axis=1) + self.fixed.sum())

    def before(self, step: int) -> "LoadSeries":
        """A copy that holds nothing from `step` on."""
        return replace(self, profiles=self.profiles[:step].copy())


@dataclass(frozen=True, eq=False)
class History(ReadOnly):
    """All that was measured and forecast before an episode, from the case's first midnight.

    Row i of every array is step i, so `len(history)` is the episode's first step. What the
    case does not have is None.
    """

    speed: Floats  # (steps, farms), m/s
    usable: Bools  # (steps,): False inside a long gap of the series, where values are made up
    demand_series: LoadSeries
    forecast_series: LoadSeries
    solar_available: Floats | None = None  # (steps, plants), MW
    wind_forecast: Floats | None = None  # (steps, farms), MW: what was forecast for each step
    solar_forecast: Floats | None = None  # (steps, plants), MW
    _: KW_ONLY
    outages: Outages | None = None  # one that is still under way ends at `len(history)` here

    def __len__(self) -> int:
        return len(self.speed)

    @cached_property
    def demand(self) -> Floats:
        """(steps, loads), MW."""
        return self.demand_series[:]

    @cached_property
    def forecast(self) -> Floats:
        """(steps, loads), MW: what had been forecast for each step."""
        return self.forecast_series[:]


@dataclass(frozen=True, eq=False)
class Case(ReadOnly):
    """A grid and its whole time series. Policies never see one: they get a `Grid` and a `History`.

    The series reach at least `grid.forecast_steps + 1` steps past the end of every split.
    """

    grid: Grid
    start: np.datetime64  # step 0: a midnight, UTC
    speed: Floats  # (steps, farms), m/s
    demand: LoadSeries
    forecast: LoadSeries
    usable: Bools  # (steps,): False inside a long gap; episodes avoid those
    splits: Mapping[str, range | Weeks]  # steps, by the names in SPLITS
    solar_available: Floats | None = None  # (steps, plants), MW
    wind_forecast: Floats | None = None  # (steps, farms), MW: what was forecast for each step
    solar_forecast: Floats | None = None  # (steps, plants), MW
    outages: Outages | None = None  # None unless the units can be offline

    def __post_init__(self) -> None:
        units = self.grid.units
        if units.has_status or self.outages is not None:
            outages = vars(self)["outages"] = (self.outages or Outages()).within(0, len(self))
            if not np.isin(outages.unit, np.arange(len(units))).all():
                raise InputError(f"the unit of an outage must be from 0 to {len(units) - 1}")
            if not units.has_status:  # the grid has to say so, since a policy sees no case
                vars(self)["grid"] = replace(self.grid, units=UnitsWithStatus.of(units))
        super().__post_init__()

    @property
    def name(self) -> str:
        """The case's name, as results show it."""
        return self.grid.name

    def __len__(self) -> int:
        return len(self.speed)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        # A large case that was derived from a small one may name the call that makes it again.
        return vars(self).get("_made_by") or super().__reduce_ex__(protocol)

    @cached_property
    def available(self) -> Floats:
        """(steps, farms), MW."""
        return read_only(self.grid.farms.available(self.speed))

    def available_at(self, steps: int | Ints) -> dict[str, Floats]:
        """New arrays of each kind's available MW, by their keys in the direct observation."""
        keys = (assets.available_key for assets in self.grid.renewables)
        return {key: getattr(self, key).take(steps, axis=0) for key in keys}

    def exogenous_at(self, steps: int | Ints) -> dict[str, Floats]:
        """The entries of the state that no action changes: `available_at`, and any `outage`."""
        values = self.available_at(steps)
        if self.outages is not None:
            values["outage"] = self._repair_times.at(steps)
        return values

    @cached_property
    def _repair_times(self) -> RepairTimes:
        return RepairTimes(self.outages or Outages(), len(self.grid.units))

    def time(self, steps: int | Ints) -> Any:
        """UTC, as `numpy.datetime64`."""
        return self.start + STEP * steps

    def history(self, step: int) -> History:
        """Copies, so that nothing handed to a policy points to the future."""
        optional = self.solar_available, self.wind_forecast, self.solar_forecast
        return History(
            self.speed[:step].copy(),
            self.usable[:step].copy(),
            self.demand.before(step),
            self.forecast.before(step),
            *(None if series is None else series[:step].copy() for series in optional),
            outages=None if self.outages is None else self.outages.within(0, step),
        )

    def split_steps(self, split: str) -> Ints:
        """All steps of the split, ascending."""
        if split not in self.splits:
            raise unknown("split", str(split), self.splits)
        return np.fromiter(self.splits[split], np.int64, len(self.splits[split]))

    def possible_starts(self, split: str, length: int = STEPS_PER_WEEK) -> Ints:
        """Every step from which `length` steps stay in the split, and meet no long gap."""
        steps = self.split_steps(split)
        steps = steps[self.usable[steps]]
        last = steps[length - 1 :]
        starts = steps[: len(last)][last - steps[: len(last)] == length - 1]
        if not len(starts):
            raise InputError(
                f"the {split} split of {self.name} has no {length} steps in a row without a long "
                "gap: move or lengthen it in case.toml, or ask for shorter episodes"
            )
        return starts

    def episodes(self, split: str, length: int = STEPS_PER_WEEK) -> list[int]:
        """The first steps of the split's numbered episodes: back to back, around long gaps."""
        possible = self.possible_starts(split, length)
        stretches = np.split(possible, np.flatnonzero(np.diff(possible) > 1) + 1)
        return [start for stretch in stretches for start in stretch[::length].tolist()]

    def with_ramp_scale(self, scale: float) -> "Case":
        """The same case with every thermal ramp limit multiplied by `scale`."""
        return Conditions.checked(ramp_scale=scale).case(self)

    @cached_property
    def with_one_load(self) -> "Case":
        """The same case with its loads summed, which is far quicker to observe on a large grid."""
        demand, ahead = (LoadSeries.by_load(s.total[:, None]) for s in (self.demand, self.forecast))
        return replace(self, demand=demand, forecast=ahead)

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the case's numbers: the same whatever its name or its files' dialect."""
        digest = hashlib.sha256()
        for array in _numbers(self):
            # Single precision hides last-bit differences between machines. NaN has many spellings.
            digest.update(repr(array.shape).encode())
            digest.update(np.where(np.isnan(array), -1.0, array + 0.0).astype("<f4").tobytes())
        return digest.hexdigest()


def renewable_forecasts(grid: Grid, series: Case | History) -> dict[str, Floats]:
    """The forecasts of wind and sun that there are, by their keys in the direct observation."""
    keys = (assets.forecast_key for assets in grid.renewables)
    return {key: forecast for key in keys if (forecast := getattr(series, key)) is not None}


def has_storage_or_forecasts(grid: Grid, series: Case | History) -> bool:
    """Whether the case has batteries, solar plants, or more than six hours of load forecast.

    A forecast of the wind counts too. It chooses defaults, and changes no rule.
    """
    more = len(grid.solar) or len(grid.batteries) or grid.forecast_hours > FORECAST_HOURS
    return bool(more or renewable_forecasts(grid, series))


is_day_ahead = has_storage_or_forecasts  # the released name


def _counts(name: str, value: Any) -> bool:
    """What a case does not have is left out, so that a new field changes no digest."""
    if name == "forecast_hours":
        return bool(value != FORECAST_HOURS)
    return name != "name" and value is not None and not (isinstance(value, Asset) and not value)


def _numbers(value: Any) -> list[NDArray[Any]]:
    if is_dataclass(value):
        parts = [(item.name, getattr(value, item.name)) for item in fields(value) if item.compare]
        return [array for name, part in parts if _counts(name, part) for array in _numbers(part)]
    if isinstance(value, dict):
        return [array for name in SPLITS if name in value for array in _numbers(value[name])]
    if isinstance(value, range):
        return [np.array([value.start, value.stop])]
    if isinstance(value, np.datetime64):
        return [np.array(value.astype("datetime64[D]").astype(int))]
    return [np.asarray(value)]
