"""The two views of the simulator. Each holds constants only, and serves one or a batch."""

import copy
import hashlib
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium import spaces

from edgym import physics
from edgym.arrays import Floats, Ints
from edgym.assets.asset import Range, State
from edgym.assets.commitment import UnitsWithStatus
from edgym.case import WINDOW, Case, renewable_forecasts
from edgym.conditions import Conditions
from edgym.envs.balancing import battery_groups, grouped
from edgym.envs.committing import make_balancer
from edgym.envs.corrected_forecast import CorrectedForecast
from edgym.envs.features import BOUND, LAYOUT, Features, Vector, layout_of
from edgym.envs.merit import floor_cost
from edgym.envs.step_table import StepTable
from edgym.envs.unit_classes import UnitClasses
from edgym.errors import InputError, unknown
from edgym.grid import Grid
from edgym.interface import checked_array, observe, read_action
from edgym.physics import Dispatch, StepCost


class Outcome(NamedTuple):
    """What an action led to."""

    asked: Dispatch
    state: dict[str, Floats]  # of the assets, after the step
    record: State  # by the keys `grid.recorded`
    cost: StepCost
    reward: Floats

    def info(self) -> dict[str, Any]:
        """The step's `info`. The environment keeps the state, so that is copied."""
        info = self.cost.scalars()
        for key, values in self.record.items():
            info[key] = values.copy()
        for key, values in self.asked.items():
            info[f"{key}_asked"] = values
        return info


class SetPoints(Dispatch):
    """An action of direct control that balanced control takes too, for wrappers that dispatch."""


def starting_info(grid: Grid, state: State) -> dict[str, Any]:
    """The keys of a step's `info` before the first step: the assets' state, and no cost."""
    output = Dispatch({assets.key: state[assets.key].copy() for assets in grid.assets})
    held = physics.accept_orders(grid, state, output, {})
    numbers = "cost", *grid.cost_keys, "shortfall", "surplus", "overload"
    info = {key: np.zeros(output.thermal.shape[:-1])[()] for key in numbers}
    info |= {key: (held | dict(state))[key].copy() for key in grid.recorded}
    return info | {f"{key}_asked": values for key, values in held.items()}


class Control:
    """What a case holds at a step, or at each of a batch of steps, under the `conditions`."""

    conditions: Conditions | None = None  # None for those of the case, which is quicker

    def __init__(self, case: Case) -> None:
        self.case, self.grid = case, case.grid
        self._known_keys: set[Any] = set()

    def under(self, scales: Floats) -> Self:
        """The control under the `Conditions` of these factors, (..., 3). It shares all else."""
        if (scales == 1).all():
            return self
        other, conditions = copy.copy(self), Conditions(*scales.T)
        other.conditions, other.grid = conditions, conditions.grid(self.grid)
        vars(other.grid)["power_flow"] = self.grid.power_flow  # costly, and no ramp changes it
        return other

    def demand_at(self, step: int | Ints) -> Floats:
        """(..., loads), MW."""
        demand = self.case.demand[step]
        return self.conditions.load(demand) if self.conditions else demand

    def exogenous_at(self, step: int | Ints) -> dict[str, Floats]:
        """As `Case.exogenous_at`."""
        values = self.case.exogenous_at(step)
        if self.conditions:
            speed = self.conditions.speed(self.case.speed[step])
            values["available"] = self.grid.farms.available(speed)
        return values

    def starting_state(self, step: int | Ints) -> dict[str, Floats]:
        """The state of an episode that begins at this step."""
        return physics.starting_state(self.grid, self.demand_at(step), self.exogenous_at(step))

    def dispatched(
        self, step: int | Ints, state: State, action: Any
    ) -> tuple[Dispatch, Dispatch, StepCost]:
        """An action of direct control: as it was asked, as it is applied, and what it costs."""
        grid = self.grid
        asked = read_action(grid, state, action, self._known_keys)
        applied = physics.apply_limits(grid, state, asked)
        return asked, applied, physics.settle(grid, applied, self.demand_at(step), None, state)

    def outcome(
        self, state: State, asked: Dispatch, applied: Dispatch, cost: StepCost, reward: Floats
    ) -> Outcome:
        """Of a step that began in `state`."""
        following = physics.next_state(self.grid, state, applied)
        record = physics.record(self.grid, state, applied, following)
        return Outcome(asked, following, record, cost, reward)

    def direct_observation(
        self, step: int | Ints, state: State, leads: Sequence[int] | None = None
    ) -> dict[str, Floats]:
        """The observation of direct control."""
        seen = observe(self.case, step, state, leads)
        return self.conditions.observation(self.grid.farms, seen) if self.conditions else seen


