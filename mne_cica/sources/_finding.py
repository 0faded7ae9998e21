"""Finding the components that have a given rhythm at a given place."""

from collections.abc import Sequence
from functools import cache

import mne
import numpy as np
import pandas as pd
from mne.preprocessing import ICA
from numpy.typing import ArrayLike
from scipy import fft, signal

from .._checks import check_positive, format_freqs
from .._mne import logger
from .._montage import montage_1005
from .._recordings.channels import pre_whitening
from .._recordings.recording import Recording
from .._recordings.survey import segment_starts, typical_span
from .._types import Fittable, Indices, Verbose
from ..metrics._peaks import LEAST_BANDS, peak_within
from ._dipoles import fit_dipoles
from ._head import Bem, Head, Trans
from ._maps import sensor_positions

# A peak may lie this share of the frequency away: alpha from 8 to 12 Hz for 10 Hz.
_TOLERANCE = 0.2
# "Under" a sensor reaches from the surface of the brain to this share of its radius. A
# patch of cortex has an equivalent dipole that lies deeper than the patch.
_DEEPEST = 0.5
# No place in a head is farther from its middle, in m.
_FARTHEST = 0.15
# The segments of a spectrum hold this many cycles of the rhythm, and so many are used.
_CYCLES, _MAX_SEGMENTS = 8, 1000


