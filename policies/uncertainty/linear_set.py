"""The paper's linear dynamic uncertainty set for wind, of which the others are special cases."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from edgym.arrays import Floats, Ints
from edgym.assets.renewable import Farms
from policies.solvers.polyhedron import Polyhedron, UncertaintySet
from policies.uncertainty.budget import budget_rows, least_errors

_SHORTCUT_TRIES = 3
_MOST_CACHED = 1024


class Rules(NamedTuple):
    """Further rows `on_speed @ r + on_error @ u <= limits`, over flattened paths."""

    on_speed: Floats  # (rules, periods * farms)
    on_error: Floats  # (rules, periods * farms)


@dataclass(frozen=True, eq=False)
class SetShape:
    """The part of a set that changes only with a refit. Reuse it, and its LP stays warm."""

    farms: Farms
    response: Floats  # (periods * farms, periods * farms): speeds r = nominal + response @ u
    time_budget: float = np.inf  # Σ|u| over the horizon <= time_budget * Γ √farms √periods
    rules: Rules | None = None

    @cached_property
    def slopes(self) -> Floats:
        """Of the uncapped power curve's pieces, the calm one first."""
        return np.r_[0.0, self.farms.curve.slope]

    @cached_property
    def intercepts(self) -> Floats:
        """Of the same pieces, at a speed of zero."""
        curve = self.farms.curve
        return np.r_[0.0, curve.fraction[:-1] - curve.slope * curve.speed[:-1]]

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """Over the variables u⁺, u⁻ and each speed cut into the pieces of the power curve."""
        size, farms = len(self.response), len(self.farms)
        speed = sparse.kron(sparse.eye_array(size), np.ones((1, len(self.slopes))))
        budget = budget_rows(size // farms, farms)
        rows = [[np.hstack([-self.response, self.response]), speed], [budget, None]]
        if self.time_budget < np.inf:
            rows.append([np.ones((1, 2 * size)), None])
        if self.rules:
            on_speed, on_error = self.rules
            rows.append([np.hstack([on_error, -on_error]), sparse.csr_array(on_speed) @ speed])
        blocks = [
            [part if part is None else sparse.coo_array(part) for part in row] for row in rows
        ]
        return sparse.block_array(blocks, format="csr")

    @cached_property
    def readout(self) -> Floats:
        """Available power. The curve is convex, so whoever minimises it fills pieces in order."""
        size = len(self.response)
        power = np.kron(np.diag(np.resize(self.farms.capacity, size)), self.slopes)
        return np.hstack([np.zeros((size, 2 * size)), power])

    def worst_deviation(self, pieces: Ints, weights: Floats, gamma: Floats) -> Floats:
        """The adversary's change of the speeds if each stayed on one piece of the curve.

        It is a greedy choice. The same question comes up step after step, so answers are cached.
        """
        cache, key = self._cache, (pieces.tobytes(), weights.tobytes(), gamma.tobytes())
        if key not in cache:
            if len(cache) == _MOST_CACHED:
                cache.clear()
            slope = (weights * self.farms.capacity * self.slopes[pieces]).ravel() @ self.response
            errors = least_errors(slope.reshape(weights.shape), gamma[:, None])
            cache[key] = (self.response @ errors.ravel()).reshape(weights.shape)
        return cache[key]

    @cached_property
    def _cache(self) -> dict[tuple[bytes, ...], Floats]:
        return {}

    @cached_property
    def piece_widths(self) -> Floats:
        """m/s, of each speed's pieces."""
        widths = np.r_[np.diff(self.farms.curve.speed[:-1], prepend=0.0), np.inf]
        return np.tile(widths, len(self.response))


class LinearDynamicSet(UncertaintySet):
    """Available power at speeds `nominal + response @ u >= 0`, for budgeted errors u.

    Power is bounded below by the curve without its cap, and by zero. With the cap the set would
    not be convex; a farm's capacity is a limit of the dispatch instead.

    `nominal` is (periods, farms) and not negative, `gamma` one number or one for each period, and
    `limits` the right-hand sides of the shape's rules.
    """

    def __init__(
        self,
        shape: SetShape,
        nominal: Floats,
        gamma: Floats | float,
        limits: Floats | None = None,
    ) -> None:
        self.shape, self.nominal, self.limits = shape, nominal, limits
        self.gamma = np.full(len(nominal), gamma, dtype=np.float64)
        self.has_time_budget = shape.time_budget < np.inf

    def polyhedron(self) -> Polyhedron:
        """Over the variables of the shape's `matrix`."""
        shape, (periods, farms), nominal = self.shape, self.nominal.shape, self.nominal.ravel()
        budget = self.gamma * math.sqrt(farms)
        upper = [nominal, budget]
        if shape.time_budget < np.inf:
            upper.append(np.array([shape.time_budget * budget.mean() * math.sqrt(periods)]))
        if self.limits is not None:
            upper.append(self.limits)
        row_upper = np.concatenate(upper, dtype=np.float64)
        row_lower = row_upper.copy()
        row_lower[len(nominal) :] = -np.inf
        box = self.gamma.repeat(farms)
        high = np.concatenate([box, box, shape.piece_widths])
        return Polyhedron(
            shape.matrix, row_lower, row_upper, np.zeros(len(high)), high, shape.readout
        )

    def shortcut(self, weights: Floats) -> Floats | None:
        """Guess each speed's piece of the curve. If the speeds land there, the guess is proven.

        On given pieces the objective is linear, so each period's budget goes to the steepest farms.
        Every line lies below the convex curve, so that is a lower bound, which such speeds reach.
        """
        if self.shape.rules or self.has_time_budget:
            return None
        kinks = self.shape.farms.curve.speed[:-1]
        pieces = kinks.searchsorted(self.nominal)
        for _ in range(_SHORTCUT_TRIES):
            speed = self.nominal + self.shape.worst_deviation(pieces, weights, self.gamma)
            guess, pieces = pieces, kinks.searchsorted(speed)
            if guess.tobytes() == pieces.tobytes():
                return self._power_on(pieces, speed) if speed.min() >= 0 else None
        return None

    def floor(self, weights: Floats, near: Floats) -> float:
        """Every line lies below the convex curve, so the least power on any lines is a bound."""
        farms = self.shape.farms
        pieces = farms.curve.fraction[:-1].searchsorted(near / farms.capacity - 1e-9)
        speed = self.nominal + self.shape.worst_deviation(pieces, weights, self.gamma)
        return max(float(np.vdot(weights, self._power_on(pieces, speed))), 0.0)

    def _power_on(self, pieces: Ints, speed: Floats) -> Floats:
        shape = self.shape
        return (shape.intercepts[pieces] + shape.slopes[pieces] * speed) * shape.farms.capacity
