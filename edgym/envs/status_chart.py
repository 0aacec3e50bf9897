"""Which units ran when, in Matplotlib: a row for each unit, coloured by its status."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from edgym.unit_status import Status, Statuses, short_name


class StatusChart:
    """It fills the axes. If there are more than `labels` units, only some are named."""

    def __init__(self, axes: Any, names: Sequence[str], labels: int) -> None:
        self._count = len(names)
        self._image = axes.imshow(
            np.zeros((len(names), 1)),
            cmap=ListedColormap([status.colour for status in Status]),
            clim=(-0.5, len(Status) - 0.5),
            origin="lower",
            aspect="auto",
            interpolation="nearest",
        )
        rows = range(0, len(names), math.ceil(len(names) / labels))
        # A unit's name is the user's text, not mathtext.
        axes.set_yticks(rows, [short_name(names[row]) for row in rows], parse_math=False)
        axes.tick_params("y", labelsize=7, length=2)
        if len(names) <= labels:
            for row in rows[1:]:
                axes.axhline(row - 0.5, color="white", lw=1)
        axes.grid(False)

    def draw(self, statuses: Statuses, left: float, right: float) -> None:
        """Show (steps, units) between these places on the time axis."""
        self._image.set_data(statuses.T)
        self._image.set_extent((left, right, -0.5, self._count - 0.5))


def legend_keys(labels: Mapping[Status, str]) -> list[Patch]:
    """The handles of a legend."""
    return [Patch(fc=key.colour, ec="0.7", lw=0.5, label=text) for key, text in labels.items()]
