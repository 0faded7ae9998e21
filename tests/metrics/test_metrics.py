import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from picard import amari_distance
from scipy.stats import ortho_group

from mne_cica import ComplexICA, SpectralICA, metrics
from mne_cica.report import add_components
from mne_cica.simulation import simulate_recording


def normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def likeness(wanted, maps):
    return np.abs(wanted.conj() @ maps) / np.linalg.norm(maps, axis=0)


@pytest.fixture(scope="module")
def wave():
    options = {"n_channels": 16, "n_background": 12, "wave_direction": -130}
    truth = simulate_recording(["travelling"], wave_speed=3, rng=2, **options)
    return truth, ComplexICA(freqs=[10, 20], rng=0).fit(truth.raw)


def test_amari_index():
    rng = np.random.default_rng(0)
    mixing = normal(rng, 4, 4)
    exact = (normal(rng, 4, 1) * np.linalg.inv(mixing))[[2, 0, 3, 1]]
    assert metrics.amari_index(exact, mixing) == pytest.approx(0, abs=1e-12)
    assert metrics.amari_index(np.ones((4, 4)), np.eye(4)) == 1
    # Picard's version squares the entries and divides by 2 n.
    product = rng.random((4, 4))
    wanted = amari_distance(np.sqrt(product), np.eye(4)) / 3
    assert metrics.amari_index(product, np.eye(4)) == pytest.approx(wanted)


def test_likelihood_of_gaussian_data_is_their_entropy():
    rng = np.random.default_rng(0)
    mixing = 1e-5 * normal(rng, 3, 3)
    train, test = mixing @ normal(rng, 2, 3, 50_000)
    entropy = np.linalg.slogdet(np.pi * np.e * mixing @ mixing.conj().T)[1]
    scaled = np.array([[1], [1e3], [-2j]]) * np.linalg.inv(mixing)
    score = metrics.held_out_likelihood(scaled, train, test)
    assert score == pytest.approx(-entropy, abs=0.04)


def test_mutual_information_of_a_gaussian_pair():
    mixing = np.array([[1, 0], [0.8j, 0.6]])
    X = mixing @ normal(np.random.default_rng(0), 2, 50_000)
    found = metrics.mutual_information_reduction(np.linalg.inv(mixing), X)
    assert found == pytest.approx(-np.log(1 - 0.8**2), abs=0.02)


def test_residual_dependence_sees_a_shared_envelope():
    rng = np.random.default_rng(0)
    sources = normal(rng, 3, 20_000)
    assert max(metrics.residual_dependence(sources)) < 0.02
    tied = metrics.residual_dependence(sources * rng.choice([0, 1], 20_000))
    assert tied.correlation < 0.02
    assert tied.power_correlation == pytest.approx(1 / 3, abs=0.03)


