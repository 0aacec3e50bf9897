import gymnasium
import matplotlib.pyplot as plt
import numpy as np

import edgym
from benchmarks import evaluate_policy
from policies.agents import Agent

scoring = {"case": "rts73", "split": "validation", "weeks": 2}

# %%
env = gymnasium.make("edgym/RTS73-v0", control="direct")
seen, _ = env.reset(options={"start": "2020-07-23 06:00", "episode_steps": 144})
demand, wind, sun = seen["forecast"], seen["wind_forecast"], seen["solar_forecast"]
forecast = demand.sum(axis=1) - wind.sum(axis=1) - sun.sum(axis=1)

case = env.unwrapped.case
steps = int(seen["step"][0]) + np.arange(1, len(forecast) + 1)
demand, wind, sun = case.demand[steps], case.available[steps], case.solar_available[steps]
actual = demand.sum(axis=1) - wind.sum(axis=1) - sun.sum(axis=1)
time, capacity = case.time(steps), case.grid.units.pmax.sum()

figure, axes = plt.subplots(figsize=(9, 3.5), layout="constrained")
axes.plot(time, forecast, linestyle="--", label="forecast")
axes.plot(time, actual, color="black", label="actual")
axes.axhline(capacity, color="gray", label="thermal capacity")
axes.fill_between(time, capacity, np.maximum(actual, capacity), alpha=0.5, label="needs batteries")
axes.set_ylabel("net load, MW")
axes.legend()

# %%
env = gymnasium.make("edgym/RTS73-v0").unwrapped
names = env.observation_names
groups = [len(set(env.grid.units.group)), len(set(env.grid.batteries.group))]

def greedy(observation):
    return np.repeat([-1, 1], groups)  # lower the units, and discharge

# %%
def careful(observation):
    named = dict(zip(names, observation))
    stored = (named["stored"] + 1) / 2  # both as shares of the batteries' capacity
    reserve = max(named["energy_need_calm"] / 2, 0) + 0.2
    return np.repeat([-1, np.clip(10 * (stored - reserve), -1, 1)], groups)

# %%
policies = {
    "look-ahead": "la_ed",
    "greedy": Agent(greedy, layout=2),  # layout 2 has the batteries and the forecasts
    "careful": Agent(careful, layout=2),
}
results = evaluate_policy(policies, **scoring)
print(results)

# %%
figure, (stored, shed) = plt.subplots(2, sharex=True, figsize=(9, 5), layout="constrained")
for name, result in results.items():
    week = result.trace[result.trace.episode == 0]
    stored.plot(week.time, week.filter(like="stored_").sum(axis=1), label=name)
    shed.plot(week.time, week.shortfall)
stored.set_ylabel("stored energy, MWh")
shed.set_ylabel("shortfall, MW")
figure.legend(loc="outside upper center", ncols=3, frameon=False)
