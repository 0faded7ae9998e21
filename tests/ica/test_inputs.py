"""The kinds of trouble that users bring."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_cica import ComplexICA, SpectralICA
from mne_cica._recordings.recording import Recording
from mne_cica._spectral.fit import core as fit


@pytest.fixture(scope="module", params=[ComplexICA, SpectralICA])
def cls(request):
    return request.param


@pytest.fixture
def raw(make_raw):
    return make_raw()


@pytest.fixture(scope="module")
def fitted(cls, make_raw):
    return cls(rng=0).fit(make_raw())


@pytest.fixture
def ica(fitted):
    return fitted.copy()


def removed(ica, inst, exclude=(0,)):
    return inst.get_data() - ica.apply(inst.copy(), exclude=exclude).get_data()


def assert_near(actual, wanted, share):
    assert np.linalg.norm(actual - wanted) <= share * np.linalg.norm(wanted)


def interrupt(*args, **kwargs):
    raise KeyboardInterrupt


@pytest.mark.parametrize("kind", ["average", "float32", "interpolated", "bridged"])
def test_rank_is_found(cls, raw, as_raw, kind):
    data = raw.get_data()
    if kind in ("average", "float32"):
        data = (data - data.mean(axis=0)).astype("f4" if kind == "float32" else "f8")
    else:
        data[3] = data[2] if kind == "bridged" else 0.6 * data[2] + 0.4 * data[5]
    raw = as_raw(raw, data)
    ica = cls(rng=0).fit(raw)
    assert ica.n_components_ == 9 and (ica.ranks_ == 9).all()
    assert_allclose(ica.get_sources(raw).get_data().std(axis=1), 1, atol=0.3)
    with pytest.raises(ValueError, match="rank of the data, which is 9"):
        cls(10).fit(raw)


def test_flat_channels(cls, raw):
    raw[4] = 3e-6
    with pytest.warns(RuntimeWarning, match="C3.*flat"):
        assert cls(rng=0).fit(raw).n_components_ == 9
    raw[:] = 0
    with pytest.raises(ValueError, match="All channels are flat"):
        cls().fit(raw)


def test_huge_channel(cls, raw):
    raw[4] = 1e4 * raw.get_data([4])
    with pytest.warns(RuntimeWarning, match="C3.*times larger"):
        assert cls(rng=0).fit(raw).n_components_ == 10
    with (
        pytest.warns(RuntimeWarning, match="C3"),
        pytest.raises(RuntimeError, match="One PCA"),
    ):
        cls(0.99).fit(raw)


@pytest.mark.parametrize("limits", [(None, 20.0), (45.0, 25.0)])
def test_emptied_bands_are_never_amplified(cls, raw, as_raw, limits):
    edges = {"l_trans_bandwidth": 2, "h_trans_bandwidth": 2}
    emptied = as_raw(raw, raw.copy().filter(*limits, **edges).get_data())
    ica = cls(rng=0).fit(emptied)
    assert not ((ica.freqs_ > 33) & (ica.freqs_ < 38)).any()
    assert removed(ica, raw).std() < raw.get_data().std()


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_non_finite_samples(cls, ica, raw, value):
    raw[4, 1280:1290] = value
    for call in (cls().fit, ica.apply, ica.get_sources):
        with pytest.raises(ValueError, match=r"'C3'.* 10\.000 s"):
            call(raw)
    raw.annotations.append(9.5, 1, "BAD_gap")
    finite = np.isfinite(raw.get_data())
    cleaned = cls(rng=0).fit(raw).apply(raw, exclude=[0])
    assert_array_equal(np.isfinite(cleaned.get_data()), finite)


@pytest.mark.parametrize("how", ["annotation", "reject"])
def test_bad_spans_change_nothing(cls, raw, how):
    kwargs = {"reject": {"eeg": 1e-2}} if how == "reject" else {}
    if how == "annotation":
        raw.annotations.append(10, 2, "BAD")
    models = []
    for size in (1.0, 50.0):
        raw[:, 1280:1536] = size * np.random.default_rng(int(size)).standard_normal(
            (10, 256)
        )
        models.append(cls(rng=0).fit(raw, **kwargs))
    assert_array_equal(*(model.mixing_matrices_ for model in models))


def test_no_frame_crosses_a_join(cls, raw):
    """If one did, the order of the pieces would matter."""
    pieces = [raw.copy().crop(t, t + 15, include_tmax=False) for t in (0, 15, 30, 45)]
    for k, piece in enumerate(pieces):
        piece[:] = piece.get_data() + 2e-6 * (-1) ** k
    epochs = mne.EpochsArray([p.get_data() for p in pieces], raw.info)
    joined = mne.concatenate_raws([p.copy() for p in pieces[::-1]])
    first, second = (
        cls(rng=0, fit_params={"tol": 1e-5}).fit(x) for x in (epochs, joined)
    )
    assert_near(first.mixing_matrices_, second.mixing_matrices_, 1e-3)
    assert_allclose(
        removed(first, joined)[:, :1920], removed(first, pieces[3]), atol=1e-15
    )


def test_nothing_left(cls, raw):
    raw.annotations.append(0, 60, "BAD")
    with pytest.raises(RuntimeError, match="No clean segment"):
        cls().fit(raw)


def test_channels_are_matched_by_name(cls, ica, raw):
    backwards = raw.copy().reorder_channels(raw.ch_names[::-1])
    assert_array_equal(removed(ica, backwards)[::-1], removed(ica, raw))
    other = cls(rng=0).fit(raw, picks=raw.ch_names[::-1])
    assert_array_equal(other.mixing_matrices_, ica.mixing_matrices_)
    with pytest.raises(RuntimeError, match=r"\['F3', 'O1'\] are missing"):
        ica.apply(raw.copy().drop_channels(["F3", "O1"]))
    assert not removed(cls(rng=0).fit(raw, picks=range(8)), raw)[8:].any()


@pytest.mark.parametrize("sfreq", [512.0, 600.615])
def test_fit_downsampled_and_apply_to_the_original(cls, make_raw, sfreq):
    raw, mixing, sources = make_raw(sfreq=sfreq, return_truth=True)
    ica = cls(rng=0).fit(raw.copy().filter(2, None).resample(128))
    k = np.abs(np.corrcoef(mixing[:, 0], ica.get_components().T)[0, 1:]).argmax()
    found, truth = (
        mne.filter.filter_data(x, sfreq, None, 45)
        for x in (removed(ica, raw, [k]), np.outer(mixing[:, 0], sources[0]))
    )
    assert_near(found, truth, 0.25)


def test_epochs_shorter_than_the_window(cls, ica, raw):
    epochs = mne.make_fixed_length_epochs(raw, 0.125, preload=True)
    joined = np.hstack(removed(ica, epochs))
    assert_near(joined, removed(ica, raw), 0.25)
    assert ica.get_sources(epochs.average()).data.shape == (10, 16)
    assert cls(rng=0).fit(epochs).window_length_ <= 0.125
    with pytest.raises(ValueError, match=r"0\.5 s .* only 0\.125 s"):
        cls(window_length=0.5).fit(epochs)


@pytest.mark.parametrize("duration", [0.7, 5.0])
def test_too_little_data(cls, raw, duration):
    short = raw.copy().crop(0, duration)
    with pytest.warns(RuntimeWarning, match=r"Only \d+ independent frames.*more data"):
        ica = cls(rng=0).fit(short)
    assert ica.converged_.all()
    assert removed(ica, raw).std() < 3 * raw.get_data().std()


def test_units_do_not_matter(cls, ica, raw, as_raw):
    scaled = cls(rng=0).fit(as_raw(raw, 1e6 * raw.get_data()))
    assert_near(scaled.mixing_matrices_, 1e6 * ica.mixing_matrices_, 1e-3)


@pytest.mark.parametrize("with_cov", [False, True])
def test_mixed_sensor_types(cls, make_raw, with_cov):
    raw, mixing, sources = make_raw(return_truth=True)
    gains = np.repeat([1e-8, 1e-6, 1.0], [3, 3, 4])[:, None]
    info = mne.create_info(10, 128, ["mag"] * 3 + ["grad"] * 3 + ["eeg"] * 4)
    raw = mne.io.RawArray(gains * raw.get_data(), mne.Info({**info, "highpass": 1.0}))
    cov = mne.make_ad_hoc_cov(raw.info) if with_cov else None
    ica = cls(rng=0, noise_cov=cov).fit(raw)
    k = np.abs(np.corrcoef(sources[0], ica.get_sources(raw).get_data())[0, 1:]).argmax()
    assert_near(
        removed(ica, raw, [k]) / gains, np.outer(mixing[:, 0], sources[0]), 0.25
    )


@pytest.mark.parametrize("ch_type", ["seeg", "ecog", "dbs"])
def test_intracranial_channels(cls, ica, raw, ch_type):
    raw.set_channel_types(dict.fromkeys(raw.ch_names, ch_type))
    assert_allclose(cls(rng=0).fit(raw).mixing_matrices_, ica.mixing_matrices_)


def test_projectors(cls, raw):
    raw.set_eeg_reference(projection=True)
    assert cls(rng=0).fit(raw).n_components_ == 10
    ica = cls(rng=0).fit(raw.apply_proj())
    assert ica.n_components_ == 9
    assert np.abs(removed(ica, raw).sum(axis=0)).max() < 1e-15


def test_no_montage(cls, raw, tmp_path):
    montage = raw.get_montage()
    ica = cls(rng=0).fit(raw.set_montage(None)).save(tmp_path / "a-ica.h5")
    assert removed(ica, raw).any()
    for plot in (ica.plot_components, lambda: ica.plot_across_frequencies(0)):
        with pytest.raises(RuntimeError, match="set_montage"):
            plot()
    assert ica.set_montage(montage).plot_components(0, freq=10).axes[0].images


def test_exclude_is_checked_and_cleared(ica, raw):
    for wrong in ([10], [-1]):
        with pytest.raises(ValueError, match="out of range"):
            ica.apply(raw, exclude=wrong)
    wanted = removed(ica, raw, [1, 2])
    ica.exclude.append(np.array([1, 2]))
    assert_array_equal(removed(ica, raw, None), wanted)
    ica.labels_["eog"] = [1]
    ica.exclude_band(3, 8, 12).fit(raw)
    assert (ica.exclude, ica.labels_, ica.exclude_bands) == ([], {}, {})


def test_detectors_after_exclude(ica, raw):
    detectors = (
        ica.find_bads_muscle,
        ica.find_bads_line,
        lambda x: ica.find_bads_eog(x, "Fp1"),
    )
    before = [find(raw)[1] for find in detectors]
    ica.exclude = [0, 4]
    assert_array_equal([find(raw)[1] for find in detectors], before)


def test_seed_decides_whatever_n_jobs(cls, ica, raw):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    assert_array_equal(
        cls(rng=0, n_jobs=2).fit(raw).mixing_matrices_, ica.mixing_matrices_
    )
    cls().fit(raw)
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_too_few_iterations(cls, raw):
    with pytest.warns(
        RuntimeWarning, match="bands at .* Hz.*tolerance reached"
    ) as caught:
        ica = cls(max_iter=2, rng=0).fit(raw)
    assert (len(caught), ica.n_iter_, ica.converged_.any()) == (1, 2, False)


def test_interrupted_fit_changes_nothing(cls, ica, raw, monkeypatch):
    monkeypatch.setattr(fit, "unmix_bands", interrupt)
    ica.exclude, fresh = [1], cls()
    maps = ica.mixing_matrices_
    for model in (ica, fresh):
        with pytest.raises(KeyboardInterrupt):
            model.fit(raw)
    assert ica.exclude == [1] and ica.mixing_matrices_ is maps
    assert fresh.current_fit == "unfitted" and not hasattr(fresh, "freqs_")


def test_interrupted_apply_changes_nothing(ica, raw, monkeypatch):
    raw.annotations.append(30, 0, "BAD boundary")
    before, block = raw.get_data(), Recording.block
    monkeypatch.setattr(Recording, "check_finite", lambda self: None)
    monkeypatch.setattr(
        Recording, "block", lambda *args: interrupt() if args[2].start else block(*args)
    )
    with pytest.raises(KeyboardInterrupt):
        ica.apply(raw, exclude=[0])
    assert_array_equal(raw.get_data(), before)


@pytest.mark.slow
def test_impossible_request_is_refused(cls, make_raw):
    raw = make_raw(600, sfreq=1000)
    with pytest.raises(MemoryError, match=r"about [\d.]+ GB.*Raise hop"):
        cls(hop=0.001, window_length=200).fit(raw)


def test_markup_stays_text(cls, raw):
    raw.rename_channels({"C3": "<script>x"})
    assert "<script>x" not in cls(rng=0).fit(raw)._repr_html_()
