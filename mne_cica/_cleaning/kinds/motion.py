"""Movement: large bursts that do not repeat, removed band by band.

Each frame is held against the background of its band. Directions that stand far above
it go with a Wiener gain, unless the judge finds their maps to be cortex's.

References
----------
Mullen TR, Kothe CAE, Chi YM, et al. (2015). Real-time neuroimaging and cognitive
monitoring using wearable dry EEG. IEEE Trans Biomed Eng 62:2553-2567.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..._dsp.gains import ramp
from ..._dsp.segments import runs
from ..._dsp.spatial import strongest
from ..data.background import quiet_in, whitener
from ..data.bands import INDEPENDENT, SLOW, SLOWEST, FilterBank, Frames
from ..data.block import Block, Correction, Event
from ..data.context import Context
from ..findings import ALL_BANDS, NO_COMPONENT, CannotLook, Finding
from ..kind import EVENTS, Detection, Kind, register
from ..origin.judge import Case, Noise


@dataclass(frozen=True)
class Thresholds:
    """Powers are whitened, over that of the strongest direction in a usual frame.

    Attributes
    ----------
    removed : (float, float)
        The powers over which the subtraction fades in.
    unjudged : float
        The multiple of those where no map can be judged, which no brain signal reaches.
    unexplained : float
        The share of a map that cortex must leave unexplained. It leaves 5 to 15 % of
        real discharges and sleep waves, and a quarter or more of most movements.
    recurs, recurring : (float, float), float
        The seconds for which a map must come back to be suspected of being a seizure's,
        and the evidence that it then loses.
    along : float
        The evidence that is lost along with a large slow wave of the brain. The spikes
        of such a wave have rougher maps.
    doubt : float
        The evidence that is lost, times a frame's energy over the background, since
        the map of a small spike is rough by chance. Nothing is lost where a slower band
        has shown a movement.
    misleading : float
        The power from which the slow bands' frames are left out of every estimate.
    huge : float
        The amplitude over the usual one from which that holds even for a smooth map.
    beyond : float
        The share of the directions from which what is left of a frame is marked bad.
    seconds : float
        Shorter data are held against the stored background, and not their own.
    """

    removed: tuple[float, float] = (2.5, 5.0)
    unjudged: float = 50.0
    unexplained: float = 0.18
    recurs: tuple[float, float] = (4.0, 10.0)
    recurring: float = 0.5
    along: float = 0.8
    doubt: float = 100.0
    misleading: float = 10.0
    huge: float = 4.0
    beyond: float = 0.4
    seconds: float = 20.0


THRESHOLDS = Thresholds()
_CASE = Case(("electrode",), unexplained=THRESHOLDS.unexplained, widespread=True)
# The directions of a frame are measured with its neighbours, at this weight.
_NEIGHBOURS = 0.5
# A frame's surroundings, in seconds, and the correlation of maps that are the same.
_AROUND, _ALIKE = 1.5, 0.9
_PLAINLY = 4.0
_MOST_DIRECTIONS, _AT_ONCE, _N_USUAL = 12, 128, 40


@dataclass(frozen=True, eq=False)
class _Bursts:
    """What stands out in some ``chosen`` frames; arrays are (frame, direction, ...)."""

    chosen: np.ndarray
    powers: np.ndarray
    gains: np.ndarray
    filters: np.ndarray
    maps: np.ndarray
    usual: float


def detect(context: Context) -> Detection:
    """Leave the times of movement out of the context."""
    if context.judge.is_inside:
        raise CannotLook(
            "inside the skull, large bursts may be the brain. Leave 'motion' out of "
            "kinds"
        )
    block = context.equipped(context.block)
    bank, spans = block.bank(context.scales), [np.empty((0, 2))]
    brain = np.empty((0, 2))
    for band in bank.bands[SLOW : SLOW + 2]:
        frames = bank.frames(band)
        found = _find(
            frames,
            band,
            context.background.of(band),
            block,
            THRESHOLDS.misleading,
            brain,
            np.full(len(frames.values), THRESHOLDS.doubt),
        )
        brain = np.vstack([brain, _brain_spans(found, frames)])
        misleads = (found.gains > 0.5).any(axis=1) | _is_huge(found, block)
        spans.append(frames.spans[found.chosen[misleads]])
    moved = block.data.mask_of(np.vstack(spans))
    if moved.mean() < 0.6:  # or else it is how these data are
        context.leave_out(block.data.spans_of(moved))
    evidence = f"{EVENTS}, far above the background of their bands"
    origin = context.judge.unjudged or "no place in the cortex"
    finding = Finding(NO_COMPONENT, "motion", ALL_BANDS, evidence, 1.0, origin=origin)
    finding = replace(finding, params={"doubt": THRESHOLDS.doubt})
    return Detection([finding], events=_events(block, moved))


def estimate(findings: Sequence[Finding], block: Block) -> Correction:
    """Return the movements of a block."""
    assert block.background is not None
    scales = block.background.scales
    bank, total = block.bank(scales), np.zeros(block.data.data.shape, np.float32)
    moved, bad, spared = [np.empty((0, 2))], [np.empty((0, 2))], []
    brain, doubt = np.empty((0, 2)), findings[0].params.get("doubt", 0.0)
    for band in [*bank.bands[SLOW:], SLOWEST]:
        frames, cov = bank.frames(band), _background(bank, max(band, SLOW), block)
        doubts = doubt * ~frames.overlapping(np.vstack(moved))
        found = _find(frames, band, cov, block, THRESHOLDS.removed[0], brain, doubts)
        brain = np.vstack([brain, _brain_spans(found, frames)])
        gains, spans = found.gains, frames.spans[found.chosen]
        if band == SLOWEST:  # drift has any map, so it goes only with a movement
            gains = (
                gains * frames.overlapping(np.vstack(moved))[found.chosen, np.newaxis]
            )
        else:
            moved.append(spans[(gains > 0.5).any(axis=1)])
            many = (gains > 0.5).sum(axis=1) >= min(
                THRESHOLDS.beyond * len(cov), _MOST_DIRECTIONS
            )
            bad.append(spans[many & (band == SLOW)])
            spared += _spared(found, spans, scales)
        if (used := gains.any(axis=1)).any():
            courses = found.filters[used] @ frames.values[found.chosen[used]]
            parts = found.maps[used].swapaxes(1, 2) @ (gains[used, :, None] * courses)
            total += bank.expand(band, frames.add_up(found.chosen[used], parts))
    if not total.any():
        return Correction(block.nothing().maps, total[:0], spared)
    total *= scales[:, np.newaxis].astype(np.float32)
    events = _events(block, block.data.mask_of(np.vstack(moved)))
    events += _events(block, block.data.mask_of(np.vstack(bad)), "bad")
    return Correction(None, total, events + spared)


def _background(bank: FilterBank, band: int, block: Block) -> np.ndarray:
    assert block.background is not None
    if block.data.duration < THRESHOLDS.seconds or band not in bank.bands:
        return block.background.of(band)
    return quiet_in(bank, band)


def _find(
    frames: Frames,
    band: int,
    cov: np.ndarray,
    block: Block,
    least: float,
    brain: np.ndarray,
    doubt: np.ndarray,
) -> _Bursts:
    """Return the directions that exceed a power in each frame, and their gains.

    At the ``brain``'s onsets and ends, a slower band has a large wave of the cortex.
    Each frame has its ``doubt``.
    """
    assert block.judge is not None and block.background is not None
    white = whitener(cov).astype(np.float32)
    values, count = white @ frames.values, min(len(white), _MOST_DIRECTIONS)
    total = frames.power(values).sum(axis=1)
    whole = np.flatnonzero(frames.sizes > 0.5 * frames.sizes.max())
    calm = whole[np.argsort(total[whole])[: max(int(0.7 * len(whole)), 1)]]
    sample = np.sort(calm[:: -(-len(calm) // _N_USUAL)])
    usual = np.median(_directions(values, frames, sample, 1)[0]) + 1e-30
    if len(whole) < 20:  # too few to show it, but the stored background is white
        usual = max(min(usual, len(white) / 2), 3.0) if band != SLOWEST else np.inf
    stricter = THRESHOLDS.unjudged if block.judge.cannot else 1.0
    # A frame's strongest direction has no more than the frame's excess over the usual.
    excess = total - np.median(total[calm])
    chosen = np.flatnonzero(excess > (least * stricter - 1) * usual * 0.7)
    powers, axes = _directions(values, frames, chosen, count)
    powers = powers / usual
    gains = ramp(
        powers / stricter, least, least * THRESHOLDS.removed[1] / THRESHOLDS.removed[0]
    )
    gains = gains * (1 - 0.5 / np.maximum(powers, 1))
    maps = axes @ np.linalg.pinv(white).T
    if (standing := gains > 0).any() and not block.judge.cannot:
        evidence = _evidence(
            block, band, frames, chosen, maps, powers * usual * standing, doubt
        )
        if len(brain):
            evidence -= THRESHOLDS.along * frames.overlapping(brain)[chosen, np.newaxis]
        gains *= ramp(evidence, -0.1, 0.1)
    return _Bursts(
        chosen,
        powers * usual * standing,
        gains.astype(np.float32),
        axes @ white,
        maps,
        float(usual),
    )


def _evidence(
    block: Block,
    band: int,
    frames: Frames,
    chosen: np.ndarray,
    maps: np.ndarray,
    powers: np.ndarray,
    doubt: np.ndarray,
) -> np.ndarray:
    """Return the evidence for movement in those directions that have a power."""
    assert block.judge is not None and block.background is not None
    standing, maps = powers > 0, maps * block.background.scales
    independent = powers[standing] * INDEPENDENT[band] * 2 * frames.hop
    noise = Noise(block.background.of(band), 1 / independent)
    evidence = np.zeros(powers.shape)
    evidence[standing] = block.judge.weigh(
        maps[standing].T, _CASE, None, noise
    ).evidence
    plain = maps @ block.judge.plain.T
    sizes = powers * (plain**2).sum(axis=2)
    # A wave of the brain has weak further maps that no dipole explains, and a seizure
    # has odd moments. So the frame as a whole, and the seconds around it, count too.
    sums = np.zeros((2, len(frames.values)))
    sums[:, chosen] = (sizes * np.exp(evidence)).sum(axis=1), sizes.sum(axis=1)
    around = ndimage.convolve1d(sums, np.ones(2 * round(_AROUND / frames.hop) + 1))
    whole = np.log(
        np.minimum(*(x[0, chosen] / (x[1, chosen] + 1e-300) for x in (sums, around)))
        + 1e-9
    )
    main = plain[np.arange(len(plain)), sizes.argmax(axis=1)]
    main /= np.linalg.norm(main, axis=1, keepdims=True) + 1e-300
    alike = (np.abs(main @ main.T) > _ALIKE) & standing.any(axis=1)
    again = (alike & (np.abs(chosen - chosen[:, None]) * frames.hop > _AROUND)).sum(
        axis=1
    )
    whole -= THRESHOLDS.recurring * ramp(again * frames.hop, *THRESHOLDS.recurs)
    # In a frame that is plainly a movement, a smooth map is one of the movement's too.
    whole = whole[:, np.newaxis]
    evidence = np.minimum(evidence + _PLAINLY * whole.clip(0), whole)
    energy = powers.max(axis=1) * INDEPENDENT[band] * 2 * frames.hop
    return evidence - (doubt[chosen] / np.maximum(energy, 1))[:, np.newaxis]


def _is_huge(found: _Bursts, block: Block) -> np.ndarray:
    """Return which frames would rule any estimate, be they the brain's or not."""
    assert block.judge is not None and block.background is not None
    maps = found.maps * block.background.scales
    sizes = found.powers * ((maps @ block.judge.plain.T) ** 2).mean(axis=2)
    huge = sizes.sum(axis=1) > (THRESHOLDS.huge * block.background.amplitude) ** 2
    if huge.any() and not block.judge.cannot:  # blinks are what is to be estimated
        main = maps[huge, sizes[huge].argmax(axis=1)]
        huge[huge] = block.judge.misfit(main.T, ("eyes",)) > THRESHOLDS.unexplained
        return huge
    return np.zeros_like(huge)


