"""Equivalent dipoles of complex maps."""

from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from mne.preprocessing import ICA

from .._checks import check_option, check_positive
from .._parallel import single_blas_thread
from .._selection import flatten_indices
from .._types import Indices, Panels, Verbose
from ._figures import draw_dipoles, refuse_options
from ._head import Bem, Head, Trans, make_head
from ._maps import locatable_maps, pick_components, unit_columns
from ._search import Fit, Search, major_axes

# A dipole has six parameters, so it needs more independent channels than that.
_PARAMETERS = 6
# A second dipole always explains something. It is kept if it leaves at most this share
# of what one leaves, and if the two have at most this multiple of the power of their
# sum: large fields that cancel imitate any map and locate nothing.
_PAIR_LEAVES, _CANCELLATION = 1 / 3, 4.0
# One dipole can explain most of two close ones with a lag. So a map with this non-real
# share is tried as a pair too, and kept as one if the weaker dipole has this share of
# the stronger one's power; a weaker one is leakage from another source.
_NON_REAL, _BALANCE = 0.01, 0.25
_PAIR_COLUMNS = ["x1", "y1", "z1", "x2", "y2", "z2", "gof_pair", "lag", "delay"]


@dataclass(frozen=True)
class Dipoles:
    """The outcome of :func:`fit_dipoles`.

    Attributes
    ----------
    freq : float | None
        The centre of the band in Hz; None for real maps.
    table : instance of pandas.DataFrame
        One row per component, by which it is indexed. ``x``, ``y`` and ``z`` (m, head
        frame) are the best single dipole, and ``gof`` is the percentage of the map's
        power that it explains. Its ``ellipticity`` is 0 if it swings along a line and
        1 if it turns in a circle. Where ``n_dipoles`` is 2, the pair is ``x1`` to
        ``z2`` and explains ``gof_pair``; the second follows the first by ``lag``
        degrees, or ``delay`` seconds. Elsewhere those columns are NaN.
    moments : ndarray, shape (n_rows, 3)
        The complex moment of each single dipole, in A m per unit of activation.
    pair_moments : ndarray, shape (n_rows, 2, 3)
        Those of the pairs; NaN where there is none.
    bem : instance of mne.bem.ConductorModel
        The conductor.
    """

    freq: float | None
    table: pd.DataFrame = field(repr=False)
    moments: np.ndarray = field(repr=False)
    pair_moments: np.ndarray = field(repr=False)
    bem: mne.bem.ConductorModel
    _head: Head = field(repr=False)
    _trans: Trans = field(repr=False)

    def to_mne(self, picks: Indices = None) -> mne.Dipole:
        """Return the dipoles as MNE's object, each along its moment's long axis.

        Parameters
        ----------
        picks : int | array-like of int | None
            The components; None takes all that were fitted.

        Returns
        -------
        dipoles : instance of mne.Dipole
            One dipole for each component, or two for a pair. Their ``times`` are the
            indices of the components.
        """
        rows = [dipole for k in find_rows(self.table, picks) for dipole in self._row(k)]
        return mne.Dipole(*(np.array(x, float) for x in zip(*rows, strict=True)))

    def _row(self, k: int) -> list[tuple[int, np.ndarray, float, np.ndarray, float]]:
        """Return the arguments of :class:`mne.Dipole` for each dipole of a row."""
        row = self.table.iloc[k]
        columns, moments, gof = ["x", "y", "z"], self.moments[[k]], row.gof
        if row.n_dipoles == 2:
            columns, moments, gof = (
                _PAIR_COLUMNS[:6],
                self.pair_moments[k],
                row.gof_pair,
            )
        points = row[columns].to_numpy(float).reshape(-1, 3)
        axes, amplitudes, _ = major_axes(moments)
        # The first points outwards, and the second so that it lags least.
        axes[(amplitudes * amplitudes[0].conj()).real < 0] *= -1
        if axes[0] @ (points[0] - self._head.centre) < 0:
            axes = -axes
        return [
            (row.name, point, abs(amplitude), axis, gof)
            for point, amplitude, axis in zip(points, amplitudes, axes, strict=True)
        ]

    def plot(
        self,
        picks: Indices = None,
        *,
        subject: str | None = None,
        axes: Panels = None,
        show: bool = True,
        **kwargs: Any,
    ) -> Figure:
        """Plot the dipoles from above, from behind and from the right.

        Parameters
        ----------
        picks : int | array-like of int | None
            The components; None takes all that were fitted.
        subject : str | None
            A FreeSurfer subject, on whose anatomy
            :func:`mne.viz.plot_dipole_locations` draws. None needs no MRI: it shows
            the outline of the conductor, and joins the dipoles of a pair.
        axes : array of Axes | None
            Three axes.
        show : bool
            Whether to show the figure.
        **kwargs : dict
            With ``subject``, passed to MNE: ``subjects_dir``, ``mode`` (by default
            ``"outlines"``), and ``trans`` if the fit was given none.

        Returns
        -------
        fig : instance of matplotlib.figure.Figure
            The figure; in MNE's 3D modes, its context.
        """
        dipoles = self.to_mne(picks)
        if subject is not None:
            options = {"mode": "outlines", "trans": self._trans, "ax": axes} | kwargs
            return mne.viz.plot_dipole_locations(
                dipoles, subject=subject, show=show, **options
            )
        refuse_options(kwargs)
        labels = [f"{component:.0f}" for component in dipoles.times]
        return draw_dipoles(dipoles, self._head, labels, "Component", axes, show)


