"""Covariances between a signal and its delayed copies."""

from collections.abc import Iterable, Sequence

import numpy as np

# Samples per product, few enough to stay in the cache over all lags.
_CHUNK = 4096


def lagged_products(
    data: np.ndarray, lags: Sequence[int] | np.ndarray, n_first: int, step: int = 1
) -> np.ndarray:
    """Sum ``x(t) x(t + lag).T`` over ``t < n_first``, as far as the data reach.

    Parameters
    ----------
    data : ndarray, shape (n, n_times)
        One continuous stretch.
    lags : sequence of int
        In samples, not negative.
    n_first : int
        The number of samples that may be the earlier one of a pair.
    step : int
        Take only every ``step``-th of them.

    Returns
    -------
    products : ndarray, shape (n_lags, n, n)
        The sums.
    """
    products = np.zeros((len(lags), len(data), len(data)))
    samples = np.ascontiguousarray(data.T)
    for start in range(0, n_first, _CHUNK * step):
        stop = min(start + _CHUNK * step, n_first)
        for product, lag in zip(products, lags, strict=True):
            later = samples[start + lag : stop + lag : step]
            product += samples[start:stop:step][: len(later)].T @ later
    return products


def lagged_covariances(
    blocks: Iterable[tuple[np.ndarray, int]],
    lags: Sequence[int] | np.ndarray,
    step: int = 1,
) -> np.ndarray:
    """Average the lagged products of centred data, and make them symmetric.

    Parameters
    ----------
    blocks : iterable of tuple
        ``data`` and ``n_first`` as in :func:`lagged_products`. No pair of samples
        is formed across two blocks.
    lags : sequence of int
        In samples, not negative. Each must be shorter than the longest block.
    step : int
        Take only every ``step``-th pair.

    Returns
    -------
    covariances : ndarray, shape (n_lags, n, n)
        One symmetric matrix per lag.
    """
    total, counts = np.zeros((len(lags), 1, 1)), np.zeros(len(lags))
    for data, n_first in blocks:
        total = total + lagged_products(data, lags, n_first, step)
        counts += np.ceil(np.clip(data.shape[1] - np.asarray(lags), 0, n_first) / step)
    return (total + total.swapaxes(1, 2)) / (2 * counts[:, np.newaxis, np.newaxis])
