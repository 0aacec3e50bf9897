"""The simulator and the graph observation, beside the vector environment's plain step."""

from typing import Any

import gymnasium
import numpy as np

from benchmarks.timing.clock import Contender, Stopwatch, take_turns
from benchmarks.timing.environments import NUM_ENVS, VECTOR_STEPS, vector
from benchmarks.timing.tables import Table, spread
from edgym import Simulator
from edgym.wrappers import GraphObservation

IDS = ("edgym/IEEE14-v0", "edgym/IEEE118-v0", "edgym/RTS73-v0", "edgym/RTS73UC-v0")


def measure(rounds: int) -> Table:
    """All under balanced control and random actions."""
    rows = []
    for env_id in IDS:
        contenders = {"plain": vector(env_id), "graphs": vector(env_id, wrap=GraphObservation)}
        timings = take_turns(env_id, contenders | {"simulator": _simulator(env_id)}, rounds)
        plain = timings["plain"].seconds
        ratios = (spread(timings[name].seconds / plain, "×") for name in ("simulator", "graphs"))
        rows.append([f"`{env_id}`", spread(1e6 * plain), *ratios])
    return Table(
        "Planning and graphs",
        ["environment", "µs a step", "time of `Simulator`", "time with `GraphObservation`"],
        rows,
        f"{NUM_ENVS} sub-environments, or as many rollouts on their weather.",
    )


def _simulator(env_id: str) -> Contender:
    envs: Any = gymnasium.make_vec(env_id, num_envs=NUM_ENVS).unwrapped
    simulator, case, random = Simulator(envs.grid), envs.case, np.random.default_rng(0)
    envs.reset(seed=0)
    seen = envs.direct_observation()
    later = seen["step"].astype(int) + np.arange(1, VECTOR_STEPS)
    weather = np.concatenate(list(case.available_at(later).values()), axis=-1), case.demand[later]

    def one_round(watch: Stopwatch) -> None:
        actions = random.uniform(-1, 1, (NUM_ENVS, VECTOR_STEPS, simulator.action_size))
        watch.call(simulator.rollout, seen, actions, *weather, count=VECTOR_STEPS * NUM_ENVS)

    return one_round
