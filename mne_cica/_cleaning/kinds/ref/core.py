"""The detector of what any reference channel records too."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ...._dsp.spatial import covariance, whitening
from ...._recordings.recording import Recording
from ...._recordings.segments import read_leads, subtract_segments
from ...attribution import MIN_SHARE, grouped, owners, rows_of
from ...context import Context
from ...findings import NO_COMPONENT, CannotLook, Finding
from ...working import HIGHPASS
from . import coherence

# Coherence is first looked for in this many principal components, and in the
# components.
_N_PRINCIPAL = 32


def find(context: Context) -> list[Finding]:
    """Find what the references predict, and take it out of the context."""
    if not (names := context.leads.references):
        raise CannotLook(
            "there is no working reference channel. Name one with references="
        )
    traces, references = context.data, context.read(names)
    principal = whitening(covariance(traces.data), traces.data.shape[1]).filters[
        :_N_PRINCIPAL
    ]
    delays = coherence.find_delays(traces.like(principal @ traces.data), references)
    freqs, predictors = coherence.segment_spectra(coherence.delayed(references, delays))
    if predictors.shape[-1] < coherence.MIN_SEGMENTS:
        raise CannotLook(
            "the data are too short to measure coherence. Give at least 5 s"
        )
    basis, inverse = coherence.orthonormal(predictors)
    spectra = coherence.segment_spectra(traces)[1]
    share, sure = coherence.coherence(
        coherence.segment_spectra(context.components)[1], basis
    )
    bins = np.hstack([sure, coherence.coherence(principal @ spectra, basis)[1]]).any(
        axis=1
    )
    if not np.any(bins):
        return []
    directions = coherence.find_sources(spectra[bins], basis[bins])
    spectra = directions.filters @ spectra
    transfer = coherence.Transfer(
        delays, freqs, coherence.transfer_gains(spectra, basis, inverse)
    )
    if not transfer.gains.any():
        return []
    part = coherence.predict(references, transfer)
    context.take_out(directions, part)
    inside = context.components.filter(lambda f: np.interp(f, freqs, bins))
    params = (
        context.in_sensor_units(directions) | asdict(transfer) | {"names": list(names)}
    )
    strongest = np.multiply(*coherence.coherence(spectra, basis)).max(axis=1)
    return _findings(owners(inside.data, part.data)[0], share * sure, strongest, params)


def _findings(
    found: np.ndarray, shares: np.ndarray, strongest: np.ndarray, params: dict[str, Any]
) -> list[Finding]:
    """Return a finding for each owner, in the bands where it is coherent.

    ``shares`` is the components' coherence, and ``strongest`` the sources'.
    """
    found = np.where(shares.max(axis=0)[found] > MIN_SHARE, found, NO_COMPONENT)
    findings = []
    for owner, rows in grouped(found):
        own = strongest if owner == NO_COMPONENT else shares[:, owner]
        chosen = own > MIN_SHARE * (owner != NO_COMPONENT)
        bands, score = (
            coherence.ranges_of(params["freqs"], chosen),
            float(own[chosen].mean()),
        )
        evidence = _describe(params["names"], params["delays"], own.max())
        findings.append(
            Finding(
                owner, "ref", bands, evidence, score, params=params | {"rows": rows}
            )
        )
    return findings


def subtract(findings: Sequence[Finding], recording: Recording) -> None:
    """Subtract what the references predict from a loaded recording, in place."""
    params, spans, own = findings[0].params, recording.pieces(), rows_of(findings)
    if missing := [
        name for name in params["names"] if name not in recording.inst.ch_names
    ]:
        raise RuntimeError(
            f"The reference channels {missing} are missing, and targeted subtraction "
            "needs them. Keep them in the data, or call ica.unmark(kinds='ref')."
        )
    references = read_leads(recording, spans, params["names"]).above(HIGHPASS)
    transfer = coherence.Transfer(
        params["delays"], params["freqs"], params["gains"][:, own]
    )
    part = coherence.predict(references, transfer)
    subtract_segments(recording, spans, params["maps"][:, own], part)


def _describe(names: Sequence[str], delays: np.ndarray, peak: float) -> str:
    if len(names) > 1:
        return f"coherence up to {peak:.2f} with {len(names)} reference channels"
    return (
        f"coherence up to {peak:.2f} with {names[0]}, {1e3 * delays[0]:.0f} ms after it"
    )
