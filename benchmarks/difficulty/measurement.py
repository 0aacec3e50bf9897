"""Runs `myopic` and the bound on a few train days, to show how much a policy can gain."""

from dataclasses import dataclass, replace

import numpy as np

from edgym import Case, Grid, InputError, physics
from edgym.assets.thermal import CostBreakpoints
from edgym.case import STEPS_PER_DAY, STEPS_PER_HOUR
from edgym.envs.single import DispatchEnv
from edgym.interface import observe
from edgym.io.new_case.commitment import relaxed
from policies.clairvoyant import Clairvoyant, future
from policies.myopic import Myopic

DAYS = 4
TRIVIAL_GAP = 0.01
_LARGE = 500  # buses; beyond them the bound of a whole day can take minutes
_SHORT_STEPS = 4 * STEPS_PER_HOUR


@dataclass(frozen=True)
class Measurement:
    """What `measure` finds. As text, it is the last part of the report of `new-case`."""

    episodes: int
    episode_steps: int
    myopic: float  # $ a step
    bound: float  # $ a step
    bound_penalty: float  # $ a step: the part of `bound` that is penalties
    congested: float  # share of `myopic`'s steps with a line at or above its limit
    usual_rise: float  # MW a step: the 99th percentile of the net load's change, over train
    largest_rise: float  # MW a step
    ramp: float  # MW a step by which all units together can rise
    start_penalties: tuple[float, ...]  # $ for each test episode that its starting point forces
    is_relaxed: bool = False  # whether commitment and outages were left out

    @property
    def gap(self) -> float:
        """How much more `myopic` costs than the bound, as a share of the bound."""
        return max(self.myopic - self.bound, 0.0) / max(abs(self.bound), 1.0)

    def __str__(self) -> str:
        lines = [
            f"myopic costs {self.myopic:,.1f} $ a step and the bound {self.bound:,.1f}: "
            f"a gap of {self.gap:.2%}",
            f"a line is at its limit in {self.congested:.0%} of myopic's steps",
            f"the net load rises by more than {self.usual_rise:,.1f} MW in 1% of all train steps, "
            f"and by up to {self.largest_rise:,.1f}; the units together can rise by "
            f"{self.ramp:,.1f} MW a step",
        ]
        if forced := [penalty for penalty in self.start_penalties if penalty]:
            what = "is out of balance or overloads" if self.is_relaxed else "overloads"
            lines.append(
                f"the starting point {what} lines in {len(forced)} of "
                f"{len(self.start_penalties)} test episodes, so every policy pays a penalty of up "
                f"to {max(forced):,.0f} $ in the first step: check limit_mw in lines.csv, or "
                "raise the ramps"
            )
        if self.bound_penalty > 0.01 * abs(self.bound):
            lines.append(f"even the bound pays {self.bound_penalty:,.1f} $ a step in penalties")
        if self.is_relaxed:
            lines.append(
                "these figures are of the dispatch alone: committable units may give from 0 MW to "
                "Pmax with no start, and none fails. 'edgym evaluate' scores the case in full"
            )
        elif self.gap < TRIVIAL_GAP:
            lines.append(
                f"the gap is under {TRIVIAL_GAP:.0%}, so all policies will nearly tie. Slower "
                "units (--ramp) and more wind (--wind-share, --farm-mw) widen it, and "
                "--difficulty chooses both"
            )
        hours = self.episode_steps // STEPS_PER_HOUR
        title = f"Measured on {self.episodes} × {hours} hours of train (--measure-days):"
        return "\n  - ".join([title, *lines])


