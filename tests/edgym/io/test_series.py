import datetime
import gzip
import time as clock
import tracemalloc
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgym.errors import InputError
from edgym.io.series import text
from edgym.io.series.hints import Hints
from edgym.io.series.read import read_series
from edgym.io.series.resample import fill_gaps, to_steps


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("series") / "file.csv"

    def read(content, **hints):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_series(path, Hints(**hints))

    read.path = path
    return read


def hourly(cells, head="time,v", separator=","):
    rows = [
        f"2021-01-{13 + i // 24} {i % 24:02}:00{separator}{cell}" for i, cell in enumerate(cells)
    ]
    return "\n".join([head.replace(",", separator), *rows]) + "\n"


SPELLINGS = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%SZ",
    "%d.%m.%Y %H:%M",
    "%m/%d/%y %I:%M %p",
    "%d/%m/%Y %H:%M:%S",
    "%Y%m%d%H%M",
    "%d-%b-%Y %H:%M",
    "%Y/%m/%d|%H:%M",
    "%Y|%m|%d|%H|%M",
    "%d.%m.%Y %H.%M",
]
TIME_NAMES = {0: "Time", 1: "Date|Time", 4: "Year|Month|Day|Hour|Minute"}


@settings(max_examples=100)
@given(
    start=st.dates(datetime.date(1990, 1, 1), datetime.date(2040, 1, 1)),
    step=st.sampled_from([10, 15, 30, 60]),
    seed=st.integers(0, 99),
    spelling=st.sampled_from(SPELLINGS),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from(
        [(".", ""), (",", ""), (".", ","), (",", "."), (",", "\u00a0"), (".", "'")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    missing=st.sampled_from(["", "-999", "NaN", "MM", "n/a", "-"]),
    extras=st.sets(
        st.sampled_from(["preamble", "units", "footer", "blank", "reversed", "long", "quoted"])
    ),
)
def test_any_dialect_reads_back(
    read, start, step, seed, spelling, separator, marks, encoding, newline, missing, extras
):
    times = pd.date_range(start, periods=2 * 1440 // step, freq=f"{step}min")
    random = np.random.default_rng(seed)
    values = random.uniform(0, 3000, (len(times), 2)).round(2)
    values[random.random(values.shape) < 0.1] = np.nan

    def line(*cells):
        quoted = (
            f'"{cell}"' if separator in cell or "quoted" in extras else cell for cell in cells
        )
        return separator.join(quoted)

    def number(value):
        return (
            missing if np.isnan(value) else f"{value:,.2f}".translate({44: marks[1], 46: marks[0]})
        )

    names, sites = TIME_NAMES[spelling.count("|")].split("|"), ["Süd", "Nord"]
    rows = []
    for time, pair in zip(times, values, strict=True):
        stamp = time.strftime(spelling).split("|")
        if "long" in extras:
            rows += [
                line(*stamp, site, number(value)) for site, value in zip(sites, pair, strict=True)
            ]
        else:
            rows.append(line(*stamp, *map(number, pair)))
    rows = rows[::-1] if "reversed" in extras else rows
    rows[5:5] = ["", line("", "")] * ("blank" in extras)
    head = ["Messung für 2020, Nr. 7", line("Exported", "2022-01-01"), ""] * ("preamble" in extras)
    head.append(line(*names, *(["place", "power"] if "long" in extras else sites)))
    head += [line(*[""] * len(names), "" if "long" in extras else "kW", "kW")] * ("units" in extras)
    foot = ["", "Source: our own, 2022"] * ("footer" in extras)
    series = read(newline.join(head + rows + foot).encode(encoding))
    for index, site in enumerate(sites):
        column, at = ("power", series.rows_of(site)) if "long" in extras else (site, slice(None))
        order = np.argsort(series.times.written[at])
        assert series.times.written[at][order].tolist() == [time.timestamp() for time in times]
        assert np.array_equal(series.values(column)[at][order], values[:, index], equal_nan=True)
        assert series.unit(column) == ("kW" if "units" in extras else None)


@pytest.mark.parametrize(
    "line", ["1" * 200_000, "1," * 200_000, " " * 200_000 + "1", "a 1" * 70_000, '"1' * 99_999]
)
def test_a_monstrous_line_does_not_hang(read, line):
    began = clock.process_time()
    with suppress(InputError):
        read(f"{line}\n" * 3)
    assert clock.process_time() - began < 20


def wall_clock(zone, day, step):
    return pd.date_range(
        pd.Timestamp(day, tz=zone) - pd.Timedelta("2D"), periods=4 * 1440 // step, freq=f"{step}min"
    )


CHANGES = [
    ("Europe/London", "2021-03-28"),
    ("Europe/Berlin", "2021-10-31"),
    ("America/Chicago", "2021-03-14"),
    ("America/Chicago", "2021-11-07"),
]


def since_midnight(time):
    return (time - time.normalize()).total_seconds()


CLOCKS = {
    "start": (15, "time", lambda t: f"{t:%Y-%m-%d %H:%M}"),
    "end": (15, "interval end", lambda t: f"{t + pd.Timedelta('15min'):%Y-%m-%d %H:%M}"),
    "hour ending": (60, "date,hour ending", lambda t: f"{t:%Y-%m-%d},{t.hour + 1:02}:00"),
    "hour number": (60, "date,HE", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}"),
    "hours counted": (
        60,
        "date,hour",
        lambda t: f"{t:%Y-%m-%d},{since_midnight(t) // 3600 + 1:.0f}",
    ),
    "periods": (30, "date,period", lambda t: f"{t:%Y-%m-%d},{since_midnight(t) // 1800 + 1:.0f}"),
}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("style", CLOCKS)
@pytest.mark.parametrize(("zone", "day"), CHANGES)
def test_clock_changes(read, zone, day, style, order):
    step, names, write = CLOCKS[style]
    times = wall_clock(zone, day, step)[::order]
    content = f"{names},v\n" + "".join(f"{write(time)},{i}.5\n" for i, time in enumerate(times))
    assert read(content, zone=zone).utc.tolist() == [time.timestamp() for time in times]
    with pytest.raises(InputError, match="--zone"):
        _ = read(content).utc


def test_a_flag_marks_the_repeated_hour_whatever_the_order(read):
    hours = [(1, "N"), (2, "Y"), (2, "N"), (3, "N"), (4, "N")]
    content = "Day,HourEnding,v,DSTFlag\n" + "".join(
        f"2021-11-07,0{h}:00,1.5,{f}\n" for h, f in hours
    )
    utc = read(content, zone="America/Chicago").utc
    assert ((utc - utc[0]) / 3600).tolist() == [0, 2, 1, 3, 4]


def test_midnight_under_the_date_that_it_ends(read):
    rows = [f"2021-01-0{day} {hour % 24:02}:00,1" for day in (1, 2) for hour in range(1, 25)]
    assert set(np.diff(read("\n".join(["time,v", *rows])).utc)) == {3600}


@pytest.mark.parametrize(
    ("cells", "missing"),
    [
        ([5.5, 99.0, 7.0], [1]),
        ([80, 99.0, 120], []),
        ([950, 999, 1100], []),
        ([4000, 999, 9999, 5000], [1, 2]),
        ([-1200, -999, 300], []),
        ([3, -999, -9999.0, "MM", "", "#N/A"], [1, 2, 3, 4, 5]),
    ],
)
def test_a_mark_is_missing_only_where_it_stands_apart(read, cells, missing):
    assert np.flatnonzero(np.isnan(read(hourly(cells)).values("v"))).tolist() == missing


@pytest.mark.parametrize(
    ("content", "words", "hints", "first"),
    [
        ("t,v\n01/02/2021 00:00,1\n01/02/2021 01:00,2", "--date-order", {"date_order": "dmy"}, 1),
        (hourly(["12.103", "11.950"], separator=";"), "--decimal", {"decimal": ","}, 12103),
        (hourly([1, 2, "ERR", 4, 5]), "row 4, column 'v'.*--missing", {"missing": ["ERR"]}, 1),
        ("v,w\n1.5,2\n2.5,3\n", "--start", {"start": "2021-01-01", "step": 10}, 1.5),
        ("date,period,v\n2021-01-01,1,5\n2021-01-01,2,6", "--step", {"step": 30}, 5),
    ],
)
def test_an_open_question_names_the_option_that_settles_it(read, content, words, hints, first):
    with pytest.raises(InputError, match=words):
        read(content).values("v")
    assert read(content, **hints).values("v")[0] == first


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (hourly([1, "2,5", 3, 4]), "row 3: more cells"),
        (hourly(["1,5"] * 9), "more cells"),
        (hourly(range(9)).replace("13 00:00", "13 0x:00"), "row 2.*not a date"),
        (hourly(range(9)).replace("13 04:00", "32 04:00"), "row 6.*not a date"),
        (hourly(range(9)).replace("13 08:00", "13 28:00"), "row 10.*not a date"),
        (hourly([1, '"2', 3, '4"', 5, 6, 7]), "quotation mark"),
        (hourly(["1.5", "2.5", "1,5", "3.5"], separator=";"), "row 4"),
        (hourly(["1,2"] * 4, "time,v,w") + hourly(["1,2"], "time,w,v"), "change their order"),
        ("yy mm dd hh w v\n" + "20 1 1 1 5 6\n" * 5 + "20 1 1 2 6\n", "row 7: fewer values"),
        ("Speed,Direction\nm/s,Degrees\n80,80\n", "no dates found"),
        ("", "empty"),
        ("time,v\n", "no numbers"),
        ("<html><body>404</body></html>", "HTML"),
        (gzip.compress(b"time,v\n" * 99, mtime=0)[:-20], "damaged"),
    ],
)
def test_what_could_be_misread_is_refused(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content).values("v")


def test_the_size_limit_holds_after_unpacking(tmp_path):
    path = tmp_path / "big.csv.gz"
    path.write_bytes(gzip.compress(b"1,2\n" * 1_000_000))
    with pytest.raises(InputError, match="limit of 1 MB"):
        text.read_bytes(path, limit=1_000_000)


def test_memory_is_proportional_to_the_file(read):
    per_byte = []
    for rows in (5_000, 15_000):
        speeds = np.random.default_rng(0).uniform(0, 20, (rows, 20)).round(2)
        content = pd.DataFrame(speeds, pd.date_range("2010", periods=rows, freq="10min")).to_csv()
        tracemalloc.start()
        series = read(content)
        assert sum(len(series.values(name)) for name in series.value_columns) == speeds.size
        per_byte.append(tracemalloc.get_traced_memory()[1] / len(content))
        tracemalloc.stop()
    assert per_byte[1] < min(1.2 * per_byte[0], 15)


def test_a_long_table_with_two_keys_and_a_filter(read):
    rows = [
        f"2021-01-01 0{hour}:00,{bus},{kind},{bus + hour / 2}"
        for hour in range(4) for bus in (7, 9) for kind in ("actual", "plan")
    ]  # fmt: skip
    content = "\n".join(["time,bus,kind,v", *rows])
    assert read(content).times.site_names == ["7 actual", "7 plan", "9 actual", "9 plan"]
    series = read(content, where=["kind=plan"])
    assert series.values("v")[series.rows_of("9")].tolist() == [9, 9.5, 10, 10.5]


def test_fine_readings_are_averaged_and_coarse_ones_joined_by_lines():
    minutes = np.arange(20.0)
    assert to_steps(minutes * 60, minutes, 0, 2).tolist() == [4.5, 14.5]
    hours = np.array([0, 1, 2, 4, 5.0])
    steps = to_steps(hours * 3600, hours * 6, 0, 37)
    assert steps[:18].tolist() == [*range(13), *[12] * 5]
    assert np.flatnonzero(np.isnan(steps)).tolist() == [*range(18, 24), 36]


def test_only_short_gaps_are_trusted():
    values, long_gap = fill_gaps(np.array([0, np.nan, 2, np.nan, np.nan, 8]), 10)
    assert values.tolist() == [0, 1, 2, 4, 6, 8]
    assert np.flatnonzero(long_gap).tolist() == [3, 4]
