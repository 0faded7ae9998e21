"""Accuracy and speed of CompetingExperts.

    python benchmarks/segmentation.py [--seeds 5] [simulated] [eyes] [sleep]

"eyes" loads PhysioNet's runs. "sleep" needs excerpt1.txt and Hypnogram_excerpt1.txt
of the DREAMS spindle database in the folder sleep of MNE_CICA_DATA.
"""

import argparse
import os
import time
import warnings
from functools import partial
from pathlib import Path

import mne
import numpy as np
from scipy import signal
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score
from sklearn.metrics.cluster import contingency_matrix
from sklearn.preprocessing import scale

from mne_cica import CompetingExperts
from mne_cica.datasets import load_motor_imagery

PAPER = dict(n_centers=6, dimension=4, lag=2, difference=True, sfreq=100)
BANDS = ((0.5, 4), (4, 8), (8, 12), (12, 16), (16, 30))


def accuracy(truth, labels):
    """Match labels to modes one to one, so that surplus experts count as wrong."""
    table = contingency_matrix(truth, labels)
    return table[linear_sum_assignment(-table)].sum() / len(truth)


def as_raw(data, sfreq=100.0, kind="misc"):
    data = np.atleast_2d(data)
    return mne.io.RawArray(data, mne.create_info(len(data), sfreq, kind))


def schedule(rng, n_modes, shortest, longest):
    """Visit every mode five times, in random order and for random lengths."""
    modes = np.concatenate([rng.permutation(n_modes) for _ in range(5)])
    return modes.repeat(rng.integers(shortest, longest + 1, len(modes)))


def chaotic_maps(rng, noise=0.0):
    """Switch among the logistic map, the tent map, and each applied twice."""
    # Lower r reaches windows, such as 3.906, in which the map is periodic.
    r, slope = rng.uniform(3.97, 4), rng.uniform(1.9, 2)
    maps = (lambda x: r * x * (1 - x), lambda x: slope * min(x, 1 - x))
    truth, x = schedule(rng, 4, 80, 300), [rng.uniform(0.1, 0.9)]
    for mode in truth:
        step = maps[mode % 2]
        x.append(step(x[-1]) if mode < 2 else step(step(x[-1])))
    return as_raw(x[1:] + noise * np.std(x) * rng.standard_normal(len(truth))), truth


