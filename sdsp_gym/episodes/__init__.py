"""Drawing episodes: the sampler and its variates, seeded streams of them, and what an agent is shown."""

from sdsp_gym.episodes.batch import MAX_ENVS, Batch
from sdsp_gym.episodes.observations import FEATURES, HISTORY, encode, most_candidates, observation_space, observe
from sdsp_gym.episodes.sampler import Episodes, draw, outcome
from sdsp_gym.episodes.scene import Scene, Stay, Timeline, timeline
from sdsp_gym.episodes.stream import Block, Tape

__all__ = [
    "FEATURES",
    "HISTORY",
    "MAX_ENVS",
    "Batch",
    "Block",
    "Episodes",
    "Scene",
    "Stay",
    "Tape",
    "Timeline",
    "draw",
    "encode",
    "most_candidates",
    "observation_space",
    "observe",
    "outcome",
    "timeline",
]
