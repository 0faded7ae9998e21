"""Complex data held as *planes*, and the linear algebra on them.

Planes are a real array (..., n_planes, n_rows, n_frames) with the real and, unless the
data are real, the imaginary part. Element-wise work then runs on contiguous real rows,
which NumPy vectorises far better than interleaved complex numbers.
"""

import numpy as np
from numpy.typing import DTypeLike

# Frames converted to double precision at a time.
_CHUNK = 2048


def adjoint(matrices: np.ndarray) -> np.ndarray:
    """Return the conjugate transposes; a view if they are real."""
    return matrices.conj().swapaxes(-1, -2)


def diagonal(matrices: np.ndarray) -> np.ndarray:
    """Return the diagonals of a stack of matrices."""
    return matrices.diagonal(axis1=-2, axis2=-1)


def unit_rows(matrices: np.ndarray, axis: int = -1) -> np.ndarray:
    """Scale rows, or with ``axis=-2`` columns, to unit norm; zeros stay zero."""
    norms = np.linalg.norm(matrices, axis=axis, keepdims=True)
    return matrices / np.maximum(norms, np.finfo(norms.dtype).tiny)


def real_if_so(matrices: np.ndarray) -> np.ndarray:
    """Drop an imaginary part that is zero, which halves the work on planes."""
    return matrices if matrices.imag.any() else matrices.real


def as_real_matrix(matrices: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """Return matrices that act on stacked planes as complex ones do on complex data."""
    if not np.iscomplexobj(matrices):
        return matrices.astype(dtype)
    n_bands, m, n = matrices.shape
    out = np.empty((n_bands, 2 * m, 2 * n), dtype)
    out[:, :m, :n] = out[:, m:, n:] = matrices.real
    out[:, m:, :n] = matrices.imag
    np.negative(out[:, m:, :n], out=out[:, :m, n:])
    return out


def from_stacked(products: np.ndarray) -> np.ndarray:
    """Turn the products of stacked planes, ``[a; b] [c; d]^T``, into ``x y^H``."""
    real, imag = np.split(products, 2, axis=-2)
    n = real.shape[-2]
    return real[..., :n] + imag[..., n:] + 1j * (imag[..., :n] - real[..., n:])


def multiply(matrix: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Apply the output of :func:`as_real_matrix` to planes."""
    n_bands, _, n, n_frames = planes.shape
    if matrix.shape[-1] == n:
        return matrix[:, np.newaxis] @ planes
    product = matrix @ planes.reshape(n_bands, 2 * n, n_frames)
    return product.reshape(n_bands, 2, -1, n_frames)


def to_planes(data: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """Turn (n, n_frames) data into (n_planes, n, n_frames)."""
    return np.array([data.real, data.imag] if np.iscomplexobj(data) else [data], dtype)


def transform(matrix: np.ndarray, planes: np.ndarray, out: np.ndarray) -> None:
    """Multiply one band by a matrix in double precision; ``out`` may be ``planes``."""
    real = as_real_matrix(matrix[np.newaxis], np.float64)
    for first in range(0, planes.shape[-1], _CHUNK):
        chunk = planes[np.newaxis, ..., first : first + _CHUNK].astype(np.float64)
        out[..., first : first + _CHUNK] = multiply(real, chunk)[0]


def covariance(planes: np.ndarray) -> np.ndarray:
    """Return the mean of ``x x^H`` over one band, in double precision."""
    n_planes, n, n_frames = planes.shape
    total = np.zeros((n_planes * n, n_planes * n))
    for first in range(0, n_frames, _CHUNK):
        chunk = planes[..., first : first + _CHUNK].astype(np.float64)
        stacked = chunk.reshape(len(total), -1)
        total += stacked @ stacked.T
    return (total if n_planes == 1 else from_stacked(total)) / n_frames


def band_means(layers: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Average the successive layers, along the first axis, that make up each band."""
    if len(layers) == len(depths):
        return layers
    return np.array([band.mean(axis=0) for band in split_bands(layers, depths)])


def split_bands(layers: np.ndarray, depths: np.ndarray) -> list[np.ndarray]:
    """Return views of the layers of each band."""
    return np.split(layers, depths.cumsum()[:-1])


def join_layers(layers: np.ndarray) -> np.ndarray:
    """Lay one band's layers end to end, as (n_planes, n_rows, n_frames)."""
    return layers[0] if len(layers) == 1 else np.concatenate(layers, axis=-1)