@given(st.integers(0, 999))
def test_non_real_share_is_the_best_rotations(seed):
    values = normal(np.random.default_rng(seed), 8)
    turned = np.outer(np.exp(1j * np.linspace(0, np.pi, 2000)), values)
    best = (turned.imag**2).sum(axis=1).min() / (np.abs(values) ** 2).sum()
    assert metrics.non_real_share(values) == pytest.approx(best, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("cls", [ComplexICA, SpectralICA])
def test_planted_sources_are_stable_and_gaussian_ones_not(cls, make_raw, as_raw):
    raw, mixing, sources = make_raw(120, return_truth=True)
    sources[4:] = np.random.default_rng(0).standard_normal(sources[4:].shape)
    raw = as_raw(raw, mixing @ sources)
    ica = cls(fmin=5, fmax=20, rng=0).fit(raw)
    result = metrics.stability(ica, raw, 3, rng=0)
    # Another run gives any rotation of the six Gaussian sources, with a best match.
    chance = (ortho_group.rvs(6, 500, random_state=0) ** 2).max(axis=2).mean()
    for scores, unmixing in zip(result.scores, ica.unmixing_matrices_, strict=True):
        planted = np.abs(unmixing @ mixing).argmax(axis=1) < 4
        assert scores[planted].min() > 0.85 and scores[~planted].mean() < chance
    assert_array_equal(result.plot().axes[0].images[0].get_array(), result.scores)


def test_a_source_that_moves_is_not_stable(make_raw, as_raw):
    # Halves that are interleaved would both hold both of its places, and agree.
    raw, mixing, sources = make_raw(120, return_truth=True)
    data, half = mixing @ sources, raw.n_times // 2
    data[:, half:] += np.outer(mixing[:, 1] + mixing[:, 2], sources[0, half:])
    raw = as_raw(raw, data)
    ica = ComplexICA(freqs=[10], rng=0).fit(raw)
    scores = metrics.stability(ica, raw, 1, rng=0).scores[0]
    holds = np.abs(ica.unmixing_matrices_[0] @ mixing).argmax(axis=0)
    assert scores[holds[1:3]].max() < 0.6 and scores[holds[3:]].min() > 0.8


@pytest.mark.slow
def test_comparison_does_not_favour_complex_maps_without_delays(make_raw):
    result = metrics.compare_models(
        ComplexICA(fmin=4, fmax=30, rng=0), make_raw(), rng=0
    )
    assert "complex ICA" not in set(result.favoured)
    means = result.folds.groupby("model").mean()
    assert means.gain["complex ICA"] < 0.05 and means.gain["PCA"] < -1
    assert means.mi_reduction["PCA"] < means.mi_reduction["complex ICA"]
    assert means.power_correlation["PCA"] > means.power_correlation["complex ICA"]


@pytest.mark.slow
def test_comparison_favours_complex_maps_with_delays(wave):
    truth, ica = wave
    result = metrics.compare_models(
        ica, mne.make_fixed_length_epochs(truth.raw, 2), rng=0
    )
    assert result.favoured.iloc[0] == "complex ICA"
    assert result.table.shape == (10, 10)
    assert len(result.plot("net_gain").axes[0].containers) == 5


@pytest.mark.slow
def test_whitening_alone_earns_no_net_gain(make_raw, as_raw):
    # Gaussian sources whose mixture changes with frequency have nothing else to find.
    raw, rng = make_raw(), np.random.default_rng(0)
    noise = rng.standard_normal((10, raw.n_times))
    data = sum(rng.normal(size=(10, 10)) @ np.roll(noise, 2 * k, 1) for k in range(3))
    model = ComplexICA(freqs=[10, 20], rng=0)
    means = metrics.compare_models(model, as_raw(raw, 1e-6 * data), 3, rng=0).table
    ours = means.xs("complex ICA", level="model")
    assert (ours.gain > 2).all() and (ours.net_gain < 0.05).all()
    assert (means.xs("whitened time-domain ICA", level="model").net_gain == 0).all()


def test_complex_maps_gain_in_every_band_of_real_eeg(attention):
    result = metrics.compare_models(ComplexICA(fmax=40, rng=0), attention, 2, rng=0)
    assert (result.table.xs("complex ICA", level="model").gain > 0).all()


def test_component_table(wave):
    truth, ica = wave[0], wave[1].copy()
    ica.labels_, ica.exclude = {"eog/0/Fp1": [3], "eog": [3], "line": [3]}, [3]
    full = metrics.component_table(ica, all_bands=True)
    assert len(full) == 2 * ica.n_components_ and full.stability.isna().all()
    assert_allclose(full.groupby("band").variance.sum(), 1)
    table = metrics.component_table(ica)
    assert (table.label[3], table.excluded.sum()) == ("eog, line", 1)
    true_map = truth.get_maps(10)[:, 0]
    row = table.loc[likeness(true_map, ica.get_components(10)).argmax()]
    assert row.band == row.peak_freq == ica.freqs_[0]
    assert row.non_real_share == pytest.approx(
        metrics.non_real_share(true_map - true_map.mean()), abs=0.05
    )


def test_report_says_what_short_data_do_not_allow(make_raw):
    raw, report = make_raw(12).set_montage(None), mne.Report()
    ica = ComplexICA(3, freqs=[10], rng=0).fit(raw)
    ica.labels_ = {"<b>mine": [0]}
    add_components(report, ica, raw)
    text = "".join(report.html)
    assert text.count("Resampling needs at least") == 2 and "no positions" in text
    assert "&lt;b&gt;mine" in text


def test_bad_input(wave):
    truth, ica = wave
    with pytest.raises(TypeError, match="ComplexICA or a SpectralICA"):
        metrics.stability(mne.preprocessing.ICA(), truth.raw)
    with pytest.raises(RuntimeError, match="No fit"):
        metrics.stability(ComplexICA(), truth.raw)
    with pytest.raises(ValueError, match="another model"):
        metrics.component_table(ica, metrics.Stability(np.ones(1), np.ones((1, 2))))
    with pytest.raises(ValueError, match="square"):
        metrics.held_out_likelihood(np.ones((2, 3)), np.ones((3, 9)), np.ones((3, 9)))
