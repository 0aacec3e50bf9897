"""The shift of the wind between the episodes of a split."""

from dataclasses import replace

import numpy as np
import pytest

from edgym import InputError
from edgym.case import STEPS_PER_WEEK as WEEK
from edgym.case import Weeks
from edgym.conditions import Conditions
from tests.tiny import day_ahead_case

CASE = replace(day_ahead_case(), splits={"train": Weeks((1, 2, 4)), "test": Weeks((3,))})


def shifted(shift, episode, case=CASE):
    return Conditions(wind_shift=shift).shifted(case, "train", WEEK, episode)


@pytest.mark.parametrize(
    ("shift", "episode", "own", "other"), [(1, 0, 1, 2), (1, 1, 2, 4), (1, 2, 4, 1), (-4, 0, 1, 4)]
)
def test_an_episode_gets_the_wind_of_another_with_its_past_and_forecast(shift, episode, own, other):
    case, past = shifted(shift, episode), min(own, other) * WEEK
    steps = np.arange(-past, WEEK + CASE.grid.forecast_steps + 1)
    for name in ("speed", "available", "wind_forecast"):
        ours, theirs = getattr(case, name), getattr(CASE, name)
        np.testing.assert_array_equal(ours[own * WEEK + steps], theirs[other * WEEK + steps])
    assert case.demand is CASE.demand and case.solar_available is CASE.solar_available
    history = case.history(own * WEEK)
    assert history.usable[-past:].all() and not history.usable[:-past].any()
    assert (history.speed[:-past] == CASE.speed[0]).all()  # nothing of the future


def test_a_gap_moves_with_the_wind_and_stays_for_the_load():
    usable = CASE.usable.copy()
    usable[[10, 3 * WEEK + 5]] = False
    history = shifted(1, 1, replace(CASE, usable=usable)).history(2 * WEEK)
    assert np.flatnonzero(~history.usable).tolist() == [10, WEEK + 5]


def test_a_whole_turn_changes_nothing_and_a_shift_is_a_whole_number():
    assert shifted(0, 1) is CASE and shifted(-3, 1) is CASE
    for bad in (0.5, True, "1"):
        with pytest.raises(InputError, match="wind_shift must be a whole number"):
            Conditions.checked(wind_shift=bad)
