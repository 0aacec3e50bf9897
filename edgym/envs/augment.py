"""More training weather from the same few months, so that an agent can't learn them by heart."""

from dataclasses import replace
from typing import Any

import numpy as np

from edgym.arrays import Bools, Floats, Ints
from edgym.case import STEPS_PER_DAY, WINDOW, Case, LoadSeries, has_storage_or_forecasts
from edgym.envs.regions import weather_regions
from edgym.outages import Outages

VARIANTS = 15
_RELATED = 0.3  # farms whose speeds correlate above this share their weather
_ALIKE = 0.85  # and above this, they may swap time series
_SCALE = 0.1  # speeds are scaled by up to this share
_LOAD_SCALE = 0.04
_SHIFT = 18  # steps by which wind moves against the clock, besides whole days
_NEARBY_DAYS = 14  # of the split: wind that moves no further stays in its season
_JOINT = 18  # steps on either side of a joint over which the wind's jump is spread
_MOST_NUMBERS = 30_000_000  # a long or wide time series gets fewer variants, to fit in memory


def augmented_case(case: Case, variants: int, seed: int, split: str = "train") -> Case:
    """A case that is all this one split: the measured one, followed by variants of it.

    In a variant, each weather region's wind is moved in time and scaled a little, and farms that
    are alike swap their time series. Units whose rates are given get new outages.
    Nothing of another split is read. Its pickle holds only these arguments.
    """
    vary = _rotated if _is_rotated(case, split) else _recombined
    varied = vary(case, split, variants, random := np.random.default_rng(seed))
    if case.outages is not None:
        varied = replace(varied, outages=_outages(case, split, len(varied), random))
    vars(varied)["_made_by"] = augmented_case, (case, variants, seed, split)
    return varied


def calendar(case: Case, split: str) -> Ints:
    """For each step of one variant, the step of `case` that it stands for; -1 outside the split."""
    if _is_rotated(case, split):
        steps = case.split_steps(split)
        rows = np.arange((steps[-1] + 1) // STEPS_PER_DAY * STEPS_PER_DAY)
        return np.where(rows >= steps[0], rows, -1)
    return np.concatenate([np.where((a <= r) & (r < b), r, -1) for a, b, r in _runs(case, split)])


def _is_rotated(case: Case, split: str) -> bool:
    """Whether it is a train split with only history before it, and only wind speeds to vary."""
    train = case.splits.get(split)
    if split != "train" or not isinstance(train, range):
        return False
    others = (steps for name, steps in case.splits.items() if name != split)
    comes_first = all(min(steps, default=train.stop) >= train.stop for steps in others)
    return comes_first and not has_storage_or_forecasts(case.grid, case)


def _rotated(case: Case, split: str, variants: int, random: np.random.Generator) -> Case:
    """Wind from any day up to the split's end. Checkpoints and shipped agents rely on each bit."""
    train: Any = case.splits[split]
    days = train.stop // STEPS_PER_DAY
    length = days * STEPS_PER_DAY
    speed, usable = case.speed[:length], case.usable[:length]
    width = speed.shape[1] + case.demand.profiles.shape[1]
    variants = _fitting(variants, length * width)
    regions, alike = (_clusters(speed[usable], above) for above in (_RELATED, _ALIKE))
    speeds, usables = [speed], [_without_edge(usable)]
    for _ in range(variants):
        new_speed, new_usable = speed[:, _swapped(alike, random)], usables[0].copy()
        for farms in regions:
            shift = STEPS_PER_DAY * random.integers(days) + random.integers(-_SHIFT, _SHIFT + 1)
            scale = random.uniform(1 - _SCALE, 1 + _SCALE)
            new_speed[:, farms] = scale * np.roll(new_speed[:, farms], shift, axis=0)
            new_usable &= np.roll(usables[0], shift)
        speeds.append(new_speed)
        usables.append(new_usable)

    total = length * (variants + 1)
    demand, forecast = (
        replace(series, profiles=np.tile(series.profiles[:length], (variants + 1, 1)))
        for series in (case.demand, case.forecast)
    )
    return replace(
        case,
        speed=np.concatenate(speeds),
        usable=np.concatenate(usables),
        demand=demand,
        forecast=forecast,
        splits={"train": range(train.start, total - WINDOW - 1)},
    )


def _recombined(case: Case, split: str, variants: int, random: np.random.Generator) -> Case:
    """The split's load and sun under the wind of nearby days of it, with that wind's forecast.

    Each run of consecutive steps gets margins, for the past wind and the forecasts that its first
    and last observations show. They are made from the run itself, and no episode enters them.
    """
    runs, steps, farms = _runs(case, split), case.split_steps(split), case.grid.farms
    inside = calendar(case, split) >= 0
    daily = np.concatenate([_same_time_of_day(*run) for run in runs])
    mirrored = np.concatenate([_mirrored(*run) for run in runs])
    places = np.searchsorted(steps, mirrored)
    sun = {key: getattr(case, key) for key in ("solar_available", "solar_forecast")}
    sun = {key: series[daily] for key, series in sun.items() if series is not None}
    # Forecasts are varied as the speeds that would give them, so they keep their errors.
    winds = [case.speed[steps]]
    if case.wind_forecast is not None:
        winds.append(farms.curve.speed_for(case.wind_forecast[steps] / farms.capacity))
    series = [*winds, *sun.values(), case.demand.profiles, case.forecast.profiles]
    variants = _fitting(variants, len(daily) * sum(each.shape[1] for each in series))

    wind, usable = np.stack(winds), case.usable[steps]
    regions, alike = (_clusters(winds[0][usable], above) for above in (_RELATED, _ALIKE))
    joined = _joined(wind, np.flatnonzero(steps != np.roll(steps, 1) + 1))
    winds, usables = [wind[:, places]], [inside & usable[places]]
    loads = [np.ones(len(daily))]
    for _ in range(variants):
        new_wind, new_usable = joined[..., _swapped(alike, random)], usable.copy()
        for region in regions:
            days = random.integers(-_NEARBY_DAYS, _NEARBY_DAYS + 1)
            shift = STEPS_PER_DAY * days + random.integers(-_SHIFT, _SHIFT + 1)
            scale = random.uniform(1 - _SCALE, 1 + _SCALE)
            new_wind[..., region] = scale * np.roll(new_wind[..., region], shift, axis=1)
            new_usable &= np.roll(usable, shift)
        winds.append(new_wind[:, places])
        usables.append(inside & new_usable[places])
        by_run = random.uniform(1 - _LOAD_SCALE, 1 + _LOAD_SCALE, len(runs))
        loads.append(np.repeat(by_run, [len(rows) for *_, rows in runs]))

    def varied(load: LoadSeries) -> LoadSeries:
        profiles = np.tile(load.profiles[daily], (variants + 1, 1))
        return replace(load, profiles=profiles * np.concatenate(loads)[:, None])

    speed, *forecast = np.concatenate(winds, axis=1)
    changes: dict[str, Any] = {key: np.tile(sun[key], (variants + 1, 1)) for key in sun}
    return replace(
        case,
        speed=speed,
        usable=np.concatenate(usables),
        demand=varied(case.demand),
        forecast=varied(case.forecast),
        splits={split: range(WINDOW, len(speed) - case.grid.forecast_steps - 1)},
        wind_forecast=farms.available(forecast[0]) if forecast else None,
        **changes,
    )


def _outages(case: Case, split: str, steps: int, random: np.random.Generator) -> Outages:
    """Over all variants. The first keeps the case's outages, as does a unit that has no rates."""
    units: Any = case.grid.units
    listed, length, parts = case.outages or Outages(), 0, []
    stretches = _runs(case, split)
    if _is_rotated(case, split):
        rows = np.arange(len(calendar(case, split)))
        stretches = [(0, len(rows), rows)]
    for start, stop, rows in stretches:
        # A repair may end in the margin after the run. No outage begins there.
        begun = listed.where(listed.start < stop).within(start, rows[-1] + 1)
        parts.append(begun.shifted(length - rows[0]))
        length += len(rows)
    measured = Outages.joined(*parts)
    kept = measured.where(np.isnan(units.mttf_hours[measured.unit]))
    drawn = Outages.drawn(units.mttf_hours, units.mttr_hours, steps, random).within(length, steps)
    return Outages.joined(measured, drawn, *map(kept.shifted, range(length, steps, length)))


def _runs(case: Case, split: str) -> list[tuple[int, int, Ints]]:
    """Of each run of consecutive steps: its start, its stop, and whole days of steps around it."""
    steps, runs, day = case.split_steps(split), [], STEPS_PER_DAY
    for run in np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1):
        start, stop = int(run[0]), int(run[-1]) + 1
        first, last = (start - WINDOW) // day, (stop + case.grid.forecast_steps) // day
        runs.append((start, stop, np.arange(first * day, (last + 1) * day)))
    return runs


