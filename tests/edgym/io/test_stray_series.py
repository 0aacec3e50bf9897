"""Rows, columns and sites that are not the readings, and clocks that are not what they seem."""

import json
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.cli import main
from edgym import load_case
from edgym.io.case.writer import write_case
from edgym.io.series.hints import Hints
from edgym.io.series.read import read_series
from tests.edgym.io.samples import GRID, edit
from tests.tiny import day_ahead_case

TIMES = pd.date_range("2022-05-02", periods=32 * 24, freq="h", name="time")
HOURS = np.arange(len(TIMES))
RANDOM = np.random.default_rng(0)
HEIGHT = np.maximum(-np.cos(2 * np.pi * HOURS / 24), 0.0)
SUN = (HEIGHT * RANDOM.uniform(0.3, 1, (3, 32)).repeat(24, axis=1)).round(2)
WIND = np.array(
    [np.convolve(RANDOM.random(len(TIMES) + 7), np.ones(8) / 8, "valid") for _ in "abc"]
)
LOAD = (150 + 30 * HEIGHT + 20 * WIND[2]).round(1)
COUNTED = "--start 2022-05-02 --step 60"
DAY = "".join(f"{hour},{(hour * 7) % 24}\n" for hour in range(1, 25))  # its mean is 11.5
DATED = "".join(f"{time},{(time.hour * 7) % 24}\n" for time in TIMES[:24])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command on these files; gives what it printed, with its exit status."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grid.m").write_text(GRID, encoding="utf-8")

    def run(command, status=0, **files):
        for name, content in files.items():
            text = content if isinstance(content, str) else content.to_csv()
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        if command.startswith("--"):
            command = f"new-case case --grid grid.m --measure-days 0 --overwrite {command}"
        found, printed = main(shlex.split(command)), capsys.readouterr()
        assert found == status, printed
        return printed.err if status else printed.out

    return run


def wide(**columns):
    return pd.DataFrame(columns, TIMES)


def long(label, **columns):
    return wide(**columns).melt(var_name=label, value_name="MW", ignore_index=False)


def plants(kind):
    return pd.read_csv(f"case/{kind}.csv").set_index("site")["site_mw"].to_dict()


@pytest.mark.parametrize(
    "rows",
    [
        f"{DAY}Totals,276\n",
        f"{DAY}Kokku,276\nKeskmine,11.5\n",
        f"{DAY},11.5\n",
        f"{DAY}\nSource: our own meter\n",
        f"{DAY}2022,276\n",
        f"Total,276\n{DAY}",
        DAY.replace("\n13,", "\nSubtotal,138\n13,"),
        DAY.replace("\n13,", "\nHour,Wind (MW)\n13,"),
        f"{DAY}\nHour,Nuclear\n{DAY}",
        f"{DAY}Other sources\nStunde,Gas,Kohle,Öl\n" + "1,900,800,700\n" * 99,
        f"{DAY}\nFuel,MWh\n" + "Gas,900\n" * 50,
        f"{DAY}\n,Nuclear\n{DAY}",
        f"{DAY}\nHour,2021,2022\n1,900,900\n",
        f"{DAY}--,--\n-,11.5\n",
        f"{DAY}\ntime,Wind (MW)\n{DATED * 3}",
    ],
    ids=range(15),
)
def test_counted_rows_end_with_the_readings(run, rows):
    command = f"inspect a.csv --json --column Wind {COUNTED}"
    found = json.loads(run(command, a=f"Hour,Wind (MW)\n{rows}"))
    assert (found["rows"], found["mean"], found["last"]) == (24, 11.5, "2022-05-02 23:00:00")
    assert "row " in " ".join(found["notes"])


@pytest.mark.parametrize("footer", ["276", "Mean", "\nGas\n900\n900"])
def test_a_lone_column_ends_with_the_readings(run, footer):
    text = "\n".join(["Wind", *map(str, range(24)), footer])
    found = json.loads(run(f"inspect a.csv --json {COUNTED}", a=text))
    assert (found["rows"], found["mean"]) == (24, 11.5)


@pytest.mark.parametrize("between", ["Kokku,276\n", ",276\n", "Nuclear\n", "Hour,Wind (MW)\n"])
def test_a_row_among_counted_ones_is_asked_about(run, between):
    said = run(f"inspect a.csv {COUNTED}", 2, a=f"Hour,Wind (MW)\n{DAY}{between}{DAY}")
    assert "a.csv, row 26, column 'Hour'" in said


def test_empty_rows_part_days_but_one_may_part_tables(run):
    command, names = f"inspect a.csv --json {COUNTED}", "Hour,Wind (MW)"
    assert json.loads(run(command, a="\n".join([names, DAY, DAY, DAY])))["rows"] == 72
    assert "row 27" in run(command, 2, a="\n".join([names, DAY, DAY]))


