"""Real-time power dispatch under uncertain wind. Importing it registers the environments."""

import gymnasium

from edgym import _aliases  # noqa: F401
from edgym.case import Case, History
from edgym.errors import InputError, SolveError
from edgym.grid import Grid
from edgym.interface import Action, Observation, Policy
from edgym.io.case.folder import load_case
from edgym.io.new_case.build import new_case
from edgym.simulator import Simulator

__version__ = "0.2.0"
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
