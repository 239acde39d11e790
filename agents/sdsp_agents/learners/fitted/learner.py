"""The fitted-value method as a `Learner`: it gets its source of decisions here, and its columns get their names."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sdsp_agents.learners.fitted.fitting import FEWEST_TO_CHOOSE, Fitting
from sdsp_agents.learners.fitted.play import Play
from sdsp_agents.learners.fitted.whole_paths import WholePaths
from sdsp_agents.learners.input_choice import Choice, Evidence
from sdsp_agents.learners.job import Setup
from sdsp_agents.learners.network import DIVERGED, Network
from sdsp_agents.task import Task
from sdsp_gym.episodes import features
from sdsp_gym.problem import InputError

# With fewer steps than these, an input that matters is often missed, so all are kept. Play shows fewer payoffs.
FEWEST_ON_PATHS, FEWEST_IN_PLAY = 50_000, 300_000
MANY = 5  # from so many columns on, keeping them all costs more than such a miss


class FittedLearner:
    """With `plays` it is `fqi`, and otherwise `fitted`. Only `export` and TensorBoard logs need torch."""

    def __init__(self, task: Task, setup: Setup, *, plays: bool) -> None:
        self.task, self.setup, self.position = task, setup, 0
        is_wide = task.observation_space.low.size >= MANY
        self.fewest = FEWEST_TO_CHOOSE if is_wide else FEWEST_IN_PLAY if plays else FEWEST_ON_PATHS
        self.logger: Any = None
        steps, rng = setup.settings["steps"], np.random.default_rng(task.seed)
        source = Play(task.make_vec, steps, rng) if plays else WholePaths(task.paths, steps)
        self.fitting = Fitting(source, setup.settings | ({"choice_steps": 0} if steps < self.fewest else {}), rng)

    @property
    def steps_done(self) -> int:
        return self.fitting.source.drawn

    def learn(self, watch: Callable[[int], bool]) -> None:
        if self.setup.log:
            from stable_baselines3.common.logger import configure

            self.logger = configure(self.setup.log, ["tensorboard"])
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
        return Network(weights, self.setup.settings["activation"], self.task.observation, self.setup.label)

    def export(self) -> bytes:
        from sdsp_agents.learners.sb3.export import as_dqn

        return as_dqn(self.task, self.setup.settings, self.network(), self.steps_done)

    def chosen_inputs(self) -> tuple[list[str], Choice]:
        assert self.setup.label, "only the label knows the columns' names"
        names, settings = features(self.setup.label, self.task.observation), self.setup.settings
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
        elif settings["steps"] < self.fewest:
            skipped = f"the budget is too small to choose inputs, which takes {self.fewest:,} steps"
        elif settings["choice_steps"] < FEWEST_TO_CHOOSE:
            skipped = f"choice_steps is under the {FEWEST_TO_CHOOSE:,} that it takes to choose inputs"
        else:
            skipped = "training was stopped before the inputs were chosen"
        return [names[column] for column in self.fitting.columns], Choice(settings["least_z"], evidence, skipped)
