"""Animate the shipped PPO agent through the steepest wind drop of ieee14's validation weeks.

python examples/wind_drop.py docs/images/wind-drop.gif
"""

import sys

import numpy as np
from PIL import Image

import edgym
from edgym.envs.single import DispatchEnv
from policies import make_policy


def animate(path: str, before: int = 18, after: int = 18) -> None:
    """Write a GIF of these many steps before and after the drop."""
    case = edgym.load_case("ieee14")
    env = DispatchEnv(case, "validation", "direct", render_mode="rgb_array")
    wind = case.available[case.split_steps("validation")].sum(axis=1)
    windows = np.lib.stride_tricks.sliding_window_view(wind, 30)
    # A lasting drop, not a gust: two hours of wind, an hour for the fall, and two hours after it.
    drop = int(np.argmax(windows[:, :12].min(axis=1) - windows[:, 18:].max(axis=1))) + 15
    episode, moment = divmod(drop, env.episode_steps)

    observation, _ = env.reset(options={"episode": episode})
    policy = make_policy("ppo")
    policy.reset(case.grid, case.history(int(observation["step"][0])))
    frames = []
    for step in range(min(moment + after, env.episode_steps)):
        observation, *_ = env.step(policy.act(observation))
        if step >= moment - before:
            frames.append(env.render())

    palette = Image.fromarray(np.vstack(frames[::4])).quantize(64, Image.Quantize.FASTOCTREE)
    images = [
        Image.fromarray(f).quantize(palette=palette, dither=Image.Dither.NONE) for f in frames
    ]
    pauses = [180] * (len(images) - 1) + [1500]  # milliseconds
    images[0].save(path, save_all=True, append_images=images[1:], duration=pauses, loop=0)


if __name__ == "__main__":
    animate(sys.argv[1] if len(sys.argv) > 1 else "wind-drop.gif")
