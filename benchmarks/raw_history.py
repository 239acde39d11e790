"""Train agents on the raw history, and write their figures: a table of results.md, raw-runs.csv and set-features.png.

Repeat the command to resume. Each run leaves NAME.pickle, its agent, and NAME.json, its grade. Delete the second to
grade it again, or both to train it again. Processes can share a folder if each has its own --agents or --env.
"""

from __future__ import annotations

import argparse
import json
import pickle
import sys
import time
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import torch

from common import ROOT, rewrite, table
from sdsp_agents import Task
from sdsp_agents.learners import as_trainer, new_job
from sdsp_agents.reports.drawing import BLUE, as_png, new_figure, own_style
from sdsp_baselines import check_structure, from_observations, simulate_in
from sdsp_baselines.grading import PROPERTIES
from sdsp_gym import sample_paths
from sdsp_gym.problem import preset_problem
from study import BIVARIATE, RESULTS, Group, Row, write_csv

sys.path.append(str(ROOT / "examples"))
import memory
import set_network

IDS = ("SDSP-v0", "SDSP-Poisson-v0")
SEEDS = range(5)
SIMULATED = 500_000  # episodes
PLAYED = 20_000
SHOWN = 1500  # episodes in the picture


class Agent(NamedTuple):
    label: str
    decisions: int
    train: Callable[[Task], Any]


def flat(task: Task) -> Any:
    """The agent of `sdsp train --algo fqi --observation raw`."""
    return as_trainer(new_job(task._problem, "fqi", "raw", overrides={"steps": task.steps}))(task)


def summing(task: Task) -> set_network.SetNetwork:
    return set_network.train(task).agent


def recurrent(task: Task) -> memory.QuickLstmPolicy:
    return memory.train(task).policy


AGENTS = {
    "fqi": Agent("flat, `fqi`", 8_000_000, flat),
    "set": Agent("set network", 8_000_000, summing),
    "recurrent": Agent("recurrent PPO", 200_000, recurrent),
}


def replayed(policy: memory.QuickLstmPolicy, observations: torch.Tensor) -> torch.Tensor:
    """The logits of a recurrent agent that has been shown all the events behind each raw observation.

    Play cannot ask an agent about chosen states, and this can. It holds with warning, one hire and no ties before
    t = 1, where every departure of the best so far was a decision.
    """
    now = observations[:, :1]
    tables = observations[:, 1:].unflatten(1, (-1, 5))
    rows = max(int(tables[:, :, 0].sum(1).max()), 1)
    seen, arrival, has_left, departure, merit = tables[:, :rows].unbind(2)
    is_no_worse = merit[:, None, :] >= merit[:, :, None]  # (table, candidate, other)
    rank_on_arrival = is_no_worse.tril().sum(2).clamp(min=1)
    rank_on_leaving = (is_no_worse & (arrival[:, None, :] <= departure[:, :, None])).sum(2).clamp(min=1)
    was_decided = (has_left == 1) & (rank_on_leaving == 1) & (departure < now)

    def events(kind: tuple[int, ...], inverse_rank: torch.Tensor, when: torch.Tensor) -> torch.Tensor:
        return torch.cat([torch.tensor(kind).expand(*when.shape, 3), torch.stack([inverse_rank, when], 2)], 2)

    possible = [
        events(memory.Events.ARRIVAL, 1 / rank_on_arrival, arrival),
        events(memory.Events.DEPARTURE, 1 / rank_on_leaving, departure),
        events(memory.Events.DECISION, 0 * departure, departure),
        events(memory.Events.DECISION, 0 * now, now),
    ]
    happened = torch.cat([seen == 1, has_left == 1, was_decided, now >= 0], 1)
    times = torch.cat([arrival, departure, departure, now], 1).masked_fill(~happened, torch.inf)
    lengths = happened.sum(1)
    order = times.argsort(dim=1, stable=True)[:, : lengths.max()]
    outputs, _ = policy.lstm_actor(torch.cat(possible, 1).take_along_dim(order[:, :, None], 1).transpose(0, 1))
    last = outputs[lengths - 1, torch.arange(len(lengths))]
    return policy.action_net(policy.mlp_extractor.forward_actor(last))


