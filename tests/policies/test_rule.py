"""By hand, on the triangle: a unit at 12 $/MWh that ramps 5 MW, and one at 48 that ramps 10."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks.cli import run_command
from edgym.case import LoadSeries
from edgym.envs.single import DispatchEnv
from policies import make_policy
from policies.options import options_of
from policies.rule import COMMITMENT_NUMBERS, Rule
from policies.rule_fitting import TrainEpisodes
from tests.tiny import (
    batteries,
    commitment_case,
    day_ahead_case,
    day_ahead_grid,
    floats,
    tiny_case,
    triangle,
)

PLAIN = {"drop": 0, "recent": 0, "usual": 0, "reversion": 0, "credit": 1, "headroom": 0}


def decide(grid, thermal, speed, demand, ahead=None, stored=None, **numbers):
    """The set-points of all sources. `speed` and `ahead` are one value, or 36."""
    window = np.broadcast_to(np.array(speed, dtype=float), 36)[:, None]
    seen = {
        "thermal": floats(*thermal),
        "wind": floats(0),
        "speed": window,
        "available": grid.farms.available(window[-1]),
        "demand": floats(demand),
        "forecast": np.broadcast_to(np.array(ahead or demand, dtype=float), 36)[:, None],
    }
    if stored is not None:
        seen["stored"] = floats(stored)
    policy = make_policy("rule", **PLAIN | numbers)
    policy.reset(grid, None)
    return approx(grid.joined(policy.act(seen)))


def test_with_no_wind_at_risk_it_is_merit_order():
    assert decide(triangle(), (50, 10), 10, 113) == floats(53, 0, 60)


def test_wind_is_curtailed_until_the_ramps_cover_the_wind_at_risk():
    # From 10 to 8 m/s the farm loses 22.5 MW, of which the ramps cover 15.
    assert decide(triangle(), (50, 10), 10, 113, drop=2) == floats(55, 5.5, 52.5)
    # The load will rise by 3 MW.
    assert decide(triangle(), (50, 10), 10, 113, ahead=116, drop=2) == floats(55, 8.5, 49.5)
    # Above its rated speed, the farm has nothing at risk.
    assert decide(triangle(), (50, 10), 12, 113, drop=2) == floats(53, 0, 60)


@pytest.mark.parametrize("numbers", [{"recent": 1}, {"usual": 1}, {"reversion": 1, "drop": 1}])
def test_gusts_widen_the_margin(numbers):
    # Each change is 2 m/s, and the speed is 1 above its mean. So it may fall by 2 again.
    assert decide(triangle(), (50, 10), [8, 10] * 18, 113, **numbers) == floats(55, 5.5, 52.5)


def test_a_full_unit_keeps_its_share_of_the_headroom():
    # It has a third of the ramps, and the margin is 11.25 MW.
    expected = floats(120 - 3.75, 13.75, 60)
    assert decide(triangle(), (120, 10), 10, 190, drop=1, credit=3, headroom=1) == expected


def test_a_line_is_relieved():
    # Line 1-3 carries two thirds of the cheap unit's output, and a third of the rest.
    assert decide(triangle(limit=55), (50, 10), 10, 113) == floats(52, 1, 60)


@pytest.mark.parametrize(("stored", "expected"), [(20, (104, 14, 0, -18)), (40, (98, 0, 0, 2))])
def test_the_battery_keeps_the_energy_of_the_coming_deficit(stored, expected):
    # Load will be 15 MW above half of the units' capacity for an hour. A fifth of 40 MWh is kept
    # besides, so 23 MWh are wanted. What is over that is spent, as far as the units can fall.
    grid, ahead = replace(triangle(), batteries=batteries()), [110] * 6 + [125] * 6 + [90] * 24
    thermal = (99, 10) if stored < 23 else (103, 10)
    numbers = {"firm": 0.5, "floor": 0.2}
    assert decide(grid, thermal, 0, 100, ahead, stored, **numbers) == floats(*expected)


def congested_commitment():
    return commitment_case(day_ahead_case(day_ahead_grid(55)))


@pytest.mark.parametrize("make", [tiny_case, day_ahead_case, congested_commitment])
def test_the_fit_sees_the_costs_that_the_environment_charges(make, monkeypatch):
    case = make()
    if case.grid.units.has_status:
        monkeypatch.setattr("policies.rule_fitting.EPISODE_STEPS", 60)
        case = replace(case, splits={"train": range(1008, 1260)})
    episodes = TrainEpisodes(case)
    first, length = int(episodes.steps[0, 0]), len(episodes.steps)
    rules = {name: floats(getattr(Rule, name), 0.5) for name in options_of(Rule)}
    fitted = episodes.mean_costs(rules)[0]
    costs = []
    for start in episodes.steps[0]:
        one = replace(case, splits={"train": range(start, start + length)})
        env, policy = DispatchEnv(one, "train", "direct", episode_steps=length), Rule()
        seen, _ = env.reset(options={"episode": 0})
        policy.reset(env.grid, case.history(first))
        for _ in range(length):
            seen, *_, info = env.step(policy.act(seen))
            costs.append(info["cost"])
    assert fitted == approx(np.mean(costs))


def test_the_command_reads_nothing_outside_the_train_weeks(monkeypatch, capsys):
    case, printed = day_ahead_case(), []
    hidden = np.full((len(case), 1), np.nan)
    hidden[case.split_steps("train")] = 1
    series = ("speed", "solar_available", "solar_forecast", "wind_forecast")
    blind = replace(
        case,
        demand=LoadSeries.by_load(case.demand[:] * hidden),
        forecast=LoadSeries.by_load(case.forecast[:] * hidden),
        **{name: getattr(case, name) * hidden for name in series},
    )
    for each in (case, blind):
        monkeypatch.setattr("benchmarks.fit.load_case", lambda _, each=each: each)
        assert run_command("fit", ["--policy", "rule", "--updates", "2"]) == 0
        printed.append(capsys.readouterr().out.partition(" s. ")[2])
    assert printed[0] == printed[1] and "nan" not in printed[0]
    spec = printed[0].split()[-1].removeprefix("rule:")
    numbers = {name: floats(value) for name, value in (o.split("=") for o in spec.split(","))}
    defaults = {name: floats(getattr(Rule, name)) for name in options_of(Rule)}
    assert numbers.keys() == defaults.keys() - set(COMMITMENT_NUMBERS) and len(numbers) < 10
    episodes = TrainEpisodes(case)
    assert episodes.mean_costs(numbers) < episodes.mean_costs(defaults)


def test_the_command_fits_the_margins_where_units_are_committable(monkeypatch, capsys):
    case = replace(commitment_case(), splits={"train": range(1008, 1120)})
    monkeypatch.setattr("policies.rule_fitting.EPISODE_STEPS", 36)
    monkeypatch.setattr("benchmarks.fit.load_case", lambda _: case)
    assert run_command("fit", ["--policy", "rule", "--updates", "2"]) == 0
    printed = capsys.readouterr().out
    assert "With lines" in printed and "firm" not in printed
    assert all(f",{name}=" in printed for name in COMMITMENT_NUMBERS)


def test_the_command_refuses_the_flags_of_cost_to_go(capsys):
    assert run_command("fit", ["--policy", "rule", "--out", "rule.npz"]) == 2
    assert "are for cost_to_go" in capsys.readouterr().err
