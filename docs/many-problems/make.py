"""Draw the picture of docs/many-problems.md, and print its numbers.

python examples/one_agent.py --seed 0 --save agent-0.pt    # and the same for seeds 1 and 2
python docs/many-problems/make.py docs/many-problems agent-0.pt agent-1.pt agent-2.pt
"""

import runpy
import sys
from pathlib import Path

import numpy as np
import torch

from sdsp_agents.reports import BLUE, GREEN, INK, ORANGE, as_png, new_figure, own_style
from sdsp_baselines import evaluate, from_observations, limit, solve
from sdsp_baselines.evaluation.baseline_rules import threshold_rules
from sdsp_gym import Problem, context_of, many_problems

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "one_agent.py"))
WAIT = "exponential(mean=0.1)"
SIZES = {n: Problem(n=n, wait=WAIT) for n in (3, 5, 10, 20, 50, 100, 300, 1000, 3000)}
WAITS = {
    mean: Problem(n=30, wait=f"exponential(mean={mean})") for mean in (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)
}
FLOOR = 1e-6  # smaller regrets are drawn at this
TIMES = (np.arange(1000) + 0.5) / 1000


def load(file: str) -> torch.nn.Module:
    network = EXAMPLE["Network"]()
    network.load_state_dict(torch.load(file))
    return network


def rules_of(problem: Problem) -> tuple[float, float]:
    """The regrets of the better threshold on one variable, and of the paper's threshold."""
    best = min(evaluate(problem, rule).regret for rule in threshold_rules(problem).values())
    return best, evaluate(problem, limit(problem.arrival, problem.wait).policy).regret


def draw_regrets(axes, problems: dict[float, Problem], agents: list[torch.nn.Module]) -> None:
    rows = [[*rules_of(x), *(EXAMPLE["regret_on"](x, agent) for agent in agents)] for x in problems.values()]
    for place, row in zip(problems, rows, strict=True):
        print(place, *(f"{regret:.1e}" for regret in row))
    best, paper, *own = np.maximum(rows, FLOOR).T
    axes.plot(list(problems), paper, "s-", color=GREEN, markersize=3, label="the paper's threshold")
    axes.plot(list(problems), best, "^-", color=ORANGE, markersize=4, label="the best threshold")
    lines = axes.plot(list(problems), np.transpose(own), "o-", color=BLUE, markersize=3, linewidth=1)
    lines[0].set_label("the agent, each seed")
    axes.set(xscale="log", yscale="log", ylim=(0.7 * FLOOR, 0.3), ylabel="regret")


def start_of(accepts: np.ndarray) -> float:
    """The share of `TIMES` at which it rejects, which for a policy that switches once is when it does."""
    return 1 - float(np.mean(accepts))


def draw_boundary(axes, agents: list[torch.nn.Module]) -> None:
    """Along the typical count: the one who is leaving, and the share t of the others."""
    rows = []
    for n, problem in SIZES.items():
        counts = np.rint(1 + (n - 1) * TIMES).astype(int)
        policies = [from_observations(agent, context=context_of(problem)) for agent in agents]
        own = [start_of(policy.predict(np.c_[TIMES, counts / n])[0]) for policy in policies]
        rows.append([start_of(solve(problem).policy(TIMES, counts)), *own])
        print(n, *(f"{start:.3f}" for start in rows[-1]))
    threshold = limit(wait=WAIT).threshold
    print(f"the paper's threshold: {threshold:.3f}")
    optimum, *own = np.transpose(rows)
    axes.axhline(threshold, color=GREEN)
    axes.plot(list(SIZES), np.transpose(own), "o-", color=BLUE, markersize=3, linewidth=1)
    axes.plot(list(SIZES), optimum, ":", color=INK, label="the optimum")
    axes.set(xscale="log", ylabel="time from which it accepts")
    axes.legend(frameon=False, loc="lower right")


@own_style()
def picture(agents: list[torch.nn.Module]) -> bytes:
    figure, (by_size, by_wait, boundary) = new_figure(11, 3.8, 3)
    draw_regrets(by_size, SIZES, agents)
    draw_regrets(by_wait, WAITS, agents)
    draw_boundary(boundary, agents)
    for axes, label, trained in (
        (by_size, "n, with a mean wait of 0.1", (3, 300)),
        (by_wait, "mean wait, with n = 30", (0.01, 1)),
        (boundary, "n, with a mean wait of 0.1", (3, 300)),
    ):
        axes.axvspan(*trained, color=BLUE, alpha=0.08, linewidth=0, label="the range of training")
        axes.set_xlabel(label)
    by_size.legend(frameon=False, fontsize="small", loc="upper right")
    return as_png(figure)


if __name__ == "__main__":
    torch.set_num_threads(1)
    Path(sys.argv[1], "regret.png").write_bytes(picture(list(map(load, sys.argv[2:]))))
    unseen = np.array([rules_of(problem) for problem in many_problems(40, seed=1)])
    for name, regrets in zip(("the best threshold", "the paper's threshold"), unseen.T, strict=True):
        print(f"{name} on the unseen problems: median {np.median(regrets):.1e}, worst {regrets.max():.1e}")