@mne.verbose
def find_components(
    ica: ICA,
    freq: float,
    *,
    near: str | Sequence[str] | ArrayLike,
    inst: Fittable | None = None,
    max_distance: float = 0.025,
    min_gof: float = 80.0,
    min_height: float = 3.0,
    tolerance: float | None = None,
    picks: Indices = None,
    bem: Bem = None,
    trans: Trans = None,
    ch_type: str | None = None,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Find the components that have a rhythm at a frequency, and a dipole at a place.

    The left mu rhythm, for example, is ``find_components(ica, 11, near="C3")``. A
    component must pass three tests: one dipole explains its map, that dipole is near,
    and its spectrum has a peak. If none does, the table is empty, and the log says what
    the nearest one lacks.

    Parameters
    ----------
    ica : instance of SpectralICA | ComplexICA | TDSEP | mne.preprocessing.ICA
        The fitted model.
    freq : float
        The frequency of the rhythm, in Hz.
    near : str | list of str | array-like, shape (3,)
        A sensor under which to look, several of them, or a place in metres in the head
        frame. Any name of the 10-05 system will do, whether or not it was recorded.
    inst : instance of Raw | Epochs | None
        Data for the spectra. None takes those that the fit stored, in steps of 2 Hz.
        MNE's own ICA needs data, and so do rhythms below about 5 Hz.
    max_distance : float
        How far the dipole may be, in metres, from the place, or from the outer half of
        the line from the middle of the brain towards the sensor.
    min_gof : float
        The percentage of the map that the dipole must explain.
    min_height : float
        How far the peak must stand above the 1/f background on both sides, in dB.
    tolerance : float | None
        How far the peak may be from ``freq``, in Hz. None is a fifth of ``freq``.
    picks : int | array-like of int | None
        The components to consider; None takes all that are not in ``ica.exclude``.
    bem, trans, ch_type : object
        As in :func:`fit_dipoles`.
    verbose : bool | str | int | None
        The logging level; see :func:`mne.verbose`.

    Returns
    -------
    table : instance of pandas.DataFrame
        Indexed by component, with ``peak_freq`` (Hz), ``peak_height`` (dB), ``gof``,
        ``distance`` and the dipole's ``x``, ``y`` and ``z`` (m). The best comes first:
        it has the highest peak, where one at ``max_distance`` counts half.

    See Also
    --------
    mne_cica.metrics.contrast_components, mne_cica.group.seed_clusters

    References
    ----------
    Delorme, Palmer, Onton, Oostenveld and Makeig (2012). Independent EEG sources are
    dipolar. PLoS ONE 7, e30135.

    Examples
    --------
    The simulation has a broad 10 Hz rhythm at the top, and none at the back.

    >>> from mne_cica import SpectralICA, simulation, sources
    >>> truth = simulation.simulate_recording(
    ...     ["travelling"], n_background=4, wave_speed=float("inf"), duration=60, rng=0
    ... )
    >>> ica = SpectralICA(5, rng=0).fit(truth.raw)
    >>> len(sources.find_components(ica, 10, near="Cz", max_distance=0.03))
    1
    >>> sources.find_components(ica, 10, near="Oz", max_distance=0.03).empty
    True
    """
    freq = check_positive("freq", freq)
    check_positive("min_height", min_height, allow_zero=True)
    if check_positive("max_distance", max_distance) > 1:
        raise ValueError(f"max_distance must be in metres, got {max_distance}.")
    if tolerance is None:
        tolerance = _TOLERANCE * freq
    check_positive("tolerance", tolerance)
    dipoles = fit_dipoles(
        ica,
        freq,
        bem=bem,
        trans=trans,
        picks=picks,
        n_dipoles=1,
        min_gof=min_gof,
        ch_type=ch_type,
        info=getattr(inst, "info", None),
    )
    table = dipoles.table[["gof", "x", "y", "z"]]
    if picks is None:
        table = table.drop(index=ica.exclude, errors="ignore")
    points = table[["x", "y", "z"]].to_numpy()
    table.insert(1, "distance", _distances(points, near, ica.info, dipoles._head))
    freqs, spectra = _spectra(ica, freq, inst, tolerance)
    peaks = [peak_within(freqs, spectra[k], freq, tolerance) for k in table.index]
    columns = ["peak_freq", "peak_height"]
    table = pd.DataFrame(peaks, table.index, columns, float).join(table)
    close = table[(table.gof >= min_gof) & (table.distance <= max_distance)]
    found = close[close.peak_height >= min_height]
    if found.empty:
        _explain(table[table.gof >= min_gof], close, freq)
    merit = found.peak_height / (1 + (found.distance / max_distance) ** 2)
    return found.loc[merit.sort_values(ascending=False, kind="stable").index]


def _explain(dipolar: pd.DataFrame, close: pd.DataFrame, freq: float) -> None:
    if dipolar.empty:
        reason = "no map is explained well enough by one dipole"
    elif close.empty:
        reason = f"the nearest dipole is {1e3 * dipolar.distance.min():.0f} mm away"
    else:
        reason = (
            f"the components {close.index.tolist()} are near, but their highest peak "
            f"at {freq:g} Hz has {close.peak_height.max():.1f} dB"
        )
    logger.info(f"No component found: {reason}.")


def _distances(
    points: np.ndarray,
    near: str | Sequence[str] | ArrayLike,
    info: mne.Info,
    head: Head,
) -> np.ndarray:
    """Return how far each dipole is from a place, or from under the nearest sensor."""
    given = np.atleast_1d(near)
    if given.dtype.kind in "iuf" and given.shape == (3,):
        if not np.linalg.norm(given - head.centre) < _FARTHEST:
            raise ValueError(
                f"near={near!r} is not in the head. Give metres in the head frame, "
                "such as (-0.04, 0.01, 0.09)."
            )
        return np.linalg.norm(points - given, axis=1)
    if not given.size or not all(isinstance(name, str) for name in given):
        raise TypeError(
            f"near must be the name of a sensor, a list of names, or x, y and z in "
            f"metres; got {near!r}."
        )
    rays = np.array([_direction(str(name), info, head) for name in given])
    rays = head.confine(head.centre + rays / np.linalg.norm(rays, axis=1)[:, None])
    rays, offsets = rays - head.centre, (points - head.centre)[:, np.newaxis]
    along = ((offsets * rays).sum(axis=-1) / (rays**2).sum(axis=-1)).clip(_DEEPEST, 1)
    return np.linalg.norm(offsets - along[..., None] * rays, axis=-1).min(axis=1)


def _direction(name: str, info: mne.Info, head: Head) -> np.ndarray:
    """Return the way from the middle of the brain to a sensor, or to its template."""
    for own, centre in ((info, head.centre), _template()):
        names = [channel.lower() for channel in own["ch_names"]]
        if name.lower() in names:
            position = sensor_positions(own)[names.index(name.lower())]
            if np.isfinite(position).all():
                return position - centre
    raise ValueError(
        f"near names {name!r}, which is neither a channel of the model with a position "
        "nor an electrode of the 10-05 system. Give one of those, or x, y and z."
    )


@cache
def _template() -> tuple[mne.Info, np.ndarray]:
    """Return the electrodes of the 10-05 system, and the middle of their head."""
    montage = montage_1005()
    info = mne.create_info(montage.ch_names, 1.0, "eeg").set_montage(montage)
    return info, mne.bem.fit_sphere_to_headshape(info, verbose="error")[1]


def _spectra(
    ica: ICA, freq: float, inst: Fittable | None, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies within the pass band, and each component's power there.

    The spatial filter for ``freq`` serves at all of them. A component's own filter
    changes from band to band, which can make a peak where no source has one.
    """
    if hasattr(ica, "unmixing_matrices_"):
        filters = ica.unmixing_matrices_[ica._band_index(freq)]
    else:
        filters = ica.unmixing_matrix_ @ ica.pca_components_[: ica.n_components_]
        filters = filters @ pre_whitening(ica.info, ica.pre_whitener_)[0]
    freqs, power = (
        _stored(ica, filters) if inst is None else _measured(ica, filters, freq, inst)
    )
    info = ica.info if inst is None else inst.info
    # The first two bins hold what leaks from the offset.
    usable = (freqs >= max(info["highpass"], 1.5 * freqs[1])) & (freqs < freqs[-1])
    usable &= freqs <= info["lowpass"]
    freqs, inner = freqs[usable], freqs[usable][1:-1]
    if len(freqs) < LEAST_BANDS or not (np.abs(inner - freq) <= tolerance).any():
        remedy = "Give data with a wider band" if inst is not None else "Give the data"
        raise ValueError(
            f"A peak within {tolerance:.3g} Hz of {freq:g} Hz cannot be told from its "
            f"background: the spectra have only {format_freqs(freqs)}. {remedy} as "
            "inst, or raise tolerance."
        )
    return freqs, power[:, usable]


def _stored(ica: ICA, filters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the spectra that some filters pass of the components of our own fit."""
    if (profile := getattr(ica, "_profile", None)) is None:
        raise ValueError(
            "This model holds no spectra of its components, so their rhythms are "
            "unknown. Give the recording as inst."
        )
    maps = ica._model.at(profile.freqs, list(range(ica.n_components_)))[0]
    power = profile.background * (1 + profile.rise)
    return profile.freqs, np.einsum("fjk,kf->jf", np.abs(filters @ maps) ** 2, power)


def _measured(
    ica: ICA, filters: np.ndarray, freq: float, inst: Fittable
) -> tuple[np.ndarray, np.ndarray]:
    """Return the spectra that some spatial filters pass of the data."""
    recording = Recording.for_model(inst, ica.info)
    recording.check_finite()
    length = min(round(_CYCLES * recording.sfreq / freq), typical_span(recording))
    taper, power = signal.get_window("hann", length), np.zeros(1)
    for start in segment_starts(recording, length, _MAX_SEGMENTS):
        segment = signal.detrend(recording.peek(start, start + length))
        power = power + np.abs(filters @ fft.rfft(segment * taper)) ** 2
    return fft.rfftfreq(length, 1 / recording.sfreq), power
