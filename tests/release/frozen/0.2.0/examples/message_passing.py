"""One message-passing agent for grids of any size. Its few weights are set by hand, not trained.

Run it on two grids with: python examples/message_passing.py
"""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.wrappers import TransformAction
from numpy.typing import NDArray

from benchmarks import evaluate_policy
from edgym.wrappers import GraphObservation
from policies.agents import Agent


def wrap(env: Any) -> gymnasium.Env[Any, Any]:
    """A graph in, and a number for each bus out, which moves its units. Batteries stay idle."""
    grid = env.unwrapped.grid
    buses, idle = grid.bus_index(grid.units.bus), np.zeros(len(grid.batteries))
    by_bus = Box(-1, 1, (len(grid.buses),))
    return TransformAction(GraphObservation(env), lambda a: np.append(a[buses], idle), by_bus)


def network(graph: Any) -> NDArray[np.float64]:
    """Raise the cheap units where more wind is at risk than ramps and curtailment can cover."""
    node = dict(zip(GraphObservation.node_names, np.asarray(graph.nodes).T, strict=True))
    exposure = 1.5 * node["wind_at_risk"] - node["headroom_up"] - node["curtailed"]
    links = np.asarray(graph.edge_links)
    sender, receiver = np.vstack([links, links[:, ::-1]]).T  # along each line, both ways
    degree = np.bincount(receiver, minlength=len(exposure))
    nearby = exposure
    for _ in range(4):  # each bus takes the mean of itself and its neighbours
        nearby = (nearby + np.bincount(receiver, nearby[sender], len(nearby))) / (1 + degree)
    ramp = np.mean(node["headroom_up"] + node["headroom_down"])
    return np.tanh((8 * exposure.mean() + nearby) / ramp + 1 - 3 * node["price"])


class MessagePassing(Agent):
    """The network as a policy. It needs `wrap`."""

    def __init__(self) -> None:
        super().__init__(network, actions="units")


def compare(case: Any, **options: Any) -> Any:
    """Its results on a case's validation split, beside those of the myopic policy."""
    policies = {"myopic": "myopic", "message passing": MessagePassing()}
    return evaluate_policy(policies, case, split="validation", wrap=wrap, **options)


if __name__ == "__main__":
    for name in ("ieee14", "ieee118"):
        print(compare(name))
