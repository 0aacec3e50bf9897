"""The forecasts of wind and sun in a new case, paired with the sites that they are for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from edgym.arrays import Bools, Floats
from edgym.errors import InputError
from edgym.io.new_case.names import without_forecast
from edgym.io.new_case.options import Options, Report, tidy
from edgym.io.new_case.period import Period, filled, on_steps
from edgym.io.new_case.plants import each, read_sites, shown
from edgym.io.new_case.readings import Reading
from edgym.io.new_case.solar import Solar, dark_nights
from edgym.io.new_case.wind import Wind
from edgym.io.series.hints import listing


def read_forecast(
    kind: str, sources: Sequence[Any], measured: Sequence[Any], options: Options, report: Report
) -> list[Reading]:
    """Of "wind" or "solar": from `sources` or, if only a column is named, the `measured` files."""
    hints = options.hints[f"{kind}_forecast"]
    if hints.column and not sources:
        if not measured:
            raise InputError(
                f"{hints.flag('column')} needs a file: give --{kind} or --{kind}-forecast"
            )
        own = options.hints[kind]
        sources, hints = measured, replace(own, column=hints.column, unit=hints.unit or own.unit)
    return read_sites(f"{kind} forecast", sources, hints, report)


def with_forecast(
    wind: Wind, readings: Sequence[Reading], period: Period, options: Options, report: Report
) -> tuple[Wind, pd.DataFrame]:
    """The wind with its forecast's settings and gaps, and wind_forecast.csv."""
    assert wind.table is not None  # the shipped wind takes no forecast
    sites, measure, columns = wind.columns["site"], readings[0].measure, dict(wind.columns)
    by_power = wind.settings["measure"] == "power"
    rated = np.broadcast_to(columns.get("site_mw", 1.0), len(sites))
    in_mw = wind.rated if measure == "power" else None
    table = _paired("wind", on_steps(readings, period), sites, in_mw, report)
    if measure == "power" and in_mw is None:  # the sites' size in MW is still open
        size = _rated(table, options.site_mw or options.farm_mw, "--site-mw", report)
        table, measure = table / size, "share"
    if measure == "share":
        table, columns["site_mw"] = table * rated, rated
    if by_power == (measure != "speed"):
        _compare("wind", table, wind.table[sites], report)
    table = table if measure == "speed" else _capped("wind", table, rated)
    written, usable = filled(table, period, "wind forecast", options, report)
    settings = {
        "forecast_file": "wind_forecast.csv",
        "forecast_measure": "speed" if measure == "speed" else "power",
    }
    changed = replace(wind, settings=wind.settings | settings, columns=columns)
    return replace(changed, usable=wind.usable & usable), written


def solar_forecast(
    solar: Solar, readings: Sequence[Reading], period: Period, options: Options, report: Report
) -> tuple[pd.DataFrame, Bools]:
    """solar_forecast.csv, in the unit of the sites' readings; and its usable steps."""
    is_share = readings[0].measure == "share"
    in_mw = None if is_share or solar.is_share else solar.rated
    table = dark_nights(on_steps(readings, period).clip(lower=0.0), "solar forecast", report)
    table = _paired("solar", table, solar.sites, in_mw, report)
    if is_share:
        table = table * solar.rated
    elif solar.is_share:
        asked = options.solar_site_mw or options.solar_mw
        table = table / _rated(table, asked, "--solar-site-mw", report)
    _compare("solar", table, solar.table[solar.sites], report)
    return filled(_capped("solar", table, solar.rated), period, "solar forecast", options, report)


def _paired(
    kind: str, table: pd.DataFrame, sites: list[str], rated: Floats | None, report: Report
) -> pd.DataFrame:
    """A column for each site: by name, in order, or as its share of a total in MW."""
    table, wanted = table.clip(lower=0.0), list(map(without_forecast, sites))
    names = {without_forecast(name): name for name in table}
    if set(sites) <= set(table):
        return table[sites]
    if len(names) == table.shape[1] and len(set(wanted) & set(names)) == len(sites):
        return table[[names[site] for site in wanted]].set_axis(sites, axis=1)
    is_total = table.shape[1] == 1 < len(sites) and not set(names) & set(wanted)
    if is_total and rated is not None:
        report.assumed.append(f"the sites share the {kind} forecast by their rated power")
        return pd.DataFrame(np.outer(table, rated / rated.sum()), columns=sites)
    crossed = any(
        site in names and names[site] != name for site, name in zip(wanted, table, strict=False)
    )
    if table.shape[1] != len(sites) or crossed:
        raise InputError(
            f"the {kind} forecast has {listing(list(table))}, and the sites are {listing(sites)}: "
            f"name one for each, in their order, with --{kind}-forecast-column"
        )
    if len(sites) > 1:
        report.warnings.append(
            f"{listing(list(table))} forecast {listing(sites)}, in that order "
            f"(--{kind}-forecast-column)"
        )
    return table.set_axis(sites, axis=1)


def _rated(table: pd.DataFrame, asked: Sequence[float], flag: str, report: Report) -> Floats:
    if asked:
        return each(asked, table.shape[1], flag)
    rated = np.array([tidy(mw, 7) or 1.0 for mw in table.max()])
    report.assumed.append(f"a forecast of {shown(rated)} MW stands for full output ({flag})")
    return rated


def _capped(kind: str, table: pd.DataFrame, rated: Floats) -> pd.DataFrame:
    if (far := table.max().to_numpy() > 1.5 * rated).any():
        raise InputError(
            f"the {kind} forecast of {table.columns[far.argmax()]!r} is far above the rated "
            f"power: see --{kind}-forecast-unit and --{'solar-' * (kind == 'solar')}site-mw"
        )
    return table.clip(upper=rated, axis=1)


def _compare(kind: str, forecast: pd.DataFrame, measured: pd.DataFrame, report: Report) -> None:
    """A forecast of another size is a mistake, and one without any error shows the future."""
    mean, error = measured.mean().sum(), (forecast - measured).abs().mean().sum()
    if mean > 0 and not 0.5 < (ratio := forecast.mean().sum() / mean) < 2:
        raise InputError(
            f"the {kind} forecast is {ratio:.3g} times what was measured: see "
            f"--{kind}-forecast-column and --{kind}-forecast-unit"
        )
    if mean > 0:
        report.read.append(f"the {kind} forecast is off by {error / mean:.1%} of the mean reading")
    if error <= 1e-3 * mean:
        report.warnings.append(f"the {kind} forecast is exact, so policies see the future")
