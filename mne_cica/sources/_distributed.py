"""Complex maps as distributed currents, through MNE's minimum-norm inverses."""

from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from mne.minimum_norm import apply_inverse, make_inverse_operator
from mne.preprocessing import ICA

from .._checks import check_option, check_positive
from .._types import Indices, Panels, Verbose
from ._dipoles import find_rows
from ._figures import draw_currents, refuse_options
from ._head import Bem, Head, Trans, make_head
from ._maps import Maps, locatable_maps, pick_components
from ._search import major_axes

type Estimate = mne.SourceEstimate | mne.VolSourceEstimate | mne.MixedSourceEstimate

# In metres. No point of the brain is more than 7 mm from such a lattice.
_SPACING = 0.008
_CLASSES = {"surface": mne.SourceEstimate, "mixed": mne.MixedSourceEstimate}


@dataclass(frozen=True)
class SourceMaps:
    """The outcome of :func:`estimate_sources`.

    Attributes
    ----------
    freq : float | None
        The centre of the band in Hz; None for real maps.
    table : instance of pandas.DataFrame
        ``x``, ``y`` and ``z`` (m, head frame) of each component's peak.
    currents : ndarray, shape (n_rows, n_sources, 3) | (n_rows, n_sources, 1)
        The complex current at each source: along the axes of the head frame, or along
        the source's own direction if the forward solution fixes that.
    positions : ndarray, shape (n_sources, 3)
        The sources, in the head frame.
    src : instance of mne.SourceSpaces
        Their source space.
    """

    freq: float | None
    table: pd.DataFrame = field(repr=False)
    currents: np.ndarray = field(repr=False)
    positions: np.ndarray = field(repr=False)
    src: mne.SourceSpaces
    _head: Head | None = field(repr=False)

    def magnitude(self, component: int) -> Estimate:
        """Return the strength of a component's current at each source.

        Parameters
        ----------
        component : int
            The component.

        Returns
        -------
        stc : instance of mne.SourceEstimate | mne.VolSourceEstimate
            One time point, in the unit of the inverse method.
        """
        return self._estimate(np.linalg.norm(self._currents(component), axis=1))

    def phase(self, component: int) -> Estimate:
        """Return by how much each source is ahead of the strongest one.

        Parameters
        ----------
        component : int
            The component.

        Returns
        -------
        stc : instance of mne.SourceEstimate | mne.VolSourceEstimate
            One time point, in radians. A current of free direction has a phase only up
            to half a cycle, so it lies within ±π/2; one of fixed direction, within ±π.
        """
        currents = self._currents(component)
        peak = np.linalg.norm(currents, axis=1).argmax()
        if currents.shape[1] == 1:
            return self._estimate(np.angle(currents[:, 0] * currents[peak].conj()))
        amplitudes = major_axes(currents)[1]
        return self._estimate(np.angle((amplitudes * amplitudes[peak].conj()) ** 2) / 2)

    def plot(
        self,
        component: int,
        part: str = "magnitude",
        *,
        subject: str | None = None,
        axes: Panels = None,
        show: bool = True,
        **kwargs: Any,
    ) -> Figure:
        """Plot a component's currents.

        Parameters
        ----------
        component : int
            The component.
        part : "magnitude" | "phase"
            What to show. The phase is shown where the magnitude is over half its peak.
        subject : str | None
            The FreeSurfer subject of the forward solution, on whose anatomy the
            ``plot`` method of MNE's source estimate draws. None needs no MRI: it shows
            the strongest source along each line of sight, in three views.
        axes : array of Axes | None
            Three axes, if there is no ``subject``.
        show : bool
            Whether to show the figure, if there is no ``subject``.
        **kwargs : dict
            With ``subject``, passed to MNE, such as ``subjects_dir``.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure, or the brain that MNE returns.
        """
        check_option("part", part, ("magnitude", "phase"))
        stc = self.magnitude(component)
        strength, phase = stc.data[:, 0] / (stc.data.max() or 1), None
        if part == "phase":
            stc = self.phase(component)
            phase = np.where(strength > 0.5, stc.data[:, 0], np.nan)
            stc.data = np.nan_to_num(phase)[:, np.newaxis]
        if subject is None:
            refuse_options(kwargs)
            return draw_currents(
                self.positions, strength, phase, self._head, axes, show
            )
        if self.src.kind == "discrete":
            raise ValueError(
                "These sources belong to no MRI. Leave out subject, or give "
                "estimate_sources a forward solution made for that subject."
            )
        if self.src.kind != "surface":
            kwargs = {"src": self.src} | kwargs
        return stc.plot(subject=subject, **kwargs)

    def _currents(self, component: int) -> np.ndarray:
        return self.currents[find_rows(self.table, [component])[0]]

    def _estimate(self, values: np.ndarray) -> Estimate:
        kind = _CLASSES.get(self.src.kind, mne.VolSourceEstimate)
        vertices = [space["vertno"] for space in self.src]
        subject = self.src[0].get("subject_his_id")
        return kind(values[:, np.newaxis], vertices, 0.0, 1.0, subject=subject)


