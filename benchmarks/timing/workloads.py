"""A process that times workloads on whichever edgym it imports. `Checkout` starts it as a script.

It may use only what the first release had in public, so that it runs on every checkout. Each line
of input is a request in JSON, and gets one line of JSON as its answer.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from functools import cache
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

import edgym
from policies import make_policy

Round = Callable[[int], tuple[float, float]]  # the CPU seconds and the dollars of that many steps


@cache
def case_of(name: str) -> edgym.Case:
    """A shipped case, or a MATPOWER file through `new_case` with every default."""
    if not name.endswith(".m"):
        return edgym.load_case(name)
    with tempfile.TemporaryDirectory() as folder:
        return edgym.load_case(edgym.new_case(Path(folder) / "timed", name, quiet=True))


def random_steps(case: edgym.Case, num_envs: int) -> Round:
    """Balanced control with uniform random actions; one environment has its default wrappers."""
    env: Any
    if num_envs == 1:
        env = gymnasium.make("edgym/Dispatch-v0", case=case)
    else:
        env = gymnasium.make_vec("edgym/Dispatch-v0", num_envs, case=case)
    env.reset(seed=0)
    random = np.random.default_rng(0)

    def one_round(steps: int) -> tuple[float, float]:
        actions = random.uniform(-1, 1, (steps, *env.action_space.shape)).astype(np.float32)
        costs, start = [], time.process_time()
        for action in actions:
            *_, truncated, info = env.step(action)
            costs.append(info.get("cost", 0.0))  # a vector environment's reset has none
            if num_envs == 1 and truncated:
                env.reset()
        return time.process_time() - start, float(sum(map(np.sum, costs)))

    return one_round


def decisions(case: edgym.Case, name: str, options: dict[str, float]) -> Round:
    """A policy through the test split. An episode's first decision includes the policy's reset."""
    env: Any = gymnasium.make("edgym/Dispatch-v0", case=case, split="test", control="direct")
    policy = make_policy(name, case.name, **options)

    def each_step() -> Iterator[tuple[float, float]]:
        for episode in cycle(range(env.unwrapped.episode_count)):
            observation, _ = env.reset(options={"episode": episode})
            history, truncated = case.history(int(observation["step"][0])), False
            start = time.process_time()
            policy.reset(case.grid, history)
            while not truncated:
                action = policy.act(observation)
                seconds = time.process_time() - start
                observation, reward, _, truncated, _ = env.step(action)
                yield seconds, -reward
                start = time.process_time()

    running = each_step()
    return lambda steps: tuple(np.sum(list(islice(running, steps)), axis=0))


def peak_mb() -> float:
    """The most resident memory that this process has had. It is 0 unless on Linux or macOS."""
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # On Linux `getrusage` starts at the peak of the process that started this one.
    if not (status := Path("/proc/self/status")).exists():
        return 0.0
    return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def serve() -> None:
    """Go on with a workload for the steps that each request asks for."""
    running: dict[str, Round] = {}
    for line in sys.stdin:
        name, num_envs, policy, options, steps = json.loads(line)
        with redirect_stdout(sys.stderr):
            if (key := repr((name, num_envs, policy, options))) not in running:
                case = case_of(name)
                running[key] = (
                    random_steps(case, num_envs) if num_envs else decisions(case, policy, options)
                )
            seconds, cost = running[key](steps)
        print(json.dumps([seconds, cost, peak_mb()]), flush=True)


if __name__ == "__main__":
    serve()