def mackey_glass(rng, noise=0.0, step=6):
    truth = schedule(rng, 3, 600 // step, 1800 // step)
    x = list(1 + 0.2 * rng.random(31))
    for delay in np.r_[[17] * 300, np.array([17, 23, 30])[truth].repeat(step)]:
        x.append(0.9 * x[-1] + 0.2 * x[-1 - delay] / (1 + x[-1 - delay] ** 10))
    x = np.array(x[330 + step :: step])
    return as_raw(x + noise * x.std() * rng.standard_normal(len(x))), truth


def eyes(rng, picks, band=None):
    """Alternate blocks of 5 to 12 s from the two runs, with no mark at the joins."""
    runs = [load_motor_imagery(1, run).pick(picks) for run in (1, 2)]
    left = [(run.filter(*band) if band else run).get_data() for run in runs]
    blocks, truth, mode = [], [], rng.integers(2)
    while (size := rng.integers(5 * 160, 12 * 160)) <= left[mode].shape[1]:
        blocks.append(left[mode][:, :size])
        truth += [mode] * size
        left[mode], mode = left[mode][:, size:], 1 - mode
    return as_raw(np.hstack(blocks), 160.0, "eeg"), np.array(truth)


def run_series(series, n_seeds):
    print(f"\n{'Accuracy, mean (worst)':34}", end="")
    print(*(f"{name:>13}" for name in ("default", "true number", "paper's")))
    for name, make in series.items():
        scores = []
        for seed in range(n_seeds):
            raw, truth = make(np.random.default_rng(1000 + seed))
            settings = ({}, dict(n_experts=truth.max() + 1), PAPER)
            models = [CompetingExperts(rng=seed, **s).fit(raw) for s in settings]
            scores.append([accuracy(truth, model.predict(raw)) for model in models])
        cells = (f"{s.mean():.3f} ({s.min():.3f})" for s in np.transpose(scores))
        print(f"{name:33}", *cells, flush=True)


def run_simulated(n_seeds):
    series = {
        "Four maps": chaotic_maps,
        "Four maps, 10 % noise": partial(chaotic_maps, noise=0.1),
        "Mackey-Glass": mackey_glass,
        "Mackey-Glass, 10 % noise": partial(mackey_glass, noise=0.1),
        "Mackey-Glass, every step": partial(mackey_glass, step=1),
    }
    run_series(series, n_seeds)


def run_eyes(n_seeds):
    series = {
        "Oz": partial(eyes, picks="Oz"),
        "O1, O2, 1-40 Hz": partial(eyes, picks=["O1", "O2"], band=(1, 40)),
        "64 channels, 1-40 Hz": partial(eyes, picks="eeg", band=(1, 40)),
        "Cz": partial(eyes, picks="Cz"),
    }
    run_series(series, n_seeds)


def band_power_kmeans(x, n_states, seed):
    freqs, power = signal.welch(x.reshape(-1, 500), 100, nperseg=200)
    bands = [power[:, (freqs >= lo) & (freqs < hi)].sum(axis=1) for lo, hi in BANDS]
    kmeans = KMeans(n_states, n_init=10, random_state=seed)
    return kmeans.fit_predict(scale(np.log(bands).T)).repeat(500)


def markov_autoregression(x, n_states):
    """Fit on a sixth of the recording, in 30 pieces, and smooth all of it.

    With lags as regressors the model has n_states regimes to filter, where
    MarkovAutoregression has n_states ** (order + 1) for the sake of a switching mean.
    """
    from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

    lagged = np.lib.stride_tricks.sliding_window_view(np.pad(scale(x), (4, 0)), 5)

    def model(rows):
        return MarkovRegression(
            rows[:, -1], n_states, exog=rows[:, :-1], switching_variance=True
        )

    with warnings.catch_warnings(action="ignore"):
        excerpts = lagged[np.arange(len(x)) % 6000 < 1000]
        params = model(excerpts).fit(em_iter=50, maxiter=0, return_params=True)
        result = model(lagged).smooth(params, cov_type="none")
    # Its regimes change within seconds, so give it the vote that k-means has.
    shares = result.smoothed_marginal_probabilities.reshape(-1, 500, n_states)
    return shares.mean(axis=1).argmax(axis=1).repeat(500)


def run_sleep(n_seeds):
    folder = Path(os.environ.get("MNE_CICA_DATA", ".")) / "sleep"
    if not (folder / "excerpt1.txt").is_file():
        print(f"\nSleep is left out: {folder / 'excerpt1.txt'} does not exist.")
        return
    x = 1e-6 * np.loadtxt(folder / "excerpt1.txt", skiprows=1)
    truth = np.loadtxt(folder / "Hypnogram_excerpt1.txt", skiprows=1).repeat(500)
    raw = as_raw(x, kind="eeg")
    methods = {
        "CompetingExperts": lambda seed: (
            CompetingExperts(rng=seed).fit(raw).predict(raw)
        )
    }
    for k in (3, 5):
        methods[f"k-means, {k}"] = partial(band_power_kmeans, x, k)
        methods[f"Markov AR, {k}"] = lambda _, k=k: markov_autoregression(x, k)
    columns = ("states", "accuracy", "ARI", "NMI", "CPU s")
    print(f"\n{'Sleep, mean':18}", *(f"{name:>8}" for name in columns))
    scorers = (accuracy, adjusted_rand_score, normalized_mutual_info_score)
    for name, method in methods.items():
        rows = []
        for seed in range(1 if name.startswith("Markov") else n_seeds):
            start = time.process_time()
            labels = method(seed)
            spent = time.process_time() - start
            scores = [score(truth.astype(int), labels) for score in scorers]
            rows.append([len(set(labels)), *scores, spent])
        print(f"{name:18}", *(f"{v:8.3f}" for v in np.mean(rows, axis=0)), flush=True)


if __name__ == "__main__":
    parts = dict(simulated=run_simulated, eyes=run_eyes, sleep=run_sleep)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    mne.set_log_level("error")
    for part in args.parts:
        parts[part](args.seeds)
