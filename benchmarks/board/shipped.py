"""The entries of the shipped policies: rebuilding them, and verifying that they still hold."""

import hashlib
import io
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.board.entry import BOUND, REPLAYED, RERUN, Entry, Scored, read_entries
from benchmarks.execution.sources import gather
from benchmarks.execution.specs import parse_spec
from benchmarks.reports.formatting import warn_of_caps
from benchmarks.scoring.audit import audit
from benchmarks.scoring.result import Result, Run, package_versions
from benchmarks.scoring.runner import score
from benchmarks.scoring.trace import write_csv
from edgym import InputError, load_case
from edgym.case import STEPS_PER_DAY, STEPS_PER_WEEK
from edgym.files import write_text
from policies import registry
from policies.agents.shipped import shipped_seeds, training_record
from policies.registry import POLICIES, policy_class, tuned_options

AUDIT_STEPS = 200  # more than a day, so that some cuts come after a midnight's refit
# Other machines and versions of HiGHS may break a near tie otherwise, and the ramps carry that on.
TOLERANCE = 0.005


def shipped_specs(case: str, names: Sequence[str] = ()) -> dict[str, list[str]]:
    """For each policy that the case has, its specs: one, or one for each seed of an agent."""
    specs = {}
    for name in names or POLICIES:
        if POLICIES[name].startswith(shipped_seeds.__module__):
            specs[name] = [f"{name}:seed={seed}" for seed in shipped_seeds(name, case)]
        else:
            specs[name] = [name]
    return {name: found for name, found in specs.items() if found}


def rebuild(folder: Path, case: str, names: Sequence[str], store: Path, **pool: Any) -> None:
    """Audit the policies, score them, and write each entry as soon as its runs are complete."""
    specs = shipped_specs(case, names)
    _audit_once(
        [found[0] for name, found in specs.items() if name != registry.BOUND], case, store, pool
    )
    done: dict[str, Result] = {}

    def write_when_complete(result: Result) -> None:
        done[result.run.policy] = result
        name = parse_spec(result.run.policy).target
        warn_of_caps([result.summary()])
        if all(spec in done for spec in specs[name]):
            _entry(name, [done[spec] for spec in specs[name]]).write(folder)

    runs = [Run(spec, case) for found in specs.values() for spec in found]
    score(runs, store=store, on_result=write_when_complete, **pool)
    for path, entry in {} if names else read_entries(folder, case).items():
        if entry.status != REPLAYED and entry.name not in specs:
            path.unlink()  # its policy is no longer shipped


def _audit_once(specs: Sequence[str], case: str, store: Path, pool: dict[str, Any]) -> None:
    def receipt(spec: str) -> Path:
        source = gather(parse_spec(spec))
        facts = [
            spec,
            source.digest,
            tuned_options(source.spec.target, case),
            load_case(case).digest,
        ]
        return store / "audited" / hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:20]

    if due := [spec for spec in specs if not receipt(spec).exists()]:
        limits = {name: pool[name] for name in ("workers", "time_limit") if pool.get(name)}
        for verdict in audit(due, case, steps=AUDIT_STEPS, **limits):
            if verdict.outcome != "passes":
                finding = verdict.findings[0]
                raise InputError(f"{verdict.policy} fails the audit on {case}: {finding}")
            write_text(receipt(verdict.policy), f"{verdict}\n")


def _entry(name: str, results: Sequence[Result]) -> Entry:
    first, runs = results[0], []
    for result in results:
        weeks, file = [episode.trace for episode in result.episodes], io.BytesIO()
        write_csv(file, weeks)
        runs.append(
            Scored.of(result.run.policy, hashlib.sha256(file.getvalue()).hexdigest(), weeks)
        )
    # CPU time, which other work on the machine distorts far less than the clock.
    seconds = np.mean([result.metrics["cpu_seconds_per_decision"] for result in results])
    return Entry(
        name=name,
        case=first.case.name,
        case_sha256=first.case.digest,
        status=BOUND if first.is_bound else RERUN,
        seconds_per_decision=float(f"{seconds:.3g}"),
        training=_training(name, results),
        options=_tunable(name, first),
        versions=package_versions(),
        runs=runs,
        lower_bound=first.summary().get("lower_bound"),
    )


def _tunable(name: str, result: Result) -> dict[str, Any]:
    """The options that validation may choose. The rest are the policy's plain defaults."""
    chosen = {*getattr(policy_class(name), "SWEEP", ()), *tuned_options(name, result.case.name)}
    return {key: value for key, value in result.options.items() if key in chosen}


def _training(name: str, results: Sequence[Result]) -> str:
    case = results[0].case.name
    if results[0].run.policy == name:
        describe = getattr(policy_class(name), "training_budget", None)
        return describe(case) if describe else ""
    trainings = [training_record(name, case, result.options["seed"]) for result in results]
    steps, seconds = (
        np.mean([each[key] for each in trainings]) for key in ("steps", "cpu_seconds")
    )
    return f"{steps / 1e6:.3g} million steps, {seconds / 60:.1f} CPU minutes a seed"


def verify(
    folder: Path,
    cases: Sequence[str],
    names: Sequence[str],
    weeks: int | None,
    tolerance: float = TOLERANCE,
    quick: bool = False,
    **pool: Any,
) -> Iterator[tuple[bool, str]]:
    """For each shipped policy, whether today's code gives its entry, and a line that says so.

    `quick` runs only the first day, or the first week where a day can't be compared.
    """
    due: list[tuple[Entry, Scored]] = []
    for case in cases:
        entries = {e.name: e for e in read_entries(folder, case).values() if e.status != REPLAYED}
        specs = shipped_specs(case, names)
        for name in names or {**specs, **entries}:
            entry = entries.get(name)
            if specs.get(name, []) != [run.policy for run in (entry.runs if entry else [])]:
                fault = "its entry is not for what is shipped" if entry else "it has no entry"
                yield False, f"{case} {name}: {fault}"
            elif entry and entry.case_sha256 != load_case(case).digest:
                yield False, f"{case} {name}: its entry was made on other data"
            elif entry:
                due += [(entry, run) for run in entry.runs]

    def one_day(entry: Entry, run: Scored) -> bool:
        # The bound plans the whole week at once.
        return quick and run.first_day_cost is not None and entry.status != BOUND

    def rerun(entry: Entry, run: Scored) -> Run:
        steps = STEPS_PER_DAY if one_day(entry, run) else STEPS_PER_WEEK
        count = 1 if quick else weeks and min(weeks, entry.weekly().shape[1])
        return Run(run.policy, entry.case, weeks=count, episode_steps=steps)

    results = score([rerun(*each) for each in due], **pool)
    for (entry, run), result in zip(due, results, strict=True):
        now, span = result.weekly["cost_mean"], "on the first day"
        then = np.array([run.first_day_cost])
        if not one_day(entry, run):
            then, span = np.array(run.weekly["cost_mean"][: len(now)]), "in each week"
        errors = np.abs(now / then - 1)
        week, label = int(np.argmax(errors)), f"{entry.case} {run.policy}"
        if (options := _tunable(entry.name, result)) != entry.options:
            yield False, f"{label}: its options are {options}, and its entry has {entry.options}"
        elif errors[week] > tolerance:
            yield (
                False,
                f"{label}: episode {week} costs {now[week]:.2f}, and {then[week]:.2f} in its entry",
            )
        else:
            yield True, f"{label}: agrees, within {errors[week]:.4%} {span}"
