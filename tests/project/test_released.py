"""What was released keeps working. Add to tests/data/released.json, and never take from it."""

import inspect
import json
import shutil
from importlib.metadata import entry_points

import gymnasium as gym
import pytest
import surface
from gymnasium.envs.registration import EnvSpec

from cases import DATA
from sdsp_agents import benchmark
from sdsp_agents.cli import main
from sdsp_agents.cli.command import _parsers
from sdsp_gym import Problem, SDSPEnv, SDSPVectorEnv
from sdsp_gym.problem import FIELDS

RELEASED = json.loads((DATA / "released.json").read_text())


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scores")
    first = benchmark(out=shutil.copytree(DATA / "format-2" / "benchmark", folder / "1"))
    second = benchmark(out=shutil.copytree(DATA / "format-3" / "suite-2", folder / "2"), suite=2)
    return surface.names(DATA / "format-1" / "run", [first, second])


@pytest.mark.slow(2)
def test_all_that_is_public_is_listed(names):
    """What is not listed is not guarded, so a new name, parameter, flag or id must be added to released.json."""
    assert {name: now for name, now in names.items() if RELEASED["names"].get(name, "missing") != now} == {}
    assert surface.flags(_parsers()[1]).keys() == RELEASED["flags"].keys()
    assert {name for name in gym.registry if name.startswith("SDSP")} == {*RELEASED["specs"]} == {*RELEASED["episodes"]}


def test_no_public_name_moves():
    assert surface.homes() == RELEASED["homes"]


@pytest.mark.slow(2)
def test_every_name_and_signature_stands(names):
    now = dict(names)
    assert not RELEASED["names"].keys() - now.keys()
    for name, old in RELEASED["names"].items():
        if old is None:
            continue
        was_required = {entry[0] for entry in old if entry[2] == "required"}  # and may have gained a default
        now[name] = [[*entry[:2], "required"] if entry[0] in was_required else entry for entry in now[name]]
        positional = [entry for entry in old if entry[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(positional)] == positional, name
        assert not [entry for entry in old if entry not in now[name]], name
        assert all(entry in old or entry[1].startswith("VAR_") for entry in now[name] if entry[2] == "required"), name


def test_every_flag_stands():
    now = surface.flags(_parsers()[1])
    for flag, values in RELEASED["flags"].items():
        assert now[flag] in ({"0", "'?'"} if values == "0" else {values}), flag  # a switch may gain an optional value


@pytest.mark.parametrize("env_id", RELEASED["specs"])
def test_every_id_and_stored_spec_gives_the_same_episodes(env_id):
    spec = EnvSpec.from_json(RELEASED["specs"][env_id])
    name = "problems" if env_id == "SDSP-Many-v0" else "problem"
    assert getattr(gym.make(spec).unwrapped, name) == getattr(gym.make(env_id).unwrapped, name)
    assert isinstance(gym.make_vec(spec, 2), SDSPVectorEnv)
    assert surface.episodes(env_id) == pytest.approx(RELEASED["episodes"][env_id], rel=1e-7)


def test_a_stored_spec_with_the_regret_wrapper():
    assert "optimal_action" in gym.make(EnvSpec.from_json(RELEASED["wrapped_spec"])).reset(seed=0)[1]


def test_the_command_is_where_installed_scripts_look():
    (script,) = entry_points(group="console_scripts", name="sdsp")
    assert (script.value, script.load()) == ("sdsp_agents.cli:main", main)


@pytest.mark.parametrize("kind", [Problem, SDSPEnv, SDSPVectorEnv])
def test_every_field_of_a_problem_is_an_argument(kind):
    assert FIELDS.keys() <= inspect.signature(kind).parameters.keys()


def test_what_a_saved_model_of_many_problems_pickles_stays_in_place():
    layout = gym.make("SDSP-Many-v0", problems=[Problem(n=3)]).observation_space.sdsp_layout
    assert type(layout).__module__ == "sdsp_gym.episodes.many.problem_set"
    assert (type(layout).__name__, layout._fields) == ("Layout", ("mode", "problems", "contexts"))
