"""Level and power of the statistical tests, and their verdict on real data.

Usage: python benchmarks/calibration.py [STUDY ...] [--repeats N]

The studies are mardia, projection, schott, impropriety, spectrum, short and motor.
Every figure is the percentage of tests that reject at the 5 % level, except for the
published values and the mean of Schott's statistic.
"""

import argparse
from functools import partial

import mne
import numpy as np
import pandas as pd
from scipy import signal
from sklearn.datasets import load_iris

from mne_cica import datasets, stats

SFREQ = 160.0
PAPER_CHANNELS = ["C3", "Cz", "C4", "CP1", "CP2", "P3", "Pz", "P4"]


def rate(draw_pvalues, repeats):
    return 100 * np.mean([np.less(draw_pvalues(), 0.05) for _ in range(repeats)], 0)


def show(title, rows):
    print(f"\n{title}\n{pd.DataFrame(rows).T.round(1).to_string()}", flush=True)


def normal(rng, n, p, spiked=False):
    return rng.standard_normal((n, p)) / (np.arange(1, p + 1) if spiked else 1)


def student(rng, samples, dof=5):
    return samples / np.sqrt(rng.chisquare(dof, (len(samples), 1)) / dof)


def circular(rng, n, p):
    return normal(rng, n, p) + 1j * normal(rng, n, p)


def mardia(rng, repeats):
    def pvalues(n, p):
        X = normal(rng, n, p)
        return [
            *(part.pvalue for part in stats.mardia_test(X)),
            stats.mardia_test(X, method="asymptotic").kurtosis.pvalue,
            stats.mardia_test(X, method="simulation").kurtosis.pvalue,
            stats.mardia_test(np.exp(X / 2)).skewness.pvalue,
            stats.mardia_test(student(rng, X)).kurtosis.pvalue,
        ]

    print("Iris setosa:", stats.mardia_test(load_iris().data[:50]))
    print("R's MVN: skewness 25.66434, p 0.1771859; kurtosis 1.294992, p 0.1953229")
    names = ["skew", "kurt", "kurt asym", "kurt sim", "log-normal", "t(5)"]
    shapes = [(32, 2), (32, 26), (50, 2), (50, 4), (100, 2), (100, 20), (1000, 3)]
    return {
        shape: pd.Series(rate(partial(pvalues, *shape), 4 * repeats), names)
        for shape in shapes
    }


def projection(rng, repeats):
    def pvalues(n, p):
        X = normal(rng, n, p)
        cases = X, normal(rng, n, p, spiked=True), student(rng, X)
        return [stats.projection_normality_test(case).pvalue for case in cases]

    shapes = [(10, 100), (32, 26), (32, 200), (200, 10), (1000, 5)]
    return {
        shape: pd.Series(
            rate(partial(pvalues, *shape), 4 * repeats), ["white", "spiked", "t(5)"]
        )
        for shape in shapes
    }


def schott(rng, repeats):
    def pvalues(sizes, p):
        white = [normal(rng, n, p) for n in sizes]
        spiked = [normal(rng, n, p, spiked=True) for n in sizes]
        cases = white, spiked, [1.5 * white[0], *white[1:]]
        return [
            *(stats.schott_test(*case).pvalue for case in cases),
            stats.schott_test(*spiked, method="asymptotic").pvalue,
        ]

    names = ["white", "spiked", "sd x 1.5", "spiked asym"]
    designs = [((5, 5), 10), ((10, 10), 2), ((32, 32), 13), ((15, 15), 100)]
    designs += [((10, 20, 30), 5), ((300, 300), 1)]
    return {
        str(design): pd.Series(rate(partial(pvalues, *design), repeats), names)
        for design in designs
    }


def impropriety(rng, repeats):
    def pvalues(n, p):
        Z = circular(rng, n, p)
        heavy = student(rng, Z)
        sparse = Z * rng.exponential(size=Z.shape)
        cases = Z, heavy, student(rng, Z, 3), sparse, Z.real + 0.577j * Z.imag
        return [
            *(stats.impropriety_test(case).pvalue for case in cases),
            stats.impropriety_test(heavy, method="gaussian").pvalue,
        ]

    names = ["normal", "t(5)", "t(3)", "sparse", "k = 0.5", "classical t(5)"]
    shapes = [(8, 1), (12, 4), (32, 1), (100, 4)]
    return {
        shape: pd.Series(rate(partial(pvalues, *shape), repeats), names)
        for shape in shapes
    }


