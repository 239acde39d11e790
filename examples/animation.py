"""Save the optimal policy as a GIF: python examples/animation.py docs/episode.gif"""

import sys

import gymnasium as gym
from PIL import Image

from sdsp_baselines import solve

env = gym.make("sdsp_gym:SDSP-Classic-v0", wait="exponential(rate=12)", render_mode="rgb_array")
policy = solve(env.unwrapped.problem).policy
env.reset(seed=2)
frames = []
for _ in range(3):
    observation, _ = env.reset()
    frames.append(env.render())
    ended = False
    while not ended:
        observation, _, ended, _, _ = env.step(policy.predict(observation)[0])
        frames.append(env.render())
    frames.append(frames[-1])  # linger on the outcome

first, *rest = map(Image.fromarray, frames)
first.save(sys.argv[1], save_all=True, append_images=rest, duration=1200, loop=0)
