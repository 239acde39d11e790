"""The fitted-value method as a `Learner`: it gets its source of decisions here, and its columns get their names."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sdsp_agents.learners.fitted.fitting import Fitting
from sdsp_agents.learners.fitted.sources import Play, WholePaths
from sdsp_agents.learners.input_choice import Choice, Evidence
from sdsp_agents.learners.job import Setup
from sdsp_agents.learners.network import DIVERGED, Network
from sdsp_agents.learners.weights_file import Weights, dqn_weights
from sdsp_agents.task import Task
from sdsp_gym.episodes import features
from sdsp_gym.problem import InputError

# With fewer steps than these, an input that matters is often missed, so all are kept. Play shows fewer payoffs.
FEWEST_ON_PATHS = 50_000
FEWEST_IN_PLAY = 300_000
MANY = 5  # from so many columns on, keeping them all costs more than such a miss
FEWEST_TO_TEST = 5000  # decisions, however many columns there are


def _plan_choice(settings: dict[str, Any], task: Task, plays: bool) -> tuple[int, str | None]:
    """The `choice_steps` that hold, and why no inputs are chosen, or None if they are."""
    if task.observation == "raw":
        return 0, "no choice is made among the columns of a table"
    fewest = FEWEST_IN_PLAY if plays else FEWEST_ON_PATHS
    if task.observation_space.low.size >= MANY:
        fewest = FEWEST_TO_TEST
    if settings["steps"] < fewest:
        return 0, f"the budget is too small to choose inputs, which takes {fewest:,} steps"
    if settings["choice_steps"] < FEWEST_TO_TEST:
        return settings["choice_steps"], f"choice_steps is under the {FEWEST_TO_TEST:,} that it takes to choose inputs"
    return settings["choice_steps"], None


class FittedLearner:
    """With `plays` it is `fqi`, and otherwise `fitted`. Only `export` and TensorBoard logs need torch."""

    def __init__(self, task: Task, setup: Setup, *, plays: bool = False) -> None:
        self.task = task
        self.setup = setup
        self.position = 0  # the latest that `Fitting.run` has yielded
        self.logger: Any = None
        steps = setup.settings["steps"]
        rng = np.random.default_rng(task.seed)
        width = task.observation_space.low.size
        source = Play(task.make_vec, steps, rng, width) if plays else WholePaths(task.paths, steps)
        choice_steps, self.skipped = _plan_choice(setup.settings, task, plays)
        settings = setup.settings | {"choice_steps": choice_steps}
        self.fitting = Fitting(source, settings, rng, chooses=not self.skipped, width=width)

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
        layers = self.fitting.regression.q_network()
        return Network(layers, self.setup.settings["activation"], self.task.observation, self.setup.label)

    def weights(self) -> Weights:
        return dqn_weights(self.fitting.regression.q_network())

    def export(self) -> bytes:
        from sdsp_agents.learners.sb3.export import as_dqn

        return as_dqn(self, self.task, self.setup.settings)

    def chosen_inputs(self) -> tuple[list[str], Choice]:
        assert self.setup.label, "only the label knows the columns' names"
        names = features(self.setup.label, self.task.observation)
        evidence = [
            Evidence(
                [names[column] for column in found.given],
                {names[column]: round(z, 2) for column, z in found.z.items()},
                found.verdict,
                None if found.column is None else names[found.column],
            )
            for found in self.fitting.rounds or []
        ]
        skipped = self.skipped
        if not skipped and self.fitting.rounds is None:
            skipped = "training was stopped before the inputs were chosen"
        choice = Choice(self.setup.settings["least_z"], evidence, skipped)
        return [names[column] for column in self.fitting.columns], choice
