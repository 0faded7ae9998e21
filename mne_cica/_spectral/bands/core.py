"""The bands of a model, and the transforms that give them."""

from dataclasses import dataclass, replace

import numpy as np

from ..._dsp.transforms import Analysis, Window, morlet_analysis, stft_analysis


@dataclass(frozen=True)
class Bands:
    """The time-frequency transform of a model, in Hz and seconds.

    Attributes
    ----------
    freqs : ndarray, shape (n_bands,)
        The centres.
    window, window_length, hop
        The taper, its length and the step between frames.
    n_cycles : ndarray, shape (n_bands,) | None
        For Morlet wavelets; None for the short-time Fourier transform.
    n_bins : ndarray of int, shape (n_bands,)
        How many of that transform's bins each band adds up.
    """

    freqs: np.ndarray
    window: Window
    window_length: float
    hop: float
    n_cycles: np.ndarray | None
    n_bins: np.ndarray

    def select(self, keep: np.ndarray) -> Bands:
        """Return some of the bands."""
        n_cycles = None if self.n_cycles is None else self.n_cycles[keep]
        return replace(
            self, freqs=self.freqs[keep], n_cycles=n_cycles, n_bins=self.n_bins[keep]
        )

    def analyses(
        self, sfreq: float, depths: np.ndarray | None = None
    ) -> list[Analysis]:
        """Return the transforms that give the bands, in order, at a sampling rate.

        A wide band changes within a frame. ``depths`` says how many times each band
        is sampled in one; by default once, at the centre.
        """
        if self.n_cycles is not None:
            return [
                morlet_analysis(freq, sfreq, n_cycles)
                for freq, n_cycles in zip(self.freqs, self.n_cycles, strict=True)
            ]
        plain = stft_analysis(self.freqs, sfreq, self.window, self.window_length)
        if (self.n_bins == 1).all():
            return [plain]
        depths = np.ones_like(self.n_bins) if depths is None else depths
        shares = np.concatenate([(np.arange(d) + 0.5) / d - 0.5 for d in depths])
        pooled = replace(
            plain,
            cycles=plain.cycles.repeat(depths),
            n_bins=self.n_bins.repeat(depths),
            shifts=shares * self.stretch * sfreq,
        )
        return [pooled]

    @property
    def stretch(self) -> float:
        """The seconds about its centre for which a frame stands."""
        return min(self.hop, self.window_length / 2)

    @property
    def widths(self) -> np.ndarray:
        """The width of each band in Hz, the inverse of its effective duration."""
        if self.n_cycles is None:
            return self.n_bins / self.window_length
        return self.freqs / self.n_cycles

    @property
    def resolutions(self) -> np.ndarray:
        """The distance in Hz over which each band's edges fall."""
        return self.widths / self.n_bins

    @property
    def extents(self) -> np.ndarray:
        """The lowest and highest frequency, (n_bands, 2), that each band stands for."""
        reach = self.widths / (2 if self.n_cycles is None else 1)
        return np.column_stack([self.freqs - reach, self.freqs + reach])

    @property
    def outer_bins(self) -> np.ndarray:
        """The centres, (n_bands, 2), of each band's first and last bin."""
        reach = (self.widths - self.resolutions) / 2
        return np.column_stack([self.freqs - reach, self.freqs + reach])

    def corners(self) -> np.ndarray:
        """Return where each band begins to act, acts fully, fades, and is gone.

        Neighbours fade into each other between their bins. Where a band has none it
        fades beyond its extent, but always to nothing at 0 Hz.
        """
        first, last = self.outer_bins.T
        low, fading = self.extents[:, 0], self.extents[:, 1]
        full = np.where(low >= self.resolutions, low, first)
        start, gone = (full - self.resolutions).clip(0), fading + self.resolutions
        touch = np.flatnonzero(low[1:] - fading[:-1] < self.resolutions[1:] / 2)
        fading[touch] = start[touch + 1] = last[touch]
        gone[touch] = full[touch + 1] = first[touch + 1]
        start[start < 1e-6 * self.resolutions] = 0
        return np.column_stack([start, full, fading, gone])

    def step(self, sfreq: float) -> int:
        """Return the hop in samples."""
        return max(round(self.hop * sfreq), 1)
