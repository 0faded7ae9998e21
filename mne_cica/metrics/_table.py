"""One table of what is known about each component."""

import mne
import numpy as np
import pandas as pd

from .._recordings.channels import type_scales
from .._spectral.fit.resampling import check_model
from .._spectral.frequency import FrequencyICA
from ._peaks import spectral_peak
from ._stability import Stability
from ._waves.phase import non_real_share


def component_table(
    ica: FrequencyICA, stability: Stability | None = None, *, all_bands: bool = False
) -> pd.DataFrame:
    """Summarise the components.

    Parameters
    ----------
    ica : instance of ComplexICA | SpectralICA
        The fitted model.
    stability : instance of Stability | None
        What :func:`stability` returned for it. None leaves that column empty.
    all_bands : bool
        If True, each component has a row for every band. If False, only for the band
        of whose variance it has the largest share.

    Returns
    -------
    table : instance of pandas.DataFrame
        With these columns:

        ``component``, ``band``
            The index, and the band's centre in Hz.
        ``variance``
            Its share of the back-projected power in that band.
        ``peak_freq``, ``peak_height``
            The band in which its spectrum stands highest above the 1/f background, and
            by how many dB. Both are NaN if no peak reaches 3 dB. A model of fewer than
            four bands has no background, and gives the band of most power.
        ``exponent``
            That of the background, which falls as ``1 / f ** exponent`` up to 45 Hz.
            It is near or below 0 for muscle.
        ``stability``
            The score of :func:`stability`.
        ``match``
            Its ``match_scores_``; in the short table their mean over the bands,
            weighted by power.
        ``non_real_share``
            See :func:`non_real_share`; for EEG, under an average reference.
        ``lags_supported``
            Its ``lags_supported_``; None if the fit did not test that.
        ``label``, ``excluded``
            From ``labels_`` and ``exclude``.
    """
    check_model(ica)
    shape = ica.band_power_.shape
    if stability is not None and not (
        stability.scores.shape == shape and np.allclose(stability.freqs, ica.freqs_)
    ):
        raise ValueError("stability is that of another model. Compute it for this one.")
    maps, weights = ica.mixing_matrices_, ica.band_power_[:, np.newaxis]
    scales = type_scales(ica.info, (np.abs(maps) ** 2 * weights).sum(axis=(0, 2)))
    maps = maps / scales[:, np.newaxis]
    power = ica.band_power_ * np.linalg.norm(maps, axis=1) ** 2 + np.finfo(float).tiny
    share, match = power / power.sum(axis=1, keepdims=True), ica.match_scores_
    components = np.arange(shape[1])
    peaks = _peaks(ica, power)
    columns = {
        "component": components,
        "band": ica.freqs_[:, np.newaxis],
        "variance": share,
        "peak_freq": peaks[0],
        "stability": np.nan if stability is None else stability.scores,
        "match": match if all_bands else np.average(match, axis=0, weights=power),
        "non_real_share": non_real_share(_average_referenced(maps, ica.info)),
        "label": np.array([_label(ica.labels_, k) for k in range(shape[1])], "O"),
        "excluded": np.isin(components, ica.exclude),
        "peak_height": peaks[1],
        "exponent": peaks[2],
        "lags_supported": ica.lags_supported_,
    }
    rows = np.indices(shape[::-1]).reshape(2, -1)[::-1]
    if not all_bands:
        rows = np.array([share.argmax(axis=0), components])
    return pd.DataFrame(
        {name: np.broadcast_to(x, shape)[tuple(rows)] for name, x in columns.items()}
    )


def _peaks(ica: FrequencyICA, power: np.ndarray) -> np.ndarray:
    """Return the frequency, height and exponent of each component's spectrum."""
    analyses = ica._bands.analyses(ica.info["sfreq"])
    widths = np.concatenate([analysis.noise_widths() for analysis in analyses])
    # The real bands, at zero and the Nyquist frequency, have another scale.
    real = np.concatenate([analysis.is_real for analysis in analyses])
    keep = ~real | real.all()
    densities = power[keep].T / widths[keep]
    return np.transpose([spectral_peak(ica.freqs_[keep], x) for x in densities])


def _average_referenced(maps: np.ndarray, info: mne.Info) -> np.ndarray:
    eeg = np.array(info.get_channel_types())[:, np.newaxis] == "eeg"
    if eeg.sum() < 2:
        return maps
    return maps - eeg * maps.mean(axis=1, keepdims=True, where=eeg)


def _label(labels: dict[str, list[int]], component: int) -> str:
    # MNE also stores each channel's findings, under keys such as "eog/0/EOG1".
    kinds = [key.split("/")[0] for key, found in labels.items() if component in found]
    twin = "line_noise" if "line" in kinds else None  # mne-icalabel's name for it
    return ", ".join(kind for kind in dict.fromkeys(kinds) if kind != twin)
