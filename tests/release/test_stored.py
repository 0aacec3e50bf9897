"""Files that users stored with a release still open, and hold what they held."""

import csv
import gzip
import json
import shutil

import numpy as np
import pytest
from pytest import approx

from benchmarks import evaluate_policy, load_results, tune_policy
from benchmarks.cli import main
from benchmarks.reports.formatting import dollars
from edgym import InputError, __version__
from policies.agents import load_agent
from tests.release.episodes import STORED_POLICIES, example
from tests.release.releases import RELEASES, V1, V2

# These differ from run to run, or with the code.
VARYING = {"seconds_per_decision", "cpu_seconds_per_decision", "versions", "policy_sha256"}
each_release = pytest.mark.parametrize("release", RELEASES, ids=str)


@pytest.fixture
def folder(release, tmp_path, monkeypatch):
    """A user's working folder, with all the stored files."""
    later = shutil.ignore_patterns(*(each.version for each in RELEASES))
    shutil.copytree(release.folder, tmp_path, ignore=later, dirs_exist_ok=True)
    for name in ("examples/my_policy.py", "stopping.py"):
        shutil.copy(V1.folder / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def edgym(capsys):
    def run(line, status=0):
        found = main(line.split())
        output = capsys.readouterr()
        assert found == status, output.err
        return output

    return run


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def assert_kept(release, name, folder):
    files = [path for path in (release.folder / name).rglob("*") if path.is_file()]
    assert files
    for file in files:
        assert (folder / file.relative_to(release.folder)).read_bytes() == file.read_bytes(), file


def assert_same_result(present, released):
    assert released.keys() <= present.keys()
    # An interval is an estimate, whose method may be corrected.
    for key in released.keys() - VARYING - {"cost_interval", "interval", "format", "trace_sha256"}:
        if key == "difference" and released[key]:
            assert_same_result(present[key], released[key])
            continue
        numeric = isinstance(released[key], float | list)
        assert present[key] == (approx(released[key], rel=1e-9) if numeric else released[key]), key


def trace(path):
    with gzip.open(path, "rt", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, np.array(rows).T, strict=True))


@each_release
def test_a_result_and_its_trace_are_made_again(release, folder, edgym):
    if release is V1:
        edgym("evaluate --policy my_policy.py --weeks 1 --workers 0 --out again")
    else:
        evaluate_policy(STORED_POLICIES, out="again", workers=0, **release.scoring)
    both = (read(folder / name / "result.json")["results"] for name in ("result", "again"))
    for released, present in zip(*both, strict=True):
        assert_same_result(present, released)
        old, new = (trace(folder / name / released["trace"]) for name in ("result", "again"))
        assert list(new["time"]) == list(old.pop("time"))
        for column, values in old.items():
            assert new[column].astype(float) == approx(values.astype(float), 1e-9, 1e-9), column


@each_release
def test_a_result_opens_whole(release, folder):
    results = load_results("result")
    summaries = read(folder / "result" / "result.json")["results"]
    for result, stored in zip(results.values(), summaries, strict=True):
        for key in stored.keys() - {"trace", "picture"}:
            found = result.summary[key]
            if key == "difference":  # which gains keys, as the summary does
                found = {name: found[name] for name in stored[key]}
            assert found == stored[key], key
        columns = trace(folder / "result" / stored["trace"])
        for column in columns.keys() - {"time"}:
            assert list(result.trace[column]) == list(map(float, columns[column])), column
        assert dollars(stored["cost_mean"]) in repr(results)
    assert results.plot().axes
    assert_kept(release, "result", folder)


@pytest.mark.parametrize("release", [V2], ids=str)
def test_a_result_is_reported(release, folder, edgym):
    pytest.importorskip("plotly")
    edgym("report result")
    assert "mine" in (folder / "result" / "report.html").read_text(encoding="utf-8")
    assert_kept(release, "result", folder)


@pytest.mark.parametrize("release", [V1], ids=str)
def test_a_result_is_read_and_its_trace_replays(release, folder, edgym):
    # An entry needs a year. So all 1008 stored steps must pass before this is the complaint.
    error = edgym("leaderboard add result --name Week --entries entries", status=2).err
    assert "line 1010 (episode 1, step 0" in error and "cut short" in error


