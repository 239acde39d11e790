"""Episodes of many problems: their set, the dealer that mixes them, and the reel and the batch that play them."""

from sdsp_gym.episodes.many.dealer import Dealer
from sdsp_gym.episodes.many.mixed import MixedBatch, MixedReel
from sdsp_gym.episodes.many.problem_set import Layout, ProblemSet, layout_of