def measure(case: Case, days: int = DAYS) -> Measurement:
    """The gap, congestion and ramps of a case, and the penalties that its episodes start with.

    It runs at most that many `days`, from steady to gusty wind, and weights them to stand for the
    whole train split. On a large grid, each is four hours long. Commitment is relaxed and outages
    are left out, so that the bound is a linear program.
    """
    if not isinstance(days, int | np.integer) or days < 1:
        raise InputError(f"the days to measure must be a whole number above 0, not {days!r}")
    whole, grid = case, replace(case.grid, units=relaxed(case.grid.units))
    case = replace(case, grid=grid, outages=None)
    steps = STEPS_PER_DAY if len(grid.buses) <= _LARGE else _SHORT_STEPS
    sample = _sample(case, steps, days)
    env = DispatchEnv(case=case, control="direct", episode_steps=steps)
    myopic, bound = (
        np.average([_run(env, policy, at) for at in sample], 0, list(sample.values())).tolist()
        for policy in (Myopic(), Clairvoyant())
    )
    rows = case.possible_starts("train", 2)
    before, after = (
        case.demand.total[at] - sum(mw.sum(axis=1) for mw in case.available_at(at).values())
        for at in (rows, rows + 1)
    )
    return Measurement(
        episodes=len(sample),
        episode_steps=steps,
        myopic=myopic[0],
        bound=bound[0],
        bound_penalty=bound[1],
        congested=myopic[2],
        usual_rise=float(np.quantile(after - before, 0.99)),
        largest_rise=float((after - before).max()),
        ramp=float(grid.units.usable_ramps[0].sum()),
        start_penalties=_start_penalties(whole),
        is_relaxed=whole.grid.units.has_status,
    )


def _sample(case: Case, steps: int, count: int) -> dict[int, int]:
    """A stratified sample of train episodes, each with the number that it stands for.

    Steep falls of the wind make most of the gap and are rare, so their strata are smaller.
    """
    rows = np.array(case.episodes("train", steps))[:, None] + np.arange(steps)
    if count >= len(rows):
        return dict.fromkeys(range(len(rows)), 1)
    falls = np.maximum(-np.diff(case.available.sum(axis=1)[rows]), 0.0)
    severity = (falls**4).sum(axis=1)
    order = np.argsort(severity, kind="stable")
    size = 1 + severity[order] / (severity.mean() or 1.0)
    stratum = (count * (np.cumsum(size) - size / 2) / size.sum()).astype(int)
    strata = (order[stratum == number] for number in np.unique(stratum))
    return {int(at[np.abs(severity[at] - severity[at].mean()).argmin()]): len(at) for at in strata}


def _run(env: DispatchEnv, policy: Myopic | Clairvoyant, episode: int) -> list[float]:
    """The means of the cost, of the penalty, and of whether a line is at its limit."""
    case, grid, found = env.case, env.case.grid, []
    observation, _ = env.reset(options={"episode": episode})
    rows = int(observation["step"][0]) + np.arange(env.episode_steps)
    policy.reset(grid, case.history(rows[0]))
    if isinstance(policy, Clairvoyant):
        policy.foresee(*future(case, rows))
    for row in rows.tolist():
        observation, *_, info = env.step(policy.act(observation))
        dispatch = physics.Dispatch({assets.key: info[assets.key] for assets in grid.assets})
        room = grid.lines.limit - np.abs(physics.line_flows(grid, dispatch, case.demand[row]))
        found.append([info["cost"], info["penalty_cost"], (room < physics.TOLERANCE_MW).any()])
    return np.mean(found, axis=0).tolist()


def _start_penalties(case: Case) -> tuple[float, ...]:
    """The least penalty of each first step, minus the least if the units could start anywhere."""
    grid, units, starts = case.grid, case.grid.units, case.episodes("test")
    # With free fuel, the cheapest dispatch is the one of least penalty.
    free = replace(units, price=0 * units.price, kinks=CostBreakpoints())
    loose = relaxed(replace(free, fixed_cost=0 * units.price))
    quick = replace(loose, ramp_up=loose.pmax - loose.pmin, ramp_down=loose.pmax - loose.pmin)
    forced, anyway = (_penalties(case, replace(grid, units=u), starts) for u in (free, quick))
    noise = physics.TOLERANCE_MW * grid.penalties.overload
    return tuple(a - b if a - b > noise else 0.0 for a, b in zip(forced, anyway, strict=True))


def _penalties(case: Case, grid: Grid, starts: list[int]) -> list[float]:
    policy, found = Myopic(), []
    policy.reset(grid, case.history(0))
    for step in starts:
        demand = case.demand[step]
        state = physics.starting_state(grid, demand, case.exogenous_at(step))
        dispatch = physics.apply_limits(grid, state, policy.act(observe(case, step, state)))
        found.append(float(physics.settle(grid, dispatch, demand, state=state).penalty_cost))
    return found
