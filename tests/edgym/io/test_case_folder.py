import csv
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from edgym import InputError, load_case
from edgym.assets.thermal import CostBreakpoints
from edgym.case import STEPS_PER_WEEK, LoadSeries
from edgym.grid import Lines, Loads
from edgym.io.case.folder import DATA
from edgym.io.case.writer import write_case
from edgym.io.summary import case_summary
from tests.edgym.io.samples import edit
from tests.tiny import floats, tiny_case, triangle


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    case = tiny_case(triangle(limit=80, farms=2))
    case = replace(case, forecast=case.demand)
    return write_case(case, tmp_path_factory.mktemp("cases") / "tiny")


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "case")


def test_the_shipped_cases_keep_their_digests():
    digests = [load_case(name).digest[:8] for name in ("ieee14", "ieee14-noisy", "ieee118")]
    assert digests == ["37909c5b", "a82e3ff1", "63698ea1"]


def test_another_data_folder_and_no_heavy_import(original, tmp_path):
    shutil.copytree(original, tmp_path / "ieee14")
    code = (
        "import sys, edgym; print(len(edgym.load_case('ieee14').grid.buses),"
        "{'torch', 'matplotlib', 'openpyxl'} & set(sys.modules))"
    )
    environment = os.environ | {"EDGYM_DATA": str(tmp_path)}
    result = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert result.stdout == "3 set()\n"


def awkward_case():
    grid = triangle(
        name=("=1+1", "'Süd\", x"),
        pmin=floats(-20, 100),
        ramp_up=floats(0, 10),
        group=np.array([1, 0]),
        kinks=CostBreakpoints(np.array([1, 0]), floats(30, 50), floats(2, 0.1)),
    )
    case = tiny_case(
        replace(grid, name='a "b"\n', loads=Loads(np.array([3, 1]), floats(0.75, 0.25))), noise=0.05
    )
    usable = np.arange(len(case)) // 100 != 7
    forecast = LoadSeries(case.forecast.profiles, np.array([0, 0]), floats(1.1, -0.1), floats(2, 0))
    return replace(
        case, usable=usable, forecast=forecast, splits=case.splits | {"train": range(1013, 1500)}
    )


def one_bus_case():
    grid = triangle(bus=np.array([2, 2]))
    none = Lines(*[np.zeros(0, dtype=int)] * 2, *[np.zeros(0)] * 4)
    return tiny_case(
        replace(grid, buses=np.array([2]), lines=none, loads=Loads(np.array([2]), floats(1)))
    )


@pytest.mark.parametrize("make", [tiny_case, awkward_case, one_bus_case])
def test_a_written_case_reads_back(make, tmp_path):
    case = make()
    back = load_case(write_case(case, tmp_path / "case"))
    assert (back.digest, back.name, back.grid.units.name) == (
        case.digest,
        case.name,
        case.grid.units.name,
    )
    assert "\n=" not in (tmp_path / "case" / "units.csv").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="exists already"):
        write_case(case, tmp_path / "case")


LOCALES = {
    "german": (";", ",", "%d.%m.%Y %H:%M", "%H:%M:%S", "cp1252"),
    "swiss": (";", ".", "%d.%m.%y %H:%M", "%H:%M", "utf-8-sig"),
    "american": (",", ".", "%m/%d/%Y %I:%M %p", "%I:%M:%S %p", "utf-8-sig"),
    "french, quoted": (",", ",", "%d/%m/%Y %H:%M", "%H:%M", "utf-8"),
    "unicode text": ("\t", ",", "%Y/%m/%d %H:%M:%S", "%H:%M", "utf-16"),
}


