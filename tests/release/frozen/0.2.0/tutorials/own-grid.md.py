from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import edgym
from benchmarks import evaluate_policy
from benchmarks.difficulty import choose_options, measure

scoring = {"split": "test", "weeks": 2}

# %%
grid = """function mpc = ring
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [  % bus, type, load in MW, ...
  1 3   0 0 0 0 1 1 0 230 1 1.1 0.9;
  2 1  20 0 0 0 1 1 0 230 1 1.1 0.9;
  3 2 160 0 0 0 1 1 0 230 1 1.1 0.9;
  4 1 120 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [  % bus, ..., status, Pmax, Pmin
  1 0 0 0 0 1 100 1 250 30;
  3 0 0 0 0 1 100 1 200 10;
];
mpc.branch = [  % from, to, resistance, reactance, charging, limit in MW, ...
  1 2 0 0.1 0 200 0 0 0 0 1 -360 360;
  2 3 0 0.1 0  90 0 0 0 0 1 -360 360;
  3 4 0 0.1 0 200 0 0 0 0 1 -360 360;
  4 1 0 0.1 0 200 0 0 0 0 1 -360 360;
];
mpc.gencost = [  % linear costs: 20 and 55 dollars a MWh
  2 0 0 2 20 0;
  2 0 0 2 55 0;
];
"""
Path("ring.m").write_text(grid)

# %%
times = pd.date_range("2024-01-01", periods=10 * 1008, freq="10min", tz="UTC", name="time")
gusts = pd.Series(np.random.default_rng(0).standard_t(4, len(times)), times)
speed = (7.5 + 20 * gusts.ewm(alpha=0.02).mean()).clip(0, 25).round(1)
speed.rename("hill (m/s)").to_csv("mast.csv")

# %%
given = {"grid": "ring.m", "wind": "mast.csv", "farm_bus": [2], "farm_mw": 200}
chosen = choose_options("hard", days=2, **given)  # more days give a steadier choice
folder = edgym.new_case("ring", **given, **chosen, overwrite=True)

# %%
case = edgym.load_case(folder)
print(measure(case, days=2))

steps = case.split_steps("train")[:1008]
time = case.time(steps)

figure, axes = plt.subplots(figsize=(9, 3), layout="constrained")
axes.plot(time, case.demand.total[steps], color="black", label="demand")
axes.fill_between(time, case.available[steps].sum(axis=1), alpha=0.6, label="available wind")
axes.set_ylabel("MW")
figure.legend(loc="outside upper center", ncols=2, frameon=False)

# %%
policies = {"look-ahead": "la_ed", "robust": "rob_dus:gamma=1", "clairvoyant": "clairvoyant"}
results = evaluate_policy(policies, folder, **scoring)
print(results)
results.plot()

# %%
lines = pd.read_csv(folder / "lines.csv")
lines.loc[(lines.from_bus == 2) & (lines.to_bus == 3), "limit_mw"] *= 2
lines.to_csv(folder / "lines.csv", index=False)

before = results["clairvoyant"].summary
after = evaluate_policy("clairvoyant", folder, **scoring).summary.iloc[0]
print(f"The larger line saves {before['cost_mean'] - after['cost_mean']:.0f} dollars a step")
print(f"Curtailed wind goes from {before['wind_curtailed']:.0%} to {after['wind_curtailed']:.0%}")
