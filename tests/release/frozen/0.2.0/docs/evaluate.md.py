from benchmarks import evaluate_policy, load_results
from examples.my_policy import Cautious

policies = {"shipped": "cost_to_go", "mine": Cautious(risk=0.2)}
results = evaluate_policy(policies, case="ieee14", split="validation", weeks=2)

print(results)                       # the command's table; a notebook shows it as HTML
print(results.summary.cost_mean)     # a DataFrame: a row for each policy
print(results["mine"].trace.head())  # a DataFrame: a row for each step
results.plot().savefig("costs.png")  # a Matplotlib figure
results.save("runs/python")          # the folder that --out writes
results = load_results("runs/python")


from benchmarks import tune_policy

table = tune_policy(Cautious, {"risk": [0.1, 0.3]}, case="ieee14", weeks=1, workers=0)
print(table[["risk", "cost_mean", "best"]])


import numpy as np
from gymnasium.wrappers import FrameStackObservation

from policies.agents import Agent

def wrap(env):
    return FrameStackObservation(env, 4)

agent = Agent(lambda frames: np.full(3, -np.tanh(frames[:, -5].mean())))  # or a trained model
print(evaluate_policy({"shipped": "ppo", "mine": agent}, wrap=wrap, weeks=1, workers=0))


from benchmarks.intervals import paired_difference
from benchmarks.runner import Run, score

specs = [f"examples/my_policy.py:Cautious:risk={risk}" for risk in (0.1, 0.3)]
bold, careful = score([Run(spec, "ieee14", "validation", weeks=2) for spec in specs], workers=1)

print(careful.metrics["cost_mean"], careful.trace.shortfall.max())
print(paired_difference(careful.weekly["cost_mean"], bold.weekly["cost_mean"]))
