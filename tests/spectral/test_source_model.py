"""The default source model, against planted sources."""

import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_cica import ComplexICA, SpectralICA, metrics, read_ica
from mne_cica._ica import fitting
from mne_cica.simulation import simulate_recording

both = pytest.mark.parametrize("cls", [ComplexICA, SpectralICA])
SFREQ, N_TIMES = 128.0, 128 * 80
FREQS = np.fft.rfftfreq(N_TIMES, 1 / SFREQ)


def as_raw(data):
    info = mne.Info({**mne.create_info(len(data), SFREQ, "eeg"), "highpass": 1.0})
    return mne.io.RawArray(1e-5 * data, info)


def coloured(rng, gains):
    """Return steady Gaussian sources of unit variance."""
    sources = np.fft.irfft(np.fft.rfft(rng.normal(size=(len(gains), N_TIMES))) * gains)
    return sources / sources.std(axis=1, keepdims=True)


def bursting(rng, n):
    return rng.normal(size=(n, N_TIMES)) * rng.exponential(size=(n, 80)).repeat(128, 1)


def alpha(rng):
    envelope = rng.exponential(size=40).repeat(256)
    return coloured(rng, np.exp(-((FREQS[np.newaxis] - 10) ** 2)))[0] * envelope


def cosines(wanted, maps):
    sizes = np.linalg.norm(maps, axis=0) * np.linalg.norm(wanted)
    return np.abs(wanted.conj() @ maps) / sizes


@both
def test_steady_gaussian_rhythms_are_separated_by_their_spectra(cls):
    rng, peaks = np.random.default_rng(0), np.array([[6], [9], [11], [14], [20]])
    mixing = rng.normal(size=(5, 5))
    sources = coloured(rng, 0.1 + np.exp(-((FREQS - peaks) ** 2) / 4))
    ica = cls(rng=0).fit(as_raw(mixing @ sources))
    assert max(metrics.amari_index(w, mixing) for w in ica.unmixing_matrices_) < 0.04


@pytest.mark.parametrize("draw", ["laplace", "uniform"])
@pytest.mark.parametrize("decim", [1, 3])
def test_sources_that_differ_in_no_variance_keep_the_time_domain_fit(draw, decim):
    rng = np.random.default_rng(0)
    mixing, sources = rng.normal(size=(8, 8)), getattr(rng, draw)(-1, 1, (8, N_TIMES))
    ica = SpectralICA(rng=0).fit(as_raw(mixing @ sources), decim=decim)
    assert max(metrics.amari_index(w, mixing) for w in ica.unmixing_matrices_) < 0.025


@pytest.mark.parametrize("own_channel", [True, False])
def test_decim_keeps_a_dimension_that_lies_in_one_sample(own_channel):
    rng = np.random.default_rng(0)
    data = rng.normal(size=(6, 5)) @ bursting(rng, 5)
    data[0] *= not own_channel
    data[0, 1] += 50
    assert SpectralICA(6, fmax=8, rng=0).fit(as_raw(data), decim=3).n_components_ == 6


def test_a_fit_is_the_same_whether_or_not_the_white_data_are_held(lagged, monkeypatch):
    held = SpectralICA(fmax=15, rng=0).fit(lagged[0])
    monkeypatch.setattr(fitting, "_HELD_BYTES", 0)
    read = SpectralICA(fmax=15, rng=0).fit(lagged[0])
    assert_array_equal(held.freqs_, read.freqs_)
    for wanted in held.get_components(10).T[:10]:
        assert cosines(wanted, read.get_components(10)).max() > 0.999


@pytest.mark.parametrize("seed", range(3))
def test_a_source_that_dwarfs_the_rest_gets_one_component(seed):
    rng = np.random.default_rng(0)
    levels = np.exp(0.5 * rng.normal(size=(15, 80))).repeat(128, axis=1)
    brain = rng.normal(size=(16, 15)) @ (levels * rng.normal(size=(15, N_TIMES)))
    bursts = rng.normal(size=N_TIMES) * (np.sin(np.arange(N_TIMES) / 70) > 0.6)
    muscle = 200 * np.outer(np.exp(-np.abs(np.arange(16) - 7)), bursts)
    raw = as_raw(brain + muscle).filter(20, 50)
    left = SpectralICA(rng=seed).fit(raw).apply(raw.copy(), exclude=[0]).get_data()
    error = left - as_raw(brain).filter(20, 50).get_data()
    assert error.var() < 0.002 * raw.get_data().var()


