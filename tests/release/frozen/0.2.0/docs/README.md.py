from benchmarks import evaluate_policy

class Hedge:
    def reset(self, grid, history):
        self.units = grid.units

    def act(self, observation):
        units, demand = self.units, observation["demand"].sum()
        wanted = demand - 0.7 * observation["available"].sum()  # count on 70% of the wind
        last = observation["thermal"]
        thermal = (last * wanted / last.sum()).clip(last - units.ramp_down, last + units.ramp_up)
        thermal, wind = thermal.clip(units.pmin, units.pmax), observation["available"]
        return {"thermal": thermal, "wind": wind * (demand - thermal.sum()) / max(wind.sum(), 1e-9)}

results = evaluate_policy({"look-ahead": "la_ed", "mine": Hedge()}, split="validation", weeks=2)
print(results)  # see also results.summary, results["mine"].trace and results.plot()


import gymnasium
from stable_baselines3 import PPO

import edgym  # registers the ids

agent = PPO("MlpPolicy", gymnasium.make("edgym/IEEE14-v0")).learn(2048)
print(evaluate_policy(agent, weeks=1, workers=0))
agent.save("agent.zip")  # or score it with: edgym evaluate --policy agent.zip
