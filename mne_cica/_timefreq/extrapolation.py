"""Continuing a signal beyond its ends, so that filtering leaves no edge artefacts.

Zeros or a mirror image would break the phase of a rhythm such as mains, and a spatial
filter would ring at the break. This is the best linear prediction (kriging) under the
spectrum of the fitted data. Being linear and the same for all channels, it commutes
with averaging epochs and with mixing channels.
"""

import numpy as np
from scipy import fft, linalg

# The most seconds, and samples, from which a prediction is made.
_CONTEXT = 0.5
_MAX_CONTEXT = 1024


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
    """

    def __init__(self, spectrum: np.ndarray, sfreq: float, reach: int) -> None:
        self.context = int(np.clip(_CONTEXT * sfreq, 2, _MAX_CONTEXT))
        self._reach = reach
        self._predictors: dict[int, np.ndarray] = {}
        freqs, power = spectrum
        n_fft = fft.next_fast_len(max(4 * (self.context + reach), int(16 * sfreq)))
        # Other data may have power where the fitted ones had none, and a predictor
        # amplifies what it does not expect. A floor bounds that gain.
        floor = max(np.median(power), 1e-3 * power.mean())
        power = np.interp(fft.rfftfreq(n_fft, 1 / sfreq), freqs, power, right=0)
        self._covariance = fft.irfft(np.maximum(power, floor), n_fft)

    def after(self, data: np.ndarray, n: int) -> np.ndarray:
        """Return the ``n`` samples that follow (n_rows, n_times) data."""
        known = min(data.shape[1], self.context)
        if known not in self._predictors:
            if len(self._predictors) > 8:
                self._predictors.clear()
            self._predictors[known] = self._predictor(known)
        return data[:, -known:] @ self._predictors[known][:, :n]

    def before(self, data: np.ndarray, n: int) -> np.ndarray:
        """Return the ``n`` samples that precede the data."""
        return self.after(data[:, : self.context][:, ::-1], n)[:, ::-1]

    def _predictor(self, known: int) -> np.ndarray:
        lags = np.arange(known, 0, -1)[:, np.newaxis] + np.arange(self._reach)
        targets = np.column_stack([self._covariance[lags], np.ones(known)])
        weights = np.linalg.solve(linalg.toeplitz(self._covariance[:known]), targets)
        weights, offset = weights[:, :-1], weights[:, -1:]
        # Weights that sum to one continue a constant offset exactly.
        return weights + offset / offset.sum() * (1 - weights.sum(axis=0))
