"""`rob_dus`: the paper's adaptive robust dispatch over its dynamic uncertainty set."""

from dataclasses import dataclass
from typing import ClassVar

from policies.forecasting import lags_option
from policies.options import Sweep
from policies.robust import Robust


@dataclass(kw_only=True)
class RobustDynamic(Robust):
    """Two-stage robust dispatch over the dynamic set, whose errors build up over the horizon."""

    lags: int = lags_option()

    SWEEP: ClassVar[Sweep] = {"gamma": (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0, 1.2, 1.4, 1.6)}