@pytest.mark.parametrize("locale", LOCALES)
@pytest.mark.parametrize("shipped", [False, True])
def test_tables_saved_in_another_locale_give_the_same_case(original, tmp_path, shipped, locale):
    separator, decimal, dated, daily, encoding = LOCALES[locale]
    source = DATA / "ieee118" if shipped else original
    folder = shutil.copytree(source, tmp_path / "case")
    for path in folder.glob("*.csv"):
        table = pd.read_csv(path, dtype=str, na_filter=False)
        table = table.map(lambda cell: cell.removesuffix(".0").replace(".", decimal))
        if "time" in table:
            spelling = ("%H:%M", daily) if len(table) == 144 else (None, dated)
            table["time"] = pd.to_datetime(table["time"], format=spelling[0]).dt.strftime(
                spelling[1]
            )
        with path.open("w", encoding=encoding, newline="") as file:
            rows = [list(table), *table.to_numpy().tolist(), [""] * table.shape[1]]
            csv.writer(file, delimiter=separator).writerows([*row, ""] for row in rows)
    digest = load_case("ieee118" if shipped else source).digest
    assert load_case(folder).digest == digest
    with (folder / "case.toml").open("a", encoding="utf-8") as file:  # not meant for shipped wind
        file.write(f'\n[tables]\nencoding = "{encoding}"\ndecimal = "{decimal}"\n')
    assert load_case(folder).digest == digest


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("units.csv", "1,20.0", "1,200", "row 2, column 'pmin_mw': '200' is above pmax_mw"),
        ("units.csv", "dear,2", "dear,7", "row 3, column 'bus': '7' is an unknown bus"),
        ("units.csv", "10.0,10.0", "10.0,-1", "row 3, column 'ramp_down_mw': '-1' is negative"),
        ("units.csv", "48.0", "", "row 3, column 'price': the empty cell is not a number"),
        ("units.csv", "48.0", "48,5", "row 3: more cells"),
        ("units.csv", "dear", "cheap", "row 3, column 'name': 'cheap' is used twice"),
        ("units.csv", "fixed_cost", "fixed_costs", "did you mean 'fixed_cost'"),
        ("units.csv", "fixed_cost", "price", "twice"),
        ("lines.csv", "80.0", "#REF!", "row 3, column 'limit_mw'.*not a number"),
        ("lines.csv", "80.0", "0", "leave it empty"),
        ("lines.csv", "2,3,0.1", "4,5,0.1", "row 4.*island"),
        ("lines.csv", "2,3,0.1", "2,3,-0.2", "row 4.*no solution"),
        ("farms.csv", "site2", "site9", "row 3, column 'site'.*not a column of wind.csv"),
        ("farms.csv", "site2,1,0", "site2,1,5", "wind.csv runs from.*farm farm2 needs"),
        ("power_curve.csv", "0.25", "0.75", "row 3.*not convex"),
        ("wind.csv", "01-01 00:10", "01-01 00:00", "row 3, column 'time'.*twice"),
        ("wind.csv", "00:10,", "00:10,-", "row 3, column 'site1'.*negative"),
        ("case.toml", "format = 1", "format = 4", "upgrade edgym"),
        ("case.toml", "shortfall", "shortfal", "Did you mean shortfall"),
        ("case.toml", "weeks = 2", "weeks = 3", "test must end 37 steps before"),
        ("case.toml", "weeks = 1", "weeks = 2", "overlaps"),
        ("case.toml", "days = 36", 'days = "36"', "days must be a number"),
        ("case.toml", "[wind]", "[wind", "not valid TOML"),
    ],
)
def test_a_wrong_value_is_reported_with_its_place(folder, file, old, new, words):
    edit(folder / file, old, new)
    with pytest.raises(InputError, match=words) as error:
        load_case(folder)
    assert re.search(r"\w+\.(csv|toml)", str(error.value))


def test_a_row_of_totals_is_no_unit_and_a_huge_number_is_named(folder):
    units = pd.read_csv(folder / "units.csv")
    units.loc[len(units)] = units.sum(numeric_only=True)
    units.fillna("Total").to_csv(folder / "units.csv", index=False)
    with pytest.raises(InputError, match=r"units.csv, row 4.*adds up the other rows"):
        load_case(folder)
    edit(folder / "case.toml", "format = 1", "format = " + "9" * 5000)
    with pytest.raises(InputError, match="not valid TOML"):
        load_case(folder)


def test_inspect_lists_faults_of_several_tables(folder):
    edit(folder / "units.csv", "1,20.0", "1,200")
    edit(folder / "farms.csv", "farm1,2", "farm1,8")
    assert len(case_summary(folder)["faults"]) == 2


def test_empty_cells_are_filled_or_avoided(folder):
    wind = pd.read_csv(folder / "wind.csv")
    wind.loc[100, "site1"] = wind.loc[3500:3518, "site2"] = np.nan
    wind.drop(index=200).to_csv(folder / "wind.csv", index=False)
    case = load_case(folder)
    assert case.speed[100, 0] == pytest.approx(wind.site1[[99, 101]].mean())
    assert np.flatnonzero(~case.usable).tolist() == list(range(3500, 3519))
    assert case.episodes("test") == [3519]


def test_power_is_turned_into_the_speed_that_gives_it(folder):
    edit(folder / "case.toml", '"speed"', '"power"')
    power = pd.read_csv(folder / "wind.csv")[["site1", "site2"]].to_numpy()
    assert load_case(folder).available == pytest.approx(power)


def test_the_causal_forecast_repeats_the_week_before(folder):
    load = pd.read_csv(folder / "wind.csv")[["time"]]
    load.assign(profile1=load.index + 1.0).to_csv(folder / "load.csv", index=False)
    edit(folder / "case.toml", "[load]", '[load]\nforecast = "previous_week"')
    case = load_case(folder)
    age = case.demand.total - case.forecast.total
    assert (set(age[144:STEPS_PER_WEEK]), set(age[STEPS_PER_WEEK:])) == ({144}, {STEPS_PER_WEEK})
