from dataclasses import replace
from pathlib import Path
from runpy import run_path

import numpy as np
import pytest
from pytest import approx

from edgym.interface import observe
from policies import make_policy
from policies.agents.shipped import training_record
from policies.solvers.polyhedron import SetOptimiser
from tests.policies.reference import column, steps_of
from tests.tiny import day_ahead_case, tiny_case

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(file, name):
    return run_path(str(EXAMPLES / file), run_name=__name__)[name]


def test_the_new_set_keeps_to_its_rule():
    case, policy = tiny_case(), example("my_set.py", "LimitedFall")(gamma=3, fall=0.4)
    for observation, _ in steps_of(policy, case, 5):
        wind = policy.wind_set(observation)
        lowest = wind.nominal - 0.4 * np.sqrt(np.arange(1, 9))[:, None]
        least = SetOptimiser().least(wind, np.ones((8, 1)))
        assert np.minimum(least, 60) == approx(case.grid.farms.available(lowest))


@pytest.mark.parametrize(("fall", "gamma"), [(0, 0), (99, 0.7)])
def test_the_new_set_lies_between_la_ed_and_rob_dus(fall, gamma):
    mine = example("my_set.py", "LimitedFall")(gamma=0.7, fall=fall)
    shipped = make_policy("rob_dus", gamma=gamma)
    assert column(mine, tiny_case(), 40) == approx(column(shipped, tiny_case(), 40))


def test_the_added_constraint_binds_and_a_slack_one_changes_nothing():
    pytest.importorskip("pyomo")
    limited, case = example("wind_share.py", "LimitedWind"), tiny_case()

    def shares(policy):
        return [info["wind"].sum() / o["demand"].sum() for o, info in steps_of(policy, case, 25)]

    free = shares(make_policy("rob_dus", gamma=0.3))
    assert shares(limited(gamma=0.3, share=1)) == approx(free)
    assert max(shares(limited(gamma=0.3, share=0.05))) == approx(0.05) and max(free) > 0.1


def test_the_chance_constraint_holds_for_its_share_of_the_members():
    case, policy = day_ahead_case(), example("chance_constrained.py", "Chance")(risk=0.1)
    for _ in steps_of(policy, case, 3):
        schedule, members = policy._model.schedule(), policy.power_forecast.members()
        planned = np.hstack([schedule["wind"], schedule["solar"]])[1:].sum(axis=1)
        short = (members.sum(axis=2) < planned - 1e-6).mean(axis=0)
        assert short.max() == approx(0.1)
    free = example("chance_constrained.py", "Chance")(risk=1)
    assert column(free, case, 5) == approx(column(make_policy("la_ed"), case, 5))


def test_boosting_learns_a_forecast_that_is_right():
    pytest.importorskip("lightgbm")
    case, boosting = day_ahead_case(), example("boosting.py", "Boosting")()
    case, first = replace(case, wind_forecast=case.available), 3024
    boosting.reset(case.grid, case.history(first))
    steps = np.arange(first, first + 60)
    paths = np.array([boosting.forecast(observe(case, s, case.available_at(s)), 24) for s in steps])
    assert paths.shape == (60, 100, 24, 3)
    error = np.abs(paths[:, :, -1, :2].mean(axis=1) - case.available[steps + 24]).mean()
    assert error < 0.3 * np.abs(case.available[steps] - case.available[steps + 24]).mean()


def test_the_planner_sheds_less_load_than_la_ed():
    case = tiny_case()
    planned, plain = (
        column(policy, case, 200, "cost")
        for policy in (example("planner.py", "Planner")(), make_policy("la_ed"))
    )
    assert planned.sum() < plain.sum()


def test_the_study_of_forecasters_compares_those_that_a_policy_takes():
    pytest.importorskip("lightgbm")
    study = run_path(str(EXAMPLES / "forecast_value.py"))
    short = {"weeks": 1, "episode_steps": 12, "workers": 0}
    accuracy = study["accuracy"]("ieee14", **short)
    assert accuracy.loc["persistence"].crps.tolist() == approx(
        accuracy.loc["persistence"].mae.tolist()
    )
    assert len(accuracy) == 6
    results = study["costs"]("ieee14", "rob_dus", **short)
    assert [run.summary["options"]["gamma"] for run in results.values()] == [0.7, 1]


def test_the_learning_curves_mark_the_shipped_stages():
    dots = example("learning_curves.py", "draw")().axes[2].lines[1::2]
    records = [training_record("ppo", "rts73-uc", seed) for seed in range(5)]
    shipped = [(each["best_steps"] / 1e6, each["validation_cost"]) for each in records]
    assert np.vstack([dot.get_xydata() for dot in dots]) == approx(np.array(shipped), abs=0.01)
