"""From the members of any `Forecaster` to the nominal path, the scenarios and the sets."""

from typing import Any

import numpy as np

from edgym import Grid, History, InputError, Observation
from edgym.arrays import Floats
from edgym.case import STEPS_PER_DAY, STEPS_PER_HOUR
from policies.forecasters.interface import Forecaster, PowerForecast, Request, Sets
from policies.uncertainty.error_set import ErrorSet, ErrorShape
from policies.uncertainty.scenarios import BANDS, band_shares, fading_weights
from policies.uncertainty.wind_model import cholesky, each_period

NO_SPREAD_MW = 1e-6


class MemberForecast(PowerForecast):
    """It asks the forecaster once at every step, and checks the answer."""

    def __init__(
        self, grid: Grid, history: History, request: Request, forecaster: Forecaster
    ) -> None:
        super().__init__(grid, history, request)
        self._forecaster, self._steps = forecaster, self.periods.reach
        self._name = getattr(forecaster, "name", None) or type(forecaster).__name__
        forecaster.reset(grid, history)

    def update(self, observation: Observation) -> None:
        """Get this step's members, as `paths`. There may be only one."""
        own = {key: values.copy() for key, values in observation.items()}
        paths = self._checked(self._forecaster.forecast(own, self._steps), observation)
        self.paths = self.periods.means(paths.clip(0.0, self.capacity))

    def nominal(self) -> Floats:
        """The members' mean."""
        return self.paths.mean(axis=0)

    def members(self) -> Floats:
        """As the forecaster gave them."""
        if len(self.paths) == 1:
            raise InputError(
                f"the forecaster {self._name} gives a point forecast, and this policy needs a "
                "spread: use a forecaster with several members, or a policy such as la_ed"
            )
        return self.paths

    def scenarios(self, scale: float) -> Floats:
        """The mean of each band of members, which are sorted by their energy."""
        nominal, members = self.nominal(), self.members()
        shares = band_shares(members.sum(axis=2) @ fading_weights(self.periods), BANDS)
        errors = np.tensordot(shares / shares.sum(axis=1, keepdims=True), members - nominal, 1)
        return np.maximum(nominal + scale * errors, 0.0)

    def sets(self, gammas: Floats) -> Sets:
        """Around the mean: dynamic from whole paths' covariance, static from each period's."""
        members, farms = self.members(), len(self.grid.farms)
        kinds = members[..., :farms], members[..., farms:]
        return [self._set(each, gammas) for each in kinds if each.size]

    def _set(self, members: Floats, gammas: Floats) -> ErrorSet:
        count, periods, sites = members.shape
        nominal, size, kind = members.mean(axis=0), members.std(axis=0), self.set_kind
        errors = ((members - nominal) / np.maximum(size, NO_SPREAD_MW)).reshape(count, -1)
        correlation = errors.T @ errors / count
        if not kind.dynamic:
            correlation *= each_period(kind.between_sites(np.ones((sites, sites))), periods)
        shape = ErrorShape(cholesky(correlation), sites, kind.binding_budget(periods))
        return ErrorSet(shape, nominal, size, gammas)

    def _checked(self, answer: Any, observation: Observation) -> Floats:
        wanted = (self._steps, len(self.capacity))
        shape = f"(members, {wanted[0]} steps, {wanted[1]} farms and solar plants)"
        try:
            paths = np.asarray(answer, dtype=np.float64)
        except (TypeError, ValueError):
            paths = None
        if paths is None or not paths.ndim:
            fault = f"a {type(answer).__name__}; it must give an array of MW, {shape}"
        elif paths.shape[1:] != wanted or not len(paths):
            fault = f"the shape {paths.shape}; it must be {shape}"
            fault += ". For a point forecast, return path[None]" * (paths.shape == wanted)
        elif np.isnan(paths).any():
            member, step, site = np.argwhere(np.isnan(paths))[0]
            names = [name for assets in self.grid.renewables for name in assets.name]
            fault = f"NaN for {names[site]} at lead {step + 1} of member {member}; it must give MW"
        else:
            return paths
        step = int(observation["step"][0])
        hours, steps = divmod(step % STEPS_PER_DAY, STEPS_PER_HOUR)
        time = f"step {step} ({hours:02}:{steps}0 UTC)"
        raise InputError(f"at {time}, the forecaster {self._name} gave {fault}")
