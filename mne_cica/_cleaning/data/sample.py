"""A bounded sample of one person's runs, from which everything is learnt."""

from collections.abc import Sequence
from dataclasses import replace

import mne
import numpy as np

from ..._dsp.segments import Segments, concatenate
from ..._mne import set_rates
from ..._recordings.channels import has_positions
from ..._recordings.recording import Recording, kind_of
from ..._types import Fittable
from ..channels.positions import place_channels
from .block import Block, plan_blocks, read_block, within
from .conditions import named_conditions
from .gaps import bridge

#: The detectors see the data from this frequency on, in Hz.
HIGHPASS = 1.0
#: They need no higher sampling rate than this, which still holds the band of muscle.
RATE = 240.0
# They see this share of a recording, but from and to so many values, and from and to
# these seconds. A fit that a user studies sees more values.
_SHARE, _VALUES, _SECONDS, _FIT_VALUES = 0.1, (2.6e6, 8e6), (140.0, 600.0), 2**25
# A longer recording is sampled in stretches of this many seconds.
_STRETCH = 20.0


class Sample:
    """The good stretches of some channels, spread over all of some runs.

    Parameters
    ----------
    recordings : sequence of Recording
        The same channels of each run, which are left as they are. The runs lie end to
        end in time. A channel that is bad in one is predicted there from the others.
    info : instance of mne.Info | None
        Those channels, if their positions are to be taken from elsewhere.

    Attributes
    ----------
    offsets : ndarray, shape (n_runs,)
        The time at which each run begins.
    info : instance of mne.Info
        The channels, with template positions if they had none and their names allow.
    is_whole : bool
        Whether all good stretches are in what has been read.
    """

    def __init__(
        self, recordings: Sequence[Recording], info: mne.Info | None = None
    ) -> None:
        self.recordings, self._kind = list(recordings), recordings[0].kind
        if not any(len(recording.shared_spans) for recording in self.recordings):
            raise RuntimeError(
                "No clean segment is left: every sample is annotated as bad or "
                "dropped. Check the annotations."
            )
        seconds = [r.n_times / r.sfreq for r in self.recordings]
        self.offsets = np.cumsum(seconds) - seconds
        if info is None or not has_positions(info):
            info = self.recordings[0].make_info()
        self.info, self.is_whole = placed(info), True

    def conditions(self) -> list[np.ndarray]:
        """Return the times of the known events, for each kind of event."""
        return list(named_conditions(*(r.inst for r in self.recordings)).values())

    def read(
        self, rate: float = RATE, bounded: bool = True, light: bool = False
    ) -> Block:
        """Return the sample without gaps, decimated to no less than ``rate``.

        A ``light`` one is high-passed, and so can do with single precision.
        """
        first = self.recordings[0]
        sfreq = first.sfreq / max(int(first.sfreq / rate), 1)
        per_second = len(first.picks) * sfreq
        total = (
            sum(np.diff(r.shared_spans).sum() for r in self.recordings) / first.sfreq
        )
        seconds = np.clip(_SHARE * total, *np.divide(_VALUES, per_second))
        seconds = np.clip(seconds, *_SECONDS) if bounded else _FIT_VALUES / per_second
        share = seconds / total
        self.is_whole &= share >= 1
        blocks, offsets, lost = [], [], []
        for recording, offset in zip(self.recordings, self.offsets, strict=True):
            bad = np.isin(recording.ch_names, recording.inst.info["bads"])
            bad &= len(self.recordings) > 1
            good = (
                Recording(recording.inst, recording.picks[~bad])
                if bad.any()
                else recording
            )
            for spans in _stretches(recording, share):
                good.check_finite(spans)
                samples = recording.peek(spans[0, 0], spans[-1, 1]) if light else None
                block = read_block(recording, spans, True, bad, samples)
                if not block.data.data.size:
                    continue
                bridge(block.data, block.failed)
                data = block.data.decimated(rate)
                blocks.append(
                    (block, data.above(HIGHPASS, single=True) if light else data)
                )
                block.data = block.data.like(block.data.data[:0].copy())
                offsets.append(offset)
                lost.append(bad)
        if not blocks:
            raise ValueError(
                "All channels are flat, so there is nothing to clean. Check the picks "
                "and that the recording holds data."
            )
        _predict([data for _, data in blocks], np.array(lost))

        def joined(parts: Sequence[Segments]) -> Segments:
            pairs = zip(parts, offsets, strict=True)
            return concatenate([replace(x, onsets=x.onsets + t) for x, t in pairs])

        def leads(names: Sequence[str]) -> Segments:
            return joined([block.leads(names).decimated(rate) for block in sources])

        sources = [block for block, _ in blocks]
        pairs = list(zip(sources, offsets, strict=True))
        return Block(
            joined([data for _, data in blocks]),
            leads,
            [n for n in sources[0].names if all(n in b.names for b in sources)],
            failed=np.vstack([b.failed + np.array([0, t, t]) for b, t in pairs]),
            gaps=[gap for block in sources for gap in block.gaps],
        )

    def wrap(self, data: Segments, highpass: float) -> Fittable:
        """Return samples of these channels as an MNE object that can be fitted."""
        info = self.info.copy()
        set_rates(info, data.sfreq, highpass)
        whole = data.lengths == data.lengths.max()
        if self._kind == "epochs" and whole.mean() > 0.5:
            kept = data.data[:, whole.repeat(data.lengths)]
            trials = kept.reshape(len(kept), whole.sum(), -1).swapaxes(0, 1)
            return mne.EpochsArray(trials, info, proj=False, verbose="error")
        return as_raw(data, info)


