import json
import pickle
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from cases import DATA
from sdsp_agents import grade, load_run
from sdsp_agents.runs.storage import write_files
from sdsp_baselines import evaluate
from sdsp_gym import Problem

RUN = DATA / "format-1" / "run"
PROBLEM = Problem(n=6)


def result_in(folder):
    return json.loads(Path(folder, "result.json").read_text())


@pytest.mark.slow(2)
def test_a_format_1_run_opens_whole_with_no_unpickling(sdsp, monkeypatch):
    stored = result_in(RUN)
    with monkeypatch.context() as patch:
        for name in ("load", "loads", "Unpickler"):
            patch.setattr(pickle, name, None)
        run = load_run(RUN)
    assert run.result == stored
    assert evaluate(run.problem, run).value == pytest.approx(stored["value"], abs=1e-5)
    for path, out in ((RUN, "a"), (RUN / "model.zip", "b")):
        status, output, _ = sdsp("grade", path, "--out", out)
        assert (status, "Monotone in k" in output, result_in(out)["problem"]) == (0, True, stored["problem"])
        assert result_in(out)["value"] == pytest.approx(stored["value"], abs=1e-5)
    assert "Learning curve" in Path("a/report.html").read_text()


@pytest.mark.slow(3)
def test_a_run_can_be_graded_on_another_problem(sdsp):
    assert sdsp("grade", RUN, "--poisson", 4, "--out", "moved")[0] == 0
    assert result_in("moved")["problem"] == result_in(RUN)["problem"] | {"n": None, "poisson": 4}


def edit(change):
    def apply(folder):
        result = result_in(folder)
        change(result)
        (folder / "result.json").write_text(json.dumps(result))

    return apply


def truncate(name):
    return lambda folder: (folder / name).write_bytes((folder / name).read_bytes()[:500])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (edit(lambda result: result.update(format=6)), "has format 6, and this release reads up to 5. Upgrade"),
        (edit(lambda result: result.pop("format")), "no format version"),
        (edit(lambda result: result.pop("problem")), "damaged: missing or wrong: 'problem'"),
        (edit(lambda result: result["problem"].update(n=0)), "damaged: missing or wrong: n must be"),
        (edit(lambda result: result["curve"]["steps"].pop()), "damaged: missing or wrong: 'curve'"),
        (edit(lambda result: result.update(regret="low")), "damaged: missing or wrong: 'regret'"),
        (edit(lambda result: result.update(observation="history")), "weights.npz does not fit"),
        (truncate("result.json"), "result.json is damaged"),
        (truncate("weights.npz"), "weights.npz is damaged"),
        (truncate("model.zip"), "model.zip is damaged"),
        (lambda folder: (folder / "weights.npz").unlink(), "it is missing"),
        (lambda folder: (folder / "result.json").unlink(), "To grade its model"),
    ],
)
def test_damaged_folders_get_a_message(sdsp, tmp_path, damage, message):
    damage(Path(shutil.copytree(RUN, tmp_path / "run")))
    status, output, errors = sdsp("grade", "run")
    assert (status, output, message in errors) == (2, "", True), errors
    assert not (tmp_path / "runs").exists()


@pytest.mark.slow(1)
@pytest.mark.parametrize("kind", [PPO, DQN, A2C])
@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.usefixtures("blank_pictures")
def test_a_model_trained_elsewhere(sdsp, kind, normalised):
    envs = make_vec_env("SDSP-v0", 4, seed=0, env_kwargs={"n": 6})
    envs = VecNormalize(envs) if normalised else envs
    model = kind("MlpPolicy", envs, seed=0, learning_rate=lambda _: 2e-3, **({"n_steps": 64} if kind is PPO else {}))
    model.learn(1000).save("mine")

    class AsTrained:
        def predict(self, observation):
            return model.predict(envs.normalize_obs(observation) if normalised else observation, deterministic=True)

    if normalised:
        assert "trained under VecNormalize, and no file" in sdsp("grade", "mine.zip", "--n", 6)[2]
        envs.save("vec_normalize.pkl")
        assert sdsp("grade", "mine", "--n", 6, "--vec-normalize", "vec_normalize.pkl", "--out", "named")[0] == 0
    else:  # another model's statistics in the same folder must not be applied
        other = VecNormalize(make_vec_env("SDSP-v0", 4, seed=1))
        other.reset()
        other.save("vec_normalize.pkl")
    status, output, _ = sdsp("grade", "mine.zip", "--n", 6, "--out", "found")
    assert (status, "Normalising" in output) == (0, normalised)
    for folder in ("found", "named")[: 1 + normalised]:
        assert result_in(folder)["value"] == pytest.approx(evaluate(PROBLEM, AsTrained()).value, abs=1e-5)


@pytest.mark.parametrize(
    ("env", "message"),
    [
        (lambda: gym.make("CartPole-v1"), "fits no observation mode"),
        (lambda: gym.make("MountainCar-v0"), "not Discrete(2)"),
        (lambda: gym.make("SDSP-Poisson-v0"), "Name the problem"),
        (lambda: gym.wrappers.NormalizeObservation(gym.make("SDSP-v0")), "must be undone"),
        (lambda: gym.make("SDSP-v0", observation="time"), "observes one number"),
    ],
)
def test_a_model_that_does_not_fit(sdsp, env, message):
    PPO("MlpPolicy", env()).save("model")
    status, _, errors = sdsp("grade", "model.zip")
    assert (status, message in errors) == (2, True), errors


def test_files_that_are_no_model(sdsp, tmp_path):
    (tmp_path / "notes.zip").write_text("hello")
    assert "not a whole zip file" in sdsp("grade", "notes.zip")[2]
    assert "does not open as a Stable-Baselines3 model" in sdsp("grade", RUN / "weights.npz")[2]
    assert "holds no VecNormalize" in sdsp("grade", RUN / "model.zip", "--vec-normalize", "notes.zip")[2]


@pytest.mark.slow(1)
def test_one_call_grades_anything_and_text_stays_text(tmp_path):
    ramp = type(
        "<script>$x^", (stats.rv_continuous,), {"_cdf": lambda self, x: x**2, "_ppf": lambda self, u: np.sqrt(u)}
    )
    graded = grade(Problem(n=6, arrival=ramp(a=0, b=1)), lambda t, k: k >= 3, out=tmp_path)
    assert graded.structure.regret == result_in(tmp_path)["regret"]
    assert "best count rule" in str(graded)
    page = (tmp_path / "report.html").read_text()
    assert ("<script>" in page, "&lt;script&gt;" in page) == (False, True)
    with pytest.raises(ValueError, match="already holds results"):
        grade(PROBLEM, lambda t, k: k >= 3, out=tmp_path)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError("No space left on device")

    write_files(tmp_path, {"result.json": b"old"})
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        write_files(tmp_path, {"result.json": b"new"})
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("result.json", b"old")]
