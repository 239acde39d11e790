"""Stable-Baselines3 on `SDSP-Many-v0`: curricula, and a model's grade on one problem."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize

from sdsp_agents import RegretCallback, SDSPVecEnv, grade, score
from sdsp_agents.cli import main
from sdsp_baselines import check_structure, evaluate, from_observations, q_values, simulate, simulate_in
from sdsp_gym import InputError, Problem, context_of

ID = "SDSP-Many-v0"
SET = [Problem(n=5, wait=0.1), Problem(poisson=12, wait=0.3), Problem(n=30, wait=0.02)]
UNSEEN = Problem(n=7, wait=0.2)


def native(**arguments):
    return SDSPVecEnv(ID, 4, **{"problems": SET} | arguments)


def monitored(vec_env_cls=None, **arguments):
    start = {"start_method": "fork"} if vec_env_cls and "fork" in torch.multiprocessing.get_all_start_methods() else {}
    maker = partial(gym.make, f"sdsp_gym:{ID}", **{"problems": SET} | arguments)
    return make_vec_env(maker, 2, vec_env_cls=vec_env_cls, vec_env_kwargs=start)


KINDS = {"native": native, "dummy": monitored, "subprocess": partial(monitored, SubprocVecEnv)}


def model_in(envs):
    """It has played, and accepts where t, as it is shown, is past the last column but one and 0.3."""
    model = PPO("MlpPolicy", envs, n_steps=64, n_epochs=1, policy_kwargs={"net_arch": []}, seed=0).learn(1)
    with torch.no_grad():
        layer = model.policy.action_net
        layer.weight.zero_()
        layer.weight[1, 0] = 1
        layer.weight[1, -2] -= float(layer.in_features > 2)
        layer.bias[:] = torch.tensor([0.3, 0.0])
    return model


def truth(problem, after=None):
    after = 0.3 + problem.wait.low if after is None else after
    return pytest.approx(evaluate(problem, lambda t, k: t > after).value, abs=3e-5)


def four(problem):
    """With the state, as wide as the history, and within its bounds."""
    return [0, 0, problem.wait.low, 0]


@pytest.mark.filterwarnings("error")
def test_sb3s_checker():
    check_env(gym.make(ID).unwrapped)


@pytest.mark.parametrize("kind", KINDS)
def test_weights_and_options_reach_every_copy(kind):
    envs = VecNormalize(KINDS[kind](weights=[1, 0, 0]))
    accept = np.ones(envs.num_envs, dtype=int)
    envs.reset()
    playing = 0
    for index in (2, 1, 0, 2):
        envs.set_attr("weights", np.eye(3)[index].tolist())
        assert {info["problem"] for info in envs.step(accept)[3]} == {playing}
        assert {info["problem"] for info in envs.step(accept)[3]} == {index}
        assert envs.get_attr("weights")[0].tolist() == np.eye(3)[index].tolist()
        playing = index
    envs.set_options([{"problem": 1}] + [{}] * (envs.num_envs - 1))
    envs.reset()
    assert [info["problem"] for info in envs.step(accept)[3]] == [1] + [2] * (envs.num_envs - 1)
    envs.close()


@pytest.mark.parametrize("wrap", [lambda envs: envs, VecNormalize])
def test_weights_as_an_attribute(wrap):
    envs = wrap(native())
    envs.weights = [0, 1, 0]
    envs.reset()
    assert {info["problem"] for info in envs.step(np.ones(4, dtype=int))[3]} == {1}
    assert (envs.weights.tolist(), envs.problems) == ([0, 1, 0], tuple(SET))


def test_what_cannot_take_effect_is_refused():
    for name in ("problems", "context", "problem", "wait"):
        with pytest.raises(InputError, match=r"[aA]ssign `weights`"):
            native().set_attr(name, SET[0])
    with pytest.raises(InputError, match="Leave out `indices`"):
        native().set_attr("weights", [1, 0, 0], indices=[0])
    envs = monitored()
    envs.set_attr("weights", [1, -1, 0])
    with pytest.raises(InputError, match=r"problems\[1\]"):
        envs.reset()


def test_with_another_id_those_names_are_the_users():
    envs = SDSPVecEnv()
    assert not hasattr(envs, "weights")
    envs.weights = "mine"
    assert envs.weights == "mine"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("context", [context_of, four])
def test_a_model_is_graded_inside_and_outside_its_set(kind, context):
    envs = KINDS[kind](context=context)
    model = model_in(envs)
    for problem in (SET[1], UNSEEN):
        assert evaluate(problem, model).value == truth(problem)
    assert len(envs.get_attr("problems")[0]) == 3
    envs.close()


@pytest.mark.slow(2)
def test_every_grader_takes_it():
    model = model_in(native())
    assert check_structure(UNSEEN, model).value == truth(UNSEEN)
    assert q_values(UNSEEN, model).value == truth(UNSEEN)
    assert grade(UNSEEN, model).structure.value == truth(UNSEEN)
    assert simulate(UNSEEN, model, 2000).value == simulate(UNSEEN, lambda t, k: t > 0.5, 2000).value
    problem = Problem(candidates=[2, 9], wait=0.1)  # where a rule on both t and k beats every threshold
    with torch.no_grad():
        model.policy.action_net.weight[1, 1] = -0.1
    same = score(problem, lambda t, k: t - 0.1 * k / 5.5 > 0.4)
    assert score(problem, model) == pytest.approx(same, abs=0.01)


@pytest.mark.parametrize("mode", ["history", "time", "raw"])
def test_other_modes(mode):
    problems = [Problem(n=7, wait=wait, hires=2) for wait in (0.1, 0.3, 0.2)]
    model = model_in(native(problems=problems[:2], observation=mode))
    assert simulate(problems[2], model, 2000).value == simulate(problems[2], lambda t, k: t > 0.5, 2000).value
    with pytest.raises(InputError, match="takes observation="):
        simulate(problems[2], model, observation="state")


def test_a_problem_with_other_columns_is_refused():
    with pytest.raises(InputError, match="columns are time, count, left, but this problem shows time, count, waited"):
        evaluate(Problem(n=5, warning=False), model_in(native(problems=[Problem(n=5, hires=2)])))
    with pytest.raises(InputError, match="a table for 5 candidates, but"):
        simulate(UNSEEN, model_in(native(problems=SET[:1], observation="raw")))


def test_vec_normalize_scales_the_context_too(tmp_path):
    envs = VecNormalize(native())
    model = model_in(envs)
    mean, spread = envs.obs_rms.mean, np.sqrt(envs.obs_rms.var + envs.epsilon)
    after = mean[0] + spread[0] * (0.3 + (0.2 - mean[-2]) / spread[-2])
    assert evaluate(UNSEEN, model).value == truth(UNSEEN, after)
    model.save(tmp_path / "model")
    for envs, message in ((native(), "has not got its statistics"), (VecNormalize(native()), "is new")):
        with pytest.raises(InputError, match=message):
            evaluate(UNSEEN, PPO.load(tmp_path / "model", env=envs))


@pytest.mark.slow(3)
def test_a_model_behind_a_frame_stack_is_played():
    model = model_in(VecFrameStack(native(), 2))  # it reads the time of the decision before
    found = simulate(UNSEEN, model, 8000)
    same = simulate(UNSEEN, from_observations(lambda x: x[:, 5] > 0.5, "history"))
    assert found.played
    assert found.value == pytest.approx(same.value, abs=3.5 * found.stderr)


@pytest.mark.parametrize("context", [context_of, four, lambda problem: [0.0]])
def test_a_model_that_has_lost_its_environment_is_refused(context, tmp_path, capsys):
    model_in(native(context=context)).save(tmp_path / "model")
    model = PPO.load(tmp_path / "model")
    for problem in (UNSEEN, Problem(n=5, warning=False), Problem(n=5, hires=2), Problem(n=1)):
        for policy in (model, model.policy):
            with pytest.raises(InputError, match="no open environment that shows it"):
                evaluate(problem, policy)
    with pytest.raises(InputError, match="no open environment that shows it"):
        simulate_in(gym.make("SDSP-v0", observation="history"), model)
    assert main(["grade", str(tmp_path / "model.zip"), "--n", "7", "--out", str(tmp_path / "out")]) == 2
    assert "one_agent.py" in capsys.readouterr().err


def test_so_is_one_whose_wrapper_made_its_space_anew(tmp_path):
    model = model_in(gym.wrappers.FlattenObservation(gym.make(ID, problems=SET[:1], context=four)))
    assert evaluate(UNSEEN, model).value == truth(UNSEEN)
    model.save(tmp_path / "model")
    with pytest.raises(InputError, match="no open environment that shows it"):
        simulate(SET[0], PPO.load(tmp_path / "model"))


def test_it_can_be_loaded_with_another_set_but_not_another_context(tmp_path):
    model_in(native()).save(tmp_path / "model")
    assert evaluate(UNSEEN, PPO.load(tmp_path / "model", env=native(problems=[Problem(n=2)]))).value == truth(UNSEEN)
    assert grade(UNSEEN, PPO.load(tmp_path / "model"), env=monitored()).structure.value == truth(UNSEEN)
    with pytest.raises(InputError, match="not the one of training"):
        evaluate(UNSEEN, PPO.load(tmp_path / "model", env=native(context=lambda problem: context_of(problem)[::-1])))


def test_closed_workers_have_lost_the_context():
    model = model_in(KINDS["subprocess"]())
    model.get_env().close()
    with pytest.raises(InputError, match="no open environment"):
        evaluate(UNSEEN, model)


def test_members_with_different_contexts_are_refused():
    contexts = iter([four, lambda problem: four(problem) if problem in SET else [0, 0, 0, 0]])
    model = model_in(make_vec_env(lambda: gym.make(ID, problems=SET, context=next(contexts)), 2))
    with pytest.raises(InputError, match="differ in what they show"):
        evaluate(UNSEEN, model)


@pytest.mark.filterwarnings("error")
@pytest.mark.slow(3)
def test_with_no_context_it_sees_the_count_over_each_problems_own_size(tmp_path):
    model = model_in(native(context=None))
    with torch.no_grad():
        model.policy.action_net.weight[1] = torch.tensor([0.0, 1.0])
    model.save(tmp_path / "model")
    exact = evaluate(UNSEEN, lambda t, k: k >= 3).value
    for policy in (model, PPO.load(tmp_path / "model")):
        assert evaluate(UNSEEN, policy).value == pytest.approx(exact, abs=3e-5)
    played = simulate_in(gym.make_vec("SDSP-v0", 100, **UNSEEN.to_dict()), model)
    assert played.value == pytest.approx(exact, abs=3.5 * played.stderr)
    assert main(["grade", str(tmp_path / "model.zip"), "--n", "7", "--out", str(tmp_path / "out")]) == 0


@pytest.mark.filterwarnings("error")
def test_an_off_policy_model():
    model = DQN("MlpPolicy", native(), buffer_size=500, policy_kwargs={"net_arch": [8]}, seed=0).learn(200)
    same = from_observations(lambda x: model.predict(x, deterministic=True)[0], context=context_of)
    assert evaluate(UNSEEN, model).value == pytest.approx(evaluate(UNSEEN, same).value, abs=3e-5)


@pytest.mark.slow(1)
def test_the_regret_callback_needs_one_problem():
    with pytest.raises(InputError, match=r"one_agent\.py"):
        PPO("MlpPolicy", native()).learn(1, callback=RegretCallback())
    model = PPO("MlpPolicy", VecNormalize(native(problems=[UNSEEN]), norm_reward=False), n_steps=64, gamma=1, seed=0)
    callback = RegretCallback(episodes=4000)
    model.learn(1, callback=callback)
    last = callback.rows[-1]
    assert last["regret"] == pytest.approx(evaluate(UNSEEN, model).regret, abs=3.5 * last["regret_stderr"])
