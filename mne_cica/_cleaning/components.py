"""Targeted subtraction of components that a user, and no detector, has marked."""

from collections.abc import Collection, Mapping

import numpy as np
from scipy import fft

from .._dsp.frames import frame_freqs, frame_power, frame_size, frame_spectra
from .._dsp.gains import range_gain
from .._dsp.profile import Profile, measure_profile, without_peaks
from .._dsp.response import EVERYTHING
from .._dsp.segments import Segments
from .._dsp.wiener import Rule, artefact_part
from .._ica.model import Model
from .._ica.sources import compute_sources
from .._ica.subtraction import choose_removals, project
from .._parallel import in_threads
from .._recordings.recording import Recording
from .data.block import Block, Correction
from .data.sample import as_raw

# The frames from which a fit measures its components; the background is then good to 15
# %. A fit with decim takes half.
_N_FRAMES, _N_BATCHES = 256, 4
# The spacing in Hz at which a component's map is sampled, and the share of its size
# that may be lost in writing it as a few real maps.
_MAP_STEP, _MAP_TOLERANCE = 0.25, 1e-3
_PADDING = 2.0
# A component that a user has excluded must go. Subtracting only its bursts does that if
# they are this share of its power.
_BURSTY = 0.8


def measure_components(model: Model, recording: Recording) -> Profile | None:
    """Return the quiet spectrum of each component; None if no stretch holds a frame."""
    size = frame_size(recording.sfreq)
    firsts = np.concatenate(
        [np.arange(a, b - size + 1, size // 2) for a, b in recording.spans]
    )
    if not len(firsts):
        return None
    count = min(len(firsts), _N_FRAMES // (1 + (model.n_samples < recording.n_samples)))
    firsts = firsts[np.linspace(0, len(firsts) - 1, count).astype(int)]
    freqs, intake = frame_freqs(recording.sfreq), model.intake

    def measure(chosen: np.ndarray) -> np.ndarray:
        parts = []
        for own in np.split(chosen, np.flatnonzero(np.diff(chosen) > size) + 1):
            inputs = intake(recording.peek(own[0], own[-1] + size))
            parts += [inputs[:, at : at + size] for at in own - own[0]]
        frames = np.array(parts, np.float32)
        spectra = np.ascontiguousarray(frame_spectra(frames, recording.sfreq).T)
        sources = model.unmix(spectra, freqs)
        return np.square(np.abs(sources), dtype=float).transpose(1, 2, 0)

    batches = np.array_split(firsts, min(len(firsts), _N_BATCHES))
    return measure_profile(freqs, np.concatenate(in_threads(measure, batches), axis=1))


def estimate_components(
    model: Model,
    marks: Mapping[int, np.ndarray],
    profile: Profile | None,
    bursts_only: Collection[int],
    block: Block,
) -> Correction:
    """Return components within their ranges: their bursts, or else all of them."""
    whole = np.add(block.data.data, block.levels, dtype=float)
    recording = Recording(as_raw(block.data.like(whole)), range(len(model.mean)))
    sources = block.data.like(compute_sources(model, recording)[list(marks)])
    if profile is None:
        profile = measure_profile(*frame_power(sources.above(1.0)))
    else:
        profile = profile.select(list(marks))
    profile, steady = without_peaks(profile), {}
    total = np.zeros_like(whole)
    for row, (index, ranges) in enumerate(marks.items()):
        own, step = profile.select([row]), profile.freqs[1]
        inside = range_gain(own.freqs, ranges + np.array([-step, step])) > 0
        own = own._replace(rise=own.rise * inside)
        in_bursts, quiet = (np.sum(own.background * x) for x in (own.rise, inside))
        if in_bursts < _BURSTY * (in_bursts + quiet) and index not in bursts_only:
            steady[index] = ranges
            continue
        part = artefact_part(sources.like(sources.data[row]), own, Rule())
        maps, part = _through_maps(model, index, ranges, part)
        Correction(-maps, part.data).subtract_from(total)

    def take(_: slice, times: slice, __: np.ndarray, part: np.ndarray) -> None:
        total[:, times] += part[0]

    if steady:
        project(model, recording, choose_removals(model, steady, EVERYTHING), take)
    return Correction(None, total)


def _through_maps(
    model: Model, index: int, ranges: np.ndarray, part: Segments
) -> tuple[np.ndarray, Segments]:
    """Write a time course under its complex maps as a few under real maps."""
    freqs = np.arange(0, part.sfreq / 2 + _MAP_STEP, _MAP_STEP)
    scales = np.sqrt((model.maps**2).sum(axis=1)) + 1e-300
    maps = model.at(freqs, [index])[0][..., 0] / scales
    _, values, axes = np.linalg.svd(
        np.vstack([maps.real, maps.imag]), full_matrices=False
    )
    axes = axes[values > _MAP_TOLERANCE * values[0]]
    out = np.empty((len(axes), part.data.shape[1]))
    for _, samples in part.batches():
        n_fft = fft.next_fast_len(
            samples.shape[1] + int(_PADDING * part.sfreq), real=True
        )
        grid = fft.rfftfreq(n_fft, 1 / part.sfreq)
        spectra = fft.rfft(part.data[0, samples], n_fft) * range_gain(grid, ranges)
        for row, gains in zip(out, axes @ maps.T, strict=True):
            row[samples] = fft.irfft(spectra * np.interp(grid, freqs, gains), n_fft)[
                :, : samples.shape[1]
            ]
    return scales[:, np.newaxis] * axes.T, part.like(out)
