import re
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from benchmarks import reproduce
from benchmarks.cli import run_command
from benchmarks.execution.specs import parse_spec
from benchmarks.experiments import drops, gamma, inner, lab, outcome, reshaped
from benchmarks.experiments.lab import Lab
from benchmarks.experiments.probe import Probe
from policies import make_policy
from policies.commitment.options import Committing
from policies.options import options_of
from policies.solvers.polyhedron import SetOptimiser
from policies.uncertainty.linear_set import LinearDynamicSet, SetShape
from tests.benchmarks.experiments.pages import check_files, numbers, tables
from tests.pages import ROOT, read
from tests.policies.reference import column, steps_of
from tests.shell import PAPER, run_page
from tests.tiny import floats, tiny_case, triangle

TINY = tiny_case(triangle(farms=2), noise=0.05)
# The case chooses its forecaster. No experiment reads the others: none commits, or has hours.
UNTUNED = {"forecaster", "node_limit", "hourly_gamma", "commit_scenarios", "commit_iterations"}
UNTUNED |= options_of(Committing).keys() - {"solver"}


def test_the_manuals_commands_write_pages_that_agree_with_their_runs(tmp_path, monkeypatch):
    score, given = lab.score, {}

    def recording(runs, **options):
        results = score(runs, **options)
        given.update({result.run.policy: result.options for result in results})
        return results

    monkeypatch.setattr(lab, "score", recording)
    run_page(read(ROOT / PAPER), tmp_path)
    # Were an option left out, tuning would change the experiment.
    for spec, options in given.items():
        assert options.keys() - parse_spec(spec).options.keys() <= UNTUNED, spec
    for experiment in reproduce.EXPERIMENTS:
        check_files(tmp_path / "runs" / "reproduce", experiment.name)


def test_two_weeks_give_paired_intervals(tmp_path, monkeypatch):
    monkeypatch.setattr(lab, "_case", lambda name: TINY)
    (sites,) = reproduce.choose(["sites"])
    reproduce.conduct(sites, Lab(tmp_path, 2, pool={"workers": 0}, episode_steps=4), tmp_path)
    *_, row = tables(read(tmp_path / "sites.md"))[0][1]
    mean, low, high = numbers(row["mean minus DUS's (paired 95% interval)"])
    assert low <= mean <= high


