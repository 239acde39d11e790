"""The fitted learner as an algorithm: what it learns, saves and says."""

import io
import os
import signal

import numpy as np
import pytest
import torch
from stable_baselines3 import DQN
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from cases import problem_of
from sdsp_agents import load_run, train
from sdsp_agents.learners import ALGORITHMS, TUNED, new_job, new_learner
from sdsp_agents.runs import curve, grade_text, result_of
from sdsp_baselines import evaluate, solve
from sdsp_gym import Problem, sample_paths

SMALL = Problem(n=6)
both = pytest.mark.parametrize("algo", ["fitted", "fqi"])


def learned(problem, algo="fitted", seed=100, **overrides):
    learner = new_learner(new_job(problem, algo, seed=seed, overrides=overrides))
    learner.learn(lambda steps: True)
    return learner


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    options = {"seed": 100, "steps": 120_000, "settings": {"passes": 4}, "tensorboard": True, "progress": False}
    out = tmp_path_factory.mktemp("fitted")
    return train(problem_of("SDSP-Window-v0"), "fitted", observation="history", out=out, **options)


@pytest.mark.slow(4)
def test_shown_the_history_it_recovers_the_whole_structure(run):
    result = run.result
    assert result["inputs"] == ["count", "time"]
    assert result["structure"]["recovered"]
    assert result["structure"]["bivariate"]["verdict"] == "holds"
    assert 120_000 <= result["steps_done"] < 120_100
    assert not result["cut_short"]


@pytest.mark.slow(8)
def test_the_evidence_is_stored_and_shown(run):
    first, second, last, _ = run.result["choice"]["evidence"]
    assert (first["given"], first["input"], second["input"], last["verdict"]) == ([], "count", "time", "stopped")
    assert last["z"].keys() == {"waited", "place", "records", "previous"}
    for shown in (grade_text(result_of(load_run(run.folder))), (run.folder / "report.html").read_text()):
        for words in ("Inputs chosen: count, time.", f"{second['z']['time']:.1f}", "actions that it did not take"):
            assert words in shown


@pytest.mark.slow(1)
def test_the_curve_falls_and_reaches_tensorboard(run):
    steps, regret = (run.result["curve"][key] for key in ("steps", "regret"))
    assert len(steps) > 10
    assert steps == sorted(set(steps))
    assert regret[0] > 10 * max(regret[-5:])
    logged = EventAccumulator(str(run.folder / "tensorboard")).Reload().Scalars("grade/regret")
    assert [event.value for event in logged] == pytest.approx(regret[:-1])


@pytest.mark.slow(1)
def test_the_model_is_a_stock_dqn_with_true_values(run):
    model, seen = DQN.load(run.folder / "model.zip"), sample_paths(run.problem, 2000, "history", 0).observations
    assert (model.predict(seen)[0] == run.predict(seen)[0]).all()
    assert not model.q_net.q_net[0].weight[:, 2:].any()
    assert type(model.policy.optimizer) is torch.optim.Adam
    time, count, exact = seen[:, 0].astype(float), np.rint(seen[:, 1] * 11).astype(int), solve(run.problem)
    values = np.column_stack([exact.reject_value(time, count), exact.accept_value(time, count)])
    assert np.abs(model.q_net(torch.from_numpy(seen)).detach().numpy() - values).mean() < 0.01


@pytest.mark.slow(1)
@pytest.mark.parametrize("env", ["SDSP-Poisson-v0", "SDSP-Hires-v0", "SDSP-Patience-v0"])
@both
def test_a_small_budget_learns(env, algo):
    problem = problem_of(env)
    assert evaluate(problem, learned(problem, algo, steps=20_000, passes=10).network(), tolerance=1e-4).regret < 5e-3


@pytest.mark.slow(2)
def test_from_play_alone_it_recovers_the_whole_structure(tmp_path):
    options = {"seed": 100, "steps": 300_000, "out": tmp_path, "progress": False}
    run = train(problem_of("SDSP-Window-v0"), "fqi", observation="history", **options)
    assert (sorted(run.result["inputs"]), run.result["structure"]["recovered"]) == (["count", "time"], True)
    assert run.result["regret"] < 3e-5
    assert "did not take" not in grade_text(result_of(run))
    seen = sample_paths(run.problem, 500, "history", 0).observations
    assert (DQN.load(tmp_path / "model.zip").predict(seen)[0] == run.predict(seen)[0]).all()


@pytest.mark.slow(2)
@both
def test_frequent_reviews_do_not_blur_the_boundary(algo):
    problem = Problem(n=20, warning=False, review=0.005)
    network = learned(problem, algo, steps=400_000, passes=1, choice_steps=0).network()
    assert evaluate(problem, network, tolerance=1e-3).regret < 3e-3


