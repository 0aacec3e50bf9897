"""Where episodes start and what `reset` may ask of them, in the single and vector environment."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from numbers import Integral, Real
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from gymnasium.envs.registration import EnvSpec

import edgym
from edgym.arrays import Ints
from edgym.case import STEP, Case
from edgym.conditions import SCALES, Conditions
from edgym.envs.augment import VARIANTS, augmented_case, calendar
from edgym.errors import InputError, unknown

OPTIONS = ("episode", "start", "episode_steps", *SCALES)


class Request(NamedTuple):
    """The episode that the options of a `reset` ask for."""

    starts: Ints  # the steps of the case at which it may begin
    steps: int
    conditions: Conditions = Conditions()  # as factors of the environment's case

    def first_step(self, random: np.random.Generator) -> int:
        """One of `starts`. Where there is no choice, NumPy draws no random number."""
        return int(self.starts[random.integers(len(self.starts))])


class Episodes:
    """The episodes of `steps` steps in one split of a case.

    They run on `case`, which is `measured` unless it is augmented.
    """

    def __init__(self, case: Any, split: str, ramp_scale: float, steps: int, augment: Any) -> None:
        if not isinstance(case, Case | str | PathLike):
            raise InputError(f"case must be a shipped case's name or a case folder, not {case!r}")
        if not isinstance(augment, bool | np.bool_):
            raise InputError(f"augment must be True or False, not {augment!r}")
        self.steps = whole_number("episode_steps", steps)
        loaded = case if isinstance(case, Case) else edgym.load_case(str(case))
        self.case = self.measured = loaded.with_ramp_scale(ramp_scale)
        self.split, self._ramp_scale = str(split), ramp_scale
        self._numbered = self.case.episodes(self.split, self.steps)
        self._place = f"the {split} split of {self.case.name}"
        if augment:
            self.case = augmented_case(self.measured, VARIANTS, 0, self.split)
        self.default = Request(self.case.possible_starts(self.split, self.steps), self.steps)

    def __len__(self) -> int:
        return len(self._numbered)

    def request(self, options: Mapping[str, Any]) -> Request:
        """Check the options of `reset` for one environment. None stands for an option left out."""
        given = {name: value for name, value in options.items() if value is not None}
        if not given:
            return self.default
        steps = whole_number("episode_steps", given.get("episode_steps", self.steps))
        conditions = Conditions.checked(**{k: given[k] for k in SCALES if k in given})
        if "ramp_scale" in given:  # in place of the argument, by which the case is scaled already
            conditions = conditions._replace(ramp_scale=conditions.ramp_scale / self._ramp_scale)
        if "episode" in given and "start" in given:
            raise InputError("the options episode and start both say where to begin: give one")
        if "start" in given:
            starts = self._starts_at(self._step_at(given["start"]), steps, "start")
        elif "episode" in given:
            starts = self._starts_at(self._numbered_start(given["episode"]), steps, "episode")
        elif steps == self.steps:
            starts = self.default.starts
        elif not len(starts := np.flatnonzero(self._room >= steps)):
            raise InputError(
                f"episode_steps must be at most {self._room.max()}, the longest stretch of "
                f"{self._place} without a long gap, not {steps}"
            )
        return Request(starts, steps, conditions)

    @cached_property
    def _room(self) -> Ints:
        """For each step of the case, the length of the longest episode that can begin there."""
        steps, inside = np.arange(len(self.case)), np.zeros(len(self.case), dtype=bool)
        inside[self.case.split_steps(self.split)] = True
        ends = np.where(inside & self.case.usable, len(steps), steps)
        return np.minimum.accumulate(ends[::-1])[::-1] - steps

    @cached_property
    def _calendar(self) -> Ints:
        return calendar(self.measured, self.split)

    def _starts_at(self, step: int, steps: int, option: str) -> Ints:
        """The steps of the case that stand for this measured one: one in each variant."""
        starts = np.array([step] if 0 <= step < len(self.measured) else [], dtype=np.int64)
        if self.case is not self.measured:
            rows = np.flatnonzero(self._calendar == step) if len(starts) else starts
            starts = (rows[:, None] + np.arange(0, len(self.case), len(self._calendar))).ravel()
        room = self._room[starts].max(initial=0)
        if room < steps:
            first, last = self.measured.time(self.measured.split_steps(self.split)[[0, -1]])
            fix = f"choose an earlier {option}, or episode_steps of at most {room}"
            if not room:
                fix = f"its first step is {first} and its last {last}"
            raise InputError(
                f"{option}: {steps} steps from {self.measured.time(step)} would leave "
                f"{self._place}, or meet a long gap; {fix}"
            )
        return starts[self._room[starts] >= steps]

    def _numbered_start(self, episode: Any) -> int:
        if not _is_whole(episode) or not 0 <= episode < len(self):
            raise InputError(
                f"episode must be a whole number from 0 to {len(self) - 1} in {self._place}, "
                f"not {episode!r}"
            )
        return self._numbered[episode]

    def _step_at(self, start: Any) -> int:
        try:
            time = start if isinstance(start, datetime) else datetime.fromisoformat(str(start))
            time = time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
            step, rest = divmod(np.datetime64(time, "us") - self.measured.start, STEP)
            valid = not rest
        except (ValueError, TypeError, OverflowError):
            valid = False
        if not valid or isinstance(start, Real):
            raise InputError(
                f"start must be a time on a ten-minute mark, like '2014-03-05 06:10', not {start!r}"
            )
        return int(step)


class ShowsEpisodeLength:
    """Keeps `spec.max_episode_steps` at the environment's `episode_steps`, as libraries read it.

    A limit that was registered instead would cut longer episodes short.
    """

    episode_steps: int
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """What `gymnasium.make` made the environment from."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and replace(spec, max_episode_steps=self.episode_steps)


def checked_options(options: Any, known: Collection[str]) -> Mapping[str, Any]:
    """The options of `reset`, which must all be among `known`."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise InputError(f"options must be a mapping such as {{'episode': 0}}, not {options!r}")
    for name in options:
        if name not in known:
            raise unknown("option of reset", str(name), known)
    return options


def whole_number(name: str, value: Any) -> int:
    """The argument of this name, which must be at least 1."""
    if not _is_whole(value) or value < 1:
        raise InputError(f"{name} must be a whole number of at least 1, not {value!r}")
    return int(value)


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
