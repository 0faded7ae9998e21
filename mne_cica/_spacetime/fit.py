"""The passes over a recording that fit space-time filters."""

from collections.abc import Iterator
from dataclasses import dataclass

import mne
import numpy as np

from .._checks import check_memory
from .._errors import convergence_warning
from .._mne import logger, warn
from .._parallel import single_blas_thread
from .._recordings.channels import SensorSpace, fit_sensor_space
from .._recordings.recording import Recording
from ..solvers._lagged import lagged_covariances
from ..solvers._solve import Settings
from .embedding import Embedding, delay_covariance, leading_axes, peak_signs
from .model import SpaceTimeModel
from .separation import disjoint_subspaces, holds_signal, rotate_delay_vectors

# Neighbouring delay vectors are nearly copies, so FastICA sees at most this many.
_MAX_VECTORS = 200_000
# Spatial principal components to embed, unless more components are asked for.
_MAX_SPATIAL = 40
# The fitted data jump by at most twice their peak. Spikes that they hold are a process
# like any other, so only a jump of this many peaks is taken for a pop.
_JUMP = 3.0


@dataclass(frozen=True)
class Filters:
    """Fitted filters in sensor units, (n_components, n_channels, n_lags) each."""

    unmixing: np.ndarray
    mixing: np.ndarray
    variance_ratio: np.ndarray
    n_iter: int
    gradient: float


def fit_model(
    recording: Recording,
    *,
    n_components: int,
    n_lags: int,
    split: bool,
    noise_cov: mne.Covariance | None,
    settings: Settings,
    rng: np.random.Generator,
) -> SpaceTimeModel:
    """Return the components of a recording, not yet grouped."""
    keep_long_spans(recording, n_lags, n_components)
    with single_blas_thread():
        space = fit_sensor_space(recording, noise_cov)
        filters = fit_filters(
            recording, space, n_components, n_lags, split, settings, rng
        )
    if not (converged := bool(filters.gradient < settings.tol)):
        warn(
            f"FastICA did not converge: after {filters.n_iter} iterations it "
            f"reached {filters.gradient:.2g}, not the tolerance {settings.tol:.2g}. "
            "Raise max_iter or tol.",
            convergence_warning(),
        )
    return SpaceTimeModel(
        info=recording.make_info(),
        ch_names=recording.ch_names,
        mean=space.mean,
        pre_whitener=space.pre_whitener,
        unmixing_filters=filters.unmixing,
        mixing_filters=filters.mixing,
        explained_variance_ratio=filters.variance_ratio,
        groups=[],
        n_components=len(filters.mixing),
        n_samples=recording.n_samples,
        n_iter=filters.n_iter,
        converged=converged,
        jump_limits=_jump_limits(recording, space.mean),
    )


def _jump_limits(recording: Recording, mean: np.ndarray) -> np.ndarray:
    """Return for each channel a jump well beyond any that its type has made."""
    peaks = np.zeros(len(mean))
    for _, data in recording.blocks():
        peaks = np.maximum(peaks, np.abs(data - mean[:, np.newaxis]).max(axis=1))
    types = np.array(recording.inst.get_channel_types(recording.picks))
    return _JUMP * np.array([peaks[types == kind].max() or np.inf for kind in types])


def keep_long_spans(recording: Recording, n_lags: int, n_components: int) -> None:
    """Leave out the spans that hold no delay vector; complain of too little data."""
    lengths = np.diff(recording.spans)[:, 0]
    if lengths.max() < n_lags:
        raise ValueError(
            f"n_lags is {n_lags} samples, but the longest continuous stretch of data "
            f"has {lengths.max()}. Lower n_lags, or fit on longer stretches."
        )
    recording.spans = recording.spans[lengths >= n_lags]
    n_frames = int(np.ceil((lengths[lengths >= n_lags] - n_lags + 1) / n_lags).sum())
    if n_frames < n_components:
        warn(
            f"The data hold only about {n_frames} independent frames of {n_lags} "
            f"samples for {n_components} components, which will overfit. Use more "
            "data, or lower n_components or n_lags."
        )


