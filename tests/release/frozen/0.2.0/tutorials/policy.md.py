import matplotlib.pyplot as plt
import numpy as np

import edgym
from benchmarks import evaluate_policy, tune_policy

scoring = {"case": "ieee14", "weeks": 13}  # leave out "weeks" to score the whole split

# %%
case = edgym.load_case("ieee14")
steps = case.split_steps("train")[: 3 * 144]
time = case.time(steps)

figure, axes = plt.subplots(figsize=(9, 3), layout="constrained")
axes.plot(time, case.demand.total[steps], color="black", label="demand")
axes.fill_between(time, case.available[steps].sum(axis=1), alpha=0.6, label="available wind")
axes.set_ylabel("MW")
figure.legend(loc="outside upper center", ncols=2, frameon=False)
print("The units can rise by", case.grid.units.ramp_up.sum(), "MW in a step")

# %%
class Hedge:
    def __init__(self, share=0.1):
        self.share = share  # of the available wind, which we do not count on

    def reset(self, grid, history):
        self.units = grid.units

    def act(self, observation):
        demand, wind = observation["demand"].sum(), observation["available"]
        wanted = demand - (1 - self.share) * wind.sum()

        low, high = self.units.limits(observation)  # what the ramps allow in this step
        thermal = low.copy()
        for unit in np.argsort(self.units.price):
            thermal[unit] += np.clip(wanted - thermal.sum(), 0, high[unit] - low[unit])

        used = (demand - thermal.sum()) / max(wind.sum(), 1e-9)  # wind fills the rest
        return {"thermal": thermal, "wind": used * wind}

# %%
table = tune_policy(Hedge, {"share": [0, 0.15, 0.3, 0.45]}, **scoring)
best = table.share[table.best].item()

figure, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
axes.plot(table.share, table.cost_mean, "o-", label="fuel and penalty")
axes.plot(table.share, table.cost_mean - table.penalty_mean, "o--", label="fuel")
axes.set(xlabel="share", ylabel="dollars a step")
axes.legend()

# %%
policies = {"look-ahead": "la_ed", "robust": "rob_dus", "mine": Hedge(best)}
results = evaluate_policy(policies, split="test", **scoring)
print(results)
results.plot()

# %%
results.report("hedge.html")
