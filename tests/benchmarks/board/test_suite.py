import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from benchmarks import Results, baselines, evaluate_suite, load_results
from benchmarks.api.folder import OutputFolder
from benchmarks.api.results import PolicyResult
from benchmarks.board.entry import ENTRIES, REPLAYED, read_entry
from benchmarks.board.suite import SUITE, scale, standing
from benchmarks.board.suite_results import SuiteResults
from benchmarks.cli import main
from edgym import InputError

SHORT = {"weeks": 1, "episode_steps": 3, "workers": 0}


def stored(case, policy):
    runs = json.loads((ENTRIES / case / f"{policy}.json").read_text())["runs"]
    return np.array([run["weekly"]["cost_mean"] for run in runs])


def costs_at(score, case, wobble=0.0):
    """Weekly costs with this score, plus `wobble` points by seed and week."""
    _, zero, hundred = scale(case)
    return np.atleast_2d(
        zero - score / 100 * (zero - hundred) - wobble * (zero - hundred).mean() / 100
    )


def width(wobbles):
    suite = standing({case: costs_at(0, case, wobbles.get(case, 0.0)) for case in SUITE}).suite
    return suite.high - suite.low


def test_baselines_hold_the_entries_costs_and_scores():
    table = baselines()
    by_hand = []
    for case in SUITE:
        ppo, zero, hundred = (stored(case, name) for name in ("ppo", "myopic", "clairvoyant"))
        rows = table[(table.policy == "ppo") & (table.case == case)]
        np.testing.assert_array_equal(rows.pivot(index="seed", columns="episode").cost, ppo)
        by_hand.append(100 * (zero.mean() - ppo.mean()) / (zero.mean() - hundred.mean()))
        assert rows.score.mean() == approx(by_hand[-1])
    suite = table.groupby("policy").suite_score.first()
    assert suite[["myopic", "ppo", "clairvoyant"]].tolist() == approx([0, np.mean(by_hand), 100])
    assert np.isnan(suite["sac"])


def test_weeks_and_seeds_that_cases_share_are_resampled_together(monkeypatch):
    even = {case: scale(case)._replace(hundred=scale(case).zero - 100) for case in SUITE}
    for module in ("benchmarks.board.suite", __name__):
        monkeypatch.setattr(f"{module}.scale", even.get)
    weeks, seeds = np.array([10.0, -10] * 9), np.array([[-10.0], [0], [10], [-5], [5]])
    alone = width({"rts73": weeks})
    assert alone == approx(2 * 1.96 * 10 / np.sqrt(18) / 5, rel=0.08)
    assert width({"rts73": weeks, "rts73-uc": weeks}) == approx(2 * alone)
    assert width({"rts73": weeks, "rts73-uc": -weeks}) == approx(0, abs=1e-9)
    assert width({"ieee118": seeds, "ieee118-sites": -seeds}) == approx(0, abs=1e-9)
    apart = width({"ieee118": seeds, "ieee14": -seeds})
    assert apart == approx(2 * 1.96 * np.sqrt(2 * seeds.var() / 5) / 5, rel=0.08)


def test_the_page_opens_with_the_suite_scores_and_then_those_that_lack_a_case(tmp_path):
    for name, scores in {"part": [99, 98], "low": [10] * 5, "high": [50, 60, 70, 80, 90]}.items():
        for case, score in zip(SUITE, scores, strict=False):
            like = read_entry(ENTRIES / case / "myopic.json")
            weekly = like.runs[0].weekly | {"cost_mean": costs_at(score, case)[0].tolist()}
            weekly = {k: v for k, v in weekly.items() if not k.startswith("operating")}
            run = replace(like.runs[0], weekly=weekly | {"storage_cost_mean": weekly["cost_mean"]})
            replace(like, name=name, status=REPLAYED, runs=[run]).write(tmp_path)
    assert main(["leaderboard", "--entries", str(tmp_path)]) == 0
    blocks = (tmp_path / "leaderboard.md").read_text(encoding="utf-8").split("\n\n")
    assert next(block for block in blocks if block.startswith("|")).endswith(
        "| high | 70.0 | 70.0 to 70.0 | 50.0 | 60.0 | 70.0 | 80.0 | 90.0 |\n"
        "| low | 10.0 | 10.0 to 10.0 | 10.0 | 10.0 | 10.0 | 10.0 | 10.0 |\n"
        "| part | - | - | 99.0 | 98.0 | - | - | - |"
    )
    assert (tmp_path / "leaderboard-cases/suite.png").is_file()


@pytest.mark.parametrize(
    "change", [{}, {"split": "validation"}, {"wind_shift": 1}, {"case_sha256": "0"}, {"steps": 18}]
)
def test_only_a_whole_test_split_as_shipped_gets_a_score(change):
    def results(case):
        weekly = costs_at(40, case)[0].tolist()
        summary = {"policy": "mine", "split": "test", "case_sha256": scale(case).case_sha256}
        summary |= {"weekly_cost": weekly, "steps": 1008 * len(weekly)}
        return Results([PolicyResult(summary | (change if case == "rts73" else {}), [])])

    scores = SuiteResults(["mine"], {case: results(case) for case in SUITE}).scores.loc["mine"]
    missing = ["suite_score", "low", "high", "rts73"] if change else []
    assert scores.index[scores.isna()].tolist() == missing
    assert scores.dropna().to_numpy() == approx(40)


def test_case_all_runs_each_case_without_those_that_cannot(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("EDGYM_MAX_STEPS", "12")
    agent = str(ENTRIES.parents[2] / "policies/trained/sac-{case}-0.npz")
    command = ["evaluate", "--case", "all", "--policy", agent, "--workers", "0", "--json"]
    assert main([*command, "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    assert "is left out on rts73-uc" in printed.err
    lines = list(map(json.loads, printed.out.splitlines()))
    assert [line["case"] for line in lines] == [*SUITE[:4], "all"]
    assert lines[2]["policy"].endswith("sac-ieee118-0.npz") and lines[-1]["suite_score"] is None
    assert load_results(tmp_path / "rts73").summary.cost_mean.item() == lines[3]["cost_mean"]
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(SUITE[:4])


def test_an_interrupted_suite_resumes(tmp_path, monkeypatch, capsys):
    write, written = OutputFolder.write, []

    def interrupted(folder, *results):
        written.append(folder)
        if len(written) in (1, 3):  # before any case is written, and after one is
            raise KeyboardInterrupt
        return write(folder, *results)

    monkeypatch.setattr(OutputFolder, "write", interrupted)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            evaluate_suite("myopic", out=tmp_path, **SHORT)
    results = evaluate_suite("myopic", out=tmp_path, **SHORT)
    assert capsys.readouterr().err.count("5 episodes were kept") == 2
    for case in SUITE:
        assert load_results(tmp_path / case).summary.equals(results[case].summary)


def test_a_policy_that_runs_nowhere_is_an_error():
    with pytest.raises(InputError, match="rob_dus"):
        evaluate_suite("rob_dsu", **SHORT)
