"""Drift is found, and reaches neither labels, nor features, nor tests."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from mne_cica import CompetingExperts
from mne_cica._dsp.trends import polynomial_drift, smooth_trend
from mne_cica.decoding import ComplexICAFeatures
from mne_cica.stats import characterize_spectrum


def drift(times, n_channels):
    """Return offsets of up to 20 mV that settle, and wander by a tenth of that."""
    offsets = np.random.default_rng(1).uniform(-0.02, 0.02, (n_channels, 1))
    return offsets * (np.exp(-times / 20) + 0.1 * np.sin(0.3 * times + 1e3 * offsets))


@given(st.integers(20, 300), st.integers(0, 30), st.integers(0, 100))
def test_a_large_cubic_is_found_and_continued(n, margin, seed):
    rng = np.random.default_rng(seed)
    noise, times = rng.standard_normal((6, n)), np.arange(-margin, n + margin) / n
    cubic = 1e6 * rng.standard_normal((6, 4)) @ np.vander(times, 4).T
    inside = cubic[:, margin : margin + n]
    for scale in (None, np.ones(6)):
        assert polynomial_drift(noise, scale) is None
        found = polynomial_drift(inside + 1e-3 * noise, scale, margin=margin)
        assert_allclose(found, cubic, atol=1)
    assert_allclose(smooth_trend(inside, 5 + margin), inside, atol=1e-2)


@pytest.fixture(scope="module")
def two_modes():
    """Return a rhythm that changes every 4 s, in noise, and which one is on."""
    rng, truth = np.random.default_rng(0), np.arange(4000) // 400 % 2
    rhythms = [
        signal.lfilter([1], [1, -1.8 * np.cos(w), 0.81], rng.standard_normal(4000))
        for w in (0.6, 1.6)
    ]
    info = mne.create_info(1, 100.0, "eeg")
    raw = mne.io.RawArray(3e-6 * np.choose(truth, rhythms)[np.newaxis], info)
    model = CompetingExperts(2, expert="linear", dimension=4, rng=0)
    return raw, model.fit(raw.copy().filter(1, None)), truth


@pytest.mark.parametrize("size", [0.005, 1])
@pytest.mark.parametrize("epoched", [False, True])
@pytest.mark.parametrize("header", ["true", "high-passed"])
def test_experts_label_drifting_data(two_modes, size, epoched, header):
    raw, model, truth = two_modes
    data = raw.get_data() + size * (0.02 + drift(raw.times, 1))
    inst = mne.io.RawArray(data, raw.info if header == "true" else model.info)
    inst = mne.make_fixed_length_epochs(inst, 2.0) if epoched else inst
    with mne.use_log_level("error"):  # the filter is longer than an epoch
        agreement = np.mean(model.predict(inst).ravel() == truth)
    assert max(agreement, 1 - agreement) > 0.95


@pytest.mark.parametrize("passband", [None, (1, 40)])
def test_features_ignore_drift(make_raw, as_raw, passband):
    raw = make_raw(30)
    plain, drifting = (
        mne.make_fixed_length_epochs(inst, 1.5)
        for inst in (raw, as_raw(raw, raw.get_data() + drift(raw.times, 10)))
    )
    features = ComplexICAFeatures(
        bands=[7, 10.3], window="hamming", n_components=3, passband=passband
    ).fit(plain)
    assert (
        np.abs(features.transform(drifting) - features.transform(plain)).mean() < 0.03
    )


def test_statistics_ignore_drift():
    noise = 3e-6 * np.random.default_rng(0).standard_normal((1, 3000))
    info = mne.create_info(1, 100.0, "eeg")
    options = dict(freqs=[8, 11, 14], normality_lengths=[3], n_surrogates=100, rng=0)
    plain, drifting = (
        characterize_spectrum(mne.io.RawArray(data, info), **options)
        for data in (noise, noise + 10 * drift(np.arange(3000) / 100, 1))
    )
    assert np.abs(plain["pvalue"] - drifting["pvalue"]).mean() < 0.05
