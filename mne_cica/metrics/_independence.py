"""Scores of one unmixing matrix, from arrays."""

from typing import NamedTuple

import numpy as np
from scipy.stats import differential_entropy

# Student's t densities to choose from: half the degrees of freedom, and the logarithm
# of a scale relative to the geometric mean of the power. The tails stay heavy, so that
# one artefact among the held-out frames cannot decide a comparison.
_SHAPES, _LOG_SCALES = (
    grid.ravel()
    for grid in np.meshgrid(np.geomspace(0.5, 16, 16), np.arange(-3, 2, 0.05))
)
_BIN, _REACH = 0.1, 20.0


class Dependence(NamedTuple):
    """The mean absolute correlation over all pairs of sources.

    Attributes
    ----------
    correlation : float
        That of the complex values: second order.
    power_correlation : float
        That of their squared magnitudes: fourth order.
    """

    correlation: float
    power_correlation: float


def amari_index(unmixing: np.ndarray, mixing: np.ndarray) -> float:
    """Return how far an unmixing matrix is from undoing a known mixture.

    Parameters
    ----------
    unmixing : ndarray, shape (n_sources, n_channels)
        The estimate.
    mixing : ndarray, shape (n_channels, n_sources)
        The truth.

    Returns
    -------
    index : float
        From 0, if the product is a scaled permutation, to 1 (Amari, Cichocki and
        Yang 1996). Give the sources similar scales.
    """
    unmixing, mixing = _matrix("unmixing", unmixing), _matrix("mixing", mixing)
    if unmixing.shape != mixing.T.shape or (n := len(unmixing)) < 2:
        raise ValueError(
            "unmixing and mixing must have transposed shapes with at least two "
            f"sources, got {unmixing.shape} and {mixing.shape}."
        )
    product = np.abs(unmixing @ mixing)
    excess = sum((product.sum(k) / product.max(k) - 1).sum() for k in (0, 1))
    return float(excess / (2 * n * (n - 1)))


def held_out_likelihood(
    unmixing: np.ndarray, train: np.ndarray, test: np.ndarray
) -> float:
    """Return the log-likelihood of new complex data under independent sources.

    Each source gets a circular Student's t density, whose scale and tails are fitted to
    ``train``. So the result does not depend on the scale of the rows of ``unmixing``,
    and matrices from any method compare fairly.

    Parameters
    ----------
    unmixing : ndarray, shape (n_channels, n_channels)
        The matrix, real or complex. For fewer components, reduce the data first.
    train : ndarray, shape (n_channels, n_train)
        The frames that it was fitted to.
    test : ndarray, shape (n_channels, n_test)
        Frames that do not overlap those.

    Returns
    -------
    likelihood : float
        In nats per frame, including ``2 log|det unmixing|``. It depends on the unit
        of the data; differences between matrices do not.
    """
    volume = _log_volume(unmixing, train=train, test=test)
    fitted, scored = _log_power(unmixing @ train), _log_power(unmixing @ test)
    centre = fitted.mean(axis=1, keepdims=True)
    levels = np.arange(-_REACH, _REACH + _BIN / 2, _BIN)
    bins = ((fitted - centre).clip(-_REACH, _REACH) / _BIN + len(levels) / 2).astype(
        int
    )
    counts = np.array([np.bincount(row, minlength=len(levels)) for row in bins])
    table = _log_student(levels[:, np.newaxis], _SHAPES, _LOG_SCALES)
    best = (counts @ table).argmax(axis=1)[:, np.newaxis]
    density = _log_student(scored, _SHAPES[best], _LOG_SCALES[best] + centre)
    return volume + float(density.mean(axis=1).sum())


def mutual_information_reduction(unmixing: np.ndarray, X: np.ndarray) -> float:
    """Return how much less information the sources share than the channels do.

    This is the measure of Delorme et al. (2012), PLoS ONE 7:e30135, for circular
    complex signals. Entropies come from sample spacings, without a model.

    Parameters
    ----------
    unmixing : ndarray, shape (n_channels, n_channels)
        The matrix.
    X : ndarray, shape (n_channels, n_samples)
        Complex data, preferably held out.

    Returns
    -------
    reduction : float
        In nats per sample.
    """
    volume = _log_volume(unmixing, X=X)
    return volume + _entropy(X) - _entropy(unmixing @ X)


def residual_dependence(sources: np.ndarray) -> Dependence:
    """Measure the dependence that is left between sources.

    Parameters
    ----------
    sources : ndarray, shape (n_sources, n_samples)
        Real or complex activations.

    Returns
    -------
    dependence : instance of Dependence
        Two mean correlations. For independent sources both are near the inverse root
        of the number of independent samples.
    """
    sources = _matrix("sources", sources)
    if len(sources) < 2 or not sources.std(axis=1).all():
        raise ValueError("sources must have at least two rows, and none may be flat.")
    pairs = np.triu_indices(len(sources), 1)
    rows = sources, np.abs(sources) ** 2
    return Dependence(*(float(np.abs(np.corrcoef(x)[pairs]).mean()) for x in rows))


def _matrix(name: str, values: np.ndarray) -> np.ndarray:
    array = np.asarray(values)
    if array.ndim != 2 or not array.size or not np.isfinite(array).all():
        raise ValueError(f"{name} must be a finite matrix, got shape {array.shape}.")
    return array


def _log_volume(unmixing: np.ndarray, **data: np.ndarray) -> float:
    """Return ``2 log|det unmixing|``, after checking it against the data."""
    shape = _matrix("unmixing", unmixing).shape
    for name, values in data.items():
        n, n_samples = _matrix(name, values).shape
        if shape != (n, n) or n_samples < 5:
            raise ValueError(
                f"{name} must be (n_channels, n_samples) with at least five samples, "
                f"and unmixing square to match; got {(n, n_samples)} and {shape}. For "
                "fewer components, project the data on as many principal components."
            )
    if not np.isfinite(volume := np.linalg.slogdet(unmixing)[1]):
        raise ValueError("unmixing is singular. Reduce the data to their rank first.")
    return 2 * float(volume)


def _log_power(values: np.ndarray) -> np.ndarray:
    magnitude = np.abs(values).astype(float)
    least = 1e-8 * magnitude.mean(axis=1, keepdims=True)
    return 2 * np.log(np.maximum(magnitude, least + 1e-150))


def _log_student(
    log_power: np.ndarray, shape: np.ndarray, log_scale: np.ndarray
) -> np.ndarray:
    """Return the log-density, in the plane, of ``(1 + p / (a s)) ** -(a + 1)``."""
    tail = np.log1p(np.exp(log_power - log_scale) / shape)
    return -np.log(np.pi) - log_scale - (shape + 1) * tail


def _entropy(values: np.ndarray) -> float:
    """Return the summed entropies of the rows, but for a constant per row."""
    log_power = _log_power(values)
    # Repeated values would have a spacing of zero.
    log_power = np.sort(log_power) + 1e-9 * np.linspace(0, 1, values.shape[1])
    spread = differential_entropy(log_power, axis=1, method="ebrahimi")
    return float((spread + log_power.mean(axis=1)).sum())