def test_the_command_resumes_and_experiments_share_their_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(reproduce, "STEPS_PER_WEEK", 12)
    flags = ["--weeks", "2", "--workers", "0", "--out", str(tmp_path)]
    assert run_command("reproduce", ["drop", *flags]) == 0
    kept = {file: file.stat().st_mtime_ns for file in tmp_path.glob("episodes/*/*.npz")}
    capsys.readouterr()

    assert run_command("reproduce", ["1", *flags]) == 0
    out, err = capsys.readouterr()
    assert len(kept) == 4 and "4 episodes were kept" in err
    assert kept == {file: file.stat().st_mtime_ns for file in kept}
    assert re.search(r"0 \(la_ed\) +[\d,.]+ \(771\.1\)", out)
    assert sorted(file.stem for file in tmp_path.glob("*.md")) == ["drop", "gamma"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["reserve"], "Did you mean reserves"),
        (["99"], "unknown experiment '99'"),
        (["--weeks", "0"], "at least 1"),
        (["--exact-seconds", "nan"], "above 0"),
        (["gamma"], "gamma.md exists"),
    ],
)
def test_a_mistake_is_one_line_and_nothing_is_lost(arguments, message, tmp_path, capsys):
    (tmp_path / "gamma.md").write_text("my notes")
    assert run_command("reproduce", [*arguments, "--out", str(tmp_path)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [file.read_text() for file in tmp_path.iterdir()] == ["my notes"]


def test_experiments_are_chosen_by_name_or_number_once_each():
    assert [item.name for item in reproduce.choose(["9", "drop", "2"])] == ["ieee118", "drop"]
    assert reproduce.choose([]) == reproduce.choose(["all"]) == list(reproduce.EXPERIMENTS)


def test_the_default_is_35_days_and_weeks_stop_where_a_split_does(tmp_path):
    assert Lab(tmp_path).run("la_ed").weeks == 5 and Lab(tmp_path).whole("la_ed").weeks is None
    longer = Lab(tmp_path, weeks=40)
    assert (longer.run("la_ed").weeks, longer.run("la_ed", "ieee118").weeks) == (40, 26)
    assert longer.whole("la_ed", "validation").weeks == 13


def test_a_lowest_mean_at_the_end_of_a_sweep_is_marked():
    def sweep(*costs):
        return {at: SimpleNamespace(metrics={"cost_mean": cost}) for at, cost in enumerate(costs)}

    assert outcome.best_gamma(sweep(3, 1, 2)) == "1"
    assert outcome.best_gamma(sweep(3, 2, 1)) == "2 (sweep's end)"


def test_drops_are_the_largest_apart_and_within_an_episode():
    wind = np.zeros(400)
    wind[[50, 60, 150, 198, 210]] = [80, 70, 30, 99, 50]  # the fall from 198 ends in another week
    trace = SimpleNamespace(wind_available=wind, episode=np.arange(400) // 200)
    assert gamma.sharpest_drops(trace, 3) == [
        (50, 80, slice(32, 74)),
        (210, 50, slice(200, 234)),
        (150, 30, slice(132, 174)),
    ]


def test_the_worst_drop_is_that_of_the_set_itself():
    random, farms = np.random.default_rng(0), triangle(farms=2).farms
    response, gammas = np.tril(random.normal(0.1, 0.2, (6, 6))), floats(1, 0.5, 0.2)
    wind = LinearDynamicSet(SetShape(farms, response), np.full((3, 2), 8.0), gammas)
    least = [
        np.vdot(w, SetOptimiser().least(wind, w)) for w in np.eye(3).repeat(2, 1).reshape(3, 3, 2)
    ]
    assert drops.worst_drop(response, gammas) == approx((37.5 - np.array(least)) / 11.25)
    assert drops.growth_of(3 * np.sqrt([1, 2, 3, 4])) == approx(0.5)


def test_real_drops_are_measured_from_each_step():
    found, speed = drops.measure(TINY, [range(3000, 3005)], 2, 3, 7), TINY.speed.mean(axis=1)
    assert found.below_present[4] == approx(speed[3004] - speed[3005:3008])
    assert found.below_forecast.shape == (5, 3)


@pytest.mark.parametrize(
    ("kind", "name"), [(reshaped.Dynamic, "rob_dus"), (reshaped.Static, "rob_sus1")]
)
def test_unchanged_growth_gives_the_shipped_policy(kind, name):
    shipped = column(make_policy(name, gamma=0.5), TINY, 40)
    assert column(kind(gamma=0.5), TINY, 40) == approx(shipped)
    assert column(kind(gamma=0.5, growth=0.5), TINY, 40) != approx(shipped)


def test_the_probe_samples_a_run_without_changing_it():
    probe, plain = Probe(every=4, horizon=3), make_policy("rob_dus", horizon=3)
    found = [plain.plan.upper_bound for _ in steps_of(plain, TINY, 8)]
    assert column(probe, TINY, 8) == approx(column(plain, TINY, 8))
    sample = inner.sample_of(
        SimpleNamespace(episodes=[SimpleNamespace(diagnostics=probe.diagnostics())])
    )
    assert sample["alternating"] == approx(found[2::4], rel=1e-3)
    assert sample["solved"].all() and (sample["bound"] >= sample["alternating"] - 1e-6).all()


def test_the_summary_of_the_searches_by_hand():
    sample = {
        "alternating": floats(100, 90, 100, 100),
        "exact": floats(100, 100, 96, -np.inf),
        "bound": floats(100, 100, 125, 200),
        "solved": floats(1, 1, 0, 0),
        "alternating_seconds": floats(1, 1, 1, 5),
        "exact_seconds": floats(2, 4, 10, 10),
        "lp_bound": floats(100, 100, 100, 125),
        "lp_seconds": floats(1, 1, 1, 1),
    }
    ours = [row[1] for row in inner.summary(sample, 10)]
    assert (
        " ".join(ours) == "4 10 2 50% 0 3.00 5.00% 10.00% 50% 4.00% 0 1 20.00% 50.00% 1 50% 20.00%"
    )

    # The first bound is below alternating directions, and the second below the program's own best.
    sample |= {"bound": floats(99.99, 95, 125, 200), "lp_bound": floats(100, 95, 100, 125)}
    sample |= {"nodes": floats(1, 5, 9, 0), "failed": floats(0, 0, 0, 1)}
    assert list(inner.check_counts(sample).values()) == [4, 2, 0, 2, 1, 2, 1]
