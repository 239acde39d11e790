"""The examples that learn from the raw history: the set network, and the memory task."""

import copy
import importlib
import itertools
import runpy

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from sb3_contrib.ppo_recurrent import MlpLstmPolicy

import sdsp_agents
from cases import ROOT, problem_of
from sdsp_baselines import RegretInfo, evaluate, simulate_in
from sdsp_baselines.grading import exact_baseline
from sdsp_gym import Problem, sample_paths

MEMORY = runpy.run_path(str(ROOT / "examples" / "memory.py"), run_name="memory")
Events = MEMORY["Events"]
IS_ARRIVAL, IS_DEPARTURE, IS_DECISION, INVERSE_RANK, TIME = range(5)
TIED = {"arrival": "discrete(values=[0, 0.25, 0.5, 1])", "wait": "discrete(values=[0, 0.25, 2])"}


def events_env(**rules):
    return Events(gym.make("SDSP-v0", observation="raw", **rules))


def briefly(name, steps, monkeypatch, capsys):
    """Runs the script with a small budget and a rough grade. Gives its variables, the grade and its output."""
    task, grade = sdsp_agents.Task, sdsp_agents.grade
    grades = []

    def rough_grade(*arguments, **options):
        grades.append(grade(*arguments, **options, episodes=1000))
        return grades[-1]

    monkeypatch.setattr(
        sdsp_agents, "Task", lambda env, **options: task(env, **options | {"steps": steps, "seed": 100})
    )
    monkeypatch.setattr(sdsp_agents, "grade", rough_grade)
    names = runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    return names, grades[0].structure, capsys.readouterr().out


@pytest.mark.slow(6)
def test_the_set_network_learns(monkeypatch, capsys):
    _, found, output = briefly("set_network.py", 600_000, monkeypatch, capsys)
    assert found.regret < 2e-3  # the best rule on the time alone has 2e-2
    assert "1 / rank" in output


@pytest.mark.parametrize("rules", [{"poisson": 1}, {"n": 5, "warning": False, "hires": 2}], ids=str)
def test_skipping_the_padding_is_the_same_as_reading_it(rules):
    observations = torch.from_numpy(sample_paths(Problem(**rules), 50, "raw", seed=0).observations)
    network = runpy.run_path(str(ROOT / "examples" / "set_network.py"))["SetNetwork"](observations.shape[1])
    rows = Problem(**rules).number.most
    every_row = network.each_row(observations[:, -5 * rows :].unflatten(1, (rows, 5)))
    torch.testing.assert_close(network.summed(observations), torch.nn.functional.silu(every_row).sum(1))


@pytest.mark.slow(10)
def test_the_recurrent_agent_is_trained_and_played(monkeypatch, capsys):
    _, found, output = briefly("memory.py", 8000, monkeypatch, capsys)
    assert found.method == "played"
    assert found.regret < 0.1  # a coin's is 0.27
    assert "in a copy of its environment" in " ".join(output.split())


class Scribe:
    """Rebuilds the table from the events alone."""

    def __init__(self):
        self.rows = []
        self.ranking = []

    def note(self, event):
        rank = round(1 / event[INVERSE_RANK])
        if event[IS_ARRIVAL]:
            assert rank <= len(self.rows) + 1
            self.rows.append([1, event[TIME], 0, 0, 0])
            self.ranking.insert(rank - 1, self.rows[-1])
        else:
            row = self.ranking[rank - 1]
            assert not row[2]
            row[2:4] = 1, event[TIME]

    def observation(self, decision, size):
        for rank, row in enumerate(self.ranking, 1):
            row[4] = 1 / rank
        numbers = np.array([*decision[TIME:], *itertools.chain(*self.rows)], np.float32)
        return np.pad(numbers, (0, size - numbers.size))


@pytest.mark.slow(2)
@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    number=st.sampled_from([{"n": 1}, {"n": 9}, {"poisson": 1.5}, {"candidates": [0, 6]}]),
    times=st.sampled_from([{}, {"wait": "fixed(0)"}, {"wait": "fixed(2)"}, TIED]),
    warning=st.sampled_from([{}, {"warning": False, "review": 0.25}]),
    hires=st.sampled_from([1, 3]),
    seed=st.integers(0, 1000),
)
def test_the_events_rebuild_the_table_and_pay_the_same(number, times, warning, hires, seed):
    rules = number | times | warning | {"hires": hires}
    env = events_env(**rules)
    twin = gym.make("SDSP-v0", observation="raw", **rules)
    rng = np.random.default_rng(seed)
    for episode in range(8):
        event, info = env.reset(seed=None if episode else seed)
        table, _ = twin.reset(seed=None if episode else seed)
        scribe = Scribe()
        ended = False
        while not ended:
            assert event in env.observation_space
            assert event[:INVERSE_RANK].sum() == 1
            assert info == {}
            action = int(rng.random() < 0.3)
            if event[IS_DECISION]:
                np.testing.assert_array_equal(scribe.observation(event, table.size), table)
                table, *expected, _ = twin.step(action)
            else:
                scribe.note(event)
                expected = [0, False, False]
            before = event[TIME]
            event, reward, ended, truncated, info = env.step(action)
            assert [reward, ended, truncated] == expected
            assert event[TIME] >= before
        assert info == {"is_success": reward == 1}


