import tracemalloc

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_cica import SpaceTimeICA, datasets, read_ica
from mne_cica._spacetime import choices
from mne_cica._spacetime import fit as spacetime_fit

BANDS = [(2, 5), (9, 13), (19, 24), (33, 37)]


def band_limited(kind, n_channels, n_sources, seed=0, duration=60):
    """Return a Raw at 128 Hz, and what each source adds to it."""
    rng = np.random.default_rng(seed)
    drive = rng.standard_normal((n_sources, 128 * duration))
    if kind == "sparse":
        drive *= rng.random(drive.shape) < 0.02
    sources = np.array(
        [
            signal.sosfilt(signal.butter(4, band, "band", fs=128, output="sos"), row)
            for band, row in zip(BANDS, drive, strict=False)
        ]
    )
    sources /= sources.std(axis=1, keepdims=True)
    maps = rng.standard_normal((n_sources, n_channels, 1))
    parts = 1e-5 * maps / np.linalg.norm(maps, axis=1, keepdims=True) * sources[:, None]
    data = parts.sum(axis=0) + 2e-7 * rng.standard_normal(parts.shape[1:])
    return mne.io.RawArray(data, mne.create_info(n_channels, 128.0, "eeg")), parts


def recovery(model, raw, parts):
    found = [process.get_data().ravel() for process in model.get_processes(raw)]
    n = len(parts)
    return np.corrcoef(parts.reshape(n, -1), found)[:n, n:].max(axis=1).min()


def small(**kwargs):
    return SpaceTimeICA(**{"n_components": 10, "n_lags": 12, "rng": 0, **kwargs})


def with_data(raw, data):
    return mne.io.RawArray(data, raw.info).set_annotations(raw.annotations)


def assert_close(actual, expected, tol=1e-9):
    assert_allclose(actual, expected, rtol=0, atol=tol * np.nanmax(np.abs(expected)))


def first_process(model, inst):
    return model.get_processes(inst, 0)[0].get_data()


@pytest.fixture
def raw(make_raw):
    return make_raw(30)


@pytest.fixture
def model(raw):
    return small(n_processes=3).fit(raw)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["gaussian", "sparse"])
@pytest.mark.parametrize(("n_channels", "n_sources"), [(1, 3), (2, 4)])
@pytest.mark.parametrize("seed", [0, 1])
def test_recovers_more_sources_than_channels(kind, n_channels, n_sources, seed):
    raw, _ = band_limited(kind, n_channels, n_sources, seed, duration=120)
    model = SpaceTimeICA(rng=seed).fit(raw, stop=60.0)
    parts = band_limited(kind, n_channels, n_sources, seed, duration=120)[1]
    assert recovery(model, raw.crop(60), parts[..., 60 * 128 :]) > 0.95


def test_no_spatial_filter_could_do_that():
    raw, parts = band_limited("sparse", 2, 4)
    data, sources = raw.get_data().T, parts[:, 0].T
    best = data @ np.linalg.lstsq(data, sources, rcond=None)[0]
    assert np.diag(np.corrcoef(best.T, sources.T)[:4, 4:]).min() < 0.75


def test_the_papers_method_needs_non_gaussian_sources():
    scores = []
    for kind in ("sparse", "gaussian"):
        raw, parts = band_limited(kind, 1, 3)
        model = SpaceTimeICA(n_processes=3, split_subspaces=False, rng=0).fit(raw)
        scores.append(recovery(model, raw, parts))
    assert scores[0] > 0.95 > scores[1]


def test_pure_tones_lower_the_rank():
    parts = np.sin(np.outer([0.3, 1.1], np.arange(6000)))[:, np.newaxis]
    raw = mne.io.RawArray(parts.sum(axis=0), mne.create_info(1, 128.0, "eeg"))
    model = SpaceTimeICA(rng=0).fit(raw)
    assert (model.n_components_, model.n_processes_) == (4, 2)
    assert recovery(model, raw, parts) > 0.999