@each_release
def test_a_leaderboard_entry_is_shown(release, folder, edgym):
    edgym("leaderboard --entries entries --page page.md")
    (entry,) = map(read, folder.glob("entries/*/*.json"))
    cost = np.mean(entry["runs"][0]["weekly"]["cost_mean"])
    page = (folder / "page.md").read_text(encoding="utf-8").splitlines()
    assert any("Cautious" in line and dollars(cost) in line for line in page)
    assert_kept(release, "entries", folder)


@each_release
def test_a_sweep_goes_on_beside_the_stored_one(release, folder, edgym):
    (stored,) = folder.glob("tune/*.json")
    if release is V1:
        edgym("tune --policy my_policy.py --sweep risk=0.3 --weeks 1 --workers 0 --out tune")
    else:
        tune_policy("my_policy.py", {"risk": [0.3]}, out="tune", workers=0, **release.scoring)
    (made,) = set(folder.glob("tune/*.json")) - {stored}
    assert_same_result(read(made)["results"][0], read(stored)["results"][0])
    assert_kept(release, "tune", folder)


@each_release
def test_an_unfinished_run_is_refused_and_kept(release, folder):
    if release.version == __version__:  # then only a changed policy makes it another run
        with (folder / "stopping.py").open("a") as file:
            file.write("Stopping.changed = True\n")
    with pytest.raises(InputError, match=r"unfinished run.*overwrite"):
        evaluate_policy(
            "stopping.py:Stopping", out="stopped", workers=0, **release.scoring | {"weeks": 2}
        )
    assert_kept(release, "stopped", folder)


@each_release
@pytest.mark.parametrize("kind", ["npz", "zip"])
def test_what_was_learned_costs_what_it_did(release, kind, folder):
    if kind == "zip":
        pytest.importorskip("stable_baselines3")
    names = [name for name in release.learned if name.endswith(kind)]
    results = evaluate_policy(names, workers=0, **release.scoring | {"case": "case", "weeks": 1})
    released = [release.read("learned.json")[name] for name in names]
    assert list(results.summary.cost_mean) == approx(released, rel=1e-5)  # float32 networks


@pytest.mark.parametrize(
    ("release", "algo"), [(r, a) for r in RELEASES for a in r.training], ids=str
)
def test_a_checkpoint_resumes_to_the_agent_of_an_unbroken_run(release, algo, folder, edgym):
    pytest.importorskip("stable_baselines3")
    stopped = folder / f"{algo}-stopped"
    (stopped / "tensorboard").mkdir()
    done = edgym(f"train {release.training[algo]} --out {stopped.name} --resume --json")
    record = json.loads(done.out)
    assert record["finished"] and not (stopped / "checkpoint.pkl").exists()
    with np.load(folder / algo / "agent.npz") as whole, np.load(stopped / "agent.npz") as resumed:
        released = json.loads(whole["header"].item())["header"]["training"]
        assert record["best_steps"] == released["best_steps"] > 64  # after the checkpoint
        assert record["validation_cost"] == approx(released["validation_cost"], rel=1e-4)
        for name in set(whole) - {"header"}:
            assert resumed[name] == approx(whole[name], abs=1e-4), name


@pytest.mark.parametrize("release", [V2], ids=str)
def test_a_dataset_opens_replays_and_is_cloned(release, folder, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(folder / "datasets"))
    dataset = minari.load_dataset("edgym/rule-v0")
    (episode,), env = dataset, dataset.recover_environment()
    assert env.reset(options={"episode": 0})[0] == approx(episode.observations[0], abs=1e-6)
    for step, action in enumerate(episode.actions):
        seen, reward, *_, info = env.step(action)
        assert seen == approx(episode.observations[step + 1], abs=1e-6)
        assert [reward, info["cost"]] == approx(
            [episode.rewards[step], episode.infos["cost"][step + 1]]
        )
    assert dataset.recover_environment(eval_env=True).spec.kwargs["split"] == "validation"

    pytest.importorskip("torch")
    example(release, "clone.py")["clone"]("edgym/rule-v0", folder / "clone.npz")
    errors = load_agent(folder / "clone.npz").function(episode.observations[:-1]) - episode.actions
    assert np.abs(errors).mean() < 0.5 * np.abs(episode.actions).mean()
    assert_kept(release, "datasets", folder)
