"""Look inside PPO and DQN as they learn: how wrong are their critics, and how good is a sampled policy gradient?

It writes the pictures of docs/inside.md, and prints its tables. It takes about ten minutes on one core.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure
from stable_baselines3 import DQN, PPO

from sdsp_agents import RegretCallback, SDSPVecEnv
from sdsp_baselines import Probe, from_observations, q_values
from sdsp_gym import Problem, sample_paths

PROBLEM = Problem(n=20)  # that of SDSP-v0
STAGES = (0, 0.04, 1)  # the shares of PPO's training after which its gradient is studied
ESTIMATORS = ("the reward", "GAE, with PPO's critic", "the true advantage")


def watch_ppo(seed, steps, batch_sizes):
    """Returns the callback's rows, and the cosines at each stage."""
    envs = SDSPVecEnv("SDSP-v0", num_envs=512)
    settings = {"n_steps": 8, "batch_size": 1024, "n_epochs": 2, "learning_rate": 3e-3}
    model = PPO("MlpPolicy", envs, gamma=1.0, seed=seed, device="cpu", **settings)
    callback = RegretCallback(every=max(steps // 50, 1))
    cosines = []
    for share in STAGES:
        model.learn(round(share * steps) - model.num_timesteps, callback=callback, reset_num_timesteps=False)
        cosines.append(gradient_cosines(model, batch_sizes, np.random.default_rng(seed)))
    return callback.rows, cosines


def watch_dqn(seed, steps):
    envs = SDSPVecEnv("SDSP-v0", num_envs=64)
    settings = {"train_freq": 1, "batch_size": 256, "learning_rate": 1e-3}
    model = DQN("MlpPolicy", envs, gamma=1.0, seed=seed, device="cpu", **settings)
    callback = RegretCallback(every=max(steps // 50, 1))
    model.learn(steps, callback=callback)
    return callback.rows


def accept_chance(model, observations):
    return model.policy.get_distribution(torch.as_tensor(observations)).distribution.probs[:, 1]


def by_weights(model, outputs, slopes):
    """The gradient of sum(slopes * outputs) by the actor's weights, as one vector."""
    actor = [*model.policy.mlp_extractor.policy_net.parameters(), *model.policy.action_net.parameters()]
    parts = torch.autograd.grad(outputs, actor, torch.as_tensor(slopes, dtype=outputs.dtype), retain_graph=True)
    return torch.cat([part.ravel() for part in parts])


def true_gradient(model, probe):
    """Of the chance of success, which rises as the regret falls."""
    accept = accept_chance(model, probe.observations)
    return by_weights(model, accept, -probe.measure(accept).gradient)


def sampled_gradients(model, truth, episodes, rng):
    """From one batch of episodes: the gradient of the log-probabilities, weighted by each of `ESTIMATORS`."""
    paths = sample_paths(PROBLEM, episodes, seed=rng)
    with torch.no_grad():
        chance = accept_chance(model, paths.observations).numpy()
    accepts = rng.random(chance.size) < chance

    # The agent sees a decision only if it accepted no one earlier in that episode.
    episode = np.cumsum(paths.last) - paths.last
    earlier = np.cumsum(accepts) - accepts
    seen = earlier == earlier[np.searchsorted(episode, episode)]
    observations = torch.as_tensor(paths.observations[seen])
    episode, chance, accepts = episode[seen], chance[seen], accepts[seen]
    rewards = paths.payoff[seen] * accepts
    ends = paths.last[seen] | accepts

    values, log_chances, _ = model.policy.evaluate_actions(observations, torch.as_tensor(accepts).long())
    values = values.detach().numpy().ravel()
    surprises = rewards + np.roll(values, -1) * ~ends - values
    gae = surprises
    for _ in range(np.bincount(episode).max()):
        gae = surprises + model.gae_lambda * np.roll(gae, -1) * ~ends
    t, share = paths.observations[seen].T
    advantage = (accepts - chance) * truth.advantage(t, np.rint(share * PROBLEM.n))
    return [by_weights(model, log_chances, weights) for weights in (rewards[ends][episode], gae, advantage)]


def gradient_cosines(model, batch_sizes, rng):
    """The mean cosine with the true gradient, as (batch sizes, estimators); and that of a second probe's with it."""
    exact, check = (true_gradient(model, Probe(PROBLEM, episodes=2 * batch_sizes[-1], seed=seed)) for seed in (1, 2))
    truth = q_values(PROBLEM, from_observations(lambda rows: accept_chance(model, rows)), tolerance=1e-4)
    means = []
    for size in batch_sizes:
        repeats = int(np.clip(2 * batch_sizes[-1] / size, 4, 128))
        batches = [sampled_gradients(model, truth, size, rng) for _ in range(repeats)]
        means.append(np.mean([[cosine(gradient, exact) for gradient in batch] for batch in batches], axis=0))
    return np.array(means), cosine(check, exact)


def cosine(one, other):
    """In double precision: where a policy is nearly sure, its gradient is too small to square in float32."""
    return float(torch.cosine_similarity(one.double(), other.double(), dim=0, eps=1e-100))


def draw_learning(runs, regret, title):
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    figure.suptitle(title)
    panels = {"critic_bias": "bias", "critic_rmse": "root-mean-square error", regret: regret.replace("_", " ")}
    for axes, (name, label) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        for seed, rows in enumerate(runs):
            axes.plot([row["steps"] / 1000 for row in rows], [row[name] for row in rows], lw=1, label=f"seed {seed}")
        axes.set(title=label, xlabel="thousands of decisions")
        if name == "critic_bias":
            axes.set_ylim(-0.08, 0.08)
            axes.axhline(0, color="black", lw=0.6)
        else:
            axes.set(yscale="log", ylim=(3e-3 if name == "critic_rmse" else 1e-6, 1))
    figure.axes[1].legend(frameon=False, fontsize="small", ncols=2)
    return figure


def draw_cosines(cosines, batch_sizes, steps):
    """`cosines` is (seeds, stages, batch sizes, estimators)."""
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    figure.suptitle("Cosine of a sampled policy gradient with the true one: the mean of the seeds, and their range")
    for stage, axes in enumerate(figure.subplots(1, len(STAGES), sharey=True)):
        for index, name in enumerate(ESTIMATORS):
            found = cosines[:, stage, :, index]
            axes.plot(batch_sizes, found.mean(axis=0), marker="o", ms=3, label=name)
            axes.fill_between(batch_sizes, found.min(axis=0), found.max(axis=0), alpha=0.15)
        axes.set(title=f"after {STAGES[stage] * steps:,.0f} decisions", xlabel="episodes in a batch", xscale="log")
    figure.axes[0].legend(title="weighted by", frameon=False, fontsize="small")
    return figure


def with_error(numbers, form):
    """The mean of the seeds, and its standard error."""
    return f"{np.mean(numbers):{form}} ± {np.std(numbers, ddof=1) / len(numbers) ** 0.5:{form.lstrip('+')}}"


def print_critics(runs):
    print("| second half of training | bias | size of the bias | RMSE | regret |\n|---|---|---|---|---|")
    for name, seeds in runs.items():
        means = defaultdict(list)
        for rows in seeds:
            late = [row for row in rows if 2 * row["steps"] > rows[-1]["steps"]]
            means["size"].append(np.mean([abs(row["critic_bias"]) for row in late]))
            for key in ("critic_bias", "critic_rmse", "regret"):
                means[key].append(np.mean([row[key] for row in late]))
        forms = {"critic_bias": "+.4f", "size": ".4f", "critic_rmse": ".4f", "regret": ".5f"}
        print(f"| {name} | {' | '.join(with_error(means[key], form) for key, form in forms.items())} |")


def print_cosines(cosines, checks, batch_sizes, steps):
    sizes = " | ".join(f"{size:,}" for size in batch_sizes[1::2])
    print(f"\n| decisions trained | weighted by | {sizes} |\n|{'---|' * (2 + len(batch_sizes[1::2]))}")
    for stage, share in enumerate(STAGES):
        for index, name in enumerate(ESTIMATORS):
            cells = " | ".join(with_error(found, ".2f") for found in cosines[:, stage, 1::2, index].T)
            print(f"| {share * steps:,.0f} | {name} | {cells} |")
    print(f"\nThe least cosine between two probes' gradients: {min(checks):.4f}")


def main(out, seeds, steps, batch_sizes):
    torch.set_num_threads(1)
    ppo, gradients = zip(*(watch_ppo(seed, steps, batch_sizes) for seed in range(seeds)), strict=True)
    dqn = [watch_dqn(seed, steps) for seed in range(seeds)]
    cosines = np.array([[means for means, _ in stages] for stages in gradients])

    out.mkdir(parents=True, exist_ok=True)
    draw_learning(ppo, "sampling_regret", "PPO's critic, against the sampling policy's values").savefig(out / "ppo.png")
    draw_learning(dqn, "regret", "DQN's larger Q-value, against the greedy policy's values").savefig(out / "dqn.png")
    draw_cosines(cosines, batch_sizes, steps).savefig(out / "gradient.png")
    print_critics({"PPO": ppo, "DQN": dqn})
    print_cosines(cosines, [check for stages in gradients for _, check in stages], batch_sizes, steps)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("inside"), help="the folder for the pictures")
    parser.add_argument("--seeds", type=int, default=5, help="2 or more")
    parser.add_argument("--steps", type=int, default=1_024_000, help="decisions in a run; PPO rounds up to 4,096s")
    parser.add_argument("--sizes", type=int, nargs="+", default=[4**i for i in range(1, 9)], help="rising batch sizes")
    flags = parser.parse_args()
    main(flags.out, flags.seeds, flags.steps, flags.sizes)
