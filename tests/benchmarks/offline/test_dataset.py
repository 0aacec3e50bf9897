import json
import shutil
import warnings
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import evaluate_policy
from benchmarks.cli import run_command
from benchmarks.offline.mapping import balanced_action
from edgym import InputError
from edgym.io.case.writer import write_case
from edgym.physics import Dispatch
from tests.policies.test_examples import example
from tests.release.running import python
from tests.tiny import commitment_case, day_ahead_case, day_ahead_grid, floats, tiny_case, triangle

minari = pytest.importorskip("minari")
STEPS = 24
ONE_GROUP = tiny_case(triangle(70, group=np.array([0, 0])))
STARTS_ANOTHER = """
from benchmarks.cli import main
from policies.myopic import Myopic

class Twice(Myopic):
    def reset(self, grid, history):
        assert main({line}) == 2
        super().reset(grid, history)
"""
DYING = """
import os

class Dying:
    def reset(self, grid, history): pass
    def act(self, observation): os._exit(9)
"""


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    made = {"plain": tiny_case(), "one group": ONE_GROUP, "day-ahead": day_ahead_case()}
    made["commitment"] = commitment_case()
    return {name: str(write_case(made[name], tmp_path_factory.mktemp("case"))) for name in made}


@pytest.fixture
def dataset(cases, tmp_path, monkeypatch, capsys):
    """Runs the command on two short episodes; gives its summary and the dataset, or its error."""
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))

    def shorten(_, arguments):
        arguments.episode_steps = STEPS

    monkeypatch.setattr("benchmarks.cli.shorten", shorten)

    def make(case, policy, *more):
        flags = ["--case", cases[case], "--policy", policy, "--weeks=2", "--workers=0", "--json"]
        status, printed = run_command("dataset", [*flags, *more]), capsys.readouterr()
        if status:
            return printed.err
        summary = json.loads(printed.out)
        return summary, minari.load_dataset(summary["dataset"])

    return make


def row(values, index):
    return (
        {key: values[key][index] for key in values} if isinstance(values, dict) else values[index]
    )


@pytest.mark.parametrize(
    ("case", "policy", "more"),
    [
        ("plain", "la_ed", ["--ramp-scale=0.5"]),
        ("one group", "clairvoyant", ["--noise=0.3"]),
        ("day-ahead", "myopic", ["--noise=0.3", "--actions=units"]),
        ("day-ahead", "myopic", ["--noise=0.3", "--control=direct"]),
        ("commitment", "myopic", ["--noise=0.3"]),
    ],
)
def test_the_recovered_environment_repeats_every_transition(dataset, case, policy, more):
    summary, data = dataset(case, policy, *more)
    env, costs = data.recover_environment(), []
    assert (data.total_episodes, data.total_steps, data.id) == (2, 2 * STEPS, summary["dataset"])
    for episode, about in zip(data, data.storage.get_episode_metadata([0, 1]), strict=True):
        np.testing.assert_equal(
            env.reset(options=about["options"])[0], row(episode.observations, 0)
        )
        for step in range(STEPS):
            action = row(episode.actions, step)
            assert action in env.action_space
            *outcome, info = env.step(action)
            stored = episode.rewards[step], episode.terminations[step], episode.truncations[step]
            np.testing.assert_equal(outcome, [row(episode.observations, step + 1), *stored])
            assert info["cost"] == episode.infos["cost"][step + 1]
            costs.append(info["cost"])
    assert summary["dataset_cost"] == pytest.approx(np.mean(costs))
    assert (summary["dataset_cost"] != summary["mapped_cost"]) == ("--noise=0.3" in more)
    assert data.storage.metadata["edgym"] == {"format": 1, **summary}
    unseen = data.recover_environment(eval_env=True).unwrapped
    unseen.reset(seed=0)
    assert int(unseen.direct_observation()["step"][0]) in unseen.case.splits["validation"]


