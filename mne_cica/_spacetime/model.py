"""What a space-time fit learns, and how it is stored."""

from collections.abc import Sequence
from dataclasses import dataclass

import mne
import numpy as np

from .._recordings.channels import pre_whitening, type_scales
from .._storage.layout import Layout

type Bands = Sequence[tuple[float, float]]
PAPER_BANDS: Bands = ((0.0, 2.0), (2.0, 4.0), (4.0, 6.0), (6.0, 8.0), (8.0, 10.0))


@dataclass(frozen=True, eq=False)
class SpaceTimeModel:
    """Groups of FIR filters.

    The fields are the fitted attributes of :class:`~mne_cica.SpaceTimeICA`, without
    their trailing underscore. ``jump_limits`` is the largest change within 25 ms, for
    each channel, that is not a pop or a step; None lets everything through.
    """

    info: mne.Info
    ch_names: list[str]
    mean: np.ndarray
    pre_whitener: np.ndarray
    unmixing_filters: np.ndarray
    mixing_filters: np.ndarray
    explained_variance_ratio: np.ndarray
    groups: list[list[int]]
    n_components: int
    n_samples: int
    n_iter: int
    converged: bool
    jump_limits: np.ndarray | None

    @property
    def n_lags(self) -> int:
        """The length of the filters."""
        return int(self.mixing_filters.shape[-1])

    def amplitudes(self) -> np.ndarray:
        """Return for each channel about the RMS of its type in the fitted data."""
        explained = np.square(self.mixing_filters).sum(axis=0).mean(axis=-1)
        return type_scales(self.info, explained / self.explained_variance_ratio.sum())

    def white_filters(self) -> np.ndarray:
        """Return the mixing filters in the pre-whitened space."""
        return pre_whitening(self.info, self.pre_whitener)[0] @ self.mixing_filters

    def spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the power densities of the mixing filters, and their frequencies."""
        n_fft, sfreq = 8 * self.n_lags, self.info["sfreq"]
        power = np.abs(np.fft.rfft(self.mixing_filters, n_fft)) ** 2
        return 2 * power / (sfreq * self.n_lags), np.fft.rfftfreq(n_fft, 1 / sfreq)

    def topographies(self, bands: Bands) -> np.ndarray:
        """Return the power of the mixing filters in each band."""
        spectra, freqs = self.spectra()
        edges = np.array(bands, float)
        if edges.ndim != 2 or edges.shape[1] != 2 or not _inside(edges, freqs[-1]):
            raise ValueError(
                "bands must be pairs (fmin, fmax) with 0 <= fmin < fmax and fmin "
                f"below {freqs[-1]:g} Hz, got {bands!r}."
            )
        # Each frequency stands for a bin, of which a band may cover a part.
        low, high = (
            np.clip(freqs + side * freqs[1] / 2, 0, freqs[-1]) for side in (-1, 1)
        )
        widths = np.minimum(high, edges[:, 1:]) - np.maximum(low, edges[:, :1])
        return spectra @ widths.clip(0).T


def _inside(edges: np.ndarray, nyquist: float) -> bool:
    low, high = edges.T
    return bool(np.all((low >= 0) & (low < high) & (low < nyquist)))


LAYOUT = Layout(
    "SpaceTimeICA",
    SpaceTimeModel,
    attributes=(
        "n_components",
        "n_lags",
        "n_processes",
        "group_by",
        "split_subspaces",
        "noise_cov",
        "tol",
        "max_iter",
        "rng",
        "exclude",
        "_provenance",
    ),
    learnt={
        "info": "info",
        "ch_names": "ch_names",
        "mean_": "mean",
        "pre_whitener_": "pre_whitener",
        "unmixing_filters_": "unmixing_filters",
        "mixing_filters_": "mixing_filters",
        "explained_variance_ratio_": "explained_variance_ratio",
        "groups_": "groups",
        "n_components_": "n_components",
        "n_samples_": "n_samples",
        "n_iter_": "n_iter",
        "converged_": "converged",
        "jump_limits": "jump_limits",
    },
    added={"jump_limits": None, "_provenance": None},
)
