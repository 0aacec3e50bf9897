"""The folder that `evaluate --out` writes: result.json, and a trace and a picture a policy."""

import itertools
import shutil
from collections.abc import Container, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

from benchmarks.api import analysis_files
from benchmarks.execution.checkpoint import discard, identities, read_any_format
from benchmarks.execution.lock import locked
from benchmarks.scoring.result import Summary
from benchmarks.scoring.trace import Trace, write_csv
from edgym import Case
from edgym.errors import InputError
from edgym.files import replacing, sha256, slug, write_json

RESULT_FILE = "result.json"
CHECKPOINTS = "unfinished"  # the episodes of a run that has not ended


class OutputFolder:
    """A folder for the results of these names. A `with` block holds it, if it is not taken."""

    def __init__(self, path: str | Path, names: Sequence[str], overwrite: bool) -> None:
        self.path = path = Path(path).expanduser()
        self.checkpoints, self._overwrite = path / CHECKPOINTS, overwrite
        self._aside = self.checkpoints / ".edgym-output"
        self._was_empty = self.checkpoints.is_dir() and not any(self.checkpoints.iterdir())
        self._stems: list[str] = []
        for name in names:
            stem = slug(name.replace("\\", "/").rpartition("/")[2])
            self._stems.append(unique(stem, self._stems, "-{}"))

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(locked(self.path))
            self._refuse_earlier_result()
            if self.checkpoints.exists() and not self.checkpoints.is_dir():
                raise InputError(f"{self.checkpoints} is in the way: move it, or change --out")
            self._held = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def refuse_other_episodes(self, wanted: Sequence[Mapping[str, Any]]) -> None:
        """An unfinished run of anything else is neither mixed in nor thrown away unasked."""
        for kept in [] if self._overwrite else identities(self.checkpoints).values():
            changes = (
                [key for key in {**new, **kept} if kept.get(key) != new.get(key)] for new in wanted
            )
            if (changed := min(changes, key=len, default=None)) != []:
                which = f" that differs in {', '.join(changed)}" if changed else ""
                fix = "repeat that run to finish it"
                if changed and set(changed) <= {"policy source", "package versions"}:
                    which += ", so the policy or the version of edgym has changed"
                    fix = "finish it with those that began it"
                raise InputError(
                    f"{self.path} holds an unfinished run{which}: {fix}, choose another --out, or "
                    "add --overwrite"
                )

    def write(
        self,
        summaries: Sequence[Summary],
        traces: Sequence[Sequence[Trace]],
        cases: Sequence[Case | None],
    ) -> list[dict[str, Any]]:
        """Write the policies' files aside. Returns the summaries with their final paths."""
        from benchmarks.reports import plots

        self._refuse_earlier_result()
        aside, written = self._aside, []
        shutil.rmtree(aside, ignore_errors=True)
        policies = zip(summaries, traces, cases, self._stems, strict=True)
        for summary, episodes, case, stem in policies:
            trace, picture = aside / f"{stem}.csv.gz", aside / f"{stem}.png"
            with replacing(trace) as file:
                write_csv(file, episodes)
            plots.save(plots.worst_hours_of(summary, Trace.joined(episodes), case), picture)
            files = {"trace_sha256": sha256(trace), "trace": trace.name, "picture": picture.name}
            written.append({**summary, **files})
        write_json(aside / RESULT_FILE, {"format": written[0]["format"], "results": written})
        return [with_paths(summary, self.path) for summary in written]

    def publish(self) -> None:
        """Move the written files into place. Until then, an earlier result stays as it was."""
        for name in self._earlier_files():
            (self.path / name).unlink(missing_ok=True)
        if self._overwrite:
            analysis_files.discard(self.path / analysis_files.FOLDER)
        for name in self._names():
            (self._aside / name).replace(self.path / name)
        self._aside.rmdir()
        discard(self.checkpoints)
        if not self._was_empty:  # else it is the user's
            with suppress(OSError):  # it stays if it holds something of the user's
                self.checkpoints.rmdir()

    def _names(self) -> list[str]:
        """The result comes last: once it is there, all that it names is."""
        return [*(stem + end for stem in self._stems for end in (".csv.gz", ".png")), RESULT_FILE]

    def _earlier_files(self) -> list[str]:
        """What we wrote of the result that is being replaced. The result itself comes first."""
        from benchmarks.reports.interactive import page

        names = []
        with suppress(InputError, KeyError, TypeError):
            summaries = read_results(self.path)
            names = [Path(r[key]).name for r in summaries for key in ("trace", "picture")]
            names.insert(0, RESULT_FILE)
        if self._overwrite:
            with suppress(InputError, OSError):  # a file of that name may be the user's own
                names.append(page.destination(self.path).name)
        return names

    def _refuse_earlier_result(self) -> None:
        # With the result still aside, these files are the half-moved ones of this same run.
        interrupted = (self._aside / RESULT_FILE).exists()
        for name in [RESULT_FILE] if interrupted else reversed(self._names()):
            if not self._overwrite and (self.path / name).exists():
                raise InputError(
                    f"{self.path / name} exists already: choose another --out, or add --overwrite"
                )


def read_results(folder: Path) -> list[dict[str, Any]]:
    """The summaries in a folder's result.json, as they stand there."""
    path = folder / RESULT_FILE
    if not path.is_file():
        unfinished = identities(folder / CHECKPOINTS)
        fix = "finish that run" if unfinished else "give what evaluate --out wrote"
        raise InputError(f"there is no {path}: {fix}")
    summaries = read_any_format(path).get("results")
    if (
        not summaries
        or not isinstance(summaries, list)
        or not all(type(r) is dict for r in summaries)
    ):
        raise InputError(f"{path} holds no results: make it again with evaluate --out")
    return summaries


def with_paths(summary: Summary, folder: Path) -> dict[str, Any]:
    """The summary with the absolute paths of its files in this folder, in the place of names."""
    files = {key: folder.absolute() / Path(str(summary[key])).name for key in ("trace", "picture")}
    return {**summary, **{key: str(path) for key, path in files.items()}}


def unique(name: str, taken: Container[str], ending: str) -> str:
    """The name itself if it is free, or else with the first free number in `ending`, from 2."""
    numbered = (name + ending.format(number) for number in itertools.count(2))
    return next(free for free in itertools.chain([name], numbered) if free not in taken)
