"""Release 0.2 pickled these: one never reset, and two after `reset(seed=1)` and accepting once. Never remake them."""

import pickle

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from cases import DATA
from sdsp_gym import SDSPEnv, SDSPVectorEnv


@pytest.fixture
def stored():
    return pickle.loads((DATA / "environments-0.2.pickle").read_bytes())


def test_one_that_was_never_reset(stored):
    assert data_equivalence(stored["fresh"].reset(seed=0), SDSPEnv().reset(seed=0), exact=True)


@pytest.mark.parametrize("kind", ["single", "vector"])
def test_one_in_mid_episode_goes_on(stored, kind):
    old = stored[kind]
    new = SDSPEnv(**stored["arguments"]) if kind == "single" else SDSPVectorEnv(3, **stored["arguments"])
    accept = 1 if kind == "single" else np.ones(3, dtype=int)
    new.reset(seed=1)
    new.step(accept)
    assert (old.problem, old.observation, old.render()) == (new.problem, "history", new.render())
    assert data_equivalence(old.step(accept), new.step(accept), exact=True)
    assert data_equivalence(old.reset(), new.reset(), exact=True)
