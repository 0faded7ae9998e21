"""Clustering in which no model gives two components to a cluster."""

import numpy as np

# A member is a stray if it is less similar than this to the rest, and leaves this many
# times as much of their maps unexplained as they do of each other's.
_CLOSE, _STRAY = 0.9, 4.0


def link(
    similarity: np.ndarray, models: np.ndarray, threshold: float
) -> list[np.ndarray]:
    """Join the most alike groups while their mean similarity reaches the threshold.

    This is average linkage. ``models`` holds the model of each row of ``similarity``.
    Returns the rows of each group of two or more.
    """
    # Minus infinity survives every average, so a forbidden join stays forbidden.
    between = np.where(models[:, np.newaxis] == models, -np.inf, similarity)
    groups = [[row] for row in range(len(models))]
    best = between.max(axis=1, initial=-np.inf)
    while best.max(initial=-np.inf) >= threshold:
        kept = best.argmax()
        gone = between[kept].argmax()
        # An average cannot rise, so only rows that were nearest to these two change.
        stale = (between[[kept, gone]].max(axis=0) >= best) & (best >= threshold)
        stale[[kept, gone]] = True
        sizes = len(groups[kept]), len(groups[gone])
        joined = np.average(between[[kept, gone]], axis=0, weights=sizes)
        between[kept] = between[:, kept] = joined
        between[gone] = between[:, gone] = -np.inf
        best[stale] = between[stale].max(axis=1)
        groups[kept], groups[gone] = groups[kept] + groups[gone], []
    return [np.sort(group) for group in groups if len(group) > 1]


def drop_strays(similarity: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Return a group without members that are far from an otherwise tight cluster.

    A person who lacks a source often has some other map that passes the threshold.
    """
    while len(group) > 2:
        alike = mean_similarities(similarity, group)
        rest = np.delete(group, alike.argmin())
        typical = np.median(mean_similarities(similarity, rest))
        if alike.min() >= _CLOSE or 1 - alike.min() ** 2 <= _STRAY * (1 - typical**2):
            break
        group = rest
    return group


def mean_similarities(similarity: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Return each member's mean similarity to the others; NaN if there are none."""
    if len(group) < 2:
        return np.full(len(group), np.nan)
    within = similarity[np.ix_(group, group)]
    return (within.sum(axis=1) - np.diag(within)) / (len(group) - 1)
