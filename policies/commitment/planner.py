"""Commits units for an optimiser: a plan every hour or day, and quick starts between two plans."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from edgym import Action, Grid, History, Observation
from edgym.arrays import Bools, Floats
from edgym.assets.commitment import UnitsWithStatus
from edgym.case import STEPS_PER_HOUR, WINDOW
from edgym.physics import Dispatch
from policies.commitment.demand_curves import PROBABILITY, DemandCurves
from policies.commitment.horizon import LongForecast, Resampling
from policies.commitment.options import Committing
from policies.commitment.rounding import CommitmentBackend, rounded
from policies.commitment.status import Reach, assigned, orders, reach
from policies.solvers.backend import Backend
from policies.solvers.clusters import clustered, with_units
from policies.solvers.periods import DISCOUNT, Periods
from policies.solvers.priced_reserve import CommittedReserve, NextStepReserve
from policies.solvers.problem import FirstStage, Limits, Scenario

QUICK_STEPS = 12  # how far ahead quick starts look


class Stage:
    """One of the planner's two commitment models: its periods, its grid and its reserve."""

    def __init__(
        self, planner: "Planner", steps: tuple[int, ...], every: int, salvage: float = 0.0
    ) -> None:
        """It is solved every so many steps. Orders that can wait for that may stay fractional."""
        options, units = planner.options, planner.clusters
        self.periods = Periods((1, *steps), DISCOUNT if len(planner.grid.batteries) else 0.0)
        self.resampling = Resampling(planner.source, self.periods, planner.forecast)
        falling = np.ceil((units.pmax - units.pmin) / np.maximum(units.ramp_down, 1e-9)) - 1
        decided = every + np.maximum(units.start_steps, np.minimum(falling, STEPS_PER_HOUR))
        in_time = np.where(
            options.RECOURSE & (units.start_steps <= STEPS_PER_HOUR), decided, np.inf
        )
        self.grid = with_units(planner.grid, units, salvage=salvage, recourse_lead=in_time)
        limits = Limits(options.commit_nodes, options.commit_gap)
        self.backend = CommitmentBackend(
            planner.backend,
            self.periods.first_steps[:, None] < decided,
            limits if options.commit_solver == "milp" else None,
        )
        self.reserves = [CommittedReserve(planner.reserve_prices)] if planner.curves else []


