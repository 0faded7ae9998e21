"""The detector of muscle bursts."""

import numpy as np

from ...._dsp.wiener import Rule
from ...attribution import own_share, owners
from ...context import Context
from ...findings import NO_COMPONENT, CannotLook, Finding
from ..bursts import measure, peak_times
from . import sources as muscle

_BANDS = ((muscle.FMIN, np.inf),)
# From here on, in Hz, a muscle component holds little else.
_CLEAR = 28.0
_LEAST_SECONDS = 5.0
_RULE = Rule(fmin=muscle.FMIN)
_INTRACRANIAL = {"ecog", "seeg", "dbs"}


def find(context: Context) -> list[Finding]:
    """Find the sources of muscle bursts."""
    if _INTRACRANIAL & set(context.info.get_channel_types()):
        raise CannotLook(
            "inside the skull, broadband bursts are the brain's own high gamma. Leave "
            "'muscle' out of kinds"
        )
    if context.data.duration < _LEAST_SECONDS:
        raise CannotLook(
            f"{context.data.duration:.1f} s of good data cannot tell a burst from the "
            f"usual level. Give at least {_LEAST_SECONDS:.0f} s"
        )
    if (band := muscle.Band.of(context.data)).top < muscle.LEAST_TOP:
        raise CannotLook(
            f"the data end at {band.top:.0f} Hz, and muscle shows above "
            f"{muscle.LEAST_TOP:.0f} Hz. Clean before low-pass filtering"
        )
    directions, evidence = muscle.find_sources(context.data, band)
    if not evidence:
        return []
    params, part = measure(
        context, directions, _RULE, lambda p: p._replace(rise=p.rise * band.free)
    )
    found, scores = owners(band.above(context.components, _CLEAR).data, part.data)
    findings = []
    for owner in dict.fromkeys(found.tolist()):
        rows = np.flatnonzero(found == owner)
        score = scores[rows[0]]
        if owner == NO_COMPONENT:
            sources = band.above(context.sources(directions.select(rows)), _CLEAR)
            score = own_share(
                sources.data, band.above(part.like(part.data[rows]), _CLEAR).data
            )
        events = peak_times(part.like(part.data[rows]))
        own = {
            name: params[name][rows] for name in ("filters", "floor", "rise", "least")
        }
        own = params | own | {"maps": params["maps"][:, rows]}
        text = _describe(evidence[rows[0]], len(events), len(rows))
        findings.append(
            Finding(owner, "muscle", _BANDS, text, float(score), events, own)
        )
    return findings


def _describe(bursts: muscle.Bursts, count: int, n_sources: int) -> str:
    plural = "s" * (count != 1)
    spread = f" in {n_sources} sources" if n_sources > 1 else ""
    return (
        f"{count} broadband burst{plural}{spread} at {bursts.burst:.0f} times the "
        f"quiet power, spectral slope {bursts.slope:+.1f}"
    )
