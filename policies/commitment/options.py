"""The options of the optimisers that commit units. They change nothing on any other case."""

from dataclasses import dataclass
from typing import ClassVar

from policies.base import Optimiser
from policies.options import option


def error_reserve_option(default: float) -> float:
    """The option `error_reserve`."""
    return option(default, "commitment: reserve for forecast errors, as a factor on them", 0, 10)


def contingency_option(default: float) -> float:
    """The option `contingency`."""
    return option(default, "commitment: reserve for a unit's loss, as a factor on its rate", 0, 100)


@dataclass(kw_only=True)
class Committing(Optimiser):
    """How often and how far ahead a policy plans, how it solves, and what reserve it holds."""

    commit_every: int = option(6, "commitment: steps from one plan to the next", 1, 144)
    commit_hours: int = option(24, "commitment: hours that a plan covers, at least", 1, 168)
    commit_solver: str = option("dive", "commitment: how it is solved", choices=("dive", "milp"))
    commit_nodes: int = option(1000, "commitment: branch-and-bound nodes of milp", 1)
    commit_gap: float = option(1e-3, "commitment: relative gap of milp and of the bounds", 0, 1)
    salvage: float = option(0.85, "commitment: share of its start cost that a unit ends with", 0, 1)
    error_reserve: float = error_reserve_option(0.0)
    contingency: float = contingency_option(0.0)

    # Whether units that start within an hour may differ between scenarios, after their due orders.
    RECOURSE: ClassVar[bool] = True
