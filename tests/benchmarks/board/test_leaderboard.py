import csv
import gzip
import html
import json
import os
import re
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from matplotlib.text import Text

from benchmarks.api.folder import OutputFolder
from benchmarks.board import cells, page, replay, shipped
from benchmarks.board.entry import BOUND, RERUN, Entry, Scored, read_entries, read_entry
from benchmarks.board.picture import picture
from benchmarks.board.standings import rank_line
from benchmarks.cli import run_command
from benchmarks.reports.formatting import dollars
from benchmarks.scoring.runner import Run
from edgym import InputError
from edgym.io.case.writer import write_case
from tests.benchmarks.helpers import EDGYM, run_here, user
from tests.tiny import commitment_case, day_ahead_case, tiny_case, triangle

# Stands in for the shipped case of that name, whose test split is a year.
TINY = tiny_case(replace(triangle(), name="ieee14"))
MARKDOWN = MarkdownIt().enable(["table", "strikethrough"])


@pytest.fixture(scope="module")
def results():
    return [run_here(Run(user("Steady", risk=risk), TINY)) for risk in (0, 0.05)]


@pytest.fixture(scope="module")
def run_folder(results, tmp_path_factory):
    out = OutputFolder(tmp_path_factory.mktemp("run"), ["first", "second"], overwrite=False)
    out.write(*zip(*((each.summary(), [each.trace], each.case) for each in results), strict=True))
    out.publish()
    return out.path


def leaderboard(entries, *arguments):
    return run_command("leaderboard", [*map(str, arguments), "--entries", str(entries)])


def details(entries):
    return (entries / "leaderboard-cases" / "ieee14.md").read_text(encoding="utf-8")


def entry(name, costs, status=RERUN, **more):
    metrics = "cost_std penalty_mean penalty_frequency thermal_mean wind_mean wind_available_mean"
    runs = []
    for weekly in np.atleast_2d(costs).tolist():
        others = {key: [0.5] * len(weekly) for key in [*metrics.split(), "unserved_mwh_per_week"]}
        runs.append(Scored(name, "", 9.0, {"cost_mean": weekly, **others}))
    return Entry(name, "ieee14", TINY.digest, status, 0.001, runs=runs, **more)


def test_add_computes_every_metric_itself(results, run_folder, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(replay, "load_case", lambda name: TINY)
    content = json.loads((run_folder / "result.json").read_text())
    content["results"][0] |= {"cost_mean": 1.0, "weekly_cost": [1, 1], "policy": "gone.py:Mine"}
    (run_folder / "result.json").write_text(json.dumps(content))
    add = ["add", run_folder, "--name", "../Mine", "--training", "a night"]
    assert leaderboard(tmp_path, *add) == 2
    assert "choose with --policy" in capsys.readouterr().err

    add += ["--policy", "gone.py:Mine"]
    assert leaderboard(tmp_path, *add) == 0
    (made,) = read_entries(tmp_path, "ieee14").values()
    assert made.status == "replayed"
    assert made.runs[0].trace_sha256 == content["results"][0]["trace_sha256"]
    for name, value in made.metrics.items():
        assert value == pytest.approx(results[0].metrics[name], abs=1e-5)
    assert "a night †" in details(tmp_path)

    assert leaderboard(tmp_path, *add) == 2
    assert leaderboard(tmp_path, *add, "--policy", results[1].run.policy, "--overwrite") == 0
    (made,) = read_entries(tmp_path, "ieee14").values()
    np.testing.assert_allclose(made.weekly(), [result.weekly["cost_mean"] for result in results])
    assert leaderboard(tmp_path, "check") == 0
    entry("another", [1, 2]).write(tmp_path)
    assert leaderboard(tmp_path, "check") == 1
    assert leaderboard(tmp_path, "add", run_folder, "--name", "ROB_DUS") == 2


def with_cell(column, change):
    def edit(lines):
        cells, place = lines[11].split(","), lines[0].split(",").index(column)
        cells[place] = str(change(cells[place]))
        return [*lines[:11], ",".join(cells), *lines[12:]]

    return edit


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (with_cell("thermal_1", lambda cell: float(cell) + 11), "thermal_1 .* breaks its limit"),
        (with_cell("wind_1", lambda cell: float(cell) + 0.01), "wind_1 .* breaks its limit"),
        (with_cell("wind_1", lambda cell: "nan"), "wind_1 is 'nan'"),
        (with_cell("fuel_cost", lambda cell: 0.99 * float(cell)), "fuel_cost .* inconsistent"),
        (with_cell("demand", lambda cell: 1), "demand .* other data"),
        (with_cell("episode", lambda cell: 1), "the trace has .* of episode '1'"),
        (lambda lines: lines[:11], "the trace is cut short"),
        (lambda lines: [*lines[:11], lines[11][:30]], "the trace is cut or damaged"),
        (lambda lines: lines[:11] + lines[12:], "the trace has '2020-01-22T01:50"),
    ],
)
def test_a_faulty_trace_is_refused_at_its_step(edit, message, run_folder, tmp_path):
    lines = gzip.decompress((run_folder / "first.csv.gz").read_bytes()).decode().splitlines()
    (tmp_path / "trace.csv").write_text("\r\n".join(edit(lines)))
    place = r"line 12 \(episode 0, step 10, 2020-01-22 01:40 UTC\)"
    with pytest.raises(InputError, match=f"{place}: {message}"):
        replay.replay(tmp_path / "trace.csv", TINY)


