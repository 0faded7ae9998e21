"""What eyes and muscle share: sources that are subtracted while they burst."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._dsp.frames import MAX_FRAMES, frame_power
from ..._dsp.gains import ramp
from ..._dsp.profile import Profile, measure_profile
from ..._dsp.segments import Segments, without_end_slopes
from ..._dsp.spatial import SpatialFilters
from ..._dsp.trends import subtract_product
from ..._dsp.wiener import Rule, artefact_part
from ..._storage.schema import restore
from ..data.block import Block, Correction, Event
from ..data.context import Context
from ..findings import Finding

# The filter that lowered the sampling rate has bent the spectrum above this share.
_WHOLE = 0.75
# The sampling rate that an artefact needs, over its highest frequency.
_OVERSAMPLING = 4.0
# So many frames show whether a background is far from the stored one.
_FRAMES = 160
#: Given a block, a finding's place among its kind, its sources and their artefact,
#: takes out of the artefact what the judge spares, and returns the events.
Screen = Callable[[Block, int, Segments, Segments], list[Event]]


def measure(
    context: Context,
    spatial: SpatialFilters,
    rule: Rule,
    adjust: Callable[[Profile], Profile] = lambda profile: profile,
    second: tuple[np.ndarray, tuple[float, float]] | None = None,
) -> dict[str, Any]:
    """Return the ``params`` that subtract some sources.

    ``adjust`` adds to their profile what is known of the artefact. A filter may amplify
    where it was not fitted, so ``second`` has others, and the frequencies between
    which those take over.
    """
    params: dict[str, Any] = context.in_sensor_units(spatial)
    if second is not None:
        params |= {
            "second": second[0] / context.scales,
            "crossover": np.array(second[1]),
        }
    sources = sources_of(context.data, params, context.scales)
    profile = adjust(measure_profile(*frame_power(sources), rule.fmin, rule.led))
    whole = profile.freqs <= _WHOLE * sources.sfreq / 2
    profile = Profile(*(values[..., whole] for values in profile))
    return params | profile.stored() | rule._asdict()


def sources_of(
    data: Segments, params: Mapping[str, Any], scales: np.ndarray | float = 1.0
) -> Segments:
    """Return the sources of channels that have been divided by ``scales``."""
    return _crossed(data.mixed(_filters(params) * scales), params)


def _filters(params: Mapping[str, Any]) -> np.ndarray:
    return np.vstack([params[name] for name in ("filters", "second") if name in params])


def _crossed(both: Segments, params: Mapping[str, Any]) -> Segments:
    """Join what the first and the second filters give, each in its own band.

    ``both`` is overwritten.
    """
    if "second" not in params:
        return both
    first, second = np.split(both.data, 2)
    level = partial(without_end_slopes, reach=round(both.sfreq))
    other = both.like(np.subtract(second, first, out=second)).map(level, single=True)
    first += other.filter(lambda f: ramp(f, *params["crossover"])).data
    return both.like(first)


def part_of(sources: Segments, params: Mapping[str, Any]) -> Segments:
    """Return the artefact in some sources."""
    # A slow artefact has few independent bins, and files of release 0.1 took all.
    most = _FRAMES if "second" in params and params["fmin"] else MAX_FRAMES
    return artefact_part(sources, Profile.of(params), restore(Rule, params), most)


def select(params: Mapping[str, Any], rows: np.ndarray) -> dict[str, Any]:
    """Return the ``params`` of some of the sources."""
    names = {"filters", "second", "floor", "rise", "least"} & set(params)
    own = {name: params[name][rows] for name in names}
    return {**params, **own, "maps": params["maps"][:, rows]}


def estimate(
    findings: Sequence[Finding], block: Block, screen: Screen | None = None
) -> Correction:
    """Return the bursts in the sources of some findings."""
    return estimate_from([finding.params for finding in findings], block, screen)


def estimate_from(
    every: Sequence[Mapping[str, Any]], block: Block, screen: Screen | None = None
) -> Correction:
    """Return the same, given the findings' ``params``."""
    maps, events = np.hstack([params["maps"] for params in every]), []
    data, first = block.data.data, 0
    courses = np.empty((maps.shape[1], data.shape[1]), data.dtype)
    filters = list(map(_filters, every))
    ends = np.cumsum(list(map(len, filters)))[:-1]
    passed = np.split(block.data.mixed(np.vstack(filters), double=False).data, ends)
    for index, params in enumerate(every):
        rows, both = filters[index], block.data.like(passed[index])
        if first:  # each source is judged without what has been subtracted before it
            subtract_product(both.data, rows @ maps[:, :first], courses[:first])
        # A slow artefact needs few samples, but files of release 0.1 took all.
        step = int(both.sfreq / (_OVERSAMPLING * params["fmax"])) * ("second" in params)
        sources = _crossed(both.averaged(step), params)
        part = part_of(sources, params)
        sources = sources.like(sources.data[0]).interpolated(both)
        part = part.interpolated(both)
        if screen is not None:
            events += screen(block, index, sources, part)
        courses[first : first + len(part.data)] = part.data
        first += len(part.data)
    return Correction(maps, courses, events)