def _brain_spans(found: _Bursts, frames: Frames) -> np.ndarray:
    """Return the frames whose strongest direction is large, and stays."""
    large = found.powers[:, 0] > THRESHOLDS.misleading * found.usual
    return frames.spans[found.chosen[large & (found.gains[:, 0] == 0)]]


def _directions(
    values: np.ndarray, frames: Frames, chosen: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the strongest directions of some frames, and their power in each."""
    powers = np.zeros((len(chosen), count), np.float32)
    axes = np.zeros((len(chosen), count, values.shape[1]), np.float32)
    for first in range(0, len(chosen), _AT_ONCE):
        some, where = chosen[first : first + _AT_ONCE], slice(first, first + _AT_ONCE)
        before, after = (values[(some + k).clip(0, len(values) - 1)] for k in (-1, 1))
        rows = np.concatenate(
            [_NEIGHBOURS * before, values[some], _NEIGHBOURS * after], axis=2
        )
        if rows.shape[1] <= rows.shape[2] or count > rows.shape[2]:
            found = _leading(rows @ rows.swapaxes(1, 2), count)
        else:
            found = rows @ _leading(rows.swapaxes(1, 2) @ rows, count)
            found /= np.linalg.norm(found, axis=1, keepdims=True) + 1e-30
        axes[where] = found.swapaxes(1, 2)
        powers[where] = ((axes[where] @ values[some]) ** 2).sum(axis=2) / frames.counts[
            some, None
        ]
    return powers, axes


def _leading(covs: np.ndarray, count: int) -> np.ndarray:
    if count == 1:
        return strongest(covs)
    return np.linalg.eigh(covs)[1][..., : -count - 1 : -1]


def _spared(found: _Bursts, spans: np.ndarray, scales: np.ndarray) -> list[Event]:
    """Return the runs of frames whose strongest direction stood out and stays."""
    events = []
    kept = (found.powers[:, 0] > 0) & (found.gains[:, 0] == 0)
    breaks = np.cumsum(np.r_[False, np.diff(found.chosen) > 1])
    for start, stop in runs(kept):
        for part in np.unique(breaks[start:stop]):
            own = start + np.flatnonzero(breaks[start:stop] == part)
            k, onset = own[found.powers[own, 0].argmax()], spans[own[0], 0]
            values = found.maps[k, 0] * np.sqrt(found.powers[k, 0]) * scales
            duration = spans[own[-1], 1] - onset
            events.append(
                Event(onset, duration, spans[k].mean(), fate="spared", map=values)
            )
    return events


def _events(block: Block, mask: np.ndarray, fate: str = "removed") -> list[Event]:
    spans = block.data.spans_of(mask).tolist()
    return [Event(a, b - a, (a + b) / 2, fate=fate) for a, b in spans]


MOTION = register(
    Kind(
        name="motion",
        order=60,
        noun="movement",
        event=("movement", "movements"),
        method="In short frames of three bands, spatial directions whose power was far "
        "above the background were subtracted with a Wiener gain.",
        references=(
            "Mullen TR, Kothe CAE, Chi YM, et al. (2015). Real-time neuroimaging and "
            "cognitive monitoring using wearable dry EEG. IEEE Trans Biomed Eng "
            "62:2553-2567.",
        ),
        thresholds=THRESHOLDS,
        case=_CASE,
        detect=detect,
        estimate=estimate,
        is_dirt=True,
    )
)