def test_a_trace_that_pandas_saved_again_replays(results, run_folder, tmp_path):
    table = pd.read_csv(run_folder / "first.csv.gz", parse_dates=["time"])
    table.to_csv(tmp_path / "trace.csv", index=False, encoding="utf-8-sig", quoting=csv.QUOTE_ALL)
    costs = [week.cost.mean() for week in replay.replay(tmp_path / "trace.csv", TINY)]
    np.testing.assert_allclose(costs, results[0].weekly["cost_mean"])


def test_a_trace_must_be_whole_and_of_this_case(run_folder, tmp_path):
    packed = (run_folder / "first.csv.gz").read_bytes()
    for content, case, message in [
        (packed[:9000], TINY, r"step \d+.* cut or damaged"),
        (packed + packed, TINY, "goes on after the test split"),
        (packed, tiny_case(seed=1), "step 0.* other data"),
        (packed, TINY.with_ramp_scale(0.5), "step 0.* breaks its limit"),
        (packed, tiny_case(triangle(farms=2)), "is not a trace of"),
    ]:
        (tmp_path / "trace.csv.gz").write_bytes(content)
        with pytest.raises(InputError, match=message):
            replay.replay(tmp_path / "trace.csv.gz", case)


def test_the_page_ranks_marks_ties_and_measures_the_gap(tmp_path):
    weather = 100 * np.arange(8.0) - 350
    wobble = np.array([9, -9] * 4)
    entry("la_ed", 900 + weather).write(tmp_path)
    entry("clairvoyant", 700 + weather, BOUND).write(tmp_path)
    entry("rob_dus", 800 + weather + wobble).write(tmp_path)
    entry("ppo", [797 + weather, 801 + weather], training="an hour").write(tmp_path)
    assert leaderboard(tmp_path) == 0
    lines = details(tmp_path).splitlines()
    rows = [line.strip("| ").split(" | ") for line in lines if line.count("|") == 10][2:]
    assert [[row[i] for i in (0, 1, 2, 7)] for row in rows] == [
        ["bound", "*clairvoyant*", "**700.0**", "100%"],
        ["1", "ppo", "**799.0**", "50%"],
        ["≈ 2", "rob_dus", "**800.0**", "50%"],
        ["3", "la_ed", "**900.0**", "0%"],
    ]
    assert "| ppo | - | 2: 797.0 to 801.0, std 2.8 | an hour |" in lines


def test_a_clairvoyant_that_is_no_bound_is_shown_with_the_proven_one(tmp_path):
    result = run_here(Run("clairvoyant", commitment_case(), weeks=1, episode_steps=36))
    made = shipped._entry("clairvoyant", [result])
    assert 0.7 < made.lower_bound / made.metrics["cost_mean"] < 1
    entry("clairvoyant", [690, 710], BOUND, lower_bound=650.0).write(tmp_path)
    entry("mine", [800, 900]).write(tmp_path)
    assert leaderboard(tmp_path) == 0
    for text in details(tmp_path), (tmp_path / "leaderboard.md").read_text(encoding="utf-8"):
        assert "costs 700.0. It is proven that no policy can cost less than 650.0." in text
    assert "| - | *clairvoyant* |" in details(tmp_path)


def test_the_page_says_how_sure_the_ranking_is(tmp_path):
    weather, wobble = 1000 + 100 * np.arange(8.0), np.array([9, -9] * 4)
    for name, more in ("a", 0), ("b", 1 + wobble), ("c", 2 - wobble), ("d", 3 + 2 * wobble):
        entry(name, weather + more).write(tmp_path)
    assert leaderboard(tmp_path) == 0
    text = (tmp_path / "leaderboard.md").read_text(encoding="utf-8")
    assert "## ieee14\n\n**This ranking is coarse.** In 8 weeks, 0% of the pairs" in text
    for name, more in ("e", 200 + wobble), ("f", 201 - wobble):
        entry(name, weather + more).write(tmp_path)
    assert leaderboard(tmp_path) == 0
    text = (tmp_path / "leaderboard.md").read_text(encoding="utf-8")
    assert "## ieee14\n\nIn 8 weeks, 53% of the pairs" in text  # 8 of 15
    assert re.findall(r"^\| (\d) \| \d \| \w \|", text, re.M) == list("111122")