@both
def test_a_rhythm_that_pca_would_drop_is_found(cls):
    rng = np.random.default_rng(0)
    mixing = np.linalg.qr(rng.normal(size=(12, 12)))[0]
    slow = 3 * coloured(rng, np.tile(FREQS.clip(1) ** -2.0, (6, 1)))
    rhythm = 0.5 * alpha(rng)
    sources = np.vstack([rhythm, slow, 0.1 * rng.normal(size=(5, N_TIMES))])
    ica = cls(5, rng=0).fit(raw := as_raw(mixing @ sources))
    assert (
        cosines(mixing[:, 0], np.linalg.svd(np.cov(raw.get_data()))[0][:, :5]).max()
        < 0.2
    )
    assert cosines(mixing[:, 0], ica.get_components(10)).max() > 0.99
    assert (
        np.abs(np.corrcoef(rhythm, ica.get_sources(raw).get_data())[0, 1:]).max() > 0.95
    )
    assert_allclose(ica.unmixing_matrix_ @ ica.mixing_matrix_, np.eye(5), atol=1e-9)
    assert_allclose(ica.pca_components_ @ ica.pca_components_.T, np.eye(12), atol=1e-9)


@pytest.fixture(scope="module")
def lagged():
    """A pair of sources a fifth of a cycle apart, among ten that stand."""
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(12, 12))
    pair = mixing[:, 0] + np.exp(-0.4j * np.pi) * mixing[:, 1]
    data = np.outer(pair, signal.hilbert(alpha(rng))).real
    data += mixing[:, 2:] @ bursting(rng, 10) + 0.1 * rng.normal(size=data.shape)
    return as_raw(data), pair, mixing[:, 2:]


@both
def test_only_the_lagged_pair_gets_a_complex_map(cls, lagged):
    raw, pair, standing = lagged
    ica = cls(rng=0).fit(raw)
    maps, flags = ica.get_components(10), ica.lags_supported_[ica.freqs_ == 10][0]
    assert cosines(pair, maps).max() > 0.99 and flags[cosines(pair, maps).argmax()]
    for wanted in standing.T:
        assert cosines(wanted, maps).max() > 0.99
        assert not flags[cosines(wanted, maps).argmax()]
    assert_array_equal(ica.mixing_matrices_.imag.any(axis=1), ica.lags_supported_)
    assert not ica.lags_supported_[ica.freqs_ > 20].any()
    table = metrics.component_table(ica, all_bands=True)
    assert_array_equal(table.lags_supported[table.band == 10], flags)


def test_lags_are_saved_and_are_untested_in_other_models(lagged, tmp_path):
    ica = ComplexICA(freqs=[10], rng=0).fit(lagged[0])
    ica.save(tmp_path / "a-ica.h5")
    for copy in (read_ica(tmp_path / "a-ica.h5"), pickle.loads(pickle.dumps(ica))):
        assert_array_equal(copy.lags_supported_, ica.lags_supported_)
    real = ComplexICA(freqs=[10], mixing="real", rng=0).fit(lagged[0])
    assert not real.lags_supported_.any() and not real.mixing_matrices_.imag.any()
    paper = ComplexICA(freqs=[10], density="logistic", rng=0).fit(lagged[0])
    assert paper.lags_supported_ is None
    assert metrics.component_table(paper).lags_supported.isna().all()


@pytest.mark.parametrize("most", [0.002, 0.02])
def test_a_mixture_with_delays_everywhere_is_unmixed(most):
    rng = np.random.default_rng(0)
    gains, delays = rng.normal(size=(6, 6)), rng.uniform(0, most, (6, 6))
    mixing = gains * np.exp(-2j * np.pi * FREQS[:, None, None] * delays)
    data = np.fft.irfft(np.einsum("fij,jf->if", mixing, np.fft.rfft(bursting(rng, 6))))
    ica = SpectralICA(fmax=15, rng=0).fit(as_raw(data))
    unmixing = ica.unmixing_matrices_[ica.freqs_ == 10][0]
    assert metrics.amari_index(unmixing, mixing[FREQS == 10][0]) < 0.05


def least_left(ica, raw, part):
    """Return the share of a part of the data that the best component leaves."""
    rest = raw.get_data() - part
    left = (ica.apply(raw.copy(), exclude=[k]).get_data() - rest for k in range(8))
    return min(map(np.var, left)) / part.var()


