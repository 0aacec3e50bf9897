"""What the name of a column or a site says about its series. Patterns are for `plain_name`."""

import re

from edgym.io.series.spellings import TOTAL_WORD, plain_name

_FORECAST = re.compile(
    r"forecast|fcst|progno|pr[ée]vis|predict|day ahead|basepoint|schedul|\bp[19]0\b"
)
KINDS = {
    "wind": re.compile(r"wind|[ée][oó]li|vind|tuuli|wiatr|\bwnd\b|风"),
    "solar": re.compile(r"solar|(\b|\d)(pv|sun|sol|zon)(\b|\d)|[pf]h?otovolt|solaire|aurinko|光伏"),
    "load": re.compile(r"load|demand|last\b|verbrauch|consom|consum|carga|forbrug|\bnd\b|\bindo\b"),
}
_OTHER_KINDS = re.compile(
    r"\b((erd|bio|natural )?ga[sz]|[co]cgt|ng|coal|col|\w*kohle|lignite|charbon|carb[oó]ne?|peat"
    r"|oil|öl|fioul|diesel|petroleum|fossil|therm(al|ique)|nuc|nucl[eé]a\w+|kern(energie|kraft)"
    r"|hydro(power|electric)?|hydraulique|hidr[aáo]\w*|water|wat|\w*wasser(kraft)?|pumped"
    r"|biomass?[ae]?|geothermal|waste|battery|batteries|storage|imports?|exports?"
    r"|price|temperature|direction|pressure|humidity|gust|irradiance|radiation)\b"
)
POWER = re.compile(
    r"power|output|generat|produ[ck]|leistung|erzeugung|ertrag|yield|puissance|poten[cz]i?a\b"
    r"|energy|electricity|\bp avg\b|^p( ?(ac|dc|pv|mp|out))?( ?\d+)?$"
)
NOT_THE_LOAD = re.compile(r"residual|\bnet\b|pump|factor|price|loss|status|\barea$")
NOT_THE_MEAN = re.compile(
    r"(\b|\d)(gusts?|gst|sd|std|stdev|stddev|deviation|sigma|w?(min|max)(imum)?|w?dir|d[dr]|f[xn]"
    r"|vertical|rotor|generator|rpm|ti|turbulence|flag|qual(ity)?|qn|id|ptid|temp|rain|pressure"
    r"|apparent|theoretical|potential|record|batt|index|price|installed)(\b|\d)"
    r"|direction|richtung|temperat|humid|reactive|curtail|component|capacity$"
    r"|(speed|spd|wind) [qjuv]$|^[uv] ?\d|^[uv]$"
)
_ASIDE = re.compile(rf"{TOTAL_WORD}|(on|off)shore|actual|measured|[kmg]wh?|pu|de|en mer|terrestre")
_ENDINGS = {"", "e", "a", "o", "en", "ca", "co", "aic", "aik", "aica", "kraft", "energie", "voima"}
_ALSO_IN_PLACES = {"sun", "sol", "zon", "last"}
_BUS = re.compile(r"(?:bus|node|load|b|pd?)?(?: bus)? ?(\d+)(?: [kmg]wh?)?")


def matching(names: list[str], pattern: re.Pattern[str]) -> list[str]:
    """The names in which the pattern is found."""
    return [name for name in names if pattern.search(plain_name(name))]


def bare(name: str) -> str:
    """A plain name without what stands in brackets."""
    return plain_name(re.sub(r"[(\[][^)\]]*", " ", name))


def bus_number(label: str) -> int | None:
    """The bus in a name such as "bus 12" or "12"; None for any other name."""
    match = _BUS.fullmatch(plain_name(label))
    return int(match[1]) if match else None


def is_forecast(name: str) -> bool:
    """Whether a name says that it is a forecast."""
    return bool(_FORECAST.search(plain_name(name)))


def without_forecast(name: str) -> str:
    """A name for pairing a forecast with its site: plain, without a unit or the word forecast."""
    return " ".join(re.sub(rf"\w*(?:{_FORECAST.pattern})\w*|\bactual\b", " ", bare(name)).split())


def is_only(name: str, kind: str) -> bool:
    """Whether a name is that of a kind and of no place: "Wind onshore", and not "Windsor"."""
    rests = {KINDS[kind].sub("", word) for word in _telling_words(name)}
    return bool(matching([name], KINDS[kind])) and rests <= _ENDINGS


def other_kinds(names: list[str], kind: str) -> list[str]:
    """The names of other fuels or quantities than this `kind`."""
    own, rivals = matching(names, KINDS[kind]), KINDS.keys() - {kind}
    others = [name for name in matching(names, _OTHER_KINDS) if name not in own]
    if not own and len(others) == 1 < len(names) and len(_telling_words(others[0])) > 1:
        others = []  # a place, such as Coal Creek
    for name in names:
        words = set(plain_name(name).split())
        words -= _ALSO_IN_PLACES if len(_telling_words(name)) > 1 else set()
        said = {rival for rival in rivals for word in words if is_only(word, rival)}
        if said - ({"load"} if name in own else set()) and name not in others:
            others.append(name)
    return others


def _telling_words(name: str) -> list[str]:
    words = without_forecast(name).split()
    return [word for word in words if not _ASIDE.fullmatch(word) and not POWER.search(word)]