def test_a_ranking_whose_halves_disagree_is_coarse(tmp_path):
    # One week reverses the order of a, b and c: three pairs always flip, and d's three never do.
    weather, storm = 1000 + 100 * np.arange(8.0), np.array([-7, *[1] * 7])
    for name, more in ("a", 0), ("b", storm), ("c", 2 * storm), ("d", 200 + 3 * storm):
        entry(name, weather + more).write(tmp_path)
    assert leaderboard(tmp_path) == 0
    assert (
        "## ieee14\n\n**This ranking is coarse.** In 8 weeks, 50% of the pairs are told apart. "
        "Kendall's τ is 0.00."
    ) in (tmp_path / "leaderboard.md").read_text(encoding="utf-8")


def test_a_page_of_the_user_is_kept(tmp_path, capsys):
    entry("mine", [1, 2]).write(tmp_path)
    (tmp_path / "leaderboard-cases").mkdir()
    (tmp_path / "leaderboard-cases" / "ieee14.md").write_text("my notes")
    assert leaderboard(tmp_path) == 2 and details(tmp_path) == "my notes"
    assert "ieee14.md is not a generated page" in capsys.readouterr().err


def test_the_page_counts_weeks_and_names_one_that_decides(tmp_path):
    weather = 1000 + 100 * np.arange(18.0)
    more = np.array([-4.0, -2] * 9)
    more[9] = 1312
    entry("rob_dus", weather).write(tmp_path)
    entry("la_ed", weather + more).write(tmp_path)
    entry("myopic", weather + more + 500 + np.arange(18)).write(tmp_path)
    assert leaderboard(tmp_path) == 0
    text = details(tmp_path)
    assert "| la_ed | +70.0 (-4.0 to +1,312.0)<br>won 17 of 18; week 10 decides |" in text
    assert re.search(r"\| myopic \| \+508.5 \(.{16}\)<br>won 0 of 18 \|", text)


def test_with_batteries_the_page_shows_operating_cost_or_a_dash(tmp_path):
    case = day_ahead_case()
    trace = run_here(Run("myopic", case, weeks=1, episode_steps=144)).trace
    new = replace(entry("new", [1]), runs=[Scored.of("new", "", [trace])])
    weekly = {k: v for k, v in new.runs[0].weekly.items() if not k.startswith("operating")}
    old = replace(new, name="old", runs=[Scored("old", "", 9.0, weekly)])
    for each in (new, old):
        each.write(tmp_path)
    assert leaderboard(tmp_path) == 0
    text = details(tmp_path)
    cost = trace.fuel_cost + trace.penalty_cost
    unused = 1 - (trace.wind.sum() + trace.solar.sum()) / sum(
        trace.wind_available + trace.solar_available
    )
    assert re.search(rf"\| new \| \*\*[^|]+\| - \| {dollars(cost.std())} \|", text)
    assert re.search(r"\| old \| \*\*[^|]+\| - \| - \|", text) and "A dash for std" in text
    tail = dollars(np.sort(cost)[-2:].mean())
    for name, shown in ("new", tail), ("old", "-"):
        assert re.search(rf"\| {name} \| {shown} \| [^|]+ \| {unused:.1%} \|", text)


def test_the_page_shows_all_cases_and_follows_ranks_into_unseen_weather(tmp_path):
    costs = {"ieee118": (10, 20, 30), "ieee118-sites": (35, 25, 45)}
    for case, each in costs.items():
        for name, cost in zip(("rule", "rob_dus", "la_ed"), each, strict=True):
            replace(entry(name, [cost - 1, cost + 1]), case=case).write(tmp_path)
    text = "".join(page.page_texts(page.read_boards(tmp_path), tmp_path / "page.md").values())
    first = next(block for block in text.split("\n\n") if block.startswith("|")).splitlines()
    assert "| rule | - | - | **10.0** (1) | - | 35.0 (2) | - |" in first
    assert first[-1] == "| la_ed | - | - | 30.0 (3) | - | 45.0 (3) | - |"
    assert "| rob_dus | 2 | 1 | up 1 |\n| rule | 1 | 2 | down 1 |\n| la_ed | 3 | 3 | kept |" in text
    assert text.count("costs 10.0 less than the paper's `rob_dus`") == 1


