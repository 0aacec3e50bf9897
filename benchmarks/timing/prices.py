"""The pricing of a run, beside running `myopic` through the same steps."""

from typing import Any

from benchmarks.analysis.run import Analysis
from benchmarks.scoring.trace import Trace
from benchmarks.timing.clock import Stopwatch, take_turns
from benchmarks.timing.tables import Table, spread
from edgym import Case, load_case
from edgym.case import STEPS_PER_WEEK
from edgym.envs.single import DispatchEnv
from policies import make_policy

CASES = ("ieee14", "ieee118", "rts73", "rts73-uc")
SPLIT, STEPS = "validation", STEPS_PER_WEEK  # a round


class _Weeks:
    """Runs one episode after another, and prices the last one."""

    def __init__(self, case: Case) -> None:
        self._case, self._env = case, DispatchEnv(case, SPLIT, "direct", episode_steps=STEPS)
        self._rounds = self.congested = 0

    def run(self, watch: Stopwatch) -> None:
        episode = self._rounds % self._env.episode_count
        first = self._case.episodes(SPLIT, STEPS)[episode]
        infos = watch.call(self._infos, episode, first, count=STEPS)
        self._trace, self._rounds = Trace.of(self._case, episode, first, infos), self._rounds + 1

    def price(self, watch: Stopwatch) -> None:
        summary = {"policy": "myopic", "split": SPLIT}
        prices = watch.call(
            lambda: Analysis(summary, [self._trace], self._case).prices(), count=STEPS
        )
        self.congested += int((prices.max(axis=1) - prices.min(axis=1) > 1e-6).sum())

    def _infos(self, episode: int, first: int) -> list[dict[str, Any]]:
        policy, infos = make_policy("myopic", self._case.name), []
        observation, _ = self._env.reset(options={"episode": episode})
        policy.reset(self._case.grid, self._case.history(first))
        for _ in range(STEPS):
            observation, *_, info = self._env.step(policy.act(observation))
            infos.append(info)
        return infos


def measure(rounds: int) -> Table:
    """The time of `prices()`, as a share of the time that the run took."""
    rows = []
    for name in CASES:
        weeks = _Weeks(load_case(name))
        timings = take_turns(f"prices, {name}", {"run": weeks.run, "price": weeks.price}, rounds)
        run, price = (timing.seconds for timing in timings.values())
        congested = f"{weeks.congested / (rounds * STEPS):.0%}"
        rows.append(
            [f"`{name}`", congested, spread(1e3 * run), spread(1e3 * price), spread(price / run)]
        )
    header = ["case", "congested steps", "`myopic`, ms a step", "pricing, ms a step", "ratio"]
    note = (
        "Each round takes another week of validation. `myopic`'s time includes the environment's."
    )
    return Table("Pricing a run", header, rows, note)
