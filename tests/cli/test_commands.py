"""The parts of the command line that need no torch."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from cases import DATA


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("train --n 0", "n must be a whole number"),
        ("train --n 2.5", "n must be a whole number"),
        ("train --n nan", "n must be a whole number"),
        ("train --poisson ten", "poisson must be a finite number"),
        ("train --n 5 --poisson 5", "got both"),
        ("train --wait exponential(rate=-1)", "rate must be"),
        ("train --wait exponential(5)", "exponential(rate=5) or exponential(mean=5)"),
        ("train --arrival uniform(low=0,high=2)", "lie in [0, 1]"),
        ("train --env SDSP-Brust-v0", "Did you mean 'SDSP-Burst-v0'"),
        ("train --algo pop", "Did you mean 'ppo'"),
        ("train --observation hist", "Did you mean 'history'"),
        ("train --sede 1", "Did you mean '--seed'"),
        ("train --seed -1", "seed must be a whole number"),
        ("train --steps 0", "steps must be a whole number"),
        ("train --steps 5 --set steps=6", "given twice"),
        ("train --set lerning_rate=1", "Did you mean 'learning_rate'"),
        ("train --set gamma=2", "gamma must be"),
        ("train --set gamma", "name=value"),
        ("train --set net_arch=64", "layer widths"),
        ("train --set n_steps=1e7", "n_envs times n_steps"),
        ("train --algo dqn --set ent_coef=0.1", "Unknown DQN setting"),
        ("trian", "invalid choice"),
        ("", "Name a command"),
        ("solve --n 20000", "simulate(problem, policy)"),
        ("solve --tolerance 0", "tolerance must be"),
        ("solve --plot a.pdf", "ends in .png"),
        ("grade nowhere", "does not exist"),
        ("grade .", "not a run folder"),
        ("sweep --seeds 4-1", "rising ranges"),
        ("sweep --seeds 0-9999 --algo ppo dqn", "up to 10,000 runs"),
        ("sweep --workers 0", "workers must be"),
        ("sweep --study --algo ppo", "Leave out --algo"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(sdsp, tmp_path, flags, message):
    status, output, errors = sdsp(*flags.split())
    assert (status, output, errors.count("\n"), message in errors) == (2, "", 1, True), errors
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", [["train"], ["sweep"], ["paper"], ["grade", DATA / "format-1" / "run"]])
def test_results_are_never_overwritten(sdsp, command, monkeypatch):
    monkeypatch.setattr("sdsp_agents.extras.find_spec", bool)  # the same with and without the extras
    Path("taken").mkdir()
    Path("taken/result.json").write_text("mine")
    assert "already holds results" in sdsp(*command, "--out", "taken")[2]
    assert "is not a folder" in sdsp(*command, "--out", "taken/result.json/below")[2]
    assert "already exists" in sdsp("solve", "--json", "taken/result.json")[2]
    assert [file.read_text() for file in Path("taken").iterdir()] == ["mine"]


@pytest.mark.slow(2)
def test_without_torch_only_training_is_missing(tmp_path):
    code = f"""
import sys
from sdsp_agents import extras
extras.find_spec = lambda name: None
from sdsp_agents.cli import main
assert main(["grade", {str(DATA / "format-1" / "run")!r}, "--out", "graded"]) == 0
assert main(["train"]) == main(["sweep"]) == 2
assert not {{"torch", "stable_baselines3", "distributed"}} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stderr.count("sdsp-gym[train]") == 2
    assert [path.name for path in tmp_path.iterdir()] == ["graded"]


@pytest.mark.slow(2)
def test_solve(sdsp):
    status, output, _ = sdsp("solve", "--env", "SDSP-Burst-v0", "--json", "out/best.json", "--plot", "out/best.png")
    result = json.loads(Path("out/best.json").read_text())
    assert (status, f"{result['value']:.6f}" in output, "best count rule (k >= 5)" in output) == (0, True, True)
    assert [(band["least"], band["most"], len(band["times"])) for band in result["boundary"]] == [
        (1, 3, 0),
        (4, 4, 2),
        (5, 9, 1),
    ]
    assert "from time 0 to 0.262" in output
    assert Image.open("out/best.png").format == "PNG"
    assert sdsp("solve", "--n", 3, "--json", "out/best.json", "--plot", "out/best.png")[0] == 0  # its own files


@pytest.mark.slow(1)
def test_solve_prints_json_and_open_ended_counts(sdsp):
    bands = json.loads(sdsp("solve", "--poisson", 3, "--json")[1])["boundary"]
    assert (bands[-1]["most"], bands[-1]["times"]) == (None, [[0, 1]])
    assert bands[0]["times"][0][0] > bands[1]["times"][0][0]  # more willing later, and with more seen


@pytest.mark.slow(1)
@pytest.mark.parametrize(
    ("wait", "stored", "warning"),
    [
        ("0.1", "fixed(0.1)", ""),
        ("[0.1, 0.2]", "discrete(values=[0.1, 0.2])", ""),
        ("[5, 12]", "discrete(values=[5, 12])", "the horizon is 1"),
    ],
)
def test_solve_reads_bare_waits_and_warns_once(sdsp, wait, stored, warning):
    status, output, errors = sdsp("solve", "--n", 3, "--wait", wait, "--json")
    assert (status, json.loads(output)["problem"]["wait"]) == (0, stored)
    assert (errors.count("warning: "), warning in errors) == (bool(warning), True)


def test_solve_says_on_which_side_of_a_point_mass_to_accept(sdsp):
    output = sdsp("solve", "--n", 6, "--arrival", "discrete([0, 0.3, 0.7, 1])", "--wait", "discrete([0, 0.3])")[1]
    assert "from time 0 to just before 0.7" in output


@pytest.mark.slow(5)
def test_paper(sdsp):
    status, output, _ = sdsp("paper", "--out", "out")
    found = json.loads(Path("out/paper.json").read_text())
    rows = {row["rate"]: row for row in found["table"]}
    assert (status, "0.4411  0.41755" in output) == (0, True)
    assert (rows["10"]["threshold"], rows["10"]["success"]) == pytest.approx((0.41755, 0.44106), abs=5e-6)
    for rate in ("0.5", "1", "2"):
        for key in ("threshold", "success"):
            assert 0 <= rows[rate][key] - float(rows[rate][f"printed_{key}"]) < 1e-3  # cut off, not rounded
    assert max(row["difference"] for row in found["table"]) < 1e-6
    assert all(row["ours"][:6] == row["printed"][:6] for row in found["examples"] if row["example"] < 4)
    assert [row["ours"] for row in found["examples"][-3:]] == ["0.50000", "0.268", "0.39872"]
    for kind in ("n", "poisson"):
        regrets = [row["regret"] for row in found["convergence"]["rows"] if row["kind"] == kind]
        assert regrets == sorted(regrets, reverse=True)
        assert regrets[-1] < 5e-4
    assert Path("out/report.html").read_text().count("data:image/png") == 3
