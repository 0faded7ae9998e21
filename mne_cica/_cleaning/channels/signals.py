"""What the signal of a channel says: dead, wildly noisy, a heart, or no EEG at all."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, signal

from ..._dsp.trends import without_polynomial
from ..._recordings.recording import Recording

# Above drift and below mains, which cleaning copes with however large they are.
_BAND = (2.0, 40.0)
_MAX_WINDOWS = 90
# In amplitude, against the median channel. The neighbours of a reference reach 1/10.
_FAINT, _WEAK = 0.02, 0.05
# Blinks and bursts of muscle are as large, but not most of the time, or not alone.
_LOUD, _LOUD_INSIDE, _WILD = 5.0, 12.0, 50.0
# Correlations with the most similar channel. Volume conduction makes scalp electrodes
# share most of their signal with some neighbour.
_UNRELATED, _ALONE, _RELATED = 0.25, 0.6, 0.7
# Amplifier noise is white; the power of a body's signals falls by far more than this.
_WHITE = 2.0
# In volts. Only this tells which of two groups of very different size is the EEG, where
# most inputs are open; it decides nothing else.
_EEG_RMS = (2e-6, 150e-6)
_HEART_SECONDS = 30.0
# An ECG's beats exceed this multiple of the EEG's median size. Discharges seldom do.
_QRS = 30.0


@dataclass(frozen=True)
class Signals:
    """Short spectra of every channel, from windows spread over the recording.

    Attributes
    ----------
    recording : instance of Recording
        All channels.
    spectra : ndarray, shape (n_channels, n_windows, n_freqs)
        From 2 to 40 Hz; zero where a channel is constant or not finite.
    levels : ndarray, shape (n_channels, n_windows)
        Their amplitudes.
    """

    recording: Recording
    spectra: np.ndarray
    levels: np.ndarray

    @classmethod
    def of(cls, recording: Recording) -> Signals | None:
        """Sample a recording; None if it has no usable stretch to judge by."""
        longest = int(np.diff(recording.spans).max(initial=0))
        length = min(round(recording.sfreq), longest)
        freqs = np.fft.rfftfreq(max(length, 1), 1 / recording.sfreq)
        band = (freqs >= _BAND[0]) & (freqs <= _BAND[1])
        if band.sum() < 4:
            return None
        starts = np.concatenate(
            [np.arange(a, b - length + 1, length) for a, b in recording.spans]
        )
        starts = starts[:: -(-len(starts) // _MAX_WINDOWS)]
        taper = signal.get_window("hann", length)
        windows = (_steadied(recording.peek(k, k + length)) for k in starts)
        spectra = np.stack([fft.rfft(x * taper)[:, band] for x in windows], axis=1)
        levels = np.linalg.norm(spectra, axis=2)
        # Padding and pauses, in which nothing moves, say nothing of any one channel.
        live = levels.any(axis=0) | ~levels.any()
        return cls(recording, spectra[:, live], levels[:, live])

    @cached_property
    def _usual(self) -> np.ndarray:
        return np.median(self.levels, axis=1)

    @cached_property
    def _coherence(self) -> np.ndarray:
        """That of each pair, with every window at unit size so that no pop decides."""
        unit = self.spectra / np.where(self.levels, self.levels, 1)[..., np.newaxis]
        rows = unit.reshape(len(unit), -1).astype(np.complex64)
        return np.abs(rows @ rows.conj().T) / self.levels.shape[1]

    @cached_property
    def _power(self) -> np.ndarray:
        """The median spectrum of each channel."""
        sizes = np.sort(np.abs(self.spectra).swapaxes(1, 2))
        return sizes[..., sizes.shape[-1] // 2] ** 2

    def is_flat(self, channel: int) -> bool:
        """Return whether a channel is constant or missing most of the time."""
        return not self._usual[channel]

    def size(self, channel: int, peers: list[int]) -> float:
        """Return a channel's usual amplitude, as a multiple of that of its peers."""
        usual = self._usual
        return float(usual[channel] / np.quantile(usual[peers], 0.5, method="lower"))

    def likeness(self, channels: list[int], peers: list[int]) -> np.ndarray:
        """Return each channel's largest correlation with another among the peers."""
        shared = self._coherence[np.ix_(channels, peers)]
        shared[np.equal.outer(channels, peers)] = 0
        return shared.max(axis=1, initial=0)

    def faults(self, channels: list[int], kind: str) -> dict[int, str]:
        """Return the dead and the wildly noisy among brain channels of one type."""
        found = {k: "dead: flat" for k in channels if self.is_flat(k)}
        live = [k for k in channels if k not in found]
        if len(live) < 3:  # no majority to compare with
            return found
        likeness = self.likeness(live, live)
        # Half of a headset's inputs may be open, and must not set the standard.
        working = [k for k in live if kind == "eeg" and not self._is_white(k)]
        peers = working if len(working) >= max(len(live) / 3, 2) else live
        scalp = self._on_the_scalp(working)
        if is_minority := 2 <= len(scalp) <= len(live) / 2:
            peers = scalp
        loud = _LOUD if kind in ("eeg", "mag", "grad") else _LOUD_INSIDE
        coupled = kind == "eeg" and np.median(likeness) > _RELATED
        coupled |= is_minority and np.median(self.likeness(peers, peers)) > _ALONE
        for k, alike in zip(live, likeness, strict=True):
            size = self.size(k, peers)
            if size < _FAINT or (size < _WEAK and alike < _ALONE):
                found[k] = f"dead: 1/{1 / size:.0f} the size of the others"
            elif size > _WILD or (size > loud and alike < _ALONE):
                found[k] = f"noisy: {size:.0f} times the size of the others"
            elif coupled and alike < _UNRELATED and size < 1 and self._is_white(k):
                found[k] = "dead: only amplifier noise"
        return found

    def _on_the_scalp(self, channels: list[int]) -> list[int]:
        """Return the channels of the size of EEG that share a signal with another."""
        # Parseval's theorem, for a second under a Hann window.
        rms = self._usual * np.sqrt(16 / 3) / self.recording.sfreq
        sized = [k for k in channels if _EEG_RMS[0] < rms[k] < _EEG_RMS[1]]
        return np.compress(self.likeness(sized, sized) > _UNRELATED, sized).tolist()

    def is_unplugged(self, channel: int, brain: list[int]) -> bool:
        """Return whether an eye lead holds only white noise of its own."""
        if not brain or not self._is_white(channel):
            return False
        # A lead whose quiet moments are white still works if it has large events.
        steady = self.levels[channel].max() < 2 * self._usual[channel]
        return bool(steady and self.likeness([channel], brain)[0] < _UNRELATED)

    def _is_white(self, channel: int) -> bool:
        low, *_, high = (
            part.mean() for part in np.array_split(self._power[channel], 4)
        )
        return bool(high / _WHITE < low < _WHITE * high)

    def is_like(self, channel: int, peers: list[int]) -> bool:
        """Return whether a channel could be one more electrode among the peers."""
        needed = min(_ALONE, np.median(self.likeness(peers, peers))) / 2
        return bool(
            1 / _LOUD < self.size(channel, peers) < _LOUD
            and self.likeness([channel], peers)[0] > needed
        )

    def slow_strangers(self, channels: list[int]) -> list[int]:
        """Return the channels with large slow waves and no signal of the others'.

        A breathing belt is one. A drifting electrode still has its EEG.
        """
        likeness = self.likeness(channels, channels)
        if len(channels) < 3 or np.median(likeness) < _RELATED:
            return []
        swing = signal.detrend(self.stretch()[channels]).std(axis=1)
        usual = np.median(self._usual[channels])
        slow = (swing > _LOUD * np.median(swing)) & (
            self._usual[channels] < _LOUD * usual
        )
        return np.compress(slow & (likeness < _UNRELATED), channels).tolist()

    def stretch(self) -> np.ndarray:
        """Return up to half a minute of all channels, without a break."""
        first, last = max(self.recording.spans, key=lambda span: span[1] - span[0])
        last = min(last, first + round(_HEART_SECONDS * self.recording.sfreq))
        return np.nan_to_num(self.recording.read(first, last), posinf=0, neginf=0)


