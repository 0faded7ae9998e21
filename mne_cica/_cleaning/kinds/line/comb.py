"""A comb of lines that drift together: measuring it, and estimating its waveform."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ...._dsp.trends import without_polynomial
from .background import Background, Flanks
from .baseband import RATE, Frames, track_phase
from .filter import CORE, MAX_REACH, LineFilter, design_filter
from .outliers import calm
from .search import Spectra, Windows, count_direct, find_harmonics, fold, is_mains
from .thresholds import THRESHOLDS

# Hz. A line's skirts meet the background this far out, times the root of its height.
_SKIRT = 0.3
# Seconds. Less than this shows no background, so the stored filters are used.
_MIN_SECONDS = 4.0
# Hz. A stored filter is at least this wide, since it does not follow the drift.
_MIN_WIDTH = 0.15
#: Hz. From a height of 30 dB its main direction widens towards this, as the least error
#: in the carrier of a strong line spreads further than the background hides.
WIDE, _STRONG = 0.7, 1e3
# It takes a direction whole, so it has only those that are mostly line.
_MIN_GAIN = 0.9
#: Samples. A shorter stretch has no frame to speak of.
MIN_SAMPLES = 8


@dataclass(frozen=True, eq=False)
class Line:
    """One harmonic of a comb.

    Model files hold these fields by name, so a new one needs a default.

    Attributes
    ----------
    harmonic : int
        Its number; 1 is the fundamental.
    carrier : float
        Where it shows, in Hz; negative if aliasing has mirrored it.
    aliased : bool
        Whether it lay above half the sampling rate.
    height : float
        Its power over the background's, in the signal that shows it best.
    reach : float
        How far to each side it may be subtracted, in Hz.
    filters : ndarray, shape (n_directions, n_channels)
        The spatial filters that a linear removal uses.
    maps : ndarray, shape (n_channels, n_directions)
        Their complex maps.
    widths : ndarray, shape (n_directions,)
        How far to each side a linear removal takes each of them, in Hz.
    power : ndarray, shape (n_channels,)
        Its power in each channel, in units that the lines of a comb share.
    """

    harmonic: int
    carrier: float
    aliased: bool
    height: float
    reach: float
    filters: np.ndarray
    maps: np.ndarray
    widths: np.ndarray
    power: np.ndarray


class _Batch:
    """Segments of one length, in units in which single precision is safe."""

    def __init__(self, segments: Windows, sfreq: float) -> None:
        data = np.empty((len(segments), *(first := segments[0]).shape), "f")
        for segment, out in zip(segments, data, strict=True):
            np.subtract(segment, segment[:, :1], out=out)
        self.data = without_polynomial(data, 1, overwrite=True)
        peaks = np.maximum(self.data.max(axis=(0, 2)), -self.data.min(axis=(0, 2)))
        self.unit = peaks[:, np.newaxis].astype(float)
        # What is left of a constant is rounding noise.
        alive = self.unit > np.maximum(1e-12 * np.abs(first[:, :1]), 1e-30)
        self.inverse = alive / np.where(alive, self.unit, 1)
        self.data *= self.inverse.astype("f")
        self.sfreq, self.frames = sfreq, Frames(data.shape[-1], sfreq)

    def prepare(self, lines: Sequence[Line]) -> Flanks:
        """Calm the loud samples, and return the spectra beside the lines."""
        apart = [
            line for line in _rounds(lines, self.frames)[0] if self.place(line)[2] == 1
        ]
        calm(self.data, self.frames, np.array([line.carrier for line in apart]))
        return Flanks(self.data, self.sfreq, np.array([line.carrier for line in lines]))

    def track(self, line: Line, amplitudes: np.ndarray, flanks: Flanks) -> np.ndarray:
        """Return the drift of the fundamental's phase, as one line shows it."""
        white = flanks.background(line.carrier, line.reach).whitener @ amplitudes
        white /= np.sqrt(self.frames.noise_gains().mean()).astype("f")
        return track_phase(white, self.frames, abs(line.carrier)) / line.harmonic

    def amplitudes(
        self, lines: Sequence[Line], taken: np.ndarray | None = None
    ) -> dict[Line, np.ndarray]:
        """Return the amplitudes of some lines, in what has not been taken."""
        carriers = np.array([self.place(line)[0] for line in lines])
        data = self.data if taken is None else self.data - taken
        return dict(zip(lines, self.frames.analyse(data, carriers), strict=True))

    def fixed_filter(self, line: Line, reach: float) -> LineFilter:
        """Return a line's stored filter, which fades out at twice its width."""
        offsets = self.frames.offsets[self.frames.offsets <= reach]
        beyond = (offsets / line.widths[:, np.newaxis] - 1).clip(0, 1)
        gains = np.cos(np.pi / 2 * beyond) ** 2
        return LineFilter(line.filters * self.unit.T, self.inverse * line.maps, gains)

    def place(self, line: Line) -> tuple[float, float, float]:
        """Return the carrier, reach and weight with which to treat a line here."""
        room = self.sfreq / 2 - abs(line.carrier)
        if room > max(2 * CORE, 0.25 * self.sfreq / self.frames.n_times):
            return line.carrier, min(line.reach, room), 1.0
        # At the Nyquist frequency a line and its mirror image are one real band.
        return self.sfreq / 2, line.reach + abs(room), 0.5


