import runpy
import shlex
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from benchmarks import evaluate_policy
from benchmarks.training.recipes import UNRECORDED, recipe_for
from benchmarks.training.validation import Validation
from edgym import InputError, load_case
from policies import make_policy, stored
from policies.agents import Agent, load_agent
from policies.agents.shipped import shipped_file, shipped_seeds, training_record
from tests.odd_grids import ODD_GRIDS, odd_case
from tests.policies.agents.episodes import costs_as_policy, costs_as_trained
from tests.tiny import day_ahead_case, tiny_case

EXAMPLES = Path(__file__).parents[3] / "examples"
SHIPPED = {
    ("ppo", "ieee14"): 5,
    ("ppo", "ieee14-noisy"): 5,
    ("ppo", "ieee118"): 5,
    ("ppo", "rts73"): 5,
    ("ppo", "rts73-uc"): 5,
    ("sac", "rts73"): 3,
    ("sac", "ieee14"): 3,
    ("sac", "ieee118"): 3,
}


@pytest.mark.parametrize("name", ODD_GRIDS)
def test_a_wrapped_function_is_scored_as_it_trained(name):
    def function(vector):
        return np.sin(vector[[0, -5]] + vector.sum())

    case = odd_case(name)
    scored = costs_as_policy(Agent(function, "units"), case)
    assert scored == pytest.approx(costs_as_trained(function, case, "units"), rel=1e-5)


def test_a_wrapped_functions_bad_answer_is_named():
    with pytest.raises(InputError, match=r"agent's action has the shape \(1, 2\)"):
        costs_as_policy(Agent(lambda _: [[0, 0]]), odd_case("congested"))


class Linear(Agent):
    def __init__(self, layout=None):
        super().__init__(np.zeros((7, 71)).dot, layout=layout)


@pytest.mark.parametrize(
    ("agent", "cause"),
    [
        (Agent(lambda seen: np.zeros((7, 71)) @ seen), r"ValueError: matmul.*<lambda>, line \d+"),
        (Agent(lambda seen: seen[-7:] * seen[70], layout=1), "IndexError"),
        (Agent(lambda seen: np.zeros(7)), r"the shape \(7,\)"),
        (Linear, "not aligned"),
    ],
)
def test_a_function_for_the_environment_of_rts73_is_told_its_layout(agent, cause):
    advice = "48 observations and 4 actions.* rts73 has 71 and 7.* pass layout=2"
    with pytest.raises(InputError, match=f"{cause}.*{advice}"):
        evaluate_policy(agent, "rts73", weeks=1, episode_steps=2, workers=0)


@pytest.mark.filterwarnings("error:.*layout")
def test_the_layout_is_asked_for_only_where_nothing_else_would_show_it():
    case = day_ahead_case()
    no_batteries = replace(case, grid=replace(case.grid, batteries=tiny_case().grid.batteries))
    with pytest.warns(UserWarning, match="pass layout=2.*otherwise pass layout=1") as warned:
        costs_as_policy(Agent(lambda seen: seen[-2:]), no_batteries, 3)
    assert len(warned) == 1
    for layout, world in [(1, no_batteries), (2, no_batteries), (None, case), (None, tiny_case())]:
        costs_as_policy(Agent(lambda seen: seen[-2:], layout=layout), world, 3)
    costs_as_policy(Linear(layout=2), load_case("rts73"), 3)


@pytest.mark.parametrize(("algo", "case"), SHIPPED)
def test_shipped_agents_come_from_their_commands_and_cost_what_they_say(algo, case):
    seeds = list(range(SHIPPED[algo, case]))
    assert shipped_seeds(algo, case) == seeds
    for seed in seeds:
        record = training_record(algo, case, seed)
        assert (
            shlex.split(record["command"])[3:]
            == f"--algo {algo} --case {case} --seed {seed}".split()
        )
        assert record["finished"]
        settings = UNRECORDED | record["settings"]
        assert asdict(recipe_for(algo, case)).items() <= settings.items()
    network = load_agent(shipped_file(algo, case, seeds[-1])).function
    found = Validation(load_case(case), settings["actions"], settings["wind_shifts"])(network)
    assert found["cost_mean"] == pytest.approx(record["validation_cost"], rel=1e-4)


def test_seeds_differ_and_run_under_any_ramp_scale():
    case = load_case("ieee14").with_ramp_scale(0.5)
    first, second = (costs_as_policy(make_policy("ppo", seed=seed), case) for seed in (0, 1))
    assert first != second
    assert first == costs_as_policy(load_agent(shipped_file("ppo", "ieee14", 0)), case)


def test_an_agent_refuses_an_incompatible_case(tmp_path):
    case, file = load_case("ieee14"), shipped_file("ppo", "ieee14", 0)
    farms = replace(case.grid.farms, capacity=2 * case.grid.farms.capacity)
    content = stored.load(file)
    stored.save(tmp_path / "kind.npz", "oracle", content.header, content.arrays)
    stored.save(tmp_path / "part.npz", content.kind, content.header, {})
    content.header["made_for"]["layout"] = 99
    stored.save(tmp_path / "layout.npz", content.kind, content.header, content.arrays)
    for policy, world, message in [
        (load_agent(file), load_case("ieee118"), "trained on ieee14.*ieee118"),
        (make_policy("ppo"), replace(case, grid=replace(case.grid, farms=farms)), "farms differed"),
        (load_agent(tmp_path / "layout.npz"), case, "layout 99"),
        (make_policy("ppo", seed=5), case, "the seeds 0 to 4, not 5"),
        (make_policy("sac"), odd_case("congested"), "edgym train --algo sac"),
    ]:
        with pytest.raises(InputError, match=message):
            costs_as_policy(policy, world)
    for name, message in [
        ("kind.npz", "unknown kind 'oracle'"),
        ("part.npz", "whole network"),
        ("nothing", "no agent at"),
        (".", "neither agent.npz nor a zip"),
    ]:
        with pytest.raises(InputError, match=message):
            load_agent(tmp_path / name)


@pytest.mark.parametrize("name", ["ppo", "sac", "cost_to_go"])
def test_the_weights_of_ieee118_run_on_ieee118_sites(name):
    case = load_case("ieee118-sites")
    file = stored.TRAINED / f"{name}-ieee118{'' if name == 'cost_to_go' else '-0'}.npz"
    assert costs_as_policy(make_policy(name), case, 3) == costs_as_policy(load_agent(file), case, 3)


def test_the_example_agent_beats_standing_still():
    agent, case = runpy.run_path(str(EXAMPLES / "my_agent.py"))["KeepMargin"](), load_case("ieee14")
    still = Agent(lambda _: np.zeros(3))
    assert sum(costs_as_policy(agent, case, 288)) < sum(costs_as_policy(still, case, 288))


def test_the_animation_script(tmp_path):
    runpy.run_path(str(EXAMPLES / "wind_drop.py"))["animate"](tmp_path / "drop.gif", 1, 2)
    with Image.open(tmp_path / "drop.gif") as animation:
        assert animation.n_frames == 3
