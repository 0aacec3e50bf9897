"""What a unit is doing in a step, as frames, pictures and reports show it."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from edgym.assets.asset import State
from edgym.assets.commitment import UnitsWithStatus
from edgym.assets.thermal import Units

Statuses = NDArray[np.int8]  # values of `Status`


class Status(IntEnum):
    """A unit is *starting* from the step of its order until it is online."""

    OFFLINE, STARTING, ONLINE, OUTAGE = range(4)

    @property
    def colour(self) -> str:
        """They differ in brightness, so that they can be told apart in grey."""
        return ("#eceff3", "#8fd0c4", "#c9803b", "#39323f")[self]


def statuses(values: State) -> Statuses:
    """(..., units), from a step's `online` and, where they are known, `commit` and `outage`."""
    online = values["online"] > 0
    # Without orders, only an outage takes a unit offline.
    out = values["outage"] > 0 if "outage" in values else ~online & ("commit" not in values)
    cases = online, out, np.broadcast_to(values.get("commit", 0), online.shape) > 0
    return np.select(cases, (Status.ONLINE, Status.OUTAGE, Status.STARTING)).astype(np.int8)


def status_labels(commits: bool, knows_outages: bool = True) -> dict[Status, str]:
    """A legend of those that `statuses` can give, with or without `commit` and `outage`."""
    possible = [Status.ONLINE, *[Status.STARTING, Status.OFFLINE] * commits, Status.OUTAGE]
    labels = {status: status.name.lower() for status in possible}
    if commits and not knows_outages:
        labels[Status.OFFLINE] += f" or {labels.pop(Status.OUTAGE)}"
    return labels


def merit_order(units: Units) -> list[int]:
    """The order in which units are shown, from the bottom: the cheapest at full output first."""
    priority = UnitsWithStatus.of(units).priority
    return [int(unit) for unit in np.argsort(priority, kind="stable")]


def short_name(name: str, most: int = 14) -> str:
    """A unit's name on one line. Its end stays, since that often tells units apart."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= most else f"{name[: most - 6]}..{name[-4:]}"
