import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("stable_baselines3")

from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from benchmarks import evaluate_policy
from benchmarks.cli import run_command
from benchmarks.training import trainer
from benchmarks.training.recipes import recipe_for
from benchmarks.training.shaping import ClippedPenalty, DiscountedStorage
from edgym import InputError
from edgym.case import WINDOW, LoadSeries, Weeks
from edgym.envs.vector import DispatchVectorEnv
from edgym.io.case.writer import write_case
from policies import stored
from policies.agents import load_agent
from tests.policies.agents.episodes import costs_as_policy
from tests.tiny import commitment_case, day_ahead_case, tiny_case

SMALL = {
    "ppo": {"steps": 6144, "stages": 3, "copies": 64, "n_steps": 16, "batch_size": 256},
    "sac": {"steps": 96, "stages": 3, "copies": 8, "batch_size": 16, "learning_starts": 20},
}


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return str(write_case(tiny_case(), tmp_path_factory.mktemp("case")))


def train(case, out, *more, algo="ppo"):
    settings = [f"--set={name}={value}" for name, value in SMALL[algo].items()]
    return run_command("train", ["--algo", algo, "--case", case, f"--out={out}", *settings, *more])


def curve(folder, name):
    return EventAccumulator(str(folder / "tensorboard")).Reload().Scalars(f"validation/{name}")


def test_train_save_load_and_score(case, tmp_path, capsys):
    assert train(case, tmp_path, "--json") == 0
    record = json.loads(capsys.readouterr().out)
    assert {file.name for file in tmp_path.iterdir()} == {"agent.npz", "model.zip", "tensorboard"}

    costs = curve(tmp_path, "cost_mean")
    assert [point.step for point in costs] == [2048, 4096, 6144]
    assert np.array(record["curve"]) == pytest.approx(
        np.array([(point.step, point.value) for point in costs]), abs=0.01
    )
    best = min(costs, key=lambda point: point.value)
    assert (record["best_steps"], record["validation_cost"]) == pytest.approx(
        (best.step, best.value)
    )
    assert best.value < costs[0].value
    assert 0 < record["environment_seconds"] + 0.05 < record["cpu_seconds"]

    flags = ["--case", case, "--split", "validation", "--workers", "0", "--json"]
    assert run_command("evaluate", ["--policy", str(tmp_path), *flags]) == 0
    score = json.loads(capsys.readouterr().out)
    assert score["cost_mean"] == pytest.approx(best.value, rel=1e-5)
    frequency = curve(tmp_path, "penalty_frequency")[costs.index(best)].value
    assert score["penalty_frequency"] == pytest.approx(frequency)

    plain, zipped = (load_agent(tmp_path / name) for name in ("agent.npz", "model.zip"))
    expected = costs_as_policy(zipped, tiny_case())
    assert costs_as_policy(plain, tiny_case()) == pytest.approx(expected, rel=1e-5)

    weights = (tmp_path / "agent.npz").read_bytes()
    assert train(case, tmp_path) == 2
    assert "--resume" in capsys.readouterr().err
    assert train(case, tmp_path, "--resume") == 0
    assert "Best on validation" in capsys.readouterr().out
    assert (tmp_path / "agent.npz").read_bytes() == weights


@pytest.mark.parametrize("algo", SMALL)
def test_a_resumed_run_equals_an_unbroken_one(algo, case, tmp_path, monkeypatch, capsys):
    assert train(case, tmp_path / "whole", algo=algo) == 0
    actors, export = [], trainer.export

    def interrupted(model):
        if actors:
            raise KeyboardInterrupt
        actors.append(export(model))
        return actors[0]

    with monkeypatch.context() as patch:
        patch.setattr(trainer, "export", interrupted)
        assert train(case, tmp_path / "broken", algo=algo) == 130
    assert "--resume" in capsys.readouterr().err
    assert train(case, tmp_path / "broken", "--resume", "--seed=1", algo=algo) == 2
    assert "has seed 0" in capsys.readouterr().err
    assert train(case, tmp_path / "broken", "--resume", algo=algo) == 0

    whole, broken = (
        [(point.step, point.value) for point in curve(tmp_path / name, "cost_mean")]
        for name in ("whole", "broken")
    )
    assert sorted(broken) == whole
    np.testing.assert_equal(
        *(stored.load(tmp_path / name / "agent.npz").arrays for name in ("whole", "broken"))
    )


