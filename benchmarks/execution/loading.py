"""Makes a policy from its source. This runs the user's code, so it happens in workers."""

import importlib
import inspect
import os
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any

from benchmarks.execution.copying import Memo, copied, own_attributes
from benchmarks.execution.importing import import_file, importing, install, run_modules
from benchmarks.execution.in_process import IN_PROCESS
from benchmarks.execution.pickling import unpack
from benchmarks.execution.sources import Source
from benchmarks.execution.specs import Spec, plain
from benchmarks.execution.user_code import is_library
from edgym import Case, Policy
from edgym.case import WINDOW
from edgym.errors import InputError, SolveError, unknown
from policies import make_policy
from policies.agents.agent import Agent, TrainedAgent
from policies.agents.loading import load_agent, load_predictor
from policies.agents.wrapped import PredictorAgent, WrappedAgent, as_policy
from policies.options import Configurable, options_of


@dataclass(frozen=True)
class Description:
    """What the parent process needs to know about a policy that it never loads."""

    options: dict[str, Any]  # every option, at the value that the policy runs with
    sweep: dict[str, tuple[Any, ...]]
    wrapped: bool  # whether it acts through the source's wrapper
    warnings: tuple[str, ...]  # about how a trained agent is scored


def describe(case: Case, source: Source, name: str) -> Description:
    """Make the policy once, which also shows any mistake in its spec."""
    with (
        warnings.catch_warnings(record=True) as caught,
        error_context(source, lambda: f"policy {name}"),
        loaded(source, case.name, warn="always") as made,
    ):
        policy = made.agent if isinstance(made, WrappedAgent) else made
        if isinstance(made, TrainedAgent):  # it compares itself with the grid
            made.reset(case.grid, case.history(WINDOW))
        sweep = {key: tuple(values) for key, values in getattr(policy, "SWEEP", {}).items()}
        notes = [str(each.message) for each in caught if Path(each.filename).match("agents/*")]
        options = plain(_options(policy, source.spec))
        return Description(options, sweep, policy is not made, tuple(dict.fromkeys(notes)))


def _options(policy: Any, spec: Spec) -> dict[str, Any]:
    if isinstance(policy, Configurable):
        values = {name: getattr(policy, name) for name in options_of(policy)}
        return {**spec.options, **values, **{name: spec.options[name] for name in spec.objects}}
    if isinstance(policy, TrainedAgent | PredictorAgent):
        return dict(spec.options)
    values = {p.name: p.default for p in inspect.signature(type(policy)).parameters.values()}
    if spec.kind == "object":  # how the object was made is not known, only what it holds
        values = {name: plain(getattr(policy, name)) for name in values if _holds(policy, name)}
    simple = {name: value for name, value in values.items() if isinstance(value, int | float | str)}
    return {**simple, **spec.options}


def _holds(policy: Any, name: str) -> bool:
    return isinstance(getattr(policy, name, None), Real | str)


@contextmanager
def loaded(source: Source, case_name: str, warn: Any = "ignore") -> Iterator[Policy | WrappedAgent]:
    """A new policy, which inherits no state but the variables that it shares with the caller.

    `warn` is the filter for warnings about trained agents, which `describe` reports once.
    """
    os.chdir(source.home)
    for path, content in source.files.items():
        if path.suffix != ".py" and path.read_bytes() != content:
            raise InputError(f"{path} changed during the run: score a copy that stays as it is")
    classes = dict.fromkeys(kind for held in source.snapshots for kind in held.classes)
    sent = [held for held in source.snapshots if held.travels]
    with importing(source), own_attributes(classes) as memo, warnings.catch_warnings():
        warnings.filterwarnings(warn, category=UserWarning, module=r"policies\.agents\.")
        modules = run_modules(name for it in sent for name in it.modules if name in it.imports)
        load = partial(load_object, source, modules, memo)
        wrap = source.wrap and partial(load(source.wrap, "function"), **source.wrap.options)
        policy = _policy(source, case_name, load)
        yield WrappedAgent(policy, wrap) if wrap and isinstance(policy, Agent) else policy


