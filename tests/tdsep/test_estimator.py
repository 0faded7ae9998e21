import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_cica import TDSEP, datasets, read_ica
from mne_cica.metrics import amari_index
from mne_cica.solvers._jacobi import joint_diagonalize
from mne_cica.solvers._lagged import lagged_covariances


def gaussian_mixture(seed=0, n=6, duration=120):
    """Mix Gaussian resonances at different frequencies."""
    rng = np.random.default_rng(seed)
    poles = [[1, -1.8 * np.cos(angle), 0.81] for angle in np.linspace(0.3, 2.6, n)]
    sources = [
        signal.lfilter([1], a, rng.standard_normal(128 * duration)) for a in poles
    ]
    sources /= np.std(sources, axis=1, keepdims=True)
    mixing = 1e-5 * rng.standard_normal((n, n))
    info = mne.create_info(["Fp1", "Fp2", "C3", "C4", "O1", "O2"][:n], 128.0, "eeg")
    info = mne.Info({**info.set_montage("easycap-M1"), "highpass": 1.0})
    return mne.io.RawArray(mixing @ sources, info), mixing, sources


def unmixing(ica):
    axes = ica.pca_components_[: ica.n_components_]
    return ica.unmixing_matrix_ @ axes / ica.pre_whitener_.T


def with_data(raw, data):
    return mne.io.RawArray(data, raw.info).set_annotations(raw.annotations)


@pytest.fixture
def raw():
    return gaussian_mixture(duration=30)[0]


@given(step=st.integers(1, 4), lag=st.integers(0, 30), n_times=st.integers(31, 9000))
def test_lagged_covariances_by_definition(step, lag, n_times):
    rng = np.random.default_rng(lag)
    blocks = [rng.standard_normal((3, n)) for n in (n_times, 10)]
    early = np.hstack([b[:, : max(b.shape[1] - lag, 0) : step] for b in blocks])
    cov = early @ np.hstack([b[:, lag::step] for b in blocks]).T / early.shape[1]
    found = lagged_covariances([(b, b.shape[1]) for b in blocks], [lag], step)
    assert_allclose(found[0], (cov + cov.T) / 2, atol=1e-12)


@given(n=st.integers(1, 9), count=st.integers(1, 5))
def test_commuting_matrices_become_diagonal(n, count):
    rng = np.random.default_rng(n)
    basis = np.linalg.qr(rng.standard_normal((n, n)))[0]
    matrices = basis * rng.integers(3, size=(count, 1, n)) @ basis.T  # with ties
    rotation, _, angle = joint_diagonalize(matrices, tol=1e-10, max_iter=100)
    assert angle <= 1e-10
    assert_allclose(rotation @ rotation.T, np.eye(n), atol=1e-12)
    assert_allclose(rotation @ matrices @ rotation.T * (1 - np.eye(n)), 0, atol=1e-8)


