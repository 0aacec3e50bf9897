"""What is frozen of each release. A release's folder holds only what it added or changed."""

import json
import shutil
from pathlib import Path
from typing import NamedTuple

FROZEN = Path(__file__).with_name("frozen")
_SMALL = "--case case --steps 192 --set stages=3 --set copies=4 --set width=8 --set batch_size=32"
_PPO = f"{_SMALL} --seed 2 --set variants=2 --set n_steps=16"
_SAC = f"{_SMALL} --set variants=0 --algo sac --set buffer_size=192 --set learning_starts=16"
_MODES = "balanced units direct vector-balanced vector-direct"
_TASKS = "options direct-options vector-options augment safety vector-safety graph"


class Release(NamedTuple):
    version: str
    commit: str
    folder: Path
    modes: dict[str, str]  # of the pinned episodes, by case; `episodes.make` reads their words
    training: dict[str, str]  # the flags of `edgym train`, by the run's folder
    learned: list[str]  # files of weights
    scoring: dict  # the keywords of its stored results, kept episodes and sweep

    def __str__(self):
        return self.version

    def read(self, name):
        return json.loads((self.folder / name).read_text(encoding="utf-8"))

    def copy_examples(self, folder):
        """Its examples, with those that it took over from earlier releases."""
        for release in RELEASES[: RELEASES.index(self) + 1]:
            shutil.copytree(release.folder / "examples", folder, dirs_exist_ok=True)


RELEASES = [
    Release(
        "0.1.0",
        "5448ac8",
        FROZEN,
        dict.fromkeys(["ieee14", "ieee14-noisy", "ieee118", "own"], _MODES)
        | {"congested": f"{_MODES} overloaded"},
        {"ppo": _PPO, "sac": _SAC},
        [
            "ppo/agent.npz",
            "ppo/model.zip",
            "sac/agent.npz",
            "sac/model.zip",
            "mine.zip",
            "value.npz",
        ],
        {"weeks": 1},
    ),
    Release(
        "0.2.0",
        "91174df",
        FROZEN / "0.2.0",
        {
            "ieee14": f"{_TASKS} direct-augment vector-augment",
            "ieee118-sites": "balanced direct",
            "rts73": f"{_MODES} {_TASKS}",
            "own": f"{_MODES} direct-augment",
        },
        {"ppo": f"{_PPO} --max-violation 5"},
        ["ppo/agent.npz", "ppo/model.zip", "value.npz"],
        {"case": "case", "weeks": 2, "episode_steps": 48},
    ),
]
V1, V2 = RELEASES
