"""A policy's files on their way to another machine, which may run another operating system."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

from benchmarks.execution.sources import Source
from benchmarks.execution.specs import Spec


@dataclass(frozen=True, eq=False)
class Bundle:
    """A `Source` whose paths are relative text with `/`: POSIX can't unpickle a Windows `Path`."""

    specs: tuple[Spec, ...]  # the policy's, and its wrapper's if it has one
    paths: Mapping[str, str]  # where each option's value leads, if that is one of the files
    places: Mapping[str, str]  # the files and their folders, by the paths that objects may hold
    home: str
    roots: tuple[str, ...]
    files: Mapping[str, bytes]
    extras: Mapping[str, bytes]

    @classmethod
    def of(cls, source: Source) -> "Bundle":
        """The source's files, with the other files that it names read too."""
        home, specs = source.home, list(filter(None, [source.spec, source.wrap]))
        sent = {*source.files, *source.extras}
        texts = [text for s in specs for text in s.options.values() if isinstance(text, str)]
        places = {*sent, *(folder for path in sent for folder in path.parents)}
        return cls(
            tuple(_moved(spec, lambda target: _portable(home / target), {}) for spec in specs),
            {text: _portable(home / text) for text in texts if home / text in sent},
            {text: _portable(p) for p in places for text in (str(p), p.as_posix())},
            _portable(home),
            tuple(map(_portable, source.roots)),
            {_portable(path): content for path, content in source.files.items()},
            {_portable(path): path.read_bytes() for path in source.extras},
        )

    def unpack(self, folder: Path) -> Source:
        """Write the files below `folder`, laid out as they were. Returns the source there."""
        (folder / self.home).mkdir(parents=True, exist_ok=True)
        for name, content in {**self.extras, **self.files}.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)

        # A folder that this machine has too may be a shared one, which the policy writes in.
        moved = {
            text: str(folder / name)
            for text, name in self.places.items()
            if (folder / name).is_file() or not Path(text).exists()
        }

        def local(spec: Spec) -> Spec:
            texts = {key: text for key, text in spec.options.items() if isinstance(text, str)}
            paths = {k: str(folder / self.paths[v]) for k, v in texts.items() if v in self.paths}
            return _moved(spec, lambda target: str(folder / target), moved).with_options(paths)

        spec, *wrap = map(local, self.specs)
        files = {folder / name: content for name, content in self.files.items()}
        roots = tuple(folder / root for root in self.roots)
        return Source(spec, folder / self.home, roots, files, (), *wrap)


def _moved(spec: Spec, move: Callable[[str], str], places: Mapping[str, str]) -> Spec:
    return replace(
        spec,
        target=move(spec.target) if spec.kind in ("file", "agent") else spec.target,
        snapshot=spec.snapshot and replace(spec.snapshot, moved=places),
        objects={option: _moved(each, move, places) for option, each in spec.objects.items()},
    )


def _portable(path: PurePath) -> str:
    """A drive becomes a folder, and so does a name with characters that Windows forbids."""
    parts = filter(None, [path.drive, *path.parts[1:]])
    return "/".join(re.sub(r'[<>:"\\|?*]', "_", part) for part in parts)
