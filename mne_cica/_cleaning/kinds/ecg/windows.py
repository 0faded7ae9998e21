"""Cutting signals into the windows of heartbeats, and putting them back."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from ...._dsp.peaks import median
from ...._dsp.segments import Segments
from .beats import spaced

# The share of a window over which it fades in and out.
_FADE = 0.2
# Neighbouring windows overlap, so their mean is approached in damped steps.
_STEPS = (1.0, 0.8, 0.8, 0.8)


class Windows:
    """The windows of some beats, on a time axis with zeros around each piece.

    Attributes
    ----------
    size : int
        The samples in a window.
    places : ndarray of int
        Where each sample of the signals lies on that axis.
    recorded : ndarray
        1 at those places, and 0 between the pieces.
    samples : ndarray of int, shape (n_beats, size)
        The places of the windows.
    fade : ndarray, shape (size,)
        Their taper.
    """

    def __init__(self, traces: Segments, size: int) -> None:
        self.size, self.fade = size, signal.windows.tukey(size, _FADE)
        empty, self.places = spaced(traces.like(traces.data[:0]), 2 * size)
        self.recorded = np.bincount(self.places, minlength=empty.shape[1]) * 1.0
        self.open_at(np.empty(0))

    def open_at(self, starts: np.ndarray) -> None:
        """Place the windows; a start may lie between two samples."""
        firsts = np.rint(starts).astype(int)
        self.samples = firsts[:, np.newaxis] + np.arange(self.size)
        late = starts - firsts
        self._taylor = np.column_stack([np.ones(len(late)), -late, late**2 / 2])

    def spread(self, traces: Segments) -> np.ndarray:
        """Return signals on this axis."""
        return spaced(traces, 2 * self.size)[0]

    def cut(self, data: np.ndarray, shifts: np.ndarray | int = 0) -> np.ndarray:
        """Return (n_beats, n_rows, size)."""
        firsts = (self.samples[:, 0] + shifts).clip(0, data.shape[1] - self.size)
        return sliding_window_view(data, self.size, 1).swapaxes(0, 1)[firsts]

    def paste(self, beats: np.ndarray) -> np.ndarray:
        """Undo :meth:`cut`, adding where windows overlap."""
        rows = np.zeros((beats.shape[1], len(self.recorded)))
        for first, beat in zip(self.samples[:, 0].tolist(), beats, strict=True):
            rows[:, first : first + self.size] += beat
        rows *= self.recorded
        return rows

    def repeat(self, beat: np.ndarray) -> np.ndarray:
        """Return rows that hold one beat, (n_rows, size), in every window."""
        slope = derivative(beat)
        shapes = np.reshape([beat, slope, derivative(slope)], (3, -1))
        return self.paste((self._taylor @ shapes).reshape(-1, *beat.shape))

    def mean(self, data: np.ndarray) -> np.ndarray:
        """Return the beat whose repeats fit the rows best."""
        mean, rest = np.zeros((len(data), self.size)), data
        for index, step in enumerate(_STEPS):
            if index:
                rest = data - self.repeat(mean)
            weights = self._weights(rest)
            total = np.einsum("brn,bn->rn", self.cut(rest), weights)
            mean += step * self.fade * total / np.maximum(weights.sum(axis=0), 1)
        return mean

    def _weights(self, rest: np.ndarray) -> np.ndarray:
        """Return (n_beats, size): less for a beat that a blink or a jolt disturbs."""
        seen, squares = self.recorded[self.samples], rest**2
        total = (1 / np.maximum(squares.mean(axis=1), 1e-300)) @ squares
        power = total[self.samples].sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        usual = 1.5 * median(power) + 1e-300
        return seen * (usual / np.maximum(power, usual))[:, np.newaxis]


def derivative(beat: np.ndarray) -> np.ndarray:
    """Return the change per sample of rows that fade out at both ends."""
    size = beat.shape[-1]
    return fft.irfft(fft.rfft(beat) * 2j * np.pi * fft.rfftfreq(size), size)
