"""A forecaster that learns: quantile gradient boosting of wind. It needs `pip install lightgbm`.

Score it with: edgym evaluate --weeks 5 --policy stochastic:forecaster=examples/boosting.py:Boosting
"""

import lightgbm
import numpy as np

from edgym import Grid, History, Observation
from policies import make_forecaster

QUANTILES = np.array([0.005, 0.03, 0.15, 0.5, 0.85, 0.97, 0.995])
LEADS = np.array([1, 2, 3, 6, 12, 24, 48, 96, 144])  # steps; those in between are interpolated
MEMBERS, SAMPLES, TREES = 100, 1500, 40
SETTINGS = {"objective": "quantile", "learning_rate": 0.15, "min_data_in_leaf": 200, "verbose": -1}


class Boosting:
    """One model for each quantile of the wind's change, shared by all farms and leads."""

    def reset(self, grid: Grid, history: History) -> None:
        """Fit to the history alone."""
        self.farms, self.leads = grid.farms, LEADS[grid.forecast_steps >= LEADS]
        self.sun = make_forecaster("errors") if len(grid.solar) else None
        if self.sun:
            self.sun.reset(grid, history)
        random, share = np.random.default_rng(0), grid.farms.curve(history.speed)
        usable = np.flatnonzero(history.usable[: -self.leads[-1]])[36:]
        now = random.choice(usable, SAMPLES)[:, None]
        ahead = None if history.wind_forecast is None else history.wind_forecast[now + self.leads]
        table = self.features(now, history.speed[now + np.arange(-35, 1)], ahead)
        change = share[now + self.leads] - share[now]  # (samples, leads, farms)
        data = lightgbm.Dataset(table, change.ravel())
        self.models = [lightgbm.train(SETTINGS | {"alpha": q}, data, TREES) for q in QUANTILES]
        # The Schaake shuffle: a member has the ranks of one past path, over leads and farms.
        ranks = change[:MEMBERS].argsort(axis=0).argsort(axis=0)
        levels = (ranks[..., None] + 0.5) / MEMBERS
        self.weights = np.concatenate([np.interp(levels, QUANTILES, e) for e in np.eye(7)], axis=3)

    def forecast(self, observation: Observation, steps: int) -> np.ndarray:
        """(members, steps, farms + solar plants), MW."""
        ahead = observation.get("wind_forecast")
        ahead = None if ahead is None else ahead[None, self.leads - 1]
        table = self.features(observation["step"][None], observation["speed"][None], ahead)
        quantiles = np.sort([model.predict(table) for model in self.models], axis=0).T
        change = (self.weights * quantiles.reshape(self.weights.shape[1:])).sum(axis=3)
        between = [
            np.interp(np.arange(1, steps + 1), self.leads, e) for e in np.eye(len(self.leads))
        ]
        wind = observation["available"] + self.farms.capacity * (np.transpose(between) @ change)
        if self.sun is None:
            return wind
        sun = self.sun.forecast(observation, steps)[..., len(self.farms) :]
        return np.concatenate([wind, sun], axis=2)

    def features(self, now: np.ndarray, speed: np.ndarray, ahead: np.ndarray | None) -> np.ndarray:
        """A row for each sample, lead and farm, from six hours of speeds and the forecast."""
        share, moves = self.farms.curve(speed[:, -1:]), np.diff(speed, axis=1)
        columns = [self.leads[:, None], now[:, None] % 144, share, speed[:, -1:]]
        for last in (1, 6, 35):
            columns.append(moves[:, -last:].sum(axis=1, keepdims=True))
            columns.append(np.abs(moves[:, -last:]).mean(axis=1, keepdims=True))
        columns.append(speed[:, -1:] - speed[:, -6:].mean(axis=(1, 2), keepdims=True))
        if ahead is not None:
            expected = ahead / self.farms.capacity
            columns += [expected - share, expected - expected[:, :1]]
        return np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, len(columns))