def test_the_mapping_costs_nothing_unless_a_group_has_several_units(dataset, cases):
    grouped, _ = dataset("one group", "la_ed")
    single, _ = dataset("one group", "la_ed", "--actions=units")
    given = {"split": "train", "weeks": 2, "episode_steps": STEPS, "workers": 0}
    own = evaluate_policy("la_ed", cases["one group"], **given)["la_ed"].summary["cost_mean"]
    assert grouped["policy_cost"] == single["policy_cost"] == pytest.approx(own)
    assert single["mapped_cost"] == pytest.approx(own, rel=1e-5)
    assert grouped["mapped_cost"] > 1.01 * own


@pytest.mark.parametrize("actions", ["groups", "units", "classes"])
def test_the_mapping_finds_the_orders_of_a_policy_with_other_margins(dataset, actions):
    plain, _ = dataset("commitment", "rule", "--name=plain-v0")
    more, _ = dataset("commitment", "rule:quick=1,instant=1", f"--actions={actions}")
    assert more["policy_cost"] != pytest.approx(plain["policy_cost"], rel=0.01)
    exact = actions != "classes"  # which can't say how the units are loaded
    assert more["mapped_cost"] == pytest.approx(more["policy_cost"], rel=1e-5 if exact else 3e-3)


def test_the_mapping_by_hand():
    def action(grid, now, wanted, **battery):
        state = {"thermal": floats(*now), "wind": floats(0, 0), "available": floats(0, 0)}
        state |= {"stored": floats(20, 0), "solar_available": floats(0)}
        return balanced_action(grid, "groups", state, Dispatch(thermal=floats(*wanted), **battery))

    grid = replace(ONE_GROUP.grid, farms=day_ahead_grid().farms)
    assert action(grid, (119, 50), (120, 55)) == pytest.approx([0.5])  # 1 MW, and half of 10 MW
    assert action(grid, (60, 50), (55, 52)) == pytest.approx([-0.2])  # 3 of 15 MW in all
    assert action(grid, (20, 0), (20, 0)) == pytest.approx([-1])
    both = action(day_ahead_grid(), (60, 50), (61, 99), battery=floats(-5, -4))
    assert both == pytest.approx([0.2, 1, -0.25, -0.4])


def test_orders_are_stored_under_direct_control(dataset, tmp_path):
    code = "class All:\n def reset(*_): pass\n def act(_, o): return o | {'commit': [1] * 4}"
    (tmp_path / "all.py").write_text(code)
    _, stored = dataset("commitment", f"{tmp_path / 'all.py'}:All", "--control=direct")
    assert stored[0].actions["commit"].tolist() == [[1] * 4] * STEPS
    assert stored[0].observations["online"][[0, 2], 2].tolist() == [0, 1]


def test_an_agents_own_actions_are_stored_also_by_workers(dataset, tmp_path):
    code = "from policies.agents import Agent\ndef make(): return Agent(lambda o: [-2 + o[9]])"
    (tmp_path / "mine.py").write_text(code)
    summary, data = dataset("one group", f"{tmp_path / 'mine.py'}:make", "--workers=1")
    assert summary["dataset"] == "edgym/triangle/make-v0"
    assert {float(action) for episode in data for action in episode.actions[:, 0]} == {-1}
    assert summary["mapped_cost"] == pytest.approx(summary["policy_cost"])


def test_a_failed_run_leaves_the_old_dataset_and_nothing_else(dataset, tmp_path):
    name = "--name=mine/first-v3"
    before = dataset("plain", "myopic", name, "--noise=0.2")[1][1].actions
    assert "--overwrite" in dataset("plain", "myopic", name)
    code = "class Bad:\n def reset(self, grid, history): pass\n def act(self, o): return 1 / 0"
    (tmp_path / "bad.py").write_text(code)
    with pytest.raises(ZeroDivisionError):  # whole, as there is no worker
        dataset("plain", str(tmp_path / "bad.py"), name, "--overwrite")
    assert list(minari.list_local_datasets()) == ["mine/first-v3"]
    np.testing.assert_array_equal(minari.load_dataset("mine/first-v3")[1].actions, before)
    for seed, same in ((0, True), (1, False)):
        _, data = dataset("plain", "myopic", name, "--noise=0.2", "--overwrite", f"--seed={seed}")
        assert np.array_equal(data[1].actions, before) == same


