"""Comparing two sets of trials in many variables, of which the best is then chosen.

``values`` is always (n_trials, n_variables) in order of time, and ``first`` marks the
trials of the first set.
"""

import numpy as np
from scipy import fft, special

# The noise of successive trials is white, or white plus a first-order autoregression:
# the shares of the variance that the latter may have, and its coefficients.
_SHARES, _COEFFICIENTS = (0.15, 0.4, 0.7, 0.95), (0.5, 0.8, 0.95, 0.99)
# The prior probability of white noise. More gains power for conditions that come in
# blocks, and lets more drift pass for an effect.
_WHITE = 0.2
_N_FOLDS, _N_REPEATS = 5, 10
# Permutations are tested in batches of this many, to bound the memory.
_BATCH = 250
_TINY = 1e-30


def d_prime(values: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Return the difference of the means over the root of the mean variance."""
    return _difference(values, first) / _spread(values, first)


def held_out_effects(
    values: np.ndarray, first: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return the d′ in held-out trials of the variable that ranks first, second, ...

    It is positive if it has the sign that it had in the trials that ranked it.
    """
    n_folds = min(_N_FOLDS, first.sum(), (~first).sum())
    folds, effects = np.empty(len(first), int), []
    for _ in range(_N_REPEATS):
        for own in (first, ~first):
            folds[own] = rng.permutation(own.sum()) % n_folds
        for held in folds == np.arange(n_folds)[:, np.newaxis]:
            seen = values[~held], first[~held]
            ranking = d_prime(*seen)
            # A fold has too few trials for a variance of its own.
            effect = _difference(values[held], first[held]) / _spread(values, first)
            effects.append((effect * np.sign(ranking))[np.argsort(-np.abs(ranking))])
    return np.mean(effects, axis=0)


def max_t_test(
    values: np.ndarray, first: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return two-sided p-values for equal means, corrected over the variables.

    The test is exact if the sets were assigned at random. If they come in blocks, it is
    as good as the model of serial correlation in its statistic.
    """
    values = values - values.mean(axis=0)
    observed, reached = _tail(values, first[np.newaxis])[0], np.ones(values.shape[1])
    for done in range(0, count, _BATCH):
        labels = rng.permuted(np.tile(first, (min(_BATCH, count - done), 1)), axis=1)
        best = _tail(values, labels).min(axis=1, keepdims=True)
        reached += (best <= observed * (1 + 1e-9)).sum(axis=0)
    return reached / (count + 1)


def _tail(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the uncorrected tail probability of each variable under each labelling.

    It is that of a t-test by generalised least squares, averaged over the models of the
    noise by their posterior probability. The cosine transform makes every stationary
    covariance nearly diagonal, and its first term takes the mean.
    """
    labels, dof = labels.astype(float), len(values) - 2
    x, y = fft.dct(labels, norm="ortho")[:, 1:], fft.dct(values.T, norm="ortho").T[1:]
    unequal, welch_dof = _welch(values, labels)
    evidence, tails = [], []
    for prior, noise in _noise_models(len(values)):
        xx = (x**2 @ (1 / noise))[:, np.newaxis]
        explained = (x @ (y / noise[:, np.newaxis])) ** 2 / xx
        left = np.maximum((1 / noise) @ y**2 - explained, _TINY)
        restricted = dof * np.log(left) + np.log(noise).sum() + np.log(xx)
        evidence.append(np.log(prior) - restricted / 2)
        # Wallace's normal approximation to Student's t is far quicker than its tail.
        t_squared = unequal * dof * explained / left
        squared = (welch_dof - 0.5) * np.log1p(t_squared / welch_dof)
        tails.append(special.erfc(np.sqrt(squared / 2)))
    return (special.softmax(evidence, axis=0) * tails).sum(axis=0)


def _noise_models(n_trials: int) -> list[tuple[float, np.ndarray]]:
    """Return the prior probability and the spectrum of each model of the noise."""
    cosines = np.cos(np.pi * np.arange(1, n_trials) / n_trials)
    drifting = [
        1 - share + share * (1 - rho**2) / (1 - 2 * rho * cosines + rho**2)
        for share in _SHARES
        for rho in _COEFFICIENTS
    ]
    white = (_WHITE, np.ones(n_trials - 1))
    return [white, *(((1 - _WHITE) / len(drifting), spectrum) for spectrum in drifting)]


def _welch(values: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the pooled variance of a difference over Welch's, and his freedom."""
    both = np.array([labels, 1 - labels])
    sizes = both.sum(axis=-1, keepdims=True)
    squares = (both @ values**2 - (both @ values) ** 2 / sizes).clip(_TINY)
    pooled = squares.sum(axis=0) / (len(values) - 2) * (1 / sizes).sum(axis=0)
    variances = squares / (sizes * (sizes - 1))
    shares = variances / variances.sum(axis=0)
    return pooled / variances.sum(axis=0), 1 / (shares**2 / (sizes - 1)).sum(axis=0)


def _difference(values: np.ndarray, first: np.ndarray) -> np.ndarray:
    return values[first].mean(axis=0) - values[~first].mean(axis=0)


def _spread(values: np.ndarray, first: np.ndarray) -> np.ndarray:
    variances = [values[own].var(axis=0, ddof=1) for own in (first, ~first)]
    return np.sqrt(np.mean(variances, axis=0) + _TINY)
