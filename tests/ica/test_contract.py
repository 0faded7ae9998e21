"""One suite for MNE's ICA and ours. doc/from_mne.rst lists the differences."""

import inspect

import mne
import numpy as np
import pytest
from matplotlib.backend_bases import MouseEvent
from mne.preprocessing import ICA
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from mne_cica import TDSEP, ComplexICA, SpectralICA, read_ica

CLASSES = [ICA, SpectralICA, ComplexICA]
SEED = {"rng": 0}
METHODS = [
    name for name, _ in inspect.getmembers(ICA, inspect.isfunction) if name[0] != "_"
]


@pytest.fixture(scope="module", params=CLASSES)
def cls(request):
    return request.param


@pytest.fixture(scope="module")
def context(make_raw):
    """EEG with a blink and a heartbeat, the channels that record them, and both."""
    raw = make_raw()
    rng, times = np.random.default_rng(1), raw.times
    blink = np.exp(-(((times % 3.1 - 1.5) / 0.08) ** 2))
    beat = np.exp(-(((times % 0.83 - 0.4) / 0.015) ** 2))
    courses = mne.filter.filter_data(np.array([blink, beat]), 128, 1, None)
    maps = (
        1e-4 * np.array([np.exp(-np.arange(10) / 3), 0.5 * rng.standard_normal(10)]).T
    )
    brain = 2e-6 * rng.standard_normal((10, 8)) @ make_raw(return_truth=True)[2][:8]
    noise = 1e-6 * rng.standard_normal(courses.shape)
    info = mne.create_info(
        [*raw.ch_names, "EOG", "ECG"], 128, ["eeg"] * 10 + ["eog", "ecg"]
    )
    info = mne.Info({**info.set_montage(raw.get_montage()), "highpass": 1.0})
    data = np.vstack([brain + maps @ courses, 1e-4 * courses + noise])
    return mne.io.RawArray(data, info), courses, maps


@pytest.fixture
def raw(context):
    return context[0].copy()


@pytest.fixture
def epochs(raw):
    return mne.make_fixed_length_epochs(raw, 2.0, preload=True)


@pytest.fixture(params=["raw", "epochs", "evoked"])
def inst(request, raw, epochs):
    return {"raw": raw, "epochs": epochs, "evoked": epochs.average("all")}[
        request.param
    ]


@pytest.fixture(scope="module")
def fitted(cls, context):
    return cls(**SEED).fit(context[0])


@pytest.fixture
def ica(fitted):
    return fitted.copy()


def component_of(ica, raw, course):
    sources = ica.get_sources(raw).get_data()
    return int(np.abs(np.corrcoef(course, sources)[0, 1:]).argmax())


def click(artist, fig):
    fig.canvas.draw()
    point = artist.get_window_extent().get_points().mean(axis=0)
    for name in ("button_press_event", "button_release_event"):
        fig.canvas.callbacks.process(name, MouseEvent(name, fig.canvas, *point, 1))


@pytest.mark.parametrize("ours", [SpectralICA, ComplexICA, TDSEP])
@pytest.mark.parametrize("name", ["__init__", *METHODS])
def test_signatures_are_in_step_with_mne(ours, name):
    if (ours, name) == (TDSEP, "__init__"):
        pytest.skip("TDSEP has arguments of its own")
    theirs, mine = (inspect.signature(getattr(c, name)).parameters for c in (ICA, ours))
    for position, (key, parameter) in enumerate(theirs.items()):
        assert mine[key].kind == parameter.kind
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            assert list(mine)[position] == key
        if (name, key) != ("__init__", "method"):
            assert mine[key].default == parameter.default
    assert all(p.default is not p.empty for k, p in mine.items() if k not in theirs)


def test_fitted_attributes(ica, raw):
    assert isinstance(ica, ICA)
    assert (ica.current_fit, ica.n_components_, ica.n_samples_) == ("raw", 10, 7680)
    assert ica.ch_names == ica.info["ch_names"] == raw.ch_names[:10]
    assert ica.get_components().shape == ica.pca_components_.shape == (10, 10)
    assert_allclose(ica.unmixing_matrix_ @ ica.mixing_matrix_, np.eye(10), atol=1e-9)
    assert (ica.exclude, ica.labels_, "eeg" in ica) == ([], {}, True)
    assert ica.n_iter_ > 0


