"""The maps of any ICA model, and what reference and projectors took out of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.preprocessing import ICA
from scipy.linalg import orth

from .._cleaning.channels.names import electrodes
from .._mne import warn
from .._recordings.channels import pre_whitening, type_scales
from .._selection import check_indices
from .._types import Indices

#: The sensor types that a head model predicts.
MODALITIES = {"eeg": ("eeg",), "meg": ("mag", "grad")}
# A channel this much smaller than its peers in every map is dead, or the reference.
_FLAT = 1e-6
# Projectors are stored in single precision, so copies of one differ by this much.
_SAME_DIRECTION = 1e-5


@dataclass(frozen=True)
class Maps:
    """The maps of a model on some of its channels.

    Attributes
    ----------
    values : ndarray, shape (n_channels, n_components)
        In SI units; real for an instantaneous model.
    info : instance of mne.Info
        The channels.
    scales : ndarray, shape (n_channels,)
        The amplitude of each channel's sensor type, which makes types comparable.
    freq : float | None
        The centre of the band; None for an instantaneous model.
    """

    values: np.ndarray
    info: mne.Info
    scales: np.ndarray
    freq: float | None

    @cached_property
    def types(self) -> np.ndarray:
        """The sensor type of each channel."""
        return np.array(self.info.get_channel_types())

    @cached_property
    def positions(self) -> np.ndarray:
        """The channels in the head frame, (n_channels, 3); NaN where unknown."""
        return sensor_positions(self.info)

    @cached_property
    def modelled(self) -> np.ndarray:
        """Whether a head model can predict each channel."""
        # A bipolar channel has one position for its two electrodes.
        named = electrodes(self.info["ch_names"])
        bipolar = [
            len(named[name]) > 1
            if (name := channel["ch_name"]) in named
            else channel["coil_type"] == FIFF.FIFFV_COIL_EEG_BIPOLAR
            for channel in self.info["chs"]
        ]
        return (
            np.isin(self.types, ["eeg", *MODALITIES["meg"]])
            & ~np.array(bipolar)
            & np.isfinite(self.positions).all(axis=1)
        )

    def keep(self, channels: np.ndarray) -> Maps:
        """Return the maps on some channels, given as indices or as a mask."""
        rows = np.arange(len(self.values))[channels]
        if np.array_equal(rows, np.arange(len(self.values))):
            return self
        info = mne.pick_info(self.info, rows, verbose="error")
        return replace(
            self, values=self.values[rows], info=info, scales=self.scales[rows]
        )

    def unknown(self) -> np.ndarray:
        """Return the patterns of which the maps say nothing, (n_channels, n).

        Any EEG reference subtracts a constant, and a projector some multiple of its
        vector. Both remain true on a subset of the channels.
        """
        names, patterns = self.info["ch_names"], [self.types == "eeg"]
        for proj in self.info["projs"]:
            for vector in proj["data"]["data"] if proj["active"] else ():
                weights = dict(zip(proj["data"]["col_names"], vector, strict=True))
                patterns.append(np.array([weights.get(name, 0.0) for name in names]))
        return np.array(patterns, float).T

    def whitener(self, noise_cov: mne.Covariance | None = None) -> np.ndarray:
        """Return the matrix that weights the channels and drops what is unknown."""
        if noise_cov is None:
            return blind_to(self.unknown(), self.scales)
        names = self.info["ch_names"]
        if not isinstance(noise_cov, mne.Covariance):
            raise TypeError(
                f"noise_cov must be an mne.Covariance or None, got {noise_cov!r}."
            )
        if missing := sorted(set(names) - set(noise_cov.ch_names)):
            raise ValueError(
                f"noise_cov lacks the channels {missing}. Compute it on all channels "
                "of the model."
            )
        rows = [noise_cov.ch_names.index(name) for name in names]
        full = np.diag(noise_cov.data) if noise_cov["diag"] else noise_cov.data
        cov = full[np.ix_(rows, rows)]
        blind = blind_to(self.unknown(), type_scales(self.info, np.diag(cov)))
        variances, axes = np.linalg.eigh(blind @ cov @ blind.T)
        kept = variances > _SAME_DIRECTION**2 * variances[-1]
        return (axes[:, kept] / np.sqrt(variances[kept])).T @ blind


def sensor_positions(info: mne.Info) -> np.ndarray:
    """Return the channels in the head frame, (n_channels, 3); NaN where unknown."""
    points = np.array([channel["loc"][:3] for channel in info["chs"]])
    points[~np.nan_to_num(points).any(axis=1)] = np.nan
    meg = np.isin(info.get_channel_types(), MODALITIES["meg"])
    device = info["dev_head_t"]
    points[meg] = (
        np.nan if device is None else mne.transforms.apply_trans(device, points[meg])
    )
    return points


def blind_to(patterns: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Return the matrix that divides channels by scales and projects patterns out."""
    basis = orth(unit_columns(patterns / scales[:, np.newaxis]), _SAME_DIRECTION)
    return (np.eye(len(scales)) - basis @ basis.T) / scales