def test_a_killed_run_is_never_listed_and_the_next_one_clears_it_away(dataset, cases, tmp_path):
    before = dataset("plain", "myopic", "--name=mine-v0")[1][1].actions
    (tmp_path / "dying.py").write_text(DYING)
    flags = f"--case {cases['plain']} --policy dying.py --name mine-v0 --overwrite --workers 0"
    python("-m", "benchmarks.dataset", *flags.split(), cwd=tmp_path, status=9)
    with warnings.catch_warnings(action="error"):
        assert list(minari.list_local_datasets()) == ["mine-v0"]
    np.testing.assert_array_equal(minari.load_dataset("mine-v0")[1].actions, before)
    dataset("plain", "myopic", "--name=mine-v0", "--overwrite")
    assert [path.name for path in (tmp_path / "datasets").iterdir()] == ["mine-v0"]


def test_a_second_run_under_one_id_is_refused(dataset, cases, tmp_path):
    line = f"dataset --case {cases['plain']} --policy myopic --name mine-v0 --workers 0".split()
    (tmp_path / "twice.py").write_text(STARTS_ANOTHER.format(line=line))
    summary, data = dataset("plain", f"{tmp_path / 'twice.py'}:Twice", "--name=mine-v0")
    assert "Twice" in summary["policy"] and data.total_episodes == 2


@pytest.mark.parametrize("name", ["x/y/mine-v0", "a/b/c/d/m-v12", "größe/x/m-v0", "m-v0"])
def test_any_id_that_minari_takes_is_taken(dataset, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", "relative")
    assert dataset("plain", "myopic", f"--name={name}")[1].total_steps == 2 * STEPS
    assert list(minari.list_local_datasets()) == [name]
    assert len(minari.namespace.list_local_namespaces()) == name.count("/")
    assert "is a dataset" in dataset("plain", "myopic", f"--name={name}/inner-v0")


def test_a_dataset_takes_its_case_along(dataset, cases, tmp_path, monkeypatch):
    monkeypatch.setitem(cases, "mine", str(shutil.copytree(cases["day-ahead"], tmp_path / "mine")))
    names = [dataset("mine", policy)[0]["dataset"] for policy in ("myopic", "rule")]
    shutil.rmtree(cases["mine"])
    moved = (tmp_path / "datasets").rename(tmp_path / "moved")
    assert not any(str(tmp_path) in file.read_text() for file in moved.rglob("*.json"))
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(moved))
    both = minari.combine_datasets(list(map(minari.load_dataset, names)), "both-v0")
    assert both.recover_environment().unwrapped.case.digest == day_ahead_case().digest

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "empty"))
    with pytest.raises(InputError, match=r"no dataset in .*empty holds case-"):
        both.recover_environment()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--noise=-1"], "--noise must be"),
        (["--noise=nan"], "--noise must be"),
        (["--name=../up-v0"], "--name must be a Minari id"),
        (["--name=mine"], "--name must be a Minari id"),
        (["--name=x/mine-v0"], "can't list datasets in x/"),
        (["--name=my/data/mine-v0"], "can't list datasets in my/data/"),
        (["--control=direct", "--actions=units"], "--actions belongs"),
        (["--wrap=a.py:b"], "--wrap does not apply"),
        (["--policy=la_de"], "Did you mean la_ed"),
    ],
)
def test_mistakes_get_one_line(dataset, flags, message):
    (line,) = dataset("plain", "myopic", *flags).splitlines()
    assert message in line
    assert not minari.list_local_datasets()


def test_the_cloning_example_learns_the_actions(dataset, tmp_path):
    pytest.importorskip("torch")
    from policies.agents import load_agent

    summary, data = dataset("plain", "la_ed")
    example("clone.py", "clone")(summary["dataset"], tmp_path / "clone.npz")
    observations, actions = data[0].observations[:-1], data[0].actions
    errors = load_agent(tmp_path / "clone.npz").function(observations) - actions
    assert np.mean(errors**2) < 0.5 * actions.var(axis=0).mean()
