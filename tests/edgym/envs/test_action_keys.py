"""A key of a direct action that sets nothing is named, once."""

import warnings

import numpy as np
import pytest

from edgym.envs.single import DispatchEnv
from tests.tiny import day_ahead_case, tiny_case


def warnings_of(case, extra):
    env = DispatchEnv(case, control="direct")
    with warnings.catch_warnings(record=True, action="always") as caught:
        for options in ({}, {"wind_scale": 0.5}):
            observation, _ = env.reset(seed=0, options=options)
            for _ in range(3):
                observation, *_ = env.step(observation | extra)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("key", "meant"), [("batteries", "battery"), ("Battery", "battery"), ("solar_mw", "solar")]
)
def test_a_misspelt_key_warns_once_and_names_the_right_one(key, meant):
    (message,) = warnings_of(day_ahead_case(), {key: np.ones(2)})
    assert f"{key!r} is ignored. Did you mean {meant!r}?" in message


@pytest.mark.parametrize("key", [7, "pv", "battery"])
def test_any_other_key_warns_and_lists_the_right_ones(key):
    (message,) = warnings_of(tiny_case(), {key: np.ones(2)})
    assert f"{key!r} is ignored. The keys" in message and message.endswith("thermal, wind")


def test_an_observations_keys_and_empty_set_points_are_no_mistake():
    assert warnings_of(day_ahead_case(), {}) == warnings_of(tiny_case(), {"battery": []}) == []
