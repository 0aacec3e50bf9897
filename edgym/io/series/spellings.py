"""How numbers, missing values, dates, times and units are spelled in a cell."""

import re
import unicodedata
from functools import lru_cache

import numpy as np

MINUTE, HOUR, DAY = 60, 3600, 86400  # in seconds
_MISSING = re.compile(
    r"[-–—?*/._ ]*|n[./]?[ade]\.?|[-+]?(nan|inf)|nat|<na>|\(?null\)?|none|nil|mm?|missing|no ?data"
    r"|not available|k\.a\.|\\n|#(n/?[abdv]|[a-z/0]+[!?])",
    re.IGNORECASE,
)
GROUPING = " '’\u00a0\u202f\u2009"  # thousands marks that can't be decimal marks
NUMBER = re.compile(rf"[-+−–]?(?:\d[\d.,{GROUPING}]{{0,40}}(?<!\D)\.?|[.,]\d+)(?:[eE][-+]?\d+)?")

_MONTHS = (
    "jan ene gen jän",
    "feb fév fev",
    "mar mär mrz maa mrt",
    "apr avr abr",
    "may mai mei mag maj",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez déc dic des",
)
MONTHS = {word: number for number, words in enumerate(_MONTHS, 1) for word in words.split()}
_MONTH = rf"(?:{'|'.join(MONTHS)})[^\W\d_]{{0,7}}\.?"
_DATE = (
    r"\d{4}[-/.年] ?\d\d?[-/.月] ?\d\d?[日.]?"
    r"|(?:\d\d \d\d \d{4}|\d{4} \d\d \d\d)(?= \d\d?:)"
    r"|\d\d?(?:-\d\d?-|/\d\d?/|\. ?\d\d?\. ?)(?:\d{4}|\d\d)"
    rf"|\d\d?(?:st|nd|rd|th)?\.?[-/ ]?{_MONTH}[-/, ]{{0,2}}(?:\d{{4}}|\d\d)"
    rf"|{_MONTH}[-/ ]\d\d?(?:st|nd|rd|th)?[-/, ]{{1,2}}\d{{4}}"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?"
    r"|(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])"
)
_HALF_DAY = r"(?: ?[ap]\.? ?m\b\.?)"
_CLOCK = rf"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?{_HALF_DAY}?|\d\d?h\d\d|\d\d?{_HALF_DAY}"
_CLOCK_AFTER_DATE = rf"{_CLOCK}|\d\d?\.\d\d(?:\.\d\d)?|\d{{6}}|\d{{4}}|\d\d?"
_ZONE = (
    r"[(\[]?(?:(?:UTC|GMT)? ?[-+]\d\d(?::?\d\d)?|(?:UTC|GMT)[-+]\d"
    r"|[A-Z]{3,10}/[A-Z][A-Z_/]+|[A-Z]{1,4})[)\]]?"
)
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? )??"
_AT = r"(?:[T_:\-]|,? +(?:- |at )?|)"
_TO = r"(?: ?[-–/] ?| to | bis )"
STAMP = re.compile(
    rf"{_WEEKDAY}({_DATE})(?:{_AT}({_CLOCK_AFTER_DATE}))? ?({_ZONE})?"
    rf"({_TO}{_WEEKDAY}(?:{_DATE}).*|(?: [-–] ?|–| to | bis |-(?=\S+ ?[(\[A-Z]))(?:{_CLOCK}).*)?",
    re.IGNORECASE,
)
TIME_OF_DAY = re.compile(
    rf"({_CLOCK})(?:( ?[-–] ?(?:{_CLOCK})(?: ?{_ZONE})?)| ?({_ZONE}))?",
    re.IGNORECASE,
)
RANGE_END = re.compile(
    rf"{_TO}(?:{_WEEKDAY}(?:{_DATE}){_AT})?({_CLOCK_AFTER_DATE})?[ ,*]*(.*)", re.IGNORECASE
)
_CLOCK_FIRST = re.compile(rf"({_CLOCK}),? +({_DATE})", re.IGNORECASE)
TIME_WORD = re.compile(
    r"date|time(?! ?zone)|stamp|datum|zeit|tijd|heure|fecha|hora|hour|period|yyyy|时间|日期"
    r"|^(?:year|yy|yr|jahr|day|mtu|utc|tid|ts|data|dato)\b",
    re.IGNORECASE,
)
PLAIN_TIME = {"time", "date", "timestamp", "time stamp", "datetime", "date time", "datum", "zeit"}
CALENDAR_WORD = re.compile(r"month|week|season|minute|\b(step|index|row|t|tag|jour|doy)\b")
SPEED_NAME = re.compile(
    r"speed|\bspd|wspd|wdsp|\bws(\b|\d)|^f$|\bf[fh](\b|\d)|anem|sknt"
    r"|geschw|vitesse|veloc|snelheid|hastig|风速"
)
SITE_NAME = re.compile(
    r"((wind )?(site|station|stations|turbine|turb|wtg|mast|farm|plant|location|region|area|bus"
    r"|node|src) ?(id|name|no|number|code)?|stn|duid)"
)
TOTAL_WORD = (
    r"(?:sub|grand )?total(?:[est]|es)?|sum(?:s|me|ma|a)?|somm[ae]|soma|totaal|totaux"
    r"|(?:ins)?gesamt\w*|razem|yhteensä|итого|всего|合[计計]|总计"
)
SUMMARY_NAME = re.compile(
    rf"(?i)(?:(?:daily|monthly) )?(?:{TOTAL_WORD}"
    r"|mean|averages?|avg|mittel(?:wert)?|moyenne|(?:min|max)(?:imum)?)"
)

