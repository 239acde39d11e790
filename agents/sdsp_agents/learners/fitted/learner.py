"""The fitted-value method as a `Learner`: it gets its paths here, and its columns get their names."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sdsp_agents.learners.fitted.decisions import Supply
from sdsp_agents.learners.fitted.fitting import FEWEST_TO_CHOOSE, Fitting
from sdsp_agents.learners.input_choice import Choice, Evidence
from sdsp_agents.learners.job import Job
from sdsp_agents.learners.network import DIVERGED, Network
from sdsp_gym.episodes import MAX_DECISIONS, decisions_bound, features, sample_paths
from sdsp_gym.problem import InputError


class FittedLearner:
    """Only `export` and TensorBoard logs need torch."""

    def __init__(self, job: Job, log: str | None) -> None:
        self.job, self.log, self.position = job, log, 0
        self.logger: Any = None
        paths, own = (np.random.Generator(np.random.SFC64([job.seed, part])) for part in range(2))
        draw = partial(sample_paths, job.problem, observation=job.observation, seed=paths)
        supply = Supply(draw, job.settings["steps"], int(MAX_DECISIONS / decisions_bound(job.problem)))
        self.fitting = Fitting(supply, job.settings, own)

    @property
    def steps_done(self) -> int:
        return self.fitting.supply.drawn

    def learn(self, watch: Callable[[int], bool]) -> None:
        if self.log:
            from stable_baselines3.common.logger import configure

            self.logger = configure(self.log, ["tensorboard"])
        try:
            # One thread is quickest at this size, and gives the same numbers whatever the core count.
            with threadpool_limits(1), np.errstate(over="ignore", invalid="ignore"):
                for position in self.fitting.run():
                    self.position = position
                    if not watch(position):
                        break
        except np.linalg.LinAlgError:
            raise InputError(DIVERGED) from None
        finally:
            if self.logger:
                self.logger.close()

    def log_value(self, name: str, value: float | None) -> None:
        self.logger.record(name, value)
        self.logger.dump(self.position)

    def network(self) -> Network:
        weights = {
            f"{copy}.q_net.{2 * index}.{part}": array
            for copy in ("q_net", "q_net_target")
            for index, layer in enumerate(self.fitting.regression.q_network())
            for part, array in zip(("weight", "bias"), layer, strict=True)
        }
        if not all(np.isfinite(array).all() for array in weights.values()):
            raise InputError(DIVERGED)
        return Network(weights, self.job.settings["activation"], self.job.observation, self.job.problem)

    def export(self) -> bytes:
        from sdsp_agents.learners.sb3.export import as_dqn

        return as_dqn(self.job, self.network(), self.steps_done)

    def chosen_inputs(self) -> tuple[list[str], Choice]:
        names, settings = features(self.job.problem, self.job.observation), self.job.settings
        evidence = [
            Evidence(
                [names[column] for column in found.given],
                {names[column]: round(z, 2) for column, z in found.z.items()},
                found.verdict,
                None if found.column is None else names[found.column],
            )
            for found in self.fitting.rounds or []
        ]
        if self.fitting.rounds is not None:
            skipped = None
        elif settings["steps"] < FEWEST_TO_CHOOSE:
            skipped = f"the budget is too small to choose inputs, which takes {FEWEST_TO_CHOOSE:,} steps"
        elif settings["choice_steps"] < FEWEST_TO_CHOOSE:
            skipped = f"choice_steps is under the {FEWEST_TO_CHOOSE:,} that it takes to choose inputs"
        else:
            skipped = "training was stopped before the inputs were chosen"
        return [names[column] for column in self.fitting.columns], Choice(settings["least_z"], evidence, skipped)