def test_spectra_and_topographies_describe_the_sources():
    raw, parts = band_limited("gaussian", 3, 3)
    model = SpaceTimeICA(n_processes=3, rng=0).fit(raw)
    power = model.get_topographies([(0, 7), (7, 16), (16, 64)])
    by_process = np.array([power[group].sum(axis=0) for group in model.groups_])
    for band, part in enumerate(parts):
        assert_close(by_process[..., band].max(axis=0), part.var(axis=1), 0.05)
    spectra, freqs = model.get_spectra()
    assert_allclose(np.trapezoid(spectra, freqs), power.sum(axis=-1), rtol=1e-9)
    assert 0.99 < model.explained_variance_ratio_.sum() < 1.01


@pytest.mark.parametrize("kind", ["raw", "epochs", "short epochs", "evoked"])
def test_processes_and_residual_sum_to_the_input(raw, model, kind):
    inst = raw
    if kind != "raw":
        inst = mne.make_fixed_length_epochs(
            raw.crop(0, 5), 1 / 16 if "short" in kind else 1
        )
        inst = inst.average() if kind == "evoked" else inst
    parts = [*model.get_processes(inst), model.get_residual(inst)]
    assert all(type(part) is type(inst) for part in parts)
    data = inst.get_data()
    assert_close(sum(part.get_data() for part in parts), data)
    inst = inst if kind == "evoked" else inst.load_data()
    assert_array_equal(model.apply(inst.copy()).get_data(), data)
    for kwargs in (dict(exclude=np.array([1])), dict(include=[0, 2], exclude=[0])):
        cleaned = model.apply(inst.copy(), **kwargs)
        assert_close(cleaned.get_data(), data - parts[1].get_data())
    sources = model.get_sources(inst).get_data()
    assert sources.shape == (*data.shape[:-2], 10, data.shape[-1])


@pytest.mark.parametrize("date", [None, 1e9])
def test_sources_are_white_and_keep_their_timing(raw, model, date):
    raw.set_meas_date(date).set_annotations(mne.Annotations(9, 1, "event")).crop(0.5)
    sources = model.get_sources(raw)
    assert_allclose(np.cov(sources.get_data()), np.eye(10), atol=0.1)
    assert sources.first_samp == raw.first_samp
    assert_allclose(sources.annotations.onset, raw.annotations.onset)


def test_grouping_by_hand(raw, model):
    model.exclude = [2]
    model.group([[0, 3], np.array([1])])
    assert (model.groups_, model.exclude) == ([[0, 3], [1]], [])
    parts = [*model.get_processes(raw), model.get_residual(raw)]
    assert_close(sum(part.get_data() for part in parts), raw.get_data())
    for groups, match in [
        ([[0], [0, 1]], "more than once"),
        ([[10]], "from 0 to 9"),
        ([0, 1], "lists of components"),
        ([[]], "one or more"),
    ]:
        with pytest.raises((TypeError, ValueError), match=match):
            model.group(groups)
    assert model.groups_ == [[0, 3], [1]]
    assert model.group(n_processes=5, by="spatial").n_processes_ == 5
    assert model.group().groups_ == small(n_processes=3).fit(raw).groups_


def test_bad_spans_change_nothing(raw):
    raw.set_annotations(mne.Annotations(10, 2, "BAD_test"))
    data = raw.get_data()
    data[:, 1280:1536] *= 1e3
    data[2, 1300:1310], data[3, 1311] = np.nan, np.inf
    dirty = with_data(raw, data)
    clean, model = small().fit(raw), small().fit(dirty)
    assert_array_equal(model.mixing_filters_, clean.mixing_filters_)
    assert model.n_samples_ == 28 * 128
    for out in (model.apply(dirty.copy(), exclude=0), model.get_processes(dirty)[0]):
        assert_array_equal(np.isfinite(out.get_data()), np.isfinite(data))
    # What the span holds is bridged, so it shows only within two filter lengths of it
    # and of the ends, and not at its own size.
    found, expected = first_process(model, dirty), first_process(model, raw)
    good, far = np.r_[:1280, 1536 : raw.n_times], np.r_[24:1256, 1560:3816]
    assert_close(found[:, good], expected[:, good], 0.2)
    assert_close(found[:, far], expected[:, far])
    with pytest.raises(ValueError, match=r"'F3'.*10\.156 s"):
        small().fit(dirty.set_annotations(None))
    with pytest.raises(RuntimeError, match="No clean segment"):
        small().fit(raw, reject=dict(eeg=1e-12))