class Direct(Control):
    """Mappings of arrays in and out. `DispatchEnv` documents them."""

    names: tuple[str, ...] = ()
    reward_scale = 1.0
    observe = Control.direct_observation

    def action_space(self) -> spaces.Dict:
        """Set-points in MW by kind of asset, and orders."""
        boxes: dict[str, Any] = {key: _box(*b) for key, b in self.grid.action_bounds().items()}
        return spaces.Dict(**boxes)

    def observation_space(self) -> spaces.Dict:
        """Bounds that hold over the case's whole time series."""
        case, grid = self.case, self.case.grid
        extremes = [
            extreme(series.profiles, axis=0)[series.profile] * series.share + series.fixed
            for series in (case.demand, case.forecast)
            for extreme in (np.min, np.max)
        ]
        least, most = np.floor(np.min(extremes, axis=0)), np.ceil(np.max(extremes, axis=0))
        calm = np.zeros((WINDOW, len(grid.farms)))
        bounds: dict[str, Range] = {"step": (np.zeros(1), np.full(1, len(case)))}
        for assets in grid.assets:
            bounds |= assets.state_bounds()
        if "outage" in bounds:
            bounds["outage"] = np.zeros(len(grid.units)), np.full(len(grid.units), len(case))
        bounds |= {assets.available_key: assets.bounds for assets in grid.renewables}
        bounds["speed"] = calm, calm + np.ceil(case.speed.max())
        bounds["demand"] = least, most
        ahead = {"forecast": (least, most)} | {a.forecast_key: a.bounds for a in grid.renewables}
        for key in ("forecast", *renewable_forecasts(grid, case)):
            low, high = (np.tile(end, (grid.forecast_steps, 1)) for end in ahead[key])
            bounds[key] = low, high
        # Keywords keep their order, and a flattened observation follows it.
        boxes: dict[str, Any] = {key: _box(*ends) for key, ends in bounds.items()}
        return spaces.Dict(**boxes)

    def step(self, step: int | Ints, state: State, action: Any) -> Outcome:
        """Clip the set-points to their limits, and price them."""
        asked, applied, cost = self.dispatched(step, state, action)
        return self.outcome(state, asked, applied, cost, -cost.cost)


