"""From the bands' solutions to a model with fixed order, scale and phase."""

import numpy as np

from ..._recordings.channels import SensorSpace
from ...solvers._conventions import conventional_rotation
from ...solvers._matching import match_scores
from ..fit.unmixing import BandFit
from .presence import measure_presence


def assemble(
    fits: list[BandFit],
    space: SensorSpace,
    scales: np.ndarray,
    weights: np.ndarray,
    samples: list[np.ndarray],
    n_frames: np.ndarray,
) -> tuple[np.ndarray, dict[str, np.ndarray | None]]:
    """Return the nearest real maps and the fields that hold the bands.

    Parameters
    ----------
    fits : list of BandFit
        The matched bands, in the coordinates of the white principal components.
    space : SensorSpace
        The PCA that gave those.
    scales : ndarray, shape (n_channels,)
        The amplitude of each channel's sensor type, which makes types comparable.
    weights : ndarray, shape (n_bands,)
        What a unit of power in each band adds to the variance of a signal.
    samples, n_frames
        As in :func:`measure_presence`.
    """
    n_inputs, scales = len(fits[0].mixing), scales[:, np.newaxis]
    maps = space.colorer(n_inputs) / scales @ np.array([fit.mixing for fit in fits])
    norms = np.linalg.norm(maps, axis=1)
    power = np.array([fit.power for fit in fits]) * norms**2
    variance = weights @ power
    # One norm in all bands leaves the spectrum of a source to its activations, and
    # this one gives its time course a variance of about one.
    amplitude = np.sqrt(np.maximum(variance, 1e-24 * variance.max()))
    factors = conventional_rotation(maps) * (amplitude / norms)[:, np.newaxis]
    maps = (maps * factors).astype(complex)
    unmixing = np.array([fit.unmixing for fit in fits]) @ space.whitener(n_inputs)
    unmixing = (unmixing / factors.swapaxes(1, 2)).astype(complex)

    order = np.argsort(-variance, kind="stable")
    presence = measure_presence(fits, samples, n_frames, power)[:, order]
    maps, power = maps[..., order], power[:, order]
    own = np.array([np.broadcast_to(fit.own, order.shape)[order] for fit in fits])
    real_maps = (
        _nearest_real(maps, weights[:, np.newaxis] * power * own) * amplitude[order]
    )
    # get_sources turns each band into phase with the real map, or bands would cancel.
    overlap = (real_maps * maps).sum(axis=1)
    lagged = [fit.lagged[order] for fit in fits if fit.lagged is not None]
    return real_maps * scales, {
        "lags_supported": np.array(lagged) if lagged else None,
        "mixing_matrices": maps * scales,
        "unmixing_matrices": unmixing[:, order],
        "band_power": power / amplitude[order] ** 2,
        "match_scores": match_scores(maps, power, presence),
        "ranks": np.count_nonzero(power, axis=1),
        "source_phases": np.exp(1j * np.angle(overlap)),
    }


def _nearest_real(maps: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Return the real unit maps that capture most of each component's power."""
    weighted = maps * np.sqrt(power + 1e-24 * power.max())[:, np.newaxis]
    parts = np.concatenate([weighted.real, weighted.imag]).transpose(2, 1, 0)
    real = np.linalg.svd(parts, full_matrices=False)[0][..., 0].T
    return real * conventional_rotation(real)
