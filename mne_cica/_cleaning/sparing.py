"""Telling the user which events were left to the brain, and how to overrule that."""

from collections.abc import Sequence

import numpy as np

from .._dsp.spatial import covariance, least_leak, whitening
from .._dsp.wiener import Rule
from .data.block import Event
from .data.context import Context
from .findings import ALL_BANDS, NO_COMPONENT, Finding
from .kind import Kind
from .kinds import bursts

# Events whose maps correlate by this much have one source. So many sources of each kind
# are named, and the last stands for all others too.
_ALIKE, _MOST = 0.75, 3
# Events closer than this, in seconds, are the same.
_SAME = 0.3
# Ordinary waves are spared all the time. Those are reported that reach this multiple of
# the channels' usual amplitude, as their root mean square.
_STRIKING = 2.5
# Fewer events than this must reach twice that.
_SEVERAL = 4
# Where muscle and mains begin, in Hz. The filter of a slow event would amplify them.
_FMAX = 24.0
# Independent samples per second.
_INDEPENDENT = 40.0


def spared_findings(
    kind: Kind, events: Sequence[Event], context: Context, told: Sequence[Finding]
) -> list[Finding]:
    """Return a finding for each source of the events that the judge spared.

    The events of the findings that the user is ``told`` of already are left out.
    """
    spared: list[Event] = []
    removed = np.array([np.inf, *(e.peak for e in events if e.fate != "spared")])
    known = np.hstack([removed, *(finding.events for finding in told)])
    events = [
        e for e in events if e.fate == "spared" and min(abs(known - e.peak)) > _SAME
    ]
    for event in sorted(events, key=lambda event: event.peak):
        if not (spared and event.peak - spared[-1].peak < _SAME):
            spared.append(event)
    if not spared:
        return []
    maps = np.array([event.map for event in spared]) / context.scales
    sizes = np.linalg.norm(maps, axis=1) + 1e-300
    units, left = maps / sizes[:, np.newaxis], np.arange(len(spared))
    white = whitening(
        covariance(context.data.data), _INDEPENDENT * context.data.duration
    )
    findings: list[Finding] = []
    for turn in range(_MOST):
        if not len(left):
            break
        # Large events count for more, but a single huge one does not decide.
        weights = np.minimum(sizes[left], np.quantile(sizes[left], 0.9))
        seeds = units[left[np.argsort(-weights, kind="stable")[:200]]]
        likeness = seeds @ units[left].T
        likeness = likeness[((np.abs(likeness) > _ALIKE) @ weights**2).argmax()]
        own = np.abs(likeness) > _ALIKE
        values = (np.sign(likeness) * weights * own) @ units[left]
        own |= turn == _MOST - 1 or not own.any()
        chosen, left = [spared[k] for k in left[own]], left[~own]
        peaks = [np.abs(event.map / context.scales).max() for event in chosen]
        striking = np.quantile(
            peaks, 0.75
        ) > _STRIKING * context.background.amplitude * (1 + (len(chosen) < _SEVERAL))
        if not (
            striking and context.judge.explains(values * context.scales, kind.case)
        ):
            continue
        spatial = least_leak(values[:, np.newaxis], white)
        params = bursts.measure(
            context,
            spatial,
            Rule(fmax=np.inf if "muscle" in kind.case.rivals else _FMAX),
        )
        count = f"{len(chosen)} event{'s' * (len(chosen) > 1)}"
        findings.append(
            Finding(
                NO_COMPONENT,
                kind.name,
                ALL_BANDS,
                f"{count} that looked like {kind.noun}, but not in map or in shape",
                0.0,
                np.array([event.peak for event in chosen]),
                params | {"overruled": True},
                np.array([event.duration for event in chosen]),
                origin=context.judge.describe(values * context.scales, kind.case, True),
            )
        )
    return findings
