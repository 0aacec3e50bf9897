"""Commitment and outages under direct control."""

import itertools
import pickle
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from edgym import InputError
from edgym.assets.commitment import UnitsWithStatus
from edgym.case import LoadSeries
from edgym.outages import Outages
from tests.edgym.envs.test_vector import assert_same
from tests.tiny import commitment_case, day_ahead_case, floats, tiny_case, triangle

FIRST = 1008  # of the first episode of train
NAN = np.nan
PLAIN = tiny_case()
CASES = {"plain": commitment_case(), "storage": commitment_case(day_ahead_case())}


def make(case, **arguments):
    return gymnasium.make("edgym/Dispatch-v0", case=case, control="direct", **arguments)


def steady(units, demand, *outages):
    """No wind and a constant demand. An outage is (unit, start, end), from the episode's start."""
    load = LoadSeries.by_load(np.full((len(PLAIN), 1), float(demand)))
    listed = Outages(*np.array(outages).T).shifted(FIRST) if outages else None
    grid = replace(PLAIN.grid, units=units)
    return replace(
        PLAIN, grid=grid, speed=0 * PLAIN.speed, demand=load, forecast=load, outages=listed
    )


# "cheap" is always on: 20 to 120 MW, 30 MW a step, 12 $/MWh and 30 $/h. "dear" has 10 to 100 MW,
# 20 MW a step, 48 $/MWh and 60 $/h. It needs 2 steps and $500 to start, and stays 3 up and 4 down.
TWO = UnitsWithStatus.of(
    triangle(
        pmin=floats(20, 10),
        ramp_up=floats(30, 20),
        ramp_down=floats(30, 20),
        fixed_cost=floats(30, 60),
    ).units,
    min_up_hours=[NAN, 0.5],
    min_down_hours=[NAN, 0.6],
    start_hours=[NAN, 0.2],
    start_cost=[NAN, 500],
)
BY_HAND = [
    # online, dear's starting and locked, outage; asked, dear's commit; applied; three costs
    ((1, 0), 0, 0, (0, 0), (90, 50), 1, (90, 0), 185, 500, 0),  # (90 * 12 + 30) / 6
    ((1, 0), 1, 0, (0, 0), (90, 50), 0, (90, 0), 185, 0, 0),  # a start can't be cancelled
    ((1, 1), 0, 2, (0, 0), (60, 50), 0, (60, 30), 375, 0, 0),  # it ramps from Pmin
    ((1, 1), 0, 1, (0, 0), (40, 50), 0, (40, 50), 495, 0, 0),
    ((1, 1), 0, 0, (0, 0), (59, 31), 0, (59, 31), 381, 0, 0),  # 1 MW too high to stop
    ((1, 1), 0, 0, (0, 0), (60, 30), 0, (60, 30), 375, 0, 0),  # it stops
    ((1, 0), 0, 2, (0, 0), (90, 30), 1, (90, 0), 185, 0, 0),
    ((1, 0), 0, 1, (0, 0), (90, 0), 1, (90, 0), 185, 0, 0),
    ((1, 0), 0, 0, (0, 0), (90, 0), 1, (90, 0), 185, 500, 0),
    ((1, 0), 0, 0, (0, 2), (90, 0), 1, (90, 0), 185, 0, 0),  # it fails, and the start is lost
    ((1, 0), 0, 0, (0, 1), (90, 0), 1, (90, 0), 185, 0, 0),
    ((1, 0), 0, 0, (0, 0), (90, 0), 0.5, (90, 0), 185, 0, 0),  # it waits for an order
    ((1, 0), 0, 0, (0, 0), (90, 0), 0.6, (90, 0), 185, 500, 0),
    ((0, 0), 1, 0, (2, 0), (90, 0), 1, (0, 0), 0, 0, 90_000),  # 90 * 6000 / 6
    ((0, 1), 0, 2, (1, 0), (90, 0), 1, (0, 10), 90, 0, 80_000),
    ((1, 1), 0, 1, (0, 0), (90, 90), 1, (50, 30), 355, 0, 10_000),  # cheap is back at once
    ((1, 0), 0, 0, (0, 1), (90, 90), 1, (80, 0), 165, 0, 10_000),  # no ramp delays a failure
]


@pytest.mark.filterwarnings("error")
def test_two_units_by_hand():
    env = make(steady(TWO, 90, (1, 9, 11), (0, 13, 15), (1, 16, 17)))
    seen, _ = env.reset(options={"episode": 0})
    assert seen["thermal"].tolist() == [90, 0]
    for step, (online, starting, locked, outage, asked, commit, *outcome) in enumerate(BY_HAND):
        status = [tuple(seen[key]) for key in ("online", "starting", "locked", "outage")]
        assert status == [online, (0, starting), (0, locked), outage], step
        seen, reward, *_, info = env.step(seen | {"thermal": asked, "commit": [0, commit]})
        costs = [info[key] for key in ("fuel_cost", "start_cost", "penalty_cost")]
        assert [tuple(info["thermal"]), *costs] == outcome, step
        assert -reward == info["cost"] == sum(costs)
        assert tuple(info["online"]) == online


