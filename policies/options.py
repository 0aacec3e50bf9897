"""Options of a policy: dataclass fields that know their range and can explain themselves."""

import math
import typing
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, ClassVar

from edgym.errors import InputError, unknown

Sweep = dict[str, tuple[Any, ...]]  # a policy's SWEEP: the values that `tune` tries, by option


@dataclass(frozen=True)
class Option:
    """What an option means, and the values that it takes."""

    about: str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()

    @property
    def range(self) -> str:
        """Those values in words, such as "from 0 to 1" or "of at least 2", or nothing."""
        if self.choices:
            return " or ".join(self.choices)
        if self.high < math.inf:
            return f"from {self.low:g} to {self.high:g}"
        return f"of at least {self.low:g}" if self.low > -math.inf else ""


def option(
    default: Any,
    about: str,
    low: float = -math.inf,
    high: float = math.inf,
    choices: tuple[str, ...] = (),
) -> Any:
    """A field of a `Configurable`. Its annotation is bool, int, float, str or object."""
    return field(default=default, metadata={"option": Option(about, low, high, choices)})


@dataclass(kw_only=True)
class Configurable:
    """Base of the policies: checks each option's type and range when the policy is made."""

    # The options that it reads anew at every step, so that `Guided` can set them.
    EACH_STEP: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        types = typing.get_type_hints(type(self))
        for name, about in options_of(type(self)).items():
            setattr(self, name, _checked(name, getattr(self, name), types[name], about))


def options_of(policy: Any) -> dict[str, Option]:
    """The options of a `Configurable` or its class, by name."""
    marked = {item.name: item.metadata.get("option") for item in fields(policy)}
    return {name: about for name, about in marked.items() if isinstance(about, Option)}


def _checked(name: str, value: Any, kind: Any, about: Option) -> Any:
    if kind in (object, Any):
        return value
    if kind is bool:
        if value not in (True, False):
            raise InputError(f"option {name} must be true or false, not {value!r}")
    elif kind is str:
        if about.choices and value not in about.choices:
            raise unknown(f"value of {name}", str(value), about.choices)
    else:
        is_number = isinstance(value, Integral if kind is int else Real)
        if not is_number or isinstance(value, bool) or not about.low <= value <= about.high:
            number = "a whole number" if kind is int else "a number"
            raise InputError(f"option {name} must be {number} {about.range}, not {value!r}")
    return kind(value)