def test_a_decision_shows_nothing_but_the_time():
    env = events_env()
    for seed in range(20):
        event, _ = env.reset(seed=seed)
        while not event[IS_DECISION]:
            event, *_ = env.step(0)
        assert event[:TIME].tolist() == [0, 0, 1, 0]
        assert event.size == 5


class Counter:
    """Accepts from the tenth arrival on."""

    def predict(self, events, state=None, episode_start=None, deterministic=True):
        kept = 0 if state is None else np.where(episode_start, 0, state)
        count = kept + events[:, IS_ARRIVAL]
        return (count >= 10).astype(int), count


class Clock:
    """The best rule on the time, which is all that a decision shows."""

    def __init__(self, threshold):
        self.threshold = threshold

    def predict(self, events, state=None, episode_start=None, deterministic=True):
        return (events[:, TIME] >= self.threshold).astype(int), None


@pytest.mark.slow(4)
def test_counting_gets_the_regret_of_the_rule_on_k_and_takes_memory():
    problem = problem_of("SDSP-v0")
    envs = gym.make_vec("SDSP-v0", 50, "sync", wrappers=[Events], observation="raw")
    counting = simulate_in(envs, Counter(), 4000)
    exact = evaluate(problem, lambda t, k: k >= 10).regret
    assert counting.regret == pytest.approx(exact, abs=3 * counting.regret_stderr)
    assert counting.regret_stderr < exact / 4

    best_without = exact_baseline(problem, "time").regret
    clock = simulate_in(envs, Clock(0.47), 1000)
    assert clock.regret == pytest.approx(best_without, abs=3 * clock.regret_stderr)
    assert clock.regret > 30 * counting.regret


def test_the_wrapper_passes_the_checker_and_can_be_made_again_from_its_spec(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    env = events_env(poisson=3, hires=2)
    with pytest.warns(UserWarning, match="different from the unwrapped"):
        check_env(env, skip_render_check=True)
    first, _ = env.reset(seed=0)
    np.testing.assert_array_equal(gym.make(env.spec).reset(seed=0)[0], first)
    np.testing.assert_array_equal(copy.deepcopy(env).step(0)[0], env.step(0)[0])


def test_the_end_keeps_what_inner_wrappers_add_and_needs_a_reset():
    env = Events(RegretInfo(gym.make("SDSP-v0", observation="raw", max_episode_steps=1)))
    endings = set()
    for seed in range(20):
        env.reset(seed=seed)
        terminated = truncated = False
        while not (terminated or truncated):
            _, _, terminated, truncated, info = env.step(0)
        assert "episode_regret" in info
        assert "count" not in info
        endings.add(terminated)
        if terminated:
            with pytest.raises(ResetNeeded):
                env.step(0)
    assert endings == {False, True}


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make("SDSP-v0", observation="history"),
        lambda: gym.make("CartPole-v1"),
        lambda: gym.wrappers.NormalizeObservation(gym.make("SDSP-v0", observation="raw")),
    ],
)
def test_the_wrapper_refuses_what_is_not_the_table(make):
    with pytest.raises(ValueError, match="observation='raw'"):
        Events(make())


@pytest.mark.slow(2)
def test_the_quick_policy_gives_the_stock_numbers_on_a_real_rollout():
    task = sdsp_agents.Task(steps=60, observation="raw")
    model = MEMORY["train"](task, num_envs=4)
    _, callback = model._setup_learn(1)
    for _ in range(2):  # the second begins in mid-episode
        model.collect_rollouts(model.env, callback, model.rollout_buffer, model.n_steps)
    batch = next(model.rollout_buffer.get(100))
    arguments = (batch.observations, batch.lstm_states.pi, batch.episode_starts, model.policy.lstm_actor)
    assert batch.episode_starts.any()
    torch.testing.assert_close(model.policy._process_sequence(*arguments), MlpLstmPolicy._process_sequence(*arguments))


@pytest.mark.slow(2)
@pytest.mark.parametrize("env_id", ["SDSP-v0", "SDSP-Poisson-v0"])
def test_the_benchmark_replays_what_the_wrapper_shows(env_id, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    replayed = importlib.import_module("raw_history").replayed
    policy = MEMORY["train"](sdsp_agents.Task(steps=10, observation="raw"), num_envs=2).policy
    env = Events(gym.make(env_id, observation="raw"))
    twin = gym.make(env_id, observation="raw")
    tables = []
    expected = []
    for seed in range(40):
        shown = [env.reset(seed=seed)[0]]
        table, _ = twin.reset(seed=seed)
        ended = False
        while not ended:
            if shown[-1][IS_DECISION]:
                tables.append(table)
                memory = policy.lstm_actor(torch.from_numpy(np.array(shown)))[0][-1]
                expected.append(policy.action_net(policy.mlp_extractor.forward_actor(memory)))
                table, *_ = twin.step(0)
            event, _, ended, _, _ = env.step(0)
            shown.append(event)
    found = replayed(policy, torch.from_numpy(np.array(tables)))
    torch.testing.assert_close(found, torch.stack(expected), rtol=1e-4, atol=1e-8)
