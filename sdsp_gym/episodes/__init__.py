"""Drawing episodes: the sampler and its variates, seeded streams of them, and what an agent is shown."""

from sdsp_gym.episodes.batch import MAX_ENVS, Batch
from sdsp_gym.episodes.crowd import Crowd
from sdsp_gym.episodes.handover import Handover
from sdsp_gym.episodes.large_batch import new_batch
from sdsp_gym.episodes.many import Dealer, Layout, MixedBatch, MixedReel, ProblemSet, layout_of
from sdsp_gym.episodes.observations import (
    FEATURES,
    HISTORY,
    Hiring,
    check_mode,
    columns_in_words,
    decode,
    encode,
    facts,
    features,
    modes_with,
    observation_space,
    observe,
    tables_in,
    variables,
)
from sdsp_gym.episodes.paths import Paths, sample_paths
from sdsp_gym.episodes.reel import Reel
from sdsp_gym.episodes.sampler import Episodes, block_size, decisions_bound, draw, outcome
from sdsp_gym.episodes.scene import Scene, Stay, Timeline, timeline
from sdsp_gym.episodes.stream import Block, Step
from sdsp_gym.episodes.table import ROW, are_tables
