"""The grid as a graph, with the same features at any size, for graph neural networks."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorWrapper

from edgym.envs.single import DispatchEnv
from edgym.envs.vector import DispatchVectorEnv
from edgym.errors import InputError
from edgym.wrappers.graph_features import EDGE_NAMES, NODE_NAMES, GraphFeatures


class GraphObservation(gymnasium.ObservationWrapper[Any, Any, Any], RecordConstructorArgs):
    """Observations are a `GraphInstance`: a node for each bus, and an edge for each line.

    Nodes and edges are in the order of `grid.buses` and `grid.lines`, and their float32 features
    are named by `node_names` and `edge_names`, which docs/tasks.md explains. Power is in units of
    `base_mw`, the units' capacity over the number of buses. So a mean over the nodes is a share of
    that capacity, on every grid. It works under either control, and leaves the action as it is.
    Where units can be offline, `node_names` has four more.

    Given the batched environment, it returns a vector environment. That observes a tuple of graphs,
    which also has them stacked: `nodes` and `edges` with a first axis, and the one `edge_links`.

    Args:
        env: an edgym environment, single or batched.
        time_of_day: adds the node features `time_sin` and `time_cos`.
        forecast_hours: adds `demand_3h`, `wind_3h` and `solar_3h` for 3, and so for each of them.
    """

    node_names: tuple[str, ...] = NODE_NAMES
    edge_names = EDGE_NAMES

    def __new__(cls, env: Any = None, *arguments: Any, **options: Any) -> Any:
        """The wrapper of the right kind for `env`."""
        if isinstance(getattr(env, "unwrapped", None), DispatchVectorEnv):
            return _VectorGraphObservation(env, *arguments, **options)
        return super().__new__(cls)

    def __init__(
        self, env: Any, time_of_day: bool = False, forecast_hours: Sequence[int] = ()
    ) -> None:
        if not isinstance(getattr(env, "unwrapped", None), DispatchEnv):
            raise InputError(
                f"GraphObservation takes an edgym environment, single or batched, not {env!r:.60}. "
                "With vectorization_mode='sync', give make_vec wrappers=[GraphObservation]"
            )
        RecordConstructorArgs.__init__(self, time_of_day=time_of_day, forecast_hours=forecast_hours)
        gymnasium.ObservationWrapper.__init__(self, env)
        self._features = features = GraphFeatures(env.unwrapped.grid, time_of_day, forecast_hours)
        self.node_names, self.base_mw = features.node_names, features.base_mw
        self.observation_space = _space(features)

    def observation(self, observation: Any) -> spaces.GraphInstance:
        """The graph of the environment's present state."""
        env: Any = self.unwrapped
        features = self._features
        nodes, edges = features(env.grid, env.direct_observation(features.leads))
        return spaces.GraphInstance(nodes, edges, features.links.copy())


class Graphs(tuple[spaces.GraphInstance, ...]):
    """A graph for each sub-environment. They are views of these arrays."""

    nodes: Any  # (sub-environments, buses, features)
    edges: Any  # (sub-environments, lines, features)
    edge_links: Any  # (lines, 2), which all share


class _VectorGraphObservation(VectorWrapper):
    edge_names = EDGE_NAMES

    def __init__(
        self, env: Any, time_of_day: bool = False, forecast_hours: Sequence[int] = ()
    ) -> None:
        super().__init__(env)
        self._batch = batch = env.unwrapped
        if batch.autoreset_mode == AutoresetMode.SAME_STEP:
            raise InputError(
                "GraphObservation can't see the last state of an episode that is reset in the same "
                "step: make the environment with autoreset_mode='NextStep' or 'Disabled'"
            )
        self._features = features = GraphFeatures(batch.grid, time_of_day, forecast_hours)
        self.node_names, self.base_mw = features.node_names, features.base_mw
        self.single_observation_space = _space(features)
        self.observation_space = spaces.Tuple([self.single_observation_space] * batch.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        info = self.env.reset(seed=seed, options=options)[1]
        return self._graphs(), info

    def step(self, actions: Any) -> Any:
        _, *others = self.env.step(actions)
        return self._graphs(), *others

    def _graphs(self) -> Graphs:
        batch, features = self._batch, self._features
        nodes, edges = features(batch.scaled_grid, batch.direct_observation(features.leads))
        links = features.links.copy()
        graphs = Graphs(map(spaces.GraphInstance, nodes, edges, [links] * len(nodes)))
        graphs.nodes, graphs.edges, graphs.edge_links = nodes, edges, links
        return graphs


def _space(features: GraphFeatures) -> spaces.Graph:
    return spaces.Graph(
        spaces.Box(-np.inf, np.inf, (len(features.node_names),), np.float32),
        spaces.Box(-np.inf, np.inf, (len(EDGE_NAMES),), np.float32),
    )
