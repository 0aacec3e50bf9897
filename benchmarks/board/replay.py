"""Makes an entry from a submitted run, by replaying its set-points. Nothing of it is executed."""

import gzip
import math
import zlib
from collections.abc import Generator, Sequence
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.api.folder import RESULT_FILE, read_results
from benchmarks.board.entry import REPLAYED, Entry, Scored
from benchmarks.scoring.result import is_as_measured, name_of
from benchmarks.scoring.trace import Trace, outcome_keys, stamp
from edgym import Case, load_case
from edgym.envs.single import DispatchEnv
from edgym.errors import InputError, unknown
from edgym.files import sha256
from edgym.io.case.folder import SHIPPED_CASES

TOLERANCE = 1e-6  # MW, and relative for dollars
_LONGEST_LINE = 1_000_000


def replayed_entry(
    folders: Sequence[Path], policies: Sequence[str], name: str, link: str, training: str
) -> Entry:
    """Each run that is chosen from the folders counts as one seed of the same policy."""
    chosen = [(folder, summary) for folder in folders for summary in _chosen(folder, policies)]
    for policy in policies:
        if all(policy not in (name_of(summary), summary.get("policy")) for _, summary in chosen):
            raise InputError(f"none of the runs scored {policy}: check --policy")
    case = load_case(chosen[0][1]["case"])
    runs: list[Scored] = []
    for folder, summary in chosen:
        if summary["case"] != case.name:
            raise InputError(f"{folder} is not on {case.name}: add each case's runs on their own")
        trace = folder / Path(str(summary.get("trace"))).name
        weeks, digest = replay(trace, case), sha256(trace)
        if summary.get("case_sha256") != case.digest:
            raise InputError(f"{folder} was made on other data than {case.name}: run it again")
        if any(run.trace_sha256 == digest for run in runs):
            raise InputError(f"{trace} is the same as another of the traces: give each seed once")
        # A spec may hold a path of the submitter's machine.
        spec = str(summary.get("policy")).replace("\\", "/").rpartition("/")[2]
        runs.append(Scored.of(spec[:200].encode(errors="replace").decode(), digest, weeks))
    times = [summary.get("seconds_per_decision") for _, summary in chosen]
    known = [time for time in times if isinstance(time, float) and 0 <= time < 1e9]
    return Entry(
        name=name,
        case=case.name,
        case_sha256=case.digest,
        status=REPLAYED,
        seconds_per_decision=float(np.mean(known)) if len(known) == len(times) else None,
        training=training,
        link=link,
        self_reported=["seconds_per_decision", "training"],
        runs=runs,
    )


def _chosen(folder: Path, policies: Sequence[str]) -> list[dict[str, Any]]:
    summaries = read_results(folder)
    specs = [name_of(summary) for summary in summaries]
    if not policies and len(summaries) > 1:
        raise InputError(f"{folder} holds {', '.join(specs)}: choose with --policy")
    if policies:
        summaries = [r for r in summaries if name_of(r) in policies or r.get("policy") in policies]
    if not summaries:
        raise unknown(f"policy in {folder}", policies[0], specs)
    for summary in summaries:
        if summary.get("case") not in SHIPPED_CASES:
            raise InputError(
                f"{folder / RESULT_FILE} is for the case {summary.get('case')!r}, and the "
                f"leaderboard has {', '.join(SHIPPED_CASES)}"
            )
        episodes = summary.get("episodes", [])
        is_from_start = isinstance(episodes, list) and episodes == list(range(len(episodes)))
        if not (summary.get("split") == "test" and is_as_measured(summary) and is_from_start):
            raise InputError(
                f"{folder} must be a run on the test split, without --ramp-scale, --wind-scale, "
                "--load-scale, --wind-shift or --episodes"
            )
    return summaries


