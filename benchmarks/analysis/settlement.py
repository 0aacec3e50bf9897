"""Who pays and who earns at the locational prices, and who emits."""

import numpy as np
import pandas as pd

from benchmarks.analysis.offers import Offers
from benchmarks.analysis.steps import Steps
from edgym import Grid
from edgym.arrays import Floats
from edgym.case import STEPS_PER_HOUR

RENT = ("lines", "congestion rent")


class Accounts:
    """Sums over episodes, for the sources, then the loads, then the congestion rent."""

    def __init__(self, grid: Grid, offers: Offers) -> None:
        self._grid, self._offers = grid, offers
        self._bus = np.concatenate([*(assets.bus for assets in grid.assets), grid.loads.bus])
        self._energy, self._revenue, self._cost = np.zeros((3, len(self._bus) + 1))
        self._hours_online = np.zeros(len(grid.units))
        self._daily_profit: dict[np.datetime64, Floats] = {}  # (units,)

    def add(self, steps: Steps, prices: Floats) -> None:
        """Settle an episode at its `prices`, which are (steps, buses)."""
        grid, output, online = self._grid, steps.output, steps.state["online"]
        served = steps.demand - steps.trace.shortfall[:, None] * grid.loads.imbalance_share
        energy = np.hstack([output, -served]) / STEPS_PER_HOUR
        revenue = energy * prices[:, grid.bus_index(self._bus)]
        cost = self._offers.hourly_cost(output) / STEPS_PER_HOUR
        of_units = grid.split(cost)["thermal"]
        of_units[:] = online * (of_units + grid.units.fixed_cost / STEPS_PER_HOUR)
        of_units += steps.start_costs
        ends = grid.power_flow.network
        difference = prices[:, ends.to_bus] - prices[:, ends.from_bus]

        self._energy[:-1] += energy.sum(axis=0)
        self._revenue[:-1] += revenue.sum(axis=0)
        self._revenue[-1] += (steps.flows * difference).sum() / STEPS_PER_HOUR
        self._cost[: cost.shape[1]] += cost.sum(axis=0)
        self._hours_online += online.sum(axis=0) / STEPS_PER_HOUR
        profit = grid.split(revenue)["thermal"] - of_units
        days, firsts = np.unique(steps.trace.time.astype("datetime64[D]"), return_index=True)
        for day, own in zip(days, np.add.reduceat(profit, firsts), strict=True):
            self._daily_profit[day] = self._daily_profit.get(day, 0.0) + own

    def table(self) -> pd.DataFrame:
        """See `PolicyResult.settlement`."""
        grid, units = self._grid, slice(len(self._grid.units))
        names = [(assets.key, name) for assets in grid.assets for name in assets.name]
        names += [("load", f"load {number + 1}") for number in range(len(grid.loads))]
        make_whole, co2 = np.zeros((2, len(self._energy)))
        make_whole[units] = np.maximum(-np.array([*self._daily_profit.values()]), 0.0).sum(axis=0)
        co2[units] = self._emissions(self._energy[units])
        columns = {
            "energy_mwh": self._energy,
            "revenue": self._revenue,
            "cost": self._cost,
            "profit": self._revenue - self._cost,
            "make_whole": make_whole,
            "co2_t": co2 + (np.nan if np.isnan(co2[units]).all() else 0.0),
        }
        index = pd.MultiIndex.from_tuples([*names, RENT], names=["kind", "name"])
        return pd.DataFrame({"bus": pd.array([*self._bus, None], "Int64"), **columns}, index)

    def _emissions(self, energy: Floats) -> Floats:
        """(units,): tonnes. NaN for a unit that has neither rate; one that is left out is 0."""
        units, unknown = self._grid.units, np.full(len(energy), np.nan)
        rates = [unknown if r is None else r for r in (units.co2_t_per_mwh, units.co2_t_per_hour)]
        parts = np.array(rates) * [energy, self._hours_online]
        return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))


def totals(table: pd.DataFrame) -> dict[str, float]:
    """The sums of a settlement, in dollars and tonnes. Loads' payments are positive here."""
    kind = table.index.get_level_values("kind")
    assets = table[~kind.isin(["load", RENT[0]])]
    return {
        "load_payments": -float(table["revenue"][kind == "load"].sum()),
        **{name: float(assets[name].sum()) for name in ("revenue", "cost", "profit", "make_whole")},
        "congestion_rent": float(table["revenue"][kind == RENT[0]].sum()),
        "served_mwh": -float(table["energy_mwh"][kind == "load"].sum()),
        "co2_t": float(assets["co2_t"].sum(skipna=False)),
    }
