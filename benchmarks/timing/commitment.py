"""Steps with commitment beside steps without, and our commitment model beside PyPSA's."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from benchmarks.timing.clock import Stopwatch, progress, take_turns
from benchmarks.timing.decisions import TimedPolicy
from benchmarks.timing.pypsa_commitment import pypsa_cost
from benchmarks.timing.tables import Table, speed_up, spread
from edgym import load_case
from edgym.case import STEPS_PER_DAY
from edgym.envs.single import DispatchEnv
from policies import make_policy
from policies.solvers.problem import FirstStage, Limits, Scenario

CASE, POLICIES = "rts73-uc", ("res_la_ed", "rob_dus", "stochastic")
HOURS, GAP = 24, 1e-3  # of a window, and of its exact solves


class Window(NamedTuple):
    """One plan, solved in several ways. Costs are in dollars, and times in CPU seconds."""

    exact: float
    pypsa: float
    with_dives_orders: float  # the exact cost once the dive's due orders are fixed
    dive_seconds: float
    exact_seconds: float
    pypsa_seconds: float


def steps(rounds: int) -> Table:
    """A day of another validation week in each round, against `la_ed` on `rts73`."""
    players = {name: TimedPolicy(name, CASE, STEPS_PER_DAY, 1, "validation") for name in POLICIES}
    players["la_ed"] = TimedPolicy("la_ed", "rts73", STEPS_PER_DAY, 1, "validation")
    timings = take_turns("Commitment", players, rounds)
    rows = [
        [
            f"`{name}`",
            f"`{CASE if name in POLICIES else 'rts73'}`",
            spread(1e3 * timing.seconds),
            f"{timing.share['HiGHS']:.0%}",
            speed_up(timings["la_ed"].seconds, timing.seconds),
        ]
        for name, timing in timings.items()
    ]
    return Table(
        "Steps with commitment", ["policy", "case", "ms a step", "in HiGHS", "times `la_ed`"], rows
    )


def beside_pypsa(rounds: int) -> Table:
    """A window of each validation week in turn, one a round."""
    windows = []
    for number in range(rounds):
        progress(f"PyPSA, commitment: round {number + 1} of {rounds}")
        windows.append(solved_window(number, HOURS))
    exact, pypsa, dived, *seconds = np.transpose(windows)
    solvers = ("the dive", "`commit_solver=milp`", "PyPSA")
    rows = [
        [solver, spread(1e3 * own), speed_up(own, seconds[-1])]
        for solver, own in zip(solvers, seconds, strict=True)
    ]
    added = dived / exact - 1
    return Table(
        "Commitment beside PyPSA",
        ["solver", "ms a window", "speed-up"],
        rows,
        f"{rounds} windows of {HOURS} hours, without ramps or reserve, each solved from cold. The "
        f"exact solves stop at a gap of {GAP:.0e}, and their objectives were within "
        f"{np.abs(pypsa / exact - 1).max():.0e} of each other. Fixing the dive's orders raised "
        f"the exact objective by {added.mean():z.2%} on average, and {added.max():z.2%} at most.",
    )


def solved_window(number: int, hours: int, gap: float = GAP) -> Window:
    """The plan after some hours of `la_ed` in a validation week, which `number` chooses."""
    case = load_case(CASE)
    env = DispatchEnv(case, "validation", "direct")
    seen, _ = env.reset(options={"episode": number % len(case.episodes("validation"))})
    history, free = case.history(int(seen["step"][0])), np.full(len(case.grid.units), np.inf)
    policy: Any = make_policy("la_ed", commit_hours=hours, salvage=0)
    grid = replace(case.grid, units=replace(case.grid.units, ramp_up=free, ramp_down=free))
    policy.reset(grid, history)
    for _ in range(6 + 7 * number % 30):
        seen = env.step(policy.act(seen))[0]
    policy.power_forecast.update(seen)
    planner, stage, nominal = policy.planner, policy.planner.hourly, policy.power_forecast.nominal()
    planner.observe(seen, nominal)
    demand = stage.resampling.demand(policy.demand_forecast(seen))
    scenario, first_stage = (
        Scenario(stage.resampling.path(nominal), demand),
        planner.first_stage(stage),
    )

    watches = Stopwatch(), Stopwatch(), Stopwatch()
    dive = stage.backend.model(stage.grid, stage.periods)
    program = replace(stage.backend, limits=Limits(10**9, gap)).model(stage.grid, stage.periods)
    online = watches[0].call(dive.solve, first_stage, [scenario]).dispatch["online"].round()
    exact = watches[1].call(program.solve, first_stage, [scenario]).cost
    theirs = watches[2].call(pypsa_cost, grid, FirstStage.seen_in(grid, seen), scenario, gap)
    fixed = (np.where(stage.backend.due, online, side["online"]) for side in first_stage[:2])
    dived = program.solve(first_stage.within(*fixed), [scenario]).cost
    return Window(exact, theirs, dived, *(watch.seconds for watch in watches))
