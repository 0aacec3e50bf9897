import gymnasium
import matplotlib.pyplot as plt
import torch
from stable_baselines3 import PPO

import edgym
from benchmarks import evaluate_policy
from policies.agents.vec_env import DispatchVecEnv

scoring = {"case": "ieee14", "weeks": 3, "workers": 0}  # 0 workers: run in this process
stages, stage_steps = 4, 100_000
torch.set_num_threads(1)  # more threads are slower for so small a network

# %%
env = gymnasium.make("edgym/IEEE14-v0")
observation, _ = env.reset(seed=0)
observation, reward, _, _, info = env.step(env.action_space.sample())

print(env.action_space, env.unwrapped.observation_names[:5])
print(f"reward {reward:.3f}, cost {info['cost']:.0f} dollars")

# %%
envs = DispatchVecEnv(256, scoring["case"], augment=True)
model = PPO(
    "MlpPolicy", envs, n_steps=32, batch_size=2048, n_epochs=5, learning_rate=2e-3,
    gamma=0.95, gae_lambda=0.7, max_grad_norm=5, policy_kwargs={"log_std_init": -0.7},
    seed=0, device="cpu",
)

# %%
def validation_cost(policy):
    return evaluate_policy(policy, split="validation", **scoring).summary.cost_mean.item()

costs = {}
for _ in range(stages):
    model.learn(stage_steps, reset_num_timesteps=False)
    cost = costs[model.num_timesteps] = validation_cost(model)
    if cost == min(costs.values()):
        model.save("agent.zip")

figure, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
axes.plot(list(costs), list(costs.values()), "o-", label="PPO")
axes.axhline(validation_cost("rob_dus"), color="black", linestyle="--", label="robust dispatch")
axes.set(xlabel="training steps", ylabel="validation cost, dollars a step")
axes.legend()

# %%
policies = {"robust": "rob_dus", "my agent": "agent.zip", "shipped agent": "ppo"}
results = evaluate_policy(policies, split="test", **scoring)
print(results)
results.plot()

# %%
figure, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
for name, result in results.items():
    available = result.trace.wind_available
    curtailed = available - result.trace.filter(regex=r"^wind_\d").sum(axis=1)
    axes.plot(curtailed.groupby(25 * (available / 25).round()).mean(), "o-", label=name)
axes.set(xlabel="available wind, MW", ylabel="mean curtailed wind, MW")
axes.legend()
