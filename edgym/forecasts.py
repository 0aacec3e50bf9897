"""What was forecast for the present step. An observation's forecasts begin with the next one."""

import numpy as np

from edgym.arrays import Floats
from edgym.case import History, renewable_forecasts
from edgym.grid import Grid
from edgym.interface import Observation


class PresentForecast:
    """Keeps the first row of each forecast for a step. Call `update` once at every step."""

    def __init__(self, grid: Grid, history: History) -> None:
        self._kept = {key: past[-1] for key, past in renewable_forecasts(grid, history).items()}
        self._kept["forecast"] = history.forecast_series[-1]
        self._updates = 0

    @property
    def is_exact(self) -> bool:
        """False at an episode's first step, whose forecast is the mean of its two neighbours."""
        return self._updates > 1

    def update(self, observation: Observation) -> dict[str, Floats]:
        """MW by load, farm or plant, under the keys of the observation's forecasts."""
        present, self._kept = self._kept, {key: observation[key][0].copy() for key in self._kept}
        self._updates += 1
        if self.is_exact:
            return present
        return {key: (present[key] + self._kept[key]) / 2 for key in present}


def extrapolated_to_present(forecast: Floats) -> Floats:
    """(...) MW from a `forecast` of (..., steps), for features, which can't keep anything."""
    return np.maximum(2 * forecast[..., 0] - forecast[..., :2][..., -1], 0.0)
