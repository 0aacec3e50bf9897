"""Policies for cases with commitment or outages. The tests load this file by its path."""

import numpy as np
import pandas as pd

import edgym
from edgym.case import STEP


class Following:
    """Orders the cheapest units in service that cover demand, and shares the net load out."""

    def __init__(self, margin=1.1):
        self.margin = margin

    def reset(self, grid, history):
        self.units = grid.units

    def failed(self, seen):
        return seen["outage"] > 0

    def act(self, seen):
        units, demand, failed = self.units, seen["demand"].sum(), self.failed(seen)
        order = np.argsort(units.priority)
        capacity = np.where(failed, 0, units.pmax)[order]
        commit = (capacity.cumsum() - capacity)[np.argsort(order)] < self.margin * demand
        low, high = units.limits(seen)
        net = demand - seen["available"].sum() - np.sum(seen.get("solar_available", 0))
        room = np.where(commit, high - low, 0)
        share = np.clip((net - low.sum()) / max(room.sum(), 1e-9), 0, 1)
        action = {"thermal": low + share * room, "wind": seen["available"]}
        return action | {"commit": commit & ~failed} if units.committable.any() else action


class KnowingOutages(Following):
    """Reads which units are out `ahead` steps from now, and acts on that in one key alone."""

    def __init__(self, case, ahead, key="commit"):
        super().__init__()
        self.remaining, self.ahead, self.key = self.read(case), ahead, key

    def read(self, case):
        loaded = edgym.load_case(case)
        return lambda step: loaded.exogenous_at(step)["outage"]

    def act(self, seen):
        action, remaining = super().act(seen), self.remaining(int(seen["step"][0]) + self.ahead)
        if self.key == "commit":
            return action | {"commit": remaining == 0}
        return action | {"thermal": action["thermal"] + np.log1p(remaining)}


class ReadingOutages(KnowingOutages):
    """The same from the file, in a case that begins with 2020."""

    def read(self, case):
        table = pd.read_csv(f"{case}/outages.csv")
        unit = pd.Index(pd.read_csv(f"{case}/units.csv")["name"]).get_indexer(table["unit"])
        zero = np.datetime64("2020-01-01")
        start, end = ((table[key].to_numpy("M8[m]") - zero) // STEP for key in ("start", "end"))

        def remaining(step):
            return np.bincount(unit, (start <= step) * np.maximum(end - step, 0), len(self.units))

        return remaining
