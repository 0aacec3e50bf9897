"""Behaviour cloning: fit a network to the balanced actions of a dataset from `edgym dataset`.

Run it with: python examples/clone.py DATASET_ID clone.npz. It needs the extras offline and rl.
"""

import sys
from pathlib import Path

import minari
import numpy as np
import torch
from torch import nn

from policies.agents.network import Network, save_actor

EPOCHS, BATCH_SIZE, WIDTH = 60, 256, 128


def clone(dataset_id: str, file: Path) -> None:
    """Fit by least squares, and write the network as an agent that `evaluate` takes."""
    dataset = minari.load_dataset(dataset_id)
    episodes = list(dataset)
    observations = torch.tensor(np.concatenate([each.observations[:-1] for each in episodes]))
    actions = torch.tensor(np.concatenate([each.actions for each in episodes]))

    torch.manual_seed(0)
    torch.set_num_threads(1)
    sizes = [observations.shape[1], WIDTH, WIDTH, actions.shape[1]]
    layers = [nn.Linear(sizes[i], sizes[i + 1]) for i in range(3)]
    model = nn.Sequential(layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2], nn.Tanh())
    optimiser = torch.optim.Adam(model.parameters(), fused=True)
    for epoch in range(EPOCHS):
        optimiser.param_groups[0]["lr"] = 2e-3 * (1 - epoch / EPOCHS)
        for rows in torch.randperm(len(actions)).split(BATCH_SIZE):
            optimiser.zero_grad()
            nn.functional.mse_loss(model(observations[rows]), actions[rows]).backward()
            optimiser.step()

    weights = [layer.weight.detach().numpy().T for layer in layers]
    biases = [layer.bias.detach().numpy() for layer in layers]
    grid = vars(dataset.recover_environment().observation_space)["edgym"]  # what the agent is for
    network = Network(weights, biases, ["relu", "relu", "tanh"])
    save_actor(file, network, grid, {"command": f"python examples/clone.py {dataset_id} {file}"})


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    clone(sys.argv[1], Path(sys.argv[2]))
