"""``mne_cica.clean`` beside the best that pip offers for each artefact.

No method is told the truth.

On real data, "removed" is the fall of the artefact's event-locked average, and "left"
the highest peak of mains that remains. "Kept" is the gain with which a probe survives:
a weak signal like the recording's own background, added before cleaning. On simulated
data, "removed" is the artefacts' power over that of the error, so lost brain signal
counts against it, and "kept" is the gain of the brain's signal.

Usage: python benchmarks/cleaning/artefacts.py [CASE ...] [--method NAME ...]
"""

from functools import cache

import mne
import numpy as np
from head import simulate
from methods import METHODS, harmonics, on_data
from running import chosen, main
from scipy import signal
from scipy.io import loadmat

from mne_cica import datasets
from mne_cica.datasets._fetch import fetch

ICAS = ["clean", "MNE ICA", "ICLabel"]
PEERS = {
    "eog": [*ICAS, "ASR"],
    "ecg": [*ICAS, "PCA-OBS"],
    "muscle": [*ICAS, "ASR"],
    "line": [
        "clean",
        "Notch",
        "Spectrum fit",
        "Interpolation",
        "ZapLine",
        "ZapLine-plus",
    ],
}
PROBE = 0.3  # of the background's amplitude


def run(method, raw, kinds):
    return METHODS[method](raw, kinds).get_data("data")


