"""Stationary Gaussian noise with the spectrum of a signal."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft


def fit_autoregression(segments: np.ndarray, order: int) -> np.ndarray:
    """Return the whitening filter (1, a₁, …) of (n_segments, n_times) by Burg's method.

    Unlike a periodogram of short segments, the model keeps narrow peaks narrow and
    steep spectra steep. Both decide how much overlapping frames resemble each other.
    """
    forward = backward = segments - segments.mean()
    floor = 1e-20 * np.vdot(forward, forward)
    coefficients = np.ones(1)
    for _ in range(order):
        forward, backward = forward[:, 1:], backward[:, :-1]
        energy = _inner(forward, forward) + _inner(backward, backward)
        if energy <= floor:  # the signal is predicted to within rounding
            break
        k = -2 * _inner(forward, backward) / energy
        forward, backward = forward + k * backward, backward + k * forward
        coefficients = np.append(coefficients, 0)
        coefficients = coefficients + k * coefficients[::-1]
    return coefficients


def simulate_autoregression(
    coefficients: np.ndarray, n_times: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw the process, at unit variance, in the frequency domain: no transient."""
    n_fft = next_fast_len(n_times, real=True)
    response = np.abs(rfft(coefficients, n_fft))
    response = np.maximum(response, np.finfo(float).eps * response.max())
    spectrum = rng.standard_normal(2 * len(response)).view(complex) / response
    spectrum[0] = 0
    signal = irfft(spectrum, n_fft)[:n_times]
    return signal / signal.std()


def _inner(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.einsum("ij,ij->", a, b))