def test_a_missing_value_is_still_a_counted_row(run):
    text = "Wind,Hourly sun\n,1\n" + DAY.replace("5,11", "5,") + "25,\n"
    text = "Hour," + text.replace("\n", "\n7,").removesuffix("7,")
    assert json.loads(run(f"inspect a.csv --json {COUNTED}", a=text))["rows"] == 26


@pytest.mark.parametrize(
    ("rest", "rows"),
    [
        (f"\ntime,Nuclear\n{DATED}", 24),
        ("time,Wind (kW)\n" + DATED.replace("05-02", "05-03"), 24),
        (f"\nMonth,Mean\n{DAY}{DAY}", 24),
        ("\nDaily sums\n2022-05-02,276\n2022-05-03,276\n", 24),
        ("\nNo,Period,Wind (MW)\n" + f"1,{TIMES[0]},900\n" * 80, 24),
        ("2022-05-02 - 2022-05-03,276\n", 24),
        ("Note,sensor replaced\n" + DATED.replace("05-02", "05-03"), 48),
        ("Site,North\nTime,wind (MW)\n" + DATED.replace("-02", "-03"), 48),
    ],
    ids=range(8),
)
def test_dated_rows_end_at_another_header_only(run, rest, rows):
    found = json.loads(
        run("inspect a.csv --json --column Wind", a=f"time,Wind (MW)\n{DATED}{rest}")
    )
    assert (found["rows"], found["mean"]) == (rows, 11.5)


def test_a_title_for_each_site_does_not_end_a_long_table(run):
    rows = [f"Station,{site}\n" + DATED.replace(",", f",{site},") for site in ("A", "B")]
    assert json.loads(run("inspect a.csv --json", a="time,site,MW\n" + "".join(rows)))["rows"] == 48


def test_a_plant_is_not_rated_by_a_total(run):
    rows = [f"{t.month},{t.day},{t.hour},{900 * x:g}" for t, x in zip(TIMES, SUN[0], strict=True)]
    text = "\n".join(["Month,Day,Hour,Roof (K W)", *rows, f"Totals,,,{900 * SUN[0].sum():g}"])
    options = "--solar-start 2022-05-02 --solar-step 60 --solar-mw 80"
    assert "left out: 1, from row 770" in run(f"--solar a.csv {options}", a=text)
    assert plants("solar") == {"Roof (K W)": pytest.approx(0.9 * SUN[0].max())}
    assert load_case("case").solar_available.max() == pytest.approx(80)


@pytest.mark.parametrize(
    ("names", "taken"),
    [
        (["P", "H_sun"], ["P"]),
        (["PV", "solar zenith"], ["PV"]),
        (["Leistung", "Sonnenhöhe"], ["Leistung"]),
        (["Roof (MW)", "Sun elevation (°)"], ["Roof (MW)"]),
        (["Solar MW", "sun_x"], ["Solar MW"]),
        (["Roof", "Cloud cover (%)"], ["Roof"]),
        (["Output", "WS10m"], ["Output"]),
        (["Solar", "Gas (MW)"], ["Solar"]),
        (["north", "Coal Creek"], ["north", "Coal Creek"]),
        (["solar_north", "solar_south"], ["solar_north", "solar_south"]),
        (["Roof", "sun_x"], None),
        (["Plant", "sun_x"], None),
        (["P", "Sun"], None),
        (["Roof (MW)", "x"], None),
        (["AC output", "DC output"], None),
        (["Gas", "Hydro"], None),
    ],
)
def test_only_power_becomes_a_solar_plant(run, names, taken):
    table = wide(**dict(zip(names, [30 * SUN[0], 40 * HEIGHT], strict=True)))
    said = run("--solar a.csv --solar-unit MW", 0 if taken else 2, a=table)
    assert list(plants("solar")) == taken if taken else "--solar-column" in said


def test_a_legend_below_the_table_gives_the_unit(run):
    text = wide(P=900 * SUN[0], H_sun=HEIGHT).to_csv() + "\nP: of the panels (W)\nH_sun: height\n"
    assert "'P' in W" in run("--solar a.csv", a=text)


