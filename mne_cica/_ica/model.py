"""What every ICA fit learns: MNE's instantaneous model."""

from dataclasses import dataclass

import mne
import numpy as np

from .._dsp.response import EVERYTHING, Product, Response
from .._recordings.channels import pre_whitening
from .._recordings.streaming import Intake


@dataclass(frozen=True, eq=False)
class Model:
    """An instantaneous ICA, in the terms that MNE and its plugins read.

    A method whose model depends on frequency extends this, and overrides
    :meth:`source_response` and :meth:`back_projection`.

    Attributes
    ----------
    info : instance of mne.Info
        The fitted channels.
    current_fit, n_samples, n_iter, reject, drop_inds
        As MNE's attributes of these names, with their trailing underscore.
    pre_whitener, pca_mean, pca_components, pca_explained_variance : ndarray
        MNE's scaling and PCA.
    mixing_matrix, unmixing_matrix : ndarray, shape (n_components, n_components)
        Between the principal components and the sources.
    mean : ndarray, shape (n_channels,)
        The mean of the sensor data.
    spectrum : ndarray, shape (2, n)
        Frequencies and the data's power there, to continue signals past an edge.
    """

    info: mne.Info
    current_fit: str
    n_components: int
    n_samples: int
    n_iter: int
    reject: dict[str, float] | None
    drop_inds: list[tuple[int, int]] | None
    pre_whitener: np.ndarray
    pca_mean: np.ndarray
    pca_components: np.ndarray
    pca_explained_variance: np.ndarray
    mixing_matrix: np.ndarray
    unmixing_matrix: np.ndarray
    mean: np.ndarray
    spectrum: np.ndarray

    @property
    def whitening(self) -> tuple[np.ndarray, np.ndarray]:
        """The matrices from the sensors to MNE's pre-whitened space, and back."""
        return pre_whitening(self.info, self.pre_whitener)

    @property
    def maps(self) -> np.ndarray:
        """The real maps in sensor units, (n_channels, n_components)."""
        return self.whitening[1] @ self._axes.T @ self.mixing_matrix

    @property
    def filters(self) -> np.ndarray:
        """The real spatial filters, (n_components, n_channels)."""
        return self.unmixing_matrix @ self._axes @ self.whitening[0]

    @property
    def ranges(self) -> np.ndarray:
        """The frequency ranges, (n, 2), in which the model acts."""
        return EVERYTHING

    @property
    def intake(self) -> Intake:
        """How the channels become the input of the responses."""
        return Intake(self.mean, None, self.spectrum, None)

    @property
    def expander(self) -> np.ndarray | None:
        """The matrix from the output of a back-projection to the channels, if any."""
        return None

    def source_response(self) -> Response:
        """Return the filter that gives the sources."""
        return Response(Product(None, self.filters), (), EVERYTHING)

    def back_projection(self, components: list[int]) -> Response:
        """Return the filter that gives some components' part in the data."""
        part = Product(self.maps[:, components], self.filters[components])
        return Response(part, (), EVERYTHING)

    def unmix(self, spectra: np.ndarray, freqs: np.ndarray) -> np.ndarray:
        """Turn (n_freqs, n_inputs, n) spectra of the intake into the sources'."""
        return self.filters @ spectra

    def at(
        self, freqs: np.ndarray, components: list[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the maps and filters of some components at any frequencies.

        They are (n_freqs, n_channels, n) and (n_freqs, n, n_channels), in sensor units
        and in the phase of the sources.
        """
        maps, filters = self.maps[:, components], self.filters[components]
        return (
            np.broadcast_to(maps, (len(freqs), *maps.shape)),
            np.broadcast_to(filters, (len(freqs), *filters.shape)),
        )

    @property
    def _axes(self) -> np.ndarray:
        return self.pca_components[: self.n_components]
