"""The case rts73-uc: RTS-GMLC with its own thermal fleet, and outages. See docs/cases.md."""

import math

import numpy as np
import pandas as pd

from recipes.files import csv

GROUPS = ["U12", "U20", "U55", "U76", "U155", "U350", "U355", "U400"]
OUTAGE_SEED = 2020
TONNES_PER_POUND = 0.45359237e-3


def units(gen: pd.DataFrame) -> bytes:
    """units.csv. A unit's use of fuel is the straight line through that at Pmin and at Pmax."""
    gen = _fleet(gen)
    output = gen[[f"Output_pct_{point}" for point in range(4)]].to_numpy()
    rates = gen[["HR_avg_0", "HR_incr_1", "HR_incr_2", "HR_incr_3"]].to_numpy()  # Btu/kWh
    pmin, pmax = gen["PMin MW"], gen["PMax MW"]
    heat = (rates * np.diff(output, prepend=0)).cumsum(axis=1) / 1000  # MMBtu/h per MW of Pmax
    per_mwh = (heat[:, -1] - heat[:, 0]) * pmax / (pmax - pmin)
    per_hour = heat[:, 0] * pmax - per_mwh * pmin
    fuel, co2 = gen["Fuel Price $/MMBTU"], TONNES_PER_POUND * gen["Emissions CO2 Lbs/MMBTU"]
    commitment = {
        "min_up_hours": gen["Min Up Time Hr"],
        "min_down_hours": gen["Min Down Time Hr"],
        "start_hours": gen["Start Time Warm Hr"],
        "start_cost": (fuel * gen["Start Heat Warm MBTU"]).round(2),
    }
    always_on = gen["Unit Type"] == "NUCLEAR"
    columns = {
        "name": gen.index,
        "bus": gen["Bus ID"],
        "pmin_mw": pmin,
        "pmax_mw": pmax,
        "ramp_up_mw": 10 * gen["Ramp Rate MW/Min"],
        "ramp_down_mw": 10 * gen["Ramp Rate MW/Min"],
        "price": (fuel * per_mwh).round(2),
        "fixed_cost": (fuel * per_hour).round(2),
        "group": gen["Unit Group"],
        **{name: each.astype(object).mask(always_on, "") for name, each in commitment.items()},
        "mttf_hours": gen["MTTF Hr"],
        "mttr_hours": gen["MTTR Hr"],
        "co2_t_per_mwh": (co2 * per_mwh).round(4),
        "co2_t_per_hour": (co2 * per_hour).round(4),
    }
    return csv(",".join(columns), zip(*columns.values(), strict=True))


def outages(gen: pd.DataFrame, start: str, days: int) -> bytes:
    """outages.csv: for one unit after another, exponential times in service and under repair."""
    times = pd.date_range(start, periods=144 * days + 1, freq="10min").strftime("%Y-%m-%d %H:%M")
    random, steps, rows = np.random.RandomState(OUTAGE_SEED), len(times) - 1, []
    for name, *means in _fleet(gen)[["MTTF Hr", "MTTR Hr"]].itertuples():
        end = 0
        while end < steps:
            in_service, repair = (math.ceil(6 * random.exponential(mean)) for mean in means)
            first, end = end + in_service, end + in_service + repair
            if first < steps:
                rows.append((name, times[first], times[min(end, steps)]))
    return csv("unit,start,end", rows)


def _fleet(gen: pd.DataFrame) -> pd.DataFrame:
    return gen[gen["Unit Group"].isin(GROUPS)].sort_index()