@mne.verbose
def fit_dipoles(
    ica: ICA,
    freq: float | None,
    *,
    bem: Bem = None,
    trans: Trans = None,
    picks: Indices = None,
    n_dipoles: int | str = "auto",
    min_gof: float = 95.0,
    ch_type: str | None = None,
    noise_cov: mne.Covariance | None = None,
    info: mne.Info | None = None,
    verbose: Verbose = None,
) -> Dipoles:
    """Fit each map with a dipole of complex moment, or two where one will not do.

    The result depends neither on a map's overall phase nor on the EEG reference.
    Projectors that were applied are taken into account. Bad and flat channels are left
    out, as are those without a position.

    Parameters
    ----------
    ica : instance of SpectralICA | ComplexICA | mne.preprocessing.ICA
        The fitted model.
    freq : float | None
        A frequency in Hz, for the maps of the band that holds it. None takes the real
        maps, which an ordinary ICA has at every frequency.
    bem : instance of mne.bem.ConductorModel | path-like | None
        A BEM solution or a sphere. None fits a sphere to the digitised head or the
        montage, with MNE's four shells for EEG.
    trans : instance of mne.transforms.Transform | path-like | "fsaverage" | None
        The coregistration of the head with the MRI of a BEM.
    picks : int | array-like of int | None
        The components; None takes all.
    n_dipoles : 1 | 2 | "auto"
        1 fits no pairs, and 2 a pair to every map. ``"auto"`` tries a pair where one
        dipole stays under ``min_gof``, and keeps it if it leaves at most a third as
        much unexplained and its two fields do not largely cancel. For a map that is
        not real, it also keeps such a pair if the two are of similar strength.
    min_gof : float
        The percentage of a map that one dipole must explain to do.
    ch_type : "eeg" | "meg" | "mag" | "grad" | None
        The sensors to use; None takes all of these.
    noise_cov : instance of mne.Covariance | None
        Weights the channels. None weights each sensor type by its amplitude.
    info : instance of mne.Info | None
        The info of the recording. Only MEG with gradient compensation needs it, for
        the reference sensors.
    verbose : bool | str | int | None
        The logging level; see :func:`mne.verbose`.

    Returns
    -------
    dipoles : instance of Dipoles
        Positions, goodness of fit, moments and lags.

    Notes
    -----
    Reversing a dipole shifts its phase by half a cycle, so a lag is known only up to
    180°. The smallest is given, from 0 to 90°: a lag of 120° appears as a lag of 60°
    in the other order.

    References
    ----------
    Delorme, Palmer, Onton, Oostenveld and Makeig (2012). Independent EEG sources are
    dipolar. PLoS ONE 7, e30135.

    Examples
    --------
    >>> from mne_cica import SpectralICA, simulation, sources
    >>> raw = simulation.simulate_recording(duration=60, rng=0).raw
    >>> dipoles = sources.fit_dipoles(SpectralICA(5, rng=0).fit(raw), 10, n_dipoles=1)
    >>> dipoles.table[["x", "y", "z", "gof"]].shape
    (5, 4)
    """
    check_option("n_dipoles", n_dipoles, (1, 2, "auto"))
    if check_positive("min_gof", min_gof) > 100:
        raise ValueError(f"min_gof is a percentage, at most 100, got {min_gof}.")
    maps = locatable_maps(ica, freq, ch_type)
    components = pick_components(picks, ica.n_components_)
    whitener = maps.whitener(noise_cov)
    rank = np.linalg.matrix_rank(whitener * maps.scales)
    if rank <= (needed := _PARAMETERS * (2 if n_dipoles == 2 else 1)):
        raise ValueError(
            f"The fit needs more than {needed} independent channels with positions, "
            f"but the model has {rank}. Fit it on more channels."
        )
    head = make_head(maps, bem, trans, info)
    search = Search(head, whitener, 3 if "eeg" in maps.types else 2)
    weighted = whitener @ maps.values[:, components].astype(complex)
    units, sizes = unit_columns(weighted).T, np.linalg.norm(weighted, axis=0)
    with single_blas_thread():
        single = search.one(units)
        gof = np.where(sizes > 0, 100 * (1 - single.unexplained), 0.0)
        tried, poor = np.full(len(units), n_dipoles == 2), None
        if n_dipoles == "auto" and rank > 2 * _PARAMETERS:
            non_real = (1 - np.abs((units**2).sum(axis=1))) / 2
            poor = gof < min_gof
            tried = (poor | (non_real > _NON_REAL)) & (sizes > 0)
        pairs, pair_moments = _fit_pairs(search, units, single, tried, poor)
    pairs["delay"] = pairs.lag / 360 / maps.freq if maps.freq else pairs.lag * 0
    table = pd.DataFrame(single.positions[:, 0], columns=list("xyz")).assign(
        gof=gof,
        ellipticity=major_axes(single.moments[:, 0])[2],
        n_dipoles=1 + pairs.lag.notna(),
    )
    return Dipoles(
        maps.freq,
        table.join(pairs).set_axis(pd.Index(components, name="component")),
        single.moments[:, 0] * sizes[:, np.newaxis],
        pair_moments * sizes[:, np.newaxis, np.newaxis],
        head.bem,
        head,
        trans,
    )