@pytest.mark.parametrize("seed", range(2))
def test_a_delayed_pulse_in_every_second_goes_with_one_component(seed):
    rng = np.random.default_rng(seed)
    brain = coloured(rng, np.tile(FREQS.clip(2) ** -0.5, (16, 1)))
    brain = rng.normal(size=(16, 16)) * 0.9 ** np.arange(16) @ brain
    beats, lags = np.zeros(N_TIMES), np.linspace(-4, 4, 25)
    beats[rng.integers(95, 135, 75).cumsum()] = 1
    pulse = np.convolve(beats, (1 - lags**2) * np.exp(-(lags**2) / 2), "same")
    delays = np.exp(-2j * np.pi * rng.uniform(-0.02, 0.02, (16, 1)) * FREQS)
    pulse = np.fft.irfft(12 * rng.normal(size=(16, 1)) * delays * np.fft.rfft(pulse))
    ica = SpectralICA(fmax=30, rng=0).fit(raw := as_raw(brain + pulse))
    assert least_left(ica, raw, 1e-5 * pulse) < 0.0063
    assert_array_equal(ica.mixing_matrices_.imag.any(axis=1), ica.lags_supported_)
    products = ica.unmixing_matrices_ @ ica.mixing_matrices_
    assert_allclose(products - np.eye(16), 0, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [5, 10, 14])
def test_delayed_sources_keep_their_indices_with_few_channels(seed):
    truth = simulate_recording(
        n_channels=8, n_background=4, wave_direction=120, rng=seed
    )
    ica = SpectralICA(rng=0).fit(truth.raw)
    for kind in ("fixed", "delayed"):
        assert least_left(ica, truth.raw, truth.get_contribution(kind)) < 0.05


def test_mains_shares_its_index_with_no_strong_source():
    rng = np.random.default_rng(0)
    mixing, times = rng.normal(size=(8, 8)), np.arange(N_TIMES) / SFREQ
    brain = mixing @ (bursting(rng, 8) * np.array([[1]] * 6 + [[0.02]] * 2))
    mains = 3 * np.cos(2 * np.pi * (50 * times + rng.random((8, 1))))
    ica = SpectralICA(rng=0).fit(raw := as_raw(brain + mains))
    index = (ica.band_power_ * np.linalg.norm(ica.mixing_matrices_, axis=1) ** 2)[
        ica.freqs_ == 50
    ].argmax()
    left = 1e5 * ica.apply(raw.copy(), exclude=[index]).get_data() - brain
    assert left.var() < 0.02 * mains.var()


@pytest.mark.slow
def test_a_large_rhythm_is_not_taken_for_the_eyes():
    rng = np.random.default_rng(0)
    blinks = signal.oaconvolve(rng.random(N_TIMES) < 0.003, np.hanning(30), "same")
    data = 0.3 * rng.normal(size=(30, 30)) @ bursting(rng, 30)
    data += np.outer(np.exp(-np.arange(30)), 30 * blinks) + 3 * alpha(rng)
    ica = SpectralICA(rng=0).fit(raw := as_raw(data))
    assert len(mne.preprocessing.ICA.find_bads_eog(ica, raw, "0")[0]) == 2
    (found,), _ = ica.find_bads_eog(raw, "0")
    assert np.abs(ica.get_components()[:, found]).argmax() == 0
    assert ica.labels_["eog"] == ica.labels_["eog/0/0"] == [found]


@pytest.mark.slow
def test_components_are_ordered_by_how_well_they_repeat():
    rng = np.random.default_rng(0)
    sources = np.vstack([0.3 * bursting(rng, 2), rng.normal(size=(6, N_TIMES))])
    mixing = rng.normal(size=(8, 8))
    ica = SpectralICA(fmax=15, rng=0).fit(raw := as_raw(mixing @ sources))
    stability = metrics.stability(ica, raw, 2, rng=0)
    wanted = {cosines(a, ica.get_components(10)).argmax() for a in mixing.T[:2]}
    assert set(stability.order()[:2]) == set(stability.order(10)[:2]) == wanted
    assert wanted != {0, 1}


def test_a_few_of_many_dimensions_are_removed_as_each_band_says():
    rng = np.random.default_rng(0)
    raw = as_raw(rng.normal(size=(20, 20)) @ bursting(rng, 20))
    ica = SpectralICA(5, fmax=14, rng=0).fit(raw)
    assert len(ica._model.intake.reducer) == 10
    tone = 1e-5 * np.outer(rng.normal(size=20), np.exp(2j * np.pi * 10 * raw.times))
    band = np.flatnonzero(ica.freqs_ == 10)[0]
    own = ica.mixing_matrices_[band, :, :2] @ ica.unmixing_matrices_[band, :2]
    base, weight = ica._model.maps[:, :2] @ ica._model.filters[:2], ica._model.support
    wanted = (tone - (base + weight[band] * (own - base)) @ tone).real
    probe = as_raw(1e5 * (tone.real + ica._model.mean[:, np.newaxis]))
    left = ica.apply(probe, exclude=[0, 1]).get_data() - ica._model.mean[:, np.newaxis]
    assert_allclose(left[:, 640:-640], wanted[:, 640:-640], atol=3e-8)