def test_pca_is_mnes(ica, raw):
    peer = ICA(**SEED).fit(raw)
    assert_allclose(ica.pre_whitener_, peer.pre_whitener_, rtol=1e-3)
    assert_allclose(
        ica.pca_explained_variance_, peer.pca_explained_variance_, rtol=1e-3
    )
    assert_allclose(
        np.abs(ica.pca_components_), np.abs(peer.pca_components_), atol=1e-6
    )


def test_reprs(cls, ica):
    assert "no decomposition" in repr(cls())
    assert "10 ICA components" in repr(ica)
    assert "<table" in ica._repr_html_()


def test_copy_is_independent(ica):
    ica.copy().exclude.append(1)
    assert ica.exclude == []


def test_unfitted(cls, raw, tmp_path):
    with pytest.raises(RuntimeError, match="No fit"):
        cls().save(tmp_path / "a-ica.fif")


@pytest.mark.parametrize(
    ("kwargs", "n_samples"),
    [
        ({"start": 10.0, "stop": 50.0}, 5120),
        ({"stop": 6000}, 6000),
        ({"decim": 2}, 3840),
    ],
)
def test_fit_on_a_part(cls, raw, kwargs, n_samples):
    assert cls(4, **SEED).fit(raw, **kwargs).n_samples_ == n_samples


def test_fit_picks_and_bads(cls, raw):
    raw.info["bads"] = ["F3"]
    assert "F3" not in cls(4, **SEED).fit(raw).ch_names
    assert cls(**SEED).fit(raw, picks=["Fp1", "C3", "O1"]).n_components_ == 3
    with pytest.raises(ValueError, match="Invalid channel type"):
        cls().fit(raw, picks="all")


def test_fit_share_of_variance(cls, raw):
    assert (
        cls(0.95, **SEED).fit(raw).n_components_
        == ICA(0.95, **SEED).fit(raw).n_components_
    )


def test_fit_rejects(cls, raw):
    raw[0, 1300] = 1.0
    ica = cls(4, **SEED).fit(raw, reject={"eeg": 0.01}, tstep=1.0)
    assert (ica.drop_inds_, ica.n_samples_) == ([(1280, 1408)], 7680 - 128)
    raw.annotations.append(10, 1, "BAD")
    assert cls(4, **SEED).fit(raw).n_samples_ == 7680 - 128


@pytest.mark.slow
def test_fit_epochs_and_unloaded_data(cls, raw, epochs, tmp_path):
    assert cls(4, **SEED).fit(epochs).current_fit == "epochs"
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    lazy = mne.io.read_raw(tmp_path / "a_raw.fif")
    first, second = (cls(4, **SEED).fit(x) for x in (raw, lazy))
    assert not lazy.preload
    assert_allclose(first.get_components(), second.get_components(), atol=1e-4)
    assert_allclose(*(first.get_sources(x).get_data() for x in (raw, lazy)), atol=1e-6)


def test_fit_refuses_and_warns(cls, raw, epochs):
    with pytest.raises(TypeError, match="Raw or Epochs"):
        cls().fit(epochs.average())
    with pytest.raises(ValueError, match="n_components"):
        cls(11).fit(raw)
    with pytest.warns(RuntimeWarning, match="baseline-corrected"):
        cls(4, **SEED).fit(epochs.apply_baseline((0, 0.5)))
    unfiltered = mne.io.RawArray(raw.get_data("eeg"), mne.create_info(10, 128, "eeg"))
    with pytest.warns(RuntimeWarning, match="not been high-pass filtered"):
        cls(4, **SEED).fit(unfiltered)


def test_sources(ica, inst):
    sources = ica.get_sources(inst)
    assert isinstance(sources, (type(inst), mne.BaseEpochs))
    assert sources.ch_names == [f"ICA{k:03d}" for k in range(10)]
    assert_array_equal(sources.times, inst.times)


def test_sources_with_added_channels(ica, raw, epochs):
    for inst in (raw, epochs):
        sources = ica.get_sources(inst, add_channels=["EOG"])
        assert_array_equal(sources.get_data("EOG"), inst.get_data("EOG"))


def test_sources_of_a_part(ica, raw):
    whole = ica.get_sources(raw).get_data()
    assert_allclose(whole.std(axis=1), 1, atol=0.6)
    assert_allclose(
        ica.get_sources(raw, start=5.0, stop=9.0).get_data(), whole[:, 640:1152]
    )


def test_nothing_excluded_changes_nothing(ica, inst):
    before = inst.get_data().copy()
    assert ica.apply(inst) is inst
    assert_allclose(inst.get_data(), before, rtol=0, atol=1e-10 * np.abs(before).max())


