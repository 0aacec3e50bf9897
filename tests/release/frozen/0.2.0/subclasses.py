"""Subclasses of the shipped optimisers, written from the docs and the API reference of 0.2.0."""

from dataclasses import dataclass, replace

import numpy as np

from policies.la_ed import LookAhead
from policies.options import option
from policies.rob_dus import RobustDynamic
from policies.rob_sus import RobustStatic
from policies.robust import Robust
from policies.solvers.polyhedron import Polyhedron, UncertaintySet
from policies.stochastic import Stochastic
from policies.uncertainty.error_set import ErrorShape
from policies.uncertainty.linear_set import LinearDynamicSet, SetShape


class LooksADayAhead(LookAhead):
    DAY_AHEAD = True


class StaysShort(RobustDynamic):
    DAY_AHEAD = False


class CountsADayAhead(Stochastic):
    DAY_AHEAD = True

    def reset(self, grid, history):
        super().reset(grid, history)
        self.decisions = 0

    def act(self, observation):
        self.decisions += 1
        return super().act(observation)


@dataclass(kw_only=True)
class FadingGammas(RobustDynamic):
    fade: float = option(0.8, "factor on the size from each period to the next", 0, 1)

    DAY_AHEAD = True

    def error_gammas(self, observation):
        gammas = super().error_gammas(observation)
        return gammas * self.fade ** np.arange(len(gammas))


class BudgetedShape(RobustStatic):
    DAY_AHEAD = True

    def error_shape(self, model):
        return replace(super().error_shape(model), time_budget=0.5)


class BothSets(Robust):
    """Its hooks for speeds serve `ieee14`, and those for errors a case with forecasts."""

    DAY_AHEAD = True

    def wind_lags(self):
        return 2

    def make_shape(self, model):
        return SetShape(self.grid.farms, 1.5 * model.response())

    def wind_set(self, observation):
        return LinearDynamicSet(self.shape, self.wind.nominal(), self.gamma)

    def error_shape(self, model):
        return ErrorShape(1.5 * model.dynamic_response(), model.size.shape[1])

    def error_gammas(self, observation):
        return np.linspace(self.gamma, 0.1, len(self.errors[0].nominal))


class OneLag(RobustDynamic):
    def wind_lags(self):
        return 1


class WiderShape(RobustDynamic):
    def make_shape(self, model):
        return SetShape(self.grid.farms, 2 * model.response())


class SlowerWind(RobustDynamic):
    def wind_set(self, observation):
        return LinearDynamicSet(self.shape, 0.9 * self.wind.nominal(), self.gamma)


class ReadsTheWind(LookAhead):
    def reset(self, grid, history):
        super().reset(grid, history)
        self.tracker = self.wind


class ReadsTheShape(RobustDynamic):
    def act(self, observation):
        action = super().act(observation)
        assert len(self.shape.response) == self.wind.nominal().size
        return action


class Box(UncertaintySet):
    def __init__(self, nominal, depth):
        self.nominal, self.depth = nominal, depth

    def polyhedron(self):
        size = self.nominal.size
        return Polyhedron(
            matrix=np.ones((1, size)),
            row_lower=np.zeros(1),
            row_upper=np.full(1, size / 2),
            lower=np.zeros(size),
            upper=np.ones(size),
            readout=-np.diag(self.depth * self.nominal.ravel()),
            offset=self.nominal.ravel(),
        )


class BoxSet(Robust):
    def wind_lags(self):
        return 1

    def wind_set(self, observation):
        return Box(self.grid.farms.available(self.wind.nominal()), self.gamma / 2)
