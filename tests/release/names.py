"""The names, arguments, flags and options that a release's docs offer."""

import argparse
import dataclasses
import importlib
import inspect
import pkgutil

P = inspect.Parameter


def parameters(function):
    """As in a signature: `name`, or `name=` with a default, and `*` before keyword-only ones."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == P.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if each.kind not in (P.VAR_POSITIONAL, P.VAR_KEYWORD):
            words.append(each.name + "=" * (each.default is not P.empty))
    return " ".join(words)


def takes_the_calls_of(function, released):
    """Whether the shortest and the longest calls that `released` allows are still allowed."""
    positional, _, keywords = (part.split() for part in released.partition("*"))
    names = [word.rstrip("=") for word in positional]
    signature = inspect.signature(function)
    try:
        signature.bind(*names, **dict.fromkeys(word.rstrip("=") for word in keywords))
        signature.bind(
            *(word for word in positional if "=" not in word),
            **dict.fromkeys(word for word in keywords if "=" not in word),
        )
    except TypeError:
        return False
    return list(signature.parameters)[: len(names)] == names


def reference(name):
    """A name of the API reference and the members shown with it, each with any parameters."""
    value = pkgutil.resolve_name(name)
    is_made_by_users = not getattr(value, "_is_protocol", False) and "Error" not in name
    found = {name: parameters(value) if is_made_by_users else None}
    if inspect.isclass(value):
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        found |= {f"{name}.{field.name}": None for field in fields if field.name[0] != "_"}
        for member, content in vars(value).items():
            if member[0] != "_" and not member.isupper():
                is_method = inspect.isfunction(content)
                found[f"{name}.{member}"] = parameters(content) if is_method else None
    return found


def flags(command):
    """A command's flags, and its actions with theirs."""

    def of(parser):
        for action in parser._actions:
            yield from action.option_strings
            if isinstance(action, argparse._SubParsersAction):
                for name, inner in action.choices.items():
                    yield from (f"{name}:{flag}" for flag in of(inner))

    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"benchmarks.{command.replace('-', '_')}").add_arguments(parser)
    return [flag for flag in of(parser) if not flag.endswith(("-h", "--help"))]