def estimate_comb(
    segments: Windows,
    sfreq: float,
    lines: Sequence[Line],
    adaptive: bool = True,
) -> np.ndarray:
    """Return the waveform of a comb, (n_segments, n_channels, n_times).

    If ``adaptive``, its drift, maps and width are measured in these very segments.
    Otherwise the result is a fixed linear function of the data. It has single
    precision.
    """
    lines = [line for line in lines if abs(line.carrier) < sfreq / 2 + line.reach]
    if not lines or (n_times := segments[0].shape[1]) < MIN_SAMPLES:
        return np.zeros((len(segments), *segments[0].shape), "f")
    batch, total = _Batch(segments, sfreq), None
    adaptive = adaptive and len(segments) * n_times >= _MIN_SECONDS * sfreq
    frames, flanks = batch.frames, batch.prepare(lines) if adaptive else None
    drift = np.zeros((len(segments), len(frames.times)))
    for group in (rounds := _rounds(lines, frames)):
        amplitudes = batch.amplitudes(group, total)
        if total is None and flanks and (leader := _leader(lines, sfreq)):
            own = amplitudes if leader in group else batch.amplitudes([leader])
            drift = batch.track(leader, own[leader], flanks)
        carriers, parts = [], []
        for line in group:
            carrier, reach, weight = batch.place(line)
            turn = np.exp(1j * line.harmonic * (weight == 1) * drift).astype("F")
            steady = amplitudes[line] * turn[:, np.newaxis, frames.inner].conj()
            if flanks is None:
                keep = batch.fixed_filter(line, reach)
            else:
                background = flanks.background(carrier, line.reach)
                keep = design_filter(steady, frames, background, reach)
            part = frames.extend(keep(steady, frames))
            carriers.append(carrier)
            parts.append(weight * turn[:, np.newaxis] * part)
        if group is rounds[-1]:  # the waveform can have their memory
            flanks, batch.data = None, batch.data[:0].copy()
        waveform = frames.synthesise(np.array(parts), np.array(carriers))
        total = waveform if total is None else total + waveform
    assert total is not None
    total *= batch.unit.astype("f")
    return total


def _leader(lines: Sequence[Line], sfreq: float) -> Line | None:
    """Return the line that shows the drift best: strong, high, and on its own."""
    places = np.abs([line.carrier for line in lines])
    heights = np.array([line.height for line in lines])
    clear = [
        line
        for line, place in zip(lines, places, strict=True)
        if sfreq / 2 - place > 2
        and (heights[np.abs(places - place) < 2] > line.height / 10).sum() == 1
    ]
    # The phase of a faint harmonic slips, however well it resolves the drift.
    return max(
        clear or [line for line in lines if sfreq / 2 - abs(line.carrier) > 2],
        key=lambda line: line.height * (line.harmonic**2 if line.height > 100 else 1),
        default=None,
    )


def _rounds(lines: Sequence[Line], frames: Frames) -> list[list[Line]]:
    """Group lines so that none overlaps another, which would take a part twice."""
    blur = min(4 * frames.sfreq / frames.n_times, RATE)
    rounds: list[list[Line]] = []
    for line in sorted(lines, key=lambda line: -line.height):
        clashes = [
            k
            for k, group in enumerate(rounds)
            for other in group
            if abs(abs(line.carrier) - abs(other.carrier))
            < line.reach + other.reach + blur
        ]
        turn = min(set(range(len(rounds) + 1)) - set(clashes))
        rounds += [[]] * (turn == len(rounds))
        rounds[turn].append(line)
    return rounds