class Planner:
    """Gives each step's orders, and the dispatch model's limits in its later periods.

    The policy solves the plan's model, `hourly`, with its own hedge. Between two plans a short
    model on the nominal forecast may add to the plan: it starts quick units, and puts off stops.
    """

    def __init__(
        self, options: Committing, grid: Grid, history: History, source: Periods, days: int
    ) -> None:
        """`source` has the periods of the policy's forecaster. Reserve is sized on `days` days."""
        self.options, self.grid, self.source = options, grid, source
        units: Any = grid.units
        self.units: UnitsWithStatus = units
        self.backend: Backend = options.make_backend()
        self.clusters, self._cluster = clustered(self.units, self.backend.merges_units)
        self._member = 1.0 * (self._cluster[:, None] == np.arange(len(self.clusters)))
        self.forecast = LongForecast(grid, history)
        self.curves, self.reserve_prices = None, grid.penalties.shortfall * PROBABILITY
        if options.error_reserve or options.contingency:
            factors = options.error_reserve, options.contingency
            self.curves = DemandCurves(grid, history, days, *factors)
        self.dispatch_reserves = [NextStepReserve(self.reserve_prices)] if self.curves else []

        # A plan has to show what is due until the next one, and what that order is good for.
        starts, every = self.units.start_steps, options.commit_every
        hours = max(options.commit_hours, math.ceil((every + starts.max()) / STEPS_PER_HOUR) + 1)
        self.hourly = Stage(self, (STEPS_PER_HOUR,) * hours, every, options.salvage)
        edges = np.unique([1, 2, 3, *starts[starts < QUICK_STEPS], 9, QUICK_STEPS + 1])
        self._quick = quick = Stage(self, tuple(np.diff(edges).astype(int).tolist()), 1)
        self._quick_model = quick.backend.model(quick.grid, quick.periods, None, quick.reserves)
        # Without batteries, nothing links a dispatch to the hours after its first periods.
        self.periods = source if len(grid.batteries) else source.ten_minute_part()
        self.resampling = Resampling(source, self.periods, self.forecast)
        self._steps = Periods.of(1 + max(self.hourly.periods.reach, self.periods.reach, WINDOW))
        self._first_step, self._planned_at = len(history), -every
        self.outages: Bools | None = None  # (the episode's steps and more, units), if foreseen
        self._totals: dict[str, float] = {"plans": 0}

    def decide(
        self, observation: Observation, nominal: Floats, plan: Callable[[FirstStage], Any]
    ) -> tuple[FirstStage, Action]:
        """The dispatch model's first stage, and the action's `commit`.

        `nominal` is the forecaster's expected path, and `plan` solves the `hourly` model.
        Afterwards `online`, (steps, units), says who is to run from this step on.
        """
        self.observe(observation, nominal)
        if self._step >= self._planned_at + self.options.commit_every:
            self._make_plan(plan)
        # The plan's last step stands for those after it.
        ahead = np.arange(len(self._steps))
        counts = self._schedule.take(ahead + self._step - self._planned_at, axis=0, mode="clip")
        counts += self._quick_starts(counts)
        steps = self._reach(self._steps)
        self.online = online = assigned(self.units, observation, self._cluster, counts, steps)
        # A unit that is online for a part of an hour can give anything, so it counts as online.
        first = self.periods.first_steps.astype(int)
        by_period = 1.0 * np.logical_or.reduceat(online[: self.periods.reach + 1], first)
        for reserve in self.dispatch_reserves:
            quick = self._quick.reserves[0]
            reserve.net_load, reserve.widths = quick.net_load[0], quick.widths[0, 0]
        return self._present.within(by_period, by_period), {"commit": orders(self.units, online)}

    def observe(self, observation: Observation, nominal: Floats) -> None:
        """Take in the present step."""
        self.forecast.update(observation)
        self._seen, self._nominal = observation, nominal
        self._present = FirstStage.seen_in(self.grid, observation)
        self._step = int(observation["step"][0]) - self._first_step

    def diagnostics(self) -> dict[str, float]:
        """Sums over the plans. A robust plan has iterations and bounds."""
        stopped = self.hourly.backend.stopped + self._quick.backend.stopped
        return self._totals | ({"commit_stopped": stopped} if self.hourly.backend.limits else {})

    def _make_plan(self, plan: Callable[[FirstStage], Any]) -> None:
        if self.curves:
            self.curves.refresh(self._seen["online"])
        periods = self.hourly.periods
        self.plan = plan(self.first_stage(self.hourly))
        online = rounded(self.plan.dispatch["online"])
        # The model counts a unit that is on its way only from its first whole period.
        early = self._reach(Periods.of(periods.reach + 1)).low & ~periods.by_step(
            self._reach(periods).high
        )
        self._schedule = periods.by_step(online) + early @ self._member
        self._planned_at, self._totals["plans"] = self._step, self._totals["plans"] + 1
        for name in ("iterations", "lower_bound", "upper_bound", "capped"):
            if (value := getattr(self.plan, name, None)) is not None:
                self._totals[f"commit_{name}"] = self._totals.get(f"commit_{name}", 0) + value

    def _quick_starts(self, counts: Floats) -> Floats:
        """Units that are needed on top of `counts`, which is (steps, clusters)."""
        stage, more = self._quick, np.zeros(counts.shape)
        first_stage = self.first_stage(stage)
        low, high = first_stage.low["online"], first_stage.high["online"]
        planned = counts[stage.periods.first_steps.astype(int)].clip(low, high)
        demand = stage.periods.means(self.forecast.ahead(QUICK_STEPS)[1])
        scenario = Scenario(stage.resampling.path(self._nominal), demand)
        # A foreseen outage counts as a stop, whose minimum times may rule the plan out.
        floor = np.where((high < first_stage.state["can_run"]).any(axis=0), low, planned)
        plan = self._quick_model.solve(first_stage.within(floor, high), [scenario])
        more[: QUICK_STEPS + 1] = stage.periods.by_step(rounded(plan.dispatch["online"]) - planned)
        return np.maximum(more, 0.0)

    def _reach(self, periods: Periods) -> Reach:
        out = None
        if self.outages is not None:
            ahead = self.outages[self._step :][: periods.reach + 1]
            out = np.logical_or.reduceat(ahead, periods.first_steps.astype(int))
        return reach(self.units, self._seen, periods.first_steps, out)

    def first_stage(self, stage: Stage) -> FirstStage:
        """Of a commitment model, in numbers of units. Its reserve is brought up to date too."""
        (low, high, demand, state), bounds = self._present, self._reach(stage.periods)
        counts = dict(zip(Reach._fields, np.array(bounds, dtype=float) @ self._member, strict=True))
        low, high = (
            Dispatch(side, thermal=side["thermal"] @ self._member, online=counts.pop(key))
            for side, key in ((low, "low"), (high, "high"))
        )
        for reserve in stage.reserves:
            self._size(
                reserve, stage, demand.sum() - sum(high[a.key].sum() for a in self.grid.renewables)
            )
        return FirstStage(low, high, demand, {**state, **counts, "online": low["online"][0]})

    def _size(self, reserve: CommittedReserve, stage: Stage, net_load_now: float) -> None:
        assert self.curves
        periods, available = stage.periods, stage.resampling.path(self._nominal)
        expected, demand = (each.sum(axis=1) for each in self.forecast.ahead(periods.reach))
        # The forecaster gives each period's mean, and the case's forecasts the shape within it.
        first, shape = periods.first_steps[1:].astype(int) - 1, demand - expected
        mean = periods.averaging @ demand - available.sum(axis=1)
        reserve.net_load = mean + np.maximum.reduceat(shape, first) - periods.averaging @ shape
        reserve.rise = np.diff(mean, prepend=net_load_now) / np.convolve(
            periods.steps, [0.5, 0.5], "valid"
        )
        wind = available[:, : len(self.grid.farms)]
        reserve.widths = self.curves.widths(self._seen, wind, periods.first_steps[1:])
