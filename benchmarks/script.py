"""How long a usual script waits, beside MNE's default ICA with the same arguments.

The recording is real 64-channel EEG, resampled, with broadband bursts and sensor noise
added. Other channel counts are its first channels, or blends of them. Both sides get
one thread. Each figure is our CPU time over MNE's, each the best of three runs, which
alternate; what takes over 10 s runs once.

FastICA is stopped after 100 iterations, where it would go on to 1000, so a ratio marked
``<`` flatters it.

Usage: python benchmarks/script.py [SECTION ...]
"""

import sys
import warnings
from functools import cache, partial
from time import process_time

import matplotlib.pyplot as plt
import mne
import numpy as np
from mne.preprocessing import ICA
from threadpoolctl import threadpool_limits

from mne_cica import SpectralICA, datasets

MAX_ITER = 100
# The rate, channels and seconds of the manual's cases.
CASES = (250.0, 64, 360), (500.0, 64, 120), (1000.0, 64, 360), (500.0, 306, 60)


@cache
def motor(subject):
    return datasets.load_motor_imagery(subject, [3, 4, 7]).filter(1, None)


def recording(sfreq, n_channels=64, seconds=360, subject=2):
    rng, source = np.random.default_rng(0), motor(subject).copy().crop(0, seconds)
    data = source.resample(sfreq).get_data()[:n_channels]
    if n_channels > len(data):
        blends = rng.dirichlet(np.full(len(data), 0.05), n_channels - len(data))
        data = np.vstack([data, blends @ data])
    n = data.shape[1]
    levels = np.repeat(rng.gamma(0.5, 2, (8, n // int(sfreq) + 1)), int(sfreq), 1)
    bursts = rng.normal(size=(8, n)) * levels[:, :n]
    data += 1e-6 * rng.normal(size=(len(data), 8)) @ bursts
    data += 2e-6 * rng.normal(size=data.shape)
    names = source.ch_names[:n_channels] if n_channels <= 64 else n_channels
    raw = mne.io.RawArray(data, mne.create_info(names, sfreq, "eeg"))
    if n_channels <= 64:
        raw.set_montage(source.get_montage())
    return raw.filter(1, None)


def seconds(calls, inst):
    """Return the least time of each call; taking turns shares out a busy machine."""
    times = []
    while len(times) < 3 and np.sum(times) < 10:
        times.append([])
        for call in calls:
            copy, start = inst.copy(), process_time()
            call(copy)
            times[-1].append(process_time() - start)
    return np.min(times, axis=0)


def make_models(n_components):
    peer = ICA(n_components, rng=0, max_iter=MAX_ITER)
    return SpectralICA(n_components, rng=0), peer


def compare(raw, n_components=20):
    models = ours, peer = make_models(n_components)
    epochs = mne.make_fixed_length_epochs(raw, 1.0, preload=True)
    steps = {
        "decim=3": (lambda ica, inst: ica.fit(inst, decim=3), raw),
        "fit": (lambda ica, inst: ica.fit(inst), raw),
        "apply Raw": (lambda ica, inst: ica.apply(inst, exclude=[0, 1]), raw),
        "apply Epochs": (lambda ica, inst: ica.apply(inst, exclude=[0, 1]), epochs),
        "sources": (lambda ica, inst: ica.get_sources(inst), epochs),
    }
    mine, theirs = {}, {}
    for name, (step, inst) in steps.items():
        if name != "decim=3" or n_components == 20:
            mine[name], theirs[name] = seconds([partial(step, x) for x in models], inst)
    stopped = "<" if peer.n_iter_ >= MAX_ITER else ""
    cells = [
        f"{name} {stopped * (name == 'fit')}{mine[name] / theirs[name]:.2f}"
        for name in mine
    ]
    print(
        f"{raw.info['sfreq']:4.0f} Hz, {len(raw.ch_names):3} channels, "
        f"{raw.times[-1]:3.0f} s, {ours.n_components_:3} components: "
        f"{', '.join(cells)} "
        f"(fit {mine['fit']:.1f} s, {len(ours.freqs_)} bands, {ours.n_iter_} iterations"
        f"{'' if ours.converged_.all() else ', NOT CONVERGED'})",
        flush=True,
    )


def usual():
    """Run the manual's cases, with 20 components."""
    for case in CASES:
        compare(recording(*case))


def people():
    """Fit the same cases for six people; brackets hold FastICA's iterations."""
    for case in CASES:
        cells = {None: [], 3: []}
        for subject in range(1, 7):
            raw = recording(*case, subject)
            for decim, row in cells.items():
                models = make_models(20)
                ours, peer = seconds([partial(x.fit, decim=decim) for x in models], raw)
                row.append(f"{ours / peer:.2f} ({models[1].n_iter_})")
        for decim, row in cells.items():
            print(f"{case}, decim={decim}:", *row, flush=True)


def rates():
    """Run 64 channels and 20 components at the usual sampling rates."""
    for sfreq in (250.0, 500.0, 1000.0, 2048.0):
        compare(recording(sfreq))


def channels():
    """Run other channel counts, with 20 components and with all."""
    for n_channels, length in ((32, 360), (64, 120), (128, 120), (306, 60)):
        raw = recording(500.0, n_channels, length)
        for n_components in (20, None):
            compare(raw, n_components)


def durations():
    """Fit ten times the duration, and a few seconds of many channels."""
    short, long = (
        seconds([SpectralICA(20, rng=0).fit], recording(1000.0, seconds=length))[0]
        for length in (36, 360)
    )
    print(f"36 s take {short:.2f} s, and 360 s take {long / short:.1f} times that")
    for n_channels in (128, 306):
        raw = recording(500.0, n_channels, 5)
        ours, theirs = seconds([make(rng=0).fit for make in (SpectralICA, ICA)], raw)
        print(
            f"5 s of {n_channels} channels: {ours:.1f} s, {ours / theirs:.2f} of MNE's"
        )


def detectors():
    """Run MNE's detectors and plot_properties at 1000 Hz."""
    raw = recording(1000.0)
    models = [make(20, rng=0).fit(raw) for make in (SpectralICA, ICA)]
    steps = {
        "find_bads_eog": lambda ica, inst: ica.find_bads_eog(inst, "Fpz"),
        "find_bads_muscle": lambda ica, inst: ica.find_bads_muscle(inst),
        "plot_properties": lambda ica, inst: ica.plot_properties(inst, 0, show=False),
    }
    for name, step in steps.items():
        ours, theirs = seconds([partial(step, ica) for ica in models], raw)
        plt.close("all")
        print(f"{name}: {ours / theirs:.2f}", flush=True)


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    runs = usual, people, rates, channels, durations, detectors
    sections = {f.__name__: f for f in runs}
    for section in sys.argv[1:] or sections:
        print(f"== {section}")
        sections[section]()
