"""A matrix for each frequency: an instantaneous one, corrected in some bands.

Between two bands the matrices are cross-faded. Since the fades add up to one, the
components' filters add up to the identity, and unlike an inverse STFT the result does
not depend on where the frames fall.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .gains import ramp

# The widest fade at the edge of a range, in Hz.
_EDGE = 1.0
# Finer detail than this, in Hz, is blurred rather than paid for.
_FINEST = 0.05
EVERYTHING = np.array([[0.0, np.inf]])


@dataclass(frozen=True, eq=False)
class Product:
    """The matrix ``left @ right``, in factors if that is cheaper; no left is one."""

    left: np.ndarray | None
    right: np.ndarray

    def __call__(self, data: np.ndarray, gain: np.ndarray | None = None) -> np.ndarray:
        """Multiply (..., n_in, n) data, and each of their columns by a gain."""
        data = self.right @ data
        if gain is not None:
            data *= gain
        return data if self.left is None else self.left @ data

    def __sub__(self, other: Product) -> Product:
        if self.left is None or other.left is None:
            return Product(None, self.right - other.right)
        left = np.hstack([self.left, -other.left])
        return Product(left, np.vstack([self.right, other.right])).cheapest()

    def cheapest(self) -> Product:
        """Return the product multiplied out, if its factors are larger than that."""
        if self.left is None or 2 * len(self.right) < len(self.left):
            return self
        return Product(None, self.left @ self.right)


@dataclass(frozen=True, eq=False)
class Term:
    """One band's part of a response, at the frequencies ``where`` of some grid.

    ``mirror`` is the gain for the complex conjugate of the matrix.
    """

    matrix: Product
    where: slice
    gain: np.ndarray
    mirror: np.ndarray | None = None

    def astype(self, dtype: np.dtype) -> Term:
        """Return the term for the spectra of real data of some precision."""
        kind, left = np.result_type(dtype, np.complex64), self.matrix.left
        matrix = Product(
            left if left is None else left.astype(kind), self.matrix.right.astype(kind)
        )
        return replace(self, matrix=matrix, gain=self.gain.astype(dtype))


@dataclass(frozen=True, eq=False)
class Correction:
    """What takes the place of the instantaneous matrix in one band.

    Attributes
    ----------
    matrix : Product
        The band's own.
    corners : ndarray, shape (4,)
        In Hz: where it begins to act, acts fully, begins to fade, and is gone.
    support : float
        How far, from 0 to 1, it takes that place.
    """

    matrix: Product
    corners: np.ndarray
    support: float


@dataclass(frozen=True, eq=False)
class Response:
    """A real matrix at all frequencies, with corrections that vanish at 0 Hz.

    Attributes
    ----------
    base : Product
        The instantaneous matrix.
    corrections : tuple of Correction
        Those of the bands.
    ranges : ndarray, shape (n_ranges, 2)
        Disjoint ranges in Hz, outside which the response is zero.
    """

    base: Product
    corrections: tuple[Correction, ...]
    ranges: np.ndarray

    def within(self, ranges: np.ndarray) -> Self:
        """Return the response limited to other disjoint ranges as well."""
        low = np.maximum.outer(self.ranges[:, 0], ranges[:, 0]).ravel()
        high = np.minimum.outer(self.ranges[:, 1], ranges[:, 1]).ravel()
        return replace(self, ranges=np.column_stack([low, high])[low < high])

    @property
    def direct(self) -> Product | None:
        """The response at 0 Hz, which acts on each sample alone; None if it is zero."""
        return self.base.cheapest() if (self.ranges[:, 0] <= 0).any() else None

    def is_limited(self, nyquist: float) -> bool:
        """Return whether a range ends between zero and the Nyquist frequency."""
        return any(np.isfinite(ends).any() for *ends, _ in self._edges(nyquist))

    def finest_fade(self, nyquist: float) -> float:
        """Return the width in Hz of the sharpest change; infinite if there is none."""
        widths = [w for *ends, w in self._edges(nyquist) if np.isfinite(ends).any()]
        widths += [np.diff(band.corners)[[0, 2]].min() for band in self.corrections]
        return max(min(widths, default=np.inf), _FINEST)

    def terms(self, grid: np.ndarray, nyquist: float) -> Iterator[Term]:
        """Yield all that the response has beyond :attr:`direct`."""
        mask = self._mask(grid, nyquist)
        yield from _term(self.base.cheapest(), mask - (self.direct is not None))
        for band in self.corrections:
            start, full, fading, gone = band.corners
            first, last = np.searchsorted(grid, [start, gone])
            near = grid[first:last]
            gain = (
                band.support
                * mask[first:last]
                * ramp((near - start) / (full - start)) ** (1 if start else 2)
                * ramp((gone - near) / (gone - fading))
                # A real filter is real at the Nyquist frequency too.
                * ramp((nyquist - near) / (gone - fading))
            )
            if gain.any():
                yield from _term(band.matrix - self.base, gain, first)

    def _edges(self, nyquist: float) -> Iterator[tuple[float, float, float]]:
        """Yield each range below the Nyquist frequency, and the width of its edges."""
        for low, high in self.ranges:
            if low < nyquist:
                width = min(_EDGE, (min(high, nyquist) - low) / 4)
                yield (
                    low if low > 0 else -np.inf,
                    high if high < nyquist else np.inf,
                    width,
                )

    def _mask(self, grid: np.ndarray, nyquist: float) -> np.ndarray:
        mask = np.zeros_like(grid)
        for low, high, width in self._edges(nyquist):
            mask += ramp((grid - low) / width) * ramp((high - grid) / width)
        return mask


@dataclass(frozen=True, eq=False)
class BandsOnly(Response):
    """The response of a model of format version 1, which has no instantaneous part.

    Each band reaches to the next, and the outer ones to the ends of the ranges.
    """

    @property
    def direct(self) -> None:
        """Nothing acts on each sample alone."""
        return None

    def finest_fade(self, nyquist: float) -> float:
        """Return the width in Hz of the sharpest change."""
        edges = Response(self.base, (), self.ranges).finest_fade(nyquist)
        return max(min(edges, self._spacing), _FINEST)

    def terms(self, grid: np.ndarray, nyquist: float) -> Iterator[Term]:
        """Yield the parts of the response."""
        mask, freqs = self._mask(grid, nyquist), self._freqs
        for band, freq in enumerate(freqs):
            gain = mask.copy()
            for other in (*freqs[max(band - 1, 0) : band], *freqs[band + 1 : band + 2]):
                gain *= ramp((grid - other) / (freq - other))
            # A real filter is real at zero and at the Nyquist frequency: a band that
            # reaches either fades there into the mean of itself and its conjugate.
            share = np.zeros_like(grid)
            for end, reached in ((0, gain[0]), (nyquist, gain[-1])):
                if reached > 1e-3:
                    share += 0.5 * ramp(1 - np.abs(grid - end) / self._spacing)
            for term in _term(self.corrections[band].matrix, gain):
                mirror = term.gain * share[term.where] if share.any() else None
                gain = term.gain * (1 - share[term.where])
                yield replace(term, gain=gain, mirror=mirror)

    @property
    def _freqs(self) -> np.ndarray:
        return np.array([band.corners[1] for band in self.corrections])

    @property
    def _spacing(self) -> float:
        return float(np.diff(self._freqs).min()) if len(self._freqs) > 1 else _EDGE


def _term(matrix: Product, gain: np.ndarray, start: int = 0) -> Iterator[Term]:
    """Yield the term of a gain that begins at ``start`` of the grid, unless it is 0."""
    if len(used := np.flatnonzero(gain)):
        first, stop = used[0], used[-1] + 1
        yield Term(matrix, slice(start + first, start + stop), gain[first:stop])


def narrow(
    responses: list[Response],
) -> tuple[list[Response], np.ndarray, np.ndarray]:
    """Return back-projections between the fewest real dimensions, and those.

    Each of the old matrices is ``outputs @ new @ inputs``.
    """
    parts = [m for r in responses for m in (r.base, *(c.matrix for c in r.corrections))]
    outputs = _row_space([m.left.T for m in parts if m.left is not None]).T
    inputs = _row_space([m.right for m in parts])

    def within(matrix: Product) -> Product:
        assert matrix.left is not None
        return Product(outputs.T @ matrix.left, matrix.right @ inputs.T)

    narrowed = [
        replace(
            r,
            base=within(r.base),
            corrections=tuple(
                replace(c, matrix=within(c.matrix)) for c in r.corrections
            ),
        )
        for r in responses
    ]
    return narrowed, outputs, inputs


def _row_space(matrices: list[np.ndarray]) -> np.ndarray:
    """Return real orthonormal rows that span those of some complex matrices."""
    rows = np.vstack(matrices)
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-300)
    _, sizes, axes = np.linalg.svd(np.vstack([rows.real, rows.imag]), False)
    return axes[sizes > 1e-12 * sizes[0]]


def merge_ranges(ranges: np.ndarray) -> np.ndarray:
    """Join the rows of (n, 2) that touch or overlap."""
    merged: list[list[float]] = []
    for low, high in sorted(np.reshape(ranges, (-1, 2)).tolist()):
        if merged and low <= merged[-1][1] + 1e-9:
            merged[-1][1] = max(merged[-1][1], high)
        else:
            merged.append([low, high])
    return np.reshape(merged, (-1, 2))
