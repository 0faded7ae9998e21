"""What ComplexICA and SpectralICA add to MNE's ICA, against known sources."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_cica import ComplexICA, SpectralICA, metrics
from mne_cica.simulation import simulate_recording

both = pytest.mark.parametrize("cls", [ComplexICA, SpectralICA])


@pytest.fixture(scope="module")
def truth():
    return simulate_recording(n_channels=16, n_background=10, wave_direction=120, rng=1)


@pytest.fixture(scope="module")
def models(truth):
    return {cls: cls(rng=0).fit(truth.raw) for cls in (ComplexICA, SpectralICA)}


@pytest.fixture(scope="module")
def epochs(truth):
    return mne.make_fixed_length_epochs(truth.raw, 2.0, preload=True)


def likeness(wanted, maps):
    return (
        np.abs(wanted.conj() @ maps)
        / np.linalg.norm(maps, axis=0)
        / np.linalg.norm(wanted)
    )


def removed(ica, raw, **kwargs):
    return raw.get_data() - ica.apply(raw.copy(), **kwargs).get_data()


def band_power(data, low, high):
    taper, freqs = np.hanning(data.shape[1]), np.fft.rfftfreq(data.shape[1], 1 / 128)
    return (
        np.abs(np.fft.rfft(data * taper))[:, (freqs > low) & (freqs < high)] ** 2
    ).sum()


@both
def test_travelling_wave_is_one_component(cls, models, truth):
    ica = models[cls]
    freq = ica.freqs_[np.abs(ica.freqs_ - 10).argmin()]
    maps = ica.get_components(freq)
    scores = likeness(truth.get_maps(freq)[:, 2], maps)
    assert scores.max() > 0.98
    positions = np.array([ch["loc"][:3] for ch in ica.info["chs"]])
    wave = metrics.phase_gradient(maps[:, scores.argmax()], positions, freq)
    assert wave.direction == pytest.approx(120, abs=10)
    assert wave.speed == pytest.approx(5, rel=0.15)


@both
def test_an_index_is_one_source_in_all_bands(cls, make_raw):
    raw, mixing, _ = make_raw(return_truth=True)
    ica = cls(rng=0).fit(raw)
    found = [
        [likeness(a, maps).argmax() for a in mixing.T] for maps in ica.mixing_matrices_
    ]
    assert (np.array(found) == found[0]).all()
    assert ica.match_scores_.min() > 0.9
    assert max(metrics.amari_index(w, mixing) for w in ica.unmixing_matrices_) < 0.05
    real = ica.unmixing_matrix_ @ ica.pca_components_ / ica.pre_whitener_.T
    assert metrics.amari_index(real, mixing) < 0.02


@both
def test_conventions(cls, models):
    ica = models[cls]
    products = ica.unmixing_matrices_ @ ica.mixing_matrices_
    assert np.abs(products - np.eye(ica.n_components_)).max() < 1e-8
    maps = ica.mixing_matrices_
    clear = np.abs(maps.sum(axis=1)) > 0.05 * np.abs(maps).sum(axis=1)
    assert_allclose(np.angle(maps.sum(axis=1))[clear], 0, atol=1e-9)
    assert ica.converged_.all()
    assert np.isrealobj(ica.mixing_matrix_)


@pytest.mark.parametrize(
    "kwargs",
    [
        {"freqs": [10], "hop": 1 / 128, "window_length": 0.2, "density": "logistic"},
        {"freqs": [7.3, 21.0], "transform": "morlet", "n_cycles": 3},
        {"freqs": [10, 20], "mixing": "real", "window": ("tukey", 0.5)},
        {"freqs": [10], "method": "fastica", "density": "laplace"},
        {"freqs": [10], "method": "natural-gradient"},
    ],
)
def test_variants_separate(kwargs, make_raw):
    raw, mixing, _ = make_raw(120, return_truth=True)
    ica = ComplexICA(rng=0, **kwargs).fit(raw)
    assert_allclose(ica.freqs_, kwargs["freqs"], rtol=0.02)
    assert max(metrics.amari_index(w, mixing) for w in ica.unmixing_matrices_) < 0.05
    # The sources stand, so only a model that tests no lags gives them any.
    assert ica.mixing_matrices_.imag.any() == ("density" in kwargs)


def test_activations_are_the_unmixed_spectra(models, epochs):
    ica = models[ComplexICA]
    tfr = ica.get_sources_tfr(epochs)
    assert isinstance(tfr, mne.time_frequency.EpochsTFR)
    length, centre = (
        round(ica.window_length_ * 128),
        epochs.time_as_index(tfr.times[5], True)[0],
    )
    taper = np.hanning(length + 1)[:-1]
    frame = epochs.get_data()[3, :, centre - length // 2 : centre + length // 2]
    spectra = np.fft.rfft(np.fft.ifftshift(frame * taper, axes=1)) * 2 / taper.sum()
    wanted = (
        ica.unmixing_matrices_[2]
        @ spectra[:, round(ica.freqs_[2] * ica.window_length_)]
    )
    assert_allclose(tfr.data[3, :, 2, 5], wanted, atol=1e-3 * np.abs(wanted).max())


def test_power_and_itc_follow_their_definitions(models, epochs):
    ica = models[ComplexICA]
    values = ica.get_sources_tfr(epochs).data
    assert_allclose(ica.compute_power(epochs).data, (np.abs(values) ** 2).mean(axis=0))
    itc = ica.compute_itc(epochs)
    assert isinstance(itc, mne.time_frequency.AverageTFR)
    assert_allclose(
        itc.data, np.abs(np.exp(1j * np.angle(values)).mean(axis=0)), atol=1e-12
    )


def test_demodulation_stops_the_phase_of_a_tone(truth):
    ica = ComplexICA(freqs=[50], window_length=0.5, rng=0).fit(truth.raw)
    k = likeness(truth.get_maps(50)[:, 3], ica.get_components(50)).argmax()
    steadiness = []
    for demodulate in (False, True):
        tfr = ica.get_sources_tfr(truth.raw, demodulate, decim=1)
        assert isinstance(tfr, mne.time_frequency.RawTFR)
        steadiness.append(np.abs(np.exp(1j * np.angle(tfr.data[k, 0])).mean()))
    assert steadiness[0] < 0.05 and steadiness[1] > 0.99


@pytest.mark.parametrize("kind", ["fixed", "delayed", "travelling"])
def test_two_components_remove_a_source_up_to_the_edges(kind, models, truth):
    ica, left = models[SpectralICA], truth.get_contribution(kind)
    parts = [removed(ica, truth.raw, exclude=[k]) for k in range(ica.n_components_)]
    power = (left**2).mean()
    for _ in range(2):
        left = min((left - part for part in [0, *parts]), key=np.var)
    assert (left**2).mean() < 0.03 * power
    assert (left[:, np.r_[:16, -16:0]] ** 2).mean() < 0.2 * power


@pytest.mark.slow
@both
@given(st.sets(st.integers(0, 15)))
def test_components_add_up_to_the_data(cls, models, truth, chosen):
    ica, raw = models[cls], truth.raw.copy().crop(0, 3)
    rest = set(range(16)) - chosen
    total = removed(ica, raw, exclude=chosen) + removed(ica, raw, exclude=rest)
    assert_allclose(total, removed(ica, raw, exclude=range(16)), atol=1e-14)
    if cls is SpectralICA:
        assert (total - raw.get_data()).std() < 0.01 * raw.get_data().std()


@both
def test_apply_within_a_band(cls, models, truth):
    whole = removed(models[cls], truth.raw, exclude=[0, 1, 2])
    part = removed(models[cls], truth.raw, exclude=[0, 1, 2], fmin=8, fmax=14)
    assert band_power(part - whole, 9, 13) < 1e-4 * band_power(whole, 9, 13)
    assert band_power(part, 0, 7.8) + band_power(part, 14.2, 64) < 1e-5 * band_power(
        part, 8, 14
    )
    with pytest.raises(ValueError, match="outside the fitted"):
        models[cls].apply(truth.raw.copy(), exclude=[0], fmin=70, fmax=80)


def test_unfitted_frequencies_pass_through(truth):
    ica = SpectralICA(fmin=8, fmax=20, rng=0).fit(truth.raw)
    part = removed(ica, truth.raw, exclude=range(16))
    assert band_power(part, 0, 7.5) + band_power(part, 21, 64) < 1e-5 * band_power(
        part, 8, 20
    )


@both
def test_mains_is_found_and_removed_in_its_band(cls, models, truth):
    ica, mains = models[cls].copy(), truth.get_contribution("mains")
    found, scores = ica.find_bads_line(truth.raw, exclude_bands=True)
    assert 1 <= len(found) <= 2 and scores.shape == (16,)
    assert ica.labels_["line"] == ica.labels_["line/50"] == found
    assert ica.exclude_bands[found[0]] == [(48, 52)]
    assert ((removed(ica, truth.raw) - mains) ** 2).mean() < 0.01 * (mains**2).mean()


def test_harmonics_are_found_without_being_told(make_raw, as_raw):
    raw, rng = make_raw(sfreq=300), np.random.default_rng(0)
    assert SpectralICA(rng=0).fit(raw).find_bads_line(raw)[0] == []
    mains = sum(
        5e-6 * np.sin(2 * np.pi * (freq * raw.times + rng.random((10, 1))))
        for freq in (60, 120)
    )
    dirty = as_raw(raw, raw.get_data() + mains)
    ica = SpectralICA(rng=0).fit(dirty)
    ica.find_bads_line(dirty, exclude_bands=True)
    assert {"line/60", "line/120"} <= set(ica.labels_)
    assert ((removed(ica, dirty) - mains) ** 2).mean() < 0.05 * (mains**2).mean()


@pytest.mark.parametrize(
    ("kwargs", "message"),
    [
        ({"freqs": [100]}, "Nyquist"),
        ({"freqs": []}, "freqs must be"),
        ({"fmin": 20, "fmax": 10}, "less than fmax"),
        ({"window": "unknown"}, "get_window"),
        ({"n_cycles": 3}, "transform='morlet'"),
        ({"hop": 0}, "hop must be"),
        ({"method": "jade"}, "method must be one of"),
    ],
)
def test_bad_arguments(kwargs, message, make_raw):
    with pytest.raises(ValueError, match=message):
        ComplexICA(**kwargs).fit(make_raw(10))


def test_fit_params_take_effect_or_warn(make_raw):
    raw, options = make_raw(), {"freqs": [10], "rng": 0}
    first = ComplexICA(fit_params={"ortho": True}, **options).fit(raw)
    second = ComplexICA(method="fastica", **options).fit(raw)
    assert_allclose(first.mixing_matrices_, second.mixing_matrices_)
    with pytest.warns(RuntimeWarning, match="l_rate.*no effect"):
        ComplexICA(fit_params={"l_rate": 0.1}, **options).fit(raw)
