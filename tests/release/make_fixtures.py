"""Write a release's part of frozen/ with the code of that release. Nothing is ever made again.

    git worktree add ../release COMMIT
    PYTHONPATH=../release python tests/release/make_fixtures.py [PART ...]

This shows where the fixtures came from. It needs the extras `rl`, `pyomo` and `offline`.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, suppress
from pathlib import Path
from unittest.mock import Mock, patch

import numpy as np
import pandas as pd

import edgym

CHECKOUT = Path(edgym.__file__).parents[1]
sys.path.insert(0, str(Path(__file__).parents[2]))  # for `tests`, which the checkout has too
from tests import pages  # noqa: E402
from tests.release import episodes, names  # noqa: E402
from tests.release.releases import RELEASES  # noqa: E402

sys.path.pop(0)
(RELEASE,) = (release for release in RELEASES if release.version == edgym.__version__)
FOLDER, IS_FIRST = RELEASE.folder, RELEASE is RELEASES[0]
STOPPING = """\
from pathlib import Path

from my_policy import Cautious


class Stopping(Cautious):
    def reset(self, grid, history):
        if Path("stop").exists():
            assert not Path("begun").exists()
            Path("begun").touch()
        super().reset(grid, history)
"""


def write_json(name, content):
    (FOLDER / name).write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


def freeze(name, code):
    """Keep a program, unless an earlier release has the same."""
    earlier = [release.folder / name for release in RELEASES[: RELEASES.index(RELEASE)]]
    if not any(path.exists() and pages.same_code(code, pages.read(path)) for path in earlier):
        (FOLDER / name).parent.mkdir(parents=True, exist_ok=True)
        (FOLDER / name).write_text(code, encoding="utf-8")


def programs():
    for file in CHECKOUT.glob("examples/*.py"):
        freeze(f"examples/{file.name}", pages.read(file))
    for page in [CHECKOUT / "README.md", *CHECKOUT.glob("docs/**/*.md")]:
        blocks = [
            b.code for b in pages.blocks(pages.read(page)) if b.language == "python" and b.runs
        ]
        if blocks and page.parent.name == "tutorials":
            freeze(f"tutorials/{page.name}.py", "\n# %%\n".join(blocks))
        elif blocks:
            freeze(f"docs/{page.name}.py", "\n\n".join(blocks))


def costs():
    if IS_FIRST:
        write_json("examples.json", {f: episodes.example_costs(f) for f in episodes.EXAMPLES})
        return
    write_json("examples.json", {"message_passing.py": episodes.message_passing_costs(RELEASE)})
    subclasses = {
        f"{name} on {case}": episodes.subclass_costs(RELEASE, case, name)
        for case, classes in episodes.SUBCLASSES.items()
        for name in classes.split()
    }
    write_json("subclasses.json", subclasses)


def interface():
    from benchmarks.cli import COMMANDS
    from policies.options import options_of
    from policies.registry import POLICIES, policy_class

    text = "".join(map(pages.read, sorted(CHECKOUT.glob("docs/reference/*.md"))))
    listed = re.findall(r"^::: (.+)", text, re.M)
    content = {
        "reference": {k: v for name in listed for k, v in names.reference(name).items()},
        "flags": {command: " ".join(names.flags(command)) for command in COMMANDS},
        "options": {name: " ".join(options_of(policy_class(name))) for name in POLICIES},
    }
    write_json("interface.json", content)


def spaces():
    kinds = [(case, control) for case in episodes.SHIPPED for control in ("balanced", "direct")]
    write_json("spaces.json", {" ".join(kind): episodes.spaces(*kind) for kind in kinds})


def case():
    times = pd.date_range(
        "2024-01-01", "2024-02-05" if IS_FIRST else "2024-01-30", freq="h", tz="UTC"
    )
    hours = np.arange(len(times))
    wind = {"coast": 8 + 4 * np.sin(hours / 3), "Höhe 2": 7 + 3 * np.sin(hours / 5)}
    wind = pd.DataFrame(wind, times)
    load = 240 - 50 * np.cos(2 * np.pi * hours / 24) + 9 * np.sin(hours / 31)
    more = {}
    if not IS_FIRST:
        errors = np.random.default_rng(0).normal(size=(len(times), 3))
        sun = pd.Series(-50 * np.cos(2 * np.pi * hours / 24), times, name="roof").clip(0)
        more = {
            "wind_forecast": (wind + errors[:, :2]).round(),
            "wind_forecast_unit": "m/s",
            "solar": (sun * (0.8 + 0.2 * errors[:, 2]).clip(0, 1)).round(),
            "solar_forecast": (0.8 * sun).round(),
            "solar_unit": "MW",
            "solar_forecast_unit": "MW",
            "solar_bus": [4],
            "battery": ["4:10:30", "9:5:20"],
            "forecast_hours": 12,
        }
    edgym.new_case(
        "case",
        grid="ieee14",
        wind=wind.round(1),
        load=pd.Series(load, times).round(),
        wind_unit="m/s",
        load_unit="MW",
        farm_bus=[5, 9],
        farm_mw=100,
        quiet=True,
        **more,
    )
    keep("case")


def random_actions(env):
    random = np.random.default_rng(0)

    def act(_, seen):
        if not isinstance(seen, dict):
            return random.uniform(-1.1, 1.1, env.action_space.shape).round(2)
        near = {"thermal": seen["thermal"], "wind": 0.7 * seen["available"]}
        if "solar" in seen:
            near |= {"solar": 0.7 * seen["solar_available"], "battery": 0 * seen["battery"]}
        return {key: (mw + random.normal(0, 12, mw.shape)).round() for key, mw in near.items()}

    return act


def environments():
    congested = episodes.congested_case("congested")
    (FOLDER / "episodes").mkdir()
    for name, modes in RELEASE.modes.items():
        arrays = {}
        for mode in modes.split():
            env, start, steps = episodes.make(RELEASE, name, mode, congested)
            for key, values in episodes.run(env, start, steps, random_actions(env)).items():
                is_set_point = key.startswith("info") and values.ndim > 1 + ("vector" in mode)
                coarse = key.startswith("observation") or is_set_point
                arrays[f"{mode}/{key}"] = values.astype(np.float32) if coarse else values
        np.savez_compressed(FOLDER / "episodes" / f"{name}.npz", **arrays)
    places = {name: episodes.place(RELEASE, name, congested) for name in RELEASE.modes}
    write_json("digests.json", {name: edgym.load_case(at).digest for name, at in places.items()})


def command(name, flags, status=0, **variables):
    words = [sys.executable, "-m", f"benchmarks.{name}", *flags.split()]
    done = subprocess.run(words, capture_output=True, text=True, env=os.environ | variables)
    assert done.returncode == status, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()] if "--json" in flags else None


def keep(*names):
    for name in names:
        (FOLDER / name).parent.mkdir(exist_ok=True)
        (shutil.copytree if Path(name).is_dir() else shutil.copy)(name, FOLDER / name)


def results():
    RELEASE.copy_examples(".")
    # A run that stops in its second episode, while the file `stop` exists.
    Path("stopping.py").write_text(STOPPING)
    Path("stop").touch()
    if IS_FIRST:
        command("evaluate", "--policy my_policy.py --weeks 1 --out result")
        command("tune", "--policy my_policy.py --sweep risk=0.3 --weeks 1 --out tune")
        command("evaluate", "--policy stopping.py:Stopping --weeks 2 --workers 1 --out stopped", 2)
        keep("stopping.py")
    else:
        from benchmarks import evaluate_policy, tune_policy

        shutil.copytree(FOLDER / "case", "case")
        short = RELEASE.scoring | {"workers": 1}
        evaluate_policy(episodes.STORED_POLICIES, out="result", **short)
        tune_policy("my_policy.py", {"risk": [0.3]}, out="tune", **short)
        with suppress(edgym.InputError):
            evaluate_policy("stopping.py:Stopping", out="stopped", **short)
    shipped = "ieee14" if IS_FIRST else "rts73"
    command("evaluate", f"--policy my_policy.py --case {shipped} --out year")
    command("leaderboard", "add year --name Cautious --training none --entries entries")
    keep("result", "tune", f"entries/{shipped}", "stopped")


def dataset():
    variables = {"EDGYM_MAX_STEPS": "12", "MINARI_DATASETS_PATH": str(Path("datasets").resolve())}
    command("dataset", "--policy rule --case rts73 --noise 0.1 --name edgym/rule-v0", **variables)
    keep("datasets")


def learned():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    from benchmarks.cli import run_command
    from benchmarks.training import trainer
    from policies.agents.vec_env import DispatchVecEnv

    shutil.copytree(FOLDER / "case", "case")
    command("fit", "--case case --updates 20 --out value.npz")
    keep("value.npz")
    if "mine.zip" in RELEASE.learned:
        envs = VecNormalize(DispatchVecEnv(2, "case"))
        small = {"n_steps": 32, "policy_kwargs": {"net_arch": [8]}}
        PPO("MlpPolicy", envs, seed=0, device="cpu", **small).learn(128).save("mine")
        envs.save("mine_vecnormalize.pkl")
        keep("mine.zip", "mine_vecnormalize.pkl")

    for algo, flags in RELEASE.training.items():
        command("train", f"{flags} --out {algo}")
        first_stage = [trainer.export, Mock(side_effect=KeyboardInterrupt)]
        with patch.object(trainer, "export", lambda model, f=first_stage: f.pop(0)(model)):
            assert run_command("train", f"{flags} --out {algo}-stopped".split()) == 130
        for folder in (algo, f"{algo}-stopped"):
            shutil.rmtree(f"{folder}/tensorboard")  # its files are named after the machine
            keep(folder)

    shortened = {} if IS_FIRST else {"EDGYM_MAX_STEPS": str(RELEASE.scoring["episode_steps"])}
    policies = " ".join(f"--policy {policy}" for policy in RELEASE.learned)
    scores = command("evaluate", f"{policies} --case case --json", **shortened)
    write_json("learned.json", {score["policy"]: score["cost_mean"] for score in scores})


PARTS = [programs, case, costs, environments, results, learned]
PARTS += [] if IS_FIRST else [interface, spaces, dataset]

if __name__ == "__main__":
    commit = subprocess.check_output(["git", "-C", CHECKOUT, "rev-parse", "HEAD"], text=True)
    if not commit.startswith(RELEASE.commit):
        sys.exit(f"{CHECKOUT} is not the release: put a checkout of {RELEASE.commit} on PYTHONPATH")
    FOLDER.mkdir(exist_ok=True)
    for part in PARTS:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as folder, chdir(folder):
                part()