@pytest.mark.parametrize(
    ("label", "names", "taken"),
    [
        ("Fuel", ["Gas", "Wind", "Hydro"], [1]),
        ("Art", ["Wind Onshore", "Braunkohle", "Wind Offshore"], [0, 2]),
        ("Lähde", ["Kaasu", "Tuuli", "Vesi"], [1]),
        ("name", ["North Wind", "North Gas", "North Solar"], [0]),
        ("site", ["Windsor", "Bald Hill", "Smith Wind Farm"], [0, 1, 2]),
        ("site", ["Coal Creek", "Leeds", "Hull"], [0, 1, 2]),
        ("site", ["Sun Valley", "Last Chance", "Hull"], [0, 1, 2]),
        ("Fuel", ["A", "B", "C"], None),
        ("name", ["Gas", "Oil", "Szél"], None),
    ],
)
def test_only_wind_becomes_a_farm(run, label, names, taken):
    table = long(label, **dict(zip(names, 50 * WIND, strict=True)))
    said = run("--wind a.csv", 0 if taken else 2, a=table)
    assert list(plants("farms")) == [names[i] for i in taken] if taken else "--wind-column" in said


def test_a_fuel_mix_with_a_row_for_each_day_keeps_its_hours(run):
    table = long("Fuel", Gas=50 * WIND[1], Wind=50 * WIND[0], Demand=LOAD, Solar=30 * SUN[0])
    table = table.assign(Date=table.index.date, hour=table.index.strftime("%H:%M"))
    table = table.pivot(index=["Date", "Fuel"], columns="hour", values="MW")
    run(" ".join(f"--{role} a.csv --{role}-unit MW" for role in ("wind", "solar", "load")), a=table)
    case = load_case("case")
    assert case.available[::6, 0] == pytest.approx(50 * WIND[0], abs=1e-3)
    assert case.solar_available[::6, 0] == pytest.approx(30 * SUN[0])
    assert case.demand.total[::6] == pytest.approx(LOAD + 2)  # the shunt takes 2 MW


@pytest.mark.parametrize(
    ("kind", "table", "total"),
    [
        ("solar", long("Region", Land=100 * SUN[0], a=60 * SUN[0], b=40 * SUN[0]), "Land"),
        ("solar", wide(a=20 * SUN[0], x=20.8 * (SUN[0] + SUN[1]), b=20 * SUN[1]), "x"),
        ("wind", wide(a=WIND[0], b=WIND[1], c=3 * WIND[2], x=WIND[0] + WIND[1]) * 20, "x"),
        ("wind", long("Area", a=20 * WIND[0], Gesamt=20 * WIND[0] + 30 * WIND[1]), "Gesamt"),
    ],
    ids=range(4),
)
def test_a_total_is_not_added_to_its_parts(run, kind, table, total):
    command = f"--{kind} a.csv --{kind}-unit MW"
    said = run(command, 2, a=table)
    assert f"a.csv: {total!r}" in said
    assert f"--{kind}-column" in said
    run(f"{command} --{kind}-column {total}")
    assert list(plants("solar" if kind == "solar" else "farms")) == [total]


def test_one_sites_forecast_is_no_total(run):
    tables = {"a": wide(north=30 * SUN[0], south=5 * SUN[1]), "b": wide(north=28 * SUN[0])}
    assert "name one for each" in run("--solar a.csv --solar-forecast b.csv", 2, **tables)


def test_sites_whose_sizes_add_up_are_no_total(run):
    run("--solar a.csv --solar-unit MW", a=wide(a=10 * SUN[0], b=20 * SUN[1], Summit=30 * SUN[2]))
    assert len(plants("solar")) == 3


@pytest.mark.parametrize(
    ("spelling", "zone", "day"),
    [
        ("{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M} (CET/CEST)", "Europe/Paris", "2022-10-29"),
        ("{0:%d/%m/%Y %H:%M:%S} - {1:%d/%m/%Y %H:%M:%S} (EEST/EET)", "Europe/Riga", "2022-03-26"),
        ("{0:%d.%m.%Y %H:%M}-{1:%H:%M} MEZ/MESZ", "Europe/Berlin", "2022-06-13"),
        ("{0:%Y-%m-%d %H:%M} to {1:%H:%M} [AEST/AEDT]", "Australia/Sydney", "2022-01-13"),
        ("{0:%Y-%m-%d},{0:%H:%M} - {1:%H:%M} (America/Lima)", "America/Lima", "2022-06-13"),
        ("{0:%Y-%m-%d %H:%M} (GMT/BST)", "Europe/London", "2022-06-13"),
        ("{0:%Y-%m-%d %H:%M},Asia/Tokyo", "Asia/Tokyo", "2022-06-13"),
        ("{0:%Y-%m-%d %H:%M} - {1:%Y-%m-%d %H:%M} (UTC+3)", "Europe/Minsk", "2022-06-13"),
        ("{0:%Y-%m-%d %H:%M} - {1:%Y-%m-%d %H:%M %Z}", "America/Denver", "2022-03-12"),
        ("{0:%Y-%m-%d %H:%M} - {1:%Y-%m-%d %H:%M %Z}", "Europe/Paris", "2022-10-29"),
    ],
)
def test_a_zone_in_every_row(run, spelling, zone, day):
    times = pd.date_range(day, periods=49, freq="h", tz=zone)
    rows = [spelling.format(*times[i : i + 2]) + ",5" for i in range(48)]
    text = "\n".join(["Period," + "tz," * ("," in spelling) + "MW", *rows])
    assert json.loads(run("inspect a.csv --json", a=text))["zone"]
    assert read_series("a.csv", Hints()).utc.tolist() == [time.timestamp() for time in times[:-1]]


