"""Reads and checks `case.toml`."""

import datetime
import math
import re
import tomllib
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from edgym.case import SPLITS, STEP, STEPS_PER_DAY, STEPS_PER_HOUR, STEPS_PER_WEEK, WINDOW, Weeks
from edgym.errors import InputError, unknown
from edgym.grid import FORECAST_HOURS, Penalties
from edgym.io.case.formats import migrate
from edgym.io.case.schema import KINDS, OPTIONAL_KINDS, RENEWABLES, has_groups, series_file
from edgym.io.series.hints import Hints
from edgym.io.series.resample import MAX_GAP_MINUTES
from edgym.io.series.text import decode, read_bytes

MAX_STEPS = 100 * 366 * STEPS_PER_DAY
FORECAST_LAGS = {"exact": 0, "previous_day": STEPS_PER_DAY, "previous_week": STEPS_PER_WEEK}
_LENGTHS = {"weeks": STEPS_PER_WEEK, "days": STEPS_PER_DAY, "steps": 1}
_FORECAST_KEYS = ("forecast_file", "forecast_measure")
_SECTIONS = {
    "penalties": [item.name for item in fields(Penalties)],
    "splits": SPLITS,
    "load": ("file", "forecast", "forecast_file", "noise", "noise_seed"),
    "tables": ("decimal", "date_order", "encoding"),
    **{name: ("groups",) for name, kind in KINDS.items() if has_groups(kind)},
    **{kind.key: ("file", "start", "forecast_file") for kind in RENEWABLES},
    "wind": ("file", "measure", "start", *_FORECAST_KEYS),
}
_KEYS = ("format", "name", "start", "base_mva", "max_gap_minutes", "forecast_hours", *_LENGTHS)


@dataclass(frozen=True)
class Weather:
    """Where the time series of wind or sun are, and what they hold."""

    file: str
    start: np.datetime64  # the time in the files that stands for step 0
    measure: str  # "speed" or "power"
    forecast_file: str | None
    forecast_measure: str


@dataclass(frozen=True)
class Settings:
    """What `case.toml` says, with its defaults filled in."""

    name: str
    start: np.datetime64
    steps: int
    base_mva: float
    max_gap_minutes: float
    penalties: Penalties
    splits: dict[str, range | Weeks]
    forecast_hours: int
    weather: dict[str, Weather]  # by the key of a renewable kind: "wind", "solar"
    load_file: str
    forecast: str  # a key of FORECAST_LAGS, used unless there is a file
    forecast_file: str | None
    noise: float
    noise_seed: int
    groups: dict[str, list[str]]  # by kind, in the order of their actions; empty for the table's
    hints: Hints
    unread: Mapping[str, int]  # as in `Migration`
    hourly_forecasts: bool


