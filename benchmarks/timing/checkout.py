"""A checkout of edgym in a process of its own, which runs workloads when it is asked to."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from benchmarks.timing.clock import Contender, Stopwatch
from edgym.errors import InputError

HERE = Path(__file__).parents[2]
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@dataclass(frozen=True)
class Workload:
    """Random steps of `num_envs` environments; with 0 of them, decisions of `policy`."""

    case: str  # a shipped one's name, or the path of a MATPOWER file
    num_envs: int
    steps: int  # a round
    options: dict[str, float] = field(default_factory=dict, hash=False)  # of the policy
    policy: str = "rob_dus"


def checked_folder(folder: Path) -> Path:
    """The absolute path of a checkout that the user has named."""
    folder = folder.expanduser().resolve()
    if not all((folder / package / "__init__.py").is_file() for package in ("edgym", "policies")):
        raise InputError(
            f"--baseline {folder} is not a checkout of edgym: "
            "give the folder that holds edgym/ and policies/"
        )
    return folder


class Checkout:
    """Use it in a `with` block. It runs on this Python, with the packages installed here."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.costs: dict[Workload, float] = {}  # dollars of all steps so far
        self.peak_mb: float | None = None

    def __enter__(self) -> Self:
        variables = os.environ | dict.fromkeys(_THREADS, "1") | {"PYTHONPATH": str(self.folder)}
        # -P keeps the script's own folder out of the import path.
        command = [sys.executable, "-P", str(Path(__file__).with_name("workloads.py"))]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=variables, text=True
        )
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.communicate()

    def has(self, workload: Workload) -> bool:
        """Whether it can build or ships the workload's case."""
        places = (self.folder / data / workload.case for data in ("data", "edgym/_data"))
        return workload.case.endswith(".m") or any(place.is_dir() for place in places)

    def run(self, workload: Workload, steps: int) -> float:
        """The CPU seconds of the workload's next `steps`."""
        process = self._process
        request = [workload.case, workload.num_envs, workload.policy, workload.options, steps]
        assert process.stdin and process.stdout
        with suppress(OSError):  # it has ended, which the missing answer shows
            print(json.dumps(request), file=process.stdin, flush=True)
        if not (answer := process.stdout.readline()):
            raise InputError(
                f"the edgym in {self.folder} stopped on {Path(workload.case).name}: "
                "its error is above. It must run with the packages that are installed here"
            )
        seconds, cost, self.peak_mb = json.loads(answer)
        self.costs[workload] = self.costs.get(workload, 0.0) + cost
        return float(seconds)

    def contender(self, workload: Workload) -> Contender:
        """One round of the workload. A step is one step of one sub-environment."""

        def one_round(watch: Stopwatch) -> None:
            watch.seconds += self.run(workload, workload.steps)
            watch.count += workload.steps * max(workload.num_envs, 1)

        return one_round
