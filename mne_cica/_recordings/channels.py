"""Sensor covariance, channel checks, scaling and PCA: the first steps of a fit."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .._checks import check_option
from .._mne import make_projector, warn
from ..solvers._whitening import principal_axes
from .recording import Recording

# A channel this many times larger than the median of its type is broken.
_TOO_LARGE = 100.0
# A map is interpolated over triangles.
_FEWEST_PLACED = 3
# A covariance adds up so many samples at a time, and keeps this many per channel.
_STRETCH, _ENOUGH_SAMPLES = 2048, 30


@dataclass(frozen=True)
class SensorSpace:
    """MNE's pre-whitening followed by PCA.

    Attributes
    ----------
    pre_whitener : ndarray, shape (n_channels, 1) | (n_channels, n_channels)
        As MNE's ``pre_whitener_``: a divisor, or a matrix if it comes from a noise
        covariance.
    forward, backward : ndarray, shape (n_channels, n_channels)
        From sensors to the pre-whitened space (with projectors), and back.
    mean : ndarray, shape (n_channels,)
        The mean of the sensor data.
    axes : ndarray, shape (n_channels, n_channels)
        The principal axes of the pre-whitened data, in rows.
    variances : ndarray, shape (n_channels,)
        Their variances, falling; zero beyond ``rank``.
    rank : int
        The effective rank.
    """

    pre_whitener: np.ndarray
    forward: np.ndarray
    backward: np.ndarray
    mean: np.ndarray
    axes: np.ndarray
    variances: np.ndarray
    rank: int

    def whitener(self, n: int) -> np.ndarray:
        """Map centred sensor data to ``n`` principal components of unit variance."""
        return self.axes[:n] @ self.forward / np.sqrt(self.variances[:n, np.newaxis])

    def colorer(self, n: int) -> np.ndarray:
        """Map those components back to the sensors."""
        return self.backward @ self.axes[:n].T * np.sqrt(self.variances[:n])


def fit_sensor_space(
    recording: Recording,
    noise_cov: mne.Covariance | None = None,
    quiet: bool = False,
    decim: int = 1,
) -> SensorSpace:
    """Scale and decompose the usable data; warn of flat and oversized channels."""
    info = recording.make_info()
    mean, cov = sensor_moments(recording, decim)
    if not quiet:
        check_amplitudes(info, np.sqrt(np.diag(cov)))
    if noise_cov is None:
        projector = _projector(info)
        variance = np.einsum("ij,jk,ik->i", projector, cov, projector, optimize=True)
        pre_whitener = type_scales(info, variance)[:, np.newaxis]
    else:
        pre_whitener, _ = mne.cov.compute_whitener(
            noise_cov, info, picks=info["ch_names"], verbose="error"
        )
    forward, backward = pre_whitening(info, pre_whitener)
    axes, variances, rank = principal_axes(forward @ cov @ forward.T)
    return SensorSpace(pre_whitener, forward, backward, mean, axes, variances, rank)


def pre_whitening(
    info: mne.Info, pre_whitener: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrices from sensors to MNE's pre-whitened space, and back."""
    if pre_whitener.shape[1] == 1:
        return _projector(info) / pre_whitener, np.diag(pre_whitener[:, 0])
    # Sensor types differ by ten orders of magnitude, which pinv takes for low rank.
    types = np.array(info.get_channel_types())
    norms = np.linalg.norm(pre_whitener, axis=0)
    for kind in set(types):
        norms[types == kind] = norms[types == kind].mean() or 1.0
    inverse = np.linalg.pinv(pre_whitener / norms, rcond=1e-10)
    return pre_whitener, inverse / norms[:, np.newaxis]