@pytest.mark.parametrize(
    ("demand", "outages", "thermal"),
    [
        (60, [], (60, 0, 0, 0)),  # 70 MW reach 66
        (85, [], (20 + 50 * 50 / 95, 15 + 45 * 50 / 95, 0, 0)),
        (130 / 1.1, [], (63.78, 54.40, 0, 0)),  # just reached
        (60, [(0, -3, 5)], (0, 15 + 45 * 35 / 85, 10 + 40 * 35 / 85, 0)),
        (500, [(2, 0, 1)], (70, 60, 0, 30)),
    ],
)
def test_an_episode_starts_with_the_units_that_demand_needs(demand, outages, thermal):
    seen, _ = make(steady(CASES["plain"].grid.units, demand, *outages)).reset(
        options={"episode": 0}
    )
    assert seen["thermal"] == approx(thermal, abs=0.01)
    assert seen["online"].tolist() == [mw > 0 for mw in thermal]
    assert not seen["locked"].any() and not seen["starting"].any()


def test_the_order_at_the_start_counts_fixed_costs_and_breaks_ties_by_row():
    def online(**changes):
        units = replace(CASES["plain"].grid.units, **changes)
        return make(steady(units, 80)).reset()[0]["online"].tolist()

    assert online(fixed_cost=floats(0, 60 * 25, 0, 0)) == [1, 0, 1, 0]  # 49 against 48 $/MWh
    assert online(fixed_cost=floats(0, 60 * 24, 0, 0)) == [1, 1, 0, 0]


def runs_of(values):
    """(value, first, stop) of each stretch of equal values."""
    edges = [0, *np.flatnonzero(np.diff(values)) + 1, len(values)]
    return [(values[a], a, b) for a, b in itertools.pairwise(edges)]


def random_actions(env, random, count, eagerness):
    env.action_space.seed(int(random.integers(2**31)))
    actions = [env.action_space.sample() for _ in range(count)]
    return [a | {"commit": random.random(a["commit"].shape) < eagerness} for a in actions]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 2**32),
    steps=st.lists(st.integers(1, 7), min_size=9, max_size=9),
    eagerness=st.sampled_from([0.1, 0.5, 0.9]),
    name=st.sampled_from(list(CASES)),
)
def test_the_rules_hold_under_random_orders_and_outages(seed, steps, eagerness, name):
    random, case, count = np.random.default_rng(seed), CASES[name], 120
    up, down, lead = np.c_[[NAN] * 3, np.reshape(steps, (3, 3))]
    hours = {"min_up_hours": up / 6, "min_down_hours": down / 6, "start_hours": lead / 6}
    units = replace(case.grid.units, **hours)
    listed = [
        (u, s, s + random.integers(1, 9)) for u, s in random.integers([4, count], size=(8, 2))
    ]
    outages = Outages(*np.array(listed).T).shifted(FIRST)
    out = np.zeros((count + 9, 4), dtype=bool)
    for unit, start, end in listed:
        out[start:end, unit] = True
    env = make(replace(case, grid=replace(case.grid, units=units), outages=outages))
    seen, infos = env.reset(options={"episode": 0})[0], []
    actions = random_actions(env, random, count, eagerness)
    for step, action in enumerate(actions):
        assert seen in env.observation_space
        assert seen["outage"].tolist() == out[step:].argmin(axis=0).tolist()
        seen, *_, info = env.step(action)
        infos.append(info)
    online, output, commit = (
        np.array([i[key] for i in infos]) for key in ("online", "thermal", "commit")
    )

    assert not online[out[:count]].any()
    assert online[:, 0].tolist() == (~out[:count, 0]).tolist()
    assert (online * units.pmin <= output).all() and (output <= online * units.pmax).all()
    move = np.diff(output - online * units.pmin, axis=0)[:, None] * ~out[1:count, None]
    assert (move <= units.ramp_up + 1e-9).all() and (-move <= units.ramp_down + 1e-3).all()
    fuel = (output @ units.price + online @ units.fixed_cost) / 6
    assert [info["fuel_cost"] for info in infos] == approx(fuel)

    paid = np.zeros(count)
    for unit in (1, 2, 3):
        for is_on, first, stop in runs_of(online[:, unit]):
            if first and stop < count and not out[stop if is_on else first : stop + 1, unit].any():
                assert stop - first >= (up if is_on else down)[unit]
        # Each rise of the accepted orders is a start, which ends online unless an outage meets it.
        before = np.r_[online[0, unit], commit[:-1, unit]] * ~out[:count, unit]
        ordered = np.flatnonzero(commit[:, unit] > before)
        assert all(actions[step]["commit"][unit] for step in ordered)
        paid[ordered] += units.start_cost[unit]
        due = [(step, step + int(lead[unit])) for step in ordered]
        arrivals = [b for a, b in due if b < count and not out[a : b + 1, unit].any()]
        assert arrivals == (np.flatnonzero(np.diff(online[:, unit]) > 0) + 1).tolist()
    assert [info["start_cost"] for info in infos] == paid.tolist()