def test_joins_are_like_epoch_edges(raw):
    epochs = mne.make_fixed_length_epochs(raw, 5, preload=True)
    runs = mne.concatenate_raws([mne.io.RawArray(e, raw.info) for e in epochs])
    model = small().fit(epochs)
    assert_close(small().fit(runs).mixing_filters_, model.mixing_filters_, 1e-4)
    assert_close(first_process(model, runs), np.hstack(first_process(model, epochs)))


def test_channels_are_matched_by_name(raw):
    names = raw.ch_names[:6]
    model = small().fit(raw, picks=names[::-1])
    assert_array_equal(model.mixing_filters_, small().fit(raw, names).mixing_filters_)
    expected = model.apply(raw.copy(), exclude=[0]).get_data()
    turned = raw.copy().reorder_channels(raw.ch_names[::-1])
    assert_close(model.apply(turned, exclude=[0]).get_data()[::-1], expected)
    assert_array_equal(expected[6:], raw.get_data()[6:])
    with pytest.raises(RuntimeError, match="Fp1"):
        model.apply(raw.drop_channels("Fp1"))


@pytest.mark.parametrize("sfreq", [256.0, 600.615])
def test_fit_on_a_downsampled_copy(sfreq):
    raw, parts = band_limited("gaussian", 1, 3)
    n_times = round(60 * sfreq)
    parts = signal.resample(parts, n_times, axis=-1)
    tone = 1e-5 * np.sin(2 * np.pi * 100 * np.arange(n_times) / sfreq)
    original = mne.io.RawArray(
        parts.sum(axis=0) + tone + 1e-2, mne.create_info(1, sfreq, "eeg")
    )
    model = SpaceTimeICA(rng=0).fit(raw)
    assert recovery(model, original, parts) > 0.98
    assert np.corrcoef(model.get_residual(original).get_data(), tone)[0, 1] > 0.98


def test_emptied_bands_are_not_amplified(raw):
    raw.pick([0])
    model = SpaceTimeICA(20, n_lags=60, n_processes=3, rng=0)
    model.fit(raw.copy().filter(8, 13))
    assert model.n_components_ < 20
    for process in model.get_processes(raw):
        assert process.get_data().std() < 0.6 * raw.get_data().std()


def test_rank_deficient_flat_and_oversized_channels(raw):
    data = raw.get_data()
    referenced = with_data(raw, (data - data.mean(axis=0)).astype(np.float32))
    with pytest.raises(ValueError, match="channels have rank 9"):
        small(n_components=20, n_lags=2).fit(referenced)
    filters = small(n_components=18, n_lags=2).fit(referenced).mixing_filters_
    assert np.abs(filters.sum(axis=1)).max() < 1e-5 * np.abs(filters).max()
    for factor, match in ((0, "F3.*flat"), (1e4, "F3.*larger")):
        gains = np.where(np.arange(10) == 2, factor, 1)[:, np.newaxis]
        with pytest.warns(RuntimeWarning, match=match):
            assert small().fit(with_data(raw, gains * data)).n_components_ == 10
    with pytest.raises(ValueError, match="All channels are flat"):
        small().fit(with_data(raw, 0 * data))