def test_exclude_include_and_attribute_agree(ica, inst):
    wanted = ica.apply(inst.copy(), exclude=[0, 3]).get_data()
    assert not np.allclose(wanted, inst.get_data(), atol=1e-9)
    assert_array_equal(wanted[..., 10:, :], inst.get_data()[..., 10:, :])
    kept = ica.apply(inst.copy(), include=[1, 2, 4, 5, 6, 7, 8, 9])
    assert_allclose(kept.get_data(), wanted, atol=1e-15)
    ica.exclude = [3]
    assert_allclose(ica.apply(inst, exclude=[0]).get_data(), wanted, atol=1e-15)
    assert ica.exclude == [3]


def test_apply_commutes_with_averaging(ica, epochs):
    first = ica.apply(epochs.average(), exclude=[0])
    assert_allclose(
        ica.apply(epochs, exclude=[0]).average().data, first.data, atol=1e-15
    )


def test_apply_to_a_part(ica, raw):
    change = (
        ica.apply(raw.copy(), exclude=[0], start=5.0, stop=9.0).get_data()
        - raw.get_data()
    )
    assert_array_equal(np.flatnonzero(change.any(axis=0)), np.arange(640, 1152))


def test_apply_drops_principal_components(cls, raw):
    ica = cls(4, **SEED).fit(raw)
    data = ica.apply(raw.copy(), n_pca_components=6).get_data("eeg")
    assert np.linalg.matrix_rank(data - data.mean(axis=1, keepdims=True), 1e-12) == 6
    with pytest.raises(ValueError, match="n_pca_components"):
        ica.apply(raw, n_pca_components=11)


def test_on_baseline(ica, epochs):
    epochs.apply_baseline((0, 0.5))
    with pytest.warns(RuntimeWarning, match="baseline-corrected"):
        ica.apply(epochs.copy())
    with pytest.raises(ValueError, match="baseline-corrected"):
        ica.apply(epochs.copy(), on_baseline="raise")
    for mode, restored in (("ignore", False), ("reapply", True)):
        data = ica.apply(epochs.copy(), exclude=[0], on_baseline=mode).get_data("eeg")
        assert (np.abs(data[..., :65].mean(axis=-1)).max() < 1e-15) == restored


def test_missing_channel(ica, inst):
    with pytest.raises((RuntimeError, ValueError), match=r"match|missing|could not be"):
        ica.apply(inst.drop_channels(["C3"]))


def test_blink_is_found_and_removed(ica, raw, epochs, context):
    _, (blink, _), maps = context
    k = component_of(ica, raw, blink)
    for data in (raw, epochs):
        found, scores = ica.find_bads_eog(data, threshold=0.8, measure="correlation")
        assert found == ica.labels_["eog"] == [k] and scores.shape == (10,)
    removed = raw.get_data("eeg") - ica.apply(raw, exclude=found).get_data("eeg")
    truth = np.outer(maps[:, 0], blink)
    assert (removed - truth).var() < 0.15 * truth.var()


@pytest.mark.parametrize("method", ["ctps", "correlation"])
def test_heartbeat_is_found(ica, raw, context, method):
    threshold = {"ctps": "auto", "correlation": 2.5}[method]
    found, scores = ica.find_bads_ecg(raw, method=method, threshold=threshold)
    assert found[0] == component_of(ica, raw, context[1][1]) and scores.shape == (10,)


def test_muscle_scores(ica, raw):
    found, scores = ica.find_bads_muscle(raw)
    assert found == ica.labels_["muscle"] and scores.shape == (10,)
    assert ((scores >= 0) & (scores <= 1)).all()


def test_reference_components(ica, raw, context):
    raw.rename_channels({"ECG": "REF_ICA000"})
    found, _ = ica.find_bads_ref(raw, method="separate", threshold=2.5)
    assert found == [component_of(ica, raw, context[1][1])]


def test_score_sources(ica, raw):
    raw.annotations.append(7.3, 4.1, "BAD")
    sources = ica.get_sources(raw).get_data(reject_by_annotation="omit")
    target = raw.get_data("EOG", reject_by_annotation="omit")
    wanted = np.corrcoef(target, sources)[0, 1:]
    assert_allclose(ica.score_sources(raw, "EOG"), wanted, atol=1e-9)


def test_explained_variance(ica, inst):
    whole = ica.get_explained_variance_ratio(inst)["eeg"]
    assert whole == pytest.approx(1, abs=0.02)
    assert (
        0 < ica.get_explained_variance_ratio(inst, components=[0, 1, 2])["eeg"] < whole
    )


