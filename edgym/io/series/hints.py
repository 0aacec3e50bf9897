"""What a user may tell the series reader where a file leaves it open."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from edgym.errors import InputError
from edgym.io.series.spellings import UNITS, is_unit


def cli_field(about: str, default: Any = None, **parsing: Any) -> Any:
    """A field that is also a command-line option; `parsing` is for argparse."""
    return field(default=default, metadata={"help": about, **parsing})


def repeatable(about: str, metavar: str, **parsing: Any) -> Any:
    """A field whose command-line option may be given several times."""
    return cli_field(f"{about} (repeatable)", (), action="append", metavar=metavar, **parsing)


def listing(names: Collection[str], most: int = 12) -> str:
    """The first few names in quotes, for a message."""
    shown = ", ".join(repr(name[:90]) for name in list(names)[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def check_options(options: Any) -> None:
    """Hold values from Python to what the command line would accept; one value may be a list."""
    for item in fields(options):
        value, parsing = getattr(options, item.name), item.metadata
        if not parsing or value is None:
            object.__setattr__(options, item.name, item.default if value is None else value)
            continue
        if "const" in parsing:  # a switch
            if value not in (True, False):
                raise InputError(f"{item.name} must be True or False, not {value!r}")
            continue
        many, kind = parsing.get("action") == "append", parsing.get("type", str)
        listed = many and not isinstance(value, str) and hasattr(value, "__iter__")
        try:
            values = [kind(str(one)) for one in (value if listed else [value])]
        except ValueError:
            wanted = "a whole number" if kind is int else "a number"
            raise InputError(f"{item.name} must be {wanted}, not {value!r}") from None
        if not set(values) <= set(parsing.get("choices", values)):
            raise InputError(f"{item.name} must be {' or '.join(parsing['choices'])}: {value!r}")
        object.__setattr__(options, item.name, tuple(values) if many else values[0])


@dataclass(frozen=True)
class Hints:
    """The options of the series reader. Each field's help text gives its meaning."""

    column: Sequence[str] = repeatable("a column to read, or a site of a long table", "NAME")
    unit: str | None = cli_field("m/s, km/h, mph, knots, kW, MW, MWh, '0.1 m/s', pu, ...")
    zone: str | None = cli_field("of the file's clock: UTC, UTC+1, Europe/Berlin, ...")
    date_order: str | None = cli_field("of 01/02/03", choices=("dmy", "mdy", "ymd"))
    stamp: str | None = cli_field(
        "which end of its interval a time marks", choices=("start", "end")
    )
    time_column: Sequence[str] = repeatable("the column or columns that hold the time", "NAME")
    site_column: Sequence[str] = repeatable("the column that names a long table's site", "NAME")
    where: Sequence[str] = repeatable("read only the rows with this value", "COLUMN=VALUE")
    missing: Sequence[str] = repeatable("a further mark of a missing value", "MARK")
    decimal: str | None = cli_field("the decimal mark", choices=(".", ","), metavar="MARK")
    start: str | None = cli_field("the first row's time, in a file that has none", metavar="TIME")
    step: float | None = cli_field("between rows that have no clock", type=float, metavar="MINUTES")
    sheet: str | None = cli_field("of a workbook", metavar="NAME")
    encoding: str | None = cli_field("of a file that is not UTF-8, UTF-16 or Windows-1252")
    prefix: str = ""  # "wind-" makes messages name --wind-zone; "[tables] ", a setting

    def __post_init__(self) -> None:
        check_options(self)
        if self.unit and not is_unit(self.unit):
            flag, known = self.flag("unit"), ", ".join(UNITS)
            raise InputError(f"{flag}: unknown unit {self.unit!r}. Choose from {known}")
        if self.step is not None and not 1 / 60 <= self.step <= 1440:
            raise InputError(f"{self.flag('step')} must be minutes, up to 1440, not {self.step}")

    def flag(self, name: str) -> str:
        """An option's name as this user would write it, for a message."""
        if self.prefix.startswith("["):
            return f"{self.prefix}{name.replace('-', '_')} in case.toml"
        return f"--{self.prefix}{name}"
