"""The task and its meter. Nothing here starts a worker."""

import json
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import psutil
import pytest
from gymnasium.vector import AutoresetMode
from hypothesis import given, settings
from hypothesis import strategies as st

from sdsp_agents import Task
from sdsp_agents.learners import new_job
from sdsp_agents.task.meter import OverBudget
from sdsp_gym.problem import PRESETS, InputError, Problem


@settings(max_examples=20)
@given(st.sampled_from(list(PRESETS)), st.sampled_from(AutoresetMode), st.integers(1, 9), st.integers(0, 99))
def test_a_vector_environment_is_charged_for_its_decisions_alone(env, mode, copies, seed):
    task = Task(env, seed=seed)
    envs, done, decisions = task.make_vec(copies, autoreset_mode=mode), np.zeros(copies, dtype=bool), 0
    envs.reset()
    for _ in range(12):
        decisions += (~done).sum() if mode is AutoresetMode.NEXT_STEP else copies
        done = envs.step(envs.action_space.sample())[2]
        if mode is AutoresetMode.DISABLED and done.any():
            envs.reset(options={"reset_mask": done})
    assert task.used == decisions


def test_all_that_is_handed_out_shares_one_budget():
    task = Task("SDSP-Hires-v0", steps=100, observation="history")
    env, real = task.make(), gym.make("SDSP-Hires-v0", observation="history")
    assert (task.observation_space, task.action_space) == (real.observation_space, real.action_space)
    np.testing.assert_equal([env.reset(seed=1), env.step(0)], [real.reset(seed=1), real.step(0)])
    first, second = task.paths(5), task.paths(5)
    assert first.observations[0, 0] != second.observations[0, 0]
    assert task.used == 1 + len(first.last) + len(second.last)
    with pytest.raises(OverBudget):
        task.paths(200)
    with pytest.raises(InputError, match="fixes 'n'"):
        task.make(n=3)


def test_a_pickled_environment_counts_in_another_process():
    task = Task()
    code = "import pickle, sys; env = pickle.load(sys.stdin.buffer); env.reset(); env.step(0)"
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(task.make()), check=True)
    assert task.used == 1


def test_environments_made_in_subprocesses_differ_and_count():
    task = Task()
    envs = gym.vector.AsyncVectorEnv([task.make] * 3)
    times = envs.reset()[1]["time"]
    envs.step(np.zeros(3, dtype=int))
    envs.close()
    assert (len(set(times)), task.used) == (3, 3)


@given(st.sampled_from(["ppo", "dqn", "a2c"]), st.floats(2, 7.5))
def test_our_learners_keep_to_any_budget(algo, power):
    steps = int(10**power)
    found = new_job(Problem(n=5), algo, overrides={"steps": steps}).settings
    rollout = found["n_envs"] * found["train_freq" if algo == "dqn" else "n_steps"]
    assert -(-steps // rollout) * rollout <= 1.1 * steps
    assert found.get("learning_starts", 0) <= steps / 10
    assert algo != "ppo" or rollout % found["batch_size"] == 0


@settings(max_examples=25)
@given(st.sampled_from(list(PRESETS)), st.integers(1, 3000), st.integers(0, 99))
def test_paths_fill_a_number_of_decisions_with_whole_episodes(env, decisions, seed):
    task = Task(env, seed=seed)
    paths = task.paths(decisions=decisions)
    rows = len(paths.last)
    assert (paths.last[-1], task.used, {len(paths.observations), len(paths.payoff), len(paths.resume)}) == (
        True,
        rows,
        {rows},
    )
    assert paths.resume.max() < rows
    assert decisions - 30 < rows <= decisions or paths.last.sum() == 1


@pytest.mark.parametrize("arguments", [{}, {"episodes": 1, "decisions": 1}, {"decisions": 0}])
def test_paths_take_one_size(arguments):
    with pytest.raises(InputError, match="decisions"):
        Task().paths(**arguments)


COPIES = """
import json, multiprocessing, os
from sdsp_agents import Task
def first(task, queue=None):
    found = float(task.paths(1).observations[0, 0])
    return queue.put(found) if queue else found
if __name__ == "__main__":
    for method in multiprocessing.get_all_start_methods() if hasattr(os, "fork") else ["spawn"]:
        context, task = multiprocessing.get_context(method), Task()
        queue = context.SimpleQueue()
        context.Process(target=first, args=(task, queue)).start()
        with context.Pool(1) as pool:
            print(json.dumps([*pool.map(first, [task] * 6, 1), queue.get(), first(task), task.used]))
"""


@pytest.mark.slow(4)
def test_copies_in_a_pool_give_new_episodes_whatever_starts_it(tmp_path):
    (tmp_path / "copies.py").write_text(COPIES)
    lines = subprocess.check_output([sys.executable, tmp_path / "copies.py"], text=True).splitlines()
    *firsts, used = json.loads(lines[0])
    assert (len(set(lines)), len(set(firsts)), used >= 8) == (1, 8, True)
    assert firsts[-1] == Task().paths(1).observations[0, 0]  # its copies leave the task's own stream alone


def test_one_pickle_that_is_loaded_twice_gives_new_episodes_too():
    pickled = pickle.dumps(Task())
    assert len({pickle.loads(pickled).paths(1).observations[0, 0] for _ in range(3)}) == 3


def test_a_tasks_own_seeds_are_those_of_the_release():
    assert Task(seed=3).paths(1).observations[0].tolist() == pytest.approx([0.2428585, 0.05])


def test_many_tasks_keep_few_files_open():
    before, first = psutil.Process().num_fds(), Task()
    first.paths(1)
    used = first.used
    for _ in range(40):
        Task().paths(1)
    assert psutil.Process().num_fds() <= before + 8
    assert len(first.paths(1).last) + used == first.used


@pytest.mark.parametrize("make", [Task.make, Task.make_vec])
@pytest.mark.parametrize(("name", "value"), [("problem", Problem(n=1)), ("wait", 1)])
def test_a_trainer_cannot_assign_another_problem(make, name, value):
    env = pickle.loads(pickle.dumps(make(Task())))
    with pytest.raises(InputError, match="The task fixes its problem"):
        setattr(env, name, value)


def test_a_hidden_problem_does_not_show_by_its_fields():
    env = Task(_hides_problem=True).make()
    assert not any(hasattr(env, name) for name in ("problem", "n", "wait"))
