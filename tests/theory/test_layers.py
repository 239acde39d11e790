import ast

import pytest

from cases import ROOT


def imported(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (getattr(node, "module", alias.name).split(".")[0] for alias in node.names)


@pytest.mark.parametrize(
    ("pattern", "forbidden"),
    [
        ("sdsp_gym/*.py", {"sdsp_baselines", "sdsp_agents", "torch"}),
        ("baselines/*/*.py", {"sdsp_agents", "torch", "stable_baselines3"}),
        *((f"agents/*/{name}.py", {"sdsp_baselines"}) for name in ("_learner", "_shaping", "_vec_env", "_network")),
    ],
)
def test_imports_point_one_way_and_the_learner_never_sees_the_solver(pattern, forbidden):
    names = {name for file in ROOT.glob(pattern) for name in imported(file)}
    assert "numpy" in names
    assert not names & forbidden
