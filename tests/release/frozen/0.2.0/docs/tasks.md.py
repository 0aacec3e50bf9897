import gymnasium

from edgym.wrappers import SafetyCost

env = SafetyCost(gymnasium.make("edgym/IEEE14-v0"))  # or a vector environment
env.reset(seed=0)
observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
print(info["cost"], "MWh;", info["cost_dollars"], "$")


from edgym.wrappers import GraphObservation

graph, info = GraphObservation(gymnasium.make("edgym/RTS73-v0")).reset(seed=0)
print(graph.nodes.shape, graph.edges.shape, graph.edge_links.shape)
