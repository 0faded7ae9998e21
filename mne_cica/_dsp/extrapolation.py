"""Continuing a signal beyond its ends, so that filtering leaves no edge artefacts.

Zeros or a mirror image would break the phase of a rhythm such as mains, and a spatial
filter would ring at the break. This is the best linear prediction (kriging) under the
spectrum of the fitted data. Being linear and the same for all channels, it commutes
with averaging epochs and with mixing channels.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, linalg

from .peaks import background, summits

# The most seconds, and samples, from which a prediction is made.
_CONTEXT = 0.5
_MAX_CONTEXT = 1024
# A prediction is an offset, a few rhythms and lines, and a quick decay.
_PATTERNS = 48
# A peak this many times above its surroundings is a line, taken to be so wide in Hz.
_LINE_RATIO, _LINE_WIDTH = 10.0, 0.55
# Drift is measured over this many times the context, so that rhythms do not count.
_DRIFT_CONTEXTS = 4


class Extrapolator:
    """Predict up to ``reach`` samples on either side of a signal.

    Parameters
    ----------
    spectrum : ndarray, shape (2, n)
        Frequencies in Hz and the power there.
    sfreq : float
        The sampling rate of the signals to continue.
    reach : int
        The longest prediction.
    exact : bool
        If False, long predictions keep only their main patterns, which is quicker.
    """

    def __init__(
        self, spectrum: np.ndarray, sfreq: float, reach: int, exact: bool = True
    ) -> None:
        self.context = int(np.clip(_CONTEXT * sfreq, 2, _MAX_CONTEXT))
        self._reach, self._exact = reach, exact
        self._predictor = lru_cache(maxsize=8)(self._make_predictor)
        freqs, power = spectrum
        n_fft = fft.next_fast_len(max(4 * (self.context + reach), int(16 * sfreq)))
        # Other data may have power where the fitted ones had none, and a predictor
        # amplifies what it does not expect. A floor bounds that gain.
        floor = max(np.median(power), 1e-3 * power.mean())
        power = np.interp(fft.rfftfreq(n_fft, 1 / sfreq), freqs, power, right=0)
        self._covariance = fft.irfft(np.maximum(power, floor), n_fft)

    def after(self, data: np.ndarray, n: int, sloping: bool = False) -> np.ndarray:
        """Return the ``n`` samples that follow (..., n_times) data.

        If ``sloping``, the drift of the last seconds goes on as a straight line.
        """
        known = min(data.shape[-1], self.context)
        weights, patterns = self._predictor(known)
        future = _times(_times(data[..., -known:], weights), patterns[:, :n])
        if sloping and data.shape[-1] >= (count := _DRIFT_CONTEXTS * self.context):
            times = np.arange(count + n) - (count - 1) / 2
            slope = data[..., -count:] @ times[:count] / (times[:count] @ times[:count])
            missed = (
                times[count:] - times[count - known : count] @ weights @ patterns[:, :n]
            )
            future += slope[..., np.newaxis] * missed
        return future

    def before(self, data: np.ndarray, n: int, sloping: bool = False) -> np.ndarray:
        """Return the ``n`` samples that precede the data."""
        start = data[..., : _DRIFT_CONTEXTS * self.context]
        return self.after(start[..., ::-1], n, sloping)[..., ::-1]

    def _make_predictor(self, known: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the factors of the matrix from known to predicted samples."""
        covariance = self._covariance
        targets = linalg.hankel(
            covariance[1 : known + 1], covariance[known : known + self._reach]
        )[::-1]
        patterns = targets if self._exact else _row_space(targets)
        targets = np.eye(known) if self._exact else targets @ patterns.T
        weights = np.linalg.solve(
            linalg.toeplitz(covariance[:known]),
            np.column_stack([targets, np.ones(known)]),
        )
        weights, offset = weights[:, :-1], weights[:, -1:]
        # Weights that sum to one continue a constant offset exactly.
        missing = 1 - weights.sum(axis=0) @ patterns
        return np.hstack([weights, offset / offset.sum()]), np.vstack(
            [patterns, missing]
        )


def sharpen_lines(freqs: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Return a spectrum, (2, n), with the lines that short Hann windows blur restored.

    A prediction keeps a tone going for the inverse of the width of its peak.
    """
    if len(freqs) < 8 or (spacing := freqs[1]) <= _LINE_WIDTH:
        return np.array([freqs, power])
    level = background(power)
    peaks = summits(power, _LINE_RATIO * level)
    fine = np.arange(0, freqs[-1], _LINE_WIDTH / 4)
    rest, lines = power.copy(), np.zeros(len(fine))
    for peak in peaks[peaks >= 3]:
        lobe = slice(peak - 3, peak + 4)
        excess = (power - level)[lobe].clip(0)
        centre = excess @ freqs[lobe] / excess.sum()
        shape = np.exp(-(((fine - centre) / _LINE_WIDTH * 2) ** 2))
        lines += shape / (shape.sum() * fine[1] + 1e-300) * excess.sum() * spacing
        rest[lobe] -= excess
    return np.array([fine, np.interp(fine, freqs, rest.clip(0)) + lines])


def _row_space(matrix: np.ndarray) -> np.ndarray:
    """Return orthonormal rows that span most of those of a matrix."""
    sketch = np.random.default_rng(0).standard_normal((_PATTERNS, len(matrix)))
    return np.linalg.qr((sketch @ matrix).T)[0].T


def _times(data: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Multiply along the last axis, in one product."""
    rows = np.ascontiguousarray(data).reshape(-1, len(matrix))
    return (rows @ np.ascontiguousarray(matrix)).reshape(*data.shape[:-1], -1)