@pytest.mark.filterwarnings("ignore:.*not within the observation space")
@settings(max_examples=6, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**31), name=st.sampled_from(list(CASES)), reset_info=st.booleans())
def test_vector_equals_single(seed, name, reset_info):
    random, case = np.random.default_rng(seed), CASES[name]
    case = replace(case, outages=Outages.drawn(np.full(4, 3.0), np.full(4, 0.5), len(case), random))
    given = {"case": case, "control": "direct", "episode_steps": 14, "reset_info": reset_info}
    ours, theirs = (
        gymnasium.make_vec("edgym/Dispatch-v0", 3, mode, **given)
        for mode in ("vector_entry_point", "sync")
    )
    options = {"ramp_scale": 0.5, "load_scale": 1.4, "wind_scale": 0.8} if seed % 2 else None
    assert_same(*(envs.reset(seed=seed, options=options) for envs in (ours, theirs)))
    for step, action in enumerate(random_actions(ours, random, 35, 0.5)):
        assert_same(ours.step(action), theirs.step(action))
        if step == 6:
            snapshot = pickle.loads(pickle.dumps(ours.snapshot()))
            ours.step(action)
            ours.restore(snapshot)


@pytest.mark.filterwarnings("ignore:.*not within the observation space")
def test_a_higher_load_starts_with_more_units():
    env = make(steady(CASES["plain"].grid.units, 60))
    assert env.reset(options={"load_scale": 2})[0]["online"].tolist() == [1, 1, 1, 0]


def test_an_action_without_orders_is_refused_and_changes_nothing():
    env = make(CASES["plain"])
    seen, _ = env.reset(seed=0)
    action = {"thermal": seen["thermal"], "wind": seen["available"]}
    with pytest.raises(InputError, match=r"needs 'commit'.* docs/environment.md"):
        env.step(action)
    with pytest.raises(InputError, match=r"action\['commit'\]\[1\] is nan"):
        env.step(action | {"commit": [1, NAN, 1, 1]})
    assert_same(env.unwrapped.direct_observation(), seen)


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
@pytest.mark.parametrize("name", CASES)
def test_gymnasium_accepts_it(name):
    check_env(make(CASES[name]).unwrapped, skip_render_check=True)


def test_outages_alone_need_no_orders():
    env = make(steady(triangle().units, 90, (1, 1, 2)))
    assert list(env.action_space) == ["thermal", "wind"]
    env.reset(options={"episode": 0})
    infos = [env.step({"thermal": [0, 99], "wind": [0]})[-1] for _ in range(4)]
    assert [info["thermal"][1] for info in infos] == approx([45, 0, 10, 20])
    assert [info["online"][1] for info in infos] == [1, 0, 1, 1]
    assert "commit" not in infos[0]


def test_nothing_announces_an_outage():
    past = (0, -30, -20), (1, -5, 3)
    cases = steady(TWO, 90, *past), steady(TWO, 90, *past, (0, 1, 500), (1, 40, 41))
    assert_same(*(make(case).reset(options={"episode": 0})[0] for case in cases))
    assert len({pickle.dumps((case.grid, case.history(FIRST))) for case in cases}) == 1
    known = cases[1].history(FIRST).outages.shifted(-FIRST)
    assert np.c_[known.unit, known.start, known.end].tolist() == [[0, -30, -20], [1, -5, 0]]


def test_online_ahead_is_what_happens_without_orders():
    env = make(steady(TWO, 90, (0, 1, 4)))
    env.reset(options={"episode": 0})
    seen, *_ = env.step({"thermal": [90, 0], "wind": [0], "commit": [1, 1]})
    ahead = TWO.online_ahead(seen, np.arange(5))
    assert ahead.tolist() == [[0, 0], [0, 1], [0, 1], [1, 1], [1, 1]]
    for online in ahead:
        assert seen["online"].tolist() == online.tolist()
        seen, *_ = env.step({"thermal": [0, 0], "wind": [0], "commit": TWO.committed(seen)})
