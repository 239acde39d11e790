"""`python train.py`, as a newcomer runs it."""

import json
import subprocess
import sys

import pytest
from PIL import Image

from cases import ROOT
from sdsp_agents.settings import TUNED


@pytest.mark.slow(25)
def test_the_default_run_end_to_end(tmp_path):
    done = subprocess.run([sys.executable, ROOT / "train.py"], cwd=tmp_path, capture_output=True, text=True, check=True)
    (folder,) = (tmp_path / "runs").iterdir()
    assert {file.name for file in folder.iterdir()} == {
        "model.zip",
        "weights.npz",
        "result.json",
        "policy.png",
        "report.html",
    }
    result = json.loads((folder / "result.json").read_text())
    assert (result["format"], result["algo"], result["seed"], result["settings"]) == (1, "ppo", 0, TUNED["ppo"])
    assert result["regret"] == pytest.approx(result["optimal_value"] - result["value"], abs=1e-5)
    assert result["regret"] <= 2e-4
    assert result["structure"]["recovered"]
    assert "exact regret" in done.stderr
    for words in ("agent (PPO)", "accept first", "Monotone in k: holds", "Monotone in t: holds", "structure: yes"):
        assert words in done.stdout
    assert Image.open(folder / "policy.png").width > 800
    page = (folder / "report.html").read_text()
    assert (page.count('src="data:image/png'), page.count("src="), page.count("http:")) == (2, 2, 0)
