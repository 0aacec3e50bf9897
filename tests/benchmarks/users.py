"""Policies as users write them, faults included. The tests load this file by its path."""

import os
import random
import signal
import sys
import time
from pathlib import Path

import numpy as np
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, TransformObservation

import edgym

EPISODES_SEEN = []


class Steady:
    def __init__(self, risk=0.0):
        self.risk = risk

    def reset(self, grid, history):
        self.first = len(history)

    def act(self, observation):
        wanted = observation["demand"].sum() - (1 - self.risk) * observation["available"].sum()
        thermal = observation["thermal"]
        return {"thermal": thermal * wanted / thermal.sum(), "wind": observation["available"]}

    def index(self, observation):
        return int(observation["step"][0]) - self.first


class Heavy(Steady):
    """Holds 100 MB in a cycle, which only the garbage collector frees."""

    def reset(self, grid, history):
        self.model = self, np.ones(100_000_000 // 8)


class Restless(Steady):
    """Keeps state in its module, draws from the global generators, and prints."""

    def reset(self, grid, history):
        EPISODES_SEEN.append(len(history))
        print("a line of my own")

    def act(self, observation):
        self.risk = 0.1 * (len(EPISODES_SEEN) + random.random() + np.random.rand())  # noqa: NPY002
        return super().act(observation)

    def diagnostics(self):
        return {"episodes": 1, "max_episodes": 1, "capped": 2}


class Faulty(Steady):
    def __init__(self, fault):
        super().__init__()
        self.fault = fault

    def act(self, observation):
        action = super().act(observation)
        if self.index(observation) < 3:
            return action
        if self.fault == "raise":
            return 1 / 0
        if self.fault == "exit":
            sys.exit(0)
        if self.fault == "solve":
            raise edgym.SolveError("the model is in failed.mps")
        if self.fault == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        while self.fault == "hang":
            time.sleep(0.01)
        return action | {"thermal": {"gap": [1, np.nan], "shape": [1, 2, 3]}[self.fault]}


class Watched(Steady):
    """Notes its process in `folder` at each episode, and waits while that one has a `hold` file."""

    def __init__(self, folder):
        super().__init__()
        self.folder = Path(folder)

    def reset(self, grid, history):
        (self.folder / f"began-{len(history)}-{os.getpid()}-{os.getppid()}").touch()
        while (self.folder / f"hold-{len(history)}").exists():
            time.sleep(0.02)


class Peeking(Steady):
    """Loads the case, and looks at the wind of `ahead` steps from now."""

    def __init__(self, case, ahead=1):
        super().__init__()
        self.speed, self.ahead = self.read(case), ahead

    def read(self, case):
        return edgym.load_case(case).speed

    def act(self, observation):
        self.risk = 1 / (2 + self.speed[int(observation["step"][0]) + self.ahead].mean())
        return super().act(observation)


class ReadingFiles(Peeking):
    def read(self, case):
        import pandas as pd

        return pd.read_csv(case).select_dtypes(float).to_numpy()


class Unseeded(Steady):
    def act(self, observation):
        self.risk = np.random.default_rng().random()
        return super().act(observation)


class Capturing(Steady):
    """Captures its output as Pyomo's solvers do, and then prints what cp1252 can't hold."""

    def reset(self, grid, history):
        from pyomo.common.tee import capture_output

        with capture_output(capture_fd=True) as output:
            print("hidden")
        print(f"Γ captured {output.getvalue().strip()}", end="")


def stacked(env, frames=2):
    return FlattenObservation(FrameStackObservation(env, frames))


def peeking(env):
    """Shows the agent the next step's wind in the place of the last entry."""

    def ahead(observation):
        inner = env.unwrapped
        return np.append(observation[:-1], inner.case.speed[inner._step + 1].mean() / 10)

    return TransformObservation(env, ahead, env.observation_space)


def last_entries():
    from policies.agents import Agent

    return Agent(lambda observation: np.tanh(observation[-2:] - 1))


class Foreseeing(Steady):
    """Loads the case, and acts on one of its series, `ahead` steps from now."""

    def __init__(self, case, series, ahead):
        super().__init__()
        self.series, self.ahead = self.read(case, series), ahead

    def read(self, case, series):
        return getattr(edgym.load_case(case), series)

    def act(self, observation):
        seen = self.series[int(observation["step"][0]) + self.ahead].sum()
        action = super().act(observation)
        return action | {"thermal": action["thermal"] + seen / 100}


class ForeseeingFiles(Foreseeing):
    """The same from a file, whose rows are `series` steps long."""

    def read(self, case, series):
        import pandas as pd

        return pd.read_csv(case).select_dtypes("number").to_numpy().repeat(series, axis=0)


class Cycling(Steady):
    """Charges the batteries for two hours, then discharges them for two."""

    def act(self, observation):
        wanted = np.full(
            len(observation["battery"]), 8.0 if self.index(observation) % 24 > 11 else -8.0
        )
        return super().act(observation) | {"battery": wanted}
