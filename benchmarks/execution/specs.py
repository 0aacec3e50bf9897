"""The text that names a policy and its options, such as `rob_dus:gamma=0.7,lags=3`."""

import ast
import inspect
import math
import os
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Number
from pathlib import Path
from typing import Any, Literal

import numpy as np

from benchmarks.execution.snapshot import Snapshot
from benchmarks.execution.user_code import is_users_module
from edgym.errors import InputError, unknown
from policies.agents.wrapped import as_policy
from policies.options import options_of
from policies.registry import BOUND, POLICIES, shipped_name

_FILE = re.compile(
    r"(?P<target>(?:(?!:\s*\w+\s*=).)+?\.py)(?::(?P<name>[\w.]+))?(?::(?P<options>.*))?"
)
_MODULE = re.compile(r"(?P<target>\w[\w.]*):(?P<name>[^\W\d][\w.]*)(?::(?P<options>.*))?")
_NEXT_OPTION = re.compile(r",(?=\s*[^\W\d][\w-]*\s*=)")
_LONGEST_VALUE = 80  # of an object's text in a result; beyond it, its class's name stands


@dataclass(frozen=True)
class Spec:
    """A policy or a wrapper function, and its options. `str(spec)` is the text that names it."""

    kind: Literal["shipped", "file", "module", "agent", "object"]
    target: str  # the shipped policy's name, the path, the module, or the object's class
    name: str = ""  # of the class in a file or module
    options: Mapping[str, Any] = field(default_factory=dict)
    snapshot: Snapshot | None = None  # of an object, or of a module that the caller has imported
    objects: Mapping[str, "Spec"] = field(default_factory=dict)  # that options name, by option

    def __str__(self) -> str:
        return ":".join(filter(None, [self.target, self.name, format_options(self.options)]))

    def with_options(self, options: Mapping[str, Any]) -> "Spec":
        """A spec with these options added or replaced."""
        return replace(self, options={**self.options, **options})

    def resolved(self) -> "Spec":
        """A spec that names its file, if it has one, by the real path."""
        if self.kind != "file":
            return self
        return replace(self, target=str(Path(self.target).expanduser().resolve()))


def policy_spec(policy: Any, travels: bool = True, wrapped: bool = False) -> Spec:
    """The spec of a text, a path or an object. `wrapped` says that a wrapper comes with it."""
    if isinstance(policy, Spec):  # whose options hold objects
        return _from_memory(policy, travels)
    if isinstance(policy, str | os.PathLike):
        return _from_memory(parse_spec(str(policy)), travels)
    kind = policy if isinstance(policy, type) else type(policy)
    if f"{kind.__module__}:{kind.__qualname__}" == POLICIES[BOUND]:
        # Made anew from its options, so that nothing of the user's is told the future.
        return Spec("shipped", BOUND, options={k: getattr(policy, k) for k in options_of(kind)})
    return _object_spec(policy, as_policy(policy, wrapped), travels)


def wrapper_spec(wrap: Any, travels: bool = True, of_object: bool = False) -> Spec:
    """The spec of a function that wraps an environment, or of the text `FILE.py:FUNCTION`.

    `of_object` says that the policy is an object, whose modules the wrapper then shares.
    """
    if callable(wrap):
        return _object_spec(wrap, wrap, travels)
    if spec := code_spec(wrap):
        if spec.kind == "file" and not Path(spec.target).expanduser().is_file():
            raise InputError(f"there is no file {spec.target}: check the wrapper's path")
        return _from_memory(spec, travels, is_shared=of_object and not travels)
    raise InputError(
        f"the wrapper must be a function, FILE.py:FUNCTION or MODULE:FUNCTION, not {wrap!r:.80}"
    )


def code_spec(text: Any) -> Spec | None:
    """The spec of the text `FILE.py:NAME` or `MODULE:NAME`; None for any other value."""
    if not isinstance(text, str):
        return None
    if (match := _FILE.fullmatch(text)) and match["name"]:
        return _class_spec("file", match)
    return _class_spec("module", match) if (match := _MODULE.fullmatch(text)) else None


def is_object(value: Any) -> bool:
    """Whether an option's value is more than a spec's text can hold."""
    simple = str | bytes | Number | np.generic | os.PathLike | list | tuple | dict | set
    return value is not None and not isinstance(value, simple)


