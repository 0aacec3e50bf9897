"""The environment's physics on weather that the caller supplies, for planning."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from edgym import physics
from edgym.arrays import Floats
from edgym.envs.committing import make_balancer
from edgym.envs.corrected_forecast import CorrectedForecast, forecast_leads
from edgym.errors import InputError
from edgym.grid import Grid
from edgym.interface import Observation, read_action


class Simulator:
    """Rolls actions out from a direct observation. It knows the grid, and nothing of the future.

    `actions` is the environment's argument of that name, for balanced actions.
    """

    def __init__(self, grid: Grid, actions: str = "groups") -> None:
        if not isinstance(grid, Grid):
            raise InputError(f"Simulator takes a Grid, such as a policy's, not {grid!r:.60}")
        self.grid, self._balancer = grid, make_balancer(grid, actions)
        self._known_keys: set[Any] = set()
        self._sizes = {key: len(assets) for assets in grid.assets for key in assets.state_bounds()}
        self._sizes |= {assets.available_key: len(assets) for assets in grid.renewables}
        self._forecast_sizes = {assets.forecast_key: len(assets) for assets in grid.renewables}
        self._forecast_sizes["forecast"] = len(grid.loads)

    @property
    def action_size(self) -> int:
        """The entries of a balanced action."""
        return self._balancer.action_size

    def rollout(
        self,
        observation: Observation,
        actions: ArrayLike | Mapping[str, ArrayLike],
        available: ArrayLike,
        demand: ArrayLike,
        outages: ArrayLike | None = None,
        forecasts: Mapping[str, ArrayLike] | None = None,
    ) -> Floats:
        """Each step's cost in dollars, (..., steps). The leading axes of all arguments broadcast.

        Args:
            observation: of direct control. Its step is the first of the rollout.
            actions: balanced ones, (..., steps, `action_size`), or a mapping of direct ones,
                each (..., steps, assets).
            available: MW from the next step on, (..., steps − 1, farms + solar plants).
            demand: MW from the next step on, (..., steps − 1, loads).
            outages: from the next step on, (..., steps − 1, units): True where a unit is out, or
                its steps until repair. By default no further unit fails.
            forecasts: what balanced commitment expects, from the next step on, under the keys of
                the observation's forecasts; the last row holds. By default it expects
                `available` and `demand`, and then what the observation forecasts.
        """
        grid = self.grid
        now = self._present(observation)
        plan = self._plan(actions)
        steps = next(iter(plan.values())).shape[-2]
        path = self._path(steps - 1, available, demand, outages)
        expected = {}
        if "balanced" in plan and grid.units.committable.any():
            expected = self._expected(observation, path, forecasts)
        batch = _batch(now, plan, path, expected)
        rows = partial(_as_rows, batch)

        state = {key: rows(values) for key, values in now.items()}
        load, costs = state.pop("demand"), []
        for step in range(steps):
            action = {key: rows(values[..., step, :]) for key, values in plan.items()}
            if "balanced" in action:
                forecast = partial(self._forecast, state, load, expected, step, batch)
                asked = self._balancer.asked(state, action["balanced"], load, forecast)
                applied, cost = self._balancer.balance(state, load, asked)
            else:
                asked = read_action(grid, state, action, self._known_keys)
                applied = physics.apply_limits(grid, state, asked)
                cost = physics.settle(grid, applied, load, None, state)
            costs.append(cost.cost)
            if step + 1 < steps:
                carried = physics.next_state(grid, state, applied)
                exogenous = {key: rows(values[..., step, :]) for key, values in path.items()}
                load = exogenous.pop("demand")
                if "outage" in exogenous:
                    exogenous["outage"] = np.maximum(exogenous["outage"], carried["outage"])
                state = physics.begin_step(grid, carried, exogenous)
        return np.stack(costs, axis=-1).reshape(*batch, steps)

    def _present(self, observation: Observation) -> dict[str, Floats]:
        sizes = self._sizes | {"demand": len(self.grid.loads)}
        if not isinstance(observation, Mapping) or sizes.keys() - observation.keys():
            raise InputError(
                f"rollout starts from an observation of direct control on {self.grid.name}, with "
                f"the keys {', '.join(sizes)}: env.unwrapped.direct_observation() gives one"
            )
        return {k: _checked(observation[k], f"observation['{k}']", n) for k, n in sizes.items()}

    def _plan(self, actions: Any) -> dict[str, Floats]:
        if not isinstance(actions, Mapping):
            return {"balanced": _checked(actions, "actions", "steps", self.action_size)}
        if "thermal" not in actions:
            raise InputError(f"direct actions need 'thermal' and 'wind'; got keys {list(actions)}")
        sizes = {key: len(low) for key, (low, _) in self.grid.action_bounds().items()}
        steps = _checked(actions["thermal"], "actions['thermal']", "steps", "units").shape[-2]
        return {
            key: _checked(values, f"actions['{key}']", steps, sizes.get(key, "assets"))
            for key, values in actions.items()
        }

    def _path(self, steps: int, available: Any, demand: Any, outages: Any) -> dict[str, Floats]:
        """What no action changes, by the keys of an observation, (..., steps, ·)."""
        grid, sizes = self.grid, [len(assets) for assets in self.grid.renewables]
        power = np.maximum(_checked(available, "available", steps, sum(sizes)), 0.0)
        parts = zip(grid.renewables, np.split(power, np.cumsum(sizes)[:-1], axis=-1), strict=True)
        path = {assets.available_key: np.minimum(part, assets.capacity) for assets, part in parts}
        path["demand"] = _checked(demand, "demand", steps, len(grid.loads))
        if outages is not None:
            if not grid.units.has_status:
                raise InputError(f"the units of {grid.name} can't be offline: leave out outages")
            path["outage"] = np.ceil(_checked(outages, "outages", steps, len(grid.units)))
        return path

    def _expected(
        self, observation: Observation, path: dict[str, Floats], forecasts: Any
    ) -> dict[str, Floats]:
        """Totals by the keys of an observation's forecasts, (..., rows, 1)."""
        source = observation if forecasts is None else forecasts
        if not isinstance(source, Mapping) or not source.keys() & self._forecast_sizes.keys():
            raise InputError(f"the forecasts need some of the keys {list(self._forecast_sizes)}")
        expected = {
            key: _checked(source[key], key, "steps", size).sum(axis=-1, keepdims=True)
            for key, size in self._forecast_sizes.items()
            if key in source
        }
        if forecasts is not None or not path["demand"].shape[-2]:
            return expected
        keys = {assets.forecast_key: assets.available_key for assets in self.grid.renewables}
        for key, own in (keys | {"forecast": "demand"}).items():
            first = path[own].sum(axis=-1, keepdims=True)
            parts = [first, expected.get(key, first)[..., first.shape[-2] :, :]]
            batch = np.broadcast_shapes(*(part.shape[:-2] for part in parts))
            parts = [np.broadcast_to(part, (*batch, *part.shape[-2:])) for part in parts]
            expected[key] = np.concatenate(parts, axis=-2)
        return expected

    def _forecast(
        self, state: Any, demand: Floats, expected: Any, step: int, batch: tuple[int, ...]
    ) -> CorrectedForecast:
        at = step + forecast_leads(self.grid) - 1
        ahead = {
            key: _as_rows(batch, total[..., 0].take(at, axis=-1, mode="clip"))[..., None]
            for key, total in expected.items()
        }
        return CorrectedForecast.of(self.grid, state, demand, ahead)


