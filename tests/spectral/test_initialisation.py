"""The time-domain start of the bands, and what it does for their repeatability."""

import mne
import numpy as np
import pytest
from scipy import signal

from mne_cica import SpectralICA, datasets
from mne_cica._ica.fitting import pose_problem
from mne_cica._recordings.recording import Recording
from mne_cica._spectral.fit.initialisation import initialise
from mne_cica.solvers._matching import best_order, map_similarity, source_coherence
from mne_cica.solvers._solve import Settings

SFREQ, SHAPE = 200.0, (6, 8000)


def likeness_of_start(sources, rng, epoch_length=None):
    mixing = 1e-5 * rng.standard_normal((len(sources),) * 2)
    inst = mne.io.RawArray(mixing @ sources, mne.create_info(len(mixing), SFREQ, "eeg"))
    if epoch_length:
        inst = mne.make_fixed_length_epochs(inst, epoch_length, preload=True)
    problem = pose_problem(Recording(inst, range(len(mixing))), None, None, 1)
    initial = initialise(problem, len(mixing), Settings(), 1, rng)
    truth = problem.space.whitener(len(mixing)) @ mixing
    return [
        map_similarity(truth, x).max(axis=1) for x in (initial.maps, initial.slow_maps)
    ]


def slow(values, edge):
    filtered = signal.sosfilt(signal.butter(4, edge, fs=SFREQ, output="sos"), values)
    return filtered / filtered.std()


@pytest.mark.parametrize("epoch_length", [None, 0.5])
def test_slow_gaussian_waves_do_not_hide_the_sources(epoch_length):
    rng = np.random.default_rng(0)
    sources = rng.laplace(size=SHAPE) + 5 * slow(rng.standard_normal(SHAPE), 1.0)
    assert likeness_of_start(sources, rng, epoch_length)[0].min() > 0.98


def test_a_source_that_is_only_slow_is_found_too():
    rng = np.random.default_rng(0)
    sources = rng.laplace(size=SHAPE)
    sources[0] = slow(rng.random(SHAPE[1]) < 0.001, 1.0)
    assert np.min(likeness_of_start(sources, rng)) > 0.98


def returns(subject, data_dir):
    runs = [datasets.load_motor_imagery(subject, k, path=data_dir) for k in (3, 7, 11)]
    *fitted, third = (raw.pick(raw.ch_names[::2]).filter(1, None) for raw in runs)
    models = [SpectralICA(rng=seed).fit(raw) for seed, raw in enumerate(fitted)]
    filters = [m.unmixing_matrices_[np.abs(m.freqs_ - 22).argmin()] for m in models]
    band = signal.hilbert(third.filter(20, 24).get_data())
    coherence = source_coherence(*filters, band @ band.conj().T)
    return np.sort(np.diag(coherence[:, best_order(coherence)]))[::-1]


def test_real_components_come_back_in_the_beta_band(data_dir):
    """Between the same runs, extended Picard's best eight agree by 0.76 on average."""
    assert np.mean([returns(subject, data_dir)[:8] for subject in (1, 2, 3)]) > 0.76
