"""A refusal shows a line, and that line gives the right number. Each agent accepts from k = 10."""

from types import SimpleNamespace

import numpy as np
import pytest

from cases import problem_of
from sdsp_baselines import evaluate, from_observations, simulate
from sdsp_gym import InputError, Problem

PROBLEM = Problem(n=20)


class Acting:
    def act(self, observation):
        return int(observation[1] > 0.475)

    def select_action(self, observation, epsilon):
        raise NotImplementedError


class FixedBatchError(Exception):
    pass


def one_row(batch):
    if len(batch) != 1:
        raise FixedBatchError
    return np.c_[0.475, batch[:, 1]]


class Session:
    """As ONNX Runtime's, of a model that was exported with a batch of one."""

    def get_inputs(self):
        return [SimpleNamespace(name="x")]

    def run(self, outputs, inputs):
        return [one_row(inputs["x"])]


def as_it_is(agent):
    return agent


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("problem", "agent", "given"),
    [
        (PROBLEM, Acting(), as_it_is),
        (PROBLEM, Acting(), from_observations),
        (PROBLEM, Acting().act, from_observations),
        (PROBLEM, lambda observation: observation[1] > 0.475, from_observations),
        (PROBLEM, Session(), as_it_is),
        (PROBLEM, Session(), from_observations),
        (PROBLEM, one_row, from_observations),
        (PROBLEM, SimpleNamespace(predict=lambda batch: (one_row(batch).argmax(axis=1), None)), as_it_is),
        (PROBLEM, lambda obs, info: info["count"] >= 10, as_it_is),
        (PROBLEM, lambda obs, info: np.ravel(obs)[-1] > 0.475, as_it_is),
        (PROBLEM, lambda o, i: o[1] > 0.475 and i["time"] > 0, as_it_is),
        (problem_of("SDSP-Hires-v0"), lambda obs, info: info["count"] >= 10 * info["left"] / obs[2] / 3.01, as_it_is),
    ],
)
def test_the_line_in_a_refusal_works(problem, agent, given):
    with pytest.raises(InputError) as refusal:
        evaluate(problem, given(agent))
    line = str(refusal.value).split("`")[-2]
    policy = eval(line, {"agent": agent, "np": np, "from_observations": from_observations})
    assert simulate(problem, policy, 300) == simulate(problem, lambda k: k >= 10, 300)


def test_a_predict_that_passes_its_keywords_to_one_that_takes_none():
    """As a scikit-learn pipeline does."""

    def last_step(table):
        return table[:, 1] > 0.475

    pipeline = SimpleNamespace(predict=lambda table, **keywords: last_step(table, **keywords))
    assert evaluate(PROBLEM, pipeline).value == pytest.approx(0.5394498, abs=1e-5)
