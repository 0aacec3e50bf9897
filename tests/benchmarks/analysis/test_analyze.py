"""`edgym analyze`, and the analysis of stored results."""

import shutil
from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

from benchmarks import evaluate_policy, load_results
from benchmarks.cli import main
from edgym import InputError
from edgym.io.case.writer import write_case
from tests.benchmarks.analysis.runs import Erratic, full_case
from tests.release.releases import RELEASES, V2


def read(path, **options):
    return pd.read_csv(path, keep_default_na=False, na_values=[""], **options)


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(V2.folder / "case", tmp_path / "case")
    return shutil.copytree(V2.folder / "result", tmp_path / "result")


@pytest.mark.parametrize("release", RELEASES, ids=str)
def test_a_result_of_each_release_is_analysed(release, tmp_path, capsys):
    assert main(["analyze", str(release.folder / "result"), "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    results = load_results(release.folder / "result")
    for name, run in results.items():
        assert name in printed.out and f"pricing {name}" in printed.err
        stem = run.summary["trace"].rpartition("/")[2].removesuffix(".csv.gz")
        for table in ("flows", "prices"):
            written = read(tmp_path / f"{stem}-{table}.csv", index_col="time", parse_dates=True)
            assert list(written.index) == list(run.trace.time)
            assert written.to_numpy() == approx(getattr(run, table)().to_numpy(), abs=1e-6)
        settlement = read(tmp_path / f"{stem}-settlement.csv")
        cost = run.summary["cost_mean"] - run.summary["penalty_mean"]
        assert settlement.cost.sum() == approx(cost * run.summary["steps"])
        unserved = read(tmp_path / "reliability.csv", index_col="policy").unserved_mwh[name]
        assert unserved == approx(run.trace.shortfall.sum() / 6, abs=1e-5)


def test_names_stay_text_and_the_conditions_are_followed(tmp_path, capsys):
    case, names = full_case(), ("=1+1", 'a,"b"', "Größe", "@x")
    case = replace(case, grid=replace(case.grid, units=replace(case.grid.units, name=names)))
    folder, out = write_case(case, tmp_path / "grid"), tmp_path / "run"
    options = {"episodes": [1, 4], "episode_steps": 36, "wind_shift": 2, "load_scale": 1.1}
    run = evaluate_policy({"=cmd": Erratic()}, folder, workers=0, out=out, **options)["=cmd"]
    assert main(["analyze", str(out), "--case", str(folder)]) == 0
    assert "CO₂" in capsys.readouterr().out
    table = read(out / "analysis" / "cmd-settlement.csv")
    assert list(table.name[:4]) == ["'=1+1", 'a,"b"', "Größe", "'@x"]
    assert table.revenue.to_numpy() == approx(run.settlement().revenue.to_numpy(), abs=1e-6)
    served = run.trace.demand.sum() - run.trace.shortfall.sum()
    assert -table.energy_mwh[table.kind == "load"].item() == approx(served / 6)
    assert read(out / "analysis" / "reliability.csv").policy.item() == "'=cmd"


def test_a_missing_or_changed_case_is_named(stored, tmp_path, capsys):
    original = shutil.copytree("case", "original")
    lines = tmp_path / "case" / "lines.csv"
    lines.write_text(lines.read_text().replace("472.0", "471.0"))
    for table in ("flows", "prices", "settlement", "reliability"):
        with pytest.raises(InputError, match=r"mine was scored on the case case, and .* changed"):
            getattr(load_results(stored)["mine"], table)()
    assert main(["analyze", "result", "--case", "case"]) == 2
    assert "not those that were scored as case" in capsys.readouterr().err
    shutil.rmtree("case")
    assert main(["analyze", "result"]) == 2
    assert "the case case, which was not found" in capsys.readouterr().err
    assert not (stored / "analysis").exists()
    run = load_results(stored)["mine"]
    assert len(run.flows(case=original)) == len(run.prices()) == 96


def test_a_stored_scale_beyond_the_limits_of_new_runs_is_followed(stored):
    path = stored / "result.json"
    text = path.read_text("utf-8").replace('"ramp_scale": 1.0', '"ramp_scale": 1e12')
    path.write_text(text, "utf-8")
    run = load_results(stored)["mine"]
    assert "ramps x 1e+12" in repr(run) and run.prices().notna().all(axis=None)


def test_only_files_that_it_wrote_are_replaced_or_deleted(stored, capsys):
    assert main(["analyze", "result"]) == main(["analyze", "result"]) == 0
    edited = stored / "analysis" / "mine-prices.csv"
    edited.write_text("my notes")
    assert main(["analyze", "result"]) == 2
    assert "mine-prices.csv was changed" in capsys.readouterr().err
    evaluate_policy(
        "myopic", "case", weeks=1, episode_steps=2, workers=0, out=stored, overwrite=True
    )
    assert list(edited.parent.iterdir()) == [edited] and edited.read_text() == "my notes"
    own = edited.rename(edited.with_name("reliability.csv"))
    assert main(["analyze", "result"]) == 2
    assert main(["analyze", "result", "--overwrite"]) == 0 and "myopic" in own.read_text()
