"""What passes between the environment and a policy under direct control."""

import difflib
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from edgym.arrays import Floats, Ints
from edgym.assets.asset import State
from edgym.case import WINDOW, Case, History, renewable_forecasts
from edgym.errors import InputError
from edgym.grid import Grid
from edgym.physics import Dispatch

Observation = Mapping[str, Floats]
Action = Mapping[str, Floats]
# The keys of actions and of observations, on any case. An action may be an edited observation.
_ACTION_KEYS = ("thermal", "wind", "solar", "battery", "commit")
_OBSERVED_KEYS = (
    *("step", "speed", "demand", "forecast", "stored", "online", "starting", "locked", "outage"),
    *("available", "wind_forecast", "solar_available", "solar_forecast"),
)
_PAST = np.arange(1 - WINDOW, 1)


class Policy(Protocol):
    """Anything with these two methods can be scored. `DispatchEnv` documents the mappings."""

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode, forgetting every earlier one."""

    def act(self, observation: Observation) -> Action:
        """Set-points in MW: `thermal` for each unit and `wind` for each farm.

        Where the case has them, `solar` and `battery` may be given too. Left out, solar plants
        give all that is available, and batteries are idle. Where it has committable units,
        `commit` is needed: above 0.5 for each unit that should run.
        """


def observe(
    case: Case, step: int | Ints, state: State, leads: Sequence[int] | None = None
) -> dict[str, Floats]:
    """The direct observation at `step`. Every array is new, so none leads to the future.

    With `leads`, its forecasts have only the rows so many steps ahead.
    """
    now, most = np.asarray(step)[..., None], case.grid.forecast_steps
    if leads is not None and not all(lead in range(1, most + 1) for lead in leads):
        raise InputError(f"leads must be whole steps from 1 to {most}, not {leads!r:.60}")
    ahead = now + (np.arange(1, most + 1) if leads is None else np.array(leads, dtype=int))
    observation = {
        "step": now.astype(np.float64),
        **{key: values.copy() for key, values in state.items()},
        "speed": case.speed.take(now + _PAST, axis=0),
        "demand": case.demand[step],
        "forecast": case.forecast[ahead],
    }
    for key, forecast in renewable_forecasts(case.grid, case).items():
        observation[key] = forecast.take(ahead, axis=0)
    return observation


def read_action(grid: Grid, state: State, action: Any, known: set[Any]) -> Dispatch:
    """A copy of a direct action as set-points, or an error that names the faulty entry.

    `known` collects the keys that were seen, so that a stray one brings a single warning.
    """
    if not isinstance(action, Mapping) or "thermal" not in action or "wind" not in action:
        found = f"keys {list(action)}" if isinstance(action, Mapping) else type(action).__name__
        raise InputError(
            f"an action must map 'thermal' and 'wind' to set-points in MW; got {found}"
        )
    if not known.issuperset(action):
        _warn_of_stray_keys(grid, {key: action[key] for key in action if key not in known})
        known.update(action)
    asked = Dispatch()
    for assets in grid.assets:
        key = assets.key
        value = action[key] if key in action else assets.default_output(state)
        asked[key] = checked_array(value, state[key].shape, f"action['{key}']")
    for assets in grid.assets_with_status:
        for key in assets.order_bounds():
            if key not in action:
                raise InputError(
                    f"{grid.name} has committable units, so an action needs {key!r}: for each "
                    "unit, 1 if it should run and 0 if not. See 'Direct control' in "
                    "docs/environment.md"
                )
            asked[key] = checked_array(action[key], state[assets.key].shape, f"action['{key}']")
    return asked


def _warn_of_stray_keys(grid: Grid, action: Mapping[Any, Any]) -> None:
    keys = list(grid.action_bounds())
    for key, value in action.items():
        if key in keys or key in _OBSERVED_KEYS or (key in _ACTION_KEYS and not np.size(value)):
            continue
        near = difflib.get_close_matches(str(key).lower(), keys, n=1, cutoff=0.4)
        warnings.warn(
            f"the action's key {key!r} is ignored. "
            + (f"Did you mean {near[0]!r}? " if near and key not in _ACTION_KEYS else "")
            + f"The keys on {grid.name} are {', '.join(keys)}",
            stacklevel=2,
        )


def checked_array(value: Any, shape: tuple[int, ...], name: str) -> Floats:
    """A float64 copy of `value`, which must be finite and of this shape."""
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers, in the shape {shape}") from error
    if array.shape != shape:
        raise InputError(f"{name} has the shape {array.shape}; it must be {shape}")
    if not np.isfinite(array).all():
        index = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        raise InputError(f"{name}{list(index)} is {array[index]}; it must be a finite number")
    return array
