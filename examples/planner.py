"""A sampling planner: the cross-entropy method on `edgym.Simulator`, over a forecaster's members.

Score it with: edgym evaluate --weeks 5 --policy la_ed --policy examples/planner.py:Planner
"""

import numpy as np

from edgym import Action, Grid, History, Observation, Simulator
from policies import make_forecaster
from policies.agents import Agent

MEMBERS = 100  # of a shipped forecaster
RANKS = np.array([0, 2, 7, 20, 55])  # the members that stand for all, from the calmest on
WEIGHTS = np.diff([0, 1, 4, 12, 35, MEMBERS]) / MEMBERS


class Planner(Agent):
    """Searches balanced actions for the next `steps`, and takes the first of the best."""

    def __init__(self, steps: int = 6, samples: int = 48, elites: int = 6, rounds: int = 2) -> None:
        super().__init__(lambda vector: self.plan[0], layout=2)
        self.steps, self.samples, self.elites, self.rounds = steps, samples, elites, rounds

    def reset(self, grid: Grid, history: History) -> None:
        """Begin an episode."""
        super().reset(grid, history)
        self.simulator, self.forecaster = Simulator(grid), make_forecaster("speeds")
        self.forecaster.reset(grid, history)
        self.random = np.random.default_rng(len(history))
        self.plan = np.zeros((self.steps, self.simulator.action_size))

    def act(self, observation: Observation) -> Action:
        """Improve the last plan, moved on by one step."""
        members = self.forecaster.forecast(observation, self.steps - 1)
        available = members[members.sum(axis=(1, 2)).argsort()[RANKS]]
        demand = observation["forecast"][: self.steps - 1]
        mean, spread = np.vstack([self.plan[1:], self.plan[-1:]]), 0.7
        for _ in range(self.rounds):
            # Most of a sample's noise lasts for all steps, since one step's move changes little.
            noise = self.random.normal(size=(self.samples, self.steps + 1, mean.shape[1]))
            plans = (mean + spread * (noise[:, :1] + 0.5 * noise[:, 1:])).clip(-1, 1)
            plans[0] = mean
            costs = self.simulator.rollout(observation, plans[:, None], available, demand)
            best = plans[(costs.sum(axis=2) @ WEIGHTS).argsort()[: self.elites]]
            mean, spread = best.mean(axis=0), best.std(axis=0) + 0.05
        self.plan = mean
        return super().act(observation)
