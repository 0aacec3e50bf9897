"""Learning agents as policies. Only a Stable-Baselines3 file needs torch."""

from policies.agents.agent import Agent
from policies.agents.guided import Guided
from policies.agents.loading import agent_files, load_agent

__all__ = ["Agent", "Guided", "agent_files", "load_agent"]
