"""The report's tables agree with sums over the trace, and the command loses no file."""

import html
import re
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import evaluate_policy
from benchmarks.api.results import PolicyResult, Results
from benchmarks.cli import main
from edgym import InputError
from tests.release.episodes import FROZEN

pytest.importorskip("plotly")


def tables(path, section):
    """The section's tables. A row maps the first line of each heading to that of its cell."""
    text = re.search(f'<section id="{section}">.*?</section>', path.read_text("utf-8"), re.S)[0]

    text = re.sub(r'<div data-reference="\d+" hidden="">.*?</div>', "", text)

    def cells(row):
        found = re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", row)
        return [html.unescape(re.sub("<.*?>", "", cell.split("<small>")[0])) for cell in found]

    rows = (map(cells, part.split("<tr")[1:]) for part in text.split("<table>")[1:])
    return [[dict(zip(header, row, strict=True)) for row in body] for header, *body in rows]


def number(text):
    return float(text.split()[-1].replace(",", "").rstrip("%"))


@pytest.fixture(scope="module")
def report(results, case, tmp_path_factory):
    return results.report(tmp_path_factory.mktemp("report"), case=case)


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(FROZEN / "result", tmp_path / "released")


def test_payments_and_lines_follow_the_conditions(case, tmp_path):
    rates = {"co2_t_per_mwh": np.array([1, 0.5])}
    case = replace(case, grid=replace(case.grid, units=replace(case.grid.units, **rates)))
    options = {"episodes": [4, 2], "episode_steps": 72, "load_scale": 1.2, "wind_shift": 3}
    scaled = evaluate_policy("myopic", case, workers=0, **options)
    path, run = scaled.report(tmp_path), scaled["myopic"]
    ((row,),), ((line,),), table = tables(path, "prices"), tables(path, "lines"), run.settlement()
    paid = (run.prices()[3].to_numpy() * (run.trace.demand - run.trace.shortfall)).mean() / 6
    assert number(row["Loads pay"]) == pytest.approx(paid, abs=0.51)
    assert number(row["Make-whole"]) == pytest.approx(table.make_whole.sum() / 144, abs=0.051)
    tonnes = (run.trace.thermal_1 + run.trace.thermal_2 / 2).mean() / 6
    assert number(row["CO₂"]) == pytest.approx(tonnes, abs=0.0051)
    binding = 100 * (run.flows()[2] >= 0.99 * 65).mean()
    assert 0 < number(line["Binding"]) == pytest.approx(binding, abs=0.0051)
    assert "load x 1.2, wind shifted by 3: 2 weeks (episodes 2,4)" in path.read_text("utf-8")
    plain = evaluate_policy("myopic", case, workers=0, **options | {"wind_shift": 0})
    with pytest.raises(InputError, match="wind shifted by 3"):
        Results([run, plain["myopic"]]).report(tmp_path)


def test_the_summary_is_the_one_that_was_scored(results, report):
    ((first, second),) = tables(report, "summary")
    assert [first["Policy"], second["Policy"]] == ["myopic cheapest", list(results)[1]]
    for row, result in zip((first, second), results.values(), strict=True):
        used = result.trace.filter(regex=r"^(wind|solar)_\d").sum().sum()
        unused = 1 - used / result.trace.filter(like="_available").sum().sum()
        assert number(row["Curtailed"]) == pytest.approx(100 * unused, abs=0.051)
    costs = [result.trace.filter(like="_cost").sum(axis=1).mean() for result in results.values()]
    assert [number(first["Cost"]), number(second["Cost"])] == pytest.approx(costs, abs=0.51)
    assert number(second["Difference"]) == pytest.approx(costs[1] - costs[0], abs=0.51)
    shown = re.findall('<div data-reference="0">(.*?)</div>', report.read_text("utf-8"))[1]
    assert "won 0 and lost 3 of 3 weeks" in shown
    ends = re.search(r"<small>([+-][\d,.]+) to ([+-][\d,.]+)</small>", shown)
    paired = results.summary.difference.iloc[1]["interval"]
    assert list(map(number, ends.groups())) == pytest.approx(paired, abs=0.51)


@pytest.mark.parametrize("with_case", [True, False])
def test_each_penalty_is_its_energy_times_its_price(results, report, with_case, tmp_path, capsys):
    without = Results(PolicyResult(run.summary, run._episodes) for run in results.values())
    path = report if with_case else without.report(tmp_path)
    assert ("--case" in capsys.readouterr().err) != with_case
    for row in tables(path, "parts")[0]:
        mean = results[row["Policy"]].trace.mean(numeric_only=True)
        wanted = {
            "Fuel": mean.fuel_cost,
            "Storage": mean.storage_cost,
            "Shortfall": mean.shortfall * 6000 / 6,
            "Surplus": mean.surplus * 600 / 6,
            "Overload": mean.overload * 6000 / 6,
        }
        assert {part: number(row[part]) for part in wanted} == pytest.approx(wanted, abs=0.51)
    assert min(map(abs, wanted.values())) > 1


