"""Backward induction over whole histories, in exact fractions. It assumes none of the paper's theorems."""

from collections import defaultdict
from fractions import Fraction
from itertools import product
from math import prod

import numpy as np

import literal


def _shares(number):
    """`number` is n, or maps each n to a weight."""
    weights = number if isinstance(number, dict) else {number: 1}
    return {n: Fraction(weight, sum(weights.values())) for n, weight in weights.items()}


def induct(number, arrivals, waits):
    """`arrivals` and `waits` map times to weights. Returns the optimum, and (t, k, accept, reject) for each history
    in which the best so far is leaving. The chooser knows all that has happened, but not n, and may hire anyone
    present.
    """
    kinds = [
        ((a, min(a + w, 1)), Fraction(p * q, sum(arrivals.values()) * sum(waits.values())))
        for (a, p), (w, q) in product(arrivals.items(), waits.items())
    ]
    # A world lists each candidate's (arrival, departure), best first.
    worlds = [
        ([stay for stay, _ in picks], share * prod(p for _, p in picks))
        for n, share in _shares(number).items()
        for picks in product(kinds, repeat=n)
    ]
    times = sorted({time for stay, _ in kinds for time in stay})
    states = []

    def value(possible, step):
        if step == len(times):
            return 0
        now, histories, total = times[step], defaultdict(list), 0
        for stays, chance in possible:
            seen = tuple((a, d if d <= now else None) for a, d in stays if a <= now)
            histories[seen].append((stays, chance))
        for seen, alike in histories.items():
            mass, reject = sum(chance for _, chance in alike), value(alike, step + 1)
            # Hiring anyone but the best so far wins nothing. He wins if the best of all has come.
            is_present = bool(seen) and seen[0][1] in (None, now)
            accept = sum(chance for stays, chance in alike if stays[0][0] <= now) if is_present else 0
            if seen and seen[0][1] == now:
                states.append((now, len(seen), accept / mass, reject / mass))
            total += max(accept, reject)
        return total

    return value(worlds, 0), states


def policy_value(number, arrivals, waits, policy, **rules):
    """The mean over every world. `arrivals` and `waits` list equally likely times."""
    kinds = np.array(list(product(arrivals, waits)), dtype=float)
    return sum(float(share) * _mean_win(n, kinds, policy, rules) for n, share in _shares(number).items() if n)


def action_values(number, arrivals, waits, policy, **rules):
    """Maps each (t, k, waited, left) that occurs to the mean wins of rejecting and of accepting, over its worlds."""
    kinds = np.array(list(product(arrivals, waits)), dtype=float)
    sums = defaultdict(lambda: np.zeros(3))
    for n, share in _shares(number).items():
        if n:
            for state, wins in _wins_after(_decisions(n, kinds, rules), policy, rules.get("hires", 1)):
                sums[state] += float(share) / len(kinds) ** n * np.array([*wins, 1])
    return {state: total[:2] / total[2] for state, total in sums.items()}


def _wins_after(found, policy, hires):
    """Each decision's state, and its world's chance of a win after each action. It goes from the last to the first."""
    who = None
    for episode, time, count, is_best, waited, place, _ in reversed(list(zip(*found, strict=True))):
        if who is None or episode != who[0]:
            ahead = [0.0] * (hires + 1)  # by hires left, from the next decision on
        if (episode, place) != who:
            past_him = ahead
        who = episode, place
        here = [0.0]
        for left in range(1, hires + 1):
            reject, accept = ahead[left], is_best + past_him[left - 1]
            yield (time, count, waited, left), (reject, accept)
            here.append(reject + policy(time, count, waited=waited, left=left) * (accept - reject))
        ahead = here


def _mean_win(n, kinds, policy, rules):
    return literal.wins(_decisions(n, kinds, rules), policy, rules.get("hires", 1), len(kinds) ** n).mean()


def _decisions(n, kinds, rules):
    worlds = kinds[np.indices([len(kinds)] * n).reshape(n, -1).T]
    order = np.argsort(worlds[..., 0], axis=1, kind="stable")  # a candidate's number is his quality
    arrival, stay = (np.take_along_axis(worlds[..., i], order, axis=1) for i in (0, 1))
    return literal.decisions_in(arrival, stay, order, rules)
