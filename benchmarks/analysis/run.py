"""One policy's run on its case: the tables that `PolicyResult` gives."""

import sys
from collections.abc import Iterator, Sequence
from functools import cached_property
from numbers import Integral

import numpy as np
import pandas as pd
from tqdm import tqdm

from benchmarks.analysis.network import Network
from benchmarks.analysis.offers import Offers
from benchmarks.analysis.pricing import Duals, price
from benchmarks.analysis.reliability import reliability
from benchmarks.analysis.settlement import Accounts
from benchmarks.analysis.steps import Steps
from benchmarks.scoring.result import Summary, conditions_of, name_of
from benchmarks.scoring.trace import Trace
from edgym import Case, InputError
from edgym.arrays import Floats


class Analysis:
    """Works an episode at a time, as a year of a large grid would not fit in memory."""

    def __init__(self, summary: Summary, episodes: Sequence[Trace], case: Case) -> None:
        """`case` is the one that was scored, before the run's conditions."""
        self._summary, self._episodes, self.case = summary, episodes, case
        self.network, self._offers = Network(case.grid), Offers.of(case.grid)

    def episodes(self) -> Iterator[Steps]:
        """Each under the conditions that it ran in."""
        conditions, split = conditions_of(self._summary), self._summary["split"]
        scaled = conditions.case(self.case)
        for trace in self._episodes:
            yield Steps.of(conditions.shifted(scaled, split, len(trace), trace.episode[0]), trace)

    def episode_prices(self) -> Iterator[Floats]:
        """(steps, buses) of each episode, in $/MWh."""
        return (duals.by_bus(self.network) for duals in self._duals)

    def flows(self, without: int | None = None) -> pd.DataFrame:
        """See `PolicyResult.flows`."""
        flows = np.vstack([steps.flows for steps in self.episodes()])
        if without is not None:
            lost = self._lost(without)
            flows += flows[:, lost] * self.network.outage_factors(lost)
        return self._by_step(flows, pd.RangeIndex(1, flows.shape[1] + 1, name="line"))

    def prices(self) -> pd.DataFrame:
        """See `PolicyResult.prices`."""
        prices = np.vstack(list(self.episode_prices()))
        return self._by_step(prices, pd.Index(self.case.grid.buses, name="bus"))

    def settlement(self) -> pd.DataFrame:
        """See `PolicyResult.settlement`."""
        accounts = Accounts(self.case.grid, self._offers)
        for steps, prices in zip(self.episodes(), self.episode_prices(), strict=True):
            accounts.add(steps, prices)
        return accounts.table()

    def reliability(self) -> pd.Series:
        """See `PolicyResult.reliability`."""
        return pd.Series(reliability(self.episodes(), self.network), name=name_of(self._summary))

    @cached_property
    def _duals(self) -> list[Duals]:
        with tqdm(
            desc=f"pricing {name_of(self._summary)}",
            total=sum(map(len, self._episodes)),
            unit=" steps",
            leave=False,
            mininterval=0.2 if sys.stderr.isatty() else 10.0,  # a log needs few
        ) as bar:
            return [price(steps, self._offers, bar.update) for steps in self.episodes()]

    def _lost(self, number: int) -> np.ndarray:
        count = len(self.case.grid.lines)
        if not isinstance(number, Integral) or isinstance(number, bool) or not 1 <= number <= count:
            raise InputError(f"without must be a line's number, 1 to {count}, not {number!r:.40}")
        lost = np.array([number - 1])
        if self.network.splits(lost)[0]:
            name = self.network.name(number - 1)
            raise InputError(f"the loss of {name} would split the grid: choose another line")
        return lost

    def _by_step(self, values: Floats, columns: pd.Index) -> pd.DataFrame:
        time = np.concatenate([trace.time for trace in self._episodes]).astype("datetime64[ns]")
        return pd.DataFrame(values, pd.DatetimeIndex(time, tz="UTC", name="time"), columns)
