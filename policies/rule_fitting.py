"""Fit the numbers of `rule` to a case's train split, by differential evolution."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import differential_evolution

from edgym import Case, InputError, physics
from edgym.arrays import Floats, Ints
from edgym.assets.asset import State
from edgym.case import STEPS_PER_DAY, STEPS_PER_HOUR, WINDOW, renewable_forecasts
from edgym.envs.balancing import Balancer
from edgym.envs.corrected_forecast import CorrectedForecast
from edgym.physics import Dispatch
from policies.options import options_of
from policies.rule import (
    COMMITMENT_NUMBERS,
    STORAGE_NUMBERS,
    Formula,
    Numbers,
    Outlook,
    Rule,
    Targets,
)

EPISODE_STEPS = 4 * STEPS_PER_DAY
POPULATION = 4  # rules for each number that is fitted
_NEAR = 0.1  # share of a number's range


class TrainEpisodes:
    """Runs many rules at once over the train split.

    It leaves the lines out unless units can be offline: then they decide much of the cost.
    """

    def __init__(self, case: Case) -> None:
        self.case, self._formula = case, Formula(case.grid)
        self._balancer = Balancer(case.grid) if case.grid.units.has_status else None
        self.steps = _episode_steps(case)  # (steps, episodes)
        each = zip(*map(self._outlook, self.steps.T), strict=True)
        self._outlooks = [np.stack(part, axis=1) for part in each]

    def mean_costs(self, numbers: Numbers) -> Floats:
        """(rules,), in $ a step, from `numbers` that are each (rules,)."""
        case, grid, formula = self.case, self.case.grid, self._formula
        count, episodes = len(numbers["drop"]), self.steps.shape[1]
        numbers = {name: np.repeat(each, episodes)[:, None] for name, each in numbers.items()}
        steps, episode = np.tile(self.steps, count), np.tile(np.arange(episodes), count)
        state = physics.starting_state(grid, case.demand[steps[0]], case.exogenous_at(steps[0]))
        total = np.zeros(steps.shape[1])
        for step, *parts in zip(steps, *self._outlooks, strict=True):
            outlook = Outlook(*(part.take(episode, axis=0) for part in parts))
            targets = formula.targets(numbers, outlook)
            state = physics.begin_step(grid, state, case.exogenous_at(step))
            if self._balancer:
                dispatch, cost = self._with_lines(self._balancer, numbers, targets, state, step)
                total += STEPS_PER_HOUR * cost
            else:
                dispatch, unmet = formula.dispatch(numbers, targets, state)
                total += sum(assets.hourly_cost(dispatch[assets.key]) for assets in grid.assets)
                prices = np.where(unmet > 0, grid.penalties.shortfall, -grid.penalties.surplus)
                total += (prices * unmet)[:, 0]
            state = physics.next_state(grid, state, dispatch)
        return total.reshape(count, -1).mean(axis=1) / (len(steps) * STEPS_PER_HOUR)

    def _with_lines(
        self, balancer: Balancer, numbers: Numbers, targets: Targets, state: State, step: Ints
    ) -> tuple[Dispatch, Floats]:
        formula, demand, commit = self._formula, self.case.demand[step], None
        if formula.priority_list:
            forecast = CorrectedForecast.at(self.case, step, state, demand)
            commit = formula.orders(numbers, targets, state, demand, forecast)
        asked, _ = formula.dispatch(numbers, targets, state, commit)
        dispatch, cost = balancer.balance(state, demand, asked)
        return dispatch, cost.cost

    def _outlook(self, steps: Ints) -> Outlook:
        case = self.case
        ahead = steps[:, None] + np.arange(1, case.grid.forecast_steps + 1)
        seen = case.available_at(steps)
        seen["speed"] = case.speed[steps[:, None] + np.arange(1 - WINDOW, 1)]
        seen |= {key: rows[ahead] for key, rows in renewable_forecasts(case.grid, case).items()}
        load = np.column_stack([case.demand.total[steps], case.forecast.total[ahead]])
        return self._formula.outlook(seen, load)


def fit_rule(
    case: Case, generations: int, seed: int, progress: Callable[[], object] = lambda: None
) -> tuple[dict[str, float], float]:
    """The options of `rule` that matter on this case, and their mean cost on train in $ a step."""
    episodes, options = TrainEpisodes(case), options_of(Rule)
    commits = case.grid.units.committable.any()
    unused = (() if len(case.grid.batteries) else STORAGE_NUMBERS) + (
        () if commits else COMMITMENT_NUMBERS
    )
    names = [name for name in options if name not in unused]
    bounds = np.array([(options[name].low, options[name].high) for name in names])
    defaults = np.array([getattr(Rule, name) for name in names])
    first: Floats | str = "latinhypercube"
    if commits:  # such a rule is slow to try, so the search begins near the defaults
        steps = np.random.default_rng(seed).normal(0, _NEAR, (POPULATION * len(names), len(names)))
        first = defaults + steps * np.ptp(bounds, axis=1)

    def costs(rules: Floats) -> Floats:
        return episodes.mean_costs(dict(zip(names, rules, strict=True)))

    def report(intermediate_result: object) -> None:
        progress()  # an answer that is true would stop the search

    best = differential_evolution(
        costs,
        bounds,
        x0=defaults,
        init=first,
        maxiter=generations,
        popsize=POPULATION,
        mutation=(0.4, 0.8),
        recombination=0.9,
        tol=0,
        seed=seed,
        callback=report,
        polish=False,
        vectorized=True,
        updating="deferred",
    ).x.round(2)
    return dict(zip(names, (best + 0.0).tolist(), strict=True)), float(costs(best[:, None])[0])


def _episode_steps(case: Case) -> Ints:
    """(steps, episodes), such that all which is seen in them, past or forecast, is in train."""
    seen = WINDOW - 1 + case.grid.forecast_steps
    for length in (EPISODE_STEPS, STEPS_PER_DAY):
        try:
            possible = case.possible_starts("train", length + seen) + WINDOW - 1
        except InputError:
            if length == STEPS_PER_DAY:
                raise
        else:
            break
    starts = [possible[0]]
    while (index := np.searchsorted(possible, starts[-1] + length)) < len(possible):
        starts.append(possible[index])
    return np.arange(length)[:, None] + starts