def _same_time_of_day(start: int, stop: int, rows: Ints) -> Ints:
    """`rows`, with those outside the run moved to its first or last day."""
    early, late = (
        start + (rows - start) % STEPS_PER_DAY,
        stop - 1 - (stop - 1 - rows) % STEPS_PER_DAY,
    )
    return np.where(rows < start, early, np.where(rows < stop, rows, late)).clip(start, stop - 1)


def _mirrored(start: int, stop: int, rows: Ints) -> Ints:
    """`rows`, with those outside the run mirrored into it."""
    return np.pad(np.arange(start, stop), (start - rows[0], rows[-1] + 1 - stop), "reflect")


def _joined(wind: Floats, joints: Ints) -> Floats:
    """(series, steps, farms) as a closed loop, without the jumps before the steps `joints`."""
    joined, offsets = wind.copy(), np.arange(-_JOINT, _JOINT)
    fade = (offsets + _JOINT + 0.5) / (2 * _JOINT) - (offsets >= 0)  # up to 1/2, then from -1/2
    for joint in joints:
        jump = wind[:, joint] - wind[:, joint - 1]
        joined[:, (joint + offsets) % wind.shape[1]] += fade[:, None] * jump[:, None]
    return np.maximum(joined, 0.0)


def _swapped(alike: list[Ints], random: np.random.Generator) -> Ints:
    """For each farm, the one whose time series it gets."""
    sites = np.arange(sum(map(len, alike)))
    for farms in alike:
        sites[farms] = random.permutation(farms)
    return sites


def _fitting(variants: int, numbers_in_each: int) -> int:
    return max(1, min(variants, _MOST_NUMBERS // numbers_in_each))


def _without_edge(usable: Bools) -> Bools:
    """Wind jumps where the series' end meets its start, so no episode may see that place."""
    return usable & (np.arange(len(usable)) >= WINDOW)


def _clusters(speed: Floats, correlation: float) -> list[Ints]:
    region = weather_regions(speed, correlation)
    return [np.flatnonzero(region == number) for number in range(region.max() + 1)]
