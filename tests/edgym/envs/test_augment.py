import pickle
from dataclasses import replace

import gymnasium
import numpy as np
import pytest

from benchmarks.training.recipes import recipe_for
from edgym import InputError, load_case
from edgym.case import LoadSeries, Weeks
from edgym.envs.augment import augmented_case, calendar
from edgym.envs.features import Features
from edgym.envs.single import DispatchEnv
from edgym.outages import Outages
from tests.tiny import commitment_case, day_ahead_case, tiny_case, triangle


def test_only_the_train_split_is_read():
    case = tiny_case(triangle(farms=2), noise=0.05)
    speed, demand = case.speed.copy(), case.demand[:]
    speed[2016:] = demand[2016:] = np.nan
    hidden = LoadSeries.by_load(demand)
    wide = augmented_case(replace(case, speed=speed, demand=hidden, forecast=hidden), 3, seed=0)
    assert list(wide.splits) == ["train"]
    np.testing.assert_array_equal(wide.speed, augmented_case(case, 3, seed=0).speed)
    np.testing.assert_array_equal(wide.speed[:2016], case.speed[:2016])
    np.testing.assert_array_equal(wide.demand[:], np.tile(case.demand[:2016], (4, 1)))


def test_no_episode_meets_a_seam_or_a_gap():
    case = tiny_case()
    speed, usable = np.linspace(3, 12, len(case))[:, None], case.usable.copy()
    speed[300:320], usable[300:320] = 99, False
    wide = augmented_case(replace(case, speed=speed, usable=usable), 6, seed=0)
    starts = wide.possible_starts("train", 100)
    assert set(starts // 2016) == set(range(7))
    played = wide.speed[starts[:, None] + np.arange(100), 0]
    assert played.max() < 20
    assert np.abs(np.diff(played)).max() < 0.01


def test_regions_move_apart_and_their_farms_stay_together():
    case = load_case("ieee118")
    real, *variants = np.split(augmented_case(case, 2, seed=0).speed, 3)
    for variant in variants:
        assert np.corrcoef(variant.T)[:4, :4].min() > 0.9 < np.corrcoef(variant.T)[4:, 4:].min()
        assert variant.mean() == pytest.approx(real.mean(), rel=0.1)
        moves = [
            np.argmax(variant[:, farms].mean(axis=1)) - np.argmax(real[:, farms].mean(axis=1))
            for farms in (slice(4), slice(4, 8))
        ]
        assert 0 not in moves
        assert (moves[0] - moves[1]) % len(real)


def only_the_split(case, split):
    """The case with NaN in every series outside the split."""
    outside = np.ones((len(case), 1), dtype=bool)
    outside[case.split_steps(split)] = False
    names = ("speed", "wind_forecast", "solar_available", "solar_forecast")
    series = {name: getattr(case, name) for name in names}
    changes = {k: np.where(outside, np.nan, v) for k, v in series.items() if v is not None}
    for name in ("demand", "forecast"):
        changes[name] = LoadSeries.by_load(np.where(outside, np.nan, getattr(case, name)[:]))
    return replace(case, **changes)


LATE_TRAIN = {"validation": range(1008, 2016), "train": range(2100, 4000)}


@pytest.mark.parametrize(
    ("case", "split"),
    [
        (day_ahead_case(), "train"),
        (day_ahead_case(), "test"),
        (tiny_case(), "validation"),
        (replace(tiny_case(), splits=LATE_TRAIN), "train"),
        (replace(tiny_case(), splits={"train": Weeks((1, 2, 4))}), "train"),
    ],
)
def test_variants_draw_on_their_split_alone(case, split):
    seeing, blind = (
        gymnasium.make_vec(
            "edgym/Dispatch-v0", 60, case=c, split=split, control="direct", augment=True
        )
        for c in (case, only_the_split(case, split))
    )
    for name in ("speed", "wind_forecast", "solar_available", "solar_forecast"):
        np.testing.assert_array_equal(getattr(blind.case, name), getattr(seeing.case, name))
    for name in ("demand", "forecast"):
        np.testing.assert_array_equal(*(getattr(e.case, name)[:] for e in (blind, seeing)))
    observation, _ = blind.reset(seed=0)
    assert observation in blind.observation_space
    assert len(np.unique(observation["speed"], axis=0)) > 12


def test_weeks_are_joined_without_a_jump_and_forecasts_move_with_their_wind():
    case = day_ahead_case()
    slope = np.linspace(3, 9, len(case))[:, None] * [1, 1]  # weeks 1 and 3 are 1.2 m/s apart
    case = replace(case, speed=slope, wind_forecast=case.grid.farms.available(slope))
    wide = augmented_case(case, 8, seed=0)
    starts = wide.possible_starts("train")
    assert len(starts) == 2 * 9
    steps = starts[:, None] + np.arange(-35, 1008 + 73)  # all that an episode shows
    assert np.abs(np.diff(wide.speed[steps, 0])).max() < 0.12
    np.testing.assert_allclose(wide.wind_forecast, wide.available, atol=1e-9)

    measured = np.tile(case.episodes("train"), 9)[:, None] + np.arange(1008)
    steps = starts[:, None] + np.arange(1008)
    np.testing.assert_array_equal(wide.speed[steps[:2]], case.speed[measured[:2]])
    assert np.abs(wide.speed[steps[2:]] - case.speed[measured[2:]]).max(axis=(1, 2)).min() > 0.05
    np.testing.assert_array_equal(wide.solar_available[steps], case.solar_available[measured])
    np.testing.assert_array_equal(steps % 144, measured % 144)
    ratio = wide.demand.total[steps] / case.demand.total[measured]
    assert np.ptp(ratio, axis=1).max() < 1e-12 and 0.02 < np.abs(ratio - 1).max() <= 0.04
    np.testing.assert_array_equal(wide.forecast.total, wide.demand.total)


def test_no_variant_brings_a_gap_into_an_episode():
    case = day_ahead_case()
    speed, usable = case.speed.copy(), case.usable.copy()
    speed[1500:1520], usable[1500:1520] = 99, False
    wide = augmented_case(replace(case, speed=speed, usable=usable), 6, seed=0)
    assert wide.speed[wide.possible_starts("train", 100)[:, None] + np.arange(100)].max() < 30


@pytest.mark.parametrize("case", [tiny_case(), day_ahead_case()])
def test_the_environment_has_the_weather_of_train_and_a_start_keeps_its_time(case):
    plain, env = (DispatchEnv(case, episode_steps=12, augment=each) for each in (False, True))
    trained_on = augmented_case(case, recipe_for("ppo", case.name).variants, seed=0)
    np.testing.assert_array_equal(env.case.speed, trained_on.speed)
    assert (env.reward_scale, env.episode_count) == (plain.reward_scale, plain.episode_count)
    for options in ({"start": "2020-01-10 07:30"}, {"episode": 9}):
        plain.reset(options=options)
        measured, seen = plain.direct_observation(), []
        for seed in range(40):
            env.reset(seed=seed, options=options)
            seen.append(env.direct_observation())
            assert (seen[-1]["step"] - measured["step"]) % 144 == 0
            assert seen[-1]["demand"] == pytest.approx(measured["demand"], rel=0.04)
        assert len({each["speed"].sum() for each in seen}) > 10
        assert any((each["speed"] == measured["speed"]).all() for each in seen)
    with pytest.raises(InputError, match="would leave the train split"):
        env.reset(options={"start": "2020-01-16"})
    with pytest.raises(InputError, match="augment must be True or False"):
        DispatchEnv(case, augment="yes")


@pytest.mark.parametrize("case", [tiny_case(), day_ahead_case()])
def test_a_pickle_rebuilds_the_variants_from_their_seed(case):
    plain, env = (
        gymnasium.make("edgym/Dispatch-v0", case=case, augment=each) for each in (False, True)
    )
    for each in (plain, env):
        each.reset(seed=0, options={"wind_scale": 1.1})
        each.reset(seed=1)
    assert len(pickle.dumps(env)) < 1.5 * len(pickle.dumps(plain))
    twin, action = pickle.loads(pickle.dumps(env)), env.action_space.sample()
    np.testing.assert_equal(*((each.step(action), each.reset()) for each in (env, twin)))
    assert twin.unwrapped.case.digest == env.unwrapped.case.digest != case.digest
    assert augmented_case(case, 15, seed=1).digest != env.unwrapped.case.digest


def test_an_episode_prepares_only_the_steps_around_it(monkeypatch):
    whole = gymnasium.make_vec("edgym/Dispatch-v0", 9, case=tiny_case(), augment=True)
    action, asked = whole.action_space.sample(), []
    expected = whole.reset(seed=0)[0], whole.step(action)[1]
    table = Features.exogenous_table
    monkeypatch.setattr("edgym.envs.step_table._BLOCK", 1024)
    monkeypatch.setattr(Features, "exogenous_table", lambda *a: asked.append(a[2]) or table(*a))
    gymnasium.make("edgym/Dispatch-v0", case=tiny_case(), augment=True).reset(seed=0)
    assert [len(steps) for steps in asked] == [1024]
    envs = gymnasium.make_vec("edgym/Dispatch-v0", 9, case=tiny_case(), augment=True)
    np.testing.assert_equal((envs.reset(seed=0)[0], envs.step(action)[1]), expected)


@pytest.mark.parametrize("weather", [tiny_case(), day_ahead_case()])
def test_variants_draw_new_outages_at_the_units_rates(weather):
    case = commitment_case(weather)
    case = replace(case, outages=Outages.joined(case.outages, Outages([3], [1200], [1230])))
    env = gymnasium.make("edgym/Dispatch-v0", case=case, control="direct", augment=True).unwrapped
    steps = calendar(case, "train")
    inside = np.flatnonzero(steps >= 0)
    first, *others = (
        env.case.exogenous_at(inside + offset)["outage"] for offset in len(steps) * np.arange(16)
    )
    np.testing.assert_array_equal(first > 0, case.exogenous_at(steps[inside])["outage"] > 0)
    assert len({each[:, :3].tobytes() for each in (first, *others)}) == 16
    assert all(np.array_equal(each[:, 3], first[:, 3]) for each in others)  # it has no rates
    # Rounding up adds about half a step to the mean times of (240, 6), (120, 12) and (120, 6).
    shares = [6.5 / 247, 12.5 / 133, 6.5 / 127]
    assert np.mean(np.vstack(others)[:, :3] > 0, axis=0) == pytest.approx(shares, rel=0.3)

    elsewhere = Outages.joined(case.outages, Outages([0, 3], [2100, 4100], [2900, 4200]))
    assert augmented_case(replace(case, outages=elsewhere), 15, 0).digest == env.case.digest
    np.testing.assert_array_equal(env.case.speed, augmented_case(weather, 15, 0).speed)
    assert pickle.loads(pickle.dumps(env)).case.digest == env.case.digest
