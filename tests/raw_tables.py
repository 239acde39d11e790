"""Comparing two samples of raw tables."""

import numpy as np
from scipy import stats

SEEN, ARRIVAL, HAS_LEFT, DEPARTURE, INVERSE_RANK = range(5)


def same_law(ours, theirs):
    """The least p-value of a chi-squared test on the joint law of the columns, and of a test on each one's mean."""
    both = np.r_[ours, theirs].round(5)
    error = both.std(axis=0) * np.sqrt(1 / len(ours) + 1 / len(theirs)) + 1e-6
    by_mean = 2 * stats.norm.sf(np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) / error)
    bins = [np.searchsorted(np.unique(np.quantile(x, np.arange(1, 6) / 6)), x) for x in both.T]
    group = np.ravel_multi_index(bins, [6] * len(bins))
    table = np.array([np.bincount(part, minlength=group.max() + 1) for part in np.split(group, [len(ours)])])
    rare = table.sum(axis=0) < 30
    table = np.c_[table[:, ~rare], table[:, rare].sum(axis=1)]
    return min(stats.chi2_contingency(table[:, table.any(axis=0)]).pvalue, *by_mean)


def joint_statistics(time, tables, earlier):
    """Groups of numbers, each with a row for each table. `earlier` is the time of the episode's first decision."""
    seen, arrival, has_left, departure, inverse_rank = np.moveaxis(tables.astype(float), 2, 0)
    count = seen.sum(axis=1).astype(int)
    rows = np.arange(count.size)
    best = inverse_rank.argmax(axis=1)
    second = np.abs(inverse_rank - 0.5).argmin(axis=1)
    somebody = (np.random.default_rng(99).random(count.size) * count).astype(int)
    after_best = np.minimum(best + 1, count - 1)
    before_best = np.maximum(best - 1, 0)
    is_record = (inverse_rank == np.maximum.accumulate(inverse_rank, axis=1)) & (seen > 0)
    seen_earlier = np.minimum((seen * (arrival <= earlier[:, None] + 1e-7)).sum(axis=1).astype(int), count - 1)

    def row_of(who):
        stay = (departure - arrival)[rows, who] * has_left[rows, who]
        return np.c_[time - arrival[rows, who], stay, inverse_rank[rows, who]]

    return {
        "the first": row_of(0),
        "the newest": row_of(count - 1),
        "somebody": row_of(somebody),
        "after the best": row_of(after_best),
        "before the best": row_of(before_best),
        "the second best": np.c_[second, best, count],
        "neighbours": np.c_[arrival[rows, after_best] - arrival[rows, best], arrival[rows, before_best], count],
        "departures": np.c_[time, count, has_left.sum(axis=1)],
        "shares": np.c_[has_left.sum(axis=1) / count, (departure - arrival * has_left).sum(axis=1) / count],
        "sums": np.c_[arrival.sum(axis=1) / count, departure.sum(axis=1) / count, time],
        "ranks": np.c_[is_record.sum(axis=1), (np.diff(inverse_rank) > 0).sum(axis=1), inverse_rank[:, 1]],
        "just after the first decision": np.c_[arrival[rows, seen_earlier] - earlier, seen_earlier, earlier],
    }