SPEED_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}
POWER_UNITS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3}
ENERGY_UNITS = {f"{unit}h": factor for unit, factor in POWER_UNITS.items()}
SHARE_UNITS = {"pu": 1.0, "%": 0.01}  # of a farm's capacity
UNITS = SPEED_UNITS | POWER_UNITS | ENERGY_UNITS | SHARE_UNITS


def _rate(length: str, time: str) -> str:
    """A length in a time, as in m/s, metres-per-second and m s-1."""
    per, inverse = r"(?: ?/ ?|[ _-]?(?:per|pro|par|an)[ _-]?)", r"(?:\*\*|\^)?(?:[-−]1|⁻¹)"
    return rf"(?:{length})(?:{per}(?:{time})|[ _.*·]?(?:{time}){inverse})"


_AN_HOUR = "h|hr|hour|heure|stunde"
_UNIT_SPELLINGS = {
    "km/h": _rate("km|kilomet(?:er|re)s?", _AN_HOUR) + "|kmh|kph|kmph|km_h",
    "m/s": _rate("m|met(?:er|re)s?", "s|se[ck](?:[ou]nde?)?") + r"|mps|m_s|(?<=[_(\[])ms",
    "knots": _rate("nautical[ _-]miles?|nmi", _AN_HOUR) + "|knots?|kts?|kn|knoten|sknt",
    "mph": _rate("mi|miles?", _AN_HOUR) + r"|mph|mp/h|m\.p\.h",
    "MW": r"mwh/h|maw|megawatts?|mw|(?<=[(\[])m w",
    "kW": r"kwh/h|kilowatts?|kw|(?<=[(\[])k w",
    "GW": r"gw|(?<=[(\[])g w",
    "MWh": r"m ?wh|megawatt[- ]?hours?",
    "kWh": r"k ?wh|kilowatt[- ]?hours?",
    "GWh": "g ?wh",
    "Wh": r"(?<=[(\[])wh(?=[)\]])|^wh$",
    "W": r"(?<=[(\[])w(?=[)\]])|^w$|watts?",
    "pu": r"p\.?u\.?|capacity[ _]factor",
    "%": "%",
}
_UNIT = re.compile(
    r"(?<![^\W\d_])(?:(0[.,]1|1/10|tenths of) ?)?(?:"
    + "|".join(f"({pattern})" for pattern in _UNIT_SPELLINGS.values())
    + r")(?![^\W\d_]|/[^\W\d])",
    re.IGNORECASE,
)
_FOREIGN_UNIT = re.compile(
    r"(?i)(?<![^\W\d_])(?:bft|beaufort|fps|[km]va(?:r|rh)?|twh?|[kmgt]j|(?:mm)?btu"
    r"|deg(?:rees?)? ?[cf]?"
    r"|celsius|fahrenheit|kelvin|[hk]pa|mbar|volts?|rpm|[^\W\d_]+[ _-]per[ _-][^\W\d_]+"
    r"|(?:[ck]?m|ft|feet|yd|mi|[km]?wh?|kg) ?/ ?(?:m[23²³]|s|sec|min|h|d|day))(?![^\W\d_])|°[CF]?"
)
_QUALIFIER = re.compile(
    r"(?i)av(g|e|erage)?|mean|smp|min|max|std|tot(al)?|sum|actual|forecast|measured|observed|raw"
    r"|net|gross|hub|mast|wvc|[ns]|north|south|east|west|hourly|scalar|vector|-*"
)
OTHER_QUANTITY = re.compile(
    r"temp(?!o|le)|^t( (?!\d+$)|\d+m\b|air|amb|$)|humid|feucht|pressure|druck|baro|precip|radia"
    r"|direct|richtung|densit|voltage|dew ?p|therm(o|is)|visib|strahl|insolat|zenith|azimut|albedo"
    r"|\b(angle|cloud(s|iness| cover|$)|sunshine|diffuse|dhi|gti|poa|efficiency|chill)\b|winkel"
    r"|\b(sun|solar) (height|elev|alt|pos|hours|dur)|\b(h|height|elevation) sun\b"
    r"|sonnen(höhe|stand|schein)|^(elev(ation)?|altitude|height)$|\bcurrent( a)?$"
    r"|(\b|\d)(w?dir|wd|dd|vane|air|ambient|rh|hum|press?|rain|ghi|dni|v?batt|volts?|pitch|yaw"
    r"|deg|degrees|deg[cf]|celsius|fahrenheit|kelvin|[hk]pa|mbar|rpm)(\b|\d)"
)
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | {0x3000: 32, 0x66B: 46}
UNSAVED = "#FORMULA!"  # stands for a workbook's formula that has no saved value


