"""The paper's budgeted set around a forecast of available power, in place of wind speeds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edgym.arrays import Floats
from policies.solvers.polyhedron import Polyhedron, UncertaintySet
from policies.uncertainty.budget import budget_rows, least_errors, shares


@dataclass(frozen=True, eq=False)
class ErrorShape:
    """The part of an `ErrorSet` that changes only with a refit."""

    response: Floats  # (path, path): standardised errors = response @ u
    sites: int
    time_budget: float = np.inf  # Σ|u| over the horizon <= time_budget * Γ √sites √periods

    @cached_property
    def reach(self) -> Floats:
        """(path, periods): the furthest that one period's u, at Γ = 1, moves each entry."""
        by_period = np.abs(self.response).reshape(len(self.response), -1, self.sites)
        return np.sort(by_period, axis=2) @ shares(self.sites)


class ErrorSet(UncertaintySet):
    """Available power `nominal + size * (response @ u)`, for budgeted errors u.

    `nominal` and `size` are (periods, sites) in MW, and `gamma` has one number for each period.
    A site can't lose more than it has, so its size shrinks where the set would reach below zero.
    The adversary then spends the budget on sites that have power to lose.
    """

    def __init__(self, shape: ErrorShape, nominal: Floats, size: Floats, gamma: Floats) -> None:
        self.shape, self.nominal, self.gamma = shape, nominal, gamma
        depth = (shape.reach @ gamma).reshape(nominal.shape)
        self.size = np.minimum(size, nominal / np.maximum(depth, 1e-12))
        self.has_time_budget = limited = shape.time_budget < np.inf
        self._total = (
            shape.time_budget * gamma.mean() * np.sqrt(nominal.size) if limited else np.inf
        )

    def shortcut(self, weights: Floats) -> Floats:
        """The path is linear in u, so a greedy choice is the optimum."""
        response = self.shape.response
        slope = ((weights * self.size).ravel() @ response).reshape(weights.shape)
        errors = least_errors(slope, self.gamma[:, None], self._total)
        return self.nominal + self.size * (response @ errors.ravel()).reshape(weights.shape)

    def polyhedron(self) -> Polyhedron:
        """Over the variables u⁺ and u⁻."""
        periods, sites = self.nominal.shape
        readout = self.size.reshape(-1, 1) * self.shape.response
        return Polyhedron(
            matrix=np.vstack([budget_rows(periods, sites).toarray(), np.ones(2 * periods * sites)]),
            row_lower=np.zeros(periods + 1),
            row_upper=np.r_[self.gamma * np.sqrt(sites), self._total],
            lower=np.zeros(2 * periods * sites),
            upper=np.tile(self.gamma.repeat(sites), 2),
            readout=np.hstack([readout, -readout]),
            offset=self.nominal.ravel(),
        )
