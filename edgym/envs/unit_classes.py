"""Classes of committable units with like start and minimum up times."""

from typing import NamedTuple, Self

import numpy as np

from edgym.arrays import Ints
from edgym.assets.asset import STEPS_PER_HOUR
from edgym.assets.commitment import UnitsWithStatus

SPEEDS = ("instant", "quick", "slow")
_LONGEST_STARTS = (1, 3 * STEPS_PER_HOUR)  # steps, of an instant and of a quick unit
_LONGEST_SHORT_RUN = 4 * STEPS_PER_HOUR  # steps of minimum up time


class UnitClass(NamedTuple):
    """How soon its units start, and whether their minimum up time is long."""

    speed: int  # index into SPEEDS
    runs_long: bool

    @property
    def name(self) -> str:
        """Such as `quick_long`."""
        return f"{SPEEDS[self.speed]}_{'long' if self.runs_long else 'short'}"


class UnitClasses(NamedTuple):
    """The classes that a grid has, by their units' mean `priority`, cheapest first."""

    each: tuple[UnitClass, ...]
    of_unit: Ints  # (units,): the number of its class, from 1; 0 if it is always on

    @classmethod
    def of(cls, units: UnitsWithStatus) -> Self:
        """Of these units."""
        speed = np.digitize(units.start_steps, _LONGEST_STARTS, right=True)
        code = np.where(
            units.committable, 2 * speed + (units.min_up_steps > _LONGEST_SHORT_RUN), -1
        )
        codes = np.unique(code[code >= 0]).tolist()
        codes.sort(key=lambda own: units.priority[code == own].mean())
        of_unit = (code[:, None] == np.array(codes)) @ np.arange(1, len(codes) + 1)
        return cls(tuple(UnitClass(own // 2, bool(own % 2)) for own in codes), of_unit)
