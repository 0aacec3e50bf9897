"""Every assumption of `new_case`, as an option; and the report of what was read and assumed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from edgym.errors import InputError, unknown
from edgym.grid import FORECAST_HOURS, Penalties
from edgym.io.grids.matpower import LEAVE_OUT
from edgym.io.series.hints import Hints, check_options, cli_field, repeatable
from edgym.io.series.resample import MAX_GAP_MINUTES

ROLES = ("wind", "load", "forecast", "solar", "wind_forecast", "solar_forecast")
HINTS = [item for item in fields(Hints) if item.metadata]
# These may be given once for all files.
SHARED_HINTS = ("zone", "date_order", "stamp", "missing", "decimal", "encoding")
DEFAULT_RAMP = 0.1  # 1% a minute, as of a slow steam unit
DEFAULT_WIND_SHARE = 0.5  # of peak load: the farms' capacity
_ANY_SIGN = ("load_shift", "farm_bus", "solar_bus", "farm_price")
_BY_SIZE = "(default: the file's, or else by its size)"
_HOURS = ("min_up_hours", "min_down_hours", "start_hours")
_MOST = {"cost_pieces": 100, "farms": 1000, "battery_efficiency": 1, "forecast_hours": 168}


def _amount(about: str, metavar: str, default: float | None = None, kind: type = float) -> Any:
    about += "" if default is None else f" (default: {default:g})"
    return cli_field(about, default, type=kind, metavar=metavar)


@dataclass(frozen=True)
class Options:
    """The options of `new_case`. Each field's help text gives its meaning and unit."""

    name: str | None = cli_field("of the case (default: the folder's)")
    leave_out: Sequence[str] = repeatable(
        f"build without what edgym can't model: {', '.join(LEAVE_OUT)}", "WHAT", choices=LEAVE_OUT
    )
    ramp: float = _amount(
        "ramp of a unit that has none, as a share of Pmax a step", "SHARE", DEFAULT_RAMP
    )
    cost_pieces: int = _amount("straight pieces in place of a polynomial cost", "N", 3, int)
    commit: bool = cli_field(
        "let policies start and stop the units, and keep PyPSA's outages",
        False,
        action="store_const",
        const=True,
    )
    min_up_hours: float | None = _amount(f"of every committable unit {_BY_SIZE}", "HOURS")
    min_down_hours: float | None = _amount("likewise", "HOURS")
    start_hours: float | None = _amount("from a start order until the unit runs, likewise", "HOURS")
    start_price: float = _amount(
        "$ a start and MW of Pmax, for a unit that has no cost", "PRICE", 0.0
    )
    groups: int = _amount("the most groups of units, which are an agent's actions", "N", 10, int)
    farms: int | None = _amount(
        "number of farms on the shipped wind (default: 4, or 8 from 100 buses)", "N", kind=int
    )
    farm_bus: Sequence[int] = repeatable("a farm's bus, in the order of the sites", "BUS", type=int)
    farm_mw: Sequence[float] = repeatable("capacity of every farm, or of each", "MW", type=float)
    wind_share: float | None = _amount(
        "capacity of all farms, as a share of peak load (default: 0.5, unless the data give it)",
        "SHARE",
    )
    site_mw: Sequence[float] = repeatable(
        "rated power of every site measured as power, or of each (default: its highest reading)",
        "MW",
        type=float,
    )
    farm_price: float = _amount("of wind, $/MWh", "PRICE", 0.0)
    farm_ramp: float | None = _amount("the most that a farm may rise in a step", "MW")
    speed_scale: float | None = _amount("factor on wind speeds, to bring them to hub height", "X")
    solar_bus: Sequence[int] = repeatable(
        "a solar plant's bus, in the order of the sites", "BUS", type=int
    )
    solar_mw: Sequence[float] = repeatable(
        "capacity of every solar plant, or of each", "MW", type=float
    )
    solar_site_mw: Sequence[float] = repeatable(
        "rated power of every solar site, or of each (default: its highest reading)",
        "MW",
        type=float,
    )
    battery: Sequence[str] = repeatable("add a battery", "BUS:MW:MWH")
    battery_efficiency: float = _amount(
        "of a round trip, for a battery that has none", "SHARE", 0.85
    )
    battery_wear_price: float = _amount(
        "$/MWh discharged, for a battery that has none", "PRICE", 0.0
    )
    battery_energy_price: float | None = _amount(
        "at which stored energy is booked (default: the units' marginal price at mean net load)",
        "PRICE",
    )
    forecast_hours: int | None = _amount(
        "how far ahead forecasts are seen (default: 6; 24 with batteries, sun, a wind forecast "
        "or committable units)",
        "HOURS",
        kind=int,
    )
    load_peak: float | None = _amount("scale the load to this peak", "MW")
    load_scale: float | None = _amount("multiply the load by this; 1 keeps it as it is", "X")
    load_trough: float | None = _amount("lowest value of the shipped load shape", "MW")
    load_shift: int = _amount("move the load and its forecast later by whole days", "DAYS", 0, int)
    forecast_method: str | None = cli_field(
        "forecast by repeating an earlier load (default: previous_week, if there is no forecast)",
        choices=("previous_week", "previous_day"),
    )
    max_gap: float = _amount("the longest gap that is filled", "MINUTES", MAX_GAP_MINUTES)
    splits: str = cli_field(
        "test and validation at the end (the default), or spread over all weeks",
        "contiguous",
        choices=("contiguous", "interleaved"),
    )
    validation_weeks: int | None = _amount(
        "episodes in validation (default: an eighth)", "N", kind=int
    )
    test_weeks: int | None = _amount("episodes in test (default: a quarter)", "N", kind=int)
    shortfall_price: float = _amount("$/MWh", "PRICE", Penalties.shortfall)
    surplus_price: float = _amount("$/MWh", "PRICE", Penalties.surplus)
    overload_price: float = _amount("$/MWh", "PRICE", Penalties.overload)
    hints: dict[str, Hints] = field(default_factory=dict)  # by role

    def __post_init__(self) -> None:
        check_options(self)
        for item in fields(self):
            if "type" not in item.metadata or item.name in _ANY_SIGN:
                continue
            value = getattr(self, item.name)
            zero_allowed = item.name in ("max_gap", *_HOURS) or item.name.endswith("_price")
            most = _MOST.get(item.name, 8760 if item.name in _HOURS else 1e12)
            for number in value if isinstance(value, tuple) else [value]:
                if number is not None and not (
                    0 < number <= most or (zero_allowed and number == 0)
                ):
                    flag = item.name.replace("_", "-")
                    raise InputError(f"--{flag} must be above 0 and at most {most:g}, not {number}")
        asked = [name for name in _HOURS if getattr(self, name) is not None]
        if not self.commit and (asked or self.start_price):
            flag = [*asked, "start_price"][0].replace("_", "-")
            raise InputError(f"--{flag} is for committable units: give --commit too")
        if not abs(self.farm_price) < 1e12:
            raise InputError(f"--farm-price must be a finite number, not {self.farm_price}")
        if abs(self.load_shift) > 100_000:
            raise InputError(f"--load-shift is in days, and {self.load_shift} is too many")
        if self.forecast_hours and self.forecast_hours < FORECAST_HOURS:
            raise InputError(f"--forecast-hours must be at least {FORECAST_HOURS}")
        if self.load_peak and self.load_scale:
            raise InputError("--load-peak and --load-scale both size the load: give one")
        if self.wind_share and self.farm_mw:
            raise InputError("--wind-share and --farm-mw both size the farms: give one")

    @classmethod
    def from_keywords(cls, given: dict[str, Any]) -> "Options":
        """Options from keywords such as `ramp` and `wind_unit`. An unknown one is refused."""
        own = [item.name for item in fields(cls) if item.metadata]
        known = [*own, *SHARED_HINTS, *(f"{role}_{item.name}" for role in ROLES for item in HINTS)]
        if "difficulty" in given:
            fix = "benchmarks.difficulty.choose_options gives the options for it"
            raise InputError(f"a difficulty is found by running policies: {fix}")
        for key in given:
            if key not in known:
                raise InputError(str(unknown("option", key, known)).split(" Choose")[0])
        given = {key: value for key, value in given.items() if value is not None}
        shared = {key: given[key] for key in SHARED_HINTS if key in given}
        hints = {}
        for role in ROLES:
            keys = {item.name: f"{role}_{item.name}" for item in HINTS}
            own_hints = {name: given[key] for name, key in keys.items() if key in given}
            hints[role] = Hints(**shared | own_hints, prefix=f"{role}-".replace("_", "-"))
        return cls(**{key: given[key] for key in own if key in given}, hints=hints)

    def hours_ahead(self, day_ahead: bool) -> int:
        """How far ahead forecasts are seen, in a case with or without more than wind and load."""
        return self.forecast_hours or (24 if day_ahead else FORECAST_HOURS)


@dataclass
class Report:
    """The lines that `new_case` prints, and saves as assumptions.txt."""

    read: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        parts = {"Read": self.read, "Assumed": self.assumed, "Warnings": self.warnings}
        return "\n".join(
            "\n  - ".join([f"{title}:", *dict.fromkeys(lines)])
            for title, lines in parts.items()
            if lines
        )


def tidy(value: float, digits: int = 3) -> float:
    """Rounded to significant digits, so that it survives a spreadsheet and reads well."""
    return float(f"{value:.{digits}g}") if math.isfinite(value) else value
