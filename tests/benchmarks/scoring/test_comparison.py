"""Weeks won and deciding weeks, and the metrics that keep comparisons with batteries fair."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import evaluate_policy, load_results, tune
from benchmarks.api.results import PolicyResult, Results
from benchmarks.cli import main
from benchmarks.reports.formatting import dollars
from benchmarks.scoring.comparison import compare
from benchmarks.scoring.trace import Trace
from edgym.case import STEPS_PER_WEEK
from edgym.io.case.writer import write_case
from tests.benchmarks.helpers import user
from tests.benchmarks.users import Steady
from tests.tiny import day_ahead_case, day_ahead_grid, tiny_case

NOISE = np.array([-4.0, -2, 1] * 6)


def with_week_10(weekly, value):
    return np.where(np.arange(len(weekly)) == 9, value, weekly)


@pytest.mark.parametrize(
    ("more", "won", "lost", "week"),
    [
        (with_week_10(NOISE, 1300), 11, 7, 10),  # it reverses the sign
        (with_week_10(NOISE, -1300), 12, 6, 10),  # it is nearly all of the saving
        (with_week_10(100 + NOISE, -200), 1, 17, 10),  # it hides a clear difference
        (with_week_10(100 + NOISE, 200), 0, 18, None),  # it stands out, and changes nothing
        (NOISE + 1.7, 12, 6, None),  # any week would reverse so small a difference
        (np.zeros(18), 0, 0, None),
        (np.full(18, 0.1), 0, 18, None),
        ([0, 0, 900], 0, 1, 3),
        ([1, 900], 0, 2, None),
    ],
)
def test_weeks_are_counted_and_one_that_decides_is_named(more, won, lost, week):
    weather = np.linspace(700, 3000, len(more))
    paired = compare(weather + more, weather)
    assert (paired.weeks_won, paired.weeks_lost) == (won, lost)
    others = week and pytest.approx((week, np.delete(more, week - 1).mean()))
    assert paired.deciding_week == others


class Blackout(Steady):
    """A little cheaper than `Steady(0.1)`, except in the third episode of six steps."""

    def act(self, observation):
        action = super().act(observation)
        return action | {"wind": action["wind"] * (self.first != 3 * STEPS_PER_WEEK + 12)}


def test_python_json_the_table_and_the_report_name_the_week(tmp_path):
    case = tiny_case()
    policies = {"careful": Steady(0.1), "bold": Blackout()}
    results = evaluate_policy(policies, case, weeks=4, episode_steps=6, workers=0, out=tmp_path)
    more = np.subtract(*results.summary.weekly_cost[["bold", "careful"]])
    won, without = int((more < 0).sum()), np.delete(more, 2).mean()
    assert more[2] > 10 * abs(without) and won > 0

    stored = json.loads((tmp_path / "result.json").read_text())["results"][1]["difference"]
    assert stored == results["bold"].summary["difference"]
    assert (stored["weeks_won"], stored["weeks_lost"]) == (won, 4 - won)
    assert stored["deciding_week"] == {"week": 3, "mean_without": pytest.approx(without)}
    texts = [repr(results), results._repr_html_()]
    pytest.importorskip("plotly")
    for text in [*texts, results.report(case=case).read_text("utf-8")]:
        assert f"won {won} and lost {4 - won} of 4 weeks" in text
        assert f"week 3 decides: {dollars(without, '+')} without it" in text


def test_tune_counts_the_weeks_won_against_the_best(tmp_path, capsys):
    case = write_case(tiny_case(), tmp_path / "case")
    words = ["tune", "--policy", user("Steady"), "--sweep", "risk=0,0.1", "--case", str(case)]
    with pytest.MonkeyPatch.context() as patch:  # three short episodes in place of whole weeks
        patch.setattr(tune, "run_options", lambda _: {"case": case, "weeks": 3, "episode_steps": 6})
        assert main([*words, "--workers", "0", "--out", str(tmp_path)]) == 0
    (stored,) = tmp_path.glob("*.json")
    best, other = sorted(json.loads(stored.read_text())["results"], key=lambda s: s["cost_mean"])
    won = (np.array(other["weekly_cost"]) < best["weekly_cost"]).sum()
    rows = capsys.readouterr().out.splitlines()[3:6]
    assert sorted(row.split()[-1] for row in rows) == ["-", str(won), "won"]


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """A run in a folder of its case. Stored energy is dear, so its booking hides all else."""
    grid = day_ahead_grid()
    grid = replace(grid, batteries=replace(grid.batteries, energy_value=np.array([900.0, 10])))
    folder = write_case(day_ahead_case(grid), tmp_path_factory.mktemp("stores") / "case")
    policies = ["myopic", "rule"]
    evaluate_policy(
        policies, folder, weeks=1, episode_steps=288, workers=0, out=folder.parent / "run"
    )
    return folder.parent / "run"


def test_risk_leaves_out_the_booking_of_stored_energy(stores):
    results = load_results(stores)
    for result in results.values():
        trace, summary = result.trace, result.summary
        operating = (trace.fuel_cost + trace.penalty_cost).to_numpy()
        whole = operating + trace.storage_cost.to_numpy()
        for name, cost in ("cost", whole), ("operating_cost", operating):
            wanted = cost.mean(), cost.std(), np.sort(cost)[-3:].mean()
            found = [summary[f"{name}_{key}"] for key in ("mean", "std", "tail")]
            assert found == pytest.approx(wanted)
        assert dollars(operating.std()) in repr(results)
        assert dollars(whole.std()) not in repr(results)


def test_the_worst_hours_are_not_those_of_most_booking(stores, tmp_path):
    pytest.importorskip("plotly")
    result = load_results(stores)["myopic"]
    (trace,) = result._episodes
    quiet = dict.fromkeys(["shortfall", "surplus", "overload", "penalty_cost"], np.zeros(288))
    hour = np.arange(288) // 6
    costs = {"fuel_cost": 100.0 + (hour == 40), "storage_cost": 5000.0 * (hour == 2)}
    result = PolicyResult(result.summary, [Trace(**trace.arrays() | quiet | costs)])
    shown = result.plot().axes[0].lines[0].get_xdata()
    assert trace.time[240] in shown and trace.time[12] not in shown
    page = Results([result]).report(tmp_path).read_text("utf-8")
    assert re.search(r'<tr data-start="(\d+)"', page)[1] == "240"


def test_a_stored_result_gains_the_new_metrics_from_its_trace(stores, tmp_path):
    folder = shutil.copytree(stores, tmp_path / "run")
    content = json.loads((folder / "result.json").read_text())
    new = ("operating_cost_mean", "operating_cost_std", "operating_cost_tail")
    for summary in content["results"]:
        for key in (*new, "renewables_curtailed"):
            del summary[key]
    for key in ("weeks_won", "weeks_lost", "deciding_week"):
        del content["results"][1]["difference"][key]
    (folder / "result.json").write_text(json.dumps(content))
    then, now = (
        load_results(f).summary.drop(columns=["trace", "picture"]) for f in (folder, stores)
    )
    assert then.to_dict() == now.to_dict()