def graded(env_id: str, agent: Any) -> Row:
    is_recurrent = isinstance(agent, memory.QuickLstmPolicy)
    if is_recurrent:
        policy = from_observations(lambda batch: torch.cat([replayed(agent, x) for x in batch.split(1024)]), "raw")
    else:
        policy = from_observations(agent, "raw") if isinstance(agent, torch.nn.Module) else agent
    found = check_structure(preset_problem(env_id), policy, episodes=PLAYED if is_recurrent else SIMULATED)
    row: Row = {"regret": found.regret, "error": found.error, "method": found.method, "recovered": found.recovered}
    for name in PROPERTIES:
        row |= {name: getattr(found, name).verdict, f"{name}_share": getattr(found, name).share}
    if is_recurrent:
        envs = gym.make_vec(env_id, 200, "sync", wrappers=[memory.Events], observation="raw")
        played = simulate_in(envs, agent, PLAYED)
        row |= {"regret": played.regret, "error": played.regret_stderr, "method": "played"}
        row |= {"replayed_regret": found.regret, "replayed_error": found.error}
    return row


def store(path: Path, content: bytes) -> None:
    """Whole or not at all, so that a run that is stopped can be resumed."""
    unfinished = path.with_suffix(".part")
    unfinished.write_bytes(content)
    unfinished.replace(path)


def carry_out(folder: Path, env_id: str, name: str, seed: int) -> None:
    trained, result = (path_of(folder, env_id, name, seed, suffix) for suffix in ("pickle", "json"))
    if not trained.exists():
        task = Task(env_id, steps=AGENTS[name].decisions, seed=seed, observation="raw")
        start = time.process_time()
        agent = AGENTS[name].train(task)
        spent = {"decisions": task.used, "seconds": round(time.process_time() - start)}
        result.unlink(missing_ok=True)
        store(trained, pickle.dumps((agent, spent)))
    if not result.exists():
        agent, spent = pickle.loads(trained.read_bytes())
        row = {"problem": env_id, "agent": name, "seed": seed} | spent | graded(env_id, agent)
        store(result, json.dumps(row).encode())
        print(f"{result.stem}: regret {row['regret']:.1e}, recovered: {row['recovered']}", flush=True)


def path_of(folder: Path, env_id: str, name: str, seed: int, suffix: str) -> Path:
    return folder / f"{env_id}-{name}-seed{seed}.{suffix}"


def results_table(runs: list[Row]) -> str:
    rows = []
    for env_id, name in product(IDS, AGENTS):
        own = [run for run in runs if (run["problem"], run["agent"]) == (env_id, name)]
        group = Group(env_id, name, "raw", True, own)
        swayed = [run[f"{BIVARIATE}_share"] for run in own]
        rows.append(
            [
                f"`{env_id}`" if name == next(iter(AGENTS)) else "",
                AGENTS[name].label,
                group.spread(),
                f"{max(run['error'] for run in own):.0e}".replace("e-0", "e-"),
                f"{min(swayed):.2%} to {max(swayed):.2%}",
                *map(group.share, (*PROPERTIES, "recovered")),
            ]
        )
    verdicts = [name.replace("_", " ") for name in (*PROPERTIES, "recovered")]
    return table(["problem", "network", "median regret", "error", "history sways", *verdicts], rows)


@own_style()
def picture(folder: Path) -> bytes:
    """The first seed's summed features, at each decision of some episodes."""
    figure, panels = new_figure(9.5, 3.8, 2)
    for axes, env_id in zip(panels, IDS, strict=True):
        network, _ = pickle.loads(path_of(folder, env_id, "set", SEEDS[0], "pickle").read_bytes())
        observations = sample_paths(preset_problem(env_id), SHOWN, "raw", seed=0).observations
        count = observations[:, 1::5].sum(axis=1)
        with torch.no_grad():
            summed = network.summed(torch.from_numpy(observations)).numpy()
        for feature in summed.T:
            axes.scatter(count, feature, color=BLUE, s=7, linewidths=0)
        axes.set(title=env_id, xlabel="true count k", xticks=range(0, 21, 5))
    panels[0].set_ylabel("each of the 16 summed features")
    return as_png(figure)


def write(folder: Path, runs: list[Row]) -> None:
    rewrite(RESULTS, "the raw history", results_table(runs))
    RESULTS.with_name("set-features.png").write_bytes(picture(folder))
    write_csv(RESULTS.with_name("raw-runs.csv"), runs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("sweeps/raw-history"))
    parser.add_argument("--agents", nargs="+", choices=AGENTS, default=list(AGENTS))
    parser.add_argument("--env", nargs="+", choices=IDS, default=IDS)
    flags = parser.parse_args()
    torch.set_num_threads(1)
    flags.out.mkdir(parents=True, exist_ok=True)
    for name, env_id, seed in product(flags.agents, flags.env, SEEDS):
        carry_out(flags.out, env_id, name, seed)
    results = [path_of(flags.out, *run, "json") for run in product(IDS, AGENTS, SEEDS)]
    if missing := sum(not path.exists() for path in results):
        print(f"{missing} runs are still to do, so nothing is written to the docs.")
    else:
        write(flags.out, [json.loads(path.read_text(encoding="utf-8")) for path in results])
