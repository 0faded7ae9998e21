"""Finding offsets and drift that dwarf the signal on top of them.

Electrodes drift by millivolts, and even a little of that leaks past the edge of a
window or a filter. A trend that is no larger than the signal is part of the signal, so
ordinary data are left exactly as they are.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import get_blas_funcs
from scipy.signal import savgol_filter

# Over a second or two a cubic follows drift to well under a microvolt.
_DEGREE = 3
# A trend begins to count as drift, and counts in full, at these multiples of the scale.
_BEGINS, _FULL = 3.0, 5.0


def polynomial_drift(
    data: np.ndarray,
    scale: np.ndarray | None = None,
    *,
    margin: int = 0,
    sloping: bool = False,
) -> np.ndarray | None:
    """Return those terms of a short stretch's trend that are drift; None if none is.

    Parameters
    ----------
    data : ndarray, shape (..., n_channels, n_times)
        The channels of each stretch are judged together.
    scale : ndarray, shape (n_channels,) | None
        Their usual amplitudes. None takes what the whole trend leaves of them.
    margin : int
        The samples by which to continue the drift at both ends.
    sloping : bool
        Whether the level and the slope count as drift however small they are.
    """
    n = data.shape[-1]
    times = (np.arange(-margin, n + margin) - (n - 1) / 2) / n
    powers = np.vander(times, min(_DEGREE + 1, n), increasing=True)
    basis, triangle = np.linalg.qr(powers[margin : margin + n])
    terms = data @ basis
    if scale is None:
        total = np.einsum("...t,...t->...", data, data)
        left = np.maximum(total - (terms**2).sum(axis=-1), np.finfo(float).eps * total)
        scale = np.sqrt(left / n)
    relative = terms / np.where(scale > 0, scale, np.inf)[..., np.newaxis]
    size = np.sqrt((relative**2).mean(axis=-2, keepdims=True) / n)
    weights = np.interp(size, (_BEGINS, _FULL), (0, 1))
    if sloping:
        weights[..., :2] = 1
    if not weights.any():
        return None
    return (terms * weights) @ np.linalg.solve(triangle.T, powers.T)


def smooth_trend(data: np.ndarray, window: int) -> np.ndarray:
    """Return the cubic that fits best around each sample, also near the ends."""
    window = min(window | 1, data.shape[-1] - 1 + data.shape[-1] % 2)
    if window <= _DEGREE:
        return np.broadcast_to(data.mean(axis=-1, keepdims=True), data.shape)
    # The filter's coefficients are not exact enough for an offset of millivolts.
    level = data[..., :1]
    return level + savgol_filter(data - level, window, _DEGREE)


def levels(data: np.ndarray, window: int) -> np.ndarray:
    """Return the mean of each whole window, or of all the data if they are shorter."""
    return _blocks(data, window).mean(axis=-1)


def local_scale(signal: np.ndarray, window: int) -> float:
    """Return the RMS of a signal about the trend within each window."""
    blocks = _blocks(signal - signal[0], window)
    return float(np.sqrt(np.mean(without_polynomial(blocks, _DEGREE) ** 2)))


def without_polynomial(
    data: np.ndarray, degree: int, overwrite: bool = False
) -> np.ndarray:
    """Return (..., n_times) data less the polynomial that fits each row best."""
    rows = data.reshape(-1, data.shape[-1])
    basis = _polynomials(data.shape[-1], degree)
    basis = basis.astype(np.result_type(rows, np.float32), copy=False)
    rows = rows if overwrite else rows.copy()
    return subtract_product(rows, rows @ basis.T, basis).reshape(data.shape)


def subtract_product(
    data: np.ndarray, left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    """Return ``data - left @ right``, in place if the data are C-contiguous."""
    # BLAS subtracts as it multiplies, which spares an array of the size of the data.
    gemm = get_blas_funcs("gemm", (data,))
    return gemm(-1.0, right.T, left.T, 1.0, data.T, overwrite_c=True).T


@lru_cache(maxsize=4)
def _polynomials(n: int, degree: int) -> np.ndarray:
    """Return orthonormal rows that span the polynomials on ``n`` samples."""
    values = np.polynomial.legendre.legvander(np.linspace(-1, 1, n), degree)
    return np.ascontiguousarray(np.linalg.qr(values)[0].T)


def _blocks(data: np.ndarray, window: int) -> np.ndarray:
    window = min(window, data.shape[-1])
    count = data.shape[-1] // window
    return data[..., : count * window].reshape(*data.shape[:-1], count, window)