@pytest.mark.parametrize("zone", ["(GMT/IST)", "(Ortszeit)", "IST"])
def test_an_unknown_zone_in_a_range_is_asked_about(run, zone):
    rows = "".join(f"2022-06-13 0{h}:00 - 2022-06-13 0{h + 1}:00 {zone},5\n" for h in range(9))
    assert "--zone" in run("inspect a.csv", 2, a=f"Period,MW\n{rows}")
    assert "Europe/Dublin" in run("inspect a.csv --zone Europe/Dublin")


@pytest.mark.parametrize(
    ("role", "values", "hours"),
    [
        ("solar", 30 * SUN[0], 6),
        ("solar", 30 * SUN[0], -1),
        ("solar", 30 * SUN[0], 0),
        ("wind", 50 * WIND[0], -8),
        ("wind", 50 * WIND[0], 0),
        ("load", LOAD, 5.5),
        ("load", LOAD, 0),
    ],
    ids=range(7),
)
def test_a_forecast_on_another_clock(run, role, values, hours):
    flag = "--forecast" if role == "load" else f"--{role}-forecast"
    forecast = wide(MW=values * (0.9 + 0.2 * WIND[1])).shift(round(60 * hours), "min")
    said = run(f"--{role} a.csv {flag} b.csv", a=wide(MW=values), b=forecast)
    assert ("fits best" in said) == bool(hours)
    if hours:
        warnings = said.split("Warnings:")[1]
        assert f"{abs(hours)} hours {'earlier' if hours > 0 else 'later'}" in warnings
        assert f"time zone or stamp? See {flag}-zone and --{role}-zone" in warnings


@pytest.mark.parametrize(("method", "lag"), [("previous_week", 7), ("previous_day", 1)])
def test_interleaved_forecasts_hold_no_load_of_a_later_split(run, method, lag):
    times = pd.date_range("2022-01-03", periods=71 * 144, freq="10min", name="time")
    load = pd.Series(100 + np.arange(len(times)) // 144, times, name="MW")  # tells its own day
    options = f"--splits interleaved --forecast-method {method} --load-scale 1"
    run(f"--load a.csv {options}", a=load.drop(times[8 * 144 : 9 * 144]))
    case = load_case("case")
    source = np.round(case.forecast.total - 102).astype(int)  # the day that was repeated
    days = {name: set(case.split_steps(name) // 144) for name in case.splits}
    for name, barred in (
        ("train", days["test"] | days["validation"]),
        ("validation", days["test"]),
    ):
        steps = case.split_steps(name)
        seen = np.union1d(steps, steps + case.grid.forecast_steps)
        assert not barred & set(source[seen])
    back = (np.arange(len(case)) // 144 - source)[7 * 144 :]
    assert back.min() == np.median(back) == lag
    assert not (back % lag).any()
    assert np.flatnonzero(~case.usable).tolist() == list(range(8 * 144, 9 * 144))
    assert "test weeks" not in run("inspect case")
    edit(Path("case/case.toml"), 'forecast_file = "forecast.csv"', f'forecast = "{method}"')
    assert "repeats test weeks in train" in run("inspect case")


def test_an_interleaved_forecast_never_shows_the_future(run):
    options = "--splits interleaved --forecast-method previous_day --forecast-hours 36"
    assert "show the future" in run(f"--load a.csv {options}", 2, a=wide(MW=LOAD))


@pytest.mark.parametrize(
    ("table", "labels", "alike"),
    [
        ("batteries", ["East", "east"], True),
        ("units", ["Süd 1", "sud_01"], True),
        ("units", ["1", "1.0"], True),
        ("units", ["1.5", "15"], False),
        ("batteries", ["A+", "A-"], False),
    ],
)
def test_groups_that_are_spelled_alike(run, tmp_path, table, labels, alike):
    path = write_case(day_ahead_case(), tmp_path / "case") / f"{table}.csv"
    rows = pd.read_csv(path)
    rows.assign(group=np.resize(labels, len(rows))).to_csv(path, index=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert getattr(load_case("case").grid, table).group.max() == 1
    said = f"{table}.csv, row 3, column 'group': {labels[1]!r} and {labels[0]!r} are two groups"
    assert [said in str(warning.message) for warning in caught] == [True] * alike
    assert (said in run("inspect case")) == alike
