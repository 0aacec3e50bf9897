"""Short runs for the analysis, and a reference that replays them in the environment."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks import evaluate_policy
from edgym import physics
from edgym.case import LoadSeries
from edgym.envs.single import DispatchEnv
from tests.tiny import commitment_case, day_ahead_case, day_ahead_grid, floats


def run_of(policy, case, steps=72, **options):
    options = {"split": "validation", "weeks": None if "episodes" in options else 1} | options
    return evaluate_policy({"it": policy}, case, episode_steps=steps, workers=0, **options)["it"]


def steady(case, demand, speed=0.0):
    """The case at one demand and one wind speed."""
    load = LoadSeries.by_load(np.full((len(case), 1), float(demand)))
    return replace(case, demand=load, forecast=load, speed=np.full(case.speed.shape, speed))


def full_case():
    """Commitment, outages, batteries, sun, CO₂ and a line that binds."""
    case = commitment_case(day_ahead_case(day_ahead_grid(limit=55.0)))
    rates = {"co2_t_per_mwh": floats(1, 0.5, 0.25, 0), "co2_t_per_hour": floats(0, 2, np.nan, 1)}
    return replace(case, grid=replace(case.grid, units=replace(case.grid.units, **rates)))


class Erratic:
    """Starts and stops units, moves batteries, and roughly meets demand."""

    def reset(self, grid, history):
        self.grid, self.random = grid, np.random.default_rng(len(history))

    def act(self, seen):
        low, high = physics.limits(self.grid, seen)
        action = {key: self.random.uniform(low[key], high[key]) for key in low}
        missing = seen["demand"].sum() - sum(mw.sum() for mw in action.values())
        for key in ("wind", "thermal"):
            for i, mw in enumerate(action[key]):
                action[key][i] = np.clip(mw + missing, low[key][i], high[key][i])
                missing -= action[key][i] - mw
        if "online" in seen:
            action["commit"] = self.random.random(len(self.grid.units)) < 0.7
        return action


def replayed(run, case, **options):
    """Each step's grid, observation and applied action, by the environment itself."""
    env = DispatchEnv(case, "validation", "direct", episode_steps=run.summary["steps"])
    seen, _ = env.reset(options={"episode": run.summary["episodes"][0], **options})
    for _, row in run.trace.iterrows():
        keys = env.action_space.keys()
        action = {key: row.filter(regex=rf"^{key}_\d").to_numpy(float) for key in keys}
        yield env.grid, seen, action
        seen = env.step(action)[0]


def by_asset(run, kind):
    return pd.DataFrame(run.trace.filter(regex=rf"^{kind}_\d")).to_numpy()