def replay(path: Path, case: Case) -> list[Trace]:
    """The test split's weeks as the environment prices the file's set-points."""
    env, weeks = DispatchEnv(case, split="test", control="direct"), []
    env.reset(options={"episode": 0})
    *_, info = env.step(env.action_space.sample())  # any step shows which columns a trace has
    names = list(Trace.of(case, 0, 0, [info]).columns())
    with closing(_rows(path)) as rows:
        if next(rows, None) != names:
            raise InputError(
                f"{path} is not a trace of {case.name}: its first line must name the columns "
                f"{', '.join(names[:3])} ... {names[-1]}, as evaluate --out writes them"
            )
        line = 1
        for episode, first in enumerate(case.episodes("test")):
            observation, infos = env.reset(options={"episode": episode})[0], []
            for step in range(first, first + env.episode_steps):
                line += 1
                try:
                    stated = _parse(next(rows, None), names, case.time(step), episode)
                    observation, info = _step(env, observation, stated)
                except InputError as error:
                    place = f"episode {episode}, step {step - first}, {stamp(case.time(step))}"
                    raise InputError(f"{path}, line {line} ({place}): {error}") from error
                infos.append(info)
            weeks.append(Trace.of(case, episode, first, infos))
        if (more := next(rows, None)) is not None:
            problem = "goes on after the test split" if more else "is damaged at its end"
            raise InputError(f"{path}, line {line + 1}: the trace {problem}; make it again")
    return weeks


def _rows(path: Path) -> Generator[list[str], None, None]:
    """The cells of each line, and then an empty row if the file is damaged."""
    with path.open("rb") as file:
        packed = file.peek(2)[:2] == b"\x1f\x8b"
        lines = gzip.GzipFile(fileobj=file) if packed else file
        try:
            while line := lines.readline(_LONGEST_LINE):
                if line.strip():
                    yield line.decode("utf-8-sig").strip().replace('"', "").split(",")
        except (EOFError, OSError, zlib.error, UnicodeDecodeError):
            yield []


def _parse(
    row: list[str] | None, names: Sequence[str], time: np.datetime64, episode: int
) -> dict[str, float]:
    if row is None:
        raise InputError("the trace is cut short here; an entry needs the whole test split")
    if len(row) != len(names):
        raise InputError("the trace is cut or damaged here; make it again")
    if (_utc(row[0]), row[1]) != (time.item(), str(episode)):
        raise InputError(f"the trace has {row[0]!r:.40} of episode {row[1]!r:.20} in this place")
    stated = {}
    for name, cell in zip(names[2:], row[2:], strict=True):
        try:
            stated[name] = float(cell)
        except ValueError:
            stated[name] = math.nan
        if not math.isfinite(stated[name]):
            raise InputError(f"{name} is {cell!r:.40}, which is not a finite number")
    return stated


def _utc(cell: str) -> datetime | None:
    try:
        time = datetime.fromisoformat(cell)
        return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    except (ValueError, OverflowError):
        return None


def _step(env: DispatchEnv, observation: Any, stated: dict[str, float]) -> tuple[Any, Any]:
    grid = env.grid
    given = {"demand": "demand"} | {f"{r.key}_available": r.available_key for r in grid.renewables}
    for name, key in given.items():
        if abs(stated[name] - observation[key].sum()) > TOLERANCE:
            raise InputError(
                f"{name} is {stated[name]:.9g} MW and the case has {observation[key].sum():.9g}: "
                "the run was made on other data"
            )
    asked = {
        key: np.array([stated[f"{key}_{i + 1}"] for i in range(len(low))])
        for key, (low, _) in grid.action_bounds().items()
    }
    observation, _, _, _, info = env.step(asked)
    for kind, wanted in asked.items():
        index = int(np.argmax(np.abs(info[kind] - wanted)))
        if abs(info[kind][index] - wanted[index]) > TOLERANCE:
            problem = f" MW, which breaks its limit of {info[kind][index]:.9g} MW"
            if all(kind != assets.key for assets in grid.assets):
                problem = ", an order that the unit can't follow in this step"
            raise InputError(f"{kind}_{index + 1} is {wanted[index]:.9g}{problem}")
    follows = {name: info[name] for name in outcome_keys(grid)}
    for key in (key for key in grid.recorded if key not in asked):
        follows |= {f"{key}_{number}": value for number, value in enumerate(info[key], 1)}
    for name, value in follows.items():
        if not math.isclose(stated[name], value, rel_tol=TOLERANCE, abs_tol=1e-4):
            raise InputError(
                f"{name} is {stated[name]:.9g}, which is inconsistent: the set-points give "
                f"{value:.9g}"
            )
    return observation, info