@pytest.mark.parametrize("algo", SMALL)
def test_a_case_with_sun_batteries_and_lists_of_weeks(algo, tmp_path, monkeypatch, capsys):
    case = day_ahead_case()
    monkeypatch.setattr("benchmarks.train.load_case", lambda _: case)
    assert train("day-ahead", tmp_path, "--json", "--set=stages=1", algo=algo) == 0
    summary = json.loads(capsys.readouterr().out)
    costs = costs_as_policy(load_agent(tmp_path), case, 1008)
    assert np.mean(costs) == pytest.approx(summary["validation_cost"], rel=1e-4)
    with warnings.catch_warnings(action="error", category=UserWarning):
        zipped = costs_as_policy(load_agent(tmp_path / "model.zip"), case)
    assert zipped == pytest.approx(costs[: len(zipped)], rel=1e-4)
    for name in ("agent.npz", "model.zip"):
        with pytest.raises(InputError, match=rf"{name} .* layout 2, and triangle has layout 1"):
            costs_as_policy(load_agent(tmp_path / name), tiny_case())


def test_a_repeated_action_under_shifted_winds_is_scored_as_it_was_validated(tmp_path, capsys):
    case = commitment_case(day_ahead_case(), seed=4)
    case = replace(
        case, splits={"train": Weeks((1,)), "validation": Weeks((2, 3)), "test": Weeks((4,))}
    )
    settings = "--set=repeat=5", "--set=wind_shifts=2", "--set=stages=1", "--set=episode_steps=42"
    folder, out = write_case(case, tmp_path / "case"), tmp_path / "agent"
    assert train(str(folder), out, *settings, "--json") == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["steps"], record["settings"]["actions"]) == (2 * 64 * 16 * 5, "classes")
    costs = [
        evaluate_policy(str(out), folder, split="validation", wind_shift=shift, workers=0)
        for shift in (0, 1)
    ]
    costs = [each.summary.cost_mean.item() for each in costs]
    assert costs[0] != pytest.approx(costs[1])
    assert record["validation_cost"] == pytest.approx(np.mean(costs), rel=1e-4)

    plain, zipped = (load_agent(out / name) for name in ("agent.npz", "model.zip"))
    seen = np.random.default_rng(0).normal(size=(6, zipped.function.observation_space.shape[0]))
    for agent in (plain, zipped):
        actions = np.array([agent.function(each.astype(np.float32)) for each in seen])
        assert (actions[:5] == actions[0]).all() and (actions[5] != actions[0]).any()
    with np.load(out / "agent.npz") as content:  # so that 0.2.0 refuses it
        assert json.loads(content["header"].item())["format"] == 2


def test_stored_energy_adds_only_its_first_and_last_value_to_the_discounted_return():
    batch = DispatchVectorEnv(2, day_ahead_case())
    env, batteries = DiscountedStorage(batch, 0.9), batch.grid.batteries
    env.reset(seed=0)
    env.action_space.seed(0)
    before = first = batteries.energy_value @ (batteries.start_level * batteries.energy)
    plain, added = DispatchVectorEnv(2, day_ahead_case()), 0.0
    plain.reset(seed=0)
    for step in range(20):
        action = env.action_space.sample()
        (_, shaped, *_, info), reward = env.step(action), plain.step(action)[1]
        after = info["stored"] @ batteries.energy_value
        added += 0.9**step * ((shaped - reward) * batch.reward_scale + after - before)
        before = after
    assert added == pytest.approx(0.9**20 * after - first) and first > 0


def test_a_clipped_penalty_leaves_smaller_ones_as_they_are():
    plain, batch = (DispatchVectorEnv(64, "ieee14", ramp_scale=0.3) for _ in range(2))
    env, action, penalties = ClippedPenalty(batch, 5000), -np.ones((64, 3)), []
    env.reset(seed=0)
    plain.reset(seed=0)
    for _ in range(30):
        (_, clipped, *_, info), reward = env.step(action), plain.step(action)[1]
        counted = info["penalty_cost"] - (clipped - reward) * batch.reward_scale
        assert counted == pytest.approx(info["penalty_cost"].clip(max=5000), abs=1e-6)
        penalties += [*info["penalty_cost"]]
    assert max(penalties) > 5000 and any(1 < each < 5000 for each in penalties)


