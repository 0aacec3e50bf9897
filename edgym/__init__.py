"""Real-time power dispatch under uncertain wind. Importing it registers the environments."""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

from edgym import _aliases  # noqa: F401
from edgym.case import Case, History
from edgym.errors import InputError, SolveError
from edgym.grid import Grid
from edgym.interface import Action, Observation, Policy
from edgym.simulator import Simulator

if TYPE_CHECKING:
    from edgym.io.case.folder import load_case
    from edgym.io.new_case.build import new_case

__version__ = "0.3.0"
__all__ = [
    "Action",
    "Case",
    "Grid",
    "History",
    "InputError",
    "Observation",
    "Policy",
    "Simulator",
    "SolveError",
    "load_case",
    "new_case",
]

for _id, _arguments in {
    "edgym/IEEE14-v0": {"case": "ieee14"},
    "edgym/IEEE14Noisy-v0": {"case": "ieee14-noisy"},
    "edgym/IEEE118-v0": {"case": "ieee118"},
    "edgym/IEEE118Sites-v0": {"case": "ieee118-sites"},
    "edgym/RTS73-v0": {"case": "rts73"},
    "edgym/RTS73UC-v0": {"case": "rts73-uc"},
    "edgym/RTS73UCClasses-v0": {"case": "rts73-uc", "actions": "classes"},
    "edgym/Dispatch-v0": {},
}.items():
    gymnasium.register(
        _id,
        entry_point="edgym.envs.single:DispatchEnv",
        vector_entry_point="edgym.envs.vector:DispatchVectorEnv",
        kwargs=_arguments,
    )

# Imported at first use: a worker is sent its case, and starts far sooner without pandas.
_READERS = {"load_case": "edgym.io.case.folder", "new_case": "edgym.io.new_case.build"}


def __getattr__(name: str) -> Any:
    if name not in _READERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_READERS[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