def test_save_and_read(cls, ica, raw, tmp_path):
    path = tmp_path / ("a-ica.fif" if cls is ICA else "a-ica.h5")
    ica.exclude, ica.labels_ = [1], {"eog": [1]}
    ica.save(path)
    with pytest.raises(FileExistsError):
        ica.save(path)
    back = read_ica(path)
    assert (type(back), back.exclude, back.labels_) == (cls, [1], {"eog": [1]})
    assert_allclose(*(m.apply(raw.copy()).get_data() for m in (ica, back)), atol=1e-10)


def test_click_on_a_map_title_excludes(ica):
    fig = ica.plot_components([2, 4])
    click(fig.axes[1].title, fig)
    assert ica.exclude == [4]


@pytest.mark.slow
def test_click_on_a_source_excludes(ica, raw):
    with mne.viz.use_browser_backend("matplotlib"):
        fig = ica.plot_sources(raw)
    fig.canvas.draw()
    fig._fake_click(fig.mne.traces[1].get_xydata()[50], xform="data")
    fig._close_event()
    assert ica.exclude == [1]


@pytest.mark.slow
def test_other_plots(ica, raw, epochs):
    ica.exclude = [0]
    with mne.viz.use_browser_backend("matplotlib"):
        figures = [ica.plot_sources(x) for x in (epochs, epochs.average())]
    figures += [ica.plot_overlay(x, mode="static") for x in (raw, epochs.average())]
    figures += [ica.plot_properties(x, picks=1)[0] for x in (raw, epochs)]
    figures.append(ica.plot_scores(np.arange(10.0)))
    sources, cleaned = figures[1].axes[0].lines, figures[3].axes[0].lines
    evoked = epochs.average()
    shown = np.array([line.get_ydata() for line in sources[:10]])
    assert_allclose(abs(shown), abs(ica.get_sources(evoked).data), atol=1e-9)
    for data in (evoked.data, ica.apply(evoked.copy()).data):  # before and after
        assert any(
            np.allclose(line.get_ydata()[:2], 1e6 * data[0, :2]) for line in cleaned
        )
    bars = figures[-1].axes[0].patches[:10]
    assert [bar.get_height() for bar in bars] == list(range(10))
    assert figures[4].axes[0].get_title().startswith("ICA001")


def test_rejected_steps_are_logged(cls, make_raw):
    raw = make_raw(30)
    raw[3, 600] = 1e-2
    with mne.utils.catch_logging() as log:
        cls(3, **SEED).fit(raw, reject={"eeg": 5e-3}, verbose=True)
    (line,) = (text for text in log.getvalue().splitlines() if "Artifact" in text)
    assert "Artifact detected in [512, 768]" in line


def test_a_missing_channel_is_caught_as_in_mne(ica, raw, epochs):
    with pytest.raises(ValueError, match="F3"):
        ica.get_sources(raw.drop_channels("F3"))
    with pytest.raises(ValueError, match="F3"):
        ica.apply(epochs.drop_channels("F3"))
    if type(ica) is not ICA:  # as scripts for earlier releases of MNE expect
        with pytest.raises(RuntimeError, match="match fitted data"):
            ica.apply(epochs)


@pytest.mark.parametrize("category", [UserWarning, ConvergenceWarning])
def test_non_convergence_is_caught_as_in_mne(cls, make_raw, category):
    with pytest.warns(category, match="did not converge"):
        cls(5, max_iter=1, **SEED).fit(make_raw(30))


@pytest.mark.parametrize("preset", [4, 0.9])
def test_a_preset_n_pca_components_limits_the_fit(cls, make_raw, preset):
    raw, ica = make_raw(30), cls(**SEED)
    ica.n_pca_components = preset
    variances = np.linalg.eigvalsh(np.cov(raw.get_data()))[::-1]
    expected = (
        4 if preset == 4 else (variances.cumsum() < 0.9 * variances.sum()).sum() + 1
    )
    assert ica.fit(raw).n_components_ == expected
    kept = ica.apply(raw.copy()).get_data()
    # Our first axes span the maps, so a share of the variance may take one more.
    extra = np.linalg.matrix_rank(np.cov(kept), 1e-8 * variances[0]) - expected
    assert extra in ((0,) if preset == 4 else (0, 1))
    ica.n_components = 9
    with pytest.raises(RuntimeError, match="requires 9 PCA values"):
        ica.fit(raw)
    ica.n_pca_components = 11
    with pytest.raises(ValueError, match="number of PCA components"):
        ica.fit(raw)