def sensor_moments(
    recording: Recording, decim: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and covariance of the usable samples, or of one in ``decim``."""
    first = recording.spans[0, 0]
    # Shifting by one sample keeps large offsets from cancelling the variance, and
    # gives a flat channel a variance of exactly zero.
    shift = recording.read(first, first + 1)
    total, scatter = np.zeros(len(shift)), np.zeros((len(shift), len(shift)))
    decim = max(min(decim, recording.n_samples // (_ENOUGH_SAMPLES * len(shift))), 1)
    n = 0
    for index, (start, stop) in enumerate(recording.stretches(_STRETCH * decim)):
        # The first sample moves on, so that no rhythm stays in step with the stride.
        data = recording.peek(start, stop)[:, index % decim :: decim] - shift
        total += data @ np.ones(data.shape[1])
        scatter += data @ data.T
        n += data.shape[1]
    cov = (scatter - np.outer(total, total) / n) / max(n - 1, 1)
    # Filtering a constant leaves rounding noise, which is not a signal.
    flat = (
        np.diag(cov)
        <= 1e-20 * type_scales(recording.inst.info, np.diag(cov), recording.picks) ** 2
    )
    if decim > 1 and flat.any():  # a channel may move in a few samples only
        return sensor_moments(recording)
    cov[flat] = cov[:, flat] = 0
    return shift[:, 0] + total / n, cov


def type_scales(
    info: mne.Info, variance: np.ndarray, picks: np.ndarray | None = None
) -> np.ndarray:
    """Return for each channel the RMS amplitude of its sensor type; 1 if none."""
    types = np.array(info.get_channel_types(picks))
    scales = np.ones(len(types))
    for kind in set(types):
        scales[types == kind] = np.sqrt(max(variance[types == kind].mean(), 0)) or 1.0
    return scales


def check_amplitudes(info: mne.Info, std: np.ndarray) -> None:
    """Warn of flat and oversized channels; raise if all are flat."""
    names, types = np.array(info["ch_names"]), np.array(info.get_channel_types())
    flat = std == 0
    if flat.all():
        raise ValueError(
            "All channels are flat, so there is nothing to decompose. Check the picks "
            "and that the recording holds data."
        )
    if flat.any():
        warn(
            f"The channels {names[flat].tolist()} are flat, which lowers the rank of "
            "the data. Add them to info['bads'] to leave them out."
        )
    for kind in sorted(set(types[~flat])):
        peers = (types == kind) & ~flat
        typical = np.quantile(std[peers], 0.5, method="lower")
        if (large := peers & (std > _TOO_LARGE * typical)).any():
            warn(
                f"The channels {names[large].tolist()} are up to "
                f"{std[large].max() / typical:.0f} times larger than the other {kind} "
                "channels. Check their units, or add them to info['bads']."
            )


def has_positions(info: mne.Info) -> bool:
    """Return whether any channel has a position."""
    return any(map(is_placed, info["chs"]))


def check_positions(info: mne.Info) -> None:
    """Raise, with the remedy for a fitted model, unless a channel has a position."""
    if not has_positions(info):
        raise RuntimeError(
            "The channels have no positions, so no map can be drawn. Add them "
            "without fitting again, for example with ica.set_montage('easycap-M1')."
        )


def pick_sensor_type(info: mne.Info, ch_type: str | None) -> np.ndarray:
    """Return the channels of one type that have positions, for a scalp map.

    None prefers a type that has positions, and avoids gradiometers.
    """
    types = np.array(info.get_channel_types())
    placed = np.array([is_placed(channel) for channel in info["chs"]])
    present = list(dict.fromkeys(types.tolist()))
    if ch_type is None:
        last = {"grad": 1, "eog": 2, "ref_meg": 2}
        few = {kind: placed[types == kind].sum() < _FEWEST_PLACED for kind in present}
        ch_type = min(present, key=lambda kind: (few[kind], last.get(kind, 0)))
    check_option("ch_type", ch_type, present)
    picks = np.flatnonzero((types == ch_type) & placed)
    lost = [info["ch_names"][k] for k in np.flatnonzero((types == ch_type) & ~placed)]
    if lost and len(picks) < _FEWEST_PLACED:
        raise RuntimeError(
            f"The channels {lost} have no positions, so no map can be drawn. Add them "
            "with set_montage, which fitted models have too."
        )
    return picks


def can_draw_maps(info: mne.Info) -> bool:
    """Return whether :func:`pick_sensor_type` finds enough channels with positions."""
    try:
        places = [
            tuple(info["chs"][k]["loc"][:3]) for k in pick_sensor_type(info, None)
        ]
    except RuntimeError:
        return False
    # Several caps in one file lie at the same places.
    return len(set(places)) == len(places) >= _FEWEST_PLACED


def is_placed(channel: dict[str, Any]) -> bool:
    """Return whether one entry of ``info["chs"]`` has a position."""
    return bool(np.nan_to_num(channel["loc"][:3]).any())


def _projector(info: mne.Info) -> np.ndarray:
    active = [proj for proj in info["projs"] if proj["active"]]
    return make_projector(active, info["ch_names"], include_active=True)[0]
