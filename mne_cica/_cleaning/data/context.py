"""What a detector is given."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ..._dsp.peaks import median
from ..._dsp.segments import Segments
from ..._dsp.spatial import SpatialFilters
from ..._dsp.trends import subtract_product
from ..._recordings.channels import type_scales
from ..._types import Frequencies
from ..origin.cortical import cortical_covariance
from ..origin.judge import Judge
from .background import Background, measure_background
from .bands import SLOW
from .block import Block
from .sample import HIGHPASS, Sample

# The seconds below which a piece between two stretches of dirt is left out too.
_SHORTEST = 0.2


class Context:
    """A high-passed sample of the data, from which each artefact goes once found.

    Parameters
    ----------
    sample : Sample
        The runs and their channels.
    leads : mapping
        For each type of lead, such as ``"eog"``, the names of those that work.
    kinds : sequence of str
        The kinds that the user has asked for.
    line_freq : float | sequence of float | None
        The lines that the user has named.

    Attributes
    ----------
    block : Block
        The sample in sensor units, for the kinds that go before the fit. Like ``data``
        it has single precision: use ``Segments.mixed`` for its sources.
    doubts : dict
        For each kind, why its leads were of no use.
    """

    def __init__(
        self,
        sample: Sample,
        leads: Mapping[str, tuple[str, ...]],
        kinds: Sequence[str],
        line_freq: Frequencies = None,
    ) -> None:
        self.sample, self.info = sample, sample.info
        self.leads, self.kinds, self.line_freq = leads, kinds, line_freq
        self.doubts: dict[str, list[str]] = {}
        self.block = sample.read(light=True)
        self._left_out = np.empty((0, 2))

    @cached_property
    def scales(self) -> np.ndarray:
        """The usual size of each channel's sensor type."""
        some = self.block.data.data[:, :: -(-self.block.data.data.shape[1] // 2000)]
        return type_scales(self.info, (1.48 * median(np.abs(some, dtype=float))) ** 2)

    @cached_property
    def background(self) -> Background:
        """What the data are like without their dirt."""
        return measure_background(self.block.bank(self.scales), self.scales)

    @cached_property
    def judge(self) -> Judge:
        """The judge of maps, which are given to it in sensor units."""
        return Judge(self.info, self.scales)

    @cached_property
    def cortical(self) -> np.ndarray:
        """The covariance of the scaled channels in the cortex's large slow waves."""
        frames = self.block.bank(self.scales).frames(SLOW)
        return cortical_covariance(frames, self.scales, self.judge)

    @cached_property
    def data(self) -> Segments:
        """The usable samples over ``scales``. It is a copy, made on first use."""
        usable = self.usable(self.block.data)
        data = usable.data.copy() if usable is self.block.data else usable.data
        data *= (1 / self.scales[:, np.newaxis]).astype(data.dtype)
        return usable.like(data)

    @cached_property
    def conditions(self) -> list[np.ndarray]:
        """The times of the known events, for each kind of event."""
        return self.sample.conditions()

    def leave_out(self, spans: np.ndarray) -> None:
        """Keep some onsets and ends out of ``data``, before its first use."""
        self._left_out = np.vstack([self._left_out, spans])

    def usable(self, segments: Segments) -> Segments:
        """Return signals of the sample without the times that were left out."""
        if not len(self._left_out):
            return segments
        return segments.select(~segments.mask_of(self._left_out), shortest=_SHORTEST)

    def release(self) -> None:
        """Let go of the user's data, and of all that only the detectors need."""
        self.block = Block(self.block.data, self.read, ())
        self.sample.recordings = []
        vars(self).pop("data", None)

    def read(self, names: Sequence[str]) -> Segments:
        """Return some leads on the time axis of ``data``."""
        return self.usable(self.block.leads(names).above(HIGHPASS))

    def as_block(self, rate: float = np.inf, data: Segments | None = None) -> Block:
        """Return a copy of ``data`` in sensor units, as a subtraction would meet it."""
        data = data or self.data
        data = data.averaged(int(data.sfreq / rate))
        data = data.like(data.data * self.scales[:, np.newaxis])
        return Block(data, self.read, self.block.names, self.background, self.judge)

    def equipped(self, block: Block) -> Block:
        """Give a block the background and the judge, and return it."""
        block.background, block.judge = self.background, self.judge
        return block

    def doubt(self, kind: str, text: str) -> None:
        """Note why a lead was of no use."""
        self.doubts.setdefault(kind, []).append(text)

    def sources(self, spatial: SpatialFilters) -> Segments:
        """Return the time courses that some spatial filters give of ``data``."""
        return self.data.mixed(spatial.filters)

    def take_out(self, spatial: SpatialFilters, part: Segments) -> None:
        """Subtract an artefact from ``data``, so that no later detector meets it."""
        subtract_product(self.data.data, spatial.maps, part.data)

    def in_sensor_units(self, spatial: SpatialFilters) -> dict[str, np.ndarray]:
        """Return filters and maps that give the same sources from the recording."""
        return {
            "filters": spatial.filters / self.scales,
            "maps": spatial.maps * self.scales[:, np.newaxis],
        }