class Balanced(Control):
    """Normalised vectors in and out, and demand met wherever it can be.

    `measured` is the case before any augmentation. Its train split sets the scale of rewards.
    """

    def __init__(self, case: Case, split: str, actions: str, measured: Case) -> None:
        super().__init__(case)
        self._measured, layout = measured, layout_of(case.grid, case)
        self._signature = agent_signature(case.grid, actions, layout)
        self._features = Features(case.grid, actions, layout)
        self._balancer = make_balancer(case.grid, actions)
        self.names = self._features.names
        steps = case.split_steps(split)
        seen = range(steps[0], steps[-1] + 2)
        self._exogenous = StepTable(seen, partial(self._features.exogenous_table, case))
        self._floors = StepTable(seen, partial(_floor_costs, case))

    def under(self, scales: Floats) -> Self:
        """It computes in each step what this control looks up in its tables."""
        if (other := super().under(scales)) is not self:
            other.reward_scale = self.reward_scale
            other._features = self._features.with_ramps(other.grid)
            other._balancer = make_balancer(other.grid, self._signature["actions"])
        return other

    def action_space(self) -> spaces.Box:
        """A number from -1 to 1 for each group, and for each class of committable units."""
        return spaces.Box(-1.0, 1.0, (self._balancer.action_size,), np.float32)

    def observation_space(self) -> spaces.Box:
        """A number for each of `names`."""
        space = spaces.Box(-BOUND, BOUND, (len(self.names),), np.float32)
        # Stable-Baselines3 saves the space with an agent, and so tells us what the agent is for.
        vars(space)["edgym"] = dict(self._signature)
        return space

    @cached_property
    def reward_scale(self) -> float:
        """The dollars that one unit of reward stands for."""
        train = self._measured.split_steps("train")
        floors = _floor_costs(self._measured, train[self._measured.usable[train]])
        return float(10 * np.abs(floors).mean()) if floors.any() else 1.0

    def _floor(self, step: int | Ints, state: State) -> Floats:
        if not self.conditions:
            return self._floors.at(step)
        available = np.concatenate([state[a.available_key] for a in self.grid.renewables], axis=-1)
        return floor_cost(self.grid, self.conditions.load(self.case.demand.total[step]), available)

    def observe(self, step: int | Ints, state: State) -> Vector:
        """The observation at this step of the case."""
        if self.conditions:
            seen = observe(self.case.with_one_load, step, state)
            return self._features(self.conditions.observation(self.grid.farms, seen))
        return self._features.vector(self._exogenous.at(step), state, self.case.demand.total[step])

    def step(self, step: int | Ints, state: State, action: Any) -> Outcome:
        """Turn the action into set-points that meet demand, and price them."""
        balancer, demand = self._balancer, self.demand_at(step)
        if isinstance(action, SetPoints):
            asked, applied, cost = self.dispatched(step, state, action)
        else:
            shape = (*state["thermal"].shape[:-1], balancer.action_size)
            forecast = partial(
                CorrectedForecast.at, self.case, step, state, demand, self.conditions
            )
            asked = balancer.asked(state, checked_array(action, shape, "action"), demand, forecast)
            applied, cost = balancer.balance(state, demand, asked)
        reward = (self._floor(step, state) - cost.cost) / self.reward_scale
        return self.outcome(state, asked, applied, cost, reward)


def _floor_costs(case: Case, at: range | Ints) -> Floats:
    steps = np.asarray(at)
    available = np.hstack(list(case.available_at(steps).values()))
    return floor_cost(case.grid, case.demand.total[steps], available)


def make_control(
    case: Case, split: str, control: str, actions: str, measured: Case
) -> Direct | Balanced:
    """The control that the environment's arguments of these names ask for."""
    if control == "balanced":
        return Balanced(case, split, actions, measured)
    if control != "direct":
        raise unknown("control", str(control), ["balanced", "direct"])
    if actions != "groups":
        raise InputError("'actions' belongs to balanced control: leave it out with direct control")
    return Direct(case)


def agent_signature(grid: Grid, actions: str, layout: int = LAYOUT) -> dict[str, Any]:
    """What an agent's observation and action depend on. Ramps are left out: they may be scaled."""
    units, farms = grouped(grid, actions), grid.farms
    digest = hashlib.sha256()
    arrays = [units.bus, units.pmin, units.pmax, units.group, farms.bus, farms.capacity]
    if layout != LAYOUT:
        solar, batteries = grid.solar, grid.batteries
        arrays += [solar.bus, solar.capacity, batteries.bus, batteries.power, batteries.energy]
        arrays += [battery_groups(grid, actions), np.array(grid.forecast_hours)]
    if isinstance(units, UnitsWithStatus):
        arrays.append(UnitClasses.of(units).of_unit)
    for array in arrays:
        digest.update(repr(array.shape).encode() + (array + 0.0).astype("<f4").tobytes())
    return {
        "case": grid.name,
        "grid": digest.hexdigest()[:16],
        "layout": layout,
        "actions": actions,
    }


def _box(low: Floats, high: Floats) -> spaces.Box:
    # Gymnasium warns of equal bounds, which a unit with a fixed output has.
    return spaces.Box(low, np.maximum(high, np.nextafter(low, np.inf)), dtype=np.float64)
