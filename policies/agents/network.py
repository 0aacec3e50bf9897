"""A trained actor's weight file. Released checkpoints pickle `Network` under this module's name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from edgym import InputError
from policies import stored
from policies.agents.agent import TrainedAgent
from policies.network import Network


def save_actor(
    path: Path, actor: Network, signature: Mapping[str, Any], training: Mapping[str, Any]
) -> None:
    """Write the weights, with the `agent_signature` of their case and the run's description."""
    header = {"activations": actor.activations, "made_for": signature, "training": training}
    parts = {"weight": actor.weights, "bias": actor.biases}
    arrays = {f"{part}_{i}": array for part in parts for i, array in enumerate(parts[part])}
    stored.save(path, "network", header, arrays, 2 if "repeat" in signature else 1)


def from_stored(content: stored.Stored, name: str) -> TrainedAgent:
    """The agent that `save_actor` wrote. Messages call it `name`."""
    try:
        activations = content.header["activations"]
        weights, biases = (
            [content.arrays[f"{part}_{i}"] for i in range(len(activations))]
            for part in ("weight", "bias")
        )
        network = Network(weights, biases, activations)
        network(np.zeros(len(weights[0]), dtype=np.float32))
        return TrainedAgent(network, content.header["made_for"], name)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{name} does not hold a whole network: train it again") from error
