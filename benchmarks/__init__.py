"""Score, tune, train and compare policies."""

import importlib
from typing import TYPE_CHECKING, Any

import edgym  # noqa: F401 (it keeps the released import paths)

if TYPE_CHECKING:
    from benchmarks.api.accuracy import evaluate_forecaster
    from benchmarks.api.evaluation import evaluate_policy
    from benchmarks.api.results import Results, load_results
    from benchmarks.api.tuning import tune_policy
    from benchmarks.board.suite_results import baselines, evaluate_suite

__all__ = [
    "Results",
    "baselines",
    "evaluate_forecaster",
    "evaluate_policy",
    "evaluate_suite",
    "load_results",
    "tune_policy",
]

# Imported at first use, so that workers and the other commands don't load them.
_MODULES = {
    "Results": "api.results",
    "baselines": "board.suite_results",
    "evaluate_forecaster": "api.accuracy",
    "evaluate_policy": "api.evaluation",
    "evaluate_suite": "board.suite_results",
    "load_results": "api.results",
    "tune_policy": "api.tuning",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"benchmarks.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
