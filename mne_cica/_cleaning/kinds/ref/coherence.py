"""What reference channels predict of the data, at each frequency and any delay."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal, stats

from ...._dsp.gains import ramp
from ...._dsp.segments import Segments
from ...._dsp.spatial import SpatialFilters, rising, whitening

# Segments last this long, in seconds, or as long as short epochs do.
_SEGMENT = 2.0
_MAX_SEGMENTS, _MAX_SOURCES = 1500, 12


@dataclass(frozen=True)
class Thresholds:
    """What counts as coherent with a reference.

    Attributes
    ----------
    alpha : float
        The chance of a false finding, over all frequencies and signals together.
    direction : float
        By how much more than chance a source must be predicted.
    delay : float
        The most seconds by which a reference may lead or lag.
    segments : int
        The least number of segments.
    suspicion : float
        The evidence of the user's word that the channels record no brain signal. Only
        a map that cortex explains all but exactly outweighs it.
    """

    alpha: float = 1e-4
    direction: float = 2.0
    delay: float = 10.0
    segments: int = 12
    suspicion: float = 0.6


THRESHOLDS = Thresholds()


@dataclass(frozen=True, eq=False)
class Transfer:
    """The filters from references to some sources.

    Attributes
    ----------
    delays : ndarray, shape (n_references,)
        The seconds by which the data lag each reference.
    freqs : ndarray, shape (n_freqs,)
        Evenly spaced from zero, in Hz.
    gains : ndarray, shape (n_freqs, n_sources, n_references)
        Complex, from the delayed references.
    """

    delays: np.ndarray
    freqs: np.ndarray
    gains: np.ndarray


def find_delays(traces: Segments, references: Segments) -> np.ndarray:
    """Return the lag at which each reference best matches the rows of ``traces``."""
    reach = int(min(THRESHOLDS.delay * traces.sfreq, np.median(traces.lengths) / 3))
    n_fft = fft.next_fast_len(traces.data.shape[1] + reach, real=True)
    width = max(int(n_fft / traces.sfreq), 1)  # 1 Hz

    def flattened(data: np.ndarray) -> np.ndarray:
        spectra = fft.rfft(data, n_fft)
        power = ndimage.uniform_filter1d(np.abs(spectra) ** 2, width)
        return spectra / np.sqrt(
            power + 1e-3 * power.mean(axis=1, keepdims=True) + 1e-300
        )

    rows, lags, delays = flattened(traces.data), np.arange(-reach, reach + 1), []
    for reference in flattened(references.data):
        power = (fft.irfft(rows * reference.conj(), n_fft)[:, lags] ** 2).sum(axis=0)
        # A rhythm matches at many lags, and noise at any: then the least delay serves.
        near = ndimage.maximum_filter1d(power, int(0.1 * traces.sfreq) + 1) == power
        good = lags[near & (power >= 0.7 * power.max())]
        stands_out = power.max() > 3 * np.quantile(power, 0.9)
        delays.append(good[np.abs(good).argmin()] if stands_out else 0)
    return np.array(delays) / traces.sfreq


def delayed(references: Segments, delays: np.ndarray) -> Segments:
    """Shift each row within each piece, by whole samples."""
    samples = np.arange(references.data.shape[1])
    pieces, rows = references.piece_of(samples), []
    for row, delay in zip(references.data, delays, strict=True):
        source = samples - round(delay * references.sfreq)
        inside = source.clip(0, len(row) - 1)
        rows.append(row[inside] * ((source == inside) & (pieces[inside] == pieces)))
    return references.like(np.array(rows))


def segment_spectra(traces: Segments) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies and (n_freqs, n_rows, n_segments) of overlapping segments."""
    seconds = min(_SEGMENT, max(traces.duration / 60, 0.5))
    size = 2 * int(min(seconds * traces.sfreq, np.median(traces.lengths)) / 2)
    pieces = zip(traces.starts, traces.lengths, strict=True)
    firsts = np.concatenate(
        [np.arange(a, a + n - size + 1, size // 2) for a, n in pieces]
    )
    samples = firsts[:: -(-len(firsts) // _MAX_SEGMENTS), np.newaxis] + np.arange(size)
    taper = signal.windows.hann(size, sym=False)
    spectra = np.array([fft.rfft(row[samples] * taper) for row in traces.data])
    return fft.rfftfreq(size, 1 / traces.sfreq), spectra.transpose(2, 0, 1).copy()


def orthonormal(references: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return spectra made orthonormal over the segments, and the matrices to them."""
    scale = np.sqrt((np.abs(references) ** 2).mean(axis=(0, 2)))[:, np.newaxis] + 1e-300
    left, values, right = np.linalg.svd(references / scale, full_matrices=False)
    # Few segments can fit only a few references, and a filter leaves some bands empty.
    count = max(references.shape[-1] // 4, 1)
    kept = (values > 1e-4 * values.max())[:, :count, np.newaxis]
    inverse = left.conj().swapaxes(1, 2) / (values[..., np.newaxis] + 1e-300) / scale.T
    return right[:, :count] * kept, inverse[:, :count] * kept


def coherence(spectra: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the multiple coherence, (n_freqs, n_rows), and from 0 to 1 if it is sure.

    Each coefficient is held against its own variance under independence, so bursts in
    both signals do not pass for coherence.
    """
    count, power = basis.shape[1], np.abs(spectra) ** 2
    fitted = np.abs(spectra @ basis.conj().swapaxes(1, 2)) ** 2
    share = fitted.sum(axis=-1) / (power.sum(axis=-1) + 1e-300)
    chance = count / spectra.shape[-1]
    scores = fitted / (power @ (np.abs(basis) ** 2).swapaxes(1, 2) + 1e-300)
    # Three neighbouring bins of a Hann window are worth two independent ones.
    score = 2 * ndimage.uniform_filter1d(scores.sum(axis=-1), 3, axis=0) / 1.06
    least, sure = stats.gamma.isf([1e-2, THRESHOLDS.alpha / share.size], 2 * count)
    runs = ndimage.label(score > least, [[0, 1, 0]] * 3)[0]
    confirmed = np.isin(runs, runs[score > sure])
    return ((share - chance) / (1 - chance)).clip(0), confirmed * ramp(
        score, least, 1.3 * least
    )


def find_sources(spectra: np.ndarray, basis: np.ndarray) -> SpatialFilters:
    """Return the directions in which the channels follow the references."""
    spectra = spectra / np.linalg.norm(spectra, axis=(1, 2), keepdims=True)
    count = spectra.shape[-1]

    def scatter(values: np.ndarray) -> np.ndarray:
        flat = values.swapaxes(0, 1).reshape(values.shape[1], -1)
        return flat.real @ flat.real.T + flat.imag @ flat.imag.T

    def predicted(shift: int) -> np.ndarray:
        return scatter(spectra @ np.roll(basis, shift, -1).conj().swapaxes(1, 2))

    white = whitening(scatter(spectra), len(spectra) * count)
    factors, sources = rising(predicted(0), white)
    rest = spectra - spectra @ basis.conj().swapaxes(1, 2) @ basis
    chance = rising(
        scatter(rest @ np.roll(basis, count // 2, -1).conj().swapaxes(1, 2)), white
    )[0][0]
    found = (factors > min(THRESHOLDS.direction * chance, 0.5 * (1 + chance))).sum()
    return sources.select(np.arange(np.clip(found, 1, _MAX_SOURCES)))


def transfer_gains(
    spectra: np.ndarray, basis: np.ndarray, inverse: np.ndarray
) -> np.ndarray:
    """Return (n_freqs, n_rows, n_references), zero where there is no coherence."""
    share, sure = coherence(spectra, basis)
    chance = basis.shape[1] / spectra.shape[-1]
    shrinkage = sure * share / (share + chance * (1 - share))
    return shrinkage[..., np.newaxis] * (
        spectra @ basis.conj().swapaxes(1, 2) @ inverse
    )


def predict(references: Segments, transfer: Transfer) -> Segments:
    """Return what references without drift put into each source."""
    sfreq, freqs = references.sfreq, transfer.freqs
    half = int(sfreq / freqs[1] / 2)
    times = np.arange(-half, half + 1) / sfreq
    # The delay is undone in whole samples, and the filters take up the rest.
    rest = transfer.delays - np.rint(transfer.delays * sfreq) / sfreq
    weights = np.where(freqs > 0, 2, 1) * (freqs < sfreq / 2) * freqs[1] / sfreq
    gains = transfer.gains * np.exp(-2j * np.pi * np.outer(freqs, rest))[:, np.newaxis]
    waves = weights[:, np.newaxis] * np.exp(2j * np.pi * np.outer(freqs, times))
    taps = np.tensordot(gains, waves, (0, 0)).real * signal.windows.tukey(
        len(times), 0.3
    )
    shifted = delayed(references, transfer.delays)
    out = np.zeros((len(taps), shifted.data.shape[1]))
    for _, samples in shifted.batches():
        for row, kernels in zip(shifted.data, taps.swapaxes(0, 1), strict=True):
            full = signal.fftconvolve(
                row[samples][np.newaxis], kernels[:, np.newaxis], axes=-1
            )
            out[:, samples] += full[..., half : half + samples.shape[1]]
    return references.like(out)


def ranges_of(freqs: np.ndarray, chosen: np.ndarray) -> tuple[tuple[float, float], ...]:
    """Return the frequency ranges of the chosen bins, with gaps of one bin closed."""
    chosen = chosen | ndimage.binary_closing(chosen, np.ones(3))
    runs = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
    return tuple(
        (max(float(freqs[a] - freqs[1]), 0.0), float(freqs[b - 1] + freqs[1]))
        for a, b in runs
    )
