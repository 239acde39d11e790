"""What import-linter's contracts in pyproject.toml cannot say."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import grimp

from cases import ROOT

PACKAGES = {"sdsp_gym": ROOT, "sdsp_baselines": ROOT / "baselines", "sdsp_agents": ROOT / "agents"}
# They need torch, so their folders cannot export them.
LAZY = ("sdsp_agents.task.sb3_env", "sdsp_agents.runs.regret_callback")


def imports():
    """(the importer's folder, module, name) for every import of ours, those inside functions included."""
    for package, root in PACKAGES.items():
        for file in (root / package).rglob("*.py"):
            folder = ".".join(file.relative_to(root).parent.parts[:2])
            for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("sdsp_"):
                    yield from ((folder, node.module, alias.name) for alias in node.names)


def test_folders_use_only_what_others_export():
    crossing = [
        (folder, module, name) for folder, module, name in imports() if module.split(".")[:2] != folder.split(".")
    ]
    assert len(crossing) > 100
    for folder, module, name in crossing:
        assert not name.startswith("_") or name == "__version__", (folder, name)
        assert module.count(".") <= 1 or module in LAZY, (folder, module)


def test_no_circle_runs_through_a_packages_own_module():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    order = TopologicalSorter({module: graph.find_modules_directly_imported_by(module) for module in graph.modules})
    assert len(list(order.static_order())) > 60  # a circle raises


def test_help_loads_nothing_slow():
    code = """
import sys
from sdsp_agents.cli import main
try:
    main(["train", "--help"])
except SystemExit:
    assert not {"torch", "scipy", "matplotlib", "jinja2", "sdsp_baselines"} & set(sys.modules)
"""
    assert "--seed" in subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