def _from_memory(spec: Spec, travels: bool, is_shared: bool = False) -> Spec:
    """The spec with the code that its options name, and with its module if that is imported.

    That module is new in every episode, in the calling process too, unless it `is_shared`.
    """
    objects = {k: _object_spec(v, v, travels) for k, v in spec.options.items() if is_object(v)}
    spec = spec.with_options({option: plain(spec.options[option]) for option in objects})
    for option, value in spec.options.items():
        with suppress(InputError):  # an option's text may mean anything
            named = code_spec(value)
            if (
                named
                and option not in objects
                and (named.kind == "module" or Path(named.resolved().target).is_file())
            ):
                objects[option] = _from_memory(named.resolved(), travels)
    if spec.kind == "module" and is_users_module(spec.target):
        held = Snapshot.of(sys.modules[spec.target], str(spec), travels=not is_shared)
        spec = replace(spec, snapshot=held)
    return replace(spec, objects=objects)


def policy_text(policy: Any) -> str:
    """What names a policy: its spec as it was given, or the name of its class or function."""
    if isinstance(policy, str | os.PathLike | Spec):
        return str(policy)
    if isinstance(policy, partial):
        return str(Spec("object", policy_text(policy.func), options=plain(policy.keywords)))
    named = isinstance(policy, type) or inspect.isroutine(policy)
    return (policy if named else type(policy)).__name__


def _object_spec(given: Any, value: Any, travels: bool) -> Spec:
    name = policy_text(given)
    return Spec("object", name, snapshot=Snapshot.of(value, name, travels))


def parse_spec(text: str) -> Spec:
    """Read what follows `--policy`."""
    text = text.strip()
    head, _, tail = text.partition(":")
    shipped = shipped_name(head)
    if shipped and head in (shipped, "rob_sus"):
        return Spec("shipped", shipped, options=_parse_options(tail, text))
    if match := _FILE.fullmatch(text):
        if Path(match["target"]).expanduser().is_file():
            return _class_spec("file", match)
        if not _MODULE.fullmatch(text) or (text.startswith(f"{head}:") and head.endswith(".py")):
            raise InputError(f"there is no file {match['target']}: check the policy's path")
    if text and any(Path(path).expanduser().exists() for path in (text, f"{text}.zip")):
        return Spec("agent", text)
    if match := _MODULE.fullmatch(text):
        return _class_spec("module", match)
    if shipped:  # other spellings come last, so that `PPO` is still the user's PPO.zip
        return Spec("shipped", shipped, options=_parse_options(tail, text))
    if "/" in head or "\\" in text or head.endswith((".zip", ".npz")):
        raise InputError(f"there is no agent at {text}: no such file or folder")
    raise InputError(
        f"{unknown('policy', head, POLICIES)}; or give FILE.py:CLASS, MODULE:CLASS "
        "or the path of a trained agent"
    )


def _class_spec(kind: Literal["file", "module"], match: re.Match[str]) -> Spec:
    options = _parse_options(match["options"] or "", match.string)
    return Spec(kind, match["target"], match["name"] or "", options)


def _parse_options(text: str, spec: str) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for item in _NEXT_OPTION.split(text.rstrip(", ")) if text.strip() else []:
        name, _, value = (part.strip() for part in item.partition("="))
        if not name or not value:
            raise InputError(f"{item!r} in the policy {spec!r} must read NAME=VALUE")
        if name in options:
            raise InputError(f"the policy {spec!r} sets {name} twice: keep one")
        options[name] = parse_value(value)
    return options


def parse_value(text: str) -> Any:
    """A number, true or false, a Python literal such as a list, or else the text itself."""
    text = text.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return int(text)
    except ValueError:
        pass
    try:
        return float(text)
    except ValueError:
        pass
    try:
        # Without brackets, "0,7" is far likelier a decimal comma than a tuple.
        return ast.literal_eval(text) if text[:1] in "[({'\"" or text == "None" else text
    except (ValueError, SyntaxError, TypeError):
        return text


def format_value(value: Any) -> str:
    """The inverse of `parse_value`."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and parse_value(value) != value:
        return repr(value)
    return plain(value) if is_object(value) else str(value)


def format_options(options: Mapping[str, Any]) -> str:
    """Options as a spec holds them: `gamma=0.7,lags=3`."""
    return ",".join(f"{name}={format_value(value)}" for name, value in options.items())


def plain(value: Any) -> Any:
    """A value as strict JSON can hold it, and without a memory address."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, type | partial) or inspect.isroutine(value):
        return policy_text(value)
    text = repr(value)
    is_unfit = " at 0x" in text or "\n" in text or len(text) > _LONGEST_VALUE
    return type(value).__name__ if is_unfit and is_object(value) else re.sub(r" at 0x\w+", "", text)
