"""The shipped policies, and all that a new optimisation policy or uncertainty set needs.

Each policy follows `edgym.Policy`, and `make_policy` makes a shipped one by name.
"""

import importlib
from typing import TYPE_CHECKING, Any

from edgym.errors import import_extra
from policies.options import option
from policies.registry import make_policy

if TYPE_CHECKING:
    from policies.forecasters.registry import make_forecaster as make_forecaster
    from policies.la_ed import LookAhead as LookAhead
    from policies.myopic import Myopic as Myopic
    from policies.ramp_product import RampLookAhead as RampLookAhead
    from policies.res_la_ed import ReserveLookAhead as ReserveLookAhead
    from policies.rob_dus import RobustDynamic as RobustDynamic
    from policies.rob_sus import RobustStatic as RobustStatic
    from policies.rob_sus import RobustStaticDiagonal as RobustStaticDiagonal
    from policies.rob_vol import RobustVolatile as RobustVolatile
    from policies.robust import Robust as Robust
    from policies.solvers.dispatch_model import DispatchModel as DispatchModel
    from policies.solvers.polyhedron import Polyhedron as Polyhedron
    from policies.solvers.polyhedron import UncertaintySet as UncertaintySet
    from policies.solvers.problem import FirstStage as FirstStage
    from policies.solvers.problem import Objective as Objective
    from policies.solvers.problem import Reserve as Reserve
    from policies.solvers.problem import Scenario as Scenario
    from policies.solvers.pyomo_backend import PyomoBackend as PyomoBackend
    from policies.stochastic import Stochastic as Stochastic
    from policies.uncertainty.linear_set import LinearDynamicSet as LinearDynamicSet
    from policies.uncertainty.linear_set import Rules as Rules
    from policies.uncertainty.linear_set import SetShape as SetShape

# Imported at first use, so that no program pays for libraries that it does not use.
_NAMES = {
    "forecasters.registry": "make_forecaster",
    "myopic": "Myopic",
    "la_ed": "LookAhead",
    "res_la_ed": "ReserveLookAhead",
    "ramp_product": "RampLookAhead",
    "stochastic": "Stochastic",
    "robust": "Robust",
    "rob_dus": "RobustDynamic",
    "rob_sus": "RobustStatic RobustStaticDiagonal",
    "rob_vol": "RobustVolatile",
    "solvers.dispatch_model": "DispatchModel",
    "solvers.problem": "FirstStage Objective Reserve Scenario",
    "solvers.polyhedron": "Polyhedron UncertaintySet",
    "uncertainty.linear_set": "LinearDynamicSet Rules SetShape",
}
_MODULES = {name: module for module, names in _NAMES.items() for name in names.split()}
__all__ = ["make_policy", "option"]
__all__ += _MODULES  # not PyomoBackend, so that `import *` needs no extra


def __getattr__(name: str) -> Any:
    if name == "PyomoBackend":
        import_extra("pyomo.environ", "pyomo")
        return importlib.import_module("policies.solvers.pyomo_backend").PyomoBackend
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"policies.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "PyomoBackend"})
