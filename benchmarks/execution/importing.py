"""Gives every episode the user's modules anew: their files are run, and memory is laid on top."""

import importlib
import sys
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from benchmarks.execution.sources import Source

_OURS = ("policies", "benchmarks")


class _Frozen(SourceFileLoader):
    """Finds and loads the source's files, with the content that they had when the run began."""

    def __init__(self, files: Mapping[Path, bytes], name: str = "", path: str = "") -> None:
        super().__init__(name, path)
        self.files = files

    def find_spec(self, name: str, path: Sequence[str] | None, _: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None or Path(spec.origin) not in self.files:
            return None
        spec.loader = _Frozen(self.files, name, spec.origin)
        return spec

    def get_code(self, fullname: str) -> CodeType:
        return compile(self.files[Path(self.path)], self.path, "exec", dont_inherit=True)


@contextmanager
def importing(source: Source) -> Iterator[None]:
    """Within this block the source's modules can be imported. Afterwards the caller's are back."""
    before, files, finder = dict(sys.modules), set(map(str, source.files)), _Frozen(source.files)
    hidden = _having(before if files else {}, "__file__", files.__contains__) - {"__main__"}
    packages = tuple(f"{name}." for name in hidden)
    hidden |= {name for name in before if name.startswith(packages)}  # some have no file
    if source.spec.kind not in ("file", "module"):  # the caller's objects need its own modules
        hidden -= {name for held in source.snapshots if not held.travels for name in held.modules}
    for name in sorted(hidden):
        _put(name, None)
    # Our packages hide a user's of the same name, so their modules are looked up behind ours.
    paths: Any = {"": sys.path} | {name: before[name].__path__ for name in _OURS}
    originals = {name: path[:] for name, path in paths.items()}
    for name, path in paths.items():
        path += [str(root / name) for root in source.roots]
    sys.meta_path.insert(0, finder)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        for name, path in paths.items():
            path[:] = originals[name]
        new = {name: it for name, it in list(sys.modules.items()) if it is not before.get(name)}
        for name in sorted(hidden | _having(new, "__loader__", lambda it: isinstance(it, _Frozen))):
            _put(name, before.get(name))


def run_modules(names: Iterable[str]) -> dict[str, ModuleType]:
    """Import modules that come from memory, for what their files do to libraries."""
    modules = {}
    for name in names:
        show, warnings.showwarning = warnings.showwarning, lambda *_: None  # the caller had them
        try:
            try:
                module = importlib.import_module(name)
            finally:
                warnings.showwarning = show
        except (Exception, SystemExit) as error:
            warnings.warn(
                f"the file of the module {name} can't be run again ({error!r}), so episodes may "
                "lack what it does to libraries",
                stacklevel=1,
            )
        else:
            if isinstance(getattr(module, "__loader__", None), _Frozen):  # never the caller's own
                modules[name] = module
    return modules


def install(modules: Mapping[str, ModuleType]) -> None:
    """Make `import` give these modules, until the `importing` block ends."""
    for name, module in sorted(modules.items()):
        if name != "__main__":
            module.__loader__ = _Frozen({})
            module.__spec__ = spec_from_file_location(name, vars(module).get("__file__") or "")
            _put(name, module)


def import_file(path: Path, content: bytes) -> ModuleType:
    """Run a file as a module, once within each `importing` block."""
    package = f"_edgym_user_{zlib.crc32(bytes(path.parent))}"  # for its relative imports
    if (name := f"{package}.{path.stem.replace('.', '_')}") not in sys.modules:
        folder, module = sys.modules.get(package, ModuleType(package)), ModuleType(name)
        folder.__path__, module.__file__, module.__package__ = (
            [str(path.parent)],
            str(path),
            package,
        )
        install({package: folder, name: module})
        exec(compile(content, path, "exec", dont_inherit=True), vars(module))
    return sys.modules[name]


def _having(modules: Mapping[str, ModuleType], key: str, test: Callable[[Any], bool]) -> set[str]:
    return {n for n, m in modules.items() if test(getattr(m, "__dict__", {}).get(key))}


def _put(name: str, module: ModuleType | None) -> None:
    """Set or remove a module, in `sys.modules` and in its package."""
    parent, _, child = name.rpartition(".")
    package = getattr(sys.modules.get(parent), "__dict__", {})
    # A package's function may have its module's name, and then keeps it.
    is_free = isinstance(package.get(child, sys), ModuleType)
    for holder, key in ((sys.modules, name), (package if is_free else {}, child)):
        holder.update({key: module}) if module else holder.pop(key, None)