def fit_filters(
    recording: Recording,
    space: SensorSpace,
    n_components: int,
    n_lags: int,
    split: bool,
    settings: Settings,
    rng: np.random.Generator,
) -> Filters:
    """Embed, reduce and rotate; components come by falling variance."""
    if n_components > space.rank * n_lags:
        raise ValueError(
            f"n_components ({n_components}) cannot be greater than the rank of the "
            f"delay matrix, which is {space.rank * n_lags}: the channels have rank "
            f"{space.rank}, and n_lags is {n_lags}. Ask for fewer, or raise n_lags."
        )
    spatial = space.axes[: min(space.rank, max(n_components, _MAX_SPATIAL))]
    check_memory(
        16.0 * (len(spatial) * n_lags) ** 2,
        "The covariance of the delay vectors",
        "Lower n_lags, or pick fewer channels.",
    )
    reduce = spatial @ space.forward

    def blocks() -> Iterator[np.ndarray]:
        for _, data in recording.blocks(overlap=n_lags - 1):
            yield reduce @ (data - space.mean[:, np.newaxis])

    axes, variances = _principal_filters(recording, blocks(), n_components, n_lags)
    std = np.sqrt(variances)[:, np.newaxis, np.newaxis]
    whiten, color = axes / std, axes * std
    embed = Embedding(whiten)
    n_vectors = recording.n_samples - len(recording.spans) * (n_lags - 1)
    runs = _sample_runs(map(embed, blocks()), n_vectors, 8 * n_lags, rng)
    bases = _subspaces(runs, color) if split else [np.eye(len(axes))]
    logger.info(f"Running FastICA in subspaces of {[len(b) for b in bases]} dimensions")
    result = rotate_delay_vectors(np.concatenate(runs, axis=1), bases, settings, rng)
    power = result.unmixing**2 @ variances
    order = np.argsort(-power)
    rotation = result.unmixing[order]
    mixing = np.tensordot(np.linalg.inv(rotation).T, color, 1)
    signs = peak_signs(mixing)
    return Filters(
        reduce.T @ np.tensordot(rotation, whiten, 1) * signs,
        space.backward @ spatial.T @ mixing * signs,
        power[order] / (n_lags * space.variances.sum()),
        result.n_iter,
        result.gradient,
    )


def _principal_filters(
    recording: Recording, blocks: Iterator[np.ndarray], n_axes: int, n_lags: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the leading axes of the delay vectors that are not empty."""
    axes, variances = leading_axes(delay_covariance(blocks, n_lags), n_axes)
    info = recording.inst.info
    pass_band = info["highpass"] / info["sfreq"], info["lowpass"] / info["sfreq"]
    keep = holds_signal(axes, variances, pass_band)
    if not keep.all():
        logger.info(
            f"The delay matrix has the effective rank {keep.sum()}, so that many "
            f"components are fitted instead of {n_axes}"
        )
    return axes[keep], variances[keep]


def _sample_runs(
    blocks: Iterator[np.ndarray], total: int, length: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Return all columns of the blocks or, if too many, runs spread over them."""
    if total <= _MAX_VECTORS:
        return list(blocks)
    runs, credit = [], 0.0
    for block in blocks:
        for run in np.array_split(block, -(-block.shape[1] // length), axis=1):
            # Jitter keeps the choice from locking to a rhythm of the experiment.
            credit += run.shape[1] * _MAX_VECTORS / total * rng.uniform(0.5, 1.5)
            if credit > 0:
                runs.append(run.copy())
                credit -= run.shape[1]
    return runs


def _subspaces(runs: list[np.ndarray], mixing: np.ndarray) -> list[np.ndarray]:
    """Split by a dozen short lags, as far as the runs are long enough."""
    reach = min(max(mixing.shape[-1] // 4, 2), max(run.shape[1] for run in runs))
    if reach < 2:
        return [np.eye(len(mixing))]
    lags = range(1, reach, -(-reach // 12))
    covariances = lagged_covariances(((run, run.shape[1]) for run in runs), lags)
    return disjoint_subspaces(covariances, mixing)