def resonance(noise, freq, bandwidth):
    radius = np.exp(-np.pi * bandwidth / SFREQ)
    poles = [1, -2 * radius * np.cos(2 * np.pi * freq / SFREQ), radius**2]
    ringing = signal.lfilter([1], poles, noise)
    return ringing / ringing.std()


def noises(rng, shape):
    """Yield stationary Gaussian noises, then two alternatives."""
    white = partial(rng.standard_normal, shape)
    times = np.arange(shape[1]) / SFREQ
    yield "white", white()
    red = signal.lfilter([1], [1, -0.95], white())
    yield "red", red
    yield "random walk", white().cumsum(axis=1)
    yield "alpha peak", red + 5 * resonance(white(), 10, 1.0)
    yield "narrow peak", red + 5 * resonance(white(), 10.3, 0.2)
    yield "8-30 Hz", mne.filter.filter_data(red, SFREQ, 8, 30)
    # Each quarter of a second is five times larger with a chance of 1 in 12.
    bursts = rng.random((shape[0], shape[1] // 40)).repeat(40, axis=1) < 1 / 12
    yield "bursts", white() * np.where(bursts, 5, 1)
    slow = signal.sosfilt(signal.butter(4, 1, fs=SFREQ, output="sos"), white())
    yield "fixed phase", white() + 3 * slow / slow.std() * np.cos(20 * np.pi * times)


def rejections(table):
    table = table.assign(rejected=100 * (table["pvalue"] < 0.05))
    rates = table.query("length == 3").groupby("test", sort=False)["rejected"].mean()
    rates["10 Hz"] = table.query("test == 'impropriety' and freq == 10").rejected.mean()
    rates["mardia 10 s"] = table.query("length == 10").rejected.mean()
    return rates.dropna()


def spectrum(rng):
    rows = {}
    for name, data in noises(rng, (12, round(240 * SFREQ))):
        raw = mne.io.RawArray(data, mne.create_info(len(data), SFREQ, "eeg"))
        for method in ("surrogate", "paper"):
            table = stats.characterize_spectrum(
                raw, normality_lengths=[10], method=method, rng=rng
            )
            rows[method, name] = rejections(table)
    return dict(sorted(rows.items(), key=lambda item: item[0][0]))


def short(rng):
    """Give the surrogates a single ensemble to learn the spectrum from."""
    rows = {}
    for name, data in noises(rng, (300, round(20 * SFREQ))):
        if name in ("red", "random walk", "alpha peak"):
            info = mne.create_info(len(data), SFREQ, "eeg")
            raw = mne.io.RawArray(data[:, -round(3 * SFREQ) :], info)
            table = stats.characterize_spectrum(
                raw, normality_lengths=[], n_surrogates=100, rng=rng
            )
            rows[name] = rejections(table)
    return rows


def motor(rng):
    rows = {}
    for subject in range(1, 7):
        raw = datasets.load_motor_imagery(subject, [4, 8, 12]).pick(PAPER_CHANNELS)
        for method in ("surrogate", "paper"):
            table = stats.characterize_spectrum(
                raw, tasks=["T1", "T2"], normality_lengths=[], method=method, rng=rng
            )
            rates = rows[method, subject] = rejections(table)
            rates["mean schott"] = table.query("test == 'schott'").statistic.mean()
            # Trials last 4 s, so longer ensembles must ignore the tasks.
            table = stats.characterize_spectrum(
                raw, tasks=None, normality_lengths=[10], method=method, rng=rng
            )
            rates["mardia 10 s"] = rejections(table)["mardia 10 s"]
    for method in ("surrogate", "paper"):
        rows[method, "mean"] = sum(rows[method, k] for k in range(1, 7)) / 6
    return dict(sorted(rows.items(), key=lambda item: item[0][0]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*")
    parser.add_argument(
        "--repeats", type=int, default=500, help="four times this for normality"
    )
    args = parser.parse_args()
    mne.set_log_level("ERROR")
    studies = {
        study.__name__: partial(study, repeats=args.repeats)
        for study in (mardia, projection, schott, impropriety)
    } | {"spectrum": spectrum, "short": short, "motor": motor}
    if unknown := set(args.studies) - set(studies):
        parser.error(f"unknown studies {sorted(unknown)}; choose among {list(studies)}")
    for name in args.studies or studies:
        show(name, studies[name](np.random.default_rng(0)))


if __name__ == "__main__":
    main()