@dataclass(frozen=True)
class _Section:
    place: str
    entries: dict[str, Any]

    def fault(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.place} {key} {problem}")

    def only(self, keys: Collection[str]) -> "_Section":
        for key in self.entries:
            if key not in keys:
                raise InputError(f"{self.place} {unknown('setting', key, keys)}")
        return self

    def get(self, key: str, kind: Any, wanted: str, default: Any = None) -> Any:
        value = self.entries.get(key, default)
        if value is None:
            raise self.fault(key, f"is missing: it must be {wanted}")
        if not isinstance(value, kind) or isinstance(value, bool):
            raise self.fault(key, f"must be {wanted}, not {value!r:.60}")
        return value

    def section(self, key: str, keys: Collection[str]) -> "_Section":
        return _Section(f"{self.place} [{key}]", self.get(key, dict, "a table", {})).only(keys)

    def number(self, key: str, default: float | None = None, most: float = 1e15) -> float:
        value = self.get(key, int | float, "a number", default)
        if not 0 <= value <= most:
            raise self.fault(key, f"must be between 0 and {most:g}, not {value}")
        return float(value)

    def word(self, key: str, words: Collection[str], default: str) -> str:
        value = self.get(key, str, "text in quotes", default)
        if value not in (*words, default):
            raise self.fault(key, f"must be {' or '.join(map(repr, words))}, not {value!r}")
        return value

    def time(self, key: str, default: np.datetime64 | None = None) -> np.datetime64:
        if key not in self.entries and default is not None:
            return default
        value = self.get(key, datetime.date | str, "a date such as 2024-01-31")
        with suppress(ValueError, OverflowError):
            time = datetime.datetime.fromisoformat(str(value))
            time = time.replace(tzinfo=None) - (time.utcoffset() or datetime.timedelta())
            if time.minute % 10 == time.second == 0:
                return np.datetime64(time, "m")
        raise self.fault(key, f"must be a date such as 2024-01-31, not {value}")

    def length(self) -> int:
        given = [key for key in _LENGTHS if key in self.entries]
        if len(given) != 1:
            raise self.fault("needs", "its length, as one of weeks, days and steps")
        steps = self.number(given[0], most=MAX_STEPS // _LENGTHS[given[0]]) * _LENGTHS[given[0]]
        if steps < 1 or not math.isclose(steps, round(steps)):
            raise self.fault(given[0], "must be a whole number above 0")
        return round(steps)


def read_settings(folder: Path) -> Settings:
    """The checked settings of the case in `folder`."""
    path = folder / "case.toml"
    if not path.is_file():
        fix = "'edgym new-case' builds one"
        raise InputError(f"{folder} is not a case: it has no case.toml. {fix}")
    text, _ = decode(read_bytes(path, 10**6), str(path))
    try:
        top = _Section(f"{path}:", tomllib.loads(text))
    except (ValueError, RecursionError) as error:  # a huge integer gives a plain ValueError
        raise InputError(f"{path} is not valid TOML: {error}") from None
    migration = migrate(top.entries, top.place)
    top.only([*_KEYS, *_SECTIONS])
    sections = {name: top.section(name, keys) for name, keys in _SECTIONS.items()}
    prices, load, tables = sections["penalties"], sections["load"], sections["tables"]
    _check_tables_exist(top, folder)
    start, steps = top.time("start"), top.length()
    if start != start.astype("datetime64[D]"):
        raise top.fault("start", "must be a date without a time: step 0 is a midnight")
    if top.number("base_mva", 100) == 0:
        raise top.fault("base_mva", "must be above 0")
    if {"forecast", "forecast_file"} <= set(load.entries):
        raise load.fault("forecast", "and forecast_file are both given: keep one")
    hours = top.get("forecast_hours", int, "a whole number", FORECAST_HOURS)
    if not FORECAST_HOURS <= hours <= 7 * 24:
        raise top.fault("forecast_hours", f"must be from {FORECAST_HOURS} to 168, not {hours}")
    forecast = load.word("forecast", FORECAST_LAGS, "exact")
    if 0 < FORECAST_LAGS[forecast] < STEPS_PER_HOUR * hours:
        problem = f"would show the future {hours} hours ahead: use previous_week, or fewer hours"
        raise load.fault("forecast", f"= {forecast!r} {problem}")
    last = steps - STEPS_PER_HOUR * hours - 1
    return Settings(
        **migration._asdict(),
        name=top.get("name", str, "text in quotes", folder.resolve().name),
        start=start,
        steps=steps,
        base_mva=top.number("base_mva", 100),
        max_gap_minutes=top.number("max_gap_minutes", MAX_GAP_MINUTES),
        penalties=Penalties(**{key: prices.number(key) for key in prices.entries}),
        splits=_splits(sections["splits"], text, start, last, steps - last),
        forecast_hours=hours,
        weather={kind.key: _weather(sections[kind.key], kind, start) for kind in RENEWABLES},
        load_file=load.get("file", str, "a file's name", "load.csv"),
        forecast=forecast,
        forecast_file=load.get("forecast_file", str, "a file's name", "") or None,
        noise=load.number("noise", 0, most=1),
        noise_seed=int(load.number("noise_seed", 0, most=2**32 - 1)),
        groups={
            name: [str(group) for group in sections[name].get("groups", list, "a list", [])]
            for name, kind in KINDS.items()
            if has_groups(kind)
        },
        hints=Hints(
            decimal=tables.word("decimal", (".", ","), "") or None,
            date_order=tables.word("date_order", ("dmy", "mdy", "ymd"), "") or None,
            encoding=tables.get("encoding", str, "an encoding's name", "") or None,
            prefix="[tables] ",
        ),
    )


def _check_tables_exist(top: _Section, folder: Path) -> None:
    """Refuse a setting that would have no effect."""
    for name, kind in OPTIONAL_KINDS.items():
        for key in {name, kind.key} & set(top.entries):
            if not (folder / kind.table).exists():
                raise top.fault(f"[{key}]", f"is given, but the folder has no {kind.table}")


def _weather(section: _Section, kind: Any, start: np.datetime64) -> Weather:
    measure = section.word(
        "measure", ("speed", "power"), "speed" if kind.key == "wind" else "power"
    )
    if measure == "speed" and set(section.entries) & set(_FORECAST_KEYS) == {"forecast_file"}:
        raise section.fault("forecast_measure", 'is missing: is the forecast "speed" or "power"?')
    return Weather(
        section.get("file", str, "a file's name", series_file(kind)),
        section.time("start", start),
        measure,
        section.get("forecast_file", str, "a file's name", "") or None,
        section.word("forecast_measure", ("speed", "power"), measure),
    )


def _splits(
    section: _Section, text: str, start: np.datetime64, last: int, margin: int
) -> dict[str, range | Weeks]:
    """No split may run past step `last`, which is `margin` steps before the case ends."""

    def fault(name: str, step: int, problem: str) -> InputError:
        if isinstance(splits[name], range):
            return section.fault(name, problem)
        week = step // STEPS_PER_WEEK
        found = re.search(rf"(?ms)^[^#\n]*\b{name}\b.*?\bweeks\b.*?\b({week})\b", text)
        lines = text[: found.start(1) if found else 0].split("\n")
        place = f" (line {len(lines)}, column {len(lines[-1]) + 1})" * bool(found)
        return section.fault(name, f"week {week}{place} {problem}")

    def read(name: str) -> range | Weeks:
        entry = section.section(name, ["start", *_LENGTHS])
        if not isinstance(weeks := entry.entries.get("weeks"), list):
            first = int((entry.time("start") - start) // STEP)
            return range(first, first + entry.length())
        if len(entry.entries) > 1:
            raise entry.fault("weeks", "is a list, which takes no start, days or steps")
        if not weeks or any(type(week) is not int for week in weeks):
            raise entry.fault("weeks", f"must list whole numbers, as in [1, 4], not {weeks!r:.60}")
        return Weeks(tuple(sorted(weeks)))

    splits = {name: read(name) for name in ("validation", "test")}
    validation, test = splits.values()
    if "train" in section.entries:
        splits["train"] = read("train")
    elif isinstance(validation, range) and isinstance(test, range):
        splits["train"] = range(STEPS_PER_WEEK, validation.start)
    else:
        raise section.fault("train", "is missing: it has no default beside a list of weeks")
    if not splits["train"]:
        problem = "must start more than a week after the case: train is empty"
        raise section.fault("validation", problem)
    spans = sorted(
        (part.start, part.stop, name) for name in SPLITS for part in _parts(splits[name])
    )
    for first, stop, name in spans:
        if first < WINDOW:
            raise fault(name, first, f"must start at least {WINDOW} steps after the case, {start}")
        if stop > last:
            cut = (
                f"cut {stop - last} steps off it"
                if isinstance(splits[name], range)
                else "remove it"
            )
            raise fault(name, first, f"must end {margin} steps before the case does: {cut}")
    for (_, stop, other), (first, _, name) in pairwise(spans):
        if first < stop:
            problem = f"overlaps {other}: move or shorten one of them"
            raise fault(name, first, "is listed twice" if name == other else problem)
    return {name: splits[name] for name in SPLITS}


def _parts(split: range | Weeks) -> list[range]:
    if isinstance(split, range):
        return [split]
    return [range(week * STEPS_PER_WEEK, (week + 1) * STEPS_PER_WEEK) for week in split.numbers]
