"""Mains and the combs of stimulators, in a recording.

Lines are not taken for components. Each harmonic has maps of its own, often several,
and a few seconds show them more exactly than a decomposition of all frequencies could.

References
----------
de Cheveigné A (2020). ZapLine: a simple and effective method to remove power line
artifacts. NeuroImage 207:116356.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from itertools import pairwise

import numpy as np

from ...._checks import format_freqs
from ...._dsp.segments import Segments
from ...._parallel import count_threads, in_threads
from ...._recordings.recording import Recording
from ...._recordings.survey import typical_span
from ...._storage.schema import restore
from ...._types import Frequencies
from ...data.block import Block, Correction
from ...data.context import Context
from ...findings import NO_COMPONENT, CannotLook, Finding
from ...kind import Detection, Kind, register
from ...origin.judge import Case
from .comb import Line, estimate_comb, is_faint_alias, measure_comb
from .search import (
    check_line_freq,
    is_mains,
    sample_segments,
    search_combs,
)
from .thresholds import THRESHOLDS

# Seconds. The maps of mains change with every movement, so they are measured anew in
# blocks about this long, which fade into each other over the overlap.
_BLOCK, _OVERLAP = 40.0, 2.0
# So cleaning seldom needs the fixed filters, which get this share of the usual values.
_SHARE = 0.5
# The most blocks that threads work on at once, since each needs memory of its own.
_AT_ONCE = 4
_CASE = Case(("far", "electrode"))


def find_in(
    recording: Recording, line_freq: Frequencies = None, share: float = 1.0
) -> list[Finding]:
    """Return one finding for mains and for each named comb, if the data show them.

    Their fixed filters are measured on a ``share`` of the usual values.
    """
    named = check_line_freq(line_freq)
    if typical_span(recording) < THRESHOLDS.seconds * recording.sfreq:
        raise CannotLook(
            f"Stretches under {THRESHOLDS.seconds} s resolve no spectral line. Clean "
            "the continuous recording, or longer epochs"
        )
    spectra, combs = search_combs(recording, _with_header(named, recording))
    if not combs:
        return []
    data = sample_segments(recording, _BLOCK, 3, 0, share)
    findings = []
    for nominal, fundamental in combs:
        lines, course = measure_comb(data, spectra, nominal, fundamental)
        # An alias lands where nobody expects a change, so a faint one is only
        # reported, unless its comb was asked for by name.
        faint = [
            line
            for line in lines
            if nominal not in named and is_faint_alias(line, lines)
        ]
        if lines := [line for line in lines if line not in faint]:
            findings.append(_describe(nominal, lines, faint, course))
    return findings


def _with_header(named: list[float], recording: Recording) -> list[float]:
    """Let the header, which is often wrong, add to the search but not narrow it."""
    if not (header := recording.inst.info["line_freq"]):
        return named
    unseen = header > recording.sfreq / 2 and not any(map(is_mains, named))
    return (
        check_line_freq([*named, header]) if unseen or not is_mains(header) else named
    )


def _describe(
    nominal: float, lines: list[Line], faint: list[Line], course: np.ndarray
) -> Finding:
    name = "mains" if is_mains(nominal) else "comb"
    fundamental, (low, high) = course.mean(), np.quantile(course, [0.05, 0.95])
    height = max(line.height for line in lines)
    places = [abs(line.carrier) for line in lines]
    aliased = sum(line.aliased for line in lines)
    numbers = [line.harmonic for line in lines]
    harmonics = (
        f"{len(lines)} harmonics" if len(lines) > 1 else f"harmonic {numbers[0]}"
    )
    # A wider range is that of stretches in which there was no line to follow.
    drift = f" ± {(high - low) / 2:.2f}" if 0.01 < high - low < 0.3 else ""
    evidence = (
        f"{name} at {fundamental:.2f}{drift} Hz, up to "
        f"{10 * np.log10(height):.0f} dB above the background"
        + ("" if numbers == [1] else f", in {harmonics}")
        + (f" ({aliased} aliased)" if aliased else "")
    )
    if faint:
        left = format_freqs(sorted(abs(line.carrier) for line in faint))
        evidence += f"; faint aliases at {left} stay unless line_freq={nominal:g}"
    reaches = [min(2 * line.widths.max(), line.reach) for line in lines]
    bands = sorted(
        (round(max(place - reach, 0), 2), round(place + reach, 2))
        for place, reach in zip(places, reaches, strict=True)
    )
    params = {"fundamental": float(fundamental), "lines": list(map(asdict, lines))}
    score = max(1 - 1 / height, 0.0)
    return Finding(NO_COMPONENT, "line", tuple(bands), evidence, score, params=params)


def lines_of(finding: Finding) -> list[Line]:
    """Return the harmonics of the comb that a finding describes."""
    return [restore(Line, line) for line in finding.params["lines"]]


def seen_through(finding: Finding, change: np.ndarray) -> Finding:
    """Mend the fixed filters of a comb for data in which a matrix changes its maps."""
    lines = []
    for line in lines_of(finding):
        gains = (line.filters @ line.maps, line.filters @ change @ line.maps)
        filters = gains[0] @ np.linalg.pinv(gains[1], 1e-4) @ line.filters
        lines.append(asdict(replace(line, filters=filters)))
    return replace(finding, params={**finding.params, "lines": lines})


def detect(context: Context) -> Detection:
    """Find the combs at the data's own rate, and take large ones out of the context."""
    runs = sorted(context.sample.recordings, key=lambda r: len(r.inst.info["bads"]))
    found = (find_in(run, context.line_freq, _SHARE) for run in runs)
    findings = next(filter(None, found), [])
    findings = [_judged(finding, context) for finding in findings]
    if large := [f for f in findings if f.score > 1 - 1 / THRESHOLDS.misleading]:
        context.block.subtract(estimate(large, context.block))
    return Detection(findings)