def _checked(value: Any, name: str, *last: int | str) -> Floats:
    """Finite numbers whose last axes have these sizes. A name stands for any size but 0."""
    wanted = f"(..., {', '.join(map(str, last))})"
    try:
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers, in the shape {wanted}") from error
    sizes = zip(array.shape[-len(last) :], last, strict=False)
    fits = all(size > 0 if isinstance(own, str) else size == own for size, own in sizes)
    if array.ndim < len(last) or not fits:
        later = name in ("available", "demand", "outages")
        hint = ": it begins at the next step, so it has a row fewer than the actions" * later
        raise InputError(f"{name} has the shape {array.shape}; it must be {wanted}{hint}")
    if not np.isfinite(array).all():
        index = [int(i) for i in np.argwhere(~np.isfinite(array))[0]]
        raise InputError(f"{name}{index} is {array[tuple(index)]}; it must be a finite number")
    return array


def _batch(now: dict[str, Floats], *series: dict[str, Floats]) -> tuple[int, ...]:
    """The leading axes of the present step's arrays and of those with an axis of steps."""
    shapes = [(f"observation['{key}']", values.shape[:-1]) for key, values in now.items()]
    shapes += [(key, values.shape[:-2]) for each in series for key, values in each.items()]
    try:
        return np.broadcast_shapes(*(shape for _, shape in shapes))
    except ValueError:
        found = ", ".join(f"{shape} of {key}" for key, shape in shapes if shape)
        found = found.replace("of balanced", "of actions")
        raise InputError(f"the leading axes do not broadcast: {found}") from None


def _as_rows(batch: tuple[int, ...], values: Floats) -> Floats:
    """(all of the batch, ·): the physics takes one leading axis."""
    size = values.shape[-1]
    whole = np.broadcast_to(values, (*batch, size)).reshape(math.prod(batch), size)
    return np.ascontiguousarray(whole)
