"""The copy of a recording in which artefacts are looked for."""

from collections.abc import Sequence

import mne
import numpy as np

from .._dsp.segments import Segments
from .._mne import set_rates
from .._recordings.recording import Recording
from .._recordings.segments import read_segments
from .._types import Fittable
from .channels.positions import place_channels

#: The detectors see the data from this frequency on, in Hz.
HIGHPASS = 1.0
#: They need no higher sampling rate than this, which still holds the band of muscle.
RATE = 240.0


class WorkingCopy:
    """The good stretches of some channels, high-passed and at a moderate rate.

    Parameters
    ----------
    inst : instance of Raw | Epochs
        The data, which are left as they are.
    names : sequence of str
        The channels.
    highpass : float
        The frequency from which they are kept; 0 for no filter.
    rate : float
        The sampling rate is lowered by a whole factor, to no less than this.

    Attributes
    ----------
    original : Recording
        Those channels of ``inst``.
    inst : instance of Raw | Epochs
        The copy, with template positions if it had none and its names allow.
    recording : Recording
        All its channels.
    """

    def __init__(
        self, inst: Fittable, names: Sequence[str], highpass: float, rate: float
    ) -> None:
        self.original = Recording(inst, [inst.ch_names.index(name) for name in names])
        if not len(self.original.spans):
            raise RuntimeError(
                "No clean segment is left: every sample is annotated as bad or "
                "dropped. Check the annotations."
            )
        self.original.check_finite()
        self._highpass, self._rate = highpass, rate
        traces = self._prepared(self.original)
        self._axis = traces.like(traces.data[:0].copy())
        self.inst = self._wrap(traces)
        self.recording = Recording(self.inst, range(len(names)))

    def channels(self) -> Segments:
        """Return the copy as the detectors see it, on the time axis of the original."""
        data = read_segments(self.recording, self.recording.spans).data
        return self._for_detectors(self._axis.like(data))

    def leads(self, names: Sequence[str]) -> Segments:
        """Return other channels of the original in the same way."""
        inst = self.original.inst
        leads = Recording(inst, [inst.ch_names.index(name) for name in names])
        return self._for_detectors(self._prepared(leads))

    def _prepared(self, recording: Recording) -> Segments:
        traces = read_segments(recording, self.original.spans, rate=self._rate)
        if recording is not self.original:
            np.nan_to_num(traces.data, copy=False, posinf=0, neginf=0)
        return traces.above(self._highpass) if self._highpass else traces

    def _for_detectors(self, traces: Segments) -> Segments:
        traces = traces.decimated(RATE)
        return traces if self._highpass >= HIGHPASS else traces.above(HIGHPASS)

    def _wrap(self, traces: Segments) -> Fittable:
        info = self.original.make_info()
        info["bads"] = []
        set_rates(info, traces.sfreq, self._highpass)
        if self.original.kind == "epochs":
            trials = traces.data.reshape(len(traces.data), len(traces.lengths), -1)
            inst = mne.EpochsArray(
                trials.swapaxes(0, 1), info, proj=False, verbose="error"
            )
        else:
            inst = mne.io.RawArray(traces.data, info, verbose="error")
            inst.annotations.append(
                traces.starts[1:] / traces.sfreq, 0.0, "EDGE boundary"
            )
        place_channels(inst)
        return inst
