import gymnasium
import edgym  # registers the ids

env = gymnasium.make("edgym/IEEE14-v0")
observation, info = env.reset(seed=0)
observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
print(f"${info['cost']:.0f} for these ten minutes")


options = {"start": "2014-03-05 06:00", "episode_steps": 288, "ramp_scale": 0.8, "wind_scale": 1.1}
observation, info = env.reset(options=options)


named = dict(zip(env.unwrapped.observation_names, observation))
print(named["margin_up"], named["wind_at_risk_2"])


env = gymnasium.make("edgym/IEEE14-v0", split="validation", control="direct")
observation, _ = env.reset(options={"episode": 3})
*_, info = env.step({"thermal": observation["thermal"], "wind": observation["available"]})
print(info["surplus"], "MW too much")


envs = gymnasium.make_vec("edgym/IEEE14-v0", num_envs=1024)
observations, _ = envs.reset(seed=0)
observations, rewards, _, truncated, infos = envs.step(envs.action_space.sample())
print(infos["cost"].mean())


env = gymnasium.make("edgym/IEEE118-v0", render_mode="ansi")
env.reset(seed=0)
for _ in range(36):
    env.step(env.action_space.sample())
print(env.render())
