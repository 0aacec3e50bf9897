"""Checks that no decision of a policy changes when what comes after it is altered."""

import pickle
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from tqdm import tqdm

from benchmarks.execution.workers import TIME_LIMIT, Call, Pool, Worker, all_cores
from benchmarks.scoring.perturbation import Cut, decisions, perturbed, write_copies
from benchmarks.scoring.plan import Plan, describe_all, make_plans
from benchmarks.scoring.result import Run
from benchmarks.scoring.runner import check_limits
from benchmarks.scoring.trace import stamp
from edgym import Case, InputError
from edgym.arrays import Floats
from edgym.assets.thermal import Units
from edgym.case import STEPS_PER_WEEK
from edgym.io.case.folder import case_folder
from edgym.io.series.hints import listing

TOLERANCE_MW = 1e-6
CUTS = 4


@dataclass(frozen=True)
class Verdict:
    """What the audit found for one policy."""

    policy: str
    outcome: Literal["passes", "peeks", "random"]
    findings: tuple[str, ...]

    def __str__(self) -> str:
        words = {"passes": "passes", "peeks": "sees the future", "random": "does not repeat"}
        return "\n  ".join([f"{self.policy} {words[self.outcome]}", *self.findings])


def audit(
    policies: Sequence[str],
    case: str | Path,
    *,
    split: str = "test",
    cuts: int = CUTS,
    steps: int = STEPS_PER_WEEK,
    seed: int = 0,
    wrap: Any = None,
    workers: int | None = None,
    time_limit: float = TIME_LIMIT,
) -> list[Verdict]:
    """A verdict for each spec. The arguments are the options of `edgym audit`."""
    check_limits(workers, time_limit, least_workers=1)
    if not 1 <= cuts <= 100:
        raise InputError(f"--cuts must be from 1 to 100, not {cuts}")
    if not 2 <= steps <= STEPS_PER_WEEK:
        raise InputError(f"--steps must be from 2 to {STEPS_PER_WEEK}, not {steps}")
    plans = make_plans([Run(policy, case, split, seed=seed, wrap=wrap) for policy in policies])
    with Pool(1, time_limit) as pool:
        describe_all(plans, pool.run)
    chosen = choose_cuts(plans[0].case, split, cuts, steps, seed)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="edgym-audit-")))
        threads = ThreadPoolExecutor(workers or all_cores())
        stack.callback(threads.shutdown, cancel_futures=True)

        def fresh(**environment: str) -> Worker:
            return stack.enter_context(closing(Worker(time_limit, environment)))

        unaltered = plans[0].packed_case
        jobs = [threads.submit(_decide, fresh(), unaltered, plans, chosen, {}) for _ in range(2)]
        for index, cut in enumerate(chosen):
            folder = scratch / str(index)
            worker = fresh(EDGYM_DATA=str(folder / "data"))
            jobs.append(threads.submit(_decide_perturbed, worker, plans, cut, folder))
        first, second, *changed = [job.result() for job in tqdm(jobs, "audit", leave=False)]
    return [
        _verdict(plan, chosen, first[i], second[i], [by_plan[i][0] for by_plan in changed])
        for i, plan in enumerate(plans)
    ]


def choose_cuts(case: Case, split: str, count: int, steps: int, seed: int) -> list[Cut]:
    """Calms in the windier half of the steps and gales in the other, where each tells most."""
    random, starts = np.random.default_rng(seed), np.array(case.episodes(split))
    candidates = starts[:, None] + np.arange(1, steps)
    wind = case.available[candidates - 1].sum(axis=-1)
    cuts = []
    for index in range(count):
        calm = index % 2 == 0
        suited = wind >= np.median(wind) if calm else wind <= np.median(wind)
        episode, offset = map(int, random.choice(np.argwhere(suited)))
        cuts.append(Cut(episode, offset + 1, int(candidates[episode, offset]), calm))
    return cuts


def _decide(
    worker: Worker,
    case: bytes,
    plans: Sequence[Plan],
    cuts: Sequence[Cut],
    copies: dict[Path, Path],
) -> list[list[Floats]]:
    """For each plan and each cut, the decisions before the cut."""

    def before(plan: Plan, cut: Cut) -> Floats:
        task = plan.tasks[cut.episode]
        arguments = (plan.source, task, cut.decisions, copies)
        return worker.run(Call(decisions, case, arguments, task.place))

    with closing(worker):
        return [[before(plan, cut) for cut in cuts] for plan in plans]


def _decide_perturbed(
    worker: Worker, plans: Sequence[Plan], cut: Cut, folder: Path
) -> list[list[Floats]]:
    case = perturbed(real := plans[0].case, cut)
    copies = write_copies(real, case, cut, case_folder(str(plans[0].run.case)), folder)
    return _decide(worker, pickle.dumps(case), plans, [cut], copies)


def _verdict(
    plan: Plan,
    cuts: Sequence[Cut],
    first: Sequence[Floats],
    second: Sequence[Floats],
    changed: Sequence[Floats],
) -> Verdict:
    def differences(others: Sequence[Floats]) -> list[tuple[Cut, str]]:
        found = []
        for cut, ours, theirs in zip(cuts, first, others, strict=True):
            gaps = np.abs(ours - theirs)
            if len(steps := np.flatnonzero(gaps.max(axis=1) > TOLERANCE_MW)):
                time = stamp(plan.case.time(cut.step - cut.decisions + int(steps[0])))
                later = f", and {len(steps) - 1} more" if len(steps) > 1 else ""
                size = _change(plan.case.grid.units, gaps[steps[0]]) + later
                found.append(
                    (cut, f"the decision of {time} (episode {cut.episode}) changed {size}")
                )
        return found

    name = plan.run.policy
    if unsteady := differences(second):
        finding = f"with nothing altered, {unsteady[0][1]}"
        fix = "randomness can't be told from peeking: seed your generator in reset()"
        return Verdict(name, "random", (finding, fix))
    if peeks := differences(changed):
        findings = [f"altered from {stamp(plan.case.time(c.step))}: {what}" for c, what in peeks]
        return Verdict(name, "peeks", tuple(findings))
    count = sum(cut.decisions for cut in cuts)
    finding = f"none of {count:,} decisions changed when what came after them was altered"
    return Verdict(name, "passes", (finding,))


def _change(units: Units, gaps: Floats) -> str:
    """In words, from the differences in a decision: its set-points, and last any orders."""
    set_points, orders = np.split(gaps, [len(gaps) - len(units) * len(units.order_bounds())])
    parts = [f"by {set_points.max():.3g} MW"] * bool(set_points.max() > TOLERANCE_MW)
    if len(changed := np.flatnonzero(orders > TOLERANCE_MW)):
        parts.append(f"in `commit` of {listing([units.name[unit] for unit in changed], 3)}")
    return " and ".join(parts)
