"""An actor's score on the validation split, with all its weeks run as one batch."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from benchmarks.scoring.shifts import first_shifts
from edgym import Case
from edgym.case import STEPS_PER_DAY, STEPS_PER_HOUR, STEPS_PER_WEEK, WINDOW
from edgym.conditions import Conditions
from edgym.envs.features import Vector
from edgym.envs.vector import DispatchVectorEnv
from edgym.outages import Outages
from edgym.physics import is_penalty_step


class Validation:
    """Call it with an actor, a function from a batch of observations to their actions."""

    def __init__(self, case: Case, actions: str, shifts: int = 1) -> None:
        """Each week is run under so many `shifts` of the wind, as in `tune`."""
        joined, self._starts = _end_to_end(case, first_shifts(shifts, case, "validation"))
        self._weeks = DispatchVectorEnv(len(self._starts), joined, "validation", actions=actions)

    def __call__(self, actor: Callable[[Vector], Vector]) -> dict[str, float]:
        """The metrics of `evaluate`, under its names, and the violation in MWh a week."""
        weeks, infos = self._weeks, []
        observation, _ = weeks.reset(options={"start": self._starts})
        for _ in range(weeks.episode_steps):
            observation, *_, info = weeks.step(actor(observation))
            infos.append(info)
        cost, penalty, *violations = (
            np.array([info[name] for info in infos])
            for name in ("cost", "penalty_cost", "shortfall", "surplus", "overload")
        )
        return {
            "cost_mean": float(cost.mean()),
            "cost_std": float(cost.std()),
            "penalty_mean": float(penalty.mean()),
            "penalty_frequency": float(is_penalty_step(*violations).mean()),
            "violation": float(np.sum(violations, axis=0).mean()) * STEPS_PER_WEEK / STEPS_PER_HOUR,
        }


def _end_to_end(case: Case, shifts: list[int]) -> tuple[Case, list[str]]:
    """A case that has every week under every shift, each in whole days; and when they start."""
    own, speed, wind_forecast, outages, starts, length = [], [], [], [Outages()], [], 0
    for shift, (week, start) in product(shifts, enumerate(case.episodes("validation"))):
        shifted = Conditions(wind_shift=shift).shifted(case, "validation", STEPS_PER_WEEK, week)
        first = (start - WINDOW) // STEPS_PER_DAY * STEPS_PER_DAY
        days = (start + STEPS_PER_WEEK + case.grid.forecast_steps - first) // STEPS_PER_DAY + 1
        rows = np.arange(first, first + days * STEPS_PER_DAY).clip(0, len(case) - 1)
        own.append(rows)
        speed.append(shifted.speed[rows])
        if shifted.wind_forecast is not None:
            wind_forecast.append(shifted.wind_forecast[rows])
        if case.outages is not None:
            outages.append(case.outages.within(first, first + len(rows)).shifted(length - first))
        starts.append(str(case.time(length + start - first)))
        length += len(rows)
    rows, steps = np.concatenate(own), range(WINDOW, length - case.grid.forecast_steps - 1)
    sun = {key: getattr(case, key) for key in ("solar_available", "solar_forecast")}
    joined = replace(
        case,
        speed=np.concatenate(speed),
        demand=replace(case.demand, profiles=case.demand.profiles[rows]),
        forecast=replace(case.forecast, profiles=case.forecast.profiles[rows]),
        usable=np.ones(length, dtype=bool),
        splits={"train": steps, "validation": steps},  # the reward's scale needs a train split
        wind_forecast=np.concatenate(wind_forecast) if wind_forecast else None,
        outages=None if case.outages is None else Outages.joined(*outages),
        **{key: series[rows] for key, series in sun.items() if series is not None},
    )
    return joined, starts


def rank(scores: dict[str, float], max_violation: float | None) -> tuple[float, float]:
    """A key by which the better of two stages is the smaller.

    Under a limit, the excess over it counts first, and then the cost without penalties.
    """
    if max_violation is None:
        return 0.0, scores["cost_mean"]
    excess = max(scores["violation"] - max_violation, 0.0)
    return excess, scores["cost_mean"] - scores["penalty_mean"]
