"""The paper's wind model: daily and half-daily harmonics, and a VAR on what is left."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edgym import InputError
from edgym.arrays import Floats, Ints
from edgym.case import STEPS_PER_DAY

_ANGLE = 2 * np.pi * np.arange(STEPS_PER_DAY) / STEPS_PER_DAY
_HARMONICS = np.column_stack(
    [np.ones(STEPS_PER_DAY), *(wave(k * _ANGLE) for k in (1, 2) for wave in (np.cos, np.sin))]
)
_NEGLIGIBLE_VARIANCE = 1e-9  # (m/s)²


@dataclass(frozen=True, eq=False)
class WindModel:
    """Speeds r = g + r̃ with r̃(t) = Σ A(s) r̃(t - s) + ε(t), looked at `periods` steps ahead.

    Paths are (periods, farms), and flattened where a matrix acts on them.
    """

    seasonal: Floats  # (steps of a day, farms): g
    lags: int
    periods: int
    recursion: Floats  # (path, lags * farms): the expected r̃ from the last ones, oldest first
    impulse: Floats  # (path, path): how each period's ε moves the path
    covariance: Floats  # (farms, farms), of ε

    def nominal(self, step: int, recent: Floats) -> Floats:
        """The forecast from the speeds up to `step`. Clipped, or small sets would be empty."""
        clock = np.arange(step + 1 - self.lags, step + 1 + self.periods)
        seasonal = self.seasonal.take(clock, axis=0, mode="wrap")
        rest = recent[len(recent) - self.lags :] - seasonal[: self.lags]
        ahead = (self.recursion @ rest.ravel()).reshape(self.periods, recent.shape[1])
        return np.maximum(seasonal[self.lags :] + ahead, 0.0)

    def response(self, covariance: Floats | None = None) -> Floats:
        """(path, path): how errors u move the path, where ε = B u and B is the Cholesky factor."""
        factor = cholesky(self.covariance if covariance is None else covariance)
        return self.impulse @ each_period(factor, self.periods)


def each_period(block: Floats, periods: int) -> Floats:
    """(path, path): the same block for each period, and nothing between periods."""
    return np.kron(np.eye(periods), block).astype(np.float64)


def cholesky(covariance: Floats) -> Floats:
    """The lower triangular factor. A little jitter lets a constant or duplicated site through."""
    jittered = covariance + _NEGLIGIBLE_VARIANCE * np.eye(len(covariance))
    return np.asarray(np.linalg.cholesky(jittered), dtype=np.float64)


def fit_wind_model(steps: Ints, speed: Floats, lags: int, periods: int) -> WindModel:
    """Fit to `speed` (samples, farms), measured at `steps`."""
    farms = speed.shape[1]
    clock = steps % STEPS_PER_DAY
    waves = _HARMONICS[clock]
    seasonal = _HARMONICS @ np.linalg.lstsq(waves.T @ waves, waves.T @ speed)[0]
    matrices, covariance = autoregression(speed - seasonal[clock], lags)

    # Run the recursion on symbols: each row block says what a period's r̃ is made of.
    known, size = lags * farms, (lags + periods) * farms
    blocks = np.eye(size).reshape(lags + periods, farms, size)
    for period in range(lags, lags + periods):
        for lag in range(lags):
            blocks[period] += matrices[lag] @ blocks[period - 1 - lag]
    path = blocks.reshape(size, size)[known:]
    return WindModel(seasonal, lags, periods, path[:, :known].copy(), path[:, known:], covariance)


def autoregression(rest: Floats, lags: int, least_samples: int = 0) -> tuple[Floats, Floats]:
    """The matrices A, (lags, sites, sites), and the covariance of ε.

    It is fitted on the principal components that vary, which changes nothing for ordinary data and
    keeps constant and duplicated sites from making the regression singular.
    """
    needed = max(STEPS_PER_DAY, 3 * lags * rest.shape[1], least_samples)
    if len(rest) < needed:
        raise InputError(
            f"a model with {lags} lags of {rest.shape[1]} sites needs {needed} usable steps of "
            f"history, and has {len(rest)}: lower lags, raise window, or start the split later"
        )
    covariance = rest.T @ rest / len(rest)
    variance, axes = np.linalg.eigh(covariance)
    axes = axes[:, variance > _NEGLIGIBLE_VARIANCE]
    if lags == 0 or axes.shape[1] == 0:
        return np.zeros((lags, *covariance.shape)), covariance
    count = axes.shape[1]
    table = sliding_window_view((rest @ axes).ravel(), (lags + 1) * count)[::count].copy()
    # The triangular factor of the lag table poses the same regression in a few dozen rows.
    # On the whole table the daily fit would take a third of all decision time.
    factor = cholesky(table.T @ table).T
    past, present = factor[:, :-count], factor[:, -count:]
    weights = np.linalg.pinv(past) @ present
    errors = present - past @ weights
    matrices = weights.reshape(lags, count, count)[::-1].swapaxes(1, 2)
    covariance = errors.T @ errors / (len(table) - len(weights))
    return axes @ matrices @ axes.T, axes @ covariance @ axes.T
