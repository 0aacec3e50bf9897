"""The shape of the value: convex in the units' positions, whatever its coefficients are.

Each group's range is cut into *segments*, at the points from which it reaches Pmax or Pmin in so
many steps. With x the MW in each segment,

    V(x) = slope @ x + Σ weight * width * softplus((x @ matrix + reach + margin) / width)

where `slope` rises from segment to segment within a group. Each term of the sum compares what the
units can reach `lead` steps ahead with the net load then. All units going up prices a shortfall,
the cheap ones alone prices expensive fuel, and all units going down prices curtailed wind.
"""

import copy
from typing import Any, NamedTuple, Self

import numpy as np

from edgym import Grid
from edgym.arrays import Floats

UP_LEADS = (1, 2, 4, 8, 16)
DOWN_LEADS = (1, 4, 12)
CHEAP_LEADS = (1, 4, 8, 16)
CHEAP_SHARES = (0.55, 0.8)  # of the units' range, in merit order
SEGMENTS = len(UP_LEADS) + len(DOWN_LEADS) + 1  # a group


class Coefficients(NamedTuple):
    """The numbers in the formula for V."""

    slope: Floats  # (..., groups * SEGMENTS), $/MWh
    weight: Floats  # (..., terms), $/MWh
    margin: Floats  # (..., terms), MW
    width: Floats  # (..., terms), MW