def find_blinks(raw, channel):
    """Return the samples at which a frontal channel peaks far above its usual size."""
    trace = raw.copy().pick([channel]).filter(1, 10).get_data()[0]
    height = max(4 * np.median(np.abs(trace)), np.quantile(trace, 0.999) / 3)
    second = int(raw.info["sfreq"])
    peaks = signal.find_peaks(trace, height=height, distance=second // 2)[0]
    return peaks[(peaks > second) & (peaks < len(trace) - second)]


def scrambled(data, n_times):
    """Return a signal with the cross-spectrum of the data that is unrelated to them."""
    spectra = np.fft.rfft(data)
    spectra *= np.exp(2j * np.pi * np.random.default_rng(1).random(spectra.shape[1]))
    once = np.fft.irfft(spectra)
    return PROBE * once[:, np.arange(n_times) % once.shape[1]]


def probed(case, raw, kind, methods, probe, where=slice(None)):
    """Yield each method's result, with a row that has the probe's gain."""
    with_probe = on_data(raw, lambda data: data + probe)
    for method in chosen(methods):
        cleaned = run(method, raw, [kind])
        passed = run(method, with_probe, [kind]) - cleaned
        kept = np.sum((passed * probe)[:, where]) / np.sum(probe[:, where] ** 2)
        yield cleaned, {"case": case, "method": method, "kept": kept}


def locked_fall(before, after, windows):
    """Return the dB by which an event-locked average falls, until noise hides it."""
    old, new = (np.mean(data[:, windows].mean(axis=1) ** 2) for data in (before, after))
    noise = before[:, windows].var(axis=1).mean() / len(windows)
    return 10 * np.log10(old / max(new, noise / 4))


def blinks():
    """Real blinks: 32 channels without an EOG, 2 min of each of six people."""
    for subject in range(1, 7):
        raw = datasets.load_motor_imagery(subject, 3)
        raw.pick(raw.ch_names[::2]).filter(1, None)
        second, peaks = int(raw.info["sfreq"]), find_blinks(raw, "Fpz")[:, np.newaxis]
        data = raw.set_eeg_reference().get_data()  # as ICLabel requires
        during = peaks + np.arange(-second // 4, second // 4)
        quiet = np.ones(raw.n_times, bool)
        quiet[peaks + np.arange(-second, second)] = False
        probe = scrambled(data[:, quiet], raw.n_times)
        case = f"Motor {subject}"
        for cleaned, row in probed(
            case, raw, "eog", PEERS["eog"], probe, during.ravel()
        ):
            changed = (data - cleaned)[:, quiet].var() / data[:, quiet].var()
            removed = locked_fall(data, cleaned, during)
            yield row | {"removed dB": removed, "elsewhere %": 100 * changed}


def heart():
    """Real heartbeats: 102 magnetometers without an ECG, and EEG in a scanner."""
    raws = {
        "MEG": datasets.load_meg().pick("mag").filter(1, 40).resample(200),
        "Scanner": datasets.load_scanner().filter(1, None),
    }
    for case, raw in raws.items():
        data, sfreq = raw.get_data("data"), raw.info["sfreq"]
        beats = mne.preprocessing.find_ecg_events(raw)[0][:, :1] - raw.first_samp
        windows = beats + np.arange(round(-0.15 * sfreq), round(0.5 * sfreq))
        windows = windows[
            (windows.min(axis=1) >= 0) & (windows.max(axis=1) < raw.n_times)
        ]
        rest = data.copy()
        rest[:, windows] -= data[:, windows].mean(axis=1)[:, np.newaxis]
        methods = [name for name in PEERS["ecg"] if name != "ICLabel"]  # it needs a cap
        for cleaned, row in probed(
            case, raw, "ecg", methods, scrambled(rest, raw.n_times)
        ):
            yield row | {"removed dB": locked_fall(data, cleaned, windows)}


def recordings_with_mains():
    """Yield a name, a recording and its mains frequency.

    The ECoG is from mne-misc-data (BSD 3-clause). The recording with flicker is by
    Kalunga, Chevallier and Barthélemy (2016; CC0).
    """
    (file,) = fetch("artefacts/sample_ecog.edf", None).values()
    yield "ECoG", mne.io.read_raw_edf(file, preload=True).pick(range(32)), 60
    yield "OpenBCI", datasets.load_openbci(), 60
    (file,) = fetch("artefacts/ssvep.mat", None).values()
    info = mne.create_info(8, 256.0, "eeg")
    yield "SSVEP", mne.io.RawArray(1e-3 * loadmat(file)["s"].T, info), 50
    yield "MEG", datasets.load_meg().pick("mag"), 60


def mains():
    """Real mains; the probe lies within 1 Hz of it."""
    for case, raw, freq in recordings_with_mains():
        raw.filter(1, None).info["line_freq"] = freq
        data, sfreq = raw.get_data(), raw.info["sfreq"]
        # The background 9 Hz above the line, moved onto it.
        spectra, step = np.fft.rfft(data), sfreq / raw.n_times
        near = np.flatnonzero(np.abs(np.arange(spectra.shape[1]) * step - freq) <= 1)
        moved = np.zeros_like(spectra)
        moved[:, near] = spectra[:, near + round(9 / step)]
        probe = scrambled(np.fft.irfft(moved), raw.n_times)
        for cleaned, row in probed(case, raw, "line", PEERS["line"], probe):
            yield row | spectral_scores(data, cleaned, sfreq, harmonics(raw))


def spectral_scores(before, after, sfreq, lines):
    """Return the highest and lowest level at the lines, and the change elsewhere."""
    stack = np.array([before, after, before - after])
    freqs, (old, new, change) = signal.welch(stack, sfreq, nperseg=round(2 * sfreq))
    distances = np.abs(freqs - lines[:, np.newaxis])
    levels = [
        np.median(new[:, d <= 0.5].mean(1) / np.median(old[:, (d >= 3) & (d <= 6)], 1))
        for d in distances
    ]
    away = (distances.min(axis=0) > 3) & (freqs > 2) & (freqs < sfreq / 2 - 3)
    return {
        "left dB": 10 * np.log10(max(levels)),
        "hole dB": 10 * np.log10(min(levels)),
        "elsewhere %": 100 * np.mean((change / old)[:, away]),
    }


@cache
def head(n_channels):
    return simulate(n_channels, seed=n_channels)


def simulated(case, n_channels, present, kinds, methods):
    """Yield a row for each method that seeks ``kinds`` in a head with ``present``."""
    info, brain, artefacts = head(n_channels)
    truth, raw = (
        mne.io.RawArray(data, info, copy="both").filter(1, None).set_eeg_reference()
        for data in (brain, brain + sum(artefacts[kind] for kind in present))
    )
    if "ecg" not in present:  # the heart beats all the same
        raw["ECG"] = brain[-1] + artefacts["ecg"][-1]
    raw.info["line_freq"], truth = 50, truth.get_data("eeg")
    added = np.var(raw.get_data("eeg") - truth)
    for method in chosen(methods):
        cleaned = run(method, raw, kinds)
        error = np.var(cleaned - truth)
        yield {
            "case": case,
            "method": method,
            "kept": np.sum(cleaned * truth) / np.sum(truth**2),
            "removed dB": 10 * np.log10(added / error) if present else np.nan,
            "error %": 100 * error / truth.var(),
        }


def single():
    """One artefact at a time, on a simulated head of 32 channels."""
    for kind, methods in PEERS.items():
        yield from simulated(kind, 32, [kind], [kind], methods)


def heads():
    """All four artefacts at once, and none, on simulated heads."""
    kinds, methods = list(PEERS), [*ICAS, "ASR"]
    for n_channels in (19, 32, 64, 128):
        yield from simulated(
            f"{n_channels} channels", n_channels, kinds, kinds, methods
        )
    yield from simulated("32, no artefact", 32, [], kinds, methods)


if __name__ == "__main__":
    main({blinks: ["method"], heart: [], mains: [], single: [], heads: []})