def _judged(finding: Finding, context: Context) -> Finding:
    """Add where a comb comes from. No brain keeps such time, so it goes anyway."""
    maps = max(lines_of(finding), key=lambda line: line.height).maps
    if not maps.size:
        return finding
    values = (maps[:, 0] * np.exp(-0.5j * np.angle(maps[:, 0] @ maps[:, 0]))).real
    return replace(finding, origin=context.judge.describe(values, _CASE, False))


def estimate(
    findings: Sequence[Finding], block: Block, adaptive: bool = True
) -> Correction:
    """Return the combs in a block.

    If ``adaptive``, their drift and maps are followed in these data. Otherwise the
    filters that were stored with the findings are used, which is linear.
    """
    # The components that carry one comb each have a finding of it.
    combs: dict[float, dict[int, Line]] = {}
    for finding in findings:
        comb = combs.setdefault(finding.params["fundamental"], {})
        comb |= {line.harmonic: line for line in lines_of(finding)}
    first, *others = (list(comb.values()) for comb in combs.values())
    total = _waveform(block.data, first, adaptive)
    for lines in others:
        total += _waveform(block.data.like(block.data.data - total), lines, adaptive)
    return Correction(None, total)


def _waveform(data: Segments, lines: list[Line], adaptive: bool) -> np.ndarray:
    out, size = np.empty(data.data.shape, np.float32), _BLOCK * data.sfreq
    for length in np.unique(data.lengths).tolist():
        starts = data.starts[data.lengths == length]
        if length > 1.5 * size:
            for start in starts:
                where = slice(start, start + length)
                _in_parts(
                    data.data[:, where], out[:, where], data.sfreq, lines, adaptive
                )
            continue
        # Short pieces of one length, such as epochs, pool their evidence.
        n_batches = min(max(round(len(starts) * length / size), 1), len(starts))
        for batch in np.array_split(starts, n_batches):
            pieces = [data.data[:, start : start + length] for start in batch]
            waveforms = estimate_comb(pieces, data.sfreq, lines, adaptive)
            for start, waveform in zip(batch, waveforms, strict=True):
                out[:, start : start + length] = waveform
    return out


def _in_parts(
    data: np.ndarray, out: np.ndarray, sfreq: float, lines: list[Line], adaptive: bool
) -> None:
    overlap, length = round(_OVERLAP * sfreq), data.shape[1]
    count = round(length / (_BLOCK * sfreq))
    edges = np.linspace(0, length - overlap, count + 1).astype(int)
    fade = np.cos(np.linspace(0, np.pi / 2, overlap)) ** 2
    parts, at_once = list(pairwise(edges.tolist())), min(count_threads(None), _AT_ONCE)

    def work(part: tuple[int, int]) -> np.ndarray:
        own = [data[:, part[0] : part[1] + overlap]]
        return estimate_comb(own, sfreq, lines, adaptive)[0]

    def paste(start: int, waveform: np.ndarray) -> None:
        if start:
            head = waveform[:, :overlap]
            head += fade * (out[:, start : start + overlap] - head)
        out[:, start : start + waveform.shape[1]] = waveform

    for some in (parts[k : k + at_once] for k in range(0, count, at_once)):
        waveforms = in_threads(work, some)
        for start, _ in some:
            paste(start, waveforms.pop(0))


LINE = register(
    Kind(
        name="line",
        order=0,
        noun="mains",
        event=(),
        method="Mains and its harmonics were tracked in frequency, and subtracted by "
        "narrow spatial filters, with no notch.",
        references=(
            "de Cheveigné A (2020). ZapLine: a simple and effective method to remove "
            "power line artifacts. NeuroImage 207:116356.",
        ),
        thresholds=THRESHOLDS,
        case=_CASE,
        detect=detect,
        estimate=estimate,
        ic_type="line noise",
        alias="line_noise",
        before_fit=True,
        linear=partial(estimate, adaptive=False),
    )
)