def test_the_picture_enlarges_the_leaders_and_no_names_overlap():
    entries = [entry(f"policy ${i}$", [cost] * 2) for i, cost in enumerate([8, 8, 8, 8, 9, 50])]
    everyone, leaders = picture(entries, "a case").axes
    assert [label.get_text() for label in everyone.texts] == [r"policy \$4\$", r"policy \$5\$"]
    boxes = [Text.get_window_extent(label) for label in leaders.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 4


@given(st.lists(st.sampled_from([*"\\`*_[]()<>&|#!~$@: a.", "www.", "amp;", "<b>"])).map("".join))
@example("<script>alert(1)</script> | [x](javascript:y) **b** _i_ la_ed\n# h")
def test_a_name_or_link_stays_text(words):
    for cell in (cells.text(words), cells.link(words)):
        rendered = MARKDOWN.render(f"| a | b |\n|--|--|\n| {cell} | end |")
        assert f"<td>{html.escape(' '.join(words.split()))}</td>\n<td>end</td>" in rendered


def test_a_web_address_becomes_one_link():
    rendered = MARKDOWN.renderInline(cells.link("https://example.org/a_(b)|*c*"))
    assert rendered == (
        '<a href="https://example.org/a_%28b%29%7C%2Ac%2A">example.org/a_(b)|*c*</a>'
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format": 4}, "upgrade edgym"), ({"runs": []}, "not a valid"), ({"x": 1}, "not a valid")],
)
def test_an_invalid_entry_is_named(change, message, tmp_path):
    entry("mine", [1, 2]).write(tmp_path)
    path = tmp_path / "ieee14/mine.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=f"mine.json .*{message}"):
        read_entry(path)


def test_a_full_test_run_is_told_its_rank(results, tmp_path):
    result, weekly = results[0], results[0].weekly["cost_mean"]
    entry("clairvoyant", weekly - 50, BOUND).write(tmp_path)
    entry("better", weekly - 10).write(tmp_path)
    entry("worse", weekly + np.array([5, -1])).write(tmp_path)
    line = rank_line(result.summary(), tmp_path)
    assert "rank 2 of 3" in line and "behind better" in line and line.count("too close") == 1
    assert "won 0 and lost 2 of 2 weeks) and ahead" in line
    for other in (
        replace(result, episodes=result.episodes[:1]),
        replace(result, run=replace(result.run, ramp_scale=2)),
        replace(result, case=tiny_case(TINY.grid, seed=1)),
    ):
        assert rank_line(other.summary(), tmp_path) == ""


def test_agents_are_entered_with_every_seed():
    specs = shipped.shipped_specs("ieee14")
    assert specs["rob_dus"] == ["rob_dus"] and specs["ppo"][0] == "ppo:seed=0"
    runs = [Run(spec, "ieee14", "validation", weeks=1, episode_steps=2) for spec in specs["ppo"]]
    seeds = [replace(run_here(run), options={"seed": i}) for i, run in enumerate(runs)]
    made = shipped._entry("ppo", seeds)
    assert made.weekly().shape == (len(runs), 1) and "million steps" in made.training


def test_rebuilt_entries_verify_until_they_are_wrong(tmp_path):
    write_case(TINY, tmp_path / "data/ieee14")

    def run(*arguments):
        chosen = ["--case", "ieee14", "--policy", "myopic", "--policy", "clairvoyant"]
        return subprocess.run(
            [*EDGYM, "leaderboard", *arguments, *chosen, "--entries", "board", "--workers", "1"],
            cwd=tmp_path,
            env=os.environ | {"EDGYM_DATA": str(tmp_path / "data")},
            capture_output=True,
            text=True,
        )

    done = run("rebuild")
    assert done.returncode == 0, done.stderr
    bound, myopic = read_entries(tmp_path / "board", "ieee14").values()
    assert (bound.status, myopic.status) == (BOUND, RERUN)
    assert len(list((tmp_path / "runs/leaderboard/audited").iterdir())) == 1
    assert leaderboard(tmp_path / "board", "check") == 0

    wrong = replace(myopic.runs[0], first_day_cost=1.01 * myopic.runs[0].first_day_cost)
    replace(myopic, runs=[wrong]).write(tmp_path / "board")
    done = run("verify", "--quick", "--policy", "la_ed")
    assert done.returncode == 1
    assert "FAIL ieee14 la_ed: it has no entry" in done.stdout
    assert "FAIL ieee14 myopic: episode 0 costs" in done.stdout
    assert "ok   ieee14 clairvoyant" in done.stdout
    assert "1 of 3 hold" in done.stdout and "raise --tolerance" in done.stdout
