"""Many sub-environments, stepped as one batch."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from edgym.arrays import Bools, Floats
from edgym.case import STEPS_PER_WEEK, Case
from edgym.conditions import Conditions
from edgym.envs.controls import make_control, starting_info
from edgym.envs.episodes import (
    OPTIONS,
    Episodes,
    Request,
    ShowsEpisodeLength,
    checked_options,
    whole_number,
)
from edgym.errors import InputError, unknown
from edgym.grid import Grid
from edgym.physics import begin_step


class DispatchVectorEnv(ShowsEpisodeLength, VectorEnv[Any, Any, Any]):
    """Gives what Gymnasium's `SyncVectorEnv` over `DispatchEnv` gives, up to rounding.

    It takes `DispatchEnv`'s arguments, and any of Gymnasium's three autoreset modes.
    `max_episode_steps` is another name for `episode_steps`; of two, the shorter holds.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": [],
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        case: str | Path | Case = "ieee14",
        split: str = "train",
        control: str = "balanced",
        ramp_scale: float = 1.0,
        episode_steps: int | None = None,
        actions: str = "groups",
        render_mode: None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        reset_info: bool = False,
        augment: bool = False,
    ) -> None:
        if render_mode is not None:
            raise InputError(
                "the batched environment does not render: "
                "make a single one, or pass vectorization_mode='sync'"
            )
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            known = [mode.value for mode in AutoresetMode]
            raise unknown("autoreset_mode", str(autoreset_mode), known) from None
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.num_envs = count = whole_number("num_envs", num_envs)
        lengths = {"episode_steps": episode_steps, "max_episode_steps": max_episode_steps}
        given = [whole_number(name, steps) for name, steps in lengths.items() if steps is not None]
        steps = min(given, default=STEPS_PER_WEEK)
        self._episodes = Episodes(case, split, ramp_scale, steps, augment)
        self._reset_info = reset_info
        self._made_with = {"num_envs": count, "split": split, "augment": augment}
        self._made_with |= {"control": control, "actions": actions, "ramp_scale": ramp_scale}
        self.case, self.grid = self._episodes.case, self._episodes.case.grid
        self.episode_steps, self.episode_count = self._episodes.steps, len(self._episodes)
        self._plain = make_control(self.case, split, control, actions, self._episodes.measured)
        self._control, self._scales = self._plain, np.array([Conditions().scales] * count)
        self.observation_names = self._control.names
        self.single_action_space = self._control.action_space()
        self.single_observation_space = self._control.observation_space()
        self.action_space = batch_space(self.single_action_space, count)
        self.observation_space = batch_space(self.single_observation_space, count)

        self._randoms: dict[int, np.random.Generator] = {}  # by index, from its first reset
        self._step, self._end = np.zeros((2, count), dtype=np.int64)
        self._state = self._control.starting_state(self._step)

    @property
    def reward_scale(self) -> float:
        """The dollars that one unit of reward stands for."""
        return self._plain.reward_scale

    @property
    def scaled_grid(self) -> Grid:
        """`grid`; after a reset with a `ramp_scale`, its ramps are (sub-environments, units)."""
        return self._control.grid

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode in every sub-environment, or in those of `options["reset_mask"]`.

        `seed` and each of `DispatchEnv`'s options are one value, or one for each sub-environment,
        where None leaves it out. An autoreset takes no options.
        """
        given = dict(checked_options(options, [*OPTIONS, "reset_mask"]))
        chosen = np.array(self._for_each("reset_mask", given.pop("reset_mask", True)), dtype=bool)
        if not self._randoms and not chosen.all():
            raise ResetNeeded("the first reset() must reset every sub-environment")
        requests = self._requests(chosen, given)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(seed, seed + self.num_envs)
        randoms = dict(self._randoms)
        for index, own in enumerate(self._for_each("seed", seed)):
            if chosen[index] and (own is not None or index not in randoms):
                randoms[index] = seeding.np_random(own)[0]
        self._restart(chosen, requests, randoms)
        info = _only(starting_info(self.grid, self._state), chosen) if self._reset_info else {}
        return self._control.observe(self._step, self._state), info

    def step(self, actions: Any) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        """Apply each sub-environment's action for ten minutes."""
        ended = self._step >= self._end
        any_ended = ended.any()
        if not self._randoms or (any_ended and self.autoreset_mode != AutoresetMode.NEXT_STEP):
            raise ResetNeeded("a sub-environment has no episode: call reset() before step()")
        outcome = self._control.step(self._step, self._state, actions)
        reward, info, final = outcome.reward, outcome.info(), {}
        self._step = self._step + 1
        self._state = begin_step(self.grid, outcome.state, self._control.exogenous_at(self._step))
        truncated = (self._step >= self._end) & ~ended
        if self.autoreset_mode == AutoresetMode.SAME_STEP and (any_ended := truncated.any()):
            ended, final = truncated, self._final(truncated, info)
        elif any_ended:  # those spend this step on their reset
            reward[ended] = 0.0
        info = self._autoreset(ended, info) if any_ended else _masked(info, ~ended)
        observation = self._control.observe(self._step, self._state)
        return observation, reward, np.zeros(self.num_envs, dtype=bool), truncated, final | info

    def direct_observation(self, leads: Sequence[int] | None = None) -> dict[str, Floats]:
        """As `DispatchEnv`'s, with a first axis of sub-environments. `leads` save much time."""
        if not self._randoms:
            raise ResetNeeded("no episode has begun: call reset() first")
        return self._control.direct_observation(self._step, self._state, leads)

    def snapshot(self) -> Any:
        """Where every sub-environment stands, for `restore`. Unlike a pickle, it holds no case."""
        state = self._step, self._end, self._state, self._randoms, self._scales
        return deepcopy((*state, self._arguments()))

    def restore(self, snapshot: Any) -> None:
        """Go back to a `snapshot` of an environment with the same arguments; refuse any other."""
        if not (isinstance(snapshot, tuple) and 4 <= len(snapshot) <= 6):
            raise InputError(f"restore takes what snapshot() returned, not {snapshot!r:.60}")
        step, end, state, randoms, *more = deepcopy(snapshot)
        # Stored snapshots may lack the scales, the arguments, and the state's available power.
        scales = more[0] if more else np.ones_like(self._scales)
        own, stated = self._arguments(), more[1] if more[1:] else {"num_envs": len(step)}
        for name in (name for name in stated if stated[name] != own[name]):
            raise InputError(
                f"the snapshot's {name} is {stated[name]} and this environment's {own[name]}: "
                "restore it in one that was made with the same arguments"
            )
        shapes = {key: values.shape for key, values in self._state.items()}
        if any(values.shape != shapes.get(key) for key, values in state.items()):
            raise InputError(f"the snapshot is of another case than {self.case.name}")
        self._step, self._end, self._randoms = step, end, randoms
        self._set_scales(scales)
        self._state = state | self._control.exogenous_at(self._step)

    def _arguments(self) -> dict[str, Any]:
        """Those that give a snapshot its meaning."""
        return self._made_with | {"case's digest": self._episodes.measured.digest[:16]}

    def _final(self, ended: Bools, info: dict[str, Any]) -> dict[str, Any]:
        """The last observation and info of the episodes that have ended."""
        last: Any = self._control.observe(self._step, self._state)
        final_obs = np.full(self.num_envs, None, dtype=object)
        for index in np.flatnonzero(ended):
            is_direct = isinstance(last, dict)
            final_obs[index] = {key: last[key][index] for key in last} if is_direct else last[index]
        return _masked({"final_obs": final_obs, "final_info": _only(info, ended)}, ended)

    def _autoreset(self, ended: Bools, info: dict[str, Any]) -> dict[str, Any]:
        """Restart these sub-environments, and give them the info of a reset."""
        self._restart(ended, self._requests(ended, {}), self._randoms)
        if not self._reset_info:
            return {} if ended.all() else _only(info, ~ended)
        for key, values in starting_info(self.grid, self._state).items():
            info[key][ended] = values[ended]
        return _masked(info, np.ones_like(ended))

    def _requests(self, chosen: Bools, options: Mapping[str, Any]) -> dict[int, Request]:
        """By the index of each chosen sub-environment."""
        indices, request = np.flatnonzero(chosen).tolist(), self._episodes.request
        if not options:
            return dict.fromkeys(indices, self._episodes.default)
        each = {name: self._for_each(name, value) for name, value in options.items()}
        return {i: request({name: values[i] for name, values in each.items()}) for i in indices}

    def _restart(
        self, chosen: Bools, requests: dict[int, Request], randoms: dict[int, np.random.Generator]
    ) -> None:
        self._randoms = randoms
        self._step[chosen] = [own.first_step(randoms[index]) for index, own in requests.items()]
        self._end[chosen] = self._step[chosen] + [own.steps for own in requests.values()]
        scales = self._scales.copy()
        scales[chosen] = [own.conditions.scales for own in requests.values()] or 1.0
        self._set_scales(scales)
        rows = chosen if self._control is self._plain else slice(None)  # scales are for all rows
        for key, values in self._control.starting_state(self._step[rows]).items():
            self._state[key][chosen] = values[chosen[rows]]

    def _set_scales(self, scales: Floats) -> None:
        if not np.array_equal(scales, self._scales):
            self._control, self._scales = self._plain.under(scales), scales

    def _for_each(self, name: str, value: Any) -> list[Any]:
        if isinstance(value, np.ndarray) and value.dtype.kind == "M":
            value = np.datetime_as_string(value)  # as objects, some times would become numbers
        values = np.asarray(value, dtype=object)
        if values.ndim == 0:
            return [value] * self.num_envs
        if values.shape != (self.num_envs,):
            raise InputError(
                f"{name} must be one value, or one for each of {self.num_envs} sub-environments"
            )
        return values.tolist()


def _masked(info: dict[str, Any], mask: Bools) -> dict[str, Any]:
    """Gymnasium's layout: `_key` says which sub-environments have a value under `key`."""
    return info | {f"_{key}": mask.copy() for key in info}


def _only(info: dict[str, Any], mask: Bools) -> dict[str, Any]:
    return _masked({key: np.where(mask, values.T, 0.0).T for key, values in info.items()}, mask)
