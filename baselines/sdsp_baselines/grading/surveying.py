"""Ask a policy about every state of the plane."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdsp_baselines.grading.own_env import Decisions
from sdsp_baselines.grading.raw import PlaneHistories
from sdsp_baselines.grading.simulation import play_as_user
from sdsp_baselines.grading.state_plane import Plane, plane
from sdsp_baselines.policies import Player
from sdsp_gym.problem import Array

PICTURED = 1000  # episodes of an agent that must be played


class View(NamedTuple):
    """The answers after one history. Where the policy was not `asked`, its chance is 0. All views' weights sum to 1."""

    chance: Array
    asked: Array
    weight: Array


@dataclass(frozen=True)
class Survey:
    """A policy's chance of accepting in every state. The structure check and the picture both read it.

    An agent that must be played has no such chance. Then `chance` is all 0, and `played` has some of its decisions.
    One that sees the raw history has a view for each of its `histories`, and is asked only where they can occur.
    """

    plane: Plane
    views: tuple[View, ...]
    sees_history: bool
    played: Decisions | None = None
    histories: PlaneHistories | None = None

    @cached_property
    def chance(self) -> Array:
        """After the typical history. Where that has too few candidates who could have been hired, after another."""
        chance = self.views[-1].chance
        for view in reversed(self.views[:-1]):
            chance = np.where(view.asked, view.chance, chance)
        return chance

    @cached_property
    def asked(self) -> Array:
        return np.asarray(np.any([view.asked for view in self.views], axis=0))


def survey(player: Player) -> Survey:
    grid = plane(player.problem)
    shape = grid.weight.shape
    everywhere = np.ones(shape, dtype=bool)
    if player.played:
        decisions = next(play_as_user(player, PICTURED, 0, 5.0))
        return Survey(grid, (View(np.zeros(shape), everywhere, grid.weight),), False, decisions)
    if player.mode == "raw":
        histories = PlaneHistories(grid)
        return Survey(grid, _raw_views(player, grid, histories), True, histories=histories)
    chance = player.chance(grid.states(player.reads)).reshape(shape)
    return Survey(grid, (View(chance, everywhere, grid.weight),), player.mode == "history")


def _raw_views(player: Player, grid: Plane, histories: PlaneHistories) -> tuple[View, ...]:
    """As in the plane, a decision counts once for each number of hires that its history could have left."""
    shape = (histories.number, *grid.weight.shape)
    chance = np.zeros(shape)
    asked = np.zeros(shape, dtype=bool)
    at = histories.at
    for number in range(histories.number):
        chance[number].flat[at], asked[number].flat[at] = histories.of(number, at).ask(player)
    weight = asked * grid.weight[0]
    weight /= max(weight.sum(), 1e-300)
    return tuple(map(View, chance, asked, weight))
