"""`rule`: a formula with six numbers, three more for batteries, and five for commitment."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edgym import Action, Grid, History, Observation
from edgym.arrays import Bools, Floats
from edgym.assets.asset import State
from edgym.case import STEPS_PER_HOUR
from edgym.envs.balancing import Balancer
from edgym.envs.committing import HEADROOM, ceiling
from edgym.envs.corrected_forecast import LEADS, CorrectedForecast
from edgym.envs.merit import MeritOrder
from edgym.envs.priority_list import PriorityList
from edgym.envs.unit_classes import SPEEDS
from edgym.physics import Dispatch
from policies.options import Configurable, option, options_of
from policies.uncertainty.volatility import recent_volatility

STORAGE_NUMBERS = ("firm", "floor", "fade")
COMMITMENT_NUMBERS = (*SPEEDS, "long", "cover")
Numbers = Mapping[str, Floats]  # the options of `Rule`; each is (..., 1), for a batch of rules


@dataclass(kw_only=True)
class Rule(Configurable):
    """A formula: keep ramp for the wind at risk, and energy for the forecast's deficit."""

    drop: float = option(0.5, "m/s by which the wind may fall in any weather", -1, 3)
    recent: float = option(1.0, "further fall, times the last hours' volatility", -1, 5)
    usual: float = option(1.0, "further fall, times the six hours' volatility", -1, 5)
    reversion: float = option(0.3, "further fall, times the speed above its hourly mean", -0.5, 1.5)
    credit: float = option(1.0, "steps of upward ramp that count against the margin", 0, 3)
    headroom: float = option(0.5, "share of the margin that units keep below Pmax", 0, 3)
    firm: float = option(0.8, "share of the units' capacity above which batteries serve", 0.3, 1)
    floor: float = option(0.2, "share of the batteries' energy kept beyond that need", 0, 1)
    fade: float = option(6.0, "hours in which the present forecast error fades", 0.1, 24)
    instant: float = option(0.0, "added to the margin of units that start in one step", -1, 1)
    quick: float = option(0.0, "added to the margin of units that start within three hours", -1, 1)
    slow: float = option(0.0, "added to the margin of units that start more slowly", -1, 1)
    long: float = option(0.0, "added where the minimum up time is over four hours", -1, 1)
    cover: float = option(0.0, "share of the wind at risk that commitment leaves out", -1, 2)

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode."""
        self._formula, self._balancer = Formula(grid), Balancer(grid)
        self._numbers = {name: np.array([getattr(self, name)]) for name in options_of(Rule)}

    def act(self, observation: Observation) -> Action:
        """The formula's set-points, which are then moved as little as the lines allow."""
        formula, demand = self._formula, observation["demand"]
        load = np.concatenate([demand[..., None, :], observation["forecast"]], axis=-2).sum(axis=-1)
        targets = formula.targets(self._numbers, formula.outlook(observation, load))
        commit = None
        if formula.priority_list:
            forecast = CorrectedForecast.seen_in(formula.grid, observation)
            commit = formula.orders(self._numbers, targets, observation, demand, forecast)
        asked, _ = formula.dispatch(self._numbers, targets, observation, commit)
        return self._balancer.balance(observation, demand, asked)[0]

    @staticmethod
    def training_budget(case: str) -> str:
        """In words for the leaderboard."""
        return "its numbers are fitted on train"


class Outlook(NamedTuple):
    """What the rule reads of the weather and the load. Any leading axes are a batch."""

    load: Floats  # (..., 1), MW
    rise: Floats  # (..., 1), MW: of the forecast net load in the next step
    speed: Floats  # (..., farms), m/s
    volatility: Floats  # (..., 2, farms), m/s: with a middle and a long memory
    above_mean: Floats  # (..., farms), m/s: the speed minus its mean over the last hour
    net_load: Floats  # (..., hours), MW: the forecast's hourly means
    error: Floats  # (..., 1), MW: the present available power minus the next step's forecast


class Targets(NamedTuple):
    """What the rule aims at, whatever state the assets are in. Each is (..., 1)."""

    load: Floats  # MW
    rise: Floats  # MW
    margin: Floats  # MW of wind at risk
    energy: Floats  # MWh to keep in the batteries


