"""With no warning: the decisions that follow a record's arrival, while he stays and is still the best so far."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdsp_gym.episodes.variates import arrived
from sdsp_gym.problem import SAME_TIME, Array, Problem, as_decimal, review_ages, review_time


class Stays(NamedTuple):
    """One entry for each record who has a decision."""

    arrival: Array
    reviews: Array  # how many decisions follow his first
    most: Array  # the count just before the next record arrives
    quantile: Array  # F at his latest decision
    next_quantile: Array  # F when the next record arrives


def count_reviews(problem: Problem, arrival: Array, wait: Array, bests: Array, outstays: Array) -> Array:
    """How many reviews each record has: as many as fit in his wait, and before the next record arrives.

    He is there at the instant he leaves, but no longer the best at the instant that the next record arrives.
    The best of each episode, at the indices `bests`, has one more at t = 1 if he `outstays` the horizon.
    """
    room = np.empty(arrival.size)
    np.subtract(arrival[1:], arrival[:-1], out=room[:-1])
    room[bests] = 1 - arrival.take(bests)
    room -= 2 * SAME_TIME
    np.minimum(room, wait, out=room)
    room += SAME_TIME
    room /= problem.review
    reviews = room.astype(np.int16)
    reviews[bests] += outstays & (arrival.take(bests) < 1)
    return reviews


def review(
    problem: Problem, rng: np.random.Generator, stays: Stays, number: Array, count: Array
) -> tuple[Array, Array, Array, Array]:
    """Each record's review of this number, given the count at the one before: its time, count, time waited and F."""
    age = review_ages(problem.review).take(number)
    time = review_time(problem, stays.arrival, age)
    at_end = (time >= 1 - SAME_TIME).nonzero()[0]
    time[at_end] = 1.0
    age[at_end] = as_decimal(1 - stays.arrival.take(at_end))
    now = problem.arrival.cdf(time)
    count = count + arrived(rng, stays.most - count, stays.quantile, now, stays.next_quantile)
    return time, count, age, now


def every_review(
    problem: Problem, rng: np.random.Generator, stays: Stays, count: Array, firsts: Array
) -> tuple[Array, Array, Array]:
    """The time, count and time waited of all decisions. Each record's begin at his index in `firsts`."""
    size = firsts[-1] + stays.reviews[-1] + 1
    times = np.empty(size)
    counts = np.empty(size, dtype=np.int64)
    ages = np.zeros(size)
    times[firsts] = stays.arrival
    counts[firsts] = count
    # With the longest stays first, those who have a review of any given number are a slice.
    order = np.flatnonzero(stays.reviews)
    order = order.take(np.argsort(-stays.reviews.take(order), kind="stable"))
    stays = Stays(*(column.take(order) for column in stays))
    count = count.take(order)
    at = firsts.take(order)
    # For each number from 1 up, how many records have at least that many reviews.
    at_least = np.cumsum(np.bincount(stays.reviews)[:0:-1])[::-1]
    for number, going in enumerate(at_least.tolist(), 1):
        stays = Stays(*(column[:going] for column in stays))
        at = at[:going] + 1
        times[at], count, ages[at], now = review(problem, rng, stays, np.full(going, number), count[:going])
        counts[at] = count
        stays = stays._replace(quantile=now)
    return times, counts, ages