def measure_comb(
    data: Windows, spectra: Spectra, nominal: float, fundamental: float
) -> tuple[list[Line], np.ndarray]:
    """Return the lines of a comb that segments hold, and its frequency over time."""
    lines = list(_candidates(spectra, fundamental))
    batch = _Batch(data, spectra.sfreq)
    frames = batch.frames
    flanks = batch.prepare(lines)
    direct = [line for line in lines if not line.aliased]
    drift = np.zeros((len(data), len(frames.times)))
    every = batch.amplitudes(lines)
    if leader := _leader(direct or lines, batch.sfreq):
        drift = batch.track(leader, every[leader], flanks)
    course = np.diff(drift, prepend=0)[:, frames.inner] * frames.rate / (2 * np.pi)
    found = []
    for line, amplitudes in every.items():
        carrier, reach, weight = batch.place(line)
        background = flanks.background(carrier, line.reach)
        phase = line.harmonic * (weight == 1) * drift[:, frames.inner]
        if line.aliased and line.harmonic > 1 and is_mains(nominal):
            offset = line.harmonic * (nominal - fundamental)
            if not _follows(line, amplitudes, frames, background, phase, offset):
                continue
        steady = amplitudes * np.exp(-1j * phase).astype("F")[:, np.newaxis]
        keep = design_filter(steady, frames, background, reach)
        if keep.gains.any():
            # The phase shows the frequency more exactly than the spectrum did.
            shift = np.median(course) * (weight == 1)
            stray = line.harmonic * np.quantile(np.abs(course - shift), 0.95)
            centred = replace(line, carrier=float(line.carrier + line.harmonic * shift))
            found.append(_with_filter(centred, keep, steady, batch, stray))
    return found, fundamental + course


def _candidates(spectra: Spectra, fundamental: float) -> Iterator[Line]:
    none = np.empty(0)
    for harmonic in find_harmonics(spectra, fundamental):
        carrier = float(fold(harmonic * fundamental, spectra.sfreq))
        height = float(spectra.ratios(carrier).max())
        # Among the rhythms, what stands out beside a line is more likely the brain's.
        skirt = _SKIRT / (10 if abs(carrier) < THRESHOLDS.rhythms else 1) * height**0.5
        reach = float(min(max(skirt, CORE), MAX_REACH, fundamental / 4))
        aliased = harmonic > count_direct(fundamental, spectra.sfreq)
        yield Line(harmonic, carrier, aliased, height, reach, none, none, none, none)


def _with_filter(
    line: Line, keep: LineFilter, steady: np.ndarray, batch: _Batch, stray: float
) -> Line:
    """Store a filter, widened by as far as the line strays from its carrier."""
    frames = batch.frames
    extent = (keep.gains > 0.5) * frames.offsets[: keep.gains.shape[1]]
    used = keep.gains.max(axis=1) >= min(_MIN_GAIN, keep.gains.max())
    widths = np.maximum(extent[used].max(axis=1) + stray, _MIN_WIDTH)
    widths[0] = max(widths[0], min(_MIN_WIDTH * (line.height / _STRONG) ** 0.25, WIDE))
    power = np.mean(np.abs(keep(steady, frames)) ** 2, axis=(0, 2)) / 2
    return replace(
        line,
        filters=keep.filters[used] * batch.inverse.T,
        maps=batch.unit * keep.maps[:, used],
        widths=widths,
        power=power,
    )


def is_faint_alias(line: Line, comb: Sequence[Line]) -> bool:
    """Tell if a line is an alias that makes up next to nothing of its comb."""
    total = np.sum([other.power for other in comb], axis=0)
    shares = line.power[total > 0] / total[total > 0]
    return line.aliased and bool(np.median(shares) < THRESHOLDS.faint)


def _follows(
    line: Line,
    amplitudes: np.ndarray,
    frames: Frames,
    background: Background,
    phase: np.ndarray,
    nominal_offset: float,
) -> bool:
    """Tell an alias of mains from a steady-state response at the same place.

    An alias keeps step with the drifting fundamental better than with any steady
    tone. Among the rhythms it must also be told from a tone at the round frequency.
    """
    white = background.whitener @ amplitudes
    times = frames.times[frames.inner]

    def power_along(phase: np.ndarray) -> float:
        turns = np.exp(-1j * phase).astype("F")[..., np.newaxis]
        return float((np.abs(white @ turns) ** 2).sum())

    n_fft = fft.next_fast_len(2 * frames.count)
    near = np.abs(fft.fftfreq(n_fft, 1 / frames.rate)) <= 0.5
    tones = (np.abs(fft.fft(white, n_fft)[..., near]) ** 2).sum(axis=(0, 1))
    locked = power_along(phase)
    round_tone = power_along(2 * np.pi * nominal_offset * times)
    if abs(line.carrier) < THRESHOLDS.rhythms and locked < 1.2 * round_tone:
        return False
    return bool(locked > 0.7 * tones.max())
