"""Case folders with committable units, outages and CO₂."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.cli import main
from edgym import InputError, load_case
from edgym.io.case.writer import write_case
from edgym.outages import Outages
from tests.tiny import commitment_case, day_ahead_case, floats, tiny_case

CASE = commitment_case()
PLAIN = tiny_case()


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    return write_case(CASE, tmp_path_factory.mktemp("cases") / "tiny")


@pytest.fixture
def folder(written, tmp_path):
    return shutil.copytree(written, tmp_path / "case")


def set_cells(path, row, **cells):
    table = pd.read_csv(path, dtype=str)
    for column, value in cells.items():
        table.loc[row, column] = value
    table.to_csv(path, index=False)


def set_format(folder, version):
    _, rest = (folder / "case.toml").read_text().split("\n", 1)
    (folder / "case.toml").write_text(f"format = {version}\n{rest}")


def listed(case):
    return np.c_[case.outages.unit, case.outages.start, case.outages.end].tolist()


@pytest.mark.parametrize(
    "case",
    [
        commitment_case(day_ahead_case()),
        replace(CASE, outages=None),
        replace(PLAIN, outages=Outages([1], [5], [9])),
    ],
    ids=["with batteries", "no outages", "outages alone"],
)
def test_it_is_written_as_format_3_and_reads_back(case, tmp_path):
    folder = write_case(case, tmp_path / "case")
    assert (folder / "case.toml").read_text().startswith("format = 3\n")
    assert load_case(folder).digest == case.digest
    assert listed(load_case(folder)) == listed(case)
    assert load_case(write_case(PLAIN, folder, overwrite=True)).digest == PLAIN.digest
    assert not (folder / "outages.csv").exists()


def test_the_digest_covers_commitment_and_outages_but_not_co2(folder):
    digests = {CASE.digest, replace(CASE, outages=CASE.outages.shifted(1)).digest}
    for column in ("min_up_hours", "min_down_hours", "start_hours", "start_cost", "mttf_hours"):
        units = replace(CASE.grid.units, **{column: getattr(CASE.grid.units, column) + 1})
        digests.add(replace(CASE, grid=replace(CASE.grid, units=units)).digest)
    assert len(digests) == 7
    set_cells(folder / "units.csv", 1, co2_t_per_mwh="0.4")
    case = load_case(folder)
    assert case.digest == CASE.digest and case.grid.units.co2_t_per_hour is None
    again = load_case(write_case(case, folder, overwrite=True))
    np.testing.assert_equal(again.grid.units.co2_t_per_mwh, floats(np.nan, 0.4, np.nan, np.nan))


def test_hours_are_rounded_up_to_whole_steps(folder):
    set_cells(folder / "units.csv", 1, min_up_hours="2.2", min_down_hours="0.1667", start_hours="0")
    units = load_case(folder).grid.units
    assert [units.min_up_steps[1], units.min_down_steps[1], units.start_steps[1]] == [14, 1, 1]
    assert units.committable.tolist() == [False, True, True, True]


def test_older_formats_leave_a_users_own_columns_and_files_alone(tmp_path, capsys):
    folder = write_case(PLAIN, tmp_path / "case")
    set_cells(folder / "units.csv", 0, start_cost="high", min_up_hour="3", co2_t_per_mwh="?")
    (folder / "outages.csv").write_text("my notes")
    for version in (1, 2):
        set_format(folder, version)
        assert load_case(folder).digest == PLAIN.digest
    assert main(["inspect", str(folder)]) == 0
    printed = capsys.readouterr().out
    assert "start_cost is not read: that needs format = 3" in printed
    assert "outages.csv is not read" in printed
    with pytest.raises(InputError, match=r"outages.csv is yours"):
        write_case(CASE, folder, overwrite=True)
    write_case(PLAIN, folder, overwrite=True)
    assert (folder / "outages.csv").read_text() == "my notes"


def test_format_3_with_empty_columns_is_a_plain_case(tmp_path):
    folder = write_case(PLAIN, tmp_path / "case")
    set_format(folder, 3)
    set_cells(folder / "units.csv", 0, start_cost="", min_up_hours="", co2_t_per_mwh="1")
    case = load_case(folder)
    assert (case.digest, case.outages, case.grid.units.has_status) == (PLAIN.digest, None, False)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("slow,2020-01-02 00:10,2020-01-02 01:00", [[1, 145, 150]]),
        ("slow,2020-01-02T01:10+01:00,2020-01-03", [[1, 145, 288]]),
        ("slow,2020-01-02 00:14,2020-01-02 00:21", [[1, 145, 147]]),
        ("slow,01.02.2020 00:00,02.02.2020 00:00", [[1, 4464, 4608]]),
        ("slow,1/2/2020 0:00,1/13/2020 0:00", [[1, 144, 1728]]),
        ("slow,43832.5,43833", [[1, 216, 288]]),
        ("Quick,2019-12-01,2020-01-02\nbase,2020-02-05,2021-01-01", [[0, 5040, 5184], [2, 0, 144]]),
        ("base,2020-01-03,2020-01-05\nbase,2020-01-02,2020-01-04", [[0, 144, 576]]),
        ("base,2020-01-02,2020-01-03\nbase,2020-01-03,2020-01-04", [[0, 144, 432]]),
        ("", []),
    ],
)
def test_outages_as_people_write_them(folder, rows, expected):
    (folder / "outages.csv").write_text(f"unit,start,end\n{rows}\n")
    assert listed(load_case(folder)) == expected


@pytest.mark.parametrize(
    ("file", "cells", "message"),
    [
        ("units.csv", {"start_hours": ""}, "'start_hours': the empty cell needs a number"),
        ("units.csv", {"min_up_hours": "-1"}, "'min_up_hours': '-1' is negative"),
        ("units.csv", {"start_cost": "-5"}, "'start_cost': '-5' is negative"),
        ("units.csv", {"start_cost": "#REF!"}, "'start_cost': '#REF!' is not a number"),
        ("units.csv", {"min_down_hours": "inf"}, "'min_down_hours': 'inf' is not a number"),
        ("units.csv", {"mttr_hours": ""}, "'mttr_hours': the empty cell needs a number"),
        ("units.csv", {"mttf_hours": "0"}, "'mttf_hours': '0' must be above 0"),
        ("units.csv", {"co2_t_per_hour": "some"}, "'co2_t_per_hour': 'some' is not a number"),
        ("outages.csv", {"unit": "G9"}, "'unit': 'G9' is not a name in units.csv"),
        ("outages.csv", {"end": "2020-01-01"}, "'end': '2020-01-01' is not after start"),
        ("outages.csv", {"end": ""}, "'end': the empty cell is not a date and time"),
        ("outages.csv", {"start": "06:00"}, "'start': '06:00' is not a date and time"),
    ],
)
def test_a_fault_is_named_with_its_file_row_and_column(folder, file, cells, message, capsys):
    set_cells(folder / file, 1, **cells)
    assert main(["inspect", str(folder)]) == 2
    assert f"{file}, row 3, column {message}" in capsys.readouterr().err


def test_a_missing_column_and_doubtful_dates_are_refused(folder):
    for rows, message in (
        ("base,01/02/2020,01/03/2020", "row 2, column 'start': .* day first or month first"),
        ("base,2021-01-01,2021-01-02", "row 2, column 'start': .* is outside the case"),
    ):
        (folder / "outages.csv").write_text(f"unit,start,end\n{rows}\n")
        with pytest.raises(InputError, match=message):
            load_case(folder)
    table = pd.read_csv(folder / "units.csv")
    table.drop(columns="start_hours").to_csv(folder / "units.csv", index=False)
    with pytest.raises(InputError, match=r"units.csv, row 3, column 'start_hours'"):
        load_case(folder)


def test_inspect_counts_committable_units_and_outages(folder, capsys):
    (folder / "outages.csv").write_text("unit,start,end\nslow,2020-01-02,2020-01-05\n")
    set_cells(folder / "units.csv", 1, pmin_mw="60")
    set_cells(folder / "units.csv", 2, pmin_mw="50")
    assert main(["inspect", str(folder), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    keys = "committable", "committable_mw", "outages", "outage_mw", "outage_rates"
    assert [summary[key] for key in keys] == [3, 140, 1, 60 * 3 / 36, 3]
    assert summary["notes"] == []  # the load is below the sum of all Pmin, but units can stop


def test_an_outage_of_no_unit_is_refused_in_python_too():
    with pytest.raises(InputError, match="unit of an outage must be from 0 to 1"):
        replace(PLAIN, outages=Outages([-1], [5], [9]))
