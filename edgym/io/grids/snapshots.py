"""When a PyPSA network's snapshots start, and how long each lasts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from edgym.arrays import Bools, Floats
from edgym.errors import InputError
from edgym.io.series.hints import Hints
from edgym.io.series.read import read_series
from edgym.io.series.spellings import DAY, HOUR

WEIGHTINGS = ["objective", "stores", "generators"]


@dataclass(frozen=True)
class Snapshots:
    """Times are in seconds, and arrays are (snapshots,)."""

    start: Floats | None  # since 1970, as written; None if they are not dated
    weight: Floats  # the weighting `stores`, which PyPSA takes for the time that passes
    step: float  # the usual length of one
    doubt: str = ""  # why `step` may be wrong

    def __len__(self) -> int:
        return len(self.weight)


def read_snapshots(table: pd.DataFrame) -> tuple[Snapshots, Bools]:
    """The snapshots that are used, and their rows: of periods that repeat the times, the first."""
    table = table if len(table) else pd.DataFrame({"snapshot": ["now"]})
    weights = table.reindex(columns=WEIGHTINGS, fill_value=1.0).astype(float).fillna(1.0)
    if "weightings" in table:  # older files have one for all three
        weights = weights.mul(table.weightings.astype(float), axis=0)
    start, used = seconds(table.snapshot), np.ones(len(table), dtype=bool)
    if "period" in table and (start is None or (np.diff(start) <= 0).any()):
        used = (table.period == table.period.iloc[0]).to_numpy()
    start, weights = None if start is None else start[used], weights[used]
    apart = np.diff(np.unique(start)) if start is not None else np.zeros(0)
    if len(apart) and (step := float(np.median(apart))) <= DAY:
        doubt = "since that is the median of their lengths" * bool((apart != step).mean() > 0.2)
    else:
        step, doubt = _weighted_step(weights.median())
    return Snapshots(start, HOUR * weights.stores.to_numpy(), step, doubt), used


def seconds(labels: pd.Series, zone: str | None = None) -> Floats | None:
    """Since 1970, in UTC if the labels or `zone` say how; None unless all labels are dates."""
    if pd.api.types.is_numeric_dtype(labels):
        return None
    text = labels.astype(str)
    times = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    if times.notna().all() and not zone:
        return pd.DatetimeIndex(times).as_unit("s").asi8.astype(float)
    frame = pd.DataFrame({"time": text.to_numpy(), "value": 1.5})
    # Dates that leave their order open are too few for a case, and give one step either way.
    for order in (None, "dmy"):
        try:
            hints = Hints(zone=zone, stamp="start", date_order=order)
            found = read_series(frame, hints, "the snapshots").times
        except InputError:
            continue
        utc = found.written if isinstance(found.utc, InputError) else found.utc
        return utc if len(utc) == len(labels) and np.isfinite(utc).all() else None
    return None


def _weighted_step(weights: pd.Series) -> tuple[float, str]:
    """A weighting is a snapshot's length, or the number of hours that it stands for."""
    hours = weights.stores if weights.stores != 1 else weights.min()
    is_length = 0 < hours <= 1 or (hours > 1 and 24 % hours == 0)
    doubt = (
        f"since their dates don't tell and their weighting is {weights.max():g}. If that is "
        "wrong, give the snapshots dates that follow one another"
    )
    return HOUR * (hours if is_length else 1.0), doubt * bool(weights.max() > 1)
