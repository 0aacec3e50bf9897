"""The training loop: learn for a stage, validate, save. It needs the extra `rl`."""

import io
import pickle
import sys
import time
from dataclasses import asdict, dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import stable_baselines3
import torch
from gymnasium.wrappers.vector import TransformReward
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from tqdm import tqdm

from benchmarks.training.lagrangian import Lagrangian, Multiplier
from benchmarks.training.recipes import UNRECORDED, PPORecipe, Recipe
from benchmarks.training.repeat import ActionRepeat
from benchmarks.training.shaping import ClippedPenalty, DiscountedStorage
from benchmarks.training.validation import Validation, rank
from edgym import Case, InputError
from edgym.envs.augment import augmented_case
from edgym.envs.committing import make_balancer
from edgym.envs.controls import agent_signature
from edgym.envs.features import layout_of
from edgym.files import write_bytes
from policies.agents.loading import WEIGHTS
from policies.agents.network import save_actor
from policies.agents.repeat import Repeated
from policies.agents.sb3 import export
from policies.agents.vec_env import DispatchVecEnv

CHECKPOINT = "checkpoint.pkl"
_CHECKPOINT_FORMAT = 2


@dataclass(frozen=True)
class Job:
    """What to train. `command` is the one that repeats it."""

    algo: str
    case: Case
    seed: int
    actions: str
    recipe: Recipe
    command: str
    max_violation: float | None = None  # MWh a week

    def settings(self) -> dict[str, Any]:
        """Everything that the result depends on."""
        own: dict[str, Any] = {"algo": self.algo, "seed": self.seed, "actions": self.actions}
        own |= {"case": self.case.digest, "max_violation": self.max_violation}
        return own | asdict(self.recipe)

    def signature(self) -> dict[str, Any]:
        """What the agent is made for."""
        grid, repeat = self.case.grid, self.recipe.repeat
        signature = agent_signature(grid, self.actions, layout_of(grid, self.case))
        return signature | ({"repeat": repeat} if repeat > 1 else {})


@dataclass
class Progress:
    """How far a run is, and its best stage. Checkpoints pickle it under this name."""

    steps: int = 0
    cpu_seconds: float = 0.0
    environment_seconds: float = 0.0
    best_steps: int = 0
    best_scores: dict[str, float] = field(default_factory=lambda: {"cost_mean": np.inf})
    best_actor: Any = None
    multiplier: Multiplier | None = None  # under a limit on the violation
    curve: tuple[tuple[int, float], ...] = ()  # each stage's steps, and its cost on validation


class _TimedEnv(DispatchVecEnv):
    seconds = 0.0

    def step_wait(self) -> Any:
        began = time.process_time()
        result = super().step_wait()
        self.seconds += time.process_time() - began
        return result