class Formula:
    """The rule before any line repair. The policy and its fit share it."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self._merit = grid, MeritOrder.of(grid.units)
        ramp = grid.units.usable_ramps[0]
        self._ramp, self._ramp_share = ramp, ramp / (ramp.sum() or 1.0)
        self.priority_list = PriorityList(grid) if grid.units.committable.any() else None

    def outlook(self, seen: State, load: Floats) -> Outlook:
        """From the weather's keys of a direct observation, and the total `load` now and ahead."""
        ahead, error = load[..., 1:], np.zeros_like(load[..., :1])
        for assets in self.grid.renewables:
            now = _total(seen[assets.available_key])
            later = seen[assets.forecast_key].sum(axis=-1) if assets.forecast_key in seen else now
            ahead, error = ahead - later, error + now - later[..., :1]
        rise = load[..., 1:2] - load[..., :1]
        if "solar_forecast" in seen:
            rise = rise - np.diff(seen["solar_forecast"][..., :2, :].sum(axis=-1))
        hourly = ahead.reshape(*ahead.shape[:-1], -1, STEPS_PER_HOUR).mean(axis=-1)
        window = seen["speed"]
        speed, volatility = window[..., -1, :], recent_volatility(window)[..., 1:, :]
        above_mean = speed - window[..., -STEPS_PER_HOUR:, :].mean(axis=-2)
        return Outlook(load[..., :1], rise, speed, volatility, above_mean, hourly, error)

    def targets(self, numbers: Numbers, outlook: Outlook) -> Targets:
        """The wind that a fall of its speed would take, and the energy that the forecast needs."""
        farms, batteries = self.grid.farms, self.grid.batteries
        fall = numbers["drop"] + numbers["reversion"] * outlook.above_mean
        fall += numbers["recent"] * outlook.volatility[..., 0, :]
        fall += numbers["usual"] * outlook.volatility[..., 1, :]
        left = farms.available(outlook.speed - np.maximum(fall, 0.0))
        margin = _total(farms.available(outlook.speed) - left)
        energy = np.zeros_like(margin)
        if len(batteries):
            hours = np.arange(outlook.net_load.shape[-1]) + 0.5
            net_load = outlook.net_load - outlook.error * np.exp(-hours / numbers["fade"])
            deficit = net_load - numbers["firm"] * self.grid.units.pmax.sum()
            deficit = np.maximum(deficit, -batteries.power.sum()).cumsum(axis=-1)
            energy = np.maximum(deficit.max(axis=-1, keepdims=True), 0.0)
            energy += numbers["floor"] * batteries.energy.sum()
        return Targets(outlook.load, outlook.rise, margin, energy)

    def orders(
        self,
        numbers: Numbers,
        targets: Targets,
        state: State,
        demand: Floats,
        forecast: CorrectedForecast,
    ) -> Bools:
        """The priority list's, with the rule's margins and without the wind at risk."""
        assert self.priority_list
        wind = forecast.available["wind"] - numbers["cover"] * targets.margin * (LEADS > 0)
        wind = np.clip(wind, 0.0, self.grid.farms.capacity.sum())
        corrections = [
            numbers[SPEEDS[each.speed]] + each.runs_long * numbers["long"]
            for each in self.priority_list.classes
        ]
        forecast = forecast._replace(available=forecast.available | {"wind": wind})
        return self.priority_list.orders(state, demand, forecast, np.concatenate(corrections, -1))

    def dispatch(
        self, numbers: Numbers, targets: Targets, state: State, commit: Bools | None = None
    ) -> tuple[Dispatch, Floats]:
        """Set-points within their limits, and the load that they leave unmet, (..., 1), in MW."""
        units, batteries = self.grid.units, self.grid.batteries
        most = {assets.key: assets.limits(state)[1] for assets in self.grid.renewables}
        renewable = sum(map(_total, most.values()))
        net_load = wanted = targets.load - renewable
        low, high = units.limits(state)
        ramp, share = self._ramp, self._ramp_share
        if units.has_status:
            ramp = ramp * state["online"]
            share = _share(ramp, _total(ramp))
        room = _total(np.minimum(ramp, units.pmax - units.ramps_from(state)))
        if len(batteries):
            charge, discharge = batteries.limits(state)
            spare = STEPS_PER_HOUR * (_total(state["stored"]) - targets.energy)
            wanted = net_load - np.clip(spare, _total(charge), _total(discharge))
            room = room + _total(discharge)
        safe = net_load + targets.rise + targets.margin - numbers["credit"] * room
        wanted = np.maximum(wanted, np.minimum(safe, targets.load))

        # Merit order, in which the top of each unit's range comes last.
        kept, top = numbers["headroom"] * targets.margin * share, high
        if commit is not None:
            kept, top = kept + HEADROOM * ramp, ceiling(self.grid, state, commit, low, high)
        thermal = low
        for tier in (np.minimum(np.maximum(units.pmax - kept, low), top), top):
            more = np.maximum(wanted - _total(thermal), 0.0)
            thermal = self._merit.shift(thermal, thermal, tier, more)

        dispatch, rest = Dispatch(thermal=thermal), targets.load - _total(thermal)
        if len(batteries):
            needed = rest - renewable
            limit = np.where(needed > 0, discharge, charge)
            dispatch["battery"] = limit * _share(np.abs(needed), np.abs(_total(limit)))
            rest = rest - _total(dispatch["battery"])
        used = _share(np.maximum(rest, 0.0), renewable)
        dispatch.update({key: used * power for key, power in most.items()})
        if commit is not None:
            dispatch["commit"] = commit.astype(float)
        return dispatch, rest - used * renewable


def _total(each: Floats) -> Floats:
    return each @ np.ones((each.shape[-1], 1))  # far quicker than `sum` over a short axis


def _share(part: Floats, whole: Floats | float) -> Floats:
    return np.minimum(part, whole) / np.maximum(whole, 1e-300)
