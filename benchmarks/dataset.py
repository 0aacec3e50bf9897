"""Write a policy's episodes on a case's train split as a Minari dataset, for offline RL.

It goes where Minari keeps its datasets: $MINARI_DATASETS_PATH, or else ~/.minari/datasets. Every
stored transition is what the environment does with the stored action.
"""

import json
import math
import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from tqdm import tqdm

from benchmarks import flags
from benchmarks.cli import run_command
from benchmarks.execution.workers import Call, all_cores
from benchmarks.offline.collection import Collected, Recording, collect
from benchmarks.scoring.plan import Plan, describe_all, make_plans
from benchmarks.scoring.runner import Run, check_limits, local_runner
from edgym import InputError, load_case
from edgym.envs.balancing import ACTIONS
from edgym.errors import import_extra
from edgym.files import slug
from edgym.io.case.folder import DATA, case_folder


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    add = parser.add_argument
    add("--policy", required=True, metavar="SPEC", help="as for evaluate")
    flags.add_run_flags(parser)
    add("--control", choices=["balanced", "direct"], default="balanced", help="default: balanced")
    add("--actions", choices=ACTIONS, default="groups", help="as the environment's argument")
    about = "the standard deviation of noise on the actions, as a share of a ramp (default: 0)"
    add("--noise", type=float, default=0.0, metavar="X", help=about)
    add("--name", metavar="ID", help="the dataset's id (default: edgym/CASE/POLICY-v0)")
    add("--overwrite", action="store_true", help="replace a dataset that has this id")
    add("--workers", type=int, metavar="N", help="processes (default: one for each core)")
    flags.add_time_limit(parser)
    add("--json", action="store_true", help="print the summary as JSON")


def run(arguments: Namespace) -> None:
    """Collect the episodes, write them, and print what they cost."""
    recording = _recording(arguments)
    check_limits(arguments.workers, arguments.time_limit)
    for module in ("minari", "h5py"):
        import_extra(module, "offline")
    from benchmarks.offline import storage

    options = flags.run_options(arguments)
    (plan,) = make_plans([Run(arguments.policy, split="train", **options)], arguments.workers != 0)
    name = arguments.name or _default_name(plan, recording)
    storage.check_free(name, arguments.overwrite)
    folder = case_folder(arguments.case).resolve()
    case = folder.name if folder.parent == DATA.resolve() else load_case(folder)
    env = {name: options[name] for name in ("ramp_scale", "episode_steps")}
    env |= {"control": recording.control, "actions": recording.actions}
    command = _command(vars(arguments) | {"case": storage.case_name(case)})
    summary = {"dataset": name, "policy": arguments.policy, "command": command}
    summary |= {"episodes": len(plan.tasks), "steps": sum(task.steps for task in plan.tasks)}

    def episodes(collected: Iterator[Collected]) -> Iterator[dict[str, Any]]:
        for each in tqdm(
            collected, total=len(plan.tasks), unit=" weeks", leave=False, disable=None
        ):
            for key, cost in each.costs.items():
                summary[key] = summary.get(key, 0.0) + cost / len(plan.tasks)
            yield each.episode

    workers = min(all_cores() if arguments.workers is None else arguments.workers, len(plan.tasks))
    with flags.results_only(arguments), local_runner(workers, arguments.time_limit) as pool:
        describe_all([plan], pool, workers)
        calls = [
            Call(collect, plan.packed_case, (plan.source, task, recording), task.place)
            for task in plan.tasks
        ]
        with closing(pool(calls)) as finished:
            stream = episodes(_in_order(finished))
            path = storage.write_dataset(name, stream, case, env, lambda: summary)
    print(json.dumps(summary) if arguments.json else _report(summary, path, recording))


def _recording(arguments: Namespace) -> Recording:
    if not 0 <= arguments.noise < math.inf:
        raise InputError(f"--noise must be a number of at least 0, not {arguments.noise:g}")
    if arguments.control == "direct" and arguments.actions != "groups":
        raise InputError(
            "--actions belongs to balanced control: leave it out with --control direct"
        )
    if arguments.wrap:
        raise InputError(
            "--wrap does not apply, as a dataset holds the environment's own observations and "
            "actions: record an agent behind wrappers with minari.DataCollector"
        )
    return Recording(arguments.control, arguments.actions, arguments.noise)


def _default_name(plan: Plan, recording: Recording) -> str:
    spec = plan.source.spec
    words = [spec.name or Path(spec.target).stem, *(f"{k}-{v}" for k, v in spec.options.items())]
    words += [w for w in (recording.control, recording.actions) if w not in ("balanced", "groups")]
    words += [f"noise-{recording.noise:g}"] if recording.noise else []
    case, policy = (slug(text).replace(".", "_") for text in (plan.case.name, "-".join(words)))
    # Minari would take a folder `data` for a dataset's own.
    return f"edgym/{'data_' if case == 'data' else case:_<2}/{policy}-v0"


def _in_order(finished: Iterator[tuple[int, Collected]]) -> Iterator[Collected]:
    waiting, following = {}, 0
    for index, value in finished:
        waiting[index] = value
        while following in waiting:
            yield waiting.pop(following)
            following += 1


def _command(arguments: dict[str, Any]) -> str:
    words = []
    for name in ("policy", "case", "weeks", "ramp_scale", "control", "actions", "noise", "seed"):
        if (value := arguments[name]) is not None:
            words += [f"--{name.replace('_', '-')}", str(value)]
    return f"edgym dataset {shlex.join(words)}"


def _report(summary: dict[str, Any], path: Path, recording: Recording) -> str:
    own = summary["policy_cost"]

    def beside(key: str) -> str:
        change = f" ({(summary[key] - own) / abs(own):+z.2%})" if own else ""
        return f"${summary[key]:.1f}{change}"

    lines = [
        f"Wrote {summary['steps']:,} steps of {summary['policy']} to {path}",
        f"On these weeks the policy costs ${own:.1f} a step.",
    ]
    if recording.control == "balanced":
        lines.append(f"Mapped to balanced actions, it costs {beside('mapped_cost')}.")
    if recording.noise:
        lines.append(f"With the noise, it costs {beside('dataset_cost')}.")
    return "\n".join([*lines, f"Load it with: minari.load_dataset({summary['dataset']!r})"])


if __name__ == "__main__":
    raise SystemExit(run_command("dataset"))