@contextmanager
def error_context(source: Source, place: Callable[[], str]) -> Iterator[None]:
    """Turn whatever a policy raises into one line, which begins with `place()` at that time.

    In the calling process, the exception passes through with the place as a note.
    """
    try:
        yield
    except (Exception, SystemExit) as error:
        if IN_PROCESS.get() and not isinstance(error, InputError | SolveError):
            error.add_note(f"in {place()}")
            raise
        for kind in (SolveError, InputError):
            if isinstance(error, kind):
                raise kind(f"{place()}: {error}") from error
        frames = traceback.extract_tb(error.__traceback__)
        frame = ([f for f in frames if _is_users(Path(f.filename), source)] or frames)[-1]
        where = f"in {frame.name}" if frame.filename.startswith("<") else frame.filename
        line = "" if isinstance(error, SyntaxError) else f" ({where}, line {frame.lineno})"
        message = " ".join(str(error).split())
        raise InputError(f"{place()}: {type(error).__name__}: {message}{line}") from error


def _is_users(file: Path, source: Source) -> bool:
    return file in source.files or bool(source.snapshots and not is_library(str(file)))


def _policy(source: Source, case_name: str, load: Callable[[Spec, str], Any]) -> Policy:
    spec, wrapped = source.spec, source.wrap is not None
    held = {k: load(each, "object") for k, each in spec.objects.items() if each.kind == "object"}
    spec = spec.with_options(held)
    if spec.kind == "shipped":
        return make_policy(spec.target, case_name, **_with_forecaster(spec, load))
    if spec.kind == "agent":
        if wrapped and spec.target.lower().endswith(".zip"):
            return PredictorAgent(load_predictor(spec.target), spec.target)
        return load_agent(spec.target)
    policy = load(spec, "class")
    if spec.kind != "object" or makes_a_policy(policy):
        check_options(policy, spec.options)
        takes_one = hasattr(policy, "follow_wind")  # any other class gets the option's text
        options = _with_forecaster(spec, load) if takes_one else spec.options
        policy = as_policy(policy(**options), wrapped)
    for method, arguments in (("reset", "grid, history"), ("act", "observation")):
        if not callable(getattr(policy, method, None)):
            raise InputError(f"a policy needs the method {method}(self, {arguments})")
    return policy


def _with_forecaster(spec: Spec, load: Callable[[Spec, str], Any]) -> Mapping[str, Any]:
    """The spec's options, with the code that the option `forecaster` names in place of its text."""
    if not (named := spec.objects.get("forecaster")) or named.kind == "object":
        return spec.options
    make = load(named, "class")
    check_options(make, named.options)
    return {**spec.options, "forecaster": make(**named.options)}


def load_object(
    source: Source, modules: dict[str, ModuleType], memo: Memo, spec: Spec, what: str
) -> Any:
    """The object, class or function that a spec of the source stands for, within `importing`.

    The objects of one episode share `modules` and `memo`. `what` is the word for it in messages.
    """
    if held := spec.snapshot:
        if held.travels:
            module = unpack(held.content, modules, held.moved)
            install(modules)
        else:
            module = copied(held.content, memo)
        if spec.kind == "object":
            return module
    elif spec.kind == "file":
        module = import_file(Path(spec.target), source.files[Path(spec.target)])
    else:
        try:
            module = importlib.import_module(spec.target)
        except ModuleNotFoundError as error:
            if not f"{spec.target}.".startswith(f"{error.name}."):
                raise
            raise InputError(
                f"there is no module {spec.target}: install it, or give the file as "
                f"FILE.py:{what.upper()}"
            ) from error
    own = {
        name: value
        for name, value in vars(module).items()
        if makes_a_policy(value) and getattr(value, "__module__", None) == module.__name__
    }
    if not spec.name:
        acting = [name for name, value in own.items() if hasattr(value, "act")]
        if len(acting) != 1:
            found = ", ".join(acting) or "none with an act method"
            raise InputError(f"name the class, as FILE.py:CLASS; the file has {found}")
        return own[acting[0]]
    if not callable(getattr(module, spec.name, None)):
        raise unknown(what, spec.name, own)
    return getattr(module, spec.name)


def makes_a_policy(value: Any) -> bool:
    """Whether this is a class or a function, which is called to get the policy."""
    return isinstance(value, type | partial) or inspect.isroutine(value)


def check_options(make: Callable[..., Any], options: Mapping[str, Any]) -> None:
    """Raise an `InputError` unless the class or function can be called with these options."""
    parameters = inspect.signature(make).parameters
    if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in parameters.values()):
        for name in options:
            if name not in parameters:
                raise unknown("option", name, parameters)
    for name, parameter in parameters.items():
        starred = parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        if parameter.default is parameter.empty and not starred and name not in options:
            hint = ". A function of the observation goes in policies.agents.Agent(function)"
            raise InputError(
                f"option {name} has no default: give it, as in :{name}=VALUE"
                + hint * name.startswith("obs")
            )
