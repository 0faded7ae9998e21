import mne
import numpy as np
import pytest

from mne_cica import ComplexICA, SpectralICA, metrics

SFREQ, N_TIMES = 128.0, 128 * 90
MODELS = [
    SpectralICA(fmax=40, rng=0),
    ComplexICA(fmax=40, rng=0),
    ComplexICA(freqs=[10, 25, 35], transform="morlet", rng=0),
]


@pytest.fixture(scope="module")
def mixture():
    """An alpha rhythm and a broadband source, among more sources than channels."""
    rng = np.random.default_rng(0)
    freqs = np.fft.rfftfreq(N_TIMES, 1 / SFREQ)
    spectra = np.tile(np.maximum(freqs, 1) ** -0.5, (40, 1))
    spectra[0] = np.exp(-((freqs - 10) ** 2))
    sources = np.fft.irfft(np.fft.rfft(rng.normal(size=(40, N_TIMES))) * spectra)
    sources /= sources.std(axis=1, keepdims=True)
    envelopes = rng.exponential(size=(2, 90)).repeat(128, axis=1)
    sources[:2] *= 3 * mne.filter.filter_data(envelopes, SFREQ, None, 1)
    mixing = 1e-6 * rng.normal(size=(10, 40))
    raw = mne.io.RawArray(mixing @ sources, mne.create_info(10, SFREQ, "eeg"))
    return raw.filter(1, None), mixing[:, :2]


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS, ids=["joint", "apart", "wavelets"])
def test_match_is_low_only_where_the_source_is_absent(model, mixture):
    raw, mixing = mixture
    ica = model.copy().fit(raw)
    maps = ica.get_components(10)
    alpha, broad = (np.abs(mixing.T @ maps) / np.linalg.norm(maps, axis=0)).argmax(1)
    assert ica.match_scores_[np.abs(ica.freqs_ - 10).argmin(), alpha] > 0.95
    assert np.median(ica.match_scores_[ica.freqs_ > 20, alpha]) < 0.4
    assert ica.match_scores_[:, broad].min() > 0.8
    assert metrics.component_table(ica).peak_freq[alpha] == pytest.approx(10, abs=1)


def test_steady_broadband_sources_match_in_all_bands():
    rng = np.random.default_rng(0)
    data = 1e-6 * rng.normal(size=(6, 6)) @ rng.laplace(size=(6, N_TIMES))
    raw = mne.io.RawArray(data, mne.create_info(6, SFREQ, "eeg")).filter(1, None)
    assert np.median(ComplexICA(fmax=40, rng=0).fit(raw).match_scores_) > 0.85
