"""What a reference channel records too: all that it predicts, at any delay.

References
----------
de Cheveigné A, Simon JZ (2007). Denoising based on time-shift PCA. J Neurosci Methods
165:297-305.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from ...._dsp.segments import Segments
from ...._dsp.spatial import covariance, principal, whitening
from ...._storage.schema import restore
from ...attribution import MIN_SHARE, grouped, owners, rows_of
from ...data.block import Block, Correction
from ...data.context import Context
from ...data.sample import HIGHPASS
from ...findings import NO_COMPONENT, CannotLook, Finding
from ...kind import Detection, Kind, register
from ...origin.judge import Case
from . import coherence
from .coherence import THRESHOLDS

# Coherence is first looked for in this many principal components.
_N_PRINCIPAL = 32
_CASE = Case(("far", "eyes", "electrode"), unexplained=0.03)


def detect(context: Context) -> Detection:
    """Find what the references predict, and take it out of the context."""
    if not (names := context.leads["ref_meg"]):
        raise CannotLook(
            "there is no working reference channel. Name one with references="
        )
    data, references = context.data, context.read(names)
    leading = whitening(covariance(data.data), data.data.shape[1]).filters[
        :_N_PRINCIPAL
    ]
    delays = coherence.find_delays(data.like(leading @ data.data), references)
    freqs, predictors = coherence.segment_spectra(coherence.delayed(references, delays))
    if predictors.shape[-1] < THRESHOLDS.segments:
        raise CannotLook(
            "the data are too short to measure coherence. Give at least 5 s"
        )
    basis, inverse = coherence.orthonormal(predictors)
    spectra = coherence.segment_spectra(data)[1]
    bins = coherence.coherence(leading @ spectra, basis)[1].sum(axis=1) > 0
    if not bins.any():
        return Detection()
    spatial = coherence.find_sources(spectra[bins], basis[bins])
    spectra = spatial.filters @ spectra
    transfer = coherence.Transfer(
        delays, freqs, coherence.transfer_gains(spectra, basis, inverse)
    )
    if not transfer.gains.any():
        return Detection()
    part = coherence.predict(references, transfer)
    params = context.in_sensor_units(spatial) | asdict(transfer)
    params |= {"names": list(names), "rows": np.arange(len(spatial))}
    strongest = np.multiply(*coherence.coherence(spectra, basis)).max(axis=1)
    cov = spatial.maps @ covariance(part.data) @ spatial.maps.T
    values = principal(cov, 1)[1] * context.scales[:, np.newaxis]
    is_brain = context.judge.weigh(values, _CASE).evidence[0] + THRESHOLDS.suspicion < 0
    origin = context.judge.describe(values[:, 0], _CASE, is_brain)
    blank = Finding(NO_COMPONENT, "ref", (), "", 0.0, params=params, origin=origin)
    finding = _with_coherence(blank, strongest, 0.0)
    if is_brain:
        return Detection(spared=[finding])
    context.take_out(spatial, part)
    return Detection(
        [finding], attribute=partial(_attribute, finding, part, basis, bins)
    )


def estimate(findings: Sequence[Finding], block: Block) -> Correction:
    """Return what the references predict of a block."""
    params, own = findings[0].params, np.sort(rows_of(findings))
    if missing := [name for name in params["names"] if name not in block.names]:
        raise RuntimeError(
            f"The reference channels {missing} are missing, and targeted subtraction "
            "needs them. Keep them in the data, or call ica.unmark(kinds='ref')."
        )
    references = block.leads(params["names"]).above(HIGHPASS)
    transfer = restore(coherence.Transfer, {**params, "gains": params["gains"][:, own]})
    part = coherence.predict(references, transfer)
    return Correction(params["maps"][:, own], part.data)


def _attribute(
    finding: Finding,
    part: Segments,
    basis: np.ndarray,
    bins: np.ndarray,
    components: Segments,
) -> list[Finding]:
    """Return a finding for each owner, in the bands where it is coherent."""
    freqs, spectra = coherence.segment_spectra(components)
    shares = np.multiply(*coherence.coherence(spectra, basis))
    inside = components.filter(lambda f: np.interp(f, freqs, bins))
    found = owners(inside.data, part.data)[0]
    found = np.where(shares.max(axis=0)[found] > MIN_SHARE, found, NO_COMPONENT)
    findings = []
    for owner, rows in grouped(found):
        own = replace(finding, component=owner, params={**finding.params, "rows": rows})
        if owner != NO_COMPONENT:
            own = _with_coherence(own, shares[:, owner], MIN_SHARE)
        findings.append(own)
    return findings


def _with_coherence(finding: Finding, shares: np.ndarray, least: float) -> Finding:
    names, delays = finding.params["names"], finding.params["delays"]
    evidence = f"coherence up to {shares.max():.2f} with "
    if len(names) > 1:
        evidence += f"{len(names)} reference channels"
    else:
        evidence += f"{names[0]}, {1e3 * delays[0]:.0f} ms after it"
    bands = coherence.ranges_of(finding.params["freqs"], chosen := shares > least)
    score = float(shares[chosen].mean())
    return replace(finding, bands=bands, evidence=evidence, score=score)


REF = register(
    Kind(
        name="ref",
        order=20,
        noun="what references record",
        event=(),
        method="What the reference channels predicted was subtracted, at the "
        "frequencies where they were coherent with the data.",
        references=(
            "de Cheveigné A, Simon JZ (2007). Denoising based on time-shift PCA. "
            "J Neurosci Methods 165:297-305.",
        ),
        thresholds=THRESHOLDS,
        case=_CASE,
        detect=detect,
        estimate=estimate,
        lead="ref_meg",
        in_all=False,
    )
)
