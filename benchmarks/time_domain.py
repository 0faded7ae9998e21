"""Accuracy, speed and memory of TDSEP and SpaceTimeICA.

Run ``python benchmarks/time_domain.py [SECTION ...]`` with one BLAS thread. The
sections are amari, jacobi, mains, recovery, seizure and scale. Times are CPU times.
"""

import resource
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import process_time

import mne
import numpy as np
from scipy import signal

from mne_cica import TDSEP, SpaceTimeICA, datasets, metrics
from mne_cica.solvers._jacobi import joint_diagonalize
from mne_cica.solvers._lagged import lagged_covariances

mne.set_log_level("ERROR")
# Ordinary FastICA has nothing to converge to on Gaussian sources.
warnings.filterwarnings("ignore", module="sklearn")


def as_raw(data, sfreq):
    return mne.io.RawArray(data, mne.create_info(len(data), float(sfreq), "eeg"))


def timed(function, *args, **kwargs):
    start = process_time()
    return function(*args, **kwargs), process_time() - start


def spread(values, digits=3):
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return f"{middle:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def amari_index(ica, mixing):
    unmixing = ica.unmixing_matrix_ @ ica.pca_components_ / ica.pre_whitener_.T
    return metrics.amari_index(unmixing, mixing)


def amari():
    """Amari index on Gaussian resonances, 120 s at 128 Hz; median (range) of 10."""
    for n in (4, 10):
        scores = {"TDSEP": [], "FastICA": []}
        for seed in range(10):
            rng = np.random.default_rng(1000 + seed)
            angles = np.pi * (np.arange(n) + rng.uniform(0.3, 0.7, n)) / n
            poles = [[1, -1.8 * np.cos(angle), 0.81] for angle in angles]
            sources = [signal.lfilter([1], a, rng.normal(size=15360)) for a in poles]
            mixing = rng.standard_normal((n, n))
            raw = as_raw(mixing @ (sources / np.std(sources, axis=1)[:, None]), 128)
            scores["TDSEP"].append(amari_index(TDSEP().fit(raw), mixing))
            peer = mne.preprocessing.ICA(n, random_state=seed, max_iter=200).fit(raw)
            scores["FastICA"].append(amari_index(peer, mixing))
        for name, values in scores.items():
            print(f"{n:3} sources  {name:8} {spread(values)}")


def jacobi():
    """Joint diagonalisation of 50 lagged covariances of real EEG, against pyRiemann."""
    from pyriemann.geometry.ajd import rjd

    data = datasets.load_motor_imagery(1, 2).filter(1, None).get_data()
    white = np.linalg.svd(data - data.mean(axis=1)[:, None], full_matrices=False)[2]
    for n in (8, 16, 32):
        blocks = [(white[:n] * np.sqrt(white.shape[1]), white.shape[1])]
        covs = lagged_covariances(blocks, range(1, 51))
        ours, time = timed(joint_diagonalize, covs, tol=1e-6, max_iter=1000)
        (peer, _), peer_time = timed(rjd, covs, eps=1e-6, n_iter_max=1000)
        print(
            f"{n:3} components  {ours.n_iter:4} sweeps  {time:5.2f} s  pyRiemann "
            f"{peer_time:5.2f} s  speed-up {peer_time / time:4.1f}  largest "
            f"difference {np.abs(ours.rotation - peer.T).max():.0e}"
        )


def alpha_share(inst):
    freqs, power = signal.welch(inst.get_data(), inst.info["sfreq"], nperseg=320)
    return (
        power[:, (freqs >= 8) & (freqs <= 13)].sum(axis=1) / power.sum(axis=1)
    ).max()


def mains():
    """TDSEP on 64 channels of eyes-closed EEG with 50 Hz added at about 10 µV."""
    raw = datasets.load_motor_imagery(1, 2).filter(1, None)
    line = np.sin(2 * np.pi * 50 * raw.times)
    gains = 1e-5 * np.random.default_rng(1000).standard_normal((64, 1))
    raw = mne.io.RawArray(raw.get_data() + gains * line, raw.info)
    ica, time = timed(TDSEP().fit, raw, stop=30.0)
    unseen = raw.copy().crop(30)
    sources = ica.get_sources(unseen)
    best = np.abs(np.corrcoef(line[30 * 160 :], sources.get_data())[0, 1:]).max()
    print(f"first half fitted in {time:.1f} s, {ica.n_iter_} sweeps; on the second:")
    print(f"correlation of the best component with the mains  {best:.3f}")
    print(
        f"share of power at 8-13 Hz, best component         {alpha_share(sources):.2f}"
    )
    print(
        f"share of power at 8-13 Hz, best channel           {alpha_share(unseen):.2f}"
    )


def band_source(kind, band, sfreq, n_times, rng):
    """Draw a band-limited source, leaving out the transients of the filters."""
    drive = rng.standard_normal(n_times + 4000)
    if kind == "sparse":
        drive *= rng.random(len(drive)) < 0.02
    source = signal.sosfilt(
        signal.butter(4, band, "band", fs=sfreq, output="sos"), drive
    )
    if kind == "bursts":
        slow = signal.butter(2, 0.5, fs=sfreq, output="sos")
        envelope = signal.sosfilt(slow, rng.standard_normal(len(drive)))
        source *= np.exp(0.7 * envelope / envelope.std())
    return source[4000:] / source[4000:].std()