def find_rows(table: pd.DataFrame, picks: Indices) -> np.ndarray:
    """Return where some components are in a result's table; None is all."""
    wanted = table.index if picks is None else flatten_indices("picks", picks)
    rows = table.index.get_indexer(wanted)
    if not len(rows) or (rows < 0).any():
        raise ValueError(
            f"Choose among the components of this result, {table.index.tolist()}; "
            f"got {picks!r}."
        )
    return rows


def _fit_pairs(
    search: Search,
    maps: np.ndarray,
    single: Fit,
    tried: np.ndarray,
    poor: np.ndarray | None,
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the columns and moments of the pairs, leader first; NaN where none.

    ``poor`` marks the maps that one dipole does not explain; None keeps every pair.
    """
    table = pd.DataFrame(np.nan, range(len(maps)), _PAIR_COLUMNS)
    moments = np.full((len(maps), 2, 3), np.nan, complex)
    if not tried.any():
        return table, moments
    fit = search.two(maps[tried], single.positions[tried, 0])
    kept = np.ones(tried.sum(), bool)
    if poor is not None:
        weak, strong = np.sort((np.abs(fit.fields) ** 2).sum(axis=2)).T
        kept &= fit.unexplained <= _PAIR_LEAVES * single.unexplained[tried]
        kept &= weak + strong <= _CANCELLATION * (1 - fit.unexplained)
        kept &= poor[tried] | (weak >= _BALANCE * strong)
    amplitudes = major_axes(fit.moments)[1]
    # Squaring removes the sign, which belongs to the direction of a dipole.
    lags = np.angle((amplitudes[:, 0] * amplitudes[:, 1].conj()) ** 2, deg=True) / 2
    for k in np.flatnonzero(kept):
        row, order = np.flatnonzero(tried)[k], [0, 1] if lags[k] >= 0 else [1, 0]
        gof = 100 * (1 - fit.unexplained[k])
        table.iloc[row, :-1] = [*fit.positions[k, order].ravel(), gof, abs(lags[k])]
        moments[row] = fit.moments[k, order]
    return table, moments