class Basis:
    """Positions are MW above Pmin, summed by group: (..., groups)."""

    def __init__(self, grid: Grid, dtype: Any = np.float64) -> None:
        self._units = units = grid.units
        self.groups = int(units.group.max()) + 1
        self.member = (units.group[:, None] == np.arange(self.groups)).astype(float)
        span = units.pmax - units.pmin
        self.span, self.up, self.down = (
            (limit @ self.member).astype(dtype) for limit in (span, *units.usable_ramps)
        )
        self.floor: Any = float(units.pmin.sum())
        self.size = float(units.pmax.sum())
        self.ramp = max(float(self.up.sum()), 1e-3 * self.size)

        cuts = [self.span - lead * self.up for lead in UP_LEADS]
        cuts += [lead * self.down for lead in DOWN_LEADS] + [0 * self.span, self.span]
        edges = np.sort(np.clip(cuts, 0, self.span), axis=0).T
        self.start, self.width = edges[:, :-1].astype(dtype), np.diff(edges).astype(dtype)
        self.fuel = self._fuel_prices(grid).astype(dtype)
        self.price_scale = max(float(np.abs(self.fuel).mean()), 1.0)
        self._add_terms(dtype)

    def of_fleet(self, online: Floats) -> Self:
        """With only the units that are `online`, (..., units). Each group shrinks in proportion."""
        units, fleet, dtype = self._units, copy.copy(self), self.span.dtype
        span = (online * (units.pmax - units.pmin)) @ self.member
        share = (span / np.maximum(self.span, 1e-9)).astype(dtype)
        fleet.span, fleet.up, fleet.down = (share * a for a in (self.span, self.up, self.down))
        fleet.start, fleet.width = (share[..., None] * a for a in (self.start, self.width))
        fleet.floor, fleet.reach = (online @ units.pmin).astype(dtype), share @ self._group_reach
        return fleet

    def fleet_change(self, online: Floats, previous: Floats) -> Floats:
        """(terms,): what starts and stops add to `gap`.

        `online` is (steps, units) from the present step on, and `previous` the last output.
        """
        units, change = self._units, online[self.lead] - online[0]
        since = (online.cumsum(axis=0) - online[0])[self.lead]
        above = np.maximum(previous - units.pmin, 0.0) * online[0]
        steps = np.where(change > 0, since, self.lead[:, None])
        reach = np.minimum(above + steps * units.usable_ramps[0], units.pmax - units.pmin)
        counted = self._counted[units.group].T
        return -self.sign * (change @ units.pmin) - (change * reach * counted).sum(axis=1)

    def fill(self, position: Floats) -> Floats:
        """(..., groups * SEGMENTS): the MW in each segment."""
        filled = np.minimum(np.maximum(position[..., None] - self.start, 0), self.width)
        return filled.reshape(*position.shape[:-1], -1)

    def segment_at(self, position: Floats) -> np.ndarray:
        """(..., groups): the segment that each position lies in; at an end, the outermost one."""
        inside = np.clip(position, 1e-4 * self.span, (1 - 1e-4) * self.span)
        passed = (inside[..., None] > self.start[..., 1:]).sum(axis=-1)
        return passed + SEGMENTS * np.arange(self.groups)

    def gap(self, net_load_ahead: Floats) -> Floats:
        """(..., terms): each term's argument at x = 0, from forecast demand minus present wind."""
        floor = self.floor if isinstance(self.floor, float) else self.floor[..., None]
        return self.reach + self.sign * (net_load_ahead[..., self.lead - 1] - floor)

    def _fuel_prices(self, grid: Grid) -> Floats:
        """Of each segment, with the units of a group at one fraction of their ranges."""
        units, kinks = grid.units, grid.units.kinks
        span = units.pmax - units.pmin
        fraction = (self.start + self.width / 2) / np.maximum(self.span, 1e-9)[:, None]
        output = units.pmin[:, None] + span[:, None] * fraction[units.group]
        price = np.repeat(units.price[:, None], SEGMENTS, axis=1)
        np.add.at(
            price, kinks.unit, kinks.rise[:, None] * (output[kinks.unit] > kinks.above[:, None])
        )
        self.unit_fuel = price
        share = self.member * (span + 1e-9)[:, None]
        return (share.T @ price / share.sum(axis=0)[:, None]).ravel()

    def _add_terms(self, dtype: Any) -> None:
        order = np.argsort(self.fuel.reshape(self.groups, -1).mean(axis=1), kind="stable")
        reached = np.cumsum(self.span[order]) / max(self.span.sum(), 1e-9)
        everyone = np.ones(self.groups, dtype=bool)
        # Twice over, since wind drops have a body and a heavy tail.
        rising = [(lead, everyone) for lead in UP_LEADS * 2]
        for share in CHEAP_SHARES:
            cheap = np.isin(np.arange(self.groups), order[: np.abs(reached - share).argmin() + 1])
            rising += [(lead, cheap) for lead in CHEAP_LEADS]

        middle, columns, reach = self.start + self.width / 2, [], []
        for lead, counted in rising:
            uncapped = middle < (self.span - lead * self.up)[:, None]
            columns.append(-1.0 * (uncapped & counted[:, None]).ravel())
            reach.append(-np.minimum(lead * self.up, self.span)[counted].sum())
        for lead in DOWN_LEADS:
            columns.append(1.0 * (middle > (lead * self.down)[:, None]).ravel())
            reach.append(0.0)
        self.matrix = np.column_stack(columns).astype(dtype)  # (segments, terms)
        self.reach = np.array(reach, dtype=dtype)
        self.lead = np.array([lead for lead, _ in rising] + list(DOWN_LEADS))
        self.sign = np.array([1] * len(rising) + [-1] * len(DOWN_LEADS), dtype=dtype)
        self.terms = len(self.lead)
        nobody = [~everyone] * len(DOWN_LEADS)
        self._counted = np.column_stack([counted for _, counted in rising] + nobody)
        rise = np.minimum(np.outer(self.up, self.lead), self.span[:, None])
        self._group_reach = (-rise * self._counted).astype(dtype)
        self.is_shortfall = np.arange(self.terms) < 2 * len(UP_LEADS)
        self.spread = (0.5 * self.ramp * np.sqrt(self.lead)).astype(dtype)  # a typical error, MW

    @property
    def outputs(self) -> int:
        """How many numbers `coefficients` takes."""
        return self.groups * SEGMENTS + 3 * self.terms

    def coefficients(self, raw: Floats) -> Coefficients:
        """From unconstrained numbers (..., outputs), so that V is convex for any of them."""
        count, terms = self.groups * SEGMENTS, self.terms
        rises = raw[..., :count].reshape(*raw.shape[:-1], self.groups, SEGMENTS)
        rises = np.concatenate([rises[..., :1], np.exp(rises[..., 1:] - 3)], axis=-1)
        slope = self.price_scale * rises.cumsum(axis=-1).reshape(*raw.shape[:-1], count)
        weight, margin, width = (raw[..., count + i * terms :][..., :terms] for i in range(3))
        return Coefficients(
            slope,
            self.price_scale * np.exp(weight),
            self.spread * margin,
            self.spread * np.exp(width / 2),
        )


def logistic(z: Floats) -> Floats:
    """The slope of softplus."""
    return 1 / (1 + np.exp(np.minimum(-z, 60)))
