import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from sdsp_gym import Problem
from sdsp_gym.episodes.sampler import draw
from sdsp_gym.episodes.scene import Scene, timeline


@pytest.mark.slow(1)
@pytest.mark.parametrize("mode", ["rgb_array", "ansi", "human"])
def test_rendering_leaves_the_episodes_alone(mode, capsys):
    shown, plain = gym.make("SDSP-v0", render_mode=mode), gym.make("SDSP-v0")
    assert shown.reset(seed=0)[1] == plain.reset(seed=0)[1]
    for _ in range(30):
        frame = shown.render()
        _, _, ended, _, info = shown.step(0)
        assert info == plain.step(0)[4]
        if ended:
            assert shown.reset()[1] == plain.reset()[1]
    if mode == "rgb_array":
        assert (frame.shape, frame.dtype, frame.min() < 100) == ((320, 640, 3), np.uint8, True)
    else:
        assert "is leaving. Accept?" in (frame or capsys.readouterr().out)


@pytest.mark.parametrize(
    ("problem", "episodes"),
    [(Problem(n=30), 200), (Problem(n=8, warning=False, hires=2), 60), (Problem(candidates=[4, 24]), 60)],
    ids=str,
)
def test_nothing_of_the_future_shows_before_the_end(problem, episodes):
    block = draw(problem, np.random.default_rng(0), episodes)
    for episode, start in enumerate(block.starts):
        for step in range(block.lengths[episode]):
            now, records = block.time[start + step], block.records
            # Another future: other arrivals and departures after now, and another answer to "is he the best?".
            moved = {
                key: np.where(getattr(records, key) > now, 2.0, getattr(records, key))
                for key in ("arrival", "departure")
            }
            other = dataclasses.replace(block, last=~block.last, records=dataclasses.replace(records, **moved))
            scene = Scene(None, episode, step)
            line = timeline(problem, block, scene)
            assert line == timeline(problem, other, scene)
            assert max(stay.until for stay in line.stays) == now


@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
def test_nothing_shown_gives_away_the_number_of_candidates(mode):
    """The first candidate comes at nearly the same time whether he is alone or one of a million."""
    problem = {"candidates": [1, 10**6], "arrival": "uniform(0.3, 0.3 + 1e-9)", "wait": 0}
    env, shown = gym.make("SDSP-v0", **problem, observation="history", render_mode=mode), {}
    for seed in range(8):
        observation, info = env.reset(seed=seed)
        with pytest.raises(ValueError, match="action") as error:
            env.step(2)
        seen = observation.tolist(), info | {"time": round(info["time"], 6)}, env.observation_space, error.value
        seen = repr(seen), str(env.unwrapped.problem), env.spec.to_json(), np.array(env.render()).tobytes()
        shown.setdefault(seen, set()).add(env.step(0)[2])  # it ends only if he was alone
    assert list(shown.values()) == [{False, True}]


@pytest.mark.parametrize("size", [{"n": 20}, {"poisson": 1}, {"n": 10**9}, {"candidates": [0, 3, 10**9]}])
def test_the_text_tells_the_state_and_the_outcome(size):
    envs = gym.make_vec("SDSP-v0", 4, render_mode="ansi", **size)
    _, info = envs.reset(seed=0)
    for step in range(40):
        _, reward, ended, _, info = envs.step(np.arange(4) + step % 4 > 3)
        for slot, text in enumerate(envs.render()):
            assert text.startswith(f"t = {info['time'][slot]:.3f}, seen {info['count'][slot]:,} of")
            assert ("Won" in text, "Lost" in text) == (
                reward[slot],
                ended[slot] and not reward[slot] and info["count"][slot] > 0,
            )


@pytest.mark.parametrize("vector", [False, True])
def test_record_video(vector, tmp_path):
    pytest.importorskip("moviepy")
    if vector and not hasattr(gym.wrappers.vector, "RecordVideo"):
        pytest.skip("this Gymnasium has no vector RecordVideo")
    folder = str(tmp_path / "videos")
    if vector:
        env = gym.wrappers.vector.RecordVideo(gym.make_vec("SDSP-Classic-v0", 2, render_mode="rgb_array"), folder)
    else:
        env = gym.wrappers.RecordVideo(gym.make("SDSP-Classic-v0", render_mode="rgb_array"), folder)
    env.reset(seed=0)
    while not np.any(env.step(np.zeros(2, dtype=int) if vector else 0)[2]):
        pass
    env.close()
    assert next((tmp_path / "videos").glob("*.mp4")).stat().st_size > 2000