def disjoint_mixture(kind, n_channels, n_sources, seed):
    """Return 120 s of a mixture with random rate, bands, amplitudes and maps."""
    rng = np.random.default_rng(seed)
    sfreq = rng.choice([128, 200, 250])
    widths, gaps = rng.uniform([[2], [3]], [[6], [6]], (2, n_sources))
    edges = np.cumsum(widths + gaps) - 1
    bands = zip(edges - widths, edges, strict=True)
    sources = np.array([band_source(kind, b, sfreq, 120 * sfreq, rng) for b in bands])
    maps = rng.standard_normal((n_sources, n_channels, 1))
    maps *= (
        rng.uniform(0.4, 1, (n_sources, 1, 1)) / np.linalg.norm(maps, axis=1)[:, None]
    )
    parts = maps * sources[:, np.newaxis]
    noise = 0.05 * rng.standard_normal(parts.shape[1:])
    return as_raw(parts.sum(axis=0) + noise, sfreq), parts


def worst_match(truth, found):
    n = len(truth)
    table = np.corrcoef(np.reshape(truth, (n, -1)), np.reshape(found, (len(found), -1)))
    return np.abs(table[:n, n:]).max(axis=1).min()


def recovery():
    """Correlation of the worst source on the unfitted half; median (range) of 10."""
    for n_channels, n_sources in ((1, 3), (2, 4)):
        for kind in ("gaussian", "sparse", "bursts"):
            scores = {"default": [], "no split": [], "FastICA": []}
            for seed in range(10):
                raw, parts = disjoint_mixture(kind, n_channels, n_sources, 1000 + seed)
                half = raw.n_times // 2
                seen, unseen = raw.copy().crop(0, 60), raw.copy().crop(60)
                for name in ("default", "no split"):
                    model = SpaceTimeICA(split_subspaces=name == "default", rng=seed)
                    found = [
                        p.get_data() for p in model.fit(seen).get_processes(unseen)
                    ]
                    scores[name].append(worst_match(parts[..., half:], found))
                if n_channels > 1:
                    ica = mne.preprocessing.ICA(n_channels, random_state=seed)
                    unseen = ica.fit(seen).get_sources(unseen)
                scores["FastICA"].append(
                    worst_match(parts[:, 0, half:], unseen.get_data())
                )
            row = "  ".join(f"{k} {spread(v, 2)}" for k, v in scores.items())
            print(f"{n_sources} {kind:8} in {n_channels}  {row}")


def ramp(inst):
    """Return the variance of each channel in 353-362 s and in 290-350 s."""
    return np.array(
        [inst.get_data(tmin=a, tmax=b).var(axis=1) for a, b in ((353, 362), (290, 350))]
    )


def seizure():
    """Largest rise in power at the onset of the seizure, dB; median (range) of 10."""
    raw = datasets.load_seizure()
    narrow = raw.copy().filter(3, 7)
    ratios = {"best channel": [np.divide(*ramp(raw)).max()]}
    ratios["best channel, 3-7 Hz"] = [np.divide(*ramp(narrow)).max()]
    for seed in range(10):
        ica = mne.preprocessing.ICA(19, random_state=seed).fit(raw)
        for name, inst in (("FastICA", raw), ("FastICA, 3-7 Hz", narrow)):
            best = np.divide(*ramp(ica.get_sources(inst))).max()
            ratios.setdefault(name, []).append(best)
        processes = SpaceTimeICA(rng=seed).fit(raw).get_processes(raw)
        best = max(np.divide(*ramp(process).sum(axis=1)) for process in processes)
        ratios.setdefault("SpaceTimeICA", []).append(best)
    for name, values in ratios.items():
        print(f"{name:21} {spread(10 * np.log10(values), 1)}")


def fit_and_apply(minutes):
    """Run in a process of its own, so that the peak memory is that of this fit."""
    rng = np.random.default_rng(0)
    data = datasets.load_seizure().resample(200).get_data()
    data = np.take(data, np.arange(minutes * 12000), axis=1, mode="wrap")
    for row in data:
        row += 1e-6 * rng.standard_normal(len(row))
    raw = as_raw(data, 200)
    unit = 1e9 if sys.platform == "darwin" else 1e9 / 1024
    model, fit_time = timed(SpaceTimeICA(rng=0).fit, raw)
    fit_peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    _, apply_time = timed(model.apply, raw, exclude=[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    return (
        f"{minutes:3} min  fit {fit_time:4.1f} s, {fit_peak:.2f} GB  apply "
        f"{apply_time:3.1f} s, {peak:.2f} GB  "
        f"delay matrix {95 * data.nbytes / 1e9:.1f} GB"
    )


def scale():
    """19 channels at 200 Hz with 95 lags; peak memory of the whole process."""
    for minutes in (5, 60):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print(pool.submit(fit_and_apply, minutes).result())


if __name__ == "__main__":
    sections = {f.__name__: f for f in (scale, amari, jacobi, mains, recovery, seizure)}
    for name in sys.argv[1:] or sections:
        print(f"\n{sections[name].__doc__}")
        sections[name]()
