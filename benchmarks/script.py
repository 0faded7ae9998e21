"""How long a usual script waits, beside MNE's default ICA with the same arguments.

The recording is real 64-channel EEG, resampled, with broadband bursts and sensor noise
added. Other channel counts are its first channels, or blends of them. Both sides get
one thread. Each figure is our CPU time over MNE's, each the better of two runs; a
fit that takes over 10 s runs once.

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


@cache
def motor():
    return datasets.load_motor_imagery(2, [3, 4, 7]).filter(1, None)


def recording(sfreq, n_channels=64, seconds=360):
    rng, source = np.random.default_rng(0), motor().copy().crop(0, seconds)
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


def seconds(call, inst):
    times = []
    while len(times) < 2 and sum(times) < 10:
        copy, start = inst.copy(), process_time()
        call(copy)
        times.append(process_time() - start)
    return min(times)


def script(ica, raw, decim):
    epochs = mne.make_fixed_length_epochs(raw, 1.0, preload=True)
    times = {"decim=3": seconds(partial(ica.fit, decim=3), raw)} if decim else {}
    return times | {
        "fit": seconds(ica.fit, raw),
        "apply Raw": seconds(partial(ica.apply, exclude=[0, 1]), raw),
        "apply Epochs": seconds(partial(ica.apply, exclude=[0, 1]), epochs),
        "sources": seconds(ica.get_sources, epochs),
    }


def compare(raw, n_components=20):
    ours, peer = (
        SpectralICA(n_components, rng=0),
        ICA(n_components, rng=0, max_iter=MAX_ITER),
    )
    mine, theirs = (script(ica, raw, n_components == 20) for ica in (ours, peer))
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
    for case in (250.0, 64, 360), (500.0, 64, 120), (1000.0, 64, 360), (500.0, 306, 60):
        compare(recording(*case))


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
        seconds(SpectralICA(20, rng=0).fit, recording(1000.0, seconds=length))
        for length in (36, 360)
    )
    print(f"36 s take {short:.2f} s, and 360 s take {long / short:.1f} times that")
    for n_channels in (128, 306):
        raw = recording(500.0, n_channels, 5)
        ours, theirs = (seconds(make(rng=0).fit, raw) for make in (SpectralICA, ICA))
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
        ours, theirs = (seconds(partial(step, ica), raw) for ica in models)
        plt.close("all")
        print(f"{name}: {ours / theirs:.2f}", flush=True)


if __name__ == "__main__":
    mne.set_log_level("ERROR")
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    sections = {f.__name__: f for f in (usual, rates, channels, durations, detectors)}
    for section in sys.argv[1:] or sections:
        print(f"== {section}")
        sections[section]()
