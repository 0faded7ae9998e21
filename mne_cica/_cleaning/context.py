"""The data as the detectors see them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import mne
import numpy as np

from .._dsp.segments import Segments
from .._dsp.spatial import SpatialFilters
from .._ica.model import Model
from .._ica.sources import compute_sources
from .._recordings.channels import has_positions, type_scales
from .._recordings.recording import Recording
from .events import conditions_of
from .working import WorkingCopy


@dataclass(frozen=True)
class Leads:
    """The names of the channels that record an artefact, and not the brain."""

    eog: tuple[str, ...] = ()
    ecg: tuple[str, ...] = ()
    references: tuple[str, ...] = ()


class Context:
    """The good stretches of a recording, from which each artefact goes once found.

    Parameters
    ----------
    model : Model
        The fitted model.
    work : WorkingCopy
        The model's channels.
    leads : Leads
        The leads that work.

    Attributes
    ----------
    traces : Segments
        The model's channels, each over the size of its sensor type, in ``scales``.
    """

    def __init__(self, model: Model, work: WorkingCopy, leads: Leads) -> None:
        self.model, self.leads, self._work = model, leads, work
        self.info = model.info if has_positions(model.info) else work.inst.info
        self.doubts: dict[str, list[str]] = {}
        self._whole = work.channels()
        variances = np.einsum("ct,ct->c", self._whole.data, self._whole.data)
        self.scales = type_scales(self.info, variances / self._whole.data.shape[1])
        self._whole.data[:] /= self.scales[:, np.newaxis]
        self.data = self._whole.like(self._whole.data.copy())

    def read(self, names: Sequence[str]) -> Segments:
        """Return some leads on the time axis of ``traces``."""
        return self._work.leads(names)

    @cached_property
    def components(self) -> Segments:
        """The time courses of the model's components, with all artefacts in them."""
        info = mne.create_info(len(self.scales), self._whole.sfreq)
        data = (
            self._whole.data * self.scales[:, np.newaxis]
            + self.model.mean[:, np.newaxis]
        )
        raw = mne.io.RawArray(data, info, verbose="error")
        sources = compute_sources(self.model, Recording(raw, range(len(data))))
        return self._whole.like(sources)

    @cached_property
    def conditions(self) -> list[np.ndarray]:
        """The times of the known events, for each kind of event."""
        return conditions_of(self._work.original.inst)

    def doubt(self, kind: str, text: str) -> None:
        """Note why a lead was of no use."""
        self.doubts.setdefault(kind, []).append(text)

    def sources(self, directions: SpatialFilters) -> Segments:
        """Return the time courses along some directions of ``traces``."""
        return self.data.like(directions.filters @ self.data.data)

    def take_out(self, directions: SpatialFilters, part: Segments) -> None:
        """Subtract an artefact, so that the next detector does not meet it."""
        for row, weights in zip(self.data.data, directions.maps, strict=True):
            row -= weights @ part.data

    def in_sensor_units(self, directions: SpatialFilters) -> dict[str, np.ndarray]:
        """Return filters and maps that give the same sources from the recording."""
        return {
            "filters": directions.filters / self.scales,
            "maps": directions.maps * self.scales[:, np.newaxis],
        }