@pytest.mark.parametrize("use_cov", [False, True])
def test_units_do_not_matter(raw, use_cov):
    info = mne.create_info(10, 128.0, ["eeg"] * 4 + ["mag"] * 3 + ["grad"] * 3)
    results = []
    for units in ([1, 1, 1], [2.0**20, 2.0**-26, 2.0**-20]):
        gains = np.repeat(units, [4, 3, 3])[:, np.newaxis]
        inst = mne.io.RawArray(gains * raw.get_data(), info)
        cov = mne.Covariance(1e-12 * gains[:, 0] ** 2, info.ch_names, [], [], 1000)
        with mne.use_log_level("error"):
            model = small(noise_cov=cov if use_cov else None).fit(inst)
        results.append(first_process(model.group(), inst) / gains)
    assert_close(*results, 1e-3)


def test_projectors_hold_in_the_processes(raw):
    raw.set_eeg_reference(projection=True).apply_proj()
    process = first_process(small().fit(raw), raw)
    assert np.abs(process.sum(axis=0)).max() < 1e-9 * np.abs(process).max()


def test_baseline_modes(raw, model):
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True).apply_baseline((0, 0.5))
    with pytest.warns(RuntimeWarning, match="baseline-corrected"):
        small().fit(epochs)
    with pytest.warns(RuntimeWarning, match="baseline-corrected"):
        model.apply(epochs.copy())
    with pytest.raises(ValueError, match="baseline-corrected"):
        model.apply(epochs, on_baseline="raise")
    ignored = model.apply(epochs.copy(), exclude=0, on_baseline="ignore")
    again = model.apply(epochs, exclude=0, on_baseline="reapply")
    assert_close(again.get_data(), ignored.apply_baseline((0, 0.5)).get_data())


def test_too_little_data_iterations_or_memory(raw):
    with pytest.raises(ValueError, match=r"95 samples.*has 64"):
        SpaceTimeICA().fit(mne.make_fixed_length_epochs(raw, 0.5))
    with pytest.warns(RuntimeWarning, match="8 independent frames"):
        small().fit(raw, stop=100)
    with pytest.warns(RuntimeWarning, match="did not converge.*0.001"):
        model = small(max_iter=1).fit(raw)
    assert (model.n_iter_, model.converged_) == (1, False)
    long = with_data(raw, np.tile(raw.get_data(), 80))
    with pytest.raises(MemoryError, match=r"GB.*Lower n_lags"):
        small(n_components=1, n_lags=200_000).fit(long)


@pytest.mark.parametrize(
    "kwargs",
    [
        dict(n_components=0.9),
        dict(n_lags=0),
        dict(n_processes=41),
        dict(n_processes="many"),
        dict(group_by="time"),
        dict(split_subspaces="no"),
        dict(noise_cov="file"),
        dict(tol=-1),
        dict(max_iter=0),
        dict(rng="seed"),
    ],
)
def test_bad_arguments_are_named(kwargs):
    with pytest.raises((TypeError, ValueError), match=next(iter(kwargs))):
        SpaceTimeICA(**kwargs)


def test_failures_change_nothing(raw, model, monkeypatch):
    with pytest.raises(RuntimeError, match="not fitted"):
        small().apply(raw)
    before, filters = raw.get_data(), model.mixing_filters_
    model.exclude = [3]
    with pytest.raises(ValueError, match="exclude must be from 0 to 2"):
        model.apply(raw)
    assert_array_equal(raw.get_data(), before)

    def interrupt(*args):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(choices, "group_components", interrupt)
        model.fit(raw, picks=[0, 1])
    assert model.mixing_filters_ is filters and len(model.ch_names) == 10
    assert model.fit(raw).exclude == []
    assert_array_equal(model.mixing_filters_, filters)