@pytest.mark.parametrize("setting", ["reward_factor=9", "penalty_clip=1"])
def test_a_setting_of_the_reward_changes_what_is_learned(setting, case, tmp_path):
    for out, more in (("plain", []), ("other", [f"--set={setting}"])):
        flags = "--set=stages=1", "--set=steps=8", "--ramp-scale=0.1"
        assert train(case, tmp_path / out, *flags, *more) == 0
    plain, other = (stored.load(tmp_path / out / "agent.npz").arrays for out in ("plain", "other"))
    assert not np.allclose(plain["bias_2"], other["bias_2"])


@pytest.mark.parametrize("algo", SMALL)
def test_unit_bias_lowers_the_units_actions_alone(algo, tmp_path, monkeypatch):
    monkeypatch.setattr("benchmarks.train.load_case", lambda _: day_ahead_case())
    flags = ["--set=unit_bias=-4", "--set=learning_rate=0", "--set=stages=1", "--set=steps=8"]
    assert train("day-ahead", tmp_path, *flags, algo=algo) == 0
    bias, units = stored.load(tmp_path / "agent.npz").arrays["bias_2"], day_ahead_case().grid.units
    groups = len(set(units.group))
    assert bias.round().tolist() == [-4] * groups + [0] * (len(bias) - groups)


def test_a_tight_limit_raises_the_multiplier_and_a_loose_one_lowers_it(case, tmp_path, capsys):
    summaries = []
    for limit in ("0.001", "1e6"):
        flags = ["--max-violation", limit, "--ramp-scale=0.5", "--set=stages=1", "--json"]
        assert train(case, tmp_path / limit, *flags) == 0
        summaries.append(json.loads(capsys.readouterr().out))
    tight, loose = summaries
    assert loose["multiplier"] < tiny_case().grid.penalties.shortfall < tight["multiplier"]

    results = evaluate_policy(tmp_path / "1e6", case, split="validation", ramp_scale=0.5, workers=0)
    (result,) = results.values()
    violation = result.trace[["shortfall", "surplus", "overload"]].to_numpy().sum() / 6
    assert loose["validation_violation"] == pytest.approx(violation, rel=1e-4) and violation > 0


def test_the_test_split_is_never_read(tmp_path):
    case = tiny_case()
    speed, demand = case.speed.copy(), case.demand[:]
    speed[case.splits["test"].start :] = demand[case.splits["test"].start :] = np.nan
    forecast = case.forecast[:]
    forecast[case.splits["test"].start + WINDOW :] = np.nan
    demand, forecast = LoadSeries.by_load(demand), LoadSeries.by_load(forecast)
    blind = replace(case, speed=speed, demand=demand, forecast=forecast)
    recipe = recipe_for("ppo", "", **SMALL["ppo"] | {"steps": 1024})
    seeing, blinded = (
        trainer.train(trainer.Job("ppo", world, 0, "groups", recipe, ""), tmp_path / str(i))
        for i, world in enumerate([case, blind])
    )
    assert seeing["validation_cost"] == blinded["validation_cost"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--algo", "dqn"], "ppo"),
        (["--seed", "-1"], "--seed must be from 0"),
        (["--steps", "0"], "at least 1"),
        (["--steps", "many"], "must be a number"),
        (["--set", "gama=0.9"], "Did you mean gamma"),
        (["--set", "gamma=2"], "from 0 to 1"),
        (["--max-violation", "0"], "above 0 MWh a week"),
        (["--max-violation", "5", "--algo", "sac"], "Lagrangian PPO"),
        (["--resume"], "no run to resume"),
    ],
)
def test_mistakes_get_one_line(flags, message, case, tmp_path, capsys):
    assert run_command("train", ["--case", case, "--out", str(tmp_path / "run"), *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "run").exists()
