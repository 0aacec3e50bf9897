"""Decisions of `la_ed` and `rob_dus` beside PyPSA's window and beside our Pyomo path."""

from itertools import cycle
from typing import Any

import numpy as np

from benchmarks.timing.clock import Stopwatch, Timing, take_turns
from benchmarks.timing.pypsa_window import PypsaWindow, Window
from benchmarks.timing.tables import Table, speed_up, spread
from edgym import Observation, load_case
from edgym.case import STEPS_PER_DAY, STEPS_PER_HOUR, STEPS_PER_WEEK
from edgym.envs.single import DispatchEnv
from edgym.physics import settle
from policies import make_policy
from policies.solvers.dispatch_model import DispatchModel
from policies.solvers.problem import FirstStage, Scenario

PYPSA_BUSES = (14, 118)
PYOMO_STEPS = {14: STEPS_PER_DAY, 118: 6 * STEPS_PER_HOUR}  # a round
AGREEMENT = 1e-6  # the greatest relative difference between PyPSA's objective and ours
_WARM_UP = STEPS_PER_HOUR  # decisions, in which the models are built


class TimedPolicy:
    """Runs on through a split, some steps a round. Only the decisions are timed."""

    def __init__(
        self,
        name: str,
        case_name: str,
        steps: int,
        rounds: int,
        split: str = "test",
        **options: Any,
    ) -> None:
        """After so many `rounds`, or at a week's end, it begins anew in the split's next week."""
        case, self.steps = load_case(case_name), steps
        self.policy: Any = make_policy(name, case.name, **options)
        self._rounds = min(rounds, (STEPS_PER_WEEK - _WARM_UP) // steps)
        length = _WARM_UP + self._rounds * steps
        self._env = DispatchEnv(case, split, "direct", episode_steps=length)
        self._starts = cycle(case.episodes(split))
        self._begin()

    def __call__(self, watch: Stopwatch) -> None:
        """Run one round."""
        if not self._left:
            self._begin()
        self._left -= 1
        self._run(watch, self.steps)

    def _begin(self) -> None:
        case, start = self._env.case, next(self._starts)
        self._observation, _ = self._env.reset(options={"start": str(case.time(start))})
        self.policy.reset(case.grid, case.history(start))
        self._left = self._rounds
        self._run(Stopwatch(), _WARM_UP)

    def decided(self, observation: Observation) -> None:
        """Called after each decision, off the clock."""

    def _run(self, watch: Stopwatch, steps: int) -> None:
        for _ in range(steps):
            action = watch.call(self.policy.act, self._observation)
            self.decided(self._observation)
            self._observation = self._env.step(action)[0]


class Recorder(TimedPolicy):
    """`la_ed`, which keeps the windows that it has solved."""

    def __init__(self, buses: int, rounds: int) -> None:
        self.windows: list[Window] = []
        super().__init__("la_ed", f"ieee{buses}", STEPS_PER_DAY, rounds)

    def decided(self, observation: Observation) -> None:
        """Keep the window of this decision."""
        policy, grid = self.policy, self.policy.grid
        scenario = Scenario(policy.power_forecast.nominal(), policy.demand_forecast(observation))
        self.windows.append(
            Window(FirstStage.seen_in(grid, observation), scenario, policy.plan.cost)
        )


class Rival:
    """PyPSA on one window of the day that `la_ed` has just played."""

    def __init__(self, recorder: Recorder) -> None:
        self._grid, self._windows = recorder.policy.grid, recorder.windows
        self._ours = DispatchModel(self._grid, recorder.policy.horizon)
        self._theirs = PypsaWindow(self._grid, recorder.policy.horizon)
        self.differences: list[float] = []
        self.congested = 0
        self._theirs.solve(max(self._windows, key=self._loading))  # its late imports are not timed

    def __call__(self, watch: Stopwatch) -> None:
        """Solve the last day's most congested window, and compare the costs."""
        window = max(self._windows[-STEPS_PER_DAY:], key=self._loading)
        self.congested += self._loading(window) > 1 - 1e-6
        cost = watch.call(self._theirs.solve, window)
        self.differences.append(abs(cost - window.cost) / abs(cost))
        if not self.differences[-1] <= AGREEMENT:
            raise RuntimeError(f"a window costs {window.cost} in edgym and {cost} in PyPSA")

    def _loading(self, window: Window) -> float:
        """Of the plan's fullest line; below 0 if it pays a penalty, which PyPSA's model lacks."""
        self._ours.solve(window.first_stage, [window.scenario])
        demand = np.vstack([window.first_stage.demand, window.scenario.demand])
        account = settle(self._grid, self._ours.schedule(), demand)
        if account.penalty_cost.max() > 1e-4:
            return -1.0
        return float((np.abs(account.flow) / self._grid.lines.limit).max())


def beside_pypsa(rounds: int) -> Table:
    """The time of a decision, and of the same look-ahead window in PyPSA."""
    rows, rivals = [], []
    for buses in PYPSA_BUSES:
        recorder = Recorder(buses, rounds)
        robust = TimedPolicy("rob_dus", f"ieee{buses}", STEPS_PER_DAY, rounds)
        rivals.append(Rival(recorder))
        timings = take_turns(
            f"PyPSA, {buses} buses",
            {"la_ed": recorder, "rob_dus": robust, "peer": rivals[-1]},
            rounds,
        )
        for name in ("la_ed", "rob_dus"):
            rows.append(_row(name, buses, timings[name], timings["peer"]))
    differences = [difference for rival in rivals for difference in rival.differences]
    return Table(
        "Decisions beside PyPSA",
        _header("PyPSA"),
        rows,
        "PyPSA solves `la_ed`'s deterministic window; most of its time is model building. "
        f"Its objective was within {max(differences):.0e} of ours, relatively, on all "
        f"{len(differences)} windows, {sum(rival.congested for rival in rivals)} congested.",
    )


def beside_pyomo(rounds: int) -> Table:
    """The time of a `rob_dus` decision on HiGHS directly and through Pyomo."""
    rows = []
    for buses, steps in PYOMO_STEPS.items():
        policies = {
            solver: TimedPolicy("rob_dus", f"ieee{buses}", steps, rounds, solver=solver)
            for solver in ("highs", "pyomo")
        }
        timings = take_turns(f"Pyomo, {buses} buses", policies, rounds)
        rows.append(_row("rob_dus", buses, timings["highs"], timings["pyomo"]))
    note = "The same algorithm with `solver=pyomo`, which keeps its HiGHS models alive too."
    return Table("Decisions beside our Pyomo path", _header("Pyomo"), rows, note)


def _header(peer: str) -> list[str]:
    ours = ["policy", "buses", "ms a decision", "in HiGHS", "in refits"]
    return [*ours, f"{peer}, ms", "in HiGHS", "speed-up"]


def _row(name: str, buses: int, ours: Timing, theirs: Timing) -> list[str]:
    return [
        f"`{name}`",
        str(buses),
        spread(1e3 * ours.seconds),
        f"{ours.share['HiGHS']:.0%}",
        f"{ours.share['refits']:.0%}",
        spread(1e3 * theirs.seconds),
        f"{theirs.share['HiGHS']:.1%}",
        speed_up(ours.seconds, theirs.seconds),
    ]
