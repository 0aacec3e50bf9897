"""What each format of a case folder added. No other module knows of versions.

An older folder is migrated on loading: its newer settings are refused, and files and columns that
have newer names are the user's own, and stay unread.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from edgym.assets.commitment import STATUS_COLUMNS
from edgym.errors import InputError

FORMAT = 3
_ADDED = {  # the files, and the columns of units.csv
    2: ("solar.csv", "batteries.csv"),
    3: ("outages.csv", *STATUS_COLUMNS, "co2_t_per_mwh", "co2_t_per_hour"),
}
OPTIONAL_TABLES = frozenset(n for names in _ADDED.values() for n in names if n.endswith(".csv"))


class Migration(NamedTuple):
    """How to read a folder of some format as one of the newest."""

    unread: Mapping[str, int]  # the user's own files and columns, with the format that reads each
    hourly_forecasts: bool  # whether a forecast at whole hours holds those hours' means

    @classmethod
    def of(cls, version: int) -> "Migration":
        """For a folder of this format."""
        newer = {name: since for since in _ADDED if since > version for name in _ADDED[since]}
        return cls(newer, hourly_forecasts=version > 1)


def migrate(settings: Mapping[str, Any], place: str) -> Migration:
    """From the content of `case.toml`, which `place` names in an error."""
    version = settings.get("format")
    if type(version) is not int:
        found = "is missing: it must be" if version is None else f"is {version!r:.60}: it must be"
        raise InputError(f"{place} format {found} a whole number from 1 to {FORMAT}")
    if not 1 <= version <= FORMAT:
        problem = f"is {version}, and this edgym reads 1 to {FORMAT}: upgrade edgym"
        raise InputError(f"{place} format {problem}")
    if version == 1 and (newer := next(_settings_of_format_2(settings), None)):
        raise InputError(f"{place} {newer} needs format = 2: change the line that gives the format")
    return Migration.of(version)


def migration_for_text(settings: str) -> Migration:
    """For the text of a `case.toml` that may have faults, or be empty."""
    stated = re.search(r"(?m)^\s*format\s*=\s*(\d{1,9})", settings)
    return Migration.of(int(stated[1]) if stated else 1)


def lowest_format(settings: Mapping[str, Any], names: Collection[str]) -> int:
    """That holds these settings, and the files and columns of these `names`."""
    needed = [since for name, since in Migration.of(1).unread.items() if name in names]
    return max(1 + any(_settings_of_format_2(settings)), *needed, 1)


def _settings_of_format_2(settings: Mapping[str, Any]) -> Iterator[str]:
    def table(parent: Mapping[str, Any], key: str) -> Mapping[str, Any]:
        return parent[key] if isinstance(parent.get(key), dict) else {}

    yield from (f"[{key}]" for key in ("solar", "batteries") if key in settings)
    yield from (key for key in settings if key == "forecast_hours")
    yield from (f"[wind] {key}" for key in table(settings, "wind") if key.startswith("forecast_"))
    for name in (splits := table(settings, "splits")):
        if isinstance(table(splits, name).get("weeks"), list):
            yield f"[splits] [{name}] weeks as a list"