def test_agrees_with_pyriemann():
    ajd = pytest.importorskip("pyriemann.geometry.ajd")
    matrices = np.random.default_rng(0).standard_normal((5, 7, 7))
    matrices = matrices + matrices.swapaxes(1, 2)
    expected, _ = ajd.rjd(matrices, eps=1e-8, n_iter_max=1000)
    result = joint_diagonalize(matrices, tol=1e-8, max_iter=1000)
    assert_allclose(result.rotation, expected.T, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_separates_gaussian_sources_where_fastica_fails(seed):
    raw, mixing, _ = gaussian_mixture(seed)
    for inst, decim in ((raw, None), (raw, 2), (mne.make_fixed_length_epochs(raw), 1)):
        ica = TDSEP().fit(inst, decim=decim)
        assert amari_index(unmixing(ica), mixing) < 0.02
    assert_array_equal(ica.lags_, np.arange(51))
    peer = mne.preprocessing.ICA(random_state=seed, fit_params=dict(tol=1e-2))
    assert amari_index(unmixing(peer.fit(raw, verbose="error")), mixing) > 0.15


def test_conventions_and_apply():
    raw, mixing, truth = gaussian_mixture()
    ica = TDSEP(lags=[5, 1, 2, 2]).fit(raw)
    assert isinstance(ica, mne.preprocessing.ICA) and ica.converged_
    assert_array_equal(ica.lags_, [0, 1, 2, 5])
    sources = ica.get_sources(raw).get_data()
    assert_allclose(np.cov(sources), np.eye(6), atol=1e-6)
    expected = np.mean(sources[:, 5:] * sources[:, :-5], axis=1)
    assert_allclose(ica.autocorrelations_[:, 3], expected, atol=1e-6)
    maps = ica.get_components()
    assert (np.diff(np.sum(maps**2, axis=0)) < 0).all()
    assert_array_equal(maps.max(axis=0), np.abs(maps).max(axis=0))
    removed = raw.get_data() - ica.apply(raw.copy(), exclude=[0]).get_data()
    k = np.abs(truth @ sources[0]).argmax()
    assert np.std(removed - np.outer(mixing[:, k], truth[k])) < 0.06 * removed.std()


def test_bad_spans_and_joins(raw):
    epochs = mne.make_fixed_length_epochs(raw, 1, preload=True)
    shuffled = mne.concatenate_raws(
        [mne.io.RawArray(e, raw.info) for e in epochs[::-1]]
    )
    assert_allclose(*(unmixing(TDSEP().fit(x)) for x in (epochs, shuffled)), rtol=1e-5)
    raw.set_annotations(mne.Annotations(10, 2, "BAD_test"))
    data = raw.get_data()
    data[:, 1280:1536] = np.nan
    dirty = with_data(raw, data)
    ica = TDSEP().fit(dirty)
    assert_array_equal(unmixing(ica), unmixing(TDSEP().fit(raw)))
    assert np.isfinite(ica.plot_spectra(dirty, 0).axes[0].lines[0].get_ydata()).all()


def test_blocks_lose_no_pair():
    raw = gaussian_mixture(duration=1400)[0]  # longer than one block
    ica = TDSEP(lags=[40]).fit(raw)
    sources = ica.get_sources(raw).get_data()
    expected = np.mean(sources[:, 40:] * sources[:, :-40], axis=1)
    assert_allclose(ica.autocorrelations_[:, 1], expected, atol=1e-10)


def test_rank_and_units(raw):
    data = raw.get_data()
    referenced = with_data(raw, (data - data.mean(axis=0)).astype(np.float32))
    assert TDSEP().fit(referenced).n_components_ == 5
    with pytest.raises(ValueError, match="rank"):
        TDSEP(6).fit(referenced)
    scaled = TDSEP().fit(with_data(raw, 1e6 * data))
    assert_allclose(1e6 * unmixing(scaled), unmixing(TDSEP().fit(raw)), rtol=1e-6)


def test_short_data_and_few_sweeps(raw):
    epochs = mne.make_fixed_length_epochs(raw, 0.25)
    assert TDSEP().fit(epochs).lags_[-1] == 16
    with pytest.raises(ValueError, match=r"50 samples.*has 32"):
        TDSEP(lags=50).fit(epochs)
    with pytest.warns(RuntimeWarning, match="3 independent frames"):
        TDSEP().fit(raw, stop=200)
    with pytest.warns(RuntimeWarning, match="did not converge.*1e-06"):
        ica = TDSEP(max_iter=1).fit(raw)
    assert (ica.n_iter_, ica.converged_) == (1, False)


@pytest.mark.parametrize("lags", [0, [0], [], [-1, 2], [0.1], 0.5, "all", None, True])
def test_bad_lags(lags):
    with pytest.raises((TypeError, ValueError), match="lags must"):
        TDSEP(lags=lags)


@pytest.mark.parametrize("lags", [range(9), np.arange(3, 9), np.int64(8)])
def test_save_and_read(raw, tmp_path, lags):
    ica = TDSEP(np.int64(4), lags=lags).fit(raw)
    ica.exclude = [1]
    ica.save(tmp_path / "a-ica.h5")
    loaded = read_ica(tmp_path / "a-ica.h5")
    assert type(loaded) is TDSEP and repr(loaded) == repr(ica)
    assert_array_equal(*(m.apply(raw.copy()).get_data() for m in (loaded, ica)))
    assert_array_equal(loaded.fit(raw).autocorrelations_, ica.autocorrelations_)


@pytest.mark.slow
def test_plots(raw):
    ica = TDSEP().fit(raw)
    fig = ica.plot_spectra(raw)
    _, expected = signal.welch(ica.get_sources(raw).get_data(), 128, nperseg=256)
    assert_allclose([10 ** (ax.lines[0].get_ydata() / 10) for ax in fig.axes], expected)
    assert ica.plot_spectra(raw, [3, 1], axes=fig.axes[:2]) is fig
    assert fig.axes[0].get_title().startswith("ICA003")
    with pytest.raises(ValueError, match="fewer than two"):
        ica.plot_spectra(raw, fmin=70)
    assert len(ica.plot_components(show=False).axes) == 6
    assert len(ica.plot_properties(raw, 0, show=False)) == 1


def test_isolates_mains_and_alpha_in_real_eeg(data_dir):
    raw = datasets.load_motor_imagery(1, 2, path=data_dir).filter(1, None)
    raw.pick(raw.ch_names[::3])
    mains = np.sin(2 * np.pi * 50 * raw.times)
    gains = 1e-5 * np.random.default_rng(0).standard_normal(len(raw.ch_names))
    raw = with_data(raw, raw.get_data() + np.outer(gains, mains))
    sources = TDSEP().fit(raw).get_sources(raw).get_data()
    assert np.abs(np.corrcoef(mains, sources)[0, 1:]).max() > 0.95
    freqs, power = signal.welch(np.vstack([sources, raw.get_data()]), 160, nperseg=320)
    share = power[:, (freqs >= 8) & (freqs <= 13)].sum(axis=1) / power.sum(axis=1)
    assert share[: len(sources)].max() > max(0.7, share[len(sources) :].max())