def is_stepped(trace: np.ndarray) -> bool:
    """Return whether a trace mostly holds its value or counts, as triggers do."""
    steps = np.diff(trace)
    usual = np.median(steps)
    return bool(steps.any() and np.isclose(steps, usual, 1e-3, 0).mean() > 0.9)


def is_heart(trace: np.ndarray, sfreq: float) -> bool:
    """Return whether sharp beats of one shape, at a heart's pace, dominate a trace."""
    if len(trace) < 5 * sfreq or sfreq < 64:
        return False
    sos = signal.butter(2, (8, 30), "bandpass", fs=sfreq, output="sos")
    fast = signal.sosfiltfilt(sos, trace)
    size, half = np.abs(fast), round(0.06 * sfreq)
    # Beats must tower over the rest: EEG with a cardiac artefact is still EEG.
    height = max(10 * np.median(size), np.quantile(size, 0.99) / 2)
    beats = signal.find_peaks(size[half:-half], height, distance=0.3 * sfreq)[0] + half
    if len(beats) < max(0.6 * len(trace) / sfreq, 4):  # 36 a minute
        return False
    gaps = np.diff(beats)
    shapes = fast[beats[:, np.newaxis] + np.arange(-half, half)]
    regular = np.median(np.abs(gaps / np.median(gaps) - 1)) < 0.15
    return bool(regular and np.median(np.abs(np.corrcoef(shapes))) > 0.8)


def _steadied(window: np.ndarray) -> np.ndarray:
    """Return a window without its trend; zero where it is constant or not finite."""
    # Less its first sample, a constant channel is exactly zero. What a filter or a
    # change of units leaves of a constant is rounding.
    with np.errstate(invalid="ignore"):
        moved = window - window[:, :1]
    size = np.abs(moved).max(axis=1)
    moved[~np.isfinite(size) | (size <= 1e-12 * np.abs(window[:, 0]))] = 0
    # Millivolts of drift bend enough in a second to show at 2 Hz.
    return without_polynomial(moved, 2, overwrite=True)


def could_be_discharges(trace: np.ndarray, others: np.ndarray, sfreq: float) -> bool:
    """Return whether a trace with beats is EEG like the others, with spikes in it."""
    if not len(others):
        return False
    sos = signal.butter(2, (2, 30), "bandpass", fs=sfreq, output="sos")
    rows = np.vstack([trace, others[:: -(-len(others) // 16)]])
    sizes = np.abs(signal.sosfiltfilt(sos, rows))
    own, usual = np.median(sizes[0]), np.median(sizes[1:])
    return bool(usual / 2 < own and np.quantile(sizes[0], 0.995) < _QRS * usual)
