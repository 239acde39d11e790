"""The variants on the command line and in stored files. None of this needs torch."""

import json
from pathlib import Path

import pytest
from PIL import Image

from cases import DATA
from sdsp_agents import grade, load_run
from sdsp_agents.reports import regret_words
from sdsp_baselines import evaluate, from_observations
from sdsp_baselines.grading import Value
from sdsp_gym import InputError, Problem

RUN = DATA / "format-2" / "run"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("solve --hires 0", "hires must be a whole number from 1"),
        ("solve --no-warning --review 0", "review must be a finite number, 0.001 or more"),
        ("solve --no-warning --review 1e-9", "0.001 or more"),
        ("solve --review 0.05", "Add --no-warning"),
        ("solve --env SDSP-Patience-v0 --warning --review 0.1", "Add --no-warning"),
        ("solve --poisson 2,5", "with a decimal point: 2.5"),
        ("solve --n 4,24", "write --candidates '[4,24]'"),
        ("sweep --n geom(0.1)", "write --candidates 'geom(0.1)'"),
        *(
            (f"solve {flags}", "--candidates '[4, 24]'")
            for flags in ("--n 4 24", "--n [4, 24]", "--candidates 4 24", "--candidates [4, 24]")
        ),
        ("solve --poisson [4,24]", "in place of poisson"),
        ("solve --n 5 --candidates [4,24]", "got both n and candidates"),
        ("solve --n 20,000", "not 20,000"),
    ],
)
def test_bad_flags(sdsp, flags, message):
    status, output, errors = sdsp(*flags.split())
    assert (status, output, errors.count("\n"), message in errors) == (2, "", 1, True), errors


@pytest.mark.slow(2)
def test_solve(sdsp):
    flags = ["--n", 4, "--wait", "uniform(0.2, 0.7)", "--no-warning", "--review", 0.2, "--hires", 2]
    status, output, _ = sdsp("solve", *flags, "--json", "a.json", "--plot", "a.png")
    result = json.loads(Path("a.json").read_text())
    assert (status, result["format"], result["problem"]["hires"]) == (0, 2, 2)
    assert {(band["left"], band["waited"]) for band in result["boundary"]} == {
        (left, waited) for left in (1, 2) for waited in (0, 0.2, 0.4, 0.6)
    }
    assert {"arrival", "warned", "single"} <= {entry["key"] for entry in result["baselines"]}
    assert "With 2 hires left, if he has waited 0:" in output
    assert Image.open("a.png").width > 1500  # four times waited, side by side


def test_solve_writes_through_a_symbolic_link(sdsp):
    Path("link.json").symlink_to("elsewhere/target.json")
    for n in (2, 3):
        assert sdsp("solve", "--n", n, "--wait", 0, "--json", "link.json")[0] == 0
        assert Path("link.json").is_symlink()
        assert json.loads(Path("elsewhere/target.json").read_text())["problem"]["n"] == n


def test_a_format_2_run_opens_whole():
    stored, run = json.loads((RUN / "result.json").read_text()), load_run(RUN)
    assert (run.result, stored["format"]) == (stored, 2)  # the first release refuses any format above 1
    assert run.problem == Problem(n=5, warning=False, review=0.2, hires=2)
    assert evaluate(run.problem, run).value == pytest.approx(stored["value"], abs=1e-5)
    with pytest.raises(InputError, match=r"columns are time, count, waited, left, but this problem shows time, count."):
        evaluate(Problem(n=5), run)


@pytest.mark.slow(1)
def test_a_simulated_grade_takes_a_seed_and_a_number_of_episodes():
    policy = from_observations(lambda x: x[:, 3] > 0.5, "history")
    one, again, other, more = (
        grade(Problem(n=4), policy, episodes=episodes, seed=seed).result
        for episodes, seed in ((1000, 0), (1000, 0), (1000, 1), (16_000, 0))
    )
    assert one["regret"] == again["regret"] != other["regret"]
    assert one["error"] / more["error"] == pytest.approx(4, rel=0.2)


@pytest.mark.parametrize(
    ("found", "words"),
    [
        (Value(0.5, 3e-7, 3e-6, "exact"), "under 3.3e-06"),
        (Value(0.5, 0.0, 1.01e-7, "exact"), "under 1.1e-07"),
        (Value(0.5, 4e-6, 3e-6, "exact"), "4.0e-06"),
        (Value(0.5, 4e-6, 3e-6, "simulated"), "under 1.0e-05"),
        (Value(0.5, None, 3e-6, "simulated"), "unknown"),
    ],
)
def test_a_headline_claims_no_more_than_the_error_allows(found, words):
    assert regret_words(found) == words