def train(job: Job, folder: Path) -> dict[str, Any]:
    """Train into `folder`, from its checkpoint if it has one; returns the run's summary."""
    torch.set_num_threads(1)  # the networks are too small for more, and one thread repeats
    clock, recipe = time.process_time(), job.recipe
    case = augmented_case(job.case, recipe.variants, job.seed) if recipe.variants else job.case
    env = _TimedEnv(recipe.copies, case, actions=job.actions, episode_steps=recipe.episode_steps)
    validate = Validation(job.case, job.actions, recipe.wind_shifts)
    vars(env.observation_space)["edgym"] = job.signature()
    if (folder / CHECKPOINT).exists():
        model, progress = _resume(job, env, folder / CHECKPOINT)
    else:
        model, progress = _new_model(job, env), Progress(multiplier=_multiplier(job))
    if progress.multiplier:
        env.stepper = Lagrangian(env.batch, progress.multiplier, recipe.rollout // recipe.copies)
    elif recipe.penalty_clip:
        env.stepper = ClippedPenalty(env.stepper, recipe.penalty_clip)
    if len(case.grid.batteries):
        env.stepper = DiscountedStorage(env.stepper, recipe.gamma ** (1 / recipe.repeat))
    env.stepper = TransformReward(env.stepper, lambda reward: reward * recipe.reward_factor)
    env.stepper = ActionRepeat(env.stepper, recipe.repeat)
    folder.mkdir(parents=True, exist_ok=True)
    curves = TensorBoardOutputFormat(str(folder / "tensorboard"))
    model.set_logger(Logger(None, [curves]))
    clock, env.seconds = clock - progress.cpu_seconds, progress.environment_seconds

    ends = recipe.stage_ends()
    bar = tqdm(total=ends[-1], initial=progress.steps, unit="step", unit_scale=True, mininterval=1)

    def advance(*_: Any) -> bool:
        bar.update(recipe.copies * recipe.repeat)
        return True

    try:
        for end in (end for end in ends if end > progress.steps):
            rate = recipe.learning_rate * (1 - (progress.steps + end) / 2 / ends[-1])
            model.lr_schedule = lambda _, rate=rate: rate
            actions = (end - progress.steps) // recipe.repeat
            model.learn(actions, advance, log_interval=None, reset_num_timesteps=False)

            actor = export(model)
            scores = validate(Repeated(actor, recipe.repeat))
            for name, value in scores.items():
                model.logger.record(f"validation/{name}", value)
            if progress.multiplier:
                model.logger.record("train/multiplier", progress.multiplier.value)
                model.logger.record("train/violation", progress.multiplier.violation)
            model.logger.dump(end)
            limit, best = job.max_violation, progress.best_scores
            if not progress.best_actor or rank(scores, limit) < rank(best, limit):
                progress.best_steps, progress.best_scores, progress.best_actor = end, scores, actor
                write_bytes(folder / "model.zip", _saved(model))
            bar.set_postfix_str(
                f"validation ${scores['cost_mean']:.1f}, "
                f"best ${progress.best_scores['cost_mean']:.1f}"
            )
            progress.steps, progress.cpu_seconds = end, time.process_time() - clock
            progress.environment_seconds = env.seconds
            progress.curve += ((end, round(scores["cost_mean"], 2)),)
            if end < ends[-1]:
                _save_checkpoint(job, model, env, progress, folder / CHECKPOINT)
            summary = _save_agent(job, progress, folder / WEIGHTS)
    except KeyboardInterrupt:
        bar.close()
        print("To go on from the last stage, repeat the command with --resume", file=sys.stderr)
        raise
    finally:
        bar.close()
        curves.close()
    (folder / CHECKPOINT).unlink(missing_ok=True)
    return summary


def _new_model(job: Job, env: DispatchVecEnv) -> Any:
    model = _algorithm(job)("MlpPolicy", env, device="cpu", seed=job.seed, **job.recipe.arguments())
    last_layer = model.policy.action_net if job.algo == "ppo" else model.actor.mu
    unit_actions = make_balancer(job.case.grid, job.actions).unit_entries
    with torch.no_grad():
        last_layer.bias[:unit_actions] += job.recipe.unit_bias
        if isinstance(job.recipe, PPORecipe):
            model.policy.log_std[:unit_actions] += job.recipe.unit_log_std
    return model


def _multiplier(job: Job) -> Multiplier | None:
    if job.max_violation is None:
        return None
    rollouts = job.recipe.steps / job.recipe.rollout
    return Multiplier.starting(job.max_violation, job.case.grid.penalties.shortfall, rollouts)


def _algorithm(job: Job) -> Any:
    return getattr(stable_baselines3, job.algo.upper())


def _saved(model: Any) -> bytes:
    content = io.BytesIO()
    model.save(content, exclude=["lr_schedule"])
    return content.getvalue()


def _save_agent(job: Job, progress: Progress, file: Path) -> dict[str, Any]:
    actor, scores = progress.best_actor, progress.best_scores
    summary = {
        "command": job.command,
        "settings": job.settings(),
        "steps": progress.steps,
        "best_steps": progress.best_steps,
        "curve": progress.curve,
        "finished": progress.steps >= job.recipe.steps,
        "cpu_seconds": round(progress.cpu_seconds, 1),
        "environment_seconds": round(progress.environment_seconds, 1),
        "validation_cost": scores["cost_mean"],
        "validation_penalty_frequency": scores["penalty_frequency"],
        "validation_penalty": scores["penalty_mean"],
        "validation_violation": scores.get("violation"),
        "multiplier": progress.multiplier and progress.multiplier.value,
        "versions": {name: version(name) for name in ("edgym", "stable-baselines3", "torch")},
    }
    save_actor(file, actor, job.signature(), summary)
    return summary


def _save_checkpoint(
    job: Job, model: Any, env: DispatchVecEnv, progress: Progress, file: Path
) -> None:
    state = {
        "format": _CHECKPOINT_FORMAT,
        "settings": job.settings(),
        "progress": progress,
        "model": _saved(model),
        "replay_buffer": getattr(model, "replay_buffer", None),
        "environment": env.batch.snapshot(),
        # Stable-Baselines3 draws from the action space and from the global generators.
        "action_space": model.action_space,
        "random": (np.random.get_state(), torch.get_rng_state()),  # noqa: NPY002
    }
    write_bytes(file, pickle.dumps(state, protocol=5))


class _Unpickler(pickle.Unpickler):
    """Format 1 holds the environment's state as a named tuple, where format 2 has a dict."""

    class _State:
        def __new__(cls, thermal: Any, wind: Any) -> Any:
            return {"thermal": thermal, "wind": wind}

    def find_class(self, module: str, name: str) -> Any:
        is_state = (module, name) == ("edgym.physics", "Dispatch")
        return self._State if is_state else super().find_class(module, name)


def _resume(job: Job, env: DispatchVecEnv, file: Path) -> tuple[Any, Progress]:
    try:
        state = _Unpickler(io.BytesIO(file.read_bytes())).load()
        written_in = state["format"]
    except Exception as error:  # unpickling can raise anything
        raise InputError(f"{file} is damaged: train again, with another --out") from error
    if written_in not in (1, _CHECKPOINT_FORMAT):
        raise InputError(f"{file} has format {written_in}: resume with the edgym that wrote it")
    check_settings(job, state["settings"], file.parent)
    model = _algorithm(job).load(io.BytesIO(state["model"]), env, "cpu", force_reset=False)
    if state["replay_buffer"] is not None:
        model.replay_buffer = state["replay_buffer"]
    model.action_space = state["action_space"]
    env.batch.restore(state["environment"])
    np.random.set_state(state["random"][0])  # noqa: NPY002
    torch.set_rng_state(state["random"][1])
    return model, state["progress"]


def check_settings(job: Job, earlier: dict[str, Any], folder: Path) -> None:
    """Refuse to go on with a run in `folder` whose `earlier` settings differ from the job's."""
    earlier = UNRECORDED | earlier
    for name, value in job.settings().items():
        if earlier.get(name) != value:
            was = "another case or ramp scale" if name == "case" else f"{name} {earlier.get(name)}"
            raise InputError(
                f"the run in {folder} has {was}: resume it with its own flags, or use another --out"
            )
