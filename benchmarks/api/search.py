"""Search a sweep that is too large to score whole, with Optuna's TPE sampler."""

import warnings
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from edgym.errors import import_extra
from policies.options import Sweep

# Settings are proposed in rounds of this size, and never as workers fall idle. The search is then
# the same on any number of workers, and a second run replays it from the kept episodes.
ROUND = 4
RANDOM_TRIALS = 2 * ROUND  # before the estimator takes over
_REPEATS = 10  # proposals of known settings in a row, after which a random one is taken
_SEEDS = 2**32  # Optuna takes no larger one

Setting = dict[str, Any]


def search(
    sweep: Sweep, trials: int, seed: int, costs: Callable[[list[Setting]], Sequence[float]]
) -> None:
    """Call `costs` on rounds of settings, `trials` different ones in all. The sweep has more."""
    optuna = import_extra("optuna", "search")
    values, space = dict(sweep), {}
    for name, each in sweep.items():
        if all(isinstance(value, Real) and not isinstance(value, bool) for value in each):
            values[name] = tuple(sorted(each))  # neighbours then say something of each other
            space[name] = optuna.distributions.IntDistribution(0, len(each) - 1)
        else:
            space[name] = optuna.distributions.CategoricalDistribution(range(len(each)))
    study, random, tried = _study(optuna, seed % _SEEDS), np.random.default_rng(seed), set()

    def new_trial() -> Any:
        repeats = 0
        while True:
            if repeats >= _REPEATS:
                study.enqueue_trial({n: int(random.integers(len(v))) for n, v in values.items()})
            trial = study.ask(space)
            if (places := tuple(trial.params[name] for name in values)) not in tried:
                tried.add(places)
                return trial
            study.tell(trial, state=optuna.trial.TrialState.FAIL)  # the estimator ignores these
            repeats += 1

    for first in range(0, trials, ROUND):
        asked = [new_trial() for _ in range(min(ROUND, trials - first))]
        settings = [{name: values[name][trial.params[name]] for name in values} for trial in asked]
        for trial, cost in zip(asked, costs(settings), strict=True):
            study.tell(trial, cost)


def _study(optuna: Any, seed: int) -> Any:
    """A new study, made without Optuna's notes on standard error."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        with warnings.catch_warnings(
            action="ignore", category=optuna.exceptions.ExperimentalWarning
        ):
            sampler = optuna.samplers.TPESampler(
                n_startup_trials=RANDOM_TRIALS, multivariate=True, constant_liar=True, seed=seed
            )
        return optuna.create_study(sampler=sampler)
    finally:
        optuna.logging.set_verbosity(verbosity)
