import gzip
import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import evaluate_policy, load_results
from benchmarks.board.replay import replay
from edgym import InputError
from tests.tiny import commitment_case, day_ahead_case

CASE = commitment_case(day_ahead_case())


class Restless:
    """Asks every unit to run for three hours, and then to stop for three."""

    def reset(self, grid, history):
        self.pmin = grid.units.pmin

    def act(self, seen):
        commit = np.full(4, seen["step"][0] // 18 % 2)
        return {"thermal": self.pmin, "wind": seen["available"], "commit": commit}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    evaluate_policy({"restless": Restless()}, CASE, workers=0, out=folder)
    return folder


def test_a_result_holds_who_ran_and_what_starts_cost(out):
    result = load_results(out)["restless"]
    trace = result.trace
    assert json.loads((out / "result.json").read_text())["format"] == 3
    assert list(trace)[2:14] == [
        f"{k}_{i}" for k in ("thermal", "online", "commit") for i in "1234"
    ]
    assert list(trace)[-4:] == ["fuel_cost", "storage_cost", "start_cost", "penalty_cost"]
    assert ((trace.thermal_2 > 0) == trace.online_2).all()
    assert trace.start_cost.max() == 900 + 300 + 20
    assert result.summary["cost_mean"] == pytest.approx(trace.iloc[:, -4:].sum(axis=1).mean())


def test_the_summary_counts_each_start_once(out):
    result = load_results(out)["restless"]
    paid = result.trace.start_cost  # 900, 300 and 20 for each of the three units
    count = (paid // 900 + paid % 900 // 300 + paid % 300 // 20).sum()
    assert result.summary["starts_per_week"] == pytest.approx(count)
    assert count > 3 * 28 * 0.8
    assert result.summary["start_cost_mean"] == pytest.approx(paid.mean())


def test_a_replay_gives_the_same_costs_and_refuses_edits(out, tmp_path):
    (path,) = out.glob("*.csv.gz")
    (week,) = replay(path, CASE)
    np.testing.assert_array_equal(week.start_cost, load_results(out)["restless"].trace.start_cost)

    names, *rows = (line.split(",") for line in gzip.decompress(path.read_bytes()).decode().split())
    start = int(week.start_cost.argmax())
    for row, column, message in (
        (start, "start_cost", "start_cost is 0, which is inconsistent"),
        (start + 1, "commit_2", "commit_2 is 0, an order that the unit can't follow"),
        (start + 3, "online_2", "online_2 is 0, which is inconsistent"),
    ):
        edited = [list(each) for each in rows[: row + 1]]
        edited[row][names.index(column)] = "0"
        (tmp_path / "edited.csv").write_text("\n".join(map(",".join, [names, *edited])))
        with pytest.raises(InputError, match=message):
            replay(tmp_path / "edited.csv", CASE)
    with pytest.raises(InputError, match=r"breaks its limit|can't follow|inconsistent"):
        replay(path, replace(CASE, outages=CASE.outages.shifted(5)))