def test_the_seed_and_every_setting_decide_the_weights():
    def weights(**changes):
        found = learned(SMALL, **{"steps": 1000, "passes": 2} | changes).weights()
        return b"".join(array.tobytes() for array in found.values())

    changes = {"seed": 101, "steps": 900, "passes": 3, "batch_size": 64, "learning_rate": 0.1, "damping": 0.9}
    changes |= {"net_arch": [3], "activation": "relu", "boundary_width": 1, "linear_payoff": False}
    assert (
        ALGORITHMS["fitted"].checks.keys() == TUNED["fitted"].keys() == {*changes, "choice_steps", "least_z"} - {"seed"}
    )
    assert weights() == weights()
    assert len({weights(), *(weights(**{name: value}) for name, value in changes.items())}) == len(changes) + 1


@pytest.mark.slow(1)
@pytest.mark.usefixtures("short_curve")
@pytest.mark.parametrize(
    ("n", "settings", "inputs", "words"),
    [
        (2, {"steps": 1}, ["time", "count"], "too small to choose"),
        (1, {"steps": 50_000, "passes": 1}, [], "no input matters"),
    ],
)
def test_a_run_with_no_choice_is_valid_and_says_why(n, settings, inputs, words, tmp_path):
    run = train(Problem(n=n), "fitted", settings=settings, out=tmp_path, progress=False)
    assert (run.result["inputs"], run.result["cut_short"]) == (inputs, False)
    assert words in " ".join(grade_text(result_of(run)).split())
    assert n > 1 or run.result["value"] == pytest.approx(1)


def test_the_choice_can_be_switched_off():
    inputs, choice = learned(Problem(n=1), steps=50_000, passes=1, choice_steps=0).chosen_inputs()
    assert (inputs, choice.evidence) == (["time", "count"], [])
    assert "choice_steps is under" in choice.skipped


@pytest.mark.slow(1)
@pytest.mark.parametrize(("algo", "after", "skipped"), [("fitted", 0, True), ("fqi", 5000, False)])
def test_ctrl_c_leaves_a_graded_run(algo, after, skipped, tmp_path, monkeypatch):
    pressed = []

    def note(self, steps):
        if steps >= after and not pressed:
            pressed.append(os.kill(os.getpid(), signal.SIGINT))

    monkeypatch.setattr(curve.Curve, "note", note)
    run = train(SMALL, algo, steps=10**9, settings={"choice_steps": 50_000}, out=tmp_path, progress=False)
    assert run.result["cut_short"]
    assert ("stopped before" in (run.result["choice"]["skipped"] or "")) == skipped
    assert evaluate(SMALL, DQN.load(tmp_path / "model.zip")).value == pytest.approx(run.result["value"], abs=2e-5)


def test_frequent_reviews_and_short_episodes_stay_within_the_limit_of_a_draw():
    job = new_job(
        Problem(n=1, wait="fixed(0)", warning=False, review=1e-3), "fitted", overrides={"choice_steps": 300_000}
    )
    assert new_learner(job).steps_done >= 300_000


def test_countless_hires_cost_no_more_than_the_candidates_met():
    problem = Problem(n=6, hires=10**6)
    learner = learned(problem, steps=2000)
    seen = sample_paths(problem, 500, seed=0).observations
    assert DQN.load(io.BytesIO(learner.export())).predict(seen)[0].mean() > 0.99  # hiring is free


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--sb3-defaults", "Drop --sb3-defaults"),
        ("--set gamma=0.9", "Fitted setting"),
        ("--set passes=2", "Lower steps, or set passes=1"),
        ("--steps 3000 --set learning_rate=1e30", "Lower learning_rate"),
    ],
)
@pytest.mark.usefixtures("short_curve")
def test_bad_settings_are_named(flags, words, sdsp):
    status, _, errors = sdsp("train", "--n", 6, "--algo", "fitted", *flags.split())
    assert (status, words in errors) == (2, True)


@pytest.mark.slow(2)
@pytest.mark.usefixtures("short_curve")
@pytest.mark.parametrize(("given", "algo", "label"), [([], "fitted", "Fitted"), (["FQI"], "fqi", "FQI")])
@pytest.mark.usefixtures("blank_pictures")
def test_compare_ends_with_both_verdicts(given, algo, label, sdsp, tmp_path):
    status, output, _ = sdsp("train", "--n", 2, "--steps", 300, "--compare", *given, "--out", "both")
    runs = [load_run(tmp_path / name).result for name in ("both", f"both/{algo}")]
    assert [(one["algo"], one["observation"]) for one in runs] == [("ppo", "state"), (algo, "history")]
    assert "inputs" not in runs[0]
    table = [line.split() for line in output.split("\n\n")[-1].splitlines()]
    assert (status, table[0]) == (0, ["PPO", label])
    assert table[-1][-2:] == ["yes" if one["structure"]["recovered"] else "no" for one in runs]


def test_an_unknown_algorithm_to_compare_is_refused_before_any_training(sdsp, tmp_path):
    status, _, errors = sdsp("train", "--compare", "fqj", "--out", "both")
    assert (status, "fqi" in errors, (tmp_path / "both").exists()) == (2, True, False)