def narrow(cell: str) -> str:
    """With the full-width digits and marks of East Asian text as ordinary ones."""
    return cell if cell.isascii() else cell.translate(_NARROW)


def date_first(cell: str) -> str:
    """With single spaces, and 14:00 31/01/2024 the usual way round."""
    cell = " ".join(cell.split())
    match = _CLOCK_FIRST.fullmatch(cell)
    return f"{match[2]} {match[1]}" if match else cell


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or a mark such as N/A."""
    return bool(_MISSING.fullmatch(cell))


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    """One of "missing", "time", "number" and "text"."""
    if is_missing(cell := narrow(cell)):
        return "missing"
    if len(cell) > 100:
        return "text"
    # A run of digits is a date only at a date's lengths.
    plain = NUMBER.fullmatch(cell)
    spelled = not plain or cell.count(".") > 1 or (cell.isdigit() and len(cell) in (8, 10, 12, 14))
    if spelled and (STAMP.fullmatch(date_first(cell)) or TIME_OF_DAY.fullmatch(cell)):
        return "time"
    return "number" if plain else "text"


def unit_in(text: str) -> str | None:
    """The last unit that a name or a remark mentions, in our spelling; tenths as "0.1 m/s"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[MkG]Wh?\b|[A-Z][a-z])", " ", narrow(text[:500]))
    matches = list(_UNIT.finditer(spaced))
    if not matches:
        return None
    tenths, *found = matches[-1].groups()
    unit = next(unit for unit, match in zip(_UNIT_SPELLINGS, found, strict=True) if match)
    return f"0.1 {unit}" if tenths else unit


def foreign_unit(text: str, *, alone: bool = False) -> str | None:
    """What looks like a unit, in a text that has none of ours.

    It is a known one or, in brackets or `alone` in a cell of units, any word but a proper name.
    """
    text = narrow(text[:500])
    if known := _FOREIGN_UNIT.search(text):
        return known[0]
    for square, inside in [("[", text)] if alone else re.findall(r"(?:(\[)|\()([^\])]*)", text):
        word = inside.strip("()[] ")
        named = not square and len(word) > 1 and word[0].isupper()
        if not named and not re.search(r"\d", word) and not _QUALIFIER.fullmatch(word):
            return word[:40]
    return None


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit and nothing else."""
    return bool(_UNIT.fullmatch(cell.strip("()[] ")))


def plain_name(name: str) -> str:
    """A name for comparison: lower case, with one space for all but letters and digits."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]+", " ", spaced).strip().lower()


def show(seconds: float) -> str:
    """Seconds since 1970 as "2024-01-31 14:00:00"."""
    return str(np.datetime64(int(seconds), "s")).replace("T", " ")