def placed(info: mne.Info) -> mne.Info:
    """Return a copy with no bad channels, and template positions if it has none."""
    raw = mne.io.RawArray(np.zeros((info["nchan"], 1)), info, verbose="error")
    raw.info["bads"] = []
    place_channels(raw)
    return raw.info


def undropped(inst: Fittable) -> Fittable:
    """Return data that can be read without change; unloaded Epochs drop some then."""
    if kind_of(inst) != "epochs" or inst.preload:
        return inst
    with mne.use_log_level("error"):
        return inst.copy().load_data()


def as_raw(data: Segments, info: mne.Info | None = None) -> mne.io.RawArray:
    """Return segments as a Raw with marks at their joins; it may share samples."""
    info = info or mne.create_info(len(data.data), data.sfreq)
    raw = mne.io.RawArray(data.data, info, verbose="error")
    raw.annotations.append(data.starts[1:] / data.sfreq, 0.0, "EDGE boundary")
    return raw


def _stretches(recording: Recording, share: float) -> list[np.ndarray]:
    """Return groups of spans that hold an even share of the usable samples."""
    spans = recording.shared_spans
    if share >= 1 or not len(spans):
        planned = plan_blocks(recording, spans)
        groups = [within(spans, first, last) for first, last, _ in planned]
    else:
        n_trials, _, length = recording.shape
        unit = length if n_trials > 1 else 1
        size = max(round(_STRETCH * recording.sfreq / unit), 1) * unit
        groups = [within(spans, k, k + size) for k in range(0, recording.n_times, size)]
        groups = [group for group in groups if len(group)]
        count = max(round(share * len(groups)), 1)
        groups = [groups[int((k + 0.5) * len(groups) / count)] for k in range(count)]
    return [group for group in groups if len(group)]


def _predict(parts: list[Segments], lost: np.ndarray) -> None:
    """Fill the channels that are bad in some parts from those that never are."""
    if not lost.any():
        return
    sound = ~lost.any(axis=0)
    fast = [part.above(HIGHPASS).data.astype(float) for part in parts]
    products = np.array([x @ x[sound].T for x in fast])
    for channel in np.flatnonzero(~sound):
        total = products[~lost[:, channel]].sum(axis=0)
        sizes = np.sqrt(np.diag(total[sound])) + 1e-300
        inverse = np.linalg.pinv(total[sound] / np.outer(sizes, sizes), 1e-8)
        weights = inverse @ (total[channel] / sizes) / sizes
        for k in np.flatnonzero(lost[:, channel]):
            parts[k].data[channel] = weights @ parts[k].data[sound]