def test_the_events_are_the_runs_of_penalty_steps_worst_first(results, report):
    other, trace = (result.trace for result in results.values())
    runs = []
    for row in trace.index[trace[["shortfall", "surplus", "overload"]].max(axis=1) > 0.001]:
        if runs and row - runs[-1][1] <= 6 and trace.episode[row] == trace.episode[runs[-1][1]]:
            runs[-1][1] = row
        else:
            runs.append([row, row])
    runs.sort(key=lambda run: -trace.penalty_cost.loc[run[0] : run[1]].sum())
    assert len(runs) >= 3
    for row, (first, last) in zip(tables(report, "events")[1], runs[:10], strict=True):
        assert row["Start"] == f"{trace.time[first]:%Y-%m-%d %H:%M}"
        assert number(row["Penalty"]) == round(trace.penalty_cost.loc[first:last].sum())
        assert number(row["myopic"]) == round(other.penalty_cost.loc[first:last].sum())


def test_the_binding_line_has_the_flow_of_a_hand_calculation(results, report):
    for (row,), result in zip(tables(report, "lines"), results.values(), strict=True):
        mw = result.trace
        at_1, at_2 = mw.thermal_1 + mw.solar_1 + mw.battery_2, mw.thermal_2 + mw.wind_1 + mw.wind_2
        loading = (2 * at_1 + at_2) / 3 / 65
        assert row["Line"] == "2 (1–3)"
        assert 0 < number(row["Binding"]) == pytest.approx(100 * np.mean(loading >= 0.99), abs=0.01)
        assert number(row["Loading"]) == round(100 * loading.max())
        assert number(row["Overload"]) == pytest.approx(mw.overload.sum() / 6, abs=0.051)


def test_a_policy_without_penalties_lists_its_costliest_hour(tmp_path):
    results = evaluate_policy("clairvoyant", weeks=1, episode_steps=36, workers=0)
    trace = results["clairvoyant"].trace
    hourly = trace.fuel_cost.groupby(trace.time.dt.floor("h")).sum()
    ((row,),) = tables(results.report(tmp_path / "new" / "bound.html"), "events")
    assert row["Start"] == f"{hourly.idxmax():%Y-%m-%d %H:%M}"
    assert number(row["Cost"]) == round(hourly.max())


def test_released_runs_open_together(released, tmp_path, capsys):
    second = shutil.copytree(released, tmp_path / "second")
    assert main(["report", str(released), str(second)]) == 0
    path = released / "report.html"
    assert (printed := capsys.readouterr()).out == f"{path}\n" and "warning" not in printed.err
    rows = tables(path, "summary")[0]
    assert [row["Policy"].removesuffix(" cheapest") for row in rows] == [
        "my_policy.py",
        "my_policy.py (2)",
    ]
    assert (rows[1]["Cost"], rows[1]["Difference"]) == ("1,176.9", "+0.0")
    assert len(tables(path, "lines")[0]) == 10  # so the shipped case was found


def test_only_an_earlier_report_is_replaced(released, capsys):
    assert [main(["report", str(released)]) for _ in range(2)] == [0, 0]
    before = (kept := released / "result.json").read_bytes()
    assert main(["report", str(released), "--out", str(kept)]) == 2
    assert f"{kept} exists and is not a report" in capsys.readouterr().err
    assert kept.read_bytes() == before


def test_a_case_folder_is_found_above_the_run(tmp_path, capsys):
    case = shutil.copytree(FROZEN / "case", tmp_path / "case")
    folder = tmp_path / "runs" / "first"
    evaluate_policy("myopic", case, weeks=1, episode_steps=12, workers=0, out=folder)
    assert main(["report", str(folder)]) == 0
    assert "--case" not in capsys.readouterr().err
    case.rename(moved := tmp_path / "moved")
    for more, warns in ([], True), (["--case", str(moved)], False):
        assert main(["report", str(folder), *more]) == 0
        assert ("--case" in capsys.readouterr().err) == warns


def test_mistakes_are_named_and_write_nothing(released, tmp_path, capsys, monkeypatch):
    def error(*words):
        assert main(["report", *map(str, words)]) == 2
        assert not list(tmp_path.rglob("*.html"))
        return capsys.readouterr().err

    short = tmp_path / "short"
    evaluate_policy("myopic", weeks=1, episode_steps=12, workers=0, out=short)
    assert f"myopic in {short} ran on ieee14, test split: 1 week, 12" in error(released, short)
    assert f"there is no {tmp_path / 'result.json'}" in error(tmp_path)
    assert "ieee118 are not those that were scored" in error(released, "--case", "ieee118")
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    assert 'pip install ".[report]"' in error(released)