def test_save_and_read(raw, tmp_path):
    raw.rename_channels({"Fp1": "<b>a/1"}).save(tmp_path / "a_raw.fif")
    lazy = mne.io.read_raw(tmp_path / "a_raw.fif")
    model = small(n_lags=np.int64(9), rng=np.random.default_rng(0)).fit(lazy)
    model.group([[0, 2], [1]]).exclude = np.array([1])
    model.save(tmp_path / "a-ica.h5")
    loaded = read_ica(tmp_path / "a-ica.h5")
    assert vars(loaded).keys() == vars(model).keys() and repr(loaded) == repr(model)
    assert_array_equal(first_process(loaded, lazy), first_process(model, lazy))
    assert_close(
        loaded.apply(lazy).get_data(), model.apply(raw.copy()).get_data(), 1e-6
    )
    assert_array_equal(*(m.apply(raw.copy()).get_data() for m in (loaded, model)))


def test_long_recordings_are_sampled(monkeypatch):
    monkeypatch.setattr(spacetime_fit, "_MAX_VECTORS", 20_000)
    raw, parts = band_limited("gaussian", 2, 3, duration=1200)
    tracemalloc.start()
    model = SpaceTimeICA(20, rng=0).fit(raw)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.7 * 8 * 2 * 95 * raw.n_times  # the delay matrix
    assert recovery(model, raw, parts) > 0.9


@pytest.mark.slow
def test_plots(raw, model):
    spectra, _ = model.get_spectra()
    fig = model.plot_components([4])
    assert_allclose(fig.axes[0].lines[0].get_ydata(), 1e12 * spectra[4, 0])
    assert sum(bool(ax.images) for ax in fig.axes) == 6
    fig = model.plot_groups()
    assert sum(bool(ax.images) for ax in fig.axes) == 10
    given, axes = plt.subplots(2)
    assert model.plot_processes(raw, 0, tmax=2, axes=axes) is given
    assert_allclose(
        axes[1].lines[0].get_ydata(), 1e6 * first_process(model, raw)[0, :257]
    )
    assert len(model.plot_processes(mne.make_fixed_length_epochs(raw, 2)).axes) == 4
    with pytest.raises(ValueError, match="must hold 4 axes"):
        model.plot_processes(raw, axes=axes)
    with pytest.raises(ValueError, match="bands must be"):
        model.plot_components(bands=[(4, 2)])


def test_rows_of_images_span_the_figure(raw):
    model = small().fit(raw)
    model.group([list(range(8)), [8, 9]])
    fig = model.plot_groups()
    fig.draw_without_rendering()
    boxes = [ax.get_position() for ax in fig.axes if ax.images]
    rows = boxes[:4], boxes[4:8], boxes[8:]
    assert [len({round(box.y0, 3) for box in row}) for row in rows] == [1, 1, 1]
    assert min(sum(box.width for box in row) for row in rows) > 0.6


def test_plots_without_positions(raw):
    montage = raw.get_montage()
    model = small().fit(raw.set_montage(None))
    with pytest.raises(RuntimeError, match="set_montage"):
        model.plot_components(0)
    assert len(model.plot_components(0, topomaps=False).axes) == 1
    model.set_montage(montage)
    assert model.plot_components(0).axes[1].images
    assert len(small().fit(raw, picks=[0]).plot_components(0).axes) == 1


def test_seizure_has_an_ictal_and_an_ocular_process(data_dir):
    raw = datasets.load_seizure(path=data_dir)
    model = SpaceTimeICA(rng=0).fit(raw)
    rises = [
        p.get_data(tmin=353, tmax=362).var() / p.get_data(tmin=290, tmax=350).var()
        for p in [raw, *model.get_processes(raw)]
    ]
    assert max(rises[1:]) > 2 * rises[0]
    spectra, freqs = model.get_spectra()
    powers = [spectra[group].sum(axis=0) for group in model.groups_]
    assert 2.5 < freqs[powers[np.argmax(rises[1:])].sum(axis=0).argmax()] < 7
    assert any(p[:2, freqs < 3].sum() > 0.5 * p.sum() for p in powers)  # Fp1 and Fp2
