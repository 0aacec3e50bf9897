"""Train a learning agent on a case's train split, and keep its best stage on validation.

The folder gets agent.npz (plain weights, for 'edgym evaluate --policy FOLDER'), model.zip (the same
agent for Stable-Baselines3) and tensorboard/. The test split is never read.
"""

import json
import math
import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from benchmarks.cli import run_command
from benchmarks.execution.lock import LOCK_FILE, locked
from benchmarks.flags import warn_if_edited
from benchmarks.training.recipes import RECIPES, recipe_for
from edgym import InputError, load_case
from edgym.envs.balancing import ACTIONS
from edgym.errors import import_extra, unknown
from edgym.files import slug
from policies import stored
from policies.agents.loading import WEIGHTS
from policies.options import options_of


def add_arguments(parser: ArgumentParser) -> None:
    """The command's flags."""
    add = parser.add_argument
    add("--algo", choices=list(RECIPES), default="ppo", help="default: %(default)s")
    add("--case", default="ieee14", metavar="NAME|FOLDER", help="default: %(default)s")
    add("--seed", type=int, default=0, metavar="N", help="default: %(default)s")
    add("--steps", metavar="N", help="environment steps (default: tuned for the case)")
    add("--ramp-scale", type=float, default=1.0, metavar="X", help="multiplies the units' ramps")
    about = "as the environment's argument (default: classes if units are committable, else groups)"
    add("--actions", choices=ACTIONS, help=about)
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a setting that is listed below; repeatable",
    )
    about = "a limit on shortfall, surplus and overload, in MWh a week: train a Lagrangian PPO"
    add("--max-violation", type=float, metavar="X", help=about)
    add("--out", type=Path, metavar="DIR", help="default: runs/ALGO-CASE-SEED")
    add("--resume", action="store_true", help="go on with an interrupted run")
    add("--json", action="store_true", help="print the run's summary as JSON")
    known = {name: o.about for kind in RECIPES.values() for name, o in options_of(kind).items()}
    parser.epilog = "settings:\n" + "\n".join(f"  {name:17}{known[name]}" for name in known)


def run(arguments: Namespace) -> None:
    """Train, or resume, and print the run's summary."""
    algo, seed = arguments.algo, arguments.seed
    if not 0 <= seed < 2**31:
        raise InputError(f"--seed must be from 0 to {2**31 - 1}, not {seed}")
    if (limit := arguments.max_violation) is not None:
        if not 0 < limit < math.inf:
            raise InputError(f"--max-violation must be above 0 MWh a week, not {limit:g}")
        if algo != "ppo":
            raise InputError(f"--max-violation trains a Lagrangian PPO: leave out --algo {algo}")
    changes = _changes(arguments)
    case = load_case(arguments.case)
    warn_if_edited(case)
    case = case.with_ramp_scale(arguments.ramp_scale)
    recipe = recipe_for(algo, case.name, **changes)
    ending = "" if limit is None else f"-limit-{limit:g}"
    folder = arguments.out or Path("runs", f"{algo}-{slug(case.name)}-{seed}{ending}")

    import_extra("stable_baselines3", "rl")
    import_extra("tensorboard", "rl")
    from benchmarks.training import trainer

    actions = arguments.actions or ("classes" if case.grid.units.committable.any() else "groups")
    job = trainer.Job(algo, case, seed, actions, recipe, _command(arguments, changes), limit)
    if arguments.resume and not (folder / "tensorboard").is_dir():
        raise InputError(f"there is no run to resume in {folder}: check --out, or drop --resume")
    with locked(folder):
        if not arguments.resume and any(path.name != LOCK_FILE for path in folder.iterdir()):
            fix = "add --resume to go on, or choose another --out"
            raise InputError(f"{folder} is not empty: {fix}")
        if (folder / WEIGHTS).exists() and not (folder / trainer.CHECKPOINT).exists():
            summary = stored.load(folder / WEIGHTS).header["training"]
            trainer.check_settings(job, summary["settings"], folder)
            if not summary["finished"]:
                fix = "train again, with another --out"
                raise InputError(f"{folder} has lost its checkpoint: {fix}")
        else:
            summary = trainer.train(job, folder)
    print(json.dumps(summary) if arguments.json else _report(summary, folder, arguments))


def _changes(arguments: Namespace) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    known = options_of(RECIPES[arguments.algo])
    steps = [] if arguments.steps is None else [f"steps={arguments.steps}"]
    for setting in [*steps, *arguments.set]:
        name, _, text = (part.strip() for part in setting.partition("="))
        if name not in known:
            raise unknown(f"setting of {arguments.algo}", name, known)
        try:
            value = float(text)
        except ValueError:
            raise InputError(f"{name} must be a number, not {text!r}") from None
        changes[name] = int(value) if value.is_integer() else value  # so that 4e6 is a count
    return changes


def _command(arguments: Namespace, changes: dict[str, Any]) -> str:
    words = ["--algo", arguments.algo, "--case", arguments.case, "--seed", str(arguments.seed)]
    words += _ramp_flag(arguments)
    if arguments.actions:
        words += ["--actions", arguments.actions]
    if arguments.max_violation is not None:
        words += ["--max-violation", str(arguments.max_violation)]
    for name, value in changes.items():
        words += ["--set", f"{name}={value}"]
    return f"python -m benchmarks.train {shlex.join(words)}"


def _ramp_flag(arguments: Namespace) -> list[str]:
    return [] if arguments.ramp_scale == 1 else ["--ramp-scale", str(arguments.ramp_scale)]


def _report(summary: dict[str, Any], folder: Path, arguments: Namespace) -> str:
    share = summary["environment_seconds"] / max(summary["cpu_seconds"], 0.1)
    flags = ["--policy", str(folder), "--case", arguments.case, *_ramp_flag(arguments)]
    return (
        f"Trained for {summary['steps']:,} steps in {summary['cpu_seconds']:.0f} s of CPU, "
        f"{share:.1%} of it in the environment.\n"
        f"Best on validation after {summary['best_steps']:,} steps: "
        f"${summary['validation_cost']:.1f} a step, "
        f"{summary['validation_penalty_frequency']:.2%} penalty steps.\n"
        f"{_constraint(summary, arguments.max_violation)}"
        f"Score it with: python -m benchmarks.evaluate {shlex.join(flags)}"
    )


def _constraint(summary: dict[str, Any], limit: float | None) -> str:
    if limit is None:
        return ""
    violation = summary["validation_violation"]
    fuel = summary["validation_cost"] - summary["validation_penalty"]
    verdict = "within" if violation <= limit else "and no stage was within"
    return (
        f"Without penalties it costs ${fuel:.1f}. "
        f"Its violation is {violation:.3g} MWh a week, {verdict} the limit of {limit:g}. "
        f"The multiplier ended at {summary['multiplier']:.0f} $/MWh.\n"
    )


if __name__ == "__main__":
    raise SystemExit(run_command("train"))
