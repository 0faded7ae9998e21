"""The cleaners that the benchmarks compare, each run as its manual advises.

Each takes a Raw that is high-passed at 1 Hz and the kinds of artefact to remove, and
returns a cleaned copy. The peers read the mains frequency from ``info``; ours is not
told. A peer is imported when it runs, so that it adds nothing to the others' memory.
"""

import mne
import numpy as np
from mne.preprocessing import ICA, apply_pca_obs, find_ecg_events

import mne_cica

N_COMPONENTS = 20
USUAL = ("eog", "ecg", "muscle", "line")
ICLABEL = {
    "eog": "eye blink",
    "ecg": "heart beat",
    "muscle": "muscle artifact",
    "electrode": "channel noise",
}


def harmonics(raw):
    freq = raw.info["line_freq"]
    return np.arange(freq, raw.info["sfreq"] / 2 - 2, freq)


def on_data(raw, function):
    return raw.copy().apply_function(function, "data", channel_wise=False)


def ours(raw, kinds):
    raw = raw.copy()
    raw.info["line_freq"] = None
    return mne_cica.clean(raw, kinds=kinds, rng=0)[0]


def ours_all(raw, kinds):
    return ours(raw, "all")


def untouched(raw, kinds):
    return raw


def notch(raw, kinds):
    return raw.copy().notch_filter(harmonics(raw)) if "line" in kinds else raw.copy()


def spectrum_fit(raw, kinds):
    """Subtract sinusoids in sliding windows, as CleanLine does."""
    return raw.copy().notch_filter(
        harmonics(raw), method="spectrum_fit", filter_length="10s"
    )


def interpolation(raw, kinds):
    from mne_denoise.spectrum_interpolation import SpectrumInterpolation

    model = SpectrumInterpolation(raw.info["sfreq"], harmonics(raw))
    return on_data(raw, model.fit_transform)


def zapline(raw, kinds, adaptive=False):
    from mne_denoise.zapline import ZapLine

    model = ZapLine(raw.info["sfreq"], raw.info["line_freq"], adaptive=adaptive)
    return on_data(raw, model.fit_transform)


def zapline_plus(raw, kinds):
    return zapline(raw, kinds, adaptive=True)


def fit_ica(raw, lost=0, **options):
    count = len(raw.get_data("data", stop=1)) - bool(raw.info["custom_ref_applied"])
    return ICA(min(count - lost, N_COMPONENTS), rng=0, **options).fit(raw)


def mne_ica(raw, kinds):
    """Run FastICA and MNE's detectors, after a notch filter."""
    raw = notch(raw, kinds)
    ica = fit_ica(raw)
    detectors = {
        "eog": lambda: ica.find_bads_eog(raw, None if "eog" in raw else "Fpz"),
        "ecg": lambda: ica.find_bads_ecg(raw),
        "muscle": lambda: ica.find_bads_muscle(raw),
    }
    found = [k for kind in kinds if kind in detectors for k in detectors[kind]()[0]]
    return ica.apply(raw, exclude=found)


def iclabel(raw, kinds, lost=0):
    """Label extended infomax components of the data up to 100 Hz, after a notch.

    Picard reaches the optimum of extended infomax sooner than infomax itself does.
    """
    from mne_icalabel import label_components

    raw = notch(raw, kinds)
    band = raw.copy().pick("eeg")
    if band.info["sfreq"] > 200:
        band.filter(None, 100)
    options = {"ortho": False, "extended": True, "tol": 1e-4}
    ica = fit_ica(band, lost, method="picard", fit_params=options)
    labels = label_components(band, ica, "iclabel")["labels"]
    unwanted = [ICLABEL[kind] for kind in kinds if kind in ICLABEL]
    return ica.apply(raw, exclude=np.flatnonzero(np.isin(labels, unwanted)))


def asr(raw, kinds):
    """Run artefact subspace reconstruction at its default cutoff, after a notch."""
    from mne_denoise.asr import ASR

    return on_data(notch(raw, kinds), ASR(raw.info["sfreq"]).fit_transform)


def prep_iclabel(raw, kinds):
    """Interpolate what pyprep calls bad, up to a quarter of the cap; run ICLabel."""
    from pyprep import NoisyChannels

    finder = NoisyChannels(raw.copy().pick("eeg"), random_state=0, ransac=False)
    finder.find_all_bads()
    raw, bads = raw.copy(), sorted(finder.get_bads())[: len(raw.ch_names) // 4]
    raw.info["bads"] = bads
    raw.interpolate_bads().set_eeg_reference()
    return iclabel(raw, [*kinds, "electrode"], lost=len(bads))


def autoreject(raw, kinds):
    """Repair or drop each second. One that is dropped is returned as zeros."""
    from autoreject import AutoReject

    raw = notch(raw, kinds)
    epochs = mne.make_fixed_length_epochs(raw, 1.0, preload=True)
    model = AutoReject([1, 4], cv=4, random_state=0, verbose=False)
    kept = model.fit_transform(epochs)
    data = np.zeros((len(raw.ch_names), raw.n_times))
    for start, second in zip(kept.events[:, 0], kept.get_data(), strict=True):
        data[:, start - raw.first_samp :][:, : second.shape[1]] = second
    return mne.io.RawArray(data, raw.info)


def pca_obs(raw, kinds):
    beats = find_ecg_events(raw)[0][:, 0] - raw.first_samp
    return apply_pca_obs(raw, "data", qrs_times=beats / raw.info["sfreq"])


METHODS = {
    "none": untouched,
    "clean": ours,
    "all": ours_all,
    "MNE ICA": mne_ica,
    "ICLabel": iclabel,
    "ASR": asr,
    "pyprep+ICLabel": prep_iclabel,
    "autoreject": autoreject,
    "PCA-OBS": pca_obs,
    "Notch": notch,
    "Spectrum fit": spectrum_fit,
    "Interpolation": interpolation,
    "ZapLine": zapline,
    "ZapLine-plus": zapline_plus,
}
