"""Steps of our environments beside Grid2Op's, and with unit commitment beside those without."""

import importlib
import importlib.util
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium
import numpy as np

from benchmarks.timing.clock import Contender, Stopwatch, take_turns
from benchmarks.timing.tables import Table, speed_up, spread
from edgym.errors import import_extra
from policies import make_policy

NUM_ENVS = 1024
SIZES = {  # our id, and Grid2Op's bundled case
    14: ("edgym/IEEE14-v0", "l2rpn_case14_sandbox"),
    118: ("edgym/IEEE118-v0", "l2rpn_wcci_2022"),
}
COMMITMENT_IDS = "edgym/RTS73-v0", "edgym/RTS73UC-v0"
SINGLE_STEPS, VECTOR_STEPS, PEER_STEPS = 1008, 36, 100  # a round
_WARM_UP = 12  # steps, in which the units leave their common starting point
_PEER_MOVE = 0.2  # share of a unit's ramp; larger random moves soon end in a game over


def measure(rounds: int) -> Table:
    """The time of a step on 14 and 118 buses."""
    rows, notes = [], []
    for buses, (env_id, peer_case) in SIZES.items():
        peer = Grid2Op(peer_case)
        contenders: dict[str, Contender] = {
            "single": single(env_id),
            f"vector, {NUM_ENVS} sub-environments": vector(env_id),
            "peer": peer,
        }
        timings = take_turns(f"environments, {buses} buses", contenders, rounds)
        theirs = timings.pop("peer").seconds
        for name, ours in timings.items():
            times = [spread(1e6 * seconds) for seconds in (ours.seconds, theirs)]
            rows.append([name, str(buses), *times, speed_up(ours.seconds, theirs)])
        notes.append(f"`{peer_case}` with {peer.backend}")
        peer.env.close()
    return Table(
        "Environments",
        ["environment", "buses", "µs a step", "Grid2Op, µs a step", "speed-up"],
        rows,
        f"Grid2Op ran {' and '.join(notes)}. It solves an AC power flow, and edgym a DC one.",
    )


def commitment(rounds: int) -> Table:
    """The vector environment's step on `rts73-uc`, against that on `rts73`."""
    contenders: dict[str, Contender] = {}
    makers: dict[str, Callable[[str], Contender]] = {
        "random": vector,
        "0": partial(vector, scale=0.0),
        "direct, of `rule`": _ruled,
    }
    for actions, make in makers.items():
        contenders |= {f"{env_id} {actions}": make(env_id) for env_id in COMMITMENT_IDS}
    timings = take_turns("commitment", contenders, rounds)
    rows = []
    for actions in dict.fromkeys(name.partition(" ")[2] for name in timings):
        plain, committing = (timings[f"{env_id} {actions}"].seconds for env_id in COMMITMENT_IDS)
        times = [spread(1e6 * seconds) for seconds in (plain, committing)]
        rows.append([actions, *times, spread(committing / plain, "×")])
    return Table(
        "Unit commitment",
        ["actions", "`rts73`, µs a step", "`rts73-uc`, µs a step", "ratio"],
        rows,
        f"{NUM_ENVS} sub-environments. Control is balanced unless the row says otherwise, and the "
        "time that `rule` takes to decide is left out.",
    )


def single(env_id: str) -> Contender:
    """As users get it, with Gymnasium's default wrappers."""
    env, random = gymnasium.make(env_id), np.random.default_rng(0)
    env.reset(seed=0)

    def one_round(watch: Stopwatch) -> None:
        env.reset()
        watch.call(_run, env, _actions(env, random, SINGLE_STEPS), count=SINGLE_STEPS)

    return one_round


def vector(env_id: str, scale: float = 1.0, wrap: Callable[[Any], Any] | None = None) -> Contender:
    """A step is one step of one sub-environment. The random actions reach from -`scale` to it."""
    envs, random = gymnasium.make_vec(env_id, num_envs=NUM_ENVS), np.random.default_rng(0)
    envs = wrap(envs) if wrap else envs
    envs.reset(seed=0)
    _run(envs, scale * _actions(envs, random, _WARM_UP))

    def one_round(watch: Stopwatch) -> None:
        actions = scale * _actions(envs, random, VECTOR_STEPS)
        watch.call(_run, envs, actions, count=VECTOR_STEPS * NUM_ENVS)

    return one_round


def _ruled(env_id: str) -> Contender:
    """Direct control, in which `rule` decides for all sub-environments at once."""
    envs: Any = gymnasium.make_vec(env_id, num_envs=NUM_ENVS, control="direct")
    seen, _ = envs.reset(seed=0)
    rule = make_policy("rule", envs.case.name)
    rule.reset(envs.grid, envs.case.history(0))

    def one_round(watch: Stopwatch) -> None:
        nonlocal seen
        for _ in range(_WARM_UP):
            seen, *_ = watch.call(envs.step, rule.act(seen), count=NUM_ENVS)

    one_round(Stopwatch())
    return one_round


def _actions(env: Any, random: np.random.Generator, steps: int) -> Any:
    return random.uniform(-1, 1, (steps, *env.action_space.shape)).astype(np.float32)


def _run(env: Any, actions: Any) -> None:
    for action in actions:
        env.step(action)


class Grid2Op:
    """Random redispatch on a case that comes inside Grid2Op's package, so nothing is downloaded.

    It is set up for speed: no forecasts, no opponent and no tripping of lines. Making actions and
    resetting are not timed, and neither is a step that it refuses or that ends the game.
    """

    def __init__(self, case: str) -> None:
        with warnings.catch_warnings(action="ignore"):  # it warns that test data are short
            grid2op = import_extra("grid2op", "speed")
            options = importlib.import_module("grid2op.Opponent").get_kwargs_no_opponent()
            if importlib.util.find_spec("lightsim2grid"):
                options["backend"] = importlib.import_module("lightsim2grid").LightSimBackend()
            parameters = importlib.import_module("grid2op.Parameters").Parameters()
            parameters.NO_OVERFLOW_DISCONNECTION = True
            self.env = grid2op.make(case, test=True, param=parameters, **options)
        self.backend = type(self.env.backend).__name__.partition("_")[0]
        self.env.deactivate_forecast()
        self.env.reset(seed=0)
        self._random = np.random.default_rng(0)
        self._step(Stopwatch())

    def __call__(self, watch: Stopwatch) -> None:
        """Run one round."""
        for _ in range(10 * PEER_STEPS):
            self._step(watch)
            if watch.count == PEER_STEPS:
                return
        raise RuntimeError("Grid2Op refused nine in ten of the random actions")

    def _step(self, watch: Stopwatch) -> None:
        env, trial = self.env, Stopwatch()
        ramp = np.minimum(env.gen_max_ramp_up, env.gen_max_ramp_down) * env.gen_redispatchable
        move = _PEER_MOVE * ramp * self._random.uniform(-1, 1, env.n_gen)
        _, _, done, info = trial.call(env.step, env.action_space({"redispatch": move}))
        if done or info["exception"]:
            env.reset()
        else:
            watch.seconds += trial.seconds
            watch.count += 1
