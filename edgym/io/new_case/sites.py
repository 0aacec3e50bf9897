"""Picks the sites of a long table, and notices a series that is the total of others."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from edgym.errors import InputError
from edgym.io.new_case.names import (
    KINDS,
    NOT_THE_LOAD,
    NOT_THE_MEAN,
    is_forecast,
    is_only,
    matching,
    other_kinds,
)
from edgym.io.new_case.readings import Reading
from edgym.io.series.hints import listing
from edgym.io.series.series import Series
from edgym.io.series.spellings import TOTAL_WORD, plain_name

_KIND_COLUMN = re.compile(r"fuel|technolog|carrier|(production|generation|psr) type|energietr")
_TOTAL = re.compile(rf"\b({TOTAL_WORD})\b|^(all|mean|average)$")
# Mean distance from the sum, as a share of the total. Among the many sums of a few series, one
# may come near by chance; the sum of all may lack losses or a small region.
_NEAR_SOME, _NEAR_ALL = 0.02, 0.06


def sites_of(series: Series, kind: str, *, forecast: bool = False) -> list[str]:
    """The sites that the user chose, or else all of a `kind`: "wind", "solar" or "load"."""
    if series.chosen_sites:
        return series.chosen_sites
    names, columns = series.times.site_names, series.times.site_columns
    names = [name for name in names if is_forecast(name) == forecast] or names * forecast
    others = other_kinds(names, kind)
    own = [name for name in matching(names, KINDS[kind]) if name not in others]
    by_kind = matching(columns, _KIND_COLUMN) or any(is_only(name, kind) for name in own)
    if len(names) == 1 or (names and not others and not by_kind):
        return names
    found = [name for name in own if not NOT_THE_MEAN.search(plain_name(name))]
    found = [name for name in found if kind != "load" or not NOT_THE_LOAD.search(plain_name(name))]
    if not found or not (by_kind or len(own) + len(others) == len(names)):
        raise InputError(
            f"{series.source}, column {' + '.join(columns)!r}: which of "
            f"{listing(series.times.site_names)} is {kind}? Name each with "
            f"{series.hints.flag('column')}"
        )
    return found


def without_totals(readings: list[Reading], series: Series) -> list[Reading]:
    """The readings of one file, unless one adds up others and the user has not named them all."""
    if len(readings) <= max(len(series.hints.column), 1):
        return readings
    names = [reading.name for reading in readings]
    named = matching(names, _TOTAL)
    if found := _total_and_parts(readings):
        problem = f"{found[0]!r} is about the sum of {listing(found[1])}"
    elif 0 < len(named) < len(names):
        problem = f"{named[0]!r} may sum up the others of {listing(names)}"
    else:
        return readings
    raise InputError(
        f"{series.source}: {problem}, which would count them twice. Name the total, or else each "
        f"site, with {series.hints.flag('column')}"
    )


def _total_and_parts(readings: Sequence[Reading]) -> tuple[str, list[str]] | None:
    if readings[0].measure != "power":
        return None
    times = readings[0].times[:: len(readings[0].times) // 1000 | 1]
    table = pd.DataFrame({r.name: np.interp(times, r.times, r.values) for r in readings})
    means = table.mean().sort_values(ascending=False).loc[lambda mean: mean > 0]
    for whole in means.index[:10]:
        smaller = list(means.index[means < means[whole]])
        if len(smaller) < 2:
            break
        total, values = table[whole].to_numpy(), table[smaller].to_numpy()
        every, largest = np.arange(len(smaller)), range(min(len(smaller), 12))
        fitted = np.flatnonzero(np.linalg.lstsq(values[:, :300], total, rcond=None)[0] > 0.5)
        few = (np.array(parts) for count in (2, 3) for parts in combinations(largest, count))
        for parts in (every, fitted, *few):
            near = _NEAR_ALL if parts is every else _NEAR_SOME
            if np.abs(values[:, parts].sum(axis=1) - total).mean() < near * means[whole]:
                return whole, [smaller[part] for part in parts]
    return None