def unit_columns(maps: np.ndarray) -> np.ndarray:
    """Scale each column to unit length; empty ones stay zero."""
    norms = np.linalg.norm(maps, axis=-2, keepdims=True)
    return maps / np.where(norms > 0, norms, 1)


def read_maps(ica: ICA, freq: float | None) -> Maps:
    """Return a model's maps at a frequency, on the channels that are good and alive."""
    if not isinstance(ica, ICA):
        raise TypeError(
            "A model must be a SpectralICA, ComplexICA, TDSEP or "
            f"mne.preprocessing.ICA, got {type(ica).__name__}."
        )
    if ica.current_fit == "unfitted":
        raise RuntimeError("No fit available. Please fit the ICA first.")
    if freq is not None and hasattr(ica, "mixing_matrices_"):
        values = ica.get_components(freq)
        # Bands differ in width, so the one that holds freq need not be the nearest.
        same = (ica.mixing_matrices_ == values).all(axis=(1, 2))
        band = np.where(same, np.abs(ica.freqs_ - freq), np.inf).argmin()
        power, freq = ica.band_power_[band], float(ica.freqs_[band])
    else:
        values = pre_whitening(ica.info, ica.pre_whitener_)[1] @ ica.get_components()
        power, freq = np.ones(ica.n_components_), None
    variance = np.abs(values) ** 2 @ power
    good = ~np.isin(ica.info["ch_names"], ica.info["bads"])
    good &= variance > (_FLAT * type_scales(ica.info, variance * good)) ** 2
    if not good.any():
        raise ValueError("All channels of the model are bad. Check ica.info['bads'].")
    maps = Maps(values, ica.info.copy(), np.ones(len(good)), freq).keep(good)
    return replace(maps, scales=type_scales(maps.info, variance[good]))


def check_modality(ch_type: str | None, present: Sequence[str]) -> Sequence[str]:
    """Return the sensor types that ``ch_type`` stands for; None is all present."""
    if ch_type is None:
        return present
    types = MODALITIES.get(ch_type, (ch_type,))
    if not set(types) & set(present):
        raise ValueError(
            f"ch_type={ch_type!r} names no good channel. The types at hand are "
            f"{sorted(set(map(str, present)))}."
        )
    return types


def locatable_maps(ica: ICA, freq: float | None, ch_type: str | None) -> Maps:
    """Return the maps on the channels that a head model predicts, or raise."""
    maps = read_maps(ica, freq)
    wanted = np.isin(maps.types, check_modality(ch_type, maps.types.tolist()))
    usable = wanted & maps.modelled
    if not usable.any():
        raise ValueError(
            "Sources need MEG channels with a head position, or EEG channels that "
            "have positions and a common reference (not bipolar ones). Add positions "
            "without fitting again, as in ica.info.set_montage('easycap-M1')."
        )
    lost = wanted & ~usable & np.isin(maps.types, ["eeg", *MODALITIES["meg"]])
    if lost.any():
        names = np.array(maps.info["ch_names"])[lost].tolist()
        warn(f"The channels {names} are left out: they are bipolar or lack a position.")
    return maps.keep(usable)


def pick_components(picks: Indices, n_components: int) -> list[int]:
    """Return the chosen components, each once; None is all."""
    if picks is None:
        return list(range(n_components))
    if not (chosen := check_indices("picks", picks, n_components)):
        raise ValueError("picks is empty. Name components, or give None for all.")
    return list(dict.fromkeys(chosen))
