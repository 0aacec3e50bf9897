"""An agent steers an optimiser: its action sets options, and the optimiser dispatches."""

import copy
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import RecordConstructorArgs

from edgym import InputError, Policy
from edgym.envs.controls import SetPoints
from edgym.envs.episodes import whole_number
from edgym.envs.single import DispatchEnv
from edgym.interface import checked_array
from policies.options import Configurable
from policies.registry import make_policy


class Guided(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """The action has a number from −1 to 1 for each of `ranges`, which spans that option's range.

    Observations and rewards are the environment's own. `info["options"]` has the values in use.

    Args:
        env: a single edgym environment, under either control.
        policy: a shipped policy's name, for that policy as tuned for the case; or a policy.
        every: the steps for which an action holds. Their rewards add up, and `info` is the last's.
        ranges: for each option, its lowest and its highest value, as in `gamma=(0, 2)`.
    """

    def __init__(
        self, env: Any, policy: str | Policy, every: int = 1, **ranges: tuple[float, float]
    ) -> None:
        if not isinstance(getattr(env, "unwrapped", None), DispatchEnv):
            raise InputError(
                f"Guided takes a single edgym environment, not {env!r:.60}: each needs an "
                "optimiser of its own. For many, use make_vec(..., vectorization_mode='async')"
            )
        arguments: dict[str, Any] = {"policy": policy, "every": every, **ranges}
        RecordConstructorArgs.__init__(self, **arguments)
        gymnasium.Wrapper.__init__(self, env)
        case = env.unwrapped.case.name
        self.policy: Any = (
            make_policy(policy, case) if isinstance(policy, str) else copy.deepcopy(policy)
        )
        if not ranges:
            raise InputError("Guided needs the range of an option, such as gamma=(0, 2)")
        self.option_names, self.every = tuple(ranges), whole_number("every", every)
        self._low, self._high = np.transpose([self._range(*item) for item in ranges.items()])
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(ranges),), np.float32)
        self._running = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Begin an episode of the environment, and of the optimiser."""
        result = self.env.reset(seed=seed, options=options)
        env: Any = self.unwrapped
        self.policy.reset(env.grid, env.history())
        self._running = True
        return result

    def step(self, action: Any) -> Any:
        """Set the options, and let the optimiser dispatch."""
        if not self._running:
            raise ResetNeeded("no episode is running: call reset() before step()")
        share = (checked_array(action, self._low.shape, "action").clip(-1.0, 1.0) + 1) / 2
        values = (self._low + share * (self._high - self._low)).tolist()
        options = dict(zip(self.option_names, values, strict=True))
        for name, value in options.items():
            setattr(self.policy, name, value)
        env, total = self.unwrapped, 0.0
        for _ in range(self.every):
            set_points = SetPoints(self.policy.act(env.direct_observation()))  # type: ignore[attr-defined]
            observation, reward, terminated, truncated, info = self.env.step(set_points)
            total += float(reward)
            if terminated or truncated:
                self._running = False
                break
        return observation, total, terminated, truncated, info | {"options": options}

    def _range(self, name: str, ends: Any) -> Any:
        policy, kind = self.policy, type(self.policy).__name__
        if not hasattr(policy, name):
            raise InputError(f"{kind} has no option {name!r}")
        low, high = checked_array(ends, (2,), f"the range of {name}")
        if low >= high:
            raise InputError(f"the range of {name} must rise, as in (0, 2); it is {ends!r}")
        if isinstance(policy, Configurable):
            if name not in policy.EACH_STEP:
                raise InputError(
                    f"Guided sets options that a policy reads at every step, and {kind} lists "
                    f"{', '.join(policy.EACH_STEP) or 'none'} in its EACH_STEP, not {name}"
                )
            for end in (low, high):
                replace(policy, **{name: end})  # checks the option's own range
        return low, high
