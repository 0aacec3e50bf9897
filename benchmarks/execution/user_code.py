"""Tells a user's code from libraries, and finds what that code imports and names."""

import dis
import importlib
import sys
import sysconfig
import warnings
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import resolve_name
from itertools import takewhile
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import edgym
import policies

OUR_PACKAGES = tuple(
    Path(file).resolve().parent
    for file in (edgym.__file__, policies.__file__, Path(__file__).parent)
)


@cache
def is_library(file: str) -> bool:
    """Whether a file lies in Python's own library, in an installed package or in ours."""
    path, folders = Path(file).resolve(), [Path(sysconfig.get_path("stdlib")), *OUR_PACKAGES]
    installed = not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
    return installed or any(path.is_relative_to(folder.resolve()) for folder in folders)


def is_users_module(name: str) -> bool:
    """Whether this imported module is the user's own Python code. The script itself is not one."""
    module = sys.modules.get(name)
    if name == "__main__" or type(module) is not ModuleType or module.__name__ != name:
        return False
    if file := vars(module).get("__file__"):
        return file.endswith(".py") and not is_library(file)
    if folders := list(vars(module).get("__path__", ())):
        return not any(map(is_library, folders))
    return module.__spec__ is None and "." not in name  # made at run time


def is_importable(name: str) -> bool:
    """Whether `import` finds the file of this imported module, and may run it again."""
    module = sys.modules[name]
    if getattr(module.__spec__, "_initializing", False):  # its top is what began this run
        return False
    file = Path(vars(module).get("__file__") or "").absolute()
    return (name, file) in _module_files(name, [Path.cwd()])


class CodeFile(NamedTuple):
    """One of the user's files, as it was read."""

    content: bytes
    constants: list[Any]
    imports: list[str]
    root: Path  # the folder that it is imported from


def read_code(
    files: Iterable[Path], modules: Iterable[str], skip: Container[str] = ()
) -> dict[Path, CodeFile]:
    """These files and modules, and all the user's files that they import, but those of `skip`."""
    importlib.invalidate_caches()
    waiting, read = [(path.stem, path) for path in files], dict[Path, CodeFile]()
    roots = [*(path.parent for _, path in waiting), Path.cwd()]
    waiting += [found for name in modules for found in _module_files(name, roots)]
    for name, path in waiting:  # which grows
        if path in read or name in skip:
            continue
        package = name if path.stem == "__init__" else name.rpartition(".")[0]
        root = path.parents[min(package.count(".") + bool(package), len(path.parents) - 1)]
        read[path] = file = CodeFile(path.read_bytes(), [], [], root)
        # Loading the file will report its mistakes, with their lines.
        with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
            code = compile(file.content, path, "exec", dont_inherit=True)
            file.constants.extend(each for block in blocks(code) for each in block.co_consts)
            names = imports(code, f"_.{package}".rstrip("."))  # `_` stands for the root
            file.imports.extend(each.removeprefix("_.") for each in names)
        waiting += [found for each in file.imports for found in _module_files(each, roots)]
    return read


def _module_files(name: str, roots: list[Path]) -> Iterator[tuple[str, Path]]:
    """The user's files that `import name` runs: its own and its packages', by module."""
    parts, folders = name.split("."), list(map(str, roots))
    for index, part in enumerate(takewhile(str.isidentifier, parts)):
        found = [PathFinder.find_spec(part, [folder]) for folder in folders]
        specs = list(filter(None, [*found, None if index else _installed(part)]))
        folders = [each for spec in specs for each in spec.submodule_search_locations or ()]
        folders = [folder for folder in folders if not is_library(folder)]
        for file in [spec.origin for spec in specs if spec.origin]:
            if file.endswith(".py") and not is_library(file):
                yield ".".join(parts[: index + 1]), Path(file).absolute()


def _installed(name: str) -> ModuleSpec | None:
    """Where Python finds a package: on its path, or by the hook of an editable install."""
    return next(filter(None, (finder.find_spec(name, None) for finder in sys.meta_path)), None)


def imports(code: CodeType, package: str | None) -> Iterator[str]:
    """The full names that the code imports, inside its functions too. Some may be no modules."""
    for block in blocks(code):
        if dis.opmap["IMPORT_NAME"] not in block.co_code:  # disassembling is slow
            continue
        steps = [step for step in dis.get_instructions(block) if step.opname != "EXTENDED_ARG"]
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError):  # a relative import that leads nowhere
                    module = resolve_name("." * level.argval + step.argval, package)
                    yield from [module, *(f"{module}.{name}" for name in names.argval or ())]


def blocks(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of all functions and classes inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from blocks(constant)
