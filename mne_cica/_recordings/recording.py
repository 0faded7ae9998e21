"""Block-wise access to the continuous stretches of a Raw, Epochs or Evoked."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

import mne
import numpy as np
from mne.io import BaseRaw

from .._checks import check_positive
from .._dsp.segments import runs
from .._errors import MissingChannelsError
from .._mne import (
    DATA_CHANNEL_TYPES,
    check_compensation_grade,
    logger,
    picks_to_idx,
    raw_buffer,
)
from .._types import Fittable, Instance, Picks

# How MNE, EEGLAB and BrainVision mark a break in the recording.
_JOINS = ("edge", "bad boundary", "boundary", "new segment")
# Samples that were never acquired, which MNE fills with zeros.
_SKIPS = ("bad_acq_skip",)
_BLOCK_VALUES = 2**20
# MNE's readers make no promise about threads.
_FILE_LOCK = threading.Lock()


class Recording:
    """Chosen channels of an MNE object, read in blocks along one time axis.

    Epochs lie end to end on that axis. Nothing is copied or loaded beforehand,
    except Epochs that are not preloaded.

    Parameters
    ----------
    inst : Raw | Epochs | Evoked
        The data.
    picks : array of int
        The channels, in the order in which they are read.

    Attributes
    ----------
    kind : "raw" | "epochs" | "evoked"
        The type of ``inst``.
    n_times : int
        The length of the time axis.
    spans : ndarray, shape (n_spans, 2)
        Start and stop of each usable stretch. None holds a join, an epoch edge or
        a sample that is bad in any of the channels.
    marked : ndarray, shape (n, 3)
        Channel, start and stop of the ``BAD`` marks that name only a few channels.
    dropped : list of tuple
        Start and stop of the stretches that ``reject`` or ``flat`` removed.
    reject : dict | None
        The upper limits on amplitude that the data have passed.
    screened : bool
        Whether ``reject`` or ``flat`` was applied to a Raw.
    """

    def __init__(self, inst: Instance, picks: Sequence[int] | np.ndarray) -> None:
        self.inst = inst
        self.kind = kind_of(inst)
        self.picks = np.asarray(picks, dtype=int)
        self.ch_names = [inst.ch_names[pick] for pick in self.picks]
        self.sfreq = float(inst.info["sfreq"])
        self.dropped: list[tuple[int, int]] = []
        self.reject: dict[str, float] | None = getattr(inst, "reject", None)
        self.screened = False
        self._rows = _as_slice(self.picks)
        if self.kind == "raw":
            self.n_times = int(inst.n_times)
            self._joins = np.concatenate(
                [_annotated(inst, _JOINS)[:, 0], _annotated(inst, _SKIPS).ravel()]
            )
            self._bad, self._shared, self.marked = _bad_marks(inst, self.ch_names)
        else:
            self._trials = _trials(inst)
            n_trials, _, length = self._trials.shape
            self.n_times = n_trials * length
            self._joins = np.arange(n_trials) * length
            self._bad = self._shared = np.empty((0, 2), int)
            self.marked = np.empty((0, 3), int)
        self.spans = _cut(0, self.n_times, self._joins, self._bad)

    @classmethod
    def for_fit(
        cls,
        inst: Fittable,
        picks: Picks = None,
        *,
        start: float | None = None,
        stop: float | None = None,
        reject: dict[str, float] | None = None,
        flat: dict[str, float] | None = None,
        tstep: float = 2.0,
        reject_by_annotation: bool = True,
        allow_ref_meg: bool = False,
    ) -> Recording:
        """Select what a fit may see; the arguments are those of MNE's ``ICA.fit``.

        Channels keep the order of ``inst`` whatever the order of ``picks``.
        """
        if kind_of(inst) == "evoked":
            raise TypeError("inst must be an instance of Raw or Epochs, got Evoked.")
        indices = picks_to_idx(inst.info, picks, with_ref_meg=allow_ref_meg)
        self = cls(inst, np.unique(indices))
        if self.kind == "raw":
            bad = self._bad if reject_by_annotation else self._bad[:0]
            self.spans = _cut(*sample_range(inst, start, stop), self._joins, bad)
            if reject is not None or flat is not None:
                self._reject(reject or {}, flat or {}, tstep)
                self.reject, self.screened = reject, True
        if not len(self.spans):
            raise RuntimeError(
                "No clean segment is left to fit: every sample is annotated as bad, "
                "rejected or dropped. Relax reject and flat, or check the annotations."
            )
        self.check_finite()
        return self

    @classmethod
    def for_model(cls, inst: Instance, info: mne.Info) -> Recording:
        """Select by name the channels of a model whose measurement info is given."""
        kind = kind_of(inst).capitalize()
        index = {name: k for k, name in enumerate(inst.ch_names)}
        missing = [name for name in info["ch_names"] if name not in index]
        if missing:
            raise MissingChannelsError(
                f"The {kind} data don't match fitted data: the channels {missing} are "
                "missing. Provide every channel in the model's ch_names, or fit again."
            )
        # The full check copies both Infos, which takes as long as a short apply.
        if info.compensation_grade or inst.compensation_grade:
            check_compensation_grade(info, inst.info, "ICA", kind, info["ch_names"])
        return cls(inst, [index[name] for name in info["ch_names"]])

    @property
    def n_samples(self) -> int:
        """The number of usable samples."""
        return int(np.diff(self.spans).sum())

    @property
    def shared_spans(self) -> np.ndarray:
        """Like ``spans``, but with the times at which only a few channels are bad."""
        return _cut(0, self.n_times, self._joins, self._shared)

    def make_info(self) -> mne.Info:
        """Return the measurement info of the chosen channels."""
        info = mne.pick_info(self.inst.info, self.picks, verbose="error")
        info["comps"].clear()  # they need reference channels, which may be gone
        return info

    def check_channel_types(self, allow_ref_meg: bool = False) -> None:
        """Raise if a channel is of a type that MNE's ICA refuses."""
        allowed = (*DATA_CHANNEL_TYPES, "eog") + ("ref_meg",) * allow_ref_meg
        found = self.inst.get_channel_types(self.picks, unique=True)
        if wrong := [kind for kind in found if kind not in allowed]:
            raise ValueError(
                f"Invalid channel types passed for ICA: {wrong}. Choose picks "
                f"among {allowed}."
            )

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of epochs, channels and times; a Raw counts as one epoch."""
        length = self.n_times if self.kind == "raw" else self._trials.shape[-1]
        return self.n_times // length, len(self.picks), length

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return a copy of some samples, (n_channels, n)."""
        data = self.peek(start, stop)
        return data if data.flags.owndata else data.copy()

    def peek(self, start: int, stop: int) -> np.ndarray:
        """Return the same without a copy where possible; do not change them."""
        length = self.shape[-1]
        trial, first = divmod(int(start), length)
        last = int(stop) - trial * length
        if last <= length:
            return self.block(slice(trial, trial + 1), slice(first, last))[0]
        trials = self.block(slice(trial, -(-stop // length)), slice(0, length))
        return np.concatenate(trials, axis=1)[:, first:last]

    def block(self, trials: slice, times: slice) -> np.ndarray:
        """Return a part of the array of :attr:`shape`; do not change it."""
        if self.kind != "raw" or self.inst.preload:
            return self._samples[trials, self._rows, times]
        with _FILE_LOCK:
            return self.inst.get_data(self.picks, times.start, times.stop)[np.newaxis]

    def writable(self) -> Recording:
        """Return this recording with its samples in memory, loading them if needed."""
        if getattr(self.inst, "preload", True):
            return self
        return Recording(self.inst.load_data(), self.picks)

    def subtract(self, trials: slice, times: slice, part: np.ndarray) -> None:
        """Subtract from what :meth:`block` returns, in the loaded data."""
        self._samples[trials, self._rows, times] -= part

    def overwrite(self, data: np.ndarray, times: slice) -> None:
        """Replace some times of all epochs, in a step that cannot be interrupted."""
        self.writable()._samples[:, self._rows, times] = data

    @property
    def _samples(self) -> np.ndarray:
        """All channels of loaded data, as epochs."""
        return raw_buffer(self.inst)[np.newaxis] if self.kind == "raw" else self._trials

    def write(self, start: int, data: np.ndarray) -> None:
        """Overwrite samples from one on; the data must be preloaded."""
        length, done = self.shape[-1], 0
        while done < data.shape[1]:
            trial, first = divmod(int(start) + done, length)
            part = data[:, done : done + length - first]
            self._samples[trial][self._rows, first : first + part.shape[1]] = part
            done += part.shape[1]

    @contextmanager
    def editing(self) -> Iterator[Recording]:
        """Yield a loaded copy to write to, which replaces the data if all goes well."""
        loaded = getattr(self.inst, "preload", True)
        draft = self.inst.copy()
        target = Recording(draft if loaded else draft.load_data(), self.picks)
        yield target
        if not loaded:
            vars(self.inst).update(vars(draft))
        elif self.kind == "raw":
            raw_buffer(self.inst)[:] = raw_buffer(draft)
        else:
            self._trials[:] = target._trials

    def reshape(self, data: np.ndarray) -> np.ndarray:
        """Turn (n_rows, n_times) into (n_epochs, n_rows, n) if these are Epochs."""
        if self.kind != "epochs":
            return data
        n_trials, _, length = self.shape
        return data.reshape(len(data), n_trials, length).swapaxes(0, 1)

    def blocks(
        self, overlap: int = 0, spans: np.ndarray | None = None
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Yield ``(start, data)`` for blocks of a few megabytes that tile the spans.

        Each block runs ``overlap`` samples into the next one of its span, so that
        each window of ``overlap + 1`` samples lies in exactly one block. Spans
        shorter than such a window are skipped. The data must not be changed.
        """
        size = max(_BLOCK_VALUES // len(self.picks), overlap, 1)
        for first, last in self.spans if spans is None else spans:
            for start in range(first, last - overlap, size):
                yield start, self.peek(start, min(start + size + overlap, last))

    def stretches(self, size: int) -> Iterator[tuple[int, int]]:
        """Yield the starts and stops of up to ``size`` samples that tile the spans."""
        for first, last in self.spans.tolist():
            yield from pairwise([*range(first, last, size), last])

    def check_finite(self, among: np.ndarray | None = None) -> None:
        """Raise, naming channel and time, if a usable sample is NaN or infinite.

        With ``among``, only the samples from its first start to its last stop count.
        """
        spans = (
            self.spans if among is None else self.spans.clip(among.min(), among.max())
        )
        for start, data in self.blocks(spans=spans):
            if np.iscomplexobj(data):
                raise TypeError(
                    "The data are complex. Pass the real signal, not its analytic form."
                )
            if not _all_finite(data) and not (finite := np.isfinite(data)).all():
                sample, channel = np.argwhere(~finite.T)[0]
                remedy = {"raw": "mark the span with a BAD annotation"}.get(
                    self.kind, "drop the epochs that hold it"
                )
                raise ValueError(
                    f"Channel {self.ch_names[channel]!r} has a non-finite value (NaN "
                    f"or Inf) at {self._describe(start + sample)}. Repair it, or "
                    f"{remedy}."
                )

    def pieces(self, bridged: bool = False) -> np.ndarray:
        """Return every stretch to transform, as rows of start and stop.

        Only a join or a gap ends one: a bad span is data like any other, unless it
        holds non-finite samples. Those belong to no piece, unless they are ``bridged``
        and lie under a mark for a few channels.
        """
        self.check_finite()
        holes = [np.empty((0, 2), int)]
        for start, data in self.blocks(spans=self._shared if bridged else self._bad):
            holes.append(start + runs(~np.isfinite(data).all(axis=0)))
        return _cut(0, self.n_times, self._joins, np.concatenate(holes))

    def _describe(self, sample: int) -> str:
        if self.kind == "raw":
            return f"{sample / self.sfreq:.3f} s"
        trial, index = divmod(sample, self._trials.shape[-1])
        where = f" of epoch {trial}" if self.kind == "epochs" else ""
        return f"{self.inst.times[index]:.3f} s{where}"

    def _reject(
        self, reject: dict[str, float], flat: dict[str, float], tstep: float
    ) -> None:
        """Drop the steps whose peak-to-peak amplitude is out of bounds."""
        step = int(np.ceil(check_positive("tstep", tstep) * self.sfreq))
        for name, limits in (("reject", reject), ("flat", flat)):
            if not isinstance(limits, dict):
                raise TypeError(f"{name} must be a dict or None, got {limits!r}.")
            if unknown := set(limits) - set(
                mne.channel_indices_by_type(self.inst.info)
            ):
                raise ValueError(f"{name} has unknown channel types: {unknown}.")
        types = self.inst.get_channel_types(self.picks)
        upper = np.array([reject.get(kind, np.inf) for kind in types])
        lower = np.array([flat.get(kind, 0.0) for kind in types])
        counts = ~np.isin(self.ch_names, self.inst.info["bads"])
        for first, last in self.spans.tolist():
            # A short remainder joins the last step: alone it would look flat.
            for start, stop in pairwise(
                [*range(first, max(last - step + 1, first + 1), step), last]
            ):
                swing = np.ptp(self.peek(start, stop), axis=1)
                if (beyond := counts & ((swing > upper) | (swing < lower))).any():
                    names = np.array(self.ch_names)[beyond].tolist()
                    logger.info(f"Artifact detected in [{start}, {stop}], on {names}")
                    self.dropped.append((start, stop))
        self.spans = remove_spans(self.spans, np.reshape(self.dropped, (-1, 2)))


def kind_of(inst: Instance) -> str:
    """Return "raw", "epochs" or "evoked", or raise."""
    kinds = {"raw": mne.io.BaseRaw, "epochs": mne.BaseEpochs, "evoked": mne.Evoked}
    for kind, cls in kinds.items():
        if isinstance(inst, cls):
            return kind
    raise TypeError(
        f"inst must be an instance of Raw, Epochs or Evoked, got {type(inst).__name__}."
    )


def sample_range(
    raw: BaseRaw, start: float | None, stop: float | None
) -> tuple[int, int]:
    """Convert limits as MNE's ICA does: integers are samples, floats are seconds."""
    first, last = (
        default
        if limit is None
        else int(
            limit
            if isinstance(limit, int | np.integer)
            else raw.time_as_index(limit)[0]
        )
        for limit, default in ((start, 0), (stop, int(raw.n_times)))
    )
    last = min(last, int(raw.n_times))
    if not 0 <= first < last:
        raise ValueError(
            f"start={start} and stop={stop} select nothing of the {raw.n_times} "
            f"samples ({raw.times[-1]:.1f} s). Integers are samples, floats seconds."
        )
    return first, last


def remove_spans(spans: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """Return what is left of sorted ``spans`` without ``holes``; all (n, 2)."""
    if not len(spans):
        return spans
    gaps = np.column_stack([spans[:-1, 1], spans[1:, 0]])
    holes = np.concatenate([gaps, holes]).astype(int)
    return _cut(spans[0, 0], spans[-1, 1], spans.ravel(), holes)


def _trials(inst: mne.BaseEpochs | mne.Evoked) -> np.ndarray:
    """Return the samples as epochs; the object's own, if it has loaded them."""
    if isinstance(inst, mne.Evoked):
        return inst.data[np.newaxis]
    return inst.get_data(copy=False, verbose="error")


def _as_slice(picks: np.ndarray) -> slice | np.ndarray:
    """Return successive channels as a slice, which selects them without a copy."""
    if len(picks) and (np.diff(picks) == 1).all():
        return slice(int(picks[0]), int(picks[-1]) + 1)
    return picks


def _all_finite(data: np.ndarray) -> bool:
    """Test in one quick pass; huge finite values may fail too."""
    with np.errstate(all="ignore"):
        return bool(np.isfinite(data @ np.ones(data.shape[1])).all())


def _bad_marks(raw: BaseRaw, names: list[str]) -> tuple[np.ndarray, ...]:
    """Return the marks on any of some channels, on most, and on each of a few."""
    spans, index = _annotated(raw, ("bad",)), {name: k for k, name in enumerate(names)}
    notes = zip(raw.annotations.description, raw.annotations.ch_names, strict=True)
    named = [channels for text, channels in notes if text.lower().startswith("bad")]
    rows = [[index[name] for name in own if name in index] for own in named]
    counts = np.array(
        [len(r) if own else len(names) for r, own in zip(rows, named, strict=True)]
    )
    shared = counts > len(names) / 3
    few = [(row, *spans[k]) for k in np.flatnonzero(~shared) for row in rows[k]]
    return spans[counts > 0], spans[shared], np.array(few, int).reshape(-1, 3)


def _annotated(raw: BaseRaw, prefixes: tuple[str, ...]) -> np.ndarray:
    """Return start and stop of the annotations that begin with one of prefixes."""
    notes = raw.annotations
    keep = np.array(
        [str(d).lower().startswith(prefixes) for d in notes.description], bool
    )
    onset = notes.onset[keep] - raw.first_time
    times = np.column_stack([onset, onset + np.nan_to_num(notes.duration[keep])])
    # EEGLAB puts a boundary half-way between two samples: round that up.
    samples = np.floor(times * raw.info["sfreq"] + 0.501).astype(int)
    return samples.clip(0, raw.n_times)


def _cut(start: int, stop: int, cuts: np.ndarray, holes: np.ndarray) -> np.ndarray:
    """Split start..stop at the cuts and leave out the holes."""
    edges = np.unique(
        np.concatenate([[start, stop], cuts, holes.ravel()]).clip(start, stop)
    )
    opened = np.searchsorted(np.sort(holes[:, 0]), edges[:-1], side="right")
    closed = np.searchsorted(np.sort(holes[:, 1]), edges[:-1], side="right")
    return np.column_stack([edges[:-1], edges[1:]])[opened == closed].astype(int)