@mne.verbose
def estimate_sources(
    ica: ICA,
    freq: float | None,
    *,
    forward: mne.Forward | None = None,
    bem: Bem = None,
    trans: Trans = None,
    picks: Indices = None,
    method: str = "eLORETA",
    snr: float = 10.0,
    ch_type: str | None = None,
    noise_cov: mne.Covariance | None = None,
    info: mne.Info | None = None,
    verbose: Verbose = None,
) -> SourceMaps:
    """Give each map as currents throughout the brain, with magnitude and phase.

    The inverse is linear, so it is applied to the real and the imaginary part.

    Parameters
    ----------
    ica, freq : object
        As in :func:`fit_dipoles`.
    forward : instance of mne.Forward | None
        The sources and their fields, on a cortex or in a volume. None makes a lattice
        of 8 mm in the conductor that ``bem`` and ``trans`` describe.
    bem, trans, picks : object
        As in :func:`fit_dipoles`.
    method : "eLORETA" | "sLORETA" | "dSPM" | "MNE"
        See :func:`mne.minimum_norm.apply_inverse`.
    snr : float
        The ratio of a map's amplitude to that of its error. A lower one smooths more.
    ch_type, noise_cov, info : object
        As in :func:`fit_dipoles`.
    verbose : bool | str | int | None
        The logging level; see :func:`mne.verbose`.

    Returns
    -------
    maps : instance of SourceMaps
        The currents, which it gives as MNE's source estimates.

    References
    ----------
    Pascual-Marqui (2007). Discrete, 3D distributed, linear imaging methods of electric
    neuronal activity. Part 1: exact, zero error localization. arXiv:0710.3341.
    """
    check_option("method", method, ("eLORETA", "sLORETA", "dSPM", "MNE"))
    lambda2 = check_positive("snr", snr) ** -2
    maps, head = locatable_maps(ica, freq, ch_type), None
    components = pick_components(picks, ica.n_components_)
    if forward is None:
        head = make_head(maps, bem, trans, info)
        forward = head.forward(head.grid(_SPACING))
    else:
        maps = _check_forward(forward, maps, bem)
    evoked = _as_evoked(maps, components)
    if noise_cov is None:
        deviations = dict(zip(maps.types, maps.scales, strict=True))
        noise_cov = mne.make_ad_hoc_cov(evoked.info, deviations, verbose="error")
    fixed = mne.forward.is_fixed_orient(forward)
    inverse = make_inverse_operator(
        evoked.info,
        forward,
        noise_cov,
        loose=0.0 if fixed else 1.0,
        depth=None,
        verbose="error",
    )
    direction = None if fixed else "vector"
    stc = apply_inverse(evoked, inverse, lambda2, method, direction, verbose="error")
    parts = stc.data.reshape(len(stc.data), -1, 2, len(components))
    currents = (parts[:, :, 0] + 1j * parts[:, :, 1]).transpose(2, 0, 1)
    positions = forward["source_rr"].copy()
    table = pd.DataFrame(
        positions[np.linalg.norm(currents, axis=2).argmax(axis=1)],
        pd.Index(components, name="component"),
        list("xyz"),
    )
    return SourceMaps(maps.freq, table, currents, positions, inverse["src"], head)


def _check_forward(forward: mne.Forward, maps: Maps, bem: Bem) -> Maps:
    """Return the maps on the channels that a user's forward solution has."""
    if not isinstance(forward, mne.Forward):
        raise TypeError(
            f"forward must be an mne.Forward or None, got {type(forward).__name__}. "
            "Read a file with mne.read_forward_solution."
        )
    if bem is not None:
        raise ValueError("forward already holds a conductor. Give it or bem, not both.")
    if not (shared := np.isin(maps.info["ch_names"], forward.ch_names)).any():
        raise ValueError(
            "forward has none of the model's channels. Make it from ica.info."
        )
    return maps.keep(shared)


def _as_evoked(maps: Maps, components: list[int]) -> mne.Evoked:
    """Return the real parts and then the imaginary ones, as MNE's inverses ask."""
    values = maps.values[:, components]
    evoked = mne.EvokedArray(
        np.c_[values.real, values.imag], maps.info, verbose="error"
    )
    idle = [k for k, proj in enumerate(maps.info["projs"]) if not proj["active"]]
    evoked.del_proj(idle)
    if "eeg" in maps.types:
        evoked.set_eeg_reference(projection=True, verbose="error")
    return evoked
